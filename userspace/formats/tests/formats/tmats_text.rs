//! TMATS as people save it, and as real files get it wrong.

use rec11_formats::ch11::{Checksum, setup};
use rec11_formats::tmats::{Kind, Tmats};

use crate::support::{PCM_SETUP, first_channel, hex, read};

const CLEAN: &str = "G\\PN:Düsen – 5 €;\nR-1\\TK1-1:7;\nR-1\\CDT-1:1553IN;\n";

fn pairs(tmats: &Tmats) -> Vec<(&str, &str)> {
    tmats.attributes().iter().map(|a| (a.code.as_str(), a.value.as_str())).collect()
}

fn encodings(text: &str) -> Vec<Vec<u8>> {
    let mut all = Vec::new();
    for text in [text.to_owned(), format!("\u{FEFF}{text}")] {
        all.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
        all.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
        all.push(text.chars().map(u32::from).flat_map(u32::to_le_bytes).collect());
        all.push(text.chars().map(u32::from).flat_map(u32::to_be_bytes).collect());
        all.push(text.into_bytes());
    }
    let windows_1252 = |c| match c {
        '–' => 0x96,
        '€' => 0x80,
        _ => c as u8,
    };
    all.push(text.chars().map(windows_1252).collect());
    all
}

#[test]
fn every_encoding_and_line_end_reads_like_clean_text() {
    let expected = [("G\\PN", "Düsen – 5 €"), ("R-1\\TK1-1", "7"), ("R-1\\CDT-1", "1553IN")];
    for end in ["\n", "\r", "\r\n", "\r\r\n", " \t\n", ""] {
        for tail in ["", "\0\0\0", "\u{1A}"] {
            for bytes in encodings(&(CLEAN.replace('\n', end) + tail)) {
                let (tmats, warnings) = read(&bytes);
                assert_eq!((pairs(&tmats), warnings), (expected.to_vec(), vec![]), "{bytes:x?}");
                assert_eq!(tmats.attributes()[2].line, Some(if end.is_empty() { 1 } else { 3 }));
            }
        }
    }
}

#[test]
fn letter_case_is_ignored() {
    let (clean, _) = first_channel(PCM_SETUP).unwrap();
    let lower = PCM_SETUP.to_lowercase().replace("cdln-1:wing", "cdln-1:Wing");
    assert_eq!(first_channel(&lower), Ok((clean, vec![])));
    let (mut tmats, _) = read("g\\pn:a;");
    tmats.set("g\\pn", "b");
    tmats.set_default("g\\pn", "c");
    assert_eq!(pairs(&tmats), [("G\\PN", "b")]);
}

#[test]
fn colons_stay_in_values() {
    let (tmats, warnings) = read("G\\PN:C:\\data at 12:30=noon;COMMENT:was R-1\\N:1;");
    assert_eq!(pairs(&tmats), [("G\\PN", "C:\\data at 12:30=noon"), ("COMMENT", "was R-1\\N:1")]);
    assert!(warnings.is_empty());
}

#[test]
fn semicolons_and_control_characters_cannot_add_attributes() {
    let hostile = "a;R-1\\CHE-1:F;\r\nR-1\\N:9\0\u{1B}[2J\u{85}";
    let (mut tmats, _) = read("G\\PN:x;G\\TA:y;");
    tmats.set("G\\PN", hostile);
    tmats.retire("G\\TA", hostile);
    tmats.declare(1, 1, 7, hostile, Kind::Video);
    let (again, warnings) = read(tmats.emit());
    assert_eq!(again.get("G\\PN"), Some("a,R-1\\CHE-1:F,  R-1\\N:9  [2J"));
    assert_eq!(pairs(&again)[1..], pairs(&tmats));
    assert!(warnings.is_empty() && again.declarations()[0].enabled);
}

#[test]
fn a_missing_semicolon_swallows_nothing() {
    let (tmats, warnings) = read("COMMENT: two\n lines\nR-1\\N:1;\nG\\PN:last");
    assert_eq!(pairs(&tmats), [("COMMENT", " two lines"), ("R-1\\N", "1"), ("G\\PN", "last")]);
    assert_eq!(warnings.len(), 2);
    assert!(warnings[0].starts_with("line 1: COMMENT lacks"), "{warnings:?}");
}

#[test]
fn text_after_a_stray_semicolon_becomes_a_comment() {
    let (tmats, warnings) = read("G\\PN:one; two;G\\DSI\\N=18;");
    assert_eq!(pairs(&tmats), [("G\\PN", "one"), ("COMMENT", "two"), ("G\\DSI\\N", "18")]);
    assert_eq!(warnings.len(), 1);
}

#[test]
fn a_repeated_code_keeps_its_first_value() {
    let (tmats, warnings) = read("G\\PN:a;G\\TA:x;G\\PN:b;G\\TA:x;COMMENT:1;COMMENT:2;");
    assert_eq!(tmats.get("G\\PN"), Some("a"));
    assert_eq!(warnings, ["G\\PN is given different values; the first is used"]);
    assert_eq!(tmats.emit().matches("G\\PN:").count(), 1);
}

#[test]
fn outdated_forms_are_read_but_not_written() {
    let (tmats, warnings) = read("G\\OD:No Date;R-1\\TK1-1:2;R-1\\DST-1:1553in;R-1\\BDLN-1:Bus;");
    let entry = &tmats.declarations()[0];
    assert_eq!((entry.kind, entry.name.as_str()), (Kind::Mil1553, "Bus"));
    assert_eq!(warnings, ["R-1\\DST-1 is read as R-1\\CDT-1"]);
    assert_eq!(tmats.get("R-1\\CDT-1"), Some("1553IN"));
    assert!(["G\\OD:", "DST-1:", "BDLN-1:"].iter().all(|code| !tmats.emit().contains(code)));
}

#[test]
fn a_setup_packet_follows_figure_11_34() {
    let header = "25eb 0000 24000000 0b000000 09 00 00 01 000000000000 5dec";
    let expected = [&hex(header)[..], &hex("0e000000"), b"G\\PN:a;\0"].concat();
    assert_eq!(setup::packet(b"G\\PN:a;", Checksum::None, 0), expected);
    let flags = |word| setup::Body::parse(&hex(word)).map(|b| (b.edition, b.changed, b.xml));
    assert_eq!(["07010000", "0c020000"].map(flags), [Ok((7, true, false)), Ok((12, false, true))]);
}

#[test]
fn text_saved_with_its_packet_header_is_read() {
    let packet = |text: &str| setup::packet(text.as_bytes(), Checksum::Bits32, 0);
    let (clean, _) = read(CLEAN);
    let header = |text| packet(text)[..28].to_vec();
    for (bytes, guesses) in [
        (packet(CLEAN), 0),
        ([packet(&CLEAN[..30]), packet(&CLEAN[30..])].concat(), 0),
        (packet(CLEAN).repeat(2), 0),
        // The text was edited after it was saved: shorter, then longer.
        ([header(PCM_SETUP), CLEAN.into()].concat(), 1),
        ([header("G\\PN:a;"), CLEAN.into()].concat(), 1),
    ] {
        let (tmats, warnings) = read(&bytes);
        assert_eq!((pairs(&tmats), warnings.len()), (pairs(&clean), guesses));
    }
    assert_eq!(setup::leading_text(&packet(CLEAN)), Ok(Some(CLEAN.into())));
    assert_eq!(setup::leading_text(CLEAN.as_bytes()), Ok(None));
}

#[test]
fn other_kinds_of_file_are_refused() {
    for (text, why) in [("", "no TMATS"), ("hello; world", "no TMATS"), (" <?xml ?>", "XML")] {
        let error = Tmats::parse(text.as_bytes(), &mut Vec::new()).unwrap_err();
        assert!(error.reason.contains(why), "{error}");
    }
}

#[test]
fn a_stray_byte_spoils_no_other_letter() {
    let bytes = ["G\\PN:Höhe über ".as_bytes(), b"\xE9;"].concat();
    assert_eq!(read(bytes).0.get("G\\PN"), Some("Höhe über é"));
}
