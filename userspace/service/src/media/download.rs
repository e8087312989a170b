//! Reads recordings, and gives way to the one that is being made.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::num::NonZeroU64;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rustix::fs::{Advice, CWD, Mode, OFlags, fadvise, openat};

use super::{FileEntry, Medium, Source};

const CHUNK_LEN: usize = 1 << 20;
const PAUSE: Duration = Duration::from_millis(10);
/// A reader still gets a chunk after this many pauses, so that its client does not give up.
const MAX_PAUSES: u32 = 200;
const LEAST_URGENT: i32 = 19;

/// Holds readers back while the recording's buffer fills.
#[derive(Clone, Default)]
pub(crate) struct Throttle(Arc<AtomicBool>);

impl Throttle {
    pub fn set(&self, holds: bool) {
        self.0.store(holds, Ordering::Relaxed);
    }

    fn give_way(&self) {
        let held = (0..MAX_PAUSES).take_while(|_| self.0.load(Ordering::Relaxed));
        held.for_each(|_| std::thread::sleep(PAUSE));
    }
}

/// Leaves this thread only what the others do not want of the CPU and, with BFQ, of the disk.
/// There is no way back, so it is not for a thread that takes the machine's lock.
pub(super) fn step_back() {
    let _ = rustix::process::setpriority_process(Some(rustix::thread::gettid()), LEAST_URGENT);
}

/// A medium, and the flag that withdraws it.
type Loan = (Arc<dyn Medium>, Arc<AtomicBool>);

/// The media that are mounted, for a thread to use without holding up the machine.
pub(crate) struct Library {
    /// For each target.
    pub media: Vec<Option<Loan>>,
    pub throttle: Throttle,
}

fn prefix(medium: usize) -> String {
    if medium == 0 { String::new() } else { format!("mirror{medium}/") }
}

impl Library {
    /// A medium that cannot be listed is an error only if none can.
    pub fn files(&self) -> io::Result<Vec<FileEntry>> {
        let (mut all, mut failure) = (Vec::new(), None);
        for (medium, mounted) in self.media.iter().enumerate() {
            let place =
                |file: FileEntry| FileEntry { path: prefix(medium) + &file.path, medium, ..file };
            match mounted.as_ref().map(|(mounted, _)| mounted.files()) {
                Some(Ok(files)) => all.extend(files.into_iter().map(place)),
                Some(Err(error)) => failure = Some(error),
                None => {}
            }
        }
        failure.filter(|_| all.is_empty()).map_or(Ok(all), Err)
    }

    pub fn open(&self, file: &FileEntry) -> io::Result<Download> {
        let (medium, withdrawn) = self.media[file.medium].clone().ok_or(io::ErrorKind::NotFound)?;
        let path = file.path[prefix(file.medium).len()..].to_owned();
        let source = medium.read(&FileEntry { path, ..file.clone() })?;
        Ok(Download { withdrawn, ..Download::new(source, file.bytes, &self.throttle) })
    }
}

/// A file's bytes, as many as it had when it was listed.
pub(crate) struct Download {
    source: Box<dyn Source>,
    position: u64,
    len: u64,
    /// What has been read since it last gave way.
    spent: usize,
    throttle: Throttle,
    withdrawn: Arc<AtomicBool>,
}

impl Download {
    pub(super) fn new(source: Box<dyn Source>, len: u64, throttle: &Throttle) -> Self {
        let (throttle, withdrawn) = (throttle.clone(), Arc::default());
        Self { source, position: 0, len, spent: 0, throttle, withdrawn }
    }

    /// Sends `len` bytes from `start` on, or fails, at the lowest priority.
    pub fn send(mut self, start: u64, len: u64, mut out: impl Write + Send) -> io::Result<()> {
        let copy = move || {
            step_back();
            self.seek(SeekFrom::Start(start))?;
            let (mut chunk, mut left) = (vec![0; len.min(CHUNK_LEN as u64) as usize], len);
            while left > 0 {
                let chunk = &mut chunk[..left.min(CHUNK_LEN as u64) as usize];
                self.read_exact(chunk)?;
                out.write_all(chunk)?;
                left -= chunk.len() as u64;
            }
            Ok(())
        };
        std::thread::scope(|scope| {
            let thread = std::thread::Builder::new().spawn_scoped(scope, copy)?;
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.spent >= CHUNK_LEN {
            self.spent = 0;
            self.throttle.give_way();
        }
        let most = self.len.saturating_sub(self.position).min(buffer.len() as u64) as usize;
        let len = self.source.read(&mut buffer[..most])?;
        // Asked after the read, so that what overwrote the file can never pass for it.
        if self.withdrawn.load(Ordering::Relaxed) {
            return Err(io::Error::other("the medium was erased or dismounted"));
        }
        (self.position, self.spent) = (self.position + len as u64, self.spent + len);
        Ok(len)
    }
}

impl Seek for Download {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let to = match to {
            SeekFrom::End(step) => SeekFrom::Start(self.len.saturating_add_signed(step)),
            to => to,
        };
        self.position = self.source.seek(to)?;
        Ok(self.position)
    }
}

/// A file that leaves nothing in the page cache, and reads nothing ahead: direct writes to a
/// recording would first have to throw that out.
pub(super) struct Uncached(File);

pub(super) fn open_plain(path: &Path, access: OFlags) -> io::Result<File> {
    let flags = access | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    Ok(openat(CWD, path, flags, Mode::empty())?.into())
}

impl Uncached {
    pub fn open(path: &Path) -> io::Result<Box<dyn Source>> {
        let file = open_plain(path, OFlags::RDONLY)?;
        let _ = fadvise(&file, 0, None, Advice::Random);
        Ok(Box::new(Self(file)))
    }
}

impl Read for Uncached {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (start, len) = (self.0.stream_position()?, self.0.read(buffer)?);
        if let Some(len) = NonZeroU64::new(len as u64) {
            let _ = fadvise(&self.0, start, Some(len), Advice::DontNeed);
        }
        Ok(len)
    }
}

impl Seek for Uncached {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}
