//! The rules for the discrete lines (Chapter 10 of 2007, 10.7.10 to 10.7.15).

use std::time::Duration;

use rec11_driver::Controls;

/// How long ERASE or DECLASSIFY must be grounded together with ENABLE.
const HOLD: Duration = Duration::from_millis(100);
/// So that two short presses cannot pass for a long one, if the host stood still between them.
const MIN_SAMPLES: u32 = 5;
const FLASH_MS: u128 = 500;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Record,
    Stop,
    Erase,
    Declassify,
    Bit,
}

/// A moment by the host's clock and by the cards'. They differ only for simulated cards.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moment {
    pub host: Duration,
    pub card: Duration,
}

/// A momentary switch. One that is closed from the start is stuck, and does nothing.
#[derive(Clone, Copy, Default)]
enum Button {
    #[default]
    Spent,
    Open,
    Held {
        since: Moment,
        samples: u32,
    },
}

impl Button {
    /// Returns true once for each press that is long enough.
    fn sample(&mut self, is_closed: bool, now: Moment) -> bool {
        let (before, mut fires) = (*self, false);
        *self = match before {
            _ if !is_closed => Self::Open,
            Self::Spent => Self::Spent,
            Self::Open => Self::Held { since: now, samples: 1 },
            Self::Held { since, samples } => {
                let held = (now.host - since.host).min(now.card.saturating_sub(since.card));
                fires = held >= HOLD && samples >= MIN_SAMPLES;
                if fires { Self::Spent } else { Self::Held { since, samples: samples + 1 } }
            }
        };
        fires
    }
}

#[derive(Default)]
pub(crate) struct Switches {
    /// The latest lines that could be read.
    last: Controls,
    is_readable: bool,
    erase: Button,
    declassify: Button,
}

impl Switches {
    /// Whether the record switch is known to be closed.
    pub fn holds_recording(&self) -> bool {
        self.is_readable && self.last.record
    }

    /// Takes the lines as they are now, or `None` if they cannot be read.
    pub fn sample(&mut self, lines: Option<Controls>, now: Moment) -> Vec<Action> {
        self.is_readable = lines.is_some();
        let Some(lines) = lines else {
            (self.erase, self.declassify) = Default::default();
            return Vec::new();
        };
        let last = std::mem::replace(&mut self.last, lines);
        let actions = [
            (Action::Record, lines.record && !last.record),
            (Action::Stop, !lines.record && last.record),
            (Action::Declassify, self.declassify.sample(lines.declassify && lines.enable, now)),
            (Action::Erase, self.erase.sample(lines.erase && lines.enable, now)),
            (Action::Bit, lines.bit && !last.bit),
        ];
        actions.into_iter().filter_map(|(action, fires)| fires.then_some(action)).collect()
    }
}

/// Whether a flashing indicator is lit, this long after it began to flash.
pub(crate) fn flash(elapsed: Duration) -> bool {
    (elapsed.as_millis() / FLASH_MS).is_multiple_of(2)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Holds each set of lines for so many milliseconds, and samples them every 5.
    fn actions(steps: &[(&str, u64)]) -> Vec<Action> {
        let (mut switches, mut now, mut actions) =
            (Switches::default(), Duration::ZERO, Vec::new());
        for &(lines, ms) in steps {
            let [record, erase, declassify, enable, bit] =
                ['r', 'e', 'd', '+', 'b'].map(|line| lines.contains(line));
            let controls = Controls { record, erase, declassify, enable, bit };
            for _ in 0..ms / 5 {
                now += Duration::from_millis(5);
                let lines = (lines != "lost").then_some(controls);
                actions.extend(switches.sample(lines, Moment { host: now, card: now }));
            }
        }
        actions
    }

    #[test]
    fn erasing_takes_both_lines_together_for_100_ms() {
        assert_eq!(actions(&[("", 5), ("e+", 105), ("", 5)]), [Action::Erase]);
        assert_eq!(actions(&[("", 5), ("d+", 5000)]), [Action::Declassify], "once a press");
        assert_eq!(actions(&[("", 5), ("e+", 95), ("", 5), ("e+", 95)]), []);
        assert_eq!(actions(&[("", 5), ("e", 500), ("e+", 95), ("+", 500)]), []);
        assert_eq!(actions(&[("e+", 500)]), [], "stuck since power-on");
        assert_eq!(actions(&[("", 5), ("e+", 50), ("lost", 100), ("e+", 500)]), []);
    }

    #[test]
    fn the_record_switch_acts_on_its_changes() {
        let steps = [("r", 50), ("lost", 50), ("r", 50), ("b", 50), ("", 5)];
        assert_eq!(actions(&steps), [Action::Record, Action::Stop, Action::Bit]);
    }
}
