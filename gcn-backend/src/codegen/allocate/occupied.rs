//! Which registers are taken over which stretches of the program: a bit for each register and position.

use std::ops::Range;

/// For each register up to the highest that is taken, a row of words of 64 positions.
pub struct Occupied {
    /// The length of a row, with a word to spare. It is odd, so that the rows' words for one position fall into different cache sets.
    pitch: usize,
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

/// The same for a range that touches one word or two, as most do: the first word, and the bits in it and in the next.
#[inline(always)]
fn short(range: &Range<u32>) -> Option<(usize, [u64; 2])> {
    let (word, last) = (range.start / 64, range.end - 1);
    let (head, tail) = (u64::MAX << (range.start % 64), u64::MAX >> (63 - last % 64));
    let bits = if last / 64 == word { [head & tail, 0] } else { [head, tail] };
    (last / 64 <= word + 1).then_some((word as usize, bits))
}

impl Occupied {
    /// Nothing is taken at any of so many positions.
    pub fn new(positions: usize) -> Self {
        let summary = (positions > LONG).then(|| Box::new(Occupied::new(positions / 64 + 1)));
        let pitch = (positions / 64 + 2) | 1;
        Occupied { pitch, words: Vec::with_capacity(128 * pitch), summary }
    }

    /// Takes a register over some ranges.
    #[inline(always)]
    pub fn take(&mut self, ranges: &[Range<u32>], register: usize) {
        if let [range] = ranges
            && let (Some((word, bits)), None) = (short(range), &self.summary)
            && let Some([first, second, ..]) = self.words.get_mut(register * self.pitch + word..)
        {
            (*first, *second) = (*first | bits[0], *second | bits[1]);
            return;
        }
        self.take_any(ranges, register);
    }

    #[inline(never)]
    fn take_any(&mut self, ranges: &[Range<u32>], register: usize) {
        if self.words.len() <= register * self.pitch {
            self.words.resize((register + 1).next_multiple_of(16) * self.pitch, 0);
        }
        let row = &mut self.words[register * self.pitch..];
        for range in ranges {
            pieces(range).for_each(|(word, bits)| row[word] |= bits);
            if let Some(summary) = &mut self.summary {
                summary.take_any(std::slice::from_ref(&(range.start / 64..range.end.div_ceil(64))), register);
            }
        }
    }

    /// Whether a register is free over some ranges.
    #[inline(always)]
    pub fn is_free(&self, ranges: &[Range<u32>], register: usize) -> bool {
        match ranges {
            [range] if let Some((word, bits)) = short(range) => !self.meets(register * self.pitch + word, bits),
            _ => self.is_all_free(ranges, register),
        }
    }

    #[inline(always)]
    fn meets(&self, at: usize, bits: [u64; 2]) -> bool {
        self.words.get(at..at + 2).is_some_and(|words| words[0] & bits[0] | words[1] & bits[1] != 0)
    }

    /// Takes the lowest register that is free over a range, if the range is short and the register is below a limit.
    #[inline(always)]
    pub fn take_first_free(&mut self, range: &Range<u32>, limit: usize) -> Option<usize> {
        let ((mut at, bits), mut register) = (short(range)?, 0);
        while self.meets(at, bits) {
            (register, at) = (register + 1, at + self.pitch);
        }
        (register < limit).then(|| self.take(std::slice::from_ref(range), register)).map(|()| register)
    }

    #[inline(never)]
    fn is_all_free(&self, ranges: &[Range<u32>], register: usize) -> bool {
        let Some(row) = self.words.get(register * self.pitch..(register + 1) * self.pitch) else { return true };
        ranges.iter().all(|range| match &self.summary {
            Some(summary) if range.len() > 256 => {
                let whole = range.start / 64 + 1..(range.end - 1) / 64;
                summary.is_all_free(std::slice::from_ref(&whole), register)
                    && self.is_all_free(&[range.start..64 * whole.start, 64 * whole.end..range.end], register)
            }
            _ => pieces(range).all(|(word, bits)| row[word] & bits == 0),
        })
    }

    /// Of a register and every `step`th after it, the first that is free over the start of a range. That rules out most.
    #[inline]
    pub fn first_candidate(&self, range: &Range<u32>, mut register: usize, step: usize) -> usize {
        let Some((word, bits)) = pieces(range).next() else { return register };
        let mut at = register * self.pitch + word;
        while self.words.get(at).is_some_and(|taken| taken & bits != 0) {
            (register, at) = (register + step, at + step * self.pitch);
        }
        register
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
        let mut occupied = Occupied::new(300_100);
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
