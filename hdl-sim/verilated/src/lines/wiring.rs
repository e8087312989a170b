//! Puts the channels' signals on the pins. A channel with port N is wired to the Nth card.

use std::collections::HashMap;
use std::io;

use rec11_formats::tmats::{Channel, Input};
use rec11_signals::{Event, Flow, Signals, TimeCode};

use super::{Level, Lines, arinc429, irig_b, mil1553, pcm, video};
use crate::CoreClock;

pub struct Wiring {
    signals: Box<dyn Signals>,
    /// For each channel ID, its card and what drives its line.
    lines: HashMap<u16, (usize, Transmitter)>,
    /// It goes to the first card.
    time_code: Option<irig_b::Transmitter>,
}

enum Transmitter {
    Pcm(pcm::Transmitter),
    Mil1553(mil1553::Transmitter),
    Arinc429(arinc429::Transmitter),
    Video(video::Transmitter),
}

impl Wiring {
    pub fn new(
        channels: &[Channel],
        signals: Box<dyn Signals>,
        time_code: Option<TimeCode>,
        clock: CoreClock,
    ) -> Self {
        let line = |channel: &Channel| {
            let transmitter = match &channel.input {
                Input::Pcm(pcm) => {
                    Transmitter::Pcm(pcm::Transmitter::new(pcm.falling_edge, clock.max_line_rate()))
                }
                Input::Mil1553 { .. } => Transmitter::Mil1553(Default::default()),
                Input::Arinc429 { .. } => Transmitter::Arinc429(Default::default()),
                Input::Video { .. } => {
                    Transmitter::Video(video::Transmitter::new(clock.max_line_rate()))
                }
            };
            (channel.id, (channel.port as usize - 1, transmitter))
        };
        let time_code = time_code.map(irig_b::Transmitter::new);
        Self { signals, lines: channels.iter().map(line).collect(), time_code }
    }
}

impl Lines for Wiring {
    fn rest(&self, card: usize) -> Option<Level> {
        self.lines.values().find_map(|line| match line {
            (wired, Transmitter::Pcm(pcm)) if *wired == card => Some(pcm.rest()),
            _ => None,
        })
    }

    fn advance(
        &mut self,
        until_ns: u64,
        drive: &mut dyn FnMut(usize, u64, Level),
    ) -> io::Result<Flow> {
        if let Some(time_code) = &mut self.time_code {
            time_code.advance(until_ns, &mut |time_ns, level| drive(0, time_ns, level));
        }
        self.signals.advance(until_ns, &mut |id, event| {
            let Some((card, transmitter)) = self.lines.get_mut(&id) else { return };
            let drive = &mut |time_ns, level| drive(*card, time_ns, level);
            match (transmitter, event) {
                (Transmitter::Pcm(line), Event::Bits(burst)) => line.send(&burst, drive),
                (
                    Transmitter::Mil1553(line),
                    Event::Mil1553 { start_ns, words, block_status, gaps },
                ) => line.send(start_ns, words, block_status, gaps, drive),
                (Transmitter::Arinc429(line), Event::Arinc429 { start_ns, word }) => {
                    line.send(start_ns, word, drive);
                }
                (Transmitter::Video(line), Event::Transport { start_ns, packet }) => {
                    line.send(start_ns, packet, drive);
                }
                _ => {}
            }
        })
    }
}
