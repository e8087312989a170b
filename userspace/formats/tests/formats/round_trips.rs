//! What is written reads back, for seeded random values.

use jiff::Timestamp;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use rec11_formats::bits::{self, BitBuf};
use rec11_formats::ch11::event::{Event, events};
use rec11_formats::ch11::pcm::{Alignment, Packing};
use rec11_formats::ch11::time::{Format1, Format2, Protocol, Time};
use rec11_formats::ch11::{Checksum, DataType, Envelope, Packet, Rtc, SecondarySum, StampFormat};
use rec11_formats::frame::{self, FrameFormat};
use rec11_formats::tmats::Tmats;

use crate::support::seeded;

fn bit(bytes: &[u8], index: usize) -> bool {
    bytes.get(index / 8).is_some_and(|byte| byte << (index % 8) & 0x80 != 0)
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn packets(
        (channel_id, code, ertc_ns, ertc) in any::<(u16, u8, u64, bool)>(),
        checksum in select(vec![Checksum::None, Checksum::Bits8, Checksum::Bits16, Checksum::Bits32]),
        body in vec(any::<u8>(), 0..200),
    ) {
        let stamps = if ertc { StampFormat::Ertc } else { StampFormat::Rtc };
        let bytes = Envelope::new(channel_id, DataType(code), checksum, stamps).wrap(&body, ertc_ns);
        let packet = Packet::parse(&bytes).unwrap();
        let header = packet.header();
        prop_assert_eq!((header.channel_id, header.data_type.0), (channel_id, code));
        prop_assert_eq!(header.rtc.ticks(), ertc_ns / 100 % (1 << 48));
        prop_assert_eq!(packet.body(), body);
        prop_assert!(bytes.len().is_multiple_of(4) && packet.filler().len() < 4);
        prop_assert_eq!(packet.data_checksum().0, packet.data_checksum().1);
        prop_assert_eq!(packet.secondary_sum(), ertc.then_some(SecondarySum::Bytes));
    }

    #[test]
    fn counter_differences(start in any::<u64>(), ticks in -(1i64 << 47)..1 << 47) {
        prop_assert_eq!(Rtc::new(start).plus(ticks).since(Rtc::new(start)), ticks);
    }

    #[test]
    fn bit_runs(source in vec(any::<u8>(), 0..40), runs in vec((0..300usize, 0..150usize), 0..6)) {
        let (mut buffer, mut expected) = (BitBuf::default(), Vec::new());
        for (offset, len) in runs {
            buffer.extend(&source, offset, len);
            expected.extend((offset..offset + len).map(|index| bit(&source, index)));
            let top = bits::read(&source, offset, 57) >> 56;
            prop_assert_eq!(top == 1, bit(&source, offset));
        }
        expected.truncate(expected.len() * 3 / 4);
        buffer.truncate(expected.len());
        prop_assert_eq!(buffer.len(), expected.len());
        expected.resize(buffer.bytes().len() * 8, false);
        let found: Vec<_> = (0..expected.len()).map(|index| bit(buffer.bytes(), index)).collect();
        prop_assert_eq!(found, expected);
    }

    #[test]
    fn unpacked_frames(
        sync_bits in 16..=33u32,
        word_bits in vec(1..=64u8, 1..20),
        alignment in select(vec![Alignment::Bits16, Alignment::Bits32]),
        wire in vec(any::<u8>(), 170),
    ) {
        let format =
            FrameFormat { sync_pattern: 0, sync_bits, word_bits, minor_frames: 1, counter: None };
        let pieces = format.pieces(alignment);
        let mut stored = vec![0; format.stored_len(Packing::Unpacked, alignment)];
        prop_assert_eq!(stored.len(), 2 * pieces.len());
        frame::unpack(&pieces, &wire, &mut stored);
        let (mut found, mut expected) = (BitBuf::default(), BitBuf::default());
        frame::repack(&pieces, alignment, &stored, &mut found);
        expected.extend(&wire, 0, format.bits() as usize);
        prop_assert_eq!(found, expected);
    }

    #[test]
    fn times(
        seconds in -30i64..4_200_000_000,
        ns in 0..1_000_000_000i32,
        protocol in select(vec![Protocol::Ntp, Protocol::Ptp2002, Protocol::Ptp2008]),
    ) {
        let network = Format2 { protocol, valid: true, instant: Timestamp::new(seconds, ns).unwrap() };
        let mut body = Vec::new();
        network.emit(&mut body);
        prop_assert_eq!(Format2::parse(&body), Ok(network));

        let time = Time::from(network.instant);
        body.clear();
        Format1::internal(time).emit(&mut body);
        let floored = time.plus_ns(-i64::from(ns % 10_000_000));
        prop_assert_eq!(Format1::parse(&body), Ok(Some(Format1::internal(floored))));

        let epoch = Time::from(Timestamp::UNIX_EPOCH);
        prop_assert_eq!(epoch.plus_ns(seconds * 1_000_000_000 + i64::from(ns)), time);
    }

    #[test]
    fn event_entries((stamp, count, while_recording) in any::<(u64, u16, bool)>(), number in 0..4096u16) {
        let (event, mut body) = (Event { stamp, number, count, while_recording }, Vec::new());
        event.emit(&mut body);
        prop_assert_eq!(events(&body).unwrap().collect::<Vec<_>>(), [event]);
    }

    #[test]
    fn tmats_values(values in vec(vec(any::<char>(), 0..30), 1..8)) {
        let mut tmats = Tmats::default();
        for (index, value) in values.iter().enumerate() {
            tmats.push(&format!("G\\DSI-{index}"), String::from_iter(value), None);
        }
        let mut warnings = Vec::new();
        let read = Tmats::parse(tmats.emit().as_bytes(), &mut warnings).unwrap();
        prop_assert_eq!(warnings.len(), 0);
        prop_assert_eq!(read.attributes().len(), values.len() + 1);
        for (found, written) in read.attributes()[1..].iter().zip(tmats.attributes()) {
            prop_assert_eq!((&found.code, &found.value), (&written.code, &written.value));
        }
    }
}
