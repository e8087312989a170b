//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, ValueEnum};
use rec11_formats::ch11::{Checksum, Rtc, StampFormat};
use rec11_recorder::units;

use crate::targets::TargetArgs;

/// An IRIG 106 Chapter 10/11 flight-test recorder.
///
/// Exit status: 0 for success, 1 where data was lost or faults were found, 2 where the command
/// could not do its job.
#[derive(Parser)]
#[command(name = "rec11", version)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Record until the duration has passed, or until Ctrl-C
    Record(Box<RecordArgs>),
    /// Run as a recorder in a rack: acquire all the time, and record on command
    Serve(Box<crate::serve::ServeArgs>),
    /// Send a recording over the network, at its own pace or a multiple
    Replay(crate::publish::ReplayArgs),
    /// Check a setup, and print the TMATS that a recording with it would begin with
    Setup(SetupArgs),
    /// List this computer's cards, and bind them to the driver that rec11 needs
    #[command(subcommand)]
    Cards(crate::bring_up::CardsCommand),
    /// Check that this computer and this user can record, and say how to mend what is wrong
    Doctor(crate::bring_up::DoctorArgs),
    /// List a recording's channels
    Info(FileArgs),
    /// Check a recording against Chapters 10 and 11
    Check(FileArgs),
    /// Copy some channels or some time of a recording to a new one
    Cut(crate::rewrite::CutArgs),
    /// Copy all that is sound in a cut or damaged recording to a new, valid one
    Repair(crate::rewrite::RepairArgs),
    /// Print a recording's decoded messages, as JSON Lines
    Dump(crate::extract::DumpArgs),
    /// Write a recording's data as Parquet, CSV, video, a network capture or TMATS
    Export(crate::extract::ExportArgs),
    /// Work with STANAG 4575 volumes, on devices and in images
    #[command(subcommand)]
    Media(crate::media::MediaCommand),
    /// Print the script that completes rec11's commands in a shell
    Completions(crate::manual::CompletionsArgs),
    /// Write rec11's man pages into a folder
    Manual(crate::manual::ManualArgs),
}

#[derive(Args)]
pub struct SetupArgs {
    /// A TMATS file, a TOML file, a recording whose setup record to use, or `media:PATH` for the
    /// setup on a volume [default: that of a target volume, or else a demonstration]
    pub setup: Option<PathBuf>,
    /// Write 10 MHz stamps, or 1 GHz stamps with secondary headers
    #[arg(long, value_enum, ignore_case = true, default_value = "rtc")]
    pub stamp: Stamp,
}

#[derive(Args)]
pub struct RecordArgs {
    #[command(flatten)]
    pub setup: SetupArgs,
    #[command(flatten)]
    pub targets: TargetArgs,
    /// Stop after this much card time, such as 10s or 1h30m
    #[arg(long, value_parser = units::duration)]
    pub duration: Option<Duration>,
    /// The width of each packet's data checksum
    #[arg(long, value_enum, ignore_case = true, default_value = "32")]
    pub checksum: ChecksumWidth,
    /// `sim` for a software card, `rtl` for the FPGA under Verilator, `vfio-user:SOCKET`, or a PCI
    /// address such as 0000:03:00.0; repeat it for more cards [default: sim, or none with --listen]
    #[arg(long)]
    pub card: Vec<String>,
    /// The memory that holds packets while storage stalls [default: 256MiB, or a second of data]
    #[arg(long, value_name = "SIZE", value_parser = units::size)]
    pub buffer: Option<usize>,
    /// The most memory for the cards' DMA rings [default: 256MiB, or half a second of data]
    #[arg(long, value_name = "SIZE", value_parser = units::size)]
    pub rings: Option<usize>,
    /// Acquire and write at this real-time priority, from 1 to 49
    #[arg(long, value_parser = clap::value_parser!(u8).range(1..50))]
    pub priority: Option<u8>,
    /// Print the summary as JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub publish: crate::publish::PublishArgs,
    #[command(flatten)]
    pub listen: crate::listen::ListenArgs,

    /// Receive this recording's signals, as fast as they are taken, to its end
    #[arg(long, value_name = "RECORDING", help_heading = SIMULATED)]
    pub play: Option<PathBuf>,
    /// Receive a benchmark load
    #[arg(long, value_enum, ignore_case = true, conflicts_with_all = ["play", "setup"], help_heading = SIMULATED)]
    pub load: Option<LoadKind>,
    /// Pace the load, such as 16Gbit, and drop what finds no room [default: all that is taken]
    #[arg(long, value_parser = units::bit_rate, requires = "load", help_heading = SIMULATED)]
    pub rate: Option<u64>,
    /// The 48-bit counter's first value [default: the played recording's, or the host's uptime]
    #[arg(long, value_name = "TICKS", value_parser = clap::value_parser!(u64).range(..Rtc::MODULUS), help_heading = SIMULATED)]
    pub start_rtc: Option<u64>,
}

const SIMULATED: &str = "Simulated cards";

#[derive(Args)]
pub struct FileArgs {
    /// A Chapter 10 recording, a pcap or pcapng capture, or IRIG 107 frames
    pub file: PathBuf,
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Stamp {
    Rtc,
    Ertc,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum ChecksumWidth {
    #[value(alias = "0")]
    None,
    #[value(name = "8")]
    Bits8,
    #[value(name = "16")]
    Bits16,
    #[value(name = "32")]
    Bits32,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum LoadKind {
    /// 16 channels of throughput PCM, DQE and video
    Bulk,
    /// 256 channels of all kinds
    Mixed,
    /// 16 channels of 1553
    #[value(name = "1553")]
    Mil1553,
    /// 16 channels of ARINC-429
    Arinc,
}

impl From<Stamp> for StampFormat {
    fn from(stamp: Stamp) -> Self {
        match stamp {
            Stamp::Rtc => Self::Rtc,
            Stamp::Ertc => Self::Ertc,
        }
    }
}

impl From<ChecksumWidth> for Checksum {
    fn from(width: ChecksumWidth) -> Self {
        match width {
            ChecksumWidth::None => Self::None,
            ChecksumWidth::Bits8 => Self::Bits8,
            ChecksumWidth::Bits16 => Self::Bits16,
            ChecksumWidth::Bits32 => Self::Bits32,
        }
    }
}
