//! Takes many items from a scanner at once, so that another thread can use the scanner meanwhile.

use std::io::{self, Read};
use std::ops::Range;

use rec11_formats::ch11::{HEADER_LEN, Packet};

use super::{Damage, Item, PAGE_LEN, READ_LEN, Scanner, sound_header};

/// Long enough that handing a scanner on costs little, and short enough to stay in the cache.
const BATCH_LEN: usize = 1 << 20;

/// Items that own their bytes.
#[derive(Default)]
pub(crate) struct Batch {
    buffer: Vec<u8>,
    /// Each packet's offset in the file, and its place in the buffer.
    items: Vec<Result<(u64, Range<usize>), Damage>>,
}

impl Batch {
    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub fn items(&self) -> impl Iterator<Item = Item<'_>> {
        self.items.iter().cloned().map(|item| {
            item.map_or_else(Item::Damage, |(offset, place)| {
                let packet = Packet::parse(&self.buffer[place]).expect("it was parsed before");
                Item::Packet { offset, packet }
            })
        })
    }
}

impl<R: Read> Scanner<R> {
    /// Replaces the batch's items with the next ones, of which there are none at the end.
    /// The scanner must be [`trusting_lengths`](Self::trusting_lengths).
    pub(crate) fn next_batch(&mut self, batch: &mut Batch) -> io::Result<()> {
        let began = self.offset;
        let first = sound_header(self.look_ahead(HEADER_LEN));
        self.look_ahead(first.map_or(0, |header| header.packet_len as usize).max(BATCH_LEN));
        let first_byte = self.start;
        batch.items.clear();
        while let Ok(header) = self.header()
            && let len = header.packet_len as usize
            && len <= self.unread().len()
        {
            batch.items.push(Ok((self.offset, self.start..self.start + len)));
            self.advance(len);
        }
        if self.start - first_byte > self.unread().len() {
            self.trade_buffer(&mut batch.buffer);
            return Ok(());
        }
        // Amid damage the runs of packets are short, so copying them is cheaper than the rest.
        batch.buffer.clear();
        batch.buffer.resize(first_byte, 0);
        batch.buffer.extend(&self.buffer[first_byte..self.start]);
        while self.offset - began < BATCH_LEN as u64
            && let Some(item) = self.next_item()?
        {
            batch.items.push(match item {
                Item::Damage(damage) => Err(damage),
                Item::Packet { offset, packet } => {
                    let start = batch.buffer.len();
                    batch.buffer.extend(packet.bytes());
                    Ok((offset, start..batch.buffer.len()))
                }
            });
        }
        Ok(())
    }

    /// Goes on in `other`, and leaves there the buffer with what has been passed.
    fn trade_buffer(&mut self, other: &mut Vec<u8>) {
        std::mem::swap(&mut self.buffer, other);
        let unread = &other[self.start..self.end];
        let needed = PAGE_LEN + READ_LEN + unread.len().max(BATCH_LEN);
        self.buffer.resize(self.buffer.len().max(needed), 0);
        self.start = self.best_start();
        self.end = self.start + unread.len();
        self.buffer[self.start..self.end].copy_from_slice(unread);
    }
}
