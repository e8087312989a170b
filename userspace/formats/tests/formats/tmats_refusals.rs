//! An impossible PCM setup is refused with the attribute, its line and the reason.

use crate::support::{first_channel, pcm_setup_with};

#[track_caller]
fn assert_refused(changes: &[&str], line: u32, code: &str, reason: &str) {
    let error = first_channel(&pcm_setup_with(changes)).unwrap_err().to_string();
    let named = error.starts_with(&format!("line {line}: {code}: "));
    assert!(named && error.contains(reason), "{changes:?} gave: {error}");
}

#[test]
fn a_value_out_of_range() {
    for (change, line, reason) in [
        (r"R-1\TK1-1:0", 2, "from 1 to 65535, not `0`"),
        (r"R-1\TK1-1:65536", 2, "from 1 to 65535"),
        (r"R-1\PDP-1:ZIP", 5, "one of TM, PFS, UN, not `ZIP`"),
        (r"P-1\D2:0", 7, "the bit rate"),
        (r"P-1\D2:fast", 7, "not `fast`"),
        (r"P-1\F1:0", 8, "from 1 to 64"),
        (r"P-1\F1:65", 8, "from 1 to 64"),
        (r"P-1\F1:12.5", 8, "a whole number"),
        (r"P-1\MF\N:-1", 9, "minor frames"),
        (r"P-1\MF1:1", 10, "from 2 to"),
        (r"P-1\MF4:15", 12, "from 16 to 33"),
        (r"P-1\MF4:34", 12, "from 16 to 33"),
        (r"P-1\MF5:FAF320", 13, "ones and zeros"),
        (r"P-1\MF5:1110", 13, "16 to 33"),
        (r"P-1\D4:X", 21, "the polarity"),
        (r"P-1\D7:maybe", 21, "randomizing"),
        (r"R-1\ICE-1:90", 21, "the clock edge"),
        (r"R-1\PDTF-1:8", 21, "the packet format"),
    ] {
        assert_refused(&[change], line, change.split(':').next().unwrap(), reason);
    }
}

#[test]
fn a_value_that_contradicts_another() {
    for (change, line, reason) in [
        (r"P-1\MF2:73", 11, "73 bits, but the sync pattern and 4 words make 72"),
        (r"P-1\MF5:1110101110010000", 13, "has 16 bits, but MF4 says 24"),
        (r"P-1\IDC1-1:5", 15, "from 1 to 4"),
        (r"P-1\IDC3-1:10", 16, "overrun a 12-bit word"),
        (r"P-1\IDC4-1:13", 17, "from 1 to 12"),
        (r"P-1\IDC6-1:16", 18, "from 0 to 15"),
        (r"P-1\IDC7-1:5", 19, "to 4"),
        (r"P-1\IDC8-1:16", 20, "from 0 to 15"),
        (r"P-1\MFW1-1:6", 21, "the word's number"),
        (r"P-1\SYNC2:12", 21, "wrong bits"),
        (r"P-1\SYNC4:12", 21, "wrong bits"),
    ] {
        assert_refused(&[change], line, change.split(':').next().unwrap(), reason);
    }
    assert_refused(&[r"P-1\MF2", r"P-1\MF1:30000"], 10, r"P-1\MF1", "at most 262144 bits");
}

#[test]
fn a_missing_attribute_is_placed_at_what_needs_it() {
    for code in [r"P-1\F1", r"P-1\MF1", r"P-1\MF5", r"P-1\IDC1-1", r"P-1\IDC8-1"] {
        assert_refused(&[code], 6, code, "is missing");
    }
    assert_refused(&[r"P-1\MFW1-1:1"], 6, r"P-1\MFW2-1", "is missing");
    assert_refused(&[r"R-1\TK1-1"], 3, r"R-1\TK1-1", "no ID");
}

#[test]
fn frames_without_a_p_group() {
    for (link, line) in [("R-1\\CDLN-1:x;", 2), ("R-1\\PDLN-1:x;", 2), ("", 1)] {
        let text = format!("R-1\\TK1-1:7;R-1\\CDT-1:PCMIN;R-1\\PDP-1:UN;\n{link}");
        let error = first_channel(&text).unwrap_err().to_string();
        let expected = format!("line {line}: R-1\\CDLN-1: framed PCM needs a P group");
        assert!(error.starts_with(&expected), "{error}");
    }
}

#[test]
fn frames_behind_an_unknown_randomizer() {
    assert_refused(&[r"P-1\D7:Y", r"P-1\D8:OTH"], 22, r"P-1\D8", "the randomizer");
}

#[test]
fn impossible_dqe_settings() {
    for (change, reason) in [
        (r"V-1\REC\DQL-7:992", "from 1024 to 16384"),
        (r"V-1\REC\DQL-7:1040", "a multiple of 32"),
        (r"V-1\REC\LDB-7:2048", "1024, 4096"),
        (r"V-1\REC\ALN-7:24", "16, 32"),
    ] {
        let code = change.split(':').next().unwrap();
        assert_refused(&[r"R-1\PDTF-1:2", r"V-1\VN:REC", change], 23, code, reason);
    }
}
