//! Which registers are taken over which stretches of the program: a bit for each register and position.

use std::ops::Range;

/// Words of 64 positions, with those of all registers side by side, so that a search for a free one reads them in order.
pub struct Occupied {
    registers: usize,
    words: Vec<u64>,
    /// In a long program, the same with a position for each word, so that a long range is checked in few steps.
    summary: Option<Box<Occupied>>,
}

/// The positions beyond which a program is long.
const LONG: usize = 1 << 12;

/// The words that a range touches, each with its bits.
#[inline]
fn pieces(range: &Range<u32>) -> impl Iterator<Item = (usize, u64)> {
    let (first, last) = (range.start as usize / 64, (range.end as usize - 1) / 64);
    let (head, tail) = (u64::MAX << (range.start % 64), u64::MAX >> (63 - (range.end - 1) % 64));
    (first..last + 1).map(move |word| {
        (word, if word == first { head } else { u64::MAX } & if word == last { tail } else { u64::MAX })
    })
}

/// The same for a range within one word, as most are.
#[inline]
fn only_piece(range: &Range<u32>) -> Option<(usize, u64)> {
    let (word, last) = (range.start / 64, range.end - 1);
    (word == last / 64).then(|| (word as usize, u64::MAX << (range.start % 64) & u64::MAX >> (63 - last % 64)))
}

impl Occupied {
    /// Nothing is taken at any of so many positions.
    pub fn new(positions: usize, registers: usize) -> Self {
        let summary = (positions > LONG).then(|| Box::new(Occupied::new(positions / 64 + 1, registers)));
        Occupied { registers, words: vec![0; (positions / 64 + 1) * registers], summary }
    }

    /// Takes a register over some ranges.
    #[inline]
    pub fn take(&mut self, ranges: &[Range<u32>], register: usize) {
        for range in ranges {
            match only_piece(range) {
                Some((word, bits)) => self.words[word * self.registers + register] |= bits,
                None => pieces(range).for_each(|(word, bits)| self.words[word * self.registers + register] |= bits),
            }
            if let Some(summary) = &mut self.summary {
                summary.take_words(range, register);
            }
        }
    }

    #[inline(never)]
    fn take_words(&mut self, range: &Range<u32>, register: usize) {
        self.take(std::slice::from_ref(&(range.start / 64..range.end.div_ceil(64))), register);
    }

    /// Whether a register is free over some ranges.
    #[inline]
    pub fn is_free(&self, ranges: &[Range<u32>], register: usize) -> bool {
        ranges.iter().all(|range| match (only_piece(range), &self.summary) {
            (Some((word, bits)), _) => self.words[word * self.registers + register] & bits == 0,
            (_, Some(summary)) if range.len() > 256 => self.is_long_range_free(summary, range, register),
            _ => pieces(range).all(|(word, bits)| self.words[word * self.registers + register] & bits == 0),
        })
    }

    #[inline(never)]
    fn is_long_range_free(&self, summary: &Occupied, range: &Range<u32>, register: usize) -> bool {
        let whole = range.start / 64 + 1..(range.end - 1) / 64;
        summary.is_free(std::slice::from_ref(&whole), register)
            && self.is_free(&[range.start..64 * whole.start, 64 * whole.end..range.end], register)
    }

    /// The first register of some that is free over the start of a range, which rules out most.
    #[inline]
    pub fn first_candidate(&self, range: &Range<u32>, registers: Range<usize>) -> Option<usize> {
        let (word, bits) = pieces(range).next()?;
        let row = self.words[word * self.registers..].get(registers.clone())?;
        Some(registers.start + row.iter().position(|taken| taken & bits == 0)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_exactly_the_overlapping_ranges() {
        let points = [0, 1, 31, 63, 64, 65, 127, 128, 200, 448, 449, 4095, 4096, 4200, 300_000, 300_100];
        let ranges: Vec<_> =
            points.iter().flat_map(|&start| points.map(|end| start..end)).filter(|range| !range.is_empty()).collect();
        let mut occupied = Occupied::new(300_100, ranges.len());
        ranges.chunks(1).enumerate().for_each(|(register, range)| occupied.take(range, register));
        for query in ranges.chunks(1) {
            for (register, range) in ranges.iter().enumerate() {
                assert_eq!(
                    occupied.is_free(query, register),
                    range.end <= query[0].start || query[0].end <= range.start
                );
            }
        }
    }
}
