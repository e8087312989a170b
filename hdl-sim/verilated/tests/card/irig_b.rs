//! IRIG 200's format B, level shift.

use rec11_driver::interface::record::*;
use rec11_verilated::CoreClock;
use rec11_verilated::lines::Level;

use crate::bench::{IRIG_B, Waveform, config};

#[test]
fn a_frame_is_decoded_and_a_dead_line_noticed() {
    // Day 366 of year 24, at 23:59:37. The bits beside the seconds and minutes are strays.
    let cells = [
        "P",
        "P1110 1 110P",
        "1001 0 101 1P",
        "1100 0 01 00P",
        "0110 0 0110P",
        "11 0000000P",
        "0010 0 0100P",
        "111111111P",
        "000000000P",
        "100101101P",
        "00010101 0P",
        "P",
    ];
    let waveform = Waveform::of(|drive| {
        for (index, cell) in (0..).zip(cells.concat().replace(' ', "").chars()) {
            let width_ms = [('0', 2), ('1', 5), ('P', 8)].iter().find(|c| c.0 == cell).unwrap().1;
            drive(index * 10_000_000, Level::IrigB(true));
            drive(index * 10_000_000 + width_ms * 1_000_000, Level::IrigB(false));
        }
        drive(1_022_000_000, Level::IrigB(false));
    });
    let delivered = waveform.record_at(CoreClock::Mhz10, config(IRIG_B));
    let [frame] = &delivered.records[..] else { panic!("{delivered:?}") };
    let time = [INFO_DAY, INFO_HOURS, INFO_MINUTES, INFO_SECONDS].map(|f| f.get(frame.info));
    assert_eq!((FLAGS_YEAR.get(frame.flags.into()), time), (0x24, [0x366, 0x23, 0x59, 0x37]));
    assert!((1_010_000_000..1_010_001_000).contains(&frame.time_ns), "{frame:?}");
    assert_eq!((delivered.counters.sync_losses, delivered.counters.locked), (1, false));
}
