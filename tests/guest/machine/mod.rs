//! A QEMU guest under software emulation, with no network.
//!
//! Give a [`Guest`] disks and cards, and [`run`](Guest::run) a script in it. `init` has the
//! functions that scripts may call. A guest's files stay in `target/tmp/guest/NAME`, among them
//! `console`, until it runs again.

mod cards;
mod disk;
mod initramfs;

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use rec11_testkit::run::{Printed, Run};

pub use cards::Chassis;
pub use disk::{Bus, Disk};
use initramfs::PREPARED;

/// Only there to end a guest that hangs.
const PATIENCE: Duration = Duration::from_secs(900);
const POLL: Duration = Duration::from_millis(20);
const RESULTS_LEN: u64 = 256 << 20;
const NODE_MIB: usize = 384;

/// A guest and its cards keep two cores busy.
static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());

#[derive(Clone, Copy)]
pub enum Iommu {
    Full,
    WithoutInterruptRemapping,
    Absent,
}

pub struct Guest {
    folder: PathBuf,
    iommu: Iommu,
    /// Each has one CPU.
    numa_nodes: usize,
    arguments: Vec<String>,
    chassis: Vec<Chassis>,
}

/// What a script left in `/results`.
pub struct Results(PathBuf);

impl Guest {
    pub fn new(name: &str) -> Self {
        let folder = new_folder(name);
        fs::create_dir(folder.join("root")).unwrap();
        Self { folder, iommu: Iommu::Full, numa_nodes: 1, arguments: vec![], chassis: vec![] }
    }

    pub fn iommu(self, iommu: Iommu) -> Self {
        Self { iommu, ..self }
    }

    pub fn numa_nodes(self, numa_nodes: usize) -> Self {
        Self { numa_nodes, ..self }
    }

    /// Adds one of QEMU's devices, such as a bridge.
    pub fn device(mut self, device: &str) -> Self {
        self.arguments.extend(["-device", device].map(str::to_owned));
        self
    }

    /// Adds root ports `slot1` and so on. If they come first, their buses have these numbers.
    pub fn slots(self, count: usize) -> Self {
        let port = |n| format!("pcie-root-port,bus=pcie.0,id=slot{n},chassis={n}");
        (1..=count).fold(self, |guest, n| guest.device(&port(n)))
    }

    pub fn disks<'a>(mut self, disks: impl IntoIterator<Item = &'a Disk>) -> Self {
        self.arguments.extend(disks.into_iter().flat_map(Disk::qemu_arguments));
        self
    }

    /// Adds Verilated cards that share a clock and a sync line.
    pub fn chassis(mut self, chassis: Chassis) -> Self {
        self.arguments.extend(chassis.qemu_arguments(self.chassis.len()));
        self.chassis.push(chassis);
        self
    }

    /// Puts a file into the guest's `/`.
    pub fn file(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        fs::write(self.folder.join("root").join(name), contents).unwrap();
        self
    }

    /// Boots, and runs the script to its end or to its `cut_power`. Outside a `step`, a command
    /// that fails fails the test.
    pub fn run(self, script: &str) -> Results {
        let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
        let guest = self.file("script", script);
        let folder = &guest.folder;
        initramfs::pack(folder);
        File::create(folder.join("results.tar")).unwrap().set_len(RESULTS_LEN).unwrap();
        let chassis = guest.chassis.iter().enumerate();
        let _cards: Vec<Running> = chassis.map(|(n, chassis)| chassis.start(n, folder)).collect();

        let console = folder.join("console");
        let shown = || String::from_utf8_lossy(&fs::read(&console).unwrap()).into_owned();
        let mut qemu = Running::start(guest.qemu().current_dir(folder), &console);
        let is_cut = qemu.runs_until(|| shown().contains("== cut the power"));
        drop(qemu);
        assert!(is_cut || shown().contains("== the script has ended"), "{}", shown());

        fs::create_dir(folder.join("results")).unwrap();
        Command::new("tar")
            .args(["-xf", "results.tar", "-C", "results"])
            .current_dir(folder)
            .exits(0);
        for name in ["initramfs", "results.tar"] {
            fs::remove_file(folder.join(name)).unwrap();
        }
        Results(folder.join("results"))
    }

    fn qemu(&self) -> Command {
        let nodes = self.numa_nodes;
        let mut line = format!(
            "-accel tcg -machine q35 -cpu max -smp {nodes},sockets={nodes} -m {}M -nodefaults \
             -nic none -display none -serial stdio -no-reboot -initrd initramfs",
            NODE_MIB * nodes
        );
        for node in 0..nodes {
            // The cards write the guest's memory from their own process.
            line += &format!(
                " -object memory-backend-memfd,id=memory{node},size={NODE_MIB}M,share=on \
                 -numa node,cpus={node},memdev=memory{node}"
            );
        }
        line += match self.iommu {
            Iommu::Full => " -device intel-iommu,caching-mode=on,intremap=on",
            Iommu::WithoutInterruptRemapping => " -device intel-iommu,caching-mode=on,intremap=off",
            Iommu::Absent => "",
        };
        line += " -device virtio-scsi-pci -device virtio-blk-pci,drive=results \
                 -drive if=none,id=results,format=raw,file=results.tar";
        let mut qemu = Command::new(PREPARED.join("qemu"));
        qemu.args(line.split(' ')).args(&self.arguments);
        qemu.arg("-kernel").arg(PREPARED.join("vmlinuz"));
        // On a busy host the kernel's check of its timer would fail.
        qemu.args(["-append", "console=ttyS0 quiet panic=-1 intel_iommu=on no_timer_check"]);
        qemu
    }
}

impl Results {
    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.join(name)
    }

    #[track_caller]
    pub fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// What a `step` printed. It must have had this exit status.
    #[track_caller]
    pub fn step(&self, name: &str, status: i32) -> Printed {
        let [stdout, stderr, found] =
            ["stdout", "stderr", "status"].map(|part| self.text(&format!("{name}.{part}")));
        assert_eq!(found.trim(), status.to_string(), "step {name}\n{stdout}\n{stderr}");
        Printed { stdout, stderr }
    }
}

fn new_folder(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("guest").join(name);
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).unwrap();
    folder
}

/// A process that is killed when this is dropped.
struct Running(Child);

impl Running {
    fn start(command: &mut Command, log: &Path) -> Self {
        let log = File::create(log).unwrap();
        let child =
            command.stdin(Stdio::null()).stdout(log.try_clone().unwrap()).stderr(log).spawn();
        Self(child.unwrap_or_else(|error| panic!("{command:?}: {error}; use `tests/run guest`")))
    }

    /// Returns false if it ends first, or takes too long.
    fn runs_until(&mut self, condition: impl Fn() -> bool) -> bool {
        let deadline = Instant::now() + PATIENCE;
        while !condition() {
            if self.0.try_wait().unwrap().is_some() || Instant::now() > deadline {
                return false;
            }
            std::thread::sleep(POLL);
        }
        true
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
