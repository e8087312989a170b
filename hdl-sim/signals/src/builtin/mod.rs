//! Signals that follow any setup, for demonstrations and tests. They depend on time alone.

mod arinc429;
mod mil1553;
mod mpeg2;
mod pcm;
mod picture;
mod video;

use std::io;

use rec11_formats::tmats::{Channel, Input};

use crate::{Event, Flow, Signals};

const SECOND_NS: u64 = 1_000_000_000;

/// One channel's signal.
trait Generator: Send {
    fn advance(&mut self, until_ns: u64, receive: &mut dyn FnMut(Event<'_>));
}

/// A fitting signal on each channel, without end.
pub struct Builtin {
    generators: Vec<(u16, Box<dyn Generator>)>,
}

impl Builtin {
    /// Signals for these channels.
    pub fn new(channels: &[Channel]) -> Self {
        let generator = |channel: &Channel| -> Box<dyn Generator> {
            match &channel.input {
                Input::Pcm(settings) => Box::new(pcm::Stream::new(settings, channel.bit_rate)),
                Input::Mil1553 { .. } => Box::new(mil1553::Bus::default()),
                Input::Arinc429 { buses } => Box::new(arinc429::Buses::new(*buses)),
                Input::Video { .. } => Box::new(video::Multiplex::new(channel.bit_rate)),
            }
        };
        Self {
            generators: channels.iter().map(|channel| (channel.id, generator(channel))).collect(),
        }
    }
}

impl Signals for Builtin {
    fn advance(
        &mut self,
        until_ns: u64,
        receive: &mut dyn FnMut(u16, Event<'_>),
    ) -> io::Result<Flow> {
        for (id, generator) in &mut self.generators {
            generator.advance(until_ns, &mut |event| receive(*id, event));
        }
        Ok(Flow::Continues)
    }
}

/// When bit `index` begins at `bit_rate`.
fn bit_time_ns(index: u64, bit_rate: u64) -> u64 {
    (u128::from(index) * u128::from(SECOND_NS) / u128::from(bit_rate)) as u64
}
