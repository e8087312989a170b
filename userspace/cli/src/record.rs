//! `rec11 record` and `rec11 setup`.

use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rec11_model::Chassis;
use rec11_recorder::{Options, Recorder, Session};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};

use crate::args::{RecordArgs, SetupArgs};
use crate::cards::{self, Rig};
use crate::report::{self, Report};
use crate::{Failure, Verdict, console, publish};

/// How much of a fast recording the buffer holds by default.
const HELD: Duration = Duration::from_secs(1);
const POLL: Duration = Duration::from_millis(50);
/// How often progress is shown on a terminal, and logged where there is none.
const REDRAW: Duration = Duration::from_millis(250);
const LOG_INTERVAL: Duration = Duration::from_secs(10);

pub fn show_setup(args: &SetupArgs) -> Result<Verdict, Failure> {
    let mut setup = cards::read_setup(args.setup.as_deref())?;
    let text = setup.record_text(args.stamp.into())?;
    setup.take_warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
    console::print(&text)?;
    Ok(Verdict::Clean)
}

/// Where `--buffer` or `--rings` is not given, its size follows the setup.
pub fn sized(buffer: Option<usize>, rings: Option<usize>) -> Options {
    let mut options = Options::default();
    match buffer {
        Some(bytes) => options.stream_bytes = bytes,
        None => options.stream_time = HELD,
    }
    match rings {
        Some(bytes) => options.ring_bytes = bytes,
        None => options.ring_time = HELD / 2,
    }
    options
}

pub fn options(args: &RecordArgs) -> Options {
    let mut options = sized(args.buffer, args.rings);
    // These wait for room, however fast their setups say they are.
    if args.play.is_some() || args.load.is_some() && args.rate.is_none() {
        (options.stream_time, options.ring_time) = Default::default();
    }
    options.duration = args.duration;
    (options.stamps, options.checksum) = (args.setup.stamp.into(), args.checksum.into());
    args.publish.adjust(&mut options);
    options.priority = args.priority;
    options
}

pub fn run(args: &RecordArgs) -> Result<Verdict, Failure> {
    // The setup comes first, because it may lie on a volume that a target then claims.
    let Rig { setup, cards, chassis } = cards::open(args)?;
    let mut destination = args.targets.destination()?;
    let interrupted = catch_signals()?;
    let (mut listeners, publishers) = (args.listen.open()?, args.publish.open()?);
    let options = options(args);
    if cards.is_empty() {
        Recorder::vet(&setup, &listeners, &destination, &options)?;
        destination = destination.open_now()?;
        tracing::info!("listening");
        listeners.survey(args.duration, || interrupted.load(Ordering::Relaxed));
    }
    let recorder = Recorder::prepare_listening(setup, cards, listeners, options)?;

    let publications = args.publish.start(publishers, &recorder)?;
    let mut session = recorder.record(destination)?;
    if args.duration.is_none() && args.play.is_none() {
        tracing::info!("recording; Ctrl-C ends it");
    }
    watch(&mut session, &interrupted);
    let (summary, publishers) = (session.finish(), publish::finish(publications));
    let mut report = Report { summary, publishers, simulated_card_cpu_seconds: None };
    match chassis.map(Chassis::finish).transpose() {
        Ok(cpu_time) => {
            report.simulated_card_cpu_seconds = cpu_time.as_ref().map(Duration::as_secs_f64)
        }
        Err(error) => {
            tracing::error!("the signals ended early: {error}");
            report.summary.faults.push(format!("the signals ended early: {error}"));
        }
    }
    let printed =
        if args.json { console::print_json(&report) } else { console::print(&report.describe()) };
    // The exit status speaks of the recording, which is none the worse.
    printed.unwrap_or_else(|error| tracing::error!("the summary cannot be printed: {error}"));
    if report.summary.channels.iter().all(|channel| channel.packets == 0) {
        return Err("nothing could be written".into());
    }
    Ok(if report.summary.is_clean() { Verdict::Clean } else { Verdict::Faulty })
}

/// Returns the flag that asks for the end. Repeating a signal does no more: the file ends whole.
pub fn catch_signals() -> io::Result<Arc<AtomicBool>> {
    let interrupted = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, interrupted.clone())?;
    }
    // A lost terminal must not end a flight's recording, and a file size limit is a full disk.
    for signal in [SIGHUP, SIGXFSZ] {
        signal_hook::flag::register(signal, Arc::default())?;
    }
    Ok(interrupted)
}

fn watch(session: &mut Session, interrupted: &AtomicBool) {
    let (line, on_terminal) = (console::progress(None, "{wide_msg}"), io::stderr().is_terminal());
    let mut shown = Instant::now();
    while !session.wait(POLL) {
        if interrupted.load(Ordering::Relaxed) {
            session.stop();
        }
        if shown.elapsed() >= if on_terminal { REDRAW } else { LOG_INTERVAL } {
            let text = report::describe_progress(&session.progress());
            if on_terminal {
                line.set_message(text)
            } else {
                tracing::info!("{text}")
            }
            shown = Instant::now();
        }
    }
}
