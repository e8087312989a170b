//! Health bits and figures come from what the cards really receive.

use std::fs;

use rec11_testkit::run::Run;
use rec11_testkit::{corpus, walk};
use serde_json::Value;

use crate::rack::{LIGHT, Site, until, valid};

fn channel(status: &Value, id: u16) -> &Value {
    status["channels"].as_array().unwrap().iter().find(|channel| channel["id"] == id).unwrap()
}

#[test]
fn lost_lock_and_missing_signals_set_their_bits() {
    let site = Site::new();
    let setup = |sync: &str| {
        format!(
            "[[pcm]]\nid = 2\nbit_rate = 100000\nmode = \"packed\"\nsync = \"{sync}\"\nwords = 30\n"
        )
    };
    let others = "[[video]]\nid = 7\nbit_rate = 100000\n[[mil1553]]\nid = 8\n";
    fs::write(site.path("sent.toml"), setup("FE6B2840")).unwrap();
    fs::write(site.path("wrong.toml"), setup("FAF320AA") + others).unwrap();
    site.rec11("record sent.toml --duration 2500ms --out sent.ch10").exits(0);
    let last =
        |setup| site.serve_command(&format!("{setup} --play sent.ch10 --json")).exits(0).json();

    let status = last("sent.toml");
    assert_eq!(
        (&channel(&status, 2)["health"], &channel(&status, 2)["locked"]),
        (&0.into(), &true.into())
    );
    let status = last("wrong.toml");
    assert_eq!([2, 7, 8].map(|id| channel(&status, id)["health"].clone()), [0x10, 0x04, 0x400]);
    assert_eq!(channel(&status, 2)["locked"], false);
    let warnings = status["warnings"].as_array().unwrap().iter().filter(|it| it["feature"] != 0);
    assert_eq!(warnings.map(|it| it["critical"].clone()).collect::<Vec<_>>(), [true, true, false]);
}

#[test]
fn a_real_flights_bus_errors_are_counted() {
    let Some(path) = corpus::recording("heim-1553-arinc-video") else { return };
    let site = Site::new();
    let status = site.serve_command("--record --json").arg("--play").arg(&path).exits(0).json();
    let (file, mut errors) = (fs::read(path).unwrap(), std::collections::BTreeMap::new());
    for packet in walk::whole_packets(&file).iter().filter(|packet| packet.data_type == 0x19) {
        let mut data = packet.data;
        for _ in 0..packet.csdw & 0xFF_FFFF {
            *errors.entry(packet.channel).or_insert(0) +=
                u64::from(walk::number(&data[8..10]) & 0x1638 != 0);
            data = &data[14 + walk::number(&data[12..14]) as usize..];
        }
    }
    assert!(errors.values().any(|&count| count > 0), "{errors:?}");
    for (id, count) in errors {
        assert_eq!(channel(&status, id)["errors"], count, "channel {id}");
        assert_eq!(channel(&status, id)["health"] != 0, count > 0, "channel {id}");
    }
    valid(&site.recordings("out")[0]);
}

#[test]
fn rates_and_dqe_quality_are_those_of_the_signals() {
    let site = Site::new();
    let rack = site.serve("");
    let history =
        until("three rates", || Some(rack.get("/api/history")).filter(|it| it["3"][2].is_u64()));
    for rate in history["3"].as_array().unwrap() {
        assert!((9_900_000..10_200_000).contains(&rate.as_u64().unwrap()), "{history}");
    }
    // The demonstration's receiver fades between 11 and 2.
    let quality = || channel(&rack.get("/api/status"), 4)["quality"].as_f64();
    until("a good signal", || quality().filter(|q| (9.0..=11.0).contains(q)));
    until("a fade", || quality().filter(|q| (2.0..4.0).contains(q)));
}

#[test]
fn drops_are_critical_unless_masked_and_show_in_the_exit_status() {
    let site = Site::new();
    let rack =
        site.serve("--load bulk --rate 2Tbit --rings 4MiB --buffer 256MiB --out null: --record");
    let mut telnet = rack.telnet();
    let status = until("drops on every channel", || {
        let status = rack.get("/api/status");
        let channels = status["channels"].as_array().unwrap();
        channels.iter().all(|it| it["kind"] == "time" || it["dropped"] != 0).then_some(status)
    });
    let id = &status["channels"][1]["id"];
    assert!(
        telnet.ask(&format!(".HEALTH {id}")).contains(&format!("{id} 00000100 Data was dropped"))
    );
    assert_ne!(telnet.ask(".STATUS").split(' ').nth(3), Some("0"));
    for line in telnet.ask(".CRITICAL").lines() {
        telnet.ask(&format!(".CRITICAL {} 0", line.split(' ').next().unwrap()));
    }
    assert_eq!(telnet.ask(".STATUS").split(' ').nth(3), Some("0"));
    assert!(rack.stop(1).contains("items that were dropped"));
}

#[test]
fn the_time_source_is_told_and_a_missing_time_code_is_a_fault() {
    let site = Site::new();
    fs::write(site.path("irig.toml"), format!("{LIGHT}[time]\nid = 1\nsource = \"irig-b\"\n"))
        .unwrap();
    let rack = site.serve("irig.toml");
    until("IRIG-B", || (rack.get("/api/status")["time_source"] == "IRIG-B").then_some(()));
    assert_eq!([".HEALTH 1", ".TIME 10"].map(|it| rack.telnet().ask(it)), ["", "E 02"]);

    // A played recording brings no time code.
    site.rec11("record light.toml --duration 4500ms --out sent.ch10").exits(0);
    let status = site.serve_command("irig.toml --play sent.ch10 --json").exits(0).json();
    assert_eq!(channel(&status, 1)["health"], 0x14);
    assert_eq!(status["time_source"], "host clock");
}
