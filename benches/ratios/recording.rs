//! Records a load through the real driver and recorder, and checks what was written.

use std::fs::File;
use std::path::Path;
use std::time::Duration;

use rec11_driver::Card;
use rec11_model::{Chassis, Load, Source};
use rec11_recorder::storage::Storage;
use rec11_recorder::{Options, Recorder, Setup, Summary};

/// Records to `storage`, which must write `path`, and deletes that file after checking it.
/// Also returns the software card's CPU time.
pub fn record(
    load: Load,
    options: Options,
    storage: Box<dyn Storage>,
    path: &Path,
) -> (Summary, Duration) {
    let (summary, card_time) = run(load, options, storage);
    let report = rec11_reader::check::check(&File::open(path).unwrap(), |_| ()).unwrap();
    crate::scratch::delete(path);
    assert!(report.findings.is_empty() && report.bytes == summary.bytes, "{report:?}");
    (summary, card_time)
}

/// Like [`record`], for storage that the caller checks.
pub fn run(load: Load, options: Options, storage: Box<dyn Storage>) -> (Summary, Duration) {
    let setup = Setup::from_toml(&load.setup()).unwrap();
    let (chassis, mut slots) =
        Chassis::new(1, setup.channels(), Source::Load(load), 1_000_000_000).unwrap();
    let cards = vec![Card::open(Box::new(slots.remove(0))).unwrap()];
    let summary =
        Recorder::prepare(setup, cards, options).unwrap().start(storage).unwrap().finish();
    let card_time = chassis.finish().unwrap();
    assert!(summary.is_clean(), "{summary:?}");
    (summary, card_time)
}
