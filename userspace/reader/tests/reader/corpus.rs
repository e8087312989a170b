//! Opens the files from real recorders.

use std::fs::File;

use rec11_testkit::corpus;

pub fn open(name: &str) -> Option<File> {
    corpus::path(name).map(|path| File::open(path).unwrap())
}

pub fn recording(name: &str) -> Option<File> {
    corpus::recording(name).map(|path| File::open(path).unwrap())
}
