//! The range of a loop's counter, from the test that ends the loop.

use super::{Attribute, Range, Site, Solver};
use crate::Op;

/// How many of the branches on the way to the latch are looked at.
const MOST_TESTS: usize = 8;

/// The range of a phi that steps by a constant while a comparison with it holds.
pub fn range(solver: &mut Solver, phi: Site) -> Option<Range> {
    let (function, cfg, header) = (solver.program.function(phi), solver.program.cfg(phi), solver.program.block(phi));
    let (latch, &[initial, next]) = (function.latch(header)?, function.defined_by(phi.value, Op::Phi)?) else {
        return None;
    };
    let step = Some(function.split_offset(next)).filter(|sum| sum.0 == Some(phi.value) && sum.1 != 0)?.1;
    let dominators = std::iter::successors(Some(latch), |&block| (block != header).then(|| cfg.dominator(block)));
    dominators.take(MOST_TESTS).find_map(|block| {
        let &[pred] = &function[block].preds[..] else { return None };
        let condition = function.defined_by(function[pred].terminator(), Op::Branch)?[0];
        let (op, &[a, b]) = (function[condition].op, function.args(condition)) else { return None };
        // On this edge, `low < high` or `low <= high`.
        let holds = function[pred].succs[0] == block;
        let (low, high, strict) =
            (if holds { a } else { b }, if holds { b } else { a }, holds == matches!(op, Op::ULt | Op::SLt));
        let (counter, bound) = if step > 0 { (low, high) } else { (high, low) };
        if !matches!(op, Op::ULt | Op::ULe | Op::SLt | Op::SLe) || counter != phi.value && counter != next {
            return None;
        }
        let [initial, bound] = [initial, bound].map(|value| solver.range(phi.at(value)));
        if initial == Range::OPTIMISTIC || bound == Range::OPTIMISTIC {
            return Some(initial);
        }
        let past = if counter == next { 0 } else { step } - if strict { step.signum() } else { 0 };
        let zeros = (1 << initial.low_zeros().min(step.trailing_zeros()).min(31)) - 1;
        let range = match step {
            1.. => Range::new(initial.min, initial.max.max(bound.max + past), zeros),
            _ => Range::new(initial.min.min(bound.min + past), initial.max, zeros),
        };
        // No step that is taken may wrap, as the comparison reads the numbers.
        let (most, tested) = (function[phi.value].ty.sign() as i64 - 1, if counter == next { step } else { 0 });
        let least = if matches!(op, Op::ULt | Op::ULe) { 0 } else { !most };
        (range.is_within(least - tested.min(0), most - tested.max(0)) && bound.min >= least).then_some(range)
    })
}
