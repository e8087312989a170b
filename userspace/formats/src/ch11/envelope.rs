//! Everything around a packet's body, for writers.

use super::header::secondary_header;
use super::{Checksum, DataType, Flags, HEADER_LEN, Header, Rtc};

/// How times are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum StampFormat {
    /// The 10 MHz counter alone.
    #[default]
    Rtc,
    /// The 1 GHz counter too, in a secondary header and in every intra-packet stamp.
    Ertc,
}

impl StampFormat {
    /// The intra-packet stamp for a counter reading.
    #[inline]
    pub const fn stamp(self, ertc_ns: u64) -> u64 {
        match self {
            Self::Rtc => Rtc::from_ertc(ertc_ns).ticks(),
            Self::Ertc => ertc_ns,
        }
    }
}

/// The headers and trailer of a channel's next packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Envelope {
    /// The channel.
    pub channel_id: u16,
    /// What the body holds.
    pub data_type: DataType,
    /// The width of the data checksum.
    pub checksum: Checksum,
    /// Whether there is an ERTC secondary header.
    pub stamps: StampFormat,
    /// The next packet's sequence number.
    pub sequence: u8,
    /// Whether the next packet reports an overflow. Sealing a packet clears it.
    pub overflow: bool,
    /// Whether packets report that the counter is out of step.
    pub rtc_sync_error: bool,
}

impl Envelope {
    /// The envelope of a channel's first packet.
    pub const fn new(
        channel_id: u16,
        data_type: DataType,
        checksum: Checksum,
        stamps: StampFormat,
    ) -> Self {
        let (sequence, overflow, rtc_sync_error) = (0, false, false);
        Self { channel_id, data_type, checksum, stamps, sequence, overflow, rtc_sync_error }
    }

    #[inline]
    const fn flags(&self) -> Flags {
        let ertc = if matches!(self.stamps, StampFormat::Ertc) { 0b1100_1000 } else { 0 };
        let faults = (self.rtc_sync_error as u8) << 5 | (self.overflow as u8) << 4;
        Flags(ertc | faults | self.checksum as u8)
    }

    /// Where the body begins.
    #[inline]
    pub const fn body_offset(&self) -> usize {
        self.flags().body_offset()
    }

    /// The length of a packet with `data_len` bytes of body, and no needless filler.
    #[inline]
    pub const fn packet_len(&self, data_len: usize) -> usize {
        (self.body_offset() + data_len + self.checksum.stored_len()).next_multiple_of(4)
    }

    /// Completes a packet whose body is in place, and advances the sequence number.
    ///
    /// `packet` must be [`packet_len`](Self::packet_len) long. `sum` is the body's checksum, if
    /// the caller has it already.
    #[inline]
    pub fn seal(&mut self, packet: &mut [u8], data_len: usize, ertc_ns: u64, sum: Option<u32>) {
        assert_eq!(packet.len(), self.packet_len(data_len));
        let header = Header {
            channel_id: self.channel_id,
            packet_len: packet.len() as u32,
            data_len: data_len as u32,
            version: self.data_type.current_version(),
            sequence: self.sequence,
            flags: self.flags(),
            data_type: self.data_type,
            rtc: Rtc::from_ertc(ertc_ns),
        };
        let (head, rest) = packet.split_at_mut(self.body_offset());
        head[..HEADER_LEN].copy_from_slice(&header.emit());
        if self.stamps == StampFormat::Ertc {
            head[HEADER_LEN..].copy_from_slice(&secondary_header(ertc_ns));
        }
        let (summed, trailer) = rest.split_at_mut(rest.len() - self.checksum.stored_len());
        summed[data_len..].fill(0);
        let sum = sum.unwrap_or_else(|| self.checksum.of(summed));
        trailer.copy_from_slice(&sum.to_le_bytes()[..trailer.len()]);
        self.sequence = self.sequence.wrapping_add(1);
        self.overflow = false;
    }

    /// Writes a whole packet into `packet`, which must be [`packet_len`](Self::packet_len) long.
    pub fn write(&mut self, packet: &mut [u8], body: &[u8], ertc_ns: u64) {
        packet[self.body_offset()..][..body.len()].copy_from_slice(body);
        self.seal(packet, body.len(), ertc_ns, None);
    }

    /// Returns a whole packet with this body.
    pub fn wrap(&mut self, body: &[u8], ertc_ns: u64) -> Vec<u8> {
        let mut packet = vec![0; self.packet_len(body.len())];
        self.write(&mut packet, body, ertc_ns);
        packet
    }
}
