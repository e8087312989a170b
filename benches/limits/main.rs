//! How much rec11 can take, and what it costs. `docs/performance.md` gives the method.
//! Arguments choose the sections whose names contain them.

mod channels;
mod command;
mod files;
#[path = "../common/fio.rs"]
mod fio;
#[path = "../common/memory.rs"]
mod memory;
#[path = "../common/scratch.rs"]
mod scratch;

use std::path::Path;
use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::Value;

use command::Running;

const GBIT: u64 = 1_000_000_000;
const NULL: &str = "null:";
/// A run at the highest rate that is tried on a disk writes 24 GB.
const SEARCH_SECONDS: u64 = 4;
const MOST_TO_FILE_GBIT: u64 = 48;
const MOST_TO_NULL_GBIT: u64 = 160;

type Section = fn(&Path);

fn main() {
    let sections: [(&str, Section); 6] = [
        ("paced", paced),
        ("highest", highest),
        ("channels", |_| channels::measure()),
        ("cpu", cpu),
        ("memory", memory),
        ("files", files::measure),
    ];
    let (filters, folder) = (scratch::arguments(), scratch::folder());
    for (name, section) in sections {
        if filters.is_empty() || filters.iter().any(|filter| name.contains(filter)) {
            section(&folder.path().join("recording"));
        }
    }
}

fn record_mixed(bit_rate: u64, seconds: u64, out: &Path) -> Value {
    Running::start("mixed", bit_rate, seconds, out).finish(out)
}

/// A software card that is short of CPU time falls behind instead of dropping.
fn kept_up(summary: &Value) -> bool {
    let seconds = |key: &str| summary[key].as_f64().unwrap();
    summary["dropped"] == 0 && seconds("seconds") < seconds("card_seconds") + 0.2
}

fn paced(path: &Path) {
    for (name, out) in [("a file", path), (NULL, NULL.as_ref())] {
        let summary = record_mixed(16 * GBIT, 8, out);
        let ms = |key: &str| summary["commit_latency_us"][key].as_f64().unwrap() / 1000.0;
        println!(
            "16 Gbit/s on 256 channels for 8 s, to {name}: {} dropped, {:.2} s, at most {} MiB buffered: {}",
            summary["dropped"],
            summary["seconds"].as_f64().unwrap(),
            summary["stream_peak_bytes"].as_u64().unwrap() >> 20,
            if kept_up(&summary) { "met" } else { "MISSED" }
        );
        let [p50, p99, p99_99, max] = ["p50", "p99", "p99_99", "max"].map(ms);
        println!(
            "  commit latency, ms: 50% {p50:.1}, 99% {p99:.1}, 99.99% {p99_99:.1}, most {max:.1}"
        );
    }
}

fn highest(path: &Path) {
    for (name, out, most) in
        [("a file", path, MOST_TO_FILE_GBIT), (NULL, NULL.as_ref(), MOST_TO_NULL_GBIT)]
    {
        let (mut kept, mut lost) = (0, most + 1);
        while lost - kept > 1 + kept / 16 {
            let rate = (kept + lost) / 2;
            *if kept_up(&record_mixed(rate * GBIT, SEARCH_SECONDS, out)) {
                &mut kept
            } else {
                &mut lost
            } = rate;
        }
        println!("highest paced rate with no drop, to {name}: {kept} Gbit/s");
    }
}

/// The software card's thread is left out, as a real card would not cost that.
fn cpu(path: &Path) {
    let rows = [
        ("idle, 16 channels, to a file", "1553", 1, path),
        ("200 Mbit/s mixed, to a file", "mixed", GBIT / 5, path),
        ("2 Gbit/s mixed, to a file", "mixed", 2 * GBIT, path),
        ("16 Gbit/s mixed, to null:", "mixed", 16 * GBIT, NULL.as_ref()),
        ("16 Gbit/s bulk, to null:", "bulk", 16 * GBIT, NULL.as_ref()),
    ];
    for (name, load, bit_rate, out) in rows {
        let running = Running::start(load, bit_rate, 8, out).await_start();
        let times = || {
            [
                running.cpu_time(|name| name != "software-cards"),
                running.cpu_time(|name| name == "card0"),
            ]
        };
        sleep(Duration::from_secs(2));
        let (began, before) = (Instant::now(), times());
        sleep(Duration::from_secs(5));
        let (after, elapsed) = (times(), began.elapsed());
        let [all, card] =
            [0, 1].map(|at| 100.0 * (after[at] - before[at]).div_duration_f64(elapsed));
        let summary = running.finish(out);
        let latency_ms = summary["commit_latency_us"]["p99_99"].as_f64().unwrap() / 1000.0;
        println!(
            "{name}: {all:.1}% of a core, {card:.1}% for packetizing; 99.99% committed in \
             {latency_ms:.1} ms{}",
            if kept_up(&summary) { "" } else { "; VOID, as it did not keep up" }
        );
    }
}

fn memory(path: &Path) {
    let running = Running::start("mixed", 2 * GBIT, 41, path).await_start();
    let peaks = [4, 36].map(|seconds| {
        sleep(Duration::from_secs(seconds));
        running.peak_bytes()
    });
    let summary = running.finish(path);
    assert!(summary["dropped"] == 0, "the disk is too slow for this");
    assert!(summary["bytes"].as_u64().unwrap() > 10_000_000_000);
    let rings =
        summary["channels"].as_array().unwrap().iter().map(|c| c["ring_bytes"].as_u64().unwrap());
    let buffers = summary["stream_bytes"].as_u64().unwrap() + rings.sum::<u64>();
    let [early, late] = peaks.map(|peak| (peak - buffers) as f64 / f64::from(1 << 20));
    println!(
        "memory beyond {} MiB of buffer and rings: {early:.1} MiB after 1 GB, {late:.1} MiB after 10 GB: {}",
        buffers >> 20,
        if late <= 64.0 { "met" } else { "MISSED" }
    );
}
