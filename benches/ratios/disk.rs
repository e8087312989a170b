//! The whole path from rings to a flushed file, against `fio` on the same disk.

use std::path::Path;
use std::time::Duration;

use rec11_model::{Load, Pace};
use rec11_recorder::Options;
use rec11_recorder::storage::FileStorage;

use crate::{Measured, fio, median, recording};

const ROUNDS: usize = 5;
const DURATION: Duration = Duration::from_millis(1500);
const BLOCK_SIZES: [&str; 3] = ["256k", "1m", "4m"];

/// Rounds alternate, since a disk's speed drifts. The baseline is the block size with the best median.
pub fn measure(folder: &Path) -> Measured {
    let (mut ours, mut card_load) = (Vec::new(), Vec::new());
    let mut theirs = BLOCK_SIZES.map(|_| Vec::new());
    for _ in 0..ROUNDS {
        let path = folder.join("bulk.ch10");
        let mut options = Options::default();
        options.duration = Some(DURATION);
        let storage = Box::new(FileStorage::create(&path).unwrap());
        let (summary, card_time) =
            recording::record(Load::bulk(Pace::Unlimited), options, storage, &path);
        ours.push(summary.bytes as f64 / summary.seconds);
        card_load.push(card_time.as_secs_f64() / summary.seconds);
        for (block_size, rates) in BLOCK_SIZES.iter().zip(&mut theirs) {
            let [block, size] =
                [format!("--bs={block_size}"), format!("--size={}", summary.bytes >> 22 << 22)];
            rates.push(fio::write(&folder.join("fio.bin"), &["--fixedbufs", &block, &size]).0);
        }
    }
    let medians = theirs.map(median).into_iter().zip(BLOCK_SIZES);
    let (baseline, block_size) = medians.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
    let note = format!(
        "fio with {block_size} blocks; the software card took {:.2} of a core",
        median(card_load)
    );
    Measured { ours: median(ours), baseline, note }
}
