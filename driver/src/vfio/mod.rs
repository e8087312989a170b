//! The transport to a PCI card, through the kernel's VFIO driver and an IOMMU.

#![allow(unsafe_code)]

mod bar;
mod diagnose;

use std::os::fd::{AsRawFd, BorrowedFd};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use vfio_ioctls::{VfioContainer, VfioDevice};
use vmm_sys_util::eventfd::{EFD_CLOEXEC, EFD_NONBLOCK, EventFd};

use crate::{Dma, Error, Memory, Transport};
use bar::Bar;

const BAR0_REGION: u32 = 0;
const CONFIG_REGION: u32 = 7;
const PCI_COMMAND: u64 = 4;
const MEMORY_SPACE: u16 = 1 << 1;
const BUS_MASTER: u16 = 1 << 2;
/// Above the ranges that x86 reserves for interrupts, and within the narrowest IOMMU's 39 bits.
const FIRST_BUS_ADDRESS: u64 = 1 << 36;

/// A card that is bound to `vfio-pci`.
pub struct Vfio {
    address: String,
    // Fields drop in this order: the BAR's mapping, the device, and only then the DMA memory.
    bar: Bar,
    device: VfioDevice,
    container: Arc<VfioContainer>,
    interrupt: EventFd,
    mapped: Vec<Dma>,
}

impl Vfio {
    /// Opens the function at a PCI address such as `0000:03:00.0`.
    pub fn open(address: &str) -> Result<Self, Error> {
        let fail = |reason: String| Error::new(address, reason);
        let path = diagnose::usable_function(Path::new("/sys"), address).map_err(fail)?;
        let explain = |error| fail(diagnose::explain(&error, &path));
        let container = Arc::new(VfioContainer::new(None).map_err(explain)?);
        let device = VfioDevice::new(&path, container.clone(), false).map_err(explain)?;

        let (offset, len) =
            (device.get_region_offset(BAR0_REGION), device.get_region_size(BAR0_REGION));
        let bar = Bar::map(borrow(&device), offset, len as usize)
            .map_err(|error| fail(format!("BAR0 cannot be mapped: {error}")))?;
        let interrupt = EventFd::new(EFD_NONBLOCK | EFD_CLOEXEC)
            .map_err(|error| fail(format!("no event descriptor can be made: {error}")))?;
        let address = address.to_owned();
        let vfio = Self { address, bar, device, container, interrupt, mapped: Vec::new() };
        // Nothing is mapped yet, so the IOMMU blocks whatever a confused card might write.
        vfio.set_command(MEMORY_SPACE | BUS_MASTER, true).map_err(fail)?;
        if let Err(error) = vfio.device.enable_msix(vec![&vfio.interrupt]) {
            tracing::warn!("card {}: no MSI-X ({error}); it is polled instead", vfio.address);
        }
        Ok(vfio)
    }

    /// `vfio-ioctls` hides failed accesses, so the result is read back.
    fn set_command(&self, bits: u16, on: bool) -> Result<(), String> {
        let read = || {
            let mut command = [0xFF; 2];
            self.device.region_read(CONFIG_REGION, &mut command, PCI_COMMAND);
            Some(u16::from_le_bytes(command)).filter(|&command| command != u16::MAX)
        };
        let before = read().ok_or_else(|| crate::Fault::Lost.to_string())?;
        let wanted = if on { before | bits } else { before & !bits };
        self.device.region_write(CONFIG_REGION, &wanted.to_le_bytes(), PCI_COMMAND);
        match read() {
            Some(after) if after & bits == wanted & bits => Ok(()),
            _ => Err("its PCI command register does not take the bus master bit".to_owned()),
        }
    }
}

fn borrow(file: &impl AsRawFd) -> BorrowedFd<'_> {
    // SAFETY: both callers' types own their descriptor, and the borrow keeps them alive.
    unsafe { BorrowedFd::borrow_raw(file.as_raw_fd()) }
}

impl Transport for Vfio {
    fn name(&self) -> &str {
        &self.address
    }

    fn read(&mut self, offset: u32) -> u32 {
        self.bar.read(offset)
    }

    fn write(&mut self, offset: u32, value: u32) {
        self.bar.write(offset, value);
    }

    fn allocate(&mut self, len: usize) -> Result<Dma, Error> {
        let fail = |reason: String| Error::new(&self.address, reason);
        let memory = Memory::new(len)
            .map_err(|error| fail(format!("{len} bytes of DMA memory cannot be had: {error}")))?;
        let after = |dma: &Dma| dma.bus_address + dma.memory.size() as u64;
        let bus_address = self.mapped.last().map_or(FIRST_BUS_ADDRESS, after);
        // SAFETY: `self.mapped` keeps the memory until it is unmapped. The host forms references
        // only to bytes that the ring protocol has taken from the card.
        unsafe { self.container.vfio_dma_map(bus_address, memory.size(), memory.as_ptr()) }
            .map_err(|error| fail(diagnose::explain_map(&error, memory.size())))?;
        let dma = Dma { memory: Arc::new(memory), bus_address };
        self.mapped.push(dma.clone());
        Ok(dma)
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) {
        let interrupt = borrow(&self.interrupt);
        let timeout = Timespec::try_from(timeout).ok();
        // An interrupt is only a hint, so a failed wait costs nothing but an early look.
        if poll(&mut [PollFd::new(&interrupt, PollFlags::IN)], timeout.as_ref()) == Ok(1) {
            let _ = self.interrupt.read();
        }
    }
}

impl Drop for Vfio {
    fn drop(&mut self) {
        // The read that confirms this also flushes the writes that the card had already posted.
        // A card that ignores it is stopped by the IOMMU.
        let _ = self.set_command(BUS_MASTER, false);
        let _ = self.device.disable_msix();
        for dma in &self.mapped {
            // If this fails, closing the container unmaps it; the memory outlives both.
            let _ = self.container.vfio_dma_unmap(dma.bus_address, dma.memory.size());
        }
    }
}
