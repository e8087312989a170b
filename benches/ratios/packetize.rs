//! The packetizer on one core, against `memcpy`.
//!
//! The card fills its rings and stops before the host sees any data, and storage waits until the
//! packets are made. The card's thread on the host then has the memory system to itself, and all
//! its CPU time is counted: polling, checking, copying and summing.

use std::hint::black_box;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rec11_driver::Memory;
use rec11_model::{Load, Pace, Shape};
use rec11_recorder::Options;
use rec11_recorder::storage::{Completion, FileStorage, Request, Storage};

use crate::{Measured, median, recording};

const ROUNDS: usize = 5;
const CHANNELS: usize = 16;
/// Sixteen rings of 32 MiB, and a stream that holds all that they become.
const RING_BYTES: usize = 520 << 20;
const STREAM_BYTES: usize = 1 << 30;
const STORAGE_DELAY: Duration = Duration::from_millis(700);

pub fn measure(shape: Shape, folder: &Path) -> Measured {
    let (mut ours, mut baseline, mut note) = (Vec::new(), Vec::new(), String::new());
    for _ in 0..ROUNDS {
        let path = folder.join("packetize.ch10");
        let storage = Late { file: FileStorage::create(&path).unwrap(), delay: STORAGE_DELAY };
        let mut options = Options::default();
        (options.ring_bytes, options.stream_bytes) = (RING_BYTES, STREAM_BYTES);
        let load = Load::uniform(shape, CHANNELS, Pace::Once);
        let (summary, _) = recording::record(load, options, Box::new(storage), &path);
        ours.push(summary.bytes as f64 / summary.packetizer_cpu_seconds);
        baseline.push(memcpy_rate(summary.bytes as usize));
        note = format!("memcpy of {} MB; {}", summary.bytes / 1_000_000, summary.instruction_set);
    }
    Measured { ours: median(ours), baseline: median(baseline), note }
}

/// The best of three copies between huge pages, like the recorder's own memory.
#[allow(unsafe_code)]
fn memcpy_rate(len: usize) -> f64 {
    let (source, target) = (Memory::new(len).unwrap(), Memory::new(len).unwrap());
    // SAFETY: each is its own mapping of at least `len` bytes, which nothing else uses.
    let (source, target) = unsafe {
        (
            std::slice::from_raw_parts_mut(source.as_ptr(), len),
            std::slice::from_raw_parts_mut(target.as_ptr(), len),
        )
    };
    source.iter_mut().enumerate().for_each(|(index, byte)| *byte = (index >> 3) as u8);
    let copy = |_| {
        let began = Instant::now();
        black_box(&mut *target).copy_from_slice(black_box(source));
        len as f64 / began.elapsed().as_secs_f64()
    };
    (0..3).map(copy).fold(0.0, f64::max)
}

/// A file whose first write waits.
struct Late {
    file: FileStorage,
    delay: Duration,
}

impl Storage for Late {
    fn attach(&mut self, memory: &Arc<Memory>) {
        self.file.attach(memory);
    }

    fn method(&self) -> String {
        self.file.method()
    }

    fn submit(&mut self, request: Request) {
        std::thread::sleep(std::mem::take(&mut self.delay));
        self.file.submit(request);
    }

    fn complete(&mut self, timeout: Duration) -> Option<Completion> {
        self.file.complete(timeout)
    }

    fn finish(&mut self, len: u64) -> std::io::Result<()> {
        self.file.finish(len)
    }
}
