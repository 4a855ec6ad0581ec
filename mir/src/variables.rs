//! Mutable variables, which the builder turns into SSA values and phis on demand.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::{Block, Builder, Op, Type, Value};

/// A variable of a [`Builder`]. It is undefined until written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variable(u32);

/// How many merges a read looks through at once. Beyond that it makes a phi that is completed at the end.
const EAGER_DEPTH: u32 = 4;

/// The blocks beyond which a climb of the dominator tree is worth cutting short.
const LONG_CLIMB: usize = 32;

/// One block in eight, in no pattern that control flow could have.
fn is_landmark(block: Block) -> bool {
    block.as_u32().wrapping_mul(0x9e37_79b9) >> 29 == 0
}

type Writes = SmallVec<[(Block, Value); 2]>;

#[derive(Default)]
pub(crate) struct Variables {
    /// Each variable's type, and its last value in each block that writes it.
    writes: Vec<(Type, Writes)>,
    at_entry: FxHashMap<(Variable, Block), Value>,
    incomplete: Vec<(Variable, Block, Value)>,
    headers: Vec<bool>,
    pub(crate) phis: Vec<(Block, Value)>,
}

impl Variables {
    pub(crate) fn note_header(&mut self, header: Block) {
        self.headers.resize(header.index(), false);
        self.headers.push(true);
    }
}

impl Builder {
    /// A phi of the block that was just started, with an operand per edge in the order in which they were built.
    pub(crate) fn phi(&mut self, ty: Type, args: &[Value]) -> Value {
        if args[1..].iter().all(|&arg| arg == args[0]) {
            return args[0];
        }
        let phi = self.function.push(Op::Phi, ty, args, 0, self.place);
        self.variables.phis.push((self.current(), phi));
        phi
    }

    /// A phi of the loop that was just begun. [`Builder::close_loop_phi`] must follow.
    pub(crate) fn loop_phi(&mut self, initial: Value) -> Value {
        let phi = self.function.push(Op::Phi, self.ty(initial), &[initial, initial], 0, self.place);
        self.variables.phis.push((self.current(), phi));
        phi
    }

    /// Gives a loop's phi its value from the latch, if that is reachable.
    pub(crate) fn close_loop_phi(&mut self, phi: Value, again: Option<Value>) {
        let initial = self.function.args(phi)[0];
        let args = [initial, again.unwrap_or(initial)];
        self.function.redefine(phi, Op::Phi, &args[..1 + usize::from(again.is_some())], 0);
    }

    /// A new variable.
    pub fn variable(&mut self, ty: Type) -> Variable {
        if self.variables.writes.is_empty() {
            self.variables.writes.reserve(64);
        }
        self.variables.writes.push((ty, SmallVec::new()));
        Variable(self.variables.writes.len() as u32 - 1)
    }

    /// Sets a variable in the open block.
    pub fn write(&mut self, variable: Variable, value: Value) {
        let block = self.current();
        let writes = &mut self.variables.writes[variable.0 as usize].1;
        match writes.last_mut() {
            Some(last) if last.0 == block => last.1 = value,
            _ => writes.push((block, value)),
        }
    }

    /// A variable's value in the open block.
    pub fn read(&mut self, variable: Variable) -> Value {
        if let Some(&(block, value)) = self.variables.writes[variable.0 as usize].1.last()
            && self.follows(block)
        {
            return value;
        }
        let value = self.value_after(variable, self.current(), EAGER_DEPTH);
        self.write(variable, value);
        value
    }

    /// A long climb leaves its result at a landmark, where those from the next links of a chain of branches can stop.
    fn value_after(&mut self, variable: Variable, block: Block, depth: u32) -> Value {
        let mut landmark = None;
        let value = self.climb(variable, block, depth, &mut landmark);
        self.variables.at_entry.extend(landmark.map(|landmark| ((variable, landmark), value)));
        value
    }

    /// Climbs the dominator tree until it meets a write, or a merge that a write may reach.
    fn climb(&mut self, variable: Variable, mut block: Block, depth: u32, landmark: &mut Option<Block>) -> Value {
        let mut steps = 0;
        loop {
            let (ty, writes) = &self.variables.writes[variable.0 as usize];
            let (ty, later) = (*ty, writes.partition_point(|write| write.0 <= block));
            let earlier = later.checked_sub(1).map(|index| writes[index]);
            if let Some((_, value)) = earlier.filter(|write| write.0 == block) {
                return value;
            }
            if block.index() == 0 {
                return self.undef(ty);
            }
            let dominator = self.dominator[block.index()];
            let floor = earlier.map(|write| write.0).max(self.open_loops.last().copied()).map_or(0, Block::index);
            // Below the write before and any open loop, only a closed loop with a later write could stop the climb.
            let is_clear = later == writes.len() || self.variables.headers.len() <= floor + 1;
            if is_clear && dominator.index() > floor + LONG_CLIMB && self.dominates[block.index()] {
                block = (floor + 1..block.index()).find(|&index| self.dominates[index]).map_or(dominator, Block::new);
                continue;
            }
            if self.variables.headers.get(block.index()) == Some(&true) {
                let changes = match self.function.latch(block) {
                    Some(latch) => writes.get(later).is_some_and(|write| write.0 <= latch),
                    None => self.open_loops.binary_search(&block).is_ok(),
                };
                if changes {
                    return self.merge(variable, ty, block, 0);
                }
            } else if self.function[block].preds.len() > 1 && self.may_be_written_after(variable, dominator, block) {
                return self.merge(variable, ty, block, depth);
            }
            steps += 1;
            if steps > LONG_CLIMB && is_landmark(block) {
                if let Some(&value) = self.variables.at_entry.get(&(variable, block)) {
                    return value;
                }
                landmark.get_or_insert(block);
            }
            block = dominator;
        }
    }

    fn may_be_written_after(&self, variable: Variable, dominator: Block, block: Block) -> bool {
        let writes = &self.variables.writes[variable.0 as usize].1;
        writes.get(writes.partition_point(|write| write.0 <= dominator)).is_some_and(|write| write.0 < block)
    }

    fn merge(&mut self, variable: Variable, ty: Type, block: Block, depth: u32) -> Value {
        if let Some(&value) = self.variables.at_entry.get(&(variable, block)) {
            return value;
        }
        let args = if depth == 0 { SmallVec::new() } else { self.incoming(variable, block, depth - 1) };
        let value = match args.split_first() {
            Some((&first, rest)) if rest.iter().all(|&arg| arg == first) => first,
            _ => {
                // It belongs to the branch or loop that it ends, wherever it is first read.
                let place = self.function[self.function[self.dominator[block.index()]].terminator()].place;
                let phi = self.function.push(Op::Phi, ty, &args, 0, place);
                self.variables.phis.push((block, phi));
                if depth == 0 {
                    self.variables.incomplete.push((variable, block, phi));
                }
                phi
            }
        };
        self.variables.at_entry.insert((variable, block), value);
        value
    }

    fn incoming(&mut self, variable: Variable, block: Block, depth: u32) -> SmallVec<[Value; 4]> {
        let preds = 0..self.function[block].preds.len();
        preds.map(|index| self.value_after(variable, self.function[block].preds[index], depth)).collect()
    }

    /// Gives the phis of variables their operands, which makes more phis. It stops early past so many values.
    pub fn complete_phis(&mut self, most_values: usize) {
        while self.function.value_count() <= most_values
            && let Some((variable, block, phi)) = self.variables.incomplete.pop()
        {
            let args = self.incoming(variable, block, 0);
            self.function.redefine(phi, Op::Phi, &args, 0);
        }
    }
}
