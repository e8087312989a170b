//! Walks the chosen part of a recording, and keeps count of what could not be read.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};
use std::io;

use rec11_formats::ch11::time::Time;
use rec11_formats::ch11::{Packet, Rtc};

use crate::body::{Contents, Flaw};
use crate::row::{Row, fields};
use crate::{Clock, Item, Setup, SetupCollector, Source, Window, decode};

/// How far the first valid time packet may lie into a recording, and still time what precedes it.
pub(crate) const LOOKAHEAD_LEN: usize = 16 << 20;
/// No message lies further than this from its packet's RTC, unless its stamp is garbage.
const REACH_NS: i64 = 1_000_000_000;

/// The part of a recording to read. The default is all of it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Selection {
    /// The channels, or none for all.
    pub channels: BTreeSet<u16>,
    /// The span of time.
    pub window: Window,
    /// The year in which the recording begins. It is used if its time packets have no dates.
    pub year: Option<i16>,
}

impl Selection {
    pub(crate) fn clock(&self) -> Clock {
        self.year.map_or_else(Clock::default, Clock::in_year)
    }
}

/// How a reading went.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Outcome {
    /// The number of whole packets that were passed, selected or not.
    pub packets: u64,
    /// The first fault of each kind, and how many there were of that kind.
    faults: BTreeMap<Fault, (String, u64)>,
    /// What is no fault of the recording, but its user should know.
    pub notes: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fault {
    Damage,
    Checksum,
    Body,
    UnknownFrame,
    Untimed,
    Missing,
}

impl Outcome {
    /// A sentence for each kind of fault that kept something from being read, or trusted.
    pub fn faults(&self) -> Vec<String> {
        let describe = |(first, count): &(String, u64)| match count {
            1 => first.clone(),
            _ => format!("{first} (and {} more like it)", count - 1),
        };
        self.faults.values().map(describe).collect()
    }

    pub(crate) fn fault(&mut self, fault: Fault, offset: u64, describe: impl FnOnce() -> String) {
        let first = || (format!("offset {offset}: {}", describe()), 0);
        self.faults.entry(fault).or_insert_with(first).1 += 1;
    }

    pub(crate) fn note_setup(&mut self, setup: &Setup) {
        let note = setup.error.as_ref().map(|error| match setup.xml {
            true => error.to_string(),
            false => format!("the setup record cannot be read: {error}"),
        });
        // A recording can change its setup any number of times.
        self.notes.extend(note.filter(|_| self.notes.is_empty()));
    }
}

/// A packet of a selected channel, at least near the selected time.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Selected<'a> {
    /// The packet.
    pub packet: Packet<'a>,
    /// The setup that applies to it.
    pub setup: &'a Setup,
    /// Whether its data checksum is wrong, or its body malformed.
    pub suspect: bool,
    clock: &'a Clock,
    window: &'a Window,
}

impl Selected<'_> {
    /// Whether the instant `offset_ns` after the packet's RTC lies in the selected time.
    pub fn includes(&self, offset_ns: i64) -> bool {
        self.window.place(self.clock, &self.packet, offset_ns) == Some(Ordering::Equal)
    }

    /// The time `offset_ns` after the packet's RTC.
    pub fn time(&self, offset_ns: i64) -> Option<Time> {
        self.clock.time(&self.packet, offset_ns)
    }

    /// The counter's reading `offset_ns` after the packet's RTC.
    pub fn rtc(&self, offset_ns: i64) -> Rtc {
        self.packet.header().rtc.plus(offset_ns.div_euclid(Rtc::TICK_NS as i64))
    }

    /// Decodes the messages that lie in the selected time, until `each` fails.
    pub fn rows(&self, mut each: impl FnMut(&Row<'_>) -> io::Result<()>) -> io::Result<()> {
        let (header, mut result) = (self.packet.header(), Ok(()));
        decode::rows(&self.packet, self.setup, &mut |table, offset_ns, own| {
            if result.is_ok() && self.includes(offset_ns) {
                let time = self.time(offset_ns);
                let common = fields![
                    channel = header.channel_id,
                    rtc = self.rtc(offset_ns).ticks() as i64,
                    time = time,
                    channel_name = self.setup.name(header.channel_id),
                    data_type = header.data_type.0,
                    suspect = self.suspect,
                ];
                result = each(&Row { table, time, common, own });
            }
        });
        result
    }
}

/// Shows `visit` each selected packet. `progress` is told how many bytes have been passed.
///
/// It fails if there is no packet, or if the window needs an absolute time and none is recorded.
pub fn walk(
    source: &mut dyn Source,
    selection: &Selection,
    mut progress: impl FnMut(u64),
    mut visit: impl FnMut(&Selected<'_>) -> io::Result<()>,
) -> io::Result<Outcome> {
    if selection.window.is_reversed() {
        let why = "the chosen time ends before it begins";
        return Err(io::Error::new(io::ErrorKind::InvalidInput, why));
    }
    let mut walker = Walker {
        selection,
        visit: &mut visit,
        clock: selection.clock(),
        collector: SetupCollector::following_changes(),
        setup: Setup::default(),
        unseen: selection.channels.clone(),
        any_in_window: None,
        held: Some(Held::default()),
        outcome: Outcome::default(),
    };
    while let Some(item) = source.next_item()? {
        match item {
            Item::Packet { offset, packet } => walker.take(&packet, offset)?,
            Item::Damage(damage) => {
                walker.outcome.fault(Fault::Damage, damage.offset, || damage.to_string());
            }
        }
        progress(source.offset());
    }
    walker.finish()
}

/// The packets that wait for the first time packet.
#[derive(Default)]
struct Held {
    bytes: Vec<u8>,
    offsets: Vec<u64>,
}

struct Walker<'a> {
    selection: &'a Selection,
    visit: &'a mut dyn FnMut(&Selected<'_>) -> io::Result<()>,
    clock: Clock,
    collector: SetupCollector,
    setup: Setup,
    unseen: BTreeSet<u16>,
    /// Whether a data packet of a selected channel lay near the window, once there has been one.
    any_in_window: Option<bool>,
    held: Option<Held>,
    outcome: Outcome,
}

impl Walker<'_> {
    fn take(&mut self, packet: &Packet<'_>, offset: u64) -> io::Result<()> {
        if let Some(held) = &mut self.held {
            if Time::stated_in(packet).is_some() {
                self.clock.observe(packet);
            } else if held.bytes.len() + packet.bytes().len() <= LOOKAHEAD_LEN {
                held.bytes.extend_from_slice(packet.bytes());
                held.offsets.push(offset);
                return Ok(());
            }
            self.release()?;
        }
        self.pass(packet, offset)
    }

    fn release(&mut self) -> io::Result<()> {
        let Held { bytes, offsets } = self.held.take().unwrap_or_default();
        let mut rest = &bytes[..];
        for offset in offsets {
            let packet = Packet::parse(rest).map_err(io::Error::other)?;
            rest = &rest[packet.bytes().len()..];
            self.pass(&packet, offset)?;
        }
        Ok(())
    }

    fn pass(&mut self, packet: &Packet<'_>, offset: u64) -> io::Result<()> {
        self.outcome.packets += 1;
        self.clock.observe(packet);
        if let Some(setup) = self.collector.observe(packet) {
            self.outcome.note_setup(&setup);
            self.setup = setup;
        }
        let (Selection { channels, window, .. }, id) = (self.selection, packet.header().channel_id);
        if !channels.is_empty() && !channels.contains(&id) {
            return Ok(());
        }
        self.unseen.remove(&id);
        // An event can be written long after it occurred.
        let is_data = !packet.header().data_type.is_computer_generated();
        let reach_ns = if is_data { REACH_NS } else { 1 << 56 };
        match [reach_ns, -reach_ns].map(|ns| window.place(&self.clock, packet, ns)) {
            [None, _] => self.outcome.fault(Fault::Untimed, offset, || {
                format!("channel {id}: a packet has no known time, and is left out")
            }),
            [Some(Ordering::Less), _] | [_, Some(Ordering::Greater)] => {
                self.any_in_window = self.any_in_window.or(is_data.then_some(false));
            }
            _ => {
                self.any_in_window = is_data.then_some(true).or(self.any_in_window);
                let suspect = self.is_suspect(packet, offset);
                let (setup, clock) = (&self.setup, &self.clock);
                (self.visit)(&Selected { packet: *packet, setup, suspect, clock, window })?;
            }
        }
        Ok(())
    }

    fn is_suspect(&mut self, packet: &Packet<'_>, offset: u64) -> bool {
        let (contents, (stored, computed)) =
            (Contents::of(packet, &self.setup), packet.data_checksum());
        let mut report = |fault, what: &dyn std::fmt::Display| {
            let id = packet.header().channel_id;
            self.outcome.fault(fault, offset, || format!("channel {id}: {what}"));
        };
        if stored != computed {
            report(Fault::Checksum, &"the data checksum is wrong, so the packet is suspect");
        }
        if let Some(error) = &contents.error {
            report(Fault::Body, &format_args!("the packet is malformed: {error}"));
        }
        if contents.flaws.iter().any(|flawed| flawed.flaw == Flaw::FrameUnknown) {
            report(
                Fault::UnknownFrame,
                &"no setup record describes the PCM frames, so they stay raw",
            );
        }
        stored != computed || contents.error.is_some()
    }

    fn finish(mut self) -> io::Result<Outcome> {
        self.release()?;
        let refusal = |why| Err(io::Error::new(io::ErrorKind::InvalidData, why));
        if self.outcome.packets == 0 {
            return refusal("it holds no Chapter 10 packet");
        }
        if self.clock.start().is_none() {
            if self.outcome.faults.contains_key(&Fault::Untimed) {
                return refusal("it has no valid time packet; give times from its start, like 10s");
            }
            self.outcome.notes.push("there is no valid time packet, so no time is known".into());
        }
        if self.any_in_window == Some(false) {
            let start = self.clock.start().map(|time| format!("; the recording begins at {time}"));
            let start = start.unwrap_or_default();
            self.outcome.notes.push(format!("no data lies in the chosen time{start}"));
        }
        let unseen = self.unseen.iter().map(|id| format!("no packet of channel {id} was found"));
        self.outcome.notes.extend(unseen);
        Ok(self.outcome)
    }
}
