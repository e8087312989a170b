//! Position and combat training data: TSPI/CTS Formats 0, 1 and 2 (11.2.16).

use super::layout::bit_fields;
use super::{DataType, Framing, WireError};

bit_fields! {
    /// The channel-specific data word.
    struct Csdw[1] {
        /// Whether each message has a stamp.
        stamped: bool = 31,
        /// The bits that say what the data is. See [`Csdw::content`].
        code: u8 = 27..=30,
    }

    /// The intra-packet data header.
    struct Header[1] {
        /// The data's length in bytes.
        len: u16 = 0..=15,
    }
}

impl Csdw {
    /// The NMEA or RTCM type in Format 0, the content in Format 1, the ACTTS format in Format 2.
    pub fn content(self, data_type: DataType) -> u8 {
        if data_type == DataType::TSPI_ACMI { self.code >> 2 } else { self.code }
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
}
