//! Brings a freshly built function into its canonical form: no dead code, no trivial phis, no needless blocks.

use cranelift_entity::EntityRef;

use crate::arrange::{Arrangement, mark_live};
use crate::{Block, BlockData, Function, Value};

/// Trivial phis nest as loops do; any that survive this many sweeps are merely redundant.
const TRIVIAL_PHI_SWEEPS: usize = 8;

/// `floating` are the values that belong at the start of the entry block.
pub(crate) fn compact(mut function: Function, mut phis: Vec<(Block, Value)>, floating: &[Value]) -> Function {
    phis.sort_unstable();
    bypass_trivial_phis(&mut function, &phis);
    let (mut waiting, mut kept) = (mark_live(&function), Arrangement::new(&function));
    let old = std::mem::take(&mut function.blocks);
    let keep_early = |value: Value, waiting: &mut [bool], kept: &mut Arrangement| {
        if std::mem::take(&mut waiting[value.index()]) {
            kept.keep(value, &function[value]);
        }
    };
    floating.iter().for_each(|&value| keep_early(value, &mut waiting, &mut kept));
    let (mut blocks, mut renamed) = (Vec::<BlockData>::with_capacity(old.len()), Vec::with_capacity(old.len()));
    let mut phis = phis.into_iter().peekable();
    for (index, data) in old.into_iter().enumerate() {
        let own = data.insts.start as usize..data.insts.end as usize;
        match (blocks.last_mut(), &data.preds[..]) {
            (Some(last), &[pred]) if pred.index() + 1 == index && last.succs.len() == 1 => {
                kept.pop();
                last.succs = data.succs;
            }
            (last, _) => {
                let start = last.map_or(0, |last| last.insts.end);
                blocks.push(BlockData { insts: start..start, ..data })
            }
        }
        while let Some((_, phi)) = phis.next_if(|phi| phi.0.index() == index) {
            keep_early(phi, &mut waiting, &mut kept);
        }
        for ((value, inst), &waits) in own.clone().zip(&function.insts[own.clone()]).zip(&waiting[own]) {
            if waits {
                kept.keep(Value::new(value), inst);
            }
        }
        renamed.push(Block::new(blocks.len() - 1));
        blocks[renamed[index].index()].insts.end = kept.end();
    }
    for data in blocks.iter_mut() {
        data.preds.iter_mut().chain(&mut data.succs).for_each(|block| *block = renamed[block.index()]);
    }
    function.blocks = blocks;
    kept.apply(&mut function);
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
