//! Codes the test picture as MPEG-2 video: intra pictures whose blocks have only a DC term.

use rec11_formats::bits::BitBuf;

use super::picture::{COLUMNS, ROWS, block_colour};

pub(super) const FRAMES_PER_SECOND: u64 = 25;

/// The codes for the size of a DC difference, as value and length (ISO 13818-2, B.12 and B.13).
const LUMA_SIZES: [(u64, u32); 9] =
    [(4, 3), (0, 2), (1, 2), (5, 3), (6, 3), (14, 4), (30, 5), (62, 6), (126, 7)];
const CHROMA_SIZES: [(u64, u32); 9] =
    [(0, 2), (1, 2), (2, 2), (6, 3), (14, 4), (30, 5), (62, 6), (126, 7), (254, 8)];

/// Appends one picture with all its headers, so that decoding can begin at any.
pub(super) fn encode(frame: u64, out: &mut BitBuf) {
    let (width, height) = (8 * COLUMNS as u64, 8 * ROWS as u64);
    // Sequence: 4:3, 25 Hz, the bit rate and buffer of main level, default matrices.
    section(
        out,
        0xB3,
        &[(width, 12), (height, 12), (2, 4), (3, 4), (37_500, 18), (1, 1), (112, 10), (0, 3)],
    );
    // Sequence extension: main profile and level, progressive, 4:2:0, low delay.
    section(
        out,
        0xB5,
        &[(1, 4), (0x48, 8), (1, 1), (1, 2), (0, 16), (1, 1), (0, 8), (1, 1), (0, 7)],
    );
    // A closed group of this one picture, with a zero time code.
    section(out, 0xB8, &[(1 << 12, 25), (1, 1), (0, 1)]);
    // An intra picture.
    section(out, 0x00, &[(0, 10), (1, 3), (0xFFFF, 16), (0, 1)]);
    // Picture extension: 8-bit DC, a progressive frame with frame DCT.
    section(out, 0xB5, &[(8, 4), (0xFFFF, 16), (0, 2), (3, 2), (0b01_0000_0110, 10)]);
    for row in 0..ROWS / 2 {
        slice(frame, row, out);
    }
    align(out);
}

fn align(out: &mut BitBuf) {
    out.push(0, (out.len().wrapping_neg() % 8) as u32);
}

fn section(out: &mut BitBuf, start_code: u8, fields: &[(u64, u32)]) {
    align(out);
    out.push(0x100 | u64::from(start_code), 32);
    fields.iter().for_each(|&(value, len)| out.push(value, len));
}

/// One row of 16 × 16 macroblocks.
fn slice(frame: u64, row: usize, out: &mut BitBuf) {
    section(out, row as u8 + 1, &[(8, 5), (0, 1)]);
    let mut predictors = [128; 3];
    for column in 0..COLUMNS / 2 {
        // The next macroblock, and intra.
        out.push(0b11, 2);
        // Four luma blocks, then one of each colour difference.
        for (across, down, component) in
            [(0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 0), (0, 0, 1), (0, 0, 2)]
        {
            let value =
                i32::from(block_colour(frame, 2 * column + across, 2 * row + down)[component]);
            let difference = value - std::mem::replace(&mut predictors[component], value);
            let size = u32::BITS - difference.unsigned_abs().leading_zeros();
            let (code, len) = if component == 0 { LUMA_SIZES } else { CHROMA_SIZES }[size as usize];
            out.push(code, len);
            out.push((difference - i32::from(difference < 0)) as u64, size);
            // End of block.
            out.push(0b10, 2);
        }
    }
}
