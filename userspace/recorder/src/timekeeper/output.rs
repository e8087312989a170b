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
        insist(|| self.gatekeeper.append_copy(setup_record));
        self.file = Some((origin, indexer));
    }

    /// Shuts the gate, and ends the file with its index. Returns the offset of its end.
    pub fn end_file(&mut self) -> u64 {
        self.gatekeeper.shut();
        self.write_index(true);
        self.file = None;
        self.gatekeeper.stream().reserved()
    }

    pub fn write(&mut self, envelope: &mut Envelope, body: &[u8], stamp_ns: u64) {
        insist(|| {
            self.gatekeeper.append(envelope.packet_len(body.len()), |packet, offset| {
                envelope.write(packet, body, stamp_ns);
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
