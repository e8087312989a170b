//! What several topics share.

use proptest::test_runner::{Config, RngSeed};
use rec11_formats::tmats::{Channel, SetupError, Tmats};

/// Bytes in file order. Blanks only group them.
pub fn hex(text: &str) -> Vec<u8> {
    let digits: String = text.split_whitespace().collect();
    let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    (0..digits.len()).step_by(2).map(byte).collect()
}

/// The same cases on every run, and no files left behind.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(106), failure_persistence: None, ..Config::default() }
}

/// One framed PCM channel, an attribute a line.
pub const PCM_SETUP: &str = r"G\PN:Test;
R-1\TK1-1:7;
R-1\CDT-1:PCMIN;
R-1\CDLN-1:Wing;
R-1\PDP-1:UN;
P-1\DLN:Wing;
P-1\D2:1.0E+06;
P-1\F1:12;
P-1\MF\N:4;
P-1\MF1:5;
P-1\MF2:72;
P-1\MF4:24;
P-1\MF5:111110101111001100100000;
P-1\ISF\N:1;
P-1\IDC1-1:2;
P-1\IDC3-1:9;
P-1\IDC4-1:4;
P-1\IDC6-1:1;
P-1\IDC7-1:1;
P-1\IDC8-1:4;
";

/// [`PCM_SETUP`] with each `CODE:value` replaced or appended, and each bare `CODE` removed.
pub fn pcm_setup_with(changes: &[&str]) -> String {
    let mut lines: Vec<String> = PCM_SETUP.lines().map(str::to_owned).collect();
    for change in changes {
        let code = change.split(':').next();
        let line = if change.contains(':') { format!("{change};") } else { String::new() };
        match lines.iter_mut().find(|line| line.split(':').next() == code) {
            Some(old) => *old = line,
            None => lines.push(line),
        }
    }
    lines.join("\n")
}

/// The normalized setup, and the warnings that reading it gave.
pub fn read(text: impl AsRef<[u8]>) -> (Tmats, Vec<String>) {
    let mut warnings = Vec::new();
    let mut tmats = Tmats::parse(text.as_ref(), &mut warnings).unwrap();
    tmats.normalize(&mut warnings);
    (tmats, warnings)
}

/// The first entry's channel, and every warning on the way to it.
pub fn first_channel(text: &str) -> Result<(Channel, Vec<String>), SetupError> {
    let (tmats, mut warnings) = read(text);
    let channel = tmats.declarations()[0].channel(&tmats, &mut warnings)?;
    Ok((channel.unwrap(), warnings))
}
