//! Runs programs, and says all that they printed when they do not do as expected.

use std::env;
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

const PATIENCE: Duration = Duration::from_secs(120);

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

    pub fn json_lines(&self) -> Vec<serde_json::Value> {
        let parse = |line| serde_json::from_str(line).unwrap_or_else(|why| panic!("{why}: {line}"));
        self.stdout.lines().map(parse).collect()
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

/// A program that runs beside the test, and does not outlive it.
pub struct Running(pub Option<Child>);

impl Running {
    pub fn start(command: &mut Command) -> Self {
        Self(Some(command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()))
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(self.0.as_ref().unwrap()), signal).unwrap();
    }

    #[track_caller]
    pub fn exits(mut self, status: i32) -> Printed {
        Printed::of(self.0.take().unwrap().wait_with_output().unwrap(), status)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.0.iter_mut().for_each(|child| _ = (child.kill(), child.wait()));
    }
}

/// Tries until it succeeds, for two minutes at most.
#[track_caller]
pub fn eventually<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(value) = attempt() {
            return value;
        }
        assert!(began.elapsed() < PATIENCE, "it never happened");
        std::thread::sleep(Duration::from_millis(20));
    }
}
