//! Counts a loop's iterations by running the few instructions that decide an exit.

use cranelift_entity::EntityRef;
use smallvec::SmallVec;

use crate::rules::evaluate;
use crate::{Block, Cfg, Function, Op, Value};

/// The most instructions that an exit may depend on, and the most exits of a loop that are tried.
const LONGEST_SLICE: usize = 24;
const MOST_EXITS: usize = 4;

/// A branch that every iteration passes, and of which one edge never comes back to the header.
#[derive(Clone, Copy)]
pub struct Exit {
    pub block: Block,
    /// The successor that goes on with the loop.
    pub stay: Block,
}

/// An exit that is certainly taken.
#[derive(Clone)]
pub struct Trips {
    pub exit: Exit,
    /// How often the loop goes on past it first.
    pub count: u32,
    /// The loop's instructions that are constants in each iteration, in order.
    pub slice: SmallVec<[Value; 8]>,
}

impl Trips {
    /// How often the body runs. A test at its end lets it run once more than it lets the loop go on.
    pub fn runs(&self, function: &Function) -> u32 {
        let next = &function[self.exit.stay];
        self.count + u32::from(next.first() == next.terminator())
    }
}

pub fn exits(function: &Function, cfg: &Cfg, header: Block, latch: Block) -> SmallVec<[Exit; 2]> {
    // Only the way to the latch leads on, and its blocks are found backwards.
    let mut returns = vec![false; latch.index() + 1 - header.index()];
    let at = |block: Block| block.index().wrapping_sub(header.index());
    let mut work = vec![latch];
    while let Some(block) = work.pop() {
        if !std::mem::replace(&mut returns[at(block)], true) && block != header {
            match cfg.loop_of(block).filter(|&inner| inner > header) {
                Some(inner) => work.push(crate::preheader(inner)),
                None => work.extend_from_slice(&function[block].preds),
            }
        }
    }
    // Inner loops are stepped over, so that a deep nest is not read once for each level.
    let last = |block: Block| function.latch(block).filter(|_| block > header).unwrap_or(block);
    let after = |&block: &Block| (block < latch).then(|| Block::new(last(block).index() + 1));
    let own = std::iter::successors(Some(header), after);
    let tests = own.filter(|&block| cfg.loop_of(block) == Some(header) && cfg.dominates(block, latch));
    let exits = tests.filter_map(|block| {
        let &[a, b] = &function[block].succs[..] else { return None };
        let [a_stays, b_stays] = [a, b].map(|succ| returns.get(at(succ)) == Some(&true));
        (a_stays != b_stays).then_some(Exit { block, stay: if a_stays { a } else { b } })
    });
    exits.take(MOST_EXITS).collect()
}

/// Finds the count if it is at most `limit`. `outside` gives the constants among the values before the loop.
pub fn count(
    function: &Function,
    header: Block,
    exit: Exit,
    limit: u32,
    outside: &impl Fn(Value) -> Option<u64>,
) -> Option<Trips> {
    let condition = function.args(function[exit.block].terminator())[0];
    let slice = slice(function, header, condition, outside)?;
    let phis = slice.iter().take_while(|&&value| function[value].op == Op::Phi).count();
    let mut bits = [0; LONGEST_SLICE];
    for count in 0..=limit {
        let known = |bits: &[u64], value: Value| {
            slice.binary_search(&value).map_or_else(|_| outside(value), |at| Some(bits[at]))
        };
        let before = bits;
        for (at, &value) in slice.iter().enumerate() {
            let (inst, args) = (&function[value], function.args(value));
            bits[at] = match at < phis {
                true => known(&before, args[usize::from(count > 0)])?,
                false => {
                    evaluate(function, inst.op, inst.ty, args, inst.imm, |arg| known(&bits, arg))? & inst.ty.mask()
                }
            };
        }
        if function[exit.block].succs[usize::from(known(&bits, condition)? == 0)] != exit.stay {
            return Some(Trips { exit, count, slice });
        }
    }
    None
}

fn slice(
    function: &Function,
    header: Block,
    condition: Value,
    outside: &impl Fn(Value) -> Option<u64>,
) -> Option<SmallVec<[Value; 8]>> {
    let (mut slice, mut work) = (SmallVec::new(), SmallVec::<[Value; 8]>::from_slice(&[condition]));
    while let Some(value) = work.pop() {
        if value < function[header].first() {
            outside(value)?;
        } else if !slice.contains(&value) {
            let counts = function[value].op == Op::Phi && value < function[header].terminator();
            if slice.len() == LONGEST_SLICE || !counts && !function[value].op.is_pure() {
                return None;
            }
            slice.push(value);
            work.extend_from_slice(function.args(value));
        }
    }
    slice.sort_unstable();
    Some(slice)
}
