//! Which registers are taken over which stretches of the program: a segment tree of register sets.

use std::ops::Range;

/// A set of up to 256 registers.
#[derive(Clone, Copy, Default)]
pub struct RegisterSet([u64; 4]);

impl RegisterSet {
    /// Whether the register is in the set.
    pub fn contains(&self, register: usize) -> bool {
        self.0[register / 64] >> (register % 64) & 1 != 0
    }

    /// The lowest register that is not in the set.
    pub fn first_gap(&self) -> usize {
        let word = self.0.iter().position(|&word| word != u64::MAX);
        word.map_or(256, |word| 64 * word + self.0[word].trailing_ones() as usize)
    }

    fn insert(&mut self, register: usize) {
        self.0[register / 64] |= 1 << (register % 64);
    }

    fn extend(&mut self, other: &RegisterSet) {
        self.0.iter_mut().zip(other.0).for_each(|(word, more)| *word |= more);
    }
}

#[derive(Clone, Copy, Default)]
struct Node {
    throughout: RegisterSet,
    somewhere: RegisterSet,
}

/// The registers taken at each position. Both operations take logarithmic time.
pub struct Occupied {
    leaves: usize,
    nodes: Vec<Node>,
}

impl Occupied {
    /// Nothing is taken at any of so many positions.
    pub fn new(positions: usize) -> Self {
        let leaves = positions.next_power_of_two();
        Occupied { leaves, nodes: vec![Node::default(); 2 * leaves] }
    }

    /// Takes a register over a range.
    pub fn take(&mut self, range: &Range<u32>, register: usize) {
        walk(self.leaves, range, |index, inside| {
            let node = &mut self.nodes[index];
            node.somewhere.insert(register);
            if inside {
                node.throughout.insert(register);
            }
        });
    }

    /// Adds to `taken` the registers that are taken anywhere in a range.
    pub fn gather(&self, range: &Range<u32>, taken: &mut RegisterSet) {
        walk(self.leaves, range, |index, inside| {
            let node = &self.nodes[index];
            taken.extend(if inside { &node.somewhere } else { &node.throughout });
        });
    }
}

/// Visits the nodes that tile a range (`true`), and the ancestors of its two ends (`false`).
fn walk(leaves: usize, range: &Range<u32>, mut visit: impl FnMut(usize, bool)) {
    let (mut low, mut high) = (leaves + range.start as usize, leaves + range.end as usize);
    let (mut first, mut last) = (low / 2, (high - 1) / 2);
    while low < high {
        if low % 2 == 1 {
            visit(low, true);
        }
        if high % 2 == 1 {
            visit(high - 1, true);
        }
        (low, high) = (low.div_ceil(2), high / 2);
    }
    while first > 0 {
        visit(first, false);
        if last != first {
            visit(last, false);
        }
        (first, last) = (first / 2, last / 2);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_exactly_the_overlapping_ranges() {
        let ranges: Vec<_> = (0..20).flat_map(|start| (start + 1..=20).map(move |end| start..end)).collect();
        let mut occupied = Occupied::new(20);
        ranges.iter().enumerate().for_each(|(register, range)| occupied.take(range, register));
        for query in &ranges {
            let mut taken = RegisterSet::default();
            occupied.gather(query, &mut taken);
            for (register, range) in ranges.iter().enumerate() {
                assert_eq!(taken.contains(register), range.start < query.end && query.start < range.end);
            }
        }
    }
}
