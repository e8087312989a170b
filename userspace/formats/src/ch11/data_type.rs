//! The data types of Table 11-4.

use std::fmt;

/// The data type byte of a packet header. Any value can be held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DataType(pub u8);

#[allow(missing_docs)]
impl DataType {
    pub const SETUP: Self = Self(0x01);
    pub const EVENT: Self = Self(0x02);
    pub const INDEX: Self = Self(0x03);
    pub const PCM: Self = Self(0x09);
    pub const PCM_DQE: Self = Self(0x0A);
    pub const TIME: Self = Self(0x11);
    pub const NETWORK_TIME: Self = Self(0x12);
    pub const MIL_1553: Self = Self(0x19);
    pub const ARINC_429: Self = Self(0x38);
    pub const VIDEO_0: Self = Self(0x40);
    pub const VIDEO_1: Self = Self(0x41);
    pub const VIDEO_2: Self = Self(0x42);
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
