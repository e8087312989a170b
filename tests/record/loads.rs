//! The benchmark loads make valid recordings too.

use std::collections::BTreeSet;

use rec11_testkit::rec11;
use rec11_testkit::run::Run;

use crate::recorded::{Recorded, record};

#[test]
fn each_load_has_its_channels_and_keeps_its_pace() {
    for (load, count, types) in [
        ("bulk", 16, &[0x09, 0x0A, 0x42][..]),
        ("mixed", 256, &[0x09, 0x0A, 0x19, 0x38, 0x42]),
        ("1553", 16, &[0x19]),
        ("arinc", 16, &[0x38]),
    ] {
        let arguments =
            format!("--load {load} --rate 80Mbit --duration 250ms --card sim --card sim");
        let recorded = Recorded::by(&mut record(&arguments));
        assert_eq!(recorded.contents.channels.len(), count, "{load}");
        let packets = recorded.packets();
        let data = packets.iter().filter(|p| recorded.contents.channels.contains_key(&p.channel));
        let found: BTreeSet<u8> = data.clone().map(|packet| packet.data_type).collect();
        assert_eq!(Vec::from_iter(found), types, "{load}");
        let len: usize = data.map(|packet| packet.data.len()).sum();
        assert!((2_000_000..=3_000_000).contains(&len), "{load}: {len} bytes");
    }
}

#[test]
fn a_load_without_a_rate_drops_nothing() {
    let arguments = "--load mixed --duration 100ms --rings 32MiB --out null:";
    let summary = record(arguments).exits(0).json();
    let channels = summary["channels"].as_array().unwrap();
    assert!(summary["dropped"] == 0 && channels.iter().all(|c| c["offered"] == c["written"]));
    assert!(channels.len() > 256 && summary["bytes"].as_u64() > Some(1_000_000), "{summary}");
}

#[test]
fn the_default_buffer_holds_a_second_of_a_fast_load_and_a_given_one_stays() {
    let buffer_mib = |arguments: &str| {
        let mut record = rec11!("record", "--out", "null:", "--duration", "10ms", "--json");
        let summary = record.args(arguments.split(' ')).exits(0).json();
        // One more is working space.
        1 + (summary["stream_bytes"].as_u64().unwrap() >> 20)
    };
    assert_eq!(buffer_mib("--load bulk --rate 2400Mbit"), 288);
    assert_eq!(buffer_mib("--load bulk --rate 2400Mbit --buffer 64MiB"), 64);
    assert_eq!(buffer_mib("--load bulk"), 256);
}
