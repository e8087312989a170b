//! Damaged input gives an error or a result that fits it: never a panic or an overflow.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use rec11_formats::ch11::time::{Format1, Format2};
use rec11_formats::ch11::{
    Checksum, DataType, Packet, arinc429, dqe, event, index, mil1553, pcm, setup, video,
};
use rec11_formats::tmats::{self, Input, Pcm, PcmMode, Tmats};

use crate::support::{PCM_SETUP, hex, pcm_setup_with, seeded};

/// Changes to single bytes, and perhaps a cut.
type Damage = (Vec<(Index, u8)>, Option<Index>);

fn damage() -> impl Strategy<Value = Damage> {
    let byte = prop_oneof![any::<u8>(), select(b"\0\xff;:\\\n".to_vec())];
    (vec((any::<Index>(), byte), 1..5), proptest::option::weighted(0.2, any::<Index>()))
}

fn apply(mut bytes: Vec<u8>, (changes, cut): &Damage) -> Vec<u8> {
    for (place, byte) in changes {
        *place.get_mut(&mut bytes) = *byte;
    }
    bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
    bytes
}

fn sound_bodies() -> Vec<Vec<u8>> {
    vec![
        hex("41330000 2639 4817 2902 2420"),
        hex("41310000 9960 5923 6603"),
        hex("21000000 25f15365 ffc99a3b"),
        hex("01000040 0100000000000000 0020 0000 0400 21f8 3412"),
        hex("01000000 02012000 78563412"),
        hex("01000000 0102030405060000 bc4a2319"),
        hex("010000c0 6001000000000000 0500000000000000 02011100 0001000000000000"),
        hex("0000085f 0100000000000000 00f0 90eb3412"),
        [hex("00040000"), vec![0; 134]].concat(),
        [hex("00000800"), vec![0x47; 196]].concat(),
    ]
}

/// The bytes that each parser's items account for, at the least.
fn bytes_claimed(body: &[u8]) -> [usize; 8] {
    let video = |kind| video::Body::parse(kind, body).ok().flatten().map(|b| b.packets().count());
    let frames = pcm::Body::parse(body).and_then(|body| body.frames(4));
    [
        mil1553::Body::parse(body).map_or(0, |b| b.flatten().map(|m| 14 + m.words.len()).sum()),
        arinc429::words(body).map_or(0, |words| 8 * words.count()),
        event::events(body).map_or(0, |events| 12 * events.count()),
        index::Body::parse(body).map_or(0, |body| 16 * body.entries.len()),
        frames.map_or(0, |frames| 4 * frames.count()),
        dqe::Body::parse(body).map_or(0, |body| 134 * body.frames().count()),
        188 * video(DataType::VIDEO_0).unwrap_or(0),
        188 * video(DataType::VIDEO_2).unwrap_or(0),
    ]
}

/// Reads all that a recorder would. What is accepted must be usable, and writable again.
fn use_setup(text: &[u8]) {
    assert_eq!(tmats::digest(text).len(), 66);
    let Ok(mut tmats) = Tmats::parse(text, &mut Vec::new()) else { return };
    tmats.normalize(&mut Vec::new());
    for entry in tmats.declarations() {
        let Ok(Some(channel)) = entry.channel(&tmats, &mut Vec::new()) else { continue };
        if let Input::Pcm(Pcm { mode: PcmMode::Frames { format, .. }, .. }) = &channel.input {
            assert!(channel.input.stored_frame_len().unwrap() * 8 >= format.bits() as usize);
            assert!(format.minor_frame(u16::MAX) < format.minor_frames);
            assert!(format.counter.is_none_or(|c| c.offset_bits + c.len_bits <= format.bits()));
        }
    }
    let written = tmats.emit().into_bytes();
    assert_eq!(tmats::stated_digest(&written), Some(tmats::digest(&written)));
    let again = Tmats::parse(&written, &mut Vec::new()).unwrap();
    assert_eq!(again.declarations(), tmats.declarations());
}

fn numeric_changes() -> impl Strategy<Value = Vec<String>> {
    let names = "F1 MF\\N MF1 MF2 MF4 MFW1-1 MFW2-1 ISF\\N IDC1-1 IDC3-1 IDC4-1 IDC5-1 IDC6-1 \
                 IDC7-1 IDC8-1 SYNC1 SYNC2 SYNC3 SYNC4 D2";
    let values = "0 1 2 4 5 12 16 17 64 65 256 65535 65536 4294967296 1e308 -1 NaN inf L";
    let [names, values] = [names, values].map(|list| select(list.split(' ').collect::<Vec<_>>()));
    vec((names, values).prop_map(|(name, value)| format!("P-1\\{name}:{value}")), 1..4)
}

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn bodies(body in select(sound_bodies()), damage in damage(), offset_ns in any::<i64>()) {
        let body = apply(body, &damage);
        prop_assert!(bytes_claimed(&body).iter().all(|&len| len <= body.len()));
        let first = Format1::parse(&body).ok().flatten().map(|body| body.time);
        let second = Format2::parse(&body).ok().map(|body| body.instant.into());
        for time in first.into_iter().chain(second) {
            let later = time.plus_ns(offset_ns);
            prop_assert!((0..86_401_000_000_000).contains(&later.since_midnight_ns), "{later}");
        }
    }

    #[test]
    fn packets(damage in damage(), flags in any::<u8>(), stamp in any::<u64>()) {
        let mut bytes = setup::packet(b"G\\PN:A longer name;", Checksum::Bits32, 0);
        bytes[14] = flags;
        bytes = apply(bytes, &damage);
        // Without a right header checksum, nothing behind it would be reached.
        if let Some(header) = bytes.get_mut(..24) {
            let sum = Checksum::Bits16.of(&header[..22]) as u16;
            header[22..].copy_from_slice(&sum.to_le_bytes());
        }
        use_setup(&bytes);
        if let Ok(packet) = Packet::parse(&bytes) {
            let flags = packet.header().flags;
            let parts = flags.body_offset() + packet.body().len() + packet.filler().len();
            prop_assert_eq!(parts + flags.checksum().stored_len(), packet.bytes().len());
            prop_assert_eq!(packet.secondary_sum().is_some(), flags.0 >= 0x80);
            std::hint::black_box((packet.data_checksum(), packet.stamp_offset_ns(stamp)));
        }
    }

    #[test]
    fn setup_text(damage in damage()) {
        use_setup(&apply(PCM_SETUP.into(), &damage));
    }

    #[test]
    fn setup_numbers(changes in numeric_changes()) {
        // Without MF2 to contradict them, odd shapes are accepted and used.
        let changes = changes.iter().map(String::as_str);
        let changes: Vec<&str> = ["P-1\\MF2"].into_iter().chain(changes).collect();
        use_setup(pcm_setup_with(&changes).as_bytes());
    }
}
