//! The recorder in a rack. `docs/service.md` describes it.
//!
//! One state machine (`machine`) owns the cards and the media. Dot commands, the discretes, the
//! page and FTP only translate for it. Every server is a bounded number of blocking threads.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod access;
mod config;
mod control;
mod discretes;
mod dot;
mod ftp;
mod health;
mod http;
mod listener;
mod machine;
mod media;
mod monitor;
mod refusal;
mod serial;
mod service;
mod status;
mod store;
mod systemd;
mod telnet;
mod worker;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use access::{Network, Token};
pub use config::{Config, Listen, OpenRig, Place, Rig};
pub use service::{Outcome, serve};

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Text that stays on one line, and cannot steer a terminal.
fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}
