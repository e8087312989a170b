//! The one state machine behind every way of controlling the recorder.
//!
//! Its commands return at once. What takes long goes on in another thread, and [`Machine::tick`]
//! sees it to its end. So does all that touches a target, as any disk may hang.

mod acquisition;
mod jobs;
mod mounting;
mod order;
mod panel;
mod play;
mod publish;
mod recording;
mod report;
mod setups;

use std::collections::VecDeque;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp};
use rec11_recorder::Options;
use rec11_recorder::publish::Address;
use rec11_recorder::storage::Rollover;
use tracing::{error, info};

use crate::discretes::Switches;
use crate::media::{Bay, Throttle};
use crate::refusal::{Code, Result};
use crate::status::Note;
use crate::store::Store;
use crate::{Config, OpenRig, one_line};
use acquisition::Acquisition;
pub(crate) use jobs::Wipe;
use jobs::{Job, MediaState};
use mounting::Recovery;
use order::Order;
use play::Player;
pub(crate) use play::{Cue, Position};
use publish::Stream;
use recording::Take;

const MAX_NOTES: usize = 50;
const MEASURE_INTERVAL: Duration = Duration::from_secs(1);
/// How often the bays are looked at while the cards wait for them.
const POLL: Duration = Duration::from_millis(1);

/// Where a command came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// A serial port or a discrete.
    Wire,
    Network,
}

/// When to try again what has failed: soon at first, and ever more rarely.
#[derive(Default)]
struct Backoff(Option<(Instant, Duration)>);

impl Backoff {
    const FIRST: Duration = Duration::from_secs(1);
    /// A folder takes 999 recordings a day, which a day of failures must not use up.
    const LONGEST: Duration = Duration::from_secs(120);

    fn is_due(&self) -> bool {
        self.0.is_none_or(|(failed, wait)| failed.elapsed() >= wait)
    }

    fn fail(&mut self) {
        let recent = self.0.filter(|(failed, wait)| failed.elapsed() < *wait + Self::LONGEST);
        let wait = recent.map_or(Self::FIRST, |(_, wait)| (wait * 2).min(Self::LONGEST));
        self.0 = Some((Instant::now(), wait));
    }
}

/// The faults that show until the next recording is ordered.
#[derive(Default)]
struct Latched {
    setup: bool,
    operation: bool,
    card: bool,
    dropped: bool,
}

pub(crate) struct Machine {
    open_rig: OpenRig,
    options: Options,
    rollover: Rollover,
    startup_setup: Option<PathBuf>,
    records_at_start: bool,
    allows_erase: bool,
    startup_streams: Vec<Address>,
    play_to: Vec<Address>,
    store: Store,

    acquisition: Option<Acquisition>,
    restart: Backoff,
    /// How far the time that an operator set is from the host's.
    time_offset: Option<SignedDuration>,
    streams: Vec<Stream>,

    bays: Vec<Bay>,
    media_state: MediaState,
    measured: Instant,
    throttle: Throttle,
    recovery: Option<Recovery>,
    job: Option<Job>,

    /// Set while the recorder should be recording, whether it can or not.
    order: Option<Order>,
    take: Option<Take>,
    player: Option<Player>,
    cue: Option<Cue>,

    switches: Switches,
    /// Whether a discrete has given an order that is still to be reported.
    is_switched: bool,
    born: Instant,
    has_started: bool,
    test_failed: bool,
    latched: Latched,
    notes: VecDeque<Note>,
    /// Whether any recording has lost data.
    pub has_lost: bool,
    /// Set once the cards have stopped for good, or are to.
    pub is_off: bool,
}

impl Machine {
    /// Fails if the cards cannot be started, or no target will ever take a recording.
    pub fn start(config: &Config, store: Store, open_rig: OpenRig) -> Result<Self> {
        let mut options = config.options.clone();
        options.inspect = true;
        let mut machine = Self {
            open_rig,
            options,
            rollover: config.rollover,
            startup_setup: config.setup.clone(),
            records_at_start: config.record,
            allows_erase: config.allow_erase,
            startup_streams: config.publish.clone(),
            play_to: config.play_to.clone(),
            store,
            acquisition: None,
            restart: Backoff::default(),
            time_offset: None,
            streams: config.publish.iter().cloned().map(Stream::new).collect(),
            bays: config.places.iter().cloned().map(Bay::new).collect::<std::io::Result<_>>()?,
            media_state: MediaState::Used,
            measured: Instant::now(),
            throttle: Throttle::default(),
            recovery: None,
            job: None,
            order: config.record.then(Order::default),
            take: None,
            player: None,
            cue: None,
            switches: Switches::default(),
            is_switched: false,
            born: Instant::now(),
            has_started: false,
            test_failed: false,
            latched: Latched::default(),
            notes: VecDeque::new(),
            has_lost: false,
            is_off: false,
        };
        machine.mount_at_start()?;
        machine.acquire_at_start()?;
        machine.has_started = true;
        Ok(machine)
    }

    /// Does what has fallen due. Returns whether a discrete's order has taken effect.
    pub fn tick(&mut self) -> bool {
        self.tend_bays();
        self.tend_acquisition();
        self.tend_recovery();
        self.tend_job();
        self.tend_recording();
        self.tend_player();
        if self.take.is_none() && self.job.is_none() && self.measured.elapsed() > MEASURE_INTERVAL {
            self.bays.iter_mut().for_each(Bay::measure);
            self.measured = Instant::now();
        }
        self.is_switched |= self.tend_panel();
        !self.is_opening() && std::mem::take(&mut self.is_switched)
    }

    /// Ends all that runs, and starts as at power-on. Only the time is kept.
    pub fn reset(&mut self) -> Result {
        self.require_no_job()?;
        self.require_open_switch()?;
        self.note("reset");
        (self.order, self.player, self.cue) = (None, None, None);
        self.stop_acquisition();
        (self.latched, self.test_failed, self.restart) = Default::default();
        self.streams = self.startup_streams.iter().cloned().map(Stream::new).collect();
        self.order = self.records_at_start.then(Order::default);
        self.bays.iter_mut().for_each(Bay::mount);
        self.acquire(&self.setup_path())
    }

    /// Ends any recording whole, and stops the cards. Erasing is left unfinished.
    pub fn switch_off(&mut self) {
        (self.order, self.player, self.is_off) = (None, None, true);
        self.stop_acquisition();
        if let Some(job) = &self.job {
            self.note_fault(format!("{} is left unfinished", job.title()));
        }
        // A file that was opened for nothing is removed meanwhile.
        self.settled().into_iter().for_each(|(_, answer)| _ = answer.wait());
    }

    pub fn time(&self) -> Timestamp {
        let by_host = || Timestamp::now() + self.time_offset.unwrap_or_default();
        self.acquisition.as_ref().map_or_else(by_host, |running| running.session.time())
    }

    fn require_no_job(&self) -> Result {
        Code::Mode.require(!self.is_off, "the recorder is shutting down")?;
        let job = self.job.as_ref().map(|job| format!("{} is under way", job.title()));
        job.map_or(Ok(()), |reason| Err(Code::Mode.because(reason)))
    }

    fn require_no_recording(&self) -> Result {
        self.require_no_job()?;
        let is_beginning = self.order.as_ref().is_some_and(|order| order.reply.is_some());
        Code::Mode.require(self.take.is_none() && !is_beginning, "a recording is under way")
    }

    fn require_media_at_rest(&self) -> Result {
        self.require_no_recording()?;
        self.require_no_play()?;
        Code::Mode.require(!self.is_recovering(), "a recording is being recovered")
    }

    /// 10.7.4: commands do not override the discretes.
    fn require_open_switch(&self) -> Result {
        Code::Mode.require(!self.switches.holds_recording(), "the record switch is closed")
    }

    fn note(&mut self, text: impl ToString) {
        let text = one_line(&text.to_string());
        info!("{text}");
        self.keep_note(text, false);
    }

    /// One that only repeats the last is not logged again.
    pub fn note_fault(&mut self, text: impl ToString) {
        let text = one_line(&text.to_string());
        if self.notes.front().is_none_or(|last| last.text != text) {
            error!("{text}");
            self.keep_note(text, true);
        }
    }

    fn keep_note(&mut self, text: String, is_fault: bool) {
        self.notes.truncate(MAX_NOTES - 1);
        self.notes.push_front(Note { time: format!("{:.3}", self.time()), text, is_fault });
    }
}
