//! A benchmark's arguments, and the folder that it writes in.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

/// Leaves out the flags that cargo adds.
pub fn arguments() -> Vec<String> {
    std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect()
}

pub fn folder() -> TempDir {
    let parent = std::env::var_os("REC11_BENCH_DIR")
        .map_or(env!("CARGO_TARGET_TMPDIR").into(), PathBuf::from);
    tempfile::tempdir_in(parent).expect("the benchmark's folder can be made")
}

/// Deletes a file and waits for the file system, so that the next measurement does not.
pub fn delete(path: &Path) {
    fs::remove_file(path).unwrap();
    rustix::fs::syncfs(File::open(path.parent().unwrap()).unwrap()).unwrap();
}
