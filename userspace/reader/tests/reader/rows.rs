//! Each type's rows, from bytes worked out from the standard's figures.

use rec11_reader::{Selection, info};
use serde_json::{Value, json};

use crate::build::*;
use crate::select::dump;

/// A stamp of 16 counts.
const AT: &str = "1000000000000000";

/// A packet, and some fields of each of its rows.
pub fn samples() -> Vec<(Draft, Value)> {
    [buses(), networks(), streams(), others()].concat()
}

fn stamped(data_type: u8, csdw: u32, data: &str) -> Draft {
    hex(data_type, csdw, &data.replace('@', AT))
}

fn buses() -> Vec<(Draft, Value)> {
    let weapons = "@ 4820 1800 12f7 5634 0000 0000 0000 0000 0000 0000 0000 0000 0000 ffff";
    vec![
        (
            stamped(0x19, 1 << 30 | 1, "@ 0020 3b00 0800 622c 0028 1111 2222"),
            json!([{
                "type": "mil1553", "rtc": 16, "time": "2024-02-29T12:00:00.0000016", "bus": "B",
                "terminal": 5, "transmit": true, "subaddress": 3, "word_count": 2, "status": 0x2800,
                "data": [0x1111, 0x2222], "gap1_ns": 5900, "time_tag": "first", "error": false,
            }]),
        ),
        // A broadcast, whose last data word looks like a status.
        (
            stamped(0x19, 1, "@ 0000 0000 0400 21f8 00f8"),
            json!([
                {"terminal": 31, "status": null, "data": [0xF800]},
            ]),
        ),
        // Between terminals: the receiver answers, then never answers, then neither does.
        (
            stamped(
                0x19,
                3,
                "@ 0008 3b3b 0a00 2108 2114 0010 0008 0108 @ 001a 3b00 0800 2108 2114 0010 0008 0008000000000000 001a 0000 0400 2108 2114",
            ),
            json!([
                {"sender_terminal": 2, "sender_status": 0x1000, "data": [0x800], "status": 0x801},
                {"sender_status": 0x1000, "data": [0x800], "status": null, "timeout": true},
                {"sender_status": null, "data": [], "status": null, "words": [0x821, 0x1421]},
            ]),
        ),
        (
            stamped(0x19, 1, "@ 0000 3b00 0600 f30f 0008 aa00"),
            json!([
                {"mode_code": 19, "word_count": 1, "data": [0xAA]},
            ]),
        ),
        (
            stamped(0x1A, 1, weapons),
            json!([{
                "type": "weapons_bus", "rtc": 16, "timeout": true, "status_missing": true,
                "echo_missing": true, "reset": false, "buses": [7, 0, 0, 0, 0, 0],
                "gaps": [5, 0, 0, 0, 0, 0], "word_errors": [3, 0, 0, 0, 0, 0],
                "addresses": [0x12, 0, 0, 0, 0, 0], "data": [0x3456, 0, 0, 0, 0, 0xFFFF],
            }]),
        ),
        // The third word comes 7 ms after the second.
        (
            hex(0x38, 3, "00000000 1a000000 02012003 1a0600e0 70114100 00000000"),
            json!([
                {"type": "arinc429", "rtc": 0, "label": "130"},
                {"rtc": 0x102, "bus": 3, "high_speed": true, "parity_error": false, "sdi": 2, "data": 1, "ssm": 3},
                {"rtc": 0x102 + 70_000, "high_speed": false, "parity_error": true, "label": "000"},
            ]),
        ),
        (
            stamped(0x78, 2, "@ 07000280 78563492 010203 00 @ 04000000 23f1ff40"),
            json!([
                {"type": "can", "subchannel": 2, "data_error": true, "extended": true, "id": 0x1234_5678, "data": "010203"},
                {"extended": false, "remote_request": true, "id": 0x123, "data": ""},
            ]),
        ),
        (
            stamped(0x50, 1 << 31, "@ 03000580 616263 00 @ 01000000 ff00"),
            json!([
                {"type": "uart", "rtc": 16, "subchannel": 5, "parity_error": true, "text": "abc"},
                {"text": null, "data": "ff"},
            ]),
        ),
        (
            stamped(0x30, 3 << 16 | 7, "@ 0200ff7f 0102"),
            json!([
                {"type": "message", "part": "middle", "segment": 7, "subchannel": 0x3FFF, "format_error": true, "data_error": false},
            ]),
        ),
        (
            stamped(0x70, 0x9800_0000, "@ 01000000 2400"),
            json!([{"type": "tspi", "content": 3, "text": "$"}]),
        ),
        (hex(0x71, 1 << 29, "02000000 4142"), json!([{"rtc": 0, "content": 1, "text": "AB"}])),
        (hex(0x72, 8 << 27, "02000000 00ff"), json!([{"content": 8, "data": "00ff"}])),
    ]
}

fn networks() -> Vec<(Draft, Value)> {
    let frame = format!("@ dc450583 010203040506 0a0b0c0d0e0f 86dd {}", "00".repeat(1486));
    // A read request, a stream packet of 5 bytes, and a PHY packet.
    let (read, stream) =
        ("ffc00040 ffc10000 00000000 cccccccc", "000500a0 cccccccc 0102030405000000 cccccccc");
    vec![
        (
            stamped(0x68, 1 << 25 | 1, &frame),
            json!([{
                "type": "ethernet", "length": 1500, "length_error": true, "data_crc_error": false,
                "network": 5, "speed": 3, "crc_error": true, "time_tag": 1, "ether_type": 0x86DD,
                "destination": "01:02:03:04:05:06", "source": "0a:0b:0c:0d:0e:0f",
            }]),
        ),
        (
            stamped(0x69, 28 << 16 | 1, "@ 01010100 34120000 0100000a 0200e0e0 0500 0600 ab00"),
            json!([{
                "type": "arinc664", "virtual_link": 0x1234, "source": "10.0.0.1", "source_port": 6,
                "destination": "224.224.0.2", "destination_port": 5, "error": true, "simulated": true,
                "data": "ab",
            }]),
        ),
        (
            stamped(0x79, 1, "@ 0450 0354 01020304"),
            json!([{
                "type": "fibre_channel", "crc_error": true, "complete": true, "content": 1,
                "start_of_frame": 5, "end_of_frame": 3, "data": "01020304",
            }]),
        ),
        (
            stamped(0x7A, 1, "@ 04a0 07a0 01020304"),
            json!([
                {"framing_error": true, "overrun": true, "complete": null, "start_of_frame": 10, "end_of_frame": 7},
            ]),
        ),
        (hex(0x58, 0, "00000080"), json!([{"type": "ieee1394", "kind": "status", "reset": true}])),
        (
            hex(0x58, 1 << 29 | 9 << 25 | 1, "0102"),
            json!([{"kind": "stream", "sync_code": 9, "data": "0102"}]),
        ),
        (
            stamped(0x58, 2 << 29 | 3, &format!("@ {read} @ {stream} @ 000000e0 ffffff1f")),
            json!([
                {"kind": "packet", "rtc": 16, "data": read.replace(' ', "")},
                {"data": stream.replace(' ', "")},
                {"data": "000000e0ffffff1f"},
            ]),
        ),
        (
            stamped(0x59, 2, "@ 01007612 aa000000 @ 00000001"),
            json!([
                {"type": "ieee1394_physical", "status": 0x12, "speed": 7, "overflow": 1, "lost_before": true, "data": "aa"},
                {"status": 1, "data": ""},
            ]),
        ),
    ]
}

fn streams() -> Vec<(Draft, Value)> {
    let on = |channel, draft| Draft { channel, ..draft };
    let ts = format!("4147 0017 {}", "00".repeat(184));
    let wide_dqe = format!("c4fa 0000 0080 0100 04030201 {}", "00".repeat(124));
    vec![
        (
            frames(&[16]),
            json!([
                {"type": "pcm", "channel_name": "Wing", "rtc": 16, "sync": 0xEB90, "words": [1, 2], "minor_frame_lock": true},
            ]),
        ),
        (
            on(4, stamped(0x09, 0x5024_0000, "@ 00c00000 0100 90eb 0000 0200")),
            json!([
                {"sync": 0xEB90, "words": [1, 2], "major_frame_lock": false},
            ]),
        ),
        (
            hex(0x0A, 1 << 25 | 1024, &wide_dqe),
            json!([
                {"type": "pcm_dqe", "version": 1, "quality": 0x8000, "data": format!("01020304{}", "00".repeat(124))},
            ]),
        ),
        (
            hex(0x40, 0, &ts),
            json!([{"type": "video", "pid": 0x100 + 0x17, "starts_payload": true}]),
        ),
        (
            stamped(0x44, 0x2800_0000, "@ 01000000 aa00 @ 02000000 bbcc"),
            json!([
                {"type": "image", "sum": 2, "data": "aa"}, {"rtc": 16, "data": "bbcc"},
            ]),
        ),
        (hex(0x43, 0x8000_0000, "ffd9"), json!([{"parts": 2, "data": "ffd9"}])),
        (
            stamped(0x48, 0xD800_0003, "@ 010203 00 @ 040506 00"),
            json!([
                {"parts": 3, "sum": 1, "format": null, "data": "010203"}, {"data": "040506"},
            ]),
        ),
        (stamped(0x49, 0xD980_0000, "@ 02000000 8950"), json!([{"format": 3, "data": "8950"}])),
        // The first part of an image states the length of the whole.
        (
            stamped(0x4A, 0x4C00_0000, "@ 00100000 0102"),
            json!([{"parts": 1, "format": 0x20, "data": "0102"}]),
        ),
    ]
}

fn others() -> Vec<(Draft, Value)> {
    let scan = format!("01020300 04050600 07080900 {}", "aa".repeat(4356));
    // The standard's example: factors of 1/2, 1/8, 1, 1/2, 1 and 1/8, and 26 samples.
    let schedule = "20020603 20030600 20040601 20050600 20060603 \
                    0102 03040506 0708 090a0b0c 0d0e 0f101112 1314 15161718191a";
    vec![
        (
            hex(0x21, 0x0106_0120, schedule),
            json!([
                {"type": "analog", "subchannel": 1, "bits": 8, "samples": [3, 9, 15, 21]},
                {"samples": [22]},
                {"samples": [1, 4, 7, 10, 13, 16, 19, 23]},
                {"samples": [5, 11, 17, 24]},
                {"samples": [2, 6, 8, 12, 14, 18, 20, 25]},
                {"subchannel": 6, "samples": [26]},
            ]),
        ),
        (hex(0x21, 0x1001_0030, "2361 4500"), json!([{"bits": 12, "samples": [0x123, 0x456]}])),
        (hex(0x21, 0x1001_0031, "3012"), json!([{"samples": [0x123]}])),
        (
            hex(0x24, 0x1002_0033, "2301 5604"),
            json!([{"samples": [0x123]}, {"subchannel": 2, "samples": [0x456]}]),
        ),
        (
            stamped(0x29, 4 << 3 | 1, "@ 0a000000"),
            json!([
                {"type": "discrete", "bits": 4, "periodic": true, "msb_aligned": false, "states": 10},
            ]),
        ),
        (
            hex(0x60, 28 << 24, "6745 2301"),
            json!([{"type": "parallel", "bits": 28, "words": [0x123_4567]}]),
        ),
        (
            hex(0x60, 0xFE00_0009, &scan),
            json!([
                {"type": "dcrsi", "scan": 9, "auxiliary": "010203040506070809", "data": "aa".repeat(4356)},
            ]),
        ),
        (hex(0x00, 7, "0102"), json!([{"type": "raw", "csdw": 7, "data": "0102"}])),
        (
            hex(0x04, 0x820C, "475c"),
            json!([{"type": "streaming", "format": 2, "last": true, "text": "G\\"}]),
        ),
        (hex(0x04, 0x040C, &"5a".repeat(32)), json!([{"digest": "5a".repeat(32)}])),
        (hex(0x04, 0x050C, "0200 0100 0001"), json!([{"channels": [1, 256]}])),
        (
            stamped(0x02, 1 << 31 | 1, "@ 0000000000000000 05200010"),
            json!([
                {"type": "event", "rtc": 16, "number": 5, "count": 2, "while_recording": true},
            ]),
        ),
        (
            hex(0x12, 0x21, "26000000 64000000"),
            json!([
                {"type": "network_time", "protocol": "PTP 2008", "stated": "1970-01-01T00:00:01.0000001"},
            ]),
        ),
    ]
}

#[test]
fn each_type_is_decoded_counted_and_passes_the_check() {
    for (packet, expected) in samples() {
        let file = Recording::opened([packet.clone()]);
        let (lines, outcome) = dump(&file, &Selection::default());
        let expected = expected.as_array().unwrap();
        assert_eq!((lines.len() - 2, outcome.faults()), (expected.len(), vec![]), "{lines:?}");
        for (line, fields) in lines[2..].iter().zip(expected) {
            for (name, value) in fields.as_object().unwrap() {
                assert_eq!(&line[name], value, "{name} of {line}");
            }
        }
        let channels = info::read(&file.bytes[..], |_| {}).unwrap().channels;
        assert_eq!(channels[2].messages, expected.len() as u64);
        file.assert_clean();
    }
}

#[test]
fn what_has_no_messages_is_kept_whole() {
    for (packet, table, data) in [
        (hex(0x09, 1 << 20, "0201 0403"), "pcm_throughput", "01020304"),
        (hex(0x90, 0, "0102"), "raw", "0102"),
        (hex(0x38, 2, "0102"), "raw", "0102"),
    ] {
        let line = &dump(&Recording::opened([packet]), &Selection::default()).0[2];
        assert_eq!((&line["type"], &line["data"]), (&json!(table), &json!(data)));
    }
}

#[test]
fn stamps_in_each_secondary_format_give_the_same_time() {
    for (flags, header, stamp) in [
        (0xC3, 0x0000_0063_2706_0000, 0x0000_0064_0005_0000),
        (0xC7, 5 << 32 | 999_990_000, 6 << 32 | 5000),
        (0xCB, 700, 15_700),
    ] {
        let mut packet = Draft { flags, rtc: 7, ..bus(&[0]) };
        packet.secondary = [&u64::to_le_bytes(header)[..], &[0; 4]].concat();
        packet.body[4..12].copy_from_slice(&u64::to_le_bytes(stamp));
        let line = &dump(&Recording::opened([packet]), &Selection::default()).0[2];
        assert_eq!(
            (&line["rtc"], &line["time"]),
            (&json!(157), &json!("2024-02-29T12:00:00.0000157"))
        );
    }
}

#[test]
fn the_manual_lists_every_table_and_field() {
    let manual = include_str!("../../../../docs/tables.md");
    let all = samples().into_iter().map(|(packet, _)| packet).chain([node(&[(1, 1, 0)])]);
    for line in dump(&Recording::opened(all), &Selection::default()).0 {
        let table = format!("| `{}` |", line["type"].as_str().unwrap());
        let listed = manual.lines().rfind(|text| text.starts_with(&table)).expect(&table);
        let common = manual.split("## Tables").next().unwrap();
        for name in line.as_object().unwrap().keys().map(|name| format!("`{name}`")) {
            assert!(listed.contains(&name) || common.contains(&name), "{name} of {table}");
        }
    }
}
