//! `rec11 media`, `rec11 repair` and `rec11 cut` as users run them.

mod commands;
mod recording;
mod rewrite;
mod support;
