//! `--listen` for iNET-X, IENA and MPEG-TS.

use rec11_testkit::contents::Contents;
use rec11_testkit::run::Run;
use rec11_testkit::{rec11, walk};

use crate::listener::{Listener, Recorded, payloads_of, send, sender};
use crate::support::{Folder, SETUP, reserve};

fn record(
    folder: &Folder,
    scheme: &str,
    setup: &str,
    datagrams: &[Vec<u8>],
    status: i32,
) -> Recorded {
    let (address, path) = (reserve(), folder.write("setup.toml", setup));
    let arguments =
        ["--listen", &format!("{scheme}://{address}?channel=50"), path.to_str().unwrap()];
    let listener = Listener::start(
        folder,
        &address.to_string(),
        &arguments[..2 + usize::from(!setup.is_empty())],
    );
    send(&sender(), address, datagrams);
    listener.finish(status)
}

fn transport_stream(recorded: &Recorded) -> Vec<u8> {
    let out = recorded
        .path
        .with_file_name(format!("{}.ts", recorded.path.file_name().unwrap().display()));
    rec11!("export", recorded.path, "--to", "ts", "--out", out).exits(0);
    std::fs::read(out).unwrap()
}

#[test]
fn without_a_setup_real_datagrams_are_kept_whole() {
    for (name, streams, repeated) in [
        ("inetx-short", 1, 0),
        ("inetx-video", 1, 25),
        ("inetx-parser-aligned", 1, 0),
        ("iena-short", 1, 0),
        ("iena-d", 24, 0),
    ] {
        let (folder, Some(payloads)) = (Folder::new(), payloads_of(name)) else { return };
        let recorded = record(&folder, name.split('-').next().unwrap(), "", &payloads, 0);
        assert!(recorded.datagrams(50) == payloads, "{name}");
        assert_eq!(recorded.summary["listeners"][0]["streams"].as_array().unwrap().len(), streams);
        assert_eq!(["repeated", "malformed"].map(|it| recorded.count(it)), [repeated, 0], "{name}");
    }
}

#[test]
fn gaps_are_counted_for_each_stream() {
    let (folder, Some(mut payloads)) = (Folder::new(), payloads_of("iena-d")) else { return };
    payloads.drain(24..26);
    payloads.push(b"no IENA".to_vec());
    let recorded = record(&folder, "iena", "", &payloads, 1);
    let streams = recorded.summary["listeners"][0]["streams"].as_array().unwrap();
    let gaps: Vec<_> = streams.iter().filter(|it| it["lost"] == 1).map(|it| &it["name"]).collect();
    assert_eq!(gaps, ["0x4bb7", "0x87ca"]);
    assert!(recorded.summary["dropped"] == 2 && recorded.count("malformed") == 1);
    assert!(recorded.datagrams(50) == payloads);
}

#[test]
fn real_inetx_video_comes_out_as_its_transport_stream() {
    let (folder, Some(mut payloads)) = (Folder::new(), payloads_of("inetx-video")) else { return };
    let recorded =
        record(&folder, "inetx", "[[video]]\nid = 7\nstream = 'iNetX:0xDC'", &payloads, 0);
    // The capture has each datagram twice.
    payloads.dedup();
    let expected: Vec<u8> = payloads.iter().flat_map(|payload| &payload[28..]).copied().collect();
    assert!(expected.len() == 26 * 7 * 188 && transport_stream(&recorded) == expected);
}

#[test]
fn real_arinc_words_keep_their_buses_and_spacing() {
    let (folder, Some(mut payloads)) = (Folder::new(), payloads_of("inetx-parser-aligned")) else {
        return;
    };
    let blocks: Vec<Vec<u8>> =
        payloads.iter().flat_map(|it| it[28..].chunks(12)).map(<[u8]>::to_vec).collect();
    // One more, whose payload is no parser block, is kept whole.
    let mut misfit = payloads[3].clone();
    (misfit[11], misfit[29]) = (4, 0);
    payloads.push(misfit);
    let setup = "[[arinc429]]\nid = 6\nbuses = 24\nstream = 'inetx:2560'";
    let recorded = record(&folder, "inetx", setup, &payloads, 0);
    let words = &Contents::of(&walk::packets(&recorded.bytes)).channels[&6].items;
    assert_eq!((words.len(), recorded.datagrams(50)), (blocks.len(), vec![&payloads[4][..]]));
    for (word, block) in words.iter().zip(&blocks) {
        assert!(word.bytes.iter().rev().eq(&block[8..]) && word.status >> 8 == u16::from(block[3]));
    }
    assert_eq!(words[4].time_ns.unwrap() - words[0].time_ns.unwrap(), 20_000);

    let Some(payloads) = payloads_of("iena-d") else { return };
    let recorded =
        record(&folder, "iena", "[[arinc429]]\nid = 6\nstream = 'iena:0x2cfa'", &payloads, 0);
    let words = &Contents::of(&walk::packets(&recorded.bytes)).channels[&6].items;
    assert_eq!((words.len(), &words[0].bytes[..]), (22, &[0xFE, 0x7C, 0xD1, 0xFE][..]));
    assert_eq!(words[1].time_ns.unwrap() - words[0].time_ns.unwrap(), 380_000);
    assert_eq!(recorded.datagrams(50).len(), 51);
}

#[test]
fn one_rec11_publishing_to_others_yields_the_same_signals() {
    let (folder, mut listeners) = (Folder::new(), Vec::new());
    let mut record = folder.record("sent.c10", "1s");
    for (name, scheme, option) in
        [("a", "inetx", ""), ("b", "inetx", "pcm=placed"), ("c", "iena", "")]
    {
        let name_stream = |line: &str| match line.strip_prefix("id = ") {
            Some(id) => format!("{line}\nstream = '{scheme}:{id}'\n"),
            None => format!("{line}\n"),
        };
        let setup = folder
            .write(&format!("{name}.toml"), SETUP.lines().map(name_stream).collect::<String>());
        let url = format!("{scheme}://{}", reserve());
        listeners.push(Listener::start(
            &folder,
            name,
            &[setup.to_str().unwrap(), "--listen", &url],
        ));
        record.args(["--publish", &format!("{url}?{option}")]);
    }
    record.exits(0);
    let sent = Contents::of(&walk::packets(&std::fs::read(folder.path("sent.c10")).unwrap()));
    for listener in listeners {
        let recorded = listener.finish(0);
        let kept = Contents::of(&walk::packets(&recorded.bytes)).channels;
        for (id, sent) in &sent.channels {
            let pairs = || sent.items.iter().zip(&kept[id].items);
            assert_eq!(
                (sent.kind, sent.items.len()),
                (kept[id].kind, kept[id].items.len()),
                "channel {id}"
            );
            // A faulty 1553 message travels without its words.
            let is_faulty = |status: u16| *id == 5 && status & 0x0438 != 0;
            assert!(
                pairs()
                    .all(|(a, b)| a.bytes == b.bytes || is_faulty(a.status) && is_faulty(b.status))
            );
            assert!(*id != 5 || pairs().all(|(a, b)| a.status == b.status || is_faulty(a.status)));
            let shifts =
                || pairs().filter_map(|(a, b)| Some(b.time_ns? as i64 - a.time_ns? as i64));
            let spread_ns = shifts().max().unwrap() - shifts().min().unwrap();
            assert!(
                spread_ns <= 1200 || matches!(id, 3 | 7) || recorded.count("clock_steps") > 0,
                "channel {id}: {spread_ns}"
            );
        }
    }
}

#[test]
fn a_transport_stream_is_video_with_or_without_rtp() {
    let packet =
        |n: usize| [&[0x47, 0x01, 0x00, 0x10 | (n % 16) as u8][..], &[n as u8; 184]].concat();
    let payloads: Vec<Vec<u8>> =
        (0..20).map(|n| (7 * n..7 * n + 7).flat_map(packet).collect()).collect();
    let folder = Folder::new();
    assert!(transport_stream(&record(&folder, "ts", "", &payloads, 0)) == payloads.concat());

    let wrap =
        |(n, payload): (usize, &Vec<u8>)| [&[0x80, 33, 0, n as u8][..], &[0; 8], payload].concat();
    let mut numbered: Vec<Vec<u8>> = payloads.iter().enumerate().map(wrap).collect();
    let mut bare = payloads.clone();
    numbered.insert(3, numbered[2].clone());
    numbered.remove(10);
    bare.remove(9);
    for (datagrams, dropped) in [(&bare, 7), (&numbered, 1)] {
        let recorded = record(&folder, "ts", "", datagrams, 1);
        assert!(
            transport_stream(&recorded) == bare.concat() && recorded.summary["dropped"] == dropped
        );
        assert_eq!(recorded.packets(50).iter().filter(|packet| packet.overflow()).count(), 1);
    }
}

#[test]
fn a_wrong_stream_or_address_is_refused() {
    let (folder, address) = (Folder::new(), reserve());
    let video = |id: u16, stream: &str| format!("[[video]]\nid = {id}\nstream = '{stream}'\n");
    for (setup, url, reason) in [
        (video(2, "220"), format!("inetx://{address}"), "line 3"),
        (video(2, "iena:70000"), format!("iena://{address}"), "a stream must be like"),
        (
            video(2, "iena:1") + &video(3, "iena:1"),
            format!("iena://{address}"),
            "has this stream already",
        ),
        (video(2, "iena:1"), format!("iena://{address}?channel=2"), "ID 2 is taken"),
        (video(2, "iena:1"), format!("rtp://{address}"), "must begin with"),
        (video(2, "iena:1"), "eth://nowhere0".to_owned(), "no network interface"),
        (
            video(2, "iena:1"),
            format!("serial://{}", folder.path("a.toml").display()),
            "not a serial port",
        ),
    ] {
        let (setup, out) = (folder.write("a.toml", setup), folder.path("a.c10"));
        let printed =
            rec11!("record", setup, "--listen", url, "--out", out, "--duration", "1s").exits(2);
        assert!(printed.stderr.contains(reason) && !out.exists(), "{printed:?}");
    }
}
