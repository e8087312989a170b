//! Large and hostile setups take time in proportion to their length.

use std::time::{Duration, Instant};

use rec11_formats::tmats::Tmats;

use crate::support::{PCM_SETUP, first_channel, pcm_setup_with, read};

/// Generous, for a busy machine: quadratic work on these inputs takes many minutes.
const LIMIT: Duration = Duration::from_secs(60);
const MIB: usize = 1 << 20;

/// Does all that a recorder does with a setup, and counts the channels that can be recorded.
fn channels(text: &str) -> usize {
    let start = Instant::now();
    let (tmats, _) = read(text);
    let entries = tmats.declarations().into_iter();
    let count = entries.filter(|entry| entry.channel(&tmats, &mut Vec::new()).is_ok()).count();
    assert!(tmats.emit().len() < 10 * text.len());
    assert!(start.elapsed() < LIMIT, "{:?}", start.elapsed());
    count
}

fn entries(count: u32, rest: impl Fn(u32) -> String) -> String {
    let entry = |n| format!("R-1\\TK1-{n}:{};R-1\\DST-{n}:PCMIN;{}\n", n % 65_535 + 1, rest(n));
    (1..=count).map(entry).collect()
}

#[test]
fn a_hundred_thousand_entries_that_all_need_mending() {
    let text = entries(100_000, |n| format!("R-1\\PDLN-{n}:lost;P-{n}\\DLN:{n};P-{n}\\D2:1e6;"));
    assert_eq!(channels(&text), 100_000);
}

#[test]
fn thirty_mib_in_one_comment_that_never_ends() {
    assert_eq!(channels(&format!("{PCM_SETUP}COMMENT:{}", "words\n".repeat(5 * MIB))), 1);
}

#[test]
fn thirty_mib_of_measurements_on_one_line() {
    let rest: String = (0..MIB).map(|n| format!("D-1\\MN-1-{n:07}:Measurement.;")).collect();
    assert_eq!(channels(&format!("{PCM_SETUP}{rest}")), 1);
}

#[test]
fn a_long_first_value_with_many_repeats() {
    let text = format!("{PCM_SETUP}G\\TA:x{};{}", " ".repeat(4 * MIB), "G\\TA:x;".repeat(100_000));
    assert_eq!(channels(&text), 1);
}

#[test]
fn long_text_that_every_entry_shares() {
    let long = "0".repeat(4 * MIB);
    let entries = entries(20_000, |n| format!("R-1\\CDLN-{n}:m;"));
    for shared in [
        format!("M-1\\ID:m;M-1\\BB\\DLN:{long};P-1\\DLN:{long};"),
        format!("P-1\\DLN:m;P-1\\D1:{long};P-1\\D2:{long}1;"),
        format!("V-{long}1\\VN:REC;"),
    ] {
        assert_eq!(channels(&format!("{entries}{shared}")), 20_000);
    }
}

#[test]
fn what_would_exhaust_memory_is_refused() {
    for (text, why) in [("x;".repeat(15 * MIB), "attributes"), (" ".repeat(32 * MIB + 1), "32 MiB")]
    {
        let error = Tmats::parse(text.as_bytes(), &mut Vec::new()).unwrap_err();
        assert!(error.reason.contains(why), "{error}");
    }
}

#[test]
fn messages_stay_few_and_short() {
    let (_, warnings) = read(format!("{PCM_SETUP}{}", "stray;".repeat(1000)));
    assert_eq!((warnings.len(), &*warnings[10]), (11, "990 more lines needed a guess"));
    let change = format!("R-1\\PDP-1:{}", "x".repeat(MIB));
    assert!(first_channel(&pcm_setup_with(&[&change])).unwrap_err().reason.len() < 200);
}
