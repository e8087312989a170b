//! Runs `rec11 record`, and watches its process from outside.

use std::fs;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use serde_json::Value;

pub struct Running(Child);

impl Running {
    pub fn start(load: &str, bit_rate: u64, seconds: u64, out: &Path) -> Self {
        let (rate, duration) = (bit_rate.to_string(), seconds.to_string());
        let mut command = Command::new(env!("CARGO_BIN_EXE_rec11"));
        command.args([
            "record",
            "--json",
            "--load",
            load,
            "--rate",
            &rate,
            "--duration",
            &duration,
        ]);
        Self(
            command
                .arg("--out")
                .arg(out)
                .stdout(Stdio::piped())
                .stderr(Stdio::null())
                .spawn()
                .unwrap(),
        )
    }

    /// The CPU time of the threads whose names are `wanted`.
    pub fn cpu_time(&self, wanted: impl Fn(&str) -> bool) -> Duration {
        let of_thread = |thread: std::io::Result<fs::DirEntry>| {
            let read =
                |name: &str| fs::read_to_string(thread.as_ref().ok()?.path().join(name)).ok();
            let ns: Option<u64> = read("schedstat")?.split(' ').next()?.parse().ok();
            ns.filter(|_| read("comm").is_some_and(|name| wanted(name.trim())))
        };
        let threads = fs::read_dir(format!("/proc/{}/task", self.0.id())).unwrap();
        Duration::from_nanos(threads.filter_map(of_thread).sum())
    }

    /// Waits until it has touched its memory, which can take seconds, and the cards run.
    pub fn await_start(mut self) -> Self {
        while self.cpu_time(|name| name == "card0").is_zero() {
            assert!(self.0.try_wait().unwrap().is_none(), "it did not start");
            std::thread::sleep(Duration::from_millis(10));
        }
        self
    }

    /// The most memory that it has had resident.
    pub fn peak_bytes(&self) -> u64 {
        crate::memory::bytes(self.0.id(), "VmHWM").unwrap()
    }

    /// Returns the summary. A file is checked and deleted.
    pub fn finish(self, out: &Path) -> Value {
        let summary: Value =
            serde_json::from_slice(&self.0.wait_with_output().unwrap().stdout).unwrap();
        assert!(summary["faults"][0].is_null(), "{}", summary["faults"]);
        if out.exists() {
            let checked =
                Command::new(env!("CARGO_BIN_EXE_rec11")).arg("check").arg(out).output().unwrap();
            crate::scratch::delete(out);
            assert!(checked.status.success(), "{checked:?}");
        }
        summary
    }
}
