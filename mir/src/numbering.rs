//! The builder's table of pure instructions, by which an equal one is found again.

use cranelift_entity::EntityRef;

use crate::{Block, Inst, Value};

/// The latest of some equal instructions, and its block.
#[derive(Clone, Copy, Default)]
pub(crate) struct Entry {
    hash: u32,
    /// One more than the value's index, so that a zeroed entry is empty.
    value: u32,
    block: u32,
}

impl Entry {
    pub fn get(&self) -> Option<(Value, Block)> {
        Some((Value::new(self.value.checked_sub(1)? as usize), Block::new(self.block as usize)))
    }

    pub fn set(&mut self, value: Value, block: Block) {
        (self.value, self.block) = (value.as_u32() + 1, block.as_u32());
    }
}

/// Most instructions are the first to have their newest operand, and are kept beside it, where the cache is warm. The
/// others are in an open-addressed table whose keys are the instructions themselves.
pub(crate) struct Numbering {
    first_users: Vec<Entry>,
    entries: Vec<Entry>,
    filled: usize,
}

impl Numbering {
    pub fn with_capacity(insts: usize) -> Self {
        let entries = vec![Entry::default(); (insts / 2).max(64).next_power_of_two()];
        Numbering { first_users: vec![Entry::default(); insts], entries, filled: 0 }
    }

    /// The hash of an instruction and the operands that it holds in itself.
    #[inline]
    pub fn hash(inst: &Inst, [a, b, c]: [Value; 3]) -> u32 {
        let mix = |hash: u64, word: u64| (hash.rotate_left(26) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let pair = |low: u32, high: Value| u64::from(low) | u64::from(high.as_u32()) << 32;
        let head = pair(inst.op as u32 | u32::from(inst.ty.0) << 8, a);
        (mix(mix(mix(0, inst.imm ^ inst.imm >> 29), head), pair(b.as_u32(), c)) >> 32) as u32
    }

    /// The entry of the instruction for which `same` holds. If it is empty, the caller must set it.
    #[inline]
    pub fn entry(&mut self, newest: Option<Value>, hash: impl Fn() -> u32, same: impl Fn(Value) -> bool) -> &mut Entry {
        if let Some(newest) = newest.map(Value::index) {
            if newest >= self.first_users.len() {
                self.first_users.resize(2 * newest + 1, Entry::default());
            }
            if self.first_users[newest].get().is_none_or(|(value, _)| same(value)) {
                return &mut self.first_users[newest];
            }
        }
        let hash = hash();
        if 3 * self.filled > 2 * self.entries.len() {
            self.grow();
        }
        let index = self.probe(hash, same);
        let entry = &mut self.entries[index];
        self.filled += usize::from(entry.value == 0);
        entry.hash = hash;
        entry
    }

    #[inline]
    fn probe(&self, hash: u32, same: impl Fn(Value) -> bool) -> usize {
        let mask = self.entries.len() - 1;
        let mut index = hash as usize & mask;
        while self.entries[index].get().is_some_and(|(value, _)| self.entries[index].hash != hash || !same(value)) {
            index = (index + 1) & mask;
        }
        index
    }

    #[cold]
    fn grow(&mut self) {
        let larger = vec![Entry::default(); 4 * self.entries.len()];
        for entry in std::mem::replace(&mut self.entries, larger).into_iter().filter(|entry| entry.value != 0) {
            let index = self.probe(entry.hash, |_| false);
            self.entries[index] = entry;
        }
    }
}
