//! Names on a volume (10.5.3.4), and the names of downloaded files and their folders (10.11.4).

use jiff::civil::{Date, DateTime, Time};

use super::{DirectoryError, Times};

/// The file that configures a recorder, and survives an erase (10.3.8.2).
pub const SETUP_FILE: &str = "recorder_configuration_file_SETUP_RMM";
/// With a number from 0 to 15, the file that configures the next recording (10.3.8).
pub const SAVED_SETUP_PREFIX: &str = "recorder_configuration_file_SAVE_";

/// Table 10-8.
const FORBIDDEN: &str = "\"'*/:;<=>?\\[]|";

fn is_allowed(character: char) -> bool {
    matches!(character, ' '..='~') && !FORBIDDEN.contains(character)
}

/// A name as a field of `N` bytes, if the standard allows it.
pub fn field<const N: usize>(name: &str) -> Result<[u8; N], DirectoryError> {
    let why = if let Some(character) = name.chars().find(|&character| !is_allowed(character)) {
        format!("cannot hold {character:?}; use ASCII, without any of {FORBIDDEN}")
    } else if name.len() > N {
        format!("is longer than {N} characters")
    } else if name.starts_with([' ', '.']) || name.ends_with(' ') {
        "cannot begin with a space or a period, or end with a space".to_owned()
    } else {
        return Ok(std::array::from_fn(|at| name.as_bytes().get(at).copied().unwrap_or(0)));
    };
    Err(DirectoryError::BadName { name: name.to_owned(), why })
}

/// A field up to its first zero, with `?` for each byte that is not printable ASCII.
pub(super) fn text(field: &[u8]) -> String {
    let printable = |&byte: &u8| if matches!(byte, b' '..=b'~') { char::from(byte) } else { '?' };
    field.iter().take_while(|&&byte| byte != 0).map(printable).collect()
}

/// The folder for a volume's files. Whatever the volume's name, this is one plain name.
pub fn volume_folder(volume_name: &str) -> String {
    let name = volume_name.trim_matches([' ', '.']).to_ascii_lowercase();
    if name.is_empty() {
        return "ch10dir001".to_owned();
    }
    name.replace(|character| !is_allowed(character), "_")
}

/// A ground recorder's folder: the `number`th, from 1, that it made on `date`.
pub fn ground_folder(date: Date, number: u32) -> String {
    format!("ch10dir_{}_{number:03}", date_digits(date))
}

/// The name of the `number`th file, from 1. `now` stands in for times that are not available.
pub fn file(number: u32, times: &Times, now: DateTime) -> String {
    match (times.date(), times.created(), times.closed()) {
        (Some(date), Some(created), Some(closed)) => {
            let (created, closed) = (time_digits(created), time_digits(closed));
            format!("file{number:04}_{}_{created}_{closed}.ch10", date_digits(date))
        }
        _ => {
            let (date, time) = (date_digits(now.date()), time_digits(now.time()));
            format!("file{number:04}_{date}_{}_sys_time.ch10", &time[..6])
        }
    }
}

pub(super) fn date_digits(date: Date) -> String {
    format!("{:02}{:02}{:04}", date.day(), date.month(), date.year())
}

pub(super) fn time_digits(time: Time) -> String {
    let hundredths = time.millisecond() / 10;
    format!("{:02}{:02}{:02}{hundredths:02}", time.hour(), time.minute(), time.second())
}
