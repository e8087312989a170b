//! Where packets end, and which records are refused.

use rec11_driver::Fault;

use super::*;

const FRAMES: &str = "mode = 'packed'; sync = 'EB90'; words = 1";

/// The items of each packet, as the summary counts them.
fn counts(bench: &Bench, records: impl IntoIterator<Item = Vec<u8>>) -> Vec<u64> {
    let count = |body: &Vec<u8>| {
        let word = u32::from_le_bytes(*body.first_chunk().unwrap());
        bench.packetizer().tally().items(body.len() as u32, word)
    };
    bench.bodies(&Vec::from_iter(records)).iter().map(count).collect()
}

#[test]
fn a_packet_spans_at_most_100_ms() {
    let words = (0..1000).map(|ms| record(ms * 1_000_000, 0, 0, &[]));
    let counts = counts(&Bench::new("arinc429", "", 0), words);
    assert_eq!(counts.iter().sum::<u64>(), 1000);
    assert!(counts.len() <= 20 && counts.iter().all(|&count| count <= 97), "{counts:?}");
}

#[test]
fn a_record_after_a_drop_begins_a_packet() {
    let messages = [0, 0, 1, 0, 0, 1].map(|flags| record(0, flags, 0, &[0; 4]));
    assert_eq!(counts(&Bench::new("mil1553", "", 72), messages), [2, 3, 1]);
}

#[test]
fn packets_begin_with_major_frames_where_they_can() {
    let bench = Bench::new("pcm", &format!("{FRAMES}; minor_frames = 16; counter_word = 1"), 4);
    let frames = (5..400).map(|n| record(u64::from(n) * 1_000_000, LOCKED, n % 16, &[0; 4]));
    let bodies = bench.bodies(&Vec::from_iter(frames));
    let starts: Vec<bool> = bodies.iter().map(|body| body[3] & 0x20 != 0).collect();
    assert!(starts.len() > 3 && !starts[0] && !starts[1..].contains(&false), "{starts:?}");
    assert_eq!(bodies.iter().map(|body| (body.len() - 4) / 14).sum::<usize>(), 395);
}

#[test]
fn counts_and_lengths_fit_their_fields() {
    let flood = |payload: &[u8], count| vec![record(0, LOCKED, 0, payload); count];
    let most = |bench: &Bench, records| counts(bench, records).into_iter().max().unwrap();
    assert!(most(&Bench::new("video", "", 188), flood(&[0x47; 188], 1000)) <= 255);
    assert!(most(&Bench::new("arinc429", "", 0), flood(&[], 70_000)) <= 0xFFFF);
    // Unpacking makes these frames 16 times as long.
    let keys = "mode = 'unpacked'; sync = 'EB90'; word_bits = 1; words = 65520";
    let packets = Bench::new("pcm", keys, 8192).packets_at(&flood(&[0; 8192], 9).concat(), 0);
    assert!(packets.iter().all(|packet| packet.len() <= 524_288));
}

#[test]
fn a_record_of_an_impossible_length_ends_the_packet_and_is_then_refused() {
    for (bench, good, bad) in [
        (Bench::new("pcm", "mode = 'throughput'", 8), 8, &[0, 3, 10][..]),
        (Bench::new("pcm", "mode = 'throughput'; alignment = 32", 8), 4, &[2, 6]),
        (Bench::new("pcm", "mode = 'dqe'; payload_bits = 1024", 268), 134, &[0, 136, 402]),
        (Bench::new("pcm", FRAMES, 4), 4, &[0, 3, 6]),
        (Bench::new("mil1553", "", 72), 72, &[3, 74]),
        (Bench::new("arinc429", "", 0), 0, &[4]),
        (Bench::new("video", "", 376), 376, &[0, 190, 564]),
        (Bench::new("video", "stamp_packets = true", 188), 188, &[0, 376]),
    ] {
        let of_len = |len: u16| record(0, LOCKED, 0, &vec![0; len.into()]);
        let packetizer = bench.packetizer();
        for &len in bad {
            assert_eq!(packetizer.cut(&[of_len(good), of_len(len)].concat()).unwrap().records, 1);
            let fault = packetizer.cut(&of_len(len));
            assert!(matches!(fault, Err(Fault::Length { port: 3, len: l }) if l == len), "{len}");
        }
        let whole = of_len(good);
        assert!(packetizer.cut(&whole[..whole.len() - 8]).is_err(), "a record runs past the end");
    }
}

#[test]
fn a_stamp_that_goes_back_is_refused() {
    let mut packetizer = Bench::new("arinc429", "", 0).packetizer();
    let records = [500, 900, 800].map(|stamp_ns| record(stamp_ns, 0, 0, &[])).concat();
    let cut = packetizer.cut(&records).unwrap();
    assert_eq!(cut.records, 2);
    let mut packet = vec![0; packetizer.packet_len(&cut)];
    packetizer.build(&records, &cut, &mut packet);
    let fault = packetizer.cut(&records[cut.ring_len..]);
    assert!(matches!(fault, Err(Fault::Stamp { port: 3, stamp_ns: 800 })), "{fault:?}");
}

#[test]
fn an_odd_word_ends_the_packet_wherever_it_stands_among_plain_ones() {
    let packetizer = Bench::new("arinc429", "", 0).packetizer();
    let (late, marked) = (record(200_000_000, 0, 0, &[]), record(500, 1, 0, &[]));
    for odd in [late, marked, record(499, 0, 0, &[]), record(500, 0, 0, &[0; 16])] {
        for place in 1..60 {
            let plain = record(500, 0, 0, &[]);
            let cut =
                packetizer.cut(&[plain.repeat(place), odd.clone(), plain.repeat(40)].concat());
            assert_eq!(cut.unwrap().records, place);
        }
    }
}
