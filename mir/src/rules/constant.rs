//! Constant folding.

use crate::attr::relation;
use crate::{Function, Op, Type, Value};

/// An instruction's result if `known` gives all its operands, perhaps with stray bits above its type.
pub(crate) fn evaluate(
    function: &Function,
    op: Op,
    to: Type,
    args: &[Value],
    imm: u64,
    mut known: impl FnMut(Value) -> Option<u64>,
) -> Option<u64> {
    let from = function[*args.first()?].ty;
    if args.len() > 3 || from.bits() > 64 || to.bits() > 64 {
        return None;
    }
    let mut bits = [0; 3];
    for (bits, &arg) in bits.iter_mut().zip(args) {
        *bits = known(arg)?;
    }
    let rounded = || float(op, from, to, bits, imm).filter(|_| !function.strict_floats);
    integer(op, from, bits, imm).or_else(rounded)
}

fn integer(op: Op, ty: Type, [a, b, c]: [u64; 3], imm: u64) -> Option<u64> {
    let signed = |bits: u64| ty.signed(bits);
    let count = b as u32 & ty.bits().wrapping_sub(1);
    Some(match op {
        Op::Concat => a | b << 32,
        Op::Extract => a.checked_shr(32 * imm as u32)?,
        Op::Select => [c, b][usize::from(a != 0)],
        Op::ZExt | Op::Trunc => a,
        Op::SExt => signed(a) as u64,
        Op::Add => a.wrapping_add(b),
        Op::Sub => a.wrapping_sub(b),
        Op::Mul | Op::UMul24 | Op::SMul24 => a.wrapping_mul(b),
        Op::UMulHi => ((u128::from(a) * u128::from(b)) >> ty.bits()) as u64,
        Op::SMulHi => ((i128::from(signed(a)) * i128::from(signed(b))) >> ty.bits()) as u64,
        Op::UDiv => a.checked_div(b)?,
        Op::URem => a.checked_rem(b)?,
        Op::SDiv => signed(a).checked_div(signed(b))? as u64,
        Op::SRem => signed(a).checked_rem(signed(b))? as u64,
        Op::And => a & b,
        Op::Or => a | b,
        Op::Xor => a ^ b,
        Op::Not => !a,
        Op::Shl => a << count,
        Op::LShr => a >> count,
        Op::AShr => (signed(a) >> count) as u64,
        Op::UMin => a.min(b),
        Op::UMax => a.max(b),
        Op::SMin => signed(a).min(signed(b)) as u64,
        Op::SMax => signed(a).max(signed(b)) as u64,
        Op::UBfe | Op::SBfe if ty == Type::B32 => {
            let field = Type(c as u16 % 32);
            let shifted = if op == Op::UBfe { a >> count } else { (signed(a) >> count) as u64 } & field.mask();
            if op == Op::UBfe { shifted } else { field.signed(shifted) as u64 }
        }
        Op::BitCount => a.count_ones().into(),
        Op::BitReverse => a.reverse_bits() >> (64 - ty.bits()),
        Op::FindLsb | Op::LeadingZeros if a == 0 => u64::MAX,
        Op::FindLsb => a.trailing_zeros().into(),
        Op::LeadingZeros => (a.leading_zeros() - (64 - ty.bits())).into(),
        Op::Eq => (a == b).into(),
        Op::Ne => (a != b).into(),
        Op::ULt => (a < b).into(),
        Op::ULe => (a <= b).into(),
        Op::SLt => (signed(a) < signed(b)).into(),
        Op::SLe => (signed(a) <= signed(b)).into(),
        Op::FNeg => a ^ ty.sign(),
        Op::FAbs => a & !ty.sign(),
        _ => return None,
    })
}

/// Whether a float is the same in every float mode and on every host: denormals and NaNs are not.
fn is_portable(ty: Type, number: f64) -> bool {
    number == 0.0 || number.abs() >= if ty == Type::B32 { f32::MIN_POSITIVE.into() } else { 0.0 }
}

fn float(op: Op, from: Type, to: Type, bits: [u64; 3], imm: u64) -> Option<u64> {
    use std::f64::consts::TAU;
    let [a, b, c] = bits.map(|bits| from.float_of(bits));
    let single = |number: f32| f64::from(number);
    let result = match op {
        // A wider integer would be rounded twice.
        Op::UToF | Op::SToF if from == Type::B64 => return None,
        Op::UToF => bits[0] as f64,
        Op::SToF => from.signed(bits[0]) as f64,
        _ if ![a, b, c].into_iter().all(|operand| is_portable(from, operand)) => return None,
        Op::FCmp => {
            let outcome = [relation::LESS, relation::EQUAL, relation::GREATER][(a.partial_cmp(&b)? as i8 + 1) as usize];
            return Some((imm & outcome != 0).into());
        }
        Op::FToU => return (a > -1.0 && a < to.mask() as f64).then_some(a as u64),
        Op::FToS => return (a.abs() < to.sign() as f64).then_some(a as i64 as u64),
        Op::PackHalfRtz => return Some(half_towards_zero(a) | half_towards_zero(b) << 16),
        // A double has more than twice a float's digits, so rounding these twice changes nothing.
        Op::FAdd => a + b,
        Op::FMul => a * b,
        Op::FDiv => a / b,
        Op::FRcp => a.recip(),
        Op::FSqrt => a.sqrt(),
        Op::FConvert => a,
        Op::Fma if to == Type::B32 => single((a as f32).mul_add(b as f32, c as f32)),
        Op::Fma => a.mul_add(b, c),
        Op::FMin => std::cmp::min_by(a, b, f64::total_cmp),
        Op::FMax => std::cmp::max_by(a, b, f64::total_cmp),
        Op::FSat => std::cmp::max_by(a.min(1.0), 0.0, f64::total_cmp),
        Op::FFloor => a.floor(),
        Op::FCeil => a.ceil(),
        Op::FTrunc => a.trunc(),
        Op::FRound => a.round_ties_even(),
        Op::FFract if a >= 0.0 => a.fract(),
        Op::FRsq => a.sqrt().recip(),
        // The host's own library would make the output depend on the host.
        Op::FExp2 => libm::exp2(a),
        Op::FLog2 => libm::log2(a),
        Op::FSinTurns => libm::sin(a % 1.0 * TAU),
        Op::FCosTurns => libm::cos(a % 1.0 * TAU),
        _ => return None,
    };
    is_portable(to, result).then(|| to.float_bits(result))
}

fn half_towards_zero(number: f64) -> u64 {
    let nearest = Type::B16.float_bits(number);
    nearest - u64::from(Type::B16.float_of(nearest).abs() > number.abs())
}
