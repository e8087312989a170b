//! All that `check` finds in real recordings. The comments say why each finding is true.

use std::collections::BTreeMap;

use rec11_reader::check::check;

use crate::corpus::recording;

#[track_caller]
fn assert_findings(name: &str, expected: &[(&str, u64)]) {
    let Some(file) = recording(name) else { return };
    let (report, mut counts) = (check(&file, |_| {}).unwrap(), BTreeMap::new());
    for finding in &report.findings {
        *counts.entry(finding.rule).or_insert(0) += finding.count;
    }
    assert_eq!(counts, expected.iter().copied().collect(), "{report:#?}");
}

#[test]
fn files_that_were_cut_lack_their_end_and_their_root() {
    for name in ["heim-1553-arinc-video", "zodiac-ethernet"] {
        assert_findings(name, &[("unfinished", 1), ("index-last", 1)]);
    }
}

#[test]
fn heim_pcm() {
    // Every M group is numbered 1, so its codes repeat with different values.
    assert_findings("heim-pcm", &[("setup-text", 1)]);
}

#[test]
fn heim_1553_errors() {
    // The setup record has a bad checksum, and a link that matches no name.
    let setup = [("data-checksum", 1), ("setup-text", 1)];
    assert_findings("heim-1553-errors", &[&setup[..], &[("1553-overlap", 110)]].concat());
}

#[test]
fn calculex_events() {
    // Four comments lack their semicolons, and the event has an undeclared data header.
    let expected = [("setup-text", 4), ("body", 1), ("unfinished", 1), ("index-last", 1)];
    assert_findings("calculex-events", &expected);
}

#[test]
fn wideband_discrete() {
    // Packets were taken out, but the index keeps the old offsets: only the first is still right.
    let index = [("index-entry", 73), ("index-missing", 73), ("index-root", 5)];
    // Two packets of channel 0 are padded, to different lengths.
    assert_findings("wideband-discrete", &[&index[..], &[("needless-filler", 2)]].concat());
}

#[test]
fn heim_damaged() {
    let damage = [("outside-packets", 1), ("body", 1), ("data-checksum", 1), ("index-last", 1)];
    // The first message of the packet that was cut is made of the next packet's header.
    let cut = [("cut-short", 1), ("stamp-distance", 1)];
    // Against the undamaged file, the low bytes of each ARINC-429 gap are swapped, and the 11
    // messages between terminals have lost their flag, and the stamps claim to name the last bit.
    let altered = [("arinc-span", 17), ("1553-word-count", 11 + 1), ("1553-overlap", 2)];
    assert_findings("heim-damaged", &[&damage[..], &cut, &altered].concat());
}
