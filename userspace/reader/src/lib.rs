//! Reads and checks IRIG 106 Chapter 10 recordings, from any recorder, in bounded memory.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod body;
pub mod check;
pub mod info;
mod scan;
mod setup;

pub use scan::{Damage, DamageKind, Item, Scanner};
pub use setup::{Setup, SetupCollector};
