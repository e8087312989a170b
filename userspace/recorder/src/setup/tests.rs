//! Setups on cards that were not built for them. The command's simulated cards always are.

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use rec11_driver::Card;
use rec11_formats::ch11::StampFormat;
use rec11_model::{Chassis, Source};
use rec11_signals::Builtin;

use super::Setup;
use crate::plan;

#[test]
fn ports_run_through_the_cards_and_what_finds_none_is_disabled() {
    // Each card has two 1553 ports. There are four ARINC-429 receivers, and no video port.
    let built_for =
        Setup::from_toml("mil1553 = { id = 1, port = 4 }\narinc429 = { id = 2, buses = 4 }");
    let signals = Source::RealTime(Box::new(Builtin::new(&[])));
    let (_chassis, slots) = Chassis::new(2, built_for.unwrap().channels(), signals, 0).unwrap();
    let cards: Vec<Card> =
        slots.into_iter().map(|slot| Card::open(Box::new(slot)).unwrap()).collect();

    let text = "mil1553 = [{ id = 11 }, { id = 12, enabled = false }, { id = 13 }, \
        { id = 14, port = 2 }, { id = 15 }]\n\
        arinc429 = { id = 20, buses = 5 }\nvideo = { id = 30, name = 'Tail' }";
    let mut setup = Setup::from_toml(text).unwrap();
    let assignments = plan::assign(&mut setup, &cards, 64 << 20).unwrap();
    let places =
        setup.channels().iter().zip(&assignments).map(|(c, a)| (c.id, a.card, a.config.port));
    assert_eq!(Vec::from_iter(places), [(11, 0, 0), (13, 1, 0), (14, 0, 1)]);
    assert_eq!(
        setup.take_warnings(),
        [
            "channel 15 (Channel 15) is disabled: it needs 1553 port 5, and the cards have 4",
            "channel 20 (Channel 20) is disabled: it has 5 buses, and its port has 4 receivers",
            "channel 30 (Tail) is disabled: it needs video port 1, and the cards have 0",
        ]
    );
    let record = setup.record_text(StampFormat::Rtc).unwrap();
    for (enabled, index) in "TFTTFFF".chars().zip(1..) {
        assert!(record.contains(&format!("R-1\\CHE-{index}:{enabled};")), "{index}: {record}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(11), cases: 1000, ..Default::default() })]

    #[test]
    fn a_mangled_toml_setup_is_refused_or_makes_tmats_that_reads_back(
        edits in prop::collection::vec((any::<Index>(), "[-0-9a-f\"'=\\[\\]\n;é]|9{20}|0"), 1..3),
    ) {
        let mut text = include_bytes!("../../demo.toml").to_vec();
        for (place, odd) in edits {
            let place = place.index(text.len());
            text.splice(place..=place, odd.bytes());
        }
        let sealed = Setup::from_bytes(&text).and_then(|mut it| it.record_text(StampFormat::Rtc));
        if let Ok(tmats) = sealed {
            prop_assert_eq!(Setup::from_bytes(tmats.as_bytes()).err().map(|e| e.to_string()), None);
        }
    }
}
