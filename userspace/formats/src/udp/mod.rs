//! Chapter 11 packets on a network (10.3.9): in UDP datagrams, and in a TCP stream.

pub mod configuration;
mod header;
mod receive;
mod send;
mod split;

pub use header::{Datagram, Format};
pub use receive::Reassembler;
pub use send::Sender;
pub use split::{Splitter, Waste};
