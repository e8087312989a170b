//! The data types of Table 11-4.

use std::fmt;

/// The data type byte of a packet header. Any value can be held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DataType(pub u8);

#[allow(missing_docs)]
impl DataType {
    pub const USER_DEFINED: Self = Self(0x00);
    pub const SETUP: Self = Self(0x01);
    pub const EVENT: Self = Self(0x02);
    pub const INDEX: Self = Self(0x03);
    pub const STREAMING: Self = Self(0x04);
    pub const PCM: Self = Self(0x09);
    pub const PCM_DQE: Self = Self(0x0A);
    pub const TIME: Self = Self(0x11);
    pub const NETWORK_TIME: Self = Self(0x12);
    pub const MIL_1553: Self = Self(0x19);
    pub const WEAPONS_BUS: Self = Self(0x1A);
    pub const ANALOG: Self = Self(0x21);
    pub const ANALOG_IQ: Self = Self(0x24);
    pub const DISCRETE: Self = Self(0x29);
    pub const MESSAGE: Self = Self(0x30);
    pub const ARINC_429: Self = Self(0x38);
    pub const VIDEO_0: Self = Self(0x40);
    pub const VIDEO_1: Self = Self(0x41);
    pub const VIDEO_2: Self = Self(0x42);
    pub const MJPEG: Self = Self(0x43);
    pub const MJPEG_2000: Self = Self(0x44);
    pub const IMAGE: Self = Self(0x48);
    pub const STILL_IMAGE: Self = Self(0x49);
    pub const DYNAMIC_IMAGE: Self = Self(0x4A);
    pub const UART: Self = Self(0x50);
    pub const IEEE_1394: Self = Self(0x58);
    pub const IEEE_1394_PHYSICAL: Self = Self(0x59);
    pub const PARALLEL: Self = Self(0x60);
    pub const ETHERNET: Self = Self(0x68);
    pub const ARINC_664: Self = Self(0x69);
    pub const TSPI_NMEA: Self = Self(0x70);
    pub const TSPI_ACMI: Self = Self(0x71);
    pub const TSPI_ACTTS: Self = Self(0x72);
    pub const CAN: Self = Self(0x78);
    pub const FIBRE_CHANNEL_0: Self = Self(0x79);
    pub const FIBRE_CHANNEL_1: Self = Self(0x7A);
}

impl DataType {
    /// Whether the recorder makes such packets itself. Chapter 10's timing rules exempt them.
    pub const fn is_computer_generated(self) -> bool {
        self.0 < 0x08
    }

    /// Whether this is either format of time packet.
    pub const fn is_time(self) -> bool {
        matches!(self, Self::TIME | Self::NETWORK_TIME)
    }

    /// The current data type version, for the header.
    pub const fn current_version(self) -> u8 {
        match self.0 {
            0x44 | 0x68 | 0x79 => 0x07,
            0x04 | 0x12 | 0x7A..=0x80 => 0x08,
            0x01 => 0x09,
            0x0A | 0x23 | 0x24 | 0x40..=0x43 => 0x0A,
            _ => 0x06,
        }
    }

    /// The bits of the channel-specific data word that no edition gives a meaning.
    /// `None` for a type that the standard does not define.
    pub const fn reserved_bits(self) -> Option<u32> {
        Some(match self {
            Self::USER_DEFINED | Self::WEAPONS_BUS | Self::ARINC_664 => 0,
            Self::IMAGE | Self::PARALLEL => 0,
            Self::SETUP => 0xFFFF_FC00,
            Self::EVENT => 0x7FFF_F000,
            Self::INDEX => 0x1FFF_0000,
            Self::PCM => 0x80C0_0000,
            Self::PCM_DQE => 0xFC00_0000,
            Self::TIME => 0xFFFF_0C00,
            Self::NETWORK_TIME => 0xFFFF_FF00,
            Self::MIL_1553 => 0x3F00_0000,
            Self::ANALOG | Self::ANALOG_IQ => 0xE000_0000,
            Self::DISCRETE => 0xFFFF_FF04,
            Self::MESSAGE => 0xFFFC_0000,
            Self::STREAMING | Self::ARINC_429 | Self::IEEE_1394_PHYSICAL => 0xFFFF_0000,
            Self::CAN | Self::FIBRE_CHANNEL_1 => 0xFFFF_0000,
            Self::VIDEO_0 | Self::STILL_IMAGE => 0x007F_FFFF,
            Self::VIDEO_1 | Self::VIDEO_2 => 0xF800_0000,
            Self::MJPEG | Self::MJPEG_2000 | Self::TSPI_NMEA | Self::TSPI_ACTTS => 0x07FF_FFFF,
            Self::DYNAMIC_IMAGE => 0x001F_FFFF,
            Self::UART => 0x7FFF_FFFF,
            Self::IEEE_1394 | Self::ETHERNET => 0x01FF_0000,
            Self::TSPI_ACMI => 0x1FFF_FFFF,
            Self::FIBRE_CHANNEL_0 => 0x0FFF_0000,
            _ => return None,
        })
    }

    /// The type's family and its format number within the family, if it has one.
    const fn family(self) -> Option<(&'static str, u8)> {
        let name = match self.0 >> 3 {
            0x00 => "Computer-generated",
            0x01 => "PCM",
            0x02 => "Time",
            0x03 => "1553",
            // The table skips 0x22.
            0x04 if matches!(self.0, 0x23 | 0x24) => return Some(("Analog", self.0 - 0x21)),
            0x04 => "Analog",
            0x05 => "Discrete",
            0x06 => "Message",
            0x07 => "ARINC-429",
            0x08 => "Video",
            0x09 => "Image",
            0x0A => "UART",
            0x0B => "IEEE 1394",
            0x0C => "Parallel",
            0x0D => "Ethernet",
            0x0E => "TSPI",
            0x0F if self.0 == 0x78 => "CAN",
            0x0F => return Some(("Fibre Channel", self.0 - 0x79)),
            _ => return None,
        };
        Some((name, self.0 & 7))
    }
}

impl fmt::Display for DataType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (*self, self.family()) {
            (Self(0), _) => f.pad("User-defined"),
            (Self::SETUP, _) => f.pad("Setup record"),
            (Self::EVENT, _) => f.pad("Events"),
            (Self::INDEX, _) => f.pad("Index"),
            (Self::PCM_DQE, _) => f.pad("PCM F2 (DQE)"),
            (_, Some((family, format))) => f.pad(&format!("{family} F{format}")),
            (Self(code), None) => f.pad(&format!("Type {code:#04x}")),
        }
    }
}
