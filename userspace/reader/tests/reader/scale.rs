//! Hostile files take time in proportion to their length.

use std::time::{Duration, Instant};

use rec11_reader::check::Report;

use crate::build::*;

fn timed_check(file: &Recording) -> Report {
    let start = Instant::now();
    let report = file.check();
    // Generous, for a busy machine: quadratic work on these inputs takes minutes.
    assert!(start.elapsed() < Duration::from_secs(30), "{:?}", start.elapsed());
    report
}

#[test]
fn every_channel_shares_one_huge_frame() {
    let entry = |n| format!("R-2\\TK1-{n}:{n};R-2\\CDT-{n}:PCMIN;R-2\\CDLN-{n}:Big;");
    let word = |n| format!("P-9\\MFW1-{n}:{n};P-9\\MFW2-{n}:3;");
    let rest: String = (11..=65_535).map(entry).chain((1..20_000).map(word)).collect();
    let group = "P-9\\DLN:Big;P-9\\F1:4;P-9\\MF1:65000;P-9\\MF5:1110101110010000;";
    let last = Draft { channel: 65_535, ..frames(&[0]) };
    let file = Recording::of([setup(&format!("{SETUP}{group}{rest}")), time(0), last]);
    let rules: Vec<_> = timed_check(&file).findings.iter().map(|f| (f.rule, f.channel)).collect();
    assert_eq!(rules, [("body", Some(65_535))]);
}

#[test]
fn many_events_and_many_attributes_that_might_declare_them() {
    let rest: String = (2..100_000).map(|n| format!("R-{n}\\EV\\TK1:10;")).collect();
    let events = (0..100_000).map(event);
    let file = Recording::of([setup(&(rest + SETUP)), time(0)].into_iter().chain(events));
    assert!(timed_check(&file).valid);
}

#[test]
fn nothing_but_headers_that_claim_more_than_the_file_holds() {
    let mut header = Recording::of([setup("")]).bytes[..22].to_vec();
    header[4..8].copy_from_slice(&(1u32 << 27).to_le_bytes());
    header.extend(sum(&header, 2));
    let report = timed_check(&Recording { bytes: header.repeat(200_000), ..Recording::default() });
    assert_eq!((report.packets, report.findings[0].count), (0, 199_999));
}
