//! Gets everything ready for a recording, and starts its threads.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Instant;

use crossbeam::sync::Parker;
use rec11_driver::{Card, ChannelConfig};
use rec11_formats::ch11::DataType;
use rec11_formats::ch11::index::Indexer;
use rec11_formats::tmats::{Input, Pcm, PcmMode, SetupError};
use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};
use tracing::warn;

use super::{Error, Options, Session};
use crate::acquire::Acquirer;
use crate::board::{Board, FIRST_CARD};
use crate::lane::Lane;
use crate::packetize::{self, Packetizer, Tally};
use crate::setup::Sealed;
use crate::storage::Storage;
use crate::stream::{self, Consumer, Producer};
use crate::timekeeper::Timekeeper;
use crate::writer::{Ledger, Writer};
use crate::{ChannelSummary, Setup, Summary, plan};

const MIN_STREAM_BYTES: usize = 4 << 20;

/// Configured cards and all the memory of a recording that has not begun.
pub struct Recorder {
    options: Options,
    sealed: Sealed,
    cards: Vec<Card>,
    /// For each card.
    lanes: Vec<Vec<Lane>>,
    producers: Vec<Producer>,
    consumer: Consumer,
    /// The setup's channels, then the recorder's own.
    channels: Vec<(ChannelSummary, Tally)>,
}

impl Recorder {
    /// Assigns the setup's channels to the cards' ports, and logs the setup's warnings.
    pub fn prepare(
        mut setup: Setup,
        mut cards: Vec<Card>,
        options: Options,
    ) -> Result<Self, Error> {
        let assignments = plan::assign(&mut setup, &cards, options.ring_bytes);
        let sealed = setup.seal(options.stamps);
        setup.take_warnings().iter().for_each(|warning| warn!("{warning}"));
        let (assignments, sealed) = (assignments.map_err(Error::Resources)?, sealed?);
        if assignments.is_empty() {
            return Err(SetupError::new(
                None,
                "the setup enables no channel that a card can record",
            )
            .into());
        }
        let rings_len = assignments.iter().map(|assignment| assignment.config.ring_len).sum();
        check_memory(&options, sealed.text.len(), rings_len).map_err(Error::Resources)?;

        let mut channels = Vec::new();
        let mut packetizers: Vec<Vec<(usize, ChannelConfig, Packetizer)>> =
            cards.iter().map(|_| Vec::new()).collect();
        for (index, (channel, assignment)) in setup.channels().iter().zip(assignments).enumerate() {
            let packetizer =
                Packetizer::new(channel, &assignment.config, options.checksum, options.stamps);
            let mut summary = describe(channel.id, &channel.name, channel.input.data_type());
            summary.counts_words =
                matches!(channel.input, Input::Pcm(Pcm { mode: PcmMode::Throughput, .. }));
            channels.push((summary, packetizer.tally()));
            packetizers[assignment.card].push((index, assignment.config, packetizer));
        }
        channels.extend(own_channels(&sealed));
        let configure = |(card, channels): (&mut Card, Vec<(usize, ChannelConfig, Packetizer)>)| {
            let rings =
                card.configure(&channels.iter().map(|channel| channel.1).collect::<Vec<_>>())?;
            Ok(channels
                .into_iter()
                .zip(rings)
                .map(|((index, _, packetizer), ring)| Lane::new(index, ring, packetizer))
                .collect())
        };
        let lanes =
            cards.iter_mut().zip(packetizers).map(configure).collect::<Result<_, Error>>()?;
        let (producers, consumer) = stream::new(options.stream_bytes, FIRST_CARD + cards.len())
            .map_err(|error| {
                Error::Resources(format!("the buffer cannot be allocated: {error}"))
            })?;
        Ok(Self { options, sealed, cards, lanes, producers, consumer, channels })
    }

    /// Starts the cards, and records to `storage` until they stop.
    pub fn start(mut self, mut storage: Box<dyn Storage>) -> Result<Session, Error> {
        let Options { checksum, stamps, duration, .. } = self.options;
        storage.attach(self.consumer.memory());
        let tallies = self.channels.iter().map(|(channel, tally)| (channel.id, *tally));
        let ledger = Ledger::new(tallies, Indexer::new(self.sealed.index_id, stamps));
        let summary = Summary {
            channels: self.channels.into_iter().map(|(channel, _)| channel).collect(),
            method: storage.method(),
            instruction_set: packetize::instruction_set(),
            stream_bytes: self.consumer.capacity(),
            ..Summary::default()
        };
        let (inputs, parker) = (self.lanes.iter().map(Vec::len).sum(), Parker::new());

        let start = rec11_driver::start(&mut self.cards, duration)?;
        let began = Instant::now();
        let board = Arc::new(Board::new(
            self.cards.len(),
            inputs,
            start.ertc_ns,
            parker.unparker().clone(),
        ));
        let mut timekeeper = Timekeeper::new(
            self.sealed,
            self.producers.remove(0),
            board.clone(),
            start,
            checksum,
            stamps,
        );
        timekeeper.open(start.ertc_ns);

        let writer = Writer::new(self.consumer, storage, ledger, board.clone());
        let (alive, writing) = crossbeam::channel::bounded(0);
        let writer = spawn("writer", None, move || {
            let _alive = alive;
            writer.run()
        })?;
        let timekeeper = spawn("timekeeper", None, move || timekeeper.run(&parker))?;
        let parts = self.cards.into_iter().zip(self.lanes).zip(self.producers).enumerate();
        let cards = parts.map(|(index, ((card, lanes), stream))| {
            let acquirer = Acquirer::new(card, FIRST_CARD + index, lanes, stream, board.clone());
            spawn(&format!("card{index}"), Some(index), move || acquirer.run())
        });
        let cards = cards.collect::<Result<_, _>>().inspect_err(|_| board.stop_wanted.raise())?;
        let (start_ns, warned) = (start.ertc_ns, vec![false; inputs]);
        Ok(Session { board, cards, timekeeper, writer, writing, start_ns, began, summary, warned })
    }
}

fn describe(id: u16, name: &str, data_type: DataType) -> ChannelSummary {
    ChannelSummary {
        id,
        name: name.to_owned(),
        data_type: data_type.0,
        ..ChannelSummary::default()
    }
}

fn own_channels(sealed: &Sealed) -> [(ChannelSummary, Tally); 4] {
    let time_type =
        if sealed.network_time.is_some() { DataType::NETWORK_TIME } else { DataType::TIME };
    [
        (describe(0, "", DataType::SETUP), Tally::Whole),
        (describe(sealed.time_id, &sealed.time_name, time_type), Tally::Whole),
        (describe(sealed.event_id, "", DataType::EVENT), Tally::Declared(0xFFF)),
        (describe(sealed.index_id, "", DataType::INDEX), Tally::Declared(0xFFFF)),
    ]
}

/// All memory is touched at the start, so asking for more than there is would end in the OOM killer.
fn check_memory(options: &Options, setup_len: usize, rings_len: usize) -> Result<(), String> {
    let least = MIN_STREAM_BYTES + setup_len / (1 << 20) * (2 << 20);
    if options.stream_bytes < least {
        return Err(format!("the buffer must have at least {} MiB; raise --buffer", least >> 20));
    }
    let info = rustix::system::sysinfo();
    let (need, have) = (
        options.stream_bytes.saturating_add(rings_len) as u64,
        info.totalram * u64::from(info.mem_unit),
    );
    if need > have / 10 * 9 {
        let (need, have) = (need >> 20, have >> 20);
        return Err(format!(
            "buffer and rings need {need} MiB, and the computer has {have}; lower --buffer or --rings"
        ));
    }
    Ok(())
}

/// A card's thread is pinned, from the last allowed CPU down, as the first gets most interrupts.
fn spawn<T: Send + 'static>(
    name: &str,
    card: Option<usize>,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<JoinHandle<T>, Error> {
    let pin = |card: usize| {
        let allowed = sched_getaffinity(None).ok()?;
        let mut chosen = CpuSet::new();
        chosen
            .set((0..CpuSet::MAX_CPU).rev().filter(|&cpu| allowed.is_set(cpu)).cycle().nth(card)?);
        sched_setaffinity(None, &chosen).ok()
    };
    let thread = std::thread::Builder::new().name(name.to_owned()).spawn(move || {
        // An unpinned thread records just the same.
        card.and_then(pin);
        work()
    });
    thread.map_err(|error| Error::Resources(format!("no thread can be started: {error}")))
}
