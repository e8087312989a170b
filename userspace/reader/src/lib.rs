//! Reads and checks IRIG 106 Chapter 10 recordings, from any recorder, in bounded memory.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod body;
pub mod check;
mod clock;
pub mod info;
pub mod rewrite;
mod scan;
mod setup;
mod window;

pub use clock::Clock;
pub use scan::{Damage, DamageKind, Item, Scanner, Source};
pub use setup::{Setup, SetupCollector};
pub use window::{Moment, MomentError, Window};
