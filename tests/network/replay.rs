//! `rec11 replay`, and the library's controls of a replay.

use std::io::{Cursor, Read};
use std::net::TcpListener;
use std::time::{Duration, Instant};

use rec11_formats::ch11::{Checksum, DataType, Envelope, StampFormat, setup};
use rec11_recorder::publish::{Publisher, Replay};
use rec11_testkit::run::{Run, Running, eventually};
use rec11_testkit::{corpus, rec11, walk};

use crate::support::{Catcher, Folder, connect, reserve};

#[test]
fn tcp_waits_for_its_client_and_gives_it_the_file_byte_for_byte() {
    let Some(path) = corpus::recording("heim-1553-arinc-video") else { return };
    let (server, mut received) = (reserve(), Vec::new());
    let url = format!("tcp://{server}");
    let running =
        Running::start(&mut rec11!("replay", path, "--publish", url, "--speed", "max", "--json"));
    connect(server).read_to_end(&mut received).unwrap();
    let (status, file) = (running.exits(0).json(), std::fs::read(path).unwrap());
    assert!(received == file[..file.len() - 5712]);
    assert!(status["skipped_bytes"] == 5712 && status["publishers"][0]["packets"] == 99);
}

/// A packet of 1,028 bytes every 100 ms.
fn recording(seconds: u64) -> Vec<u8> {
    let mut data = Envelope::new(2, DataType::PCM, Checksum::None, StampFormat::Rtc);
    let packets = (0..10 * seconds).flat_map(|n| data.wrap(&[0; 1004], (50 + n) * 100_000_000));
    setup::packet(b"G\\PN:Test;", Checksum::None, 0).into_iter().chain(packets).collect()
}

#[test]
fn it_is_never_faster_than_its_speed() {
    let (folder, catcher) = (Folder::new(), Catcher::new());
    let (path, began) = (folder.write("a.c10", recording(3)), Instant::now());
    rec11!("replay", path, "--publish", catcher.url("udp", "format=1"), "--speed", "4x").exits(0);
    assert!(began.elapsed() >= Duration::from_millis(2900 / 4));
    assert_eq!(catcher.finish().iter().filter(|datagram| datagram.len() > 1000).count(), 30);
}

#[test]
fn it_pauses_seeks_and_resumes() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("tcp://{}?connect", listener.local_addr().unwrap()).parse().unwrap();
    let publishers = vec![Publisher::open(&address).unwrap()];
    let replay = Replay::new(Cursor::new(recording(600)), publishers, 1.0).unwrap();
    replay.seek(Duration::from_secs(300));
    replay.resume();
    eventually(|| (replay.status().seconds > 300.0).then_some(()));
    replay.pause();
    let paused = eventually(|| Some(replay.status()).filter(|status| status.paused));
    assert!(!replay.wait(Duration::from_millis(250)));
    assert_eq!(replay.status().seconds, paused.seconds);
    replay.seek(Duration::from_millis(599_750));
    replay.resume();
    assert!(replay.finish().ended);

    let mut received = Vec::new();
    listener.accept().unwrap().0.read_to_end(&mut received).unwrap();
    let packets = walk::packets(&received);
    let tenths: Vec<u64> = packets[1..].iter().map(|packet| packet.rtc / 1_000_000 - 50).collect();
    let expected = (3000..=(paused.seconds * 10.0).round() as u64).chain([5998, 5999]);
    assert_eq!((packets[0].data_type, tenths), (1, expected.collect()));
}

#[test]
fn what_is_no_recording_is_refused() {
    let (folder, catcher) = (Folder::new(), Catcher::new());
    let (path, url) = (folder.write("notes.txt", "100% text"), catcher.url("udp", ""));
    assert!(
        rec11!("replay", path, "--publish", url).exits(2).stderr.contains("no Chapter 10 data")
    );
    assert!(
        rec11!("replay", path, "--publish", url, "--speed", "0").exits(2).stderr.contains("speed")
    );
    assert!(catcher.finish().is_empty());
}
