//! Tells how the machine stands.

use std::collections::{BTreeMap, VecDeque};

use rec11_recorder::{TargetProgress, TimeSource};

use super::Machine;
use super::jobs::Job;
use crate::health::{self, Class, Feature};
use crate::media::{Bay, FileEntry, FileState, Space};
use crate::monitor::Watch;
use crate::refusal::{Code, Result};
use crate::status::{MediaStatus, RecordingStatus, SetupStatus, State, Status, Warning};
use crate::store::Event;
use crate::worker::SILENT;

/// A medium is almost full with less than this part of it, or this many seconds, left.
const ALMOST_FULL_PART: u64 = 20;
const ALMOST_FULL_SECONDS: u64 = 600;

impl Machine {
    fn watches(&self) -> &[Watch] {
        self.acquisition.as_ref().map_or(&[], |running| &running.monitor.watches)
    }

    fn bit_rate(&self) -> u64 {
        let listened = self.acquisition.as_ref().map_or(0, |it| it.monitor.listened.bit_rate);
        self.watches().iter().filter_map(|watch| watch.rates.back()).sum::<u64>() + listened
    }

    /// For each bay, how the recording stands on it.
    fn targets(&self) -> Vec<Option<TargetProgress>> {
        let mut targets = vec![None; self.bays.len()];
        for take in self.take.iter() {
            let progress = take.bays.iter().zip(take.recording.targets());
            progress.for_each(|(&bay, target)| targets[bay] = Some(target));
        }
        targets
    }

    fn media(&self) -> Vec<MediaStatus> {
        let byte_rate = self.bit_rate() / 8;
        let describe = |(bay, target): (&Bay, Option<TargetProgress>)| {
            let measured = bay.space.map(|space| space.free_bytes);
            let free_bytes = target.as_ref().and_then(|target| target.free_bytes).or(measured);
            let failed = target.filter(|target| target.failed).map(|_| "writing failed".to_owned());
            MediaStatus {
                name: bay.name(),
                mounted: bay.medium.is_some(),
                failure: bay
                    .is_silent
                    .then(|| SILENT.to_owned())
                    .or(failed)
                    .or(bay.failure.clone()),
                total_bytes: bay.space.map(|space| space.total_bytes),
                free_bytes,
                seconds_left: free_bytes.and_then(|free| free.checked_div(byte_rate)),
            }
        };
        self.bays.iter().zip(self.targets()).map(describe).collect()
    }

    /// The space of the first medium that is mounted.
    pub fn space(&self) -> Result<Option<Space>> {
        let first = self.bays.iter().zip(self.media()).find(|(_, status)| status.mounted);
        let (bay, status) = first.ok_or(Code::NoMedia.because("the media are not mounted"))?;
        Ok(bay
            .space
            .zip(status.free_bytes)
            .map(|(space, free_bytes)| Space { free_bytes, ..space }))
    }

    /// Cuts the files that are being recorded to what storage has taken. As `files` were listed
    /// before, one that has rolled over since has at least that much.
    pub fn trim_open_files(&self, files: &mut [FileEntry]) {
        let targets = self.targets();
        for file in files.iter_mut().filter(|file| file.state == FileState::Recording) {
            let stored = targets[file.medium].as_ref().map(|target| target.open_bytes);
            file.bytes = file.bytes.min(stored.unwrap_or(u64::MAX));
        }
    }

    fn system_health(&self) -> u32 {
        let (media, running) = (self.media(), self.acquisition.as_ref());
        let is_almost_full = |status: &MediaStatus| {
            let part = status.total_bytes.map(|total| total / ALMOST_FULL_PART);
            status.free_bytes.zip(part).is_some_and(|(free, part)| free < part)
                || status.seconds_left.is_some_and(|seconds| seconds < ALMOST_FULL_SECONDS)
        };
        let fill = running.map_or(0.0, |running| running.session.progress().stream_fill);
        let is_full = self.bays.iter().any(Bay::is_full);
        let is_dropping = self
            .watches()
            .iter()
            .any(|watch| watch.health.is_some_and(|health| health & health::DROPPED.mask != 0));
        health::TEST_FAILED.when(self.test_failed)
            | health::SETUP_FAILED.when(self.latched.setup)
            | health::OPERATION_FAILED.when(self.latched.operation)
            | health::MEDIA_BUSY.when(self.is_recovering())
            | health::NO_MEDIA.when(media.iter().any(|status| !status.mounted))
            | health::MEDIA_FAILED.when(media.iter().any(|status| status.failure.is_some()))
            | health::ALMOST_FULL.when(!is_full && media.iter().any(is_almost_full))
            | health::FULL.when(is_full)
            | health::DROPPED.when(self.latched.dropped && !is_dropping)
            | health::CARD_FAILED.when(self.latched.card || running.is_none())
            | health::OUT_OF_SYNC.when(running.is_some_and(|it| it.monitor.any(|f| f.out_of_sync)))
            | health::INPUT_LOST.when(running.is_some_and(|it| it.monitor.listened.has_lost()))
            | health::BUFFER_FILLING.when(fill > 0.5)
    }

    fn critical_mask(&self, number: u16, class: Class) -> u32 {
        let chosen = self.store.settings.critical_masks.get(&number).copied();
        chosen.unwrap_or_else(|| class.usual_critical_mask())
    }

    pub(super) fn has_critical_warning(&self) -> bool {
        let is_critical = |number, class, health: u32| {
            health != 0 && health & self.critical_mask(number, class) != 0
        };
        is_critical(0, Class::System, self.system_health())
            || self.watches().iter().any(|it| is_critical(it.id, it.class, it.health.unwrap_or(0)))
    }

    pub fn features(&self) -> Vec<Feature> {
        let feature = |number, name: &str, class, health| {
            let critical_mask = self.critical_mask(number, class);
            Feature { number, name: name.to_owned(), class, health, critical_mask }
        };
        let channel = |watch: &Watch| {
            let has_failed = watch.health.is_some_and(|it| it & health::CARD_FAILED.mask != 0);
            let tested = health::TEST_FAILED.when(self.test_failed && has_failed);
            feature(watch.id, &watch.name, watch.class, watch.health.map(|health| health | tested))
        };
        let system = feature(0, "SYSTEM", Class::System, Some(self.system_health()));
        std::iter::once(system).chain(self.watches().iter().map(channel)).collect()
    }

    fn warnings(&self) -> Vec<Warning> {
        let of = |feature: Feature| {
            feature.set_bits().map(move |bit| Warning {
                feature: feature.number,
                name: feature.name.clone(),
                mask: bit.mask,
                text: bit.text,
                critical: feature.critical_mask & bit.mask != 0,
            })
        };
        let mut warnings: Vec<Warning> = self.features().into_iter().flat_map(of).collect();
        warnings.sort_by_key(|warning| !warning.critical);
        warnings
    }

    fn time_source(&self) -> &'static str {
        match self.session().map(|session| session.time_source()) {
            Ok(TimeSource::IrigB) => "IRIG-B",
            Ok(TimeSource::IrigBLost) => "counter, since IRIG-B was lost",
            _ if self.time_offset.is_some() => "set by command",
            _ => "host clock",
        }
    }

    fn state(&self) -> State {
        match (&self.job, self.is_recording(), self.is_playing()) {
            (Some(job), ..) => job.state(),
            (_, true, true) => State::RecordAndPlay,
            (_, true, false) => State::Record,
            _ if self.is_ending() => State::Busy,
            (_, false, true) => State::Play,
            _ if self.test_failed || self.acquisition.is_none() => State::Fail,
            _ => State::Idle,
        }
    }

    pub fn status(&self) -> Status {
        let (state, running) = (self.state(), self.acquisition.as_ref());
        let progress = running.map(|running| running.session.progress());
        let recording = self.take.as_ref().filter(|take| !take.is_ending).zip(progress.as_ref());
        let recording = recording.map(|(take, progress)| RecordingStatus {
            name: take.name.clone(),
            seconds: progress.card_time.saturating_sub(take.began).as_secs_f64(),
            bytes: self.targets().iter().flatten().map(|target| target.bytes).max().unwrap_or(0),
        });
        let used =
            |space: Space| 100.0 - 100.0 * space.free_bytes as f64 / space.total_bytes as f64;
        let used = recording.as_ref().map(|_| self.space().ok().flatten().map_or(0.0, used) as u8);
        Status {
            version: env!("CARGO_PKG_VERSION"),
            state,
            state_code: state as u8,
            percent: self.job.as_ref().map(Job::percent).or(used),
            recording,
            ordered_to_record: self.is_ordered_to_record(),
            playing: self.player.as_ref().map(|player| player.status()),
            record_switch: self.switches.holds_recording(),
            time: format!("{:.3}", self.time()),
            time_source: self.time_source(),
            setup: SetupStatus {
                slot: self.slot(),
                name: running.map(|running| running.program.clone()).unwrap_or_default(),
            },
            cards: running.map(|running| running.card_names.clone()).unwrap_or_default(),
            buffer_fill: progress.as_ref().map_or(0.0, |progress| progress.stream_fill),
            bit_rate: self.bit_rate(),
            dropped: self.losses(),
            media: self.media(),
            warnings: self.warnings(),
            channels: self.watches().iter().map(Watch::status).collect(),
            listeners: running.map(|running| running.session.listeners()).unwrap_or_default(),
            publishers: self.streams.iter().filter_map(|stream| stream.counts()).collect(),
            log: self.notes.iter().cloned().collect(),
        }
    }

    /// Each channel's bit rates, one a second, the latest last.
    pub fn history(&self) -> BTreeMap<u16, VecDeque<u64>> {
        self.watches().iter().map(|watch| (watch.id, watch.rates.clone())).collect()
    }

    pub fn events(&self) -> VecDeque<Event> {
        self.store.events.clone()
    }
}
