//! The 48-bit counter and its wrap.

use rec11_formats::ch11::{Checksum, DataType, Envelope, Packet, Rtc, StampFormat};

use crate::support::hex;

const LAST: u64 = 0xFFFF_FFFF_FFFF;

#[test]
fn differences_cross_the_wrap() {
    let (before, after) = (Rtc::new(LAST - 1), Rtc::new(3));
    assert_eq!((after.since(before), before.since(after)), (5, -5));
    assert_eq!((before.plus(5), after.plus(-5)), (after, before));
}

#[test]
fn the_rtc_is_a_hundredth_of_the_ertc() {
    assert_eq!(Rtc::from_ertc(LAST * 100 + 99).ticks(), LAST);
    assert_eq!(StampFormat::Rtc.stamp(LAST * 100 + 200), 1);
    assert_eq!(StampFormat::Ertc.stamp(LAST * 100 + 200), LAST * 100 + 200);
}

#[test]
fn a_stamp_after_the_wrap_follows_its_header() {
    for stamps in [StampFormat::Rtc, StampFormat::Ertc] {
        let mut envelope = Envelope::new(1, DataType::PCM, Checksum::None, stamps);
        let bytes = envelope.wrap(&[0; 4], LAST * 100);
        assert_eq!(bytes[16..22], hex("ffffffffffff"));
        let stamp = stamps.stamp(LAST * 100 + 700);
        assert_eq!(Packet::parse(&bytes).unwrap().stamp_offset_ns(stamp), 700);
    }
}
