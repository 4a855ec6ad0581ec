//! Divides by shifting, where the divisor is a power of two that is not known until the shader runs.

use std::convert::Infallible;

use gcnc::mir::attributor::{Program, Site, Solver};
use gcnc::mir::{Builder, Module, Op, Tuning, Type, rewrite};

use crate::attribute::OneBit;

/// SPIR-V leaves a division by zero undefined, so a divisor with no bit set needs no care.
pub fn run(module: &mut Module, tuning: &Tuning) -> Result<(), String> {
    let old = module.entry();
    if !old.has(Op::UDiv) && !old.has(Op::URem) {
        return Ok(());
    }
    let program = Program::new(module);
    let mut solver = Solver::new(&program);
    let entry = Site::of_function(module.functions.len() as u32 - 1);
    let mut builder = Builder::for_copy(old, tuning);
    let Ok(results) = rewrite(old, &mut builder, |builder, value, operands| {
        let inst = &old[value];
        let applies = matches!(inst.op, Op::UDiv | Op::URem)
            && inst.ty == Type::B32
            && solver.get::<OneBit>(entry.at(old.args(value)[1])).0;
        Ok::<_, Infallible>(applies.then(|| {
            if inst.op == Op::UDiv {
                let count = builder.unary(Op::FindLsb, operands[1]);
                builder.binary(Op::LShr, operands[0], count)
            } else {
                let mask = builder.with(Op::Sub, operands[1], 1);
                builder.binary(Op::And, operands[0], mask)
            }
        }))
    });
    module.functions[entry.function as usize] = builder.finish_with(&results);
    Ok(())
}
