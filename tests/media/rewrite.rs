//! `rec11 repair` and `rec11 cut`, on real recordings and on what a killed recorder leaves.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;

use rec11_testkit::run::{self, Run};
use rec11_testkit::walk::{self, Packet};
use rec11_testkit::{corpus, rec11};

use crate::support::{BRIEF, kill_when, refuses, scratch, sound_packets};

/// The time and data packets, without their headers' sequence numbers and flags.
fn data<'a>(packets: Vec<Packet<'a>>) -> Vec<(u16, u64, &'a [u8])> {
    let data = packets.into_iter().filter(|packet| packet.data_type > 3);
    data.map(|packet| (packet.channel, packet.rtc, &packet.bytes[24..])).collect()
}

#[test]
fn a_killed_recording_is_repaired() {
    let slow = ["--load", "1553", "--rate", "100kbit"];
    let runs = [
        (&slow[..], 100),
        (&["--stamp", "ertc"], 300_000),
        (&["--load", "mixed"], 1),
        (&["--load", "bulk"], 9 << 20),
    ];
    for (arguments, offset) in runs {
        let folder = scratch();
        let [killed, repaired] =
            ["killed.ch10", "repaired.ch10"].map(|name| folder.path().join(name));
        let is_written_at = |offset| {
            let mut bytes = [0; 256];
            File::open(&killed).and_then(|file| file.read_exact_at(&mut bytes, offset)).is_ok()
                && bytes != [0; 256]
        };
        let mut record = rec11!("record", "--buffer", "16MiB", "--out", killed);
        kill_when(record.args(arguments), || is_written_at(0) && is_written_at(offset));
        // Writes that were in flight may land after the process has gone.
        let before = fs::read(&killed).unwrap();
        fs::write(killed.with_extension("copy"), &before).unwrap();
        rec11!("check", killed.with_extension("copy")).exits(1);

        let output =
            rec11!("repair", killed.with_extension("copy"), "--out", repaired).output().unwrap();
        assert!(matches!(output.status.code(), Some(0 | 1)), "{output:?}");
        rec11!("check", repaired).exits(0);
        let is_data = |packet: &Packet<'_>| packet.data_type != 0x11;
        let after = fs::read(&repaired).unwrap();
        let [sound, kept] = [sound_packets(&before), walk::packets(&after)]
            .map(|packets| packets.into_iter().filter(is_data).collect());
        assert!(data(kept) == data(sound), "{arguments:?}");
        assert!(fs::read(killed.with_extension("copy")).unwrap() == before);
    }
}

#[test]
fn real_recordings_keep_every_sound_packet_and_become_valid() {
    let recordings = [
        ("heim-1553-arinc-video", 5712),
        ("heim-pcm", 0),
        ("heim-1553-errors", 0),
        ("zodiac-ethernet", 108),
        ("calculex-events", 180),
        ("wideband-discrete", 0),
    ];
    for (name, damaged_bytes) in recordings {
        let (Some(path), folder) = (corpus::recording(name), scratch()) else { return };
        let out = folder.path().join("out.ch10");
        let report =
            rec11!("repair", path, "--out", out, "--json").exits((damaged_bytes > 0).into()).json();
        assert!(report["valid"] == true && report["damaged_bytes"] == damaged_bytes, "{report}");
        rec11!("check", out).exits(0);
        let (before, after) = (fs::read(path).unwrap(), fs::read(&out).unwrap());
        assert!(data(walk::packets(&after)) == data(sound_packets(&before)), "{name}");
        let count = "import sys, chapter10; print(sum(1 for _ in chapter10.C10(sys.argv[1])))";
        if name.starts_with("heim") {
            let theirs = run::python().args(["-c", count]).arg(&out).exits(0).stdout;
            assert_eq!(theirs.trim(), walk::packets(&after).len().to_string(), "{name}");
        }
    }
}

#[test]
fn heim_damaged_loses_only_the_stump_of_one_packet() {
    let (Some(path), folder) = (corpus::recording("heim-damaged"), scratch()) else { return };
    let out = folder.path().join("out.ch10");
    let report = rec11!("repair", path, "--out", out, "--json").exits(1).json();
    assert!(report["left_out"][0]["offset"] == 6716 && report["damaged_bytes"] == 30, "{report}");
    let (before, after) = (fs::read(path).unwrap(), fs::read(&out).unwrap());
    assert!(data(walk::packets(&after)) == data(sound_packets(&before)));
    assert_eq!(walk::packets(&after).len(), 96);
    // Its ARINC-429 gap times have their bytes swapped, in packets whose checksums are right.
    let printed = rec11!("check", out).exits(0);
    assert!(printed.stdout.contains("arinc-span"), "{printed:?}");
}

#[test]
fn a_real_recording_is_cut_by_channel_and_time() {
    let (Some(path), folder) = (corpus::recording("heim-1553-errors"), scratch()) else { return };
    let out = folder.path().join("out.ch10");
    let before = fs::read(&path).unwrap();
    let packets = sound_packets(&before);
    let (start, channel) = (packets[0].rtc, packets[20].channel);
    rec11!(
        "cut",
        path,
        "--out",
        out,
        "--channel",
        channel.to_string(),
        "--from",
        "0.5",
        "--to",
        "1500ms"
    )
    .exits(0);
    rec11!("check", out).exits(0);
    let after = fs::read(&out).unwrap();
    let is_wanted = |p: &Packet<'_>| {
        p.channel == channel && (5_000_000..15_000_000).contains(&p.rtc.wrapping_sub(start))
    };
    let expected = data(packets.into_iter().filter(is_wanted).collect());
    let kept = data(walk::packets(&after).into_iter().filter(|p| p.data_type != 0x11).collect());
    assert!(expected.len() > 2 && kept == expected);
    let setup = String::from_utf8_lossy(walk::packet_at(&after, 0).data);
    assert!(
        setup.contains("R-1\\RI3:N;")
            && setup.contains(":F;\r\nR-1\\COM:original recording change-removed channel-")
    );
}

#[test]
fn nothing_is_overwritten_and_a_failure_leaves_nothing() {
    let folder = scratch();
    let [input, out] = ["in.ch10", "out.ch10"].map(|name| folder.path().join(name));
    rec11!("record", "--buffer", "16MiB", "--out", input).args(BRIEF.split(' ')).exits(0);
    let before = fs::read(&input).unwrap();
    refuses(&mut rec11!("repair", input, "--out", input), "exists already");
    refuses(&mut rec11!("repair", folder.path(), "--out", out), "must be a file");
    refuses(&mut rec11!("repair", file!(), "--out", out), "no sound Chapter 10 packet");
    refuses(&mut rec11!("cut", input, "--out", out, "--channel", "999"), "no channel 999");
    refuses(&mut rec11!("cut", input, "--out", out, "--from", "1h"), "no packet begins");
    refuses(&mut rec11!("cut", input, "--out", out, "--until", "2001-01-01"), "no packet begins");
    assert!(!out.exists() && fs::read(&input).unwrap() == before);
}
