//! Runs programs, and says all that they printed when they do not do as expected.

use std::env;
use std::process::{Command, Output};

/// The `rec11` under test, with these arguments, which may be strings and paths.
#[macro_export]
macro_rules! rec11 {
    ($($argument:expr),* $(,)?) => {{
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_rec11"));
        $(command.arg(&$argument);)*
        command
    }};
}

/// The Python that has the packages of `tests/requirements.txt`.
pub fn python() -> Command {
    Command::new(env::var_os("REC11_PYTHON").unwrap_or("python3".into()))
}

/// What a program printed.
#[derive(Debug)]
pub struct Printed {
    pub stdout: String,
    pub stderr: String,
}

impl Printed {
    /// Requires this exit status.
    #[track_caller]
    pub fn of(output: Output, status: i32) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let (stdout, stderr) = (text(&output.stdout), text(&output.stderr));
        assert_eq!(output.status.code(), Some(status), "{}\n{stdout}\n{stderr}", output.status);
        Self { stdout, stderr }
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }
}

pub trait Run {
    /// Runs to the end, and requires this exit status.
    fn exits(&mut self, status: i32) -> Printed;
}

impl Run for Command {
    #[track_caller]
    fn exits(&mut self, status: i32) -> Printed {
        match self.output() {
            Ok(output) => Printed::of(output, status),
            Err(error) => panic!("{self:?}: {error}; tests/run installs what the tests need"),
        }
    }
}
