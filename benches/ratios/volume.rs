//! The bulk load to a volume in an image, against the same to a file on the same disk.

use std::path::Path;
use std::time::Duration;

use jiff::Timestamp;
use rec11_media::{Disk, Volume};
use rec11_model::{Load, Pace};
use rec11_reader::Scanner;
use rec11_reader::check::check_stream;
use rec11_recorder::storage::{FileStorage, Target, VolumeTarget};
use rec11_recorder::{Options, Summary};

use crate::{Measured, median, recording, scratch};

const ROUNDS: usize = 7;
const DURATION: Duration = Duration::from_millis(1500);
const IMAGE_LEN: u64 = 20 << 30;

/// Rounds alternate, since a disk's speed drifts. Each has a new image, whose space has never been
/// written, just as a new file's has not.
pub fn measure(folder: &Path) -> Measured {
    let (mut ours, mut baseline) = (Vec::new(), Vec::new());
    let rate = |summary: Summary| summary.bytes as f64 / summary.seconds;
    for _ in 0..ROUNDS {
        let path = folder.join("bulk.ch10");
        let file = Box::new(FileStorage::create(&path).unwrap());
        baseline.push(rate(recording::record(load(), options(), file, &path).0));
        ours.push(rate(to_volume(&folder.join("bulk.img"))));
    }
    let note = "the baseline is rec11 to a file".to_owned();
    Measured { ours: median(ours), baseline: median(baseline), note }
}

fn load() -> Load {
    Load::bulk(Pace::Unlimited)
}

fn options() -> Options {
    let mut options = Options::default();
    options.duration = Some(DURATION);
    options
}

fn to_volume(path: &Path) -> Summary {
    let disk = Disk::create_image(path, IMAGE_LEN).unwrap();
    rec11_media::format(&disk, "").unwrap();
    let volume = Volume::mount(disk).unwrap();
    let storage = VolumeTarget::new("image", volume.clone()).open(Timestamp::now()).unwrap();
    let (summary, _) = recording::run(load(), options(), storage);
    let file = volume.read(&volume.list().files[0]).unwrap();
    let report = check_stream(&mut Scanner::new(file), |_| ()).unwrap();
    drop(volume);
    scratch::delete(path);
    assert!(report.findings.is_empty() && report.bytes == summary.bytes, "{report:?}");
    summary
}
