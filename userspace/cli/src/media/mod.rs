//! `rec11 media`.

mod args;
mod change;
mod fetch;
mod record;

use std::ffi::OsStr;
use std::fmt::Display;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

pub use args::MediaCommand;
pub use record::{setup, target, with_stored_setup};

use crate::{Failure, Verdict, console};

pub fn run(command: &MediaCommand) -> Result<Verdict, Failure> {
    match command {
        MediaCommand::Format(args) => on(&args.victim.path, |path| change::format(path, args)),
        MediaCommand::List { source, json } => {
            on(&source.path, |path| fetch::list(path, source.read_only, *json))
        }
        MediaCommand::Download(args) => on(&args.source.path, |path| fetch::download(path, args)),
        MediaCommand::Erase(victim) => on(&victim.path, |path| change::erase(path, victim.yes)),
        MediaCommand::Sanitize(victim) => {
            on(&victim.path, |path| change::sanitize(path, victim.yes))
        }
        MediaCommand::Setup { victim, setup } => {
            let text = change::read_setup(setup)?;
            on(&victim.path, |path| change::store_setup(path, &text, victim.yes))
        }
        MediaCommand::Pack { files, out, name } => {
            rec11_media::pack(files, name, out, &mut progress())?;
            console::print(&format!("{}\n", out.display()))?;
            Ok(Verdict::Clean)
        }
    }
}

/// The path in `media:PATH`.
pub fn medium(target: &Path) -> Option<&Path> {
    let (scheme, path) = target.as_os_str().as_bytes().split_at_checked("media:".len())?;
    scheme.eq_ignore_ascii_case(b"media:").then(|| Path::new(OsStr::from_bytes(path)))
}

/// Runs a command on a medium, which any failure then names.
fn on(
    path: &Path,
    command: impl FnOnce(&Path) -> Result<Verdict, Failure>,
) -> Result<Verdict, Failure> {
    let path = medium(path).unwrap_or(path);
    command(path).map_err(|failure| match failure.downcast_ref() {
        Some(rec11_media::Error::Output { .. }) => failure,
        _ => format!("{}: {failure}", path.display()).into(),
    })
}

fn progress() -> impl FnMut(u64, u64) {
    let bar = console::progress(Some(0), "{wide_bar} {percent}%, {eta} left");
    move |done, total| {
        bar.set_length(total);
        bar.set_position(done);
    }
}

fn plural(count: usize, thing: impl Display) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}
