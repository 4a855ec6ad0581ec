//! Moves one texel between memory and a shader's four components.

use std::ops::Range;

use crate::fault::{Cause, Result};
use crate::format::Format;
use crate::memory::Memory;
use crate::value::Value;

/// Red, green, blue and alpha, or x, y, z and w, of 32 bits each.
pub(crate) type Vector = [Value; 4];

/// A vector of which nothing is known.
pub(crate) const UNDEFINED: Vector = [UNDEFINED_DWORD; 4];
pub(crate) const UNDEFINED_DWORD: Value = Value { bits: 0xdead_beef, poison: u32::MAX as u64 };

/// The float in a dword, whether or not it is poison.
pub(crate) fn float(value: Value) -> f32 {
    f32::from_bits(value.bits as u32)
}

/// A float that is wholly undefined if any of its inputs is.
pub(crate) fn derived_float(result: f32, inputs: &[Value]) -> Value {
    Value::derived(result.to_bits(), inputs).low(32)
}

/// Where a component comes from: a `DST_SEL`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Select {
    /// Zero.
    Zero,
    /// One.
    One,
    /// This field of the format.
    Field(u8),
}

/// A format, and the components that its fields are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Texels {
    /// The format.
    pub format: Format,
    /// The source of each component.
    pub selects: [Select; 4],
}

impl Texels {
    /// Reads the four `DST_SEL` fields at the bottom of a descriptor's fourth dword.
    pub(crate) fn from_descriptor(format: Format, dword: u32) -> Texels {
        let select = |component: u32| match dword >> (3 * component) & 7 {
            1 => Select::One,
            code @ 4.. => Select::Field(code as u8 - 4),
            _ => Select::Zero,
        };
        Texels { format, selects: [0, 1, 2, 3].map(select) }
    }

    /// The components of a texel's bits, given with a mask of those that are poison.
    pub(crate) fn decode(self, [bits, poison]: [u128; 2]) -> Vector {
        let fields = self.format.decode(bits);
        self.selects.map(|select| match select {
            Select::Zero => Value::ZERO,
            Select::One => Value::new(self.format.one()),
            Select::Field(field) if poison != 0 && poison & self.format.field_mask(field.into()) != 0 => {
                UNDEFINED_DWORD
            }
            Select::Field(field) => Value::new(fields[usize::from(field)]),
        })
    }

    /// The bits of a texel, and a mask of those that are poison.
    pub(crate) fn encode(self, components: Vector) -> [u128; 2] {
        let (mut fields, mut poison) = ([0; 4], 0);
        // Of several components that come from one field, the first is the one stored.
        for (select, value) in self.selects.into_iter().zip(components).rev() {
            let Select::Field(field) = select else { continue };
            fields[usize::from(field)] = value.bits as u32;
            poison |= if value.poison == 0 { 0 } else { self.format.field_mask(field.into()) };
        }
        [self.format.encode(fields), poison]
    }

    /// The bits of a texel that hold some components, given as a bit each.
    pub(crate) fn bits_of(self, components: u8) -> u128 {
        let chosen = self.selects.into_iter().enumerate().filter(|(component, _)| components >> component & 1 == 1);
        chosen.fold(0, |bits, (_, select)| match select {
            Select::Field(field) => bits | self.format.field_mask(field.into()),
            _ => bits,
        })
    }

    /// Reads a texel. Where there is none, every field is zero.
    pub(crate) fn load(self, memory: &mut Memory, address: Option<u64>) -> Result<Vector> {
        Ok(self.decode(address.map_or(Ok([0; 2]), |address| load_bits(memory, address, self.format.bytes()))?))
    }

    pub(crate) fn store(self, memory: &mut Memory, address: u64, components: Vector) -> Result<()> {
        store_bits(memory, address, self.format.bytes(), self.encode(components))
    }
}

/// Up to 16 bytes of memory, and a mask of the bits that are poison.
pub(crate) fn load_bits(memory: &mut Memory, address: u64, size: usize) -> Result<[u128; 2]> {
    let halves = memory.find(address).and_then(|(bytes, offset)| {
        let high = if size > 8 { bytes.load(offset + 8, size - 8)? } else { Value::ZERO };
        Some((bytes.load(offset, size.min(8))?, high))
    });
    let (low, high) = halves.ok_or(Cause::Address("device memory", address))?;
    Ok([(low.bits, high.bits), (low.poison, high.poison)].map(|(low, high)| u128::from(low) | u128::from(high) << 64))
}

pub(crate) fn store_bits(memory: &mut Memory, address: u64, size: usize, [bits, poison]: [u128; 2]) -> Result<()> {
    let half = |shift: u32| Value { bits: (bits >> shift) as u64, poison: (poison >> shift) as u64 };
    let stored = memory.find(address).and_then(|(bytes, offset)| {
        bytes.store(offset, size.min(8), half(0))?;
        if size > 8 { bytes.store(offset + 8, size - 8, half(64)) } else { Some(()) }
    });
    stored.ok_or(Cause::Address("device memory", address))
}

/// Makes some memory undefined, as a part of a ring is when the hardware hands it out again.
pub(crate) fn poison(memory: &mut Memory, range: Range<u64>) -> Result<()> {
    range.step_by(16).try_for_each(|address| store_bits(memory, address, 16, [0, u128::MAX]))
}
