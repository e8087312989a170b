//! The rules on order and timing. The timed ones are also tried across the counter's wrap.

use crate::build::*;

const STARTS: [u64; 3] = [5 * SECOND, WRAP - 1, WRAP - SECOND / 2];

fn from(start: u64, drafts: impl IntoIterator<Item = Draft>) -> Recording {
    Recording::of([setup(SETUP), time(start)].into_iter().chain(drafts))
}

#[test]
fn sequence() {
    let mut file = Recording::opened([bus(&[0]), bus(&[1])]);
    file.sequences.insert(2, 5);
    let offset = file.add(bus(&[2]));
    file.add(bus(&[3]));
    file.assert_breaks(&["sequence"], &[]);
    let finding = &file.check().findings[0];
    assert_eq!((finding.channel, finding.offset, finding.count), (Some(2), offset, 1));
    assert_eq!(finding.message, "the sequence number is 6, not 1");
}

#[test]
fn setup_first() {
    Recording::of([time(0), bus(&[0])]).assert_breaks(&["setup-first"], &[]);
    Recording::default().assert_breaks(&["setup-first", "time-first"], &[]);
}

#[test]
fn time_first() {
    Recording::of([setup(SETUP), bus(&[0]), time(0)]).assert_breaks(&["time-first"], &[]);
    Recording::of([setup(SETUP), event(0), time(0)]).assert_breaks(&["time-first"], &[]);
    Recording::of([setup(SETUP)]).assert_breaks(&["time-first"], &[]);
}

#[test]
fn time_rate() {
    for start in STARTS {
        from(start, [time(start + SECOND + 10_000)]).assert_clean();
        from(start, [time(start + SECOND + 10_001)]).assert_breaks(&["time-rate"], &[]);
        from(start, [bus(&[start + 2 * SECOND])]).assert_clean();
        from(start, [bus(&[start + 3 * SECOND])]).assert_breaks(&["time-rate"], &[]);
    }
}

#[test]
fn one_time_packet_is_enough_without_a_time_source() {
    let none = draft(1, 0x11, 0, 0xFF, &[0; 6]);
    Recording::of([setup(SETUP), none.clone(), bus(&[9 * SECOND])]).assert_clean();
    Recording::of([setup(SETUP), none, time(9 * SECOND)]).assert_clean();
}

#[test]
fn commit_time() {
    for start in STARTS {
        let late = |ticks| from(start, [arinc(start + ticks, &[0]), bus(&[start])]);
        late(SECOND).assert_clean();
        late(SECOND + 1).assert_breaks(&["commit-time"], &[]);
        from(start, [bus(&[start + 2 * SECOND]), event(start)]).assert_clean();
    }
}

#[test]
fn rtc_backwards() {
    for start in STARTS {
        from(start, [bus(&[start + 1]), bus(&[start + 1])]).assert_clean();
        from(start, [bus(&[start + 1]), bus(&[start])]).assert_breaks(&["rtc-backwards"], &[]);
    }
}
