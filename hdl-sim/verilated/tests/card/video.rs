//! The parallel transport stream interface: clock, data, valid and packet start.

use rec11_verilated::lines::Level;
use rec11_verilated::lines::video::Transmitter;

use crate::bench::{VIDEO, Waveform, assert_stamped, config};

fn packet(first: u8, fill: u8, len: usize) -> Vec<u8> {
    [vec![first], vec![fill; len - 1]].concat()
}

#[test]
fn a_damaged_packet_costs_no_other() {
    let good = |fill| packet(0x47, fill, 188);
    let (short, unsynced, long) =
        (packet(0x47, 2, 100), packet(0x46, 4, 188), packet(0x47, 6, 190));
    // Sync bytes within a packet mean nothing.
    let sent = [good(0x47), short, good(3), unsynced, good(5), long, good(7)];
    let waveform = Waveform::of(|drive| {
        let mut line = Transmitter::new(40_000_000);
        sent.iter().for_each(|bytes| line.send(0, bytes, drive));
    });
    let mut config = config(VIDEO);
    (config.record_items, config.hold_ns) = (4, 1_000_000);
    let delivered = waveform.record(config);
    let stream: Vec<u8> = delivered.records.iter().flat_map(|r| r.payload.clone()).collect();
    assert_eq!(stream, [0x47, 3, 5, 6, 7].map(good).concat());
    assert_eq!((delivered.counters.offered, delivered.counters.sync_losses), (5, 3));
}

/// As with 204-byte packets, whose 16 Reed-Solomon bytes are not marked valid.
#[test]
fn bytes_that_are_not_valid_are_passed_over() {
    let slots = |fill| packet(0x47, fill, 188).into_iter().map(Some).chain([None; 16]);
    let waveform = Waveform::of(|drive| {
        for (index, data) in (0..).zip(slots(1).chain(slots(2))) {
            let start = index % 204 == 0;
            drive(950 + 100 * index, Level::Video { clock: false, start, data });
            drive(1_000 + 100 * index, Level::Video { clock: true, start, data });
        }
    });
    let delivered = waveform.record(config(VIDEO));
    assert_eq!((delivered.records.len(), delivered.counters.sync_losses), (2, 0));
    for (index, record) in (0..).zip(&delivered.records) {
        assert_eq!(record.payload, packet(0x47, 1 + index as u8, 188));
        assert_stamped(record, 1_000 + 20_400 * index);
    }
}
