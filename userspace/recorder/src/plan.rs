//! Gives each channel a port on a card, its settings there, and a ring.

use std::collections::HashMap;
use std::time::Duration;

use rec11_driver::interface::{MODE_DQE, MODE_FRAMES, MODE_THROUGHPUT};
use rec11_driver::{Card, ChannelConfig, FrameSync, Port, PortKind, RecordHeader, Subframe};
use rec11_formats::ch11::dqe;
use rec11_formats::ch11::pcm::Alignment;
use rec11_formats::ch11::video::TS_LEN;
use rec11_formats::frame::FrameFormat;
use rec11_formats::tmats::{Channel, Input, Pcm, PcmMode, SyncRules};

use crate::Setup;
use crate::packetize::HOLD_NS;

/// Longer records save nothing more, and need more memory on the card.
const RECORD_LEN: usize = 8192;
/// The longest legal 1553 message.
const MESSAGE_LEN: usize = 72;
const MIN_RING_LEN: usize = 64 << 10;
const MAX_RING_LEN: usize = 1 << 30;
const MIN_INTERRUPT_PERIOD: Duration = Duration::from_micros(250);
const MAX_INTERRUPT_PERIOD: Duration = Duration::from_millis(8);

/// Where one of the setup's channels is acquired.
pub(crate) struct Assignment {
    pub card: usize,
    pub config: ChannelConfig,
}

/// Returns an assignment for each channel that stays in `setup`, and disables the others.
/// The rings hold a second of data each, or as much as `ring_budget` allows.
pub(crate) fn assign(
    setup: &mut Setup,
    cards: &[Card],
    ring_budget: usize,
) -> Result<Vec<Assignment>, String> {
    let mut ports: HashMap<PortKind, Vec<(usize, u16, Port)>> = HashMap::new();
    for (index, card) in cards.iter().enumerate() {
        for (port, number) in card.ports().iter().zip(0..) {
            ports.entry(port.kind).or_default().push((index, number, *port));
        }
    }
    let mut assignments = Vec::new();
    setup.retain(|channel| {
        let (kind, noun) = port_kind(&channel.input);
        let ports = ports.get(&kind).map_or(&[][..], Vec::as_slice);
        let Some(&(card, number, port)) = ports.get(channel.port as usize - 1) else {
            return Some(format!(
                "it needs {noun} port {}, and the cards have {}",
                channel.port,
                ports.len()
            ));
        };
        configure(channel, number, &port)
            .map(|config| assignments.push(Assignment { card, config }))
            .err()
    });
    size_rings(setup.channels(), &mut assignments, ring_budget)?;
    Ok(assignments)
}

fn port_kind(input: &Input) -> (PortKind, &'static str) {
    match input {
        Input::Pcm(_) => (PortKind::Pcm, "PCM"),
        Input::Mil1553 { .. } => (PortKind::Mil1553, "1553"),
        Input::Arinc429 { .. } => (PortKind::Arinc429, "ARINC-429"),
        Input::Video { .. } => (PortKind::Video, "video"),
    }
}

fn configure(channel: &Channel, number: u16, port: &Port) -> Result<ChannelConfig, String> {
    let mut config = ChannelConfig::new(number, MIN_RING_LEN, 0);
    let mut batch = |item_len: usize, most: usize| {
        let items = (RECORD_LEN.min(port.capacity) / item_len).clamp(1, most);
        (config.record_items, config.hold_ns) = (items as u32, HOLD_NS as u32);
        items * item_len
    };
    config.max_payload_len = match &channel.input {
        Input::Pcm(Pcm { mode: PcmMode::Throughput, .. }) => batch(4, usize::MAX),
        Input::Pcm(Pcm { mode: PcmMode::Dqe { csdw, .. }, .. }) => {
            batch(csdw.frame_len(), usize::MAX)
        }
        Input::Pcm(Pcm { mode: PcmMode::Frames { format, .. }, .. }) => {
            format.bits().div_ceil(8) as usize
        }
        Input::Video { stamped, .. } => batch(TS_LEN, if *stamped { 1 } else { usize::MAX }),
        Input::Mil1553 { .. } => port.capacity.clamp(MESSAGE_LEN, RECORD_LEN),
        Input::Arinc429 { buses } if *buses > port.buses => {
            return Err(format!("it has {buses} buses, and its port has {} receivers", port.buses));
        }
        Input::Arinc429 { .. } => 0,
    };
    if config.max_payload_len > port.capacity {
        let (need, have) = (config.max_payload_len, port.capacity);
        return Err(format!("its records need {need} bytes, and its port can buffer {have}"));
    }
    if let Input::Pcm(pcm) = &channel.input {
        configure_pcm(pcm, &mut config);
    }
    Ok(config)
}

fn configure_pcm(pcm: &Pcm, config: &mut ChannelConfig) {
    (config.invert, config.falling_edge, config.derandomize) =
        (pcm.invert, pcm.falling_edge, pcm.derandomize);
    config.align32 = pcm.alignment == Alignment::Bits32;
    let sync = |frame_bits: u32, pattern: u64, pattern_bits: u32, rules: &SyncRules| {
        let SyncRules { checks, search_errors, flywheel, lock_errors } = *rules;
        FrameSync {
            frame_bits,
            pattern,
            pattern_bits: pattern_bits as u8,
            search_errors,
            lock_errors,
            checks,
            flywheel,
        }
    };
    match &pcm.mode {
        PcmMode::Throughput => {
            (config.mode, config.record_items) =
                (MODE_THROUGHPUT, config.max_payload_len as u32 / 2)
        }
        PcmMode::Dqe { csdw, rules } => {
            let frame_bits = dqe::HEADER_BITS + u32::from(csdw.payload_bits);
            (config.mode, config.sync) =
                (MODE_DQE, sync(frame_bits, dqe::SYNC_PATTERN.into(), 16, rules));
        }
        PcmMode::Frames { format, rules, .. } => {
            (config.mode, config.subframe) = (MODE_FRAMES, subframe(format));
            config.sync = sync(format.bits(), format.sync_pattern, format.sync_bits, rules);
        }
    }
}

fn subframe(format: &FrameFormat) -> Subframe {
    match format.counter {
        _ if format.minor_frames == 1 => Subframe::Single,
        None => Subframe::Unknown,
        Some(counter) => Subframe::Counter {
            offset_bits: counter.offset_bits,
            len_bits: counter.len_bits as u8,
            lsb_first: counter.lsb_first,
            first: counter.first,
            last: counter.last,
        },
    }
}

/// The ring bytes that a second of the channel takes, headers included.
fn ring_rate(channel: &Channel, config: &ChannelConfig) -> f64 {
    let expansion = match &channel.input {
        Input::Mil1553 { .. } | Input::Arinc429 { .. } => 4.0,
        _ => RecordHeader::stride(config.max_payload_len) as f64 / config.max_payload_len as f64,
    };
    channel.bit_rate as f64 / 8.0 * expansion
}

/// Waking is most of what a slow recording costs, so cards interrupt as seldom as they can without
/// filling much of a ring meanwhile, or adding much to a packet's age.
pub(crate) fn interrupt_period(
    channels: &[Channel],
    assignments: &[Assignment],
    packet_age: Duration,
) -> Duration {
    let ring_seconds = |(channel, Assignment { config, .. }): (_, &Assignment)| {
        config.ring_len as f64 / ring_rate(channel, config)
    };
    let shortest = channels.iter().zip(assignments).map(ring_seconds).fold(1.0, f64::min);
    let period = Duration::from_secs_f64(shortest / 32.0).min(packet_age / 10);
    period.clamp(MIN_INTERRUPT_PERIOD, MAX_INTERRUPT_PERIOD)
}

fn size_rings(
    channels: &[Channel],
    assignments: &mut [Assignment],
    budget: usize,
) -> Result<(), String> {
    let mut seconds = 1.0;
    loop {
        let (mut total, mut least_total) = (0, 0);
        for (channel, Assignment { config, .. }) in channels.iter().zip(&mut *assignments) {
            let overhang = RecordHeader::stride(config.max_payload_len);
            let least = (4 * overhang).max(MIN_RING_LEN).next_power_of_two();
            let wanted = (ring_rate(channel, config) * seconds) as usize;
            config.ring_len = wanted.clamp(least, MAX_RING_LEN).next_power_of_two();
            total += config.ring_len + overhang.next_multiple_of(4096);
            least_total += least + overhang.next_multiple_of(4096);
        }
        if least_total > budget {
            let need = least_total.div_ceil(1 << 20);
            return Err(format!(
                "{} channels need at least {need} MiB of rings; raise --rings",
                channels.len()
            ));
        }
        if total <= budget {
            return Ok(());
        }
        seconds *= 0.8;
    }
}
