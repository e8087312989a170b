//! The packet header and the secondary header (Table 11-2, Figures 11-4 to 11-6).

use rec11_formats::ch11::{
    Checksum, DataType, Envelope, Flags, Header, Packet, Rtc, SecondarySum, SecondaryTime,
    StampFormat, WireError,
};

use crate::support::hex;

const BYTES: &str = "25eb 3412 28000000 0a000000 06 7f 03 19 bc9a78563412 fc98";
const HEADER: Header = Header {
    channel_id: 0x1234,
    packet_len: 40,
    data_len: 10,
    version: 6,
    sequence: 0x7F,
    flags: Flags(3),
    data_type: DataType::MIL_1553,
    rtc: Rtc::new(0x1234_5678_9ABC),
};

fn with_secondary(flags: u8, secondary: &str) -> Vec<u8> {
    let header = Header { flags: Flags(flags), data_len: 4, ..HEADER };
    [&header.emit()[..], &hex(secondary), &[0; 4]].concat()
}

#[test]
fn every_field_has_its_place() {
    assert_eq!(Header::parse(&hex(BYTES)), Ok(HEADER));
    assert_eq!(HEADER.emit()[..], hex(BYTES));
}

#[test]
fn any_flipped_bit_or_missing_byte_is_refused() {
    for bit in 0..192 {
        let mut bytes = hex(BYTES);
        bytes[bit / 8] ^= 1 << (bit % 8);
        match Header::parse(&bytes) {
            Err(WireError::BadSync { .. }) => assert!(bit < 16),
            Err(WireError::BadHeaderChecksum { .. }) => assert!(bit >= 16),
            other => panic!("bit {bit}: {other:?}"),
        }
    }
    let short = Header::parse(&hex(BYTES)[..23]);
    assert!(matches!(short, Err(WireError::Truncated { need: 24, have: 23, .. })));
}

#[test]
fn lengths_must_leave_room_for_every_part() {
    for (flags, packet_len, data_len, fits) in [
        (0x00, 40, 16, true),
        (0x01, 40, 16, false),
        (0x03, 40, 12, true),
        (0x03, 40, 13, false),
        (0x80, 40, 4, true),
        (0x80, 40, 5, false),
        (0x00, 20, 0, false),
        (0x00, 40, u32::MAX, false),
        (0x00, 1 << 27, 4, true),
        (0x00, (1 << 27) + 4, 4, false),
    ] {
        let header = Header { flags: Flags(flags), packet_len, data_len, ..HEADER };
        assert_eq!(Header::parse(&header.emit()).is_ok(), fits, "{header:?}");
    }
}

#[test]
fn each_flag_has_its_own_bit() {
    for bit in 4..8 {
        let f = Flags(1 << bit);
        let set = [f.overflow(), f.rtc_sync_error(), f.secondary_stamps(), f.body_offset() == 36];
        assert_eq!(set, [4, 5, 6, 7].map(|place| place == bit));
    }
}

#[test]
fn an_envelope_counts_packets_and_reports_an_overflow_once() {
    let mut envelope = Envelope::new(1, DataType::PCM, Checksum::None, StampFormat::Rtc);
    (envelope.sequence, envelope.overflow, envelope.rtc_sync_error) = (0xFF, true, true);
    let first = hex("25eb 0100 1c000000 04000000 06 ff 30 09 020000000000 7ef3 aabbccdd");
    assert_eq!(envelope.wrap(&hex("aabbccdd"), 299), first);
    assert_eq!(envelope.wrap(&hex("aabbccdd"), 299)[12..16], hex("06 00 20 09"));
}

#[test]
fn versions_follow_table_11_4() {
    let codes =
        [0x01, 0x02, 0x03, 0x04, 0x09, 0x0A, 0x11, 0x12, 0x19, 0x23, 0x38, 0x40, 0x42, 0x68];
    let versions = [9, 6, 6, 8, 6, 10, 6, 8, 6, 10, 6, 10, 10, 7];
    assert_eq!(codes.map(|code| DataType(code).current_version()), versions);
    let names = [0x19, 0x23, 0x24, 0x7A, 0xFF].map(|code| DataType(code).to_string());
    assert_eq!(names, ["1553 F1", "Analog F2", "Analog F3", "Fibre Channel F1", "Type 0xff"]);
}

#[test]
fn the_secondary_checksum_is_written_as_a_sum_of_bytes() {
    let mut envelope = Envelope::new(1, DataType::PCM, Checksum::Bits32, StampFormat::Ertc);
    let packet = envelope.wrap(&hex("aabbccdd"), 0xF102_0304_0506_0708);
    assert_eq!(packet[14], 0b1100_1011);
    assert_eq!(packet[16..22], (0xF102_0304_0506_0708_u64 / 100).to_le_bytes()[..6]);
    // The data checksum leaves the secondary header out.
    assert_eq!(packet[24..], hex("08070605040302f1 0000 1401 aabbccdd aabbccdd"));
}

#[test]
fn a_secondary_sum_of_words_is_told_from_a_wrong_one() {
    use SecondarySum::{Bytes, Words, Wrong};
    for (stored, expected) in [("2400", Bytes), ("1410", Words), ("2500", Wrong)] {
        let bytes = with_secondary(0x88, &format!("0807060504030201 0000 {stored}"));
        assert_eq!(Packet::parse(&bytes).unwrap().secondary_sum(), Some(expected));
    }
}

#[test]
fn secondary_times_are_read_in_each_format() {
    for (flags, time, format, ns) in [
        // One day and 9,999 microseconds.
        (0x80, "0000 0f27 00d6 8300", SecondaryTime::Chapter4, 86_400_009_999_000),
        (0x84, "ffc99a3b 02000000", SecondaryTime::Ieee1588, 2_999_999_999),
        (0x88, "01000000 01000000", SecondaryTime::Ertc, 4_294_967_297),
    ] {
        let bytes = with_secondary(flags, &format!("{time} 00000000"));
        let (found, raw) = Packet::parse(&bytes).unwrap().secondary_time().unwrap();
        assert_eq!((found, found.to_ns(raw)), (format, ns));
    }
}

#[test]
fn stamps_follow_flag_bit_6() {
    let offset = |flags, time, stamp| {
        Packet::parse(&with_secondary(flags, time)).unwrap().stamp_offset_ns(stamp)
    };
    assert_eq!(offset(0x84, "ffc99a3b 02000000 00000000", 0x1234_5678_9ABF), 300);
    assert_eq!(offset(0xC4, "ffc99a3b 02000000 00000000", 3 << 32 | 4), 5);
    // An ERTC of 255 ns lies 55 ns after its RTC tick.
    assert_eq!(offset(0xC8, "ff000000 00000000 00000000", 260), 60);
}
