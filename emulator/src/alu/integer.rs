//! Integer and bitwise operations.

use super::{Context, Function, Type};
use crate::value::{Value, ones};

/// The operation of a stem. The scalar unit packs some operands differently.
pub fn function(stem: &str, scalar: bool) -> Option<Function> {
    Some(match stem {
        "mov" => |_, [a, ..]| a,
        "cndmask" => |_, [a, b, mask]| mask.select(b, a),
        "cselect" => |_, [a, b, scc]| scc.select(a, b),
        "not" => |_, [a, ..]| !a,
        "and" => |_, [a, b, _]| a & b,
        "or" | "or3" => |_, [a, b, c]| a | b | c,
        "xor" | "xor3" => |_, [a, b, c]| a ^ b ^ c,
        "nand" => |_, [a, b, _]| !(a & b),
        "nor" => |_, [a, b, _]| !(a | b),
        "xnor" => |_, [a, b, _]| !(a ^ b),
        "andn1" => |_, [a, b, _]| !a & b,
        "andn2" => |_, [a, b, _]| a & !b,
        "orn1" => |_, [a, b, _]| !a | b,
        "orn2" => |_, [a, b, _]| a | !b,
        "and_or" => |_, [a, b, c]| a & b | c,
        "bfi" => |_, [a, b, c]| a & b | !a & c,
        "add" | "add3" | "addc" | "add_ci" => |_, [a, b, c]| add(add(a, b), c),
        "sub" | "subb" | "sub_ci" => |_, [a, b, c]| subtract(subtract(a, b), c),
        "xad" => |_, [a, b, c]| add(a ^ b, c),
        "mul" | "mul_lo" | "mad" => |x, [a, b, c]| add(multiply(x.from.extend(a), x.from.extend(b)), c),
        "mul_hi" => |x, [a, b, _]| Value::derived(((x.from.integer(a) * x.from.integer(b)) >> 32) as u64, &[a, b]),
        "abs" => |x, [a, ..]| Value::derived(x.from.integer(a).unsigned_abs() as u64, &[a]),
        "min" => |x, [a, b, _]| sorted(x, [a, b])[0],
        "max" => |x, [a, b, _]| sorted(x, [a, b])[1],
        "min3" => |x, all| sorted(x, all)[0],
        "med3" => |x, all| sorted(x, all)[1],
        "max3" => |x, all| sorted(x, all)[2],
        "lshl" => |x, [a, b, _]| shift_left(x.to, a, b),
        "lshr" | "ashr" => |x, [a, b, _]| shift_right(x.to, a, b),
        "lshl_or" => |x, [a, b, c]| shift_left(x.to, a, b) | c,
        "lshl_add" => |x, [a, b, c]| add(shift_left(x.to, a, b), c),
        "add_lshl" => |x, [a, b, c]| shift_left(x.to, add(a, b), c),
        "alignbit" => |_, [a, b, c]| (a.shifted_up(32) | b).field(c.bits as u32 & 31, 32).steered_by(&[c.low(5)]),
        "bfe" if scalar => |x, [a, b, _]| extract(x.to, a, b, b.field(16, 7)),
        "bfe" => |x, [a, b, c]| extract(x.to, a, b, c.low(5)),
        "bfm" => |x, [a, b, _]| shift_left(x.to, subtract(shift_left(x.to, Value::new(true), a), Value::new(true)), b),
        "sext" => |x, [a, ..]| x.from.extend(a),
        "brev" | "bfrev" => |x, [a, ..]| a.moved(|bits| bits.reverse_bits() >> (64 - x.to.bits)),
        "pack_ll" => |_, [a, b, _]| a.low(16) | b.shifted_up(16),
        "pack_lh" => |_, [a, b, _]| a.low(16) | b.field(16, 16).shifted_up(16),
        "pack_hh" => |_, [a, b, _]| a.field(16, 16) | b.field(16, 16).shifted_up(16),
        "bcnt1" | "bcnt" | "mbcnt_lo" | "mbcnt_hi" => |_, [a, b, _]| add(Value::derived(a.bits.count_ones(), &[a]), b),
        "ff1" | "ffbl" => |_, [a, ..]| first_one(a),
        "flbit" | "ffbh" => |x, [a, ..]| {
            let top_down = a.moved(|bits| bits.reverse_bits() >> (64 - x.from.bits));
            let sign = if x.from.class == b'i' { top_down.sign_extended(1).low(x.from.bits) } else { Value::ZERO };
            first_one(top_down ^ sign)
        },
        "wqm" => |_, [a, ..]| a.moved(|bits| ((bits | bits >> 1 | bits >> 2 | bits >> 3) & (u64::MAX / 15)) * 15),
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

fn sorted<const N: usize>(context: Context, mut values: [Value; N]) -> [Value; N] {
    values.sort_by_key(|&value| context.from.integer(value));
    values.map(|value| value.steered_by(&values))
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

/// The place of the lowest set bit, or all ones. The bits above it do not matter.
fn first_one(value: Value) -> Value {
    let place = value.bits.trailing_zeros();
    let deciding = value.moved(|bits| bits & ones((place + 1).min(64)));
    Value::derived(if value.bits == 0 { u32::MAX } else { place }, &[deciding])
}
