//! Recording events: Computer-Generated Format 2 (11.2.7.3).

use super::{WireError, bit, finish, take, take_csdw};

/// One occurrence of an event that the setup record defines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event {
    /// The intra-packet stamp.
    pub stamp: u64,
    /// The definition's place in the setup record, from 0.
    pub number: u16,
    /// How often the event had occurred before.
    pub count: u16,
    /// Whether it occurred while recording, and not between recordings.
    pub while_recording: bool,
}

impl Event {
    /// Appends the body of a packet that holds this event alone.
    pub fn emit(&self, body: &mut Vec<u8>) {
        let entry = u32::from(self.while_recording) << 28
            | u32::from(self.count) << 12
            | u32::from(self.number & 0xFFF);
        body.extend(1u32.to_le_bytes());
        body.extend(self.stamp.to_le_bytes());
        body.extend(entry.to_le_bytes());
    }
}

/// The events of a packet's body, which must hold exactly as many as it declares.
pub fn events(body: &[u8]) -> Result<impl ExactSizeIterator<Item = Event>, WireError> {
    read(body, false)
}

/// Like [`events`], but also reads entries that have a data header which the packet denies.
pub fn events_leniently(body: &[u8]) -> Result<impl ExactSizeIterator<Item = Event>, WireError> {
    read(body, false).or_else(|error| read(body, true).map_err(|_| error))
}

fn read(
    mut body: &[u8],
    with_headers: bool,
) -> Result<impl ExactSizeIterator<Item = Event>, WireError> {
    let csdw = take_csdw(&mut body)?;
    let entry_len = if with_headers || bit(csdw, 31) { 20 } else { 12 };
    let need = (csdw & 0xFFF) as usize * entry_len;
    let entries = take(&mut body, need, "the declared number of events")?;
    finish(body, "event")?;
    Ok(entries.chunks_exact(entry_len).map(|entry| {
        let word = entry.last_chunk().map_or(0, |&word| u32::from_le_bytes(word));
        Event {
            stamp: entry.first_chunk().map_or(0, |&stamp| u64::from_le_bytes(stamp)),
            number: (word & 0xFFF) as u16,
            count: (word >> 12) as u16,
            while_recording: bit(word, 28),
        }
    }))
}
