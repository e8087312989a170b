//! The work that takes long: testing, erasing and sanitizing.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rec11_formats::ch11::Packet;
use rec11_recorder::{Flow, Subscription};

use super::{Machine, Origin};
use crate::listener::spawn;
use crate::media::{Bay, Library, Medium, NOT_MOUNTED, Progress};
use crate::refusal::{Code, Result};
use crate::status::State;
use crate::worker::Answer;

/// How long the built-in test watches the cards.
const CARD_TEST: Duration = Duration::from_millis(500);
const TEST_QUEUE_BYTES: usize = 4 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wipe {
    Erase,
    Sanitize,
}

/// What the indicators say of the media.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum MediaState {
    Used,
    Erased,
    Declassified,
}

/// What came of a job on one bay: whether it reached all of the medium.
type Results = Vec<(usize, io::Result<bool>)>;

pub(super) struct Job {
    /// `None` for the built-in test.
    pub wipe: Option<Wipe>,
    pub began: Instant,
    card_time: Duration,
    percent: Arc<AtomicU8>,
    /// Also returns the number of damaged packets that the test saw.
    thread: JoinHandle<(Results, usize)>,
}

impl Job {
    pub fn state(&self) -> State {
        match self.wipe {
            None => State::Bit,
            Some(Wipe::Erase) => State::Erase,
            Some(Wipe::Sanitize) => State::Declassify,
        }
    }

    pub fn title(&self) -> &'static str {
        match self.wipe {
            None => "the built-in test",
            Some(Wipe::Erase) => "erasing",
            Some(Wipe::Sanitize) => "sanitizing",
        }
    }

    pub fn percent(&self) -> u8 {
        self.percent.load(Ordering::Relaxed)
    }
}

/// Reads what the cards deliver for a while, and counts the packets that do not add up.
fn count_damaged(mut subscription: Subscription) -> usize {
    let (began, mut damaged) = (Instant::now(), 0);
    while began.elapsed() < CARD_TEST {
        match subscription.next(CARD_TEST / 10) {
            Flow::Packets(mut bytes) => {
                while let Ok(packet) = Packet::parse(bytes) {
                    let (stored, computed) = packet.data_checksum();
                    damaged += usize::from(stored != computed);
                    bytes = &bytes[packet.bytes().len()..];
                }
                damaged += usize::from(!bytes.is_empty());
            }
            Flow::Quiet => {}
            Flow::Ended => break,
        }
    }
    damaged
}

impl Machine {
    /// Media that are being erased show no files, nor do those that hang.
    pub fn library(&self) -> Library {
        let is_wiping = self.job.as_ref().is_some_and(|job| job.wipe.is_some());
        let lend = |bay: &Bay| {
            let medium = bay.medium.clone().filter(|_| !is_wiping && !bay.is_silent)?;
            Some((medium, bay.withdrawn.clone()))
        };
        Library { media: self.bays.iter().map(lend).collect(), throttle: self.throttle.clone() }
    }

    pub fn wipe(&mut self, wipe: Wipe, origin: Origin) -> Result {
        let is_allowed = origin == Origin::Wire || self.allows_erase;
        Code::Mode.require(is_allowed, "erasing over the network needs --allow-erase")?;
        self.require_media_at_rest()?;
        Code::NoMedia.require(self.has_media(), "the media are not mounted")?;
        self.bays.iter_mut().for_each(Bay::cut_readers_off);
        self.cue = None;
        self.begin_job(Some(wipe), None)
    }

    pub fn test(&mut self) -> Result {
        self.require_no_recording()?;
        let subscription = self.session().ok().map(|it| it.subscribe(None, TEST_QUEUE_BYTES));
        self.begin_job(None, subscription.transpose()?)
    }

    fn begin_job(&mut self, wipe: Option<Wipe>, subscription: Option<Subscription>) -> Result {
        self.give_up_opening();
        let mounted =
            |(index, bay): (usize, &Bay)| Some((index, bay.medium.clone()?, bay.settled()));
        let media: Vec<_> = self.bays.iter().enumerate().filter_map(mounted).collect();
        let percent = Arc::new(AtomicU8::new(0));
        let steps = (media.len() + usize::from(subscription.is_some())) as f64;
        let posted = percent.clone();
        let work = move |medium: &dyn Medium, progress: Progress<'_>| match wipe {
            None => medium.test().map(|()| false),
            Some(Wipe::Erase) => medium.erase(progress).map(|()| false),
            Some(Wipe::Sanitize) => medium.sanitize(progress),
        };
        let thread = spawn("job", move || {
            let post = |done: f64| posted.store((99.0 * done / steps) as u8, Ordering::Relaxed);
            let run =
                |(step, (bay, medium, settled)): (usize, (_, Arc<dyn Medium>, Answer<()>))| {
                    let progress = |part| post(step as f64 + part);
                    let result = settled.wait().and_then(|()| work(&*medium, &progress));
                    progress(1.0);
                    (bay, result)
                };
            let results = media.into_iter().enumerate().map(run).collect();
            (results, subscription.map_or(0, count_damaged))
        })?;
        let card_time = self.session().map_or(Duration::MAX, |it| it.progress().card_time);
        let job = Job { wipe, began: Instant::now(), card_time, percent, thread };
        self.note(format!("{} has begun", job.title()));
        self.job = Some(job);
        Ok(())
    }

    pub(super) fn tend_job(&mut self) {
        let Some(job) = self.job.take_if(|job| job.thread.is_finished()) else { return };
        let (title, Job { wipe, card_time, thread, .. }) = (job.title(), job);
        let (results, damaged) = thread.join().unwrap_or_else(|it| std::panic::resume_unwind(it));
        let is_thorough = results.iter().all(|(_, result)| matches!(result, Ok(true)));
        let mut faults = self.take_results(results);
        match wipe {
            None => faults.extend(self.card_faults(card_time, damaged)),
            Some(_) if faults.is_empty() => {
                self.media_state =
                    if is_thorough { MediaState::Declassified } else { MediaState::Erased };
                faults.extend(self.store.clear_events().err().map(|error| error.to_string()));
                self.notes.clear();
            }
            Some(_) => {}
        }
        *(if wipe.is_some() { &mut self.latched.operation } else { &mut self.test_failed }) =
            !faults.is_empty();
        match wipe {
            _ if !faults.is_empty() => {
                self.note_fault(format!("{title} failed: {}", faults.join("; ")))
            }
            Some(Wipe::Sanitize) if !is_thorough => self.note(
                "the recordings are overwritten, but a file system may keep older copies; \
                 only a volume can be declassified",
            ),
            Some(_) => self.note(format!("{title} is done")),
            None => self.note("the built-in test passed"),
        }
        self.hurry();
    }

    /// Returns the media's faults. One that is not mounted has not been tested or erased.
    fn take_results(&mut self, results: Results) -> Vec<String> {
        let mut faults = vec![Some(NOT_MOUNTED.to_owned()); self.bays.len()];
        for (bay, result) in results {
            faults[bay] = result.err().map(|error| error.to_string());
            self.bays[bay].failure.clone_from(&faults[bay]);
            self.bays[bay].measure();
        }
        let named =
            |(bay, fault): (&Bay, Option<String>)| Some(format!("{}: {}", bay.name(), fault?));
        self.bays.iter().zip(faults).filter_map(named).collect()
    }

    /// The test's verdict on the cards, which have been watched since card time `since`.
    fn card_faults(&self, since: Duration, damaged: usize) -> Vec<String> {
        let Some(running) = &self.acquisition else {
            return vec!["the cards are not running".into()];
        };
        let is_lost = running.discretes.iter().any(|lines| lines.controls().is_none());
        let checks = [
            (running.session.progress().card_time <= since, "the cards' counter stands still"),
            (is_lost, "a card's registers do not answer"),
            (running.monitor.any(|figures| figures.out_of_sync), "a card is out of sync"),
            (damaged > 0, "packets are damaged in memory"),
        ];
        let failed = checks.into_iter().filter(|(fails, _)| *fails).map(|(_, why)| why.to_owned());
        failed.chain(running.session.faults().iter().cloned()).collect()
    }
}
