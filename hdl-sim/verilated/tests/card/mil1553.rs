//! MIL-STD-1553B's waveforms and formats, and Chapter 11's block status (11.2.4.2).

use rec11_verilated::lines::Level;
use rec11_verilated::lines::mil1553::{Word, send_words};

use crate::bench::{Delivered, MIL1553, Waveform, assert_stamped, config};

const SPACING_NS: u64 = 200_000;

/// The block status, gap times and words of each message.
fn messages(delivered: &Delivered) -> Vec<(u16, u16, Vec<u16>)> {
    let message = |record: &crate::bench::Record| {
        let words = record.payload.as_chunks().0.iter().map(|&word| u16::from_le_bytes(word));
        (record.info as u16, (record.info >> 16) as u16, words.collect())
    };
    delivered.records.iter().map(message).collect()
}

/// Each case is a message, its block status and its gap times.
///
/// Words are in hex after `C` for a command or status sync, or `D`. `+` and a number is a gap in
/// tenths of a microsecond. A word that ends in `p` has wrong parity, and in `m` a bit without a
/// crossing.
#[track_caller]
fn check(cases: &[(&str, u16, u16)]) {
    let mut expected = Vec::new();
    let waveform = Waveform::of(|drive| {
        for (index, &(text, block_status, gaps)) in cases.iter().enumerate() {
            let (mut words, mut values, mut gap) = (Vec::new(), Vec::new(), 0);
            for token in text.split(' ') {
                if let Some(tenths) = token.strip_prefix('+') {
                    gap = tenths.parse().unwrap();
                    continue;
                }
                let value = u16::from_str_radix(&token[1..5], 16).unwrap();
                let word = if token.starts_with('C') { Word::command } else { Word::data }(value);
                let word = match &token[5..] {
                    "p" => word.with_wrong_parity(),
                    "m" => Word { halves: word.halves ^ 1 << 16, ..word },
                    _ => word,
                };
                words.push(word.after(std::mem::take(&mut gap)));
                values.push(value);
            }
            send_words(block_status & 0x2000 != 0, index as u64 * SPACING_NS, &words, drive);
            expected.push((block_status, gaps, values));
        }
    });
    let delivered = waveform.record(config(MIL1553));
    assert_eq!(format!("{:04x?}", messages(&delivered)), format!("{expected:04x?}"));
    (0..).zip(&delivered.records).for_each(|(n, record)| assert_stamped(record, n * SPACING_NS));
}

#[test]
fn a_word_is_a_sync_sixteen_bits_and_odd_parity() {
    // Terminal 31, transmit, mode code 1: 11111 1 00000 00001, and parity 0.
    let halves = "+++---  +-+-+-+-+- +- -+-+-+-+-+ -+-+-+-++-  -+".replace(' ', "");
    let waveform = Waveform::of(|drive| {
        for (half, level) in (0..).zip(halves.chars().map(|c| Some(c == '+')).chain([None])) {
            drive(7_000 + 500 * half, Level::Mil1553 { bus_b: false, positive: level });
        }
    });
    let delivered = waveform.record(config(MIL1553));
    assert_eq!(messages(&delivered), [(0, 0, vec![0xFC01])]);
    assert_stamped(&delivered.records[0], 7_000);
}

#[test]
fn all_ten_formats_are_followed_on_both_buses() {
    for bus in [0, 0x2000] {
        check(&[
            ("C0822 D1234 D5678 +60 C0800", bus, 60),
            ("C1442 +75 C1000 DFFFF D0000", bus, 75),
            ("C1861 C2461 +50 C2000 DABCD +110 C1800", bus | 0x0800, 110 << 8 | 50),
            ("C2C02 +40 C2800", bus, 40),
            ("C3410 +120 C3000 D0042", bus, 120),
            ("C3BF1 D0007 +81 C3800", bus, 81),
            ("CF882 D0001 D0002", bus, 0),
            ("CF8A1 C44A1 +66 C4000 D8000", bus | 0x0800, 66),
            ("CFC01", bus, 0),
            ("CF811 D0009", bus, 0),
        ]);
    }
}

#[test]
fn a_terminal_has_14_microseconds_to_answer() {
    check(&[
        ("C2C02 +139 C2800", 0, 139),
        ("C2C02 +140 C2800", 0, 140),
        // A transmit command that times out has no word count error.
        ("C1442", 0x1200, 0),
        ("C0821 D1234", 0x1200, 0),
        ("C1861 C2461", 0x1A00, 0),
        ("C1861 C2461 +50 C2000 DABCD", 0x1A00, 50),
    ]);
    let late = [Word::command(0x2C02), Word::command(0x2800).after(145)];
    let delivered = Waveform::of(|drive| _ = send_words(false, 0, &late, drive));
    assert_eq!(messages(&delivered.record(config(MIL1553)))[0], (0x1200, 0, vec![0x2C02]));
}

#[test]
fn each_error_has_its_own_bit() {
    check(&[
        ("C1441 +60 C1000 D5555p", 0x1008, 60),
        ("C1441p +60 C1000 D5555", 0x1008, 60),
        ("C1441 +60 C1000 D5555m", 0x1008, 60),
        ("C1442 +60 C1000 D0001 C0002", 0x1010, 60),
        ("C1441 +60 D1000 D0001", 0x1010, 60),
        ("C1442 +60 C1000 D0001", 0x1020, 60),
        ("C1441 +60 C1000 D0001 D0002", 0x1020, 60),
        ("C0822 D0001 +60 C0800", 0x1020, 60),
        ("C1442 +60 C1000 D0001 +50 D0002", 0x1400, 60),
        ("C2C02 +30 C2800", 0x1400, 30),
        // Another terminal answers.
        ("C2C02 +60 C3000", 0x1000, 60),
        // A busy terminal sends no data, and that is no error.
        ("C1442 +60 C1008", 0, 60),
    ]);
}

#[test]
fn messages_may_follow_at_the_shortest_gap() {
    let words = [0xFC01, 0x2C02, 0x2800, 0xFC01].map(|value| Word::command(value).after(40));
    let delivered = Waveform::of(|drive| _ = send_words(false, 0, &words, drive));
    let expected = [(0, 0, vec![0xFC01]), (0, 40, vec![0x2C02, 0x2800]), (0, 0, vec![0xFC01])];
    assert_eq!(messages(&delivered.record(config(MIL1553))), expected);
}

#[test]
fn a_command_on_the_other_bus_supersedes() {
    let waveform = Waveform::of(|drive| {
        let end_ns = send_words(false, 0, &[Word::command(0x0822), Word::data(1)], drive);
        send_words(true, end_ns + 2_000, &[Word::command(0xFC01)], drive);
    });
    let expected = [(0x1220, 0, vec![0x0822, 1]), (0x2000, 0, vec![0xFC01])];
    assert_eq!(messages(&waveform.record(config(MIL1553))), expected);
}

/// 4.3.3.3 allows a rate that is off by 0.1%, and 4.5.2.1.2.1 a crossing that is 150 ns off.
#[test]
fn the_rate_and_a_crossing_may_be_off_as_far_as_the_standard_allows() {
    let values: Vec<u16> = (0..33).map(|word| 0xF820 ^ (word * 0x0793)).collect();
    let word = |(index, &value)| if index == 0 { Word::command(value) } else { Word::data(value) };
    let words: Vec<Word> = values.iter().enumerate().map(word).collect();
    for (per_mille, offset_ns) in [(999, 150), (1001, -150)] {
        let waveform = Waveform::of(|drive| {
            let mut edges = 0;
            send_words(false, 1_000, &words, &mut |time_ns, level| {
                edges += 1;
                let offset_ns = if edges % 3 == 0 { offset_ns } else { 0 };
                drive((time_ns * per_mille / 1000).saturating_add_signed(offset_ns), level);
            });
        });
        assert_eq!(messages(&waveform.record(config(MIL1553))), [(0, 0, values.clone())]);
    }
}
