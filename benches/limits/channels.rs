//! What a channel costs, as there are more of them.

use std::time::Duration;

use rec11_driver::Card;
use rec11_model::{Chassis, Load, Pace, Shape, Source};
use rec11_recorder::storage::NullStorage;
use rec11_recorder::{Options, Recorder, Setup};

const CHANNEL_BIT_RATE: u64 = 1_000_000;
const SECONDS: u64 = 3;

pub fn measure() {
    for channels in [16, 64, 256, 1024, 4096] {
        let pace = Pace::BitRate(channels as u64 * CHANNEL_BIT_RATE);
        let load = Load::uniform(Shape::Packed, channels, pace);
        let setup = Setup::from_toml(&load.setup()).unwrap();
        let (_chassis, mut slots) =
            Chassis::new(1, setup.channels(), Source::Load(load), 0).unwrap();
        let cards = vec![Card::open(Box::new(slots.remove(0))).unwrap()];
        let mut options = Options::default();
        (options.duration, options.ring_bytes) = (Some(Duration::from_secs(SECONDS)), 1 << 30);
        let recorder = Recorder::prepare(setup, cards, options).unwrap();
        let summary = recorder.start(Box::new(NullStorage::default())).unwrap().finish();
        assert!(summary.is_clean(), "{channels} channels: {} dropped", summary.dropped);
        let share = summary.packetizer_cpu_seconds / summary.card_seconds;
        let each_us = 1e6 * share / channels as f64;
        println!(
            "{channels:4} channels of 1 Mbit/s: {:4.1}% of a core, {each_us:.0} us a second for each",
            100.0 * share
        );
    }
}
