//! Finds the packets in a stream of bytes, and what lies between them.

use std::fmt;
use std::io::{self, Read};

use rec11_formats::ch11::{DataType, HEADER_LEN, Header, Packet, SYNC_PATTERN, WireError};

/// Small enough that a packet is still in the cache when it is summed.
const READ_LEN: usize = 256 << 10;
/// The standard allows 512 KiB. A header that claims far more is taken for damage.
const MAX_DATA_PACKET_LEN: u32 = 16 << 20;

/// What a [`Scanner`] found next.
#[derive(Clone, Debug)]
pub enum Item<'a> {
    /// A whole packet with a sound header.
    Packet {
        /// Where it begins.
        offset: u64,
        /// The packet. Its data checksum has not been verified.
        packet: Packet<'a>,
    },
    /// Bytes that belong to no whole packet.
    Damage(Damage),
}

/// A run of bytes that belong to no whole packet.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Damage {
    /// Where it begins.
    pub offset: u64,
    /// Its length.
    pub len: u64,
    /// What it is.
    pub kind: DamageKind,
}

/// What a run of [`Damage`] is.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DamageKind {
    /// No packet header is here, for this reason.
    NotAPacket(WireError),
    /// The file ends within a packet.
    CutShort,
    /// Only zeros follow: space that a recorder set aside and never filled.
    Unwritten,
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let len = self.len;
        match &self.kind {
            DamageKind::NotAPacket(why) => write!(f, "{len} bytes lie outside packets: {why}"),
            DamageKind::CutShort => write!(f, "the file ends {len} bytes into a packet"),
            DamageKind::Unwritten => {
                write!(f, "the file ends with {len} unwritten bytes, so it was never closed")
            }
        }
    }
}

/// Reads packets in order. After damage, it goes on at the next sound header.
#[derive(Debug)]
pub struct Scanner<R> {
    source: R,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    offset: u64,
}

impl<R: Read> Scanner<R> {
    /// Scans `source` from where it stands, which counts as offset 0.
    pub fn new(source: R) -> Self {
        Self { source, buffer: vec![0; 2 * READ_LEN], start: 0, end: 0, offset: 0 }
    }

    /// How many bytes have been passed.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The next packet or run of damage, or `None` at the end.
    pub fn next_item(&mut self) -> io::Result<Option<Item<'_>>> {
        let offset = self.offset;
        if self.fill(HEADER_LEN)?.is_empty() {
            return Ok(None);
        }
        let kind = match self.header() {
            Ok(header)
                if self.fill(header.packet_len as usize)?.len() >= header.packet_len as usize =>
            {
                let start = self.start;
                self.advance(header.packet_len as usize);
                let packet = Packet::parse(&self.buffer[start..]).map_err(io::Error::other)?;
                return Ok(Some(Item::Packet { offset, packet }));
            }
            Ok(header) => {
                let (need, have) = (header.packet_len as usize, self.unread().len());
                let overrun = WireError::Truncated { what: "the packet", need, have };
                self.skip_damage(DamageKind::CutShort)?;
                // If a sound header follows, the file was not cut here: the length is wrong.
                if self.unread().is_empty() {
                    DamageKind::CutShort
                } else {
                    DamageKind::NotAPacket(overrun)
                }
            }
            Err(WireError::Truncated { .. }) if self.unread().starts_with(&[0x25]) => {
                self.skip_damage(DamageKind::CutShort)?
            }
            Err(why) => self.skip_damage(DamageKind::NotAPacket(why))?,
        };
        Ok(Some(Item::Damage(Damage { offset, len: self.offset - offset, kind })))
    }

    fn header(&self) -> Result<Header, WireError> {
        let header = Header::parse(self.unread())?;
        if header.packet_len > MAX_DATA_PACKET_LEN && header.data_type != DataType::SETUP {
            let Header { packet_len, data_len, .. } = header;
            return Err(WireError::BadLength { packet_len, data_len });
        }
        Ok(header)
    }

    /// Passes at least one byte, and stops at a sound header or the end.
    fn skip_damage(&mut self, presumed: DamageKind) -> io::Result<DamageKind> {
        let first_sync_byte = SYNC_PATTERN.to_le_bytes()[0];
        let mut only_zeros = true;
        loop {
            let unread = self.unread();
            let next = unread[1..].iter().position(|&byte| byte == first_sync_byte);
            let len = next.map_or(unread.len(), |position| position + 1);
            only_zeros = only_zeros && unread[..len].iter().all(|&byte| byte == 0);
            self.advance(len);
            if self.fill(HEADER_LEN)?.is_empty() {
                return Ok(if only_zeros { DamageKind::Unwritten } else { presumed });
            }
            if self.header().is_ok() {
                return Ok(presumed);
            }
        }
    }

    fn unread(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    fn advance(&mut self, len: usize) {
        self.start += len;
        self.offset += len as u64;
    }

    /// Returns the unread bytes: at least `len` of them, unless the source ends first.
    fn fill(&mut self, len: usize) -> io::Result<&[u8]> {
        while self.end - self.start < len {
            if self.buffer.len() - self.end < READ_LEN {
                self.buffer.copy_within(self.start..self.end, 0);
                (self.start, self.end) = (0, self.end - self.start);
                self.buffer.resize(self.buffer.len().max(self.end + READ_LEN), 0);
            }
            match self.source.read(&mut self.buffer[self.end..][..READ_LEN]) {
                Ok(0) => break,
                Ok(read) => self.end += read,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(self.unread())
    }
}
