//! The software card: the registers, rings and records of `docs/card.md`, at full speed.
//!
//! A [`Chassis`] runs any number of cards on one thread and one counter. The driver reaches each
//! through a [`Slot`], as it would a real card through VFIO.

#![warn(missing_docs)]

mod chassis;
mod device;
mod dma;
mod front_end;
mod load;
mod output;
mod registers;
mod slot;

pub use chassis::{Chassis, Source};
pub use device::Defect;
pub use load::{Load, Pace, Shape};
pub use slot::Slot;
