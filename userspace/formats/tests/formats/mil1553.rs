//! MIL-STD-1553 Format 1 (Figures 11-18 to 11-21).

use rec11_formats::ch11::mil1553::block_status::*;
use rec11_formats::ch11::mil1553::{self, Body, Message, TimeTag};

use crate::support::hex;

#[test]
fn the_data_word_has_the_time_tag_and_a_24_bit_count() {
    use TimeTag::{CommandEnd, FirstBit, LastBit};
    for (tag, bytes) in [(LastBit, "03020100"), (FirstBit, "03020140"), (CommandEnd, "03020180")] {
        let bytes = hex(bytes);
        assert_eq!(mil1553::csdw(tag, 0x01_0203).to_le_bytes()[..], bytes);
        let body = Body::parse(&bytes).unwrap();
        assert_eq!((body.time_tag, body.count), (Some(tag), 0x01_0203));
    }
    assert_eq!(Body::parse(&hex("000000c0")).unwrap().time_tag, None);
}

#[test]
fn block_status_follows_figure_11_20() {
    let high = [BUS_B, MESSAGE_ERROR, RT_TO_RT, FORMAT_ERROR, RESPONSE_TIMEOUT];
    assert_eq!(high, [0x2000, 0x1000, 0x0800, 0x0400, 0x0200]);
    assert_eq!([WORD_COUNT_ERROR, SYNC_TYPE_ERROR, INVALID_WORD], [0x20, 0x10, 0x08]);
}

#[test]
fn only_the_words_that_were_on_the_bus_are_read() {
    // A broadcast, RT-to-RT whose receiver never answers, and a command that nobody answers.
    let bytes = hex("03000040
        0100000000000000 0020 0000 0400 21f8 3412
        0200000000000000 001a 3c00 0800 2108 2114 0010 7856
        0300000000010000 0012 0000 0200 2014");
    let words = ["21f8 3412", "2108 2114 0010 7856", "2014"].map(hex);
    let expected = [
        Message { stamp: 1, block_status: 0x2000, gaps: 0, words: &words[0] },
        Message { stamp: 2, block_status: 0x1A00, gaps: 60, words: &words[1] },
        Message { stamp: 1 << 40 | 3, block_status: 0x1200, gaps: 0, words: &words[2] },
    ];
    assert_eq!(Body::parse(&bytes).unwrap().collect::<Vec<_>>(), expected.map(Ok));
}

#[test]
fn a_body_that_disagrees_with_its_counts_ends_in_one_error() {
    for (count, rest, sound) in [
        ("ffffff40", "0200 2014", vec![true, false]),
        ("01000040", "0200 2014 0000", vec![true, false]),
        ("01000040", "0400 2014", vec![false]),
        ("01000040", "0100 2014", vec![false]),
    ] {
        let bytes = hex(&format!("{count} 0100000000000000 0000 0000 {rest}"));
        let found: Vec<bool> = Body::parse(&bytes).unwrap().map(|item| item.is_ok()).collect();
        assert_eq!(found, sound, "{count} {rest}");
    }
}

#[test]
fn tags_lie_after_the_words_and_silences_before_them() {
    // Response times of 6 and 8 us are silences of 4 and 6.
    let tags = [TimeTag::FirstBit, TimeTag::CommandEnd, TimeTag::LastBit];
    assert_eq!(tags.map(|tag| tag.offset_ns(5, 0x503C)), [0, 20_000, 110_000]);
    assert_eq!(TimeTag::LastBit.offset_ns(2, 0), 40_000);
}

#[test]
fn skipping_passes_just_the_sound_messages_of_every_command() {
    for (command, block_status) in (0..=u16::MAX).flat_map(|it| [(it, BUS_B), (it, RT_TO_RT)]) {
        let called_for = usize::from(mil1553::Command(command).word_count());
        for count in called_for + 1..called_for + 6 {
            let mut words = vec![0; 2 * count];
            words[..2].copy_from_slice(&command.to_le_bytes());
            let message = Message { stamp: 7, block_status, gaps: 0, words: &words };
            let mut bytes = mil1553::csdw(TimeTag::FirstBit, 2).to_le_bytes().to_vec();
            message.emit(&mut bytes);
            Message { block_status: block_status | INVALID_WORD, ..message }.emit(&mut bytes);
            let (mut body, mut stamps) = (Body::parse(&bytes).unwrap(), 0);
            let skipped = body.skip_sound(|stamp| stamps += stamp);
            assert_eq!((skipped, stamps), if message.is_whole() { (1, 7) } else { (0, 0) });
            assert_eq!(body.map(Result::unwrap).count(), 2 - skipped as usize);
        }
    }
}
