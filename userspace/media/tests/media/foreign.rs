//! Volumes as other recorders write them, built here from the standard's tables.

use rec11_media::{Error, FileState, Volume};
use rec11_testkit::corpus;

use crate::support::{START, Sim, all_contents, flight, fly};

pub const NONE: u64 = u64::MAX;

pub fn entry(name: &[u8], [start, blocks, size]: [u64; 3], times: &[u8; 24]) -> Vec<u8> {
    let mut entry = name.to_vec();
    entry.resize(56, 0);
    entry.extend([start, blocks, size].map(u64::to_be_bytes).concat());
    [&entry, &times[..16], &[0xFF; 8], &times[16..]].concat()
}

pub fn block(name: &[u8], shutdown: u8, links: [u64; 2], entries: &[Vec<u8>]) -> Vec<u8> {
    let mut block =
        [b"FORTYtwo\x0F", &[shutdown, 0, entries.len() as u8, 0, 0, 2, 0][..], name].concat();
    block.resize(48, 0);
    [block, links.map(u64::to_be_bytes).concat(), entries.concat()].concat()
}

/// An image with these bytes at these addresses of 512-byte blocks.
pub fn image(parts: &[(usize, &[u8])]) -> Vec<u8> {
    let mut image = vec![0xFF; 2 << 20];
    for (address, bytes) in parts {
        image[address * 512..][..bytes.len()].copy_from_slice(bytes);
    }
    image
}

pub const TIMES: &[u8; 24] = b"020920042130273121451505";
pub const NO_TIMES: &[u8; 24] = &[b'-'; 24];

#[test]
fn deleted_unused_and_sizeless_entries_are_read_and_kept() {
    let entries = [
        entry(b"late", [900, 2, 1000], TIMES),
        entry(b"deleted", [900, 0, 5], TIMES),
        entry(b"unused", [NONE, NONE, NONE], NO_TIMES),
        entry(b"sizeless", [2, 1, NONE], NO_TIMES),
    ];
    let first = block(b"RMM", 0xFF, [4000, 1], &entries);
    let second = block(b"RMM", 0xFF, [4000, 1], &[entry(b"7", [3, 1, 3], TIMES)]);
    let image =
        image(&[(1, &first), (4000, &second), (900, &[1; 1000]), (2, &[2; 512]), (3, b"abc")]);
    let volume = Volume::mount(Sim::holding(image, 512)).unwrap();
    let added = fly(&volume, 100, 9);
    assert!(all_contents(&volume) == [&[1; 1000][..], &[2; 512], b"abc", &added]);
    let files = volume.list().files;
    assert!(files.iter().map(|file| file.number).eq([1, 4, 5, 6]) && files[3].name == "8");
    assert_eq!(files[0].download_name(), "file0001_02092004_21302731_21451505.ch10");
    let name = files[1].download_name();
    assert!(
        name.ends_with("_sys_time.ch10")
            && name.len() == "file0001_02092004_213027_sys_time.ch10".len()
    );
}

fn left_open(data: &[u8]) -> Volume {
    let first = block(b"", 0, [1, 1], &[entry(b"1", [2, 4000, NONE], NO_TIMES)]);
    Volume::mount(Sim::holding(image(&[(1, &first), (2, data)]), 512)).unwrap()
}

#[test]
fn an_open_file_ends_where_its_packets_stop_following_each_other() {
    let (flown, ends) = flight(30, 1);
    // An older recording's packets follow at once.
    let volume = left_open(&[&flown[..ends[20]], &flown[ends[40]..]].concat());
    assert_eq!(volume.list().files[0].state, FileState::Estimated);
    assert!(all_contents(&volume) == [&flown[..ends[20]]]);
}

#[test]
fn real_recorders_open_files_are_found_to_their_last_whole_packet() {
    for (name, cut_len) in
        [("heim-1553-arinc-video", 5712), ("zodiac-ethernet", 108), ("calculex-events", 180)]
    {
        let Some(path) = corpus::recording(name) else { return };
        let flown = std::fs::read(path).unwrap();
        assert_eq!(left_open(&flown).list().files[0].bytes, flown.len() as u64 - cut_len, "{name}");
    }
}

#[test]
fn a_damaged_directory_is_read_as_far_as_it_goes_and_not_written() {
    let good = entry(b"1", [10, 1, 3], TIMES);
    let cases = [
        ([5, 1], entry(b"2", [11, 1, 1], TIMES), "links to block 1, but the chain has been there"),
        ([6, 1], entry(b"2", [11, 1, 1], TIMES), "links to block 6, but it does not begin with"),
        ([NONE, 1], entry(b"2", [11, 1, 1], TIMES), "beyond the medium's end"),
        ([1, 1], entry(b"2", [9, 2, 1], TIMES), "block 10 is in use twice"),
        ([1, 1], entry(b"2", [11, 1, 513], TIMES), "file 2 is longer than its 1 blocks"),
        ([1, 1], entry(b"2", [4095, 2, 513], TIMES), "file 2 runs past the medium's end"),
    ];
    for (links, other, problem) in cases {
        let (first, second) =
            (block(b"", 0xFF, links, &[good.clone(), other]), block(b"", 0xFF, [1, 1], &[]));
        let volume =
            Volume::mount(Sim::holding(image(&[(1, &first), (5, &second), (10, b"abc")]), 512))
                .unwrap();
        assert!(volume.list().problems[0].contains(problem), "{:?}", volume.list().problems);
        assert_eq!(all_contents(&volume)[0], b"abc");
        assert!(matches!(volume.create(None, START), Err(Error::Damaged(_))));
        volume.erase().unwrap();
        fly(&volume, 1, 1);
    }
}
