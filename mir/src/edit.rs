//! Changes a function in place, for passes that move and replace instructions but need no folding.

use cranelift_entity::EntityRef;

use crate::compact::mark_live;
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
        Editor { anchors: function.values().collect(), function, changed: false, has_dead: false }
    }

    /// The unmoved instruction at which a value now is.
    pub fn anchor(&self, value: Value) -> Value {
        self.anchors[value.index()]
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
        let old = &*self.function;
        let live = if self.has_dead { mark_live(old) } else { vec![true; old.value_count()] };
        // For each anchor, a list of what goes before it.
        let (mut first, mut next) = (vec![u32::MAX; old.value_count()], vec![u32::MAX; old.value_count()]);
        for value in old.values().rev().filter(|&value| live[value.index()] && self.anchor(value) != value) {
            next[value.index()] = std::mem::replace(&mut first[self.anchor(value).index()], value.as_u32());
        }
        let mut order = Vec::with_capacity(live.len());
        for data in &mut self.function.blocks {
            let start = order.len() as u32;
            for anchor in data.values() {
                let mut waiting = first[anchor.index()];
                while waiting != u32::MAX {
                    order.push(Value::from_u32(waiting));
                    waiting = next[waiting as usize];
                }
                if live[anchor.index()] && self.anchors[anchor.index()] == anchor {
                    order.push(anchor);
                }
            }
            data.insts = start..order.len() as u32;
        }
        self.function.rearrange(&order);
    }
}
