//! Brings a freshly built function into its canonical form: no dead code, no trivial phis, no needless blocks.

use cranelift_entity::EntityRef;

use crate::builder::floats;
use crate::{Block, BlockData, Effect, Function, Op, Value};

/// Trivial phis nest as loops do; any that survive this many sweeps are merely redundant.
const TRIVIAL_PHI_SWEEPS: usize = 8;

pub(crate) fn compact(mut function: Function, mut phis: Vec<(Block, Value)>) -> Function {
    phis.sort_unstable();
    bypass_trivial_phis(&mut function, &phis);
    let live = mark_live(&function);
    // What floats to the entry, and the rest.
    let (mut order, mut rest) = (Vec::with_capacity(live.len()), Vec::with_capacity(live.len()));
    let mut phis = phis.into_iter().filter(|phi| live[phi.1.index()]).peekable();
    let old = std::mem::take(&mut function.blocks);
    let (mut blocks, mut renamed) = (Vec::<BlockData>::with_capacity(old.len()), Vec::with_capacity(old.len()));
    let (count, mut own) = (old.len(), 0..0);
    for (index, data) in old.into_iter().enumerate() {
        // Constants and phis may have been made while no block was open.
        own = own.end..if index + 1 == count { live.len() } else { data.insts.end as usize };
        let block = Block::new(index);
        match (blocks.last_mut(), &data.preds[..]) {
            (Some(last), &[pred]) if pred.index() + 1 == index && last.succs.len() == 1 => {
                rest.pop();
                last.succs = data.succs;
            }
            _ => blocks.push(data),
        }
        while let Some((_, phi)) = phis.next_if(|phi| phi.0 == block) {
            rest.push(phi);
        }
        for ((index, inst), _) in
            own.clone().zip(&function.insts[own.clone()]).zip(&live[own.clone()]).filter(|it| *it.1)
        {
            match inst.op {
                Op::Phi => {}
                op if floats(op) => order.push(Value::new(index)),
                _ => rest.push(Value::new(index)),
            }
        }
        renamed.push(Block::new(blocks.len() - 1));
        blocks[renamed[index].index()].insts.end = rest.len() as u32;
    }
    let mut start = 0;
    for data in &mut blocks {
        let end = data.insts.end + order.len() as u32;
        data.insts = std::mem::replace(&mut start, end)..end;
        data.preds.iter_mut().chain(&mut data.succs).for_each(|block| *block = renamed[block.index()]);
    }
    order.append(&mut rest);
    function.blocks = blocks;
    function.rearrange(&order);
    function
}

fn bypass_trivial_phis(function: &mut Function, phis: &[(Block, Value)]) {
    if phis.is_empty() {
        return;
    }
    let mut alias: Vec<Value> = function.values().collect();
    let sweep = |_: &usize| {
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
        changed
    };
    if (0..TRIVIAL_PHI_SWEEPS).take_while(sweep).count() > 0 {
        phis.iter().for_each(|&(_, phi)| alias[phi.index()] = resolve(&mut alias, phi));
        function.rename_operands(&alias);
    }
}

fn resolve(alias: &mut [Value], mut value: Value) -> Value {
    while alias[value.index()] != value {
        alias[value.index()] = alias[alias[value.index()].index()];
        value = alias[value.index()];
    }
    value
}

pub(crate) fn mark_live(function: &Function) -> Vec<bool> {
    let mut live = vec![false; function.value_count()];
    // One backward sweep sees nearly everything; only operands that come later need the list.
    let mut work = Vec::new();
    for (index, inst) in function.insts.iter().enumerate().rev() {
        live[index] |= matches!(inst.op.effect(), Effect::Writes | Effect::Ends);
        let user = Value::new(index);
        match inst.few_args() {
            _ if !live[index] || inst.arg_count == 0 => {}
            Some(args) if args.iter().all(|&arg| arg < user) => args.iter().for_each(|arg| live[arg.index()] = true),
            _ => {
                work.push(user);
                while let Some(value) = work.pop() {
                    for &arg in function.args(value) {
                        if !std::mem::replace(&mut live[arg.index()], true) && arg > user {
                            work.push(arg);
                        }
                    }
                }
            }
        }
    }
    live
}
