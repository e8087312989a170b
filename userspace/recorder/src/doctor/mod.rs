//! Whether this computer and this user can record, and how to mend what is in the way.

mod cards;
mod host;
mod target;

use std::path::Path;

use rec11_driver::vfio::{Function, Problem};
use serde::Serialize;

use crate::Options;
pub use cards::{CardInfo, Channels, describe};

/// How a check came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Grade {
    /// All is well.
    Ok,
    /// Recording works, but slower or less surely than it could.
    Warning,
    /// Recording would fail.
    Failure,
}

/// The result of one check.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// What was checked, such as `memlock`.
    pub check: &'static str,
    /// The card or target that it is about, if it is not about the whole computer.
    pub subject: Option<String>,
    /// How it came out.
    pub grade: Grade,
    /// What was found.
    pub message: String,
    /// What mends it.
    pub cure: Option<String>,
}

impl Finding {
    /// `grade` is that of a problem.
    fn new(check: &'static str, grade: Grade, result: Result<String, Problem>) -> Self {
        let (grade, message, cure) = match result {
            Ok(message) => (Grade::Ok, message, None),
            Err(problem) => (grade, problem.cause, Some(problem.cure)),
        };
        Self { check, subject: None, grade, message, cure }
    }

    fn about(self, subject: impl ToString) -> Self {
        Self { subject: Some(subject.to_string()), ..self }
    }
}

/// Checks the cards, the computer and the targets for a recording with these options. It opens
/// and resets each card that is idle, and writes nothing.
pub fn examine(cards: &[Function], targets: &[&Path], options: &Options) -> Vec<Finding> {
    let memory_bytes = (options.ring_bytes as u64).saturating_add(options.stream_bytes as u64);
    let mut findings = cards::examine(cards);
    findings.extend([
        Finding::new("memlock", Grade::Failure, host::memlock(memory_bytes)),
        Finding::new("huge pages", Grade::Warning, host::huge_pages(memory_bytes)),
        Finding::new("io_uring", Grade::Warning, host::io_uring()),
    ]);
    findings.extend(targets.iter().flat_map(|target| target::examine(target)));
    findings
}
