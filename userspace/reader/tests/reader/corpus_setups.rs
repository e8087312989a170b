//! Real setups give the channels that their text lists.

use std::fs::File;
use std::io::Read;
use std::ops::RangeInclusive;

use rec11_formats::ch11::pcm::Packing;
use rec11_formats::tmats::Kind::{self, Arinc429, Mil1553, Other, Pcm, Time, Video};
use rec11_formats::tmats::{self, Channel, Input, PcmMode, Tmats};

use crate::corpus::{open, recording};

fn read(mut file: File) -> Tmats {
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes).unwrap();
    let mut tmats = Tmats::parse(&bytes, &mut Vec::new()).unwrap();
    tmats.normalize(&mut Vec::new());
    tmats
}

fn channel(tmats: &Tmats, id: u16) -> Option<Channel> {
    let entry = tmats.declarations().into_iter().find(|entry| entry.id == Some(id)).unwrap();
    entry.channel(tmats, &mut Vec::new()).unwrap()
}

/// Checks the enabled channels, also after the setup is written out and read again.
#[track_caller]
fn assert_channels(file: Option<File>, entries: usize, runs: &[(RangeInclusive<u16>, Kind)]) {
    let Some(tmats) = file.map(read) else { return };
    let declarations = tmats.declarations();
    let enabled = declarations.iter().filter(|entry| entry.enabled);
    let mut found: Vec<_> = enabled.map(|entry| (entry.id.unwrap(), entry.kind)).collect();
    found.sort_by_key(|&(id, _)| id);
    let expected = runs.iter().flat_map(|(ids, kind)| ids.clone().map(|id| (id, *kind)));
    assert_eq!((declarations.len(), &found), (entries, &expected.collect()));

    let mut warnings = Vec::new();
    let mut again = Tmats::parse(tmats.emit().as_bytes(), &mut warnings).unwrap();
    again.normalize(&mut warnings);
    assert!(warnings.is_empty(), "{warnings:?}");
    for (id, kind) in found {
        assert_eq!(channel(&tmats, id).is_some(), !matches!(kind, Time | Other), "channel {id}");
        assert_eq!(channel(&again, id), channel(&tmats, id));
    }
}

#[test]
fn the_heim_d200f() {
    let runs =
        [(1..=1, Time), (2..=5, Mil1553), (6..=11, Arinc429), (12..=12, Other), (13..=20, Video)];
    assert_channels(open("setups/heim-d200f.tmt"), 21, &runs);
    assert_channels(recording("heim-1553-arinc-video"), 21, &runs);
    assert_channels(recording("heim-damaged"), 21, &runs);
}

#[test]
fn the_other_recorders() {
    assert_channels(open("setups/curtiss-wright-adau.tmt"), 2, &[(1..=1, Pcm), (640..=640, Time)]);
    let errors = [(1..=1, Time), (2..=9, Mil1553), (10..=10, Pcm)];
    assert_channels(recording("heim-1553-errors"), 28, &errors);
    let calculex = [(1..=1, Time), (2..=2, Other), (16..=16, Video)];
    assert_channels(recording("calculex-events"), 19, &calculex);
    let wideband = [(1..=1, Time), (10..=13, Mil1553), (22..=53, Arinc429), (54..=55, Other)];
    assert_channels(recording("wideband-discrete"), 55, &wideband);
    let zodiac = [(1..=1, Time), (2..=5, Other), (7..=7, Other), (30..=32, Other)];
    assert_channels(recording("zodiac-ethernet"), 17, &zodiac);
    let pcm = [
        (1..=1, Time),
        (2..=10, Other),
        (43..=44, Video),
        (51..=56, Pcm),
        (59..=62, Other),
        (63..=86, Arinc429),
        (87..=94, Mil1553),
        (95..=96, Other),
    ];
    assert_channels(recording("heim-pcm"), 60, &pcm);
}

#[test]
fn pcm_frames() {
    use Packing::{Packed, Unpacked};
    // A frame is its packing, its bits, and where its subframe counter lies.
    for (name, id, bit_rate, frame) in [
        ("setups/curtiss-wright-adau.tmt", 1, 204_800, Some((Unpacked, 512, Some((46, 2))))),
        ("recordings/heim-1553-errors.c10", 10, 1_666_666, Some((Unpacked, 224, Some((32, 16))))),
        ("recordings/heim-pcm.c10", 51, 20_000_000, None),
        ("recordings/heim-pcm.c10", 55, 10_000_000, Some((Packed, 512, None))),
        ("recordings/heim-pcm.c10", 56, 10_000_000, Some((Unpacked, 512, None))),
    ] {
        let Some(file) = open(name) else { return };
        let channel = channel(&read(file), id).unwrap();
        let found = match &channel.input {
            Input::Pcm(tmats::Pcm { mode: PcmMode::Frames { format, packing, .. }, .. }) => {
                Some((*packing, format.bits(), format.counter.map(|c| (c.offset_bits, c.len_bits))))
            }
            _ => None,
        };
        assert_eq!((channel.bit_rate, found), (bit_rate, frame), "{name}, channel {id}");
    }
}
