//! Filler and data checksums (11.2.1.4).

use rec11_formats::ch11::{Checksum, DataType, Envelope, Header, Packet, StampFormat};

use crate::support::hex;

const BODY: &str = "f1f2f3f4 f5f6f7";

fn envelope(checksum: Checksum) -> Envelope {
    Envelope::new(1, DataType::PCM, checksum, StampFormat::Rtc)
}

#[test]
fn each_width_is_written_after_the_least_filler() {
    for (checksum, flags, filler, stored, sum) in [
        (Checksum::None, 0, "00", "", 0),
        (Checksum::Bits8, 1, "", "ac", 0xAC),
        (Checksum::Bits16, 2, "000000", "d0df", 0xDFD0),
        (Checksum::Bits32, 3, "00", "e6e9ebf5", 0xF5EB_E9E6),
    ] {
        // A ring's memory is not clean.
        let mut bytes = vec![0xEE; envelope(checksum).packet_len(7)];
        envelope(checksum).write(&mut bytes, &hex(BODY), 0);
        assert_eq!(bytes[14], flags);
        assert_eq!(bytes[24..], hex(&[BODY, filler, stored].concat()));
        let packet = Packet::parse(&bytes).unwrap();
        assert_eq!((packet.body(), packet.filler()), (&hex(BODY)[..], &hex(filler)[..]));
        assert_eq!(packet.data_checksum(), (sum, sum));
    }
}

#[test]
fn filler_of_ones_is_summed() {
    let header = Header::parse(&envelope(Checksum::Bits32).wrap(&hex(BODY), 0)).unwrap();
    let bytes = [&header.emit()[..], &hex("f1f2f3f4 f5f6f7ff e6e9ebf4")].concat();
    assert_eq!(Packet::parse(&bytes).unwrap().data_checksum(), (0xF4EB_E9E6, 0xF4EB_E9E6));
}

#[test]
fn a_sum_from_the_caller_is_cut_to_width() {
    let mut bytes = [0; 32];
    envelope(Checksum::Bits16).seal(&mut bytes, 6, 0, Some(0x1234_5678));
    assert_eq!(bytes[30..], hex("7856"));
}
