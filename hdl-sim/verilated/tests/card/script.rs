//! Signals that are written out beforehand, so that both cards can get them.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use rec11_formats::ch11::arinc429::Word;
use rec11_formats::ch11::video::TS_LEN;
use rec11_signals::{BitClock, Burst, Event, Flow, Signals};

#[derive(Clone)]
pub enum Item {
    Bits { line: Arc<[u8]>, range: Range<usize>, clock: BitClock },
    Mil1553 { words: Vec<u8>, block_status: u16, gaps: u16 },
    Arinc429(Word),
    Transport(Box<[u8; TS_LEN]>),
}

/// Items with their times, in order. Each kind has the channel ID of its port, plus 2.
#[derive(Clone, Default)]
pub struct Script(pub VecDeque<(u64, Item)>);

impl Signals for Script {
    fn advance(
        &mut self,
        until_ns: u64,
        receive: &mut dyn FnMut(u16, Event<'_>),
    ) -> io::Result<Flow> {
        while let Some((start_ns, item)) = self.0.pop_front_if(|item| item.0 < until_ns) {
            match item {
                Item::Bits { line, range, clock } => {
                    let end = clock.count_before(until_ns).min(range.len());
                    let bytes = &shifted(&line, range.clone());
                    let sent = clock.count_before(start_ns);
                    receive(2, Event::Bits(Burst { bytes, range: sent..end, clock }));
                    if end < range.len() {
                        let rest_ns = clock.time_of(end);
                        let place = self.0.partition_point(|item| item.0 < rest_ns);
                        self.0.insert(place, (rest_ns, Item::Bits { line, range, clock }));
                    }
                }
                Item::Mil1553 { ref words, block_status, gaps } => {
                    receive(3, Event::Mil1553 { start_ns, words, block_status, gaps });
                }
                Item::Arinc429(word) => receive(4, Event::Arinc429 { start_ns, word }),
                Item::Transport(ref packet) => receive(5, Event::Transport { start_ns, packet }),
            }
        }
        Ok(if self.0.is_empty() { Flow::Ended } else { Flow::Continues })
    }
}

fn shifted(line: &[u8], range: Range<usize>) -> Vec<u8> {
    let mut bits = rec11_formats::bits::BitBuf::default();
    bits.extend(line, range.start, range.len());
    bits.bytes().to_vec()
}
