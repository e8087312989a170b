//! Streaming configuration records: Computer-Generated Format 4 (11.2.7.5).

use super::layout::bit_fields;
use super::{BitFields, CSDW, WireError, finish, take_array};

bit_fields! {
    /// The channel-specific data word.
    struct Csdw[1] {
        /// Whether this is the last part of a text in parts.
        last: bool = 15,
        /// 0 and 1 for whole code-name and XML TMATS, 2 and 3 for parts of them, 4 for the
        /// text's SHA-256, 5 for a list of channels.
        format: u8 = 8..=14,
        /// RCCVER, as in a setup record.
        edition: u8 = 0..=7,
    }
}

/// What follows the channel-specific data word.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Record<'a> {
    /// TMATS, or a part of it.
    Text(&'a [u8]),
    /// The SHA-256 of the TMATS.
    Digest([u8; 32]),
    /// The channels that are selected for output.
    Channels(Vec<u16>),
}

impl<'a> Record<'a> {
    /// Succeeds if the body holds exactly what it declares.
    pub fn parse(mut body: &'a [u8]) -> Result<(Csdw, Self), WireError> {
        let rest = &mut body;
        let csdw = Csdw::take(rest, CSDW)?;
        let record = match csdw.format {
            0..=3 => Self::Text(std::mem::take(rest)),
            4 => Self::Digest(take_array(rest, "the digest")?),
            5 => {
                let mut word = || take_array(rest, "the list of channels").map(u16::from_le_bytes);
                Self::Channels((0..word()?).map(|_| word()).collect::<Result<_, _>>()?)
            }
            code => return Err(WireError::BadField { what: "the format", value: code.into() }),
        };
        // A list may be filled up to a whole long word.
        finish(if body.len() == 2 { &[] } else { body }, "record").map(|()| (csdw, record))
    }

    /// Appends the body to `body`.
    pub fn emit(&self, csdw: Csdw, body: &mut Vec<u8>) {
        csdw.emit(body);
        match self {
            Self::Text(text) => body.extend(*text),
            Self::Digest(digest) => body.extend(digest),
            Self::Channels(ids) => {
                body.extend([ids.len() as u16].iter().chain(ids).flat_map(|id| id.to_le_bytes()));
            }
        }
    }
}
