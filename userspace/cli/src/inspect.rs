//! `rec11 info` and `rec11 check`.

use std::fs::File;
use std::io;
use std::path::Path;

use rec11_formats::ch11::DataType;
use rec11_reader::check::{self, Finding, Report, Severity};
use rec11_reader::info::{self, ChannelInfo, Info, Quality};
use rec11_reader::{Container, capture, irig107};

use crate::args::FileArgs;
use crate::format::{bit_rate, bytes, count, table};
use crate::{Failure, Verdict, console, other_files};

/// Runs `read` over the file, with a progress bar.
pub fn read_with<T>(
    path: &Path,
    read: impl FnOnce(&File, &mut dyn FnMut(u64)) -> io::Result<T>,
) -> Result<T, Failure> {
    let result = File::open(path).and_then(|file| {
        let bar = console::progress(
            Some(file.metadata()?.len()),
            "{wide_bar} {decimal_bytes} of {decimal_total_bytes}",
        );
        let mut next_update = 0;
        read(&file, &mut |offset| {
            if offset >= next_update {
                bar.set_position(offset);
                next_update = offset + (16 << 20);
            }
        })
    });
    result.map_err(|error| format!("{}: {error}", path.display()).into())
}

pub fn info(args: &FileArgs) -> Result<Verdict, Failure> {
    match other_files::container(&args.file) {
        Container::Capture => return other_files::capture_info(args),
        Container::Irig107 => return other_files::irig107_info(args),
        _ => {}
    }
    let info = read_with(&args.file, |file, progress| info::read(file, progress))?;
    if info.packets == 0 {
        return Err(format!("{}: it holds no Chapter 10 packet", args.file.display()).into());
    }
    if info.damaged_bytes > 0 {
        tracing::warn!(
            "{} bytes belong to no whole packet; `rec11 check` says where",
            count(info.damaged_bytes)
        );
    }
    match (&info.setup_error, info.setups) {
        (Some(error), _) => tracing::warn!("channels have no names: {error}"),
        (None, 0) => tracing::warn!("there is no setup record, so channels have no names"),
        (None, 1) => {}
        (None, setups) => tracing::warn!("the setup changes: there are {setups} setup records"),
    }
    if args.json { console::print_json(&info) } else { console::print(&describe_info(&info)) }?;
    Ok(Verdict::Clean)
}

pub fn describe_info(info: &Info) -> String {
    let row = |channel: &ChannelInfo| {
        [
            channel.id.to_string(),
            channel.name.clone(),
            DataType(channel.data_type).to_string(),
            count(channel.packets),
            if channel.messages == 0 { "-".to_owned() } else { count(channel.messages) },
            bytes(channel.bytes),
            bit_rate(channel.bytes, info.seconds),
            count(channel.errors),
            count(channel.bad_packets),
            count(channel.overflows),
        ]
    };
    let quality = |channel: &ChannelInfo| {
        let Quality { mean, worst, .. } = channel.bit_error_probability?;
        let id = channel.id;
        Some(format!("Channel {id}: bit error probability {mean:.1e}, at worst {worst:.1e}\n"))
    };
    let heading = [
        ">ID",
        "Name",
        "Type",
        ">Packets",
        ">Messages",
        ">Size",
        ">Rate",
        ">Errors",
        ">Bad packets",
        ">Overflows",
    ];
    let [recorder, edition, start, end] = [&info.recorder, &info.edition, &info.start, &info.end]
        .map(|text| text.as_deref().unwrap_or("unknown"));
    format!(
        "Recorder  {recorder}\nEdition   {edition}\nStart     {start}\nEnd       {end}\n\
         Length    {:.3} s\nSize      {} in {} packets, {}\n\n{}{}",
        info.seconds,
        bytes(info.bytes),
        count(info.packets),
        bit_rate(info.bytes, info.seconds),
        table(heading, info.channels.iter().map(row)),
        info.channels.iter().filter_map(quality).collect::<String>()
    )
}

pub fn check(args: &FileArgs) -> Result<Verdict, Failure> {
    let report = read_with(&args.file, |file, progress| match Container::of(file) {
        Container::Capture => capture::check(file, progress),
        Container::Irig107 => irig107::check(file, progress),
        _ => check::check(file, progress),
    })?;
    if args.json {
        console::print_json(&report)
    } else {
        console::print(&describe_report(&args.file, &report))
    }?;
    Ok(if report.valid { Verdict::Clean } else { Verdict::Faulty })
}

fn describe_report(path: &Path, report: &Report) -> String {
    let line = |finding: &Finding| {
        let Finding { offset, message, rule, section, .. } = finding;
        let severity = if finding.severity == Severity::Error { "error" } else { "warning" };
        let channel = finding.channel.map(|id| format!(", channel {id}")).unwrap_or_default();
        let repeats = if finding.count > 1 {
            format!(" ({} times)", count(finding.count))
        } else {
            String::new()
        };
        format!("{severity}: offset {offset}{channel}: {message}{repeats} [{rule}, {section}]\n")
    };
    format!(
        "{}{}: {}. Packets: {}, errors: {}, warnings: {}\n",
        report.findings.iter().map(line).collect::<String>(),
        path.display(),
        if report.valid { "valid" } else { "NOT VALID" },
        count(report.packets),
        count(report.errors),
        count(report.warnings)
    )
}

/// Refuses the other files that `info`, `check` and `dump` read, which would seem damaged.
pub fn require_recording(file: &File) -> io::Result<()> {
    let what = match Container::of(file) {
        Container::Capture => "a network capture",
        Container::Irig107 => "IRIG 107",
        _ => return Ok(()),
    };
    Err(io::Error::other(format!("it is {what}, and this needs a Chapter 10 recording")))
}
