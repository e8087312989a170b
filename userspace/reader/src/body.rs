//! Walks a packet's body, whatever its type.

use rec11_formats::ch11::time::{Format1, Format2, Time};
use rec11_formats::ch11::{
    DataType, Packet, Rtc, WireError, arinc429, dqe, event, index, mil1553, pcm, video,
};

use crate::Setup;

/// What a body holds, as far as it could be read.
#[derive(Debug, Default)]
pub(crate) struct Contents {
    /// `None` for a type whose messages are not decoded.
    pub messages: Option<u64>,
    /// The earliest and the latest stamp, from the header's RTC.
    pub stamps_ns: Option<(i64, i64)>,
    /// The time that a time packet gives for its RTC.
    pub time: Option<Time>,
    pub error: Option<WireError>,
}

impl Contents {
    pub fn of(packet: &Packet<'_>, setup: &Setup) -> Self {
        let mut contents = Self::default();
        contents.error = contents.read(packet, setup).err();
        contents
    }

    #[inline]
    fn add(&mut self, offset_ns: Option<i64>) {
        *self.messages.get_or_insert(0) += 1;
        if let Some(ns) = offset_ns {
            let (earliest, latest) = self.stamps_ns.unwrap_or((ns, ns));
            self.stamps_ns = Some((earliest.min(ns), latest.max(ns)));
        }
    }

    fn read(&mut self, packet: &Packet<'_>, setup: &Setup) -> Result<(), WireError> {
        let (header, body) = (packet.header(), packet.body());
        let offset_ns = |stamp: u64| packet.stamp_offset_ns(stamp);
        match header.data_type {
            DataType::SETUP => self.add(None),
            DataType::EVENT => self.messages = Some(event::events(body)?.len() as u64),
            DataType::INDEX => self.messages = Some(index::Body::parse(body)?.entries.len() as u64),
            DataType::TIME => {
                self.add(None);
                self.time = Format1::parse(body)?.map(|body| body.time);
            }
            DataType::NETWORK_TIME => {
                self.add(None);
                let body = Format2::parse(body)?;
                self.time = body.valid.then(|| body.instant.into());
            }
            DataType::PCM => {
                let body = pcm::Body::parse(body)?;
                if let Some(len) = setup.stored_frame_len(header.channel_id, &body.csdw) {
                    for frame in body.frames(len)? {
                        self.add(frame.header.map(|(stamp, _)| offset_ns(stamp)));
                    }
                }
            }
            DataType::PCM_DQE => {
                self.messages = Some(dqe::Body::parse(body)?.frames().len() as u64)
            }
            DataType::MIL_1553 => {
                for message in mil1553::Body::parse(body)? {
                    self.add(Some(offset_ns(message?.stamp)));
                }
            }
            DataType::ARINC_429 => {
                let words = arinc429::words(body)?;
                self.messages = Some(words.len() as u64);
                // The header's RTC is the first word's time, whatever its gap says.
                let ticks: i64 = words.skip(1).map(|word| i64::from(word.gap_ticks)).sum();
                self.stamps_ns = Some((0, ticks * Rtc::TICK_NS as i64));
            }
            DataType::VIDEO_0 | DataType::VIDEO_1 | DataType::VIDEO_2 => {
                match video::Body::parse(header.data_type, body)? {
                    Some(body) if body.stamped => {
                        body.packets().for_each(|(stamp, _)| self.add(stamp.map(offset_ns)));
                    }
                    body => self.messages = body.map(|body| body.packets().len() as u64),
                }
            }
            _ => {}
        }
        Ok(())
    }
}
