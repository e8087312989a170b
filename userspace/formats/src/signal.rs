//! What was on the wires, taken out of Chapter 11 packets so that another format can carry it.

use std::collections::HashMap;

use crate::bits::BitBuf;
use crate::ch11::pcm::{Alignment, Packing};
use crate::ch11::{DataType, Packet, Rtc, WireError, arinc429, dqe, mil1553, pcm, video};
use crate::frame::{self, FrameFormat, Piece};
use crate::tmats::Tmats;

/// A piece of a signal. Serial data is in wire order.
#[derive(Clone, Copy, Debug)]
pub enum Unit<'a> {
    /// A run of a PCM stream.
    Bits(&'a [u8]),
    /// A PCM minor frame, with zeros to a whole byte.
    Frame(&'a [u8]),
    /// An MPEG-2 transport packet.
    Transport(&'a [u8; video::TS_LEN]),
    /// A 1553 message.
    Mil1553(mil1553::Message<'a>),
    /// An ARINC-429 word.
    Arinc429(arinc429::Word),
}

/// Reads the PCM, 1553, ARINC-429 and video packets of one setup.
#[derive(Debug, Default)]
pub struct Signals {
    frames: HashMap<u16, (FrameFormat, [Vec<Piece>; 2])>,
    bit_rates: HashMap<u16, f64>,
    bytes: Vec<u8>,
    bits: BitBuf,
}

impl Signals {
    /// For the channels of a normalized setup.
    pub fn new(tmats: &Tmats) -> Self {
        let mut signals = Self::default();
        for entry in tmats.declarations().into_iter().filter(|entry| entry.enabled) {
            let (Some(id), Some(group)) = (entry.id, entry.pcm_group) else { continue };
            let rate = tmats.get(&format!("P-{group}\\D2")).and_then(|rate| rate.parse().ok());
            signals.bit_rates.extend(rate.filter(|rate| *rate >= 1.0).map(|rate| (id, rate)));
            if let Ok(format) = entry.frame_format(tmats) {
                let pieces = [Alignment::Bits16, Alignment::Bits32].map(|it| format.pieces(it));
                signals.frames.insert(id, (format, pieces));
            }
        }
        signals
    }

    /// How long a byte of a PCM channel lasts, or 0 if the setup does not tell.
    pub fn byte_ns(&self, channel_id: u16) -> f64 {
        self.bit_rates.get(&channel_id).map_or(0.0, |rate| 8e9 / rate)
    }

    /// Shows `visit` each unit, and its time from the packet's RTC. Returns false, having shown
    /// none, for another data type and for frames that the setup does not describe.
    pub fn read(
        &mut self,
        packet: &Packet<'_>,
        mut visit: impl FnMut(i64, Unit<'_>),
    ) -> Result<bool, WireError> {
        let (data_type, body) = (packet.header().data_type, packet.body());
        match data_type {
            DataType::PCM => return self.read_pcm(packet, visit),
            DataType::PCM_DQE => {
                let body = dqe::Body::parse(body)?;
                self.bytes.clear();
                for frame in body.frames() {
                    let start = self.bytes.len();
                    self.bytes.extend_from_slice(frame);
                    body.csdw.alignment.byte_order().apply(&mut self.bytes[start..]);
                    self.bytes.drain(start..start + body.csdw.padding_len());
                }
                visit(0, Unit::Bits(&self.bytes));
            }
            DataType::MIL_1553 => {
                let messages = mil1553::Body::parse(body)?;
                let tag = messages.time_tag.unwrap_or_default();
                for message in messages {
                    let message = message?;
                    let late_ns = tag.offset_ns(message.words.len() / 2, message.gaps) as i64;
                    let offset_ns = packet.stamp_offset_ns(message.stamp).saturating_sub(late_ns);
                    visit(offset_ns, Unit::Mil1553(message));
                }
            }
            DataType::ARINC_429 => {
                let mut ticks = 0;
                for (index, word) in arinc429::words(body)?.enumerate() {
                    ticks += if index > 0 { i64::from(word.gap_ticks) } else { 0 };
                    visit(ticks * Rtc::TICK_NS as i64, Unit::Arinc429(word));
                }
            }
            DataType::VIDEO_0 | DataType::VIDEO_1 | DataType::VIDEO_2 => {
                let Some(body) = video::Body::parse(data_type, body)? else { return Ok(false) };
                for (stamp, bytes) in body.packets() {
                    visit(
                        stamp.map_or(0, |it| packet.stamp_offset_ns(it)),
                        Unit::Transport(&bytes),
                    );
                }
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn read_pcm(
        &mut self,
        packet: &Packet<'_>,
        mut visit: impl FnMut(i64, Unit<'_>),
    ) -> Result<bool, WireError> {
        let Self { frames, bytes, bits, .. } = self;
        let body = pcm::Body::parse(packet.body())?;
        let alignment = body.csdw.alignment;
        let in_wire_order = |stored: &[u8], bytes: &mut Vec<u8>| {
            stored.clone_into(bytes);
            alignment.byte_order().apply(bytes);
        };
        let Some(packing) = body.csdw.packing else {
            in_wire_order(body.data, bytes);
            visit(0, Unit::Bits(bytes));
            return Ok(true);
        };
        let Some((format, pieces)) = frames.get(&packet.header().channel_id) else {
            return Ok(false);
        };
        let frame_bits = format.bits() as usize;
        for stored in body.frames(format.stored_len(packing, alignment))? {
            bits.truncate(0);
            if packing == Packing::Packed {
                in_wire_order(stored.stored, bytes);
                bits.extend(bytes, 0, frame_bits);
            } else {
                frame::repack(&pieces[alignment as usize], alignment, stored.stored, bits);
            }
            let offset_ns = stored.header.map_or(0, |(stamp, _)| packet.stamp_offset_ns(stamp));
            visit(offset_ns, Unit::Frame(bits.bytes()));
        }
        Ok(true)
    }
}
