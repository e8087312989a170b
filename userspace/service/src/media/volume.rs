//! A STANAG 4575 volume.

use std::io;
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use rec11_formats::stanag4575::names;
use rec11_media::{Access, Disk, FileInfo, Volume};
use rec11_recorder::storage::{Target, VolumeTarget};
use tracing::info;

use super::overwrite::{require_same, test_pattern};
use super::{FileEntry, FileState, Medium, Progress, Source, Space};

pub(super) struct Mounted {
    path: PathBuf,
    volume: Volume,
}

impl Mounted {
    pub fn mount(path: &Path) -> io::Result<Self> {
        let volume = Volume::mount(Disk::open(path, Access::Write)?)?;
        for file in volume.list().files {
            if matches!(file.state, rec11_media::FileState::Recovered) {
                info!("recovered {} bytes in file {} of {}", file.bytes, file.name, path.display());
            }
        }
        // One that cannot be written can still be downloaded and erased. Recording says why not.
        let _ = volume.recover();
        Ok(Self { path: path.to_owned(), volume })
    }
}

fn describe(file: FileInfo, folder: &str) -> FileEntry {
    let created = file.times.date().zip(file.times.created());
    let is_open = file.state == rec11_media::FileState::Recording;
    let closed = file.times.closed().filter(|_| !is_open);
    let (start, end) =
        created.map_or((None, None), |(date, time)| super::span(date.to_datetime(time), closed));
    // A name must stay the same from a listing to the download.
    let file_name = match (start, end) {
        (Some(_), Some(_)) => file.download_name(),
        _ if is_open => format!("file{:04}{}", file.number, names::OPEN_SUFFIX),
        _ => format!("file{:04}.ch10", file.number),
    };
    FileEntry {
        number: file.number,
        name: file.name.replace(' ', "_"),
        path: format!("{folder}/{file_name}"),
        start_block: file.start_block,
        bytes: file.bytes,
        start,
        end,
        state: if is_open { FileState::Recording } else { FileState::Closed },
        medium: 0,
    }
}

/// The nearest name that Table 10-8 allows.
fn allowed_name(name: &str) -> String {
    let is_allowed = |c: char| names::field::<8>(&format!("a{c}a")).is_ok();
    let name = name.replace(|c| !is_allowed(c), "_");
    let is_reserved = name == names::SETUP_FILE || name.starts_with(names::SAVED_SETUP_PREFIX);
    if is_reserved || name.starts_with('.') { format!("_{}", &name[1..]) } else { name }
}

impl Medium for Mounted {
    fn space(&self) -> io::Result<Option<Space>> {
        let listing = self.volume.list();
        let (block_len, total_bytes) = (listing.block_size, listing.bytes);
        Ok(Some(Space { block_len, total_bytes, free_bytes: listing.free_bytes }))
    }

    fn files(&self) -> io::Result<Vec<FileEntry>> {
        let listing = self.volume.list();
        let folder = names::volume_folder(&listing.name);
        let recordings = listing.files.into_iter().filter(|file| !file.is_setup());
        Ok(recordings.map(|file| describe(file, &folder)).collect())
    }

    fn read(&self, file: &FileEntry) -> io::Result<Box<dyn Source>> {
        let found = self.volume.list().files.into_iter().find(|found| found.number == file.number);
        Ok(Box::new(self.volume.read(&found.ok_or(io::ErrorKind::NotFound)?)?))
    }

    fn target(&self, name: Option<&str>) -> io::Result<Box<dyn Target>> {
        // A name that is taken must not keep a flight from being recorded.
        let files = self.volume.list().files;
        let is_free = |name: &String| files.iter().all(|file| file.name != *name);
        let name = name.map(allowed_name).and_then(|name| {
            let numbered = (2..).map(|number| format!("{name}_{number}"));
            std::iter::once(name.clone()).chain(numbered).find(is_free)
        });
        let title = format!("media:{}", self.path.display());
        Ok(Box::new(VolumeTarget::new(title, self.volume.clone()).naming(name)))
    }

    fn test(&self) -> io::Result<()> {
        // A file that is never given a length reserves the free space, and leaves no trace.
        let scratch = self.volume.create(None, Timestamp::now())?;
        let (device, space, mut written) = (self.volume.device(), scratch.space(), test_pattern());
        written.truncate((space.end - space.start).min(written.len() as u64) as usize);
        let mut read = vec![0; written.len()];
        let tested = [space.start, space.end - written.len() as u64].iter().try_for_each(|&at| {
            device.write_at(at, &written)?;
            device.flush()?;
            device.read_at(at, &mut read)?;
            require_same(&written, &read)
        });
        tested.and(scratch.close(0).map_err(io::Error::from))
    }

    fn erase(&self, _progress: Progress<'_>) -> io::Result<()> {
        Ok(self.volume.erase()?)
    }

    fn sanitize(&self, progress: Progress<'_>) -> io::Result<bool> {
        let sanitized =
            self.volume.sanitize(&mut |done, all| progress(done as f64 / all as f64))?;
        match sanitized.failed.iter().map(|range| range.end - range.start).sum::<u64>() {
            0 => Ok(true),
            bytes => Err(io::Error::other(format!("{bytes} bytes failed, and may hold old data"))),
        }
    }
}
