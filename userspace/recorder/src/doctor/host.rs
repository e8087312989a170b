//! The kernel's settings, and this user's limits.

use std::fs;

use io_uring::IoUring;
use rec11_driver::vfio::Problem;
use rustix::process::{Resource, getrlimit};
use rustix::thread::{CapabilitySet, capabilities};

const HUGE_PAGES: &str = "/sys/kernel/mm/hugepages/hugepages-2048kB";
const HUGE_PAGE_BYTES: u64 = 2 << 20;

pub(super) fn memlock(need_bytes: u64) -> Result<String, Problem> {
    if capabilities(None).is_ok_and(|sets| sets.effective.contains(CapabilitySet::IPC_LOCK)) {
        return Ok("no limit applies to this user".to_owned());
    }
    match getrlimit(Resource::Memlock).current {
        None => Ok("unlimited".to_owned()),
        Some(limit) if limit >= need_bytes => Ok(format!("the limit is {} KiB", limit >> 10)),
        Some(limit) => Err(Problem::memlock("--rings and --buffer", need_bytes, limit)),
    }
}

pub(super) fn huge_pages(need_bytes: u64) -> Result<String, Problem> {
    let count = |name: &str| {
        let text = fs::read_to_string(format!("{HUGE_PAGES}/{name}_hugepages"));
        text.ok().and_then(|text| text.trim().parse::<u64>().ok()).unwrap_or(0)
    };
    let (need, free) =
        (need_bytes.div_ceil(HUGE_PAGE_BYTES), count("free").saturating_sub(count("resv")));
    if free >= need {
        return Ok(format!("{free} of 2 MiB are free, and {need} are needed"));
    }
    Err(Problem::new(
        format!("{free} of 2 MiB are free, not {need}; ordinary pages cost more CPU time"),
        format!("as root, run `echo {} >{HUGE_PAGES}/nr_hugepages`", count("nr") + need - free),
    ))
}

pub(super) fn io_uring() -> Result<String, Problem> {
    let ring = IoUring::new(1).and_then(|ring| ring.submit().map(|_| ring));
    let (cause, cure) = match ring {
        Ok(ring) if ring.params().is_feature_ext_arg() => return Ok("it works".to_owned()),
        Ok(_) => ("the kernel's is too old".to_owned(), "boot Linux 5.11 or later"),
        Err(error) => (
            format!("it is refused ({error})"),
            "as root, run `sysctl kernel.io_uring_disabled=0`; in a container, allow it in the \
             seccomp profile",
        ),
    };
    Err(Problem::new(format!("{cause}, so the slower pwrite is used"), cure))
}
