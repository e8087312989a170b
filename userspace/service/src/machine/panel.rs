//! Obeys the first card's control lines, and lights every card's indicators.

use std::time::Duration;

use rec11_driver::Indicators;

use super::jobs::MediaState;
use super::{Machine, Origin, Wipe};
use crate::discretes::{Action, Moment, flash};

/// A card that has just been reset reads its lines as open until it has debounced them.
const SETTLING: Duration = Duration::from_millis(20);

impl Machine {
    /// Returns whether a line gave an order.
    pub(super) fn tend_panel(&mut self) -> bool {
        let running = self.acquisition.as_ref();
        let lines = running.and_then(|running| running.discretes.first()?.controls());
        let card = running.map(|running| running.session.progress().card_time).unwrap_or_default();
        let lines = lines.filter(|_| card >= SETTLING);
        let actions = self.switches.sample(lines, Moment { host: self.born.elapsed(), card });
        for &action in &actions {
            let obeyed = match action {
                Action::Record => {
                    self.order_recording();
                    Ok(())
                }
                Action::Stop => self.stop_recording(),
                Action::Erase => self.wipe(Wipe::Erase, Origin::Wire),
                Action::Declassify => self.wipe(Wipe::Sanitize, Origin::Wire),
                Action::Bit => self.test(),
            };
            if let Err(refusal) = obeyed {
                self.note_fault(format!("the {action:?} discrete is not obeyed: {refusal}"));
            }
        }
        self.tend_recording();
        let lit = self.indicators();
        if let Some(running) = self.acquisition.as_mut().filter(|it| it.lit != Some(lit)) {
            running.discretes.iter().for_each(|lines| lines.indicate(lit));
            running.lit = Some(lit);
        }
        !actions.is_empty()
    }

    /// Table 10-10.
    fn indicators(&self) -> Indicators {
        let job = self.job.as_ref().map(|job| (job.wipe, flash(job.began.elapsed())));
        let lamp = |wipe: Wipe, is_done: bool| match job {
            Some((Some(running), is_on)) => running == wipe && is_on,
            _ => is_done,
        };
        Indicators {
            record: self.is_recording(),
            erase: lamp(Wipe::Erase, self.media_state != MediaState::Used),
            declassify: lamp(Wipe::Sanitize, self.media_state == MediaState::Declassified),
            fault: self.has_critical_warning(),
            bit: matches!(job, Some((None, _))),
        }
    }
}
