//! Runs `fio`, with every advantage that rec11 has.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

/// Writes a file in order, deletes it, and returns the job's report.
pub fn write(path: &Path, options: &[&str]) -> Value {
    let output = Command::new("fio")
        // Its buffers then lie in transparent huge pages. A block of small ones gets split.
        .env("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1")
        .args(["--name=baseline", "--ioengine=io_uring", "--direct=1", "--rw=write", "--iodepth=8"])
        .args(["--fixedbufs", "--registerfiles", "--output-format=json"])
        .args(options)
        .arg(format!("--filename={}", path.display().to_string().replace(':', "\\:")))
        .output()
        .expect("this needs fio: install the `fio` package");
    assert!(output.status.success(), "fio failed: {output:?}");
    crate::scratch::delete(path);
    serde_json::from_slice::<Value>(&output.stdout).unwrap()["jobs"][0].take()
}
