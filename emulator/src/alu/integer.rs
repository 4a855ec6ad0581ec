//! Integer and bitwise operations.

use super::{Context, Exact, Function, Operands, Type};
use crate::value::{Value, ones};

const ONE: Value = Value { bits: 1, poison: 0 };

/// The operation of a stem. The scalar unit packs some operands differently.
pub fn function(stem: &str, scalar: bool) -> Option<Function> {
    Some(match stem {
        "mov" => |_, [a, ..]| a,
        "cndmask" => |_, [a, b, mask, _]| mask.select(b, a),
        "cselect" => |_, [a, b, scc, _]| scc.select(a, b),
        "not" => |_, [a, ..]| !a,
        "and" => |_, [a, b, ..]| a & b,
        "or" | "or3" => |_, [a, b, c, _]| a | b | c,
        "xor" | "xor3" => |_, [a, b, c, _]| a ^ b ^ c,
        "nand" => |_, [a, b, ..]| !(a & b),
        "nor" => |_, [a, b, ..]| !(a | b),
        "xnor" => |_, [a, b, ..]| !(a ^ b),
        "andn1" => |_, [a, b, ..]| !a & b,
        "andn2" => |_, [a, b, ..]| a & !b,
        "orn1" => |_, [a, b, ..]| !a | b,
        "orn2" => |_, [a, b, ..]| a | !b,
        "and_or" => |_, [a, b, c, _]| a & b | c,
        "bfi" => |_, [a, b, c, _]| a & b | !a & c,
        "add" | "add3" | "addc" | "add_ci" => |_, [a, b, c, _]| add(add(a, b), c),
        "sub" | "subb" | "sub_ci" => |_, [a, b, c, _]| subtract(subtract(a, b), c),
        "xad" => |_, [a, b, c, _]| add(a ^ b, c),
        "mul" | "mul_lo" | "mad" => |x, [a, b, c, _]| add(multiply(x.from.extend(a), x.from.extend(b)), c),
        "mul_hi" => |x, [a, b, ..]| {
            let product = x.from.integer(a) * x.from.integer(b);
            Value::derived((product >> 32) as u64, &[a.low(x.from.bits), b.low(x.from.bits)])
        },
        "dot2" | "dot4" | "dot8" => |x, all| Value::derived(dot(x, all) as u64, &all),
        "dot4_iu8" => |x, all| Value::derived(mixed_dot(x, all, 8) as u64, &all),
        "dot8_iu4" => |x, all| Value::derived(mixed_dot(x, all, 4) as u64, &all),
        "sad" => |x, all| Value::derived(differences(x, all, 0, false) as u64, &all),
        "sad_hi" => |x, all| Value::derived(differences(x, all, 16, false) as u64, &all),
        "msad" => |x, all| Value::derived(differences(x, all, 0, true) as u64, &all),
        "lerp" => |_, all @ [a, b, c, _]| {
            let mean = |low: u32| ((a.field(low, 8).bits + b.field(low, 8).bits + c.field(low, 1).bits) >> 1) << low;
            Value::derived([0, 8, 16, 24].into_iter().map(mean).sum::<u64>(), &all)
        },
        "abs" | "absdiff" => {
            |x, [a, b, ..]| Value::derived(x.from.integer(subtract(a, b)).unsigned_abs() as u64, &[a, b])
        }
        "min" => |x, [a, b, ..]| sorted(x, [a, b])[0],
        "max" => |x, [a, b, ..]| sorted(x, [a, b])[1],
        "min3" => |x, [a, b, c, _]| sorted(x, [a, b, c])[0],
        "med3" => |x, [a, b, c, _]| sorted(x, [a, b, c])[1],
        "max3" => |x, [a, b, c, _]| sorted(x, [a, b, c])[2],
        "minmax" => |x, [a, b, c, _]| sorted(x, [sorted(x, [a, b])[0], c])[1],
        "maxmin" => |x, [a, b, c, _]| sorted(x, [sorted(x, [a, b])[1], c])[0],
        "lshl" => |x, [a, b, ..]| shift_left(x.to, a, b),
        "lshr" | "ashr" => |x, [a, b, ..]| shift_right(x.to, a, b),
        "lshl_or" => |x, [a, b, c, _]| shift_left(x.to, a, b) | c,
        "lshl_add" => |x, [a, b, c, _]| add(shift_left(x.to, a, b), c),
        "add_lshl" => |x, [a, b, c, _]| shift_left(x.to, add(a, b), c),
        "lshl1_add" => |_, [a, b, ..]| add(a.shifted_up(1), b),
        "lshl2_add" => |_, [a, b, ..]| add(a.shifted_up(2), b),
        "lshl3_add" => |_, [a, b, ..]| add(a.shifted_up(3), b),
        "lshl4_add" => |_, [a, b, ..]| add(a.shifted_up(4), b),
        "bfe" if scalar => |x, [a, b, ..]| extract(x.to, a, b, b.field(16, 7)),
        "bfe" => |x, [a, b, c, _]| extract(x.to, a, b, c.low(5)),
        _ => return rearrangement(stem).or_else(|| count(stem)),
    })
}

/// The operations that move bits about.
fn rearrangement(stem: &str) -> Option<Function> {
    Some(match stem {
        "alignbit" => |_, [a, b, c, _]| (a.shifted_up(32) | b).field(c.bits as u32 & 31, 32).steered_by(&[c.low(5)]),
        // The manuals take five bits of the count, and the hardware two.
        "alignbyte" => {
            |_, [a, b, c, _]| (a.shifted_up(32) | b).field(8 * (c.bits as u32 & 3), 32).steered_by(&[c.low(2)])
        }
        "perm" => |_, [a, b, c, _]| {
            let byte = |low| permuted_byte(a.shifted_up(32) | b, c.field(low, 8)).shifted_up(low);
            byte(0) | byte(8) | byte(16) | byte(24)
        },
        "bfm" => |x, [a, b, ..]| shift_left(x.to, subtract(shift_left(x.to, ONE, a), ONE), b),
        "bitset0" => |x, [place, old, ..]| old & !shift_left(x.to, ONE, place),
        "bitset1" => |x, [place, old, ..]| old | shift_left(x.to, ONE, place),
        "bitcmp0" => |x, [a, b, ..]| (!shift_right(x.to, a, b)).low(1),
        "bitcmp1" => |x, [a, b, ..]| shift_right(x.to, a, b).low(1),
        "sext" | "cvt" => |x, [a, ..]| x.from.extend(a),
        "cvt_pk" => |x, [a, b, ..]| narrowed(x, a) | narrowed(x, b).shifted_up(16),
        "sat_pk" => |x, [a, ..]| narrowed(x, a.low(16)) | narrowed(x, a.field(16, 16)).shifted_up(8),
        "brev" | "bfrev" => |x, [a, ..]| reversed(x.to, a),
        "pack_ll" => |_, [a, b, ..]| a.low(16) | b.shifted_up(16),
        "pack_lh" => |_, [a, b, ..]| a.low(16) | b.field(16, 16).shifted_up(16),
        "pack_hl" => |_, [a, b, ..]| a.field(16, 16) | b.shifted_up(16),
        "pack_hh" => |_, [a, b, ..]| a.field(16, 16) | b.field(16, 16).shifted_up(16),
        "wqm" => |_, [a, ..]| gathered(16, 4, |quad| a.field(4 * quad, 4).is_nonzero().sign_extended(1).low(4)),
        "quadmask" => |_, [a, ..]| gathered(16, 1, |quad| a.field(4 * quad, 4).is_nonzero()),
        "bitreplicate" => |_, [a, ..]| gathered(32, 2, |bit| a.field(bit, 1).sign_extended(1).low(2)),
        _ => return None,
    })
}

/// The operations that count or find bits.
fn count(stem: &str) -> Option<Function> {
    Some(match stem {
        "bcnt0" => |x, [a, ..]| Value::derived(x.from.bits - a.bits.count_ones(), &[a]),
        "bcnt1" | "bcnt" => |_, [a, b, ..]| add(Value::derived(a.bits.count_ones(), &[a]), b),
        "mbcnt_lo" => |_, [a, b, _, lane]| ones_below(a, lane.bits.min(32), b),
        "mbcnt_hi" => |_, [a, b, _, lane]| ones_below(a, lane.bits.saturating_sub(32), b),
        "ff0" => |x, [a, ..]| first_one((!a).low(x.from.bits)),
        "ff1" | "ffbl" => |_, [a, ..]| first_one(a),
        "flbit" | "ffbh" => |x, [a, ..]| {
            let top_down = reversed(x.from, a);
            let sign = if x.from.class == b'i' { top_down.sign_extended(1).low(x.from.bits) } else { Value::ZERO };
            first_one(top_down ^ sign)
        },
        _ => return None,
    })
}

/// The unwrapped result of a stem that has a carry or can saturate.
pub fn exact(stem: &str) -> Option<Exact> {
    Some(match stem {
        "add" | "addc" | "add_ci" => {
            |x, [a, b, carry, _]| x.from.integer(a) + x.from.integer(b) + i128::from(carry.bits)
        }
        "sub" | "subb" | "sub_ci" => {
            |x, [a, b, carry, _]| x.from.integer(a) - x.from.integer(b) - i128::from(carry.bits)
        }
        "mul" | "mul_lo" | "mad" => |x, [a, b, c, _]| x.from.integer(a) * x.from.integer(b) + x.to.integer(c),
        "lshl1_add" => |_, [a, b, ..]| ((a.bits << 1) + b.bits).into(),
        "lshl2_add" => |_, [a, b, ..]| ((a.bits << 2) + b.bits).into(),
        "lshl3_add" => |_, [a, b, ..]| ((a.bits << 3) + b.bits).into(),
        "lshl4_add" => |_, [a, b, ..]| ((a.bits << 4) + b.bits).into(),
        "dot2" | "dot4" | "dot8" => dot,
        "dot4_iu8" => |x, all| mixed_dot(x, all, 8),
        "dot8_iu4" => |x, all| mixed_dot(x, all, 4),
        _ => return None,
    })
}

fn add(a: Value, b: Value) -> Value {
    Value::carried(a.bits.wrapping_add(b.bits), &[a, b])
}

fn subtract(a: Value, b: Value) -> Value {
    Value::carried(a.bits.wrapping_sub(b.bits), &[a, b])
}

fn multiply(a: Value, b: Value) -> Value {
    if a == Value::ZERO || b == Value::ZERO {
        Value::ZERO
    } else {
        Value::carried(a.bits.wrapping_mul(b.bits), &[a, b])
    }
}

/// The elements that a dword holds.
fn elements(ty: Type, dword: Value) -> impl Iterator<Item = i128> {
    (0..32 / ty.bits).map(move |index| ty.integer(dword.field(index * ty.bits, ty.bits)))
}

fn dot(context: Context, [a, b, c, _]: Operands) -> i128 {
    elements(context.from, a).zip(elements(context.from, b)).map(|(a, b)| a * b).sum::<i128>() + context.to.integer(c)
}

/// The last operand has a bit for each of the first two that is signed.
fn mixed_dot(context: Context, [a, b, c, signed]: Operands, bits: u32) -> i128 {
    let ty = |index: u32| Type { class: if signed.bits >> index & 1 == 1 { b'i' } else { b'u' }, bits };
    elements(ty(0), a).zip(elements(ty(1), b)).map(|(a, b)| a * b).sum::<i128>() + context.to.integer(c)
}

fn differences(context: Context, [a, b, c, _]: Operands, shift: u32, skips_zeros: bool) -> i128 {
    let pairs = elements(context.from, a).zip(elements(context.from, b)).filter(|&(_, b)| !skips_zeros || b != 0);
    (pairs.map(|(a, b)| (a - b).abs()).sum::<i128>() << shift) + i128::from(c.bits)
}

fn sorted<const N: usize>(context: Context, mut values: [Value; N]) -> [Value; N] {
    values.sort_by_key(|&value| context.from.integer(value));
    values.map(|value| value.steered_by(&values))
}

fn narrowed(context: Context, value: Value) -> Value {
    Value::derived(context.to.saturate(context.from.integer(value)) as u64, &[value]).low(context.to.bits)
}

fn reversed(ty: Type, value: Value) -> Value {
    value.moved(|bits| bits.reverse_bits() >> (64 - ty.bits))
}

/// Lays `count` fields of `width` bits side by side.
fn gathered(count: u32, width: u32, field: impl Fn(u32) -> Value) -> Value {
    (0..count).fold(Value::ZERO, |all, index| all ^ field(index).shifted_up(index * width))
}

fn permuted_byte(bytes: Value, selector: Value) -> Value {
    let byte = match selector.bits as u32 {
        index @ 0..8 => bytes.field(8 * index, 8),
        word @ 8..12 => bytes.field(16 * (word - 8) + 15, 1).sign_extended(1),
        12 => Value::ZERO,
        _ => !Value::ZERO,
    };
    byte.steered_by(&[selector]).low(8)
}

fn shift_left(ty: Type, value: Value, count: Value) -> Value {
    let count = count.low(ty.bits.ilog2());
    value.shifted_up(count.bits as u32).steered_by(&[count])
}

fn shift_right(ty: Type, value: Value, count: Value) -> Value {
    let count = count.low(ty.bits.ilog2());
    let shift = |bits: u64| if ty.class == b'i' { (bits as i64 >> count.bits) as u64 } else { bits >> count.bits };
    ty.extend(value).moved(shift).steered_by(&[count])
}

fn extract(ty: Type, value: Value, offset: Value, width: Value) -> Value {
    let bits = (width.bits as u32).min(64);
    Type { bits, ..ty }.extend(shift_right(ty, value, offset)).steered_by(&[width])
}

fn ones_below(mask: Value, place: u64, start: Value) -> Value {
    let below = mask.low(place as u32);
    add(Value::derived(below.bits.count_ones(), &[below]), start)
}

/// The place of the lowest set bit, or all ones. The bits above it do not matter.
fn first_one(value: Value) -> Value {
    let place = value.bits.trailing_zeros();
    let deciding = value.moved(|bits| bits & ones((place + 1).min(64)));
    Value::derived(if value.bits == 0 { u32::MAX } else { place }, &[deciding])
}
