//! `rec11 info` of captures and of IRIG 107.

use std::fs::File;
use std::path::Path;

use rec11_reader::capture::{self, StreamInfo};
use rec11_reader::{Container, irig107};

use crate::args::FileArgs;
use crate::format::{bytes, count, table};
use crate::inspect::{describe_info, read_with};
use crate::{Failure, Verdict, console};

/// A pipe is not opened, as it can be opened only once.
pub fn container(path: &Path) -> Container {
    let file = path.is_file().then(|| File::open(path).ok()).flatten();
    file.map_or(Container::Recording, |file| Container::of(&file))
}

pub fn capture_info(args: &FileArgs) -> Result<Verdict, Failure> {
    let info = read_with(&args.file, |file, progress| capture::info(file, progress))?;
    info.faults.iter().for_each(|fault| tracing::warn!("{fault}"));
    let row = |stream: &StreamInfo| {
        [
            stream.protocol.to_owned(),
            stream.id.map(|id| format!("{id:#x}")).unwrap_or_default(),
            stream.from.clone(),
            stream.to.clone(),
            count(stream.datagrams),
            count(stream.messages),
            bytes(stream.bytes),
            count(stream.lost),
            count(stream.repeated),
            count(stream.reordered),
        ]
    };
    let heading = [
        "Stream",
        ">ID",
        "From",
        "To",
        ">Datagrams",
        ">Messages",
        ">Size",
        ">Lost",
        ">Repeated",
        ">Reordered",
    ];
    let mut text = format!(
        "Capture   {} frames\n\n{}",
        count(info.frames),
        table(heading, info.streams.iter().map(row))
    );
    if info.chapter10.packets > 0 {
        text += &format!("\n{}", describe_info(&info.chapter10));
    }
    if args.json { console::print_json(&info) } else { console::print(&text) }?;
    Ok(Verdict::Clean)
}

pub fn irig107_info(args: &FileArgs) -> Result<Verdict, Failure> {
    let info = read_with(&args.file, |file, progress| irig107::info(file, progress))?;
    let Some(vehicle_id) = info.vehicle_id else {
        return Err(format!("{}: it holds no sound IRIG 107 frame", args.file.display()).into());
    };
    if info.damaged_bytes + info.missing_frames > 0 {
        tracing::warn!("frames are damaged or missing; `rec11 check` says where");
    }
    let row = |channel: &irig107::ChannelInfo| {
        [
            channel.id.to_string(),
            channel.apid.to_string(),
            channel.virtual_channel.to_string(),
            channel.layout.unwrap_or("-").to_owned(),
            count(channel.packets),
            count(channel.messages),
            bytes(channel.bytes),
            count(channel.missing_packets),
        ]
    };
    let heading = [
        ">ID",
        ">APID",
        ">Virtual channel",
        "Layout",
        ">Packets",
        ">Messages",
        ">Size",
        ">Missing",
    ];
    let text = format!(
        "IRIG 107  vehicle {vehicle_id}\nSize      {} in {} frames of {} octets\n\n{}",
        bytes(info.bytes),
        count(info.frames),
        info.frame_bytes,
        table(heading, info.channels.iter().map(row))
    );
    if args.json { console::print_json(&info) } else { console::print(&text) }?;
    Ok(Verdict::Clean)
}
