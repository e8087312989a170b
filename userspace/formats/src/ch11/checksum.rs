//! The data checksum (11.2.1.4).

/// The width of a packet's data checksum.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Checksum {
    /// No data checksum.
    None = 0,
    /// A sum of bytes.
    Bits8 = 1,
    /// A sum of 16-bit words.
    Bits16 = 2,
    /// A sum of 32-bit words.
    #[default]
    Bits32 = 3,
}

impl Checksum {
    /// The bytes that it takes in the trailer.
    #[inline]
    pub const fn stored_len(self) -> usize {
        [0, 1, 2, 4][self as usize]
    }

    /// Sums a packet's body and filler.
    #[inline]
    pub fn of(self, bytes: &[u8]) -> u32 {
        match self {
            Self::None => 0,
            Self::Bits8 => bytes.iter().fold(0u8, |sum, &byte| sum.wrapping_add(byte)).into(),
            Self::Bits16 => {
                let words = bytes.as_chunks().0.iter().map(|&word| u16::from_le_bytes(word));
                words.fold(0, u16::wrapping_add).into()
            }
            Self::Bits32 => {
                // Eight vectors' worth of separate sums, so that no addition waits for another.
                let (runs, rest) = bytes.as_chunks::<4>().0.as_chunks::<32>();
                let mut sums = [0u32; 32];
                for run in runs {
                    for (sum, &word) in sums.iter_mut().zip(run) {
                        *sum = sum.wrapping_add(u32::from_le_bytes(word));
                    }
                }
                let rest = rest.iter().map(|&word| u32::from_le_bytes(word));
                sums.into_iter().chain(rest).fold(0, u32::wrapping_add)
            }
        }
    }
}
