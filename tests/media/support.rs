//! What the topics share.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use rec11_testkit::walk::{self, Packet};
use tempfile::TempDir;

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
