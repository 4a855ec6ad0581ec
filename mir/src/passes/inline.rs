//! Inlines every call, callees first, and leaves only the entry point.

use std::convert::Infallible;

use rustc_hash::FxHashMap;

use super::{MOST_INSTRUCTIONS, PassError, replaced};
use crate::{Function, Module, Op, Tuning, rewrite};

pub fn run(module: &mut Module, tuning: &Tuning) -> Result<(), PassError> {
    let mut total = 0;
    for index in 0..module.functions.len() {
        let (callees, rest) = module.functions.split_at_mut(index);
        let caller = &mut rest[0];
        if !caller.has(Op::Call) {
            continue;
        }
        let calls = caller.values().filter(|&value| caller[value].op == Op::Call);
        total += calls.map(|call| callees[caller[call].imm as usize].value_count()).sum::<usize>();
        if total > MOST_INSTRUCTIONS {
            return Err(PassError::TooLarge(MOST_INSTRUCTIONS));
        }
        *caller = inline_calls(caller, callees, tuning);
    }
    module.functions.drain(..module.functions.len() - 1);
    Ok(())
}

fn inline_calls(caller: &Function, callees: &[Function], tuning: &Tuning) -> Function {
    let mut results = FxHashMap::default();
    replaced(caller, tuning, |copier, value, arguments| {
        let (inst, builder) = (&caller[value], &mut *copier.builder);
        match inst.op {
            Op::Call if builder.is_open() => {
                let callee = &callees[inst.imm as usize];
                let Ok(returned) = rewrite(callee, builder, |_, value, _| {
                    Ok::<_, Infallible>((callee[value].op == Op::Param).then(|| arguments[callee[value].imm as usize]))
                });
                results.insert(value, returned);
                Some(builder.undef(inst.ty))
            }
            // The rest of the block is unreachable if a callee never returns.
            _ if !builder.is_open() => Some(builder.undef(inst.ty)),
            Op::CallResult => Some(results[&caller.args(value)[0]][inst.imm as usize]),
            _ => None,
        }
    })
}
