//! How the command starts, ends and refuses.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

use rec11_testkit::contents::Kind;
use rec11_testkit::run::{Run, Running, eventually};
use rec11_testkit::{rec11, signals};
use rustix::process::Signal;

use crate::recorded::{Recorded, Scratch, record};

/// Waits until the recording has reached `len`. Space that is only set aside reads as zeros.
fn await_data(path: &Path, len: usize) {
    let has_data = |bytes: &Vec<u8>| bytes.iter().skip(len).take(4096).any(|&byte| byte != 0);
    eventually(|| fs::read(path).ok().filter(has_data));
}

#[test]
fn ctrl_c_and_sigterm_end_the_file_whole_however_often_they_come() {
    for signal in [Signal::INT, Signal::TERM] {
        let scratch = Scratch::new();
        let path = scratch.path("flight.ch10");
        let recorder = Running::start(record("--out").arg(&path));
        await_data(&path, 100_000);
        (0..3).for_each(|_| recorder.signal(signal));
        let recorded = Recorded::read(&path, recorder.exits(0));
        let prbs = &recorded.contents.channels[&3];
        let words = recorded.summary["card_seconds"].as_f64().unwrap() * 10e6 / 16.0;
        assert_eq!((prbs.kind, signals::prbs_errors(&prbs.stream())), (Kind::Throughput, 0));
        assert!((prbs.items.len() as f64 - words).abs() <= 1.0, "{} of {words}", prbs.items.len());
    }
}

#[test]
fn a_lost_terminal_does_not_end_the_recording() {
    let scratch = Scratch::new();
    let path = scratch.path("flight.ch10");
    let recorder = Running::start(record("--out").arg(&path));
    await_data(&path, 100_000);
    recorder.signal(Signal::HUP);
    await_data(&path, 4_000_000);
    recorder.signal(Signal::TERM);
    Recorded::read(&path, recorder.exits(0));
}

#[test]
fn nothing_is_overwritten() {
    let scratch = Scratch::new();
    let (flight, empty) = (scratch.write("flight.ch10", "precious"), scratch.write("empty", ""));
    let [link, dangling, absent] = ["link", "dangling", "absent"].map(|name| scratch.path(name));
    symlink(&flight, &link).unwrap();
    symlink(&absent, &dangling).unwrap();
    for target in [&flight, &empty, &link, &dangling] {
        let printed = record("--duration 10ms --out").arg(target).exits(2);
        assert!(printed.stderr.contains("exists") && printed.stdout.is_empty(), "{printed:?}");
    }
    assert_eq!([flight, empty].map(|path| fs::read_to_string(path).unwrap()), ["precious", ""]);
    assert!(!absent.exists() && dangling.is_symlink());
}

#[test]
fn what_cannot_be_done_is_named_and_leaves_no_file() {
    let scratch = Scratch::new();
    scratch.write("notes.txt", "not a recording");
    for (arguments, cause) in [
        ("--duration soon", "`soon` is not a duration"),
        ("--duration 0s", "`0s` is not a duration"),
        ("--buffer 1,5G", "`1,5G` is not a size"),
        ("--buffer 1KiB", "raise --buffer"),
        ("--buffer 900TiB", "lower --buffer"),
        ("--rings 1KiB", "raise --rings"),
        ("--load bulk --rate 2GB/s", "`2GB/s` is not a bit rate"),
        ("--rate 1Gbit", "--load"),
        ("--start-rtc 281474976710656", "--start-rtc"),
        ("--checksum 24", "--checksum"),
        ("--card nonsense", "`nonsense`"),
        ("absent.toml", "absent.toml: No such file"),
        ("notes.txt", "notes.txt: it holds no TMATS attribute"),
        ("--play absent.c10", "absent.c10: No such file"),
        ("--play notes.txt", "notes.txt: it holds no PCM"),
    ] {
        let mut command = rec11!("record", "--out", "new.ch10");
        command.args(arguments.split(' ')).current_dir(scratch.path(""));
        if !arguments.contains("--duration") {
            command.args(["--duration", "10ms"]);
        }
        let printed = command.exits(2);
        assert!(printed.stderr.contains(cause) && printed.stdout.is_empty(), "{printed:?}");
        assert!(!scratch.path("new.ch10").exists(), "{arguments}");
    }
    let printed = record("--duration 10ms --out").arg(scratch.path("no/such.ch10")).exits(2);
    assert!(printed.stderr.contains("no/such.ch10"), "{printed:?}");
}

#[test]
fn info_counts_what_the_summary_does_and_check_finds_a_changed_byte() {
    let (scratch, mut recorded) = (Scratch::new(), Recorded::by(&mut record("--duration 200ms")));
    let info = rec11!("info", "--json", scratch.write("whole", &recorded.bytes)).exits(0).json();
    let table = |json: &serde_json::Value| -> Vec<[u64; 4]> {
        let keys = ["id", "data_type", "packets", "messages"];
        let channels = json["channels"].as_array().unwrap().iter();
        channels.map(|channel| keys.map(|key| channel[key].as_u64().unwrap())).collect()
    };
    assert_eq!(
        (table(&info), &info["bytes"]),
        (table(&recorded.summary), &recorded.summary["bytes"])
    );
    let place = recorded.packets_of(3)[1].offset + 100;
    recorded.bytes[place] ^= 1;
    rec11!("check", scratch.write("changed", &recorded.bytes)).exits(1);
}

#[test]
fn the_summary_for_people_names_each_channel_and_the_verdict() {
    let printed =
        rec11!("record", "--duration", "20ms", "--buffer", "8M", "--out", "null:").exits(0);
    for text in ["Airframe PCM", "Cockpit camera", "Ring peak", "commit", "Nothing was dropped."] {
        assert!(printed.stdout.contains(text), "{text}: {printed:?}");
    }
}
