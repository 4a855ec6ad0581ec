//! Removes a store if a later one always overwrites it before anything can read it.

use cranelift_entity::EntityRef;

use super::PassError;
use crate::edit::Editor;
use crate::memory::Location;
use crate::{Block, Cfg, Effect, Function, Module, Op, Tuning, Value};

/// How many accesses and branches are looked at after each store.
const WINDOW: usize = 48;

pub fn run(module: &mut Module, _: &Tuning) -> Result<(), PassError> {
    for function in module.functions.iter_mut().filter(|function| function.has(Op::Store)) {
        let impure = function.values().filter(|&value| !function[value].op.is_pure() && function[value].op != Op::Phi);
        let events: Vec<_> = impure.map(|value| (value, Location::of(function, value))).collect();
        let cfg = Cfg::new(function);
        let is_dead = |&index: &usize| is_overwritten(function, &cfg, &events[index..]);
        let dead: Vec<usize> = (0..events.len()).filter(is_dead).collect();
        if !dead.is_empty() {
            let mut editor = Editor::new(function);
            dead.into_iter().for_each(|index| editor.remove(events[index].0));
            editor.finish();
        }
    }
    Ok(())
}

/// Walks on in program order, which covers every path until a loop goes back to before the store.
fn is_overwritten(function: &Function, cfg: &Cfg, events: &[(Value, Option<Location>)]) -> bool {
    let (store, Some(written)) = events[0] else { return false };
    if function[store].op != Op::Store || !written.is_plain() {
        return false;
    }
    let home = cfg.block_of(store);
    // The furthest block that a path from the store has been sent to.
    let mut furthest = Block::new(0);
    for &(value, location) in events[1..].iter().take(WINDOW) {
        let (op, block) = (function[value].op, cfg.block_of(value));
        match location {
            Some(other) if op == Op::Store => {
                // In a loop that the store is not in, a read further on could come first.
                let certain = furthest <= block && cfg.loop_of(block).is_none_or(|header| header <= home);
                if certain && other.is_plain() && other.covers(&written) {
                    return true;
                }
            }
            Some(other) if other.may_overlap(&written) => return false,
            Some(_) => {}
            None if op.effect() == Effect::Ends => {
                let succs = &function[block].succs;
                if succs.iter().any(|&succ| succ <= home) {
                    return false;
                }
                furthest = succs.iter().copied().fold(furthest, Block::max);
            }
            // A lane that is demoted makes no more stores.
            None if op == Op::Demote || written.region.is_ordered_by(function, value) => return false,
            None => {}
        }
    }
    false
}
