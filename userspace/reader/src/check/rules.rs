//! The rules. `docs/reading.md` says what each requires.

use super::Severity;

#[derive(Clone, Copy)]
pub(super) struct Rule {
    pub name: &'static str,
    pub section: &'static str,
    pub severity: Severity,
}

const fn error(name: &'static str, section: &'static str) -> Rule {
    Rule { name, section, severity: Severity::Error }
}

const fn warning(name: &'static str, section: &'static str) -> Rule {
    Rule { name, section, severity: Severity::Warning }
}

pub(super) const OUTSIDE_PACKETS: Rule = error("outside-packets", "11.2.1");
pub(super) const UNFINISHED: Rule = error("unfinished", "11.2.1");
pub(super) const PACKET_LENGTH: Rule = error("packet-length", "11.2.1.1 c");
pub(super) const EMPTY_PACKET: Rule = error("empty-packet", "11.2.1 e");
pub(super) const STAMP_FORMAT: Rule = error("stamp-format", "11.2.1.1 g");
pub(super) const SECONDARY_CHECKSUM: Rule = error("secondary-checksum", "11.2.1.2 c");
pub(super) const SECONDARY_WORD_SUM: Rule = warning("secondary-word-sum", "11.2.1.2 c");
pub(super) const DATA_CHECKSUM: Rule = error("data-checksum", "11.2.1.4");
pub(super) const FILLER_VALUE: Rule = error("filler-value", "11.2.1.4");
pub(super) const NEEDLESS_FILLER: Rule = warning("needless-filler", "11.2.1.4");
pub(super) const BODY: Rule = error("body", "11.2.1.3");
pub(super) const OVERFLOW: Rule = warning("overflow", "11.2.1.1 g");
pub(super) const RTC_SYNC: Rule = warning("rtc-sync", "11.2.1.1 g");

pub(super) const SEQUENCE: Rule = error("sequence", "11.2.1.1 f");
pub(super) const SETUP_FIRST: Rule = error("setup-first", "10.6.1 a");
pub(super) const TIME_FIRST: Rule = error("time-first", "10.6.2");
pub(super) const TIME_RATE: Rule = error("time-rate", "10.6.2");
pub(super) const PACKET_SPAN: Rule = error("packet-span", "10.6.1 b");
pub(super) const COMMIT_TIME: Rule = error("commit-time", "10.6.1 c");
pub(super) const RTC_BACKWARDS: Rule = error("rtc-backwards", "11.2.1.1 i");

pub(super) const SETUP_TEXT: Rule = warning("setup-text", "11.2.7.2");
pub(super) const SETUP_DIGEST: Rule = error("setup-digest", "Chapter 9, G\\SHA");
pub(super) const UNDECLARED: Rule = error("undeclared-channel", "11.2.7.2");
pub(super) const CHANNEL_ZERO: Rule = error("channel-zero", "11.2.1.1 b");

pub(super) const INDEX_ENTRY: Rule = error("index-entry", "11.2.7.4");
pub(super) const INDEX_ROOT: Rule = error("index-root", "11.2.7.4");
pub(super) const INDEX_MISSING: Rule = error("index-missing", "11.2.7.4");
pub(super) const INDEX_LAST: Rule = error("index-last", "11.2.7.4 a");
