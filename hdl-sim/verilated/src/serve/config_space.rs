//! The PCI configuration space that a vendor's bridge would give the card.

use rec11_driver::interface::{MSIX_PENDING, MSIX_TABLE, PCI_VENDOR};

pub const LEN: usize = 4096;
pub const BAR0_LEN: u32 = 0x8000;

const COMMAND: usize = 0x04;
const BUS_MASTER: u8 = 1 << 2;
const MSIX: usize = 0x40;
const EXPRESS: usize = 0x50;
/// The byte and bit of Device Control that start a function level reset.
const RESET: (usize, u8) = (EXPRESS + 9, 0x80);

pub struct ConfigSpace {
    bytes: [u8; LEN],
    writable: [u8; LEN],
}

impl ConfigSpace {
    pub fn new(device_id: u32) -> Self {
        let (one_lane_at_2_5_gts, reset_capable) = (0x11, 1 << 28);
        let words = [
            (0x00, device_id << 16 | PCI_VENDOR, 0),
            (COMMAND, 1 << 20, 0x0546),
            // Class: data acquisition controller. Revision 1.
            (0x08, 0x1180_0001, 0),
            (0x10, 0, !(BAR0_LEN - 1)),
            (0x2C, device_id << 16 | PCI_VENDOR, 0),
            (0x34, MSIX as u32, 0),
            (MSIX, (EXPRESS as u32) << 8 | 0x11, 0xC000_0000),
            (MSIX + 4, MSIX_TABLE, 0),
            (MSIX + 8, MSIX_PENDING, 0),
            (EXPRESS, 0x0002_0010, 0),
            (EXPRESS + 4, reset_capable, 0),
            (EXPRESS + 8, 0, 0xFFFF),
            (EXPRESS + 12, one_lane_at_2_5_gts, 0),
            (EXPRESS + 16, one_lane_at_2_5_gts << 16, 0x00FF),
        ];
        let mut space = Self { bytes: [0; LEN], writable: [0; LEN] };
        for (offset, value, writable) in words {
            space.bytes[offset..offset + 4].copy_from_slice(&value.to_le_bytes());
            space.writable[offset..offset + 4].copy_from_slice(&u32::to_le_bytes(writable));
        }
        space
    }

    pub fn read(&self, offset: usize, data: &mut [u8]) {
        data.fill(0);
        data.iter_mut().zip(self.bytes.iter().skip(offset)).for_each(|(to, from)| *to = *from);
    }

    /// Returns whether the write starts a function level reset.
    pub fn write(&mut self, offset: usize, data: &[u8]) -> bool {
        for ((byte, mask), new) in self.bytes.iter_mut().zip(self.writable).skip(offset).zip(data) {
            *byte = *byte & !mask | new & mask;
        }
        let resets = self.bytes[RESET.0] & RESET.1 != 0;
        self.bytes[RESET.0] &= !RESET.1;
        resets
    }

    pub fn reset(&mut self) {
        self.write(COMMAND, &[0, 0]);
    }

    pub fn is_bus_master(&self) -> bool {
        self.bytes[COMMAND] & BUS_MASTER != 0
    }
}
