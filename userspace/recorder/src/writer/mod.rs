//! The thread that moves the stream to storage, keeps it durable, and ends it whole.

mod ledger;
mod queue;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use hdrhistogram::Histogram;
use rec11_formats::ch11::index::Indexer;

use crate::board::Board;
use crate::storage::Storage;
use crate::stream::{BLOCK_LEN, CHUNK_LEN, Consumer};
pub(crate) use ledger::{Account, Ledger};
use queue::Queue;

const QUEUE_DEPTH: usize = 8;
/// With 100 ms for a packet to form, this leaves storage half a second to make it durable.
const FLUSH_INTERVAL: Duration = Duration::from_millis(400);
const BUSY_POLL: Duration = Duration::from_millis(1);
const IDLE_POLL: Duration = Duration::from_millis(50);
/// The ledger stays this far behind storage, so that there is always written space in which a
/// failed recording can be ended.
const ENDING_ROOM: u64 = BLOCK_LEN + Indexer::MAX_ENDING_LEN as u64;

pub(crate) struct Writer {
    stream: Consumer,
    queue: Queue,
    ledger: Ledger,
    board: Arc<Board>,
    /// The end of the whole blocks that have been submitted.
    submitted: u64,
    /// The end of the data in the latest padded block, which a later write replaces.
    padded_end: u64,
    /// What the next flush must cover, once it is time for one, and what the last one covered.
    flush_goal: Option<u64>,
    flushed: u64,
    next_flush: Instant,
    peak_used: u64,
}

/// What became of the stream.
pub(crate) struct Outcome {
    pub len: u64,
    pub accounts: HashMap<u16, Account>,
    pub peak_used: u64,
    pub write_latency: Histogram<u64>,
    pub flush_latency: Histogram<u64>,
    pub ended: Instant,
}

fn block_start(offset: u64) -> u64 {
    offset / BLOCK_LEN * BLOCK_LEN
}

impl Writer {
    pub fn new(
        stream: Consumer,
        storage: Box<dyn Storage>,
        ledger: Ledger,
        board: Arc<Board>,
    ) -> Self {
        let (queue, next_flush) = (Queue::new(storage), Instant::now());
        Self {
            stream,
            queue,
            ledger,
            board,
            submitted: 0,
            padded_end: 0,
            flush_goal: None,
            flushed: 0,
            next_flush,
            peak_used: 0,
        }
    }

    pub fn run(mut self) -> Outcome {
        let len = self.write_all().unwrap_or_else(|| self.end_early());
        let finished = self.queue.storage.finish(len);
        let ended = Instant::now();
        if let Err(error) = finished {
            self.board.report(format!("the recording could not be closed: {error}"));
        }
        self.discard_rest();
        Outcome {
            len,
            accounts: self.ledger.into_accounts(),
            peak_used: self.peak_used,
            write_latency: self.queue.write_latency,
            flush_latency: self.queue.flush_latency,
            ended,
        }
    }

    /// Returns the recording's length, or `None` as soon as storage fails.
    fn write_all(&mut self) -> Option<u64> {
        while self.queue.error.is_none() {
            let closed = self.board.stream_closed.is_raised();
            let committed = self.stream.committed();
            self.plan_flush(committed);
            self.submit(committed, if closed { committed } else { self.flush_goal.unwrap_or(0) });
            if closed && self.queue.is_idle() {
                self.ledger.advance(&self.stream, committed, true);
                return Some(committed);
            }
            if self.queue.is_idle() {
                let until_flush = self.next_flush.saturating_duration_since(Instant::now());
                self.stream.wait(if committed > self.flushed {
                    until_flush.min(IDLE_POLL)
                } else {
                    IDLE_POLL
                });
            } else {
                self.queue.reap(&mut self.stream, BUSY_POLL);
            }
            self.account();
        }
        None
    }

    /// The end of the data that storage has taken, with none missing before it.
    fn written(&self) -> u64 {
        self.queue.first_unwritten().min(self.submitted.max(self.padded_end))
    }

    fn plan_flush(&mut self, committed: u64) {
        match self.flush_goal {
            Some(goal) if self.written() >= goal => {
                (self.flush_goal, self.flushed) = (None, goal);
                self.queue.flush();
            }
            None if committed > self.flushed
                && !self.queue.is_flushing()
                && Instant::now() >= self.next_flush =>
            {
                // Behind a backlog, flushing some now beats flushing all later.
                self.flush_goal = Some(committed.min(self.submitted + CHUNK_LEN));
                self.next_flush = Instant::now() + FLUSH_INTERVAL;
            }
            _ => {}
        }
    }

    /// Submits whole chunks, and whatever less is needed to get all before `urgent` out.
    fn submit(&mut self, committed: u64, urgent: u64) {
        // Writes must not overlap, and the next one begins where a padded one does.
        let padding_is_out =
            |writer: &Self| writer.padded_end > writer.submitted && writer.queue.writes() > 0;
        while self.queue.writes() < QUEUE_DEPTH && !padding_is_out(self) {
            let chunk_end = (self.submitted / CHUNK_LEN + 1) * CHUNK_LEN;
            let end = chunk_end.min(block_start(committed));
            let is_urgent = self.submitted.max(self.padded_end) < urgent;
            if end == chunk_end || is_urgent && end > self.submitted {
                self.queue.write(self.submitted, self.stream.lend(self.submitted..end));
                self.submitted = end;
            } else if is_urgent && self.queue.writes() == 0 {
                self.queue
                    .write(self.submitted, self.stream.lend_padded(self.submitted..committed, &[]));
                self.padded_end = committed;
            } else {
                return;
            }
        }
    }

    fn account(&mut self) {
        let (used, written) = (self.stream.used(), self.written());
        self.peak_used = self.peak_used.max(used);
        self.ledger.advance(&self.stream, written.saturating_sub(ENDING_ROOM), true);
        self.stream.release(block_start(self.ledger.position()));
        self.board.stream_used_bytes.set(used);
        self.board.stored_bytes.raise_to(written);
    }

    /// Stops the cards, and puts the index over the last data that storage took.
    /// Returns the recording's length.
    fn end_early(&mut self) -> u64 {
        self.board.stop_wanted.raise();
        self.queue.drain(&mut self.stream);
        self.account();
        let cause = self.queue.error.take().map(|error| error.to_string()).unwrap_or_default();
        let (end, ending) = (self.ledger.position(), self.ledger.ending());
        if !ending.is_empty() {
            self.queue
                .write(block_start(end), self.stream.lend_padded(block_start(end)..end, &ending));
            self.queue.drain(&mut self.stream);
        }
        let indexed = !ending.is_empty() && self.queue.error.is_none();
        let state = if indexed { "whole, with its index" } else { "without its index" };
        self.board.report(format!(
            "storage failed after {end} bytes: {cause}; the recording ends there, {state}"
        ));
        if indexed { end + ending.len() as u64 } else { end }
    }

    /// Counts as lost all that the stream holds or will get, so that the other threads can end.
    fn discard_rest(&mut self) {
        loop {
            let closed = self.board.stream_closed.is_raised();
            let committed = self.stream.committed();
            self.ledger.advance(&self.stream, committed, false);
            self.stream.release(committed);
            if closed {
                return;
            }
            self.stream.wait(BUSY_POLL);
        }
    }
}
