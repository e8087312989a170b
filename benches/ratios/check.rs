//! `check` of a file in the page cache, against reading that file and discarding it.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};

use crate::{Measured, median, memory, scratch};

/// Each row's name and load, and the card time in which that makes about 1 GB.
pub const ROWS: [(&str, &str, &str); 4] = [
    ("check, mixed load", "mixed", "1.5s"),
    ("check, bulk load", "bulk", "0.6s"),
    ("check, 1553 load", "1553", "4s"),
    ("check, ARINC-429 load", "arinc", "9s"),
];
pub const SCALE_ROW: &str = "check, ten times the file";

const ROUNDS: usize = 9;
const BLOCK_LENS: [usize; 4] = [64 << 10, 128 << 10, 256 << 10, 1 << 20];
const PAGE_LEN: usize = 4096;
const REC11: &str = env!("CARGO_BIN_EXE_rec11");

/// Walks packets and their messages for two seconds, and prints bytes a second. It verifies nothing.
const PYCHAPTER10: &str = "
import sys, time
from chapter10 import C10, TYPES, Packet
TYPES[0x0A] = Packet
began, done = time.perf_counter(), 0
for packet in C10(sys.argv[1]):
    if packet.data_type in (0x19, 0x38, 0x42):
        sum(1 for message in packet)
    done += packet.packet_length
    if time.perf_counter() - began > 2:
        break
print(done / (time.perf_counter() - began))
";

/// Rounds alternate. The baseline is the block size with the best median.
pub fn measure(load: &str, duration: &str, folder: &Path) -> Measured {
    let path = record(load, duration, folder);
    let (mut ours, mut alone, mut theirs) =
        (Vec::new(), Vec::new(), BLOCK_LENS.map(|_| Vec::new()));
    for _ in 0..ROUNDS {
        for (&block_len, rates) in BLOCK_LENS.iter().zip(&mut theirs) {
            rates.push(read_rate(&path, block_len));
        }
        ours.push(check_rate(&path));
        alone.push(on_one_cpu(|| check_rate(&path)));
    }
    let baseline = theirs.map(median).into_iter().fold(0.0, f64::max);
    let note = format!(
        "{:.2} on one CPU; {} MB; pychapter10: {}",
        median(alone) / baseline,
        fs::metadata(&path).unwrap().len() / 1_000_000,
        pychapter10(&path)
    );
    scratch::delete(&path);
    Measured { ours: median(ours), baseline, note }
}

fn check_rate(path: &Path) -> f64 {
    let began = Instant::now();
    let report = rec11_reader::check::check(&File::open(path).unwrap(), |_| ()).unwrap();
    assert!(report.valid, "{report:?}");
    report.bytes as f64 / began.elapsed().as_secs_f64()
}

fn on_one_cpu(measure: impl FnOnce() -> f64) -> f64 {
    let (allowed, mut one) = (sched_getaffinity(None).unwrap(), CpuSet::new());
    one.set(sched_getcpu());
    sched_setaffinity(None, &one).unwrap();
    let figure = measure();
    sched_setaffinity(None, &allowed).unwrap();
    figure
}

/// The command's speed on a long file, against that on one of a tenth the length.
pub fn measure_scale(folder: &Path) -> Measured {
    let [(short_len, baseline, short_kib), (long_len, ours, long_kib)] =
        ["0.4s", "4s"].map(|time| {
            let path = record("mixed", time, folder);
            let len = fs::metadata(&path).unwrap().len();
            let (seconds, peaks): (Vec<_>, Vec<_>) = (0..ROUNDS).map(|_| run_check(&path)).unzip();
            scratch::delete(&path);
            (len / 1_000_000, len as f64 / median(seconds), peaks.into_iter().max().unwrap())
        });
    assert!(long_kib < 128 << 10, "check took {long_kib} KiB");
    let note =
        format!("{short_len} MB took {short_kib} KiB of memory, {long_len} MB {long_kib} KiB");
    Measured { ours, baseline, note }
}

/// Records a load, and brings the file into the page cache.
fn record(load: &str, duration: &str, folder: &Path) -> PathBuf {
    let path = folder.join("check.ch10");
    let mut command = Command::new(REC11);
    command.args(["record", "--load", load, "--duration", duration, "--out"]).arg(&path);
    let output = command.output().unwrap();
    assert!(output.status.success(), "{output:?}");
    read_rate(&path, 1 << 20);
    path
}

fn read_rate(path: &Path, block_len: usize) -> f64 {
    let (mut file, mut memory) = (File::open(path).unwrap(), vec![1; block_len + PAGE_LEN]);
    // Like `dd`, it reads into whole pages, which is much the fastest.
    let start = memory.as_ptr().align_offset(PAGE_LEN);
    let block = &mut memory[start..][..block_len];
    let began = Instant::now();
    while file.read(block).unwrap() > 0 {}
    file.metadata().unwrap().len() as f64 / began.elapsed().as_secs_f64()
}

/// The seconds and the peak resident KiB of `rec11 check`.
fn run_check(path: &Path) -> (f64, u64) {
    let (began, mut peak_kib) = (Instant::now(), 0);
    let mut child =
        Command::new(REC11).arg("check").arg(path).stdout(Stdio::null()).spawn().unwrap();
    while child.try_wait().unwrap().is_none() {
        peak_kib = memory::bytes(child.id(), "VmHWM").map_or(peak_kib, |bytes| bytes >> 10);
        std::thread::sleep(Duration::from_millis(1));
    }
    assert!(child.wait().unwrap().success());
    (began.elapsed().as_secs_f64(), peak_kib)
}

fn pychapter10(path: &Path) -> String {
    let output = rec11_testkit::run::python().args(["-c", PYCHAPTER10]).arg(path).output();
    let rate = output.ok().and_then(|it| String::from_utf8(it.stdout).ok()?.trim().parse().ok());
    rate.map_or("not found by REC11_PYTHON".to_owned(), |rate: f64| {
        format!("{:.4} GB/s", rate / 1e9)
    })
}
