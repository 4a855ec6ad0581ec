//! Brings a freshly built function into its canonical form: no dead code, no trivial phis, no needless blocks.

use cranelift_entity::EntityRef;

use crate::builder::floats;
use crate::{Block, BlockData, Effect, Function, Op, Value};

/// Trivial phis nest as loops do; any that survive this many sweeps are merely redundant.
const TRIVIAL_PHI_SWEEPS: usize = 8;

pub(crate) fn compact(mut old: Function, mut phis: Vec<(Block, Value)>) -> Function {
    phis.sort_unstable();
    bypass_trivial_phis(&mut old, &phis);
    let live = mark_live(&old);
    let mut new = old.empty_copy();
    let mut renamed = vec![Value::new(0); old.insts.len()];
    let mut copy = |new: &mut Function, value: Value| {
        if live[value.index()] {
            renamed[value.index()] = new.push_copy(&old, value);
        }
    };
    old.values().filter(|&value| floats(old[value].op)).for_each(|value| copy(&mut new, value));

    let mut phis = phis.into_iter().peekable();
    let mut renamed_blocks = Vec::with_capacity(old.blocks.len());
    for block in old.blocks() {
        let data = &old[block];
        let continues = |pred: Block| pred.index() + 1 == block.index() && old[pred].succs.len() == 1;
        if matches!(data.preds[..], [pred] if continues(pred)) {
            new.insts.pop();
        } else {
            let start = new.blocks.last().map_or(0, |last| last.insts.end);
            new.blocks.push(BlockData { insts: start..start, ..data.clone() });
        }
        while let Some((_, phi)) = phis.next_if(|phi| phi.0 == block) {
            copy(&mut new, phi);
        }
        for value in data.values().filter(|&value| old[value].op != Op::Phi && !floats(old[value].op)) {
            copy(&mut new, value);
        }
        let last = new.blocks.len() - 1;
        new.blocks[last].insts.end = new.insts.len() as u32;
        new.blocks[last].succs.clone_from(&data.succs);
        renamed_blocks.push(Block::new(last));
    }
    new.operands.iter_mut().for_each(|operand| *operand = renamed[operand.index()]);
    for data in &mut new.blocks {
        data.preds.iter_mut().chain(&mut data.succs).for_each(|block| *block = renamed_blocks[block.index()]);
    }
    new
}

fn bypass_trivial_phis(function: &mut Function, phis: &[(Block, Value)]) {
    if phis.is_empty() {
        return;
    }
    let mut alias: Vec<Value> = function.values().collect();
    for _ in 0..TRIVIAL_PHI_SWEEPS {
        let mut changed = false;
        for &(_, phi) in phis {
            if alias[phi.index()] != phi {
                continue;
            }
            let mut others = function.args(phi).iter().map(|&arg| resolve(&mut alias, arg)).filter(|&arg| arg != phi);
            if let Some(first) = others.next()
                && others.all(|arg| arg == first)
            {
                alias[phi.index()] = first;
                changed = true;
            }
        }
        if !changed {
            break;
        }
    }
    function.operands.iter_mut().for_each(|operand| *operand = resolve(&mut alias, *operand));
}

fn resolve(alias: &mut [Value], mut value: Value) -> Value {
    while alias[value.index()] != value {
        alias[value.index()] = alias[alias[value.index()].index()];
        value = alias[value.index()];
    }
    value
}

pub(crate) fn mark_live(function: &Function) -> Vec<bool> {
    let mut live: Vec<bool> =
        function.insts.iter().map(|inst| matches!(inst.op.effect(), Effect::Writes | Effect::Ends)).collect();
    // One backward sweep sees nearly everything; only operands that come later need the list.
    let mut work = Vec::new();
    for user in function.values().rev() {
        let mut next = live[user.index()].then_some(user);
        while let Some(value) = next {
            for &arg in function.args(value) {
                if !std::mem::replace(&mut live[arg.index()], true) && arg > user {
                    work.push(arg);
                }
            }
            next = work.pop();
        }
    }
    live
}
