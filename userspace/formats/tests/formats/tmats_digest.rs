//! The `G\SHA` checksum.

use rec11_formats::tmats::{digest, stated_digest};

use crate::support::read;

/// SHA-256 of `abc`, from FIPS 180.
const ABC: &str = "2-ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
const VECTOR: &str = "2-0cf3b1b4f13b39f8b1114cb01f0db0df92cf98399e723e16acdf8a419b3f44a1";

#[test]
fn known_vectors() {
    assert_eq!(digest(b"G\\106:22;\r\nG\\SHA:anything;\r\nG\\DSI\\N:1;\r\n"), VECTOR);
    assert_eq!(digest(b"abc"), ABC);
}

#[test]
fn the_attribute_alone_is_left_out_wherever_it_stands() {
    assert_eq!(digest(b"G\\SHA:0;abc"), ABC);
    assert_eq!(digest(b"G\\106:22;\r\n\r\nG\\DSI\\N:1;\r\ng\\sha:0;"), VECTOR);
    assert_eq!(stated_digest(b"G\\106:22;G\\SHA:2-AB;").as_deref(), Some("2-ab"));
    assert_eq!(digest("\u{FEFF}G\\SHA:0;abc".as_bytes()), digest("\u{FEFF}abc".as_bytes()));
}

#[test]
fn those_letters_inside_a_comment_are_hashed() {
    let comment = b"COMMENT:see G\\SHA:1;";
    assert_eq!(stated_digest(comment), None);
    assert_ne!(digest(comment), digest(b"COMMENT:see G\\SHA:2;"));
    assert_eq!(digest(b"COMMENT:see G\\SHA:1;G\\SHA:2;"), digest(comment));
}

#[test]
fn written_text_opens_with_one_fresh_digest() {
    let text = read("G\\106:22;G\\SHA:stale;G\\DSI\\N:1;").0.emit();
    let rest = "\r\nG\\106:22;\r\nG\\DSI\\N:1;\r\n";
    assert_eq!(text, format!("G\\SHA:{};{rest}", digest(rest.as_bytes())));
}
