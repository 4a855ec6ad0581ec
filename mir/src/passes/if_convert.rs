//! Runs both sides of a short branch, and selects between their results.

use std::convert::Infallible;

use cranelift_entity::EntityRef;

use super::PassError;
use crate::rewrite::Copier;
use crate::{Block, Builder, Function, Module, Op, Tuning, Type, Value};

/// The most instructions that lanes may run for nothing.
const MOST_WORK: u32 = 12;
/// The instructions that a branch takes for each of its sides, and to merge a boolean.
const SIDE_COST: u32 = 2;
const BOOLEAN_COST: u32 = 3;

/// A branch whose sides become straight code.
#[derive(Clone, Copy)]
struct Flat {
    merge: Block,
    /// The merge's predecessor on the side where the condition holds.
    then_end: Block,
    work: u32,
}

pub fn run(module: &mut Module, tuning: &Tuning) -> Result<(), PassError> {
    for index in 0..module.functions.len() {
        let function = &module.functions[index];
        if !function.has(Op::Branch) {
            continue;
        }
        let mut flats = vec![None; function.block_count()];
        // Inner branches come later, and are decided first.
        for block in function.blocks().rev() {
            flats[block.index()] = decide(function, &flats, block, module);
        }
        if flats.iter().any(Option::is_some) {
            module.functions[index] = flatten(function, &flats, tuning);
        }
    }
    Ok(())
}

/// Follows one side of a branch to the block where others join it. Gives its last block, that one, and its work.
fn side(
    function: &Function,
    flats: &[Option<Flat>],
    branch: Block,
    first: Block,
    module: &Module,
) -> Option<(Block, Block, u32, usize)> {
    let (mut last, mut block, mut work, mut blocks) = (branch, first, 0, 0);
    let mut entered_alone = function[block].preds.len() == 1;
    while entered_alone {
        for value in function[block].values().filter(|&value| value != function[block].terminator()) {
            let harmless =
                function.is_movable(value) && module.may_run_early(function, value) && !is_lane_load(function, value);
            work += function.weight(value);
            if work > MOST_WORK || !harmless && function[value].op != Op::Phi {
                return None;
            }
        }
        let next = match (flats[block.index()], &function[block].succs[..]) {
            (Some(inner), _) => inner.merge,
            (None, &[next]) if next > block => next,
            _ => return None,
        };
        entered_alone = flats[block.index()].is_some() || function[next].preds.len() == 1;
        work += flats[block.index()].map_or(0, |inner| inner.work);
        blocks += flats[block.index()].map_or(1, |inner| inner.merge.index() - block.index());
        (last, block) = (block, next);
    }
    Some((last, block, work, blocks))
}

/// A load whose address is no constant is likely to be slow.
fn is_lane_load(function: &Function, value: Value) -> bool {
    function[value].op == Op::Load && function.args(value).last().is_some_and(|&at| function.constant(at).is_none())
}

fn decide(function: &Function, flats: &[Option<Flat>], block: Block, module: &Module) -> Option<Flat> {
    let &[then, otherwise] = &function[block].succs[..] else { return None };
    let (then_end, merge, then_work, then_blocks) = side(function, flats, block, then, module)?;
    let (_, other_merge, other_work, other_blocks) = side(function, flats, block, otherwise, module)?;
    let whole = merge.index() == block.index() + 1 + then_blocks + other_blocks;
    if merge != other_merge || !whole || function[merge].preds.len() != 2 || function.latch(merge).is_some() {
        return None;
    }
    let (mut saved, mut selects) = (1 + SIDE_COST * (u32::from(then != merge) + u32::from(otherwise != merge)), 0);
    for phi in function.phis(merge) {
        // An operand from before the branch would be moved into the phi's register anyway.
        let moved = |&arg: &Value| arg < function[block].terminator();
        match function[phi].ty {
            Type::BOOL => saved += BOOLEAN_COST,
            ty if ty.bits() > 64 => return None,
            _ if function.args(phi).iter().all(moved)
                || function.args(phi).iter().any(|&arg| function[arg].op == Op::Const) => {}
            ty => selects += ty.dwords() as u32,
        }
    }
    let work = then_work + other_work;
    (work <= MOST_WORK && selects <= saved).then_some(Flat { merge, then_end, work: work + selects })
}

fn flatten(old: &Function, flats: &[Option<Flat>], tuning: &Tuning) -> Function {
    let mut builder = Builder::for_copy(old, tuning);
    let mut copier = Copier::new(old, &mut builder);
    // The branches that are being flattened, with their conditions.
    let mut open: Vec<(Flat, Value)> = Vec::new();
    for block in old.blocks() {
        let reachable = if open.is_empty() { copier.enter(block) } else { copier.builder.is_open() };
        let merged = open.pop_if(|(flat, _)| flat.merge == block);
        if let Some((flat, condition)) = merged.filter(|_| reachable) {
            let then = usize::from(old[block].preds[1] == flat.then_end);
            for phi in old.phis(block) {
                let [condition, a, b] =
                    [condition, old.args(phi)[then], old.args(phi)[1 - then]].map(|arg| copier.copy_of(arg));
                copier.builder.place = old[phi].place;
                copier.copies[phi.index()] = copier.builder.select(condition, a, b);
            }
        }
        if reachable {
            let Ok(()) = copier.body(block, &mut |_, _, _| Ok::<_, Infallible>(None));
        }
        open.extend(flats[block.index()].map(|flat| (flat, old.args(old[block].terminator())[0])));
        if open.is_empty() {
            copier.leave(block);
        }
    }
    let results = copier.results();
    builder.finish_with(&results)
}
