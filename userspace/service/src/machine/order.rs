//! The order to record, and the opening of the targets that it leads to.

use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use rec11_recorder::storage::Destination;
use rec11_recorder::{Recorder, Session};

use super::{Backoff, Latched, Machine, POLL};
use crate::media::Bay;
use crate::one_line;
use crate::refusal::{Code, Result};

/// A volume has room for 56, and a rollover adds a number.
const MAX_NAME_CHARS: usize = 48;
/// Once a target is open, the recording begins without the others this long after they were asked.
const HEAD_START: Duration = Duration::from_millis(250);

/// An order to record.
#[derive(Default)]
pub(super) struct Order {
    pub retry: Backoff,
    /// For its first recording.
    name: Option<String>,
    /// When the bays were asked to open, while they are waited for.
    asked: Option<Instant>,
    /// For the command that waits to hear whether it has begun.
    pub reply: Option<Sender<Result>>,
    /// Whether it ends if that command is refused.
    is_tentative: bool,
}

impl Machine {
    /// What it returns tells whether the recording has begun.
    pub fn record(&mut self, name: Option<&str>) -> Result<Receiver<Result>> {
        self.require_no_recording()?;
        let name = name.map(|name| one_line(name).trim().replace(char::is_whitespace, "_"));
        let name = name.filter(|name| !name.is_empty());
        Code::Parameter.require(
            name.as_ref().is_none_or(|name| name.chars().count() <= MAX_NAME_CHARS),
            format_args!("a name has {MAX_NAME_CHARS} characters at most"),
        )?;
        self.session()?;
        self.give_up_opening();
        let ((reply, outcome), is_tentative) = (mpsc::channel(), self.order.is_none());
        self.order = Some(Order { name, reply: Some(reply), is_tentative, ..Order::default() });
        self.tend_order();
        Ok(outcome)
    }

    /// Records as soon as that is possible.
    pub(super) fn order_recording(&mut self) {
        if self.order.is_none() {
            self.forgive();
        }
        self.order.get_or_insert_default().is_tentative = false;
        self.hurry();
    }

    pub fn is_ordered_to_record(&self) -> bool {
        self.order.is_some()
    }

    pub(super) fn is_opening(&self) -> bool {
        self.order.as_ref().is_some_and(|order| order.asked.is_some())
    }

    fn forgive(&mut self) {
        self.latched = Latched { setup: self.latched.setup, ..Latched::default() };
        self.acquisition.iter_mut().for_each(|running| running.monitor.forgive_drops());
    }

    /// Something has changed that may let an ordered recording begin.
    pub(super) fn hurry(&mut self) {
        self.order.iter_mut().for_each(|order| order.retry = Backoff::default());
    }

    pub(super) fn give_up_opening(&mut self) {
        self.bays.iter_mut().for_each(Bay::give_up_opening);
        self.order.iter_mut().for_each(|order| (order.asked, order.reply) = (None, None));
    }

    /// Has the bays open a file each, if that is due. Returns `None` until they have.
    fn destination(&mut self) -> Option<Result<(Destination, Vec<usize>)>> {
        let (time, order) = (self.time(), self.order.as_mut()?);
        if order.asked.is_none() && (order.retry.is_due() || self.bays.iter().any(Bay::is_open)) {
            self.bays.iter_mut().for_each(|bay| bay.begin_opening(order.name.clone(), time));
            order.asked = Some(Instant::now());
        }
        let can_begin = order.asked?.elapsed() > HEAD_START && self.bays.iter().any(Bay::is_open);
        if !can_begin && self.bays.iter().any(|bay| bay.is_opening() && !bay.is_silent) {
            return None;
        }
        order.asked = None;
        let (mut destination, mut bays, mut refusals) = (Destination::new(vec![]), vec![], vec![]);
        destination.rollover = self.rollover;
        for (index, bay) in self.bays.iter_mut().enumerate() {
            match bay.take_target() {
                Ok(target) => {
                    destination.targets.push(target);
                    bays.push(index);
                }
                Err(why) => refusals.push(why.code.because(format!("{}: {why}", bay.name()))),
            }
        }
        if bays.is_empty() {
            return Some(Err(refusals.swap_remove(0)));
        }
        self.bays.iter_mut().for_each(Bay::give_up_opening);
        refusals.iter().for_each(|why| self.note_fault(format!("recording without {why}")));
        Some(Ok((destination, bays)))
    }

    pub(super) fn tend_order(&mut self) {
        let is_free = self.require_no_job().is_ok() && self.take.is_none();
        if !is_free || self.order.is_none() || self.acquisition.is_none() {
            return self.give_up_opening();
        }
        let Some(opened) = self.destination() else { return };
        let begun = opened.and_then(|(destination, bays)| {
            let session = self.session()?;
            let (recording, progress) = (session.begin_recording(destination)?, session.progress());
            let name = self.order.as_mut().and_then(|order| order.name.take());
            self.keep_take(recording, name, bays, (progress.card_time, self.losses()));
            Ok(())
        });
        self.conclude(begun);
    }

    fn conclude(&mut self, mut begun: Result) {
        let Some(mut order) = self.order.take() else { return };
        let reply = order.reply.take();
        // A disk that hangs may yet wake up, and the flight is still to be recorded then.
        order.is_tentative &= begun.is_err() && !self.bays.iter().any(Bay::is_opening);
        match &mut begun {
            Ok(()) => reply.iter().for_each(|_| self.forgive()),
            Err(refusal) => {
                self.latched.operation = true;
                self.note_fault(format!("no recording can begin: {refusal}"));
                order.retry.fail();
                if !order.is_tentative {
                    refusal.reason += "; the order stands until .STOP";
                }
            }
        }
        self.order = Some(order).filter(|order| !order.is_tentative);
        reply.map(|reply| reply.send(begun));
    }

    /// Starts the cards. A recording that is ordered has their first packet, unless the time must
    /// be set first.
    pub(super) fn launch(&mut self, recorder: Recorder) -> Result<Session> {
        self.hurry();
        let mut opened = None;
        while opened.is_none() && self.order.is_some() && self.time_offset.is_none() {
            std::thread::sleep(POLL);
            self.tend_bays();
            opened = self.destination();
        }
        // What stands in its way is noted when it is tried again.
        let Some(Ok((destination, bays))) = opened else { return Ok(recorder.acquire()?) };
        let (session, recording) = recorder.acquire_into(destination)?;
        if let Ok(recording) = recording {
            let name = self.order.as_mut().and_then(|order| order.name.take());
            self.keep_take(recording, name, bays, Default::default());
            self.conclude(Ok(()));
        }
        Ok(session)
    }
}
