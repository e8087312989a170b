//! `.PUBLISH`, `.PUBLISH_TCP`, `.PLAY` and `.FIND`.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use rec11_recorder::publish::Address;

use super::{Reply, done, time, usage};
use crate::control::Control;
use crate::machine::{Cue, Machine, Position};
use crate::media::FileEntry;
use crate::refusal::{Code, Result};

fn is_url(word: &str) -> bool {
    word.contains("://")
}

fn parse_url(url: &str) -> Result<Address> {
    url.parse().map_err(|why: String| Code::Parameter.because(why))
}

/// `None` for `ALL`, as for no words.
fn parse_channels(machine: &Machine, words: &[&str]) -> Result<Option<Vec<u16>>> {
    if words.iter().all(|word| word.eq_ignore_ascii_case("ALL")) {
        return Ok(None);
    }
    let known = machine.channel_ids();
    let id = |text: &str| {
        let id = text.parse().ok().filter(|id| known.contains(id));
        id.ok_or_else(|| Code::Parameter.because(format!("there is no channel {text}")))
    };
    let texts = words.iter().flat_map(|word| word.split(',')).filter(|text| !text.is_empty());
    texts.map(id).collect::<Result<_>>().map(Some)
}

fn join(ids: &[u16], separator: &str) -> String {
    ids.iter().map(u16::to_string).collect::<Vec<_>>().join(separator)
}

fn with_channels(url: &str, ids: Option<&[u16]>) -> Result<Address> {
    let (base, options) = url.split_once('?').unwrap_or((url, ""));
    let is_kept =
        |option: &&str| !option.is_empty() && !option.to_lowercase().starts_with("channels");
    let chosen = ids.map(|ids| format!("channels={}", join(ids, ",")));
    let options: Vec<&str> = options.split('&').filter(is_kept).chain(chosen.as_deref()).collect();
    parse_url(format!("{base}?{}", options.join("&")).trim_end_matches('?'))
}

/// `.PUBLISH_TCP` speaks of the TCP streams, and `.PUBLISH` of the others.
pub(super) fn publish(control: &Control, command: &str, text: &str) -> Result<Reply> {
    let words: Vec<&str> = text.split_whitespace().collect();
    // Looking a name up can take long, so the machine is not held for it.
    let url = words.last().filter(|word| is_url(word)).map(|url| parse_url(url)).transpose()?;
    let (mut machine, is_tcp) = (control.machine(), command == ".PUBLISH_TCP");
    let mut streams = machine.streams();
    streams.retain(|stream| stream.to_string().to_lowercase().starts_with("tcp:") == is_tcp);
    let Some((keyword, words)) = words.split_first() else {
        return Ok(Reply::lines(streams.iter().map(|stream| {
            let channels = stream.channels().map_or("ALL".to_owned(), |ids| join(ids, " "));
            format!("{} {} {channels}", stream.socket().ip(), stream.socket().port())
        })));
    };
    match (keyword.to_ascii_uppercase().as_str(), words, url) {
        ("START", [_], Some(url)) => done(machine.publish(url)),
        ("START", [first, rest @ ..], _) => {
            let (ip, words) = match first.trim_matches(['[', ']']).parse::<IpAddr>() {
                Ok(ip) => (ip, rest),
                Err(_) if is_tcp => (Ipv4Addr::LOCALHOST.into(), words),
                Err(_) => return Err(usage(command)),
            };
            let port = words.first().and_then(|port| port.parse().ok());
            let socket = SocketAddr::new(ip, port.ok_or_else(|| usage(command))?);
            let url = format!("{}://{socket}", if is_tcp { "tcp" } else { "udp" });
            let address = with_channels(&url, parse_channels(&machine, &words[1..])?.as_deref())?;
            done(machine.publish(address))
        }
        ("STOP", [_], Some(url)) => {
            streams.retain(|stream| stream.socket() == url.socket());
            done(stop(&mut machine, streams, None))
        }
        ("STOP", words, _) => {
            let ids = parse_channels(&machine, words)?;
            done(stop(&mut machine, streams, ids))
        }
        _ => Err(usage(command)),
    }
}

/// Takes these channels, or all, out of the streams.
fn stop(machine: &mut Machine, streams: Vec<Address>, ids: Option<Vec<u16>>) -> Result {
    let mut has_changed = false;
    for stream in streams {
        let had = stream.channels().map_or(machine.channel_ids(), <[u16]>::to_vec);
        let stays = |id: &u16| ids.as_ref().is_some_and(|ids| !ids.contains(id));
        let left: Vec<u16> = had.iter().copied().filter(stays).collect();
        if left.len() < had.len() || ids.is_none() {
            has_changed = true;
            machine.unpublish(&stream);
            if !left.is_empty() {
                machine.publish(with_channels(&stream.to_string(), Some(&left))?)?;
            }
        }
    }
    Code::Mode.require(has_changed, "that is not being published")
}

/// The files, and the unit of their addresses.
struct Tape {
    files: Vec<FileEntry>,
    block_len: u64,
}

impl Tape {
    fn of(control: &Control) -> Result<Self> {
        let block_len = control.machine().space()?.map_or(4096, |space| space.block_len);
        Ok(Self { files: control.first_files()?, block_len })
    }

    fn end_of(&self, file: &FileEntry) -> u64 {
        file.start_block + file.bytes.div_ceil(self.block_len)
    }

    /// The play point, in its file as that is now: it may have grown, or been closed.
    fn current(&self, control: &Control) -> Option<Cue> {
        let Some(Cue { file, position }) = control.machine().cue() else { return self.at(None) };
        let file = self.files.iter().find(|found| found.number == file.number)?;
        match position {
            Position::Bytes(offset) if offset >= file.bytes => self.at(Some(self.end_of(file))),
            _ => Some(Cue { file: file.clone(), position }),
        }
    }

    /// The first data at or after a block.
    fn at(&self, block: Option<u64>) -> Option<Cue> {
        let block = block.unwrap_or(0);
        let file = self.files.iter().find(|file| block < self.end_of(file))?.clone();
        let position = Position::Bytes(block.saturating_sub(file.start_block) * self.block_len);
        Some(Cue { file, position })
    }

    /// A block's address, or a file's name and perhaps a block within that.
    fn locate(&self, text: &str) -> Result<Cue> {
        let named = |name: &str, block: u64| {
            let file = self.files.iter().rev().find(|file| file.name == name)?.clone();
            let offset =
                block.checked_mul(self.block_len).filter(|&offset| offset <= file.bytes)?;
            Some(Cue { file, position: Position::Bytes(offset) })
        };
        let within = || text.rsplit_once(',').and_then(|(name, n)| named(name, n.parse().ok()?));
        let found = named(text, 0).or_else(within).or_else(|| self.at(Some(text.parse().ok()?)));
        found.ok_or_else(|| Code::Parameter.because("no file has that name or that block"))
    }

    fn at_time(&self, text: &str) -> Result<Cue> {
        let within = |file: &FileEntry| {
            let start = file.start?;
            let time =
                time::parse(text, start).filter(|&time| file.end.is_none_or(|end| time <= end))?;
            let position = Position::Time(time.duration_since(start).try_into().ok()?);
            Some(Cue { file: file.clone(), position })
        };
        let found = self.files.iter().rev().find_map(within);
        found.ok_or_else(|| Code::Parameter.because("no file holds that time"))
    }

    fn describe(&self, cue: Option<Cue>) -> String {
        match cue {
            None => "EOD".to_owned(),
            Some(Cue { file, position: Position::Time(time) }) => {
                time::format(file.start.and_then(|start| start.checked_add(time).ok()))
            }
            Some(Cue { file, position: Position::Bytes(0) }) if file.path == self.files[0].path => {
                "BOD".to_owned()
            }
            Some(Cue { file, position: Position::Bytes(offset) }) => {
                (file.start_block + offset / self.block_len).to_string()
            }
        }
    }
}

pub(super) fn find(control: &Control, text: &str) -> Result<Reply> {
    let (tape, upper) = (Tape::of(control)?, text.to_ascii_uppercase());
    let value = text.split_whitespace().next().unwrap_or_default();
    let cue = match upper.split_whitespace().collect::<Vec<_>>()[..] {
        [] => {
            let end = tape.files.last().map_or(0, |last| tape.end_of(last));
            return Ok(Reply::line(format!("F {end} {}", tape.describe(tape.current(control)))));
        }
        ["BOD" | "BOM"] => tape.at(None),
        ["EOD" | "EOM"] => (tape.files.last().cloned())
            .map(|file| Cue { position: Position::Bytes(file.bytes), file }),
        ["BOF"] => control.machine().cue().map(|cue| Cue { position: Position::Bytes(0), ..cue }),
        [_, "TIME"] => Some(tape.at_time(value)?),
        [_] | [_, "BLOCKS"] => Some(tape.locate(value)?),
        _ => return Err(usage(".FIND")),
    };
    let cue = cue.or(tape.at(None)).ok_or(Code::Failed.because("there is no recording"))?;
    done(control.machine().find(cue))
}

pub(super) fn play(control: &Control, text: &str) -> Result {
    let mut words: Vec<&str> = text.split_whitespace().collect();
    let to = words.pop_if(|word| is_url(word)).map(parse_url).transpose()?;
    let speed = match words[..] {
        [] | [_] => Some(1.0),
        [_, speed] if speed.eq_ignore_ascii_case("MAX") => Some(f64::INFINITY),
        [_, speed] => speed.parse().ok().filter(|speed: &f64| *speed > 0.0),
        _ => None,
    };
    let (speed, tape) = (speed.ok_or_else(|| usage(".PLAY"))?, Tape::of(control)?);
    let cue = match words.first() {
        Some(location) => tape.locate(location)?,
        None => tape.current(control).ok_or(Code::Mode.because("the play point is at the end"))?,
    };
    control.play(cue, speed, to)
}
