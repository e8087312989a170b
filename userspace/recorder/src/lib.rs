//! The recorder: cards → packets → stream → storage. `docs/architecture.md` describes it.
//!
//! Read a [`Setup`], [`prepare`](Recorder::prepare) a [`Recorder`] with some cards, and
//! [`start`](Recorder::start) it on a [`Storage`](storage::Storage). The [`Session`] runs by itself.

#![warn(missing_docs)]

mod acquire;
mod board;
pub mod doctor;
mod lane;
mod packetize;
mod plan;
mod session;
mod setup;
pub mod storage;
mod stream;
mod summary;
mod sync;
mod timekeeper;
pub mod units;
mod writer;

pub use session::{Error, Options, Progress, Recorder, Session};
pub use setup::Setup;
pub use summary::{ChannelSummary, Latency, Summary};
