//! Turns each channel's running totals into rates and health bits. It goes by card time.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use rec11_formats::tmats::{Channel, Declaration, Input, Kind, Pcm, PcmMode};
use rec11_recorder::listen::Counts;
use rec11_recorder::{Figures, Session, TimeSource};

use crate::health::{self, Bit, Class};
use crate::status::ChannelStatus;

/// How many rates are kept, one a second.
const HISTORY_LEN: usize = 120;
const SECOND: Duration = Duration::from_secs(1);
/// A channel has this long to send its first item, or its next.
const SILENCE: Duration = Duration::from_secs(2);
/// A passing fault shows this long, so that a poll every 2 s (10.7.12) cannot miss it.
const HOLD: Duration = Duration::from_secs(5);
/// A bit error probability of 10^-3.
const POOR_QUALITY: f64 = 3.0;

/// One of the setup's channels.
pub(crate) struct Watch {
    pub id: u16,
    pub name: String,
    pub class: Class,
    /// `None` if it is disabled.
    pub health: Option<u32>,
    pub rates: VecDeque<u64>,
    has_lock: bool,
    figures: Figures,
    /// The figures when the latest rate was taken.
    rated: Figures,
    quality: Option<f64>,
    /// When the latest item arrived, and when each bit's fault was last seen.
    heard: Duration,
    seen: HashMap<u32, Duration>,
    forgiven_drops: u64,
}

/// All the listeners together.
#[derive(Default)]
pub(crate) struct Listened {
    pub bit_rate: u64,
    /// When the latest rate was taken, and the bytes by then.
    rated: (Duration, u64),
    losses: u64,
    forgiven_losses: u64,
}

impl Listened {
    fn update(&mut self, now: Duration, listeners: &[Counts], takes_rate: bool) {
        self.losses = listeners.iter().map(Counts::losses).sum();
        if takes_rate {
            let bytes = listeners.iter().map(|counts| counts.bytes).sum();
            let (then, had) = std::mem::replace(&mut self.rated, (now, bytes));
            self.bit_rate = (8.0 * (bytes - had) as f64 / (now - then).as_secs_f64()) as u64;
        }
    }

    pub fn has_lost(&self) -> bool {
        self.losses > self.forgiven_losses
    }
}

pub(crate) struct Monitor {
    pub listened: Listened,
    /// In the order of their IDs.
    pub watches: Vec<Watch>,
    next_rate: Duration,
}

impl Monitor {
    /// `entries` are the setup record's. A channel in `wanted` that they disable has been refused.
    pub fn new(entries: Vec<Declaration>, wanted: &[Channel]) -> Self {
        let inputs: HashMap<u16, &Input> = wanted.iter().map(|c| (c.id, &c.input)).collect();
        let watch = |entry: Declaration| {
            let id = entry.id?;
            let input = inputs.get(&id).filter(|_| entry.enabled);
            let (class, has_lock) = match input {
                Some(Input::Pcm(Pcm { mode: PcmMode::Dqe { .. }, .. })) => (Class::Dqe, true),
                Some(Input::Pcm(pcm)) => (Class::Pcm, pcm.mode != PcmMode::Throughput),
                Some(Input::Mil1553 { .. }) => (Class::Mil1553, false),
                Some(Input::Arinc429 { .. }) => (Class::Arinc429, false),
                Some(Input::Video { .. }) => (Class::Video, false),
                None => (if entry.kind == Kind::Time { Class::Time } else { Class::Other }, false),
            };
            let refused = inputs.contains_key(&id).then_some(health::SETUP_FAILED.mask);
            let health = if entry.enabled { Some(0) } else { refused };
            let (rates, figures, rated, quality, heard, seen, forgiven_drops) = Default::default();
            let name = entry.name;
            Some(Watch {
                id,
                name,
                class,
                health,
                rates,
                has_lock,
                figures,
                rated,
                quality,
                heard,
                seen,
                forgiven_drops,
            })
        };
        let mut watches: Vec<Watch> = entries.into_iter().filter_map(watch).collect();
        watches.sort_by_key(|watch| (watch.id, watch.health.is_none()));
        watches.dedup_by_key(|watch| watch.id);
        Self { listened: Listened::default(), watches, next_rate: SECOND }
    }

    pub fn update(&mut self, now: Duration, session: &Session) {
        let takes_rate = now >= self.next_rate;
        if takes_rate {
            self.next_rate = now + SECOND;
        }
        self.listened.update(now, &session.listeners(), takes_rate);
        self.update_time(session.time_source());
        for (id, figures) in session.figures() {
            if let Ok(index) = self.watches.binary_search_by_key(&id, |watch| watch.id) {
                self.watches[index].update(now, figures, takes_rate);
            }
        }
    }

    fn update_time(&mut self, source: TimeSource) {
        let is_missing = source == TimeSource::IrigBMissing;
        let bits = health::NO_TIME_CODE.when(is_missing || source == TimeSource::IrigBLost)
            | health::NEVER_SYNCHRONIZED.when(is_missing);
        let clocks = self.watches.iter_mut().filter(|watch| watch.class == Class::Time);
        clocks.for_each(|watch| watch.health = watch.health.and(Some(bits)));
    }

    /// Clears the bits that tell of drops so far.
    pub fn forgive_drops(&mut self) {
        self.listened.forgiven_losses = self.listened.losses;
        for watch in &mut self.watches {
            watch.forgiven_drops = watch.figures.dropped;
            watch.health = watch.health.map(|health| health & !health::DROPPED.mask);
        }
    }

    /// Whether any channel's figures are so.
    pub fn any(&self, holds: impl Fn(&Figures) -> bool) -> bool {
        self.watches.iter().any(|watch| holds(&watch.figures))
    }
}

impl Watch {
    fn update(&mut self, now: Duration, figures: Figures, takes_rate: bool) {
        let before = std::mem::replace(&mut self.figures, figures);
        if figures.offered != before.offered {
            self.heard = now;
        }
        if takes_rate {
            self.take_rate();
        }
        let is_silent = now.saturating_sub(self.heard) >= SILENCE;
        let faults = self.faults(&before, now);
        for mask in (0..32).map(|bit| 1 << bit).filter(|mask| faults & mask != 0) {
            self.seen.insert(mask, now);
        }
        self.seen.retain(|_, seen| now.saturating_sub(*seen) < HOLD);
        let silence = match self.class {
            Class::Video => health::NO_VIDEO.mask,
            Class::Mil1553 | Class::Arinc429 => health::NO_TRAFFIC.mask,
            // A synchronizer that searches has no frames to tell of its clock by.
            _ => health::NO_CLOCK.when(!self.has_lock || figures.locked),
        };
        let lasting = if is_silent { silence } else { 0 }
            | health::DROPPED.when(figures.dropped > self.forgiven_drops)
            | health::CARD_FAILED.when(figures.card_failed);
        self.health = Some(self.seen.keys().fold(lasting, |health, mask| health | mask));
    }

    fn faults(&self, before: &Figures, now: Duration) -> u32 {
        let (new, old) = (self.figures.findings, before.findings);
        let rose = |bit: Bit, new: u64, old: u64| bit.when(new > old);
        let lost_lock =
            self.figures.sync_losses > before.sync_losses || now >= SILENCE && !self.figures.locked;
        let lock = health::MINOR_FRAME.when(self.has_lock && lost_lock);
        match self.class {
            // The first frames come before major frame lock can.
            Class::Pcm if before.bytes == 0 => lock,
            Class::Pcm => {
                lock | rose(health::MAJOR_FRAME, new.unplaced_frames, old.unplaced_frames)
            }
            Class::Dqe => {
                lock | health::POOR_QUALITY.when(self.quality.is_some_and(|q| q < POOR_QUALITY))
            }
            Class::Mil1553 => {
                rose(health::TIMEOUT, new.timeouts, old.timeouts)
                    | rose(health::FORMAT_ERROR, new.format_errors, old.format_errors)
                    | rose(health::INVALID_WORD, new.word_errors, old.word_errors)
                    | rose(health::WORD_COUNT, new.count_errors, old.count_errors)
            }
            Class::Arinc429 => {
                rose(health::BAD_SIGNAL, new.format_errors, old.format_errors)
                    | rose(health::BAD_PARITY, new.word_errors, old.word_errors)
            }
            _ => rose(health::BAD_VIDEO, new.errors, old.errors),
        }
    }

    fn take_rate(&mut self) {
        let (new, old) = (self.figures, std::mem::replace(&mut self.rated, self.figures));
        let seconds = new.until_ns.saturating_sub(old.until_ns) as f64 / 1e9;
        if old.until_ns != 0 {
            let rate = 8.0 * (new.bytes - old.bytes) as f64 / seconds.max(0.001);
            self.rates.push_back(rate as u64);
            self.rates.drain(..self.rates.len().saturating_sub(HISTORY_LEN));
        }
        let frames = new.findings.rated_frames - old.findings.rated_frames;
        let sum = new.findings.quality_sum - old.findings.quality_sum;
        // Appendix 2-G: the metric runs to 65536 for a bit error probability of 10^-12.
        self.quality =
            (frames > 0).then(|| (sum as f64 / frames as f64 * 12.0 / 65536.0).min(12.0));
    }

    pub fn status(&self) -> ChannelStatus {
        let Figures { bytes, dropped, sync_losses, locked, findings, .. } = self.figures;
        ChannelStatus {
            id: self.id,
            name: self.name.clone(),
            kind: self.class,
            health: self.health,
            bit_rate: self.rates.back().copied().unwrap_or(0),
            bytes,
            locked: self.has_lock.then_some(locked),
            sync_losses,
            errors: findings.errors,
            dropped,
            quality: self.quality,
        }
    }
}
