//! IRIG 107 source packets, time codes, transfer frames and 1553 words.

use proptest::collection::vec;
use proptest::prelude::*;
use rec11_formats::ch11::mil1553::Message;
use rec11_formats::ch11::time::{Day, Time};
use rec11_formats::irig107::{
    Demultiplexer, Frame, FrameCheck, Multiplexer, SourcePacket, chapter8,
};

use crate::support::{hex, seeded};

fn time(text: &str) -> Time {
    text.parse::<jiff::Timestamp>().unwrap().into()
}

fn packet(sequence: u16, data: &[u8]) -> SourcePacket<'_> {
    SourcePacket { apid: 0x123, sequence, time: None, data }
}

/// Annex A-3's shift register, a bit at a time.
fn shift_register(bytes: &[u8]) -> u16 {
    let bits =
        bytes.iter().flat_map(|byte| (0..8).rev().map(move |bit| u16::from(byte >> bit & 1)));
    bits.fold(0xFFFF, |stages, bit| stages << 1 ^ (((stages >> 15) ^ bit) * 0x1021))
}

#[test]
fn a_source_packet_with_a_calendar_time() {
    let time = Some(time("2024-12-31T23:58:57.1234567Z"));
    let (packet, mut bytes) = (SourcePacket { time, ..packet(0x2345, &[0xAA, 0xBB]) }, Vec::new());
    packet.emit(&mut bytes);
    assert_eq!(bytes, hex("0923 E345 000F  8E 5D 2024 0366 23 58 57 1234567000  AABB"));
    assert_eq!(SourcePacket::parse(&bytes), Ok(packet));
}

#[test]
fn each_time_code_is_read() {
    let cases = [
        // 21,915 days from 1958 to 2018.
        ("1E 70DBD881 8000", "2018-01-01T00:00:01.5000000"),
        ("41 559B 000003E9 0002", "2018-01-01T00:00:01.0010020"),
        ("46 00559B 000003E9 00030D40", "2018-01-01T00:00:01.0010002"),
        ("51 2018 0228 01 02 03 45", "2018-02-28T01:02:03.4500000"),
        ("58 0000 0100 23 59 60", "100:23:59:60.0000000"),
    ];
    for (code, expected) in cases {
        let code = hex(code);
        let len = code.len() as u8;
        let bytes = [&[8, 0, 0xC0, 0, 0, len + 1, 0x81 + len], &code[..], &[7]].concat();
        let packet = SourcePacket::parse(&bytes).unwrap();
        assert_eq!((packet.time.unwrap().to_string().as_str(), packet.data), (expected, &[7][..]));
    }
}

#[test]
fn frames_point_at_headers_and_are_filled_with_idle_packets_or_data() {
    let (mut multiplexer, mut out) = (Multiplexer::new(0x2AB, 24), Vec::new());
    multiplexer.push(5, &packet(0, &[0x11; 28]), &mut out);
    multiplexer.push(5, &packet(1, &[0x22]), &mut out);
    multiplexer.flush(5, &mut out);
    multiplexer.push(1, &packet(2, &[0x33]), &mut out);
    multiplexer.mark_time(1, &mut out);
    let expected = [
        "2ABA 00 00 1800  0123C000001B 11111111111111111111",
        "2ABA 01 01 1FFF  11111111111111111111111111111111",
        "2ABA 02 02 1802  1111 0123C0010000 22 55555555555555",
        "2AB2 03 00 1800  0123C0020000 33 07FFC0000002 555555",
        "2AB2 04 01 1FFE  55555555555555555555555555555555",
    ];
    assert_eq!(out.len(), 28 * expected.len());
    for (frame, expected) in out.chunks(28).zip(expected) {
        assert_eq!(frame[..26], hex(&format!("1ACFFC1D {expected}")));
        assert_eq!((shift_register(&frame[4..]), FrameCheck::of(frame)), (0, FrameCheck::Right));
    }
}

#[test]
fn the_crc_may_cover_the_marker_or_be_unused() {
    let time = Some(time("2020-01-01T00:00:00Z"));
    let (frame, mut bytes) = (Frame { time, data: &[1, 2], ..Frame::default() }, Vec::new());
    frame.emit(&mut bytes);
    assert_eq!(Frame::parse(&bytes), Ok(frame));
    let covered = &bytes[..bytes.len() - 2];
    let with = |crc: u16| FrameCheck::of(&[covered, &crc.to_be_bytes()].concat());
    let found = [shift_register(covered), 0xFFFF, 0x1234].map(with);
    assert_eq!(found, [FrameCheck::Right, FrameCheck::Unused, FrameCheck::Wrong]);
}

#[test]
fn a_1553_message_becomes_chapter_8_words() {
    let words = hex("2108 3412 0008");
    let message = Message { stamp: 0, block_status: 1 << 13, gaps: 62, words: &words };
    let day = Day::OfYear { day: 2, leap_year: false };
    let mut out = Vec::new();
    chapter8::emit(&message, 3, Time { day, since_midnight_ns: 12_345_000 }, &mut out);
    assert_eq!(out, hex("3B0821 370083 36D601 350929 391234 340006 3A0800"));
    assert_eq!(chapter8::Word::parse([0x3A, 8, 0]).label, chapter8::Label::Status(true));
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn a_lost_frame_costs_only_the_packets_in_it(
        plan in vec((0..3u8, 1..90usize, 0..6u8), 2..40),
        lost in any::<usize>(),
    ) {
        let (mut multiplexer, mut out) = (Multiplexer::new(1, 40), Vec::new());
        for (n, &(channel, len, flush)) in plan.iter().enumerate() {
            multiplexer.push(channel, &packet(n as u16, &vec![n as u8; len]), &mut out);
            if flush == 0 {
                multiplexer.mark_time(channel, &mut out);
            }
        }
        (0..3).for_each(|channel| multiplexer.flush(channel, &mut out));
        let read = |lost: usize| {
            let (mut demultiplexer, mut numbers, mut missing) = (Demultiplexer::default(), vec![], 0);
            for (_, frame) in out.chunks(44).enumerate().filter(|(index, _)| *index != lost) {
                let gap = demultiplexer.push(&Frame::parse(frame).unwrap(), &mut |packet| {
                    let n = usize::from(packet.sequence);
                    assert_eq!(packet.data, vec![n as u8; plan[n].1]);
                    numbers.push(n);
                });
                assert!(lost != usize::MAX || !gap.broken_packet);
                missing += gap.frames;
            }
            (numbers.len(), missing)
        };
        prop_assert_eq!(read(usize::MAX), (plan.len(), 0));
        let (frames, lost) = (out.len() / 44, lost % (out.len() / 44));
        let (kept, missing) = read(lost);
        // 32 octets of data touch six packets at most.
        prop_assert!(kept + 6 >= plan.len() && missing == u8::from(lost > 0 && lost + 1 < frames));
    }

    #[test]
    fn any_frame_is_read_without_a_panic(frames in vec(vec(0..255u8, 4..40), 1..6), pointer in 0..12u8) {
        let mut demultiplexer = Demultiplexer::default();
        for bytes in frames {
            let head = [0x1A, 0xCF, 0xFC, 0x1D, 0, bytes[0] & 1, 0, 0, bytes[1] & 0x80, pointer];
            if let Ok(frame) = Frame::parse(&[&head[..], &bytes].concat()) {
                demultiplexer.push(&frame, &mut |_| {});
            }
            let len = bytes.len() as u8;
            let _ = SourcePacket::parse(&[&[8, 0, 0, 0, 0, len, 0x80 + len], &bytes[..]].concat());
        }
    }
}
