//! What each word of a MIL-STD-1553 message is, which its commands tell.

/// What a word is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Command,
    Status,
    Data,
}

/// A command word.
#[derive(Clone, Copy)]
pub(crate) struct Command(pub u16);

impl Command {
    pub const fn is_broadcast(self) -> bool {
        self.0 >> 11 == 31
    }

    pub const fn transmits(self) -> bool {
        self.0 & 1 << 10 != 0
    }

    pub const fn is_mode(self) -> bool {
        matches!(self.0 >> 5 & 31, 0 | 31)
    }

    pub const fn data_words(self) -> usize {
        match self.0 as usize & 31 {
            code if self.is_mode() => code >> 4,
            0 => 32,
            count => count,
        }
    }
}

/// The role of the word at `index` in a message that begins with `first`.
pub(crate) fn role(first: Command, rt_to_rt: bool, index: usize) -> Role {
    let answered = !first.is_broadcast();
    let is_status = match (rt_to_rt, first.transmits()) {
        (true, _) => index == 2 || answered && index == 3 + first.data_words(),
        (false, true) => answered && index == 1,
        (false, false) => answered && index == 1 + first.data_words(),
    };
    match index {
        _ if index <= usize::from(rt_to_rt) => Role::Command,
        _ if is_status => Role::Status,
        _ => Role::Data,
    }
}

/// The words of a Chapter 11 message.
pub(crate) fn words(bytes: &[u8]) -> impl ExactSizeIterator<Item = u16> + Clone {
    bytes.as_chunks().0.iter().map(|&word| u16::from_le_bytes(word))
}
