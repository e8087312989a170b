//! Recordings across midnight, a year's end, a leap day and a leap second.

use std::io;
use std::time::Duration;

use rec11_driver::Card;
use rec11_model::{Chassis, Source};
use rec11_recorder::{Options, Recorder, Setup};
use rec11_signals::{Builtin, Event, Flow, Signals, TimeCode};
use rec11_testkit::run::Run;
use rec11_testkit::{rec11, signals, walk};

use crate::library::{finish, let_pass, prepare, to_file};
use crate::recorded::Scratch;

#[test]
fn time_runs_on_through_midnight_a_leap_day_and_a_years_end() {
    // Format 1 in the calendar form, as BCD words: seconds, hours and minutes, date, year.
    let cases: [(&str, [u64; 2]); 2] = [
        ("2026-12-31T23:59:57.5Z", [0x2026_1231_2359_5900, 0x2027_0101_0000_0000]),
        ("2028-02-28T23:59:57.5Z", [0x2028_0228_2359_5900, 0x2028_0229_0000_0000]),
    ];
    for (time, expected) in cases {
        let (scratch, (_chassis, recorder)) = (Scratch::new(), prepare(1, None));
        let (path, mut session) = (scratch.path("flight.ch10"), recorder.acquire().unwrap());
        assert!(session.set_time(time.parse().unwrap()));
        let recording = session.begin_recording(to_file(&path)).unwrap();
        let_pass(&mut session, Duration::from_millis(2700));
        recording.finish();
        session.stop();
        session.finish();
        rec11!("check", path).exits(0);
        let bytes = std::fs::read(&path).unwrap();
        let times: Vec<_> = walk::packets(&bytes).into_iter().filter(|p| p.channel == 1).collect();
        let midnight = times.iter().position(|p| walk::number(p.data) == expected[1]).unwrap();
        let before = times[midnight - 1];
        assert_eq!(
            (walk::number(before.data), times[midnight].rtc - before.rtc),
            (expected[0], 10_000_000)
        );
    }
}

/// The built-in signals, with another generator on the IRIG-B line.
struct Timed(Builtin, TimeCode);

impl Signals for Timed {
    fn advance(&mut self, ns: u64, receive: &mut dyn FnMut(u16, Event<'_>)) -> io::Result<Flow> {
        self.0.advance(ns, receive)
    }

    fn time_code(&self) -> Option<TimeCode> {
        Some(self.1.clone())
    }
}

#[test]
fn a_leap_second_steps_the_time_back_once_while_the_counter_wraps_and_no_bit_is_lost() {
    let text = "[time]\nid = 1\nsource = 'irig-b'\nyear = true\n\
                [[pcm]]\nid = 2\nmode = 'throughput'\nbit_rate = '8Mbit'";
    let setup = Setup::from_toml(text).unwrap();
    let (zero, leap) =
        ("2016-12-31T23:59:54.5Z".parse().unwrap(), "2017-01-01T00:00Z".parse().ok());
    let signals = Timed(Builtin::new(setup.channels()), TimeCode { zero, outage_ns: 0..0, leap });
    // The RTC wraps in the middle of 23:59:60.
    let ertc_ns = (100 << 48) - 6_000_000_000;
    let (_chassis, mut slots) =
        Chassis::new(1, setup.channels(), Source::Unhurried(Box::new(signals)), ertc_ns).unwrap();
    let mut options = Options::default();
    (options.duration, options.stream_bytes) = (Some(Duration::from_secs(10)), 32 << 20);
    let cards = vec![Card::open(Box::new(slots.remove(0))).unwrap()];
    let (scratch, recorder) = (Scratch::new(), Recorder::prepare(setup, cards, options).unwrap());
    let path = scratch.path("flight.ch10");
    let recorded = finish(recorder.record(to_file(&path)).unwrap(), &path);
    rec11!("check", path).exits(0);

    let stream = recorded.contents.channels[&2].stream();
    assert_eq!((stream.len(), signals::prbs_errors(&stream)), (10_000_000, 0));
    let packets = recorded.packets_of(1);
    let times: Vec<_> = packets.iter().map(|p| (p.rtc, walk::number(p.data))).collect();
    let wrap = 1 << 48;
    let expected = [
        (wrap - 15_000_000, 0x2016_1231_2359_5900),
        (wrap - 5_000_000, 0x2017_0101_0000_0000),
        (5_000_000, 0x2017_0101_0000_0100),
        (15_000_000, 0x2017_0101_0000_0100),
        (25_000_000, 0x2017_0101_0000_0200),
        (35_000_000, 0x2017_0101_0000_0300),
    ];
    assert_eq!(times[times.len() - 6..], expected);
}
