//! Why files are preallocated: `fio` writes one that grows, one that is preallocated, and one that
//! was written before, with a flush after each 64 MiB.

use std::path::Path;
use std::process::Command;

pub fn measure(path: &Path) {
    let kinds = [
        ("grown", "--fallocate=none"),
        ("preallocated", "--fallocate=native"),
        ("written before", "--overwrite=1"),
    ];
    for (name, option) in kinds {
        let output = Command::new("fio")
            .args(["--name=file", "--ioengine=io_uring", "--direct=1", "--rw=write", "--iodepth=8"])
            .args([
                "--bs=1m",
                "--size=4g",
                "--fdatasync=64",
                "--unlink=1",
                "--output-format=json",
                option,
            ])
            .arg(format!("--filename={}", path.display().to_string().replace(':', "\\:")))
            .output()
            .expect("this needs fio: install the `fio` package");
        assert!(output.status.success(), "fio failed: {output:?}");
        let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        let figure = |pointer: &str| report["jobs"][0].pointer(pointer).unwrap().as_f64().unwrap();
        println!(
            "a file that is {name}: {:.2} GB/s, a write {:.1} ms, a flush {:.1} ms",
            figure("/write/bw_bytes") / 1e9,
            figure("/write/lat_ns/mean") / 1e6,
            figure("/sync/lat_ns/mean") / 1e6
        );
    }
}
