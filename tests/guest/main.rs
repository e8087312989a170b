//! `rec11` on a real kernel, in QEMU guests. `tests/run guest` sets them up and runs these.
//!
//! Each module boots once and runs one script. Its tests then judge the results on the host.

mod bring_up;
mod faults;
mod machine;
mod media;
mod numa;
mod pins;
mod record;
