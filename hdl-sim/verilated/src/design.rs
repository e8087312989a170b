//! The Verilated `rec11_card`, through `shim.cpp`. It has one channel of each kind.

#![allow(unsafe_code)]

use std::ffi::c_void;

/// The receivers of the ARINC-429 channel.
pub const ARINC429_BUSES: u8 = 8;

/// The core clocks for which the card is built. A slower one simulates faster.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum CoreClock {
    /// The reference itself; PCM up to 5 Mbit/s
    #[value(name = "10")]
    Mhz10,
    /// PCM up to 20 Mbit/s
    #[value(name = "40")]
    Mhz40,
    /// The clock of a real card; PCM up to 40 Mbit/s
    #[value(name = "100")]
    Mhz100,
}

impl CoreClock {
    pub const fn period_ns(self) -> u64 {
        match self {
            Self::Mhz10 => 100,
            Self::Mhz40 => 25,
            Self::Mhz100 => 10,
        }
    }

    /// The most bits a second of PCM, and the most bytes a second of video.
    pub const fn max_line_rate(self) -> u64 {
        match self {
            Self::Mhz10 => 5_000_000,
            Self::Mhz40 => 20_000_000,
            Self::Mhz100 => 40_000_000,
        }
    }
}

/// `address` to `read` are the AXI4-Lite request, whose answer is always taken at once.
#[derive(Default)]
#[repr(C)]
pub(crate) struct Inputs {
    pub address: u32,
    pub write_data: u32,
    pub reset: bool,
    pub reference: bool,
    pub sync: bool,
    pub irig_b: bool,
    pub grounded_controls: u8,
    pub pcm_clock: bool,
    pub pcm_data: bool,
    pub mil1553_positive: u8,
    pub mil1553_negative: u8,
    pub arinc429_one: u8,
    pub arinc429_zero: u8,
    pub video_clock: bool,
    pub video_valid: bool,
    pub video_start: bool,
    pub video_data: u8,
    pub write: bool,
    pub read: bool,
    pub awready: bool,
    pub wready: bool,
    pub bvalid: bool,
}

#[derive(Default)]
#[repr(C)]
pub(crate) struct Outputs {
    pub awaddr: u64,
    pub wdata: [u64; 4],
    pub wstrb: u32,
    pub read_data: u32,
    pub sync: bool,
    pub lit_indicators: u8,
    pub irq: bool,
    pub accepted: bool,
    pub answered: bool,
    pub awvalid: bool,
    pub awsize: u8,
    pub wvalid: bool,
    pub wlast: bool,
    pub bready: bool,
}

unsafe extern "C" {
    safe fn rec11_design_new(period_ns: u32) -> *mut c_void;
    fn rec11_design_delete(design: *mut c_void);
    fn rec11_design_settle(design: *mut c_void, inputs: &Inputs);
    fn rec11_design_cycle(design: *mut c_void, inputs: &Inputs, outputs: &mut Outputs);
}

pub(crate) struct Design(*mut c_void);

// SAFETY: each design has a Verilator context of its own, and starts no threads.
unsafe impl Send for Design {}

impl Design {
    pub fn new(clock: CoreClock) -> Self {
        Self(rec11_design_new(clock.period_ns() as u32))
    }

    /// Applies the inputs between two edges of the core clock.
    pub fn settle(&mut self, inputs: &Inputs) {
        // SAFETY: the design lives until `drop`, and the structure is laid out as the shim's.
        unsafe { rec11_design_settle(self.0, inputs) }
    }

    /// Applies the inputs, and then a rising edge of the core clock.
    #[inline]
    pub fn cycle(&mut self, inputs: &Inputs, outputs: &mut Outputs) {
        // SAFETY: as in `settle`. Verilator keeps a one-bit port at 0 or 1, as a `bool` must be.
        unsafe { rec11_design_cycle(self.0, inputs, outputs) }
    }
}

impl Drop for Design {
    fn drop(&mut self) {
        // SAFETY: the pointer came from `rec11_design_new`, and is not used again.
        unsafe { rec11_design_delete(self.0) }
    }
}
