//! The guest's disks, which are images that the test makes.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use rec11_testkit::run::Run;

const IMAGE_LEN: u64 = 64 << 20;

#[derive(Clone, Copy)]
pub enum Bus {
    Nvme,
    /// At a place in QEMU's words, such as `bus=slot1,addr=0.1`.
    NvmeInSlot(&'static str),
    Scsi,
    /// One SCSI disk that shows twice, like a LUN with two paths.
    TwoScsiPaths,
}

/// It outlives a guest, so the next one can have it too.
pub struct Disk {
    /// What the script gives to `disk` or `mount_disk`.
    pub name: &'static str,
    pub image: PathBuf,
    pub block_len: usize,
    bus: Bus,
}

impl Disk {
    /// A blank disk. No two disks of the whole suite may have one name.
    pub fn new(name: &'static str, bus: Bus, block_len: usize) -> Self {
        let image = super::new_folder(&format!("disk-{name}")).join("image");
        File::create_new(&image).unwrap().set_len(IMAGE_LEN).unwrap();
        Self { name, image, block_len, bus }
    }

    pub fn with_ext4(self) -> Self {
        e2fsprogs("mkfs.ext4").args(["-q", "-b", "4096"]).arg(&self.image).exits(0);
        self
    }

    /// Checks the file system, and copies a file out of the image.
    pub fn file(&self, name: &str) -> PathBuf {
        e2fsprogs("e2fsck").arg("-fn").arg(&self.image).exits(0);
        let folder = self.image.parent().unwrap();
        let request = format!("dump /{name} {name}");
        let printed =
            e2fsprogs("debugfs").args(["-R", &request, "image"]).current_dir(folder).exits(0);
        assert!(fs::exists(folder.join(name)).unwrap(), "{printed:?}");
        folder.join(name)
    }

    pub(super) fn qemu_arguments(&self) -> Vec<String> {
        let Self { name, block_len, .. } = self;
        let (device, paths) = match self.bus {
            Bus::Nvme => ("nvme,bus=pcie.0".to_owned(), 1),
            Bus::NvmeInSlot(place) => (format!("nvme,{place}"), 1),
            Bus::Scsi => ("scsi-hd".to_owned(), 1),
            Bus::TwoScsiPaths => ("scsi-hd".to_owned(), 2),
        };
        let image = self.image.to_str().unwrap().replace(',', ",,");
        let path = |path| {
            [
                "-drive".to_owned(),
                format!("if=none,id={name}{path},format=raw,file.locking=off,file={image}"),
                "-device".to_owned(),
                format!(
                    "{device},drive={name}{path},serial={name},\
                     logical_block_size={block_len},physical_block_size={block_len}"
                ),
            ]
        };
        (0..paths).flat_map(path).collect()
    }
}

/// An ordinary user's PATH may lack them.
fn e2fsprogs(program: &str) -> Command {
    Command::new(Path::new("/sbin").join(program))
}
