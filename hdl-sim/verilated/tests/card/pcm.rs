//! Chapter 4's frames, the randomizer, DQE, and the synchronizer's table in `docs/card.md`.

use rec11_driver::interface::{MODE_DQE, MODE_THROUGHPUT};
use rec11_driver::{ChannelConfig, FrameSync, Subframe};
use rec11_verilated::CoreClock;
use rec11_verilated::lines::{Drive, Level};

use crate::bench::{Delivered, PCM, Waveform, assert_stamped, config};

/// 40 Mbit/s.
const BIT_NS: u64 = 25;
const START_NS: u64 = 1_003;

/// Hex digits, and single bits after a dot.
fn bits(text: &str) -> Vec<bool> {
    let token = |token: &str| -> Vec<bool> {
        match token.strip_prefix('.') {
            Some(bits) => bits.chars().map(|bit| bit == '1').collect(),
            None => {
                let digits = token.chars().map(|digit| digit.to_digit(16).unwrap());
                digits.flat_map(|digit| [8, 4, 2, 1].map(|bit| digit & bit != 0)).collect()
            }
        }
    };
    text.split_whitespace().flat_map(token).collect()
}

/// The data is valid only around the rising edge. Around the falling edge it is the opposite.
fn send(start_ns: u64, bit_ns: u64, text: &str, drive: Drive<'_>) {
    for (index, data) in (0..).zip(bits(text)) {
        let time_ns = start_ns + index * bit_ns;
        drive(time_ns, Level::Pcm { clock: true, data: !data });
        drive(time_ns, Level::Pcm { clock: false, data: !data });
        drive(time_ns + bit_ns / 4, Level::Pcm { clock: false, data });
        drive(time_ns + bit_ns / 2, Level::Pcm { clock: true, data });
    }
}

fn receive(config: ChannelConfig, text: &str) -> Delivered {
    Waveform::of(|drive| send(START_NS, BIT_NS, text, drive)).record(config)
}

fn payloads(delivered: &Delivered) -> Vec<String> {
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02X}")).collect();
    delivered.records.iter().map(|record| hex(&record.payload)).collect()
}

fn throughput(words: u32) -> ChannelConfig {
    let mut config = config(PCM);
    (config.mode, config.record_items, config.hold_ns) = (MODE_THROUGHPUT, words, 1_000_000);
    config
}

fn framed(pattern: u64, pattern_bits: u8, frame_bits: u32) -> ChannelConfig {
    let mut config = config(PCM);
    config.sync = FrameSync { frame_bits, pattern, pattern_bits, ..FrameSync::default() };
    config
}

#[test]
fn throughput_keeps_every_whole_word() {
    let delivered = receive(throughput(2), "0123 4567 89AB .101");
    assert_eq!(payloads(&delivered), ["01234567", "89AB"]);
    assert_stamped(&delivered.records[0], START_NS);
    assert_stamped(&delivered.records[1], START_NS + 32 * BIT_NS);
    assert_eq!((delivered.counters.offered, delivered.counters.sync_losses), (3, 0));
}

#[test]
fn polarity_and_clock_edge_are_settings() {
    for (invert, falling_edge) in [(true, false), (false, true), (true, true)] {
        let mut config = throughput(1);
        (config.invert, config.falling_edge) = (invert, falling_edge);
        let expected = if invert == falling_edge { "F0A5" } else { "0F5A" };
        assert_eq!(payloads(&receive(config, "F0A5")), [expected], "{config:?}");
    }
}

#[test]
fn the_derandomizer_undoes_the_impulse_response_of_its_polynomial() {
    let mut config = throughput(4);
    config.derandomize = true;
    assert_eq!(payloads(&receive(config, "8003000A003C0088")), ["8000000000000000"]);
}

#[test]
fn the_recommended_patterns_are_found_at_any_bit() {
    let cases = [
        (0xEB90, 16, "EB90 5A5A", "EB905A5A"),
        (0xFA_F320, 24, "FAF320 5A5A", "FAF3205A5A"),
        (0xFE6B_2840, 32, "FE6B2840 5A5A", "FE6B28405A5A"),
        (0x1_F74E_9498, 33, ".1 F74E9498 5A5A", "FBA74A4C2D2D00"),
    ];
    for (pattern, len, frame, stored) in cases {
        let frame_bits = u32::from(len) + 16;
        let delivered =
            receive(framed(pattern, len, frame_bits), &format!(".00101 {frame} {frame}"));
        assert_eq!(payloads(&delivered), [stored; 2]);
        for (index, record) in (0..).zip(&delivered.records) {
            assert_stamped(record, START_NS + (5 + index * u64::from(frame_bits)) * BIT_NS);
        }
    }
}

#[test]
fn the_synchronizer_searches_checks_locks_and_flywheels() {
    let mut config = framed(0xEB90, 16, 32);
    config.sync = FrameSync { checks: 1, lock_errors: 1, flywheel: 1, ..config.sync };
    let frames = [
        ("EB91 0001", None), // One wrong bit is too many for the search.
        ("EB90 0002", None),
        ("0000 0003", None), // The check fails.
        ("EB90 0004", None),
        ("EB90 0005", Some(3)),
        ("EB91 0006", Some(3)),
        ("EB93 0007", Some(2)),
        ("EB90 0008", Some(3)),
        ("0000 0009", Some(2)),
        ("0000 000A", None),
        ("EB90 000B", None),
        ("EB90 000C", Some(3)),
    ];
    let delivered = receive(config, &frames.map(|frame| frame.0).join(" "));
    let kept = frames.iter().filter_map(|&(text, status)| Some((text.replace(' ', ""), status?)));
    let statuses = delivered.records.iter().map(|record| record.flags >> 14);
    let found: Vec<_> = payloads(&delivered).into_iter().zip(statuses).collect();
    assert_eq!(found, kept.collect::<Vec<_>>());
    assert_eq!((delivered.counters.sync_losses, delivered.counters.locked), (1, true));
}

#[test]
fn the_subframe_counter_gives_major_frame_lock() {
    let mut config = framed(0xEB90, 16, 32);
    config.subframe =
        Subframe::Counter { offset_bits: 24, len_bits: 4, lsb_first: false, first: 1, last: 3 };
    let counts = [2, 3, 1, 3, 2, 3];
    let delivered = receive(config, &counts.map(|count| format!("EB90 FF{count}F ")).concat());
    let found: Vec<_> = delivered.records.iter().map(|r| (r.info, r.flags >> 12 & 3)).collect();
    assert_eq!(found, [(2, 0), (3, 3), (1, 3), (3, 2), (2, 0), (3, 3)]);
}

#[test]
fn dqe_framing_recovers_from_a_slip() {
    let mut config = framed(0xFAC4, 16, 48 + 1024);
    (config.mode, config.align32, config.sync.checks) = (MODE_DQE, true, 1);
    let frame = |quality: u32| format!("FAC40000{quality:04X}{}", "00".repeat(128));
    let line = [frame(1), frame(2), ".0".into(), frame(3), frame(4), frame(5)].join(" ");
    let delivered = receive(config, &line);
    assert_eq!(payloads(&delivered), [2, 4, 5].map(|quality| format!("0000{}", frame(quality))));
    assert_eq!(delivered.counters.sync_losses, 1);
}

#[test]
fn a_frame_whose_clock_stops_is_abandoned() {
    let waveform = Waveform::of(|drive| {
        send(0, 1_000, "EB90 1111 EB90 22", drive);
        send(701_000_000, 1_000, "22 EB90 3333", drive);
    });
    let delivered = waveform.record_at(CoreClock::Mhz10, framed(0xEB90, 16, 32));
    assert_eq!(payloads(&delivered), ["EB901111", "EB903333"]);
    assert_eq!(delivered.counters.sync_losses, 1);
}
