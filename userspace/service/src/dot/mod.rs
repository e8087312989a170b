//! Chapter 6's dot commands, over any stream of bytes. `docs/commands.md` lists them.

mod commands;
mod lines;
mod network;
mod setups;
mod time;

use std::time::{Duration, Instant};

use crate::control::Control;
use crate::listener::is_http;
use crate::machine::Origin;
use crate::refusal::{Code, Refusal, Result};
use lines::{Lines, MAX_LINE_LEN, MAX_UPLOAD_LEN, Piece};

pub(crate) const PROMPT: &[u8] = b"*";
/// An upload that has stood still this long has been given up, and must not swallow commands.
const UPLOAD_PATIENCE: Duration = Duration::from_secs(60);

/// What follows a command, before the prompt.
#[derive(Default)]
pub(crate) struct Reply {
    pub bytes: Vec<u8>,
    /// Whether it answers `.STATUS`, and so goes to every serial port.
    pub is_status: bool,
}

impl Reply {
    /// Many clients read up to the first asterisk, so users' text must bring none.
    pub fn lines(lines: impl IntoIterator<Item = String>) -> Self {
        let line = |line: String| crate::one_line(&line).replace('*', "#") + "\r\n";
        Self { bytes: lines.into_iter().map(line).collect::<String>().into(), is_status: false }
    }

    pub fn line(line: impl ToString) -> Self {
        Self::lines([line.to_string()])
    }

    pub fn boot() -> Self {
        Self::line(concat!("rec11 ", env!("CARGO_PKG_VERSION")))
    }

    pub fn with_prompt(&self) -> Vec<u8> {
        [&self.bytes, PROMPT].concat()
    }
}

/// One client's commands.
pub(crate) struct Conversation {
    control: Control,
    origin: Origin,
    lines: Lines,
    heard: Instant,
    /// Whether an error's reason follows its code.
    is_verbose: bool,
    /// Set once the client has turned out to be a browser. Nothing more is obeyed.
    pub is_browser: bool,
}

impl Conversation {
    pub fn new(control: Control, origin: Origin) -> Self {
        let (lines, is_verbose, is_browser) = Default::default();
        Self { control, origin, lines, heard: Instant::now(), is_verbose, is_browser }
    }

    pub fn is_uploading(&self) -> bool {
        self.lines.is_uploading()
    }

    /// Is called as bytes arrive, before they are pushed.
    pub fn hear(&mut self) {
        let silence = std::mem::replace(&mut self.heard, Instant::now()).elapsed();
        if silence > UPLOAD_PATIENCE && self.lines.is_uploading() {
            self.lines = Lines::default();
        }
    }

    /// Takes a byte, and carries out any command that it completes.
    pub fn push(&mut self, byte: u8) -> Option<Reply> {
        let result = match self.lines.push(byte).filter(|_| !self.is_browser)? {
            Piece::Line(line) if self.origin == Origin::Network && is_browsers(&line) => {
                self.is_browser = true;
                return None;
            }
            Piece::Line(line) => {
                self.obey(rec11_formats::text::decode(&line).trim()).transpose()?
            }
            Piece::Upload(setup) => done(self.control.machine().use_setup(&setup, None)),
            Piece::Wide => {
                Err(Code::Parameter.because("it is in UTF-16 or UTF-32; save it as UTF-8"))
            }
            Piece::TooLong => Err(Code::Parameter.because(format_args!(
                "a line has {MAX_LINE_LEN} bytes at most, and a setup {} MiB",
                MAX_UPLOAD_LEN >> 20
            ))),
        };
        Some(result.unwrap_or_else(|refusal| self.refuse(refusal)))
    }

    /// Refuses what the client has left without its end, as that may have been cut short.
    pub fn finish(&self) -> Option<Reply> {
        let lacking = if self.is_uploading() { "a line END" } else { "the last line's end" };
        let refusal = Code::Parameter.because(format_args!("{lacking} is missing"));
        (self.lines.is_midway() && !self.is_browser).then(|| self.refuse(refusal))
    }

    fn refuse(&self, refusal: Refusal) -> Reply {
        let reason = if self.is_verbose { format!(" {refusal}") } else { String::new() };
        Reply::line(format!("E {:02}{reason}", refusal.code as u8))
    }

    /// Returns `None` for a line that gets no reply.
    fn obey(&mut self, line: &str) -> Result<Option<Reply>> {
        let (word, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let upper = line.to_ascii_uppercase();
        match upper.split_whitespace().collect::<Vec<_>>()[..] {
            [] => return Ok(None),
            [".TMATS", "WRITE", ..] => {
                self.lines.begin_upload();
                return Ok(None);
            }
            [".VERBOSE"] => {
                return Ok(Some(Reply::line(if self.is_verbose { "ON" } else { "OFF" })));
            }
            [".VERBOSE", mode @ ("ON" | "OFF")] => self.is_verbose = mode == "ON",
            [".VERBOSE", ..] => return Err(usage(".VERBOSE")),
            _ => return commands::run(&self.control, self.origin, word, rest.trim()).map(Some),
        }
        Ok(Some(Reply::default()))
    }
}

/// A request line may be too long to be seen, but its `Host` line is not.
fn is_browsers(line: &[u8]) -> bool {
    is_http(line) || line.get(..5).is_some_and(|start| start.eq_ignore_ascii_case(b"Host:"))
}

fn done(result: Result) -> Result<Reply> {
    result.map(|()| Reply::default())
}

/// Refuses a command's parameters, and says which it takes.
fn usage(command: &str) -> Refusal {
    let is_its = |line: &&str| line.split(' ').next() == Some(command);
    Code::Parameter
        .because(format!("say {}", commands::HELP.into_iter().find(is_its).unwrap_or(command)))
}
