//! The atomics of the lock-free code, which `loom` replaces when it explores their orderings.

#[cfg(rec11_loom)]
pub(crate) use loom::sync::atomic::{AtomicU64, Ordering};
#[cfg(not(rec11_loom))]
pub(crate) use std::sync::atomic::{AtomicU64, Ordering};
