//! `export --to irig107`, judged by `spacepackets`, and read back.

use std::path::{Path, PathBuf};

use rec11_testkit::contents::Contents;
use rec11_testkit::run::Run;
use rec11_testkit::{corpus, rec11, walk};
use serde_json::Value;

use crate::support::{Folder, decode, dump, unhex};

const MARKED_LEN: usize = 4 + 1115;

fn export(folder: &Folder, recording: &Path) -> PathBuf {
    let out = folder.path("a.107");
    rec11!("export", recording, "--to", "irig107", "--vehicle", "700", "--out", out).exits(0);
    out
}

#[test]
fn a_ccsds_library_finds_a_real_recordings_signals_in_the_frames() {
    let (folder, Some(path)) = (Folder::new(), corpus::recording("heim-pcm")) else { return };
    let (exported, file) = (export(&folder, &path), std::fs::read(&path).unwrap());
    let (decoded, original) = (decode("irig107", &exported), walk::whole_packets(&file));
    let of = |apid: u16| -> Vec<&Value> {
        let packets: Vec<_> =
            decoded.as_array().unwrap().iter().filter(|it| it["apid"] == apid).collect();
        assert!(packets.iter().enumerate().all(|(n, packet)| packet["sequence"] == n));
        packets
    };
    let data =
        |apid: u16| -> Vec<Vec<u8>> { of(apid).iter().map(|it| unhex(&it["data"])).collect() };
    assert_eq!(data(0)[0], original[0].data);
    let mut kinds = Vec::new();
    for (id, channel) in Contents::of(&original).channels {
        let (data, items) = (data(id), channel.items.iter().map(|item| &item.bytes));
        match format!("{:?}", channel.kind).as_str() {
            "PackedFrames" | "UnpackedFrames" => assert!(data.iter().eq(items)),
            "Throughput" => {
                assert!(data[..data.len() - 1].iter().all(|data| data.len() == 1024));
                assert!(data.concat() == channel.stream());
            }
            "Video" => assert!(data.concat() == channel.stream()),
            "Mil1553" => {
                let words = data.concat();
                let on_bus =
                    words.chunks(3).filter(|word| word[0] >= 8).flat_map(|word| [word[2], word[1]]);
                assert!(on_bus.eq(channel.stream()));
                assert_eq!(
                    words.chunks(3).filter(|word| word[0] == 7).count(),
                    channel.items.len()
                );
            }
            _ => assert!(
                data.iter().eq(original.iter().filter(|it| it.channel == id).map(|it| it.bytes))
            ),
        }
        kinds.extend(Some(channel.kind).filter(|kind| !kinds.contains(kind)));
    }
    assert_eq!(kinds.len(), 6);

    // The calendar code, digit for digit.
    let (before, after) = (dump(&path, 0), dump(&exported, 0));
    let time = before.iter().find(|line| line["channel"] == 55).unwrap()["time"].as_str().unwrap();
    let digits: String = time[time.len() - 16..].chars().filter(char::is_ascii_digit).collect();
    assert!(of(55)[0]["time"].as_str().unwrap().ends_with(&(digits + "000")));
    let times = |lines: &[Value], id: u16| -> Vec<Value> {
        lines.iter().filter(|line| line["channel"] == id).map(|line| line["time"].clone()).collect()
    };
    assert!(times(&after, 56).len() == 884 && times(&after, 56) == times(&before, 56));
    assert_eq!(after.iter().filter(|line| line["type"] == "mil1553").count(), 411);
    rec11!("check", exported).exits(0);
}

#[test]
fn reading_goes_on_after_bad_frames() {
    let folder = Folder::new();
    folder.record("a.c10", "500ms").exits(0);
    let exported = export(&folder, &folder.path("a.c10"));
    let (clean, mut file) = (dump(&exported, 0), std::fs::read(&exported).unwrap());
    let sent = dump(&folder.path("a.c10"), 0);
    let first = |lines: &[Value]| lines.iter().find(|line| line["channel"] == 5).unwrap().clone();
    let [ours, theirs] =
        [first(&clean), first(&sent)].map(|line| line["time"].as_str().unwrap()[..26].to_owned());
    assert_eq!(ours, theirs);

    let frames = file.len() / MARKED_LEN;
    let of_pcm: Vec<usize> =
        (frames / 2..frames).filter(|n| file[n * MARKED_LEN + 5] & 0xE == 2).collect();
    file[of_pcm[0] * MARKED_LEN + 500] ^= 1;
    file.drain(of_pcm[4] * MARKED_LEN + 2..of_pcm[4] * MARKED_LEN + 99);
    file.splice(0..0, *b"noise");
    let damaged = folder.write("b.107", file);
    let info = rec11!("info", damaged, "--json").exits(0).json();
    assert!(
        info["frames"] == frames - 2 && info["missing_frames"] == 2 && info["vehicle_id"] == 700,
        "{info}"
    );
    assert_eq!(info["damaged_bytes"], 5 + 2 * MARKED_LEN - 97);
    assert!(rec11!("check", damaged).exits(1).stdout.contains("(3 times) [frame, 3.1.4]"));
    let (kept, mut rest) = (dump(&damaged, 1), clean.iter());
    assert!(kept.iter().all(|line| rest.any(|it| it == line)));
    assert!((clean.len() - 30..clean.len()).contains(&kept.len()));
}

#[test]
fn commands_that_need_a_recording_refuse_frames_and_captures() {
    let (folder, Some(path)) = (Folder::new(), corpus::recording("heim-pcm")) else { return };
    let (frames, out) = (export(&folder, &path), folder.path("out"));
    let capture = corpus::path("captures/ch10-udp-format1.pcap").unwrap();
    for mut command in [
        rec11!("repair", capture, "--out", out),
        rec11!("cut", frames, "--out", out, "--channel", "55"),
        rec11!("export", frames, "--to", "csv", "--out", out),
    ] {
        assert!(command.exits(2).stderr.contains("needs a Chapter 10 recording") && !out.exists());
    }
}
