//! Finds out why VFIO will not give us a card, and says what to do about it.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use rustix::io::Errno;
use rustix::process::{Resource, getrlimit};
use vfio_ioctls::VfioError;

use crate::interface::{PCI_DEVICE, PCI_VENDOR};

/// Drivers that do no DMA, and so may hold other functions of a group.
const HARMLESS_DRIVERS: [&str; 3] = ["vfio-pci", "pci-stub", "pcieport"];

fn link_name(path: &Path) -> Option<String> {
    Some(fs::read_link(path).ok()?.file_name()?.to_string_lossy().into_owned())
}

fn hex_attribute(function: &Path, name: &str) -> Option<u32> {
    let text = fs::read_to_string(function.join(name)).ok()?;
    u32::from_str_radix(text.trim().trim_start_matches("0x"), 16).ok()
}

/// The function's folder under `sysfs`, if it is our card and VFIO can have it.
pub(super) fn usable_function(sysfs: &Path, address: &str) -> Result<PathBuf, String> {
    let function = sysfs.join("bus/pci/devices").join(address);
    let ids = hex_attribute(&function, "vendor").zip(hex_attribute(&function, "device"));
    match ids.filter(|_| !address.contains('/')) {
        None => return Err("there is no such PCI function; `lspci -D` lists them".to_owned()),
        Some((PCI_VENDOR, PCI_DEVICE)) => {}
        Some((vendor, device)) => {
            return Err(format!(
                "it is PCI device {vendor:04x}:{device:04x}, not a rec11 card; \
                 `lspci -D -d {PCI_VENDOR:04x}:{PCI_DEVICE:04x}` lists those"
            ));
        }
    }
    let group = function.join("iommu_group");
    let unprotected = fs::read_to_string(group.join("name")).is_ok_and(|n| n.contains("noiommu"));
    if !group.exists() || unprotected {
        return Err("no IOMMU protects it, and without one even locked pages can move under its \
                    DMA; enable VT-d, AMD-Vi or the SMMU in the firmware, and on Intel boot with \
                    `intel_iommu=on`"
            .to_owned());
    }
    if link_name(&function.join("driver")).as_deref() != Some("vfio-pci") {
        return Err(format!(
            "it is not bound to vfio-pci; as root, run `modprobe vfio-pci`, write `vfio-pci` to \
             /sys/bus/pci/devices/{address}/driver_override, and write `{address}` to \
             /sys/bus/pci/drivers_probe"
        ));
    }
    for member in fs::read_dir(group.join("devices")).into_iter().flatten().flatten() {
        let driver = link_name(&member.path().join("driver"));
        if let Some(driver) = driver.filter(|name| !HARMLESS_DRIVERS.contains(&name.as_str())) {
            return Err(format!(
                "it shares its IOMMU group with {}, which the {driver} driver still holds; unbind \
                 that function, or move the card to another slot",
                member.file_name().display()
            ));
        }
    }
    Ok(function)
}

pub(super) fn explain(error: &VfioError, function: &Path) -> String {
    let group = link_name(&function.join("iommu_group")).unwrap_or_default();
    match error {
        VfioError::OpenGroup(cause, _) if cause.kind() == ErrorKind::PermissionDenied => {
            format!("this user may not open /dev/vfio/{group}; as root, `chown` it to the user")
        }
        VfioError::OpenGroup(cause, _) if cause.kind() == ErrorKind::ResourceBusy => {
            format!("another program is using it; `fuser /dev/vfio/{group}` names that program")
        }
        VfioError::ContainerSetIOMMU(cause) if cause.errno() == Errno::PERM.raw_os_error() => {
            "the IOMMU does not remap interrupts; enable that in the firmware".to_owned()
        }
        other => format!("VFIO refuses it: {other}"),
    }
}

pub(super) fn explain_map(error: &VfioError, len: usize) -> String {
    match error {
        VfioError::IommuDmaMap(cause) if cause.errno() == Errno::NOMEM.raw_os_error() => {
            memlock_advice(len, getrlimit(Resource::Memlock).current)
        }
        other => format!("its DMA memory cannot be mapped: {other}"),
    }
}

fn memlock_advice(len: usize, limit: Option<u64>) -> String {
    let need_kib = len.div_ceil(1024);
    match limit.map(|limit| limit / 1024) {
        None => format!("the kernel cannot pin {need_kib} KiB for its rings; free some memory"),
        Some(limit_kib) => format!(
            "its rings need {need_kib} KiB of locked memory, and the memlock limit is {limit_kib} \
             KiB; raise it with `ulimit -l unlimited`, a `memlock` line in \
             /etc/security/limits.conf, or `LimitMEMLOCK=infinity` in a systemd unit"
        ),
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use tempfile::TempDir;

    use super::*;

    const CARD: &str = "0000:03:00.0";

    fn add(sysfs: &TempDir, address: &str, device: &str, driver: Option<&str>, in_group: bool) {
        let function = sysfs.path().join("bus/pci/devices").join(address);
        fs::create_dir_all(&function).unwrap();
        fs::write(function.join("vendor"), "0x1234\n").unwrap();
        fs::write(function.join("device"), device).unwrap();
        if let Some(driver) = driver {
            symlink(format!("../../drivers/{driver}"), function.join("driver")).unwrap();
        }
        if in_group {
            let group = sysfs.path().join("kernel/iommu_groups/7");
            fs::create_dir_all(group.join("devices")).unwrap();
            symlink(&function, group.join("devices").join(address)).unwrap();
            symlink(&group, function.join("iommu_group")).unwrap();
        }
    }

    fn refusal(device: &str, driver: Option<&str>, in_group: bool) -> String {
        let sysfs = TempDir::new().unwrap();
        add(&sysfs, CARD, device, driver, in_group);
        usable_function(sysfs.path(), CARD).unwrap_err()
    }

    #[test]
    fn each_refusal_names_its_cause() {
        assert!(
            refusal("0x11e8\n", Some("vfio-pci"), true).contains("1234:11e8, not a rec11 card")
        );
        assert!(refusal("0x0c11\n", Some("vfio-pci"), false).contains("no IOMMU"));
        assert!(refusal("0x0c11\n", None, true).contains("not bound to vfio-pci"));
    }

    #[test]
    fn a_group_member_with_a_driver_is_named() {
        let sysfs = TempDir::new().unwrap();
        add(&sysfs, CARD, "0x0c11\n", Some("vfio-pci"), true);
        add(&sysfs, "0000:00:1c.0", "0x0001\n", Some("pcieport"), true);
        assert!(usable_function(sysfs.path(), CARD).is_ok());
        add(&sysfs, "0000:03:00.1", "0x0002\n", Some("e1000e"), true);
        let refusal = usable_function(sysfs.path(), CARD).unwrap_err();
        assert!(refusal.contains("0000:03:00.1, which the e1000e driver"), "{refusal}");
    }

    #[test]
    fn a_low_memlock_limit_is_named_with_its_cure() {
        let advice = memlock_advice(64 << 20, Some(8 << 20));
        assert!(advice.contains("65536 KiB") && advice.contains("limit is 8192 KiB"), "{advice}");
        assert!(advice.contains("ulimit -l"));
    }
}
