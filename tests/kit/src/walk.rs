//! Splits a recording into packets, straight from Chapter 11's figures. Any fault is a panic.

/// A little-endian number of up to eight bytes.
pub fn number(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

#[derive(Clone, Copy, Debug)]
pub struct Packet<'a> {
    pub offset: usize,
    pub channel: u16,
    pub sequence: u8,
    pub flags: u8,
    pub data_type: u8,
    pub rtc: u64,
    pub csdw: u32,
    /// What follows the channel-specific word.
    pub data: &'a [u8],
    /// The whole packet.
    pub bytes: &'a [u8],
}

impl Packet<'_> {
    pub fn overflow(&self) -> bool {
        self.flags & 0x10 != 0
    }

    pub fn sync_error(&self) -> bool {
        self.flags & 0x20 != 0
    }
}

fn sum(bytes: &[u8], width: usize) -> u64 {
    bytes.chunks(width).map(number).fold(0, u64::wrapping_add) & ((1 << (8 * width)) - 1)
}

/// The packet at `offset`, whose sync pattern, lengths and checksums must be right.
pub fn packet_at(file: &[u8], offset: usize) -> Packet<'_> {
    let packet = unsummed_at(file, offset);
    let (body, width) = body_and_checksum_width(packet.flags);
    if width > 0 {
        let (summed, stated) = packet.bytes[body..].split_at(packet.bytes.len() - body - width);
        assert_eq!(sum(summed, width), number(stated), "data checksum at {offset}");
    }
    packet
}

fn body_and_checksum_width(flags: u8) -> (usize, usize) {
    (if flags & 0x80 == 0 { 24 } else { 36 }, [0, 1, 2, 4][usize::from(flags & 3)])
}

fn unsummed_at(file: &[u8], offset: usize) -> Packet<'_> {
    let header = &file[offset..offset + 24];
    assert_eq!(header[..2], [0x25, 0xEB], "sync pattern at {offset}");
    assert_eq!(sum(&header[..22], 2), number(&header[22..]), "header checksum at {offset}");
    let (len, data_len) = (number(&header[4..8]) as usize, number(&header[8..12]) as usize);
    let (bytes, flags) = (&file[offset..offset + len], header[14]);
    let (body, width) = body_and_checksum_width(flags);
    assert!(len % 4 == 0 && body + data_len + width <= len, "lengths at {offset}");
    Packet {
        offset,
        channel: number(&header[2..4]) as u16,
        sequence: header[13],
        flags,
        data_type: header[15],
        rtc: number(&header[16..22]),
        csdw: number(&bytes[body..body + 4]) as u32,
        data: &bytes[body + 4..body + data_len],
        bytes,
    }
}

/// Every packet of a file that holds nothing else.
pub fn packets(file: &[u8]) -> Vec<Packet<'_>> {
    let (mut packets, mut offset) = (Vec::new(), 0);
    while offset < file.len() {
        let packet = packet_at(file, offset);
        offset += packet.bytes.len();
        packets.push(packet);
    }
    packets
}

/// The packets of another recorder's file, which may end within one and have wrong data checksums.
pub fn whole_packets(file: &[u8]) -> Vec<Packet<'_>> {
    let (mut packets, mut offset) = (Vec::new(), 0);
    while let Some(header) = file.get(offset..offset + 24)
        && offset + number(&header[4..8]) as usize <= file.len()
    {
        let packet = unsummed_at(file, offset);
        offset += packet.bytes.len();
        packets.push(packet);
    }
    packets
}
