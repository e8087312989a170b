//! Time Formats 1 and 2 (Figures 11-12 to 11-17).

use jiff::civil::date;
use rec11_formats::ch11::time::{Day, Format1, Format2, Protocol, Time};

use crate::support::hex;

const SECOND: i64 = 1_000_000_000;

fn of_year(day: u16, leap_year: bool, seconds: i64) -> Time {
    Time { day: Day::OfYear { day, leap_year }, since_midnight_ns: seconds * SECOND }
}

#[test]
fn format_1_puts_every_field_in_its_own_bits() {
    // 17:48:39.26
    let since_midnight_ns = 64_119_260_000_000;
    for (day, text, bytes) in [
        (Day::OfYear { day: 253, leap_year: false }, "253:", "41300000 2639 4817 5302"),
        (Day::OfYear { day: 366, leap_year: true }, "366:", "41310000 2639 4817 6603"),
        (Day::Date(date(2023, 12, 31)), "2023-12-31T", "41320000 2639 4817 3112 2320"),
        (Day::Date(date(2024, 2, 29)), "2024-02-29T", "41330000 2639 4817 2902 2420"),
    ] {
        let time = Time { day, since_midnight_ns };
        let body = Format1 { source: 1, format: 4, irig_source: 3, time };
        let mut written = Vec::new();
        body.emit(&mut written);
        assert_eq!(written, hex(bytes));
        assert_eq!(Format1::parse(&hex(bytes)), Ok(Some(body)));
        assert_eq!(time.to_string(), format!("{text}17:48:39.2600000"));
    }
}

#[test]
fn impossible_times_are_refused() {
    for bytes in [
        "00000000 0a00 0000 0100",
        "00000000 0061 0000 0100",
        "00000000 0000 6000 0100",
        "00000000 0000 0024 0100",
        "00000000 0000 0000 6703",
        "00020000 0000 0000 2902 2320",
        "00020000 0000 0000 0113 2320",
        "00020000 0000 0000 0101",
    ] {
        assert!(Format1::parse(&hex(bytes)).is_err(), "{bytes}");
    }
}

#[test]
fn bits_beside_the_fields_are_masked() {
    let body = Format1::parse(&hex("00000000 0080 80c0 01fc")).unwrap().unwrap();
    assert_eq!(body.time, of_year(1, false, 0));
}

#[test]
fn format_none_has_no_time() {
    assert_eq!(Format1::parse(&hex("ff000000 ffff ffff ffff")), Ok(None));
}

#[test]
fn a_leap_second_is_kept() {
    let time = Format1::parse(&hex("00000000 5060 5923 8101")).unwrap().unwrap().time;
    assert_eq!(time.to_string(), "181:23:59:60.5000000");
    assert_eq!(time.plus_ns(SECOND).to_string(), "182:00:00:00.5000000");
    assert_eq!(time.plus_ns(-SECOND).to_string(), "181:23:59:59.5000000");
}

#[test]
fn days_of_the_year_cross_the_new_year() {
    for (from, seconds, to) in [
        (of_year(365, false, 86_399), 1, of_year(1, false, 0)),
        (of_year(365, true, 86_399), 1, of_year(366, true, 0)),
        (of_year(366, true, 86_399), 1, of_year(1, false, 0)),
        (of_year(366, false, 86_399), 1, of_year(1, false, 0)),
        // The year before a leap year is never one.
        (of_year(1, true, 0), -1, of_year(365, false, 86_399)),
    ] {
        assert_eq!(from.plus_ns(seconds * SECOND), to);
    }
}

#[test]
fn format_2_counts_from_each_protocols_epoch() {
    for (protocol, valid, utc, bytes) in [
        // 2,208,988,800 s lie between 1900 and 1970.
        (Protocol::Ntp, true, "1970-01-01T00:00:00.5Z", "01000000 807eaa83 00000080"),
        (Protocol::Ntp, true, "2036-02-07T06:28:17.25Z", "01000000 01000000 00000040"),
        // 1,700,000,000 s of Unix time, and TAI's 37.
        (Protocol::Ptp2008, true, "2023-11-14T22:13:20.999999999Z", "21000000 25f15365 ffc99a3b"),
        // A clock that was never set.
        (Protocol::Ptp2002, false, "1969-12-31T23:59:24.000000002Z", "10000000 01000000 02000000"),
    ] {
        let body = Format2 { protocol, valid, instant: utc.parse().unwrap() };
        let mut written = Vec::new();
        body.emit(&mut written);
        assert_eq!(written, hex(bytes));
        assert_eq!(Format2::parse(&hex(bytes)), Ok(body));
    }
}

#[test]
fn format_2_refuses_reserved_protocols_and_whole_seconds_of_nanoseconds() {
    assert!(Format2::parse(&hex("31000000 00000000 00000000")).is_err());
    assert!(Format2::parse(&hex("21000000 25f15365 00ca9a3b")).is_err());
}
