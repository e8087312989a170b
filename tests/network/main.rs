//! Streams out and in, through the `rec11` command. Datagrams go only to loopback ports that a
//! test has bound or reserved, or stay in a network namespace that it has made.

mod publish;
mod replay;
mod support;
