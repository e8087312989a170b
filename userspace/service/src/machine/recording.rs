//! The recording that is being made: its events, and its end.

use std::time::Duration;

use rec11_recorder::Recording;

use super::Machine;
use super::acquisition::OPERATOR_EVENT;
use super::jobs::MediaState;
use crate::media::Bay;
use crate::one_line;
use crate::refusal::{Code, Result};
use crate::store::Receipt;

const MAX_EVENT_CHARS: usize = 200;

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
    /// The recording goes on until [`is_ending`](Self::is_ending) is false again.
    pub fn stop_recording(&mut self) -> Result {
        self.require_open_switch()?;
        Code::Mode.require(self.order.take().is_some(), "nothing is being recorded")?;
        self.give_up_opening();
        if let Some(take) = &mut self.take {
            take.recording.end();
            take.is_ending = true;
        }
        Ok(())
    }

    pub fn is_ending(&self) -> bool {
        self.take.as_ref().is_some_and(|take| take.is_ending)
    }

    pub(super) fn is_recording(&self) -> bool {
        self.take.as_ref().is_some_and(|take| !take.is_ending)
    }

    pub(super) fn keep_take(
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

    pub(super) fn tend_recording(&mut self) {
        if let Some(take) = self.take.take_if(|take| take.recording.wait(Duration::ZERO)) {
            self.close_take(take, self.losses());
        }
        self.tend_order();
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
    pub fn mark_event(&mut self, text: &str) -> Result<Receipt> {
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
        Ok(self.store.add_event(time, text, while_recording))
    }
}
