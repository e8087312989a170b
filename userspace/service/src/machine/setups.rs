//! The active setup, and the 16 stored ones.

use std::io::{ErrorKind, Read};
use std::path::PathBuf;

use rec11_formats::ch11::Header;
use rec11_formats::tmats::Tmats;
use rec11_recorder::Setup;

use super::Machine;
use crate::refusal::{Code, Result};
use crate::store::{self, ACTIVE, CANDIDATE, Choice, SLOTS};

/// Whether these bytes are TMATS as it stands, and not TOML or a recording.
fn is_tmats(bytes: &[u8]) -> bool {
    let parsed = Tmats::parse(bytes, &mut Vec::new());
    Header::parse(bytes).is_err() && parsed.is_ok_and(|tmats| !tmats.declarations().is_empty())
}

fn read_start(path: &Option<PathBuf>) -> Vec<u8> {
    let (mut bytes, file) = (Vec::new(), path.as_ref().and_then(|it| std::fs::File::open(it).ok()));
    // Opening the cards says what is wrong with a file that cannot be read.
    let _ = file.map(|file| file.take(Tmats::MAX_LEN as u64).read_to_end(&mut bytes));
    bytes
}

impl Machine {
    pub(super) fn setup_path(&self) -> Option<PathBuf> {
        let chosen = self.store.settings.choice.as_ref().map(|_| self.store.path(ACTIVE));
        chosen.or(self.startup_setup.clone())
    }

    fn startup_digest(&self) -> String {
        store::digest(&read_start(&self.startup_setup))
    }

    /// An operator's choice outlasts a restart, unless the start-up setup is another by then.
    pub(super) fn acquire_at_start(&mut self) -> Result {
        let (choice, digest) = (self.store.settings.choice.take(), self.startup_digest());
        if let Some(choice) = choice.filter(|choice| choice.instead_of == digest) {
            self.store.settings.choice = Some(choice);
            self.note("using the setup that an operator chose; `.SETUP DEFAULT` ends that");
            let Err(refusal) = self.acquire(&self.setup_path()) else { return Ok(()) };
            self.note_fault(format!("that setup fails, so the start-up setup is used: {refusal}"));
            (self.store.settings.choice, self.latched.setup) = (None, true);
        }
        self.acquire(&self.setup_path())
    }

    pub fn slot(&self) -> Option<u8> {
        self.store.settings.choice.as_ref()?.slot
    }

    /// The active setup as it was written or, if that was not TMATS, as the setup record has it.
    pub fn setup_text(&self) -> Result<Vec<u8>> {
        let source = read_start(&self.setup_path());
        if is_tmats(&source) { Ok(source) } else { Ok(self.session()?.setup_record().into()) }
    }

    pub fn stored_setup(&self, slot: u8) -> Result<Vec<u8>> {
        self.store.read(&store::slot_file(slot)).map_err(|error| match error.kind() {
            ErrorKind::NotFound => Code::Failed.because(format!("slot {slot} is empty")),
            _ => error.into(),
        })
    }

    /// Starts the cards anew with this setup. If it is refused, the one before goes on.
    pub fn use_setup(&mut self, bytes: &[u8], slot: Option<u8>) -> Result {
        self.require_no_recording()?;
        let checked =
            Setup::from_bytes(bytes).and_then(|mut it| it.record_text(self.options.stamps));
        checked.map_err(|error| Code::Parameter.because(error))?;
        self.store.write(CANDIDATE, bytes)?;
        let switched = self.switch_to(Some(self.store.path(CANDIDATE)));
        let _ = self.store.remove(CANDIDATE);
        switched?;
        self.note(
            slot.map_or("using a new setup".to_owned(), |slot| format!("using setup {slot}")),
        );
        self.store.write(ACTIVE, bytes)?;
        self.choose(slot)
    }

    pub fn use_startup_setup(&mut self) -> Result {
        self.require_no_recording()?;
        self.switch_to(self.startup_setup.clone())?;
        self.note("using the start-up setup");
        self.store.settings.choice = None;
        Ok(self.store.save_settings()?)
    }

    fn switch_to(&mut self, path: Option<PathBuf>) -> Result {
        self.stop_acquisition();
        let switched = self.acquire(&path);
        if let Err(refusal) = &switched {
            self.note_fault(format!("the setup is refused: {refusal}"));
            // If this fails too, it is tried again and noted.
            let _ = self.acquire(&self.setup_path());
        }
        self.latched.setup = switched.is_err();
        switched
    }

    fn choose(&mut self, slot: Option<u8>) -> Result {
        self.store.settings.choice = Some(Choice { slot, instead_of: self.startup_digest() });
        Ok(self.store.save_settings()?)
    }

    pub fn save_setup(&mut self, slot: u8) -> Result {
        let text = self.setup_text()?;
        self.store.write(&store::slot_file(slot), &text)?;
        self.store.write(ACTIVE, &text)?;
        self.choose(Some(slot))
    }

    /// Without a slot, it deletes all. The active setup stays active.
    pub fn delete_setup(&mut self, slot: Option<u8>) -> Result {
        let slots = slot.map_or(0..SLOTS, |slot| slot..slot + 1);
        slots.clone().try_for_each(|slot| self.store.remove(&store::slot_file(slot)))?;
        if self.slot().is_some_and(|slot| slots.contains(&slot)) {
            self.choose(None)
        } else {
            Ok(())
        }
    }

    pub fn set_critical_mask(&mut self, feature: u16, mask: u32) -> Result {
        self.store.settings.critical_masks.insert(feature, mask);
        Ok(self.store.save_settings()?)
    }
}
