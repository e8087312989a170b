//! Uses a recording's index to pass over what lies outside a window of time.

use std::cmp::Ordering;
use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::os::unix::fs::FileExt;

use rec11_formats::ch11::time::Time;
use rec11_formats::ch11::{DataType, HEADER_LEN, Header, MAX_PACKET_LEN, Packet, Rtc, index};

use crate::select::LOOKAHEAD_LEN;
use crate::{Item, Scanner, Selection, Source, Window};

/// A packet may be written a second late, and so may the time packet that it is compared with.
const MARGIN_NS: i64 = 3_000_000_000;
/// Bounds the memory and the time that a hostile index can take.
const MAX_ENTRIES: usize = 1 << 21;
/// How many packets after an event are searched for the changed setup that it may announce.
const ANNOUNCED_WITHIN: usize = 64;

/// The packets of a file that a selection can concern.
///
/// With a window and a sound index, those are the setup, the time and event packets, and all that
/// lies near the window. Otherwise they are all the packets.
#[derive(Debug)]
pub struct Excerpt<'a> {
    scanner: Scanner<Part<'a>>,
    /// What is still to be read, the next last.
    ranges: Vec<Range<u64>>,
}

impl<'a> Excerpt<'a> {
    /// Plans the reading of `file`, which may be a pipe.
    pub fn new(file: &'a File, selection: &Selection) -> io::Result<Self> {
        let is_regular = file.metadata()?.is_file();
        let whole = is_regular.then_some(0..u64::MAX);
        let planned = is_regular && selection.window != Window::default();
        let mut ranges = planned.then(|| plan(file, selection)).flatten().unwrap_or_default();
        ranges.reverse();
        Ok(Self { scanner: Scanner::new(Part { file, range: ranges.pop().or(whole) }), ranges })
    }
}

impl Source for Excerpt<'_> {
    fn next_item(&mut self) -> io::Result<Option<Item<'_>>> {
        while !self.ranges.is_empty() && self.scanner.is_at_end()? {
            let range = self.ranges.pop().unwrap_or_default();
            self.scanner.go_on_at(range.start).range.replace(range);
        }
        self.scanner.next_item()
    }

    fn offset(&self) -> u64 {
        self.scanner.offset()
    }
}

/// A range of a file, or without one, what is left of a pipe.
#[derive(Debug)]
struct Part<'a> {
    file: &'a File,
    range: Option<Range<u64>>,
}

impl Read for Part<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(range) = &mut self.range else { return self.file.read(buffer) };
        let most = (range.end - range.start).min(buffer.len() as u64) as usize;
        let read = self.file.read_at(&mut buffer[..most], range.start)?;
        range.start += read as u64;
        Ok(read)
    }
}

/// The ranges to read, in order. Any doubt about the index gives `None`.
fn plan(file: &File, selection: &Selection) -> Option<Vec<Range<u64>>> {
    let len = file.metadata().ok()?.len();
    let mut lookup = Lookup { file, allowance: len.saturating_mul(2), bytes: Vec::new() };
    let (head_end, mut clock) = (first_time_end(file)?, selection.clock());
    let (mut ranges, mut previous) = (Vec::new(), None);
    // The last time packet before which, and the first after which, nothing is in the window.
    let (mut start, mut end, mut all_before) = (head_end, None, true);
    for (offset, target) in lookup.entries(len)? {
        let packet = lookup.packet(offset)?;
        let &Header { channel_id, data_type, rtc, packet_len, .. } = packet.header();
        let range = offset..offset + u64::from(packet_len);
        ((channel_id, data_type) == target).then_some(())?;
        if data_type.is_time() {
            let gap_ns = rtc.since(previous.replace(rtc).unwrap_or(rtc)) * Rtc::TICK_NS as i64;
            let place = |clock: &_, ns| selection.window.place(clock, &packet, ns);
            // What precedes a time packet is timed by the one before it.
            all_before &= gap_ns >= 0 && place(&clock, MARGIN_NS).is_none_or(Ordering::is_lt);
            clock.observe(&packet);
            start = if all_before { offset.max(head_end) } else { start };
            let is_after = gap_ns >= 0 && place(&clock, -MARGIN_NS)? == Ordering::Greater;
            end = end.or(Some(offset)).filter(|_| is_after);
        } else if range.end > head_end && lookup.leads_to_setup(offset) {
            return None;
        }
        ranges.push(range);
    }
    ranges.extend([0..head_end, start..end.unwrap_or(len).max(start)]);
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let joins = next.start <= kept.end;
        kept.end = if joins { kept.end.max(next.end) } else { kept.end };
        joins
    });
    Some(ranges)
}

fn first_time_end(file: &File) -> Option<u64> {
    let mut scanner = Scanner::new(Part { file, range: Some(0..LOOKAHEAD_LEN as u64) });
    loop {
        if let Item::Packet { packet, .. } = scanner.next_item().ok()??
            && Time::stated_in(&packet).is_some()
        {
            return Some(scanner.offset());
        }
    }
}

struct Lookup<'a> {
    file: &'a File,
    /// The bytes that may still be read before the index costs more than it saves.
    allowance: u64,
    bytes: Vec<u8>,
}

impl Lookup<'_> {
    fn read(&mut self, offset: u64, len: usize) -> Option<&[u8]> {
        self.allowance = self.allowance.checked_sub(len as u64)?;
        self.bytes.resize(len, 0);
        self.file.read_exact_at(&mut self.bytes, offset).ok().map(|()| &self.bytes[..])
    }

    fn header(&mut self, offset: u64) -> Option<Header> {
        Header::parse(self.read(offset, HEADER_LEN)?).ok()
    }

    fn packet(&mut self, offset: u64) -> Option<Packet<'_>> {
        let len =
            Some(self.header(offset)?.packet_len as usize).filter(|&l| l <= MAX_PACKET_LEN)?;
        let packet = Packet::parse(self.read(offset, len)?).ok()?;
        let (stored, computed) = packet.data_checksum();
        (stored == computed).then_some(packet)
    }

    fn index(&mut self, offset: u64, root: bool) -> Option<Vec<index::Entry>> {
        let packet = self.packet(offset).filter(|p| p.header().data_type == DataType::INDEX)?;
        index::Body::parse(packet.body()).ok().filter(|b| b.root == root).map(|body| body.entries)
    }

    /// The offset of the packet that ends the file.
    fn last_packet(&mut self, len: u64) -> Option<u64> {
        let start = len.saturating_sub(MAX_PACKET_LEN as u64);
        let tail = self.read(start, (len - start) as usize)?;
        let ends_file = |&at: &usize| {
            Header::parse(&tail[at..]).is_ok_and(|it| at + it.packet_len as usize == tail.len())
        };
        (0..tail.len()).rev().find(ends_file).map(|at| start + at as u64)
    }

    /// The time, event and setup packets that the index lists, by offset.
    fn entries(&mut self, len: u64) -> Option<Vec<(u64, (u16, DataType))>> {
        let (mut root, mut entries) = (self.last_packet(len)?, Vec::new());
        loop {
            let mut nodes = self.index(root, true)?;
            let link = nodes.pop().filter(|link| link.offset <= root)?.offset;
            for node in nodes {
                let listed = self.index(node.offset, false)?.into_iter();
                let listed = listed.filter_map(|entry| Some((entry.offset, entry.target?)));
                entries.extend(listed.filter(|&(_, (_, data_type))| {
                    data_type.is_time() || matches!(data_type, DataType::EVENT | DataType::SETUP)
                }));
                (entries.len() <= MAX_ENTRIES).then_some(())?;
            }
            if std::mem::replace(&mut root, link) == link {
                entries.sort_unstable();
                entries.dedup();
                return Some(entries);
            }
        }
    }

    /// Whether a setup record lies at `offset`, or soon after it.
    fn leads_to_setup(&mut self, mut offset: u64) -> bool {
        let headers = std::iter::from_fn(|| {
            self.header(offset).inspect(|header| offset += u64::from(header.packet_len))
        });
        headers.take(ANNOUNCED_WITHIN).any(|header| header.data_type == DataType::SETUP)
    }
}
