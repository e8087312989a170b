//! Setups for the guests' cards, and whether a recording holds what was on their pins.

use std::fs;
use std::ops::Range;
use std::path::Path;

use rec11_testkit::compare::{self, Tolerance};
use rec11_testkit::contents::Contents;
use rec11_testkit::run::{Printed, Run};
use rec11_testkit::{rec11, signals, walk};

pub const ONE_CARD: &str = include_str!("one-card.toml");
/// The channel of the first card that [`prbs_setup`] makes. The others follow.
pub const FIRST_PRBS: u16 = 10;
const PRBS_BYTES_PER_MS: usize = 125;

/// A PRBS channel for each of these cards.
pub fn prbs_setup(cards: Range<u16>) -> String {
    let channel = |card| {
        let id = FIRST_PRBS + card;
        format!("\n[[pcm]]\nid = {id}\nbit_rate = \"1Mbit\"\nmode = \"throughput\"\n")
    };
    cards.map(channel).collect()
}

pub fn two_cards() -> String {
    format!("{ONE_CARD}{}\n[[mil1553]]\nid = 6\n", prbs_setup(1..2))
}

/// The contents of a recording that `check` passes.
pub fn valid(path: &Path) -> Contents {
    rec11!("check", path).exits(0);
    Contents::of(&walk::packets(&fs::read(path).unwrap()))
}

/// Requires that a recording, which printed this, has 120 ms of the built-in signals.
/// The software card, which has neither the RTL nor a kernel driver, shows what those are.
pub fn require_signals(path: &Path, setup: &str, summary: &Printed) {
    assert!(!summary.stderr.contains("warning"), "{summary:?}");
    let folder = tempfile::tempdir().unwrap();
    let (setup_path, expected) = (folder.path().join("setup.toml"), folder.path().join("expected"));
    fs::write(&setup_path, setup).unwrap();
    rec11!("record", setup_path, "--buffer=8MiB", "--duration=120ms", "--out", expected).exits(0);
    // The front ends' delays differ by some cycles, which take 100 ns each here.
    let tolerance = Tolerance { time_ns: 800, gap_ticks: 1, first_frames: 0, may_end_early: false };
    compare::contents(&valid(&expected), &valid(path), tolerance);
}

/// How many milliseconds of PRBS-15 a card's channel has, from its start and without a break.
pub fn prbs_ms(contents: &Contents, card: u16) -> usize {
    let stream = contents.channels[&(FIRST_PRBS + card)].stream();
    assert_eq!(stream[..6], [0x00, 0x02, 0x00, 0x0C, 0x00, 0x28], "card {card}");
    assert_eq!(signals::prbs_errors(&stream), 0, "card {card}");
    stream.len() / PRBS_BYTES_PER_MS
}
