//! Checks a recording against the rules of Chapters 10 and 11.

mod edition;
mod filler;
mod index;
mod messages;
mod order;
mod packet;

mod report;
mod rules;
mod setup;
mod shared;

use std::fs::File;
use std::io::{self, Seek};
use std::sync::Arc;

use rec11_formats::ch11::{DataType, Packet};

use crate::body::Contents;
use crate::{DamageKind, Item, Scanner, Setup, SetupCollector, Source};
use report::Findings;
pub use report::{Finding, Report, Severity};

/// Checks a whole recording, on two threads if there are two CPUs. `progress` is told how many bytes have been read.
pub fn check(mut file: &File, progress: impl FnMut(u64)) -> io::Result<Report> {
    // Index entries count from the file's start, wherever an earlier reader left off.
    match file.rewind() {
        Err(error) if error.kind() != io::ErrorKind::NotSeekable => return Err(error),
        _ => {}
    }
    let checker = Checker { file: Some(file), ..Checker::new() };
    shared::check(Scanner::new(file).trusting_lengths(), checker, progress)
}

/// Checks packets that are not a file, such as those of a network stream. The rules on how a file
/// begins and ends, and those on the index, do not apply.
pub fn check_stream(source: &mut dyn Source, mut progress: impl FnMut(u64)) -> io::Result<Report> {
    let mut checker = Checker { order: order::Order::of_stream(), ..Checker::new() };
    while let Some(item) = source.next_item()? {
        checker.take(item, None)?;
        progress(source.offset());
    }
    Ok(checker.finish(source.offset()))
}

/// The costly part of checking a packet, which needs nothing but the setup.
struct Examined {
    contents: Contents,
    /// As stored, and as computed.
    checksum: (u32, u32),
}

impl Examined {
    fn of(packet: &Packet<'_>, setup: &Setup) -> Self {
        Self { checksum: packet.data_checksum(), contents: Contents::of(packet, setup) }
    }
}

/// A packet that was examined ahead of its turn, and the setup that held then.
type Ahead<'a> = Option<(Examined, &'a Arc<Setup>)>;

#[derive(Default)]
struct Checker<'a> {
    file: Option<&'a File>,
    findings: Findings,
    collector: SetupCollector,
    setup: Arc<Setup>,
    /// Where the setup record that is being gathered begins.
    setup_offset: Option<u64>,
    formats: edition::Formats,
    buses: messages::Buses,
    filler: filler::Filler,
    order: order::Order,
    index: index::Index,
    packets: u64,
}

impl Checker<'_> {
    fn new() -> Self {
        Self { collector: SetupCollector::following_changes(), ..Self::default() }
    }

    fn take(&mut self, item: Item<'_>, ahead: Ahead<'_>) -> io::Result<()> {
        match item {
            Item::Packet { offset, packet } => self.observe(&packet, offset, ahead)?,
            Item::Damage(damage) => {
                let rule = match damage.kind {
                    DamageKind::NotAPacket(_) => rules::OUTSIDE_PACKETS,
                    DamageKind::Interrupted => rules::CUT_SHORT,
                    DamageKind::CutShort | DamageKind::Unwritten => rules::UNFINISHED,
                };
                self.findings.at(damage.offset, None).add(rule, || damage.to_string());
            }
        }
        Ok(())
    }

    fn observe(&mut self, packet: &Packet<'_>, offset: u64, ahead: Ahead<'_>) -> io::Result<()> {
        if packet.header().data_type == DataType::SETUP {
            self.setup_offset.get_or_insert(offset);
            self.collector.observe(packet);
        } else {
            self.adopt_setup();
        }
        self.packets += 1;
        let Examined { contents, checksum } = match ahead {
            Some((examined, setup)) if Arc::ptr_eq(setup, &self.setup) => examined,
            _ => Examined::of(packet, &self.setup),
        };
        let place = &mut self.findings.at(offset, Some(packet.header().channel_id));
        packet::check(packet, &contents, checksum, place);
        messages::check(packet, &contents, place);
        setup::check_declared(packet, &self.setup, place);
        self.formats.observe(packet, &self.setup, place);
        self.buses.observe(packet, &contents, place);
        self.filler.observe(packet, offset);
        self.order.observe(packet, place);
        self.file.map_or(Ok(()), |file| self.index.observe(file, packet, offset, place))
    }

    #[inline]
    fn adopt_setup(&mut self) {
        if let Some(offset) = self.setup_offset.take()
            && let Some(setup) = self.collector.finish()
        {
            setup::check_record(&setup, &self.setup, &mut self.findings.at(offset, Some(0)));
            self.index.expect_from(&setup);
            self.formats.restart();
            self.setup = Arc::new(setup);
        }
    }

    fn finish(mut self, len: u64) -> Report {
        self.adopt_setup();
        self.order.finish(&mut self.findings.at(len, None));
        self.filler.finish(&mut self.findings);
        if self.file.is_some() {
            self.index.finish(len, &mut self.findings);
        }
        self.findings.into_report(len, self.packets)
    }
}
