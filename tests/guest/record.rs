//! An ordinary user records from good cards, to each kind of disk.

use std::sync::LazyLock;

use crate::machine::{Bus, Chassis, Disk, Guest, Results};
use crate::pins::{self, ONE_CARD};

struct Run {
    results: Results,
    disks: [Disk; 6],
}

static RUN: LazyLock<Run> = LazyLock::new(|| {
    let disks = [
        Disk::new("nvme512", Bus::Nvme, 512).with_ext4(),
        Disk::new("nvme4096", Bus::Nvme, 4096).with_ext4(),
        Disk::new("lun", Bus::Scsi, 512).with_ext4(),
        Disk::new("paths", Bus::TwoScsiPaths, 512).with_ext4(),
        Disk::new("left", Bus::Nvme, 512),
        Disk::new("right", Bus::Nvme, 512),
    ];
    let guest = Guest::new("record").slots(2).disks(&disks).device("edu,bus=pcie.0,addr=1a");
    let results = guest
        .chassis(Chassis::new(&pins::two_cards()).card("slot1", 0).card("slot2", 0))
        .file("one.toml", ONE_CARD)
        .file("two.toml", pins::two_cards())
        .file("prbs.toml", pins::prbs_setup(0..1))
        .run(include_str!("scripts/record.sh"));
    Run { results, disks }
});

fn disk(name: &str) -> &'static Disk {
    RUN.disks.iter().find(|disk| disk.name == name).unwrap()
}

/// The numbers on the first line that has `key`.
fn numbers(text: &str, key: &str) -> Vec<u64> {
    let line = text.lines().find(|line| line.contains(key)).unwrap_or_else(|| panic!("{text}"));
    line.split_whitespace().filter_map(|word| word.parse().ok()).collect()
}

#[test]
#[ignore = "needs a guest"]
fn the_pins_signals_reach_nvme_of_both_block_sizes_and_scsi() {
    for name in ["nvme512", "nvme4096", "lun"] {
        let summary = RUN.results.step(name, 0);
        assert!(summary.stdout.contains("io_uring, O_DIRECT, registered buffers"), "{summary:?}");
        pins::require_signals(&disk(name).file("one.ch10"), ONE_CARD, &summary);
    }
}

#[test]
#[ignore = "needs a guest"]
fn the_cards_addresses_are_translated() {
    let mappings = RUN.results.text("mappings");
    let field = |line: &str, name: &str| {
        u64::from_str_radix(line.split_once(name)?.1.split(' ').next()?, 16).ok()
    };
    let pair = |line| field(line, "iova=0x").zip(field(line, "paddr=0x"));
    let pairs: Vec<(u64, u64)> = mappings.lines().filter_map(pair).collect();
    // The guest has no memory at the addresses that the card is given.
    assert!(pairs.len() >= 3, "{mappings}");
    assert!(
        pairs.iter().all(|&(bus, physical)| bus >= 1 << 36 && physical < 1 << 30),
        "{mappings}"
    );
}

#[test]
#[ignore = "needs a guest"]
fn both_cards_interrupt_by_remapped_msi_x() {
    let text = RUN.results.text("while-recording");
    for card in ["0000:01:00.0", "0000:02:00.0"] {
        let name = format!("vfio-msix[0]({card})");
        assert!(numbers(&text, &name)[0] >= 5, "{text}");
        assert!(text.lines().any(|line| line.contains(&name) && line.contains("IR-PCI-MSI")));
    }
}

#[test]
#[ignore = "needs a guest"]
fn the_udev_rule_opens_only_cards_and_only_to_its_group() {
    let owners = "0000:00:1a.0 root 600\n0000:01:00.0 rec11 660\n0000:02:00.0 rec11 660\n";
    assert_eq!(RUN.results.text("owners"), owners);
    let refusal = RUN.results.step("visitor", 2).stderr;
    assert!(
        refusal.contains("may not open /dev/vfio/") && refusal.contains("join the group rec11")
    );
}

#[test]
#[ignore = "needs a guest"]
fn two_cards_record_without_huge_pages() {
    let summary = RUN.results.step("small-pages", 0);
    pins::require_signals(&disk("lun").file("small-pages.ch10"), &pins::two_cards(), &summary);
}

#[test]
#[ignore = "needs a guest"]
fn two_cards_record_with_huge_pages_straight_after_sigkill() {
    RUN.results.step("killed", 128 + 9);
    // Two cards' rings, and the buffer.
    assert!(numbers(&RUN.results.text("while-recording"), "HugetlbPages")[0] >= 8192);
    let summary = RUN.results.step("huge-pages", 0);
    pins::require_signals(&disk("lun").file("huge-pages.ch10"), &pins::two_cards(), &summary);
    assert_eq!(numbers(&RUN.results.text("at-the-end"), "HugePages_Free"), [16]);
}

#[test]
#[ignore = "needs a guest"]
fn a_card_that_records_is_left_alone() {
    for (step, status) in [("busy-record", 2), ("busy-unbind", 2), ("busy-list", 0)] {
        let log = RUN.results.step(step, status).stderr;
        assert!(log.contains("card 0000:01:00.0: another program is using it"), "{log}");
    }
    assert!(!RUN.results.step("killed", 128 + 9).stderr.contains("error"));
}

#[test]
#[ignore = "needs a guest"]
fn doctor_finds_all_well_and_each_disks_block_size() {
    let report = RUN.results.step("doctor", 0).json();
    let findings = report["findings"].as_array().unwrap();
    assert!(findings.iter().all(|finding| finding["grade"] == "ok"), "{report:#}");
    let sizes = findings.iter().filter(|finding| finding["check"] == "block size");
    let sizes: Vec<_> = sizes.map(|finding| &finding["message"]).collect();
    assert_eq!(sizes, ["512 bytes", "4096 bytes", "512 bytes"]);
}

#[test]
#[ignore = "needs a guest"]
fn an_md_stripe_takes_a_recording() {
    let summary = RUN.results.step("stripe", 0);
    pins::require_signals(&RUN.results.path("stripe.ch10"), ONE_CARD, &summary);
}

#[test]
#[ignore = "needs a guest"]
fn a_multipath_lun_records_on_when_a_path_goes() {
    RUN.results.step("paths", 0);
    assert_eq!(RUN.results.text("paths").matches(" F ").count(), 1, "one path has failed");
    assert!(pins::prbs_ms(&pins::valid(&disk("paths").file("one.ch10")), 0) >= 70);
}
