//! Recording events (Figures 11-35, 11-37 and 11-38).

use rec11_formats::ch11::event::{Event, events};

use crate::support::hex;

const EVENT: Event =
    Event { stamp: 0x0605_0403_0201, number: 0xABC, count: 0x9234, while_recording: true };

#[test]
fn an_entry_has_each_field() {
    let bytes = hex("01000000 0102030405060000 bc4a2319");
    let mut written = Vec::new();
    EVENT.emit(&mut written);
    assert_eq!(written, bytes);
    assert_eq!(events(&bytes).unwrap().collect::<Vec<_>>(), [EVENT]);
}

#[test]
fn data_headers_are_passed_over_only_if_declared() {
    let entries = "0102030405060000 1111111111111111 bc4a2319
                   0700000000000000 2222222222222222 01000000";
    let second = Event { stamp: 7, number: 1, count: 0, while_recording: false };
    let declared = hex(&format!("02000080 {entries}"));
    assert_eq!(events(&declared).unwrap().collect::<Vec<_>>(), [EVENT, second]);
    assert!(events(&hex(&format!("02000000 {entries}"))).is_err());
}
