//! `--play`: what real recorders received comes back through rings, driver and packetizer.

use std::panic::catch_unwind;

use rec11_testkit::compare::{self, Tolerance};
use rec11_testkit::contents::{Contents, Kind};
use rec11_testkit::{corpus, walk};

use crate::recorded::{Recorded, Scratch, record};

/// Plays a file of the corpus, and requires all of it back.
fn play(name: &str, arguments: &str) -> Option<Recorded> {
    let path = corpus::recording(name)?;
    let copy = Recorded::by(record(arguments).arg("--play").arg(&path));
    let original = Contents::of(&walk::whole_packets(&std::fs::read(path).unwrap()));
    compare::contents(&original, &copy.contents, Tolerance::ONE_TICK);
    Some(copy)
}

const BUSES_AND_VIDEO: [Kind; 3] = [Kind::Mil1553, Kind::Arinc429, Kind::Video];

#[test]
fn buses_and_video_come_back() {
    let Some(copy) = play("heim-1553-arinc-video", "") else { return };
    assert_eq!(BUSES_AND_VIDEO.map(|kind| copy.contents.count(kind)), [475, 4861, 4731]);
}

#[test]
fn pcm_comes_back_in_its_three_modes() {
    let Some(copy) = play("heim-pcm", "") else { return };
    assert_eq!(BUSES_AND_VIDEO.map(|kind| copy.contents.count(kind)), [411, 1303, 632]);
    let modes = [Kind::PackedFrames, Kind::UnpackedFrames, Kind::Throughput];
    assert_eq!(modes.map(|kind| copy.contents.count(kind)), [884, 884, 90_614]);
}

#[test]
fn faulty_1553_messages_come_back() {
    let Some(copy) = play("heim-1553-errors", "") else { return };
    assert_eq!(copy.contents.count(Kind::Mil1553), 21_849);
}

#[test]
fn video_comes_back_and_what_is_left_out_is_named() {
    let Some(copy) = play("calculex-events", "") else { return };
    assert_eq!(copy.contents.count(Kind::Video), 4596);
    assert!(copy.log.contains("left out, as no card receives Analog"), "{}", copy.log);
}

#[test]
fn a_damaged_recording_plays_with_a_warning_into_a_valid_one() {
    let Some(path) = corpus::recording("heim-damaged") else { return };
    let copy = Recorded::by(record("--play").arg(path));
    assert!(copy.log.contains("playback skips offset 6716"), "{}", copy.log);
    assert!(BUSES_AND_VIDEO.iter().all(|&kind| copy.contents.count(kind) > 0));
}

#[test]
fn times_hold_across_cards_and_the_counters_wrap() {
    let start = (1u64 << 48) - 200_000;
    for stamp in ["rtc", "ertc"] {
        let arguments =
            format!("--card sim --card sim --card sim --start-rtc {start} --stamp {stamp}");
        let Some(copy) = play("heim-pcm", &arguments) else { return };
        assert!(copy.packets()[1].rtc > 1 << 47 && copy.packets().last().unwrap().rtc < 1 << 47);
    }
}

#[test]
fn a_recording_of_every_mode_comes_back() {
    let original = Recorded::of_setup(include_str!("every-mode.toml"), "--duration 300ms");
    let copy = Recorded::by(record("--play").arg(Scratch::new().write("first", &original.bytes)));
    compare::contents(&original.contents, &copy.contents, Tolerance::ONE_TICK);
}

#[test]
fn the_comparison_notices_each_kind_of_difference() {
    let original = Recorded::by(&mut record("--duration 50ms")).contents;
    let passes = |id: u16, change: fn(&mut Vec<rec11_testkit::contents::Item>)| {
        let mut copy = original.clone();
        change(&mut copy.channels.get_mut(&id).unwrap().items);
        catch_unwind(|| compare::contents(&original, &copy, Tolerance::ONE_TICK)).is_ok()
    };
    let (frames, throughput, mil1553) = (2, 3, 5);
    assert!(passes(frames, |items| drop(items.drain(..3))));
    assert!(!passes(frames, |items| drop(items.drain(..4))));
    assert!(!passes(frames, |items| drop(items.pop())));
    assert!(!passes(throughput, |items| items[999].bytes[1] ^= 1));
    assert!(!passes(mil1553, |items| drop(items.remove(0))));
    assert!(!passes(mil1553, |items| items[7].status ^= 8));
    assert!(!passes(mil1553, |items| items[7].gaps[1] += 1));
    assert!(passes(mil1553, |items| *items[7].time_ns.as_mut().unwrap() += 100));
    assert!(!passes(mil1553, |items| items
        .iter_mut()
        .flat_map(|i| &mut i.time_ns)
        .for_each(|ns| *ns += 200)));
}
