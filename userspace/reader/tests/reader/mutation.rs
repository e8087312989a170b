//! However a file is damaged, the scanner, `info` and `check` account for every byte of it.

use rec11_reader::{Item, Scanner, Selection, check, dump, info};

use crate::build::*;

/// Xorshift: the same damage on every run.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 >> 16) as usize % limit
    }
}

pub fn mutate(file: &mut Recording, random: &mut Random) {
    for _ in 0..=random.below(4) {
        let start = file.offsets[random.below(file.offsets.len())];
        // Most of what is parsed lies near a packet's start.
        let reach = [24, 60, 400][random.below(3)];
        let at = start + random.below(reach);
        let (len, byte) =
            ([1, 1, 2, 8][random.below(4)], [0, 0xFF, random.below(256)][random.below(3)]);
        file.bytes.iter_mut().skip(at).take(len).for_each(|old| *old = byte as u8);
        // Without a right header checksum, nothing behind it would be reached.
        let checksum = sum(&file.bytes[start..start + 22], 2);
        file.bytes[start + 22..start + 24].copy_from_slice(&checksum);
    }
    if random.below(4) == 0 {
        let at = random.below(file.bytes.len());
        file.bytes.drain(at..file.bytes.len().min(at + random.below(300)));
    }
}

/// The packets and the damaged bytes, which must follow one another without a gap.
fn scan(bytes: &[u8], scanner: Scanner<&[u8]>) -> (u64, u64) {
    let (mut scanner, mut end, mut packets, mut damaged) = (scanner, 0, 0, 0);
    while let Some(item) = scanner.next_item().unwrap() {
        let (offset, len) = match item {
            Item::Packet { offset, packet } => {
                packets += 1;
                (offset, packet.bytes().len() as u64)
            }
            Item::Damage(damage) => {
                damaged += damage.len;
                (damage.offset, damage.len)
            }
        };
        assert!(offset == end && len > 0);
        end += len;
    }
    assert_eq!(end, bytes.len() as u64);
    (packets, damaged)
}

#[test]
fn all_three_agree_on_damaged_files() {
    let mut random = Random(0x1060_1011);
    for case in 0..4000 {
        let mut file = Recording::complete([0, WRAP - SECOND / 2][case % 2]);
        mutate(&mut file, &mut random);
        scan(&file.bytes, Scanner::new(&file.bytes));
        let (packets, damaged) =
            scan(&file.bytes, Scanner::new(&file.bytes[..]).trusting_lengths());
        let (info, report) = (info::read(&file.bytes[..], |_| {}).unwrap(), file.check());
        assert_eq!((info.bytes, info.packets, info.damaged_bytes), (file.end(), packets, damaged));
        assert_eq!((report.bytes, report.packets), (file.end(), packets), "case {case}");
        assert!(info.seconds >= 0.0 && (damaged == 0 || !report.valid), "case {case}");
    }
}

#[test]
fn every_type_survives_damage() {
    let mut random = Random(0x1106);
    let samples = crate::rows::samples();
    for case in 0..12_000 {
        let mut file = Recording::opened([samples[case % samples.len()].0.clone()]);
        file.offsets.drain(..2);
        mutate(&mut file, &mut random);
        let mut lines = Vec::new();
        let source = &mut Scanner::new(&file.bytes[..]);
        if dump::write(source, &Selection::default(), &mut lines, |_| {}).is_ok() {
            assert!(lines.len() < 100 * file.bytes.len(), "case {case}");
        }
        let report = check::check_stream(&mut Scanner::new(&file.bytes[..]), |_| {}).unwrap();
        assert_eq!(report.bytes, file.end(), "case {case}");
    }
}

#[test]
fn a_damaged_index_never_derails_a_seek() {
    let (mut random, mut selection) = (Random(0x1107), Selection::default());
    selection.window.from = Some("57".parse().unwrap());
    selection.channels.insert(2);
    let mut sound = crate::select::minute(|second| second, |_| vec![]);
    sound.offsets.drain(..sound.offsets.len() - 2);
    let root = sound.offsets[1];
    for case in 0..300 {
        let mut file = sound.clone();
        let at = file.offsets[0] + 24 + random.below(file.bytes.len() - file.offsets[0] - 24);
        file.bytes[at] = [0, 0xFF, random.below(256)][random.below(3)] as u8;
        // With a wrong checksum, the index would never be followed.
        for (start, end) in [(file.offsets[0], root), (root, file.bytes.len())] {
            let checksum = sum(&file.bytes[start + 24..end - 4], 4);
            file.bytes[end - 4..end].copy_from_slice(&checksum);
        }
        assert_eq!(crate::select::dump(&file, &selection).0.len(), 2 * 40, "case {case}");
    }
}
