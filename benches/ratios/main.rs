//! Measures rec11 against `memcpy` and `fio`, as ratios within one run.
//! `docs/performance.md` gives the method. Arguments choose the rows whose names contain them.

mod check;
mod disk;
#[path = "../common/fio.rs"]
mod fio;
#[path = "../common/memory.rs"]
mod memory;
mod network;
mod packetize;
mod recording;
#[path = "../common/scratch.rs"]
mod scratch;
mod volume;

use rec11_model::Shape;

/// Each row's name, load and target.
const PACKETIZER_ROWS: [(&str, Shape, f64); 9] = [
    ("PCM throughput", Shape::Throughput, 0.75),
    ("DQE", Shape::Dqe, 0.75),
    ("video", Shape::Video, 0.75),
    ("framed PCM, packed", Shape::Packed, 0.50),
    ("framed PCM, unpacked 16-bit words", Shape::Unpacked(16), 0.50),
    ("framed PCM, unpacked 12-bit words", Shape::Unpacked(12), 0.20),
    ("framed PCM, unpacked 10-bit words", Shape::Unpacked(10), 0.20),
    ("1553", Shape::Mil1553, 0.20),
    ("ARINC-429", Shape::Arinc429, 0.20),
];
const INTAKE_ROWS: [(&str, network::Sending); 2] = [
    ("UDP intake, plain sender", network::Sending::Singly),
    ("UDP intake, offloaded sender", network::Sending::Offloaded),
];
const STUCK_ROW: &str = "recording, TCP client stuck";
const DISK_ROW: &str = "rings to a file, bulk load";
const VOLUME_ROW: &str = "rings to a volume, bulk load";

/// Bytes a second of rec11 and of its baseline.
struct Measured {
    ours: f64,
    baseline: f64,
    note: String,
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn print_row(name: &str, target: f64, Measured { ours, baseline, note }: Measured) {
    let ratio = ours / baseline;
    let verdict = if ratio >= target { "met" } else { "MISSED" };
    let (ours, baseline) = (ours / 1e9, baseline / 1e9);
    println!("{name:34} {ours:6.2} {baseline:9.2} {ratio:6.2} {target:7.2} {verdict:6}  {note}");
}

fn main() {
    let (filters, folder) = (scratch::arguments(), scratch::folder());
    let wanted =
        |name: &str| filters.is_empty() || filters.iter().any(|filter| name.contains(filter));

    println!("{:34} {:>6} {:>9} {:>6} {:>7}", "GB/s", "rec11", "baseline", "ratio", "target");
    if wanted(DISK_ROW) {
        print_row(DISK_ROW, 0.90, disk::measure(folder.path()));
    }
    if wanted(VOLUME_ROW) {
        print_row(VOLUME_ROW, 1.00, volume::measure(folder.path()));
    }
    for (name, shape, target) in PACKETIZER_ROWS.into_iter().filter(|row| wanted(row.0)) {
        print_row(name, target, packetize::measure(shape, folder.path()));
    }
    for (name, load, duration) in check::ROWS.into_iter().filter(|row| wanted(row.0)) {
        print_row(name, 0.60, check::measure(load, duration, folder.path()));
    }
    if wanted(check::SCALE_ROW) {
        print_row(check::SCALE_ROW, 0.90, check::measure_scale(folder.path()));
    }
    for (name, sending) in INTAKE_ROWS.into_iter().filter(|row| wanted(row.0)) {
        print_row(name, 0.80, network::intake(sending, folder.path()));
    }
    if wanted(STUCK_ROW) {
        print_row(STUCK_ROW, 0.99, network::stuck_client(folder.path()));
    }
}
