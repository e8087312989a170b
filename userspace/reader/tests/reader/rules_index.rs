//! The rules on the recording index.

use crate::build::*;

/// A file that enables the index, and the offset of its time packet.
fn opened() -> (Recording, u64) {
    let mut file = Recording::of([setup(&format!("{SETUP}R-1\\IDX\\E:T;"))]);
    let offset = file.add(time(0));
    (file, offset)
}

fn closed(mut file: Recording, entries: &[(u8, u8, u64)]) -> Recording {
    let node = file.add(node(entries));
    file.add(root(&[node, file.end()]));
    file
}

#[test]
fn index_entry() {
    let (file, at) = opened();
    for wrong in [(1, 0x11, at + 4), (1, 0x11, u64::MAX), (2, 0x11, at), (1, 0x12, at)] {
        closed(file.clone(), &[(1, 0x11, at), wrong]).assert_breaks(&["index-entry"], &[]);
    }
}

#[test]
fn a_root_lists_only_nodes() {
    let (file, at) = opened();
    let file = closed(file, &[(1, 0x11, at)]);
    let first_root = *file.offsets.last().unwrap() as u64;
    for wrong in [at, first_root] {
        let mut file = file.clone();
        file.add(root(&[wrong, first_root]));
        file.assert_breaks(&["index-entry"], &[]);
    }
}

#[test]
fn an_entry_may_point_ahead() {
    let (mut file, at) = opened();
    let ahead = file.end() + 72;
    let node = file.add(node(&[(1, 0x11, at), (1, 0x11, ahead)]));
    assert_eq!(file.add(time(SECOND)), ahead);
    file.add(root(&[node, file.end()]));
    file.assert_clean();
}

#[test]
fn index_root() {
    let (file, at) = opened();
    let file = closed(file, &[(1, 0x11, at)]);
    let linked = root(&[*file.offsets.last().unwrap() as u64]);
    for (second, errors, warnings) in [
        (linked.clone(), &[][..], &[][..]),
        (root(&[file.end()]), &["index-root"], &[]),
        (Draft { flags: 0, ..linked.clone() }, &["index-root"], &[]),
        (Draft { filler: Some(vec![0; 4]), ..linked }, &["index-root"], &["needless-filler"]),
    ] {
        let mut file = file.clone();
        file.add(second);
        file.assert_breaks(errors, warnings);
    }
}

#[test]
fn index_missing() {
    for unlisted in [time(SECOND), event(0), node(&[(0, 0x01, 0)])] {
        let (mut file, at) = opened();
        file.add(unlisted);
        closed(file, &[(1, 0x11, at)]).assert_breaks(&["index-missing"], &[]);
    }
}

#[test]
fn index_last() {
    let (file, at) = opened();
    file.assert_breaks(&["index-last"], &[]);
    let mut file = closed(file, &[(1, 0x11, at)]);
    file.add(bus(&[0]));
    file.assert_breaks(&["index-last"], &[]);
}
