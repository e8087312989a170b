//! `rec11 record` to a volume in an image.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;

use rec11_testkit::run::Run;
use rec11_testkit::{rec11, walk};

use crate::support::{BRIEF, Image, kill_when, refuses};

#[test]
fn volumes_hold_the_same_files_as_a_folder() {
    let images = [512, 4096].map(|block_size| Image::new("16MiB", block_size));
    let mirror = images[0].folder.path().join("mirror/");
    let mut record = images[0].record("--load 1553 --rate 2Mbit --duration 4500ms --roll-time 1s");
    record.args(["--out", &images[1].target(), "--out"]).arg(&mirror).exits(0);
    let folder = fs::read_dir(&mirror).unwrap().next().unwrap().unwrap().path();
    let mut paths: Vec<_> =
        fs::read_dir(folder).unwrap().map(|file| file.unwrap().path()).collect();
    paths.sort();
    assert!(paths.len() > 4 && images[0].read().0.chain.len() > 1);
    for image in &images {
        let (directory, files) = image.read();
        assert!(paths.iter().map(|path| fs::read(path).unwrap()).eq(files.iter().cloned()));
        assert!(directory.shut_down && image.download() == files);
        for (entry, (path, number)) in directory.files.iter().zip(paths.iter().zip(1..)) {
            let name =
                format!("file{number:04}_{}_{}_{}.ch10", entry.date, entry.created, entry.closed);
            assert!(path.ends_with(&name) && entry.name == number.to_string(), "{path:?}, {name}");
        }
    }
}

/// The length that the directory states for the first file, as it is being recorded.
fn stated_len(image: &Image) -> u64 {
    let mut block = [0; 176];
    File::open(&image.path).unwrap().read_exact_at(&mut block, image.block_size as u64).unwrap();
    if block[11] == 0 { 0 } else { u64::from_be_bytes(block[136..144].try_into().unwrap()) }
}

#[test]
fn a_killed_recording_is_recovered_without_the_erased_one_beneath_it() {
    for (block_size, stamp) in [(512, "rtc"), (4096, "ertc")] {
        let image = Image::new("48MiB", block_size);
        let same = format!("--load 1553 --start-rtc 0 --stamp {stamp}");
        image.record(&same).output().unwrap();
        let erased = image.read().1.remove(0);
        rec11!("media", "erase", image.path, "--yes").exits(0);

        let mut seen = 0;
        kill_when(image.record(&same).args(["--rate", "1Mbit"]), || {
            let earlier = std::mem::replace(&mut seen, stated_len(&image));
            // The length that was stated before this one is durable by now.
            let is_time = earlier > 0 && seen > earlier;
            seen = if is_time { earlier } else { seen };
            is_time
        });
        let listing = rec11!("media", "list", image.path, "--json", "--read-only").exits(0).json();
        assert!(listing["shut_down"] == false && listing["files"][0]["state"] == "recovered");
        assert!(!image.read().0.shut_down);

        let downloaded = image.download();
        let (directory, files) = image.read();
        assert!(directory.shut_down && downloaded == files);
        assert!(files[0].len() as u64 > seen && files[0].len() < erased.len() / 2);
        assert_eq!(listing["files"][0]["bytes"], files[0].len());
        image.record(BRIEF).exits(0);
        assert!(image.download()[0] == files[0]);
    }
}

#[test]
fn a_full_volume_ends_its_recording_whole() {
    let image = Image::new("9000000", 512);
    let summary = image.record("--load mixed").exits(1);
    assert!(summary.stderr.contains("the volume is full"), "{summary:?}");
    let file = image.download().remove(0);
    assert!(file.len() > 8_400_000 && summary.json()["bytes"] == file.len());
    assert_eq!(fs::metadata(&image.path).unwrap().len(), 9_000_000);
    // What is left may take the beginning of another.
    for _ in 0..3 {
        image.record("--load 1553").output().unwrap();
    }
    refuses(&mut image.record("--load 1553"), "the volume is full");
    assert!(image.read().1[0] == file);
}

#[test]
fn a_volume_in_use_is_refused() {
    let image = Image::new("64MiB", 512);
    kill_when(&mut image.record("--load 1553 --rate 100kbit"), || {
        let is_recording = stated_len(&image) > 0;
        if is_recording {
            refuses(&mut rec11!("media", "format", image.path, "--yes"), "busy");
        }
        is_recording
    });
    assert_eq!(image.download().len(), 1);
}

#[test]
fn a_stored_setup_configures_the_recorder_and_outlives_an_erase() {
    let image = Image::new("16MiB", 512);
    refuses(&mut rec11!("setup", image.target()), "it holds no setup");
    let setup = image.folder.path().join("setup.tmt");
    fs::write(&setup, "G\\PN:From the module;R-1\\TK1-1:77;R-1\\CDT-1:429IN;").unwrap();
    rec11!("media", "setup", image.path, setup).exits(0);
    refuses(&mut rec11!("media", "setup", image.path, setup), "add --yes");
    image.record("--duration 100ms").arg(image.target()).exits(0);
    rec11!("media", "erase", image.target(), "--yes").exits(0);
    image.record("--duration 200ms").exits(0);
    let files = image.download();
    let packets = walk::packets(&files[0]);
    assert!(
        files.len() == 1 && String::from_utf8_lossy(packets[0].data).contains("From the module")
    );
    assert!(packets.iter().any(|packet| (packet.channel, packet.data_type) == (77, 0x38)));
}
