//! Finds where the files of a volume end, after it was not properly dismounted.

use std::collections::HashMap;
use std::io;
use std::ops::Range;

use jiff::Timestamp;

use rec11_formats::ch11::index::{self, Indexer};
use rec11_formats::ch11::{
    DataType, HEADER_LEN, Header, MAX_PACKET_LEN, Packet, Rtc, SecondaryTime, StampFormat, setup,
};
use rec11_formats::stanag4575::Entry;
use rec11_formats::tmats::Tmats;

use crate::checkpoint::Slot;
use crate::device::read;
use crate::directory::Directory;
use crate::{Checkpoint, Device, Kind};

/// A packet is committed within 1 s, and a time packet comes every second.
const MAX_STEP_TICKS: i64 = 3 * Rtc::TICKS_PER_SECOND;
const WINDOW_LEN: u64 = 4 << 20;

/// Where a file that was left open ends.
#[derive(Clone, Debug)]
pub(crate) struct Recovered {
    pub number: u32,
    /// The bytes on the medium.
    pub len: u64,
    /// The index packets that must follow them.
    pub ending: Vec<u8>,
    /// The serial and time of the checkpoint that tells this. Other recorders leave none.
    pub checkpoint: Option<(u64, Timestamp)>,
}

/// Makes an entry tell of `len` bytes, the last of which came at `time`.
pub(crate) fn describe(entry: &mut Entry, unit: u64, len: u64, time: Timestamp) {
    (entry.size, entry.blocks) = (Some(len), len.div_ceil(unit));
    entry.times.close(crate::utc(time).time());
}

/// Ends a file whose `len` bytes are durable. The checkpoint comes first, in case the entry tears.
pub(crate) fn close(
    device: &dyn Device,
    directory: &mut Directory,
    number: u32,
    serial: u64,
    len: u64,
    time: Timestamp,
) -> io::Result<()> {
    let (unit, slot) = (
        directory.unit,
        Slot { serial, time, checkpoint: Checkpoint { len, ..Default::default() } },
    );
    let (_, entry) = directory.entries().nth(number as usize - 1).expect("the file has an entry");
    slot.write(device, entry.start * unit, entry)?;
    device.flush()?;
    directory.update(device, number, |entry| describe(entry, unit, len, time))?;
    device.flush()
}

/// Finds the files that were left open, and corrects their entries in memory.
pub(crate) fn survey(device: &dyn Device, directory: &mut Directory) -> io::Result<Vec<Recovered>> {
    if directory.kind != Kind::Volume || directory.first().shut_down {
        return Ok(Vec::new());
    }
    let (unit, last) = (directory.unit, directory.entries().count() as u32);
    let (occupied, mut found, mut walked) = (directory.occupied(), Vec::new(), 0);
    for (number, entry) in directory.files() {
        let start = directory.extent(entry).start;
        let next = occupied.get(occupied.partition_point(|range| range.start <= start));
        let end = next.map_or(u64::MAX, |range| range.start).min(device.size());
        let mut file =
            Window { device, space: start..end.max(start), offset: 0, bytes: Vec::new() };
        let slot =
            if number == last && start < end { Slot::read(device, start, entry)? } else { None };
        if let Some(Slot { serial, time, checkpoint }) = slot {
            let len = checkpoint.len;
            let ending = ending(&mut file, &checkpoint)?.unwrap_or_default();
            found.push(Recovered { number, len, ending, checkpoint: Some((serial, time)) });
        } else if (entry.size.is_none_or(|size| size == 0) || number == last && entry.times.closed().is_none())
            // Entries that overlap must not have the medium read over and over.
            && walked < device.size()
        {
            let len = estimate_len(&mut file)?;
            walked += len.max(WINDOW_LEN.min(file.space.end - start));
            if len > entry.size.unwrap_or(0) {
                found.push(Recovered { number, len, ending: Vec::new(), checkpoint: None });
            }
        }
    }
    for file in &found {
        let len = file.len.saturating_add(file.ending.len() as u64);
        directory.change(file.number, |entry| match file.checkpoint {
            Some((_, time)) => describe(entry, unit, len, time),
            // The estimate may be short, so the file keeps all the blocks that it had.
            None => (entry.size, entry.blocks) = (Some(len), entry.blocks.max(len.div_ceil(unit))),
        });
    }
    Ok(found)
}

/// Writes down what [`survey`] found, and marks the volume as shut down.
pub(crate) fn settle(
    device: &dyn Device,
    directory: &mut Directory,
    found: &[Recovered],
) -> io::Result<()> {
    for Recovered { number, len, ending, checkpoint } in found {
        let mut start = 0;
        directory.change(*number, |entry| start = entry.start);
        let Some((serial, time)) = *checkpoint else {
            directory.update(device, *number, |_| ())?;
            continue;
        };
        if !ending.is_empty() {
            device.write_at(start * directory.unit + len, ending)?;
        }
        device.flush()?;
        close(device, directory, *number, serial.wrapping_add(1), len + ending.len() as u64, time)?;
    }
    device.flush()?;
    directory.mark(device, true)
}

/// Reads a file's packets in large pieces.
struct Window<'a> {
    device: &'a dyn Device,
    space: Range<u64>,
    offset: u64,
    bytes: Vec<u8>,
}

impl Window<'_> {
    /// `len` bytes from `offset` in the file, or as many as there are.
    fn get(&mut self, offset: u64, len: u64, read_len: u64) -> io::Result<&[u8]> {
        let available = (self.space.end - self.space.start).saturating_sub(offset);
        let len = len.min(available);
        if offset < self.offset || offset + len > self.offset + self.bytes.len() as u64 {
            let start = self.space.start.saturating_add(offset);
            self.bytes = read(self.device, start, read_len.max(len).min(available))?;
            self.offset = offset;
        }
        Ok(&self.bytes[(offset - self.offset) as usize..][..len as usize])
    }

    /// The packet at `offset`, if a sound one is there. Up to `read_len` bytes are read ahead.
    fn packet(&mut self, offset: u64, read_len: u64) -> io::Result<Option<Packet<'_>>> {
        let Ok(header) = Header::parse(self.get(offset, HEADER_LEN as u64, read_len)?) else {
            return Ok(None);
        };
        if header.data_type != DataType::SETUP && header.packet_len as usize > MAX_PACKET_LEN {
            return Ok(None);
        }
        let packet = Packet::parse(self.get(offset, header.packet_len.into(), read_len)?).ok();
        Ok(packet.filter(|packet| {
            let (stored, computed) = packet.data_checksum();
            stored == computed || header.data_type == DataType::SETUP
        }))
    }
}

/// The channel of the index that the file's setup record promises.
fn index_channel(file: &mut Window<'_>) -> io::Result<Option<u16>> {
    let text = file.packet(0, 0)?.and_then(|packet| setup::leading_text(packet.bytes()).ok()?);
    let tmats = text.and_then(|text| Tmats::parse(&text, &mut Vec::new()).ok());
    Ok(tmats.and_then(|tmats| {
        let group = tmats.groups('R').into_iter().next()?;
        tmats.get(&format!("R-{group}\\IDX\\TK1"))?.parse().ok()
    }))
}

/// The index packets that end a file at a checkpoint, if it should and can have them.
fn ending(file: &mut Window<'_>, checkpoint: &Checkpoint) -> io::Result<Option<Vec<u8>>> {
    if checkpoint.unlisted.is_empty() {
        return Ok(None);
    }
    let Some(channel_id) = index_channel(file)? else { return Ok(None) };
    let mut indexer = None;
    for &offset in checkpoint.unlisted.iter() {
        let Some(packet) = file.packet(offset, 0)? else { return Ok(None) };
        let is_last = offset + packet.bytes().len() as u64 == checkpoint.len;
        let is_root = packet.header().data_type == DataType::INDEX
            && index::Body::parse(packet.body()).is_ok_and(|body| body.root);
        if is_last && is_root {
            return Ok(None);
        }
        let stamps = match packet.secondary_time() {
            Some((SecondaryTime::Ertc, _)) => StampFormat::Ertc,
            _ => StampFormat::Rtc,
        };
        indexer.get_or_insert_with(|| Indexer::new(channel_id, stamps)).observe(&packet, offset);
    }
    let (Some(mut indexer), mut ending) = (indexer, Vec::new()) else { return Ok(None) };
    while let Some(len) = indexer.due(true) {
        let start = ending.len();
        ending.resize(start + len, 0);
        indexer.write(true, &mut ending[start..], checkpoint.len.saturating_add(start as u64));
    }
    let room = (file.space.end - file.space.start).saturating_sub(checkpoint.len);
    Ok((ending.len() as u64 <= room).then_some(ending))
}

/// The length of another recorder's open file: its packets, for as long as each is sound and goes
/// on from the last in time and in sequence.
fn estimate_len(file: &mut Window<'_>) -> io::Result<u64> {
    let (mut len, mut latest, mut sequences) = (0, None::<Rtc>, HashMap::new());
    while let Some(packet) = file.packet(len, WINDOW_LEN)? {
        let Header { channel_id, sequence, data_type, rtc, flags, .. } = *packet.header();
        // Recorders differ in how they count and stamp the packets that they make themselves.
        if !data_type.is_computer_generated() {
            let previous = sequences.insert(channel_id, sequence);
            let in_sequence = previous.is_none_or(|previous| previous.wrapping_add(1) == sequence);
            let step = latest.map_or(0, |latest| rtc.since(latest));
            if step < -MAX_STEP_TICKS
                || !in_sequence && (!flags.overflow() || step > MAX_STEP_TICKS)
            {
                break;
            }
            latest = latest.filter(|_| step < 0).or(Some(rtc));
        }
        len += packet.bytes().len() as u64;
    }
    Ok(len)
}
