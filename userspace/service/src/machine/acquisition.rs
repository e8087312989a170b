//! Starts and stops the cards, and starts them again if all have failed.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use rec11_driver::{Card, Discretes, Indicators};
use rec11_formats::tmats::Tmats;
use rec11_recorder::listen::Counts;
use rec11_recorder::{Recorder, Session, TimeSource};

use super::Machine;
use crate::Rig;
use crate::monitor::Monitor;
use crate::refusal::{Code, Result};

/// The event that stands for any text that the setup does not define.
pub(super) const OPERATOR_EVENT: &str = "rec11 operator";
const MONITOR_INTERVAL: Duration = Duration::from_millis(50);
/// Downloads wait while the buffer is fuller than this.
const THROTTLE_FILL: f64 = 0.1;

/// Cards that run.
pub(super) struct Acquisition {
    pub session: Session,
    pub monitor: Monitor,
    pub program: String,
    pub card_names: Vec<String>,
    pub discretes: Vec<Discretes>,
    pub lit: Option<Indicators>,
    monitored: Instant,
    noted_faults: usize,
    // The cards may need it until they are dropped.
    support: Box<dyn Send>,
}

impl Machine {
    /// Starts the cards with the setup in this file, the streams, and any recording that is ordered.
    pub(super) fn acquire(&mut self, setup: &Option<PathBuf>) -> Result {
        let opened = (self.open_rig)(setup.as_deref());
        let Rig { support, mut setup, cards, listeners } =
            opened.map_err(|why| Code::Failed.because(why))?;
        setup.define_event(OPERATOR_EVENT, "An operator marked this moment");
        let wanted = setup.channels().to_vec();
        let card_names = cards.iter().map(|card| card.name().to_owned()).collect();
        let discretes = cards.iter().filter_map(Card::discretes).collect();
        let recorder = Recorder::prepare_listening(setup, cards, listeners, self.options.clone())?;
        let tmats = Tmats::parse(recorder.setup_record().as_bytes(), &mut Vec::new());
        let tmats = tmats.map_err(|error| Code::Failed.because(error))?;
        self.follow_all(&recorder)?;
        let session = self.launch(recorder)?;
        if let Some(offset) = self.time_offset {
            session.set_time(Timestamp::now() + offset);
        }
        self.acquisition = Some(Acquisition {
            session,
            monitor: Monitor::new(tmats.declarations(), &wanted),
            program: tmats.get("G\\PN").unwrap_or_default().to_owned(),
            card_names,
            discretes,
            lit: None,
            monitored: Instant::now(),
            noted_faults: 0,
            support,
        });
        Ok(())
    }

    /// Ends the recording and the streams with all that the cards have received.
    pub(super) fn stop_acquisition(&mut self) {
        self.give_up_opening();
        let Some(running) = self.acquisition.take() else { return };
        let Acquisition { session, discretes, support, .. } = running;
        let not_ready = Indicators { fault: true, ..Indicators::default() };
        discretes.iter().for_each(|lines| lines.indicate(not_ready));
        session.stop();
        // This comes first, as it gives up on a mirror that would hold the cards' last data back.
        let take = self.take.take().map(|take| take.outlast());
        let summary = session.finish();
        drop(support);
        take.into_iter().for_each(|take| self.close_take(take, summary.dropped));
        self.streams.iter_mut().for_each(|stream| stream.finish());
        self.throttle.set(false);
    }

    pub(super) fn tend_acquisition(&mut self) {
        let Some(running) = &mut self.acquisition else { return self.restart_if_due() };
        let has_ended = running.session.wait(Duration::ZERO);
        let progress = running.session.progress();
        self.throttle.set(self.take.is_some() && progress.stream_fill > THROTTLE_FILL);
        if has_ended || running.monitored.elapsed() >= MONITOR_INTERVAL {
            running.monitor.update(progress.card_time, &running.session);
            running.monitored = Instant::now();
        }
        let faults = running.session.faults()[running.noted_faults..].to_vec();
        running.noted_faults += faults.len();
        let is_over = self.options.duration.is_some_and(|duration| progress.card_time >= duration);
        let has_failed = running.noted_faults > 0 && !is_over;
        for fault in faults {
            self.has_lost |= self.take.is_some();
            self.latched.card = true;
            self.keep_note(fault, true);
        }
        if has_ended {
            self.restart.fail();
            // Sound cards stop only when the duration has passed, or the played recording ends.
            if has_failed { self.stop_acquisition() } else { self.is_off = true }
        }
    }

    fn restart_if_due(&mut self) {
        if !self.is_off && self.job.is_none() && self.restart.is_due() {
            match self.acquire(&self.setup_path()) {
                Ok(()) => self.note("the cards have been started again"),
                Err(refusal) => {
                    self.note_fault(format!("the cards cannot be started: {refusal}"));
                    self.restart.fail();
                }
            }
        }
    }

    /// What the cards have dropped, and what the listeners have lost.
    pub(super) fn losses(&self) -> u64 {
        self.session().map_or(0, |session| {
            let lost: u64 = session.listeners().iter().map(Counts::losses).sum();
            session.figures().map(|(_, figures)| figures.dropped).sum::<u64>() + lost
        })
    }

    pub(super) fn session(&self) -> Result<&Session> {
        let running = self.acquisition.as_ref().map(|running| &running.session);
        running.ok_or_else(|| Code::Failed.because("the cards are not running"))
    }

    /// A file's times must not step, so this is refused while recording.
    pub fn set_time(&mut self, time: Timestamp) -> Result {
        self.require_no_recording()?;
        let is_external = self.session()?.time_source() == TimeSource::IrigB;
        Code::Mode.require(!is_external, "the time follows IRIG-B")?;
        let offset = time.duration_since(Timestamp::now());
        Code::Failed.require(self.session()?.set_time(time), "the time could not be set")?;
        self.time_offset = Some(offset);
        self.note(format!("the time is set to {time:.3}"));
        Ok(())
    }
}
