//! STANAG 4575 volumes on raw disks. One guest records until it is killed, and the next downloads.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use rec11_testkit::volume::{self, Directory};

use crate::machine::{Bus, Chassis, Disk, Guest, Results};
use crate::pins::{prbs_ms, prbs_setup, valid};

/// One more than a directory block of 4096 bytes has room for.
const WHOLE_FILES: usize = 37;

struct Run {
    flight: Results,
    ground: Results,
    volumes: Vec<Volume>,
}

struct Volume {
    disk: Disk,
    /// As the cut left it.
    cut: Directory,
}

static RUN: LazyLock<Run> = LazyLock::new(|| {
    let disks = [
        Disk::new("raw512", Bus::Nvme, 512),
        Disk::new("raw4096", Bus::Nvme, 4096),
        Disk::new("rawlun", Bus::Scsi, 512),
    ];
    let flight = Guest::new("flight")
        .slots(1)
        .disks(&disks)
        .chassis(Chassis::new(&prbs_setup(0..1)).card("slot1", 0))
        .file("one.toml", prbs_setup(0..1))
        .run(&format!("files={WHOLE_FILES}\n{}", include_str!("scripts/flight.sh")));
    let cut = disks.each_ref().map(|disk| volume::directory(&image(disk), disk.block_len));
    let ground = Guest::new("ground").disks(&disks).run(include_str!("scripts/ground.sh"));
    let volumes = disks.into_iter().zip(cut).map(|(disk, cut)| Volume { disk, cut }).collect();
    Run { flight, ground, volumes }
});

fn image(disk: &Disk) -> Vec<u8> {
    fs::read(&disk.image).unwrap()
}

/// In the order of the directory.
fn downloads(disk: &Disk) -> Vec<PathBuf> {
    let printed = RUN.ground.step(&format!("download-{}", disk.name), 0).stdout;
    let path = |line| RUN.ground.path(Path::new(line).strip_prefix("/results").unwrap());
    let paths: Vec<PathBuf> = printed.lines().map(path).collect();
    assert_eq!(paths.len(), WHOLE_FILES + 1, "{printed}");
    paths
}

#[test]
#[ignore = "needs a guest"]
fn a_hard_stop_leaves_a_chained_directory_that_is_not_shut_down() {
    for Volume { disk, cut } in &RUN.volumes {
        let entries_in_a_block = (disk.block_len - 64) / 112;
        assert_eq!((&*cut.name, cut.shut_down), (disk.name, false));
        assert_eq!(cut.files.len(), WHOLE_FILES + 1, "{}", disk.name);
        assert_eq!(cut.chain.len(), cut.files.len().div_ceil(entries_in_a_block), "{}", disk.name);
        assert!(cut.chain.len() > 1);
    }
}

#[test]
#[ignore = "needs a guest"]
fn each_download_is_what_the_standards_tables_point_to() {
    for Volume { disk, cut } in &RUN.volumes {
        let image = image(disk);
        let directory = volume::directory(&image, disk.block_len);
        assert!(directory.shut_down, "{}", disk.name);
        assert_eq!(directory.files[..WHOLE_FILES], cut.files[..WHOLE_FILES]);
        for (index, path) in downloads(disk).iter().enumerate() {
            let stored = directory.contents(&image, &directory.files[index]);
            assert!(fs::read(path).unwrap() == stored, "{}", path.display());
        }
    }
}

#[test]
#[ignore = "needs a guest"]
fn closed_files_download_as_their_mirrors_were_written() {
    for Volume { disk, .. } in &RUN.volumes {
        for (number, path) in (1..=WHOLE_FILES).zip(downloads(disk)) {
            let mirror = RUN.flight.path(format!("{number}.ch10"));
            assert_eq!(prbs_ms(&valid(&mirror), 0), 2 * number);
            assert!(fs::read(&path).unwrap() == fs::read(mirror).unwrap(), "{}", path.display());
        }
    }
}

#[test]
#[ignore = "needs a guest"]
fn the_open_file_has_all_that_was_older_than_a_second() {
    for Volume { disk, .. } in &RUN.volumes {
        let log = RUN.ground.step(&format!("download-{}", disk.name), 0).stderr;
        assert!(
            log.contains("not properly shut down") && log.contains("file 38 was open"),
            "{log}"
        );
        let kept_ms = prbs_ms(&valid(&downloads(disk)[WHOLE_FILES]), 0);
        assert!(kept_ms >= 500, "{}: {kept_ms} ms", disk.name);
    }
}
