//! Absolute time, and windows of it as people type them.

use std::cmp::Ordering::{Equal, Greater, Less};

use rec11_formats::ch11::Packet;
use rec11_reader::{Clock, Moment, Window};

use crate::build::*;

/// The time of the last packet.
fn last_time(mut clock: Clock, file: &Recording) -> Option<String> {
    let packets = file.offsets.iter().map(|&at| Packet::parse(&file.bytes[at..]).unwrap());
    let last = packets.inspect(|packet| clock.observe(packet)).last().unwrap();
    clock.time(&last, 0).map(|time| time.to_string())
}

/// 23:59:59 on day 365, or midnight on day 1, of an unknown year.
fn new_year(rtc: u64, after: bool) -> Draft {
    draft(1, 0x11, rtc, 0x01, if after { &[0, 0, 0, 0, 1, 0] } else { b"\0\x59\x59\x23\x65\x03" })
}

#[test]
fn time_counts_from_the_latest_sound_time_packet_of_one_channel() {
    let spare = Draft { channel: 11, ..new_year(5, false) };
    let mut file = Recording::of([time(WRAP - 1), spare.clone(), new_year(7, true), bus(&[9])]);
    assert_eq!(last_time(Clock::default(), &file).unwrap(), "001:00:00:00.0000002");
    file.bytes[file.offsets[2] + 29] = 1;
    assert_eq!(last_time(Clock::default(), &file).unwrap(), "2024-02-29T12:00:00.0000010");
    file.add(Draft { rtc: 4 * SECOND, ..spare });
    assert_eq!(last_time(Clock::default(), &file).unwrap(), "365:23:59:59.0000000");
}

#[test]
fn a_given_year_moves_on_at_its_end() {
    let file = Recording::of([new_year(0, false), new_year(SECOND, true)]);
    assert_eq!(last_time(Clock::in_year(2022), &file).unwrap(), "2023-01-01T00:00:00.0000000");
}

#[test]
fn without_time_packets_a_secondary_header_serves() {
    for (flags, raw, expected) in [
        // One day is 0x0083_D600 hundredths of a second.
        (0x83, 0x0083_D601_0007_0000, Some("002:00:00:00.0100070")),
        (0x87, 38 << 32 | 500, Some("1970-01-01T00:00:01.0000005")),
        (0x8B, 5, None),
    ] {
        let secondary = [&u64::to_le_bytes(raw)[..], &[0; 4]].concat();
        let file = Recording::of([Draft { flags, secondary, ..bus(&[0]) }]);
        assert_eq!(last_time(Clock::default(), &file).as_deref(), expected);
    }
}

/// Asserts that `text` names the instant this long after a time packet.
#[track_caller]
fn assert_names(time: Draft, text: &str, offset_ns: i64) {
    let (file, mut clock) = (Recording::of([time]), Clock::default());
    let packet = Packet::parse(&file.bytes).unwrap();
    clock.observe(&packet);
    let moment = Some(text.parse().expect(text));
    let places = |window: Window| [-1, 0].map(|ns| window.place(&clock, &packet, offset_ns + ns));
    assert_eq!(places(Window { from: moment, to: None }), [Some(Less), Some(Equal)], "{text}");
    assert_eq!(places(Window { from: None, to: moment }), [Some(Equal), Some(Greater)], "{text}");
}

#[test]
fn every_form_names_the_same_instant() {
    let forms = "2024-02-29T12:01:30.5|2024-02-29 12:01:30.5000000Z|2024/2/29 12:01:30,5 UTC|\
        2024-02-29t13:31:30.5+01:30|2024-02-28T23:01:30.5-1300|060:12:01:30.5|60-12:01:30.5|\
        060 12:01:30.5|12:01:30.5| 12:01:30.5\u{A0}PM\r\n|90.5|90,5|+90.5s|1m30.5s|1 min 30500 MS";
    forms.split('|').for_each(|text| assert_names(time(0), text, 90_500_000_000));
    assert_names(time(0), "11:59", -60_000_000_000);
    assert_names(time(0), "2024-03-01", 12 * 3_600_000_000_000);
}

#[test]
fn a_window_may_cross_midnight_and_the_year_s_end() {
    for text in ["00:00:01", "12:00:01 am", "001:00:00:01", "2031-01-01T00:00:01"] {
        assert_names(new_year(0, false), text, 2_000_000_000);
    }
}

#[test]
fn what_is_ambiguous_or_impossible_is_refused() {
    let texts = "|01/02/2024 10:00|2023-02-29|367:00:00:00|24:00|10:60|10:00:61|13:00 pm|1,500|-5|\
        1m30|s|5 parsecs|99999999999h|10:00+é1|.";
    texts.split('|').for_each(|text| assert!(text.parse::<Moment>().is_err(), "{text}"));
}
