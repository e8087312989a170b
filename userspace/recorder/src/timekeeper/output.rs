//! Places the recorder's own packets in the stream, and indexes those that lie in a file.

use std::time::Duration;

use rec11_formats::ch11::index::Indexer;
use rec11_formats::ch11::{Envelope, Packet};

use crate::stream::{BLOCK_LEN, Gatekeeper};

const RETRY: Duration = Duration::from_millis(1);

pub(super) struct Output {
    pub gatekeeper: Gatekeeper,
    /// Where in the stream the open file begins, and its index.
    file: Option<(u64, Indexer)>,
}

/// These packets are never dropped: they wait for room.
fn insist(mut append: impl FnMut() -> bool) {
    while !append() {
        std::thread::sleep(RETRY);
    }
}

impl Output {
    pub fn new(gatekeeper: Gatekeeper) -> Self {
        Self { gatekeeper, file: None }
    }

    /// Shuts the gate. Returns the offset at which a file can begin.
    pub fn prepare_file(&mut self) -> u64 {
        self.gatekeeper.shut();
        self.gatekeeper.stream().reserved().next_multiple_of(BLOCK_LEN)
    }

    /// Begins the prepared file with its setup record, and leaves the gate shut.
    pub fn begin_file(&mut self, setup_record: &[u8], indexer: Indexer) {
        let end = self.gatekeeper.stream().reserved();
        let origin = end.next_multiple_of(BLOCK_LEN);
        insist(|| self.gatekeeper.append((origin - end) as usize, |gap, _| gap.fill(0)));
        self.write_copy(setup_record);
        self.file = Some((origin, indexer));
    }

    /// Adds a packet that is not indexed, and may be of any length.
    pub fn write_copy(&mut self, packet: &[u8]) {
        insist(|| self.gatekeeper.append_copy(packet));
    }

    /// Shuts the gate, and ends the file with its index. Returns the offset of its end.
    pub fn end_file(&mut self) -> u64 {
        self.gatekeeper.shut();
        self.write_index(true);
        self.file = None;
        self.gatekeeper.stream().reserved()
    }

    pub fn write(&mut self, envelope: &mut Envelope, body: &[u8], stamp_ns: u64) {
        let len = envelope.packet_len(body.len());
        self.write_indexed(len, |packet| envelope.write(packet, body, stamp_ns));
    }

    /// Has `build` fill a time or event packet.
    pub fn write_indexed(&mut self, len: usize, mut build: impl FnMut(&mut [u8])) {
        insist(|| {
            self.gatekeeper.append(len, |packet, offset| {
                build(packet);
                if let Some((origin, indexer)) = &mut self.file {
                    let packet = Packet::parse(packet).expect("a sealed packet parses");
                    indexer.observe(&packet, offset - *origin);
                }
            })
        });
        self.write_index(false);
    }

    fn write_index(&mut self, closing: bool) {
        let Some((origin, indexer)) = &mut self.file else { return };
        while let Some(len) = indexer.due(closing) {
            insist(|| {
                (self.gatekeeper)
                    .append(len, |packet, offset| indexer.write(closing, packet, offset - *origin))
            });
        }
    }
}
