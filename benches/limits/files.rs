//! Why files are preallocated: `fio` writes one that grows, one that is preallocated, and one that
//! was written before, with a flush after each 64 MiB.

use std::path::Path;

pub fn measure(path: &Path) {
    let kinds = [
        ("grown", "--fallocate=none"),
        ("preallocated", "--fallocate=native"),
        ("written before", "--overwrite=1"),
    ];
    for (name, option) in kinds {
        let (rate, job) =
            crate::fio::write(path, &["--bs=1m", "--size=4g", "--fdatasync=64", option]);
        let figure = |pointer: &str| job.pointer(pointer).unwrap().as_f64().unwrap();
        println!(
            "a file that is {name}: {:.2} GB/s, a write {:.1} ms, a flush {:.1} ms",
            rate / 1e9,
            figure("/write/lat_ns/mean") / 1e6,
            figure("/sync/lat_ns/mean") / 1e6
        );
    }
}
