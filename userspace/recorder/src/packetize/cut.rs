//! Decides which records make the next packet, and checks each before it is used.

use rec11_driver::{Fault, RecordHeader};
use rec11_formats::ch11::{arinc429, mil1553, video};

use super::Packetizer;
use super::layout::Layout;

/// The records at the front of a ring that make one packet.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cut {
    pub first: RecordHeader,
    pub last_stamp_ns: u64,
    pub records: usize,
    /// Their length in the ring, and in the packet.
    pub ring_len: usize,
    pub data_len: usize,
}

impl Packetizer {
    /// Takes records from the front of `records` until the packet is full, or spans long enough,
    /// or the next record follows a drop or is faulty. A faulty first record is an error.
    pub fn cut(&self, records: &[u8]) -> Result<Cut, Fault> {
        let records = &records[..records.len().min(self.ring_len)];
        let first = RecordHeader::read(records).ok_or(Fault::Length { port: self.port, len: 0 })?;
        if first.stamp_ns < self.last_stamp_ns {
            return Err(Fault::Stamp { port: self.port, stamp_ns: first.stamp_ns });
        }
        let max_len = self.max_payload_len;
        let cut = match &self.layout {
            Layout::Bulk { order, item_len, .. } => {
                let unit_len = order.word_len().max(*item_len) as u16;
                self.take(records, first, |len| {
                    let sound =
                        len > 0 && usize::from(len) <= max_len && len.is_multiple_of(unit_len);
                    sound.then_some((RecordHeader::stride(len.into()), len.into()))
                })
            }
            Layout::Mil1553(_) => self.take(records, first, |len| {
                let len = usize::from(len);
                (len <= max_len && len % 2 == 0)
                    .then_some((RecordHeader::stride(len), mil1553::MESSAGE_HEADER_LEN + len))
            }),
            Layout::Frames(frames) => {
                let cut = self.take_equal(records, first, frames.payload_len, frames.item_len());
                cut.shortened(records, frames.up_to_major_frame(first, cut.records))
            }
            Layout::StampedVideo(_) => {
                self.take_equal(records, first, video::TS_LEN, 8 + video::TS_LEN)
            }
            Layout::Arinc429 => self.take_equal(records, first, 0, arinc429::ITEM_LEN),
        };
        if cut.records == 0 {
            Err(Fault::Length { port: self.port, len: first.len })
        } else {
            Ok(cut)
        }
    }

    /// `measure` gives a record's length in the ring and in the packet, unless its length is impossible.
    #[inline(always)]
    fn take(
        &self,
        records: &[u8],
        first: RecordHeader,
        measure: impl Fn(u16) -> Option<(usize, usize)>,
    ) -> Cut {
        let end_ns = first.stamp_ns.saturating_add(self.span_ns);
        let (mut rest, mut count, mut data_len, mut last_stamp_ns) =
            (records, 0, 0, first.stamp_ns);
        let mut record = first;
        while let Some((stride, stored_len)) = measure(record.len)
            && let Some(after) = rest.get(stride..)
        {
            (rest, count, data_len, last_stamp_ns) =
                (after, count + 1, data_len + stored_len, record.stamp_ns);
            match RecordHeader::read(rest) {
                Some(next)
                    if !next.after_drop() && (last_stamp_ns..end_ns).contains(&next.stamp_ns) =>
                {
                    record = next
                }
                _ => break,
            }
        }
        Cut { first, last_stamp_ns, records: count, ring_len: records.len() - rest.len(), data_len }
    }

    /// With one length for all records, finding the next does not wait for reading this one.
    #[inline(always)]
    fn take_equal(
        &self,
        records: &[u8],
        first: RecordHeader,
        payload_len: usize,
        stored_len: usize,
    ) -> Cut {
        let lens = (RecordHeader::stride(payload_len), stored_len);
        self.take(records, first, |len| (usize::from(len) == payload_len).then_some(lens))
    }
}

impl Cut {
    /// The first `count` of these records, which all have one length.
    fn shortened(self, records: &[u8], count: usize) -> Self {
        if count == self.records {
            return self;
        }
        let (stride, stored_len) = (self.ring_len / self.records, self.data_len / self.records);
        let last = RecordHeader::read(&records[(count - 1) * stride..]).unwrap_or(self.first);
        Self {
            last_stamp_ns: last.stamp_ns,
            records: count,
            ring_len: count * stride,
            data_len: count * stored_len,
            ..self
        }
    }
}
