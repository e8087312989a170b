//! The few operations that have vector forms, and their portable ones. All give the same bytes.

use rec11_formats::bits::ByteOrder;
use rec11_formats::frame::{self, Piece};

#[cfg(target_arch = "x86_64")]
use super::avx2::{self, Avx2};
use super::build::Job;

pub(super) const VECTOR_LEN: usize = 32;

pub(super) trait Cpu: Copy {
    /// Hints that the byte `ahead` bytes from the start of `bytes` will be read. It need not exist.
    #[inline(always)]
    fn prefetch(self, _bytes: &[u8], _ahead: usize) {}

    #[inline(always)]
    fn reorder(self, source: &[u8; VECTOR_LEN], target: &mut [u8; VECTOR_LEN], order: ByteOrder) {
        *target = *source;
        order.apply(target);
    }

    /// Copies and reorders whole words that this CPU will not read again. Returns their share of
    /// the 32-bit checksum, given that `target` begins `offset` bytes into the summed data.
    #[inline(always)]
    fn stream(self, source: &[u8], target: &mut [u8], offset: usize, order: ByteOrder) -> u32 {
        copy_and_sum(source, target, offset, order)
    }

    /// Makes all that was streamed visible, before anything else touches it.
    #[inline(always)]
    fn finish_streaming(self) {}

    /// Unpacks the frame at the front of `frame`. It may write past the frame's end in `stored`.
    #[inline(always)]
    fn unpack(self, unpacker: &Unpacker, frame: &[u8], stored: &mut [u8]) {
        frame::unpack(&unpacker.pieces, frame, stored);
    }
}

/// The portable form of [`Cpu::stream`]. Offsets and lengths are even.
#[inline(always)]
pub(super) fn copy_and_sum(
    source: &[u8],
    target: &mut [u8],
    offset: usize,
    order: ByteOrder,
) -> u32 {
    target.copy_from_slice(source);
    order.apply(target);
    let half =
        |bytes: &[u8]| bytes.first_chunk().map_or(0, |&half| u32::from(u16::from_le_bytes(half)));
    let (head, rest) = target.split_at((offset % 4).min(target.len()));
    let (words, tail) = rest.as_chunks();
    let ends = (half(head) << 16).wrapping_add(half(tail));
    words.iter().fold(ends, |sum, &word| sum.wrapping_add(u32::from_le_bytes(word)))
}

/// How to unpack one frame format.
pub(super) struct Unpacker {
    pub pieces: Vec<Piece>,
    #[cfg(target_arch = "x86_64")]
    pub steps: Vec<avx2::UnpackStep>,
}

impl Unpacker {
    pub fn new(pieces: Vec<Piece>) -> Self {
        Self {
            #[cfg(target_arch = "x86_64")]
            steps: avx2::UnpackStep::plan(&pieces),
            pieces,
        }
    }
}

#[derive(Clone, Copy)]
struct Portable;

impl Cpu for Portable {}

/// The instructions to use, chosen at run time.
#[derive(Clone, Copy)]
pub(super) enum Isa {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
}

impl Isa {
    pub fn detect() -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = Avx2::detect() {
            return Self::Avx2(avx2);
        }
        Self::Portable
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "AVX2",
        }
    }

    pub fn run(self, job: Job<'_>) {
        match self {
            Self::Portable => job.run(Portable),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(avx2) => avx2.run(job),
        }
    }
}
