//! ARINC-429 Format 0 (Figures 11-44 and 11-45).

use rec11_formats::ch11::arinc429::{Word, words};

use crate::support::hex;

#[test]
fn each_field_of_the_id_word_has_its_own_bits() {
    let plain = Word { value: 0x1234_5678, ..Word::default() };
    for (id, expected) in [
        // 7 ms does not fit in 16 bits.
        ("70110100", Word { gap_ticks: 70_000, ..plain }),
        ("02012000", Word { gap_ticks: 0x0102, high_speed: true, ..plain }),
        ("ffff1f00", Word { gap_ticks: 0xF_FFFF, ..plain }),
        ("00004000", Word { parity_error: true, ..plain }),
        ("00008000", Word { format_error: true, ..plain }),
        ("000000fe", Word { bus: 254, ..plain }),
    ] {
        let bytes = hex(&format!("02000000 00000000 78563412 {id} 78563412"));
        assert_eq!(words(&bytes).unwrap().collect::<Vec<_>>(), [plain, expected]);
    }
}

#[test]
fn the_count_has_16_bits_and_must_be_exact() {
    let count = |word: &str| words(&[hex(word), vec![0; 8 * 258]].concat()).ok().map(|w| w.len());
    assert_eq!(["0201ffff", "01010000", "03010000"].map(count), [Some(258), None, None]);
}
