//! The JSON API and the metrics.

use std::fs;

use rec11_testkit::run::{Run, python};

use crate::rack::{LIGHT, Site, valid};

#[test]
fn the_api_and_telnet_work_one_machine() {
    let site = Site::new();
    let rack = site.serve("light.toml");
    let mut telnet = rack.telnet();
    let status = rack.http("POST /api/record", r#"{"name": "by hand"}"#).json();
    assert_eq!(
        (&status["state"], &status["recording"]["name"]),
        (&"record".into(), &"by_hand".into())
    );
    assert_eq!(telnet.ask(".RECORD"), "E 02");
    rack.http("POST /api/event", r#"{"text": "5*5\r\n.STOP"}"#).json();
    assert!(telnet.ask(".EVENT").ends_with(" 5#5  .STOP"));
    assert_eq!(rack.get("/api/events")[0]["text"], "5*5  .STOP");
    let mistakes =
        [("record", "", 409), ("event", "{}", 400), ("event", "{", 400), ("halt", "", 404)];
    for (path, body, status) in mistakes {
        assert_eq!(rack.http(&format!("POST /api/{path}"), body).status, status, "{path} {body}");
    }
    assert_eq!(rack.http("GET /api/stop", "").status, 404);
    assert_eq!(
        rack.http("POST /api/command", ".STOP\n.IRIG106\n.ERASE").text(),
        "*22\r\n*E 02\r\n*"
    );
    assert_eq!(rack.get("/api/files")[0]["bytes"], valid(&site.recordings("out")[0]).len());
}

#[test]
fn bodies_are_read_as_windows_saves_them() {
    let site = Site::new();
    let rack = site.serve("light.toml");
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let marked = "\u{FEFF}{\"text\": \"Höhe\"}\r\n";
    for body in [marked.as_bytes(), &utf16(marked), b"{\"text\": \"H\xF6he\"}"] {
        rack.http("POST /api/event", body).json();
    }
    let commands = utf16("\u{FEFF}.EVENT Δp\r\n.IRIG106\r\n");
    assert_eq!(rack.http("POST /api/command", commands).text(), "*22\r\n*");
    let events = rack.get("/api/events");
    assert_eq!([0, 1, 2, 3].map(|n| events[n]["text"].clone()), ["Höhe", "Höhe", "Höhe", "Δp"]);
}

#[test]
fn prometheus_reads_the_metrics_whatever_the_names() {
    let site = Site::new();
    fs::write(site.path("odd.toml"), LIGHT.replace("\"PRBS\"", r#"'a"} 1 \ <b>'"#)).unwrap();
    let rack = site.serve("odd.toml --record");
    rack.let_record(100_000);
    fs::write(site.path("metrics"), rack.http("GET /metrics", "").body).unwrap();
    let script = "import json, sys\n\
        from prometheus_client.parser import text_string_to_metric_families as read\n\
        samples = [s for family in read(open(sys.argv[1]).read()) for s in family.samples]\n\
        print(json.dumps({s.name + s.labels.get('name', ''): s.value for s in samples}))";
    let samples = python().args(["-c", script]).arg(site.path("metrics")).exits(0).json();
    assert_eq!([&samples["rec11_state"], &samples["rec11_recording"]], [5.0, 1.0]);
    assert!(samples[r#"rec11_channel_bytes_totala"} 1 \ <b>"#].as_f64().unwrap() > 50_000.0);
    assert!(samples["rec11_media_free_bytes"].as_f64().unwrap() > 0.0);
}
