//! Verilated cards, which `rec11-rtl` serves to QEMU.

use std::fs;
use std::path::Path;
use std::process::Command;

use super::Running;

/// Cards on one clock and one sync line, each with one port of each kind.
pub struct Chassis {
    setup: String,
    places: Vec<(String, u8)>,
    defects: Vec<String>,
}

impl Chassis {
    /// The setup's channels get the built-in signals: those of port N on the Nth card.
    pub fn new(setup: &str) -> Self {
        Self { setup: setup.to_owned(), places: Vec::new(), defects: Vec::new() }
    }

    /// Adds a card, as this function of the device on a bus such as `slot1`.
    pub fn card(mut self, bus: &str, function: u8) -> Self {
        self.places.push((bus.to_owned(), function));
        self
    }

    /// Gives the latest card a defect of `docs/fpga.md`, such as `all-ones@5ms`.
    pub fn defect(mut self, defect: &str) -> Self {
        self.defects.push(format!("--defect={}:{defect}", self.places.len() - 1));
        self
    }

    pub(super) fn qemu_arguments(&self, number: usize) -> Vec<String> {
        let device = |(card, (bus, function)): (usize, &(String, u8))| {
            let device = serde_json::json!({
                "driver": "vfio-user-pci",
                "bus": bus,
                "addr": format!("0.{function}"),
                "multifunction": true,
                "socket": { "type": "unix", "path": socket(number, card) },
            });
            ["-device".to_owned(), device.to_string()]
        };
        self.places.iter().enumerate().flat_map(device).collect()
    }

    pub(super) fn start(&self, number: usize, folder: &Path) -> Running {
        let (setup, log) = (format!("chassis{number}.toml"), format!("chassis{number}.log"));
        fs::write(folder.join(&setup), &self.setup).unwrap();
        let program = Path::new(env!("CARGO_BIN_EXE_rec11")).with_file_name("rec11-rtl");
        let mut command = Command::new(program);
        // The slowest clock simulates fastest.
        command.args([&setup, "--clock=10"]).args(&self.defects).current_dir(folder);
        command
            .args((0..self.places.len()).map(|card| format!("--socket={}", socket(number, card))));
        let printed = || fs::read_to_string(folder.join(&log)).unwrap();
        let mut running = Running::start(&mut command, &folder.join(&log));
        assert!(running.runs_until(|| printed().ends_with("ready\n")), "{}", printed());
        running
    }
}

/// Relative to the guest's folder, as a socket's path must be short.
fn socket(chassis: usize, card: usize) -> String {
    format!("card{chassis}.{card}")
}
