//! Writes the packets that the recorder makes itself: setup record, time, events and index.

use std::sync::Arc;
use std::time::Duration;

use crossbeam::sync::Parker;
use jiff::{SignedDuration, Timestamp};
use rec11_driver::Start;
use rec11_formats::ch11::event::Event;
use rec11_formats::ch11::index::Indexer;
use rec11_formats::ch11::time::{Format1, Format2};
use rec11_formats::ch11::{Checksum, DataType, Envelope, Packet, Rtc, StampFormat, setup};

use crate::board::{Board, EventKind, FIRST_CARD, Frontier, TIMEKEEPER};
use crate::setup::Sealed;
use crate::stream::Producer;

const SECOND_NS: u64 = 1_000_000_000;
const RETRY: Duration = Duration::from_millis(1);
const IDLE: Duration = Duration::from_millis(100);

/// Absolute time is the host's clock at the start, carried on by the cards' counter. It therefore
/// never steps, and always agrees with the stamps.
pub(crate) struct Timekeeper {
    sealed: Sealed,
    output: Output,
    board: Arc<Board>,
    time: Envelope,
    events: Envelope,
    event_counts: [u16; EventKind::ALL.len()],
    /// The next time packet's stamp, and its time.
    next_ns: u64,
    next_time: Timestamp,
    body: Vec<u8>,
}

struct Output {
    stream: Producer,
    indexer: Indexer,
}

impl Timekeeper {
    pub fn new(
        sealed: Sealed,
        stream: Producer,
        board: Arc<Board>,
        start: Start,
        checksum: Checksum,
        stamps: StampFormat,
    ) -> Self {
        // The first time packet names the last instant before the start that Format 1 can express.
        let host_time = Timestamp::try_from(start.host_time)
            .unwrap_or(Timestamp::UNIX_EPOCH)
            .max(Timestamp::UNIX_EPOCH);
        let excess_ns = host_time.subsec_nanosecond() as u64 % Format1::RESOLUTION_NS;
        let back_ns = excess_ns / Rtc::TICK_NS * Rtc::TICK_NS;
        let on_ns = if back_ns > start.ertc_ns { Format1::RESOLUTION_NS } else { 0 };
        let time_type =
            if sealed.network_time.is_some() { DataType::NETWORK_TIME } else { DataType::TIME };
        Self {
            output: Output { stream, indexer: Indexer::new(sealed.index_id, stamps) },
            board,
            time: Envelope::new(sealed.time_id, time_type, checksum, stamps),
            events: Envelope::new(sealed.event_id, DataType::EVENT, checksum, stamps),
            event_counts: Default::default(),
            next_ns: start.ertc_ns + on_ns - back_ns,
            next_time: host_time + SignedDuration::from_nanos(on_ns as i64 - excess_ns as i64),
            body: Vec::with_capacity(64),
            sealed,
        }
    }

    /// Writes what must come before any data. The stream has room for it.
    pub fn open(&mut self, start_ns: u64) {
        let text = std::mem::take(&mut self.sealed.text);
        let packet = setup::packet(text.as_bytes(), self.time.checksum, self.next_ns.min(start_ns));
        self.output.append(packet.len(), |room, _, _| room.copy_from_slice(&packet));
        self.write_time();
        self.write_event(EventKind::Started, start_ns);
    }

    /// Writes each time packet once the cards' data has reached it, and ends the recording.
    pub fn run(mut self, parker: &Parker) {
        loop {
            let progress_ns = self.board.frontier.least(FIRST_CARD);
            let finished = progress_ns == Frontier::FINISHED;
            while let Some((kind, stamp_ns)) = self.board.events.pop() {
                self.write_event(kind, stamp_ns);
            }
            if self.next_ns <= if finished { self.board.now_ns.get() } else { progress_ns } {
                self.write_time();
            } else if finished {
                break;
            } else {
                parker.park_timeout(IDLE);
            }
        }
        self.write_event(EventKind::Stopped, self.board.now_ns.get());
        self.output.write_index(true);
        self.board.stream_closed.raise();
        self.output.stream.wake_consumer();
    }

    fn write_time(&mut self) {
        self.body.clear();
        match self.sealed.network_time {
            None => Format1::internal(self.next_time.into()).emit(&mut self.body),
            Some(protocol) => {
                Format2 { protocol, valid: true, instant: self.next_time }.emit(&mut self.body)
            }
        }
        self.output.write_indexed(&mut self.time, &self.body, self.next_ns);
        let step_ns = SECOND_NS - self.next_time.subsec_nanosecond() as u64;
        self.next_ns += step_ns;
        self.next_time += Duration::from_nanos(step_ns);
        self.board.frontier.advance(TIMEKEEPER, self.next_ns);
    }

    fn write_event(&mut self, kind: EventKind, stamp_ns: u64) {
        let count = &mut self.event_counts[kind as usize];
        let (stamp, number) =
            (self.events.stamps.stamp(stamp_ns), self.sealed.event_numbers[kind as usize]);
        self.body.clear();
        Event { stamp, number, count: *count, while_recording: true }.emit(&mut self.body);
        *count = count.wrapping_add(1);
        self.output.write_indexed(&mut self.events, &self.body, stamp_ns);
    }
}

impl Output {
    /// These packets are never dropped: they wait for room.
    fn append(&mut self, len: usize, mut build: impl FnMut(&mut [u8], u64, &mut Indexer)) {
        while !self.stream.append(len, 0, |packet, offset| build(packet, offset, &mut self.indexer))
        {
            std::thread::sleep(RETRY);
        }
    }

    fn write_indexed(&mut self, envelope: &mut Envelope, body: &[u8], stamp_ns: u64) {
        self.append(envelope.packet_len(body.len()), |packet, offset, indexer| {
            envelope.write(packet, body, stamp_ns);
            indexer.observe(&Packet::parse(packet).expect("a sealed packet parses"), offset);
        });
        self.write_index(false);
    }

    fn write_index(&mut self, closing: bool) {
        while let Some(len) = self.indexer.due(closing) {
            self.append(len, |packet, offset, indexer| indexer.write(closing, packet, offset));
        }
    }
}
