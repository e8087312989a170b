//! Builds recordings without the project's writer, so that its faults cannot hide the reader's.

use std::collections::HashMap;
use std::io::Write;

use rec11_reader::check::{self, Report};

pub const SECOND: u64 = 10_000_000;
pub const WRAP: u64 = 1 << 48;
pub const SETUP: &str = r"R-1\RI1:Acme;R-1\RI2:Mark 2;R-1\EV\TK1:8;R-1\IDX\TK1:9;
R-1\TK1-1:1;R-1\CDT-1:TIMEIN;
R-1\TK1-2:2;R-1\CDT-2:1553IN;R-1\DSI-2:Bus;
R-1\TK1-3:3;R-1\CDT-3:429IN;
R-1\TK1-4:4;R-1\CDT-4:PCMIN;R-1\CDLN-4:Wing;
R-1\TK1-5:5;R-1\CDT-5:VIDIN;
R-1\TK1-6:6;R-1\CDT-6:PCMIN;R-1\CDLN-6:Link;
R-1\TK1-10:10;
R-1\TK1-7:7;R-1\CDT-7:1553IN;R-1\CHE-7:F;
P-1\DLN:Wing;P-1\F1:8;P-1\MF1:3;P-1\MF5:1110101110010000;P-2\DLN:Link;
";

/// A packet before its sequence number and checksums are known.
#[derive(Clone, Default)]
pub struct Draft {
    pub channel: u16,
    pub data_type: u8,
    pub rtc: u64,
    pub flags: u8,
    pub secondary: Vec<u8>,
    pub body: Vec<u8>,
    /// The least that aligns the packet, unless given.
    pub filler: Option<Vec<u8>>,
}

pub fn draft(channel: u16, data_type: u8, rtc: u64, csdw: u32, data: &[u8]) -> Draft {
    let body = [&csdw.to_le_bytes(), data].concat();
    Draft { channel, data_type, rtc, flags: 3, body, ..Draft::default() }
}

pub fn stamp(rtc: u64) -> [u8; 8] {
    (rtc % WRAP).to_le_bytes()
}

pub fn setup(text: &str) -> Draft {
    draft(0, 0x01, 0, 0x0E, text.as_bytes())
}

/// Noon on 29 February 2024.
pub fn time(rtc: u64) -> Draft {
    draft(1, 0x11, rtc, 0x330, &[0, 0, 0, 0x12, 0x29, 0x02, 0x24, 0x20])
}

/// One 1553 mode command at each of these times.
pub fn bus(rtcs: &[u64]) -> Draft {
    let message = |&rtc: &u64| [&stamp(rtc)[..], &[0, 0, 0, 0, 2, 0, 1, 0xF8]].concat();
    let data: Vec<u8> = rtcs.iter().flat_map(message).collect();
    draft(2, 0x19, rtcs[0], 1 << 30 | rtcs.len() as u32, &data)
}

pub fn arinc(rtc: u64, gaps: &[u32]) -> Draft {
    let data: Vec<u8> = gaps.iter().flat_map(|&gap| u64::from(gap).to_le_bytes()).collect();
    draft(3, 0x38, rtc, gaps.len() as u32, &data)
}

/// One packed minor frame at each of these times.
pub fn frames(rtcs: &[u64]) -> Draft {
    let frame = |&rtc: &u64| [&stamp(rtc)[..], &[0, 0xF0, 0x90, 0xEB, 2, 1]].concat();
    draft(4, 0x09, rtcs[0], 0x5F08_0000, &rtcs.iter().flat_map(frame).collect::<Vec<_>>())
}

/// One stamped transport packet at each of these times.
pub fn video(rtcs: &[u64]) -> Draft {
    let packet = |&rtc: &u64| [&stamp(rtc)[..], &[0x47], &[0xFF; 187]].concat();
    draft(5, 0x42, rtcs[0], 1 << 19, &rtcs.iter().flat_map(packet).collect::<Vec<_>>())
}

/// One DQE frame of 1,024 bits for each of these qualities.
pub fn dqe(rtc: u64, qualities: &[u16]) -> Draft {
    let frame =
        |quality: &u16| [&[0xC4, 0xFA, 0, 0][..], &quality.to_le_bytes(), &[0; 128]].concat();
    draft(6, 0x0A, rtc, 1024, &qualities.iter().flat_map(frame).collect::<Vec<_>>())
}

pub fn event(rtc: u64) -> Draft {
    draft(8, 0x02, rtc, 1, &[&stamp(rtc)[..], &[0, 0, 0, 0x10]].concat())
}

/// Entries are a channel, a data type and an offset.
pub fn node(entries: &[(u8, u8, u64)]) -> Draft {
    let entry = |&(channel, data_type, offset): &(u8, u8, u64)| {
        [&[0; 8][..], &[channel, 0, data_type, 0], &offset.to_le_bytes()].concat()
    };
    let data: Vec<u8> = entries.iter().flat_map(entry).collect();
    draft(9, 0x03, 0, 1 << 31 | entries.len() as u32, &data)
}

pub fn root(offsets: &[u64]) -> Draft {
    let data: Vec<u8> = offsets.iter().flat_map(|&at| [0, at]).flat_map(u64::to_le_bytes).collect();
    draft(9, 0x03, 0, offsets.len() as u32, &data)
}

/// A packet on channel 10 at count 0, whose data is given in file order. Blanks only group it.
pub fn hex(data_type: u8, csdw: u32, data: &str) -> Draft {
    let digits: String = data.split_whitespace().collect();
    let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    draft(10, data_type, 0, csdw, &(0..digits.len()).step_by(2).map(byte).collect::<Vec<_>>())
}

/// The sum of the little-endian words of `width` bytes, in as many bytes.
pub fn sum(bytes: &[u8], width: usize) -> Vec<u8> {
    let word = |word: &[u8]| word.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte));
    bytes.chunks(width.max(1)).map(word).sum::<u64>().to_le_bytes()[..width].to_vec()
}

#[derive(Clone, Default)]
pub struct Recording {
    pub bytes: Vec<u8>,
    pub offsets: Vec<usize>,
    pub sequences: HashMap<u16, u8>,
}

impl Recording {
    pub fn of(drafts: impl IntoIterator<Item = Draft>) -> Self {
        let mut recording = Self::default();
        for draft in drafts {
            recording.add(draft);
        }
        recording
    }

    /// The setup record, a time packet at count 0, then `drafts`.
    pub fn opened(drafts: impl IntoIterator<Item = Draft>) -> Self {
        Self::of([setup(SETUP), time(0)].into_iter().chain(drafts))
    }

    /// A valid, indexed recording of 1.1 s with every decoded type.
    pub fn complete(start: u64) -> Self {
        let mut file = Self::of([setup(&format!("{SETUP}R-1\\IDX\\E:T;"))]);
        let first = file.add(time(start));
        let stamps = [start + SECOND / 2, start + SECOND * 6 / 10];
        file.add(bus(&stamps));
        file.add(arinc(start + SECOND / 2, &[0, 70_000, 930_000]));
        file.add(frames(&stamps));
        file.add(video(&stamps));
        file.add(dqe(start, &[0; 3]));
        let event = file.add(event(start));
        let second = file.add(time(start + SECOND));
        file.add(bus(&[start + SECOND, start + SECOND * 11 / 10]));
        let node = file.add(node(&[(1, 0x11, first), (8, 0x02, event), (1, 0x11, second)]));
        file.add(root(&[node, file.end()]));
        file
    }

    pub fn end(&self) -> u64 {
        self.bytes.len() as u64
    }

    /// Returns the packet's offset.
    pub fn add(&mut self, draft: Draft) -> u64 {
        let Draft { channel, data_type, rtc, flags, secondary, body, filler } = draft;
        let width = [0, 1, 2, 4][usize::from(flags & 3)];
        let filler = filler.unwrap_or_else(|| vec![0; (4 - (body.len() + width) % 4) % 4]);
        let len = 24 + secondary.len() + body.len() + filler.len() + width;
        // Counters need not start at zero, and these soon wrap.
        let sequence = self.sequences.entry(channel).or_insert(0xFE);
        *sequence = sequence.wrapping_add(1);
        let header = [
            &[0x25, 0xEB][..],
            &channel.to_le_bytes(),
            &(len as u32).to_le_bytes(),
            &(body.len() as u32).to_le_bytes(),
            &[6, *sequence, flags, data_type],
            &stamp(rtc)[..6],
        ]
        .concat();
        let (offset, summed) = (self.end(), [body, filler].concat());
        let sums = (sum(&header, 2), sum(&summed, width));
        self.offsets.push(self.bytes.len());
        self.bytes.extend([header, sums.0, secondary, summed, sums.1].concat());
        offset
    }

    pub fn check(&self) -> Report {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&self.bytes).unwrap();
        check::check(&file, |_| {}).unwrap()
    }

    /// Asserts that exactly these rules are broken, as errors and as warnings.
    #[track_caller]
    pub fn assert_breaks(&self, errors: &[&str], warnings: &[&str]) {
        let report = self.check();
        let rules = |severity| {
            let findings = report.findings.iter().filter(|finding| finding.severity == severity);
            findings.map(|finding| finding.rule).collect::<Vec<_>>()
        };
        assert_eq!(rules(check::Severity::Error), errors, "{report:#?}");
        assert_eq!(rules(check::Severity::Warning), warnings, "{report:#?}");
        assert_eq!(report.valid, errors.is_empty());
    }

    #[track_caller]
    pub fn assert_clean(&self) {
        self.assert_breaks(&[], &[]);
    }
}
