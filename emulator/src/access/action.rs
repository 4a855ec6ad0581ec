//! What a memory instruction does at its address.

use crate::alu::{Context, Operation, Type};
use crate::launch::ORDERED_IDS;
use crate::value::Value;

#[derive(Clone, Debug)]
pub enum Action {
    /// Moves each of its dwords as this type.
    Load(Type),
    Store(Type),
    /// Updates this many dwords.
    Atomic(Update, usize),
}

/// How an atomic makes the new value.
#[derive(Clone, Debug)]
pub enum Update {
    Swap,
    CompareSwap,
    /// Compares as floats of this type.
    FloatCompareSwap(Type),
    /// Counts up, and wraps to zero past the data.
    Increment,
    /// Counts down, and wraps to the data.
    Decrement,
    /// Subtracts, stopping at zero.
    ClampedSubtract,
    /// Clears the bits of the data, and sets those of the second operand.
    MaskedOr,
    /// If the low dwords, which are IDs, are equal: moves on to the next ID, and adds the high dwords.
    OrderedAdd,
    Combine(Operation),
    /// The same with no denormals in any mode.
    Flushed(Operation),
}

impl Action {
    pub fn parse(mnemonic: &str) -> Option<Action> {
        let words: Vec<&str> = mnemonic.split('_').collect();
        let has = |prefix| words.iter().any(|word| word.starts_with(prefix));
        let small = words.iter().find_map(|&word| match word {
            "ubyte" | "byte" | "u8" | "b8" => Type::parse("u8"),
            "ushort" | "short" | "u16" | "b16" => Type::parse("u16"),
            "sbyte" | "i8" => Type::parse("i8"),
            "sshort" | "i16" => Type::parse("i16"),
            _ => None,
        });
        if has("load") || has("read") {
            return Some(Action::Load(small.unwrap_or(Type::U32)));
        }
        if has("store") || has("write") {
            return Some(Action::Store(small.unwrap_or(Type::U32)));
        }
        let (name, last) = (*words.get(if has("atomic") { 2 } else { 1 })?, *words.last()?);
        let ty = Type::parse(last).unwrap_or(Type { bits: if last == "x2" { 64 } else { 32 }, class: b'u' });
        let (name, class) = match name {
            "smin" | "smax" => (&name[1..], b'i'),
            "umin" | "umax" => (&name[1..], b'u'),
            "fmin" | "fmax" | "fadd" | "fcmpswap" => (&name[1..], b'f'),
            "rsub" => ("subrev", ty.class),
            _ => (name, ty.class),
        };
        let ty = Type { class, ..ty };
        let operation = || Operation::parse(&format!("v_{name}_{}{}", char::from(class), ty.bits));
        let update = match name {
            "swap" | "wrxchg" | "wrxchg2" | "wrxchg2st64" => Update::Swap,
            "cmpswap" | "cmpst" | "cmpstore" if ty.is_float() => Update::FloatCompareSwap(ty),
            "cmpswap" | "cmpst" | "cmpstore" => Update::CompareSwap,
            "inc" => Update::Increment,
            "dec" => Update::Decrement,
            "csub" => Update::ClampedSubtract,
            "mskor" => Update::MaskedOr,
            "ordered" => Update::OrderedAdd,
            "add" if ty.is_float() && has("atomic") => Update::Flushed(operation()?),
            _ => Update::Combine(operation()?),
        };
        Some(Action::Atomic(update, ty.bits as usize / 32))
    }
}

impl Update {
    /// Whether it has a second operand.
    pub fn takes_two(&self) -> bool {
        matches!(self, Update::CompareSwap | Update::FloatCompareSwap(_) | Update::MaskedOr)
    }

    /// The new value. `second` is what a comparison expects.
    pub fn apply(&self, old: Value, data: Value, second: Value, mode: u32) -> Value {
        let both = [old, data, Value::ZERO, Value::ZERO];
        // Float atomics round to nearest whatever the mode says.
        let nearest = mode & !15;
        match self {
            Update::Swap => data,
            Update::CompareSwap => (old ^ second).is_nonzero().select(old, data),
            Update::FloatCompareSwap(ty) => {
                let equal = Context::of(*ty, mode).compare(old, second).is_some_and(|order| order.is_eq());
                Value::derived(equal, &[old, second]).select(data, old)
            }
            Update::Increment => Value::derived(if old.bits >= data.bits { 0 } else { old.bits + 1 }, &both),
            Update::Decrement => Value::derived(
                if old.bits > data.bits { data.bits } else { old.bits.checked_sub(1).unwrap_or(data.bits) },
                &both,
            ),
            Update::ClampedSubtract => Value::derived(old.bits.saturating_sub(data.bits), &both),
            Update::OrderedAdd if old.low(32).bits != data.low(32).bits => Value::derived(old.bits, &both),
            Update::OrderedAdd => {
                let sum = ((old.bits >> 32) + (data.bits >> 32)) << 32;
                Value::derived(sum | (old.bits + 1) & u64::from(ORDERED_IDS - 1), &both)
            }
            Update::MaskedOr => old & !data | second,
            Update::Combine(operation) => operation.apply(both, nearest),
            Update::Flushed(operation) => operation.apply(both, Context::of(operation.to, nearest).flushing().mode),
        }
    }
}
