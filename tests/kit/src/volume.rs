//! Reads a STANAG 4575 directory, straight from Tables 10-6 and 10-7. Any fault is a panic.

use std::collections::HashSet;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub name: String,
    pub start_block: u64,
    pub blocks: u64,
    pub size: u64,
    /// `DDMMYYYY`, `HHMMSSss` and `HHMMSSss`.
    pub date: String,
    pub created: String,
    pub closed: String,
    pub time_type: u8,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Directory {
    pub name: String,
    pub shut_down: bool,
    pub block_size: usize,
    /// The addresses of the directory's blocks, in the order of their links.
    pub chain: Vec<u64>,
    /// The entries that are not deleted.
    pub files: Vec<Entry>,
}

impl Directory {
    /// A file's bytes in the image of its volume.
    pub fn contents<'a>(&self, image: &'a [u8], file: &Entry) -> &'a [u8] {
        &image[file.start_block as usize * self.block_size..][..file.size as usize]
    }
}

fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

fn name(field: &[u8]) -> String {
    let name = str::from_utf8(field).unwrap().trim_end_matches('\0');
    let is_allowed = |c: char| (' '..='~').contains(&c) && !"\"'*/:;<=>?\\[]|".contains(c);
    assert!(name.chars().all(is_allowed) && !name.starts_with(['.', ' ']), "the name {name:?}");
    name.to_owned()
}

/// The 112 bytes of Table 10-7.
pub fn entry(raw: &[u8]) -> Entry {
    let digits = |field: &[u8]| {
        assert!(field.iter().all(u8::is_ascii_digit), "the date or time {field:?}");
        String::from_utf8(field.to_vec()).unwrap()
    };
    assert_eq!(raw[97..104], [0xFF; 7], "the reserved field");
    Entry {
        name: name(&raw[..56]),
        start_block: big_endian(&raw[56..64]),
        blocks: big_endian(&raw[64..72]),
        size: big_endian(&raw[72..80]),
        date: digits(&raw[80..88]),
        created: digits(&raw[88..96]),
        time_type: raw[96],
        closed: digits(&raw[104..112]),
    }
}

/// The directory of a volume's image, whose blocks have `block_size` bytes.
pub fn directory(image: &[u8], block_size: usize) -> Directory {
    directory_by(block_size, |address| {
        image[address as usize * block_size..][..block_size].to_vec()
    })
}

/// The same, for a volume whose blocks `read` fetches by their addresses.
fn directory_by(block_size: usize, read: impl Fn(u64) -> Vec<u8>) -> Directory {
    let first = read(1);
    assert!([0x00, 0xFF].contains(&first[9]), "the shutdown flag");
    let (name, shut_down) = (name(&first[16..48]), first[9] == 0xFF);
    let mut directory = Directory { name, shut_down, block_size, chain: vec![], files: vec![] };
    let (mut previous, mut address) = (1, 1);
    loop {
        assert!(!directory.chain.contains(&address), "the chain returns to block {address}");
        directory.chain.push(address);
        let block = read(address);
        assert_eq!(&block[..9], b"FORTYtwo\x0F", "magic number and revision of block {address}");
        assert!(address == 1 || block[9] == 0xFF, "the shutdown flag of block {address}");
        assert_eq!(big_endian(&block[12..16]), block_size as u64, "size in block {address}");
        assert_eq!(big_endian(&block[56..64]), previous, "reverse link of block {address}");
        let (entries, unused) = block[64..].split_at(112 * big_endian(&block[10..12]) as usize);
        assert!(!shut_down || unused.iter().all(|&byte| byte == 0xFF), "fill of block {address}");
        let live = entries.chunks(112).filter(|raw| big_endian(&raw[64..72]) != 0);
        directory.files.extend(live.map(entry));
        let next = big_endian(&block[48..56]);
        if next == address {
            break;
        }
        assert!(unused.len() < 112, "block {address} is not full, yet another follows");
        (previous, address) = (address, next);
    }
    check_files(&directory);
    directory
}

/// 10.5.2 d and e: no name and no block is used twice.
fn check_files(Directory { files, chain, block_size, .. }: &Directory) {
    let names: HashSet<&str> = files.iter().map(|file| file.name.as_str()).collect();
    assert_eq!(names.len(), files.len(), "a name is repeated");
    assert!(files.iter().all(|file| file.size <= file.blocks * *block_size as u64), "{files:?}");
    let mut used: Vec<(u64, u64)> = chain.iter().chain(&[0]).map(|&address| (address, 1)).collect();
    used.extend(files.iter().map(|file| (file.start_block, file.blocks)));
    used.sort_unstable();
    assert!(used.windows(2).all(|pair| pair[0].0 + pair[0].1 <= pair[1].0), "overlap: {used:?}");
}
