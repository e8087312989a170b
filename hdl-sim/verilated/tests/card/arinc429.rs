//! ARINC-429's waveforms, and the flags of Chapter 11 (11.2.8.1).

use rec11_verilated::CoreClock;
use rec11_verilated::lines::Level;
use rec11_verilated::lines::arinc429::send_bits;

use crate::bench::{ARINC429, Delivered, Waveform, assert_stamped, config};

const HIGH_SPEED: u16 = 1 << 5;
const PARITY_ERROR: u16 = 1 << 6;
const FORMAT_ERROR: u16 = 1 << 7;
/// It has odd parity, and its last bit is a zero.
const WORD: u32 = 0x6123_451B;

fn words(delivered: &Delivered) -> Vec<(u16, u32)> {
    delivered.records.iter().map(|record| (record.flags, record.info)).collect()
}

/// Sends words: the bus, the start and the bit time in ns, the bits, and how many.
fn receive(sent: &[(u8, u64, u64, u32, u64)]) -> Vec<(u16, u32)> {
    let waveform = Waveform::of(|drive| {
        for &(bus, start_ns, bit_ns, value, len) in sent {
            send_bits(bus, start_ns, bit_ns, value.into(), len, drive);
        }
    });
    words(&waveform.record_at(CoreClock::Mhz40, config(ARINC429)))
}

#[test]
fn the_label_comes_first_and_its_top_bit_leads() {
    // Label 130, source 0, data 0, normal operation, odd parity.
    let bits = "01 011 000  00  0000000000000000000  11  0".replace(' ', "");
    let waveform = Waveform::of(|drive| {
        for (index, bit) in (0..).zip(bits.chars()) {
            drive(3_300 + 10_000 * index, Level::Arinc429 { bus: 5, positive: Some(bit == '1') });
            drive(8_300 + 10_000 * index, Level::Arinc429 { bus: 5, positive: None });
        }
    });
    let delivered = waveform.record(config(ARINC429));
    assert_eq!(words(&delivered), [(5 << 8 | HIGH_SPEED, 0x6000_001A)]);
    assert_stamped(&delivered.records[0], 3_300);
}

#[test]
fn both_speeds_are_told_over_their_whole_ranges_at_the_shortest_gap() {
    // 100 kbit/s within 1%, and 12 to 14.5 kbit/s.
    for (bit_ns, speed) in [(9_900, HIGH_SPEED), (10_100, HIGH_SPEED), (68_965, 0), (83_333, 0)] {
        let sent = [0, 1].map(|word| (0, word * 36 * bit_ns, bit_ns, WORD, 32));
        assert_eq!(receive(&sent), [(speed, WORD); 2], "{bit_ns} ns a bit");
    }
}

#[test]
fn parity_length_and_gap_errors_are_flagged() {
    for (bit_ns, speed) in [(10_000, HIGH_SPEED), (80_000, 0)] {
        let bit_times = [(0, WORD ^ 4, 32), (40, WORD, 31), (80, WORD, 33), (120, WORD, 32)];
        let mut sent =
            bit_times.map(|(at, value, len)| (0, at * bit_ns, bit_ns, value, len)).to_vec();
        // Three bit times follow the word before.
        sent.push((0, 155 * bit_ns, bit_ns, WORD, 32));
        let faulty = (speed | FORMAT_ERROR, WORD);
        let expected = [(speed | PARITY_ERROR, WORD ^ 4), faulty, faulty, (speed, WORD), faulty];
        assert_eq!(receive(&sent), expected);
    }
}

#[test]
fn words_leave_in_the_order_in_which_they_began() {
    let mut sent = vec![(7, 0, 80_000, WORD, 32)];
    for (word, bus) in (0..7).flat_map(|word| (0..7).map(move |bus| (word, bus))) {
        sent.push((bus, 1_000 + word * 360_000, 10_000, WORD, 32));
    }
    let flags = |bus: u8| u16::from(bus) << 8 | if bus == 7 { 0 } else { HIGH_SPEED };
    let expected: Vec<_> = sent.iter().map(|word| (flags(word.0), WORD)).collect();
    assert_eq!(receive(&sent), expected);
}

#[test]
fn a_stuck_line_holds_up_no_other() {
    let waveform = Waveform::of(|drive| {
        drive(0, Level::Arinc429 { bus: 0, positive: Some(true) });
        send_bits(1, 400_000, 10_000, WORD.into(), 32, drive);
    });
    let received = words(&waveform.record_at(CoreClock::Mhz40, config(ARINC429)));
    assert!(received.len() == 2 && received[0].0 & FORMAT_ERROR != 0, "{received:x?}");
    assert_eq!(received[1], (1 << 8 | HIGH_SPEED, WORD));
}
