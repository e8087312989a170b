//! What a recording's threads tell each other. None ever waits for a lock here.

use crossbeam::queue::ArrayQueue;
use crossbeam::sync::Unparker;
use crossbeam::utils::CachePadded;
use jiff::Timestamp;

use crate::figures::Posted;
use crate::sync::{AtomicU64, Ordering};
use crate::time_input::Frame;

/// The events that the recorder itself notes in a recording.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EventKind {
    Started,
    Stopped,
    Overflow,
    CardFault,
    SetupChanged,
}

impl EventKind {
    /// Each with its name and description in the setup record, in the order of the variants.
    pub const ALL: [(Self, &str, &str); 5] = [
        (Self::Started, "rec11 start", "The recording began"),
        (Self::Stopped, "rec11 stop", "The recording ended"),
        (
            Self::Overflow,
            "rec11 overflow",
            "Data was dropped, noted at most once a second for each card",
        ),
        (Self::CardFault, "rec11 card fault", "A card failed and was shut off"),
        (Self::SetupChanged, "rec11 setup change", "A new setup record follows"),
    ];
}

/// How far in card time each producer has got, so that none runs far ahead of the others.
pub(crate) struct Frontier {
    /// All that the producer will still add to the stream is stamped at or after this.
    progress_ns: Box<[CachePadded<AtomicU64>]>,
}

impl Frontier {
    /// The progress of a producer that will add nothing more.
    pub const FINISHED: u64 = u64::MAX;

    pub fn new(producers: usize) -> Self {
        Self { progress_ns: (0..producers).map(|_| CachePadded::new(AtomicU64::new(0))).collect() }
    }

    /// Whoever sees this progress reserves after all that the producer has reserved so far.
    pub fn advance(&self, producer: usize, progress_ns: u64) {
        self.progress_ns[producer].store(progress_ns, Ordering::Release);
    }

    pub fn of(&self, producer: usize) -> u64 {
        self.progress_ns[producer].load(Ordering::Acquire)
    }

    /// The least progress among the producers from `first` on.
    pub fn least(&self, first: usize) -> u64 {
        (first..self.progress_ns.len())
            .map(|producer| self.of(producer))
            .min()
            .unwrap_or(Self::FINISHED)
    }
}

/// A number that one thread sets, and others may look at.
pub(crate) struct Gauge(AtomicU64);

impl Default for Gauge {
    fn default() -> Self {
        Self(AtomicU64::new(0))
    }
}

impl Gauge {
    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Acquire)
    }

    pub fn set(&self, value: u64) {
        self.0.store(value, Ordering::Release);
    }

    /// Any thread may call this.
    pub fn raise_to(&self, value: u64) {
        self.0.fetch_max(value, Ordering::AcqRel);
    }
}

/// A flag that any thread may raise, and none lowers.
#[derive(Default)]
pub(crate) struct Latch(Gauge);

impl Latch {
    pub fn raise(&self) {
        self.0.set(1);
    }

    pub fn is_raised(&self) -> bool {
        self.0.get() != 0
    }
}

/// The timekeeper's place among the producers. The cards follow it.
pub(crate) const TIMEKEEPER: usize = 0;
pub(crate) const FIRST_CARD: usize = 1;

/// What only the timekeeper can write.
pub(crate) enum Errand {
    /// The text of a new setup record.
    Setup(String),
    /// Another recorder's time or event packet, which the index must list.
    Indexed(Vec<u8>),
}

pub(crate) struct Board {
    pub frontier: Frontier,
    /// The latest counter reading of any card.
    pub now_ns: Gauge,
    /// The time, in nanoseconds since 1970, less the counter, modulo 2^64.
    epoch_ns: Gauge,
    /// A [`TimeSource`](crate::TimeSource), by its number.
    pub time_source: Gauge,
    pub stop_wanted: Latch,
    /// Raised once the last packet is in the stream.
    pub stream_closed: Latch,
    /// Events and their stamps, for the timekeeper.
    pub events: ArrayQueue<(EventKind, u64)>,
    pub time_frames: ArrayQueue<Frame>,
    /// Good and bad news of the time code, to be logged like faults.
    pub time_news: ArrayQueue<Result<String, String>>,
    pub timekeeper: Unparker,
    /// Faults, for whoever watches the session to log. The data path does not wait for a terminal.
    pub faults: ArrayQueue<String>,
    /// For each of the setup's channels, the items that its card has dropped.
    pub dropped: Box<[Gauge]>,
    pub figures: Box<[Posted]>,
    /// What the listeners wait for the timekeeper to write, and how many such it has written.
    pub errand: ArrayQueue<Errand>,
    pub errands_done: Gauge,
}

impl Board {
    pub fn new(cards: usize, channels: usize, timekeeper: Unparker) -> Self {
        Self {
            frontier: Frontier::new(FIRST_CARD + cards),
            now_ns: Gauge::default(),
            epoch_ns: Gauge::default(),
            time_source: Gauge::default(),
            stop_wanted: Latch::default(),
            stream_closed: Latch::default(),
            events: ArrayQueue::new(256),
            time_frames: ArrayQueue::new(16),
            time_news: ArrayQueue::new(16),
            timekeeper,
            faults: ArrayQueue::new(2 * cards + 4),
            dropped: (0..channels).map(|_| Gauge::default()).collect(),
            errand: ArrayQueue::new(1),
            errands_done: Gauge::default(),
            figures: (0..channels).map(|_| Posted::default()).collect(),
        }
    }

    /// Puts every producer at the counter's first reading.
    pub fn start(&self, start_ns: u64) {
        self.now_ns.set(start_ns);
        (0..self.frontier.progress_ns.len()).for_each(|p| self.frontier.advance(p, start_ns));
    }

    /// Tells the other threads what time it is at this reading of the counter.
    pub fn post_time(&self, ertc_ns: u64, time: Timestamp) {
        self.epoch_ns.set((time.as_nanosecond() as u64).wrapping_sub(ertc_ns));
    }

    /// The time now: the host's, until the first time packet.
    pub fn time(&self) -> Timestamp {
        let epoch_ns = Some(self.epoch_ns.get()).filter(|&epoch_ns| epoch_ns != 0);
        let since_1970 = epoch_ns.map(|epoch_ns| epoch_ns.wrapping_add(self.now_ns.get()));
        let time = since_1970.and_then(|ns| Timestamp::from_nanosecond(ns.into()).ok());
        time.unwrap_or_else(Timestamp::now)
    }

    /// An event only annotates what flags and the summary also say, so a full queue may lose it.
    pub fn note(&self, kind: EventKind, stamp_ns: u64) {
        let _ = self.events.push((kind, stamp_ns));
        self.timekeeper.unpark();
    }

    /// The queue has room for every fault that can happen.
    pub fn report(&self, fault: String) {
        self.faults.force_push(fault);
    }
}

#[cfg(all(test, rec11_loom))]
mod loom_tests {
    use loom::sync::Arc;

    use super::{AtomicU64, Frontier, Ordering};

    #[test]
    fn whoever_sees_progress_reserves_after_the_packets_before_it() {
        loom::model(|| {
            let shared = Arc::new((Frontier::new(1), AtomicU64::new(0)));
            let card = shared.clone();
            let card = loom::thread::spawn(move || {
                card.1.store(1, Ordering::Relaxed);
                card.0.advance(0, 50);
            });
            if shared.0.least(0) == 50 {
                assert_eq!(shared.1.load(Ordering::Relaxed), 1);
            }
            card.join().unwrap();
        });
    }
}
