//! Reads and checks IRIG 106 Chapter 10 recordings, from any recorder, in bounded memory.
//!
//! A [`Scanner`] finds the packets in a file, and [`walk`] decodes those of any [`Source`]:
//!
//! ```no_run
//! use rec11_reader::{Excerpt, Selection, Value, walk};
//!
//! let file = std::fs::File::open("flight.ch10")?;
//! let mut selection = Selection::default();
//! selection.channels.insert(3);
//! selection.window.from = Some("10m".parse()?);
//! let outcome = walk(&mut Excerpt::new(&file, &selection)?, &selection, |_| (), |packet| {
//!     packet.rows(|row| {
//!         if let (Some(time), Some(Value::Integers(Some(words)))) = (row.time, row.get("data")) {
//!             println!("{time} {words:04x?}");
//!         }
//!         Ok(())
//!     })
//! })?;
//! outcome.faults().iter().for_each(|fault| eprintln!("{fault}"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`info`], [`check`], [`dump`] and [`export`] do what the commands of those names do. Export to
//! Parquet needs the feature `parquet`.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod body;
mod by_channel;
pub mod capture;
pub mod check;
mod clock;
mod container;
mod declared;
mod decode;
pub mod dump;
pub mod export;
pub mod info;
pub mod irig107;
pub mod rewrite;
mod row;
mod scan;
mod seek;
mod select;
mod setup;
mod window;

pub use clock::Clock;
pub use container::Container;
pub use row::{Field, Row, Value};
pub use scan::{Damage, DamageKind, Item, Scanner, Source};
pub use seek::Excerpt;
pub use select::{Outcome, Selected, Selection, walk};
pub use setup::{Setup, SetupCollector};
pub use window::{Moment, MomentError, Window};
