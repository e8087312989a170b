//! Which command is which, and those for recording, health and media.

use super::{Reply, done, network, setups, time, usage};
use crate::control::Control;
use crate::health::Feature;
use crate::machine::{Origin, Wipe};
use crate::media::FileEntry;
use crate::refusal::{Code, Result};

const EDITION: &str = "22";

pub(super) const HELP: [&str; 28] = [
    ".BIT",
    ".CRITICAL [n [mask]]",
    ".DATE [yyyy-mm-dd]",
    ".DECLASSIFY",
    ".DISMOUNT",
    ".ERASE",
    ".EVENT [text]",
    ".FILES",
    ".FIND [BOD|EOD|BOF|block|name[,block]|ddd-hh:mm:ss.mmm TIME]",
    ".HEALTH [n]",
    ".HELP",
    ".IRIG106",
    ".MEDIA",
    ".MOUNT",
    ".PAUSE",
    ".PLAY [block|name[,block] [speed]] [URL]",
    ".PUBLISH [START address port ALL|channels] [START URL] [STOP ALL|channels|URL]",
    ".PUBLISH_TCP [START [address] port ALL|channels] [STOP ALL|channels|URL]",
    ".RECORD [name]",
    ".RESET",
    ".RESUME",
    ".SANITIZE",
    ".SETUP [n|DEFAULT]",
    ".STATUS",
    ".STOP [RECORD|PLAY]",
    ".TIME [ddd-hh:mm:ss.mmm]",
    ".TMATS {WRITE|READ|SAVE [n]|GET [n]|DELETE n|DELETE ALL|VERSION|CHECKSUM [n]}",
    ".VERBOSE [ON|OFF]",
];

pub(super) fn run(control: &Control, origin: Origin, word: &str, text: &str) -> Result<Reply> {
    let (command, upper) = (word.to_ascii_uppercase(), text.to_ascii_uppercase());
    let words: Vec<&str> = upper.split_whitespace().collect();
    let machine = || control.machine();
    match (command.as_str(), &words[..]) {
        (".BIT", []) => done(machine().test()),
        (".CRITICAL", words) => critical(control, words),
        (".DATE", [] | [_]) => time::date(control, text),
        (".DECLASSIFY" | ".SANITIZE", []) => done(machine().wipe(Wipe::Sanitize, origin)),
        (".DISMOUNT", []) => done(control.dismount()),
        (".ERASE", []) => done(machine().wipe(Wipe::Erase, origin)),
        (".EVENT", []) => Ok(events(control)),
        (".EVENT", _) => done(control.mark_event(text)),
        (".FILES", []) => Ok(Reply::lines(control.first_files()?.iter().map(file_line))),
        (".FIND", _) => network::find(control, text),
        (".HEALTH", []) => Ok(Reply::lines(machine().features().iter().map(health_line))),
        (".HEALTH", [number]) => {
            let feature = feature(control, number)?;
            let lines = feature.set_bits().map(|bit| bit_line(&feature, bit.mask, bit.text));
            Ok(Reply::lines(lines))
        }
        (".HELP", []) => Ok(Reply::lines(HELP.map(str::to_owned))),
        (".IRIG106" | ".IRIG-106" | ".RCC-106", []) => Ok(Reply::line(EDITION)),
        (".MEDIA", []) => media(control),
        (".MOUNT", []) => done(control.mount()),
        (".PAUSE", []) => done(machine().pause(true)),
        (".PLAY", _) => done(network::play(control, text)),
        (".PUBLISH" | ".PUBLISH_TCP", _) => network::publish(control, &command, text),
        (".RECORD", [] | [_]) => done(control.record(Some(text))),
        (".RESET", []) => control.reset().map(|()| Reply::boot()),
        (".RESUME", []) => done(machine().pause(false)),
        (".SETUP", words) => setups::setup(control, words),
        (".STATUS", []) => Ok(Reply { is_status: true, ..Reply::line(machine().status().line()) }),
        (".STOP", []) => done(stop(control)),
        (".STOP", ["RECORD"]) => done(control.stop_recording()),
        (".STOP", ["PLAY"]) => done(machine().stop_playing()),
        (".TIME", [] | [_]) => time::time(control, text),
        (".TMATS", words) => setups::tmats(control, words),
        _ if HELP.iter().any(|line| line.split(' ').next() == Some(&command)) => {
            Err(usage(&command))
        }
        _ => Err(Code::Command.because("there is no such command; .HELP lists them")),
    }
}

fn stop(control: &Control) -> Result {
    let (played, records) = {
        let mut machine = control.machine();
        (machine.stop_playing(), machine.is_ordered_to_record())
    };
    if played.is_ok() && !records { Ok(()) } else { control.stop_recording() }
}

fn feature(control: &Control, number: &str) -> Result<Feature> {
    let mut features = control.machine().features().into_iter();
    let found = features.find(|feature| number.parse() == Ok(feature.number));
    found.ok_or_else(|| Code::Parameter.because("there is no such feature; .HEALTH lists them"))
}

fn bit_line(feature: &Feature, mask: u32, text: &str) -> String {
    format!("{} {mask:08X} {text}", feature.number)
}

fn health_line(feature: &Feature) -> String {
    match feature.health {
        Some(health) => bit_line(feature, health, &feature.name),
        None => format!("{} -------- {}", feature.number, feature.name),
    }
}

fn critical(control: &Control, words: &[&str]) -> Result<Reply> {
    match words {
        [] => {
            let line = |feature: &Feature| bit_line(feature, feature.critical_mask, &feature.name);
            Ok(Reply::lines(control.machine().features().iter().map(line)))
        }
        [number] => {
            let feature = feature(control, number)?;
            let bits = feature.class.bits().into_iter();
            let critical = bits.filter(|bit| feature.critical_mask & bit.mask != 0);
            Ok(Reply::lines(critical.map(|bit| bit_line(&feature, bit.mask, bit.text))))
        }
        [number, mask] => {
            let feature = feature(control, number)?;
            let mask = u32::from_str_radix(mask.trim_start_matches("0X"), 16);
            let mask = mask.map_err(|_| Code::Parameter.because("a mask has 8 hex digits"))?;
            control.machine().set_critical_mask(feature.number, mask)?;
            Ok(Reply::line(bit_line(&feature, mask, &feature.name)))
        }
        _ => Err(usage(".CRITICAL")),
    }
}

fn file_line(file: &FileEntry) -> String {
    let FileEntry { number, name, start_block, bytes, .. } = file;
    let [start, end] = [file.start, file.end].map(time::format);
    format!("{number} {name} {start_block} {bytes} {start} {end}")
}

fn media(control: &Control) -> Result<Reply> {
    let space = control.machine().space()?;
    let [len, used, free] = space.map_or([4096, 0, 0], |space| {
        let free = space.free_bytes / space.block_len;
        [space.block_len, (space.total_bytes / space.block_len).saturating_sub(free), free]
    });
    Ok(Reply::line(format!("MEDIA {len} {used} {free}")))
}

fn events(control: &Control) -> Reply {
    let events = control.machine().events();
    Reply::lines(events.into_iter().map(|event| {
        format!("{} {} {}", event.number, time::format(event.time.parse().ok()), event.text)
    }))
}
