//! Writes a packet's body from its records.
//!
//! All here is inlined into one function for each instruction set. Short items are copied in whole
//! vectors where there is room: what spills past an item is overwritten by the next.

use rec11_driver::RecordHeader;
use rec11_driver::interface::record;
use rec11_formats::bits::ByteOrder;
use rec11_formats::ch11::mil1553::{self, MESSAGE_HEADER_LEN, TimeTag};
use rec11_formats::ch11::{CSDW_LEN, Checksum, Envelope, Rtc, StampFormat, video};

use super::cpu::{Cpu, VECTOR_LEN, convert_words};
use super::cut::Cut;
use super::layout::{BulkCsdw, Frames, Layout};

/// Three vectors hold any legal 1553 message.
const MESSAGE_COPY_LEN: usize = 3 * VECTOR_LEN;
const LINE_LEN: usize = 64;

pub(super) struct Job<'a> {
    pub layout: &'a Layout,
    pub envelope: &'a mut Envelope,
    /// The cut's records, and any that follow.
    pub records: &'a [u8],
    pub cut: &'a Cut,
    pub packet: &'a mut [u8],
}

impl Job<'_> {
    #[inline(always)]
    pub fn run(self, cpu: impl Cpu) {
        let Self { layout, envelope, records, cut, packet } = self;
        let (csdw, data) =
            packet[envelope.body_offset()..][..CSDW_LEN + cut.data_len].split_at_mut(CSDW_LEN);
        let (stamps, count) = (envelope.stamps, cut.records as u32);
        let (mut stamp_ns, mut data_sum) = (cut.first.stamp_ns, None);
        let word = match layout {
            Layout::Bulk { order, csdw, .. } => {
                data_sum = Some(bulk(cpu, records, cut, *order, data));
                match *csdw {
                    BulkCsdw::Fixed(word) => word,
                    BulkCsdw::Video(format) => {
                        format.csdw(false, (cut.data_len / video::TS_LEN) as u32)
                    }
                }
            }
            Layout::Frames(layout) => {
                frames(cpu, records, cut, layout, stamps, data);
                layout.csdw(cut.first)
            }
            Layout::StampedVideo(format) => {
                stamped_video(records, format.byte_order(), stamps, data);
                format.csdw(true, count)
            }
            Layout::Mil1553(time_tag) => {
                // Separate copies of the loop, so that the usual one has no arithmetic for tags.
                match (*time_tag, stamps) {
                    (TimeTag::FirstBit, StampFormat::Rtc) => {
                        messages(cpu, records, cut, TimeTag::FirstBit, StampFormat::Rtc, data)
                    }
                    _ => messages(cpu, records, cut, *time_tag, stamps, data),
                }
                stamp_ns += time_tag
                    .offset_ns(usize::from(cut.first.len) / 2, (cut.first.info >> 16) as u16);
                mil1553::csdw(*time_tag, count)
            }
            Layout::Arinc429 => {
                words(cpu, records, cut, data);
                count
            }
        };
        csdw.copy_from_slice(&word.to_le_bytes());
        let sum = data_sum
            .filter(|_| envelope.checksum == Checksum::Bits32)
            .map(|sum| sum.wrapping_add(word));
        envelope.seal(packet, CSDW_LEN + cut.data_len, stamp_ns, sum);
    }
}

/// Returns the 32-bit checksum of `data`.
#[inline(always)]
fn bulk(cpu: impl Cpu, mut records: &[u8], cut: &Cut, order: ByteOrder, data: &mut [u8]) -> u32 {
    let (mut at, mut sum) = (0, 0u32);
    for _ in 0..cut.records {
        let len = RecordHeader::read(records).map_or(0, |record| record.len.into());
        let payload = &records[RecordHeader::LEN..][..len];
        sum = sum.wrapping_add(cpu.stream(payload, &mut data[at..at + len], at, order));
        (records, at) = (&records[RecordHeader::stride(len)..], at + len);
    }
    cpu.finish_streaming();
    sum
}

#[inline(always)]
fn frames(
    cpu: impl Cpu,
    records: &[u8],
    cut: &Cut,
    layout: &Frames,
    stamps: StampFormat,
    data: &mut [u8],
) {
    let lock_mask = record::FLAGS_MINOR_STATUS.mask() | record::FLAGS_MAJOR_STATUS.mask();
    let (stride, item_len) = (RecordHeader::stride(layout.payload_len), layout.item_len());
    let (header_len, order) = (layout.alignment.frame_header_len(), layout.alignment.byte_order());
    for index in 0..cut.records {
        let (record, item) = (&records[index * stride..], &mut data[index * item_len..]);
        let header = RecordHeader::read(record).unwrap_or_default();
        (0..stride).step_by(LINE_LEN).for_each(|line| cpu.prefetch(record, cut.ring_len + line));
        item[..8].copy_from_slice(&stamps.stamp(header.stamp_ns).to_le_bytes());
        item[8..12].copy_from_slice(&(u32::from(header.flags) & lock_mask).to_le_bytes());
        let (frame, stored) = (&record[RecordHeader::LEN..], &mut item[header_len..]);
        match &layout.unpacker {
            Some(unpacker) => cpu.unpack(unpacker, frame, stored),
            None => reorder(cpu, frame, stored, layout.stored_len, order),
        }
    }
}

/// Copies `len` bytes, and perhaps some more.
#[inline(always)]
fn reorder(cpu: impl Cpu, source: &[u8], target: &mut [u8], len: usize, order: ByteOrder) {
    let rounded_len = len.next_multiple_of(VECTOR_LEN);
    if let (Some(source), Some(target)) = (source.get(..rounded_len), target.get_mut(..rounded_len))
    {
        for (source, target) in source.as_chunks().0.iter().zip(target.as_chunks_mut().0) {
            cpu.reorder(source, target, order);
        }
    } else {
        target[..len].copy_from_slice(&source[..len]);
        order.apply(&mut target[..len]);
    }
}

#[inline(always)]
fn stamped_video(records: &[u8], order: ByteOrder, stamps: StampFormat, data: &mut [u8]) {
    let records = records.chunks_exact(RecordHeader::stride(video::TS_LEN));
    for (record, item) in records.zip(data.chunks_exact_mut(8 + video::TS_LEN)) {
        let (stamp, stored) = item.split_at_mut(8);
        stamp.copy_from_slice(
            &stamps.stamp(RecordHeader::read(record).unwrap_or_default().stamp_ns).to_le_bytes(),
        );
        stored.copy_from_slice(&record[RecordHeader::LEN..][..video::TS_LEN]);
        order.apply(stored);
    }
}

#[inline(always)]
fn messages(
    cpu: impl Cpu,
    mut records: &[u8],
    cut: &Cut,
    time_tag: TimeTag,
    stamps: StampFormat,
    mut data: &mut [u8],
) {
    while let (Some(header), Some((item, room))) =
        (RecordHeader::read(records), data.split_first_chunk_mut::<MESSAGE_HEADER_LEN>())
    {
        cpu.prefetch(records, cut.ring_len);
        let (len, words) = (usize::from(header.len), &records[RecordHeader::LEN..]);
        let stamp_ns = header.stamp_ns + time_tag.offset_ns(len / 2, (header.info >> 16) as u16);
        item[..8].copy_from_slice(&stamps.stamp(stamp_ns).to_le_bytes());
        item[8..12].copy_from_slice(&header.info.to_le_bytes());
        item[12..].copy_from_slice(&header.len.to_le_bytes());
        match (words.first_chunk::<MESSAGE_COPY_LEN>(), room.first_chunk_mut::<MESSAGE_COPY_LEN>())
        {
            (Some(words), Some(room)) if len <= MESSAGE_COPY_LEN => *room = *words,
            _ => room[..len].copy_from_slice(&words[..len]),
        }
        (records, data) = (&records[RecordHeader::stride(len)..], &mut room[len..]);
    }
}

#[inline(always)]
fn words(cpu: impl Cpu, records: &[u8], cut: &Cut, data: &mut [u8]) {
    let base_ns = cut.first.stamp_ns - cut.first.stamp_ns % Rtc::TICK_NS;
    let ((fours, last_records), (items, last_items)) =
        (records[..cut.ring_len].as_chunks(), data.as_chunks_mut());
    let ticks = cpu.words(fours, items, base_ns, cut.ring_len);
    convert_words(last_records, last_items, base_ns, ticks);
}
