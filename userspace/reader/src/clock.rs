//! Turns counter readings into absolute time.

use rec11_formats::ch11::time::{Day, Time};
use rec11_formats::ch11::{Packet, Rtc};

/// How long the time channel in use may be silent before another takes over.
const SILENCE_TICKS: i64 = 3 * Rtc::TICKS_PER_SECOND;

/// Follows a recording's time packets. Show it each packet, then ask for that packet's time.
///
/// Times count from the latest valid time packet of the first channel that had one. Until there is
/// one, a packet's own secondary header serves, if it holds an absolute time.
#[derive(Clone, Debug, Default)]
pub struct Clock {
    reference: Option<Reference>,
    start: Option<Time>,
    origin: Option<Rtc>,
    year: Option<i16>,
}

#[derive(Clone, Copy, Debug)]
struct Reference {
    channel_id: u16,
    rtc: Rtc,
    time: Time,
}

impl Clock {
    /// A clock that takes a recording without dates to begin in `year`.
    pub fn in_year(year: i16) -> Self {
        Self { year: Some(year), ..Self::default() }
    }

    /// Takes each packet in turn.
    #[inline]
    pub fn observe(&mut self, packet: &Packet<'_>) {
        let header = packet.header();
        if header.data_type.is_computer_generated() {
            return;
        }
        self.origin.get_or_insert(header.rtc);
        if header.data_type.is_time() {
            self.follow(packet);
        }
        if self.start.is_none() {
            self.start = self.time(packet, 0);
        }
    }

    fn follow(&mut self, packet: &Packet<'_>) {
        let (channel_id, rtc) = (packet.header().channel_id, packet.header().rtc);
        let is_spare = self.reference.is_some_and(|current| {
            current.channel_id != channel_id && rtc.since(current.rtc).abs() < SILENCE_TICKS
        });
        if let Some(time) = Time::stated_in(packet).filter(|_| !is_spare) {
            self.reference = Some(Reference { channel_id, rtc, time: self.dated(time) });
        }
    }

    fn dated(&self, time: Time) -> Time {
        let (Some(year), Day::OfYear { .. }) = (self.year, time.day) else { return time };
        let next_year = |start| time.in_year(year).since(start) < 0 && time.since(start) > 0;
        time.in_year(year.saturating_add(self.start.is_some_and(next_year).into()))
    }

    /// The time `offset_ns` after a packet's RTC. [`Packet::stamp_offset_ns`] gives a stamp's offset.
    #[inline]
    pub fn time(&self, packet: &Packet<'_>, offset_ns: i64) -> Option<Time> {
        let Some(Reference { rtc, time, .. }) = self.reference else {
            let (format, raw) = packet.secondary_time()?;
            return Some(self.dated(Time::from_secondary(format, raw)?).plus_ns(offset_ns));
        };
        Some(time.plus_ns(ns_since(rtc, packet, offset_ns)))
    }

    /// The first time that was known.
    pub fn start(&self) -> Option<Time> {
        self.start
    }

    /// The nanoseconds from the first packet that is not computer-generated.
    pub(crate) fn elapsed_ns(&self, packet: &Packet<'_>, offset_ns: i64) -> i64 {
        self.origin.map_or(0, |origin| ns_since(origin, packet, offset_ns))
    }
}

fn ns_since(earlier: Rtc, packet: &Packet<'_>, offset_ns: i64) -> i64 {
    (packet.header().rtc.since(earlier) * Rtc::TICK_NS as i64).saturating_add(offset_ns)
}
