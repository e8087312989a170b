//! Choosing channels and times, with and without the index.

use std::io::Write;

use rec11_reader::{Excerpt, Outcome, Selection, Window};
use serde_json::Value;

use crate::build::*;

fn try_dump(file: &Recording, selection: &Selection) -> std::io::Result<(Vec<Value>, Outcome)> {
    let (mut saved, mut text) = (tempfile::tempfile()?, Vec::new());
    saved.write_all(&file.bytes)?;
    let source = &mut Excerpt::new(&saved, selection)?;
    let outcome = rec11_reader::dump::write(source, selection, &mut text, |_| {})?;
    let lines = text.split_inclusive(|&byte| byte == b'\n');
    Ok((lines.map(|line| serde_json::from_slice(line).unwrap()).collect(), outcome))
}

pub fn dump(file: &Recording, selection: &Selection) -> (Vec<Value>, Outcome) {
    try_dump(file, selection).unwrap()
}

fn between(from: &str, to: &str, channels: &[u16]) -> Selection {
    let mut selection = Selection::default();
    selection.window = Window { from: from.parse().ok(), to: to.parse().ok() };
    selection.channels.extend(channels);
    selection
}

fn counts(lines: &[Value]) -> Vec<u64> {
    lines.iter().map(|line| line["rtc"].as_u64().unwrap()).collect()
}

/// A minute with 20 bus packets a second, written a second late, and a root every 20 seconds.
/// `shown` gives the second that each time packet shows, and `extra` what follows it.
pub fn minute(shown: fn(u64) -> u64, extra: impl Fn(u64) -> Vec<Draft>) -> Recording {
    let (mut file, mut listed, mut last_root) = (Recording::of([setup(SETUP)]), vec![], None);
    for second in 0..60 {
        let mut packet = time(second * SECOND);
        packet.body[5] = (shown(second) / 10 * 16 + shown(second) % 10) as u8;
        listed.push((1, 0x11, file.add(packet)));
        for packet in extra(second) {
            let (is_event, offset) = (packet.data_type == 0x02, file.add(packet));
            listed.extend(is_event.then_some((8, 0x02, offset)));
        }
        for step in (0..20).filter(|_| second > 0) {
            let rtc = (second - 1) * SECOND + step * SECOND / 20;
            file.add(bus(&[rtc, rtc + 1000]));
        }
        if second % 20 == 19 {
            let node = file.add(node(&std::mem::take(&mut listed)));
            last_root = Some(file.add(root(&[node, last_root.unwrap_or(file.end())])));
        }
    }
    file
}

/// Returns the lines, and whether packets were passed over. Seeking must change no line.
#[track_caller]
fn seek(file: &Recording, selection: &Selection) -> (Vec<Value>, bool) {
    let mut unindexed = file.clone();
    unindexed.bytes.push(0);
    let ((lines, outcome), (all, whole)) = (dump(file, selection), dump(&unindexed, selection));
    assert_eq!(lines, all);
    (lines, outcome.packets < whole.packets / 3)
}

#[test]
fn a_sound_index_spares_most_of_the_reading() {
    let late_event = |second| if second == 55 { vec![event(30 * SECOND)] } else { vec![] };
    let file = minute(|second| second, late_event);
    for (from, to) in [("30", "30.0501"), ("12:00:30", "2024-02-29T12:00:30.0501")] {
        let (lines, sought) = seek(&file, &between(from, to, &[2, 8]));
        let expected = [0, 1000, SECOND / 20, 0].map(|ticks| 30 * SECOND + ticks);
        assert_eq!((counts(&lines), sought), (expected.to_vec(), true));
    }
    assert_eq!(seek(&file, &between("", "1", &[2])).0.len(), 40);
    assert_eq!(seek(&file, &between("58", "", &[2])).0.len(), 40);
}

#[test]
fn a_clock_that_is_set_back_hides_nothing() {
    let file = minute(|second| second % 30, |_| vec![]);
    assert_eq!(seek(&file, &between("12:00:10", "12:00:11", &[2])).0.len(), 2 * 40);
}

#[test]
fn a_changed_setup_is_not_passed_over() {
    let renamed = draft(0, 0x01, 0, 0x10E, SETUP.replace(":Bus", ":New").as_bytes());
    let change =
        |second| if second == 9 { vec![event(9 * SECOND), renamed.clone()] } else { vec![] };
    let (lines, _) = seek(&minute(|second| second, change), &between("40", "41", &[2]));
    assert_eq!(lines[0]["channel_name"], "New");
}

#[test]
fn a_stale_index_is_not_followed() {
    let mut file = minute(|second| second, |_| vec![]);
    file.bytes.drain(file.offsets[5]..file.offsets[6]);
    let (lines, sought) = seek(&file, &between("30", "31", &[2]));
    assert_eq!((lines.len(), sought), (40, false));
}

#[test]
fn what_precedes_the_first_time_packet_gets_its_time() {
    let (lines, _) = dump(&Recording::of([bus(&[0]), time(SECOND)]), &Selection::default());
    assert_eq!(lines[0]["time"], "2024-02-29T11:59:59.0000000");
}

#[test]
fn without_time_packets_only_times_from_the_start_can_be_asked_for() {
    let file = Recording::of([bus(&[5]), bus(&[5 + SECOND])]);
    let (lines, outcome) = dump(&file, &between("1s", "", &[2, 77]));
    assert_eq!((counts(&lines), &lines[0]["time"]), (vec![5 + SECOND], &Value::Null));
    let notes =
        ["there is no valid time packet, so no time is known", "no packet of channel 77 was found"];
    assert_eq!(outcome.notes, notes);
    let refusal = try_dump(&file, &between("12:00", "", &[])).unwrap_err();
    assert!(refusal.to_string().starts_with("it has no valid time packet"));
}

#[test]
fn a_time_outside_the_recording_is_remarked_on() {
    let file = Recording::of([time(0), bus(&[5]), bus(&[5 * SECOND])]);
    let note =
        "no data lies in the chosen time; the recording begins at 2024-02-29T12:00:00.0000000";
    for (from, to) in [("1h", ""), ("", "11:00")] {
        assert_eq!(dump(&file, &between(from, to, &[])).1.notes, [note]);
    }
    assert!(dump(&file, &between("4s", "", &[])).1.notes.is_empty());
}

#[test]
fn faults_are_named_and_their_rows_marked() {
    let mut file = Recording::opened([bus(&[0]), bus(&[1]), bus(&[2])]);
    file.bytes[file.offsets[3] + 38] ^= 1;
    file.bytes.extend([1, 2, 3]);
    let (lines, outcome) = dump(&file, &between("", "", &[2]));
    assert_eq!(lines.iter().map(|line| &line["suspect"]).collect::<Vec<_>>(), [false, true, false]);
    let faults = outcome.faults();
    assert!(faults[0].contains("3 bytes lie outside packets"), "{faults:?}");
    assert!(faults[1].starts_with(&format!("offset {}: channel 2: the data", file.offsets[3])));
}
