//! `rec11 info`, `check`, `dump` and `export` as users run them, judged by other people's readers.

mod command;
mod peers;
mod streams;
mod tables;

use std::path::{Path, PathBuf};

use rec11_testkit::rec11;
use rec11_testkit::run::Run;
use serde_json::Value;

/// The corpus's recordings, and the exit status of reading each whole: most are cut short.
const RECORDINGS: [(&str, i32); 6] = [
    ("heim-1553-arinc-video", 1),
    ("heim-pcm", 0),
    ("heim-1553-errors", 1),
    ("zodiac-ethernet", 1),
    ("calculex-events", 1),
    ("wideband-discrete", 0),
];

fn script(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/read").join(name)
}

#[track_caller]
fn dump(path: &Path, options: &[&str], status: i32) -> Vec<Value> {
    rec11!("dump", path).args(options).exits(status).json_lines()
}

/// A recording with a setup record of this text, a time packet, and a UART packet on channel 2 for
/// each of `blocks`. It is built from the standard's figures, without data checksums.
fn serial_recording(setup: &[u8], blocks: &[&str]) -> Vec<u8> {
    let packet = |channel: u8, data_type: u8, sequence: usize, body: &[u8]| {
        let len = 24 + body.len().next_multiple_of(4);
        let mut bytes = vec![0x25, 0xEB, channel, 0];
        bytes.extend([len as u32, body.len() as u32].map(u32::to_le_bytes).as_flattened());
        bytes.extend([3, sequence as u8, 0, data_type, 0, 0, 0, 0, 0, 0]);
        let sum: u64 = bytes.chunks(2).map(rec11_testkit::walk::number).sum();
        bytes.extend((sum as u16).to_le_bytes().iter().chain(body));
        bytes.resize(len, 0);
        bytes
    };
    let mut file = packet(0, 0x01, 0, &[&[7, 0, 0, 0], setup].concat());
    // Noon on day 60.
    file.extend(packet(1, 0x11, 0, &[1, 0, 0, 0, 0, 0, 0, 0x12, 0x60, 0]));
    for (sequence, text) in blocks.iter().enumerate() {
        let body = [&[0; 4][..], &(text.len() as u32).to_le_bytes(), text.as_bytes()].concat();
        file.extend(packet(2, 0x50, sequence, &body));
    }
    file
}
