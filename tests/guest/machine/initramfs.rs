//! The guest's QEMU, kernel and root file system.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use rec11_testkit::run::Run;

const PROJECT: &str = env!("CARGO_MANIFEST_DIR");

/// The folder that has `qemu`, `vmlinuz` and `base.cpio`.
pub static PREPARED: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("guest-machine");
    Command::new(format!("{PROJECT}/tests/guest/machine/prepare")).arg(&folder).exits(0);
    folder
});

/// Makes `initramfs` in `folder`: the base system, `rec11` with its libraries, the udev rule, and
/// whatever is in `folder/root` already.
pub fn pack(folder: &Path) {
    let place = |name: &str| {
        let path = folder.join("root").join(name.trim_start_matches('/'));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        path
    };
    let rec11 = env!("CARGO_BIN_EXE_rec11");
    Command::new("strip").arg(rec11).arg("-o").arg(place("bin/rec11")).exits(0);
    let libraries = Command::new("ldd").arg(rec11).exits(0).stdout;
    for library in libraries.split_whitespace().filter(|word| word.starts_with('/')) {
        fs::copy(library, place(library)).unwrap();
    }
    let rule = "70-rec11.rules";
    fs::copy(format!("{PROJECT}/packaging/{rule}"), place(&format!("etc/udev/rules.d/{rule}")))
        .unwrap();
    fs::write(place("init"), include_str!("init")).unwrap();
    fs::set_permissions(place("init"), PermissionsExt::from_mode(0o755)).unwrap();

    // The kernel unpacks one archive after another.
    let pack = "cp \"$0\" initramfs && chmod -R a+rX root && (cd root && find . |
        cpio --quiet --create --format=newc --owner=0:0) >>initramfs && rm -r root";
    let base = PREPARED.join("base.cpio");
    Command::new("sh").args(["-c", pack]).arg(base).current_dir(folder).exits(0);
}
