//! What a recording holds.

use std::collections::BTreeMap;
use std::io::{self, Read};

use rec11_formats::ch11::time::Time;
use rec11_formats::ch11::{DataType, Packet, Rtc};
use serde::Serialize;

use crate::body::Contents;
use crate::{Item, Scanner, Setup, SetupCollector};

/// A summary of a recording.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Info {
    /// The file's length.
    pub bytes: u64,
    /// The number of whole packets.
    pub packets: u64,
    /// The bytes that belong to no whole packet.
    pub damaged_bytes: u64,
    /// The recorder's maker and model, as far as the setup record tells.
    pub recorder: Option<String>,
    /// The time of the earliest packet, if a time packet lets it be known.
    pub start: Option<String>,
    /// From the earliest packet to the latest stamp.
    pub seconds: f64,
    /// By channel ID. A channel with packets of several types appears once for each.
    pub channels: Vec<ChannelInfo>,
}

/// A summary of one channel's packets of one type.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct ChannelInfo {
    /// The channel ID.
    pub id: u16,
    /// The name in the setup record.
    pub name: String,
    /// The data type's number.
    pub data_type: u8,
    /// The number of packets.
    pub packets: u64,
    /// Bus messages, words, frames, transport packets or entries. Throughput PCM has none, and
    /// types that are not decoded count none.
    pub messages: u64,
    /// The packets' total length.
    pub bytes: u64,
    /// The packets that carry the overflow flag.
    pub overflows: u64,
}

/// Reads a whole recording. `progress` is told how many bytes have been read.
pub fn read(source: impl Read, mut progress: impl FnMut(u64)) -> io::Result<Info> {
    let mut scanner = Scanner::new(source).trusting_lengths();
    let (mut collector, mut setup) = (SetupCollector::default(), Setup::default());
    let (mut info, mut span) = (Info::default(), Span::default());
    let mut channels: BTreeMap<(u16, DataType), ChannelInfo> = BTreeMap::new();
    while let Some(item) = scanner.next_item()? {
        match item {
            Item::Damage(damage) => info.damaged_bytes += damage.len,
            Item::Packet { packet, .. } => {
                if let Some(found) = collector.observe(&packet) {
                    setup = found;
                }
                let (header, contents) = (packet.header(), Contents::of(&packet, &setup));
                let channel = channels.entry((header.channel_id, header.data_type)).or_default();
                channel.packets += 1;
                channel.messages += contents.messages.unwrap_or(0);
                channel.bytes += u64::from(header.packet_len);
                channel.overflows += u64::from(header.flags.overflow());
                span.observe(&packet, &contents);
                info.packets += 1;
            }
        }
        progress(scanner.offset());
    }
    let setup = collector.finish().unwrap_or(setup);
    let name = |id: u16| setup.declaration(id).map(|entry| entry.name.clone()).unwrap_or_default();
    info.channels = (channels.into_iter())
        .map(|((id, kind), counts)| ChannelInfo { id, name: name(id), data_type: kind.0, ..counts })
        .collect();
    info.bytes = scanner.offset();
    info.recorder = recorder_name(&setup);
    info.seconds = (span.latest - span.earliest) as f64 / Rtc::TICKS_PER_SECOND as f64;
    info.start = span.start().map(|time| time.to_string());
    Ok(info)
}

fn recorder_name(setup: &Setup) -> Option<String> {
    let group = *setup.tmats.groups('R').first()?;
    let get = |name: &str| setup.tmats.get(&format!("R-{group}\\{name}"));
    let mut parts: Vec<&str> = ["RI1", "RI2"].into_iter().filter_map(get).collect();
    parts.dedup();
    if parts.is_empty() { get("RID").map(str::to_owned) } else { Some(parts.join(" ")) }
}

/// The time that the data covers, in ticks from the first packet that carries data.
#[derive(Default)]
struct Span {
    origin: Option<Rtc>,
    earliest: i64,
    latest: i64,
    reference: Option<(i64, Time)>,
}

impl Span {
    fn observe(&mut self, packet: &Packet<'_>, contents: &Contents) {
        let header = packet.header();
        if header.data_type.is_computer_generated() {
            return;
        }
        let ticks = header.rtc.since(*self.origin.get_or_insert(header.rtc));
        let last_ns = contents.stamps_ns.map_or(0, |(_, last)| last.clamp(0, 1_000_000_000));
        self.earliest = self.earliest.min(ticks);
        self.latest = self.latest.max(ticks + last_ns / Rtc::TICK_NS as i64);
        self.reference = self.reference.or(contents.time.map(|time| (ticks, time)));
    }

    fn start(&self) -> Option<Time> {
        let (ticks, time) = self.reference?;
        Some(time.plus_ns((self.earliest - ticks) * Rtc::TICK_NS as i64))
    }
}
