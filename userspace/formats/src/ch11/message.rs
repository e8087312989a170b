//! Message Format 0 (11.2.9.1).

use super::layout::bit_fields;
use super::{Framing, WireError};

bit_fields! {
    /// The channel-specific data word.
    struct Csdw[1] {
        /// 0 for whole messages; of a long one, 1 for its first part, 2 its last, 3 any other.
        part: u8 = 16..=17,
        /// The number of whole messages, or the part's number from 1.
        counter: u16 = 0..=15,
    }

    /// The message ID word.
    struct Header[1] {
        /// Whether a parity bit or checksum was wrong.
        data_error: bool = 31,
        /// Whether the protocol was broken.
        format_error: bool = 30,
        /// The source within the channel.
        subchannel: u16 = 16..=29,
        /// The data's length in bytes.
        len: u16 = 0..=15,
    }
}

impl Framing for Header {
    type Csdw = Csdw;

    fn count(csdw: Csdw) -> Option<u32> {
        (csdw.part == 0).then_some(csdw.counter.into())
    }

    fn data_len(&self) -> Result<usize, WireError> {
        Ok(self.len.into())
    }

    fn is_faulty(&self) -> bool {
        self.data_error || self.format_error
    }
}
