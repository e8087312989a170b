//! The place of one target, whose medium comes and goes.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use jiff::Timestamp;
use rec11_recorder::storage::{Storage, Target};

use super::folder::Folder;
use super::single::{Nowhere, Single};
use super::volume::Mounted;
use super::{FileEntry, Medium, Space};
use crate::Place;
use crate::refusal::{Code, Result};

/// With less room than this, no recording begins.
const MIN_FREE_BYTES: u64 = 4 << 20;

pub(crate) struct Bay {
    pub place: Place,
    pub medium: Option<Arc<dyn Medium>>,
    /// Raised to cut off those who read the medium.
    pub withdrawn: Arc<AtomicBool>,
    /// Whether an operator dismounted it, so that it must not be mounted unasked.
    pub is_dismissed: bool,
    was_mounted: bool,
    pub space: Option<Space>,
    /// What last went wrong with it.
    pub failure: Option<String>,
}

impl Bay {
    pub fn new(place: Place) -> Self {
        let (medium, withdrawn, is_dismissed, space, failure) = Default::default();
        Self { place, medium, withdrawn, is_dismissed, was_mounted: false, space, failure }
    }

    pub fn name(&self) -> String {
        match &self.place {
            Place::Folder(path) | Place::File(path) => path.display().to_string(),
            Place::Volume(path) => format!("media:{}", path.display()),
            Place::Null => "null:".to_owned(),
        }
    }

    /// Returns the files that the medium holds.
    pub fn mount(&mut self) -> io::Result<Vec<FileEntry>> {
        let medium: Arc<dyn Medium> = match &self.place {
            // It went with its drive, and must not be made anew on the one beneath.
            Place::Folder(path) if self.was_mounted && !path.is_dir() => {
                return Err(io::Error::new(io::ErrorKind::NotFound, "the folder has gone"));
            }
            Place::Folder(path) => Arc::new(Folder::mount(path)?),
            Place::Volume(path) => Arc::new(Mounted::mount(path)?),
            Place::File(path) => Arc::new(Single::mount(path)?),
            Place::Null => Arc::new(Nowhere),
        };
        let files = medium.files()?;
        (self.medium, self.is_dismissed, self.failure) = (Some(medium), false, None);
        self.was_mounted = true;
        self.measure();
        Ok(files)
    }

    pub fn dismount(&mut self) {
        self.cut_readers_off();
        (self.medium, self.is_dismissed, self.space, self.failure) = (None, true, None, None);
    }

    pub fn cut_readers_off(&mut self) {
        std::mem::take(&mut self.withdrawn).store(true, Ordering::Relaxed);
    }

    pub fn measure(&mut self) {
        match self.medium.as_ref().map(|medium| medium.space()) {
            Some(Ok(space)) => self.space = space,
            Some(Err(error)) => (self.space, self.failure) = (None, Some(error.to_string())),
            None => {}
        }
    }

    pub fn is_full(&self) -> bool {
        self.space.is_some_and(|space| space.free_bytes < MIN_FREE_BYTES)
    }

    /// A target whose first file is open already, so that a mirror that fails can be left out.
    pub fn open(&mut self, name: Option<&str>, time: Timestamp) -> Result<Box<dyn Target>> {
        let medium = self.medium.clone().ok_or(Code::NoMedia.because("it is not mounted"))?;
        self.measure();
        Code::MediaFull.require(!self.is_full(), "it is full")?;
        let opened = medium
            .target(name)
            .and_then(|mut target| Ok(Begun { first: Some(target.open(time)?), target }));
        self.failure = opened.as_ref().err().map(io::Error::to_string);
        Ok(Box::new(opened?))
    }
}

struct Begun {
    // Dropping this first leaves the target with nothing in it.
    first: Option<Box<dyn Storage>>,
    target: Box<dyn Target>,
}

impl Target for Begun {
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
