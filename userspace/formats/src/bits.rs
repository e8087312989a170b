//! Serial bit streams held in bytes. The first bit is the top bit of the first byte.

/// Reads `len` bits (at most 57) from bit `offset`, first bit highest. Bits past the end are zero.
#[inline]
pub fn read(bytes: &[u8], offset: usize, len: u32) -> u64 {
    debug_assert!(len <= 57);
    let rest = bytes.get(offset / 8..).unwrap_or_default();
    let window = rest.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0; 8];
        padded[..rest.len()].copy_from_slice(rest);
        padded
    });
    (u64::from_be_bytes(window) << (offset % 8)).unbounded_shr(64 - len)
}

/// A bit stream that grows at its end. The unused bits of its last byte are zero.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct BitBuf {
    bytes: Vec<u8>,
    len: usize,
}

impl BitBuf {
    /// The number of bits held.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether no bit is held.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The bits, padded with zeros to a whole byte.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Keeps the first `len` bits.
    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
        self.bytes.truncate(self.len.div_ceil(8));
        if let (Some(last), used @ 1..) = (self.bytes.last_mut(), self.len % 8) {
            *last &= !(0xFF >> used);
        }
    }

    /// Appends the low `len` bits (at most 57) of `value`, highest first.
    #[inline]
    pub fn push(&mut self, value: u64, len: u32) {
        debug_assert!(len <= 57);
        let used = self.len % 8;
        let partial = if used == 0 { 0 } else { self.bytes.pop().unwrap_or(0) };
        let joined = u64::from(partial) << 56 | value.unbounded_shl(64 - len) >> used;
        self.bytes.extend_from_slice(&joined.to_be_bytes());
        self.len += len as usize;
        self.bytes.truncate(self.len.div_ceil(8));
    }

    /// Appends `len` bits of `source`, from bit `offset` on.
    pub fn extend(&mut self, source: &[u8], mut offset: usize, len: usize) {
        let end = offset + len;
        if self.len.is_multiple_of(8) && offset.is_multiple_of(8) && end / 8 <= source.len() {
            self.bytes.extend_from_slice(&source[offset / 8..end / 8]);
            self.len += len / 8 * 8;
            offset += len / 8 * 8;
        }
        while offset < end {
            let step = (end - offset).min(56) as u32;
            self.push(read(source, offset, step), step);
            offset += step as usize;
        }
    }
}

/// How a serial stream's bytes are arranged in a packet.
///
/// Chapter 11 shifts bits into 16- or 32-bit words and stores those little-endian, which reverses
/// the bytes of each word. Each arrangement is its own inverse.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ByteOrder {
    /// As on the wire.
    Wire,
    /// Each pair of bytes reversed.
    Words16,
    /// Each four bytes reversed.
    Words32,
}

impl ByteOrder {
    /// The number of bytes that are reversed together.
    pub const fn word_len(self) -> usize {
        match self {
            Self::Wire => 1,
            Self::Words16 => 2,
            Self::Words32 => 4,
        }
    }

    /// Rearranges `bytes` in place. A last, incomplete word stays as it is.
    pub fn apply(self, bytes: &mut [u8]) {
        match self {
            Self::Wire => {}
            Self::Words16 => bytes.as_chunks_mut::<2>().0.iter_mut().for_each(|w| w.reverse()),
            Self::Words32 => bytes.as_chunks_mut::<4>().0.iter_mut().for_each(|w| w.reverse()),
        }
    }
}
