//! UART Format 0 (11.2.12.1).

use super::layout::bit_fields;
use super::{Framing, WireError};

bit_fields! {
    /// The channel-specific data word.
    struct Csdw[1] {
        /// Whether each message has a stamp.
        stamped: bool = 31,
    }

    /// The UART ID word.
    struct Header[1] {
        /// Whether a byte had the wrong parity.
        parity_error: bool = 31,
        /// The line within the channel.
        subchannel: u16 = 16..=29,
        /// The data's length in bytes.
        len: u16 = 0..=15,
    }
}

impl Framing for Header {
    type Csdw = Csdw;

    fn is_stamped(csdw: Csdw) -> bool {
        csdw.stamped
    }

    fn data_len(&self) -> Result<usize, WireError> {
        Ok(self.len.into())
    }

    fn is_faulty(&self) -> bool {
        self.parity_error
    }
}
