//! CAN Format 0 (11.2.17.1).

use super::layout::bit_fields;
use super::{Framing, WireError};

bit_fields! {
    /// The channel-specific data word.
    struct Csdw[1] {
        /// The number of messages.
        count: u16 = 0..=15,
    }

    /// The message header and the ID word.
    struct Header[2] {
        /// Whether the CRC was wrong.
        data_error: bool = 31,
        /// Whether the protocol was broken.
        format_error: bool = 30,
        /// The bus within the channel.
        subchannel: u8 = 16..=23,
        /// The bytes of the ID word and the data together, from 4 to 12.
        len: u8 = 0..=3,
        /// Whether the identifier has 29 bits, and not 11.
        extended: bool = 63,
        /// Whether the frame asks for data.
        remote_request: bool = 62,
        /// The identifier's field. See [`Header::identifier`].
        id: u32 = 32..=60,
    }
}

impl Header {
    /// The identifier, without the bits that a short one leaves unused.
    pub const fn identifier(&self) -> u32 {
        if self.extended { self.id } else { self.id & 0x7FF }
    }
}

impl Framing for Header {
    type Csdw = Csdw;

    fn count(csdw: Csdw) -> Option<u32> {
        Some(csdw.count.into())
    }

    fn data_len(&self) -> Result<usize, WireError> {
        match self.len {
            4..=12 => Ok(usize::from(self.len) - 4),
            len => Err(WireError::BadField { what: "a CAN message's length", value: len.into() }),
        }
    }

    fn is_faulty(&self) -> bool {
        self.data_error || self.format_error
    }
}
