//! Hosts that refuse the fast ways to write, or stall, or fill up.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use rec11_testkit::run::Run;
use rec11_testkit::{rec11, signals, walk};

use crate::recorded::{Recorded, Scratch, record};

/// `inner`, run by another program.
fn within(program: &str, arguments: &[&str], inner: &Command) -> Command {
    let mut command = Command::new(program);
    command.args(arguments).arg(inner.get_program()).args(inner.get_args());
    command
}

/// Records half a second with a fault in one system call, which must have struck.
fn record_with_fault(call: &str, fault: &str, scratch: &Scratch, more: &[&str]) -> Recorded {
    let (log, path) = (scratch.path("strace"), scratch.path("flight.ch10"));
    let (trace, inject) = (format!("--trace={call}"), format!("--inject={call}:{fault}"));
    let arguments = [&["-f", "-o", log.to_str().unwrap(), &trace, &inject], more].concat();
    let mut command = within("strace", &arguments, record("--duration 500ms --out").arg(&path));
    let recorded = Recorded::read(&path, command.exits(0));
    let log = fs::read_to_string(log).unwrap();
    assert!(
        log.contains("(INJECTED)") || log.contains("(DELAYED)"),
        "{call} was not called: {log}"
    );
    require_half_a_second(&recorded);
    recorded
}

fn require_half_a_second(recorded: &Recorded) {
    let stream = recorded.contents.channels[&3].stream();
    assert_eq!((signals::prbs_errors(&stream), stream.len()), (0, 625_000));
}

fn method(recorded: &Recorded) -> &str {
    recorded.summary["method"].as_str().unwrap()
}

#[test]
fn where_io_uring_is_refused_pwrite_takes_over() {
    for (call, fault) in [
        ("io_uring_setup", "error=EPERM"),
        ("io_uring_setup", "error=ENOSYS"),
        ("io_uring_enter", "error=EPERM"),
    ] {
        let recorded = record_with_fault(call, fault, &Scratch::new(), &[]);
        assert!(recorded.log.contains("warning: io_uring is refused"), "{}", recorded.log);
        assert!(method(&recorded).starts_with("pwrite"), "{}", recorded.summary);
    }
}

#[test]
fn acquisition_goes_on_while_submission_blocks() {
    let scratch = Scratch::new();
    let recorded = record_with_fault("io_uring_enter", "delay_enter=200ms", &scratch, &[]);
    assert!(method(&recorded).starts_with("io_uring"), "{}", recorded.summary);
    // What came meanwhile waited in the buffer, as packets: 200 ms of this setup are 600 kB.
    assert!(recorded.summary["stream_peak_bytes"].as_u64() > Some(500_000), "{}", recorded.summary);
}

#[test]
fn where_direct_io_is_refused_the_page_cache_serves() {
    // Some file systems refuse the flag, and some only the first write with it.
    for (call, fault) in [("fcntl", "error=EINVAL:when=2"), ("pwrite64", "error=EINVAL:when=1")] {
        let scratch = Scratch::new();
        let file = scratch.path("flight.ch10");
        let recorded = record_with_fault(call, fault, &scratch, &["-P", file.to_str().unwrap()]);
        assert!(recorded.log.contains("warning: O_DIRECT is refused"), "{}", recorded.log);
        assert!(method(&recorded).contains("page cache"), "{}", recorded.summary);
    }
}

#[test]
fn a_file_system_without_preallocation_records_the_same() {
    record_with_fault("fallocate", "error=EOPNOTSUPP", &Scratch::new(), &[]);
}

#[test]
fn an_ordinary_user_with_little_locked_memory_is_told_and_records() {
    // That user may not reach the build's folder, so the program gets another.
    let folder = tempfile::tempdir().unwrap();
    let (program, path) = (folder.path().join("rec11"), folder.path().join("flight.ch10"));
    fs::set_permissions(&folder, fs::Permissions::from_mode(0o777)).unwrap();
    // A copy made by this process could still be open in a child that another test is starting.
    Command::new("install").arg(env!("CARGO_BIN_EXE_rec11")).arg(&program).exits(0);
    let mut command = Command::new("prlimit");
    command.arg("--memlock=1048576").arg(program);
    command.args(record("--duration 500ms --out").get_args()).arg(&path);
    if rustix::process::geteuid().is_root() {
        command.uid(65_534).gid(65_534);
    }
    let recorded = Recorded::read(&path, command.exits(0));
    require_half_a_second(&recorded);
    assert!(recorded.log.contains("ulimit -l"), "{}", recorded.log);
    assert!(!method(&recorded).contains("registered"), "{}", recorded.summary);
}

#[test]
fn a_full_disk_ends_the_recording_whole_and_counts_the_loss() {
    for limit in [1 << 20, 301 * 4096] {
        let scratch = Scratch::new();
        let (path, option) = (scratch.path("flight.ch10"), format!("--fsize={limit}"));
        let printed =
            within("prlimit", &[&option], record("--duration 600s --out").arg(&path)).exits(1);
        assert!(printed.stderr.contains("File too large"), "{printed:?}");
        let (summary, bytes) = (printed.json(), fs::read(&path).unwrap());
        assert!(summary["bytes"] == bytes.len() && bytes.len() > limit - 200_000, "{summary}");
        assert!(summary["dropped"].as_u64() > Some(0) && summary["faults"][0].is_string());
        let packets = walk::packets(&bytes);
        for channel in summary["channels"].as_array().unwrap() {
            let number = |key: &str| channel[key].as_u64().unwrap() as usize;
            let stored = packets.iter().filter(|packet| channel["id"] == packet.channel);
            assert_eq!(number("packets"), stored.count(), "{channel}");
            assert_eq!(number("offered"), number("written") + number("dropped"), "{channel}");
        }
        assert_eq!(packets.last().map(|root| (root.data_type, root.csdw >> 31)), Some((0x03, 0)));
        rec11!("check", path).exits(0);
    }
}
