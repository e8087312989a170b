//! A disk that loses power, and a recorder that writes to it as the real one does.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use rec11_formats::ch11::index::Indexer;
use rec11_formats::ch11::{Checksum, DataType, Envelope, Packet, StampFormat, setup};
use rec11_media::{Device, FileInfo, Volume};

pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % limit
    }
}

#[derive(Default)]
pub struct Platters {
    pub bytes: Vec<u8>,
    durable: Vec<u8>,
    unflushed: Vec<(usize, Vec<u8>)>,
    /// The writes and flushes that succeed before the power fails.
    pub fuse: Option<usize>,
    /// Bytes that take no write, and do not say so.
    pub stuck: Range<usize>,
}

pub struct Sim {
    pub platters: Mutex<Platters>,
    block_len: u32,
}

impl Sim {
    pub fn holding(bytes: Vec<u8>, block_len: u32) -> Arc<Self> {
        let platters = Platters { durable: bytes.clone(), bytes, ..Platters::default() };
        Arc::new(Self { platters: Mutex::new(platters), block_len })
    }

    pub fn formatted(size: usize, block_len: u32) -> (Arc<Self>, Volume) {
        let disk = Self::holding(vec![0; size], block_len);
        rec11_media::format(&disk, "Flight 7").unwrap();
        (disk.clone(), Volume::mount(disk).unwrap())
    }

    pub fn image(&self) -> Vec<u8> {
        self.platters.lock().unwrap().bytes.clone()
    }

    /// The disk when power returns: any of the unflushed sectors, in the order they were written.
    pub fn after_power_cut(&self, random: &mut Random) -> Arc<Self> {
        let platters = self.platters.lock().unwrap();
        let mut bytes = platters.durable.clone();
        for (offset, sector) in platters.unflushed.iter().filter(|_| random.below(2) == 0) {
            bytes[*offset..][..sector.len()].copy_from_slice(sector);
        }
        Self::holding(bytes, self.block_len)
    }
}

impl Platters {
    fn burn(&mut self) -> io::Result<()> {
        self.fuse = match self.fuse {
            Some(0) => return Err(io::Error::other("the power is off")),
            fuse => fuse.map(|left| left - 1),
        };
        Ok(())
    }
}

impl Device for Sim {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let platters = self.platters.lock().unwrap();
        buffer.copy_from_slice(&platters.bytes[offset as usize..][..buffer.len()]);
        Ok(())
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let (platters, start) = (&mut *self.platters.lock().unwrap(), offset as usize);
        platters.burn()?;
        let stuck = platters.bytes[platters.stuck.clone()].to_vec();
        platters.bytes[start..][..bytes.len()].copy_from_slice(bytes);
        platters.bytes[platters.stuck.clone()].copy_from_slice(&stuck);
        for sector in (start / 512 * 512..start + bytes.len()).step_by(512) {
            let end = platters.bytes.len().min(sector + 512);
            platters.unflushed.push((sector, platters.bytes[sector..end].to_vec()));
        }
        Ok(())
    }

    fn flush(&self) -> io::Result<()> {
        let platters = &mut *self.platters.lock().unwrap();
        platters.burn()?;
        for (offset, sector) in platters.unflushed.drain(..) {
            platters.durable[offset..][..sector.len()].copy_from_slice(&sector);
        }
        Ok(())
    }

    fn size(&self) -> u64 {
        self.platters.lock().unwrap().bytes.len() as u64
    }

    fn block_len(&self) -> u32 {
        self.block_len
    }
}

pub const START: jiff::Timestamp = jiff::Timestamp::constant(1_094_160_627, 310_000_000);
pub const SETUP: &[u8] = b"R-1\\IDX\\E:T;R-1\\IDX\\TK1:9;";

/// A recording, and where its packets end. Only its data depends on `fill`: any two of the same
/// length have the same headers at the same offsets.
pub fn flight(seconds: u64, fill: u8) -> (Vec<u8>, Vec<usize>) {
    let envelope = |id, data_type| Envelope::new(id, data_type, Checksum::Bits32, StampFormat::Rtc);
    let (mut time, mut pcm) = (envelope(1, DataType::TIME), envelope(2, DataType::PCM));
    let mut indexer = Indexer::new(9, StampFormat::Rtc);
    let mut bytes = setup::packet(SETUP, Checksum::Bits32, 0);
    let mut ends = vec![bytes.len()];
    for second in 0..=seconds {
        let (closing, ns) = (second == seconds, second * 1_000_000_000);
        if !closing {
            let packet = time.wrap(&[0, 0, 0, 0, 0, 0, 0, 0, 1, 0], ns);
            indexer.observe(&Packet::parse(&packet).unwrap(), bytes.len() as u64);
            bytes.extend(packet);
            ends.push(bytes.len());
            bytes.extend(pcm.wrap(&vec![fill; 8 + (second as usize * 1324) % 6000], ns));
            ends.push(bytes.len());
        }
        while let Some(len) = indexer.due(closing) {
            let offset = bytes.len();
            bytes.resize(offset + len, 0);
            indexer.write(closing, &mut bytes[offset..], offset as u64);
            ends.push(bytes.len());
        }
    }
    (bytes, ends)
}

/// Records a flight in batches of packets. Each batch is written out of order and padded, with
/// short writes. `promised` is kept at the length that has been committed.
pub fn record(
    volume: &Volume,
    (bytes, ends): &(Vec<u8>, Vec<usize>),
    random: &mut Random,
    promised: &mut usize,
) -> io::Result<()> {
    let mut recording = volume.create(None, START)?;
    let (start, mut done) = (recording.space().start, 0);
    for &end in ends.chunks(1 + random.below(12)).map(|batch| batch.last().unwrap()) {
        let mut padded = bytes[..end].to_vec();
        padded.resize(end.next_multiple_of(4096), 0);
        let offsets = (done / 4096 * 4096..padded.len()).step_by(8192);
        let mut writes: Vec<_> = offsets.map(|at| at..padded.len().min(at + 8192)).collect();
        writes
            .iter()
            .for_each(|write| recording.submitted(write.start as u64, &padded[write.clone()]));
        while !writes.is_empty() {
            let mut write = writes.swap_remove(random.below(writes.len()));
            let rest =
                (write.len() > 4096 && random.below(4) == 0).then(|| write.end - 4096..write.end);
            write.end = rest.as_ref().map_or(write.end, |rest| rest.start);
            volume.device().write_at(start + write.start as u64, &padded[write.clone()])?;
            recording.completed(write.start as u64..write.end as u64);
            if let Some(rest) = rest {
                recording.submitted(rest.start as u64, &padded[rest.clone()]);
                writes.push(rest);
            }
            if random.below(3) == 0 {
                recording.committer().commit(recording.checkpoint())?;
                *promised = if writes.is_empty() { end } else { done };
            }
        }
        done = end;
    }
    recording.close(done as u64)?;
    *promised = done;
    Ok(())
}

/// Records a flight, undisturbed, and returns it.
pub fn fly(volume: &Volume, seconds: u64, fill: u8) -> Vec<u8> {
    let flight = flight(seconds, fill);
    record(volume, &flight, &mut Random(seconds), &mut 0).unwrap();
    flight.0
}

pub fn contents(volume: &Volume, file: &FileInfo) -> Vec<u8> {
    let mut bytes = Vec::new();
    volume.read(file).unwrap().read_to_end(&mut bytes).unwrap();
    bytes
}

pub fn all_contents(volume: &Volume) -> Vec<Vec<u8>> {
    volume.list().files.iter().map(|file| contents(volume, file)).collect()
}
