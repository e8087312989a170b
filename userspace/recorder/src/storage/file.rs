//! A new file, written by the fastest means that the system allows.

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use rec11_driver::Memory;
use rustix::fs::{FallocateFlags, OFlags, fallocate, fcntl_getfl, fcntl_setfl};
use tracing::warn;

use super::uring::Uring;
use super::{Completion, MAX_REQUESTS, Request, Storage};
use crate::stream::BLOCK_LEN;

/// Space is set aside in steps that grow with the file, so a slow recording that loses power is
/// not left with a long empty tail.
const MIN_GROWTH: u64 = 8 << 20;
const MAX_GROWTH: u64 = 1 << 30;

/// A recording in a file: io_uring and direct I/O where they work, `pwrite` and the page cache
/// where they do not.
pub struct FileStorage {
    // The ring holds the file's descriptor, so it is dropped first.
    uring: Option<Uring>,
    file: File,
    path: PathBuf,
    direct: bool,
    /// The end of the space that is set aside, or `None` once that has failed.
    allocated: Option<u64>,
    used: bool,
    /// The requests that `pwrite` has carried out.
    completed: VecDeque<Completion>,
}

impl FileStorage {
    /// Creates the file. It fails if anything has that name, and never follows a link.
    /// If nothing is ever written, dropping it removes the file again.
    pub fn create(path: &Path) -> io::Result<Self> {
        let file = File::create_new(path)?;
        let (path, completed) = (path.to_owned(), VecDeque::with_capacity(MAX_REQUESTS));
        let mut storage = Self {
            uring: None,
            file,
            path,
            direct: false,
            allocated: Some(0),
            used: false,
            completed,
        };
        // Without this, a power cut could take the file's name and all its data with it.
        let folder = storage.path.parent().filter(|folder| !folder.as_os_str().is_empty());
        if let Err(error) =
            File::open(folder.unwrap_or(Path::new("."))).and_then(|folder| folder.sync_all())
        {
            warn!("the folder of {} cannot be flushed: {error}", storage.path.display());
        }
        match storage.enable_direct_io() {
            Ok(()) => storage.direct = true,
            Err(error) if error.kind() == io::ErrorKind::StorageFull => return Err(error),
            Err(error) => warn!("O_DIRECT is refused ({error}); writing through the page cache"),
        }
        storage.uring = Uring::new(&storage.file)
            .inspect_err(|error| warn!("io_uring is refused ({error}); writing with pwrite"))
            .ok();
        Ok(storage)
    }

    /// Some file systems accept the flag and then refuse the writes, so one is tried.
    fn enable_direct_io(&self) -> io::Result<()> {
        #[repr(align(4096))]
        struct Aligned([u8; BLOCK_LEN as usize]);
        let flags = fcntl_getfl(&self.file)?;
        fcntl_setfl(&self.file, flags | OFlags::DIRECT)?;
        let tried = self.file.write_all_at(&Box::new(Aligned([0; _])).0, 0);
        tried.or_else(|error| {
            fcntl_setfl(&self.file, flags).map_err(io::Error::from).and(Err(error))
        })
    }

    /// A write that extends a file waits for the file system, and holds up the others.
    fn allocate_to(&mut self, end: u64) {
        if let Some(allocated) = self.allocated.filter(|&allocated| end > allocated) {
            let len = end - allocated + allocated.clamp(MIN_GROWTH, MAX_GROWTH);
            // If there is no room for this, or no such call, the writes find that out themselves.
            let result = fallocate(&self.file, FallocateFlags::empty(), allocated, len);
            self.allocated = result.ok().map(|()| allocated + len);
        }
    }
}

impl Storage for FileStorage {
    fn attach(&mut self, memory: &Arc<Memory>) {
        if let Some(Err(error)) = self.uring.as_mut().map(|uring| uring.register(memory)) {
            warn!(
                "{} MiB of memory cannot be locked ({error}); writing without registered buffers, \
                 which costs some CPU time. `ulimit -l unlimited` lifts the limit",
                memory.size() >> 20
            );
        }
    }

    fn method(&self) -> String {
        let (engine, registered) =
            self.uring.as_ref().map_or(("pwrite", false), |u| ("io_uring", u.is_registered()));
        let parts = [
            Some(engine),
            Some(if self.direct { "O_DIRECT" } else { "page cache" }),
            registered.then_some("registered buffers"),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }

    fn submit(&mut self, request: Request) {
        self.used = true;
        if let Request::Write { offset, block } = &request {
            self.allocate_to(offset + block.bytes().len() as u64);
        }
        if let Some(uring) = &mut self.uring {
            return uring.submit(request);
        }
        let result = match &request {
            Request::Write { offset, block } => self.file.write_at(block.bytes(), *offset),
            Request::Flush => self.file.sync_data().map(|()| 0),
        };
        self.completed.push_back((request, result));
    }

    fn complete(&mut self, timeout: Duration) -> Option<Completion> {
        match &mut self.uring {
            Some(uring) => uring.complete(timeout),
            None => self.completed.pop_front(),
        }
    }

    fn finish(&mut self, len: u64) -> io::Result<()> {
        self.file.set_len(len)?;
        self.file.sync_all()
    }
}

impl Drop for FileStorage {
    fn drop(&mut self) {
        if !self.used {
            let _ = std::fs::remove_file(&self.path);
        }
    }
}
