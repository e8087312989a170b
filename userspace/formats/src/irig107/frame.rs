//! Transfer frames (3.1.4).

use crc::{CRC_16_IBM_3740, Crc, Table};

use super::time_code;
use crate::big_endian::{require, take, value};
use crate::ch11::WireError;
use crate::ch11::time::Time;

/// What is attached before each frame.
pub const SYNC_MARKER: [u8; 4] = [0x1A, 0xCF, 0xFC, 0x1D];
/// The longest frame, without its marker: 8,920 bits.
pub const MAX_FRAME_LEN: usize = 1115;
/// The primary header and the error control field.
pub(super) const OVERHEAD_LEN: usize = 8;
/// The first header pointer of a frame in which no packet begins.
pub(super) const NO_HEADER: u16 = 0x7FF;
/// The first header pointer of a frame of idle data.
pub(super) const IDLE: u16 = 0x7FE;

/// Annex A-3: x^16 + x^12 + x^5 + 1, preset to ones.
static CRC: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_IBM_3740);

/// What a frame's error control field holds (3.1.4.7).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameCheck {
    /// The CRC of the frame, with or without its marker.
    Right,
    /// All ones or all zeros, which is not its CRC.
    Unused,
    /// Anything else.
    Wrong,
}

impl FrameCheck {
    /// Checks a frame that begins with its marker.
    pub fn of(marked: &[u8]) -> Self {
        let Some((covered, &stored)) = marked.split_last_chunk() else { return Self::Wrong };
        let frame = covered.get(SYNC_MARKER.len()..).unwrap_or_default();
        match u16::from_be_bytes(stored) {
            crc if crc == CRC.checksum(frame) || crc == CRC.checksum(covered) => Self::Right,
            0 | 0xFFFF => Self::Unused,
            _ => Self::Wrong,
        }
    }
}

/// A transfer frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Frame<'a> {
    /// The vehicle, in 10 bits.
    pub vehicle_id: u16,
    /// The virtual channel, from 0 to 7.
    pub virtual_channel: u8,
    /// The count of all frames.
    pub master_count: u8,
    /// The count of the virtual channel's frames.
    pub channel_count: u8,
    /// Where the first packet header begins in the data, or one of two special values.
    pub first_header: u16,
    /// The time in the frame's secondary header, if it has one.
    pub time: Option<Time>,
    /// The data field.
    pub data: &'a [u8],
}

impl<'a> Frame<'a> {
    /// Reads a frame that begins with its marker, and whose data is packets. The CRC is not verified.
    pub fn parse(mut marked: &'a [u8]) -> Result<Self, WireError> {
        let marker = take(&mut marked, SYNC_MARKER.len(), "a sync marker")?;
        require(marker == SYNC_MARKER, "the sync marker", value(marker))?;
        let header = take(&mut marked, 6, "a frame's header")?;
        let (id, status) = (value(&header[..2]) as u16, value(&header[4..]) as u16);
        require(id >> 14 == 0, "a frame's version", (id >> 14).into())?;
        require(status >> 14 & 1 == 0, "the synchronization flag of a frame of packets", 1)?;
        let mut time = None;
        if status >> 15 == 1 {
            let len = take(&mut marked, 1, "a frame's secondary header")?[0] & 0x3F;
            time = time_code::parse(take(&mut marked, len.into(), "a secondary header")?).ok();
        }
        let trailer_len = if id & 1 == 1 { 6 } else { 2 };
        let data_len = marked.len().saturating_sub(trailer_len).max(1);
        let (data, first_header) = (take(&mut marked, data_len, "a frame's data")?, status & 0x7FF);
        let points_within = first_header >= IDLE || usize::from(first_header) < data.len();
        require(points_within, "the first header pointer", first_header.into())?;
        Ok(Self {
            vehicle_id: id >> 4 & 0x3FF,
            virtual_channel: (id >> 1 & 7) as u8,
            master_count: header[2],
            channel_count: header[3],
            first_header,
            time,
            data,
        })
    }

    /// Appends the marker, the frame and its CRC to `out`.
    pub fn emit(&self, out: &mut Vec<u8>) {
        out.extend(SYNC_MARKER);
        let start = out.len();
        let id = (self.vehicle_id & 0x3FF) << 4 | u16::from(self.virtual_channel & 7) << 1;
        let counts = u16::from_be_bytes([self.master_count, self.channel_count]);
        // The segment length ID is 11 where packets are not segmented.
        let status = u16::from(self.time.is_some()) << 15 | 0b11 << 11 | self.first_header & 0x7FF;
        out.extend([id, counts, status].map(u16::to_be_bytes).as_flattened());
        if let Some(time) = self.time {
            out.push(time_code::LEN as u8);
            time_code::emit(time, out);
        }
        out.extend_from_slice(self.data);
        out.extend(CRC.checksum(&out[start..]).to_be_bytes());
    }
}
