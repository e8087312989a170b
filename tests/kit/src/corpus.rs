//! Finds the files from real recorders, which are kept outside the project.

use std::env;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// A file under `REC11_CORPUS`. Without that, the test is skipped, or fails if `CI` is set.
pub fn path(name: &str) -> Option<PathBuf> {
    let Some(root) = env::var_os("REC11_CORPUS").filter(|root| !root.is_empty()) else {
        assert!(env::var_os("CI").is_none(), "CI must set REC11_CORPUS");
        let thread = std::thread::current();
        let test = thread.name().unwrap_or(name);
        // The harness would swallow `eprintln!` from a test that passes.
        let note = format!("skipped {test}: REC11_CORPUS is not set\n");
        io::stderr().write_all(note.as_bytes()).unwrap();
        return None;
    };
    let path = Path::new(&root).join(name);
    assert!(path.exists(), "{} is missing", path.display());
    Some(path)
}

pub fn recording(name: &str) -> Option<PathBuf> {
    path(&format!("recordings/{name}.c10"))
}
