//! What a volume holds.

use std::fmt;

use rec11_formats::stanag4575::{Entry, Times, names};
use serde::{Serialize, Serializer};

use crate::volume::{Activity, State};

/// What a directory was found in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Kind {
    /// A device or an image of one.
    Volume,
    /// A `.tf10` file, which can only be read.
    TransferFile,
    /// A `.df10` file, which can only be listed.
    DirectoryFile,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Volume => "volume",
            Self::TransferFile => "transfer file",
            Self::DirectoryFile => "directory file",
        })
    }
}

/// A volume at one moment.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Listing {
    /// What the directory was found in.
    pub kind: Kind,
    /// The volume's name.
    pub name: String,
    /// The bytes that an address counts.
    pub block_size: u64,
    /// The medium's length.
    pub bytes: u64,
    /// The most that can still be recorded in one file.
    pub free_bytes: u64,
    /// Whether it had been properly dismounted when it was mounted.
    pub shut_down: bool,
    /// The files, in the directory's order.
    pub files: Vec<FileInfo>,
    /// What is wrong with the directory.
    pub problems: Vec<String>,
}

/// How a file came to its length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FileState {
    /// The directory states it.
    Closed,
    /// It is being recorded, and has come this far.
    Recording,
    /// This mount found it open, and ended it at its last checkpoint.
    Recovered,
    /// Another recorder left it open, and its packets suggest this end.
    Estimated,
}

/// A file on a volume.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FileInfo {
    /// Its entry's place in the directory, from 1.
    pub number: u32,
    /// Its name in the directory.
    pub name: String,
    /// Its first block's address.
    pub start_block: u64,
    /// Its length.
    pub bytes: u64,
    /// When it was created and closed.
    #[serde(flatten, serialize_with = "serialize_times")]
    pub times: Times,
    /// How it came to its length.
    pub state: FileState,
    #[serde(skip)]
    pub(crate) generation: u64,
}

fn serialize_times<S: Serializer>(times: &Times, serializer: S) -> Result<S::Ok, S::Error> {
    let time = |time: jiff::civil::Time| format!("{time:.2}");
    serializer.collect_map([
        ("date", times.date().map(|date| date.to_string())),
        ("created", times.created().map(time)),
        ("closed", times.closed().map(time)),
    ])
}

impl FileInfo {
    /// The name that the standard gives it on the ground (10.11.4.1).
    pub fn download_name(&self) -> String {
        names::file(self.number, &self.times, crate::utc(jiff::Timestamp::now()))
    }

    /// Whether it configures a recorder, and is no recording.
    pub fn is_setup(&self) -> bool {
        self.name == names::SETUP_FILE || self.name.starts_with(names::SAVED_SETUP_PREFIX)
    }
}

impl State {
    pub(crate) fn listing(&self, size: u64) -> Listing {
        let directory = &self.directory;
        let describe = |(number, entry): (u32, &Entry)| {
            let recovered = self.recovered.binary_search_by_key(&number, |file| file.number);
            let state = match recovered.map(|index| self.recovered[index].checkpoint) {
                _ if self.activity == Activity::Recording(number) => FileState::Recording,
                Ok(Some(_)) => FileState::Recovered,
                Ok(None) => FileState::Estimated,
                Err(_) => FileState::Closed,
            };
            let extent = directory.extent(entry);
            FileInfo {
                number,
                name: entry.name(),
                start_block: entry.start,
                bytes: entry.size.unwrap_or(extent.end - extent.start),
                times: entry.times,
                state,
                generation: self.generation,
            }
        };
        let place = (directory.kind == Kind::Volume).then(|| directory.place(size)).flatten();
        Listing {
            kind: directory.kind,
            name: directory.first().name(),
            block_size: directory.unit,
            bytes: size,
            free_bytes: place.map_or(0, |place| place.space.end - place.space.start),
            shut_down: self.was_shut_down,
            files: directory.files().map(describe).collect(),
            problems: directory.problems.clone(),
        }
    }
}
