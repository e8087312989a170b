//! IRIG-B, from the pin to Time Format 1.

use rec11_testkit::contents::time_ns;
use rec11_testkit::walk::{self, number};

use crate::served::{Folder, Recording};

const SETUP: &str = "[time]\nid = 1\nsource = 'irig-b'\nyear = true\n[[mil1553]]\nid = 2\n";
/// The low half of the channel-specific word, without the date's bits: ITS, FMT and SRC.
const HOST_CLOCK: u32 = 0x0030;
const LOCKED: u32 = 0x3001;
const FREEWHEELING: u32 = 0x0000;

/// Each time packet's counter since the first message, its source, and its time in BCD.
fn time_packets(recording: &Recording) -> Vec<(i64, u32, u64)> {
    let zero_ns = recording.contents().channels[&2].items[0].time_ns.unwrap();
    let packets = walk::packets(&recording.bytes);
    let of_time = packets.iter().filter(|packet| packet.data_type == 0x11);
    of_time.map(|p| (time_ns(p) as i64 - zero_ns as i64, p.csdw & 0xF0FF, number(p.data))).collect()
}

#[test]
fn time_follows_the_signal_and_goes_on_without_it() {
    let folder = Folder::new(SETUP);
    let code = "--time-code 2024-12-31T23:59:56.995Z --time-code-outage 2020ms..2200ms";
    let _server = folder.serve(&format!("--socket card --clock 10 {code}"));
    let recording = folder.record("setup --card vfio-user:card --duration 4010ms", 0);
    let packets = time_packets(&recording);
    let [before @ .., locked, lost, regained] = &packets[..] else { panic!("{packets:x?}") };
    assert!(before.len() >= 2 && before.iter().all(|packet| packet.1 == HOST_CLOCK), "{before:x?}");
    assert!((locked.0 - 2_005_000_000).abs() <= 1_000, "{locked:?}");
    assert_eq!((locked.1, locked.2), (LOCKED, 0x2024_1231_2359_5900));
    assert_eq!(*lost, (locked.0 + 1_000_000_000, FREEWHEELING, 0x2025_0101_0000_0000));
    assert_eq!(*regained, (locked.0 + 2_000_000_000, LOCKED, 0x2025_0101_0000_0100));

    let tmats = recording.contents().tmats;
    assert_eq!(["TSRC", "TFMT"].map(|name| tmats.of_channel(1, name)), [Some("E"), Some("B")]);
    let log = &recording.printed.stderr;
    assert!(log.contains("time follows IRIG-B from 2024-12-31T23:59:59Z"), "{log}");
    assert!(log.contains("IRIG-B is lost at 2025-01-01T00:00:00Z"), "{log}");
}

#[test]
fn the_software_card_has_a_time_code_too() {
    let recording = Folder::new(SETUP).record("setup --duration 4100ms", 0);
    let packets = time_packets(&recording);
    let [first, .., earlier, last] = &packets[..] else { panic!("{packets:x?}") };
    assert_eq!([first.1, earlier.1, last.1], [HOST_CLOCK, LOCKED, LOCKED]);
    assert_eq!((last.0 - earlier.0, last.2 & 0xFF), (1_000_000_000, 0));
}

#[test]
fn another_time_code_is_not_taken_for_irig_b() {
    let folder = Folder::new(SETUP);
    let tmats = folder.record("setup --duration 1ms", 0).bytes;
    let tmats = String::from_utf8_lossy(walk::packets(&tmats)[0].data).replace(":B;", ":G;");
    std::fs::write(folder.path("setup"), tmats).unwrap();
    let recording = folder.record("setup --duration 1ms", 0);
    assert!(recording.printed.stderr.contains("the host's clock is used"));
    assert_eq!(recording.contents().tmats.of_channel(1, "TSRC"), Some("I"));
}
