//! The rules that each packet must meet by itself.

use crate::build::*;

fn with(draft: Draft) -> Recording {
    Recording::opened([draft])
}

#[test]
fn a_complete_file_passes_wherever_the_counter_wraps() {
    for start in [0, WRAP - 1, WRAP - SECOND * 55 / 100, WRAP - SECOND, WRAP / 2 - SECOND / 2] {
        Recording::complete(start).assert_clean();
    }
}

#[test]
fn outside_packets() {
    let mut file = Recording::opened([]);
    file.bytes.extend([1, 2, 3]);
    file.add(bus(&[0]));
    file.assert_breaks(&["outside-packets"], &[]);
}

#[test]
fn unfinished() {
    let mut file = with(bus(&[0]));
    file.bytes.pop();
    file.assert_breaks(&["unfinished"], &[]);
    let mut file = with(bus(&[0]));
    file.bytes.extend([0; 4096]);
    file.assert_breaks(&["unfinished"], &[]);
}

#[test]
fn packet_length() {
    with(Draft { filler: Some(vec![0]), flags: 0, ..bus(&[0]) })
        .assert_breaks(&["packet-length"], &[]);
    let throughput = |len: usize| with(draft(4, 0x09, 0, 1 << 20, &vec![0; len - 32]));
    throughput(524_288).assert_clean();
    throughput(524_292).assert_breaks(&["packet-length"], &[]);
    Recording::of([setup(&format!("{SETUP}{}", " ".repeat(600_000))), time(0)]).assert_clean();
}

#[test]
fn empty_packet() {
    with(arinc(0, &[])).assert_breaks(&["empty-packet"], &[]);
}

#[test]
fn stamp_format() {
    with(Draft { flags: 0x43, ..bus(&[0]) }).assert_breaks(&["stamp-format"], &[]);
    with(Draft { flags: 0x8F, secondary: vec![0; 12], ..bus(&[0]) })
        .assert_breaks(&["stamp-format"], &[]);
}

#[test]
fn secondary_checksum_and_secondary_word_sum() {
    let stored = |sum: [u8; 2]| {
        let secondary = [&[1, 2, 0, 0, 0, 0, 0, 0, 0, 0][..], &sum].concat();
        with(Draft { flags: 0x87, secondary, ..bus(&[0]) })
    };
    stored([3, 0]).assert_clean();
    stored([1, 2]).assert_breaks(&[], &["secondary-word-sum"]);
    stored([4, 0]).assert_breaks(&["secondary-checksum"], &[]);
}

#[test]
fn data_checksum() {
    for flags in 0..4 {
        let mut file = with(Draft { flags, ..bus(&[0]) });
        file.assert_clean();
        file.bytes[file.offsets[2] + 39] ^= 0x80;
        file.assert_breaks(if flags == 0 { &[] } else { &["data-checksum"] }, &[]);
    }
}

#[test]
fn filler_value() {
    let filled = |byte| with(Draft { filler: Some(vec![byte; 2]), ..frames(&[0]) });
    filled(0xFF).assert_clean();
    filled(0x20).assert_breaks(&["filler-value"], &[]);
}

#[test]
fn needless_filler() {
    let padded = Draft { filler: Some(vec![0; 16]), ..bus(&[0]) };
    Recording::opened([padded.clone(), bus(&[1, 2])]).assert_clean();
    Recording::opened([padded, bus(&[1])]).assert_breaks(&[], &["needless-filler"]);
}

#[test]
fn body() {
    let network_time = draft(1, 0x12, 0, 0x21, &[0; 8]);
    let data = [bus(&[0]), arinc(0, &[0]), frames(&[0]), video(&[0]), dqe(0, &[0])];
    for mut draft in data.into_iter().chain([time(0), network_time, event(0), node(&[(0, 1, 0)])]) {
        with(draft.clone()).assert_clean();
        draft.body.truncate(draft.body.len() - 2);
        with(draft).assert_breaks(&["body"], &[]);
    }
}

#[test]
fn overflow_and_rtc_sync() {
    with(Draft { flags: 0x13, ..bus(&[0]) }).assert_breaks(&[], &["overflow"]);
    with(Draft { flags: 0x23, ..bus(&[0]) }).assert_breaks(&[], &["rtc-sync"]);
}

#[test]
fn packet_span() {
    for start in [0, WRAP - 5] {
        for (span, broken) in [(1_000_000, &[][..]), (1_000_001, &["packet-span"])] {
            let stamps = [start, start + span];
            for draft in [bus(&stamps), frames(&stamps), video(&stamps)] {
                Recording::of([setup(SETUP), time(start), draft]).assert_breaks(broken, &[]);
            }
        }
    }
}

#[test]
fn arinc_span() {
    for start in [0, WRAP - 5] {
        let gap = |ticks| Recording::of([setup(SETUP), time(start), arinc(start, &[0, ticks])]);
        gap(1_000_000).assert_clean();
        gap(1_000_001).assert_breaks(&[], &["arinc-span"]);
    }
}

#[test]
fn ertc_stamps_span_nanoseconds() {
    let ertc = |ns| with(Draft { flags: 0xCB, secondary: vec![0; 12], ..bus(&[0, ns]) });
    ertc(100_000_000).assert_clean();
    ertc(100_000_001).assert_breaks(&["packet-span"], &[]);
}

#[test]
fn cut_short() {
    let mut file = Recording::opened([bus(&[0, 1, 2]), arinc(0, &[0, 0])]);
    file.bytes.drain(file.offsets[3] - 48..file.offsets[3]);
    let report = file.check();
    let finding = report.findings.iter().find(|finding| finding.rule == "cut-short").unwrap();
    assert!(finding.message.ends_with("begins 32 bytes into it"), "{finding:?}");
}
