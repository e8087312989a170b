//! A recording from start to finish: its threads, and the view from outside them.

mod prepare;
mod settle;

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, RecvTimeoutError};
use rec11_formats::ch11::{Checksum, StampFormat};
use rec11_formats::tmats::SetupError;
use tracing::{error, warn};

use crate::board::Board;
use crate::{Summary, acquire, writer};
pub use prepare::Recorder;

/// Why a recording could not begin.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    #[error(transparent)]
    Setup(#[from] SetupError),
    #[error(transparent)]
    Card(#[from] rec11_driver::Error),
    #[error("{0}")]
    Resources(String),
}

/// How to record.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Card time after which to stop.
    pub duration: Option<Duration>,
    /// How times are written.
    pub stamps: StampFormat,
    /// The width of the data checksum.
    pub checksum: Checksum,
    /// The stream's size, which decides how long storage may stall.
    pub stream_bytes: usize,
    /// The most that all DMA rings may take together.
    pub ring_bytes: usize,
}

impl Default for Options {
    fn default() -> Self {
        let (stamps, checksum) = Default::default();
        Self { duration: None, stamps, checksum, stream_bytes: 256 << 20, ring_bytes: 256 << 20 }
    }
}

/// How a recording stands.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// Card time since the start.
    pub card_time: Duration,
    /// The bytes that storage has taken.
    pub bytes: u64,
    /// The items that the cards have dropped.
    pub dropped: u64,
    /// How full the stream is, from 0 to 1.
    pub stream_fill: f64,
}

/// A running recording. Dropping it without [`finish`](Self::finish) leaves it running.
pub struct Session {
    board: Arc<Board>,
    cards: Vec<JoinHandle<acquire::Outcome>>,
    timekeeper: JoinHandle<()>,
    writer: JoinHandle<writer::Outcome>,
    /// Disconnects when the writer ends.
    writing: Receiver<()>,
    start_ns: u64,
    began: Instant,
    /// What is known beforehand. The setup's channels come first, in its order.
    summary: Summary,
    /// For each of the setup's channels, whether its drops have been logged.
    warned: Vec<bool>,
}

impl Session {
    /// Stops the cards. All that they have received is still written.
    pub fn stop(&self) {
        self.board.stop_wanted.raise();
    }

    /// Waits up to `timeout`, logs what has gone wrong meanwhile, and returns whether the
    /// recording has ended.
    pub fn wait(&mut self, timeout: Duration) -> bool {
        let ended = self.writing.recv_timeout(timeout) == Err(RecvTimeoutError::Disconnected);
        self.log_news();
        ended
    }

    fn log_news(&mut self) {
        while let Some(fault) = self.board.faults.pop() {
            error!("{fault}");
            self.summary.faults.push(fault);
        }
        let channels = self.summary.channels.iter().zip(&self.board.dropped).zip(&mut self.warned);
        let dropping = channels.filter(|((_, dropped), warned)| !**warned && dropped.get() > 0);
        let ids: Vec<String> = dropping
            .map(|((channel, _), warned)| {
                *warned = true;
                channel.id.to_string()
            })
            .collect();
        if !ids.is_empty() {
            let cause = if self.progress().stream_fill > 0.5 { "storage" } else { "the host" };
            warn!("data is being dropped, as {cause} is too slow, on channel {}", ids.join(", "));
        }
    }

    /// How it stands now.
    pub fn progress(&self) -> Progress {
        Progress {
            card_time: Duration::from_nanos(self.board.now_ns.get() - self.start_ns),
            bytes: self.board.stored_bytes.get(),
            dropped: self
                .board
                .dropped
                .iter()
                .fold(0, |sum, dropped| dropped.get().saturating_add(sum)),
            stream_fill: self.board.stream_used_bytes.get() as f64
                / self.summary.stream_bytes as f64,
        }
    }

    /// Waits for the recording to end, and accounts for it.
    pub fn finish(mut self) -> Summary {
        while !self.wait(Duration::from_millis(200)) {}
        self.summary.card_seconds = self.progress().card_time.as_secs_f64();
        let cards: Vec<acquire::Outcome> = self.cards.into_iter().map(join).collect();
        join(self.timekeeper);
        let stored = join(self.writer);
        self.summary.seconds = stored.ended.duration_since(self.began).as_secs_f64();
        settle::settle(self.summary, &cards, &stored)
    }
}

fn join<T>(thread: JoinHandle<T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
