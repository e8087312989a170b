//! What an operator can ask of a running session.

use std::time::Duration;

use jiff::Timestamp;

use super::Session;
use crate::Figures;
use crate::board::EventKind;
use crate::timekeeper::Order;

/// The timekeeper answers at once, unless the stream is full.
const PATIENCE: Duration = Duration::from_secs(5);

/// Where the time comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TimeSource {
    /// The host's clock, or the time that was set, carried on by the counter.
    Internal,
    /// An IRIG-B signal.
    IrigB,
    /// The counter, since the signal was lost.
    IrigBLost,
    /// As `Internal`, because the signal that the setup asks for has never come.
    IrigBMissing,
}

impl Session {
    /// Where the latest time packet's time came from.
    pub fn time_source(&self) -> TimeSource {
        use TimeSource::*;
        [Internal, IrigB, IrigBLost, IrigBMissing][self.wiring.board.time_source.get() as usize]
    }

    /// Each channel that a card acquires, with its ID.
    pub fn figures(&self) -> impl Iterator<Item = (u16, Figures)> {
        let posted = self.summary.channels.iter().zip(&self.wiring.board.figures);
        posted.map(|(channel, posted)| (channel.id, posted.get()))
    }

    /// What has gone wrong with the cards, as far as [`wait`](Self::wait) has seen.
    pub fn faults(&self) -> &[String] {
        &self.summary.faults
    }

    /// The time now, as the time packets tell it.
    pub fn time(&self) -> Timestamp {
        self.wiring.board.time()
    }

    /// Makes the time packets count on from this time, which must not be before 1970.
    /// Returns whether they do so by now.
    pub fn set_time(&self, time: Timestamp) -> bool {
        let (done, acted) = crossbeam::channel::bounded(1);
        self.wiring.order(Order::SetTime { at_ns: self.wiring.board.now_ns.get(), time, done });
        acted.recv_timeout(PATIENCE).is_ok()
    }

    /// Marks the event that the setup defines under this name, and returns whether there is one.
    /// One that is marked between recordings is written, as such, at the start of the next.
    pub fn mark_event(&self, name: &str) -> bool {
        let is_own = EventKind::ALL.iter().any(|(_, own, _)| *own == name);
        let names = &self.wiring.sealed.event_names;
        let number = names.iter().position(|defined| defined == name).filter(|_| !is_own);
        let stamp_ns = self.wiring.board.now_ns.get();
        number.map(|n| self.wiring.order(Order::Event { number: n as u16, stamp_ns })).is_some()
    }
}
