//! The shape of a PCM minor frame, and how 11.2.2.2 lays it out in a packet.

use crate::bits::{self, BitBuf};
use crate::ch11::pcm::{Alignment, Packing};

/// A PCM minor frame: a sync pattern, then words.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FrameFormat {
    /// The sync pattern, right-aligned, first bit highest.
    pub sync_pattern: u64,
    /// The pattern's length.
    pub sync_bits: u32,
    /// The length of each word after the pattern, from 1 to 64 bits.
    pub word_bits: Vec<u8>,
    /// Minor frames in a major frame.
    pub minor_frames: u32,
    /// The counter that numbers the minor frames, if there is one.
    pub counter: Option<SubframeCounter>,
}

/// A subframe ID counter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SubframeCounter {
    /// Where the counter begins, counted from the first bit of the sync pattern.
    pub offset_bits: u32,
    /// Its length, from 1 to 16.
    pub len_bits: u32,
    /// Whether its least significant bit is sent first.
    pub lsb_first: bool,
    /// The value at which it starts. It counts down if `last` is smaller.
    pub first: u16,
    /// The value after which it starts again.
    pub last: u16,
    /// The minor frame, counted from 0, that holds `first`.
    pub first_frame: u32,
}

/// A run of a frame's bits that fills the low end of one 16-bit word of an unpacked frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece {
    /// Where the run begins in the frame.
    pub offset_bits: u32,
    /// Its length, from 0 (a filler word) to 16.
    pub len_bits: u32,
}

impl FrameFormat {
    /// The frame's length, sync pattern included.
    pub fn bits(&self) -> u32 {
        self.sync_bits + self.word_bits.iter().map(|&bits| u32::from(bits)).sum::<u32>()
    }

    /// The bytes that one frame takes in a packet, without its intra-packet header.
    pub fn stored_len(&self, packing: Packing, alignment: Alignment) -> usize {
        match packing {
            Packing::Packed => {
                (self.bits().div_ceil(8) as usize).next_multiple_of(alignment.word_len())
            }
            Packing::Unpacked => {
                let data = self.word_bits.iter().map(|&bits| u32::from(bits.div_ceil(16)));
                let words =
                    split_sync(self.sync_bits, alignment).len() + data.sum::<u32>() as usize;
                (2 * words).next_multiple_of(alignment.word_len())
            }
        }
    }

    /// The number, from 0, of the minor frame whose subframe counter reads `value`.
    pub fn minor_frame(&self, value: u16) -> u32 {
        self.counter.map_or(0, |counter| {
            (u32::from(value.abs_diff(counter.first)) + counter.first_frame)
                % self.minor_frames.max(1)
        })
    }

    /// The 16-bit words of an unpacked frame, in the order in which they are stored.
    pub fn pieces(&self, alignment: Alignment) -> Vec<Piece> {
        let data = self.word_bits.iter().flat_map(|&bits| {
            let bits = u32::from(bits);
            let count = bits.div_ceil(16);
            (0..count).map(move |index| if index == 0 { bits - 16 * (count - 1) } else { 16 })
        });
        let mut offset_bits = 0;
        let mut pieces: Vec<Piece> = split_sync(self.sync_bits, alignment)
            .into_iter()
            .chain(data)
            .map(|len_bits| {
                offset_bits += len_bits;
                Piece { offset_bits: offset_bits - len_bits, len_bits }
            })
            .collect();
        if alignment == Alignment::Bits32 {
            pieces.resize(pieces.len().next_multiple_of(2), Piece { offset_bits, len_bits: 0 });
            pieces.as_chunks_mut::<2>().0.iter_mut().for_each(|pair| pair.reverse());
        }
        pieces
    }
}

/// Splits a sync pattern evenly, later parts taking the odd bits (11.2.2.2 c).
fn split_sync(bits: u32, alignment: Alignment) -> Vec<u32> {
    let spread = |parts: u32| (0..parts).map(move |index| (bits + index) / parts);
    if bits > 32 && alignment == Alignment::Bits32 {
        let halves = |part: u32| [part.saturating_sub(16), part.min(16)];
        spread(bits.div_ceil(32)).flat_map(halves).collect()
    } else {
        spread(bits.div_ceil(16)).collect()
    }
}

/// Writes the unpacked form of `frame`, which is in wire order, to `stored`.
pub fn unpack(pieces: &[Piece], frame: &[u8], stored: &mut [u8]) {
    for (piece, word) in pieces.iter().zip(stored.as_chunks_mut::<2>().0) {
        let value = bits::read(frame, piece.offset_bits as usize, piece.len_bits);
        *word = (value as u16).to_le_bytes();
    }
}

/// Appends to `wire` the bits of the unpacked frame in `stored`: the inverse of [`unpack`].
pub fn repack(pieces: &[Piece], alignment: Alignment, stored: &[u8], wire: &mut BitBuf) {
    let words = stored.as_chunks::<2>().0;
    let swap = usize::from(alignment == Alignment::Bits32);
    for index in (0..pieces.len()).map(|index| index ^ swap) {
        if let (Some(piece), Some(word)) = (pieces.get(index), words.get(index)) {
            wire.push(u16::from_le_bytes(*word).into(), piece.len_bits);
        }
    }
}
