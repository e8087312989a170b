//! A file's entry in the directory (Table 10-7).

use jiff::civil::{Date, DateTime, Time};

use super::{field, names};

const NOT_AVAILABLE: u8 = b'-';
const UNUSED: u64 = u64::MAX;

/// Where a file lies, and when it was made.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// The name, filled with zeros.
    pub name: [u8; 56],
    /// The first block's address. In a transfer file, the first byte's.
    pub start: u64,
    /// The blocks that are reserved. A deleted file has none.
    pub blocks: u64,
    /// The length in bytes, if it is stated.
    pub size: Option<u64>,
    /// When it was created and closed.
    pub times: Times,
    /// Whose times they are: 0 UTC, 1 the system's, 0xFF the time packets'.
    pub time_type: u8,
}

impl Entry {
    /// The length of an entry.
    pub const LEN: usize = 112;
    /// The time type of UTC.
    pub const UTC: u8 = 0;
    /// The time type of the system's clock.
    pub const SYSTEM_TIME: u8 = 1;
    /// The time type of the file's own time packets.
    pub const PACKET_TIME: u8 = 0xFF;

    /// A file of no stated size in the one block at `start`, created at a time in UTC.
    pub fn new(name: [u8; 56], start: u64, created: DateTime) -> Self {
        let times = Times::new(created, None);
        Self { name, start, blocks: 1, size: None, times, time_type: Self::UTC }
    }

    /// Whether it describes a file, and is neither deleted nor unused.
    pub fn is_live(&self) -> bool {
        self.blocks != 0 && self.start != UNUSED
    }

    pub(super) fn parse(raw: &[u8; Self::LEN]) -> Self {
        let rest = &mut raw.as_slice();
        let name = field(rest);
        let [start, blocks, size] = [(); 3].map(|()| u64::from_be_bytes(field(rest)));
        let (date, created) = (field(rest), field(rest));
        let [time_type, ..] = field::<8>(rest);
        let times = Times { date, created, closed: field(rest) };
        Self { name, start, blocks, size: (size != UNUSED).then_some(size), times, time_type }
    }

    pub(super) fn emit(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.name);
        let numbers = [self.start, self.blocks, self.size.unwrap_or(UNUSED)];
        bytes.extend(numbers.into_iter().flat_map(u64::to_be_bytes));
        bytes.extend(self.times.date);
        bytes.extend(self.times.created);
        bytes.push(self.time_type);
        bytes.extend([0xFF; 7]);
        bytes.extend(self.times.closed);
    }

    /// The name, safe to print.
    pub fn name(&self) -> String {
        names::text(&self.name)
    }
}

/// A file's create date, create time and close time, any of which may be unavailable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Times {
    date: [u8; 8],
    created: [u8; 8],
    closed: [u8; 8],
}

impl Times {
    /// The times to a hundredth of a second.
    pub fn new(created: DateTime, closed: Option<Time>) -> Self {
        let date = digits(&names::date_digits(created.date()));
        let closed = closed.map_or([NOT_AVAILABLE; 8], time_digits);
        Self { date, created: time_digits(created.time()), closed }
    }

    /// Sets the close time.
    pub fn close(&mut self, closed: Time) {
        self.closed = time_digits(closed);
    }

    /// The day of creation.
    pub fn date(&self) -> Option<Date> {
        let [day, month, century, year] = pairs(self.date);
        Date::new(i16::from(century?) * 100 + i16::from(year?), month?, day?).ok()
    }

    /// The time of creation.
    pub fn created(&self) -> Option<Time> {
        time(self.created)
    }

    /// The time of closing, which is on a later day if it is before the time of creation.
    pub fn closed(&self) -> Option<Time> {
        time(self.closed)
    }
}

fn digits(text: &str) -> [u8; 8] {
    text.as_bytes().try_into().unwrap_or([NOT_AVAILABLE; 8])
}

fn time_digits(time: Time) -> [u8; 8] {
    digits(&names::time_digits(time))
}

fn pairs(field: [u8; 8]) -> [Option<i8>; 4] {
    let digit = |at: usize| field[at].is_ascii_digit().then(|| (field[at] - b'0') as i8);
    [0, 2, 4, 6].map(|at| Some(digit(at)? * 10 + digit(at + 1)?))
}

/// Only the hundredths may be missing. A leap second reads as the second before it.
fn time(field: [u8; 8]) -> Option<Time> {
    let [hour, minute, second, hundredths] = pairs(field);
    let second = second.map(|second| if second == 60 { 59 } else { second });
    Time::new(hour?, minute?, second?, i32::from(hundredths.unwrap_or(0)) * 10_000_000).ok()
}
