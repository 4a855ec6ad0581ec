//! Makes `Invariant` outputs independent of what else a shader computes.
//!
//! Whether a product is fused or a sum reassociated depends on their other uses, so what feeds such an output is marked
//! exact.

use std::convert::Infallible;

use gcnc_mir::attr::EXACT;
use gcnc_mir::{Builder, Function, Op, Tuning, rewrite};

use super::ports::Output;

pub fn enforce(function: Function, outputs: &[Output], tuning: &Tuning) -> Function {
    let stores: Vec<u64> =
        outputs.iter().filter(|output| output.invariant).flat_map(Output::varyings).map(u64::from).collect();
    // Any branch or store may decide what reaches the output.
    let mut feeds: Vec<bool> = (function.values().map(|value| &function[value]))
        .map(|inst| {
            matches!(inst.op, Op::Branch | Op::Store | Op::StoreArrayed)
                || inst.op == Op::StoreOutput && stores.contains(&inst.imm)
        })
        .collect();
    let mut waiting: Vec<_> = function.values().filter(|value| feeds[value.as_u32() as usize]).collect();
    while let Some(value) = waiting.pop() {
        waiting.extend(
            function.args(value).iter().filter(|arg| !std::mem::replace(&mut feeds[arg.as_u32() as usize], true)),
        );
    }
    let mut builder = Builder::for_copy(&function, tuning);
    let Ok(_) = rewrite(&function, &mut builder, |b, value, args| {
        let inst = &function[value];
        let marked = feeds[value.as_u32() as usize] && matches!(inst.op, Op::FAdd | Op::FMul | Op::FDiv);
        Ok::<_, Infallible>(marked.then(|| b.emit(inst.op, inst.ty, args, EXACT)))
    });
    builder.finish()
}
