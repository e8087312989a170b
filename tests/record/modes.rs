//! Each way to store a signal, and each option of the packets around it.

use std::ops::RangeInclusive;
use std::process::Command;
use std::time::{SystemTime, UNIX_EPOCH};

use rec11_testkit::contents::{Channel, Kind, elapsed_ns};
use rec11_testkit::run::Run;
use rec11_testkit::signals;
use rec11_testkit::walk::number;

use crate::recorded::{Recorded, record};

const EVERY_MODE: &str = include_str!("every-mode.toml");
const DURATION_MS: usize = 300;

/// Each framed channel's ID, bit rate and sync pattern; and its counter's word, bits, first value
/// and period.
type Framed = (u16, u64, u64, Option<(usize, u32, u64, u64)>);
const FRAMED: [Framed; 8] = [
    (10, 1_000_000, 0xEB90, None),
    (11, 777_777, 0xFA_F320, None),
    (12, 2_000_000, 0xFE6B_2840, Some((1, 16, 0, 8))),
    (13, 1_000_000, 0xFA_F320, Some((3, 3, 1, 5))),
    (14, 1_000_000, 0x1F2_DC40, None),
    (15, 500_000, 0x1_F74E_9498, None),
    (16, 500_000, 0x1_F74E_9498, None),
    (17, 1_000_000, 0xFE6B_2840, None),
];

/// Word `w` of the built-in signal's frame `n` holds `n × w`. Lock costs frame 0.
fn require_frames(recorded: &Recorded, (id, bit_rate, sync, counter): Framed, tick_ns: u64) {
    let (channel, shape) =
        (&recorded.contents.channels[&id], recorded.contents.tmats.frame_shape(id));
    let frame_bits = (shape.0 + shape.1.iter().sum::<usize>()) as u64;
    assert_eq!(channel.items.len() as u64, bit_rate * DURATION_MS as u64 / 1000 / frame_bits - 1);
    let start_ns = recorded.contents.channels[&40].items[0].time_ns.unwrap();
    for ((words, item), n) in
        signals::frame_words(channel, &shape).iter().zip(&channel.items).zip(1..)
    {
        let word = |(&bits, w): (&usize, u64)| (n * w) & (u64::MAX >> (64 - bits));
        let mut expected: Vec<u64> =
            [sync].into_iter().chain(shape.1.iter().zip(1..).map(word)).collect();
        if let Some((word, bits, first, period)) = counter {
            expected[word] = expected[word] >> bits << bits | (first + n % period);
        }
        assert_eq!(*words, expected, "channel {id}, frame {n}");
        assert_eq!(item.status, if counter.is_some() && n == 1 { 0b1100 } else { 0b1111 });
        let (stamp_ns, true_ns) = (
            elapsed_ns(start_ns, item.time_ns.unwrap()),
            n * frame_bits * 1_000_000_000 / bit_rate,
        );
        assert_eq!(stamp_ns as u64, true_ns / tick_ns * tick_ns, "channel {id}, frame {n}");
    }
}

/// The time from each message's first bit to its stamp, in the first round of the ten formats.
fn tag_offsets_us(channel: &Channel, first_bits: &Channel) -> Vec<i64> {
    let times = first_bits.items.iter().zip(&channel.items).take(10);
    times.map(|(a, b)| elapsed_ns(a.time_ns.unwrap(), b.time_ns.unwrap()) / 1000).collect()
}

fn require_every_mode(arguments: &str, flags: u8) -> Recorded {
    let recorded =
        Recorded::of_setup(EVERY_MODE, &format!("--duration {DURATION_MS}ms {arguments}"));
    let channels = &recorded.contents.channels;
    assert!(
        recorded.packets()[1..].iter().filter(|p| p.data_type != 0x03).all(|p| p.flags == flags)
    );
    for framed in FRAMED {
        let packed = matches!(framed.0, 10 | 11 | 17);
        assert_eq!(channels[&framed.0].kind == Kind::PackedFrames, packed);
        require_frames(&recorded, framed, if flags & 0x40 == 0 { 100 } else { 1 });
    }
    for (id, words) in [(20, 23_148), (21, 37_500), (22, 22)] {
        assert_eq!(
            (signals::prbs_errors(&channels[&id].stream()), channels[&id].items.len()),
            (0, words)
        );
    }
    for (id, csdw, frames) in [(30, 0x0000_0400, 278), (31, 0x0322_4000, 53)] {
        let payloads: Vec<u8> =
            channels[&id].items.iter().flat_map(|f| &f.bytes[6..]).copied().collect();
        assert_eq!((signals::prbs_errors(&payloads), channels[&id].items.len()), (0, frames));
        assert!(recorded.packets_of(id).iter().all(|packet| packet.csdw == csdw));
    }
    for id in [10, 11, 12, 13, 14, 15, 16, 17, 20, 21, 22] {
        let wide = matches!(id, 11 | 14 | 16 | 21);
        assert!(recorded.packets_of(id).iter().all(|packet| (packet.csdw >> 21 & 1 == 1) == wide));
    }
    assert_eq!([40, 41, 42].map(|id| recorded.packets_of(id)[0].csdw >> 30), [1, 0, 2]);
    // 20 us a word, and each response time less the 2 us that it overlaps its neighbours.
    assert_eq!(
        tag_offsets_us(&channels[&41], &channels[&40]),
        [364, 684, 249, 44, 64, 64, 100, 104, 20, 40]
    );
    assert_eq!(tag_offsets_us(&channels[&42], &channels[&40]), [20; 10]);
    assert_eq!(channels[&51].items.iter().map(|word| word.status >> 8).max(), Some(31));
    for (id, data_type, start) in [(60, 0x42, 0), (61, 0x40, 1), (62, 0x42, 8), (63, 0x40, 9)] {
        let first = recorded.packets_of(id)[0];
        assert_eq!((first.data_type, first.data[start]), (data_type, 0x47));
        assert!(
            channels[&id].stream() == channels[&60].stream() && channels[&id].items.len() == 399
        );
    }
    recorded
}

#[test]
fn every_mode_holds_its_signal_with_each_checksum() {
    for (checksum, flags) in [("none", 0), ("8", 1), ("16", 2), ("32", 3)] {
        require_every_mode(&format!("--checksum {checksum}"), flags);
    }
}

#[test]
fn ertc_stamps_tell_nanoseconds() {
    let recorded = require_every_mode("--stamp ertc", 0b1100_1011);
    assert_eq!(recorded.contents.tmats.of_channel(10, "SHTF"), Some("2"));
}

#[test]
fn several_cards_share_one_counter() {
    require_every_mode("--card sim --card sim --card sim", 3);
}

#[test]
fn the_counter_wraps_during_a_recording() {
    for (stamp, flags) in [("rtc", 3), ("ertc", 0b1100_1011)] {
        let start = (1u64 << 48) - 1_234_567;
        let recorded = require_every_mode(&format!("--start-rtc {start} --stamp {stamp}"), flags);
        let bus = recorded.packets_of(40);
        assert!(bus[0].rtc == start && bus.last().unwrap().rtc < 3_000_000);
    }
}

#[test]
fn a_counter_that_starts_at_either_end_keeps_the_rules() {
    for start in [0, (1u64 << 48) - 1] {
        let recorded = Recorded::by(&mut record(&format!("--duration 50ms --start-rtc {start}")));
        assert_eq!(recorded.packets_of(5)[0].rtc, start);
    }
}

#[test]
fn packets_begin_with_major_frames_and_say_so() {
    let recorded = Recorded::of_setup(EVERY_MODE, "--duration 500ms");
    let packets = recorded.packets_of(12);
    for packet in &packets[1..] {
        // The counter follows the intra-packet header and the two halves of the pattern.
        let minor_frame = number(&packet.data[14..16]) as u32;
        assert_eq!(
            (packet.csdw >> 29 & 1 == 1, packet.csdw & 0x3_FFFF),
            (minor_frame == 0, 100 * minor_frame)
        );
    }
    assert!(packets.iter().filter(|packet| packet.csdw >> 29 & 1 == 1).count() >= 3);
}

/// A packet's RTC, data word and data.
type Time = (u64, u32, Vec<u8>);

/// The time packets of 1.1 s, and the host's seconds meanwhile.
fn times(format: &str, data_type: u8) -> (Vec<Time>, RangeInclusive<u64>) {
    let now = || SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs();
    let setup = format!("[time]\nid = 9\nformat = '{format}'\n[mil1553]\nid = 2");
    let (before, recorded) = (now() - 1, Recorded::of_setup(&setup, "--duration 1100ms"));
    let packets = recorded.packets_of(9);
    assert!(packets.len() >= 2 && packets.iter().all(|packet| packet.data_type == data_type));
    (packets.iter().map(|p| (p.rtc, p.csdw, p.data.to_vec())).collect(), before..=now() + 1)
}

#[test]
fn network_time_is_the_hosts_and_keeps_step_with_the_counter() {
    // NTP counts from 1900 in binary fractions. PTP is 37 leap seconds ahead of UTC.
    for (format, csdw, epoch, per_second) in
        [("ntp", 0x01, 2_208_988_800, 1 << 32), ("ptp", 0x21, 37, 1_000_000_000)]
    {
        let (packets, host) = times(format, 0x12);
        let offsets = packets.iter().map(|(rtc, word, body)| {
            let seconds = (number(&body[..4]) as u32).wrapping_sub(epoch).into();
            assert!(*word == csdw && host.contains(&seconds), "{format}: {word:x} {seconds}");
            seconds * 10_000_000 + (number(&body[4..]) * 10_000_000 + per_second / 2) / per_second
                - rtc
        });
        let offsets: Vec<u64> = offsets.collect();
        assert!(offsets.iter().all(|&offset| offset == offsets[0]), "{format}: {offsets:?}");
    }
}

#[test]
fn calendar_time_is_the_hosts_in_utc() {
    let (packets, host) = times("calendar", 0x11);
    for (_, csdw, body) in packets {
        // From the internal clock, with day, month and year in BCD.
        assert_eq!(csdw & 0x2FF, 0x230);
        let [_, second, minute, hour, day, month, year, century] = body[..] else {
            panic!("{body:?}")
        };
        let text =
            format!("{century:x}{year:02x}-{month:x}-{day:x} {hour:x}:{minute:x}:{second:x}");
        let seconds = Command::new("date").args(["-u", "+%s", "-d", &text]).exits(0);
        assert!(host.contains(&seconds.stdout.trim().parse().unwrap()), "{text}");
    }
}
