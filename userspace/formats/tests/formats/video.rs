//! Video Formats 0 and 2 (Figures 11-50 to 11-55).

use rec11_formats::ch11::DataType;
use rec11_formats::ch11::video::{Body, Format};

use crate::support::hex;

/// A transport packet that starts and ends with these bytes.
fn ts(start: &str, end: &str) -> Vec<u8> {
    [hex(start), vec![0xFF; 182], hex(end)].concat()
}

fn packets(data_type: DataType, parts: &[Vec<u8>]) -> Vec<(Option<u64>, Vec<u8>)> {
    let bytes = parts.concat();
    let body = Body::parse(data_type, &bytes).unwrap().unwrap();
    body.packets().map(|(stamp, packet)| (stamp, packet.to_vec())).collect()
}

#[test]
fn data_words_are_written_with_the_stamp_bit_of_their_format() {
    assert_eq!([false, true].map(|on| Format::Legacy.csdw(on, 0x123)), [0, 0x4000_0000]);
    assert_eq!([false, true].map(|on| Format::Stream.csdw(on, 0x123)), [0x123, 0x8_0123]);
    assert_eq!([Format::Legacy, Format::Stream].map(|format| format.data_type().0), [0x40, 0x42]);
}

#[test]
fn format_0_swaps_byte_pairs_unless_ba_is_set() {
    // The second pair of cases has 0x47 twice, so that only BA can tell the order.
    for (wire, swapped) in [("47011011", "01471110"), ("47471011", "47471110")] {
        let (wire, swapped) = (ts(wire, "aabb"), ts(swapped, "bbaa"));
        let expected = [(None, wire.clone())];
        assert_eq!(packets(DataType::VIDEO_0, &[hex("00000000"), swapped.clone()]), expected);
        assert_eq!(packets(DataType::VIDEO_0, &[hex("00008000"), wire.clone()]), expected);
        let mut written = wire;
        Format::Legacy.byte_order().apply(&mut written);
        assert_eq!(written, swapped);
    }
}

#[test]
fn the_sync_byte_outranks_the_data_word() {
    let wire = ts("47011011", "aabb");
    assert_eq!(packets(DataType::VIDEO_0, &[hex("00000000"), wire.clone()]), [(None, wire)]);
}

#[test]
fn stamps_are_never_swapped() {
    let (stamp, wire) = (hex("0102030405060000"), ts("47011011", "aabb"));
    let expected = [(Some(0x0605_0403_0201), wire.clone())];
    let legacy = [hex("00000040"), stamp.clone(), ts("01471110", "bbaa")];
    assert_eq!(packets(DataType::VIDEO_0, &legacy), expected);
    assert_eq!(packets(DataType::VIDEO_2, &[hex("00000800"), stamp, wire]), expected);
}

#[test]
fn only_a_program_stream_may_have_any_length() {
    assert!(Body::parse(DataType::VIDEO_2, &hex("00100000 000001ba")).unwrap().is_none());
    assert!(Body::parse(DataType::VIDEO_2, &hex("00000000 47011011")).is_err());
}
