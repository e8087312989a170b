//! One target's thread: it writes each of a recording's files, and never waits for a mirror.

mod file;
mod ledger;
mod queue;
#[cfg(all(test, not(rec11_loom)))]
mod simulation;
mod status;

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, TryRecvError};
use jiff::Timestamp;
use rec11_formats::ch11::index::Indexer;

use crate::FileSummary;
use crate::storage::{Storage, Target};
use crate::stream::{CHUNK_LEN, FULL_MARGIN, Tap};
use crate::timekeeper::Border;
use file::{CutShort, FileWriter};
use ledger::Ledger;
pub(crate) use ledger::{Accounts, open_accounts};
pub(crate) use queue::Latencies;
use queue::Queue;
pub(crate) use status::Status;

const BORDER_POLL: Duration = Duration::from_millis(1);

/// The writer's time, which a simulation replaces.
pub(crate) trait Timer {
    fn now(&self) -> Duration;

    /// Sleeps until another chunk may be complete, or for `timeout`.
    fn sleep(&self, tap: &Tap, timeout: Duration);
}

impl Timer for Instant {
    fn now(&self) -> Duration {
        self.elapsed()
    }

    fn sleep(&self, tap: &Tap, timeout: Duration) {
        tap.wait(timeout);
    }
}

/// The most of a stream that one target's stall can fill without costing anything.
pub(crate) fn stall_len(capacity: u64) -> u64 {
    capacity - FULL_MARGIN - CHUNK_LEN.min(capacity / 8)
}

/// A writer's ties to the other threads.
pub(crate) struct Link<T> {
    pub tap: Tap,
    pub borders: Receiver<Border>,
    pub timer: T,
    pub status: Arc<Status>,
    /// All the recording's targets.
    pub targets: Arc<[Arc<Status>]>,
    /// The length of the files that are closed.
    pub closed_bytes: u64,
}

impl<T: Timer> Link<T> {
    /// Also gives up on any target that is about to hold this one up.
    fn note_progress(&self, written: u64) {
        self.status.stored_bytes.raise_to(self.closed_bytes + written);
        let Some(own_backlog) = self.status.claim.backlog() else { return };
        self.status.peak_backlog.raise_to(own_backlog);
        let most = stall_len(self.tap.stream().capacity()).max(2 * own_backlog);
        for other in self.targets.iter().filter(|other| !Arc::ptr_eq(other, &self.status)) {
            if other.claim.backlog().is_some_and(|backlog| backlog > most)
                && other.claim.try_break()
            {
                other.fail("it fell a whole buffer behind, so the recording goes on without it");
            }
        }
    }

    fn note_room(&self, free_bytes: Option<u64>) {
        self.status.free_bytes.set(free_bytes.unwrap_or(u64::MAX));
    }

    fn check_claim(&self) -> io::Result<()> {
        self.status.claim.backlog().map(drop).ok_or_else(|| io::Error::other("it was too slow"))
    }

    /// Passes over the stream up to the next file's start, if there is to be one.
    fn next_start(&mut self) -> Option<Border> {
        loop {
            let committed = self.tap.committed();
            match self.borders.try_recv() {
                Ok(start) => return Some(start),
                Err(TryRecvError::Disconnected) => return None,
                Err(TryRecvError::Empty) => self.tap.release(committed),
            }
            self.timer.sleep(&self.tap, BORDER_POLL);
        }
    }
}

pub(crate) struct Writer<T> {
    pub link: Link<T>,
    /// The first file, which is opened before the recording begins.
    pub first: Option<Box<dyn Storage>>,
    pub target: Box<dyn Target>,
    /// The index of an empty file.
    pub indexer: Indexer,
}

impl<T: Timer> Writer<T> {
    pub fn run(mut self) {
        let status = self.link.status.clone();
        let mut latencies = Latencies::default();
        while let Some(start) = self.link.next_start() {
            if let Err(fault) = self.write_file(start, &mut latencies) {
                status.fail(&fault);
                break;
            }
        }
        drop(self);
        status.ended.raise();
    }

    fn open(&mut self, time: Timestamp) -> io::Result<Box<dyn Storage>> {
        self.link.check_claim()?;
        let mut storage = self.target.open(time)?;
        storage.attach(self.link.tap.stream().memory());
        Ok(storage)
    }

    fn write_file(&mut self, start: Border, latencies: &mut Latencies) -> Result<(), String> {
        let storage = self.first.take().map_or_else(|| self.open(start.time), Ok);
        let mut storage =
            storage.map_err(|error| format!("the next file cannot begin: {error}"))?;
        let (status, began) = (self.link.status.clone(), self.link.timer.now());
        status.outcome().method = storage.method();
        let ledger =
            Ledger::new(start.offset, status.outcome().accounts.clone(), self.indexer.clone());
        let queue = Queue::new(&mut *storage, latencies);
        let written = FileWriter::new(&mut self.link, queue, ledger, start).run();
        let end_time = match &written.end {
            Ok(end) => {
                self.link.tap.release(end.offset);
                end.time
            }
            Err(_) => {
                // Closing failed storage can take long, and nothing else must wait for it.
                status.claim.break_now();
                start.time + (self.link.timer.now() - began)
            }
        };
        let finished = match written.end {
            Err(CutShort { has_index: false, .. }) => storage.abandon(written.len),
            _ => storage.finish(written.len),
        };
        drop(storage);
        let closed = self.target.close(start.time..end_time, written.len);

        self.link.closed_bytes += written.len;
        status.stored_bytes.set(self.link.closed_bytes);
        let name = closed.as_ref().unwrap_or(&status.name).clone();
        let mut outcome = status.outcome();
        outcome.files.push(FileSummary { name, bytes: written.len });
        (outcome.accounts, outcome.last_closed) = (written.accounts, Instant::now());
        outcome.latencies.clone_from(latencies);
        let closed = finished.and(closed).map_err(|error| format!("it cannot be closed: {error}"));
        let Err(CutShort { cause, has_index }) = written.end else { return closed.map(drop) };
        let state = if has_index { "whole, with its index" } else { "without its index" };
        let fault =
            format!("writing failed ({cause}); it ends after {} bytes, {state}", written.len);
        Err(closed.map_or_else(|error| format!("{fault}, and {error}"), |_| fault.clone()))
    }
}
