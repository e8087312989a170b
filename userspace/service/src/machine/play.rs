//! Plays one recording to the network.

use std::time::Duration;

use rec11_recorder::publish::{Address, Replay};

use super::Machine;
use crate::media::FileEntry;
use crate::refusal::{Code, Result};
use crate::status::PlayStatus;

/// A place in a file.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Position {
    Bytes(u64),
    Time(Duration),
}

/// The play point.
#[derive(Clone, Debug)]
pub(crate) struct Cue {
    pub file: FileEntry,
    pub position: Position,
}

pub(super) struct Player {
    replay: Replay,
    file: FileEntry,
    is_paused: bool,
}

impl Player {
    fn seek(&self, position: Position) {
        match position {
            Position::Bytes(0) if self.replay.status().offset == 0 => {}
            Position::Bytes(offset) => self.replay.seek_offset(offset),
            Position::Time(time) => self.replay.seek(time),
        }
    }

    pub fn status(&self) -> PlayStatus {
        let (name, seconds) = (self.file.name.clone(), self.replay.status().seconds);
        PlayStatus { name, seconds, paused: self.is_paused }
    }
}

impl Machine {
    /// Where to send, if play may begin.
    pub fn play_addresses(&self, named: Option<Address>) -> Result<Vec<Address>> {
        self.require_no_job()?;
        self.require_no_play()?;
        let addresses = named.map_or(self.play_to.clone(), |address| vec![address]);
        Code::Parameter.require(!addresses.is_empty(), "name a URL, or start with --play-to")?;
        Ok(addresses)
    }

    pub fn play(&mut self, replay: Replay, Cue { file, position }: Cue) -> Result {
        self.require_no_job()?;
        self.require_no_play()?;
        self.note(format!("playing {}", file.name));
        let player = Player { replay, file, is_paused: false };
        player.seek(position);
        player.replay.resume();
        self.player = Some(player);
        Ok(())
    }

    pub fn is_playing(&self) -> bool {
        self.player.is_some()
    }

    pub(super) fn require_no_play(&self) -> Result {
        Code::Mode.require(!self.is_playing(), "a recording is being played")
    }

    pub fn pause(&mut self, pauses: bool) -> Result {
        let player = self.player.as_mut().filter(|player| player.is_paused != pauses);
        let why = if pauses { "nothing is playing" } else { "nothing is paused" };
        let player = player.ok_or(Code::Mode.because(why))?;
        player.is_paused = pauses;
        if pauses {
            player.replay.pause()
        } else {
            player.replay.resume()
        }
        Ok(())
    }

    /// Leaves the play point where play has got to.
    pub fn stop_playing(&mut self) -> Result {
        Code::Mode.require(self.is_playing(), "nothing is being played")?;
        (self.cue, self.player) = (self.cue(), None);
        Ok(())
    }

    /// `None` for the beginning of the data.
    pub fn cue(&self) -> Option<Cue> {
        let playing = self.player.as_ref().map(|Player { replay, file, .. }| Cue {
            file: file.clone(),
            position: Position::Bytes(replay.status().offset),
        });
        playing.or(self.cue.clone())
    }

    pub fn find(&mut self, cue: Cue) -> Result {
        self.require_no_job()?;
        if let Some(player) = &self.player {
            Code::Mode
                .require(player.file.path == cue.file.path, "another file is being played")?;
            player.seek(cue.position);
        }
        self.cue = Some(cue);
        Ok(())
    }

    pub(super) fn tend_player(&mut self) {
        let Some(player) = self.player.take_if(|it| it.replay.wait(Duration::ZERO)) else { return };
        let Player { replay, file, .. } = player;
        match replay.finish().error {
            Some(error) => self.note_fault(format!("playing {} failed: {error}", file.name)),
            None => self.note(format!("{} has been played", file.name)),
        }
        self.cue = Some(Cue { position: Position::Bytes(file.bytes), file });
    }
}
