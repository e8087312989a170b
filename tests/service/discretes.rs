//! The pins of the Verilated card.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;

use crate::rack::{Rack, Running, Site, until, valid};
use crate::serial::cable;

const CARD: &str = "light.toml --card vfio-user:card";
const TWO_CARDS: &str = "two.toml --card vfio-user:card --card vfio-user:other";
/// Each card has one of these.
const TWO_BUSES: &str = "[[mil1553]]\nid = 2\n[[mil1553]]\nid = 3\n";

/// The aircraft's switches and lamps.
struct Panel {
    socket: BufReader<UnixStream>,
    _card: Running,
}

impl Panel {
    fn new(site: &Site, options: &str) -> Self {
        let program = Path::new(env!("CARGO_BIN_EXE_rec11")).with_file_name("rec11-rtl");
        let options = format!("light.toml --socket card --control panel --clock 10 {options}");
        let card = Running::start(&mut site.command(program, &options), &site.path("card.log"));
        let log = || std::fs::read_to_string(site.path("card.log")).unwrap();
        until("the card", || log().contains("ready").then_some(()));
        Self {
            socket: BufReader::new(UnixStream::connect(site.path("panel")).unwrap()),
            _card: card,
        }
    }

    fn ask(&mut self, line: &str) -> String {
        writeln!(self.socket.get_mut(), "{line}").unwrap();
        let mut answer = String::new();
        self.socket.read_line(&mut answer).unwrap();
        answer.trim().to_owned()
    }

    fn set(&mut self, verb: &str, line: &str) {
        assert_eq!(self.ask(&format!("{verb} 0 {line}")), "ok");
    }

    #[track_caller]
    fn await_lamps(&mut self, lit: &str) {
        until(&format!("the lamps `{lit}`"), || (self.ask("indicators 0") == lit).then_some(()));
    }
}

fn let_card_run(rack: &Rack, ms: i64) {
    let now =
        || rack.get("/api/status")["time"].as_str().unwrap().parse::<jiff::Timestamp>().unwrap();
    let began = now();
    until("card time", || (now().duration_since(began).as_millis() >= ms.into()).then_some(()));
}

#[test]
#[ignore = "needs rec11-rtl"]
fn the_switches_record_test_erase_and_declassify_and_the_lamps_follow() {
    let (site, (mut serial, device)) = (Site::new(), cable());
    site.format("rmm.img", "16MiB");
    let mut panel = Panel::new(&site, "");
    assert_eq!(panel.ask("indicators 0"), "fault", "nothing runs yet");
    let rack = site.serve(&format!("{CARD} --out media:rmm.img --serial {device}"));
    let mut telnet = rack.telnet();
    panel.await_lamps("erase");

    panel.set("ground", "record");
    panel.await_lamps("record");
    assert!(serial.reply().starts_with(b"rec11 ") && serial.reply().starts_with(b"S 05 "));
    assert_eq!([telnet.ask(".STOP"), telnet.ask(".RESET")], ["E 02"; 2], "the switch rules");
    let_card_run(&rack, 50);
    panel.set("open", "record");
    panel.await_lamps("none");
    telnet.await_state("01");
    let path = rack.get("/api/files")[0]["path"].as_str().unwrap().to_owned();
    std::fs::write(site.path("got.ch10"), rack.http(&format!("GET /files/{path}"), "").body)
        .unwrap();
    valid(&site.path("got.ch10"));

    panel.set("ground", "bit");
    until("the test", || rack.log().contains("the built-in test passed").then_some(()));
    panel.set("open", "bit");

    // Held for long without ENABLE, and then with it for only as long as the card debounces.
    panel.set("ground", "erase");
    let_card_run(&rack, 150);
    panel.set("ground", "enable");
    panel.set("open", "enable");
    let_card_run(&rack, 150);
    assert_eq!(telnet.ask(".FILES").lines().count(), 1);
    panel.set("ground", "enable");
    panel.await_lamps("erase");
    telnet.await_state("01");
    assert_eq!(telnet.ask(".FILES"), "");

    panel.set("open", "erase");
    panel.set("ground", "declassify");
    panel.await_lamps("erase declassify");
    telnet.order(&[".DISMOUNT"]);
    panel.await_lamps("fault");
}

#[test]
#[ignore = "needs rec11-rtl"]
fn a_card_that_dies_lights_the_fault_and_the_recording_begins_anew() {
    let site = Site::new();
    let mut panel = Panel::new(&site, "--defect 0:position@150ms");
    panel.set("ground", "record");
    let rack = site.serve(CARD);
    until("a second recording", || (site.recordings("out").len() > 1).then_some(()));
    assert_eq!(rack.telnet().system_health() & 0x200, 0x200);
    panel.await_lamps("record fault");
    rack.stop(1);
    valid(&site.recordings("out")[0]);
}

#[test]
#[ignore = "needs rec11-rtl"]
fn the_duration_ends_the_service_though_a_card_has_failed() {
    let site = Site::new();
    let _panel = Panel::new(&site, "--socket other --defect 1:position@20ms");
    std::fs::write(site.path("two.toml"), TWO_BUSES).unwrap();
    let mut rack = site.serve(&format!("{TWO_CARDS} --record --duration 100ms"));
    assert_eq!(until("its end", || rack.process.0.try_wait().unwrap()).code(), Some(1));
    assert!(rack.log().contains("card vfio-user:other is shut off"));
    let [file] = &site.recordings("out")[..] else { panic!("the cards were started again") };
    valid(file);
}

#[test]
#[ignore = "needs rec11-rtl"]
fn the_built_in_test_finds_a_card_out_of_sync() {
    let site = Site::new();
    let _panel = Panel::new(&site, "--socket other --defect 1:no-sync");
    std::fs::write(site.path("two.toml"), TWO_BUSES).unwrap();
    let rack = site.serve(TWO_CARDS);
    let mut telnet = rack.telnet();
    until("the loss of sync", || (telnet.system_health() & 0x400 != 0).then_some(()));
    telnet.order(&[".BIT"]);
    telnet.await_state("00");
    assert!(rack.log().contains("a card is out of sync"));
}
