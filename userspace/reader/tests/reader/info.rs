//! The summary of synthetic recordings.

use rec11_reader::info::{self, Info};

use crate::build::*;

fn summary(file: &Recording) -> Info {
    info::read(&file.bytes[..], |_| {}).unwrap()
}

#[test]
fn every_decoded_type_is_counted_also_across_the_wrap() {
    for start in [0, WRAP - SECOND / 2] {
        let file = Recording::complete(start);
        let info = summary(&file);
        let rows: Vec<_> =
            info.channels.iter().map(|c| (c.id, c.data_type, c.packets, c.messages)).collect();
        let expected = [
            (0, 0x01, 1, 1),
            (1, 0x11, 2, 2),
            (2, 0x19, 2, 4),
            (3, 0x38, 1, 3),
            (4, 0x09, 1, 2),
            (5, 0x42, 1, 2),
            (6, 0x0A, 1, 3),
            (8, 0x02, 1, 1),
            (9, 0x03, 2, 5),
        ];
        assert_eq!(rows, expected);
        assert_eq!((info.bytes, info.packets, info.damaged_bytes), (file.end(), 12, 0));
        assert_eq!(info.channels.iter().map(|c| c.bytes).sum::<u64>(), file.end());
        assert_eq!((info.seconds, &*info.channels[2].name), (1.1, "Bus"));
        assert_eq!(info.start.as_deref(), Some("2024-02-29T12:00:00.0000000"));
        assert_eq!(info.recorder.as_deref(), Some("Acme Mark 2"));
    }
}

#[test]
fn throughput_has_no_messages_even_where_a_frame_is_described() {
    let packet = Draft { flags: 0x13, ..draft(4, 0x09, 0, 1 << 20, &[0; 28]) };
    let channel = &summary(&Recording::opened([packet])).channels[2];
    assert_eq!((channel.packets, channel.messages, channel.overflows), (1, 0, 1));
}

#[test]
fn the_start_is_that_of_the_earliest_data() {
    let info = summary(&Recording::opened([bus(&[WRAP - 1])]));
    assert_eq!(info.start.as_deref(), Some("2024-02-29T11:59:59.9999999"));
}

#[test]
fn only_valid_network_time_gives_a_start() {
    for (csdw, start) in [(0x21, Some("1970-01-01T00:00:01.0000000")), (0x20, None)] {
        let file = Recording::of([draft(1, 0x12, 0, csdw, &[38, 0, 0, 0, 0, 0, 0, 0])]);
        assert_eq!(summary(&file).start.as_deref(), start);
    }
}

#[test]
fn errors_rates_and_link_quality() {
    // The published table gives 5,211 for a probability of 0.1, and 16,382 for 0.001.
    let mut file = Recording::opened([arinc(0, &[0, 1 << 22]), dqe(SECOND, &[5211, 16_382])]);
    file.bytes[file.offsets[2] + 32] ^= 1;
    let info = summary(&file);
    let (arinc, link) = (&info.channels[2], info.channels[3].bit_error_probability.unwrap());
    assert_eq!((arinc.errors, arinc.bad_packets, arinc.bit_rate), (1, 1, 8.0 * 48.0));
    assert!((link.worst - 0.1).abs() < 1e-4 && (link.mean - 0.0505).abs() < 1e-4, "{link:?}");
    assert_eq!(info.end.as_deref(), Some("2024-02-29T12:00:01.0000000"));
    assert_eq!(info.edition.as_deref(), Some("106-22"));
}
