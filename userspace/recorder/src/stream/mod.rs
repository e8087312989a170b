//! The stream: a ring of memory in which packets are built at their final file offsets, and from
//! which storage takes them.

#![allow(unsafe_code)]

mod cursors;

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use crossbeam::sync::{Parker, Unparker};
use rec11_driver::Memory;
use rec11_formats::ch11::MAX_PACKET_LEN;

use cursors::Cursors;

/// Storage is written in pieces of up to this, which never cross a multiple of it.
pub(crate) const CHUNK_LEN: u64 = 1 << 20;
/// Writes begin and end at multiples of this, which suits 512-byte and 4096-byte devices.
pub(crate) const BLOCK_LEN: u64 = 4096;
/// After the ring comes room for a packet that crosses its end, and then the side buffer.
const OVERHANG_LEN: usize = MAX_PACKET_LEN;
const SIDE_LEN: usize = 4 * BLOCK_LEN as usize;
const SIDE_LEASE: u64 = u64::MAX;

struct Shared {
    memory: Arc<Memory>,
    capacity: usize,
    cursors: Cursors,
    consumer: Unparker,
}

impl Shared {
    fn index(&self, offset: u64) -> usize {
        (offset % self.capacity as u64) as usize
    }
}

/// Makes a stream within `len` bytes of memory.
pub(crate) fn new(len: usize, producers: usize) -> io::Result<(Vec<Producer>, Consumer)> {
    let memory = Arc::new(Memory::new(len)?);
    let capacity = memory.size() - CHUNK_LEN as usize;
    const { assert!(OVERHANG_LEN + SIDE_LEN <= CHUNK_LEN as usize) };
    let (cursors, parker) = (Cursors::new(capacity as u64, producers), Parker::new());
    let shared =
        Arc::new(Shared { memory, capacity, cursors, consumer: parker.unparker().clone() });
    let producers =
        (0..producers).map(|index| Producer { shared: shared.clone(), index }).collect();
    Ok((
        producers,
        Consumer { shared, parker, committed: 0, released: 0, leases: Vec::with_capacity(64) },
    ))
}

/// One thread's right to add packets.
pub(crate) struct Producer {
    shared: Arc<Shared>,
    index: usize,
}

impl Producer {
    /// Has `build` fill `len` bytes, whose file offset it is told, if that leaves `headroom` free.
    #[inline]
    pub fn append(
        &mut self,
        len: usize,
        headroom: usize,
        build: impl FnOnce(&mut [u8], u64),
    ) -> bool {
        let Shared { memory, capacity, cursors, consumer } = &*self.shared;
        let Some(offset) = cursors.reserve(self.index, len as u64, headroom as u64) else {
            return false;
        };
        let start = self.shared.index(offset);
        let wrapped_len = (start + len).saturating_sub(*capacity);
        assert!(wrapped_len <= OVERHANG_LEN);
        // SAFETY: the reservation gives this thread these bytes of the ring until it commits. Only
        // one reservation at a time can cross the ring's end, so that one has the overhang too.
        unsafe {
            build(std::slice::from_raw_parts_mut(memory.as_ptr().add(start), len), offset);
            memory.as_ptr().copy_from_nonoverlapping(memory.as_ptr().add(*capacity), wrapped_len);
        }
        cursors.commit(self.index);
        if offset / CHUNK_LEN != (offset + len as u64) / CHUNK_LEN {
            consumer.unpark();
        }
        true
    }

    /// Whether the longest packet might not fit.
    pub fn is_nearly_full(&self) -> bool {
        self.shared.cursors.used() + 2 * MAX_PACKET_LEN as u64 > self.shared.capacity as u64
    }

    pub fn wake_consumer(&self) {
        self.shared.consumer.unpark();
    }
}

/// Bytes on their way to storage. They do not change while the block exists.
#[derive(Debug)]
pub struct Block {
    memory: Arc<Memory>,
    range: Range<usize>,
    lease: u64,
}

impl Block {
    /// The bytes. They begin and end at multiples of 4096 in memory.
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: the consumer made this block of committed bytes or its side buffer, and neither
        // releases nor changes them until it has the block back.
        unsafe {
            std::slice::from_raw_parts(self.memory.as_ptr().add(self.range.start), self.range.len())
        }
    }

    /// Forgets the first `len` bytes.
    pub(crate) fn advance(&mut self, len: usize) {
        self.range.start = (self.range.start + len).min(self.range.end);
    }
}

/// The one reader of the stream.
pub(crate) struct Consumer {
    shared: Arc<Shared>,
    parker: Parker,
    committed: u64,
    released: u64,
    /// The offsets of the blocks that are out.
    leases: Vec<u64>,
}

impl Consumer {
    pub fn memory(&self) -> &Arc<Memory> {
        &self.shared.memory
    }

    pub fn capacity(&self) -> u64 {
        self.shared.capacity as u64
    }

    pub fn used(&self) -> u64 {
        self.shared.cursors.used()
    }

    /// The end of the packets that are complete.
    pub fn committed(&mut self) -> u64 {
        self.committed = self.committed.max(self.shared.cursors.committed());
        self.committed
    }

    /// Sleeps until another chunk may be complete, or for `timeout`.
    pub fn wait(&self, timeout: Duration) {
        self.parker.park_timeout(timeout);
    }

    /// Lends committed bytes within one chunk.
    pub fn lend(&mut self, offsets: Range<u64>) -> Block {
        assert!(
            self.released <= offsets.start
                && offsets.start < offsets.end
                && offsets.end <= self.committed
        );
        assert!(offsets.start / CHUNK_LEN == (offsets.end - 1) / CHUNK_LEN);
        self.leases.push(offsets.start);
        let start = self.shared.index(offsets.start);
        let range = start..start + (offsets.end - offsets.start) as usize;
        Block { memory: self.shared.memory.clone(), range, lease: offsets.start }
    }

    /// Lends a copy of a few committed bytes, followed by `extra`, and zeros to a block's end.
    pub fn lend_padded(&mut self, offsets: Range<u64>, extra: &[u8]) -> Block {
        assert!(!self.leases.contains(&SIDE_LEASE));
        self.leases.push(SIDE_LEASE);
        let start = self.shared.capacity + OVERHANG_LEN;
        // SAFETY: the side buffer lies within the memory, apart from all that producers touch, and
        // no block refers to it.
        let side = unsafe {
            std::slice::from_raw_parts_mut(self.shared.memory.as_ptr().add(start), SIDE_LEN)
        };
        let (copied, rest) = side.split_at_mut((offsets.end - offsets.start) as usize);
        self.copy(offsets.start, copied);
        rest.fill(0);
        rest[..extra.len()].copy_from_slice(extra);
        let len = (copied.len() + extra.len()).next_multiple_of(BLOCK_LEN as usize);
        Block { memory: self.shared.memory.clone(), range: start..start + len, lease: SIDE_LEASE }
    }

    pub fn take_back(&mut self, block: Block) {
        assert!(Arc::ptr_eq(&block.memory, &self.shared.memory));
        if let Some(position) = self.leases.iter().position(|&lease| lease == block.lease) {
            self.leases.swap_remove(position);
        }
    }

    /// Copies committed bytes from `offset` on.
    #[inline]
    pub fn copy(&self, offset: u64, bytes: &mut [u8]) {
        assert!(self.released <= offset && offset + bytes.len() as u64 <= self.committed);
        let start = self.shared.index(offset);
        let (before_end, after) = bytes.split_at_mut(bytes.len().min(self.shared.capacity - start));
        // SAFETY: committed bytes that are not released are in the ring, and no thread writes them.
        unsafe {
            let base = self.shared.memory.as_ptr();
            base.add(start).copy_to_nonoverlapping(before_end.as_mut_ptr(), before_end.len());
            base.copy_to_nonoverlapping(after.as_mut_ptr(), after.len());
        }
    }

    /// Lets producers reuse the bytes before `offset`, as far as no block holds them.
    pub fn release(&mut self, offset: u64) {
        let offset =
            self.leases.iter().fold(offset.min(self.committed), |end, &lease| end.min(lease));
        self.released = self.released.max(offset);
        self.shared.cursors.release(self.released);
    }
}

#[cfg(all(test, not(rec11_loom)))]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn byte_at(offset: u64) -> u8 {
        (offset % 251) as u8
    }

    #[test]
    fn lent_bytes_are_not_reused() {
        let (mut producers, mut consumer) = new(1, 1).unwrap();
        let mut append = || producers[0].append(MAX_PACKET_LEN, 0, |_, _| ());
        assert!(append() && append() && !append());
        let end = consumer.committed();
        let block = consumer.lend(0..BLOCK_LEN);
        consumer.release(end);
        assert!(!append());
        consumer.take_back(block);
        consumer.release(end);
        assert!(append());
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(11), cases: 8, ..Default::default() })]

        #[test]
        fn packets_keep_their_offsets_across_the_rings_end(
            lens in prop::collection::vec(1..=MAX_PACKET_LEN, 8..24),
        ) {
            let (mut producers, mut consumer) = new(1, 2).unwrap();
            let mut read = 0;
            for (index, len) in lens.into_iter().enumerate() {
                let fill = |packet: &mut [u8], offset| {
                    packet.iter_mut().zip(offset..).for_each(|(byte, at)| *byte = byte_at(at));
                };
                prop_assert!(producers[index % 2].append(len, 0, fill));
                prop_assert_eq!(consumer.committed(), read + len as u64);
                let mut bytes = vec![0; len];
                consumer.copy(read, &mut bytes);
                prop_assert!(bytes.iter().zip(read..).all(|(&byte, at)| byte == byte_at(at)));
                read += len as u64;
                consumer.release(read);
            }
        }
    }
}
