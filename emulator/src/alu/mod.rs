//! What arithmetic instructions compute. A mnemonic is a stem and types; each stem is defined once for all its types.

mod division;
mod float;
mod integer;
mod rounding;

use std::cmp::Ordering;

use crate::value::Value;
pub use float::{cosine, sine};

/// The bits of the MODE register that affect arithmetic.
pub mod mode {
    /// Keeps a float's denormal operands; the next bit keeps such results, and two more do the same for other sizes.
    pub const FLOAT_DENORMALS: u32 = 1 << 4;
    /// Clamping turns a NaN into zero.
    pub const DX10_CLAMP: u32 = 1 << 8;
    /// A signalling NaN wins a minimum or maximum, and output scales do nothing.
    pub const IEEE: u32 = 1 << 9;
    /// A half that overflows becomes the largest finite one.
    pub const FP16_OVERFLOW: u32 = 1 << 23;
}

/// A type suffix of a mnemonic, such as `u24`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Type {
    /// `b`, `u`, `i` or `f`.
    pub class: u8,
    pub bits: u32,
}

impl Type {
    pub const U32: Type = Type { class: b'u', bits: 32 };
    pub const F16: Type = Type { class: b'f', bits: 16 };
    pub const F32: Type = Type { class: b'f', bits: 32 };

    pub fn parse(word: &str) -> Option<Type> {
        let class = word.bytes().next().filter(|class| b"buif".contains(class))?;
        Some(Type { class, bits: word[1..].parse().ok()? })
    }

    pub fn is_float(self) -> bool {
        self.class == b'f'
    }

    /// The value as this type, widened to 64 bits.
    pub fn extend(self, value: Value) -> Value {
        if self.class == b'i' { value.sign_extended(self.bits) } else { value.low(self.bits) }
    }

    pub fn integer(self, value: Value) -> i128 {
        let bits = self.extend(value).bits;
        if self.class == b'i' { (bits as i64).into() } else { bits.into() }
    }

    /// The nearest integer that the type holds.
    pub fn saturate(self, number: i128) -> i128 {
        let least = if self.class == b'i' { -1 << (self.bits - 1) } else { 0 };
        number.clamp(least, least + (1 << self.bits) - 1)
    }
}

/// The types of one instruction, and the mode that it runs in.
#[derive(Clone, Copy, Debug)]
pub struct Context {
    /// The mnemonic's first type.
    pub to: Type,
    /// Its last type.
    pub from: Type,
    /// The MODE register.
    pub mode: u32,
}

/// An operation's operands. Those that it lacks are zero.
pub type Operands = [Value; 4];

type Function = fn(Context, Operands) -> Value;
/// An integer result before it is wrapped or saturated.
type Exact = fn(Context, Operands) -> i128;

#[derive(Clone, Copy, Debug)]
enum Computation {
    Function(Function),
    /// True for these outcomes: a bit each for less, equal, greater and unordered.
    Compare(u8),
}

/// An instruction's arithmetic.
#[derive(Clone, Debug)]
pub struct Operation {
    /// The mnemonic without its unit, its types, and the words that only say how operands are routed.
    pub stem: String,
    pub to: Type,
    pub from: Type,
    /// Whether the first two operands are swapped before use.
    pub reversed: bool,
    computation: Computation,
    exact: Option<Exact>,
}

/// The stem under which an operation is defined.
fn usual_stem(name: &str, from: Type) -> String {
    let name = if from.bits == 16 { name.trim_end_matches("_legacy") } else { name };
    let (first, rest) = name.split_at(name.find('_').unwrap_or(name.len()));
    let first = match first {
        "fmac" | "fmaak" | "fmamk" => "fma",
        "mac" | "madak" | "madmk" => "mad",
        "cmpx" | "cmpk" => "cmp",
        "cmov" | "cmovk" => "cselect",
        "movk" | "addk" | "mulk" | "dot2c" | "dot4c" => &first[..first.len() - 1],
        "subrev" | "lshlrev" | "lshrrev" | "ashrrev" => &first[..first.len() - 3],
        _ => first,
    };
    format!("{first}{rest}")
}

impl Operation {
    pub fn parse(mnemonic: &str) -> Option<Operation> {
        let body = ["v_pk_", "v_s_", "v_", "s_"].iter().find_map(|unit| mnemonic.strip_prefix(unit))?;
        let words = || body.split('_');
        let (to, from) = (words().find_map(Type::parse)?, words().rev().find_map(Type::parse)?);
        let is_name = |word: &&str| Type::parse(word).is_none() && !["nc", "co", "saveexec", "wrexec"].contains(word);
        let name = words().filter(is_name).collect::<Vec<_>>().join("_");
        let reversed = ["subrev", "lshlrev", "lshrrev", "ashrrev"].iter().any(|prefix| name.starts_with(prefix));
        let stem = usual_stem(&name, from);
        let is_float = to.is_float() || from.is_float();
        let computation = match stem.strip_prefix("cmp_").and_then(|test| outcomes(test, from)) {
            Some(outcomes) => Computation::Compare(outcomes),
            None if is_float => Computation::Function(float::function(&stem)?),
            None => Computation::Function(integer::function(&stem, mnemonic.starts_with('s'))?),
        };
        let exact = integer::exact(&stem).filter(|_| !is_float);
        Some(Operation { stem, to, from, reversed, computation, exact })
    }

    /// For a comparison: a bit for each of less, equal, greater and unordered that makes it true.
    pub fn outcomes(&self) -> Option<u8> {
        if let Computation::Compare(outcomes) = self.computation { Some(outcomes) } else { None }
    }

    fn context(&self, mode: u32) -> Context {
        Context { to: self.to, from: self.from, mode }
    }

    /// The result, perhaps with stray bits above its type.
    pub fn apply(&self, operands: Operands, mode: u32) -> Value {
        let (context, operands) = (self.context(mode), self.ordered(operands));
        match self.computation {
            Computation::Function(function) => function(context, operands),
            Computation::Compare(outcomes) => {
                let [a, b, ..] = operands;
                let outcome = match context.compare(a, b) {
                    Some(Ordering::Less) => 1,
                    Some(Ordering::Equal) => 2,
                    Some(Ordering::Greater) => 4,
                    None => 8,
                };
                Value::derived(outcomes & outcome != 0, &[a.low(self.from.bits), b.low(self.from.bits)]).low(1)
            }
        }
    }

    /// The bit that goes with the result: a carry, a borrow, an overflow, or the flag of `div_scale`.
    pub fn flag(&self, operands: Operands, mode: u32) -> Value {
        let (context, operands) = (self.context(mode), self.ordered(operands));
        let flag = match self.exact.map(|exact| exact(context, operands)) {
            None => division::scale(context, operands).1,
            // The 64-bit multiply-adds give the 65th bit.
            Some(exact) if self.to.bits == 64 => exact >> 64 & 1 == 1,
            Some(exact) => self.to.saturate(exact) != exact,
        };
        Value::derived(flag, &operands).low(1)
    }

    /// Whether it is integer arithmetic that can overflow, and so be clamped.
    pub fn can_overflow(&self) -> bool {
        self.exact.is_some()
    }

    /// The result with the clamp modifier, for an operation that [`Operation::can_overflow`].
    pub fn saturated(&self, operands: Operands) -> Value {
        let exact = self.exact.map_or(0, |exact| exact(self.context(0), self.ordered(operands)));
        Value::derived(self.to.saturate(exact) as u64, &operands)
    }

    fn ordered(&self, [a, b, c, d]: Operands) -> Operands {
        if self.reversed { [b, a, c, d] } else { [a, b, c, d] }
    }
}

impl Context {
    /// The context of an operation on one type.
    pub fn of(ty: Type, mode: u32) -> Context {
        Context { to: ty, from: ty, mode }
    }

    pub fn compare(self, a: Value, b: Value) -> Option<Ordering> {
        if self.from.is_float() {
            return self.float(a).partial_cmp(&self.float(b));
        }
        Some(self.from.integer(a).cmp(&self.from.integer(b)))
    }
}

fn outcomes(test: &str, ty: Type) -> Option<u8> {
    const TESTS: [&str; 16] =
        ["f", "lt", "eq", "le", "gt", "lg", "ge", "o", "u", "nge", "nlg", "ngt", "nle", "neq", "nlt", "tru"];
    let test = match test {
        "ne" if !ty.is_float() => "lg",
        "t" => "tru",
        _ => test,
    };
    TESTS.iter().position(|&name| name == test).map(|index| index as u8)
}
