//! Blank media and sanitizing.

use rec11_media::{Access, Disk, Volume, is_blank};

use crate::support::{SETUP, Sim, fly};

#[test]
fn one_byte_makes_a_medium_not_blank() {
    for fill in [0, 0xFF] {
        assert!(is_blank(&Sim::holding(vec![fill; 1_000_000], 512)).unwrap());
        for at in [0, 510, 262_144, 999_999] {
            let mut image = vec![fill; 1_000_000];
            image[at] = 7;
            assert!(!is_blank(&Sim::holding(image, 512)).unwrap());
        }
    }
}

#[test]
fn sanitizing_reaches_every_byte_of_an_image_and_leaves_a_volume() {
    let folder = tempfile::tempdir().unwrap();
    let (path, size) = (folder.path().join("odd.img"), 4_000_001);
    std::fs::write(&path, vec![0x77; size]).unwrap();
    let mut disk = Disk::open(&path, Access::Write).unwrap();
    disk.set_block_len(4096).unwrap();
    rec11_media::format(&disk, "Secret").unwrap();
    let volume = Volume::mount(disk).unwrap();
    volume.store_setup(SETUP).unwrap();
    fly(&volume, 20, 0x77);
    let mut last = (0, 0);
    let outcome = volume.sanitize(&mut |done, total| last = (done, total)).unwrap();
    assert!(outcome.failed.is_empty() && last == (6 * size as u64, 6 * size as u64));

    let (image, text) = (std::fs::read(&path).unwrap(), b"Secure Erase".repeat(size / 12 + 1));
    assert!(image[..4096] == text[..4096] && image[8192..] == text[8192..size]);
    let directory = rec11_testkit::volume::directory(&image, 4096);
    assert!(directory.name.is_empty() && directory.files.is_empty());
    fly(&volume, 1, 1);
    assert_eq!(volume.list().files.len(), 1);
}

#[test]
fn bytes_that_keep_their_data_are_reported() {
    let disk = Sim::holding(vec![0x55; 4 << 20], 512);
    disk.platters.lock().unwrap().stuck = 40_000..50_000;
    let failed = rec11_media::sanitize(&disk, &mut |_, _| ()).unwrap().failed;
    assert_eq!((failed.len(), failed[0].clone()), (1, 36_864..53_248));
}
