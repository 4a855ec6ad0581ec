//! Cheaper integer arithmetic for operands in a known range.

use super::Change;
use crate::attr::NO_WRAP;
use crate::attributor::{Attribute, Range, Site, Solver};
use crate::{Builder, Op, Type, Value};

const U24: i64 = (1 << 24) - 1;
const I24: i64 = (1 << 23) - 1;
const U16: i64 = u16::MAX as i64;
const I32: i64 = i32::MAX as i64;

pub fn decide(solver: &mut Solver, site: Site) -> Option<Change> {
    let (program, inst) = (solver.program, solver.program.inst(site));
    let mut range = |index| {
        Some(solver.settle(|solver| solver.range(program.arg(site, index)))).filter(|&range| range != Range::OPTIMISTIC)
    };
    let by_constant = || program.inst(program.arg(site, 1)).op == Op::Const;
    if matches!(inst.op, Op::UToF | Op::SToF)
        && inst.ty == Type::B16
        && program.inst(program.arg(site, 0)).ty == Type::B32
    {
        let fits =
            if inst.op == Op::UToF { range(0)?.is_within(0, U16) } else { range(0)?.is_within(!(U16 / 2), U16 / 2) };
        return fits.then_some(Change::Build(convert_short));
    }
    let wanted = match inst.op {
        Op::Mul | Op::UDiv | Op::URem | Op::SDiv | Op::SRem | Op::UMin | Op::UMax | Op::SMin | Op::SMax => true,
        Op::And | Op::Add => by_constant() && inst.imm == 0,
        _ => false,
    };
    if !wanted || inst.ty != Type::B32 {
        return None;
    }
    let (mut a, mut b) = (range(0)?, range(1)?);
    if inst.op == Op::Mul {
        [a, b] = [(0, a), (1, b)].map(|(index, range)| {
            solver.settle(|solver| solver.stored_range(program.arg(site, index))).unwrap_or(range)
        });
    }
    let both = |least: i64, most: i64| a.is_within(least, most) && b.is_within(least, most);
    Some(match inst.op {
        Op::Mul if both(0, U24) => Change::Become(Op::UMul24, 0),
        Op::Mul if both(!I24, I24) => Change::Become(Op::SMul24, 0),
        Op::Add if both(0, I32) && a.max + b.max <= I32 => Change::Become(Op::Add, NO_WRAP),
        Op::And if a.zeros | b.min as u32 == u32::MAX => Change::Operand(0),
        Op::UMin | Op::SMin | Op::UMax | Op::SMax => {
            let less = if matches!(inst.op, Op::UMin | Op::UMax) { Op::ULe } else { Op::SLe };
            let first_is_least = a.decides(less, b).or_else(|| b.decides(less, a).map(|holds| !holds))?;
            Change::Operand(usize::from(first_is_least != matches!(inst.op, Op::UMin | Op::SMin)))
        }
        Op::URem | Op::SRem if a.min >= 0 && a.max < b.min => Change::Operand(0),
        Op::UDiv | Op::URem | Op::SDiv | Op::SRem if a.is_within(0, U16 / 2) && b.is_within(0, U16) => {
            Change::Build(divide_short)
        }
        Op::SDiv if both(0, I32) => Change::Become(Op::UDiv, 0),
        Op::SRem if both(0, I32) => Change::Become(Op::URem, 0),
        _ => return None,
    })
}

fn convert_short(builder: &mut Builder, op: Op, ty: Type, args: &[Value]) -> Value {
    let short = builder.resize(args[0], Type::B16, false);
    builder.emit(op, ty, &[short], 0)
}

/// Divides 15 bits by 16.
fn divide_short(builder: &mut Builder, op: Op, _: Type, args: &[Value]) -> Value {
    let (a, b, wants_quotient) = (args[0], args[1], matches!(op, Op::UDiv | Op::SDiv));
    let quotient = match builder.function().constant(b) {
        Some(divisor) if divisor.count_ones() < 2 => {
            return builder.binary(if wants_quotient { Op::UDiv } else { Op::URem }, a, b);
        }
        // The reciprocal, rounded up to 16 bits, is off by less than one part in 2^15.
        Some(divisor) => {
            let shift = 16 + divisor.ilog2();
            let scaled = builder.with(Op::UMul24, a, (1u64 << shift).div_ceil(divisor));
            builder.with(Op::LShr, scaled, shift.into())
        }
        // With a half added, the true quotient is further from any integer than the reciprocal's error reaches.
        None => {
            let [dividend, divisor] = [a, b].map(|operand| builder.unary(Op::UToF, operand));
            let (centred, reciprocal) =
                (builder.with(Op::FAdd, dividend, Type::B32.float_bits(0.5)), builder.unary(Op::FRcp, divisor));
            let quotient = builder.binary(Op::FMul, centred, reciprocal);
            builder.unary(Op::FToU, quotient)
        }
    };
    if wants_quotient {
        return quotient;
    }
    let product = builder.binary(Op::UMul24, quotient, b);
    builder.binary(Op::Sub, a, product)
}
