//! The places that take a recording's files.

use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::time::Duration;

use jiff::Timestamp;

use super::{FileStorage, NullStorage, Storage};

/// A place for a recording's files, which come one after another.
pub trait Target: Send {
    /// What its user calls it.
    fn name(&self) -> String;

    /// Whether it takes more than one file.
    fn takes_many(&self) -> bool {
        true
    }

    /// Makes a file that begins at about this time. If the recording cannot begin after all, the
    /// storage is dropped before any request, and should leave nothing behind.
    fn open(&mut self, time: Timestamp) -> io::Result<Box<dyn Storage>>;

    /// Tells it the true times and length of the file whose storage has been finished and dropped.
    /// Returns the file's name.
    fn close(&mut self, _span: Range<Timestamp>, _len: u64) -> io::Result<String> {
        Ok(self.name())
    }
}

/// When to end a file and begin the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rollover {
    /// The most bytes in a file.
    pub bytes: Option<u64>,
    /// The card time that a file spans.
    pub time: Option<Duration>,
}

/// Where a recording goes. Each target gets the same files, and none waits for another.
#[non_exhaustive]
pub struct Destination {
    /// The target, and its mirrors.
    pub targets: Vec<Box<dyn Target>>,
    /// When to begin a new file.
    pub rollover: Rollover,
}

impl Destination {
    /// One file in each of these.
    pub fn new(targets: Vec<Box<dyn Target>>) -> Self {
        Self { targets, rollover: Rollover::default() }
    }

    /// Makes each target's first file now, so that one that cannot be written is known at once,
    /// though the recording begins much later.
    pub fn open_now(self) -> io::Result<Self> {
        let open = |mut target: Box<dyn Target>| match target.open(Timestamp::now()) {
            Ok(first) => Ok(Box::new(Early { first: Some(first), target }) as Box<dyn Target>),
            Err(error) => Err(io::Error::new(error.kind(), format!("{}: {error}", target.name()))),
        };
        Ok(Self { targets: self.targets.into_iter().map(open).collect::<io::Result<_>>()?, ..self })
    }
}

/// A target whose first file is open already.
struct Early {
    // Dropping this first leaves the target with nothing in it.
    first: Option<Box<dyn Storage>>,
    target: Box<dyn Target>,
}

impl Target for Early {
    fn name(&self) -> String {
        self.target.name()
    }

    fn takes_many(&self) -> bool {
        self.target.takes_many()
    }

    fn open(&mut self, time: Timestamp) -> io::Result<Box<dyn Storage>> {
        self.first.take().map_or_else(|| self.target.open(time), Ok)
    }

    fn close(&mut self, span: Range<Timestamp>, len: u64) -> io::Result<String> {
        self.target.close(span, len)
    }
}

/// One file at this path, where nothing may be yet.
#[derive(Debug)]
pub struct NewFile(pub PathBuf);

impl Target for NewFile {
    fn name(&self) -> String {
        self.0.display().to_string()
    }

    fn takes_many(&self) -> bool {
        false
    }

    fn open(&mut self, _time: Timestamp) -> io::Result<Box<dyn Storage>> {
        Ok(Box::new(FileStorage::create(&self.0)?))
    }
}

/// A target that keeps nothing.
#[derive(Debug)]
pub struct Null;

impl Target for Null {
    fn name(&self) -> String {
        "null:".to_owned()
    }

    fn open(&mut self, _time: Timestamp) -> io::Result<Box<dyn Storage>> {
        Ok(Box::new(NullStorage::default()))
    }
}

/// One file that is open already.
pub(crate) struct Opened(pub Option<Box<dyn Storage>>);

impl Target for Opened {
    fn name(&self) -> String {
        "storage".to_owned()
    }

    fn takes_many(&self) -> bool {
        false
    }

    fn open(&mut self, _time: Timestamp) -> io::Result<Box<dyn Storage>> {
        self.0.take().ok_or_else(|| io::Error::other("it takes only one file"))
    }
}
