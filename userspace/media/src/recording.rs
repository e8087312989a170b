//! The file that is being recorded.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use std::time::Instant;

use jiff::Timestamp;
use rec11_formats::stanag4575::Entry;

use crate::checkpoint::Slot;
use crate::follow::Follower;
use crate::volume::Activity;
use crate::{Checkpoint, Error, Volume, recover};

/// A new file on a volume. Its owner writes the packets to the device by the fastest means it has,
/// and tells of each write here.
///
/// Writes are submitted in order, and may complete in any. One may end in zeros after a packet,
/// and be written again with more. Dropped without [`close`](Self::close), the file is left as a
/// power cut would leave it.
pub struct Recording {
    file: Arc<OpenFile>,
    space: Range<u64>,
    follower: Follower,
}

struct OpenFile {
    volume: Volume,
    number: u32,
    entry: Entry,
    start: u64,
    next_serial: AtomicU64,
    /// When it began, by the recording's clock and by the host's.
    began: (Timestamp, Instant),
}

/// Makes a [`Recording`] durable, from any one thread.
#[derive(Clone)]
pub struct Committer(Arc<OpenFile>);

impl Recording {
    pub(crate) fn new(
        volume: Volume,
        number: u32,
        entry: Entry,
        space: Range<u64>,
        time: Timestamp,
    ) -> Self {
        // Both slots were written when the file was made.
        let (next_serial, began) = (AtomicU64::new(2), (time, Instant::now()));
        let file =
            Arc::new(OpenFile { volume, number, entry, start: space.start, next_serial, began });
        Self { file, space, follower: Follower::default() }
    }

    /// Its entry's place in the directory, from 1.
    pub fn number(&self) -> u32 {
        self.file.number
    }

    /// Its name in the directory.
    pub fn name(&self) -> String {
        self.file.entry.name()
    }

    /// The bytes of the device that it may fill. Both ends are multiples of 4096.
    pub fn space(&self) -> Range<u64> {
        self.space.clone()
    }

    /// Notes that a write of `bytes` begins, at this offset in the file.
    pub fn submitted(&mut self, offset: u64, bytes: &[u8]) {
        self.follower.submitted(offset, bytes);
    }

    /// Notes that the device has taken these bytes of the file.
    pub fn completed(&mut self, written: Range<u64>) {
        self.follower.completed(written);
    }

    /// The end of the last packet that the device has taken, with none missing before it.
    pub fn checkpoint(&self) -> Checkpoint {
        self.follower.written().clone()
    }

    /// What takes the place of a flush.
    pub fn committer(&self) -> Committer {
        Committer(self.file.clone())
    }

    /// Ends the file at `len` bytes, durably. An empty file leaves no trace.
    pub fn close(self, len: u64) -> Result<(), Error> {
        let OpenFile { volume, number, next_serial, .. } = &*self.file;
        volume.device().flush()?;
        let serial = next_serial.fetch_add(1, Ordering::Relaxed);
        let len = len.min(self.space.end - self.space.start);
        let mut state = volume.state();
        let directory = &mut state.directory;
        recover::close(volume.device(), directory, *number, serial, len, self.file.now())?;
        if len == 0 {
            directory.remove_last(volume.device())?;
        }
        directory.mark(volume.device(), true)?;
        state.is_settled = true;
        Ok(())
    }
}

impl OpenFile {
    fn now(&self) -> Timestamp {
        let (time, instant) = self.began;
        time.checked_add(instant.elapsed()).unwrap_or(time)
    }
}

impl Drop for OpenFile {
    fn drop(&mut self) {
        self.volume.state().activity = Activity::Idle;
    }
}

impl Committer {
    /// Flushes the device. Once this returns, no power cut takes what lies before `checkpoint`.
    pub fn commit(&self, checkpoint: Checkpoint) -> io::Result<()> {
        let OpenFile { volume, number, entry, start, next_serial, .. } = &*self.0;
        let device = volume.device();
        device.flush()?;
        let serial = next_serial.load(Ordering::Relaxed);
        let slot = Slot { serial, time: self.0.now(), checkpoint };
        {
            let mut state = volume.state();
            if state.is_settled {
                return Err(io::Error::other("the file has been closed"));
            }
            slot.write(device, *start, entry)?;
            // Other vendors' stations know nothing of checkpoints, so the entry follows (10.3.7.1).
            let unit = state.directory.unit;
            state.directory.update(device, *number, |entry| {
                recover::describe(entry, unit, slot.checkpoint.len, slot.time);
                entry.blocks = entry.blocks.max(1);
            })?;
        }
        device.flush()?;
        // After a failure the same slot is tried again, because the other holds the last good one.
        next_serial.store(serial + 1, Ordering::Relaxed);
        Ok(())
    }
}
