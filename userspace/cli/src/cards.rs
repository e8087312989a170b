//! Opens the cards that `--card` names, and gives the simulated ones their signals.

use std::path::Path;
use std::time::Duration;

use rec11_driver::vfio::Vfio;
use rec11_driver::{Card, Transport};
use rec11_formats::ch11::Rtc;
use rec11_model::{Chassis, Load, Pace, Shape, Source};
use rec11_recorder::Setup;
use rec11_signals::{Builtin, Playback};
use rustix::time::{ClockId, clock_gettime};

use crate::Failure;
use crate::args::{LoadKind, RecordArgs};

const MAX_LOAD_BIT_RATE: u64 = 2_000_000_000_000;

/// The setup, the cards that will acquire it, and what runs them if they are simulated.
pub struct Rig {
    pub setup: Setup,
    pub cards: Vec<Card>,
    pub chassis: Option<Chassis>,
}

pub fn read_setup(path: Option<&Path>) -> Result<Setup, Failure> {
    let load = |path: &Path| {
        Setup::load(path).map_err(|error| format!("{}: {error}", path.display()).into())
    };
    path.map_or_else(|| Ok(Setup::demonstration()), load)
}

pub fn open(args: &RecordArgs) -> Result<Rig, Failure> {
    let software = args.card.iter().filter(|name| name.eq_ignore_ascii_case("sim")).count();
    if software == args.card.len() {
        let (setup, source, ertc_ns) = signals(args)?;
        let (chassis, slots) = Chassis::new(software, setup.channels(), source, ertc_ns)?;
        let cards =
            slots.into_iter().map(|slot| Card::open(Box::new(slot))).collect::<Result<_, _>>()?;
        return Ok(Rig { setup, cards, chassis: Some(chassis) });
    }
    let addresses = args
        .card
        .iter()
        .filter(|name| !name.eq_ignore_ascii_case("sim"))
        .map(|name| pci_address(name));
    let addresses: Vec<String> = addresses.collect::<Result<_, _>>()?;
    if software > 0 {
        return Err("software cards and real ones cannot share a counter; use one sort".into());
    }
    if args.play.is_some() || args.load.is_some() || args.start_rtc.is_some() {
        return Err("--play, --load and --start-rtc need simulated cards".into());
    }
    let setup = read_setup(args.setup.setup.as_deref())?;
    let open = |address: &String| Card::open(Box::new(Vfio::open(address)?) as Box<dyn Transport>);
    Ok(Rig { setup, cards: addresses.iter().map(open).collect::<Result<_, _>>()?, chassis: None })
}

/// Takes `0000:03:00.0`, or `03:00.0` as `lspci` prints it.
fn pci_address(name: &str) -> Result<String, Failure> {
    let shape: String = name.chars().map(|c| if c.is_ascii_hexdigit() { 'x' } else { c }).collect();
    match shape.as_str() {
        "xx:xx.x" => Ok(format!("0000:{}", name.to_lowercase())),
        "xxxx:xx:xx.x" | "xxxxx:xx:xx.x" => Ok(name.to_lowercase()),
        _ => {
            Err(format!("--card must be `sim` or a PCI address such as 0000:03:00.0, not `{name}`")
                .into())
        }
    }
}

/// The setup, what simulated cards receive, and their counter's first value.
fn signals(args: &RecordArgs) -> Result<(Setup, Source, u64), Failure> {
    let uptime = Duration::try_from(clock_gettime(ClockId::Monotonic)).unwrap_or_default();
    let (setup, source, ertc_ns) = if let Some(path) = &args.play {
        let playback =
            Playback::open(path).map_err(|error| format!("{}: {error}", path.display()))?;
        let (setup, ertc_ns) = (playback_setup(args, &playback)?, playback.start_ertc_ns());
        (setup, Source::Unhurried(Box::new(playback)), ertc_ns)
    } else if let Some(kind) = args.load {
        let load = load(kind, args.rate)?;
        (Setup::from_toml(&load.setup())?, Source::Load(load), uptime.as_nanos() as u64)
    } else {
        let setup = read_setup(args.setup.setup.as_deref())?;
        let signals = Box::new(Builtin::new(setup.channels()));
        (setup, Source::RealTime(signals), uptime.as_nanos() as u64)
    };
    let ticks = args.start_rtc.unwrap_or(ertc_ns / Rtc::TICK_NS);
    Ok((setup, source, ticks * Rtc::TICK_NS))
}

fn playback_setup(args: &RecordArgs, playback: &Playback) -> Result<Setup, Failure> {
    let setup = match args.setup.setup.as_deref() {
        Some(path) => read_setup(Some(path))?,
        None => Setup::from_tmats(playback.tmats().clone())
            .map_err(|error| format!("the played recording's setup: {error}"))?,
    };
    for id in
        playback.channel_ids().filter(|&id| setup.channels().iter().all(|channel| channel.id != id))
    {
        tracing::warn!("channel {id} is left out, as the setup does not enable it");
    }
    Ok(setup)
}

fn load(kind: LoadKind, rate: Option<u64>) -> Result<Load, Failure> {
    if rate.is_some_and(|rate| rate > MAX_LOAD_BIT_RATE) {
        return Err("--rate can be 2Tbit at most".into());
    }
    let pace = rate.map_or(Pace::Unlimited, Pace::BitRate);
    Ok(match kind {
        LoadKind::Bulk => Load::bulk(pace),
        LoadKind::Mixed => Load::mixed(pace),
        LoadKind::Mil1553 => Load::uniform(Shape::Mil1553, 16, pace),
        LoadKind::Arinc => Load::uniform(Shape::Arinc429, 16, pace),
    })
}
