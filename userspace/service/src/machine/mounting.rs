//! Mounting and dismounting, and recovering what was left open.

use std::io;
use std::sync::Arc;
use std::thread::JoinHandle;

use super::jobs::MediaState;
use super::{Machine, POLL};
use crate::Place;
use crate::listener::spawn;
use crate::media::{Bay, FileEntry, FileState, Medium};
use crate::refusal::{Code, Result};
use crate::worker::{Answer, SILENT};

/// Returns what came of each file.
pub(super) type Recovery = JoinHandle<Vec<io::Result<String>>>;

impl Machine {
    /// A volume may be put in later, but a folder that cannot be made is a mistake.
    pub(super) fn mount_at_start(&mut self) -> Result {
        self.bays.iter_mut().for_each(Bay::mount);
        let is_known = |bay: &Bay| bay.medium.is_some() || bay.absence().is_some();
        // A recording must not wait for a mirror.
        while !(self.bays.iter().all(is_known) || self.order.is_some() && self.has_media()) {
            std::thread::sleep(POLL);
            self.tend_bays();
        }
        let has_hope = |bay: &Bay| {
            bay.medium.is_some() || bay.is_silent || matches!(bay.place, Place::Volume(_))
        };
        if !self.bays.iter().any(has_hope) {
            return self.absence();
        }
        let _ = self.check_mounted();
        Ok(())
    }

    fn absence(&self) -> Result {
        let absent = |bay: &Bay| Some(format!("{}: {}", bay.name(), bay.absence()?));
        self.bays.iter().find_map(absent).map_or(Ok(()), |why| Err(Code::NoMedia.because(why)))
    }

    /// Fails, and notes it, if a bay could not be mounted.
    pub fn check_mounted(&mut self) -> Result {
        self.absence().inspect_err(|refusal| self.note_fault(refusal))
    }

    pub(super) fn has_media(&self) -> bool {
        self.bays.iter().any(|bay| bay.medium.is_some())
    }

    /// Only begins it, as [`dismount`](Self::dismount) does. Wait for [`settled`](Self::settled).
    pub fn mount(&mut self) -> Result {
        self.require_no_recording()?;
        let is_needed = self.bays.iter().any(|bay| bay.medium.is_none());
        Code::Mode.require(is_needed, "the media are mounted")?;
        self.give_up_opening();
        self.hurry();
        self.bays.iter_mut().for_each(Bay::mount);
        Ok(())
    }

    pub fn dismount(&mut self) -> Result {
        self.require_media_at_rest()?;
        Code::Mode.require(self.has_media(), "the media are not mounted")?;
        self.give_up_opening();
        self.bays.iter_mut().for_each(Bay::dismount);
        (self.cue, self.media_state) = (None, MediaState::Used);
        self.note("dismounted");
        Ok(())
    }

    /// Each bay's name, and the end of all that it has been asked so far.
    pub fn settled(&self) -> Vec<(String, Answer<()>)> {
        self.bays.iter().map(|bay| (bay.name(), bay.settled())).collect()
    }

    /// Takes in what the bays have done.
    pub fn tend_bays(&mut self) {
        for index in 0..self.bays.len() {
            let was_blank = !self.has_media() || self.media_state != MediaState::Used;
            let bay = &mut self.bays[index];
            let was_silent = bay.is_silent;
            let found = bay.poll().zip(bay.medium.clone());
            match (was_silent, bay.is_silent) {
                (false, true) => self.note_fault(format!("{}: {SILENT}", self.bays[index].name())),
                (true, false) => self.hurry(),
                _ => {}
            }
            if let Some((mut files, medium)) = found {
                let is_blank = was_blank && files.is_empty() && self.take.is_none();
                self.media_state = if is_blank { MediaState::Erased } else { MediaState::Used };
                files.retain(|file| file.state == FileState::Unfinished);
                if !files.is_empty() {
                    self.recover(medium, files).unwrap_or_else(|error| self.note_fault(error));
                }
            }
        }
    }

    fn recover(&mut self, medium: Arc<dyn Medium>, files: Vec<FileEntry>) -> io::Result<()> {
        let (earlier, throttle) = (self.recovery.take(), self.throttle.clone());
        let recover = move |file: FileEntry| {
            let failed = |why| io::Error::other(format!("{} stays open: {why}", file.path));
            medium.recover(&file, &throttle).map_err(failed)
        };
        self.recovery = Some(spawn("recovery", move || {
            let earlier = earlier.and_then(|thread| thread.join().ok()).unwrap_or_default();
            earlier.into_iter().chain(files.into_iter().map(recover)).collect()
        })?);
        Ok(())
    }

    pub fn is_recovering(&self) -> bool {
        self.recovery.is_some()
    }

    pub(super) fn tend_recovery(&mut self) {
        let recovered = self.recovery.take_if(|thread| thread.is_finished());
        for result in recovered.and_then(|thread| thread.join().ok()).unwrap_or_default() {
            self.latched.operation |= result.is_err();
            match result {
                Ok(text) => self.note(text),
                Err(error) => self.note_fault(error),
            }
        }
    }
}
