//! The packetizer's vector operations in AVX2.

#![allow(unsafe_code)]

mod sink;

use std::arch::x86_64::*;

use rec11_formats::bits::ByteOrder;
use rec11_formats::ch11::{Checksum, Rtc};
use rec11_formats::frame::{self, Piece};

use super::build::Job;
use super::cpu::{Cpu, NEAR, Sink, Unpacker, VECTOR_LEN, WORD_MASK};
use sink::LineSink;

/// Proof that the CPU has AVX2.
#[derive(Clone, Copy)]
pub(super) struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Self> {
        is_x86_feature_detected!("avx2").then_some(Self(()))
    }

    pub fn run(self, job: Job<'_>) {
        #[target_feature(enable = "avx2")]
        fn run_with_avx2(cpu: Avx2, job: Job<'_>) {
            job.run(cpu);
        }
        // SAFETY: `self` proves AVX2.
        unsafe { run_with_avx2(self, job) }
    }

    #[inline(always)]
    fn load<T>(self, bytes: &T) -> __m256i {
        const { assert!(size_of::<T>() == VECTOR_LEN) };
        // SAFETY: `self` proves AVX2, and the reference covers the 32 bytes.
        unsafe { _mm256_loadu_si256(std::ptr::from_ref(bytes).cast()) }
    }

    #[inline(always)]
    fn store(self, target: &mut [u8; VECTOR_LEN], value: __m256i) {
        // SAFETY: `self` proves AVX2, and the reference covers the 32 bytes.
        unsafe { _mm256_storeu_si256(target.as_mut_ptr().cast(), value) }
    }

    #[inline(always)]
    fn load_reordered(self, source: &[u8; VECTOR_LEN], order: ByteOrder) -> __m256i {
        const fn indexes(flip: u8) -> [u8; VECTOR_LEN] {
            let (mut indexes, mut index) = ([0; VECTOR_LEN], 0);
            while index < VECTOR_LEN {
                indexes[index] = (index as u8 % 16) ^ flip;
                index += 1;
            }
            indexes
        }
        const SHUFFLES: [[u8; VECTOR_LEN]; 3] = [indexes(0), indexes(1), indexes(3)];
        // SAFETY: `self` proves AVX2.
        unsafe {
            _mm256_shuffle_epi8(self.load(source), self.load(&SHUFFLES[order.word_len() / 2]))
        }
    }

    /// The sum of the eight 32-bit lanes.
    #[inline(always)]
    fn total(self, sums: __m256i) -> u32 {
        let mut bytes = [0; VECTOR_LEN];
        self.store(&mut bytes, sums);
        Checksum::Bits32.of(&bytes)
    }

    /// Eight of a step's words, each in a 32-bit lane. In a closure this would not be inlined.
    ///
    /// # Safety
    /// `frame` must cover the step's `reach`.
    #[inline(always)]
    unsafe fn unpack_half(self, step: &UnpackStep, half: usize, frame: &[u8]) -> __m256i {
        // SAFETY: `self` proves AVX2, and each load of 16 bytes ends within `reach`.
        unsafe {
            let low = frame.as_ptr().add(step.offsets[half] as usize);
            let high = frame.as_ptr().add(step.offsets[half + 2] as usize);
            let bytes = _mm256_loadu2_m128i(high.cast(), low.cast());
            let gathered = _mm256_shuffle_epi8(bytes, self.load(&step.shuffles[half]));
            let shifted = _mm256_sllv_epi32(gathered, self.load(&step.left_shifts[half]));
            _mm256_srlv_epi32(shifted, self.load(&step.right_shifts[half]))
        }
    }
}

impl Cpu for Avx2 {
    #[inline(always)]
    fn prefetch(self, bytes: &[u8], ahead: usize) {
        // SAFETY: a prefetch never faults, whatever its address.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(bytes.as_ptr().wrapping_add(ahead).cast()) }
    }

    #[inline(always)]
    fn sink(self, target: &mut [u8]) -> impl Sink {
        LineSink::new(self, target)
    }

    #[inline(always)]
    fn unpack(self, unpacker: &Unpacker, frame: &[u8], stored: &mut [u8]) {
        let steps = &unpacker.steps;
        let source_len = steps.last().map_or(0, |step| step.reach);
        if frame.len() < source_len || stored.len() < steps.len() * VECTOR_LEN {
            return frame::unpack(&unpacker.pieces, frame, stored);
        }
        for (step, target) in steps.iter().zip(stored.as_chunks_mut().0) {
            // SAFETY: `self` proves AVX2, and `frame` covers the last step's `reach`.
            let words = unsafe {
                _mm256_packus_epi32(
                    self.unpack_half(step, 0, frame),
                    self.unpack_half(step, 1, frame),
                )
            };
            self.store(target, words);
        }
    }

    #[inline(always)]
    fn words(self, records: &[[u8; 64]], items: &mut [[u8; 32]], base_ns: u64) -> (u32, u32) {
        // Multiplying by this and shifting by 37 divides any 32-bit number by 100.
        const RECIPROCAL: i64 = (1 << 37) / Rtc::TICK_NS as i64 + 1;
        // SAFETY: `self` proves AVX2.
        unsafe {
            let (base, kept) =
                (_mm256_set1_epi64x(base_ns as i64), _mm256_set1_epi64x(WORD_MASK as i64));
            // Only its lowest lane counts: the ticks of the word before these four.
            let mut carried = _mm256_setzero_si256();
            let mut sums = _mm256_setzero_si256();
            for (records, items) in records.iter().zip(items) {
                self.prefetch(items, NEAR);
                let pairs = records.as_chunks::<VECTOR_LEN>().0;
                let (first, second) = (self.load(&pairs[0]), self.load(&pairs[1]));
                let heads =
                    _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_unpacklo_epi64(first, second));
                let stamps =
                    _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_unpackhi_epi64(first, second));
                let scaled = _mm256_mul_epu32(
                    _mm256_sub_epi64(stamps, base),
                    _mm256_set1_epi64x(RECIPROCAL),
                );
                let ticks = _mm256_srli_epi64::<37>(scaled);
                let rotated = _mm256_permute4x64_epi64::<0b10_01_00_11>(ticks);
                let gaps = _mm256_sub_epi32(ticks, _mm256_blend_epi32::<0b11>(rotated, carried));
                let four = _mm256_or_si256(_mm256_and_si256(heads, kept), gaps);
                self.store(items, four);
                (carried, sums) = (rotated, _mm256_add_epi32(sums, four));
            }
            (_mm256_cvtsi256_si32(carried) as u32, self.total(sums))
        }
    }
}

/// How to make 16 unpacked words. Each quarter of them comes from one 16-byte load; each word's
/// bytes are gathered into a 32-bit lane, and two shifts remove the bits on either side.
#[derive(Clone, Default)]
#[repr(C, align(32))]
pub(super) struct UnpackStep {
    shuffles: [[[u8; 4]; 8]; 2],
    left_shifts: [[u32; 8]; 2],
    right_shifts: [[u32; 8]; 2],
    offsets: [u32; 4],
    /// How far into the frame this step and all before it read.
    reach: usize,
}

impl UnpackStep {
    pub fn plan(pieces: &[Piece]) -> Vec<Self> {
        let mut reach = 16;
        let plan_step = |pieces: &[Piece]| {
            let mut step = Self::default();
            for (quarter, pieces) in pieces.chunks(4).enumerate() {
                let first_byte =
                    pieces.iter().map(|piece| piece.offset_bits / 8).min().unwrap_or(0);
                step.offsets[quarter] = first_byte;
                reach = reach.max(first_byte as usize + 16);
                // Packing two vectors interleaves their halves, so the quarters are dealt out in turn.
                let (half, first_lane) = (quarter % 2, quarter / 2 * 4);
                for (piece, lane) in pieces.iter().zip(first_lane..) {
                    let byte = (piece.offset_bits / 8 - first_byte) as u8;
                    step.shuffles[half][lane] = [byte + 3, byte + 2, byte + 1, byte];
                    step.left_shifts[half][lane] = piece.offset_bits % 8;
                    step.right_shifts[half][lane] = 32 - piece.len_bits;
                }
            }
            Self { reach, ..step }
        };
        pieces.chunks(16).map(plan_step).collect()
    }
}
