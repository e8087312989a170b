//! What `rec11 record` makes when it is given no setup.

use std::collections::BTreeSet;
use std::process::Command;
use std::sync::LazyLock;

use rec11_testkit::contents::{Channel, Item, Kind, elapsed_ns};
use rec11_testkit::run::{Run, python};
use rec11_testkit::{rec11, signals};

use crate::recorded::{Recorded, Scratch};

static DEMO: LazyLock<Recorded> =
    LazyLock::new(|| Recorded::by(&mut rec11!("record", "--duration", "5s", "--json")));

fn channel(kind: Kind) -> (u16, &'static Channel) {
    let found = DEMO.contents.channels.iter().find(|(_, channel)| channel.kind == kind);
    found.map(|(id, channel)| (*id, channel)).unwrap()
}

#[test]
fn it_has_every_kind_of_packet_with_32_bit_checksums_and_no_fault_flag() {
    let types: BTreeSet<u8> = DEMO.packets().iter().map(|packet| packet.data_type).collect();
    assert_eq!(Vec::from_iter(types), [0x01, 0x02, 0x03, 0x09, 0x0A, 0x11, 0x19, 0x38, 0x42]);
    assert!(DEMO.packets().iter().all(|packet| packet.flags == 0x03));
}

#[test]
fn the_summary_has_its_documented_keys() {
    let summary = &DEMO.summary;
    assert_eq!((&summary["dropped"], &summary["card_seconds"]), (&0.into(), &5.0.into()));
    assert!(summary["seconds"].as_f64().unwrap() > 4.9, "{summary}");
    assert!(summary["stream_peak_bytes"].as_u64().unwrap() > 0, "{summary}");
    for latency in ["write_latency_us", "commit_latency_us"] {
        let percentiles = ["p50", "p99", "max"].map(|key| summary[latency][key].as_u64().unwrap());
        assert!(percentiles.is_sorted() && percentiles[2] > 0, "{summary}");
    }
}

#[test]
fn pychapter10_reads_the_same_messages() {
    let (scratch, script) = (Scratch::new(), include_str!("messages.py"));
    let printed = python().args(["-c", script]).arg(scratch.write("demo", &DEMO.bytes)).exits(0);
    for kind in [Kind::Mil1553, Kind::Arinc429, Kind::Video] {
        let (id, channel) = channel(kind);
        let describe = |Item { time_ns, status, gaps, bytes }: &Item| {
            let hex: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
            match time_ns.filter(|_| kind != Kind::Video) {
                Some(ns) => format!("{hex} {} {status} {}", ns / 100, u16::from_le_bytes(*gaps)),
                None => hex,
            }
        };
        let prefix = format!("{id} ");
        let mut lines = printed.stdout.lines().filter_map(|line| line.strip_prefix(&prefix));
        for expected in channel.items.iter().map(describe) {
            assert_eq!(lines.next(), Some(&*expected), "{kind:?}");
        }
        assert!(lines.next().is_none() && channel.items.len() >= 5000, "{kind:?}");
    }
}

#[test]
fn ffmpeg_decodes_moving_pictures() {
    let stream = channel(Kind::Video).1.stream();
    assert!(stream.len().abs_diff(5 * 4_000_000 / 8) <= 188, "{} bytes", stream.len());
    let printed = Command::new("ffmpeg")
        .args("-nostdin -v warning -err_detect explode -xerror -t 4.5 -i".split(' '))
        .arg(Scratch::new().write("video.ts", stream))
        .args("-f framecrc -".split(' '))
        .exits(0);
    assert_eq!(printed.stderr, "");
    let frames = printed.stdout.lines().filter(|line| !line.starts_with('#'));
    let pictures: BTreeSet<_> = frames.filter_map(|line| line.rsplit(' ').next()).collect();
    assert!(pictures.len() >= 25, "{}", printed.stdout);
}

#[test]
fn prbs_15_runs_unbroken_across_packets_at_its_bit_rate() {
    let (id, channel) = channel(Kind::Throughput);
    let stream = channel.stream();
    assert_eq!((signals::prbs_errors(&stream), stream.len()), (0, 5 * 10_000_000 / 8));
    assert!(DEMO.packets_of(id).len() >= 50);
    let start_ns = channel.items[0].time_ns.unwrap();
    for (word, item) in (0..).zip(&channel.items) {
        assert!(item.time_ns.is_none_or(|ns| elapsed_ns(start_ns, ns) == 1600 * word), "{word}");
    }
}

#[test]
fn all_ten_1553_formats_come_on_both_buses() {
    let format =
        |item: &Item| (signals::mil1553_format(item.status, &item.bytes), item.status >> 13);
    let seen: BTreeSet<_> = channel(Kind::Mil1553).1.items.iter().map(format).collect();
    assert_eq!(seen, (1..=10).flat_map(|format| [(format, 0), (format, 1)]).collect());
}

#[test]
fn arinc_words_come_at_both_speeds_with_odd_parity() {
    let words = &channel(Kind::Arinc429).1.items;
    let statuses: BTreeSet<u16> = words.iter().map(|word| word.status).collect();
    assert_eq!(Vec::from_iter(statuses), [0x0020, 0x0100, 0x0220, 0x0300]);
    assert!(
        words.iter().all(|word| signals::bits(&word.bytes).filter(|&bit| bit).count() % 2 == 1)
    );
    let slow: Vec<u64> =
        words.iter().filter(|w| w.status == 0x0100).flat_map(|w| w.time_ns).collect();
    assert!(slow.windows(2).all(|pair| elapsed_ns(pair[0], pair[1]) == 7_000_000));
}

#[test]
fn dqe_quality_fades_and_tells_the_truth() {
    let mut qualities = Vec::new();
    for Item { bytes, .. } in &channel(Kind::Dqe).1.items {
        assert_eq!(bytes[..4], [0xFA, 0xC4, 0, 0]);
        // A bit error probability of 10^-quality.
        let quality = f64::from(u16::from_be_bytes([bytes[4], bytes[5]])) * 12.0 / 65_536.0;
        let errors = signals::prbs_errors(&bytes[6..]);
        assert!((quality < 5.0 || errors == 0) && (quality > 3.0 || errors > 0), "{quality}");
        qualities.push(quality);
    }
    assert!(qualities.windows(2).all(|pair| (pair[0] - pair[1]).abs() < 0.1));
    assert!(qualities.iter().any(|&q| q < 3.0) && qualities.iter().any(|&q| q > 9.0));
}

#[test]
fn no_packet_spans_more_than_100_ms() {
    for kind in [
        Kind::PackedFrames,
        Kind::Throughput,
        Kind::Dqe,
        Kind::Mil1553,
        Kind::Arinc429,
        Kind::Video,
    ] {
        let packets = DEMO.packets_of(channel(kind).0);
        // These signals never pause, so a packet lasts until the next begins.
        let spans = packets.windows(2).map(|pair| pair[1].rtc - pair[0].rtc);
        assert!(spans.max().unwrap() <= 1_000_000, "{kind:?}");
    }
}
