//! The RTL from its pins to the driver's rings: against the software card, and against cases worked
//! out from each standard.

mod arinc429;
mod bench;
mod differential;
mod irig_b;
mod mil1553;
mod pcm;
mod random;
mod script;
mod timebase;
mod video;
