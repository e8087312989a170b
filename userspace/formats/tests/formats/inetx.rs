//! iNET-X and IENA, against the worked tables and figures of TEC/NOT/067.

use proptest::collection::vec;
use proptest::prelude::*;
use rec11_formats::iena::{self, Kind, Parameter};
use rec11_formats::inetx::{self, Event, Header, ParserBlock, Transaction};
use rec11_formats::ip::{IpPacket, UdpFrames};

use crate::support::{hex, seeded};

fn frames(source: &str, destination: &str, payload: &[u8]) -> Vec<Vec<u8>> {
    let (source, destination) = (source.parse().unwrap(), destination.parse().unwrap());
    let frames = UdpFrames { source, destination, id: 7, payload };
    let emit = |index| {
        let mut frame = Vec::new();
        frames.emit(index, &mut frame);
        frame
    };
    (0..frames.count()).map(emit).collect()
}

/// The Ethernet frame of the packet with this payload.
fn frame(payload: &[u8]) -> Vec<u8> {
    let mut packet = Vec::new();
    Header::default().emit(payload, &mut packet);
    assert_eq!(Header::parse(&packet).unwrap().1, payload);
    frames("192.0.2.1:1", "192.0.2.2:2", &packet).remove(0)
}

fn block(data: &[u8]) -> Vec<u8> {
    let mut payload = Vec::new();
    ParserBlock { data, ..ParserBlock::default() }.emit(&mut payload);
    payload
}

fn transaction(block_status: u16, gaps: u16, words: &[u16]) -> (Transaction, Vec<u8>) {
    let words = words.iter().flat_map(|word| word.to_le_bytes()).collect();
    let (transaction, mut data) = (Transaction { block_status, gaps, words }, Vec::new());
    if transaction.emit(&mut data) {
        assert_eq!(Transaction::parse(&data, transaction.error()).as_ref(), Ok(&transaction));
    }
    (transaction, data)
}

#[test]
fn the_header_of_figure_40_3() {
    let time_ns = 0x2F3 * 1_000_000_000 + 0x2CB4_158C;
    let header = Header {
        stream_id: 0x4143_5241,
        sequence: 9,
        time_ns,
        error: true,
        lost: 5,
        timed_out: true,
    };
    let mut packet = Vec::new();
    header.emit(&[0xEE], &mut packet);
    let expected = "11000000 41435241 00000009 00000020 000002F3 2CB4158C AC000000 EE000000";
    assert_eq!(packet, hex(expected));
    assert_eq!(Header::parse(&packet), Ok((header, &hex("EE000000")[..])));
    assert!(Header::parse(&packet[..28]).is_err());
}

#[test]
fn the_placed_packet_of_tables_40_3_and_40_4() {
    let mut payload = Vec::new();
    for (channel, samples) in [(1, 100), (2, 200), (3, 50), (4, 50)] {
        inetx::place((0..samples).map(|sample| channel << 12 | sample), &mut payload);
    }
    let frame = frame(&payload);
    assert_eq!((payload.len(), frame.len(), frame.len() * 8 * 20 / 100), (800, 874, 1398));
    // Table 40-3's offsets are 2 less than the header lengths of Table 40-4 allow.
    for (channel, offset, samples) in [(1, 68, 100), (2, 268, 200), (3, 668, 50), (4, 768, 50)] {
        assert_eq!(frame[offset + 2..][..2], [channel << 4, 0]);
        let read = inetx::placed(&payload, offset - 68, samples).unwrap();
        assert!(read.eq((0..samples as u16).map(|sample| u16::from(channel) << 12 | sample)));
    }
    assert!(inetx::placed(&payload, 700, 51).is_err());
}

#[test]
fn the_frame_lengths_of_tables_40_5_to_40_9() {
    assert_eq!(frame(&[0x55; 8000 / 8]).len(), 1074);
    let video = [0x47; 7 * 188];
    assert_eq!((frame(&video).len(), inetx::blocks(&video, 188).unwrap().len()), (1390, 7));
    assert!(inetx::blocks(&video[4..], 188).is_err());
    let arinc = block(&[1, 2, 3, 4]).repeat(84);
    assert_eq!((arinc.len(), frame(&arinc).len()), (1008, 1082));
    assert_eq!(inetx::parser_blocks(&arinc).flatten().count(), 84);
    let bus = block(&transaction(0, 50, &[0x0824, 1, 2, 3, 4, 0x0800]).1).repeat(60);
    assert_eq!((bus.len(), frame(&bus).len()), (1440, 1514));
}

#[test]
fn the_parser_block_of_figure_40_10() {
    let block = ParserBlock {
        error: Some(0x24),
        count: 7,
        bus: 3,
        elapsed_ns: 10_000,
        data: &[1, 2, 3, 4],
    };
    let mut payload = Vec::new();
    block.emit(&mut payload);
    assert_eq!(payload, hex("C803 07 03 00002710 01020304"));
    assert_eq!(inetx::parser_blocks(&payload).collect::<Vec<_>>(), [Ok(block)]);
    assert!(inetx::parser_blocks(&[0; 16]).map(|block| block.is_err()).eq([true]));
}

#[test]
fn the_transactions_of_figures_40_14_and_40_15() {
    let cases: [(u16, u16, &[u16], u8, &str); 4] = [
        (
            0,
            50,
            &[0x0825, 1, 2, 3, 4, 5, 0x0800],
            7,
            "0080 0825 00010002000300040005 0028 0800 0000",
        ),
        (0, 50, &[0x0824, 1, 2, 3, 4, 0x0800], 6, "0000 0824 0001000200030004 0028 0800"),
        (
            0x800,
            100 << 8 | 50,
            &[0x0825, 0x1425, 0x1000, 1, 2, 3, 4, 5, 0x0800],
            8,
            "0200 0825 1425 0028 1000 00010002000300040005 0050 0800",
        ),
        (0, 50, &[0x0C24, 0x0800, 1, 2, 3, 4], 6, "0100 0C24 0028 0800 0001000200030004"),
    ];
    for (status, gaps, words, quads, expected) in cases {
        let data = transaction(status, gaps, words).1;
        assert_eq!((&data, block(&data)[1]), (&hex(expected), quads));
    }
}

#[test]
fn the_identifiers_of_table_40_8() {
    let (between, silent) = (0x800, 0x1200);
    let cases: [(u16, &[u16], u8); 17] = [
        (0, &[0x0821, 1, 0x0800], 0x00),
        (0, &[0x0C21, 0x0800, 1], 0x01),
        (between, &[0x0821, 0x1421, 0x1000, 1, 0x0800], 0x02),
        (0, &[0x0C01, 0x0800], 0x03),
        (0, &[0x0811, 1, 0x0800], 0x04),
        (0, &[0x0FF0, 0x0800, 1], 0x05),
        (0, &[0xF821, 1], 0x06),
        (between, &[0xF821, 0x1421, 0x1000, 1], 0x07),
        (0, &[0xFC01], 0x08),
        (0, &[0xF811, 1], 0x09),
        (silent, &[0x0821, 1], 0x10),
        (silent, &[0x0C21], 0x11),
        (silent | between, &[0x0821, 0x1421, 0x1000, 1], 0x12),
        (silent, &[0x0C01], 0x13),
        (silent, &[0x0811, 1], 0x14),
        (silent, &[0x0FF0], 0x15),
        (silent | between, &[0xF821, 0x1421], 0x17),
    ];
    for (status, words, id) in cases {
        assert_eq!(transaction(status, 0, words).1[0], id, "{words:04x?}");
    }
    assert_eq!(transaction(silent, 0, &[0x0C21]).1, hex("1180 0C21 00FF 0000"));
    let (faulty, data) = transaction(0x1008, 0, &[0x0821, 1]);
    assert_eq!((faulty.error(), data.len()), (Some(2), 0));
    assert_eq!(Transaction::parse(&[], Some(2)).unwrap().block_status, 0x1008);
}

#[test]
fn an_event_of_table_40_12() {
    let (event, mut payload) = (Event::listed(0x104, 3).unwrap(), Vec::new());
    event.emit(&mut payload);
    assert_eq!(payload, hex("00000104 00000003 53544F50 00"));
    assert_eq!(Event::parse(&payload), Ok(event));
    assert!(Event::parse(&payload[..12]).is_err() && Event::listed(0x105, 0).is_none());
}

#[test]
fn the_iena_packet_of_figures_40_17_and_40_22() {
    let key_status = Kind::Positional.key_status(2);
    let header = iena::Header {
        key: 0x1A,
        time_us: 0x0102_0304_0506,
        key_status,
        n2_status: 0,
        sequence: 195,
    };
    let mut packet = Vec::new();
    header.emit(&hex("A001 B001 A002 B002"), &mut packet);
    assert_eq!(packet, hex("001A 000C 010203040506 81 00 00C3 A001 B001 A002 B002 DEAD"));
    let (read, payload) = iena::Header::parse(&packet).unwrap();
    assert_eq!((read, read.kind(payload)), (header, Kind::Positional));
    assert_eq!(Kind::Positional.parameters(read.parameter_len(), payload).flatten().count(), 4);
    assert!(iena::Header::parse(&packet[..22]).is_err());
}

#[test]
fn iena_parameters_of_figures_40_18_to_40_20_and_messages() {
    // SDI 2, and label 130 in octal.
    let word: u32 = 0x8000_021A;
    assert_eq!(iena::arinc_id(23, word), 0b10 << 13 | 23 << 8 | 0o130);
    let cases = [
        (Kind::D, 9, &word.to_be_bytes()[..], "5758 0009 8000021A"),
        (Kind::N, 0, &word.to_be_bytes(), "5758 8000021A"),
        (Kind::M, 9, &[1, 2, 3], "5758 0009 0003 010203 00"),
        (Kind::Q, 0, &[1, 2, 3], "5758 0003 010203 00"),
    ];
    for (kind, delay_us, data, expected) in cases {
        let (parameter, mut payload) = (Parameter { id: 0x5758, delay_us, data }, Vec::new());
        kind.emit(&parameter, &mut payload);
        assert_eq!(payload, hex(expected));
        let header = iena::Header { key_status: kind.key_status(4), ..Default::default() };
        assert_eq!(header.kind(&payload.repeat(12)), kind);
        assert_eq!(kind.parameters(4, &payload).collect::<Vec<_>>(), [Ok(parameter)]);
    }
}

#[test]
fn a_datagram_gets_a_frame_with_right_checksums() {
    let frame = frames("192.168.0.1:1023", "235.128.0.2:8010", &[0xAB]).remove(0);
    let expected = "01005E000002 000000000000 0800 4500001D 00070000 4011 CE9D C0A80001 EB800002 \
                    03FF 1F4A 0009 0000 AB";
    assert_eq!((frame.len(), &frame[..43]), (64, &hex(expected)[..]));
    // A frame with its FCS leaves this residue.
    assert_eq!(crc32fast::hash(&frame), 0x2144_DF1C);
}

#[test]
fn a_datagram_too_long_for_a_frame_is_fragmented() {
    let payload: Vec<u8> = (0..40_001).map(|at| (at % 251) as u8).collect();
    for (from, to) in [("192.0.2.1:1", "192.0.2.2:2"), ("[2001:db8::1]:1", "[ff05::2]:2")] {
        let mut joined = Vec::<u8>::new();
        for (index, frame) in frames(from, to, &payload).iter().enumerate() {
            let packet = IpPacket::after_ether_type(&frame[12..]).unwrap();
            let fragment = packet.fragment.unwrap();
            assert!(frame.len() < 1 << 14 && packet.protocol == 17);
            assert_eq!((fragment.offset, fragment.last), (joined.len(), index == 2));
            joined.extend(packet.payload);
        }
        assert_eq!(joined[8..], payload);
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn any_bytes_are_read_without_a_panic(mut bytes in vec(any::<u8>(), 0..90), first in 0..4usize) {
        let _ = (Event::parse(&bytes), Transaction::parse(&bytes, None), iena::Header::parse(&bytes));
        inetx::parser_blocks(&bytes).for_each(drop);
        for kind in [Kind::Positional, Kind::D, Kind::N, Kind::M, Kind::Q] {
            kind.parameters(first, &bytes).for_each(drop);
        }
        let len = (bytes.len() as u32).to_be_bytes();
        bytes.iter_mut().take(1).for_each(|byte| *byte = [0x11, 0x1F, 0x45, 0x60][first]);
        bytes.iter_mut().skip(12).zip(len).for_each(|(byte, len)| *byte = len);
        let _ = (Header::parse(&bytes), IpPacket::parse(&bytes), IpPacket::after_ether_type(&bytes));
    }
}
