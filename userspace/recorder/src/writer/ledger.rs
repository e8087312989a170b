//! Follows the packets that storage has taken. Its counts come from the packets themselves, and
//! it knows enough of the index to end the file at any packet that it has passed.

use std::collections::HashMap;

use rec11_formats::ch11::index::Indexer;
use rec11_formats::ch11::{CSDW_LEN, DataType, HEADER_LEN, Header, Packet};

use crate::packetize::Tally;
use crate::stream::Consumer;

/// One channel's packets.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Account {
    tally: Tally,
    pub packets: u64,
    pub items: u64,
    pub bytes: u64,
    /// The items in packets that storage could not take.
    pub lost_items: u64,
}

pub(crate) struct Ledger {
    /// The end of the last packet that has been counted.
    position: u64,
    accounts: HashMap<u16, Account>,
    indexer: Indexer,
    /// Whether a time packet has been stored, without which there is no recording.
    has_time: bool,
}

impl Ledger {
    pub fn new(tallies: impl Iterator<Item = (u16, Tally)>, indexer: Indexer) -> Self {
        let open = |(id, tally): (u16, Tally)| {
            (id, Account { tally, packets: 0, items: 0, bytes: 0, lost_items: 0 })
        };
        Self { position: 0, accounts: tallies.map(open).collect(), indexer, has_time: false }
    }

    pub fn position(&self) -> u64 {
        self.position
    }

    pub fn into_accounts(self) -> HashMap<u16, Account> {
        self.accounts
    }

    /// Counts as stored, or as lost, the packets that end at or before `end`.
    pub fn advance(&mut self, stream: &Consumer, end: u64, stored: bool) {
        let mut buffer = [0; Indexer::MAX_ENDING_LEN];
        while self.position + HEADER_LEN as u64 <= end {
            stream.copy(self.position, &mut buffer[..HEADER_LEN]);
            let header = Header::parse(&buffer).expect("the stream holds only packets");
            let (len, data_type) = (header.packet_len as usize, header.data_type);
            if self.position + len as u64 > end {
                return;
            }
            let is_indexed =
                data_type.is_time() || matches!(data_type, DataType::EVENT | DataType::INDEX);
            let bytes =
                &mut buffer[..if is_indexed { len } else { header.flags.body_offset() + CSDW_LEN }];
            stream.copy(self.position, bytes);
            self.count(&header, bytes, stored);
            if is_indexed && stored {
                self.indexer
                    .observe(&Packet::parse(bytes).expect("it was copied whole"), self.position);
                self.has_time |= data_type.is_time();
            }
            self.position += len as u64;
        }
    }

    fn count(&mut self, header: &Header, bytes: &[u8], stored: bool) {
        let Some(account) = self.accounts.get_mut(&header.channel_id) else { return };
        let csdw = bytes[header.flags.body_offset()..]
            .first_chunk()
            .map_or(0, |&word| u32::from_le_bytes(word));
        let items = account.tally.items(header.data_len, csdw);
        if stored {
            account.packets += 1;
            account.items += items;
            account.bytes += u64::from(header.packet_len);
        } else {
            account.lost_items += items;
        }
    }

    /// The index packets that end a file cut at the present position.
    pub fn ending(&mut self) -> Vec<u8> {
        let mut ending = Vec::new();
        while let Some(len) = self.indexer.due(true).filter(|_| self.has_time) {
            let mut packet = vec![0; len];
            self.indexer.write(true, &mut packet, self.position + ending.len() as u64);
            self.count(&Header::parse(&packet).expect("a sealed packet parses"), &packet, true);
            ending.extend(packet);
        }
        ending
    }
}
