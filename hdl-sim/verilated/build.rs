//! Turns the RTL into C++ with Verilator, once for each core clock, and compiles that.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, thread};

/// Each build's clock period in ns, and its AXI width. `shim.cpp` names the same periods.
const BUILDS: [(u32, u32); 3] = [(10, 256), (25, 64), (100, 128)];

fn main() {
    println!("cargo::rerun-if-changed=../rtl");
    println!("cargo::rerun-if-changed=shim.cpp");
    // Linting links nothing.
    if cfg!(clippy) {
        return;
    }
    let out = &PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    let root = run(Command::new("verilator").args(["--getenv", "VERILATOR_ROOT"]));
    let include = &Path::new(root.trim()).join("include");
    let compile = |source: PathBuf, optimization: &str| {
        let object = out.join(source.with_extension("o").file_name().expect("a file"));
        run(Command::new(env::var_os("CXX").unwrap_or("c++".into()))
            .args(["-std=c++17", "-fPIC", "-w", "-c", optimization])
            .args(
                [out, include, &include.join("vltstd")].map(|path| format!("-I{}", path.display())),
            )
            .args([&source, Path::new("-o"), &object]));
        object
    };

    let mut sources: Vec<_> = BUILDS.iter().map(|&build| (verilate(build, out), "-O2")).collect();
    sources.push(("shim.cpp".into(), "-O2"));
    sources
        .extend(["verilated.cpp", "verilated_threads.cpp"].map(|name| (include.join(name), "-O1")));
    let objects: Vec<PathBuf> = thread::scope(|scope| {
        let start = |(source, level)| scope.spawn(move || compile(source, level));
        let compilers: Vec<_> = sources.into_iter().map(start).collect();
        compilers.into_iter().map(|compiler| compiler.join().expect("it compiles")).collect()
    });
    run(Command::new("ar").arg("crs").arg(out.join("libcard.a")).args(objects));
    println!("cargo::rustc-link-search=native={}", out.display());
    println!("cargo::rustc-link-lib=static=card");
    println!("cargo::rustc-link-lib=stdc++");
}

/// Returns one source file that includes all of the build's, which compiles fastest.
fn verilate((period_ns, axi_bits): (u32, u32), out: &Path) -> PathBuf {
    let name = format!("Card{period_ns}");
    let folder = out.join(&name);
    // Files of an earlier run may have other names.
    let _ = fs::remove_dir_all(&folder);
    run(Command::new("verilator")
        .args(["--cc", "-O3", "--x-assign", "fast", "--x-initial", "fast", "--prefix", &name])
        .args(["--top-module", "rec11_card", "-F", "../rtl/sources.f", "-Wno-fatal"])
        .args([format!("-GClockPeriodNs={period_ns}"), format!("-GAxiDataBits={axi_bits}")])
        .args([Path::new("--Mdir"), &folder]));
    let files = fs::read_dir(&folder).expect("Verilator made it").flatten().map(|file| file.path());
    let includes: String = files
        .filter(|path| path.extension().is_some_and(|extension| extension == "cpp"))
        .map(|path| format!("#include \"{}\"\n", path.display()))
        .collect();
    let source = folder.with_extension("cpp");
    fs::write(&source, includes).expect("OUT_DIR is writable");
    source
}

fn run(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| {
        let program = command.get_program().display();
        panic!(
            "{program}: {error}; rec11-rtl needs Verilator 5 and g++ (apt install verilator g++)"
        )
    });
    assert!(output.status.success(), "{command:?}\n{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into_owned()
}
