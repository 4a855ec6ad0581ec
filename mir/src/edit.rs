//! Changes a function in place, for passes that move and replace instructions but need no folding.

use cranelift_entity::EntityRef;

use crate::arrange::{Arrangement, mark_live};
use crate::{Function, Op, Type, Value};

/// A function whose instructions can be changed, added and moved. Values keep their numbers until [`Editor::finish`].
pub(crate) struct Editor<'a> {
    pub function: &'a mut Function,
    /// By value: the instruction that it goes before, which is itself unless it is moved or new.
    anchors: Vec<Value>,
    changed: bool,
    /// Whether something may have lost its last use.
    has_dead: bool,
}

impl<'a> Editor<'a> {
    pub fn new(function: &'a mut Function) -> Self {
        let mut anchors = Vec::with_capacity(function.value_count() + 32);
        anchors.extend(function.values());
        Editor { anchors, function, changed: false, has_dead: false }
    }

    /// Moves a value to just before an instruction that stays. Those that meet there keep the order of their numbers.
    pub fn move_before(&mut self, value: Value, anchor: Value) {
        self.changed |= anchor.index() != value.index() + 1;
        self.anchors[value.index()] = anchor;
    }

    pub fn insert_before(&mut self, anchor: Value, op: Op, ty: Type, args: &[Value], imm: u64) -> Value {
        self.changed = true;
        self.anchors.push(anchor);
        self.function.push(op, ty, args, imm, self.function[anchor].place)
    }

    pub fn constant(&mut self, ty: Type, bits: u64) -> Value {
        self.insert_before(Value::new(0), Op::Const, ty, &[], bits & ty.mask())
    }

    /// Makes a value another instruction of the same type.
    pub fn redefine(&mut self, value: Value, op: Op, args: &[Value], imm: u64) {
        (self.changed, self.has_dead) = (true, true);
        self.function.redefine(value, op, args, imm);
    }

    /// Drops an instruction whose result, if it has one, is unused.
    pub fn remove(&mut self, value: Value) {
        self.redefine(value, Op::Undef, &[], 0);
    }

    /// Brings the instructions into order, without the dead ones.
    pub fn finish(self) {
        if !self.changed {
            return;
        }
        let (function, anchors) = (self.function, &self.anchors[..]);
        let mut waiting = if self.has_dead { mark_live(function) } else { vec![true; anchors.len()] };
        // For each anchor, a list of what goes before it: its first entry, and each entry's next.
        let mut lists = vec![[u32::MAX; 2]; anchors.len()];
        for (index, anchor) in anchors.iter().enumerate().rev().filter(|(index, anchor)| anchor.index() != *index) {
            if std::mem::take(&mut waiting[index]) {
                lists[index][1] = std::mem::replace(&mut lists[anchor.index()][0], index as u32);
            }
        }
        let mut kept = Arrangement::new(function);
        for data in &mut function.blocks {
            let (start, own) = (kept.end(), data.insts.start as usize..data.insts.end as usize);
            let insts = own.clone().zip(&function.insts[own.clone()]);
            for (((index, inst), &stays), &[mut next, _]) in insts.zip(&waiting[own.clone()]).zip(&lists[own]) {
                while next != u32::MAX {
                    kept.keep(Value::from_u32(next), &function.insts[next as usize]);
                    next = lists[next as usize][1];
                }
                if stays {
                    kept.keep(Value::new(index), inst);
                }
            }
            data.insts = start..kept.end();
        }
        kept.apply(function);
    }
}
