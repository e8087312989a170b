//! Looks things up in a setup record's text.

use std::collections::HashMap;

/// A setup record's attributes. Where a code repeats, the first counts.
#[derive(Clone, Debug)]
pub struct Attributes(HashMap<String, String>);

impl Attributes {
    pub fn of(text: &str) -> Self {
        let pairs = text.rsplit(';').filter_map(|attribute| attribute.trim().split_once(':'));
        Self(pairs.map(|(code, value)| (code.to_owned(), value.to_owned())).collect())
    }

    pub fn get(&self, code: &str) -> Option<&str> {
        self.0.get(code).map(String::as_str)
    }

    #[track_caller]
    pub fn number(&self, code: &str) -> usize {
        let number = self.get(code).and_then(|value| value.parse().ok());
        number.unwrap_or_else(|| panic!("{code} is {:?}", self.get(code)))
    }

    /// What stands between `before` and `after` in the code of an attribute with this value.
    fn index(&self, before: &str, after: &str, value: &str) -> Option<&str> {
        let mut codes = self.0.iter().filter(|attribute| attribute.1 == value);
        codes.find_map(|(code, _)| code.strip_prefix(before)?.strip_suffix(after))
    }

    /// An attribute of the R group's entry for a channel ID, such as `CHE`.
    pub fn of_channel(&self, id: u16, name: &str) -> Option<&str> {
        self.get(&format!("R-1\\{name}-{}", self.index("R-1\\TK1-", "", &id.to_string())?))
    }

    /// The length of a PCM channel's sync pattern, and of each word after it.
    pub fn frame_shape(&self, id: u16) -> (usize, Vec<usize>) {
        let group = self.of_channel(id, "CDLN").and_then(|link| self.index("P-", "\\DLN", link));
        let group = group.unwrap_or_else(|| panic!("channel {id} has no P group"));
        let code = |name: &str| format!("P-{group}\\{name}");
        let number = |name: &str| self.number(&code(name));
        let mut words = vec![number("F1"); number("MF1") - 1];
        for n in (1..).take_while(|n| self.get(&code(&format!("MFW1-{n}"))).is_some()) {
            words[number(&format!("MFW1-{n}")) - 1] = number(&format!("MFW2-{n}"));
        }
        assert_eq!(number("MF4") + words.iter().sum::<usize>(), number("MF2"), "channel {id}");
        (number("MF4"), words)
    }
}
