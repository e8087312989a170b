//! A channel's settings, and the register values that they become.

use crate::interface::{MODE_FRAMES, channel};

/// The frame synchronizer's settings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FrameSync {
    /// The frame's length, sync pattern included.
    pub frame_bits: u32,
    /// The pattern, right-aligned.
    pub pattern: u64,
    /// Its length: 16 to 33.
    pub pattern_bits: u8,
    /// Wrong bits allowed in search and check.
    pub search_errors: u8,
    /// Wrong bits allowed in lock.
    pub lock_errors: u8,
    /// Patterns that must follow the first before lock.
    pub checks: u8,
    /// Bad patterns in a row that lock survives.
    pub flywheel: u8,
}

/// How major frames are found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Subframe {
    /// They are not.
    #[default]
    Unknown,
    /// Each minor frame is one.
    Single,
    /// By a counter that runs from `first` to `last`, up or down.
    #[allow(missing_docs)]
    Counter { offset_bits: u32, len_bits: u8, lsb_first: bool, first: u16, last: u16 },
}

/// The settings of one of a card's channels. Those that its kind does not use are ignored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ChannelConfig {
    /// The channel's place in [`Card::ports`](crate::Card::ports).
    pub port: u16,
    /// The ring's size: a power of two from 4 KiB to 1 GiB.
    pub ring_len: usize,
    /// The longest payload that the other settings allow.
    pub max_payload_len: usize,
    /// PCM: a `MODE_` value of [`interface`](crate::interface).
    pub mode: u32,
    /// Throughput and DQE: keep to multiples of 32 bits.
    pub align32: bool,
    /// PCM: invert each bit.
    pub invert: bool,
    /// PCM: sample on the clock's falling edge.
    pub falling_edge: bool,
    /// PCM: undo the randomizer.
    pub derandomize: bool,
    /// Throughput, DQE and video: the most items in a record.
    pub record_items: u32,
    /// Throughput, DQE and video: how long a record takes more items.
    pub hold_ns: u32,
    /// Frames and DQE.
    pub sync: FrameSync,
    /// Frames.
    pub subframe: Subframe,
}

impl ChannelConfig {
    /// Settings with one item a record, and all options off.
    pub fn new(port: u16, ring_len: usize, max_payload_len: usize) -> Self {
        Self {
            port,
            ring_len,
            max_payload_len,
            mode: MODE_FRAMES,
            align32: false,
            invert: false,
            falling_edge: false,
            derandomize: false,
            record_items: 1,
            hold_ns: 0,
            sync: FrameSync::default(),
            subframe: Subframe::default(),
        }
    }

    /// Offsets within the channel's registers, and their values.
    pub(crate) fn registers(&self, ring_address: u64) -> [(u32, u32); 11] {
        use channel::*;
        let control = CONTROL_ENABLE.put(true)
            | CONTROL_MODE.put(self.mode)
            | CONTROL_ALIGN32.put(self.align32)
            | CONTROL_INVERT.put(self.invert)
            | CONTROL_FALLING_EDGE.put(self.falling_edge)
            | CONTROL_DERANDOMIZE.put(self.derandomize);
        let rules = SYNC_RULES_PATTERN_TOP.put((self.sync.pattern >> 32) as u32)
            | SYNC_RULES_LENGTH.put(self.sync.pattern_bits)
            | SYNC_RULES_SEARCH_ERRORS.put(self.sync.search_errors)
            | SYNC_RULES_LOCK_ERRORS.put(self.sync.lock_errors)
            | SYNC_RULES_CHECKS.put(self.sync.checks)
            | SYNC_RULES_FLYWHEEL.put(self.sync.flywheel);
        let (subframe, range) = match self.subframe {
            Subframe::Unknown => (0, 0),
            Subframe::Single => (SUBFRAME_SINGLE.put(true), 0),
            Subframe::Counter { offset_bits, len_bits, lsb_first, first, last } => (
                SUBFRAME_OFFSET.put(offset_bits)
                    | SUBFRAME_LENGTH.put(len_bits)
                    | SUBFRAME_LSB_FIRST.put(lsb_first)
                    | SUBFRAME_DOWN.put(last < first),
                SUBFRAME_RANGE_FIRST.put(first) | SUBFRAME_RANGE_LAST.put(last),
            ),
        };
        [
            (RING_LOG2, self.ring_len.ilog2()),
            (RING_LO, ring_address as u32),
            (RING_HI, (ring_address >> 32) as u32),
            (FRAME_BITS, self.sync.frame_bits),
            (RECORD_ITEMS, self.record_items),
            (HOLD_NS, self.hold_ns),
            (SYNC_PATTERN, self.sync.pattern as u32),
            (SYNC_RULES, rules),
            (SUBFRAME, subframe),
            (SUBFRAME_RANGE, range),
            (CONTROL, control),
        ]
    }
}
