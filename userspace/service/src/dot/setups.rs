//! `.SETUP` and `.TMATS`.

use rec11_formats::tmats::{self, Tmats};

use super::{Reply, done, usage};
use crate::control::Control;
use crate::machine::Machine;
use crate::refusal::{Code, Result};
use crate::store::SLOTS;

/// Slot 0, unless one is named.
fn slot(words: &[&str]) -> Result<u8> {
    let slot = match words {
        [] => Some(0),
        [number] => number.parse().ok().filter(|&slot| slot < SLOTS),
        _ => None,
    };
    slot.ok_or_else(|| Code::Parameter.because(format_args!("the slots are 0 to {}", SLOTS - 1)))
}

fn load(machine: &mut Machine, slot: u8) -> Result {
    machine.use_setup(&machine.stored_setup(slot)?, Some(slot))
}

pub(super) fn setup(control: &Control, words: &[&str]) -> Result<Reply> {
    let mut machine = control.machine();
    match words {
        [] => {}
        ["DEFAULT"] => machine.use_startup_setup()?,
        words => load(&mut machine, slot(words)?)?,
    }
    Ok(Reply::line(machine.slot().map_or("SETUP NONE".to_owned(), |slot| format!("SETUP {slot}"))))
}

pub(super) fn tmats(control: &Control, words: &[&str]) -> Result<Reply> {
    let mut machine = control.machine();
    match words {
        ["READ"] => {
            let mut bytes = machine.setup_text()?;
            if !bytes.ends_with(b"\n") {
                bytes.extend(b"\r\n");
            }
            Ok(Reply { bytes, is_status: false })
        }
        ["SAVE", words @ ..] => done(machine.save_setup(slot(words)?)),
        ["GET", words @ ..] => done(load(&mut machine, slot(words)?)),
        ["DELETE", "ALL"] => done(machine.delete_setup(None)),
        ["DELETE", number] => done(machine.delete_setup(Some(slot(&[number])?))),
        ["VERSION"] => {
            let tmats = Tmats::parse(&machine.setup_text()?, &mut Vec::new()).unwrap_or_default();
            tmats.get("G\\106").map(Reply::line).ok_or(Code::Failed.because("it has no G\\106"))
        }
        ["CHECKSUM"] => Ok(Reply::line(tmats::digest(&machine.setup_text()?))),
        ["CHECKSUM", words @ ..] => {
            Ok(Reply::line(tmats::digest(&machine.stored_setup(slot(words)?)?)))
        }
        _ => Err(usage(".TMATS")),
    }
}
