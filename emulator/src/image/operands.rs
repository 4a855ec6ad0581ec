//! Finds the parts of an image instruction's address in its registers, and moves its data.

use gcnc_isa::{Flags, Generation, Inst, Operand};
use half::f16;

use super::descriptor::Shape;
use crate::format::{Format, Number};
use crate::texel::{UNDEFINED_DWORD, derived_float, float};
use crate::value::Value;
use crate::wave::Wave;

/// Whether an instruction's mnemonic has a word, such as `gather4` or `lz`.
pub(super) fn has_word(inst: &Inst, word: &str) -> bool {
    inst.opcode.mnemonic().split('_').any(|known| known == word)
}

/// One number of an address: a register, or a half of it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Part {
    register: u8,
    half: Option<u32>,
}

impl Part {
    pub fn integer(self, wave: &Wave, lane: usize) -> Value {
        let dword = wave.dword(Operand::Vector(self.register, 1), 0, lane);
        self.half.map_or(dword, |half| dword.field(16 * half, 16))
    }

    /// Its value as a 32-bit float.
    pub fn float(self, wave: &Wave, lane: usize) -> Value {
        let bits = self.integer(wave, lane);
        if self.half.is_some() { widen_half(bits) } else { bits }
    }
}

fn widen_half(half: Value) -> Value {
    derived_float(f16::from_bits(half.bits as u16).to_f32(), &[half])
}

/// The parts of an address, in the order of their registers.
#[derive(Clone, Debug)]
pub(super) struct Address {
    pub offset: Option<Part>,
    pub bias: Option<Part>,
    pub reference: Option<Part>,
    /// Along x and along y; both empty if the instruction has none.
    pub gradients: [Vec<Part>; 2],
    /// One for each axis of the shape.
    pub coordinates: Vec<Part>,
    /// The level, the level of detail, or the least level of detail.
    pub last: Option<Part>,
}

impl Address {
    pub fn new(inst: &Inst, shape: Shape, generation: Generation) -> Address {
        let mut registers = inst.addresses().iter().copied();
        let mut take = |count: usize, halves: bool| {
            let mut register = 0;
            let part = |index: usize| {
                if !halves || index.is_multiple_of(2) {
                    register = registers.next().unwrap_or(0);
                }
                Part { register, half: halves.then_some(index as u32 % 2) }
            };
            (0..count).map(part).collect::<Vec<_>>()
        };
        let (count, a16) = (|word| usize::from(has_word(inst, word)), inst.mods.has(Flags::A16));
        let (offset, bias, reference) =
            (take(count("o"), false).pop(), take(count("b"), a16).pop(), take(count("c"), false).pop());
        let g16 = count("g16") == 1 || a16 && generation == Generation::Gfx9;
        let gradients = [(); 2].map(|()| take(count("d") * shape.dimensions(), g16));
        let axes = if count("resinfo") == 1 { 0 } else { shape.axes().len() };
        let mut coordinates = take(axes + count("l") + count("cl") + count("mip") + count("resinfo"), a16);
        let last = coordinates.split_off(axes).pop();
        Address { offset, bias, reference, gradients, coordinates, last }
    }
}

/// The registers of an instruction's data, which hold one value each or two halves.
#[derive(Clone, Copy, Debug)]
pub(super) struct Data {
    pub registers: Operand,
    /// The format that 16-bit values are converted for, if they are that.
    pub halves: Option<Format>,
}

impl Data {
    /// A value as 32 bits.
    pub fn get(self, wave: &Wave, lane: usize, index: usize) -> Value {
        let Some(format) = self.halves else { return wave.dword(self.registers, index, lane) };
        let half = wave.dword(self.registers, index / 2, lane).field(16 * (index as u32 % 2), 16);
        match format.number() {
            Number::Uint => half,
            Number::Sint => half.sign_extended(16).low(32),
            _ => widen_half(half),
        }
    }

    /// Writes values from the first register on. A half that is left over is undefined, unless it is `kept`.
    pub fn set(self, wave: &mut Wave, lane: usize, values: impl Iterator<Item = Value>, kept: bool) {
        for (index, value) in values.enumerate() {
            let Some(format) = self.halves else {
                wave.set_dword(self.registers, index, lane, value);
                continue;
            };
            let half = if format.is_integer() {
                value
            } else {
                Value::derived(f16::from_f32(float(value)).to_bits(), &[value])
            };
            let old = wave.dword(self.registers, index / 2, lane);
            let [low, high] = match index % 2 {
                0 => [half, if kept { old.field(16, 16) } else { UNDEFINED_DWORD }],
                _ => [old, half],
            };
            wave.set_dword(self.registers, index / 2, lane, low.low(16) | high.low(16).shifted_up(16));
        }
    }
}
