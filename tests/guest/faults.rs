//! Cards fail in mid-recording, beside a good one.

use std::sync::LazyLock;

use rec11_testkit::contents::Contents;

use crate::machine::{Chassis, Guest, Results};
use crate::pins::{prbs_ms, prbs_setup, valid};

const FAULT_MS: usize = 30;
/// The cards after the first: their defects, and what is said of them.
const DEFECTS: [(&str, &str); 4] = [
    ("all-ones", "it reads all ones"),
    ("watermark", "its watermark has stopped"),
    ("position", "reports the impossible position"),
    ("length", "wrote a record with the impossible length"),
];

static RESULTS: LazyLock<Results> = LazyLock::new(|| {
    let mut chassis = Chassis::new(&prbs_setup(0..5)).card("slot1", 0);
    for (slot, (defect, _)) in (2..).zip(DEFECTS) {
        chassis = chassis.card(&format!("slot{slot}"), 0).defect(&format!("{defect}@{FAULT_MS}ms"));
    }
    let guest = Guest::new("faults").slots(5).chassis(chassis);
    let guest = guest.file("five.toml", prbs_setup(0..5)).file("two.toml", prbs_setup(0..2));
    guest.run(include_str!("scripts/faults.sh"))
});

fn contents(name: &str) -> Contents {
    valid(&RESULTS.path(name))
}

#[test]
#[ignore = "needs a guest"]
fn each_bad_card_is_named_with_its_fault() {
    let summary = RESULTS.step("all", 1).json();
    let faults = summary["faults"].as_array().unwrap().iter().map(|fault| fault.as_str().unwrap());
    let mut faults: Vec<&str> = faults.collect();
    faults.sort_unstable();
    assert_eq!(faults.len(), DEFECTS.len(), "{faults:#?}");
    for ((bus, (_, cause)), fault) in (2..).zip(DEFECTS).zip(faults) {
        let is_named = fault.starts_with(&format!("card 0000:0{bus}:00.0 is shut off: "));
        assert!(is_named && fault.contains(cause), "{fault}");
    }
}

#[test]
#[ignore = "needs a guest"]
fn the_good_card_records_on_and_what_the_others_had_delivered_is_kept() {
    let (summary, contents) = (RESULTS.step("all", 1).json(), contents("all.ch10"));
    let all_ms = (1000.0 * summary["card_seconds"].as_f64().unwrap()) as usize;
    assert!(prbs_ms(&contents, 0).abs_diff(all_ms) <= 5, "{all_ms} ms");
    for card in 1..5 {
        // A card holds a record for 4 ms.
        assert!((FAULT_MS - 5..all_ms - 90).contains(&prbs_ms(&contents, card)), "card {card}");
    }
}

#[test]
#[ignore = "needs a guest"]
fn the_second_card_outlives_the_first() {
    let log = RESULTS.step("first", 1).stderr;
    assert!(log.contains("card 0000:04:00.0 is shut off"), "{log}");
    assert_eq!(prbs_ms(&contents("first.ch10"), 1), 200);
}
