//! UDP transfer formats 1, 2 and 3, against Figures 10-2 to 10-8.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use rec11_formats::ch11::{Checksum, DataType, Envelope, Packet, StampFormat};
use rec11_formats::sequence::{Counts, PATIENCE_NS, Place, Resequencer};
use rec11_formats::udp::{Datagram, Format, Reassembler, Sender, Splitter, configuration};

use crate::support::{hex, seeded};

const FORMATS: [Format; 3] = [Format::One, Format::Two, Format::Three];

/// Packets of these lengths on channel 0x0102, with no data checksum to betray a wrong byte.
fn packets(lens: &[usize]) -> Vec<Vec<u8>> {
    let mut envelope = Envelope::new(0x0102, DataType::PCM, Checksum::None, StampFormat::Rtc);
    let body = |n: usize, len: usize| (24..len).map(move |at| (at * 7 + at / 251 + n) as u8);
    let packet = |(n, &len)| envelope.wrap(&body(n, len).collect::<Vec<_>>(), 100 * n as u64);
    lens.iter().enumerate().map(packet).collect()
}

fn send(format: Format, max_len: usize, packets: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let (mut sender, mut datagrams) = (Sender::new(format, max_len, 0xAB), Vec::new());
    let keep = &mut |datagram: &[u8]| datagrams.push(datagram.to_vec());
    packets.iter().for_each(|packet| sender.push(&Packet::parse(packet).unwrap(), keep));
    sender.flush(keep);
    datagrams
}

fn receive(format: Format, datagrams: &[Vec<u8>]) -> (Vec<Vec<u8>>, Reassembler) {
    let (mut reassembler, mut packets) = (Reassembler::new(format), Vec::new());
    let keep = &mut |packet: Packet<'_>, _| packets.push(packet.bytes().to_vec());
    for bytes in datagrams {
        let datagram = Datagram::parse(bytes, Some(format)).unwrap();
        assert_eq!(datagram.format, format);
        reassembler.push(&datagram, 0, keep);
    }
    reassembler.release(u64::MAX, keep);
    reassembler.abandon();
    (packets, reassembler)
}

#[test]
fn format_1_packs_whole_packets_and_segments_long_ones() {
    let sent = packets(&[28, 32, 100]);
    let expected = [
        [&hex("01 000000"), &sent[0][..], &sent[1]].concat(),
        [&hex("11 010000 0201 02 00 00000000"), &sent[2][..52]].concat(),
        [&hex("11 020000 0201 02 00 34000000"), &sent[2][52..]].concat(),
    ];
    assert_eq!(send(Format::One, 64, &sent), expected);
}

#[test]
fn format_2_numbers_packets_and_counts_in_words() {
    let sent = packets(&[28, 72, 28]);
    let expected = [
        [&hex("000000 02 00 000007 0000 0102"), &sent[0][..]].concat(),
        [&hex("000001 12 00 000012 0000 0102"), &sent[1][..60]].concat(),
        [
            &hex("000001 12 00 000012 000F 0102"),
            &sent[1][60..],
            &hex("000002 02 00 000007 0000 0102"),
            &sent[2],
        ]
        .concat(),
    ];
    assert_eq!(send(Format::Two, 72, &sent), expected);
    let longest = send(Format::Two, 9000, &packets(&[400_000]));
    assert_eq!((longest[0].len(), &longest[200][4..10]), (1472, &hex("01 0186A0 1D28")[..]));
}

#[test]
fn format_3_points_at_the_first_packet_that_starts() {
    let sent = packets(&[120, 28]);
    let stream = sent.concat();
    let expected = [
        [&hex("23 00 0800 000000AB"), &stream[..56]].concat(),
        [&hex("23 00 0000 010000AB"), &stream[56..112]].concat(),
        [&hex("23 00 1000 020000AB"), &stream[112..]].concat(),
    ];
    assert_eq!(send(Format::Three, 64, &sent), expected);
    for (header, id, sequence) in
        [("03", 0, 0x8765_4321), ("13", 8, 0x765_4321), ("43", 0x8765, 0x4321)]
    {
        let bytes = hex(&format!("{header} 00 0100 21436587"));
        let datagram = Datagram::parse(&bytes, None).unwrap();
        assert_eq!((datagram.source_id, datagram.sequence), (id, sequence));
    }
}

#[test]
fn the_last_piece_is_sent_once_and_whole() {
    for (format, room) in FORMATS.into_iter().zip([1460, 1460, 1464]) {
        for (len, last) in [(2 * room, room), (2 * room + 4, 4), (room + 12, 12)] {
            let sent = packets(&[len]);
            let datagrams = send(format, 1472, &sent);
            assert_eq!(datagrams.len(), len.div_ceil(room), "{format:?}");
            assert_eq!(datagrams.last().unwrap().len(), 1472 - room + last);
            assert_eq!(receive(format, &datagrams).0, sent);
        }
    }
}

#[test]
fn a_sequence_number_does_not_pass_for_a_format() {
    let sent = packets(&[100, 28]);
    for (format, at, bytes) in [(Format::Two, 0, [0x01, 0x11, 0x03]), (Format::One, 3, [2, 18, 2])]
    {
        for byte in bytes {
            let mut datagrams = send(format, 64, &sent);
            datagrams.iter_mut().for_each(|datagram| datagram[at] = byte);
            assert_eq!(Datagram::parse(&datagrams[0], None).unwrap().format, format);
            assert_eq!(receive(format, &datagrams).0, sent);
        }
    }
}

#[test]
fn a_packet_recorded_within_a_broken_one_is_not_taken_for_the_streams_own() {
    let inner = packets(&[28]).remove(0);
    let mut envelope = Envelope::new(9, DataType(0x68), Checksum::None, StampFormat::Rtc);
    let outer = envelope.wrap(&[&[0; 100][..], &inner, &[0; 100]].concat(), 0);
    for format in FORMATS {
        let sent = [inner.clone(), outer.clone(), inner.clone()];
        let mut datagrams = send(format, 64, &sent);
        datagrams.remove(1);
        assert_eq!(receive(format, &datagrams).0.len(), 2, "{format:?}");
    }
}

fn resequence(arrivals: &[(u32, u64)]) -> (Vec<u8>, Counts) {
    let (mut order, mut delivered) = (Resequencer::default(), Vec::new());
    for (index, &(number, now_ns)) in arrivals.iter().enumerate() {
        let bytes = u64::from(number).to_le_bytes();
        let place = Place::numbered(number & 0xFFFF, 16);
        order.push(place, &bytes, now_ns, &mut |next| delivered.push(next.bytes[0]));
        if index + 1 == arrivals.len() {
            order.release(u64::MAX, &mut |next| delivered.push(next.bytes[0]));
        }
    }
    (delivered, order.counts())
}

#[test]
fn each_kind_of_damage_has_its_own_count() {
    let (wait, long) = (PATIENCE_NS, 3 * PATIENCE_NS);
    let arrivals = [
        (0xFFFF, 0),
        (0xFFFE, 0),
        (0, wait),
        (0, wait),
        (3, wait),
        (4, long),
        (1, long),
        (1, long),
    ];
    let (delivered, counts) = resequence(&arrivals);
    assert_eq!(delivered, [0xFE, 0xFF, 0, 3, 4]);
    let Counts { lost, late, repeated, reordered, restarts, .. } = counts;
    assert_eq!([lost, late, repeated, reordered, restarts], [2, 1, 2, 1, 0]);
}

#[test]
fn a_sender_that_restarts_is_not_taken_for_a_repetition() {
    let wait = PATIENCE_NS;
    // The same numbers on other data, then the same data after a silence.
    let arrivals =
        [(0, 0), (1, wait), (0x1_0000, wait), (0x1_0001, 2 * wait), (0x1_0000, 50 * wait)];
    let (delivered, counts) = resequence(&arrivals);
    assert_eq!((delivered, counts.restarts, counts.repeated), (vec![0, 1, 0, 1, 0], 2, 0));
}

#[test]
fn a_segmented_configuration_is_used_only_whole() {
    let text = [&b"G\\PN:Long;"[..], &vec![b' '; 600_000]].concat();
    let mut envelope = Envelope::new(0, DataType(4), Checksum::Bits32, StampFormat::Rtc);
    let bodies: Vec<Vec<u8>> = configuration::bodies(&text).collect();
    let words: Vec<&[u8]> = bodies.iter().map(|body| &body[..4]).collect();
    assert_eq!(words, [hex("0C020000"), hex("0C020000"), hex("0C820000")]);
    let sent: Vec<Vec<u8>> = bodies.iter().cycle().take(9).map(|b| envelope.wrap(b, 0)).collect();
    let mut collector = configuration::Collector::default();
    let found = [1, 2, 3, 5, 6, 7, 8].map(|n| collector.observe(&Packet::parse(&sent[n]).unwrap()));
    assert!(found[..6].iter().all(Option::is_none) && found[6] == Some(text));
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn only_whole_packets_survive_damage(
        format in select(FORMATS.to_vec()),
        words in vec(7..120usize, 3..40),
        fates in vec(0..12u8, 400),
    ) {
        let sent = packets(&words.iter().map(|words| 4 * words).collect::<Vec<_>>());
        let datagrams = send(format, 128, &sent);
        prop_assert_eq!(&receive(format, &datagrams).0, &sent);

        let (mut arrivals, mut lost, mut repeated) = (Vec::<Vec<u8>>::new(), 0, 0);
        for (index, (datagram, fate)) in datagrams.iter().zip(fates).enumerate() {
            let inner = index > 0 && index + 1 < datagrams.len();
            match fate {
                0 if inner => lost += 1,
                1 => {
                    arrivals.extend([datagram.clone(), datagram.clone()]);
                    repeated += 1;
                }
                2 => arrivals.insert(arrivals.len().saturating_sub(3), datagram.clone()),
                _ => arrivals.push(datagram.clone()),
            }
        }
        let (received, reassembler) = receive(format, &arrivals);
        let counts = reassembler.counts();
        prop_assert_eq!(counts.repeated, repeated);
        prop_assert!(counts.lost == lost || format == Format::Two && counts.lost > 0 && lost > 0);
        // Just the packets all of whose datagrams arrived.
        let count_in = |datagrams: usize, packets: usize| {
            send(format, 128, &sent[..packets]).len().min(datagrams)
        };
        let whole = (0..sent.len()).filter(|&n| {
            let (before, last) = (send(format, 128, &sent[..n]), count_in(datagrams.len(), n + 1));
            let shares = before.last().is_some_and(|open| {
                send(format, 128, &sent[..=n])[before.len() - 1].len() > open.len()
            });
            datagrams[before.len() - usize::from(shares)..last].iter().all(|d| arrivals.contains(d))
        });
        prop_assert_eq!(received, whole.map(|n| sent[n].clone()).collect::<Vec<_>>());
    }

    #[test]
    fn a_stream_is_split_wherever_it_is_cut(junk in vec(select(vec![0x25, 0xEB, 0]), 0..60), step in 1..90usize) {
        let sent = packets(&[28, 200, 64]);
        let stream = [&junk[..], &sent[0], &junk, &sent[1], &sent[2]].concat();
        let (mut splitter, mut received) = (Splitter::default(), Vec::new());
        for piece in stream.chunks(step) {
            splitter.push(piece, &mut |packet| received.push(packet.bytes().to_vec()));
        }
        prop_assert_eq!((received, splitter.waste().bytes), (sent, junk.len() as u64));
    }

    #[test]
    fn changed_datagrams_cause_no_panic(
        format in select(FORMATS.to_vec()),
        changes in vec(any::<(usize, u8, u8)>(), 1..12),
    ) {
        let mut datagrams = send(format, 96, &packets(&[28, 400, 32, 200]));
        for (index, at, byte) in changes {
            let datagram = &mut datagrams[index % 6];
            let at = usize::from(at % 20) % datagram.len();
            if byte < 20 { datagram.truncate(at + 1) } else { datagram[at] = byte }
        }
        let mut reassembler = Reassembler::new(format);
        let parsed = datagrams.iter().filter_map(|bytes| Datagram::parse(bytes, None));
        for (now, datagram) in parsed.filter(|it| it.format == format).enumerate() {
            reassembler.push(&datagram, now as u64 * PATIENCE_NS / 2, &mut |_, _| {});
        }
        reassembler.release(u64::MAX, &mut |_, _| {});
    }
}
