//! Shares the check of a file among threads. Each reads a batch and examines its packets while they
//! are in its cache. The scanner and the checker go round, so that both see the file in order.

use std::fs::File;
use std::io;
use std::num::NonZero;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;

use super::{Checker, Examined, Report};
use crate::scan::Batch;
use crate::{Item, Scanner};

/// Reading goes in turn, and takes about half of the time, so a third thread would only wait.
const MAX_THREADS: usize = 2;

/// Where a thread gets something from the one before it, and where it hands it on.
struct Link<T> {
    from: Receiver<T>,
    to: Sender<T>,
}

struct Runner<'a> {
    scanner: Link<Scanner<&'a File>>,
    checker: Link<Box<Checker<'a>>>,
}

/// `progress` is called on this thread.
pub(super) fn run<'a>(
    scanner: Scanner<&'a File>,
    checker: Checker<'a>,
    mut progress: impl FnMut(u64),
) -> io::Result<Report> {
    let (mut first, threads) = (Runner::alone(), thread::available_parallelism());
    let _ = (first.scanner.to.send(scanner), first.checker.to.send(Box::new(checker)));
    thread::scope(|scope| {
        let mut helpers = Vec::new();
        for _ in 1..threads.map_or(1, NonZero::get).min(MAX_THREADS) {
            let helper = Runner::alone();
            let inboxes = (helper.scanner.to.clone(), helper.checker.to.clone());
            let helper = helper.sending_like(&first);
            // Where no thread can be had, this one does all.
            if let Ok(thread) = thread::Builder::new().spawn_scoped(scope, || helper.run(|_| ())) {
                (first.scanner.to, first.checker.to) = inboxes;
                helpers.push(thread);
            }
        }
        let own = first.run(&mut progress);
        let others = helpers.into_iter().map(|thread| thread.join().expect("it does not panic"));
        let outcome = others.fold(own, |all, other| Ok(all?.or(other?)));
        let report = outcome?.expect("the thread that finds the end has the report");
        progress(report.bytes);
        Ok(report)
    })
}

impl Runner<'_> {
    /// One that hands everything on to itself.
    fn alone() -> Self {
        let ((scanners, scanner), (checkers, checker)) = (channel(), channel());
        Self {
            scanner: Link { from: scanner, to: scanners },
            checker: Link { from: checker, to: checkers },
        }
    }

    fn sending_like(mut self, other: &Self) -> Self {
        (self.scanner.to, self.checker.to) = (other.scanner.to.clone(), other.checker.to.clone());
        self
    }

    /// Returns the report, if this thread finds the file's end. Its return ends the others.
    fn run(self, mut progress: impl FnMut(u64)) -> io::Result<Option<Report>> {
        let (mut batch, mut setup) = (Batch::default(), Arc::default());
        while let Ok(mut scanner) = self.scanner.from.recv() {
            scanner.next_batch(&mut batch)?;
            let end = scanner.offset();
            if batch.is_empty() {
                return Ok(self.checker.from.recv().ok().map(|checker| checker.finish(end)));
            }
            let _ = self.scanner.to.send(scanner);
            let examine = |item| match item {
                Item::Packet { packet, .. } => (item, Some(Examined::of(&packet, &setup))),
                Item::Damage(_) => (item, None),
            };
            let items: Vec<_> = batch.items().map(examine).collect();
            let Ok(mut checker) = self.checker.from.recv() else { break };
            for (item, examined) in items {
                checker.take(item, examined.map(|examined| (examined, &setup)))?;
            }
            setup = checker.setup.clone();
            let _ = self.checker.to.send(checker);
            progress(end);
        }
        Ok(None)
    }
}
