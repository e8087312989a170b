//! Bytes worked out from the standard's figures and tables.

use super::*;

/// 0x0102_0304_0506 ticks, and 78 ns.
const STAMP_NS: u64 = 0x0102_0304_0506 * 100 + 78;
const STAMP: &str = "060504030201 0000";

/// The body that one frame in lock makes.
fn frame_body(keys: &str, frame: &str) -> Vec<u8> {
    let frame = hex(frame);
    Bench::new("pcm", keys, frame.len()).bodies(&[record(STAMP_NS, LOCKED, 0, &frame)]).concat()
}

#[test]
fn a_whole_packet_with_each_checksum() {
    let mut bench = Bench::new("pcm", "mode = 'throughput'", 6);
    let records = record(STAMP_NS, 0, 0, &hex("F1E2 D3C4 B5A6"));
    let body = "00001000 E2F1 C4D3 A6B5";
    for (checksum, len, flags, header_sum, trailer) in [
        (Checksum::None, "24", "00", "6CFD", "0000"),
        (Checksum::Bits8, "24", "01", "6DFD", "00 D5"),
        (Checksum::Bits16, "24", "02", "6EFD", "5C7B"),
        (Checksum::Bits32, "28", "03", "73FD", "0000 88A7D5D3"),
    ] {
        bench.checksum = checksum;
        let header = format!("25EB 0700 {len}000000 0A000000 06 00 {flags} 09 060504030201");
        let packet = hex(&format!("{header} {header_sum} {body} {trailer}"));
        assert_eq!(bench.packets_at(&records, 0), [packet], "{checksum:?}");
    }
}

#[test]
fn ertc_stands_in_the_secondary_header_and_in_each_stamp() {
    let mut bench = Bench::new("mil1553", "", 72);
    (bench.stamps, bench.checksum) = (StampFormat::Ertc, Checksum::None);
    // 0x1_0000_0000 ns are 0x028F_5C28 ticks, and 96 ns.
    let packet = hex("25EB 0700 38000000 14000000 06 00 C8 19 285C8F020000 FD63
        0000000001000000 0000 0100
        01000040 0000000001000000 0000 0000 0200 01FC");
    assert_eq!(bench.packets_at(&record(1 << 32, 0, 0, &hex("01FC")), 0), [packet]);
}

#[test]
fn unpacked_frames_of_tables_11_6_and_11_7() {
    let keys = "mode = 'unpacked'; sync = 'FAF320'; word_lengths = { 1 = 12, 3 = 8";
    assert_eq!(
        frame_body(&format!("{keys} }}; words = 3"), "FAF320 ABC 1234 56 0"),
        hex(&format!("0000047F {STAMP} 00F0 AF0F 2003 BC0A 3412 5600"))
    );
    assert_eq!(
        frame_body(
            &format!("{keys}, 4 = 10 }}; words = 4; alignment = 32"),
            "FAF320 ABC 1234 56 B94"
        ),
        hex(&format!("0000247F {STAMP} 00F00000 2003 AF0F 3412 BC0A E502 5600"))
    );
    // An odd number of words gets a filler word, which its partner's place puts first.
    assert_eq!(
        frame_body(&format!("{keys} }}; words = 3; alignment = 32"), "FAF320 ABC 1234 56 0"),
        hex(&format!("0000247F {STAMP} 00F00000 2003 AF0F 3412 BC0A 0000 5600"))
    );
}

#[test]
fn a_split_sync_pattern_has_its_odd_bit_in_the_later_word() {
    let keys = |sync: &str| format!("mode = 'unpacked'; sync = '{sync}'; words = 1; word_bits = 7");
    let (odd, long) =
        (keys("111110010110 1110001000000"), keys("11111011101 00111010010 10010011000"));
    assert_eq!(frame_body(&odd, "F96E2055")[14..], hex("960F 401C 5500"));
    assert_eq!(frame_body(&long, "FBA74A4C55")[14..], hex("DD07 D201 9804 5500"));
    assert_eq!(
        frame_body(&format!("{long}; alignment = 32"), "FBA74A4C55")[16..],
        hex("A7FB0000 98940000 0000 5500")
    );
}

#[test]
fn packed_frames_of_tables_11_8_and_11_9() {
    let keys = "mode = 'packed'; sync = 'EB90'; words = 2; word_bits = 10";
    assert_eq!(
        frame_body(keys, "EB90 ABCDE0"),
        hex(&format!("0000087F {STAMP} 00F0 90EB CDAB 00E0"))
    );
    assert_eq!(
        frame_body(&format!("{keys}; alignment = 32"), "EB90 ABCDE0"),
        hex(&format!("0000287F {STAMP} 00F00000 CDAB 90EB 0000 00E0"))
    );
}

#[test]
fn the_data_word_tells_the_first_frames_lock_and_place() {
    let keys = "mode = 'unpacked'; sync = 'EB90'; words = 2; minor_frames = 4; counter_word = 1";
    let bench = Bench::new("pcm", &format!("{keys}; counter_first = 1"), 6);
    for (flags, counter, word) in [
        (LOCKED, 1, 0x7F04_0000_u32),
        (LOCKED, 3, 0x5F04_0006),
        (0xB000, 1, 0x7B04_0000),
        (0xE000, 1, 0x5E04_0000),
        (0xC001, 3, 0x5C04_0000),
    ] {
        let body = bench.bodies(&[record(0, flags, counter, &[0; 6])]).concat();
        assert_eq!(body[..4], word.to_le_bytes(), "{flags:x} {counter}");
        assert_eq!(body[12..14], (flags & 0xF000).to_le_bytes());
    }
}

#[test]
fn throughput_of_table_11_11() {
    let bench = Bench::new("pcm", "mode = 'throughput'; alignment = 32", 8);
    let records = [record(0, 0, 0, &hex("01020304")), record(1, 0, 0, &hex("05060708 090A0B0C"))];
    assert_eq!(bench.bodies(&records), [hex("00003000 04030201 08070605 0C0B0A09")]);
}

#[test]
fn dqe_frames_of_tables_11_13_and_11_14() {
    let payload = format!("01020304{}", "00".repeat(124));
    let body = |keys: &str, padding: &str| {
        let bench = Bench::new("pcm", &format!("mode = 'dqe'; payload_bits = 1024; {keys}"), 136);
        let frame = hex(&format!("{padding} FAC4 0001 9555 {payload}"));
        bench.bodies(&[record(0, 0, 0, &frame)]).concat()
    };
    assert_eq!(body("", "")[..14], hex("00040000 C4FA 0100 5595 0201 0403"));
    let keys = "alignment = 32; space_time_code = true; ldpc_block = 4096; ldpc_rate = '4/5'";
    assert_eq!(body(keys, "0000")[..16], hex("00042303 C4FA 0000 5595 0100 0403 0201"));
}

#[test]
fn mil1553_messages_with_each_time_tag() {
    // Bus B, a response after 6 us; then a time-out, whose message is its command alone.
    let records = [
        record(100_000, 0, 0x003C_2000, &hex("2108 3412 0008")),
        record(200_000, 0, 0x1200, &hex("210C")),
    ];
    for (tag, bits, first, second) in [
        ("first", "40", "E803", "D007"),
        ("command", "80", "B004", "9808"),
        ("last", "00", "6806", "9808"),
    ] {
        let bench = Bench::new("mil1553", &format!("time_tag = '{tag}'"), 72);
        let body = format!(
            "020000{bits} {first}000000000000 0020 3C00 0600 2108 3412 0008
                          {second}000000000000 0012 0000 0200 210C"
        );
        assert_eq!(bench.bodies(&records), [hex(&body)], "{tag}");
        assert_eq!(bench.packets_at(&records.concat(), 0)[0][16..18], hex(first), "{tag}");
    }
}

#[test]
fn arinc429_gaps_have_20_bits_and_do_not_drift() {
    let records = [
        record(STAMP_NS, 0x0001, 0x1122_3344, &[]),
        record(STAMP_NS + 7_000_000, 0x0340, 1, &[]),
        record(STAMP_NS + 7_025_800, 0xFF20, 2, &[]),
        // 60 ns each, which cross a tick's edge, then none, then one.
        record(STAMP_NS + 7_025_860, 0x0080, 3, &[]),
        record(STAMP_NS + 7_025_920, 0, 4, &[]),
        record(STAMP_NS + 7_025_980, 0, 5, &[]),
    ];
    let body = "06000000 00000000 44332211 70114103 01000000 020120FF 02000000
        01008000 03000000 00000000 04000000 01000000 05000000";
    assert_eq!(Bench::new("arinc429", "buses = 256", 0).bodies(&records), [hex(body)]);
}

#[test]
fn video_is_swapped_only_in_format_0() {
    let records = [record(STAMP_NS, 0, 0, &hex(&format!("47011F10{}", "FF".repeat(184))))];
    for (keys, start) in [
        ("", "01000000 47011F10".to_owned()),
        ("format = 0", "00000000 0147101F".to_owned()),
        ("stamp_packets = true", format!("01000800 {STAMP} 47011F10")),
        ("format = 0; stamp_packets = true", format!("00000040 {STAMP} 0147101F")),
    ] {
        let body = hex(&format!("{start} {}", "FF".repeat(184)));
        assert_eq!(Bench::new("video", keys, 188).bodies(&records), [body], "{keys}");
    }
}
