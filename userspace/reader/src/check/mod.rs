//! Checks a recording against the rules of Chapters 10 and 11.

mod filler;
mod index;
mod order;
mod packet;
mod report;
mod rules;
mod setup;

use std::fs::File;
use std::io::{self, Seek};

use rec11_formats::ch11::Packet;

use crate::body::Contents;
use crate::{DamageKind, Item, Scanner, Setup, SetupCollector};
use report::Findings;
pub use report::{Finding, Report, Severity};

/// Checks a whole recording. `progress` is told how many bytes have been read.
pub fn check(mut file: &File, mut progress: impl FnMut(u64)) -> io::Result<Report> {
    // Index entries count from the file's start, wherever an earlier reader left off.
    match file.rewind() {
        Err(error) if error.kind() != io::ErrorKind::NotSeekable => return Err(error),
        _ => {}
    }
    let mut scanner = Scanner::new(file).trusting_lengths();
    let mut checker = Checker::default();
    while let Some(item) = scanner.next_item()? {
        match item {
            Item::Packet { offset, packet } => checker.observe(file, &packet, offset)?,
            Item::Damage(damage) => {
                let rule = match damage.kind {
                    DamageKind::NotAPacket(_) | DamageKind::Interrupted => rules::OUTSIDE_PACKETS,
                    DamageKind::CutShort | DamageKind::Unwritten => rules::UNFINISHED,
                };
                checker.findings.at(damage.offset, None).add(rule, || damage.to_string());
            }
        }
        progress(scanner.offset());
    }
    Ok(checker.finish(scanner.offset()))
}

#[derive(Default)]
struct Checker {
    findings: Findings,
    collector: SetupCollector,
    setup: Setup,
    filler: filler::Filler,
    order: order::Order,
    index: index::Index,
    packets: u64,
}

impl Checker {
    fn observe(&mut self, file: &File, packet: &Packet<'_>, offset: u64) -> io::Result<()> {
        let found = self.collector.observe(packet);
        self.adopt(found);
        self.packets += 1;
        let contents = Contents::of(packet, &self.setup);
        let place = &mut self.findings.at(offset, Some(packet.header().channel_id));
        packet::check(packet, &contents, place);
        setup::check_declared(packet.header(), &self.setup, place);
        self.filler.observe(packet, offset);
        self.order.observe(packet, place);
        self.index.observe(file, packet, offset, place)
    }

    fn adopt(&mut self, found: Option<Setup>) {
        if let Some(setup) = found {
            setup::check_text(&setup, &mut self.findings.at(0, Some(0)));
            self.index.expect_from(&setup);
            self.setup = setup;
        }
    }

    fn finish(mut self, len: u64) -> Report {
        let found = self.collector.finish();
        self.adopt(found);
        self.order.finish(&mut self.findings.at(len, None));
        self.filler.finish(&mut self.findings);
        self.index.finish(len, &mut self.findings);
        self.findings.into_report(len, self.packets)
    }
}
