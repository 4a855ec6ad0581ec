//! The common 32-bit instructions on 32 lanes at once.
//!
//! This path takes only ordinary values. Poison, a NaN, a denormal or a directed rounding mode sends the instruction
//! back to the exact path, with nothing written.

use gcnc_isa::{Extension, Inst, Kind, Operand};

use super::{Clamp, Vector};
use crate::alu::{Type, cosine, sine};
use crate::source::{Origin, Source};
use crate::value::Value;
use crate::wave::Wave;

const LANES: usize = 32;
type Row = [u32; LANES];
type Kernel = fn(&[Row; 3]) -> Row;

pub struct Fast {
    kernel: Kernel,
    /// In the order in which the kernel takes them.
    sources: Vec<Source>,
    reads_floats: bool,
    writes_floats: bool,
}

#[inline(always)]
fn integers(rows: &[Row; 3], function: impl Fn(u32, u32, u32) -> u32) -> Row {
    let mut row = [0; LANES];
    for (lane, result) in row.iter_mut().enumerate() {
        *result = function(rows[0][lane], rows[1][lane], rows[2][lane]);
    }
    row
}

#[inline(always)]
fn floats(rows: &[Row; 3], function: impl Fn(f32, f32, f32) -> f32) -> Row {
    integers(rows, |a, b, c| function(f32::from_bits(a), f32::from_bits(b), f32::from_bits(c)).to_bits())
}

#[inline(always)]
fn through_doubles(rows: &[Row; 3], function: impl Fn(f64) -> f64) -> Row {
    floats(rows, |a, _, _| function(a.into()) as f32)
}

/// Gives a NaN where the sum in doubles is halfway between two floats, since it may have been rounded to there.
#[inline(always)]
fn fused(a: f32, b: f32, c: f32) -> f32 {
    let product = f64::from(a) * f64::from(b);
    let sum = product + f64::from(c);
    let is_exact = sum - product == f64::from(c) && sum - f64::from(c) == product;
    let is_doubtful = sum.to_bits() as u32 & 0x1fff_ffff == 0x1000_0000 && !is_exact;
    if is_doubtful { f32::NAN } else { sum as f32 }
}

/// The third operand has a bit for each of less, equal and greater that makes it true.
#[inline(always)]
fn compare<T: PartialOrd>(a: T, b: T, outcomes: u32) -> u32 {
    ((u32::from(a < b) | u32::from(a == b) << 1 | u32::from(a > b) << 2) & outcomes != 0).into()
}

/// Picks among floats by keys that sort as the hardware does, with the zeros apart.
#[inline(always)]
fn in_order(rows: &[Row; 3], pick: impl Fn(i32, i32, i32) -> i32) -> Row {
    let key = |bits: u32| bits as i32 ^ (bits as i32 >> 31) & i32::MAX;
    integers(rows, |a, b, c| key(pick(key(a), key(b), key(c)) as u32) as u32)
}

fn kernel(stem: &str, to: Type, from: Type) -> Option<Kernel> {
    const LOW_24: u32 = 0xff_ffff;
    Some(match (stem, to.class, from.class, from.bits) {
        ("mul" | "mad", b'u', _, 24) => {
            |rows| integers(rows, |a, b, c| (a & LOW_24).wrapping_mul(b & LOW_24).wrapping_add(c))
        }
        (.., bits) if bits != 32 || to.bits != 32 => return None,
        ("cmp", _, b'f', _) => |rows| integers(rows, |a, b, c| compare(f32::from_bits(a), f32::from_bits(b), c)),
        ("cmp", _, b'i', _) => |rows| integers(rows, |a, b, c| compare(a as i32, b as i32, c)),
        ("cmp", ..) => |rows| integers(rows, compare),
        ("cvt", b'f', b'i', _) => |rows| integers(rows, |a, _, _| (a as i32 as f32).to_bits()),
        ("cvt", b'f', b'u', _) => |rows| integers(rows, |a, _, _| (a as f32).to_bits()),
        ("cvt", b'i', b'f', _) => |rows| integers(rows, |a, _, _| f32::from_bits(a) as i32 as u32),
        ("cvt", b'u', b'f', _) => |rows| integers(rows, |a, _, _| f32::from_bits(a) as u32),
        (_, b'f', b'f', _) => return float_kernel(stem),
        ("min", b'i', ..) => |rows| integers(rows, |a, b, _| (a as i32).min(b as i32) as u32),
        ("max", b'i', ..) => |rows| integers(rows, |a, b, _| (a as i32).max(b as i32) as u32),
        ("min", ..) => |rows| integers(rows, |a, b, _| a.min(b)),
        ("max", ..) => |rows| integers(rows, |a, b, _| a.max(b)),
        ("mul_hi", b'u', ..) => |rows| integers(rows, |a, b, _| ((u64::from(a) * u64::from(b)) >> 32) as u32),
        ("bfe", b'u', ..) => |rows| integers(rows, |a, b, c| a.wrapping_shr(b) & !u32::MAX.wrapping_shl(c)),
        _ => return integer_kernel(stem),
    })
}

fn float_kernel(stem: &str) -> Option<Kernel> {
    Some(match stem {
        "add" => |rows| floats(rows, |a, b, _| a + b),
        "sub" => |rows| floats(rows, |a, b, _| a - b),
        "mul" => |rows| floats(rows, |a, b, _| a * b),
        "fma" => |rows| floats(rows, fused),
        "mad" => |rows| floats(rows, |a, b, c| if (a * b).is_subnormal() { f32::NAN } else { a * b + c }),
        "min" => |rows| in_order(rows, |a, b, _| a.min(b)),
        "max" => |rows| in_order(rows, |a, b, _| a.max(b)),
        "min3" => |rows| in_order(rows, |a, b, c| a.min(b).min(c)),
        "max3" => |rows| in_order(rows, |a, b, c| a.max(b).max(c)),
        "med3" => |rows| in_order(rows, |a, b, c| c.clamp(a.min(b), a.max(b))),
        "fract" => |rows| floats(rows, |a, _, _| (a - a.floor()).clamp(0.0, 1f32.next_down())),
        "ceil" => |rows| floats(rows, |a, _, _| a.ceil()),
        "rndne" => |rows| floats(rows, |a, _, _| a.round_ties_even()),
        "sin" => |rows| through_doubles(rows, sine),
        "cos" => |rows| through_doubles(rows, cosine),
        "floor" => |rows| floats(rows, |a, _, _| a.floor()),
        "trunc" => |rows| floats(rows, |a, _, _| a.trunc()),
        "rcp" | "rcp_iflag" => |rows| through_doubles(rows, f64::recip),
        "rsq" => |rows| through_doubles(rows, |a| a.sqrt().recip()),
        "sqrt" => |rows| through_doubles(rows, f64::sqrt),
        "exp" => |rows| through_doubles(rows, f64::exp2),
        "log" => |rows| through_doubles(rows, f64::log2),
        _ => return None,
    })
}

fn integer_kernel(stem: &str) -> Option<Kernel> {
    Some(match stem {
        "mov" => |rows| rows[0],
        "cndmask" => |rows| integers(rows, |a, b, mask| a & !mask | b & mask),
        "not" => |rows| integers(rows, |a, _, _| !a),
        "and" => |rows| integers(rows, |a, b, _| a & b),
        "or" | "or3" => |rows| integers(rows, |a, b, c| a | b | c),
        "xor" | "xor3" => |rows| integers(rows, |a, b, c| a ^ b ^ c),
        "bfi" => |rows| integers(rows, |a, b, c| a & b | !a & c),
        "and_or" => |rows| integers(rows, |a, b, c| a & b | c),
        "add" | "add3" => |rows| integers(rows, |a, b, c| a.wrapping_add(b).wrapping_add(c)),
        "sub" => |rows| integers(rows, |a, b, _| a.wrapping_sub(b)),
        "mul_lo" => |rows| integers(rows, |a, b, _| a.wrapping_mul(b)),
        "lshl" | "lshl_or" => |rows| integers(rows, |a, b, c| a.wrapping_shl(b) | c),
        "lshl_add" => |rows| integers(rows, |a, b, c| a.wrapping_shl(b).wrapping_add(c)),
        "add_lshl" => |rows| integers(rows, |a, b, c| a.wrapping_add(b).wrapping_shl(c)),
        "lshr" => |rows| integers(rows, |a, b, _| a.wrapping_shr(b)),
        "ashr" => |rows| integers(rows, |a, b, _| (a as i32).wrapping_shr(b) as u32),
        _ => return None,
    })
}

/// All ones in each lane whose bit is set.
#[inline]
fn spread(mask: u32) -> Row {
    let mut row = [0; LANES];
    row.iter_mut().enumerate().for_each(|(lane, on)| *on = u32::from(mask & 1 << lane != 0).wrapping_neg());
    row
}

/// Whether an active lane has a NaN or a denormal.
#[inline]
fn has_odd_float(row: &Row, active: &Row) -> bool {
    let is_odd = |magnitude: i32| (magnitude > 0) & (magnitude < 0x0080_0000) | (magnitude > 0x7f80_0000);
    row.iter().zip(active).fold(0, |any, (&bits, &on)| any | on & u32::from(is_odd(bits as i32 & i32::MAX))) != 0
}

impl Fast {
    pub fn of(vector: &Vector, inst: &Inst) -> Option<Fast> {
        let (operation, outcomes) = (&vector.operation, vector.operation.outcomes());
        let is_plain = inst.mods.extension == Extension::None
            && vector.route.is_none()
            && vector.clamp != Clamp::Integer
            && matches!(inst.opcode.defs(), [Kind::B32 | Kind::F32 | Kind::Mask]);
        let stem = outcomes.map_or(operation.stem.as_str(), |_| "cmp");
        let kernel = kernel(stem, operation.to, operation.from).filter(|_| is_plain)?;
        let mut sources = vector.sources[..inst.opcode.sources().len()].to_vec();
        if operation.reversed {
            sources.swap(0, 1);
        }
        // The exponent bit keeps the outcomes from looking like a denormal.
        sources.extend(outcomes.map(|outcomes| Source::whole(Origin::Constant(u64::from(outcomes) | 1 << 23))));
        let writes_floats = operation.to.is_float() && outcomes.is_none();
        Some(Fast { kernel, sources, reads_floats: operation.from.is_float(), writes_floats })
    }

    /// Returns false, having changed nothing, if the exact path is needed.
    pub fn run(&self, vector: &Vector, wave: &mut Wave, exec: u64) -> bool {
        if self.writes_floats && wave.float_mode & 3 != 0 {
            return false;
        }
        let (mut results, mut rows) = ([[0; LANES]; 2], [[0; LANES]; 3]);
        let halves = [exec as u32, (exec >> 32) as u32];
        for (half, on) in halves.into_iter().enumerate().filter(|&(_, on)| on != 0) {
            let active = spread(on);
            for (source, row) in self.sources.iter().zip(&mut rows) {
                if !fetch(source, wave, half, on, row) || self.reads_floats && has_odd_float(row, &active) {
                    return false;
                }
            }
            let mut row = (self.kernel)(&rows);
            if self.writes_floats && has_odd_float(&row, &active) {
                return false;
            }
            if let Some(factor) = vector.scale {
                // Adding zero turns a negative zero positive.
                row = floats(&[row; 3], |result, _, _| result * factor as f32 + 0.0);
                if has_odd_float(&row, &active) {
                    return false;
                }
            }
            if vector.clamp == Clamp::Float {
                row.iter_mut().for_each(|bits| *bits = (*bits as i32).clamp(0, 1f32.to_bits() as i32) as u32);
            }
            results[half] = row;
        }
        let Operand::Vector(number, _) = vector.result else {
            let mask = results.as_flattened().iter().rev().fold(0, |mask, &bit| mask << 1 | u64::from(bit));
            vector.masks.iter().for_each(|&operand| wave.write(operand, 0, Value::new(mask & exec)));
            return true;
        };
        let register = &mut wave.vgprs[usize::from(number)];
        register.tainted &= !exec;
        for ((old, new), on) in register.bits.as_chunks_mut::<LANES>().0.iter_mut().zip(&results).zip(halves) {
            match on {
                0 => {}
                u32::MAX => *old = *new,
                _ => *old = integers(&[*old, *new, spread(on)], |old, new, on| old & !on | new & on),
            }
        }
        true
    }
}

/// Fills a row with an operand of one half of the wave. Returns false if an active lane would get poison.
#[inline]
fn fetch(source: &Source, wave: &Wave, half: usize, on: u32, row: &mut Row) -> bool {
    let of_half = |mask: u64| (mask >> (LANES * half)) as u32;
    match source.origin {
        Origin::Register(Operand::Vector(number, _)) => {
            let register = &wave.vgprs[usize::from(number)];
            let (kept, flipped) = (source.kept as u32, source.flipped as u32);
            let lanes = &register.bits.as_chunks::<LANES>().0[half];
            row.iter_mut().zip(lanes).for_each(|(to, bits)| *to = bits & kept ^ flipped);
            of_half(register.tainted) & on == 0
        }
        Origin::Mask(operand) => {
            let mask = wave.read(operand, 0);
            *row = spread(of_half(mask.bits));
            of_half(mask.poison) & on == 0
        }
        _ => {
            let value = source.read(wave, 0);
            *row = [value.bits as u32; LANES];
            value.poison == 0
        }
    }
}
