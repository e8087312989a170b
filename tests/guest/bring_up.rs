//! `rec11 cards`, `rec11 doctor`, and what `rec11 record` says when it cannot have a card.

use std::sync::LazyLock;

use serde_json::json;

use crate::machine::{Bus, Chassis, Disk, Guest, Iommu, Results};
use crate::pins::{self, ONE_CARD};

static RESULTS: LazyLock<Results> = LazyLock::new(|| {
    let disks = [
        Disk::new("beside", Bus::NvmeInSlot("bus=slot2,addr=0.1"), 512),
        Disk::new("data", Bus::Scsi, 512).with_ext4(),
    ];
    let others = Chassis::new(ONE_CARD).card("slot4", 0).defect("version");
    Guest::new("bring-up")
        .slots(5)
        .disks(&disks)
        .chassis(Chassis::new(ONE_CARD).card("slot1", 0))
        .chassis(Chassis::new(ONE_CARD).card("slot2", 0))
        .chassis(Chassis::new(&pins::two_cards()).card("slot3", 0).card("slot3", 1))
        .chassis(others.card("slot5", 0).defect("foreign"))
        .file("one.toml", ONE_CARD)
        .file("two.toml", pins::two_cards())
        .run(include_str!("scripts/bring_up.sh"))
});

#[track_caller]
fn require_all(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "no {part:?} in\n{text}"));
}

/// `record` and `doctor` both say this.
#[track_caller]
fn require_refusal(results: &Results, [record, doctor]: [&str; 2], parts: &[&str]) {
    require_all(&results.step(record, 2).stderr, parts);
    require_all(&results.step(doctor, 1).stdout, parts);
}

fn with_iommu(name: &str, iommu: Iommu) -> Results {
    let guest = Guest::new(name).iommu(iommu).slots(1).file("one.toml", ONE_CARD);
    let guest = guest.chassis(Chassis::new(ONE_CARD).card("slot1", 0));
    let results = guest.run(include_str!("scripts/iommu.sh"));
    assert!(!results.path("never.ch10").exists());
    results
}

#[test]
#[ignore = "needs a guest"]
fn no_iommu_is_refused() {
    let results = with_iommu("no-iommu", Iommu::Absent);
    let parts = ["0000:01:00.0: no IOMMU protects it", "enable VT-d", "intel_iommu=on"];
    require_refusal(&results, ["record", "doctor"], &parts);
    require_all(&results.step("bind", 2).stderr, &parts);
}

#[test]
#[ignore = "needs a guest"]
fn an_iommu_that_does_not_remap_interrupts_is_refused() {
    let results = with_iommu("no-remapping", Iommu::WithoutInterruptRemapping);
    let parts = ["does not remap interrupts", "enable that in the firmware"];
    require_refusal(&results, ["record", "doctor"], &parts);
}

#[test]
#[ignore = "needs a guest"]
fn an_unbound_card_is_refused_with_a_cure_that_works() {
    let parts = ["it is not bound to vfio-pci", "`rec11 cards bind 0000:01:00.0`"];
    require_refusal(&RESULTS, ["unbound", "unbound-doctor"], &parts);
    RESULTS.step("bound", 0);
}

#[test]
#[ignore = "needs a guest"]
fn bind_and_unbind_touch_only_the_card_that_is_named() {
    let [first, refused, bound, unbound] = ["at-first", "after-refusals", "bound", "unbound"]
        .map(|when| RESULTS.text(&format!("drivers.{when}")));
    assert_eq!((&refused, &unbound), (&first, &first));
    let changed: Vec<&str> = bound.lines().filter(|line| !first.contains(line)).collect();
    assert_eq!(changed, ["0000:01:00.0 ../../../../bus/pci/drivers/vfio-pci vfio-pci"]);
    assert_eq!(RESULTS.step("bind-again", 0).stdout, "0000:01:00.0 is bound to vfio-pci\n");
    RESULTS.step("unbind", 0);
    require_all(&RESULTS.step("user-bind", 2).stderr, &["only root", "sudo"]);
}

#[test]
#[ignore = "needs a guest"]
fn a_foreign_device_is_refused() {
    for (step, cause) in [
        ("foreign", "0000:05:00.0: it is PCI device 1234:0bad, not a rec11 card"),
        ("foreign-bind", "0000:05:00.0: it is PCI device 1234:0bad, not a rec11 card"),
        ("nvme-bind", "0000:02:00.1: it is PCI device 1b36:0010, not a rec11 card"),
        ("nvme-unbind", "0000:02:00.1: it is PCI device 1b36:0010, not a rec11 card"),
        ("absent", "0000:09:00.0: there is no such PCI function"),
    ] {
        require_all(&RESULTS.step(step, 2).stderr, &[cause, "`rec11 cards list`"]);
    }
}

#[test]
#[ignore = "needs a guest"]
fn list_shows_the_cards_and_what_their_registers_say() {
    let before = &RESULTS.step("unbound-list", 0).json()["cards"][0];
    assert_eq!([&before["driver"], &before["channels"]], [&json!(null); 2]);
    let cards = RESULTS.step("list-json", 0).json()["cards"].as_array().unwrap().clone();
    let addresses: Vec<_> =
        cards.iter().map(|card| &card["address"].as_str().unwrap()[5..]).collect();
    assert_eq!(addresses, ["01:00.0", "02:00.0", "03:00.0", "03:00.1", "04:00.0"]);
    let group = |card: usize| cards[card]["iommu_group"].as_u64().unwrap();
    assert!(group(0) != group(2) && group(2) == group(3));

    let table = RESULTS.step("list", 0).stdout;
    let row: Vec<&str> = table.lines().nth(1).unwrap().split_whitespace().collect();
    let channels = "1 PCM, 1 MIL-1553, 1 ARINC-429, 1 video, 1 IRIG-B";
    let expected = format!("0000:01:00.0 {channels} 1 vfio-pci {} - 2.5 GT/s x1", group(0));
    assert_eq!(row.join(" "), expected, "{table}");
}

#[test]
#[ignore = "needs a guest"]
fn an_unknown_interface_version_is_refused() {
    let parts = ["0000:04:00.0: it has interface version 99.0", "update rec11, or load firmware"];
    require_refusal(&RESULTS, ["newer", "newer-doctor"], &parts);
}

#[test]
#[ignore = "needs a guest"]
fn a_group_that_is_not_viable_is_refused_with_a_cure_that_works() {
    let parts = ["not viable: the nvme driver holds 0000:02:00.1", "another slot"];
    require_refusal(&RESULTS, ["not-viable", "not-viable-doctor"], &parts);
    require_all(&RESULTS.step("bind", 0).stderr, &parts);
    RESULTS.step("viable", 0);
}

#[test]
#[ignore = "needs a guest"]
fn two_cards_of_one_group_record_together_but_one_card_not_twice() {
    let summary = RESULTS.step("twins", 0);
    pins::require_signals(&RESULTS.path("twins.ch10"), &pins::two_cards(), &summary);
    require_all(&RESULTS.step("twice", 2).stderr, &["0000:01:00.0 is given twice"]);
}

#[test]
#[ignore = "needs a guest"]
fn low_limits_are_named_with_their_cures() {
    let parts = ["need 2048 KiB of locked memory", "limit is 1024 KiB", "`ulimit -l unlimited`"];
    require_all(&RESULTS.step("memlock", 2).stderr, &parts);
    RESULTS.step("unlimited", 0);
    require_all(&RESULTS.step("priority", 2).stderr, &["priority 10 is refused", "`ulimit -r 10`"]);
}

#[test]
#[ignore = "needs a guest"]
fn doctor_gives_a_cure_for_each_of_an_ordinary_users_problems() {
    let report = RESULTS.step("user-doctor", 1).stdout;
    let lines: Vec<&str> = report.lines().collect();
    for (cause, cure) in [
        ("FAILURE  permissions  0000:01:00.0: this user may not open", "chown $USER /dev/vfio/"),
        ("FAILURE  memlock", "ulimit -l unlimited"),
        ("warning  huge pages", "echo 256 >/sys/kernel/mm/hugepages/"),
        (
            "FAILURE  target       /mnt/data: /mnt/data may not be written",
            "chown $USER '/mnt/data'",
        ),
        ("FAILURE  target       /tmp/a: /tmp is in memory", "mount a disk"),
        ("FAILURE  target       /missing/a: /missing cannot be reached", "create it"),
    ] {
        let is_there = |pair: &[&str]| pair[0].starts_with(cause) && pair[1].contains(cure);
        assert!(lines.windows(2).any(is_there), "no {cause:?} in\n{report}");
    }
}
