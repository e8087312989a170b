//! The rules on the setup record, and its agreement with the packets.

use rec11_formats::ch11::{DataType, Header};
use rec11_formats::tmats;

use super::report::Place;
use super::rules;
use crate::Setup;

/// RCCVER of 106-17, which reserved channel 0.
const EDITION_2017: u8 = 0x0C;
const STREAMING_CONFIGURATION: DataType = DataType(0x04);

pub(super) fn check_text(setup: &Setup, place: &mut Place<'_>) {
    for note in setup.error.iter().map(ToString::to_string).chain(setup.warnings.iter().cloned()) {
        place.add(rules::SETUP_TEXT, || note);
    }
    // Only `2-` is SHA-256; a placeholder such as `0` claims nothing.
    if let Some(stated) = tmats::stated_digest(&setup.text).filter(|value| value.starts_with("2-"))
    {
        let unpadded_len =
            setup.text.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        let digests = [&setup.text[..], &setup.text[..unpadded_len]].map(tmats::digest);
        place.require(digests.contains(&stated), rules::SETUP_DIGEST, || {
            "G\\SHA does not match the setup record's text".to_owned()
        });
    }
}

pub(super) fn check_declared(header: &Header, setup: &Setup, place: &mut Place<'_>) {
    let &Header { channel_id, data_type, .. } = header;
    if channel_id == 0 {
        let allowed = matches!(data_type, DataType::SETUP | STREAMING_CONFIGURATION)
            || data_type.is_computer_generated() && setup.edition < EDITION_2017;
        return place.require(allowed, rules::CHANNEL_ZERO, || {
            format!("channel 0 is reserved, but holds {data_type}")
        });
    }
    if setup.tmats.attributes().is_empty() {
        return;
    }
    match setup.declaration(channel_id) {
        Some(entry) => place.require(entry.enabled, rules::UNDECLARED, || {
            format!("{} disables the channel, but it has packets", entry.code("CHE"))
        }),
        None => {
            place.require(setup.names_generated(data_type, channel_id), rules::UNDECLARED, || {
                format!("the setup record does not declare this {data_type} channel")
            })
        }
    }
}
