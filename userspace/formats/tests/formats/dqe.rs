//! PCM Format 2 (Figure 11-11, Tables 11-13 and 11-14).

use rec11_formats::ch11::dqe::{Body, Csdw};
use rec11_formats::ch11::pcm::Alignment::{Bits16, Bits32};

use crate::support::hex;

const PLAIN: Csdw = Csdw {
    alignment: Bits16,
    space_time_code: false,
    ldpc_block: 0,
    ldpc_rate: 0,
    payload_bits: 1024,
};

#[test]
fn the_data_word_has_each_field() {
    for (csdw, bytes) in [
        (Csdw { alignment: Bits32, ..PLAIN }, "00040002"),
        (Csdw { space_time_code: true, payload_bits: 3200, ..PLAIN }, "800c0001"),
        (Csdw { ldpc_block: 2, ldpc_rate: 3, payload_bits: 16_384, ..PLAIN }, "00402300"),
    ] {
        assert_eq!(csdw.emit().to_le_bytes()[..], hex(bytes));
        assert_eq!(Body::parse(&hex(bytes)).unwrap().csdw, csdw);
    }
}

#[test]
fn each_frame_has_48_header_bits_and_its_own_padding() {
    for (word, head) in [("00040000", "c4fa 0100 5595"), ("00040002", "c4fa 0000 5595 0100")] {
        let stored = [hex(head), vec![0x33; 128]].concat();
        let bytes = [hex(word), stored.repeat(2)].concat();
        let body = Body::parse(&bytes).unwrap();
        assert_eq!(body.frames().collect::<Vec<_>>(), [&stored, &stored]);
        let mut wire = stored.clone();
        body.csdw.alignment.byte_order().apply(&mut wire);
        assert_eq!(wire[body.csdw.padding_len()..][..7], hex("fac4 0001 9555 33"));
        assert!(Body::parse(&bytes[..bytes.len() - 2]).is_err());
    }
}

#[test]
fn illegal_payload_sizes_are_refused() {
    for bits in [0u32, 992, 1040, 16_416] {
        let error = Body::parse(&bits.to_le_bytes()).unwrap_err();
        assert_eq!(error.to_string(), format!("the DQE payload size cannot be {bits}"));
    }
}
