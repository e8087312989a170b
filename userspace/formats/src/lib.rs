//! The byte formats of an IRIG 106 recorder. Nothing here does I/O.
//!
//! Section numbers refer to IRIG 106-24 Chapter 11 and IRIG 106-20 Chapter 10.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod big_endian;
pub mod bits;
pub mod ch11;
pub mod frame;
pub mod iena;
pub mod inetx;
pub mod ip;
pub mod irig107;
mod roles;
pub mod sequence;
pub mod signal;
pub mod stanag4575;
pub mod text;
pub mod tmats;
pub mod udp;
