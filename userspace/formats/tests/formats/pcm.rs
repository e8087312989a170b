//! PCM Format 1 (Figures 11-7 and 11-10, Tables 11-6 to 11-11).

use rec11_formats::bits::BitBuf;
use rec11_formats::ch11::pcm::Alignment::{self, Bits16, Bits32};
use rec11_formats::ch11::pcm::Packing::{Packed, Unpacked};
use rec11_formats::ch11::pcm::{Body, Csdw};
use rec11_formats::frame::{self, FrameFormat};

use crate::support::hex;

fn format(sync_bits: u32, word_bits: &[u8]) -> FrameFormat {
    let word_bits = word_bits.to_vec();
    FrameFormat { sync_pattern: 0, sync_bits, word_bits, minor_frames: 1, counter: None }
}

#[track_caller]
fn assert_unpacked(format: &FrameFormat, alignment: Alignment, wire: &str, stored: &str) {
    let pieces = format.pieces(alignment);
    let mut written = vec![0xEE; format.stored_len(Unpacked, alignment)];
    frame::unpack(&pieces, &hex(wire), &mut written);
    assert_eq!(written, hex(stored), "{format:?} {alignment:?}");
    let mut read = BitBuf::default();
    frame::repack(&pieces, alignment, &hex(stored), &mut read);
    assert_eq!((read.bytes(), read.len()), (&hex(wire)[..], format.bits() as usize));
}

#[test]
fn the_data_word_has_each_mode() {
    let packed = Csdw { packing: Some(Packed), lock_status: 0b1100, ..Csdw::throughput(Bits16) };
    let unpacked = Csdw {
        packing: Some(Unpacked),
        alignment: Bits32,
        starts_major_frame: true,
        lock_status: 0b1011,
        sync_offset: 0x2_0102,
    };
    for (csdw, bytes) in [
        (Csdw::throughput(Bits16), "00001000"),
        (Csdw::throughput(Bits32), "00003000"),
        (packed, "0000085c"),
        (unpacked, "0201267b"),
    ] {
        let bytes = hex(bytes);
        assert_eq!(csdw.emit().to_le_bytes()[..], bytes);
        let body = Body::parse(&bytes).unwrap();
        assert_eq!((body.csdw, body.stamped), (csdw, csdw.packing.is_some()));
    }
}

#[test]
fn no_mode_or_two_packings_are_refused() {
    assert!(Body::parse(&hex("00000040")).is_err());
    assert!(Body::parse(&hex("00000c40")).is_err());
}

#[test]
fn throughput_overrides_packing_and_has_no_stamps() {
    let bytes = hex("00001840 0102");
    let body = Body::parse(&bytes).unwrap();
    assert_eq!((body.csdw.packing, body.stamped, body.data), (None, false, &[1, 2][..]));
}

#[test]
fn table_11_6() {
    let format = format(24, &[12, 16, 8]);
    assert_unpacked(&format, Bits16, "faf320 abc 1234 56 0", "af0f 2003 bc0a 3412 5600");
}

#[test]
fn table_11_7() {
    let format = format(24, &[12, 16, 8, 10]);
    assert_unpacked(&format, Bits32, "faf320 abc 1234 56 a94", "2003 af0f 3412 bc0a a502 5600");
}

#[test]
fn sync_patterns_split_with_the_odd_bit_last() {
    // Each pattern is followed by the 8-bit word 0x5a.
    for (bits, wire, narrow, wide) in [
        (16, "eb90 5a", "90eb 5a00", "5a00 90eb"),
        (24, "faf320 5a", "af0f 2003 5a00", "2003 af0f 0000 5a00"),
        (25, "f96e20 2d00", "960f 401c 5a00", "401c 960f 0000 5a00"),
        (32, "fe6b2840 5a", "6bfe 4028 5a00", "4028 6bfe 0000 5a00"),
        (33, "fba74a4c 2d00", "dd07 d201 9804 5a00", "a7fb0000 98940000 0000 5a00"),
    ] {
        assert_unpacked(&format(bits, &[8]), Bits16, wire, narrow);
        assert_unpacked(&format(bits, &[8]), Bits32, wire, wide);
    }
}

#[test]
fn the_standards_35_bit_example() {
    assert_unpacked(&format(35, &[]), Bits16, "ffffffffe0", "ff07 ff0f ff0f");
    assert_unpacked(&format(35, &[]), Bits32, "ffffffffe0", "ffff0100 ffff0300");
}

#[test]
fn long_words_are_padded_at_their_high_end() {
    let (format, wire) = (format(16, &[24, 64, 1, 3]), "eb90 123456 0123456789abcdef d0");
    assert_unpacked(&format, Bits16, wire, "90eb 1200 5634 2301 6745 ab89 efcd 0100 0500");
    assert_unpacked(&format, Bits32, wire, "1200 90eb 2301 5634 ab89 6745 0100 efcd 0000 0500");
}

#[test]
fn packed_frames_end_on_a_word_and_words_are_little_endian() {
    for (last, lens) in [(16, [4, 4]), (17, [6, 8]), (33, [8, 8])] {
        assert_eq!([Bits16, Bits32].map(|a| format(16, &[last]).stored_len(Packed, a)), lens);
    }
    for (alignment, stored) in [(Bits16, "0201 0403 0605 0807"), (Bits32, "04030201 08070605")] {
        let mut bytes = hex("0102030405060708");
        alignment.byte_order().apply(&mut bytes);
        assert_eq!(bytes, hex(stored));
    }
}

#[test]
fn frames_follow_their_stamps_and_lock_status() {
    for bytes in [
        "0000085f 0100000000000000 00f0 90eb3412 0200000000010000 0080 90eb7856",
        "0000285f 0100000000000000 00f00000 90eb3412 0200000000010000 00800000 90eb7856",
    ] {
        let bytes = hex(bytes);
        let body = Body::parse(&bytes).unwrap();
        let frames: Vec<_> =
            body.frames(4).unwrap().map(|f| (f.header, f.stored.to_vec())).collect();
        let second = (Some((1 << 40 | 2, 0b1000)), hex("90eb7856"));
        assert_eq!(frames, [(Some((1, 0b1111)), hex("90eb3412")), second]);
        assert!(body.frames(8).is_err());
    }
}
