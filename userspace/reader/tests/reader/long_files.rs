//! A file of many megabytes is checked in parts, by two threads, and must not show it.

use rec11_reader::Scanner;
use rec11_reader::check::{Report, check_stream};

use crate::build::*;

/// About 2 MB of sound packets, of which some are long.
fn stretch() -> impl Iterator<Item = Draft> {
    (0..60).flat_map(|n| [frames(&vec![0; 1 + n]), video(&vec![0; 1 + n * n % 401]), bus(&[0; 40])])
}

fn findings(report: &Report) -> Vec<(&str, u64, u64)> {
    report.findings.iter().map(|it| (it.rule, it.offset, it.count)).collect()
}

#[test]
fn a_new_setup_holds_from_its_very_next_packet() {
    let mut file = Recording::opened(stretch().chain(stretch()));
    let mut changed = setup(&SETUP.replace("1110101110010000", "0001010001101111"));
    changed.body[1] |= 1;
    file.add(changed);
    let first = file.end();
    (0..4).flat_map(|_| stretch()).for_each(|draft| _ = file.add(draft));
    assert_eq!(findings(&file.check()), [("pcm-sync", first, 4 * (1..=60).sum::<u64>())]);
}

#[test]
fn damage_anywhere_is_found_as_it_is_packet_by_packet() {
    let sound = Recording::opened((0..4).flat_map(|_| stretch()));
    let mut random = 11u64;
    let mut below = |end: usize| {
        random = random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (random >> 33) as usize % end
    };
    for (wounds, most_len) in [(1, 8), (3, 3 << 20), (10, 300_000), (400, 30)] {
        let mut file = sound.clone();
        for wound in 0..wounds {
            let (at, len) = (2000 + below(file.bytes.len() - 2000), 1 + below(most_len));
            let end = if wound % 2 == 0 { at } else { (at + len).min(file.bytes.len()) };
            file.bytes.splice(at..end, vec![0; len * (1 - wound % 2)]);
        }
        let singly = check_stream(&mut Scanner::new(&file.bytes[..]).trusting_lengths(), |_| ());
        let (singly, shared) = (singly.unwrap(), file.check());
        assert!(!shared.valid && shared.bytes == file.end());
        assert_eq!((shared.packets, findings(&shared)), (singly.packets, findings(&singly)));
    }
}
