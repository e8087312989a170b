//! The frames in a pcap or pcapng file.

use std::io::{self, BufReader, Read};

use rec11_formats::ip::IpPacket;

const MICROSECOND_MAGIC: u32 = 0xA1B2_C3D4;
const NANOSECOND_MAGIC: u32 = 0xA1B2_3C4D;
const SECTION_BLOCK: u32 = 0x0A0D_0D0A;
const BYTE_ORDER_MAGIC: u32 = 0x1A2B_3C4D;
const MAX_RECORD_LEN: usize = 16 << 20;
const MAX_INTERFACES: usize = 1 << 16;

/// Whether a file that begins with these bytes is a capture.
pub(crate) fn begins(start: &[u8]) -> bool {
    let is_magic = |word| matches!(word, MICROSECOND_MAGIC | NANOSECOND_MAGIC | SECTION_BLOCK);
    start
        .first_chunk()
        .is_some_and(|&it| is_magic(u32::from_le_bytes(it)) || is_magic(u32::from_be_bytes(it)))
}

#[derive(Clone, Copy)]
struct Interface {
    link_type: u16,
    ticks_per_second: u64,
}

pub(super) struct Frame<'a> {
    link_type: u16,
    pub time_ns: u64,
    bytes: &'a [u8],
}

impl<'a> Frame<'a> {
    pub fn ip_packet(&self) -> Option<IpPacket<'a>> {
        match self.link_type {
            1 => IpPacket::after_ether_type(self.bytes.get(12..)?),
            113 => IpPacket::after_ether_type(self.bytes.get(14..)?),
            0 | 108 => IpPacket::parse(self.bytes.get(4..)?),
            276 => IpPacket::parse(self.bytes.get(20..)?),
            12 | 101 | 228 | 229 => IpPacket::parse(self.bytes),
            _ => None,
        }
    }
}

pub(super) struct Frames<R> {
    source: BufReader<R>,
    record: Vec<u8>,
    is_pcapng: bool,
    big_endian: bool,
    interfaces: Vec<Interface>,
    /// Where the last record begins, and where it ends.
    pub start: u64,
    pub offset: u64,
    /// Why the file could not be read to its end.
    pub damage: Option<&'static str>,
}

impl<R: Read> Frames<R> {
    pub fn new(source: R) -> Self {
        let (source, record, interfaces) =
            (BufReader::with_capacity(256 << 10, source), vec![], vec![]);
        Self {
            source,
            record,
            is_pcapng: false,
            big_endian: false,
            interfaces,
            start: 0,
            offset: 0,
            damage: None,
        }
    }

    /// Reads until the record has `len` bytes. Returns whether it could.
    fn fill(&mut self, len: usize) -> io::Result<bool> {
        if len > MAX_RECORD_LEN || len < self.record.len() {
            self.damage =
                Some("a record of the capture has an impossible length, so the rest is not read");
            return Ok(false);
        }
        let wanted = (len - self.record.len()) as u64;
        self.offset += self.source.by_ref().take(wanted).read_to_end(&mut self.record)? as u64;
        if (1..len).contains(&self.record.len()) {
            self.damage = Some("the capture ends within a record");
        }
        Ok(self.record.len() == len)
    }

    /// The record's number of `len` bytes at `at`, or 0 past its end.
    fn number(&self, at: usize, len: usize) -> u32 {
        let (bytes, join) =
            (self.record.get(at..at + len).unwrap_or_default().iter(), |sum, byte: &u8| {
                sum << 8 | u32::from(*byte)
            });
        if self.big_endian { bytes.fold(0, join) } else { bytes.rfold(0, join) }
    }

    pub fn next_frame(&mut self) -> io::Result<Option<Frame<'_>>> {
        while self.damage.is_none() {
            self.record.clear();
            self.start = self.offset;
            if !self.fill(12)? {
                break;
            }
            self.is_pcapng |= self.start == 0 && self.number(0, 4) == SECTION_BLOCK;
            let found = if self.is_pcapng { self.read_block()? } else { self.read_record()? };
            let Some((interface, ticks, at, len)) = found else { continue };
            let Some(&Interface { link_type, ticks_per_second }) = self.interfaces.get(interface)
            else {
                continue;
            };
            let time_ns = (u128::from(ticks) * 1_000_000_000 / u128::from(ticks_per_second)) as u64;
            let rest = self.record.get(at..).unwrap_or_default();
            return Ok(Some(Frame { link_type, time_ns, bytes: &rest[..len.min(rest.len())] }));
        }
        Ok(None)
    }

    /// If the record holds a frame: its interface, its time, its place and its length.
    fn read_record(&mut self) -> io::Result<Option<(usize, u64, usize, usize)>> {
        let Some(&Interface { ticks_per_second, .. }) = self.interfaces.first() else {
            self.big_endian = self.record[0] == 0xA1;
            self.fill(24)?;
            let ticks_per_second =
                if self.number(0, 4) == NANOSECOND_MAGIC { 1_000_000_000 } else { 1_000_000 };
            self.interfaces
                .push(Interface { link_type: self.number(20, 4) as u16, ticks_per_second });
            return Ok(None);
        };
        let len = self.number(8, 4) as usize;
        let ticks = u64::from(self.number(0, 4)) * ticks_per_second + u64::from(self.number(4, 4));
        Ok(self.fill(16 + len)?.then_some((0, ticks, 16, len)))
    }

    fn read_block(&mut self) -> io::Result<Option<(usize, u64, usize, usize)>> {
        if self.number(0, 4) == SECTION_BLOCK {
            self.big_endian = self.record[8..12] == BYTE_ORDER_MAGIC.to_be_bytes();
            self.interfaces.clear();
        }
        if !self.fill(self.number(4, 4) as usize)? {
            return Ok(None);
        }
        let ticks = u64::from(self.number(12, 4)) << 32 | u64::from(self.number(16, 4));
        Ok(match self.number(0, 4) {
            1 if self.interfaces.len() < MAX_INTERFACES => {
                let (link_type, ticks_per_second) = (self.number(8, 2) as u16, self.resolution());
                self.interfaces.push(Interface { link_type, ticks_per_second });
                None
            }
            2 => Some((self.number(8, 2) as usize, ticks, 28, self.number(20, 4) as usize)),
            3 => Some((0, 0, 12, self.record.len().saturating_sub(16))),
            6 => Some((self.number(8, 4) as usize, ticks, 28, self.number(20, 4) as usize)),
            _ => None,
        })
    }

    /// From an interface block's option 9.
    fn resolution(&self) -> u64 {
        let mut at = 16;
        while !matches!(self.number(at, 2), 0 | 9) {
            at += 4 + (self.number(at + 2, 2) as usize).next_multiple_of(4);
        }
        let code = if self.number(at, 2) == 9 { self.number(at + 4, 1) } else { 6 };
        if code & 0x80 == 0 { 10u64.saturating_pow(code) } else { 2u64.saturating_pow(code & 0x7F) }
    }
}
