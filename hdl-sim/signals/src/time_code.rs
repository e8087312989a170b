//! What an IRIG-B generator sends.

use std::ops::Range;
use std::time::Duration;

use jiff::Timestamp;

const SECOND_NS: u64 = 1_000_000_000;

/// A time code that keeps pace with the signals.
#[derive(Clone, Debug)]
pub struct TimeCode {
    /// The generator's time at the start of the signals, in 1970 or later.
    pub zero: Timestamp,
    /// When its line is dead.
    pub outage_ns: Range<u64>,
}

impl TimeCode {
    /// The host's time, without an outage.
    pub fn now() -> Self {
        Self { zero: Timestamp::now().max(Timestamp::UNIX_EPOCH), outage_ns: 0..0 }
    }

    /// When the first frame begins.
    pub fn first_second_ns(&self) -> u64 {
        (SECOND_NS - self.zero.subsec_nanosecond() as u64) % SECOND_NS
    }

    /// The generator's time at a time of the signals.
    pub fn time_at(&self, time_ns: u64) -> Timestamp {
        self.zero.checked_add(Duration::from_nanos(time_ns)).unwrap_or(Timestamp::MAX)
    }
}
