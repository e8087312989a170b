//! Starts and joins a session's threads.

use std::thread::JoinHandle;

use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

use super::Error;

/// A card's thread is pinned, from the last allowed CPU down, as the first gets most interrupts.
pub(crate) fn spawn<T: Send + 'static>(
    name: &str,
    card: Option<usize>,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<JoinHandle<T>, Error> {
    let pin = |card: usize| {
        let allowed = sched_getaffinity(None).ok()?;
        let mut chosen = CpuSet::new();
        chosen
            .set((0..CpuSet::MAX_CPU).rev().filter(|&cpu| allowed.is_set(cpu)).cycle().nth(card)?);
        sched_setaffinity(None, &chosen).ok()
    };
    let thread = std::thread::Builder::new().name(name.to_owned()).spawn(move || {
        // An unpinned thread records just the same.
        card.and_then(pin);
        work()
    });
    thread.map_err(|error| Error::Resources(format!("no thread can be started: {error}")))
}

pub(crate) fn join<T>(thread: JoinHandle<T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
