//! The few operations that have vector forms, and their portable ones. All give the same bytes.

use rec11_driver::interface::record;
use rec11_formats::bits::ByteOrder;
use rec11_formats::ch11::Rtc;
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

    /// Turns a packet's first ARINC-429 records into items, by fours, and prefetches `ahead` of
    /// them. Returns the last one's ticks since `base_ns`.
    #[inline(always)]
    fn words(
        self,
        records: &[[u8; 64]],
        items: &mut [[u8; 32]],
        base_ns: u64,
        _ahead: usize,
    ) -> u32 {
        convert_words(records.as_flattened(), items.as_flattened_mut(), base_ns, 0)
    }
}

/// The bits of an ARINC-429 record's first half that the card puts just where the item has them.
pub(super) const WORD_MASK: u64 = {
    let flags = record::FLAGS_BUS.mask()
        | record::FLAGS_FORMAT_ERROR.mask()
        | record::FLAGS_PARITY_ERROR.mask()
        | record::FLAGS_HIGH_SPEED.mask();
    (u32::MAX as u64) << 32 | (flags as u64) << 16
};

/// The portable form of [`Cpu::words`], for words that follow one at `ticks`. Stamps differ from
/// `base_ns` by less than 2^32 ns, which makes dividing cheap.
#[inline(always)]
pub(super) fn convert_words(records: &[u8], items: &mut [u8], base_ns: u64, mut ticks: u32) -> u32 {
    let halves = records.as_chunks().0.as_chunks().0;
    for (&[head, stamp], item) in halves.iter().zip(items.as_chunks_mut().0) {
        let now = u64::from_le_bytes(stamp).wrapping_sub(base_ns) as u32 / Rtc::TICK_NS as u32;
        let gap = now.wrapping_sub(std::mem::replace(&mut ticks, now));
        *item = (u64::from_le_bytes(head) & WORD_MASK | u64::from(gap)).to_le_bytes();
    }
    ticks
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
