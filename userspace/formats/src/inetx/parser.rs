//! Parser-aligned payloads (40.3.5).

use crate::big_endian::{items, require, take, value};
use crate::ch11::WireError;

/// One captured message.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ParserBlock<'a> {
    /// The error code, of 6 bits, if the message had an error.
    pub error: Option<u8>,
    /// The stream's message count.
    pub count: u8,
    /// The bus.
    pub bus: u8,
    /// The time since the packet's.
    pub elapsed_ns: u32,
    /// The message, with its padding.
    pub data: &'a [u8],
}

impl ParserBlock<'_> {
    /// The length of the parser information word and the elapsed time.
    pub const HEADER_LEN: usize = 8;

    /// Appends the block to `payload`. Its data must fit a packet.
    pub fn emit(&self, payload: &mut Vec<u8>) {
        let quads = 2 + self.data.len().div_ceil(4);
        let end = payload.len() + 4 * quads;
        let error = self.error.map_or(0, |code| 0x40 | u16::from(code & 0x3F));
        payload.extend((error << 9 | quads as u16 & 0x1FF).to_be_bytes());
        payload.extend([self.count, self.bus]);
        payload.extend(self.elapsed_ns.to_be_bytes());
        payload.extend_from_slice(self.data);
        payload.resize(end, 0);
    }
}

/// The blocks of a payload, then an error if they do not fill it exactly.
pub fn parser_blocks(payload: &[u8]) -> impl Iterator<Item = Result<ParserBlock<'_>, WireError>> {
    items(payload, |rest| {
        let header = take(rest, ParserBlock::HEADER_LEN, "a parser block's header")?;
        let quads = value(&header[..2]) & 0x1FF;
        require(quads >= 2, "a parser block's length", quads)?;
        Ok(ParserBlock {
            error: (header[0] & 0x80 != 0).then_some(header[0] >> 1 & 0x3F),
            count: header[2],
            bus: header[3],
            elapsed_ns: value(&header[4..]) as u32,
            data: take(rest, 4 * (quads as usize - 2), "a parser block's message")?,
        })
    })
}
