//! Two NUMA nodes, each with one CPU and one card.

use std::sync::LazyLock;

use crate::machine::{Chassis, Guest, Results};
use crate::pins::{prbs_ms, prbs_setup, valid};

static RESULTS: LazyLock<Results> = LazyLock::new(|| {
    let mut guest = Guest::new("numa").numa_nodes(2);
    for (node, bus) in [(0, 0x40), (1, 0x80)] {
        guest = guest
            .device(&format!("pxb-pcie,bus=pcie.0,id=root{node},bus_nr={bus},numa_node={node}"))
            .device(&format!("pcie-root-port,bus=root{node},id=slot{node},chassis={bus}"));
    }
    guest
        .chassis(Chassis::new(&prbs_setup(0..2)).card("slot0", 0).card("slot1", 0))
        .file("one.toml", prbs_setup(0..1))
        .file("two.toml", prbs_setup(0..2))
        .run(include_str!("scripts/numa.sh"))
});

#[test]
#[ignore = "needs a guest"]
fn list_shows_each_cards_node() {
    let cards = &RESULTS.step("list", 0).json()["cards"];
    assert_eq!([&cards[0]["numa_node"], &cards[1]["numa_node"]], [0, 1]);
}

#[test]
#[ignore = "needs a guest"]
fn threads_run_beside_their_card_at_real_time_priority() {
    for (first, second) in [(0, 1), (1, 0)] {
        let threads = RESULTS.text(&format!("node{first}.threads"));
        let seats = [("card0", first), ("card1", second), ("writer", first), ("timekeeper", first)];
        // Policy 2 is SCHED_RR.
        let expected = seats.map(|(name, cpu)| format!("{name} {cpu} 10 2"));
        for line in expected.iter().map(String::as_str).chain(["rec11 0-1 0 0"]) {
            assert!(threads.lines().any(|found| found == line), "no {line:?} in\n{threads}");
        }
        RESULTS.step(&format!("node{first}"), 0);
        let contents = valid(&RESULTS.path(format!("node{first}.ch10")));
        assert!(prbs_ms(&contents, 0) >= 30 && prbs_ms(&contents, 1) >= 30);
    }
}

#[test]
#[ignore = "needs a guest"]
fn rings_lie_beside_their_card_and_the_buffer_beside_the_first() {
    for (first, second) in [(0, 1), (1, 0)] {
        let memory = RESULTS.text(&format!("node{first}.memory"));
        let pages = |node| -> u32 {
            let prefix = format!("N{node}=");
            let counts = memory.split_whitespace().filter_map(|word| word.strip_prefix(&prefix));
            counts.map(|count| count.parse::<u32>().unwrap()).sum()
        };
        // A card's rings take one huge page, and the buffer four.
        assert_eq!((pages(first), pages(second)), (1 + 4, 1), "{memory}");
    }
}

#[test]
#[ignore = "needs a guest"]
fn taskset_has_the_last_word() {
    let log = RESULTS.step("confined", 0).stderr;
    assert!(log.contains("0000:81:00.0 is on NUMA node 1, where rec11 may use no CPU"), "{log}");
}
