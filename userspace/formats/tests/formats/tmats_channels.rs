//! The channels that sound and mendable setups give.

use rec11_formats::ch11::mil1553::TimeTag;
use rec11_formats::ch11::pcm::{Alignment, Packing};
use rec11_formats::ch11::video::Format;
use rec11_formats::frame::{FrameFormat, SubframeCounter};
use rec11_formats::tmats::{Input, Pcm, PcmMode, SyncRules};

use crate::support::{PCM_SETUP, first_channel, pcm_setup_with, read};

fn pcm(changes: &[&str]) -> (Pcm, Vec<String>) {
    let (channel, warnings) = first_channel(&pcm_setup_with(changes)).unwrap();
    let Input::Pcm(pcm) = channel.input else { panic!("{channel:?}") };
    (pcm, warnings)
}

fn frame(changes: &[&str]) -> (FrameFormat, usize) {
    match pcm(changes) {
        (Pcm { mode: PcmMode::Frames { format, .. }, .. }, warnings) => (format, warnings.len()),
        other => panic!("{other:?}"),
    }
}

#[test]
fn framed_pcm_has_every_setting() {
    let (channel, _) = first_channel(PCM_SETUP).unwrap();
    assert_eq!((channel.id, &*channel.name, channel.bit_rate), (7, "Wing", 1_000_000));
    let counter = SubframeCounter {
        offset_bits: 24 + 12 + 8,
        len_bits: 4,
        lsb_first: false,
        first: 1,
        last: 4,
        first_frame: 0,
    };
    let format = FrameFormat {
        sync_pattern: 0xFA_F320,
        sync_bits: 24,
        word_bits: vec![12; 4],
        minor_frames: 4,
        counter: Some(counter),
    };
    assert_eq!([1, 2, 4].map(|value| format.minor_frame(value)), [0, 1, 3]);
    let rules = SyncRules { checks: 2, search_errors: 1, flywheel: 4, lock_errors: 2 };
    let (found, _) = pcm(&["P-1\\SYNC1:3", "P-1\\SYNC2:1", "P-1\\SYNC3:5", "P-1\\SYNC4:2"]);
    assert_eq!(found.mode, PcmMode::Frames { format, packing: Packing::Unpacked, rules });
}

#[test]
fn odd_words_keep_their_lengths_however_the_pattern_is_counted() {
    for (words, guesses) in [("P-1\\MF1:5", 0), ("P-1\\MF1:4", 1), ("P-1\\MF1:6", 1)] {
        let (format, warnings) = frame(&[words, "P-1\\MFW1-1:4", "P-1\\MFW2-1:8", "P-1\\MF2:68"]);
        assert_eq!((format.word_bits, warnings), (vec![12, 12, 12, 8], guesses));
    }
}

#[test]
fn a_counter_without_an_order_takes_that_of_the_words() {
    for (order, lsb_first) in
        [("P-1\\IDC5-1", true), ("P-1\\IDC5-1:D", true), ("P-1\\IDC5-1:M", false)]
    {
        assert_eq!(frame(&["P-1\\F2:L", order]).0.counter.unwrap().lsb_first, lsb_first);
    }
}

#[test]
fn only_framed_streams_are_decoded() {
    for (mode, decoded) in [("R-1\\PDP-1:PFS", true), ("R-1\\PDP-1:TM", false)] {
        let (pcm, _) = pcm(&[mode, "P-1\\D1:RNRZ-L", "P-1\\D4:I", "P-1\\D8:STD"]);
        assert_eq!((pcm.invert, pcm.derandomize), (decoded, decoded));
    }
}

#[test]
fn own_attributes_come_from_the_v_group_that_names_rec11() {
    let own =
        ["V-2\\VN: rec ", "V-2\\REC\\ALN-7:32", "V-2\\REC\\DQL-7:1024", "V-2\\REC\\LDR-7:2/3"];
    let (pcm, _) = pcm(&[&["R-1\\PDTF-1:2", "V-1\\VN:XYZ"], &own[..]].concat());
    let PcmMode::Dqe { csdw, .. } = pcm.mode else { panic!("{pcm:?}") };
    assert_eq!((pcm.alignment, csdw.emit()), (Alignment::Bits32, 0x0202_0400));
}

#[test]
fn a_link_that_matches_no_name_is_mended_with_a_warning() {
    for (rest, group) in [
        ("R-1\\CDLN-1:x;P-5\\DLN:a;", Some(5)),
        ("R-1\\CDLN-1:x;P-1\\DLN:a;P-2\\DLN:b;", Some(1)),
        ("R-1\\CDLN-1:x;P-1\\DLN:a;P-2\\DLN:b;M-3\\ID:x;M-3\\BB\\DLN:b;", Some(2)),
        ("R-1\\DSI-1:b;P-1\\DLN:a;P-2\\DLN:b;", Some(2)),
        ("R-1\\CDLN-1:x;P-2\\DLN:a;P-3\\DLN:b;", None),
    ] {
        let (tmats, warnings) = read(format!("R-1\\TK1-1:7;R-1\\CDT-1:PCMIN;{rest}"));
        assert_eq!(tmats.declarations()[0].pcm_group, group, "{rest}");
        let named = warnings.iter().map(|warning| warning.rsplit("; ").next().unwrap().to_owned());
        assert!(named.eq(group.map(|group| format!("P-{group} is used"))), "{warnings:?}");
    }
}

#[test]
fn names_in_a_misread_code_page_lead_to_their_own_groups() {
    let pairs: [[&[u8]; 2]; 3] = [
        [b"\x83A", b"\x83a"],       // Code page 932's ア and ヂ differ as A and a do,
        [b"\x8D\xB6", b"\x90\xB6"], // and its 左 and 生 in bytes that Windows-1252 lacks.
        [b"\xC0\xCC", b"\xC0\xEC"], // Code page 949's 이 and 잽 differ as Ì and ì do.
    ];
    for names in pairs {
        let mut text = Vec::new();
        for (name, n) in names.into_iter().zip(1..) {
            let entry = format!("R-1\\TK1-{n}:{n};R-1\\CDT-{n}:PCMIN;R-1\\CDLN-{n}:");
            let group = format!(";P-{n}\\DLN:");
            text.extend([entry.as_bytes(), name, group.as_bytes(), name, b";"].concat());
        }
        let (tmats, warnings) = read(&text);
        for tmats in [read(tmats.emit()).0, tmats] {
            let groups = Vec::from_iter(tmats.declarations().iter().map(|entry| entry.pcm_group));
            assert_eq!((groups, &warnings), (vec![Some(1), Some(2)], &vec![]), "{names:x?}");
        }
    }
}

#[test]
fn a_link_to_two_groups_is_warned_of() {
    let groups = r"P-1\DLN:a;P-2\DLN:a;P-3\DLN:a;P-4\DLN:unused;P-5\DLN:unused;";
    let (_, warnings) = read(format!(r"R-1\TK1-1:7;R-1\CDT-1:PCMIN;R-1\CDLN-1:a;{groups}"));
    assert_eq!(warnings, ["P-1 and P-2 are both named `a`; P-1 is used"]);
}

#[test]
fn buses_and_video_have_their_settings_and_ports() {
    let (tmats, _) = read(
        r"R-1\TK1-1:2;R-1\CDT-1:1553IN;R-1\CHE-1:F;
          R-1\TK1-2:3;R-1\CDT-2:1553IN;V-1\VN:REC;V-1\REC\TTB-3:last;
          R-1\TK1-10:5;R-1\CDT-10:VIDIN;R-1\VTF-10:0;R-1\CBR-10:5000000;
          R-1\TK1-3:4;R-1\CDT-3:429IN;R-1\NAS\N-3:8;
          R-1\TK1-4:6;R-1\CDT-4:ANAIN;",
    );
    let entries = tmats.declarations().into_iter().filter(|entry| entry.enabled);
    let channels = entries.filter_map(|entry| entry.channel(&tmats, &mut Vec::new()).unwrap());
    let found: Vec<_> = channels.map(|c| (c.id, c.port, c.bit_rate, c.input)).collect();
    let expected = [
        (3, 2, 1_000_000, Input::Mil1553 { time_tag: TimeTag::LastBit }),
        (4, 1, 800_000, Input::Arinc429 { buses: 8 }),
        (5, 1, 5_000_000, Input::Video { format: Format::Legacy, stamped: false }),
    ];
    assert_eq!(found, expected);
    assert_eq!(tmats.next_entry(), (1, 11));
}
