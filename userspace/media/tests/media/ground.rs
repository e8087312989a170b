//! Downloads, transfer files and directory files.

use std::fs;
use std::path::Path;

use rec11_media::{Access, Disk, Kind, Volume};
use rec11_testkit::volume;

use crate::foreign::{TIMES, block, entry, image};
use crate::support::{Sim, all_contents, fly};

fn open(path: &Path) -> Volume {
    Volume::mount(Disk::open(path, Access::Read).unwrap()).unwrap()
}

#[test]
fn no_name_leads_a_download_out_of_its_folder() {
    let cases: [(&[u8], &str); 7] = [
        (b"", "ch10dir001"),
        (b"Flight 7", "flight 7"),
        (b"..", "ch10dir001"),
        (b"../../up", "_.._up"),
        (b"/root", "_root"),
        (b"C:\\a\x1b[0m\xff", "c__a__0m_"),
        (b".ssh", "ssh"),
    ];
    for (name, folder) in cases {
        let entries =
            [entry(b"../x", [2, 1, 3], TIMES), entry(b"2", [3, 1, 3], b"../../..21302731/../../x")];
        let image = image(&[(1, &block(name, 0xFF, [1, 1], &entries)), (2, b"abc"), (3, b"abc")]);
        let (volume, out) =
            (Volume::mount(Sim::holding(image, 512)).unwrap(), tempfile::tempdir().unwrap());
        for file in volume.list().files {
            let path = volume.download(&file, out.path(), &mut |_, _| ()).unwrap().path;
            assert_eq!(path.parent().unwrap(), out.path().join(folder));
            assert_eq!(fs::read(path).unwrap(), b"abc");
        }
        assert_eq!(fs::read_dir(out.path().join(folder)).unwrap().count(), 2);
    }
}

#[test]
fn a_download_overwrites_nothing_and_follows_no_link() {
    let ((_, volume), out) = (Sim::formatted(1 << 20, 512), tempfile::tempdir().unwrap());
    let mut flown = fly(&volume, 3, 1);
    let download = |folder: &Path| volume.download(&volume.list().files[0], folder, &mut |_, _| ());
    let path = download(out.path()).unwrap().path;
    assert!(download(out.path()).unwrap().was_there);
    flown[100] ^= 1;
    fs::write(&path, &flown).unwrap();
    assert!(download(out.path()).is_err() && fs::read(&path).unwrap() == flown);

    let [linked, elsewhere] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    std::os::unix::fs::symlink(elsewhere.path(), linked.path().join("flight 7")).unwrap();
    assert!(download(linked.path()).is_err());
    assert_eq!(fs::read_dir(elsewhere.path()).unwrap().count(), 0);
}

#[test]
fn a_transfer_file_is_its_entries_and_then_its_files() {
    let ((_, volume), out) = (Sim::formatted(1 << 20, 512), tempfile::tempdir().unwrap());
    let flown: Vec<_> = (0..6).map(|fill| fly(&volume, 2, fill)).collect();
    let path = out.path().join("all.tf10");
    volume.write_transfer_file(&volume.list().files, &path, &mut |_, _| ()).unwrap();
    let bytes = fs::read(&path).unwrap();
    assert_eq!(bytes[..12], *b"FORTYtwo\x0F\xFF\0\x06");
    assert!(bytes[64 + 6 * 112..] == flown.concat());
    for (entry, flown) in bytes[64..].chunks(112).take(6).map(volume::entry).zip(&flown) {
        assert!(bytes[entry.start_block as usize..][..entry.size as usize] == *flown);
    }
    let read = open(&path);
    assert!(read.list().kind == Kind::TransferFile && all_contents(&read) == flown);
    assert!(read.erase().is_err() && read.list().problems.is_empty());
}

#[test]
fn a_transfer_file_may_keep_its_volumes_blocks() {
    let mut first = block(b"", 0xFF, [2, 1], &[entry(b"1", [688, 1, 3], TIMES)]);
    first.resize(512, 0xFF);
    let second = block(b"", 0xFF, [2, 1], &[entry(b"2", [691, 1, 2], TIMES)]);
    let volume =
        Volume::mount(Sim::holding([&first, &second, &b"abcde"[..]].concat(), 512)).unwrap();
    assert!(all_contents(&volume) == [&b"abc"[..], b"de"]);
}

#[test]
fn a_directory_file_is_the_chains_blocks() {
    let ((disk, volume), out) = (Sim::formatted(1 << 20, 512), tempfile::tempdir().unwrap());
    (0..9).for_each(|fill| drop(fly(&volume, 1, fill)));
    let (path, image) = (out.path().join("all.df10"), disk.image());
    volume.write_directory_file(&path).unwrap();
    let chain = volume::directory(&image, 512).chain;
    let blocks: Vec<_> =
        chain.iter().map(|&address| &image[address as usize * 512..][..512]).collect();
    assert!(blocks.len() == 3 && fs::read(&path).unwrap() == blocks.concat());
    let (read, listing) = (open(&path), open(&path).list());
    assert_eq!(
        (listing.kind, listing.block_size, listing.files.len()),
        (Kind::DirectoryFile, 512, 9)
    );
    assert!(read.read(&listing.files[0]).is_err() && volume.write_directory_file(&path).is_err());
}
