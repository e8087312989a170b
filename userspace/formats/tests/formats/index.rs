//! Node and root indexes (Figures 11-40 to 11-42, Table 11-32).

use rec11_formats::ch11::index::{Body, Entry, Indexer};
use rec11_formats::ch11::{Checksum, DataType, Envelope, Packet, StampFormat};

use crate::support::hex;

/// A file that is being written, after a setup record of 0x100 bytes.
struct Recording {
    indexer: Indexer,
    stamps: StampFormat,
    len: u64,
    indexes: Vec<(u64, Vec<u8>)>,
}

impl Recording {
    fn new(stamps: StampFormat) -> Self {
        Self { indexer: Indexer::new(9, stamps), stamps, len: 0x100, indexes: Vec::new() }
    }

    fn add(&mut self, channel_id: u16, data_type: DataType, ertc_ns: u64) -> u64 {
        let mut envelope = Envelope::new(channel_id, data_type, Checksum::None, self.stamps);
        let (bytes, offset) = (envelope.wrap(&[0; 8], ertc_ns), self.len);
        self.indexer.observe(&Packet::parse(&bytes).unwrap(), offset);
        self.len += bytes.len() as u64;
        self.place_due(false);
        offset
    }

    fn place_due(&mut self, closing: bool) {
        for _ in 0..2 {
            let Some(len) = self.indexer.due(closing) else { return };
            let mut bytes = vec![0xEE; len];
            self.indexer.write(closing, &mut bytes, self.len);
            // A writer may show the indexer all that it places.
            self.indexer.observe(&Packet::parse(&bytes).unwrap(), self.len);
            self.indexes.push((self.len, bytes));
            self.len += len as u64;
        }
        assert_eq!(self.indexer.due(closing), None);
    }

    fn bodies(&self) -> Vec<(u64, Body)> {
        let body = |bytes| Body::parse(Packet::parse(bytes).unwrap().body()).unwrap();
        self.indexes.iter().map(|(offset, bytes)| (*offset, body(bytes))).collect()
    }
}

#[test]
fn a_node_lists_time_and_events_and_the_first_root_links_to_itself() {
    let mut recording = Recording::new(StampFormat::Rtc);
    recording.add(0x0102, DataType::TIME, 500);
    recording.add(3, DataType::PCM, 600);
    recording.add(4, DataType::EVENT, 700);
    recording.place_due(true);
    let node = "020000c0 6001000000000000
        0500000000000000 0201 11 00 0001000000000000
        0700000000000000 0400 02 00 4001000000000000";
    let root = "02000040 b001000000000000
        0700000000000000 6001000000000000
        0700000000000000 b001000000000000";
    assert_eq!(recording.indexes.len(), 2);
    for (sequence, ((_, bytes), body)) in (0..).zip(recording.indexes.iter().zip([node, root])) {
        let packet = Packet::parse(bytes).unwrap();
        assert_eq!((packet.body(), packet.filler()), (&hex(body)[..], &[][..]));
        assert_eq!((&bytes[2..4], &bytes[12..16]), (&[9, 0][..], &[6, sequence, 3, 3][..]));
        assert_eq!(packet.data_checksum().0, packet.data_checksum().1);
    }
}

#[test]
fn optional_fields_are_read_where_declared() {
    let node = hex("010000e0 0010000000000000
        0500000000000000 1111111111111111 0201 19 00 0000000001000000");
    let entry = Entry { stamp: 5, target: Some((0x0102, DataType::MIL_1553)), offset: 1 << 32 };
    let expected = Body { root: false, file_size: Some(0x1000), entries: vec![entry] };
    assert_eq!(Body::parse(&node), Ok(expected));

    let root = hex("01000000 0500000000000000 0000000001000000");
    let entries = vec![Entry { target: None, ..entry }];
    assert_eq!(Body::parse(&root), Ok(Body { root: true, file_size: None, entries }));
    assert!(Body::parse(&root[..19]).is_err());
    assert!(Body::parse(&[&root[..], &[0; 4]].concat()).is_err());
}

#[test]
fn the_chain_of_roots_reaches_every_time_packet_once() {
    let mut recording = Recording::new(StampFormat::Ertc);
    let times = (0..1799).map(|second| second * 1_000_000_000 + 42);
    let expected: Vec<_> = times.map(|ns| (ns, recording.add(1, DataType::TIME, ns))).collect();
    let open_len = recording.len;
    recording.place_due(true);
    assert!(recording.len - open_len <= Indexer::MAX_ENDING_LEN as u64);

    let bodies = recording.bodies();
    let at = |offset: u64| &bodies.iter().find(|(place, _)| *place == offset).unwrap().1;
    let (mut offset, mut found) = (bodies.last().unwrap().0, Vec::new());
    for roots_left in (0..3).rev() {
        assert_eq!((at(offset).root, at(offset).file_size), (true, Some(offset)));
        let (link, nodes) = at(offset).entries.split_last().unwrap();
        let entries = nodes.iter().flat_map(|node| &at(node.offset).entries);
        found.splice(0..0, entries.map(|entry| (entry.stamp, entry.offset)));
        assert_eq!(link.offset == offset, roots_left == 0);
        offset = link.offset;
    }
    assert_eq!(found, expected);
}

#[test]
fn data_after_a_periodic_root_is_followed_by_a_closing_one() {
    let mut recording = Recording::new(StampFormat::Rtc);
    while recording.indexes.last().is_none_or(|(_, bytes)| bytes[27] & 0x80 != 0) {
        recording.add(1, DataType::TIME, 0);
    }
    let periodic = recording.bodies().pop().unwrap().0;
    // The indexer is not shown data packets.
    recording.len += 4096;
    let end = recording.len;
    recording.place_due(true);
    let (offset, last) = recording.bodies().pop().unwrap();
    assert_eq!((offset, last.root, last.entries[0].offset), (end, true, periodic));
}
