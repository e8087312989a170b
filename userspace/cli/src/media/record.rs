//! `media:PATH` as a recording's target, and as its setup.

use std::path::{Path, PathBuf};

use rec11_media::{Access, Disk, Volume};
use rec11_recorder::Setup;
use rec11_recorder::storage::{Target, VolumeTarget};

use super::{fetch, medium};
use crate::Failure;
use crate::args::RecordArgs;

pub fn target(path: &Path) -> Result<Box<dyn Target>, Failure> {
    let volume = Volume::mount(Disk::open(path, Access::Write)?)?;
    fetch::warn_of_recovery(path, &volume.list());
    volume.recover()?;
    Ok(Box::new(VolumeTarget::new(format!("media:{}", path.display()), volume)))
}

pub fn setup(path: &Path) -> Result<Setup, Failure> {
    let text = Volume::mount(Disk::open(path, Access::Read)?)?.setup()?;
    Ok(Setup::from_bytes(&text.ok_or("it holds no setup; `rec11 media setup` stores one")?)?)
}

/// Where nothing else says what to record, a target volume's own setup does (10.3.8.2).
pub fn with_stored_setup(mut args: RecordArgs) -> RecordArgs {
    let has_setup = |target: &&PathBuf| {
        let volume = medium(target)
            .and_then(|path| Disk::open(path, Access::Read).and_then(Volume::mount).ok());
        volume.is_some_and(|volume| volume.list().files.iter().any(|file| file.is_setup()))
    };
    if args.setup.setup.is_none() && args.load.is_none() && args.play.is_none() {
        args.setup.setup = args.targets.out.iter().find(has_setup).cloned();
        args.setup
            .setup
            .iter()
            .for_each(|path| tracing::info!("using the setup on {}", path.display()));
    }
    args
}
