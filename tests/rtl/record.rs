//! `--card rtl` and `--card vfio-user:SOCKET`.

use std::fs;
use std::process::{Command, Stdio};
use std::time::Duration;

use rec11_testkit::compare::{self, Tolerance};
use rec11_testkit::run::{Printed, Run};
use rec11_testkit::walk;
use rustix::process::{Pid, Signal, kill_process_group};

use crate::served::{Folder, Recording, TWO_BUSES, rec11_rtl};

/// The stop may cut off an item that the software card has whole.
const ALIKE: Tolerance =
    Tolerance { time_ns: 300, gap_ticks: 0, first_frames: 0, may_end_early: true };

/// Requires what the software card records from the same arguments.
#[track_caller]
fn require_as_software(folder: &Folder, arguments: &str, rtl: &Recording) {
    let (software, rtl) = (folder.record(arguments, 0).contents(), rtl.contents());
    compare::contents(&software, &rtl, ALIKE);
    for (id, channel) in &software.channels {
        assert!(rtl.channels[id].items.len() + 1 >= channel.items.len(), "channel {id}");
    }
}

/// Starts a recording without end, and returns once it has a file.
fn begin(folder: &Folder, cards: &str) -> std::process::Child {
    use std::os::unix::process::CommandExt;
    let mut command = folder.command(&format!("setup {cards}"));
    command.stdout(Stdio::piped()).stderr(Stdio::piped()).process_group(0);
    let mut recorder = command.spawn().unwrap();
    while fs::read(folder.path("out")).map_or(true, |bytes| !bytes.starts_with(&[0x25, 0xEB])) {
        assert!(recorder.try_wait().unwrap().is_none(), "{:?}", recorder.wait_with_output());
        std::thread::sleep(Duration::from_millis(20));
    }
    recorder
}

#[test]
fn the_demonstration_is_what_the_software_card_records() {
    let folder = Folder::new("");
    let rtl = folder.record("--card rtl --duration 20ms --start-rtc 123456789", 0);
    let first_message_ns = rtl.contents().channels[&5].items[0].time_ns.unwrap();
    assert!((12_345_678_900..12_345_679_900).contains(&first_message_ns), "{first_message_ns}");
    require_as_software(&folder, "--duration 20ms", &rtl);
}

#[test]
fn pcm_at_40_mbit_gets_the_real_clock_and_more_is_refused() {
    let setup = |rate| format!("[[pcm]]\nid = 2\nbit_rate = '{rate}Mbit'\nmode = 'throughput'\n");
    let folder = Folder::new(&setup(40));
    let rtl = folder.record("setup --card rtl --duration 2ms", 0);
    require_as_software(&folder, "setup --duration 2ms", &rtl);
    let refusal = Folder::new(&setup(41)).command("setup --card rtl").exits(2).stderr;
    assert!(
        refusal.contains("channel 2 has 41000000 bit/s, and the card takes 40000000"),
        "{refusal}"
    );
}

#[test]
fn two_cards_stamp_an_edge_alike() {
    let recording =
        Folder::new(TWO_BUSES).record("setup --card rtl --duration 25ms --stamp ertc", 0);
    let channels = recording.contents().channels;
    assert_eq!(channels[&2].items.len(), 25);
    assert_eq!(channels[&2].items, channels[&3].items);
    assert!(!walk::packets(&recording.bytes).iter().any(|packet| packet.sync_error()));
}

#[test]
fn ctrl_c_ends_the_recording_before_the_simulator() {
    let folder = Folder::new(TWO_BUSES);
    let recorder = begin(&folder, "--card rtl");
    kill_process_group(Pid::from_child(&recorder), Signal::INT).unwrap();
    let summary = Printed::of(recorder.wait_with_output().unwrap(), 0).json();
    assert_eq!(summary["dropped"], 0);
}

#[test]
fn a_server_serves_again_after_a_client_is_killed() {
    let folder = Folder::new(TWO_BUSES);
    let server = folder.serve("--socket a --socket b --clock 10");
    let cards = "--card vfio-user:a --card vfio-user:b";
    let mut killed = begin(&folder, cards);
    killed.kill().unwrap();
    killed.wait().unwrap();
    for _ in 0..2 {
        let rtl = folder.record(&format!("setup {cards} --duration 12ms"), 0);
        require_as_software(&folder, "setup --duration 12ms", &rtl);
    }
    drop(server);
    assert!(!folder.path("a").exists(), "the sockets are removed");
}

#[test]
fn a_missing_program_or_socket_is_explained() {
    let folder = Folder::new("");
    // A link would lead back to the folder that has the program.
    Command::new("cp").arg(env!("CARGO_BIN_EXE_rec11")).arg(folder.path("rec11")).exits(0);
    let mut alone = Command::new(folder.path("rec11"));
    let message =
        alone.args(["record", "--card", "rtl", "--out", "null:"]).env("PATH", "").exits(2);
    assert!(
        message.stderr.contains("cargo install --locked --path hdl-sim/verilated"),
        "{message:?}"
    );

    let on_path = std::path::Path::new(rec11_rtl().get_program()).parent().unwrap().to_owned();
    alone.args(["--duration", "1ms", "--buffer", "8MiB"]).env("PATH", on_path).exits(0);

    let message = folder.command("--card vfio-user:none").exits(2).stderr;
    assert!(
        message.contains("card vfio-user:none: no vfio-user server listens there"),
        "{message}"
    );
    let message = rec11_rtl().arg("--socket").arg(folder.path("setup")).exits(2).stderr;
    assert!(message.contains("exists already") && folder.path("setup").exists(), "{message}");
}
