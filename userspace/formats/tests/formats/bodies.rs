//! Building each type's body gives the bytes of the standard's figures, and those read back.

use std::fmt::Debug;

use rec11_formats::ch11::pcm::Alignment;
use rec11_formats::ch11::{
    Checksum, DataType, Flags, Framing, Header, Message, Messages, Packet, SecondarySum,
    SecondaryTime, analog, arinc429, can, discrete, dqe, ethernet, fibre_channel, ieee1394, image,
    message, mil1553, parallel, pcm, setup, streaming, tspi, uart, video, weapons_bus,
};

use crate::support::hex;

const STAMP: u64 = 0x0605_0403_0201;

/// `@` stands for [`STAMP`].
fn bytes(text: &str) -> Vec<u8> {
    hex(&text.replace('@', "0102030405060000"))
}

fn emitted(emit: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut body = Vec::new();
    emit(&mut body);
    body
}

#[track_caller]
fn assert_framed<H: Framing + Debug + PartialEq>(
    csdw: H::Csdw,
    header: H,
    data: &[u8],
    text: &str,
) {
    let (message, body) = (Message { stamp: Some(STAMP), header, data }, bytes(text));
    assert_eq!(Messages::build(csdw, &[message]).unwrap(), body);
    assert_eq!(Messages::parse(&body).unwrap().collect::<Vec<_>>(), [Ok(message)]);
    for len in 5..body.len() - 3 {
        assert!(Messages::<H>::parse(&body[..len]).unwrap().last().unwrap().is_err());
    }
}

#[test]
fn buses() {
    let header = uart::Header { parity_error: true, subchannel: 5, len: 1 };
    assert_framed(uart::Csdw { stamped: true }, header, b"a", "00000080 @ 01000580 6100");
    let header = message::Header { format_error: true, subchannel: 2, len: 2, data_error: false };
    assert_framed(message::Csdw { part: 2, counter: 9 }, header, b"ab", "09000200 @ 02000240 6162");
    let header =
        can::Header { subchannel: 1, len: 5, extended: true, id: 0x1234_5678, ..<_>::default() };
    assert_framed(can::Csdw { count: 1 }, header, b"a", "01000000 @ 05000100 78563492 6100");
    let csdw = tspi::Csdw { stamped: true, code: 3 };
    assert_framed(csdw, tspi::Header { len: 2 }, b"ab", "00000098 @ 02000000 6162");
    let csdw = discrete::Csdw { bits: 5, msb_aligned: true, periodic: false };
    assert_framed(csdw, discrete::Event { states: 1 << 31 }, b"", "2a000000 @ 00000080");
    let header = weapons_bus::Header { len: 24, reset: true, ..<_>::default() };
    let text = format!("01000000 @ 00401800 {}", "07".repeat(24));
    assert_framed(weapons_bus::Csdw { count: 1 }, header, &[7; 24], &text);
}

#[test]
fn networks() {
    let csdw = ethernet::FrameCsdw { format: 0, time_tag: 2, count: 1 };
    let header = ethernet::Frame { content: 1, speed: 2, network: 3, len: 1500, ..<_>::default() };
    assert_framed(csdw, header, &[7; 1500], &format!("01000004 @ dc050312 {}", "07".repeat(1500)));
    let header = ethernet::Datagram {
        len: 2,
        error: 1,
        flags: 0,
        virtual_link: 3,
        source_ip: 4,
        destination_ip: 5,
        source_port: 6,
        destination_port: 7,
    };
    let text = "01001c00 @ 00010200 03000000 04000000 05000000 07000600 6162";
    assert_framed(ethernet::DatagramCsdw { header_len: 28, count: 1 }, header, b"ab", text);
    let header =
        fibre_channel::Header { overrun: true, start_of_frame: 6, len: 4, ..<_>::default() };
    let csdw = fibre_channel::Csdw { format: 0, count: 1 };
    assert_framed(csdw, header, b"abcd", "01000000 @ 04600020 61626364");
    let header = ieee1394::Transfer { status: 9, speed: 5, len: 1, ..<_>::default() };
    assert_framed(
        ieee1394::TransferCsdw { count: 1 },
        header,
        b"a",
        "01000000 @ 01005009 61000000",
    );
    for (body, text) in [
        (ieee1394::Body::Status { reset: true }, "00000000 00000080"),
        (ieee1394::Body::Stream { sync_code: 1, data: b"a" }, "01000022 61"),
        (ieee1394::Body::Packets(vec![(STAMP, b"abcd")]), "01000040 @ 61626364"),
    ] {
        assert_eq!(emitted(|bytes| body.emit(bytes)), bytes(text));
        assert_eq!(ieee1394::Body::parse(&bytes(text)), Ok(body));
    }
}

#[test]
fn a_body_that_would_not_read_back_is_refused() {
    let frame = |stamp, len, data| Message {
        stamp,
        header: ethernet::Frame { len, ..<_>::default() },
        data,
    };
    let csdw = ethernet::FrameCsdw { count: 1, ..<_>::default() };
    let long = vec![0; 1 << 14];
    for wrong in
        [frame(None, 1, &b"a"[..]), frame(Some(0), 2, b"a"), frame(Some(0), 1 << 14, &long)]
    {
        assert!(Messages::build(csdw, &[wrong]).is_err());
    }
    assert!(Messages::<ethernet::Frame>::build(csdw, &[]).is_err());
}

#[test]
fn analog_samples_in_each_mode() {
    for (mode, text) in [
        (0, "30000210 2361 4589 c7ab"),
        (1, "31000210 3012 6045 9078 c0ab"),
        (3, "33000210 2301 5604 8907 bc0a"),
    ] {
        let csdw = analog::Csdw { same: true, total: 2, length: 12, mode, ..<_>::default() };
        let body = analog::Body::build(&[csdw], &[0x123, 0x456, 0x789, 0xABC]).unwrap();
        assert_eq!(body, hex(text));
        let samples: Vec<_> = analog::Body::parse(&body).unwrap().samples().collect();
        assert_eq!(samples, [(0, 0x123), (1, 0x456), (0, 0x789), (1, 0xABC)]);
    }
    for length in 0..64 {
        let csdw = analog::Csdw { same: true, total: 1, length, ..<_>::default() };
        let samples = [u64::MAX >> (64 - csdw.bits()), 1].repeat(8);
        let body = analog::Body::build(&[csdw], &samples).unwrap();
        assert!(analog::Body::parse(&body).unwrap().samples().map(|it| it.1).eq(samples));
    }
    assert!(analog::Body::parse(&hex("33000210 2301")).unwrap().check_schedules().is_err());
}

#[test]
fn images_parallel_words_and_streaming_records() {
    let segment = image::Segment { stamp: Some(STAMP), stated_len: 1, data: b"a" };
    for (data_type, detail, text) in [
        (DataType::IMAGE, 1, "01000028 @ 6100 @ 61"),
        (DataType::STILL_IMAGE, 1 << 23, "00008028 @ 01000000 6100 @ 01000000 61"),
    ] {
        let csdw = image::Csdw { parts: 0, sum: 2, stamped: true, detail };
        assert_eq!(image::Body::build(data_type, csdw, &[segment; 2]), bytes(text));
        assert!(
            image::Body::parse(data_type, &bytes(text)).unwrap().eq([Ok(segment), Ok(segment)])
        );
    }
    let body = parallel::Body { csdw: parallel::Csdw { width: 9, first_scan: 0 }, data: b"ab" };
    assert_eq!(emitted(|bytes| body.emit(bytes)), hex("00000009 6162"));
    assert!(parallel::Body::parse(&hex("00000009 61")).is_err());
    let csdw = streaming::Csdw { last: false, format: 5, edition: 0x0C };
    let record = streaming::Record::Channels(vec![1, 256]);
    assert_eq!(emitted(|bytes| record.emit(csdw, bytes)), hex("0c050000 0200 0100 0001"));
}

#[test]
fn the_types_that_are_recorded() {
    let word = arinc429::Word {
        bus: 3,
        high_speed: true,
        gap_ticks: 0x102,
        value: 0x1A,
        ..<_>::default()
    };
    assert_eq!(emitted(|body| arinc429::emit(&[word], body)), hex("01000000 02012003 1a000000"));
    let message = mil1553::Message { stamp: STAMP, block_status: 1 << 13, gaps: 59, words: b"ab" };
    assert_eq!(emitted(|body| message.emit(body)), bytes("@ 0020 3b00 0200 6162"));
    let frame = pcm::Frame { header: Some((STAMP, 0xC)), stored: b"abcd" };
    assert_eq!(emitted(|body| frame.emit(Alignment::Bits32, body)), bytes("@ 00c00000 61626364"));
    let frame = dqe::Frame { sync: dqe::SYNC_PATTERN, version: 1, quality: 0x8000, payload: b"ab" };
    assert_eq!(emitted(|body| frame.emit(Alignment::Bits16, body)), hex("c4fa 0100 0080 6162"));
    assert_eq!(
        emitted(|body| frame.emit(Alignment::Bits32, body)),
        hex("c4fa 0000 0080 0100 6162")
    );
    let packet = std::array::from_fn(|at| 0x47 ^ at as u8);
    let body = emitted(|body| video::Format::Legacy.emit(&[(Some(STAMP), packet)], body));
    assert_eq!((&body[..14], body.len()), (&bytes("00000040 @ 4647")[..], 200));
}

#[test]
fn a_program_stream_loses_only_its_stamps() {
    let stream = |text| video::program_stream(DataType::VIDEO_2, &bytes(text));
    assert_eq!(stream("00100800 @ 000001ba 61 @ 000001ba 62"), Some(hex("000001ba61 000001ba62")));
    assert_eq!((stream("00100000 6162"), stream("00000000 6162")), (Some(hex("6162")), None));
}

#[test]
fn a_packet_in_each_secondary_time_format() {
    let plain = Header::parse(&setup::packet(b"", Checksum::None, 0)).unwrap();
    for (flags, format, stored) in [
        (0x83, SecondaryTime::Chapter4, "0000 0700 c900 0000"),
        (0x87, SecondaryTime::Ieee1588, "d8b19800 02000000"),
        (0x8B, SecondaryTime::Ertc, "d845ce77 00000000"),
    ] {
        let bytes =
            Header { flags: Flags(flags), ..plain }.wrap(format.raw(2_010_007_000), b"abcde");
        let packet = Packet::parse(&bytes).unwrap();
        assert_eq!(
            (&bytes[24..32], packet.body(), bytes.len()),
            (&hex(stored)[..], &b"abcde"[..], 48)
        );
        assert_eq!(packet.secondary_sum(), Some(SecondarySum::Bytes));
        assert_eq!(packet.data_checksum(), (0x6463_62C6, 0x6463_62C6));
    }
}
