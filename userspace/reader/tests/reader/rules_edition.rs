//! The rules on formats and editions.

use crate::build::*;

#[test]
fn unknown_type() {
    Recording::opened([hex(0x90, 0, "01")]).assert_breaks(&[], &["unknown-type"]);
}

#[test]
fn edition() {
    let claiming = |code, text: &str, packet| {
        let setup = draft(0, 0x01, 0, code, format!("{text}{SETUP}").as_bytes());
        let report = Recording::of([setup, time(0), packet]).check();
        report.findings.iter().filter(|finding| finding.rule == "edition").count()
    };
    // Each packet has version 6, of 106-13. DQE came with 106-22.
    assert_eq!(claiming(0x0A, "", bus(&[0])), 0);
    assert_eq!(claiming(0x09, "", bus(&[0])), 2);
    assert_eq!(claiming(0, r"G\106:11;", bus(&[0])), 2);
    assert_eq!(claiming(0x0D, "", dqe(0, &[0])), 1);
}

#[test]
fn reserved_bits_and_values() {
    let with_csdw = |csdw: u32| {
        let mut packet = bus(&[0]);
        packet.body[..4].copy_from_slice(&csdw.to_le_bytes());
        Recording::opened([packet])
    };
    with_csdw(0x4100_0001).assert_breaks(&[], &["reserved-bits"]);
    with_csdw(0xC000_0001).assert_breaks(&[], &["reserved-value"]);
    let frame = hex(0x68, 1, "0000000000000000 02000020 0102");
    Recording::opened([frame]).assert_breaks(&[], &["reserved-value"]);
    Recording::of([draft(0, 0x01, 0, 0x05, SETUP.as_bytes()), time(0)])
        .assert_breaks(&[], &["reserved-value"]);
}

#[test]
fn format_change_and_secondary_format() {
    let timed = |flags, packet| Draft { flags, secondary: vec![0; 12], ..packet };
    Recording::opened([bus(&[0]), timed(0x87, bus(&[0]))]).assert_breaks(&["format-change"], &[]);
    let unstamped = draft(5, 0x42, 0, 0, &[0x47; 188]);
    Recording::opened([video(&[0]), unstamped]).assert_breaks(&["format-change"], &[]);
    Recording::opened([timed(0x87, bus(&[0])), timed(0x8B, arinc(0, &[0]))])
        .assert_breaks(&["secondary-format"], &[]);
}

#[test]
fn shared_channel() {
    Recording::opened([hex(0x00, 0, "01"), Draft { channel: 10, ..event(0) }])
        .assert_breaks(&["shared-channel"], &[]);
}
