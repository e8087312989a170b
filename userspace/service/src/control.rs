//! The machine, as every thread shares it, and the commands that must not hold its lock.

use std::io;
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::Duration;

use rec11_recorder::publish::{Address, Publisher, Replay};

use crate::lock;
use crate::machine::{Cue, Machine};
use crate::media::{Download, FileEntry};
use crate::refusal::{Code, Result};

/// How long a reply to a stop waits for the file to be closed. After that, the state says BUSY.
const STOP_PATIENCE: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub(crate) struct Control(Arc<(Mutex<Machine>, Condvar)>);

impl Control {
    pub fn new(machine: Machine) -> Self {
        Self(Arc::new((Mutex::new(machine), Condvar::new())))
    }

    pub fn machine(&self) -> MutexGuard<'_, Machine> {
        lock(&self.0.0)
    }

    /// Returns whether a discrete's order has taken effect.
    pub fn tick(&self) -> bool {
        let switched = self.machine().tick();
        self.0.1.notify_all();
        switched
    }

    /// Waits for each bay to do what it has been asked. Fails if one hangs.
    fn settle(&self) -> Result {
        let (bays, mut result) = (self.machine().settled(), Ok(()));
        for (name, answer) in bays {
            let named = |error| Code::Failed.because(format!("{name}: {error}"));
            result = result.and(answer.wait().map_err(named));
        }
        self.machine().tend_bays();
        result
    }

    pub fn mount(&self) -> Result {
        self.machine().mount()?;
        self.settle().and(self.machine().check_mounted())
    }

    pub fn dismount(&self) -> Result {
        self.machine().dismount()?;
        self.settle()
    }

    pub fn reset(&self) -> Result {
        let reset = self.machine().reset();
        // A bay that stays empty is noted, and does not undo the reset.
        reset.inspect(|()| _ = self.settle().and(self.machine().check_mounted()))
    }

    pub fn record(&self, name: Option<&str>) -> Result {
        let outcome = self.machine().record(name)?;
        outcome
            .recv()
            .unwrap_or_else(|_| Err(Code::Failed.because("it was stopped before it began")))
    }

    pub fn mark_event(&self, text: &str) -> Result {
        let receipt = self.machine().mark_event(text)?;
        if let Err(error) = receipt.wait() {
            self.machine()
                .note_fault(format!("the event's text may not survive a restart: {error}"));
        }
        Ok(())
    }

    pub fn stop_recording(&self) -> Result {
        let mut machine = self.machine();
        machine.stop_recording()?;
        drop(self.0.1.wait_timeout_while(machine, STOP_PATIENCE, |machine| machine.is_ending()));
        Ok(())
    }

    /// The recordings on every medium that is mounted.
    pub fn files(&self) -> io::Result<Vec<FileEntry>> {
        let library = self.machine().library();
        let mut files = library.files()?;
        self.machine().trim_open_files(&mut files);
        Ok(files)
    }

    /// Those on the first medium that has any, which are what dot commands speak of.
    pub fn first_files(&self) -> Result<Vec<FileEntry>> {
        self.machine().space()?;
        let mut files = self.files()?;
        let first = files.first().map(|file| file.medium);
        files.retain(|file| Some(file.medium) == first);
        Ok(files)
    }

    pub fn open(&self, file: &FileEntry) -> io::Result<Download> {
        let library = self.machine().library();
        library.open(file)
    }

    pub fn play(&self, cue: Cue, speed: f64, to: Option<Address>) -> Result {
        let addresses = self.machine().play_addresses(to)?;
        Code::Parameter.require(cue.file.bytes > 0, "the file is empty")?;
        let publishers = addresses.iter().map(Publisher::open);
        let publishers = publishers.collect::<std::result::Result<_, _>>()?;
        let replay = Replay::new(self.open(&cue.file)?, publishers, speed)?;
        self.machine().play(replay, cue)
    }
}
