//! Makes a modified recording (10.11.2): a repaired one, or a part of one.
//!
//! The input is read twice. The first pass learns what the setup record must say, and the second
//! writes.

mod annotate;
mod output;
mod sieve;
mod summary;
mod survey;
mod text;
mod timeline;

use std::collections::BTreeSet;
use std::io::{self, Read, Seek, SeekFrom, Write};

use rec11_formats::ch11::{DataType, Packet};

use crate::Window;
use annotate::Plan;
use output::Output;
use sieve::Found;
pub use summary::{Omission, Summary};
use survey::{SetupRecord, Survey};
use timeline::Timeline;

/// The part of a recording to keep. The default is all of it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Selection {
    /// The channels, or none for all. Time and events are always kept.
    pub channels: BTreeSet<u16>,
    /// The time in which a packet must begin.
    pub window: Window,
}

/// Why no recording could be made. What was written by then is of no use.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    #[error("{0}")]
    Read(io::Error),
    #[error("{0}")]
    Write(io::Error),
    #[error("it holds no sound Chapter 10 packet")]
    NoPackets,
    #[error("it has no channel {0}")]
    NoSuchChannel(u16),
    #[error("no packet begins in that time; {0}")]
    EmptyWindow(String),
}

/// Writes every sound packet of `input` to `output`, as a valid recording with a new index.
/// `progress` is told the bytes done and the bytes in all.
pub fn repair(
    input: impl Read + Seek,
    output: impl Write,
    progress: impl FnMut(u64, u64),
) -> Result<Summary, Error> {
    cut(input, output, &Selection::default(), progress)
}

/// Like [`repair`], for the selected packets alone.
pub fn cut(
    mut input: impl Read + Seek,
    output: impl Write,
    selection: &Selection,
    mut progress: impl FnMut(u64, u64),
) -> Result<Summary, Error> {
    let len = input.seek(SeekFrom::End(0)).map_err(Error::Read)?;
    let mut survey =
        Survey::of(&mut input, len, selection, |done| progress(done, len.saturating_mul(2)))?;
    let mut summary = std::mem::take(&mut survey.summary);
    let plan = Plan::new(&survey, selection, &mut summary);
    let mut writer = Writer {
        output: Output::new(output, plan.index),
        timeline: Timeline::new(&survey, plan.time_channel),
        plan: &plan,
        later_setup: None,
    };
    writer.output.setup(&plan.setup).map_err(Error::Write)?;
    match survey.first.take() {
        Some(first) => {
            let packet = Packet::parse(&first.bytes).expect("it was sound");
            writer.write(&packet, first.offset, false).map_err(Error::Write)?;
            let start = first.offset + first.bytes.len() as u64;
            let mut sieve = first.sieve;
            sieve.run(&mut input, start..len, survey.end, |_, found| {
                let Found::Kept { packet, offset, follows_loss } = found else { return Ok(()) };
                progress(len.saturating_add(offset), len.saturating_mul(2));
                writer.write(packet, offset, follows_loss).map_err(Error::Write)
            })?;
        }
        None => {
            writer.timeline.open(plan.setup.header.rtc, &mut writer.output).map_err(Error::Write)?
        }
    }
    writer.finish(summary).map_err(Error::Write)
}

struct Writer<'a, W: Write> {
    output: Output<W>,
    timeline: Timeline,
    plan: &'a Plan,
    /// A setup record in mid-file, of which more packets may follow.
    later_setup: Option<SetupRecord>,
}

impl<W: Write> Writer<'_, W> {
    fn write(&mut self, packet: &Packet<'_>, offset: u64, follows_loss: bool) -> io::Result<()> {
        if packet.header().data_type == DataType::SETUP {
            if !self.plan.setup.source.contains(&offset) {
                SetupRecord::gather(&mut self.later_setup, packet, offset);
            }
            return Ok(());
        }
        self.end_setup()?;
        self.timeline.precede(packet, offset, &mut self.output)?;
        self.output.packet(packet, follows_loss)
    }

    fn end_setup(&mut self) -> io::Result<()> {
        self.later_setup
            .take()
            .map_or(Ok(()), |setup| self.output.setup(&self.plan.annotate(setup)))
    }

    fn finish(mut self, mut summary: Summary) -> io::Result<Summary> {
        self.end_setup()?;
        if self.timeline.added > 0 {
            summary.changes.push(self.timeline.describe());
        }
        self.output.finish(&mut summary)?;
        Ok(summary)
    }
}
