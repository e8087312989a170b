//! Runs `rec11-rtl` and `rec11 record` in a folder of their own.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use rec11_testkit::contents::Contents;
use rec11_testkit::run::{Printed, Run};
use rec11_testkit::{rec11, walk};
use tempfile::TempDir;

/// A 1553 bus for each of two cards, with the IDs 2 and 3.
pub const TWO_BUSES: &str = "[[mil1553]]\nid = 2\n[[mil1553]]\nid = 3\n";

pub fn rec11_rtl() -> Command {
    let program = Path::new(env!("CARGO_BIN_EXE_rec11")).with_file_name("rec11-rtl");
    assert!(program.exists(), "run `cargo build -p rec11-verilated` first");
    Command::new(program)
}

/// A folder that holds the file `setup`.
pub struct Folder(TempDir);

pub struct Recording {
    pub bytes: Vec<u8>,
    pub printed: Printed,
}

impl Recording {
    pub fn contents(&self) -> Contents {
        Contents::of(&walk::packets(&self.bytes))
    }
}

impl Folder {
    pub fn new(setup: &str) -> Self {
        let folder = Self(TempDir::new().unwrap());
        fs::write(folder.path("setup"), setup).unwrap();
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// `rec11 record` to the file `out`. Blanks separate the arguments.
    pub fn command(&self, arguments: &str) -> Command {
        let _ = fs::remove_file(self.path("out"));
        let mut command = rec11!("record", "--json", "--buffer", "16MiB", "--out", "out");
        command.args(arguments.split_whitespace()).current_dir(&self.0);
        command
    }

    /// Requires this exit status, and a valid recording.
    #[track_caller]
    pub fn record(&self, arguments: &str, status: i32) -> Recording {
        let printed = self.command(arguments).exits(status);
        rec11!("check", self.path("out")).exits(0);
        Recording { bytes: fs::read(self.path("out")).unwrap(), printed }
    }

    /// Serves the setup. It returns once the sockets are there.
    pub fn serve(&self, arguments: &str) -> Server {
        let mut command = rec11_rtl();
        command.args(["setup", "--until-stdin-ends"]).args(arguments.split_whitespace());
        command.current_dir(&self.0).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut server = Server(command.spawn().unwrap());
        let mut lines = BufReader::new(server.0.stdout.take().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap() == "ready"), "rec11-rtl {arguments}");
        server
    }
}

pub struct Server(pub Child);

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.0.wait();
    }
}
