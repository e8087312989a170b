//! The rules on the setup record.

use rec11_formats::tmats::digest;

use crate::build::*;

fn with_text(text: &str) -> Recording {
    Recording::of([setup(text), time(0), bus(&[0])])
}

#[test]
fn setup_text() {
    with_text(&format!("COMMENT:no end\n{SETUP}")).assert_breaks(&[], &["setup-text"]);
    with_text("<Tmats/>").assert_breaks(&[], &["setup-text"]);
}

#[test]
fn setup_digest() {
    let signed = format!("G\\SHA:{};{SETUP}", digest(SETUP.as_bytes()));
    with_text(&signed).assert_clean();
    with_text(&format!("{signed}\0\0")).assert_clean();
    with_text(&format!("G\\SHA:0;{SETUP}")).assert_clean();
    with_text(&signed.replace("Acme", "Acne")).assert_breaks(&["setup-digest"], &[]);
    // A setup record may span packets, and be cut anywhere.
    Recording::of([setup(&signed[..99]), setup(&signed[99..]), time(0), bus(&[0])]).assert_clean();
}

#[test]
fn undeclared_channel() {
    // Unknown, disabled, and given to another type of computer-generated packet.
    for (channel, draft) in [(20, bus(&[0])), (7, bus(&[0])), (9, event(0))] {
        Recording::opened([Draft { channel, ..draft }]).assert_breaks(&["undeclared-channel"], &[]);
    }
}

#[test]
fn channel_zero() {
    let on_zero = |edition, packet: Draft| {
        let setup = draft(0, 0x01, 0, edition, SETUP.as_bytes());
        Recording::of([setup, time(0), Draft { channel: 0, ..packet }])
    };
    on_zero(0x0B, event(0)).assert_clean();
    on_zero(0x0C, event(0)).assert_breaks(&["channel-zero"], &[]);
    on_zero(0x0B, bus(&[0])).assert_breaks(&["channel-zero"], &[]);
    on_zero(0x0E, draft(0, 0x04, 0, 0, &[1; 4])).assert_clean();
}
