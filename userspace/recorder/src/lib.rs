//! The recorder: cards → packets → stream → storage. `docs/architecture.md` describes it.
//!
//! Read a [`Setup`], [`prepare`](Recorder::prepare) a [`Recorder`] with some cards, and
//! have it [`record`](Recorder::record) to a [`Destination`](storage::Destination). The [`Session`]
//! runs by itself. One that only [`acquire`](Recorder::acquire)s makes [`Recording`]s on command.

#![warn(missing_docs)]

mod acquire;
mod board;
pub mod doctor;
mod figures;
mod lane;
pub mod listen;
mod network;
mod packetize;
mod placement;
mod plan;
pub mod publish;
mod session;
mod setup;
pub mod storage;
mod stream;
mod subscription;
mod summary;
mod sync;
mod time_input;
mod timekeeper;
pub mod units;
mod writer;

pub use figures::{Figures, Findings};
pub use session::{
    Error, Options, Progress, Recorder, Recording, Session, TargetProgress, TimeSource,
};
pub use setup::Setup;
pub use subscription::{Flow, Missed, Subscription};
pub use summary::{ChannelSummary, FileSummary, Latency, Summary, TargetSummary};
