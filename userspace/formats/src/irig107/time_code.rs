//! CCSDS time codes with their preamble: unsegmented, day segmented and calendar segmented.

use jiff::SignedDuration;
use jiff::civil::{Date, date};

use crate::big_endian::{require, take, value};
use crate::ch11::WireError;
use crate::ch11::time::{Day, Time};

const SECOND_NS: i64 = 1_000_000_000;
/// The calendar code's day-of-year variation, with five octets of fraction.
const PREAMBLE: u8 = 0b0101_1101;
/// The length of what [`emit`] writes.
pub(super) const LEN: usize = 13;

/// Writes the calendar code. An unknown year is 0.
pub(super) fn emit(time: Time, out: &mut Vec<u8>) {
    let (year, day) = match time.day {
        Day::Date(date) => (date.year().into(), date.day_of_year().into()),
        Day::OfYear { day, .. } => (0, i64::from(day)),
    };
    // A leap second stays in the day's last minute.
    let minutes = (time.since_midnight_ns / (60 * SECOND_NS)).min(24 * 60 - 1);
    let tenths_of_ns = (time.since_midnight_ns - minutes * 60 * SECOND_NS) * 10;
    out.push(PREAMBLE);
    for (number, octets) in
        [(year, 2), (day, 2), (minutes / 60, 1), (minutes % 60, 1), (tenths_of_ns, 6)]
    {
        let pairs = (0..octets).rev().map(|pair| (number / 100i64.pow(pair) % 100) as u8);
        out.extend(pairs.map(|pair| ((pair / 10) << 4) | (pair % 10)));
    }
}

/// Reads a code. The two that count from 1958 are left in their own timescale.
pub(super) fn parse(mut bytes: &[u8]) -> Result<Time, WireError> {
    let preamble = take(&mut bytes, 1, "a time code's preamble")?[0];
    let mut field = |len: u8| take(&mut bytes, len.into(), "a time code").map(value);
    let (days, ns) = match preamble >> 4 {
        0b0001 => {
            let (seconds, fraction_len) = (field((preamble >> 2 & 3) + 1)?, preamble & 3);
            let ns = (field(fraction_len)? * SECOND_NS as u64) >> (8 * fraction_len);
            (seconds / 86_400, seconds % 86_400 * SECOND_NS as u64 + ns)
        }
        0b0100 if preamble & 8 == 0 && preamble & 3 < 3 => {
            let (days, ms) = (field(2 + (preamble >> 2 & 1))?, field(4)?);
            let rest = field(2 * (preamble & 3))?;
            (days, ms * 1_000_000 + if preamble & 3 == 1 { rest * 1000 } else { rest / 1000 })
        }
        0b0101 if preamble & 7 < 7 => return parse_calendar(preamble, bytes),
        _ => return Err(WireError::BadField { what: "a time preamble", value: preamble.into() }),
    };
    require(ns < 86_401 * SECOND_NS as u64, "the nanosecond of the day", ns)?;
    let day = date(1958, 1, 1).saturating_add(SignedDuration::from_hours(24 * days as i64));
    Ok(Time { day: Day::Date(day), since_midnight_ns: ns as i64 })
}

fn parse_calendar(preamble: u8, mut bytes: &[u8]) -> Result<Time, WireError> {
    let mut decimal = |len: u8, limit: i64| {
        let octets = take(&mut bytes, len.into(), "a time code")?;
        let digits = || octets.iter().flat_map(|octet| [octet >> 4, octet & 0xF]);
        let number = digits().fold(0, |number, digit| number * 10 + i64::from(digit));
        let sound = digits().all(|digit| digit < 10) && number <= limit;
        require(sound, "a field of a time code", value(octets)).map(|()| number)
    };
    let (year, day) = (decimal(2, 9999)? as i16, decimal(2, 1231)? as i16);
    let seconds = (decimal(1, 23)? * 60 + decimal(1, 59)?) * 60 + decimal(1, 60)?;
    let fraction_ps = decimal(preamble & 7, i64::MAX)? * 100i64.pow(u32::from(6 - (preamble & 7)));
    let day = match (preamble & 8 != 0, year) {
        (true, 0) if day <= 366 => Ok(Day::OfYear { day: day as u16, leap_year: false }),
        (true, _) => date(year, 1, 1).with().day_of_year(day).build().map(Day::Date),
        (false, _) => Date::new(year, (day / 100) as i8, (day % 100) as i8).map(Day::Date),
    }
    .map_err(|_| WireError::BadField { what: "a time code's day", value: day as u64 })?;
    Ok(Time { day, since_midnight_ns: seconds * SECOND_NS + fraction_ps / 1000 })
}
