//! What survives a restart: the stored setups, the choice among them, the masks and the events.

use std::collections::{BTreeMap, VecDeque};
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{self, Path, PathBuf};

use data_encoding::HEXLOWER;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tracing::warn;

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
    pub settings: Settings,
    pub events: VecDeque<Event>,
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

impl Store {
    /// What cannot be read is warned of and left out, as a flight must not wait for it.
    pub fn open(folder: PathBuf) -> Self {
        let mut store = Self { folder, settings: Settings::default(), events: VecDeque::new() };
        let settings = store.read(SETTINGS).and_then(|bytes| Ok(serde_json::from_slice(&bytes)?));
        match settings {
            Ok(settings) => store.settings = settings,
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => warn!("{} is left aside: {error}", store.path(SETTINGS).display()),
        }
        let lines = store.read(EVENTS).unwrap_or_default();
        let events = lines.split(|&byte| byte == b'\n').map(serde_json::from_slice);
        events.filter_map(Result::ok).for_each(|event| store.remember(event));
        store
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    pub fn read(&self, name: &str) -> io::Result<Vec<u8>> {
        fs::read(self.path(name))
    }

    /// A power cut leaves the old contents or the new.
    pub fn write(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let draft = self.path(&format!("{name}.{}.new", std::process::id()));
        self.change(|| {
            let mut file = File::create(&draft)?;
            let written = file.write_all(bytes).and_then(|()| file.sync_all());
            written.inspect_err(|_| _ = fs::remove_file(&draft))?;
            fs::rename(&draft, self.path(name))
        })
    }

    pub fn remove(&self, name: &str) -> io::Result<()> {
        let path = self.path(name);
        if path.exists() { self.change(|| fs::remove_file(path)) } else { Ok(()) }
    }

    fn change(&self, act: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
        let acted = fs::create_dir_all(&self.folder).and_then(|()| act());
        (acted.and_then(|()| File::open(&self.folder)?.sync_all()))
            .map_err(|error| io::Error::other(format!("{}: {error}", self.folder.display())))
    }

    pub fn save_settings(&self) -> io::Result<()> {
        self.write(SETTINGS, &serde_json::to_vec_pretty(&self.settings)?)
    }

    fn remember(&mut self, event: Event) {
        self.events.push_back(event);
        self.events.drain(..self.events.len().saturating_sub(MAX_EVENTS));
    }

    pub fn add_event(
        &mut self,
        time: String,
        text: String,
        while_recording: bool,
    ) -> io::Result<()> {
        let number = self.events.back().map_or(1, |last| last.number + 1);
        let event = Event { number, time, text, while_recording };
        // The line end goes first, in case a power cut left the last line unfinished.
        let line = format!("\n{}", serde_json::to_string(&event)?);
        self.remember(event);
        self.change(|| {
            let mut file = File::options().create(true).append(true).open(self.path(EVENTS))?;
            file.write_all(line.as_bytes()).and_then(|()| file.sync_data())
        })
    }

    pub fn clear_events(&mut self) -> io::Result<()> {
        self.events.clear();
        self.remove(EVENTS)
    }
}
