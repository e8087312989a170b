//! Video by ffmpeg, Ethernet by tshark, and the setup record's text.

use std::fs;
use std::path::Path;
use std::process::Command;

use rec11_testkit::run::Run;
use rec11_testkit::{corpus, rec11, walk};

use crate::{dump, serial_recording};

fn decoded_frames(path: &Path) -> usize {
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args(["-nostdin", "-v", "error", "-i"]).arg(path);
    let printed = ffmpeg.args(["-map", "0:v:0", "-f", "framecrc", "-"]).exits(0);
    printed.stdout.lines().filter(|line| !line.starts_with('#')).count()
}

#[test]
fn ffmpeg_decodes_the_calculex_video() {
    let Some(path) = corpus::recording("calculex-events") else { return };
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("video.ts");
    rec11!("export", path, "--to", "ts", "--out", out).exits(1);
    assert_eq!(fs::metadata(&out).unwrap().len(), 4596 * 188);
    assert!(decoded_frames(&out) >= 30);
}

#[test]
fn ffmpeg_decodes_the_heim_video_and_each_channel_needs_a_file() {
    let Some(path) = corpus::recording("heim-1553-arinc-video") else { return };
    let folder = tempfile::tempdir().unwrap();
    let (one, all) = (folder.path().join("one.ts"), folder.path().join("all"));
    let refusal = rec11!("export", path, "--to", "ts", "--out", one).exits(2);
    assert!(refusal.stderr.contains("--channel") && !one.exists(), "{refusal:?}");
    rec11!("export", path, "--to", "ts", "--out", one, "--channel", "14").exits(1);
    let files = rec11!("export", path, "--to", "ts", "--out", all).exits(1).stdout;
    let bytes: usize = files.lines().map(|file| fs::read(file).unwrap().len()).sum();
    assert_eq!((files.lines().count(), bytes), (8, 4731 * 188));
    assert_eq!(fs::read(&one).unwrap(), fs::read(all.join("channel-14.ts")).unwrap());
    assert!(decoded_frames(&one) >= 1);
}

#[test]
fn tshark_reads_the_zodiac_ethernet() {
    let Some(path) = corpus::recording("zodiac-ethernet") else { return };
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("network.pcap");
    rec11!("export", path, "--to", "pcap", "--out", out).exits(1);
    let mut tshark = Command::new("tshark");
    tshark.args(["-n", "-o", "ip.check_checksum:TRUE", "-T", "fields", "-r"]).arg(&out);
    for field in ["frame.time_epoch", "ip.checksum.status", "ip.dst", "udp.dstport"] {
        tshark.args(["-e", field]);
    }
    let (frames, lines) = (tshark.exits(0).stdout, dump(&path, &["--channel", "30,31,32"], 1));
    assert_eq!((frames.lines().count(), lines.len()), (3483, 3483));
    for (frame, line) in frames.lines().zip(&lines) {
        let fields: Vec<&str> = frame.split('\t').collect();
        // 1,539,814,740 is 2018-10-17T22:19:00.
        let time = line["time"].as_str().unwrap().strip_prefix("2018-10-17T22:19:").unwrap();
        let seconds = 1_539_814_740 + time[..2].parse::<u64>().unwrap();
        assert_eq!(fields[..2], [&format!("{seconds}{}00", &time[2..]), "1"], "{frame}");
        if line["type"] == "arinc664" {
            assert_eq!(line["destination"], fields[2]);
            assert_eq!(line["destination_port"].to_string(), fields[3]);
        }
    }
}

#[test]
fn the_setup_record_comes_out_as_it_was_stored() {
    let Some(path) = corpus::recording("heim-pcm") else { return };
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("setup.tmt");
    rec11!("export", path, "--to", "tmats", "--out", out).exits(0);
    let (file, text) = (fs::read(path).unwrap(), fs::read(out).unwrap());
    let (stored, padding) = walk::packet_at(&file, 0).data.split_at(text.len());
    assert!(stored == text && padding.iter().all(|&byte| byte == 0));
}

#[test]
fn xml_is_kept_but_not_interpreted_and_each_changed_setup_gets_a_file() {
    let folder = tempfile::tempdir().unwrap();
    let (path, out) = (folder.path().join("xml.ch10"), folder.path().join("setup.xml"));
    let texts: [&[u8]; 3] = [b"<Tmats>1</Tmats>", b"<Tmats>1</Tmats>", b"<\0T\0/\0>\0"];
    fs::write(&path, texts.map(|text| serial_recording(text, &[])).concat()).unwrap();
    let printed = rec11!("export", path, "--to", "tmats", "--out", out).exits(0);
    let saved: Vec<_> = printed.stdout.lines().map(|file| fs::read(file).unwrap()).collect();
    assert!(saved == texts[1..] && printed.stdout.ends_with("setup.2.xml\n"), "{printed:?}");
    for printed in [printed, rec11!("info", path).exits(0), rec11!("dump", path).exits(0)] {
        assert!(printed.stderr.contains("XML, which is kept but not interpreted"), "{printed:?}");
    }
}
