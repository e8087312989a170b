//! Takes packets apart into what was on the wires, straight from Chapter 11's figures.

use std::collections::BTreeMap;

use crate::tmats::Attributes;
use crate::walk::{Packet, number};

/// After this long the 48-bit counter starts again.
const WRAP_NS: u64 = 100 << 48;

/// From `earlier_ns` to `later_ns`, the short way round the counter.
pub fn elapsed_ns(earlier_ns: u64, later_ns: u64) -> i64 {
    let (wrap, half) = (WRAP_NS as i64, WRAP_NS as i64 / 2);
    (later_ns as i64 - earlier_ns as i64 + half).rem_euclid(wrap) - half
}

/// What a channel's items are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    PackedFrames,
    UnpackedFrames,
    /// 16 bits each.
    Throughput,
    /// Frames with their 48-bit headers.
    Dqe,
    Mil1553,
    Arinc429,
    /// Transport stream packets.
    Video,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Item {
    /// The counter, if the item has a stamp or is the first of its packet.
    pub time_ns: Option<u64>,
    /// A frame's four lock bits, a 1553 message's block status, or an ARINC-429 ID word's top half
    /// without its gap bits.
    pub status: u16,
    /// A 1553 message's response times, in ticks.
    pub gaps: [u8; 2],
    /// Serial data in wire order, padded with zeros. Bus words are little-endian.
    pub bytes: Vec<u8>,
}

#[derive(Clone, Debug)]
pub struct Channel {
    pub kind: Kind,
    pub items: Vec<Item>,
}

impl Channel {
    /// All the items' bytes.
    pub fn stream(&self) -> Vec<u8> {
        self.items.iter().flat_map(|item| &item.bytes).copied().collect()
    }
}

/// A recording's setup record, and its PCM, 1553, ARINC-429 and video channels.
#[derive(Clone, Debug)]
pub struct Contents {
    pub tmats: Attributes,
    pub channels: BTreeMap<u16, Channel>,
}

impl Contents {
    /// The number of items in all channels of this kind.
    pub fn count(&self, kind: Kind) -> usize {
        let channels = self.channels.values().filter(|channel| channel.kind == kind);
        channels.map(|channel| channel.items.len()).sum()
    }

    pub fn of(packets: &[Packet<'_>]) -> Self {
        assert_eq!(packets[0].data_type, 0x01, "a setup record comes first");
        let tmats = Attributes::of(&String::from_utf8_lossy(packets[0].data));
        let (mut channels, mut shapes) = (BTreeMap::new(), BTreeMap::new());
        for packet in packets {
            let (id, Some(kind)) = (packet.channel, kind_of(packet)) else { continue };
            let mut items = match kind {
                Kind::PackedFrames | Kind::UnpackedFrames => {
                    let shape = shapes.entry(id).or_insert_with(|| tmats.frame_shape(id));
                    frames(packet, &pieces(packet, shape))
                }
                Kind::Throughput => plain(&wire_order(packet.data, word_len(packet, 21)), 2),
                Kind::Dqe => dqe_frames(packet),
                Kind::Mil1553 => messages(packet),
                Kind::Arinc429 => words(packet),
                Kind::Video => transport_packets(packet),
            };
            if let Some(first) = items.first_mut() {
                first.time_ns.get_or_insert(time_ns(packet));
            }
            let channel = channels.entry(id).or_insert(Channel { kind, items: Vec::new() });
            assert_eq!(channel.kind, kind, "channel {id}");
            channel.items.append(&mut items);
        }
        Self { tmats, channels }
    }
}

/// The counter at a packet's first bit, from the secondary header if that holds the ERTC.
pub fn time_ns(packet: &Packet<'_>) -> u64 {
    let has_ertc = packet.flags & 0x8C == 0x88;
    if has_ertc { number(&packet.bytes[24..32]) % WRAP_NS } else { 100 * packet.rtc }
}

fn stamp_ns(packet: &Packet<'_>, item: &[u8]) -> u64 {
    match packet.flags & 0x4C {
        0x48 => number(&item[..8]) % WRAP_NS,
        0x40.. => panic!("the packet at {} has absolute stamps", packet.offset),
        _ => 100 * number(&item[..6]),
    }
}

fn bit(packet: &Packet<'_>, bit: u32) -> bool {
    packet.csdw >> bit & 1 == 1
}

fn word_len(packet: &Packet<'_>, alignment_bit: u32) -> usize {
    if bit(packet, alignment_bit) { 4 } else { 2 }
}

fn kind_of(packet: &Packet<'_>) -> Option<Kind> {
    Some(match packet.data_type {
        0x09 if bit(packet, 20) => Kind::Throughput,
        0x09 if bit(packet, 19) => Kind::PackedFrames,
        0x09 if bit(packet, 18) => Kind::UnpackedFrames,
        0x09 => panic!("the PCM packet at {} has no mode", packet.offset),
        0x0A => Kind::Dqe,
        0x19 => Kind::Mil1553,
        0x38 => Kind::Arinc429,
        0x40..=0x42 => Kind::Video,
        _ => return None,
    })
}

fn split(data: &[u8], len: usize) -> impl Iterator<Item = &[u8]> {
    assert_eq!(data.len() % len, 0, "{} bytes are not whole items of {len}", data.len());
    data.chunks(len)
}

/// A word's first bit is its highest, and words are little-endian.
fn wire_order(data: &[u8], word_len: usize) -> Vec<u8> {
    split(data, word_len).flat_map(|word| word.iter().rev()).copied().collect()
}

fn plain(data: &[u8], len: usize) -> Vec<Item> {
    split(data, len).map(|bytes| Item { bytes: bytes.to_vec(), ..Item::default() }).collect()
}

/// The bits of filler before, and of data in, each run of a stored frame.
fn pieces(packet: &Packet<'_>, (sync, words): &(usize, Vec<usize>)) -> Vec<(usize, usize)> {
    if bit(packet, 19) {
        return vec![(0, sync + words.iter().sum::<usize>())];
    }
    let padded = |bits: usize| (bits.next_multiple_of(16) - bits, bits);
    let parts = sync.div_ceil(if *sync > 32 { 8 * word_len(packet, 21) } else { 16 });
    let sync_part = |part: usize| {
        let bits = sync / parts + usize::from(part >= parts - sync % parts);
        let room = if *sync > 32 { 8 * word_len(packet, 21) } else { 16 };
        (room - bits, bits)
    };
    (0..parts).map(sync_part).chain(words.iter().copied().map(padded)).collect()
}

fn frames(packet: &Packet<'_>, pieces: &[(usize, usize)]) -> Vec<Item> {
    assert!(bit(packet, 30), "frames have intra-packet headers");
    let word_len = word_len(packet, 21);
    let stored_bits: usize = pieces.iter().map(|(filler, data)| filler + data).sum();
    let frame = |item: &[u8]| {
        let stored = wire_order(&item[8 + word_len..], word_len);
        let (mut bytes, mut len, mut at) = (Vec::new(), 0, 0);
        for &(filler, data) in pieces {
            for index in at + filler..at + filler + data {
                bytes.resize(len / 8 + 1, 0);
                bytes[len / 8] |= (stored[index / 8] << (index % 8) & 0x80) >> (len % 8);
                len += 1;
            }
            at += filler + data;
        }
        let (time_ns, status) = (Some(stamp_ns(packet, item)), u16::from(item[9] >> 4));
        Item { time_ns, status, bytes, ..Item::default() }
    };
    let item_len = 8 + word_len + stored_bits.div_ceil(8).next_multiple_of(word_len);
    split(packet.data, item_len).map(frame).collect()
}

fn dqe_frames(packet: &Packet<'_>) -> Vec<Item> {
    let word_len = word_len(packet, 25);
    let (padding, payload_len) = (word_len - 2, (packet.csdw & 0xFFFF) as usize / 8);
    let mut frames = plain(&wire_order(packet.data, word_len), padding + 6 + payload_len);
    for frame in &mut frames {
        assert!(frame.bytes.drain(..padding).all(|byte| byte == 0), "DQE padding is zeros");
    }
    frames
}

fn messages(packet: &Packet<'_>) -> Vec<Item> {
    let (mut rest, mut messages) = (packet.data, Vec::new());
    while !rest.is_empty() {
        let (item, after) = rest.split_at(14 + number(&rest[12..14]) as usize);
        messages.push(Item {
            time_ns: Some(stamp_ns(packet, item)),
            status: number(&item[8..10]) as u16,
            gaps: [item[10], item[11]],
            bytes: item[14..].to_vec(),
        });
        rest = after;
    }
    assert_eq!(messages.len() as u32, packet.csdw & 0xFF_FFFF, "count at {}", packet.offset);
    messages
}

fn words(packet: &Packet<'_>) -> Vec<Item> {
    assert_eq!(packet.data.len() as u32, 8 * (packet.csdw & 0xFFFF), "count at {}", packet.offset);
    let mut ticks = packet.rtc;
    let word = |item: &[u8]| {
        ticks += number(&item[..4]) & 0xF_FFFF;
        let (time_ns, status) = (Some(100 * ticks % WRAP_NS), number(&item[2..4]) as u16 & 0xFFE0);
        Item { time_ns, status, bytes: item[4..].to_vec(), ..Item::default() }
    };
    split(packet.data, 8).map(word).collect()
}

fn transport_packets(packet: &Packet<'_>) -> Vec<Item> {
    let legacy = packet.data_type == 0x40;
    let stamp_len = if bit(packet, if legacy { 30 } else { 19 }) { 8 } else { 0 };
    let word_len = if legacy && !bit(packet, 23) { 2 } else { 1 };
    let transport_packet = |item: &[u8]| Item {
        time_ns: (stamp_len > 0).then(|| stamp_ns(packet, item)),
        bytes: wire_order(&item[stamp_len..], word_len),
        ..Item::default()
    };
    split(packet.data, stamp_len + 188).map(transport_packet).collect()
}
