//! Folders, rollover and mirrors, and targets that stall or fail.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use rec11_testkit::contents::Contents;
use rec11_testkit::run::Run;
use rec11_testkit::{corpus, rec11, signals, walk};

use crate::hosts::within;
use crate::recorded::{Recorded, Scratch, record};
use crate::rules;

const PRBS_CHANNEL: u16 = 3;
const PRBS_BYTES_A_SECOND: usize = 1_250_000;

fn list(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|e| e.unwrap().path()).collect();
    paths.sort();
    paths
}

/// The name with a 9 for each digit.
fn shape(path: &Path) -> String {
    path.file_name()
        .unwrap()
        .to_str()
        .unwrap()
        .replace(|c: char| c.is_ascii_digit(), "9")
        .replace("ch99", "ch10")
}

/// Each file must be a whole recording by itself.
fn contents_of(path: &Path) -> Contents {
    let bytes = fs::read(path).unwrap();
    let packets = walk::packets(&bytes);
    let contents = Contents::of(&packets);
    rules::require_all(&packets, &contents);
    rec11!("check", path).exits(0);
    contents
}

fn prbs_of(paths: &[PathBuf]) -> Vec<u8> {
    let stream = |path: &PathBuf| contents_of(path).channels.get(&PRBS_CHANNEL).map(|c| c.stream());
    let stream = paths.iter().filter_map(stream).collect::<Vec<_>>().concat();
    assert_eq!(signals::prbs_errors(&stream), 0);
    stream
}

/// `command`, with a fault in the calls that set space aside for this file alone.
fn with_stall(command: &Command, path: &Path, delay: &str, scratch: &Scratch) -> Command {
    let (log, inject) =
        (scratch.path("strace"), format!("--inject=fallocate:delay_enter={delay}:when=1"));
    let (log, path) = (log.to_str().unwrap(), path.to_str().unwrap());
    let arguments = ["-f", "--seccomp-bpf", "-o", log, "-P", path, "--trace=fallocate", &inject];
    within("strace", &arguments, command)
}

#[test]
fn a_folder_rolls_over_by_time_under_the_standards_names_and_loses_nothing() {
    let (scratch, arguments) = (Scratch::new(), "--duration 2500ms --roll-time 1s --out");
    let (root, mirror) = (scratch.path("flights/"), scratch.path("mirror/"));
    let summary = record(arguments).arg(&root).arg("--out").arg(&mirror).exits(0).json();
    let [folder] = &list(&root)[..] else { panic!("one folder") };
    assert_eq!(shape(folder), "ch10dir_99999999_999");
    let files = list(folder);
    assert_eq!(files.len(), 3);
    for (number, (file, copy)) in (1..).zip(files.iter().zip(list(&list(&mirror)[0]))) {
        assert_eq!(shape(file), "file9999_99999999_99999999_99999999.ch10");
        assert!(
            file.file_name().unwrap().to_str().unwrap().starts_with(&format!("file000{number}_"))
        );
        assert!(
            file.file_name() == copy.file_name()
                && fs::read(file).unwrap() == fs::read(copy).unwrap()
        );
        assert_eq!(summary["targets"][0]["files"][number - 1]["name"], file.to_str().unwrap());
    }
    assert_eq!(prbs_of(&files).len(), PRBS_BYTES_A_SECOND * 5 / 2);

    record("--duration 10ms --out").arg(&root).exits(0);
    assert_eq!(list(&root).len(), 2, "the next recording has a folder of its own");
}

#[test]
fn no_file_passes_its_size_and_together_they_hold_all() {
    let scratch = Scratch::new();
    record("--duration 2s --roll-size 2MiB --out").arg(scratch.path("")).exits(0);
    let files = list(&list(&scratch.path(""))[0]);
    assert!(files.len() >= 3 && files.iter().all(|file| file.metadata().unwrap().len() <= 2 << 20));
    assert_eq!(prbs_of(&files).len(), 2 * PRBS_BYTES_A_SECOND);
}

#[test]
fn a_played_recording_rolls_over_without_losing_a_message() {
    let Some(original) = corpus::recording("calculex-events") else { return };
    let (scratch, whole) = (Scratch::new(), Recorded::by(record("--play").arg(&original)));
    record("--roll-time 1s --play").arg(&original).arg("--out").arg(scratch.path("")).exits(0);
    let parts: Vec<Contents> =
        list(&list(&scratch.path(""))[0]).iter().map(|p| contents_of(p)).collect();
    for (id, channel) in &whole.contents.channels {
        let items = parts.iter().filter_map(|part| part.channels.get(id)).flat_map(|c| &c.items);
        assert!(items.map(|item| &item.bytes).eq(channel.items.iter().map(|item| &item.bytes)));
    }
}

#[test]
fn targets_that_cannot_be_used_are_refused_and_leave_nothing() {
    let scratch = Scratch::new();
    let (file, folder) = (scratch.path("flight.ch10"), scratch.path(""));
    for (arguments, second, cause) in [
        ("--roll-time 5s", &file, "cannot roll over"),
        ("--roll-size 1kB", &folder, "less than 2 MiB"),
        ("--roll-time 10ms", &folder, "less than 1 s"),
        ("", &scratch.path("missing/flight.ch10"), "No such file"),
    ] {
        let printed = record(arguments).arg("--out").arg(&folder).arg("--out").arg(second).exits(2);
        assert!(printed.stderr.contains(cause), "{printed:?}");
        assert_eq!(list(&folder), [] as [PathBuf; 0]);
    }
}

#[test]
fn a_stalled_writer_costs_data_and_every_loss_is_counted_and_flagged() {
    let (scratch, mut command) = (Scratch::new(), rec11!("record", "--json"));
    let path = scratch.path("flight.ch10");
    command.args("--duration 4s --buffer 4MiB --rings 2MiB --out".split(' ')).arg(&path);
    let recorded = Recorded::read(&path, with_stall(&command, &path, "3500ms", &scratch).exits(1));
    let channels = recorded.summary["channels"].as_array().unwrap();
    assert_eq!(channels[3]["offered"], 4 * PRBS_BYTES_A_SECOND / 2);
    assert!(channels[3]["dropped"].as_u64() > Some(0), "{}", recorded.summary);
    for channel in channels {
        let packets = recorded.packets_of(channel["id"].as_u64().unwrap() as u16);
        let flagged = packets.iter().any(|packet| packet.overflow());
        assert_eq!(flagged, channel["dropped"] != 0, "{channel}");
    }
    assert!(recorded.log.contains("dropped data"), "{}", recorded.log);
}

#[test]
fn a_stall_of_the_promised_length_drops_nothing() {
    let (scratch, mut command) = (Scratch::new(), rec11!("record", "--json", "--buffer", "10MiB"));
    let path = scratch.path("flight.ch10");
    command.args(["--duration", "3s", "--out"]).arg(&path);
    let promise = command.exits(0).json()["stall_seconds"].as_f64().unwrap();
    assert!((2.0..2.9).contains(&promise), "{promise}");
    fs::remove_file(&path).unwrap();
    let printed = with_stall(&command, &path, &format!("{promise:.3}s"), &scratch).exits(0);
    // The buffer alone held it, without the rings' help.
    let peak = Recorded::read(&path, printed).summary["stream_peak_bytes"].as_u64().unwrap();
    assert!(peak > 6 << 20, "{peak}");
}

#[test]
fn when_either_target_stalls_the_other_records_on() {
    for stalled in [0, 1] {
        let (scratch, mut command) =
            (Scratch::new(), rec11!("record", "--json", "--buffer", "6MiB"));
        let paths = [scratch.path("first.ch10"), scratch.path("second.ch10")];
        command.args(["--duration", "3s", "--out"]).arg(&paths[0]).arg("--out").arg(&paths[1]);
        let printed = with_stall(&command, &paths[stalled], "4s", &scratch).exits(1);
        let recorded = Recorded::read(&paths[1 - stalled], printed);
        assert_eq!(prbs_of(&paths[1 - stalled..][..1]).len(), 3 * PRBS_BYTES_A_SECOND);
        let targets = &recorded.summary["targets"];
        assert!(targets[stalled]["faults"][0].as_str().unwrap().contains("goes on without it"));
        assert_eq!(
            (&targets[1 - stalled]["faults"][0], &recorded.summary["dropped"]),
            (&().into(), &0.into())
        );
    }
}

#[test]
fn when_a_mirror_fills_up_it_is_warned_of_and_ends_whole_and_the_other_records_on() {
    let scratch = Scratch::new();
    let (file, mut command) =
        (scratch.path("small.ch10"), record("--duration 3s --out null: --out"));
    let printed = within("prlimit", &["--fsize=6000000"], command.arg(&file)).exits(1);
    let place = |text: &str| printed.stderr.find(text).unwrap_or_else(|| panic!("{printed:?}"));
    assert!(place("small.ch10 is filling up") < place("whole, with its index"));
    assert!(printed.stderr.contains("File too large"), "{printed:?}");
    assert!(prbs_of(&[file]).len() > PRBS_BYTES_A_SECOND);
    let summary = printed.json();
    assert_eq!(summary["channels"][3]["written"], 3 * PRBS_BYTES_A_SECOND / 2);
}

#[test]
fn a_file_that_took_nothing_is_not_kept() {
    for target in ["", "flight.ch10"] {
        let (scratch, mut command) = (Scratch::new(), record("--duration 1s --out"));
        let printed = within("prlimit", &["--fsize=0"], command.arg(scratch.path(target))).exits(2);
        assert!(printed.stderr.contains("File too large"), "{printed:?}");
        assert_eq!(list(&scratch.path("")), [] as [PathBuf; 0]);
    }
}

#[test]
fn neither_a_lost_terminal_nor_a_full_stdout_harms_a_recording() {
    // The terminal closes once it has shown progress. The mirror's end is logged after that.
    const LOSE_TERMINAL: &str = "import os, subprocess, sys
ours, theirs = os.openpty()
child = subprocess.Popen(sys.argv[1:], stderr=theirs, stdout=open('/dev/full', 'w'), env={'TERM': 'xterm'})
seen = b''
while b'buffer' not in seen:
    seen += os.read(ours, 4096)
os.close(ours)
sys.exit(child.wait())";
    let scratch = Scratch::new();
    let (file, image) = (scratch.path("flight.ch10"), scratch.path("small.img"));
    rec11!("media", "format", image, "--size", "4MiB").exits(0);
    let mut command = record("--duration 2s --out");
    command.arg(&file).arg("--out").arg(format!("media:{}", image.display()));
    within("python3", &["-c", LOSE_TERMINAL], &command).exits(1);
    assert!(prbs_of(&[file]).len() > PRBS_BYTES_A_SECOND);
}
