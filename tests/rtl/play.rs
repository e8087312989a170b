//! What real recorders received comes back through the pins.

use rec11_testkit::compare::{self, Tolerance};
use rec11_testkit::contents::{Contents, Kind};
use rec11_testkit::corpus;
use rec11_testkit::run::Run;

use crate::served::Folder;

fn play(name: &str) -> Option<Contents> {
    let (original, folder) = (corpus::recording(name)?, Folder::new(""));
    folder.command("--card rtl --play").arg(&original).exits(0);
    let tolerance = Tolerance { time_ns: 1_000, ..Tolerance::ONE_TICK };
    Some(compare::files(&original, &folder.path("out"), tolerance))
}

const BUSES_AND_VIDEO: [Kind; 3] = [Kind::Mil1553, Kind::Arinc429, Kind::Video];

#[test]
fn buses_and_video_come_back() {
    let Some(copy) = play("heim-1553-arinc-video") else { return };
    assert_eq!(BUSES_AND_VIDEO.map(|kind| copy.count(kind)), [475, 4861, 4731]);
}

#[test]
fn pcm_comes_back_in_its_three_modes() {
    let Some(copy) = play("heim-pcm") else { return };
    assert_eq!(BUSES_AND_VIDEO.map(|kind| copy.count(kind)), [411, 1303, 632]);
    let modes = [Kind::PackedFrames, Kind::UnpackedFrames, Kind::Throughput];
    assert_eq!(modes.map(|kind| copy.count(kind)), [884, 884, 90_614]);
}
