//! The STANAG 4575 directory of Chapter 10's media (10.5), and the files and names that carry it
//! to the ground (10.11).

mod block;
mod entry;
pub mod names;
pub mod transfer;

pub use block::Block;
pub use entry::{Entry, Times};

/// Why some bytes are not a directory, or a text is not a name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum DirectoryError {
    #[error("it does not begin with `FORTYtwo`")]
    BadMagic,
    #[error("its fields and entries need {need} bytes, but it has only {have}")]
    Truncated { need: usize, have: usize },
    #[error("the name {name:?} {why}")]
    BadName { name: String, why: String },
}

/// Removes a field from the front of `bytes`, which the caller has found long enough.
fn field<const N: usize>(bytes: &mut &[u8]) -> [u8; N] {
    let (field, rest) = bytes.split_first_chunk().expect("the length was checked");
    *bytes = rest;
    *field
}
