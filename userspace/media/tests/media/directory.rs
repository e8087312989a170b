//! The directory that we write, as the standard's tables read it, and a volume in use.

use std::io::{Read, Seek, SeekFrom};

use rec11_media::{Error, FileState, Volume};
use rec11_testkit::volume;

use crate::support::{SETUP, START, Sim, all_contents, contents, flight, fly};

#[test]
fn an_empty_volume_has_the_bytes_of_table_10_6() {
    let image = Sim::formatted(1 << 20, 512).0.image();
    let mut block = b"FORTYtwo\x0F\xFF\0\0\0\0\x02\0Flight 7".to_vec();
    block.resize(48, 0);
    block.extend([0, 0, 0, 0, 0, 0, 0, 1].repeat(2));
    block.resize(512, 0xFF);
    assert_eq!(image[512..1024], block);
}

#[test]
fn files_fill_a_chain_of_blocks() {
    for (block_len, chain_len) in [(512, 20), (4096, 3), (32768, 1)] {
        let (disk, volume) = Sim::formatted(8 << 20, block_len);
        let volume = match block_len {
            32768 => Volume::mount(Sim::holding(disk.image(), 512)).unwrap(),
            _ => volume,
        };
        let flown: Vec<_> =
            (0..80).map(|fill| fly(&volume, 1 + u64::from(fill) % 5, fill)).collect();
        let mut image = vec![0; 8 << 20];
        volume.device().read_at(0, &mut image).unwrap();
        let directory = volume::directory(&image, block_len as usize);
        assert!(directory.shut_down && directory.chain.len() == chain_len);
        assert!(directory.files.iter().map(|file| directory.contents(&image, file)).eq(&flown));
        assert!(directory.files.iter().zip(1..).all(|(file, name)| file.name == name.to_string()));
        // An image does not know its block length.
        assert!(all_contents(&Volume::mount(Sim::holding(image, 512)).unwrap()) == flown);
    }
}

#[test]
fn files_are_listed_and_read_while_another_is_recorded() {
    let (disk, volume) = Sim::formatted(1 << 20, 512);
    let (first, (mut second, _)) = (fly(&volume, 9, 1), flight(4, 2));
    let (free, len) = (volume.list().free_bytes, second.len());
    let mut recording = volume.create(Some("Climb"), START).unwrap();
    second.resize(len.next_multiple_of(4096), 0);
    recording.submitted(0, &second);
    volume.device().write_at(recording.space().start, &second).unwrap();
    recording.completed(0..second.len() as u64);
    recording.committer().commit(recording.checkpoint()).unwrap();

    let listing = volume.list();
    assert_eq!((listing.files[1].state, &*listing.files[1].name), (FileState::Recording, "Climb"));
    assert!(listing.free_bytes <= free - len as u64);
    assert!(all_contents(&volume) == [&first[..], &second[..len]]);
    let on_disk = volume::directory(&disk.image(), 512);
    assert!(!on_disk.shut_down && on_disk.files[1].size == len as u64);
    let mut reader = volume.read(&listing.files[0]).unwrap();
    let mut tail = Vec::new();
    reader.seek(SeekFrom::End(-5001)).and_then(|_| reader.read_to_end(&mut tail)).unwrap();
    assert_eq!(tail, first[first.len() - 5001..]);

    assert!(matches!(volume.erase(), Err(Error::Busy(_))));
    assert!(matches!(volume.create(None, START), Err(Error::Busy(_))));
    assert!(matches!(volume.sanitize(&mut |_, _| ()), Err(Error::Busy(_))));
    recording.close(len as u64).unwrap();
    assert!(matches!(volume.create(Some("Climb"), START), Err(Error::NameTaken(_))));

    let mut reader = volume.read(&listing.files[0]).unwrap();
    volume.erase().unwrap();
    assert!(reader.read(&mut [0]).is_err() && volume.read(&listing.files[0]).is_err());
}

#[test]
fn names_keep_to_the_standard() {
    let (disk, volume) = Sim::formatted(1 << 20, 512);
    let before = disk.image();
    for name in ["a/b", ".hidden", " a", "a ", "é", "a\n", "a:b", &"x".repeat(57)] {
        assert!(matches!(volume.create(Some(name), START), Err(Error::Directory(_))), "{name:?}");
    }
    assert!(disk.image() == before);
    volume.create(Some(&"x".repeat(56)), START).unwrap().close(1).unwrap();
    assert_eq!(volume.list().files[0].name, "x".repeat(56));
}

#[test]
fn the_setup_is_replaced_and_outlives_an_erase() {
    let (disk, volume) = Sim::formatted(1 << 20, 512);
    assert_eq!(volume.setup().unwrap(), None);
    volume.store_setup(b"G\\PN:old;").unwrap();
    fly(&volume, 50, 1);
    volume.store_setup(SETUP).unwrap();
    volume.erase().unwrap();
    let flown: Vec<_> = (0..9).map(|fill| fly(&volume, 25, fill)).collect();
    assert_eq!(volume.setup().unwrap().unwrap(), SETUP);
    assert!(all_contents(&volume)[1..] == flown);
    let stored = &volume::directory(&disk.image(), 512).files[0];
    assert_eq!((&*stored.name, stored.time_type), ("recorder_configuration_file_SETUP_RMM", 1));
    let packet = contents(&volume, &volume.list().files[0]);
    assert_eq!(rec11_testkit::walk::packets(&packet)[0].data, SETUP);
}

#[test]
fn an_empty_file_leaves_no_entry() {
    let (disk, volume) = Sim::formatted(1 << 20, 512);
    for number in 1..10 {
        let before = volume::directory(&disk.image(), 512);
        volume.create(None, START).unwrap().close(0).unwrap();
        assert_eq!(volume::directory(&disk.image(), 512), before);
        fly(&volume, 1, 1);
        assert_eq!(volume.list().files.last().unwrap().number, number);
    }
}

#[test]
fn a_full_volume_takes_no_file() {
    let (_, volume) = Sim::formatted(1 << 20, 4096);
    let recording = volume.create(None, START).unwrap();
    let space = recording.space();
    recording.close(space.end - space.start).unwrap();
    assert!(
        matches!(volume.create(None, START), Err(Error::Full)) && volume.list().free_bytes == 0
    );
}
