//! What takes recordings and gives them back: folders, volumes and single files alike.

mod bay;
mod download;
mod drive;
mod folder;
mod overwrite;
mod recover;
mod single;
mod volume;

use std::io::{self, Read, Seek};
use std::path::Path;

use jiff::Timestamp;
use jiff::civil::{DateTime, Time};
use jiff::tz::Offset;
use rec11_recorder::storage::Target;
use serde::{Serialize, Serializer};

pub(crate) use bay::Bay;
pub(crate) use download::{Download, Library, Throttle};

/// The unit of a folder's addresses.
const BLOCK_LEN: u64 = 4096;
/// With less room than this, no recording begins.
const MIN_FREE_BYTES: u64 = 4 << 20;
pub(crate) const NOT_MOUNTED: &str = "it is not mounted";

/// Is told how far long work has come, from 0 to 1.
pub(crate) type Progress<'a> = &'a (dyn Fn(f64) + Sync);

pub(crate) trait Source: Read + Seek + Send {}

impl<T: Read + Seek + Send> Source for T {}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Space {
    pub block_len: u64,
    pub total_bytes: u64,
    pub free_bytes: u64,
}

impl Space {
    fn is_full(self) -> bool {
        self.free_bytes < MIN_FREE_BYTES
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum FileState {
    Closed,
    Recording,
    /// It was never closed, and has not been recovered yet.
    Unfinished,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct FileEntry {
    /// Its place on its medium, from 1.
    pub number: u32,
    /// What `.RECORD` called it.
    pub name: String,
    /// Where HTTP and FTP offer it.
    pub path: String,
    pub start_block: u64,
    pub bytes: u64,
    #[serde(serialize_with = "serialize_time")]
    pub start: Option<Timestamp>,
    #[serde(serialize_with = "serialize_time")]
    pub end: Option<Timestamp>,
    pub state: FileState,
    /// The medium's place among the targets.
    pub medium: usize,
}

fn serialize_time<S: Serializer>(time: &Option<Timestamp>, out: S) -> Result<S::Ok, S::Error> {
    time.map(|time| format!("{time:.2}")).serialize(out)
}

/// A mounted medium. Any thread may use it.
pub(crate) trait Medium: Send + Sync {
    /// `None` if it has no bounds.
    fn space(&self) -> io::Result<Option<Space>>;

    /// The recordings, the oldest first. A file that is being recorded may have too great a length.
    fn files(&self) -> io::Result<Vec<FileEntry>>;

    fn read(&self, file: &FileEntry) -> io::Result<Box<dyn Source>>;

    /// A target for one recording.
    fn target(&self, name: Option<&str>) -> io::Result<Box<dyn Target>>;

    /// Writes to free space, and reads that back from the medium itself.
    fn test(&self) -> io::Result<()>;

    fn erase(&self, progress: Progress<'_>) -> io::Result<()>;

    /// Overwrites and erases. Returns whether that covered every byte of the medium.
    fn sanitize(&self, progress: Progress<'_>) -> io::Result<bool>;

    /// Closes a file that an unclean stop left open, and says what came of it.
    fn recover(&self, file: &FileEntry, _throttle: &Throttle) -> io::Result<String> {
        Err(io::Error::other(format!("`rec11 repair` mends {}", file.path)))
    }
}

/// A file's start, and its end: the first time after that at which the clock shows `closed`.
fn span(created: DateTime, closed: Option<Time>) -> (Option<Timestamp>, Option<Timestamp>) {
    let utc = |time| Offset::UTC.to_timestamp(time).ok();
    let end = closed.and_then(|closed| {
        let date =
            if closed < created.time() { created.date().tomorrow().ok()? } else { created.date() };
        utc(date.to_datetime(closed))
    });
    (utc(created), end)
}

fn file_system_space(path: &Path) -> io::Result<Option<Space>> {
    let disk = rustix::fs::statvfs(path)?;
    let bytes = |blocks: u64| blocks.saturating_mul(disk.f_frsize);
    let (total_bytes, free_bytes) = (bytes(disk.f_blocks), bytes(disk.f_bavail));
    Ok((total_bytes > 0).then_some(Space { block_len: BLOCK_LEN, total_bytes, free_bytes }))
}
