//! `rec11` with the FPGA under Verilator. It needs `cargo build -p rec11-verilated` first.

mod discretes;
mod faults;
mod play;
mod record;
mod served;
mod time_code;
