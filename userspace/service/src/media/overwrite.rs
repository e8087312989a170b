//! Writes patterns to files and reads them back from the disk.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use rustix::fs::{Advice, OFlags, fadvise};

use super::Progress;
use super::download::open_plain;

const CHUNK_LEN: u64 = 1 << 20;
/// The passes of Appendix 10-B.
const PASSES: [u8; 3] = [0x55, 0xAA, 0x00];

/// A mebibyte in which no block is like another, so that a misplaced one shows.
pub(super) fn test_pattern() -> Vec<u8> {
    let seed = jiff::Timestamp::now().as_nanosecond() as u64;
    let word = |n: u64| seed.wrapping_add(n).wrapping_mul(0x9E37_79B9_7F4A_7C15).to_le_bytes();
    (0..CHUNK_LEN / 8).flat_map(word).collect()
}

pub(super) fn require_same(written: &[u8], read: &[u8]) -> io::Result<()> {
    let differs = || io::Error::other("what was read back is not what was written");
    if written == read { Ok(()) } else { Err(differs()) }
}

/// Fills the first `len` bytes with `chunk`, again and again.
fn write_and_verify(file: &File, len: u64, chunk: &[u8], progress: Progress<'_>) -> io::Result<()> {
    let pieces = (0..len).step_by(chunk.len());
    let pieces = pieces.map(|at| (at, &chunk[..(len - at).min(chunk.len() as u64) as usize]));
    for (at, piece) in pieces.clone() {
        file.write_all_at(piece, at)?;
        progress(at as f64 / len as f64 / 2.0);
    }
    file.sync_all()?;
    fadvise(file, 0, None, Advice::DontNeed)?;
    let mut read = vec![0; chunk.len()];
    for (at, piece) in pieces {
        file.read_exact_at(&mut read[..piece.len()], at)?;
        require_same(piece, &read[..piece.len()])?;
        progress(0.5 + at as f64 / len as f64 / 2.0);
    }
    Ok(())
}

pub(super) fn test_folder(folder: &Path) -> io::Result<()> {
    let path = folder.join(format!(".rec11-test-{}", jiff::Timestamp::now().as_nanosecond()));
    let file = File::create_new(&path)?;
    // Without a name, not even a power cut leaves it behind.
    fs::remove_file(&path)?;
    write_and_verify(&file, 4 * CHUNK_LEN, &test_pattern(), &|_| ())
}

pub(super) fn overwrite(path: &Path, progress: Progress<'_>) -> io::Result<()> {
    let file = open_plain(path, OFlags::RDWR)?;
    let len = file.metadata()?.len();
    for (pass, byte) in PASSES.into_iter().enumerate() {
        let progress = |part: f64| progress((pass as f64 + part) / PASSES.len() as f64);
        write_and_verify(&file, len, &vec![byte; CHUNK_LEN as usize], &progress)?;
    }
    Ok(())
}
