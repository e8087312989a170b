//! `dump` against pychapter10, and against what the corpus is known to hold.

use rec11_testkit::run::{Run, python};
use rec11_testkit::{corpus, rec11};
use serde_json::Value;

use crate::{RECORDINGS, dump, script};

/// A line as `messages.py` prints it, with the bytes as they are stored.
fn as_stored(line: &Value) -> Option<String> {
    let little_endian = |value: &Value, len: usize| -> String {
        let bytes = value.as_u64().unwrap().to_le_bytes();
        bytes[..len].iter().map(|byte| format!("{byte:02x}")).collect()
    };
    let table = line["type"].as_str()?;
    let data = match table {
        "mil1553" => line["words"].as_array()?.iter().map(|word| little_endian(word, 2)).collect(),
        "arinc429" => little_endian(&line["word"], 4),
        "discrete" => little_endian(&line["states"], 4),
        "message" | "ethernet" | "arinc664" => line["data"].as_str()?.to_owned(),
        "video" => {
            let wire = line["data"].as_str()?;
            (0..wire.len())
                .step_by(4)
                .flat_map(|at| [&wire[at + 2..at + 4], &wire[at..at + 2]])
                .collect()
        }
        _ => return None,
    };
    Some(format!("{table} {} {} {data}", line["channel"], line["rtc"]))
}

#[test]
fn every_message_agrees_with_pychapter10() {
    for (name, status) in RECORDINGS {
        let Some(path) = corpus::recording(name) else { return };
        let theirs = python().arg(script("messages.py")).arg(&path).exits(0).stdout;
        let ours: Vec<String> = dump(&path, &[], status).iter().filter_map(as_stored).collect();
        ours.iter()
            .zip(theirs.lines())
            .for_each(|(ours, theirs)| assert_eq!(ours, theirs, "{name}"));
        assert!(!ours.is_empty() && ours.len() == theirs.lines().count(), "{name}");
    }
}

#[test]
fn packed_and_unpacked_frames_of_one_source_hold_the_same_words() {
    let Some(path) = corpus::recording("heim-pcm") else { return };
    let [packed, unpacked] = ["55", "56"].map(|id| dump(&path, &["--channel", id], 0));
    assert_eq!((packed.len(), unpacked.len()), (884, 884));
    for (packed, unpacked) in packed.iter().zip(&unpacked) {
        assert_eq!(
            (&packed["sync"], &packed["words"]),
            (&0xFE6B_2840u32.into(), &unpacked["words"])
        );
    }
}

#[test]
fn time_outs_and_transfers_between_terminals() {
    let Some(path) = corpus::recording("heim-1553-arinc-video") else { return };
    let lines = dump(&path, &["--channel", "2,3", "--channel", "4,5"], 1);
    let count = |field: &str| lines.iter().filter(|line| line[field] == true).count();
    assert_eq!((lines.len(), count("timeout"), count("rt_to_rt")), (475, 27, 11));
    for line in &lines {
        // A terminal answers with its own address, or not at all.
        let answered = line["status"].as_u64().map(|status| status >> 11);
        assert_eq!(answered, line["terminal"].as_u64().filter(|_| line["timeout"] == false));
    }
    let info = rec11!("info", path, "--json").exits(0).json();
    let channels = info["channels"].as_array().unwrap().iter().filter(|it| it["data_type"] == 0x19);
    assert_eq!(channels.map(|channel| channel["errors"].as_u64().unwrap()).sum::<u64>(), 27);
}

#[test]
fn the_damaged_recording_gives_every_word_of_its_original() {
    let Some(path) = corpus::recording("heim-damaged") else { return };
    let lines = dump(&path, &[], 1);
    let count = |table: &str| lines.iter().filter(|line| line["type"] == table).count();
    assert_eq!((count("arinc429"), count("video")), (4861, 4731));
}
