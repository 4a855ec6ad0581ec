//! What arithmetic instructions compute. A mnemonic is a stem and types; each stem is defined once for all its types.

mod float;
mod integer;

use std::cmp::Ordering;

use crate::value::Value;

/// A type suffix of a mnemonic, such as `u24`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Type {
    /// `b`, `u`, `i` or `f`.
    pub class: u8,
    pub bits: u32,
}

impl Type {
    pub const U32: Type = Type { class: b'u', bits: 32 };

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
    /// The `FLOAT_MODE` field.
    pub float_mode: u32,
}

type Function = fn(Context, [Value; 3]) -> Value;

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
    reversed: bool,
    computation: Computation,
}

impl Operation {
    pub fn parse(mnemonic: &str) -> Option<Operation> {
        let words = || mnemonic.split('_').skip(1);
        let (to, from) = (words().find_map(Type::parse)?, words().filter_map(Type::parse).last()?);
        let names = words().filter(|&word| Type::parse(word).is_none() && !["nc", "co", "saveexec"].contains(&word));
        let name = names.collect::<Vec<_>>().join("_");
        let reversed = ["subrev", "lshlrev", "lshrrev", "ashrrev"].iter().any(|prefix| name.starts_with(prefix));
        let stem = if reversed { name.replace("rev", "") } else { name };
        let computation = match stem.strip_prefix("cmp_").and_then(|test| outcomes(test, from)) {
            Some(outcomes) => Computation::Compare(outcomes),
            None if to.is_float() || from.is_float() => Computation::Function(float::function(&stem)?),
            None => Computation::Function(integer::function(&stem, mnemonic.starts_with('s'))?),
        };
        Some(Operation { stem, to, from, reversed, computation })
    }

    /// The result, perhaps with stray bits above its type.
    pub fn apply(&self, operands: [Value; 3], float_mode: u32) -> Value {
        let context = Context { to: self.to, from: self.from, float_mode };
        let [a, b, c] = self.ordered(operands);
        match self.computation {
            Computation::Function(function) => function(context, [a, b, c]),
            Computation::Compare(outcomes) => {
                let outcome = match context.compare(a, b) {
                    Some(Ordering::Less) => 1,
                    Some(Ordering::Equal) => 2,
                    Some(Ordering::Greater) => 4,
                    None => 8,
                };
                Value::derived(outcomes & outcome != 0, &[a, b].map(|value| value.low(self.from.bits))).low(1)
            }
        }
    }

    /// For an addition or subtraction: the exact result. The third operand is the carry, or zero.
    pub fn exact(&self, operands: [Value; 3]) -> i128 {
        let [a, b, carry] = self.ordered(operands).map(|value| self.from.integer(value));
        if self.stem.starts_with("sub") { a - b - carry } else { a + b + carry }
    }

    /// For an addition or subtraction: whether the exact result does not fit.
    pub fn overflows(&self, operands: [Value; 3]) -> Value {
        let exact = self.exact(operands);
        Value::derived(self.to.saturate(exact) != exact, &operands).low(1)
    }

    /// Applies the clamp modifier, where it is modelled.
    pub fn clamp(&self, operands: [Value; 3], result: Value, float_mode: u32) -> Option<Value> {
        if self.to.is_float() {
            return Some(float::saturate(Context { to: self.to, from: self.to, float_mode }, result));
        }
        let saturates = self.stem == "add" || self.stem == "sub";
        saturates.then(|| Value::derived(self.to.saturate(self.exact(operands)) as u64, &operands))
    }

    fn ordered(&self, [a, b, c]: [Value; 3]) -> [Value; 3] {
        if self.reversed { [b, a, c] } else { [a, b, c] }
    }
}

impl Context {
    fn compare(self, a: Value, b: Value) -> Option<Ordering> {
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
