//! PCM Format 2: frames of Data Quality Encapsulation (11.2.2.3).

use super::pcm::Alignment;
use super::{WireError, bit, take_csdw, whole_items};

/// The pattern that opens each frame.
pub const SYNC_PATTERN: u16 = 0xFAC4;
/// The length of the sync pattern, version and quality words before each payload.
pub const HEADER_BITS: u32 = 48;

/// The channel-specific data word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Csdw {
    /// The word size.
    pub alignment: Alignment,
    /// Whether the link uses the space-time code.
    pub space_time_code: bool,
    /// The LDPC block size: 0 for none, 1 for 1024 bits, 2 for 4096.
    pub ldpc_block: u8,
    /// The LDPC code rate: 0 for none, 1 for 1/2, 2 for 2/3, 3 for 4/5.
    pub ldpc_rate: u8,
    /// The payload's length.
    pub payload_bits: u16,
}

/// Whether the standard allows a payload of this length.
pub const fn is_payload_len(bits: u32) -> bool {
    bits >= 1024 && bits <= 16_384 && bits.is_multiple_of(32)
}

impl Csdw {
    /// The word as stored.
    pub const fn emit(&self) -> u32 {
        (matches!(self.alignment, Alignment::Bits32) as u32) << 25
            | (self.space_time_code as u32) << 24
            | (self.ldpc_block as u32 & 0xF) << 20
            | (self.ldpc_rate as u32 & 0xF) << 16
            | self.payload_bits as u32
    }

    /// The bytes of padding before each frame.
    pub const fn padding_len(&self) -> usize {
        self.alignment.word_len() - 2
    }

    /// The bytes that each frame takes, padding included.
    pub const fn frame_len(&self) -> usize {
        self.padding_len() + (HEADER_BITS as usize + self.payload_bits as usize) / 8
    }
}

/// The body of a PCM Format 2 packet.
#[derive(Clone, Copy, Debug)]
pub struct Body<'a> {
    /// The channel-specific data word.
    pub csdw: Csdw,
    /// Whole frames, in the alignment's byte order.
    pub data: &'a [u8],
}

impl<'a> Body<'a> {
    /// Succeeds if the body is a whole number of frames of a legal length.
    pub fn parse(mut body: &'a [u8]) -> Result<Self, WireError> {
        let word = take_csdw(&mut body)?;
        let csdw = Csdw {
            alignment: Alignment::from_bit(bit(word, 25)),
            space_time_code: bit(word, 24),
            ldpc_block: (word >> 20 & 0xF) as u8,
            ldpc_rate: (word >> 16 & 0xF) as u8,
            payload_bits: word as u16,
        };
        if !is_payload_len(csdw.payload_bits.into()) {
            let value = csdw.payload_bits.into();
            return Err(WireError::BadField { what: "the DQE payload size", value });
        }
        whole_items(body, csdw.frame_len(), "DQE frame")?;
        Ok(Self { csdw, data: body })
    }

    /// The frames, as stored.
    pub fn frames(&self) -> impl ExactSizeIterator<Item = &'a [u8]> + use<'a> {
        self.data.chunks_exact(self.csdw.frame_len())
    }
}
