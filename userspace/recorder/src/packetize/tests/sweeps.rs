//! Every length and alignment, against plain models that work a byte or a bit at a time.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

const CHECKSUMS: [Checksum; 4] =
    [Checksum::None, Checksum::Bits8, Checksum::Bits16, Checksum::Bits32];

fn noise(seed: usize, len: usize) -> Vec<u8> {
    let mut state = seed as u64;
    let next = |_| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(0x1405_7B7E_F767_814F);
        (state >> 56) as u8
    };
    (0..len).map(next).collect()
}

/// Serial bytes as little-endian words of `word_len` bytes, the last filled with zeros.
fn as_words(mut bytes: Vec<u8>, word_len: usize) -> Vec<u8> {
    bytes.resize(bytes.len().next_multiple_of(word_len), 0);
    bytes.chunks_mut(word_len).for_each(<[u8]>::reverse);
    bytes
}

/// All that follows the packets' channel-specific words.
fn data(bench: &Bench, records: &[Vec<u8>], offset: usize) -> Vec<u8> {
    bench.bodies_at(&records.concat(), offset).iter().flat_map(|body| &body[4..]).copied().collect()
}

/// Packets lie on multiples of 4, so these are all their places in a cache line.
fn offsets() -> impl Iterator<Item = usize> {
    (0..64).step_by(4).chain([1, 2])
}

fn sweep_bulk(bench: &Bench, word_len: usize, lens: &[usize]) {
    let payloads: Vec<Vec<u8>> =
        lens.iter().zip(0..).map(|(&len, n)| noise(len + n, len)).collect();
    let records: Vec<Vec<u8>> = payloads.iter().map(|payload| record(0, 0, 0, payload)).collect();
    let expected = as_words(payloads.concat(), word_len);
    for offset in offsets() {
        assert!(data(bench, &records, offset) == expected, "records of {lens:?} at {offset}");
    }
}

#[test]
fn throughput_at_every_length() {
    for word_len in [2, 4] {
        let keys = format!("mode = 'throughput'; alignment = {}", 8 * word_len);
        let bench = Bench::new("pcm", &keys, 8192);
        for len in (word_len..=1100).chain(8060..=8192).filter(|len| len % word_len == 0) {
            sweep_bulk(&bench, word_len, &[len]);
            sweep_bulk(&bench, word_len, &[len, word_len, len, 512]);
        }
    }
}

#[test]
fn dqe_and_video_at_every_count_with_each_checksum() {
    for (kind, keys, item_len, word_len) in [
        ("pcm", "mode = 'dqe'; payload_bits = 1024", 134, 2),
        ("pcm", "mode = 'dqe'; payload_bits = 1056; alignment = 32", 140, 4),
        ("video", "format = 0", 188, 2),
        ("video", "format = 2", 188, 1),
    ] {
        let mut bench = Bench::new(kind, keys, 8192);
        for count in 1..=8192 / item_len {
            bench.checksum = CHECKSUMS[count % 4];
            bench.stamps = if count % 3 == 0 { StampFormat::Ertc } else { StampFormat::Rtc };
            sweep_bulk(&bench, word_len, &[count * item_len, 3 * item_len]);
            bench.checksum = Checksum::Bits32;
            sweep_bulk(&bench, word_len, &[item_len, count * item_len]);
        }
        sweep_bulk(&bench, word_len, &[8192 / item_len * item_len; 20]);
    }
}

/// The bits of one unpacked frame, by the text of 11.2.2.2 c.
fn unpacked(frame: &str, sync_bits: usize, word_bits: &[usize], word_len: usize) -> String {
    let sync = match (sync_bits, word_len) {
        (16, _) => vec![(16, 16)],
        (33, 2) => vec![(11, 16); 3],
        (33, _) => vec![(16, 32), (17, 32)],
        _ => vec![(sync_bits / 2, 16), (sync_bits.div_ceil(2), 16)],
    };
    let words = word_bits.iter().map(|&bits| (bits, bits.next_multiple_of(16)));
    let mut rest = frame;
    let pad = |(bits, room): (usize, usize)| {
        let word;
        (word, rest) = rest.split_at(bits);
        format!("{word:0>room$}")
    };
    sync.into_iter().chain(words).map(pad).collect()
}

fn to_bytes(bits: &str) -> Vec<u8> {
    let byte = |bits: &[u8]| bits.iter().zip(0..).map(|(bit, at)| (bit & 1) << (7 - at)).sum();
    bits.as_bytes().chunks(8).map(byte).collect()
}

/// Packs and unpacks `count` frames of noise, in both alignments.
fn sweep_frames(sync_bits: usize, word_bits: &[usize], count: usize, offset: usize) {
    let frame_bits = sync_bits + word_bits.iter().sum::<usize>();
    let frame = |n: usize| -> String {
        noise(n, frame_bits).iter().map(|byte| if byte & 1 == 0 { '0' } else { '1' }).collect()
    };
    let frames: Vec<String> = (0..count).map(frame).collect();
    let to_record = |(frame, n): (&String, u64)| record(n * 250, 0xC000, 0, &to_bytes(frame));
    let records: Vec<Vec<u8>> = frames.iter().zip(0..).map(to_record).collect();
    let odd_words = word_bits.iter().zip(1..).filter(|(bits, _)| **bits != word_bits[0]);
    let lengths: Vec<String> = odd_words.map(|(bits, n)| format!("{n} = {bits}")).collect();
    for (mode, word_len) in [("packed", 2), ("packed", 4), ("unpacked", 2), ("unpacked", 4)] {
        let keys = format!(
            "mode = '{mode}'; alignment = {}; sync = '{}'; words = {}; word_bits = {}; \
             word_lengths = {{ {} }}",
            8 * word_len,
            "1".repeat(sync_bits),
            word_bits.len(),
            word_bits[0],
            lengths.join(", ")
        );
        let item = |(frame, n): (&String, u64)| {
            let stored = match mode {
                "packed" => to_bytes(frame),
                _ => to_bytes(&unpacked(frame, sync_bits, word_bits, word_len)),
            };
            let status = &[0, 0xC0, 0, 0][..word_len];
            [&(n * 250 / 100).to_le_bytes(), status, &as_words(stored, word_len)].concat()
        };
        let expected: Vec<u8> = frames.iter().zip(0..).flat_map(item).collect();
        let bench = Bench::new("pcm", &keys, frame_bits.div_ceil(8));
        assert!(data(&bench, &records, offset) == expected, "{count} at {offset}: {keys}");
    }
}

#[test]
fn frames_of_16_bit_words_at_every_length() {
    for words in (1..=140).chain([254, 255, 1023]) {
        sweep_frames(32, &vec![16; words], 1 + words % 5, 4 * (words % 16));
    }
    offsets().for_each(|offset| sweep_frames(32, &[16; 254], 3, offset));
    sweep_frames(16, &[16; 255], 300, 0);
}

#[test]
fn frames_of_every_word_length_and_sync_length() {
    for bits in 1..=64 {
        for words in [1, 14, 15, 47, 254] {
            sweep_frames(16 + (bits + words) % 18, &vec![bits; words], 4, 4 * (bits % 16));
        }
    }
    sweep_frames(32, &[12; 254], 300, 0);
}

proptest! {
    #![proptest_config(Config {
        cases: 200,
        rng_seed: RngSeed::Fixed(106),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn frames_of_mixed_words(
        sync_bits in 16..=33usize,
        word_bits in vec(prop_oneof![4 => 1..=16usize, 1 => 17..=64usize], 1..120),
        count in 1..12usize,
        place in 0..16usize,
    ) {
        sweep_frames(sync_bits, &word_bits, count, 4 * place);
    }

    #[test]
    fn mil1553_messages_of_any_length(
        messages in vec((prop_oneof![9 => 0..=36usize, 1 => 37..=256usize], any::<u32>()), 1..200),
        start_ns in prop_oneof![0..1u64 << 62, Just((100 << 48) - 1_000_000)],
        (ertc, checksum, place) in (any::<bool>(), 0..4usize, 0..16usize),
    ) {
        let mut bench = Bench::new("mil1553", "", 512);
        bench.checksum = CHECKSUMS[checksum];
        bench.stamps = if ertc { StampFormat::Ertc } else { StampFormat::Rtc };
        let (mut records, mut expected) = (Vec::new(), Vec::new());
        for (&(words, info), n) in messages.iter().zip(0..) {
            let (stamp_ns, words) = (start_ns + n * 700_001, noise(info as usize, 2 * words));
            records.push(record(stamp_ns, 0, info, &words));
            expected.extend(if ertc { stamp_ns } else { stamp_ns / 100 % (1 << 48) }.to_le_bytes());
            expected.extend(info.to_le_bytes());
            expected.extend((words.len() as u16).to_le_bytes());
            expected.extend(words);
        }
        prop_assert!(data(&bench, &records, 4 * place) == expected);
    }

    #[test]
    fn arinc429_words_keep_their_ticks(
        words in vec((prop_oneof![0..300u64, 0..2_000_000u64], any::<u16>(), any::<u32>()), 1..300),
        start_ns in prop_oneof![0..1u64 << 62, Just((100 << 48) - 1_000_000)],
        place in 0..16usize,
    ) {
        let (mut stamp_ns, mut records, mut expected) = (start_ns, Vec::new(), Vec::new());
        for (gap_ns, flags, word) in words {
            stamp_ns += gap_ns;
            records.extend(record(stamp_ns, flags & !1, word, &[]));
            expected.push((stamp_ns / 100 % (1 << 48), u32::from(flags & 0xFFE0) << 16, word));
        }
        let (bench, mut found) = (Bench::new("arinc429", "buses = 256", 0), Vec::new());
        let packets = bench.packets_at(&records, 4 * place);
        for (packet, body) in packets.iter().zip(bench.bodies_at(&records, 4 * place)) {
            let mut ticks = u64::from_le_bytes(*packet[16..].first_chunk().unwrap());
            for &item in body[4..].as_chunks().0 {
                let item = u64::from_le_bytes(item);
                ticks = (ticks % (1 << 48) + (item & 0xF_FFFF)) % (1 << 48);
                found.push((ticks, item as u32 & !0xF_FFFF, (item >> 32) as u32));
            }
        }
        prop_assert_eq!(found, expected);
    }
}
