//! The discrete lines, from the pins to the driver and back.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;

use rec11_driver::vfio_user::VfioUser;
use rec11_driver::{Card, Controls, Indicators};
use rec11_recorder::storage::NullStorage;
use rec11_recorder::{Options, Recorder, Setup};

use crate::served::Folder;

#[test]
fn another_thread_works_the_lines_while_the_card_records() {
    let setup = "[[mil1553]]\nid = 2\n";
    let folder = Folder::new(setup);
    let _server = folder.serve("--socket card --control pins --clock 10");
    let pins = UnixStream::connect(folder.path("pins")).unwrap();
    let mut answers = BufReader::new(&pins).lines();
    let mut say = |line: &str| {
        writeln!(&pins, "{line}").unwrap();
        answers.next().unwrap().unwrap()
    };
    let card =
        Card::open(Box::new(VfioUser::connect(&folder.path("card"), "card").unwrap())).unwrap();
    let discretes = card.discretes().unwrap();

    assert_eq!(say("indicators 0"), "fault");
    assert_eq!(discretes.controls(), Some(Controls::default()));
    assert_eq!(say("ground 0 record"), "ok");
    let mut grounded = Controls { record: true, ..Controls::default() };
    assert_eq!(discretes.controls(), Some(grounded));

    let mut options = Options::default();
    options.stream_bytes = 8 << 20;
    let recorder =
        Recorder::prepare(Setup::from_toml(setup).unwrap(), vec![card], options).unwrap();
    let session = recorder.start(Box::new(NullStorage::default())).unwrap();
    type Line<T> = (&'static str, fn(&mut T) -> &mut bool);
    let controls: [Line<Controls>; 4] = [
        ("erase", |lines| &mut lines.erase),
        ("declassify", |lines| &mut lines.declassify),
        ("enable", |lines| &mut lines.enable),
        ("bit", |lines| &mut lines.bit),
    ];
    for (name, line) in controls {
        say(&format!("ground 0 {name}"));
        *line(&mut grounded) = true;
        assert_eq!(discretes.controls(), Some(grounded));
    }
    say("open 0 record");
    assert_eq!(discretes.controls(), Some(Controls { record: false, ..grounded }));

    let indicators: [Line<Indicators>; 5] = [
        ("record", |lines| &mut lines.record),
        ("erase", |lines| &mut lines.erase),
        ("declassify", |lines| &mut lines.declassify),
        ("fault", |lines| &mut lines.fault),
        ("bit", |lines| &mut lines.bit),
    ];
    for (name, line) in indicators {
        let mut lit = Indicators::default();
        *line(&mut lit) = true;
        discretes.indicate(lit);
        // The read pushes the write through.
        discretes.controls();
        assert_eq!(say("indicators 0"), name);
    }
    assert!(say("ground 1 record").starts_with("error: there is no card 1"));

    session.stop();
    assert!(session.finish().is_clean());
    assert_eq!(discretes.controls(), None, "the card has been dropped");
}
