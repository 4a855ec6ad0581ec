//! Formatted access: image loads, stores, atomics, samples and queries, and typed buffer loads and stores.

mod cube;
mod descriptor;
mod filter;
mod operands;
mod sample;
mod sampler;
mod typed;

use gcnc_isa::{Features, Flags, Inst, Opcode, Traits};

use crate::access::Action;
use crate::fault::{Cause, Result};
use crate::memory::Memory;
use crate::texel::{UNDEFINED, Vector, load_bits, store_bits};
use crate::value::Value;
use crate::wave::Wave;
use descriptor::{Axis, Image, Shape};
use operands::{Address, Data};
pub use typed::typed_buffer;

/// Runs an image instruction.
pub fn image(memory: &mut Memory, wave: &mut Wave, inst: &Inst) -> Result<()> {
    if wave.exec()? == 0 {
        return Ok(());
    }
    let target = wave.target;
    let words = match inst.mods.has(Flags::R128) {
        true => wave.descriptor::<4>(inst.sources[1]).map(|[a, b, c, d]| [a, b, c, d, 0, 0, 0, 0])?,
        false => wave.descriptor(inst.sources[1])?,
    };
    let Some(image) = Image::new(words, target.generation)? else { return read_nothing(wave, inst) };
    let (mut inst, mut shape) = (*inst, Shape::from_dim(inst.mods.format.into()));
    if !target.supports(Features::IMAGE_DIM) {
        shape = image.shape.with_slices(shape.axes().contains(&Axis::Slice));
        inst = inst.with_dim(shape as u8, target);
        crate::step::check_operands(wave, &inst)?;
    }
    if inst.addresses().len() != inst.address_dwords(target) {
        return Err(Cause::Protocol("the instruction has too few address registers"));
    }
    let address = Address::new(&inst, shape, target.generation);
    if inst.opcode.is(Traits::SAMPLES) {
        return sample::run(memory, wave, &inst, &image, shape, &address);
    }
    if inst.opcode != Opcode::ImageGetResinfo && shape.is_multisampled() != image.shape.is_multisampled() {
        return Err(Cause::Protocol("only one of the instruction and the image is multisampled"));
    }
    let access = Access { inst: &inst, image: &image, shape, address: &address };
    if inst.opcode.is(Traits::ATOMIC) {
        return access.update(memory, wave);
    }
    for lane in wave.active_lanes()? {
        match inst.opcode {
            _ if inst.opcode.is(Traits::STORES) => access.store(memory, wave, lane)?,
            Opcode::ImageGetResinfo => {
                result(&inst, None).set(wave, lane, chosen(access.size(wave, lane), inst.mods.mask), false)
            }
            Opcode::ImageLoad | Opcode::ImageLoadMip => {
                let texel = access.load(memory, wave, lane)?;
                result(&inst, Some(&image)).set(wave, lane, chosen(texel, inst.mods.mask), false);
            }
            _ => return Err(Cause::Unsupported("this instruction")),
        }
    }
    Ok(())
}

/// A descriptor that names no image gives zeros, and takes no writes.
fn read_nothing(wave: &mut Wave, inst: &Inst) -> Result<()> {
    for lane in wave.active_lanes()? {
        (0..inst.defs[0].count()).for_each(|dword| wave.set_dword(inst.defs[0], dword, lane, Value::ZERO));
    }
    Ok(())
}

/// The components that have a bit in a mask.
fn chosen(vector: Vector, mask: u8) -> impl Iterator<Item = Value> {
    (0..4).filter(move |component| mask >> component & 1 == 1).map(move |component| vector[component])
}

fn result(inst: &Inst, image: Option<&Image>) -> Data {
    let format = image.map(|image| image.surface.texels.format);
    Data { registers: inst.defs[0], halves: format.filter(|_| inst.mods.has(Flags::D16)) }
}

/// An instruction without a sampler.
struct Access<'a> {
    inst: &'a Inst,
    image: &'a Image,
    shape: Shape,
    address: &'a Address,
}

impl Access<'_> {
    fn level(&self, wave: &Wave, lane: usize) -> Result<u32> {
        self.address
            .last
            .map_or(Ok(0), |part| part.integer(wave, lane).defined("an image's level"))
            .map(|level| level as u32)
    }

    /// The address of a lane's texel, if it is in the image.
    fn texel(&self, wave: &Wave, lane: usize) -> Result<Option<u64>> {
        let mut position = [0; 4];
        for (&axis, part) in self.shape.axes().iter().zip(&self.address.coordinates) {
            position[axis as usize] = part.integer(wave, lane).defined("an image coordinate")? as u32;
        }
        let [column, row, slice, sample] = position;
        Ok(self.image.level(self.level(wave, lane)?).and_then(|level| level.address([column, row, slice], sample)))
    }

    /// The hardware checks coordinates, so a load from an undefined place only has an undefined result.
    fn load(&self, memory: &mut Memory, wave: &Wave, lane: usize) -> Result<Vector> {
        self.texel(wave, lane).map_or(Ok(UNDEFINED), |address| self.image.surface.texels.load(memory, address))
    }

    fn store(&self, memory: &mut Memory, wave: &Wave, lane: usize) -> Result<()> {
        let Some(address) = self.texel(wave, lane)? else { return Ok(()) };
        let (data, mask) =
            (Data { registers: self.inst.sources[0], ..result(self.inst, Some(self.image)) }, self.inst.mods.mask);
        let register = |component: usize| (mask & ((1 << component) - 1)).count_ones() as usize;
        let repeats_first = wave.target.generation >= gcnc_isa::Generation::Gfx12 && mask & 1 == 1;
        let missing = if repeats_first { data.get(wave, lane, 0) } else { Value::ZERO };
        let component =
            |index: usize| if mask >> index & 1 == 1 { data.get(wave, lane, register(index)) } else { missing };
        self.image.surface.texels.store(memory, address, std::array::from_fn(component))
    }

    fn update(&self, memory: &mut Memory, wave: &mut Wave) -> Result<()> {
        let (inst, size) = (self.inst, self.image.surface.texels.format.bytes());
        let action = Action::parse(&format!("{}{}", inst.opcode.mnemonic(), if size == 8 { "_x2" } else { "" }));
        let Some(Action::Atomic(how, dwords)) = action else { return Err(Cause::Unsupported("this instruction")) };
        let operands = if how.takes_two() { 2 } else { 1 };
        if size != 4 * dwords || inst.mods.mask != (1 << (operands * dwords)) - 1 {
            return Err(Cause::Protocol("an atomic's mask does not suit the size of the image's texels"));
        }
        for lane in wave.active_lanes()? {
            let mut old = Value::ZERO;
            if let Some(address) = self.texel(wave, lane)? {
                let [new, expected] =
                    [0, operands - 1].map(|operand| wave.dwords(inst.sources[0], operand * dwords, dwords, lane));
                let [bits, poison] = load_bits(memory, address, size)?.map(|bits| bits as u64);
                old = Value { bits, poison };
                let new = how.apply(old, new, expected, wave.float_mode);
                store_bits(memory, address, size, [new.bits, new.poison].map(u128::from))?;
            }
            (0..dwords).for_each(|dword| wave.set_dword(inst.defs[0], dword, lane, old.field(32 * dword as u32, 32)));
        }
        Ok(())
    }

    /// Width, height, depth and levels. An array of rows has its layers as its height.
    fn size(&self, wave: &Wave, lane: usize) -> Vector {
        let levels = Value::new(self.image.levels);
        let Some(level) = self.level(wave, lane).ok().and_then(|level| self.image.level(level)) else {
            return [UNDEFINED[0], UNDEFINED[0], UNDEFINED[0], levels];
        };
        let [width, height, depth] = level.extent.map(Value::new);
        [width, if self.shape == Shape::RowArray { depth } else { height }, depth, levels]
    }
}
