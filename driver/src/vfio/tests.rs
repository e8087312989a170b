//! What a guest cannot show, on a made-up sysfs. `tests/guest` has the real kernel.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::PathBuf;

use tempfile::TempDir;

use super::{Function, pci_address};

const CARD: &str = "0000:03:00.0";

struct Computer(TempDir);

impl Computer {
    fn new() -> Self {
        let computer = Self(TempDir::new().unwrap());
        computer.put("sys/bus/pci/drivers_probe", "");
        computer.put("dev/vfio/vfio", "");
        computer.put("dev/vfio/7", "");
        computer
    }

    fn path(&self, name: &str) -> PathBuf {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        path
    }

    fn put(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    fn get(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn add(&self, address: &str, device: &str, driver: Option<&str>) {
        let function = self.path(&format!("sys/bus/pci/devices/{address}"));
        self.set(address, &[("vendor", "0x1234"), ("device", device), ("driver_override", "-")]);
        if let Some(driver) = driver {
            self.put(&format!("sys/bus/pci/drivers/{driver}/unbind"), "");
            symlink(format!("../../drivers/{driver}"), function.join("driver")).unwrap();
        }
        let group = "sys/kernel/iommu_groups/7";
        symlink(&function, self.path(&format!("{group}/devices/{address}"))).unwrap();
        symlink(self.path(group), function.join("iommu_group")).unwrap();
    }

    fn set(&self, address: &str, attributes: &[(&str, &str)]) {
        for (name, value) in attributes {
            self.put(&format!("sys/bus/pci/devices/{address}/{name}"), &format!("{value}\n"));
        }
    }

    fn card(&self) -> Function {
        Function::find_under(self.0.path(), CARD).unwrap()
    }

    fn problems(&self) -> Vec<String> {
        let results = self.card().requirements().into_iter();
        results.filter_map(|(name, result)| Some(format!("{name}: {}", result.err()?))).collect()
    }
}

#[test]
fn addresses_are_taken_as_people_write_them() {
    assert_eq!(pci_address("AF:00.1").unwrap(), "0000:af:00.1");
    assert_eq!(pci_address("10000:01:00.0").unwrap(), "10000:01:00.0");
    for name in ["", "xx:xx.x", "3:0.0", "../0000:03:00.0", "0000:03:00.0/", "0000:03:00"] {
        assert_eq!(pci_address(name), None, "{name}");
    }
}

#[test]
fn only_cards_are_listed_and_in_order() {
    let computer = Computer::new();
    assert!(Function::all_under(computer.0.path()).is_empty());
    for (address, device) in [("0000:81:00.0", "0x0c11"), ("0000:04:00.0", "0x11e8")] {
        computer.add(address, device, None);
    }
    computer.add(CARD, "0x0c11", None);
    let cards = Function::all_under(computer.0.path());
    assert_eq!(cards.iter().map(Function::address).collect::<Vec<_>>(), [CARD, "0000:81:00.0"]);
}

#[test]
fn what_the_kernel_does_not_know_is_not_made_up() {
    let computer = Computer::new();
    computer.add(CARD, "0x0c11", None);
    let unknown = [("current_link_speed", "Unknown"), ("current_link_width", "0")];
    computer.set(CARD, &unknown);
    computer.set(CARD, &[("max_link_speed", "16.0 GT/s PCIe"), ("max_link_width", "8")]);
    computer.set(CARD, &[("numa_node", "-1")]);
    let card = computer.card();
    assert_eq!((card.link(), card.numa_node()), (None, None));
    assert_eq!(card.best_link().unwrap().to_string(), "16 GT/s x8");
}

#[test]
fn the_no_iommu_mode_of_vfio_is_refused() {
    let computer = Computer::new();
    computer.add(CARD, "0x0c11", Some("vfio-pci"));
    computer.add("0000:00:1c.0", "0x0001", Some("pcieport"));
    assert_eq!(computer.problems(), [""; 0]);
    computer.put("sys/kernel/iommu_groups/7/name", "vfio-noiommu\n");
    assert!(computer.problems()[0].starts_with("IOMMU: no IOMMU protects it"));
}

#[test]
fn a_missing_device_file_is_named() {
    let computer = Computer::new();
    computer.add(CARD, "0x0c11", Some("vfio-pci"));
    fs::remove_file(computer.path("dev/vfio/7")).unwrap();
    assert!(computer.problems()[0].starts_with("permissions: /dev/vfio/7 is missing"));
}

#[test]
fn another_driver_keeps_the_card_unless_vfio_pci_is_there_to_take_it() {
    let computer = Computer::new();
    computer.add(CARD, "0x0c11", Some("xdma"));
    assert_eq!(computer.problems().len(), 1);
    assert!(computer.problems()[0].contains("not bound to vfio-pci, but to xdma"));
    let unbound = || computer.get("sys/bus/pci/drivers/xdma/unbind");

    computer.card().unbind().unwrap();
    assert!(computer.card().bind().unwrap_err().reason.contains("no vfio-pci driver"));
    assert_eq!(unbound(), "");

    computer.put("sys/bus/pci/drivers/vfio-pci/unbind", "");
    assert!(computer.card().bind().unwrap_err().reason.contains("vfio-pci does not take it"));
    assert_eq!(unbound(), "0000:03:00.0\n");
    assert_eq!(computer.get("sys/bus/pci/devices/0000:03:00.0/driver_override"), "\n");
}
