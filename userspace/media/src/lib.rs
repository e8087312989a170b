//! Chapter 10's media: STANAG 4575 volumes on block devices and in images, and the transfer and
//! directory files that are made from them.
//!
//! ```no_run
//! use rec11_media::{Access, Disk, Volume};
//!
//! let volume = Volume::mount(Disk::open("flight.img".as_ref(), Access::Read)?)?;
//! for file in volume.list().files {
//!     std::io::copy(&mut volume.read(&file)?, &mut std::io::sink())?;
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod checkpoint;
mod device;
mod directory;
mod disk;
mod download;
mod follow;
mod listing;
mod load;
mod reader;
mod recording;
mod recover;
mod volume;
mod wipe;

pub use checkpoint::Checkpoint;
pub use device::Device;
pub use disk::{Access, Disk};
pub use download::{Download, pack};
pub use listing::{FileInfo, FileState, Kind, Listing};
pub use reader::FileReader;
pub use recording::{Committer, Recording};
pub use volume::Volume;
pub use wipe::{Sanitized, format, is_blank, sanitize};

/// A recording's writes begin and end at multiples of this.
pub const ALIGNMENT: u64 = 4096;

/// Is told the bytes done and the bytes in all, as long work goes on.
pub type Progress<'a> = &'a mut dyn FnMut(u64, u64);

/// Why something could not be done with a medium.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error(transparent)]
    Directory(#[from] rec11_formats::stanag4575::DirectoryError),
    #[error("{}: {source}", path.display())]
    Output { path: std::path::PathBuf, source: std::io::Error },
    #[error("it holds no STANAG 4575 directory; `rec11 media format` makes one")]
    NotAVolume,
    #[error("it is busy: {0}")]
    Busy(String),
    #[error("its directory is damaged ({0}); download what it holds, then erase it")]
    Damaged(String),
    #[error("the volume is full")]
    Full,
    #[error("the volume already has a file named {0:?}")]
    NameTaken(String),
    #[error("the volume has no file {0}")]
    NoSuchFile(String),
    #[error("{0}")]
    Unsuitable(String),
}

impl From<Error> for std::io::Error {
    fn from(error: Error) -> Self {
        use std::io::ErrorKind;
        let kind = match error {
            Error::Io(error) => return error,
            Error::Busy(_) => ErrorKind::ResourceBusy,
            Error::Full => ErrorKind::StorageFull,
            Error::NameTaken(_) => ErrorKind::AlreadyExists,
            Error::NoSuchFile(_) => ErrorKind::NotFound,
            Error::Directory(_) => ErrorKind::InvalidInput,
            _ => ErrorKind::Other,
        };
        Self::new(kind, error)
    }
}

/// The time for a directory entry.
fn utc(time: jiff::Timestamp) -> jiff::civil::DateTime {
    jiff::tz::Offset::UTC.to_datetime(time)
}
