//! What survives a restart: the stored setups, the choice among them, the masks and the events.

use std::collections::{BTreeMap, VecDeque};
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{self, Path, PathBuf};

use data_encoding::HEXLOWER;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tracing::warn;

use crate::worker::{Answer, Worker};

pub(crate) const SLOTS: u8 = 16;
/// The table shows the latest events. The file keeps them all.
const MAX_EVENTS: usize = 10_000;
const SETTINGS: &str = "settings.json";
const EVENTS: &str = "events.jsonl";
pub(crate) const ACTIVE: &str = "active.setup";
pub(crate) const CANDIDATE: &str = "candidate.setup";

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Settings {
    /// Set if an operator has chosen the setup, which is then in the file [`ACTIVE`].
    pub choice: Option<Choice>,
    /// By feature.
    pub critical_masks: BTreeMap<u16, u32>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Choice {
    pub slot: Option<u8>,
    /// The digest of the start-up setup that it replaced. A different one ends the choice.
    pub instead_of: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Event {
    pub number: u64,
    pub time: String,
    pub text: String,
    pub while_recording: bool,
}

/// A folder, which is made when something is first stored.
pub(crate) struct Store {
    folder: PathBuf,
    worker: Worker<()>,
    pub settings: Settings,
    pub events: VecDeque<Event>,
}

/// Tells whether something has been read or stored.
pub(crate) struct Receipt<T = ()>(PathBuf, Answer<io::Result<T>>);

impl<T> Receipt<T> {
    /// Gives up on a disk that hangs.
    pub fn wait(self) -> io::Result<T> {
        let Self(folder, answer) = self;
        let named =
            |it: io::Error| io::Error::new(it.kind(), format!("{}: {it}", folder.display()));
        answer.wait().and_then(|result| result).map_err(named)
    }
}

pub(crate) fn digest(bytes: &[u8]) -> String {
    HEXLOWER.encode(&Sha256::digest(bytes))
}

pub(crate) fn slot_file(slot: u8) -> String {
    format!("slot{slot:02}.setup")
}

/// Two recorders of one user have different targets, and so share nothing.
pub(crate) fn usual_folder(target: &Path) -> Option<PathBuf> {
    let base = std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|p| p.is_absolute());
    let base = base.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?;
    let target: PathBuf = path::absolute(target).ok()?.components().collect();
    Some(base.join("rec11").join(&digest(target.as_os_str().as_encoded_bytes())[..12]))
}

/// Makes the file's folder first, and flushes it afterwards.
fn change(path: &Path, act: impl FnOnce(&Path) -> io::Result<()>) -> io::Result<()> {
    let folder = path.with_file_name("");
    fs::create_dir_all(&folder).and_then(|()| act(path))?;
    File::open(folder)?.sync_all()
}

impl Store {
    /// What cannot be read is warned of and left out, as a flight must not wait for it.
    pub fn open(folder: PathBuf) -> io::Result<Self> {
        let worker = Worker::start("store", ())?;
        let mut store =
            Self { folder, worker, settings: Settings::default(), events: VecDeque::new() };
        let settings = store.read(SETTINGS).and_then(|bytes| Ok(serde_json::from_slice(&bytes)?));
        match settings {
            Ok(settings) => store.settings = settings,
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => warn!("{} is left aside: {error}", store.path(SETTINGS).display()),
        }
        let lines = store.read(EVENTS).unwrap_or_default();
        let events = lines.split(|&byte| byte == b'\n').map(serde_json::from_slice);
        events.filter_map(Result::ok).for_each(|event| store.remember(event));
        Ok(store)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    fn ask<T: Send + 'static>(
        &self,
        name: &str,
        work: impl FnOnce(&Path) -> io::Result<T> + Send + 'static,
    ) -> Receipt<T> {
        let path = self.path(name);
        Receipt(self.folder.clone(), self.worker.ask(move |()| work(&path)))
    }

    pub fn read(&self, name: &str) -> io::Result<Vec<u8>> {
        self.ask(name, |path| fs::read(path)).wait()
    }

    /// A power cut leaves the old contents or the new.
    pub fn write(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let (draft, bytes) =
            (self.path(&format!("{name}.{}.new", std::process::id())), bytes.to_vec());
        let replace = move |path: &Path| {
            let mut file = File::create(&draft)?;
            let written = file.write_all(&bytes).and_then(|()| file.sync_all());
            written.inspect_err(|_| _ = fs::remove_file(&draft))?;
            fs::rename(&draft, path)
        };
        // What is refused now must not pile up, and take effect when the disk wakes.
        self.ask(name, |_| Ok(())).wait()?;
        self.ask(name, |path| change(path, replace)).wait()
    }

    pub fn remove(&self, name: &str) -> io::Result<()> {
        let remove = |path: &Path| {
            if path.exists() { change(path, |it| fs::remove_file(it)) } else { Ok(()) }
        };
        self.ask(name, |_| Ok(())).wait()?;
        self.ask(name, remove).wait()
    }

    pub fn save_settings(&self) -> io::Result<()> {
        self.write(SETTINGS, &serde_json::to_vec_pretty(&self.settings)?)
    }

    fn remember(&mut self, event: Event) {
        self.events.push_back(event);
        self.events.drain(..self.events.len().saturating_sub(MAX_EVENTS));
    }

    /// The table has it at once, and the file as soon as the disk takes it.
    pub fn add_event(&mut self, time: String, text: String, while_recording: bool) -> Receipt {
        let number = self.events.back().map_or(1, |last| last.number + 1);
        let event = Event { number, time, text, while_recording };
        self.remember(event.clone());
        let append = move |path: &Path| {
            // The line end goes first, in case a power cut left the last line unfinished.
            let line = format!("\n{}", serde_json::to_string(&event)?);
            let mut file = File::options().create(true).append(true).open(path)?;
            file.write_all(line.as_bytes()).and_then(|()| file.sync_data())
        };
        self.ask(EVENTS, |path| change(path, append))
    }

    pub fn clear_events(&mut self) -> io::Result<()> {
        self.events.clear();
        self.remove(EVENTS)
    }
}
