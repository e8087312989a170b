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

use std::fs::File;
use std::io::{self, Seek};

use rec11_formats::ch11::{DataType, Packet};

use crate::body::Contents;
use crate::{DamageKind, Item, Scanner, Setup, SetupCollector, Source};
use report::Findings;
pub use report::{Finding, Report, Severity};

/// Checks a whole recording. `progress` is told how many bytes have been read.
pub fn check(mut file: &File, progress: impl FnMut(u64)) -> io::Result<Report> {
    // Index entries count from the file's start, wherever an earlier reader left off.
    match file.rewind() {
        Err(error) if error.kind() != io::ErrorKind::NotSeekable => return Err(error),
        _ => {}
    }
    let checker = Checker { file: Some(file), ..Checker::default() };
    checker.run(&mut Scanner::new(file).trusting_lengths(), progress)
}

/// Checks packets that are not a file, such as those of a network stream. The rules on how a file
/// begins and ends, and those on the index, do not apply.
pub fn check_stream(source: &mut dyn Source, progress: impl FnMut(u64)) -> io::Result<Report> {
    Checker { order: order::Order::of_stream(), ..Checker::default() }.run(source, progress)
}

#[derive(Default)]
struct Checker<'a> {
    file: Option<&'a File>,
    findings: Findings,
    collector: SetupCollector,
    setup: Setup,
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
    fn run(mut self, source: &mut dyn Source, mut progress: impl FnMut(u64)) -> io::Result<Report> {
        self.collector = SetupCollector::following_changes();
        while let Some(item) = source.next_item()? {
            match item {
                Item::Packet { offset, packet } => self.observe(&packet, offset)?,
                Item::Damage(damage) => {
                    let rule = match damage.kind {
                        DamageKind::NotAPacket(_) => rules::OUTSIDE_PACKETS,
                        DamageKind::Interrupted => rules::CUT_SHORT,
                        DamageKind::CutShort | DamageKind::Unwritten => rules::UNFINISHED,
                    };
                    self.findings.at(damage.offset, None).add(rule, || damage.to_string());
                }
            }
            progress(source.offset());
        }
        Ok(self.finish(source.offset()))
    }

    fn observe(&mut self, packet: &Packet<'_>, offset: u64) -> io::Result<()> {
        if packet.header().data_type == DataType::SETUP {
            self.setup_offset.get_or_insert(offset);
            self.collector.observe(packet);
        } else {
            self.adopt_setup();
        }
        self.packets += 1;
        let contents = Contents::of(packet, &self.setup);
        let place = &mut self.findings.at(offset, Some(packet.header().channel_id));
        packet::check(packet, &contents, place);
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
            self.setup = setup;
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
