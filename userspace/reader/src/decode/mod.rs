//! Turns each data type's messages into rows. `docs/tables.md` lists the fields.

mod buses;
mod generated;
mod networks;
mod samples;
mod streams;

use rec11_formats::ch11::{DataType, Framing, Message, Messages, Packet, WireError};

use crate::Setup;
use crate::body::is_image;
use crate::row::{Field, fields};

/// Takes a table's name, a message's offset in nanoseconds from its packet's RTC, and its fields.
pub(crate) type Sink<'a> = dyn FnMut(&'static str, i64, &[Field<'_>]) + 'a;

type Decoded = Result<(), WireError>;

/// Gives `sink` the messages up to any fault. A packet that yields none becomes one `raw` row.
pub(crate) fn rows(packet: &Packet<'_>, setup: &Setup, sink: &mut Sink<'_>) {
    let mut decoder = Decoder { packet, body: packet.body(), setup, sink, any_row: false };
    // A fault is reported by whoever walks the packets.
    let _ = decoder.decode();
    if !decoder.any_row {
        let (csdw, data) = match packet.body().split_first_chunk() {
            Some((&csdw, data)) => (Some(u32::from_le_bytes(csdw)), data),
            None => (None, packet.body()),
        };
        decoder.row("raw", None, fields![csdw = csdw, data = data]);
    }
}

struct Decoder<'a, 'b> {
    packet: &'a Packet<'a>,
    body: &'a [u8],
    setup: &'a Setup,
    sink: &'a mut Sink<'b>,
    any_row: bool,
}

impl<'a> Decoder<'a, '_> {
    fn decode(&mut self) -> Decoded {
        match self.data_type() {
            DataType::SETUP => self.setup_record(),
            DataType::EVENT => self.events(),
            DataType::INDEX => self.index(),
            DataType::STREAMING => self.streaming_configuration(),
            DataType::TIME => self.time(),
            DataType::NETWORK_TIME => self.network_time(),
            DataType::PCM => self.pcm(),
            DataType::PCM_DQE => self.dqe(),
            DataType::MIL_1553 => self.mil1553(),
            DataType::WEAPONS_BUS => self.weapons_bus(),
            DataType::ANALOG | DataType::ANALOG_IQ => self.analog(),
            DataType::DISCRETE => self.discrete(),
            DataType::MESSAGE => self.messages(),
            DataType::ARINC_429 => self.arinc429(),
            DataType::VIDEO_0 | DataType::VIDEO_1 | DataType::VIDEO_2 => self.video(),
            DataType::UART => self.uart(),
            DataType::IEEE_1394 => self.ieee1394(),
            DataType::IEEE_1394_PHYSICAL => self.ieee1394_physical(),
            DataType::PARALLEL => self.parallel(),
            DataType::ETHERNET => self.ethernet(),
            DataType::ARINC_664 => self.arinc664(),
            DataType::TSPI_NMEA | DataType::TSPI_ACMI | DataType::TSPI_ACTTS => self.tspi(),
            DataType::CAN => self.can(),
            DataType::FIBRE_CHANNEL_0 | DataType::FIBRE_CHANNEL_1 => self.fibre_channel(),
            data_type if is_image(data_type) => self.images(),
            _ => Ok(()),
        }
    }

    fn data_type(&self) -> DataType {
        self.packet.header().data_type
    }

    /// A row at an intra-packet stamp, or else at the packet's time.
    fn row(&mut self, table: &'static str, stamp: Option<u64>, fields: &[Field<'_>]) {
        self.row_at(table, stamp.map_or(0, |stamp| self.packet.stamp_offset_ns(stamp)), fields);
    }

    fn row_at(&mut self, table: &'static str, offset_ns: i64, fields: &[Field<'_>]) {
        self.any_row = true;
        (self.sink)(table, offset_ns, fields);
    }

    fn each<H: Framing>(
        &mut self,
        mut each: impl FnMut(&mut Self, H::Csdw, Message<'a, H>),
    ) -> Decoded {
        let mut messages = Messages::<H>::parse(self.body)?;
        let csdw = messages.csdw;
        messages.try_for_each(|message| message.map(|message| each(self, csdw, message)))
    }
}

/// The bytes as text, if they are lines of ASCII.
fn printable(data: &[u8]) -> Option<&str> {
    let is_text = data.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace());
    str::from_utf8(data).ok().filter(|_| is_text)
}
