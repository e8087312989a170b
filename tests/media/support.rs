//! What the topics share.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use rec11_testkit::rec11;
use rec11_testkit::run::Run;
use rec11_testkit::volume::{self, Directory};
use rec11_testkit::walk::{self, Packet};
use tempfile::TempDir;

pub const BRIEF: &str = "--load 1553 --rate 1Mbit --duration 100ms";

/// A folder on the disk that has the build, where direct I/O should work.
pub fn scratch() -> TempDir {
    TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap()
}

/// Runs a command until `is_time` says so, and then kills it.
pub fn kill_when(command: &mut Command, mut is_time: impl FnMut() -> bool) {
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    let deadline = Instant::now() + Duration::from_secs(120);
    while !is_time() && Instant::now() < deadline && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(2));
    }
    let has_ended = child.try_wait().unwrap();
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(has_ended.is_none() && Instant::now() < deadline, "{command:?}: {has_ended:?}");
}

/// The packets of a damaged file: wherever a header and its data both have right checksums.
pub fn sound_packets(file: &[u8]) -> Vec<Packet<'_>> {
    let sum = |bytes: &[u8], width: usize| {
        let (summed, stated) = bytes.split_at(bytes.len() - width);
        let sum: u64 = summed.chunks(width.max(1)).map(walk::number).sum();
        sum & ((1 << (8 * width)) - 1) == walk::number(stated)
    };
    let (mut packets, mut offset) = (Vec::new(), 0);
    while let Some(header) = file.get(offset..offset + 24) {
        let is_sound = header[..2] == [0x25, 0xEB] && sum(header, 2) && {
            let (len, flags) = (walk::number(&header[4..8]) as usize, header[14]);
            let body = file.get(offset + if flags & 0x80 == 0 { 24 } else { 36 }..offset + len);
            body.is_some_and(|body| sum(body, [0, 1, 2, 4][usize::from(flags & 3)]))
        };
        packets.extend(is_sound.then(|| walk::packet_at(file, offset)));
        offset += packets.last().filter(|_| is_sound).map_or(1, |packet| packet.bytes.len());
    }
    packets
}

/// A new volume in an image.
pub struct Image {
    pub folder: TempDir,
    pub path: PathBuf,
    pub block_size: usize,
}

impl Image {
    pub fn new(size: &str, block_size: usize) -> Self {
        let folder = scratch();
        let path = folder.path().join("volume.img");
        let mut format = rec11!("media", "format", path, "--size", size, "--name", "Flight 7");
        format.args(["--block-size", &block_size.to_string()]).exits(0);
        Self { folder, path, block_size }
    }

    pub fn target(&self) -> String {
        format!("media:{}", self.path.display())
    }

    /// `rec11 record` to the volume, with these arguments, which blanks separate.
    pub fn record(&self, arguments: &str) -> Command {
        let mut command = rec11!("record", "--json", "--buffer", "16MiB", "--out", self.target());
        command.args(arguments.split_whitespace());
        command
    }

    /// The directory and the files, read by the standard's tables.
    pub fn read(&self) -> (Directory, Vec<Vec<u8>>) {
        let image = fs::read(&self.path).unwrap();
        let directory = volume::directory(&image, self.block_size);
        let files = directory.files.iter().map(|file| directory.contents(&image, file).to_vec());
        let files = files.collect();
        (directory, files)
    }

    /// Downloads every recording, each of which must be valid.
    pub fn download(&self) -> Vec<Vec<u8>> {
        let out = scratch();
        let printed = rec11!("media", "download", self.path, "--out", out.path()).exits(0);
        let read = |path: &str| {
            rec11!("check", path).exits(0);
            fs::read(path).unwrap()
        };
        printed.stdout.lines().map(read).collect()
    }
}

#[track_caller]
pub fn refuses(command: &mut Command, reason: &str) {
    let printed = command.exits(2);
    assert!(printed.stderr.contains(reason), "{printed:?}");
}
