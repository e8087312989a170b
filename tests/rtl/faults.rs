//! One of two cards misbehaves.

use rec11_testkit::run::Run;
use rec11_testkit::walk;

use crate::served::{Folder, Recording, TWO_BUSES};

const BOTH: &str = "setup --card vfio-user:a --card vfio-user:b";

fn record_with(defect: &str, duration: &str, status: i32) -> Recording {
    let folder = Folder::new(TWO_BUSES);
    let _server = folder.serve(&format!("--socket a --socket b --clock 10 --defect 1:{defect}"));
    folder.record(&format!("{BOTH} --duration {duration}"), status)
}

#[test]
fn a_lost_sync_sets_the_flag_on_that_cards_packets() {
    for (defect, flags) in [("no-sync", [true, true]), ("no-sync@150ms", [false, true])] {
        let recording = record_with(defect, "200ms", 1);
        let packets = walk::packets(&recording.bytes);
        let flags_of = |id| -> Vec<bool> {
            packets.iter().filter(|packet| packet.channel == id).map(|p| p.sync_error()).collect()
        };
        assert!(!flags_of(2).contains(&true));
        assert_eq!([flags_of(3)[0], *flags_of(3).last().unwrap()], flags, "{defect}");

        // A message comes each millisecond. How many a late card misses depends on the host's speed.
        let contents = recording.contents();
        let [sound, faulty] = [2, 3].map(|id| -> Vec<u64> {
            contents.channels[&id].items.iter().map(|item| item.time_ns.unwrap()).collect()
        });
        let adjacent = |a: &u64, b: &u64| a.abs_diff(*b) < 1_500_000;
        assert!(faulty.is_sorted_by(adjacent), "{defect}: it leaves no gap");
        assert!(adjacent(sound.last().unwrap(), faulty.last().unwrap()), "{defect}: it records on");
        assert!(flags[0] || faulty.len() == sound.len(), "{defect}: it began with the other");
    }
}

#[test]
fn a_faulty_card_is_named_and_the_other_records_on() {
    for (defect, cause) in [
        ("all-ones@5ms", "it reads all ones"),
        ("position@5ms", "impossible position"),
        ("length@5ms", "impossible length"),
    ] {
        let recording = record_with(defect, "20ms", 1);
        let log = &recording.printed.stderr;
        assert!(log.contains("card vfio-user:b is shut off") && log.contains(cause), "{log}");
        assert_eq!(recording.contents().channels[&2].items.len(), 20);
    }
}

#[test]
fn a_foreign_device_and_an_unknown_version_are_refused() {
    for (defect, cause) in [("foreign", "its PCI ID is 1234:0bad"), ("version", "version 99.0")] {
        let folder = Folder::new(TWO_BUSES);
        let _server = folder.serve(&format!("--socket a --socket b --defect 1:{defect}"));
        let message = folder.command(BOTH).exits(2).stderr;
        assert!(message.contains("card vfio-user:b") && message.contains(cause), "{message}");
    }
}
