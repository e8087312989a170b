//! Closes a file that a power cut or a kill left open in a folder.
//!
//! Nearly always only its end is amiss, and it is ended where it lies: a copy would need as much
//! room again, while the next recording runs.

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use jiff::SignedDuration;
use rec11_formats::ch11::index::Indexer;
use rec11_formats::ch11::{DataType, Packet, Rtc, StampFormat, setup};
use rec11_formats::stanag4575::names::FileName;
use rec11_formats::tmats::Tmats;
use rec11_reader::{DamageKind, Item, Scanner};
use rustix::fs::OFlags;

use super::download::{Download, Throttle, Uncached, open_plain};

/// The kernel holds a killed recorder's file until its last writes have ended.
const PATIENCE: Duration = Duration::from_secs(3);

/// What one reading of the file found.
#[derive(Default)]
struct Survey {
    /// The end of the last sound packet.
    end: u64,
    /// Whether anything unsound lies before that, and whether anything but zeros lies anywhere.
    has_holes: bool,
    has_bytes: bool,
    index_id: Option<u16>,
    indexer: Option<Indexer>,
    /// The first time packet's counter, and the ticks from there to the latest packet.
    first: Option<Rtc>,
    ticks: i64,
}

impl Survey {
    fn of(file: Download) -> io::Result<Self> {
        let (mut survey, mut scanner) = (Self::default(), Scanner::new(file));
        while let Some(item) = scanner.next_item()? {
            match item {
                Item::Packet { offset, packet } => survey.observe(&packet, offset),
                Item::Damage(damage) => survey.has_bytes |= damage.kind != DamageKind::Unwritten,
            }
        }
        Ok(survey)
    }

    fn observe(&mut self, packet: &Packet<'_>, offset: u64) {
        self.has_bytes = true;
        let (header, (stored, computed)) = (packet.header(), packet.data_checksum());
        if stored != computed {
            return;
        }
        self.has_holes |= offset != self.end;
        self.end = offset + packet.bytes().len() as u64;
        if offset == 0 {
            self.index_id = index_channel(packet);
        } else if header.data_type.is_time() && self.first.is_none() {
            let is_fine = packet.secondary_time().is_some();
            let stamps = if is_fine { StampFormat::Ertc } else { StampFormat::Rtc };
            self.indexer = self.index_id.map(|id| Indexer::new(id, stamps));
            self.first = Some(header.rtc);
        }
        self.ticks = self.ticks.max(self.first.map_or(0, |first| header.rtc.since(first)));
        if header.data_type.is_time()
            || matches!(header.data_type, DataType::EVENT | DataType::INDEX)
        {
            self.indexer.iter_mut().for_each(|indexer| indexer.observe(packet, offset));
        }
    }

    fn end_in_place(self, file: &File) -> io::Result<()> {
        let mut end = self.end;
        file.set_len(end)?;
        if let Some(mut indexer) = self.indexer {
            while let Some(len) = indexer.due(true) {
                let mut packet = vec![0; len];
                indexer.write(true, &mut packet, end);
                file.write_all_at(&packet, end)?;
                end += len as u64;
            }
        }
        file.sync_all()
    }
}

fn index_channel(setup_record: &Packet<'_>) -> Option<u16> {
    let text = setup::leading_text(setup_record.bytes()).ok()??;
    let tmats = Tmats::parse(&text, &mut Vec::new()).ok()?;
    tmats.get(&format!("R-{}\\IDX\\TK1", tmats.next_entry().0))?.parse().ok()
}

/// Opens a file for writing, unless a recorder has it.
pub(super) fn claim(path: &Path) -> io::Result<File> {
    let (file, deadline) = (open_plain(path, OFlags::RDWR)?, Instant::now() + PATIENCE);
    while matches!(file.try_lock(), Err(fs::TryLockError::WouldBlock)) {
        if Instant::now() > deadline {
            return Err(io::Error::other("another program is recording to it"));
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    Ok(file)
}

/// Where a repaired copy is made.
pub(super) fn draft_of(path: &Path) -> PathBuf {
    path.with_extension("repairing")
}

/// The file stays as it is if this fails.
fn repair(from: Download, path: &Path) -> io::Result<()> {
    let draft = draft_of(path);
    let _ = fs::remove_file(&draft);
    let mut out = BufWriter::new(File::create_new(&draft)?);
    let repaired =
        rec11_reader::rewrite::repair(from, &mut out, |_, _| ()).map_err(io::Error::other);
    let written = repaired.and_then(|_| out.into_inner()?.sync_all());
    written.and_then(|()| fs::rename(&draft, path)).inspect_err(|_| _ = fs::remove_file(&draft))
}

pub(super) fn recover(path: &Path, throttle: &Throttle) -> io::Result<String> {
    let file = claim(path)?;
    let len = file.metadata()?.len();
    let read = || Uncached::open(path).map(|source| Download::new(source, len, throttle));
    let survey = Survey::of(read()?)?;
    let span = SignedDuration::from_nanos(survey.ticks * Rtc::TICK_NS as i64);
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let open = FileName::parse(&name).ok_or(io::ErrorKind::InvalidFilename)?;
    let end = Some(open.created.time().wrapping_add(span));
    let closed = path.with_file_name(FileName { closed: end, ..open }.to_string());
    if closed.symlink_metadata().is_ok() {
        return Err(io::Error::other(format!("{} exists already", closed.display())));
    }
    let how = match survey {
        Survey { has_bytes: false, .. } => {
            return fs::remove_file(path).map(|()| format!("removed {name}, which was empty"));
        }
        Survey { end: 0, .. } => return Err(io::Error::other("it holds no sound packet")),
        Survey { has_holes: true, .. } => repair(read()?, path).map(|()| ", around some gaps")?,
        _ => survey.end_in_place(&file).map(|()| "")?,
    };
    fs::rename(path, &closed)?;
    File::open(closed.with_file_name(""))?.sync_all()?;
    Ok(format!("recovered {:.1} s in {}{how}", span.as_secs_f64(), closed.display()))
}
