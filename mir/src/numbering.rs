//! Value numbering: finds an instruction that equals a new one.
//!
//! Most instructions are the first to use one of their operands, and are noted in that operand, where the cache is warm.
//! The others are in an open-addressed table whose keys are the instructions themselves.

use cranelift_entity::EntityRef;

use crate::attr::Image;
use crate::builder::floats;
use crate::inst::Head;
use crate::{Builder, Inst, Op, Type, Value};

/// The latest of some equal instructions. A hash is odd, so zero marks an empty entry.
#[derive(Clone, Copy, Default)]
struct Entry {
    hash: u32,
    value: u32,
}

pub(crate) struct Table {
    entries: Vec<Entry>,
    /// How many more entries fit before it must grow.
    room: usize,
}

#[inline]
fn mix(hash: u64, word: u64) -> u64 {
    (hash.rotate_left(26) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

#[inline]
fn hash(head: Head, imm: u64, words: impl IntoIterator<Item = u64>) -> u32 {
    let start = mix(u64::from(head.op as u32 | u32::from(head.ty.0) << 8), imm ^ imm >> 29);
    (words.into_iter().fold(start, mix) >> 32) as u32 | 1
}

impl Table {
    pub fn with_capacity(insts: usize) -> Self {
        let size = (insts / 3).max(128).next_power_of_two();
        Table { entries: vec![Entry::default(); size], room: size / 2 }
    }

    /// The index of the entry for which `same` holds, or else of the empty one where it belongs.
    #[inline]
    fn probe(&self, hash: u32, same: impl Fn(Value) -> bool) -> usize {
        let mask = self.entries.len() - 1;
        let mut index = (hash as usize >> 1) & mask;
        while let entry = self.entries[index]
            && entry.hash != 0
            && (entry.hash != hash || !same(Value::from_u32(entry.value)))
        {
            index = (index + 1) & mask;
        }
        index
    }

    #[inline]
    fn get(&self, index: usize) -> Option<Value> {
        (self.entries[index].hash != 0).then(|| Value::from_u32(self.entries[index].value))
    }

    #[inline]
    fn set(&mut self, index: usize, hash: u32, value: Value) {
        self.room -= usize::from(self.entries[index].hash == 0);
        self.entries[index] = Entry { hash, value: value.as_u32() };
        if self.room == 0 {
            self.grow();
        }
    }

    #[cold]
    fn grow(&mut self) {
        let size = self.entries.len();
        for entry in std::mem::replace(&mut self.entries, vec![Entry::default(); 4 * size]) {
            if entry.hash != 0 {
                let index = self.probe(entry.hash, |_| false);
                self.entries[index] = entry;
            }
        }
        self.room = size * 3 / 2;
    }
}

impl Builder {
    /// Whether an earlier value can stand for an equal one in the open block.
    #[inline]
    fn is_available(&self, value: Value) -> bool {
        value >= self.block_start || self.is_available_from_afar(value)
    }

    #[inline(never)]
    fn is_available_from_afar(&self, value: Value) -> bool {
        let had_its_quad = match self.function[value].op {
            // Only within a block are the quad's other lanes surely the same.
            Op::QuadPermute | Op::Derivative => false,
            // Lanes that had left a loop are back after it.
            Op::Image => value >= self.after_loops || !Image::from(self.function[value].imm).takes_derivatives(),
            _ => true,
        };
        had_its_quad && self.dominates[self.function.blocks.partition_point(|block| block.first() <= value) - 1]
    }

    /// Numbers an instruction without operands.
    pub(crate) fn number_leaf(&mut self, op: Op, ty: Type, imm: u64) -> Value {
        let head = Head { op, count: 0, ty };
        let hash = hash(head, imm, []);
        let index = self.table.probe(hash, |value| self.function[value].starts_with(head, imm));
        if let Some(value) = self.table.get(index).filter(|&value| floats(op) || self.is_available(value)) {
            return value;
        }
        let value = self.function.push_inst(Inst::new(head, [Value::new(0); 3], imm, self.place));
        self.table.set(index, hash, value);
        if floats(op) {
            self.floating.push(value);
        }
        value
    }

    /// Numbers an instruction with one to three operands, the last of which is repeated.
    #[inline(always)]
    pub(crate) fn number(&mut self, head: Head, [a, b, c]: [Value; 3], imm: u64) -> Value {
        let (newest, oldest) = (a.max(b).max(c), a.min(b));
        let holder = if self.function[newest].first_user == 0 { newest } else { oldest };
        // An equal instruction would be in the newest operand if that had been free, and else in the oldest.
        let same = |user: u32| self.function[Value::from_u32(user)].equals(head, [a, b, c], imm);
        if self.function[holder].first_user != 0 || holder != newest && same(self.function[newest].first_user) {
            return self.number_slowly(head, a, b, c, imm);
        }
        self.function.insts[holder.index()].first_user = self.function.insts.len() as u32;
        self.function.push_inst(Inst::new(head, [a, b, c], imm, self.place))
    }

    #[inline(never)]
    fn number_slowly(&mut self, head: Head, a: Value, b: Value, c: Value, imm: u64) -> Value {
        let same = |value: Value| self.function[value].equals(head, [a, b, c], imm);
        let user = |holder: Value| Value::from_u32(self.function[holder].first_user);
        let next = Value::new(self.function.insts.len());
        match [a.max(b).max(c), a.min(b)].into_iter().find(|&holder| same(user(holder))) {
            Some(holder) if self.is_available(user(holder)) => return user(holder),
            Some(holder) => self.function.insts[holder.index()].first_user = next.as_u32(),
            None => {
                let hash = hash(head, imm, [u64::from(a.as_u32()) << 32 | u64::from(b.as_u32()), c.as_u32().into()]);
                let index = self.table.probe(hash, same);
                if let Some(value) = self.table.get(index).filter(|&value| self.is_available(value)) {
                    return value;
                }
                self.table.set(index, hash, next);
            }
        }
        self.function.push_inst(Inst::new(head, [a, b, c], imm, self.place))
    }

    /// Numbers an instruction with more operands.
    pub(crate) fn number_wide(&mut self, op: Op, ty: Type, args: &[Value], imm: u64) -> Value {
        let head = Head::new(op, ty, args.len());
        let hash = hash(head, imm, args.iter().map(|arg| arg.as_u32().into()));
        let same = |value: Value| self.function[value].starts_with(head, imm) && self.function.args(value) == args;
        let index = self.table.probe(hash, same);
        if let Some(value) = self.table.get(index).filter(|&value| self.is_available(value)) {
            return value;
        }
        let value = self.function.push(op, ty, args, imm, self.place);
        self.table.set(index, hash, value);
        value
    }
}
