//! Gathers the items of one channel into packets.

use rec11_formats::ch11::{CSDW_LEN, Envelope, Rtc};

use super::output::Output;
use crate::{ChannelSummary, Options};

const MAX_BODY_LEN: usize = 48 << 10;
/// A widely used reader takes only 8 bits of Video Format 2's count.
const MAX_VIDEO_ITEMS: u32 = 255;

/// A channel's data word, and the bits of it that count the items.
#[derive(Clone, Copy)]
pub(super) struct Csdw {
    pub fixed: u32,
    pub count_mask: u32,
}

pub(super) struct Gatherer {
    envelope: Envelope,
    pub csdw: Csdw,
    max_items: u32,
    age_ns: u64,
    body: Vec<u8>,
    items: u32,
    first_ns: u64,
    /// The stamp of the last item.
    pub last_ns: u64,
    summary: ChannelSummary,
}

impl Gatherer {
    /// For the channel that `summary` names.
    pub fn new(summary: ChannelSummary, csdw: Csdw, options: &Options) -> Self {
        let data_type = rec11_formats::ch11::DataType(summary.data_type);
        Self {
            envelope: Envelope::new(summary.id, data_type, options.checksum, options.stamps),
            csdw,
            max_items: if csdw.count_mask == 0xFFF { MAX_VIDEO_ITEMS } else { 0xFFFF },
            age_ns: options.packet_age.as_nanos().min(crate::packetize::PACKET_AGE_NS.into())
                as u64,
            body: Vec::with_capacity(2 * MAX_BODY_LEN),
            items: 0,
            first_ns: 0,
            last_ns: 0,
            summary,
        }
    }

    pub fn summary(&self) -> &ChannelSummary {
        &self.summary
    }

    /// Makes room for an item. Returns its stamp, which never goes back, and the body to add it to.
    #[inline]
    pub fn item(&mut self, stamp_ns: u64, out: &mut Output) -> (u64, &mut Vec<u8>) {
        self.last_ns = self.last_ns.max(stamp_ns);
        let is_full = self.body.len() >= MAX_BODY_LEN || self.items >= self.max_items;
        if is_full || self.last_ns - self.first_ns >= self.age_ns {
            self.flush(out);
        }
        if self.items == 0 {
            self.first_ns = self.last_ns;
            self.body.resize(CSDW_LEN, 0);
        }
        self.items += 1;
        (self.last_ns, &mut self.body)
    }

    /// Like [`item`](Self::item), for one that begins with its intra-packet stamp.
    #[inline]
    pub fn stamped_item(&mut self, stamp_ns: u64, out: &mut Output) -> &mut Vec<u8> {
        let stamps = self.envelope.stamps;
        let (stamp_ns, body) = self.item(stamp_ns, out);
        body.extend(stamps.stamp(stamp_ns).to_le_bytes());
        body
    }

    /// Notes that so many items or datagrams are missing before the next item.
    #[cold]
    pub fn lose(&mut self, count: u64, out: &mut Output) {
        if count > 0 {
            self.flush(out);
            self.envelope.overflow = true;
            self.summary.dropped += count;
            out.note_overflow();
        }
    }

    /// Takes back a loss: what was missing has come after all.
    pub fn recover(&mut self, count: u64) {
        self.summary.dropped = self.summary.dropped.saturating_sub(count);
    }

    pub fn flush_if_due(&mut self, out: &mut Output) {
        if out.clock.now_ns >= self.first_ns + self.age_ns {
            self.flush(out);
        }
    }

    pub fn flush(&mut self, out: &mut Output) {
        if self.items == 0 {
            return;
        }
        let csdw = self.csdw.fixed | self.items & self.csdw.count_mask;
        self.body[..CSDW_LEN].copy_from_slice(&csdw.to_le_bytes());
        let (len, stamp_ns) = (self.envelope.packet_len(self.body.len()), self.first_ns);
        out.append(len, stamp_ns, |packet| self.envelope.write(packet, &self.body, stamp_ns));
        let summary = &mut self.summary;
        summary.packets += 1;
        summary.bytes += len as u64;
        summary.written += match summary.counts_words {
            true => (self.body.len() - CSDW_LEN) as u64 / 2,
            false => self.items.into(),
        };
        summary.messages = if summary.counts_words { 0 } else { summary.written };
        self.items = 0;
        self.body.clear();
    }
}

/// The ticks between two stamps, as the 10 MHz counter shows them.
pub(super) fn ticks_between(earlier_ns: u64, later_ns: u64) -> u64 {
    later_ns / Rtc::TICK_NS - earlier_ns / Rtc::TICK_NS
}
