//! The test picture: colour bars, a moving box and the frame's number, in flat 8 × 8 blocks.

/// The picture's size in blocks: 352 × 288 pixels.
pub(super) const COLUMNS: usize = 44;
pub(super) const ROWS: usize = 36;

/// Luma, blue difference and red difference.
pub(super) type Colour = [u8; 3];

const BLACK: Colour = [16, 128, 128];
const WHITE: Colour = [235, 128, 128];
const BARS: [Colour; 7] = [
    [180, 128, 128],
    [162, 44, 142],
    [131, 156, 44],
    [112, 72, 58],
    [84, 184, 198],
    [65, 100, 212],
    [35, 212, 114],
];
/// Digits of 3 × 5 blocks, an octal digit for each row.
const DIGITS: [u16; 10] =
    [0o75557, 0o26227, 0o71747, 0o71717, 0o55711, 0o74717, 0o74757, 0o71111, 0o75757, 0o75717];
const DIGIT_COUNT: usize = 6;

pub(super) fn block_colour(frame: u64, column: usize, row: usize) -> Colour {
    let lit = match row {
        ..22 => return BARS[column * BARS.len() / COLUMNS],
        24..26 => column / 2 == (frame % (COLUMNS as u64 / 2)) as usize,
        28..33 => in_digit(frame, column.wrapping_sub(10), row - 28),
        _ => false,
    };
    if lit { WHITE } else { BLACK }
}

fn in_digit(number: u64, column: usize, row: usize) -> bool {
    let (place, column) = (column / 4, column % 4);
    place < DIGIT_COUNT && column < 3 && {
        let digit = number / 10u64.pow((DIGIT_COUNT - 1 - place) as u32) % 10;
        DIGITS[digit as usize] >> (14 - 3 * row - column) & 1 == 1
    }
}
