//! Setup records: Computer-Generated Format 1 (11.2.7.2).

use super::{
    CSDW_LEN, Checksum, DataType, Envelope, Header, Packet, StampFormat, WireError, bit, take_csdw,
};

/// RCCVER for 106-22, the latest edition that has a code.
const CURRENT_EDITION: u32 = 0x0E;

/// The body of a setup record packet.
#[derive(Clone, Copy, Debug)]
pub struct Body<'a> {
    /// RCCVER: 0x07 is 106-07, and so on to 0x0E for 106-22. Older recorders write 0.
    pub edition: u8,
    /// Whether the setup differs from the one before it.
    pub changed: bool,
    /// Whether the text is XML.
    pub xml: bool,
    /// The TMATS text, or this packet's part of it.
    pub text: &'a [u8],
}

impl<'a> Body<'a> {
    /// Reads the channel-specific data word.
    pub fn parse(mut body: &'a [u8]) -> Result<Self, WireError> {
        let word = take_csdw(&mut body)?;
        Ok(Self { edition: word as u8, changed: bit(word, 8), xml: bit(word, 9), text: body })
    }
}

/// The packet that opens a recording with this TMATS text.
pub fn packet(text: &[u8], checksum: Checksum, ertc_ns: u64) -> Vec<u8> {
    let body = [&CURRENT_EDITION.to_le_bytes(), text].concat();
    Envelope::new(0, DataType::SETUP, checksum, StampFormat::Rtc).wrap(&body, ertc_ns)
}

/// A later setup record, with this place in channel 0's sequence, that says the setup has changed.
pub fn changed_packet(text: &[u8], checksum: Checksum, ertc_ns: u64, sequence: u8) -> Vec<u8> {
    let body = [&(CURRENT_EDITION | 1 << 8).to_le_bytes(), text].concat();
    let envelope = Envelope::new(0, DataType::SETUP, checksum, StampFormat::Rtc);
    Envelope { sequence, ..envelope }.wrap(&body, ertc_ns)
}

/// Joins the text of the setup record packets at the front of `bytes`, if there are any.
pub fn leading_text(bytes: &[u8]) -> Result<Option<Vec<u8>>, WireError> {
    split_leading(bytes).map(|(text, _)| text)
}

/// The text of a file that opens with a setup record's header, and whether the lengths were right.
///
/// Some tools save TMATS with its header, and an edit of the text then leaves the lengths stale.
pub(crate) fn saved_text(bytes: &[u8]) -> Option<(Vec<u8>, bool)> {
    let header = Header::parse(bytes).ok().filter(|header| header.data_type == DataType::SETUP)?;
    Some(match split_leading(bytes) {
        Ok((Some(text), rest)) if rest.is_empty() || Header::parse(rest).is_ok() => (text, true),
        _ => (bytes.get(header.flags.body_offset() + CSDW_LEN..)?.to_vec(), false),
    })
}

fn split_leading(mut bytes: &[u8]) -> Result<(Option<Vec<u8>>, &[u8]), WireError> {
    let mut text: Option<Vec<u8>> = None;
    while Header::parse(bytes).is_ok_and(|header| header.data_type == DataType::SETUP) {
        let packet = Packet::parse(bytes)?;
        append_part(text.get_or_insert_default(), Body::parse(packet.body())?.text);
        bytes = &bytes[packet.bytes().len()..];
    }
    Ok((text, bytes))
}

/// Adds the next packet's text to a setup record, unless it only repeats the record.
pub fn append_part(text: &mut Vec<u8>, part: &[u8]) {
    if text != part {
        text.extend_from_slice(part);
    }
}
