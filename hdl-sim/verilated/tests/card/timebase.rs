//! Two cards with oscillators of their own, on one reference and one sync line.

use rec11_verilated::lines::mil1553::{Word, send_words};
use rec11_verilated::{CoreClock, Rack};

use crate::bench::{Host, MIL1553, Waveform, config};

/// Both cards get the same words for 11 ms, which is past the second sync pulse. Their oscillators
/// are 200 ppm apart. Returns the hosts, and the most by which two stamps differ.
fn stamp_on_both(referenced: bool) -> (Vec<Host>, u64) {
    let mut rack = Rack::new(2, CoreClock::Mhz100);
    (rack.boards[0].period_ps, rack.boards[1].period_ps) = (9_999, 10_001);
    rack.boards[1].referenced = referenced;
    let waveform = Waveform::of(|drive| {
        for start_ns in (1_000..11_000_000).step_by(100_037) {
            send_words(false, start_ns, &[Word::command(0xFC01)], drive);
        }
    });
    let hosts = waveform.record_on(rack, config(MIL1553), (7 << 32) / 100 * 100 - 5_000_000);
    let [first, second] = [0, 1].map(|card| &hosts[card].delivered[0].records);
    assert_eq!((first.len(), second.len()), (110, 110));
    let apart_ns = first.iter().zip(second).map(|(a, b)| a.time_ns.abs_diff(b.time_ns)).max();
    (hosts, apart_ns.unwrap())
}

#[test]
fn two_cards_stamp_an_edge_alike_to_one_cycle() {
    let (hosts, apart_ns) = stamp_on_both(true);
    assert!(apart_ns <= 10, "{apart_ns} ns");
    assert!(hosts.iter().all(|host| !host.lost_sync));
}

#[test]
fn a_card_without_the_reference_drifts_and_is_found_out() {
    let (hosts, apart_ns) = stamp_on_both(false);
    assert!(apart_ns > 1_000, "{apart_ns} ns");
    assert_eq!([hosts[0].lost_sync, hosts[1].lost_sync], [false, true]);
}
