//! `--publish`, judged by AcraNetwork and by the recording that is made meanwhile.

use std::io::Read;
use std::net::{TcpListener, UdpSocket};

use rec11_testkit::contents::{Channel, Contents};
use rec11_testkit::run::{Run, Running};
use rec11_testkit::{rec11, walk};
use serde_json::Value;

use crate::support::{Catcher, Folder, connect, dynamic, reserve, unhex};

#[test]
fn acranetwork_reads_format_3_and_each_stream_has_its_own_channels() {
    let (folder, all, some) = (Folder::new(), Catcher::new(), Catcher::on("[::1]:0"));
    let mut record = folder.record("a.c10", "2.5s");
    record.args(["--publish", &all.url("udp", "source=7")]);
    record.args(["--publish", &some.url("UDP", "Channels=3,5-6&mtu=1280")]).exits(0);
    let file = std::fs::read(folder.path("a.c10")).unwrap();
    let recorded = walk::packets(&file);

    for (catcher, source, max_len) in [(all, 7, 1472), (some, 0, 1232)] {
        let datagrams = catcher.finish();
        assert_eq!(datagrams.iter().map(Vec::len).max(), Some(max_len));
        let (decoded, mut stream, mut starts) =
            (folder.decode("chapter10", &datagrams), vec![], vec![]);
        for (sequence, fields) in decoded.as_array().unwrap().iter().enumerate() {
            assert!(
                fields["format"] == 3
                    && fields["source"] == source
                    && fields["sequence"] == sequence
            );
            let (start, offset) = (stream.len(), fields["offset"].as_u64().unwrap() as usize);
            stream.extend(unhex(&fields["payload"]));
            starts.push((start..stream.len(), offset.checked_sub(8).map(|offset| start + offset)));
        }
        let sent = walk::packets(&stream);
        for (range, stated) in starts {
            assert_eq!(sent.iter().map(|it| it.offset).find(|at| range.contains(at)), stated);
        }
        let mut wanted = recorded.clone();
        wanted.retain(|packet| source == 7 || matches!(packet.channel, 1 | 3 | 5 | 6));
        assert!(dynamic(&sent) == dynamic(&wanted));
        let records: Vec<_> = sent.iter().filter(|packet| packet.data_type == 4).collect();
        assert!(records.len() >= 2, "the configuration repeats");
        assert!(
            records.iter().all(|it| (it.channel, it.csdw, it.data) == (0, 0x0C, recorded[0].data))
        );
    }
}

/// One stream's datagrams, decoded, with their sequence checked.
fn stream(folder: &Folder, datagrams: &[Vec<u8>], mode: &str, id: u8) -> Vec<Value> {
    let id_at = if mode.starts_with("iena") { 1 } else { 7 };
    let own: Vec<Vec<u8>> = datagrams.iter().filter(|it| it[id_at] == id).cloned().collect();
    let decoded = folder.decode(mode, &own).as_array().unwrap().clone();
    assert!(
        decoded
            .iter()
            .enumerate()
            .all(|(n, it)| it["sequence"] == n && it["stream"] == 0x100 + u64::from(id))
    );
    decoded
}

fn payloads(stream: &[Value]) -> Vec<u8> {
    stream.iter().flat_map(|fields| unhex(&fields["payload"])).collect()
}

/// Each message's data. Its time must be as far from the first's as in the recording.
fn items(stream: &[Value], recorded: &Channel, tolerance_ns: u64) -> Vec<Vec<u8>> {
    let (mut items, mut delays) = (Vec::new(), Vec::new());
    for fields in stream {
        for item in fields["items"].as_array().unwrap() {
            let elapsed_ns = item["ns"].as_u64().unwrap();
            assert!(elapsed_ns < 50_000_000);
            let time_ns = fields["time_ns"].as_u64().unwrap() + elapsed_ns;
            delays.push(time_ns.wrapping_sub(recorded.items[items.len()].time_ns.unwrap()));
            items.push(unhex(&item["data"]));
        }
    }
    assert!(delays.iter().max().unwrap() - delays.iter().min().unwrap() <= tolerance_ns);
    assert_eq!(items.len(), recorded.items.len());
    items
}

#[test]
fn acranetwork_reads_inetx_and_iena() {
    let (folder, catchers) = (Folder::new(), [Catcher::new(), Catcher::new(), Catcher::new()]);
    let mut record = folder.record("a.c10", "1s");
    record.args(["--publish", &catchers[0].url("inetx", "base=0x100")]);
    record.args(["--publish", &catchers[1].url("iena", "base=256")]);
    record.args(["--publish", &catchers[2].url("iena", "base=256&arinc=N&channels=6")]).exits(0);
    let [inetx, iena, undelayed] = catchers.map(Catcher::finish);
    assert!(inetx.iter().chain(&iena).all(|datagram| datagram.len() <= 28 + 1444));
    let file = std::fs::read(folder.path("a.c10")).unwrap();
    let recorded = Contents::of(&walk::packets(&file)).channels;
    let padded = |id: u16, unit: usize| -> Vec<u8> {
        let pad =
            |bytes: &Vec<u8>| [bytes.clone(), vec![0; bytes.len().wrapping_neg() % unit]].concat();
        recorded[&id].items.iter().flat_map(|item| pad(&item.bytes)).collect()
    };
    let words: Vec<Vec<u8>> =
        recorded[&6].items.iter().map(|item| item.bytes.iter().rev().copied().collect()).collect();

    for (datagrams, plain, unit) in [(&inetx, "inetx", 4), (&iena, "iena", 2)] {
        let read = |mode: &str, id: u8| stream(&folder, datagrams, mode, id);
        assert!(payloads(&read(plain, 3)) == recorded[&3].stream());
        assert!(payloads(&read(plain, 4)) == padded(4, unit));
        assert!(payloads(&read(plain, 7)) == recorded[&7].stream());
        let [bus, arinc] = if unit == 4 { ["parser", "parser"] } else { ["ienam", "ienad"] };
        assert_eq!(items(&read(arinc, 6), &recorded[&6], 1000), words);
        for (data, sent) in
            items(&read(bus, 5), &recorded[&5], 1000).iter().zip(&recorded[&5].items)
        {
            assert!(
                data.is_empty() && sent.status & 0x1000 != 0
                    || data[2..4] == [sent.bytes[1], sent.bytes[0]]
            );
        }
    }
    assert_eq!(
        items(&stream(&folder, &inetx, "parser", 2), &recorded[&2], 0).concat(),
        padded(2, 4)
    );
    assert!(payloads(&stream(&folder, &iena, "iena", 2)) == padded(2, 2));
    assert_eq!(items(&stream(&folder, &undelayed, "ienan", 6), &recorded[&6], 50_000_000), words);

    let first = &stream(&folder, &inetx, "inetx", 3)[0];
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
    assert!(now - first["time_ns"].as_u64().unwrap() / 1_000_000_000 < 600);
}

#[test]
fn tcp_starts_at_a_packet_border_as_server_and_as_client() {
    let (folder, server) = (Folder::new(), reserve());
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut record = folder.record("a.c10", "10m");
    record.args(["--publish", &format!("tcp://{server}")]);
    record.args(["--publish", &format!("tcp://{}?connect", listener.local_addr().unwrap())]);
    let running = Running::start(&mut record);
    let (mut first, mut early) = (listener.accept().unwrap().0, vec![0; 100_000]);
    first.read_exact(&mut early).unwrap();
    let (mut second, mut late) = (connect(server), vec![0; 100_000]);
    second.read_exact(&mut late).unwrap();
    running.signal(rustix::process::Signal::INT);
    first.read_to_end(&mut early).unwrap();
    second.read_to_end(&mut late).unwrap();
    let summary = running.exits(0).json();

    let file = std::fs::read(folder.path("a.c10")).unwrap();
    let (recorded, late) = (walk::packets(&file), walk::packets(&late));
    assert!(dynamic(&walk::packets(&early)) == dynamic(&recorded));
    assert_eq!((late[0].data, late[1].data_type), (recorded[0].data, 0x11));
    assert!(dynamic(&recorded).ends_with(&dynamic(&late[2..])));
    let missed = dynamic(&recorded).len() + 1 - (late.len() - 2);
    assert_eq!(summary["publishers"][0]["missed_packets"], missed);
    assert_eq!(summary["publishers"][1]["missed_packets"], 0);
}

#[test]
fn a_stuck_client_and_an_absent_listener_cost_the_recording_nothing() {
    let (folder, stuck) = (Folder::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    // It is bound, but takes datagrams only from itself, so others' are refused.
    let deaf = UdpSocket::bind("127.0.0.1:0").unwrap();
    deaf.connect(deaf.local_addr().unwrap()).unwrap();
    let out = folder.path("a.c10");
    let mut record = rec11!("record", "--load", "bulk", "--out", out, "--buffer", "32M", "--json");
    record.args(["--publish", &format!("tcp://{}?connect", stuck.local_addr().unwrap())]);
    record.args(["--publish", &format!("udp://{}?channels=2", deaf.local_addr().unwrap())]);
    let printed = record.args(["--duration", "100ms"]).exits(0);
    let (summary, warnings) = (printed.json(), printed.stderr.matches("listeners missed").count());
    assert!(summary["dropped"] == 0 && warnings == 2, "{printed:?}");
    assert!(summary["publishers"][0]["missed_packets"].as_u64() > Some(0));
    assert!(summary["publishers"][1]["missed_datagrams"].as_u64() > Some(0));
    rec11!("check", out).exits(0);
}

#[test]
fn a_wrong_address_is_refused_before_anything_is_recorded() {
    let (folder, taken) = (Folder::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let (catcher, taken) = (Catcher::new(), format!("tcp://{}", taken.local_addr().unwrap()));
    for (url, reason) in [
        ("127.0.0.1:1".to_owned(), "must begin with one of udp://"),
        ("udp://127.0.0.1".to_owned(), "needs an address and a port"),
        ("udp://127.0.0.1:70000".to_owned(), "from 1 to 65535"),
        (catcher.url("udp", "format=4"), "format must be one of 3, 1, 2"),
        (catcher.url("udp", "fromat=1"), "takes no `fromat`"),
        (catcher.url("udp", "mtu=900&mtu=900"), "given twice"),
        (catcher.url("iena", "channels=7-5"), "such as 2,5-7"),
        (catcher.url("inetx", "interface=nowhere0"), "no network interface"),
        (taken, "in use"),
    ] {
        let printed = folder.record("a.c10", "1s").args(["--publish", &url]).exits(2);
        assert!(printed.stderr.contains(reason) && !folder.path("a.c10").exists(), "{printed:?}");
    }
    assert!(catcher.finish().is_empty());
}
