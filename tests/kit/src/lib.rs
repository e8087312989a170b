//! What rec11's tests share. It uses none of rec11's code, so it can judge it.

pub mod corpus;
pub mod run;
pub mod walk;
