//! Begins and ends recordings, and begins again one that has failed.

use std::time::Duration;

use rec11_recorder::storage::Destination;
use rec11_recorder::{Recorder, Recording, Session};

use super::acquisition::OPERATOR_EVENT;
use super::jobs::MediaState;
use super::{Backoff, Latched, Machine};
use crate::media::Bay;
use crate::one_line;
use crate::refusal::{Code, Refusal, Result};

/// A volume has room for 56, and a rollover adds a number.
const MAX_NAME_CHARS: usize = 48;
const MAX_EVENT_CHARS: usize = 200;

/// A standing order to record.
#[derive(Default)]
pub(super) struct Order {
    pub retry: Backoff,
}

/// The recording that is being made.
pub(super) struct Take {
    pub recording: Recording,
    pub name: Option<String>,
    /// The bay of each of its targets.
    pub bays: Vec<usize>,
    /// The card time and the session's drops when it began.
    pub began: Duration,
    dropped_before: u64,
    pub is_ending: bool,
}

impl Take {
    /// Waits for it to end, as it does with the cards.
    pub fn outlast(mut self) -> Self {
        while !self.recording.wait(Duration::from_millis(100)) {}
        self
    }
}

impl Machine {
    pub fn record(&mut self, name: Option<&str>) -> Result {
        self.require_no_recording()?;
        let name = name.map(|name| one_line(name).trim().replace(char::is_whitespace, "_"));
        let name = name.filter(|name| !name.is_empty());
        Code::Parameter.require(
            name.as_ref().is_none_or(|name| name.chars().count() <= MAX_NAME_CHARS),
            format_args!("a name has {MAX_NAME_CHARS} characters at most"),
        )?;
        self.begin_take(name).inspect_err(|why| self.note_failure_to_record(why))?;
        self.order = Some(Order::default());
        self.forgive();
        Ok(())
    }

    /// Records as soon as that is possible.
    pub(super) fn order_recording(&mut self) {
        if self.order.is_none() {
            self.order = Some(Order::default());
            self.forgive();
        }
        self.hurry();
    }

    fn forgive(&mut self) {
        self.latched = Latched { setup: self.latched.setup, ..Latched::default() };
        self.acquisition.iter_mut().for_each(|running| running.monitor.forgive_drops());
    }

    /// Something has changed that may let an ordered recording begin.
    pub(super) fn hurry(&mut self) {
        self.order.iter_mut().for_each(|order| order.retry = Backoff::default());
    }

    /// The recording goes on until [`is_ending`](Self::is_ending) is false again.
    pub fn stop_recording(&mut self) -> Result {
        self.require_open_switch()?;
        Code::Mode.require(self.order.take().is_some(), "nothing is being recorded")?;
        if let Some(take) = &mut self.take {
            take.recording.end();
            take.is_ending = true;
        }
        Ok(())
    }

    pub fn is_ordered_to_record(&self) -> bool {
        self.order.is_some()
    }

    pub fn is_ending(&self) -> bool {
        self.take.as_ref().is_some_and(|take| take.is_ending)
    }

    pub(super) fn is_recording(&self) -> bool {
        self.take.as_ref().is_some_and(|take| !take.is_ending)
    }

    /// Opens a file on each medium that can take one.
    fn destination(&mut self, name: Option<&str>) -> Result<(Destination, Vec<usize>)> {
        let (time, mut refusals) = (self.time(), Vec::new());
        let (mut destination, mut bays) = (Destination::new(Vec::new()), Vec::new());
        destination.rollover = self.rollover;
        for (index, bay) in self.bays.iter_mut().enumerate() {
            match bay.open(name, time) {
                Ok(target) => {
                    destination.targets.push(target);
                    bays.push(index);
                }
                Err(why) => refusals.push(why.code.because(format!("{}: {why}", bay.name()))),
            }
        }
        if bays.is_empty() {
            return Err(refusals.swap_remove(0));
        }
        refusals.iter().for_each(|why| self.note_fault(format!("recording without {why}")));
        Ok((destination, bays))
    }

    fn begin_take(&mut self, name: Option<String>) -> Result {
        self.session()?;
        // Any failure shows again in the recording's own.
        let _ = self.mount_where(|bay| !bay.is_dismissed);
        let (destination, bays) = self.destination(name.as_deref())?;
        let session = self.session()?;
        let (recording, progress) = (session.begin_recording(destination)?, session.progress());
        self.keep_take(recording, name, bays, (progress.card_time, self.losses()));
        Ok(())
    }

    fn keep_take(
        &mut self,
        recording: Recording,
        name: Option<String>,
        bays: Vec<usize>,
        (began, dropped_before): (Duration, u64),
    ) {
        self.note(name.as_ref().map_or("recording".to_owned(), |name| format!("recording {name}")));
        self.take = Some(Take { recording, name, bays, began, dropped_before, is_ending: false });
        self.media_state = MediaState::Used;
    }

    /// Starts the cards. A recording that is ordered has their first packet, unless the time must
    /// be set first.
    pub(super) fn launch(&mut self, recorder: Recorder) -> Result<Session> {
        self.hurry();
        let is_due = self.order.is_some() && self.time_offset.is_none();
        let Some(Ok((destination, bays))) = is_due.then(|| self.destination(None)) else {
            return Ok(recorder.acquire()?);
        };
        let (session, recording) = recorder.acquire_into(destination)?;
        // What stands in its way is noted when it is tried again.
        recording
            .into_iter()
            .for_each(|it| self.keep_take(it, None, bays.clone(), Default::default()));
        Ok(session)
    }

    fn note_failure_to_record(&mut self, refusal: &Refusal) {
        self.latched.operation = true;
        self.note_fault(format!("no recording can begin: {refusal}"));
    }

    pub(super) fn tend_recording(&mut self) {
        if let Some(take) = self.take.take_if(|take| take.recording.wait(Duration::ZERO)) {
            self.close_take(take, self.losses());
        }
        let is_free = self.require_no_recording().is_ok() && self.acquisition.is_some();
        if is_free
            && self.order.as_ref().is_some_and(|order| order.retry.is_due())
            && let Err(refusal) = self.begin_take(None)
        {
            self.note_failure_to_record(&refusal);
            self.order.iter_mut().for_each(|order| order.retry.fail());
        }
    }

    /// Accounts for a recording that has ended.
    pub(super) fn close_take(&mut self, take: Take, session_drops: u64) {
        for (target, bay) in take.recording.finish().into_iter().zip(take.bays) {
            match &target.files[..] {
                [file] => self.note(format!("closed {}", file.name)),
                files => self.note(format!("closed {} files in {}", files.len(), target.name)),
            }
            for fault in target.faults {
                (self.bays[bay].failure, self.has_lost) = (Some(fault.clone()), true);
                self.keep_note(fault, true);
            }
        }
        let dropped = session_drops.saturating_sub(take.dropped_before);
        if dropped > 0 {
            (self.latched.dropped, self.has_lost) = (true, true);
            self.note_fault(format!("the recording lacks {dropped} items that were dropped"));
        }
        if !take.is_ending {
            self.order.iter_mut().for_each(|order| order.retry.fail());
        }
        self.bays.iter_mut().for_each(Bay::measure);
    }

    /// Writes an event packet, and keeps the text, for which that has no room, in the event table.
    pub fn mark_event(&mut self, text: &str) -> Result {
        let text = one_line(text).trim().to_owned();
        Code::Parameter.require(
            (1..=MAX_EVENT_CHARS).contains(&text.chars().count()),
            format_args!("an event's text has 1 to {MAX_EVENT_CHARS} characters"),
        )?;
        self.require_no_job()?;
        let session = self.session()?;
        let is_marked = session.mark_event(&text) || session.mark_event(OPERATOR_EVENT);
        Code::Failed.require(is_marked, "the setup has no room for events")?;
        let (time, while_recording) = (format!("{:.3}", self.time()), self.is_recording());
        self.note(format!("event: {text}"));
        if let Err(error) = self.store.add_event(time, text, while_recording) {
            self.note_fault(format!("the event's text will not survive a restart: {error}"));
        }
        Ok(())
    }
}
