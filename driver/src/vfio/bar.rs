//! A memory-mapped PCI region.

use std::io;
use std::os::fd::BorrowedFd;

use rustix::mm::{MapFlags, ProtFlags, mmap, munmap};

use crate::Registers;

pub(super) struct Bar {
    base: *mut u32,
    len: usize,
}

// SAFETY: the mapping belongs to the process, not to the thread that made it.
unsafe impl Send for Bar {}
// SAFETY: it is device memory, reached only by single volatile accesses that the bus puts in order.
unsafe impl Sync for Bar {}

impl Bar {
    pub(super) fn map(device: BorrowedFd<'_>, offset: u64, len: usize) -> io::Result<Self> {
        let access = ProtFlags::READ | ProtFlags::WRITE;
        // SAFETY: the kernel chooses the address, so no existing mapping is replaced.
        let base =
            unsafe { mmap(std::ptr::null_mut(), len, access, MapFlags::SHARED, device, offset) };
        Ok(Self { base: base?.cast(), len })
    }

    /// A card can claim more channels than its BAR has room for.
    fn register(&self, offset: u32) -> Option<*mut u32> {
        let index = offset as usize / 4;
        (index < self.len / 4).then(|| self.base.wrapping_add(index))
    }
}

impl Registers for Bar {
    /// Past the region's end it reads all ones, like any address that nothing answers.
    fn read(&self, offset: u32) -> u32 {
        // SAFETY: the register is aligned and within the mapping.
        self.register(offset).map_or(u32::MAX, |at| u32::from_le(unsafe { at.read_volatile() }))
    }

    fn write(&self, offset: u32, value: u32) {
        if let Some(at) = self.register(offset) {
            // SAFETY: the register is aligned and within the mapping.
            unsafe { at.write_volatile(value.to_le()) }
        }
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `map` made, and nothing else points into it.
        let _ = unsafe { munmap(self.base.cast(), self.len) };
    }
}

#[cfg(test)]
mod tests {
    use std::os::fd::AsFd;
    use std::os::unix::fs::FileExt;

    use super::{Bar, Registers};

    #[test]
    fn registers_are_mapped_and_reads_past_the_end_are_all_ones() {
        let file = tempfile::tempfile().unwrap();
        file.set_len(8192).unwrap();
        let bar = Bar::map(file.as_fd(), 4096, 4096).unwrap();
        bar.write(8, 0x0403_0201);
        bar.write(4096, 7);
        let mut bytes = [0; 4];
        file.read_exact_at(&mut bytes, 4096 + 8).unwrap();
        assert_eq!(bytes, [1, 2, 3, 4]);
        assert_eq!([bar.read(8), bar.read(4092), bar.read(4096)], [0x0403_0201, 0, u32::MAX]);
    }
}
