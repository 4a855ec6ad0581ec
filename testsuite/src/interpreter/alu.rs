//! Arithmetic on one scalar, held in the low bits of a `u64`. A result that Vulkan does not fix exactly is an error.

use half::f16;
use spirv::{GlslStd450Op as Glsl, Op};

use super::Error;

/// What an instruction works on.
#[derive(Clone, Copy)]
pub struct Widths {
    pub result: u32,
    /// The width of the first operand.
    pub operand: u32,
    /// `NoContraction` is set, so a correctly rounded result is the only one.
    pub may_round: bool,
}

pub fn mask(bits: u32) -> u64 {
    u64::MAX >> (64 - bits)
}

pub fn signed(value: u64, bits: u32) -> i64 {
    (value << (64 - bits)) as i64 >> (64 - bits)
}

fn require(condition: bool, otherwise: &'static str) -> Result<(), Error> {
    if condition { Ok(()) } else { Err(Error::Undefined(otherwise)) }
}

fn widen(value: u64, bits: u32) -> f64 {
    match bits {
        16 => f16::from_bits(value as u16).to_f64(),
        32 => f32::from_bits(value as u32).into(),
        _ => f64::from_bits(value),
    }
}

pub fn real(value: u64, bits: u32) -> Result<f64, Error> {
    let smallest = match bits {
        16 => f16::MIN_POSITIVE.to_f64(),
        32 => f32::MIN_POSITIVE.into(),
        _ => f64::MIN_POSITIVE,
    };
    let number = widen(value, bits);
    require(number == 0.0 || number.is_finite() && number.abs() >= smallest, "a float is denormal or not finite")?;
    Ok(number)
}

/// The bits of a float result. `exact` says that `number` has not itself been rounded.
fn narrow((number, exact): (f64, bool), widths: Widths) -> Result<u64, Error> {
    let value = match widths.result {
        16 => f16::from_f64(number).to_bits().into(),
        32 => (number as f32).to_bits().into(),
        _ => number.to_bits(),
    };
    let unchanged = real(value, widths.result)? == number;
    require(widths.may_round || exact && unchanged, "a float result rounds")?;
    Ok(value)
}

fn sum(a: f64, b: f64) -> (f64, bool) {
    (a + b, a + b - a == b && a + b - b == a)
}

fn product(a: f64, b: f64) -> (f64, bool) {
    (a * b, a.mul_add(b, -(a * b)) == 0.0)
}

/// The bits of a float that is about to be seen as an integer.
pub fn observed(value: u64, bits: u32) -> Result<u64, Error> {
    require(real(value, bits)? != 0.0, "the sign of a zero is observed").map(|()| value)
}

pub fn core(op: Op, widths: Widths, operands: [u64; 4]) -> Result<u64, Error> {
    let ([a, b, c, d], bits) = (operands, widths.operand);
    let (sa, sb) = (signed(a, bits), signed(b, bits));
    let field = |offset: u64, count: u64| {
        require(offset + count <= bits.into(), "a bit field is out of range").map(|()| ((1u128 << count) - 1) as u64)
    };
    match op {
        Op::UDiv | Op::UMod => require(b != 0, "a divisor is zero")?,
        Op::SDiv => require(b != 0 && (sb != -1 || a != 1 << (bits - 1)), "a division overflows")?,
        Op::SRem | Op::SMod => require(sa >= 0 && sb > 0, "a remainder has a negative or zero operand")?,
        Op::ShiftLeftLogical | Op::ShiftRightLogical | Op::ShiftRightArithmetic => {
            require(b < bits.into(), "a shift is too far")?;
        }
        _ => {}
    }
    let value = match op {
        Op::CopyObject | Op::UConvert => a,
        Op::SConvert => sa as u64,
        Op::Select => [c, b][a as usize],
        Op::IAdd => a.wrapping_add(b),
        Op::ISub => a.wrapping_sub(b),
        Op::IMul => a.wrapping_mul(b),
        Op::SNegate => a.wrapping_neg(),
        Op::UDiv => a / b,
        Op::SDiv => (sa / sb) as u64,
        Op::UMod | Op::SRem | Op::SMod => a % b,
        Op::ShiftLeftLogical => a << b,
        Op::ShiftRightLogical => a >> b,
        Op::ShiftRightArithmetic => (sa >> b) as u64,
        Op::BitwiseAnd | Op::LogicalAnd => a & b,
        Op::BitwiseOr | Op::LogicalOr => a | b,
        Op::BitwiseXor => a ^ b,
        Op::Not | Op::LogicalNot => !a,
        Op::BitCount => a.count_ones().into(),
        Op::BitReverse => a.reverse_bits() >> (64 - bits),
        Op::BitFieldUExtract => field(b, c)? & a >> b,
        Op::BitFieldSExtract if field(b, c)? == 0 => 0,
        Op::BitFieldSExtract => signed(a >> b, c as u32) as u64,
        Op::BitFieldInsert => field(c, d).map(|ones| a & !(ones << c) | (b & ones) << c)?,
        Op::IEqual | Op::LogicalEqual => (a == b).into(),
        Op::INotEqual | Op::LogicalNotEqual => (a != b).into(),
        Op::ULessThan => (a < b).into(),
        Op::ULessThanEqual => (a <= b).into(),
        Op::UGreaterThan => (a > b).into(),
        Op::UGreaterThanEqual => (a >= b).into(),
        Op::SLessThan => (sa < sb).into(),
        Op::SLessThanEqual => (sa <= sb).into(),
        Op::SGreaterThan => (sa > sb).into(),
        Op::SGreaterThanEqual => (sa >= sb).into(),
        Op::ConvertUToF => narrow((a as f64, a as f64 as u128 == a.into()), widths)?,
        Op::ConvertSToF => narrow((sa as f64, sa as f64 as i128 == sa.into()), widths)?,
        _ => float(op, widths, real(a, bits)?, real(b, bits)?)?,
    };
    Ok(value & mask(widths.result))
}

fn float(op: Op, widths: Widths, a: f64, b: f64) -> Result<u64, Error> {
    let within = |low: f64, high: f64| require(low <= a.trunc() && a.trunc() < high, "a conversion is out of range");
    let half_range = (1u64 << (widths.result - 1)) as f64;
    match op {
        Op::FAdd => narrow(sum(a, b), widths),
        Op::FSub => narrow(sum(a, -b), widths),
        Op::FMul => narrow(product(a, b), widths),
        Op::FNegate => narrow((-a, true), widths),
        Op::FConvert => narrow((a, true), Widths { may_round: false, ..widths }),
        Op::ConvertFToS => within(-half_range, half_range).map(|()| a as i64 as u64),
        Op::ConvertFToU => within(0.0, 2.0 * half_range).map(|()| a as u64),
        Op::FOrdEqual | Op::FUnordEqual => Ok((a == b).into()),
        Op::FOrdNotEqual | Op::FUnordNotEqual => Ok((a != b).into()),
        Op::FOrdLessThan | Op::FUnordLessThan => Ok((a < b).into()),
        Op::FOrdLessThanEqual | Op::FUnordLessThanEqual => Ok((a <= b).into()),
        Op::FOrdGreaterThan | Op::FUnordGreaterThan => Ok((a > b).into()),
        Op::FOrdGreaterThanEqual | Op::FUnordGreaterThanEqual => Ok((a >= b).into()),
        _ => Err(Error::Unsupported(op)),
    }
}

/// The low and high parts of extended arithmetic.
pub fn extended(op: Op, bits: u32, a: u64, b: u64) -> [u64; 2] {
    let whole = match op {
        Op::IAddCarry => u128::from(a) + u128::from(b),
        Op::ISubBorrow => return [a.wrapping_sub(b) & mask(bits), (a < b).into()],
        Op::UMulExtended => u128::from(a) * u128::from(b),
        _ => (i128::from(signed(a, bits)) * i128::from(signed(b, bits))) as u128,
    };
    [whole, whole >> bits].map(|part| part as u64 & mask(bits))
}

pub fn glsl(function: Glsl, widths: Widths, operands: [u64; 4]) -> Result<u64, Error> {
    let ([a, b, c, _], bits) = (operands, widths.operand);
    let [sa, sb, sc, _] = operands.map(|value| signed(value, bits));
    let highest = |value: u64| value.checked_ilog2().map_or(u64::MAX, u64::from);
    let value = match function {
        Glsl::SAbs => sa.unsigned_abs(),
        Glsl::SSign => sa.signum() as u64,
        Glsl::UMin => a.min(b),
        Glsl::UMax => a.max(b),
        Glsl::SMin => sa.min(sb) as u64,
        Glsl::SMax => sa.max(sb) as u64,
        Glsl::UClamp => require(b <= c, CROSSED).map(|()| a.clamp(b, c))?,
        Glsl::SClamp => require(sb <= sc, CROSSED).map(|()| sa.clamp(sb, sc) as u64)?,
        Glsl::FindILsb => highest(a & a.wrapping_neg()),
        Glsl::FindUMsb => highest(a),
        Glsl::FindSMsb => highest(if sa < 0 { !sa } else { sa } as u64),
        _ => return glsl_float(function, widths, [real(a, bits)?, real(b, bits)?, real(c, bits)?]),
    };
    Ok(value & mask(widths.result))
}

const CROSSED: &str = "the bounds of a clamp cross";

fn glsl_float(function: Glsl, widths: Widths, [a, b, c]: [f64; 3]) -> Result<u64, Error> {
    let widths = Widths { may_round: false, ..widths };
    let exact = |result| narrow(result, widths).map(|value| widen(value, widths.result));
    let number = match function {
        Glsl::FAbs => a.abs(),
        Glsl::FSign => f64::from(i32::from(a > 0.0) - i32::from(a < 0.0)),
        Glsl::Floor => a.floor(),
        Glsl::Ceil => a.ceil(),
        Glsl::Trunc => a.trunc(),
        Glsl::RoundEven => a.round_ties_even(),
        Glsl::Fract => exact(sum(a, -a.floor()))?,
        Glsl::FMin | Glsl::NMin => a.min(b),
        Glsl::FMax | Glsl::NMax => a.max(b),
        Glsl::FClamp => require(b <= c, CROSSED).map(|()| a.clamp(b, c))?,
        Glsl::Step => f64::from(u8::from(b >= a)),
        Glsl::Fma => exact(sum(exact(product(a, b))?, c))?,
        Glsl::FMix => {
            // Either of the two usual formulas must be exact.
            exact(product(exact(sum(b, -a))?, c))?;
            exact(sum(exact(product(a, exact(sum(1.0, -c))?))?, exact(product(b, c))?))?
        }
        _ => return Err(Error::Unsupported(Op::ExtInst)),
    };
    narrow((number, true), widths)
}
