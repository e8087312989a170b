//! What a recording's setup record says of its channels.

use std::collections::{HashMap, HashSet};

use rec11_formats::ch11::{DataType, Packet, pcm, setup};
use rec11_formats::frame::FrameFormat;
use rec11_formats::tmats::{Attribute, Declaration, SetupError, Tmats};

/// Gathers the setup record packets that open a recording.
#[derive(Debug, Default)]
pub struct SetupCollector {
    text: Vec<u8>,
    edition: u8,
    closed: bool,
}

impl SetupCollector {
    /// Takes each packet in turn. Returns the setup once: at the first packet that follows it.
    pub fn observe(&mut self, packet: &Packet<'_>) -> Option<Setup> {
        if packet.header().data_type != DataType::SETUP {
            return self.finish();
        }
        if let (false, Ok(body)) = (self.closed, setup::Body::parse(packet.body()))
            && self.text.len() <= Tmats::MAX_LEN
        {
            self.edition = body.edition;
            setup::append_part(&mut self.text, body.text);
        }
        None
    }

    /// Returns the setup if there is one and it has not been returned yet.
    pub fn finish(&mut self) -> Option<Setup> {
        if self.closed || self.text.is_empty() {
            return None;
        }
        self.closed = true;
        Some(Setup::new(std::mem::take(&mut self.text), self.edition))
    }
}

/// A recording's setup record. The default is that of a recording without one.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Setup {
    /// The text as it was stored.
    pub text: Vec<u8>,
    /// The RCCVER byte.
    pub edition: u8,
    /// The attributes, normalized. There are none if the text could not be read.
    pub tmats: Tmats,
    /// Why the text could not be read.
    pub error: Option<SetupError>,
    /// The guesses that reading it took.
    pub warnings: Vec<String>,
    declarations: HashMap<u16, Declaration>,
    generated: HashSet<(DataType, u16)>,
    frame_lens: HashMap<u16, [[usize; 2]; 2]>,
}

impl Setup {
    fn new(text: Vec<u8>, edition: u8) -> Self {
        let mut setup = Self { edition, ..Self::default() };
        match Tmats::parse(&text, &mut setup.warnings) {
            Ok(tmats) => setup.tmats = tmats,
            Err(error) => setup.error = Some(error),
        }
        setup.text = text;
        setup.tmats.normalize(&mut setup.warnings);
        setup.generated = setup.tmats.attributes().iter().filter_map(generated_channel).collect();
        // Any number of channels can share a P group, so each is read once.
        let mut group_lens = HashMap::new();
        for entry in setup.tmats.declarations() {
            let Some(id) = entry.id else { continue };
            if setup.declarations.get(&id).is_some_and(|earlier| earlier.enabled) {
                continue;
            }
            let read = || entry.frame_format(&setup.tmats).ok().map(|format| stored_lens(&format));
            match *group_lens.entry(entry.pcm_group).or_insert_with(read) {
                Some(lens) => setup.frame_lens.insert(id, lens),
                None => setup.frame_lens.remove(&id),
            };
            setup.declarations.insert(id, entry);
        }
        setup
    }

    /// The entry that declares a channel.
    pub fn declaration(&self, channel_id: u16) -> Option<&Declaration> {
        self.declarations.get(&channel_id)
    }

    /// Whether an attribute such as `R-1\IDX\TK1` gives this channel to packets of this type.
    pub(crate) fn names_generated(&self, data_type: DataType, channel_id: u16) -> bool {
        self.generated.contains(&(data_type, channel_id))
    }

    /// The bytes that a minor frame takes in a packet of this channel with this data word.
    pub fn stored_frame_len(&self, channel_id: u16, csdw: &pcm::Csdw) -> Option<usize> {
        Some(self.frame_lens.get(&channel_id)?[csdw.packing? as usize][csdw.alignment as usize])
    }
}

fn generated_channel(attribute: &Attribute) -> Option<(DataType, u16)> {
    let data_type = match attribute.code.strip_prefix("R-")?.split_once('\\')?.1 {
        "IDX\\TK1" => DataType::INDEX,
        "EV\\TK1" => DataType::EVENT,
        "UD\\TK1" => DataType(0),
        _ => return None,
    };
    Some((data_type, attribute.value.trim().parse().ok()?))
}

fn stored_lens(format: &FrameFormat) -> [[usize; 2]; 2] {
    [pcm::Packing::Packed, pcm::Packing::Unpacked].map(|packing| {
        [pcm::Alignment::Bits16, pcm::Alignment::Bits32].map(|a| format.stored_len(packing, a))
    })
}
