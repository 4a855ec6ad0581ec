//! Formatted access: image loads, stores, atomics and size queries, and typed buffer loads and stores.

mod descriptor;

use gcnc_isa::{Inst, Opcode};

use crate::access::{Action, Buffer, Place, Update, returned, update};
use crate::fault::{Cause, Result};
use crate::format::Format;
use crate::memory::Memory;
use crate::value::Value;
use crate::wave::{Wave, length};
use descriptor::{Image, Shape};

/// The `DST_SEL` of the first channel in memory; those below it are constants.
const SELECT_X: usize = 4;

/// One lane's texel, and how an instruction sees it.
struct Texel {
    place: Place,
    format: Format,
    selects: u32,
    /// Which components the instruction's registers hold.
    components: u8,
}

impl Texel {
    /// Each register's index and its `DST_SEL`.
    fn registers(&self) -> impl Iterator<Item = (usize, usize)> {
        let components = (0..4).filter(|component| self.components >> component & 1 == 1);
        components.map(|component| (self.selects >> (3 * component) & 7) as usize).enumerate()
    }

    fn byte(&self, index: usize) -> Place {
        let room = u64::from(self.place.room >= self.format.bytes() as u64);
        Place { address: self.place.address + index as u64, room }
    }

    fn load(&self, memory: &mut Memory, wave: &mut Wave, inst: &Inst, lane: usize) -> Result<()> {
        let (mut bits, mut poison) = (0, 0);
        for index in 0..self.format.bytes() {
            let byte = update(memory, self.byte(index), 1, |_| None)?;
            bits |= u128::from(byte.bits) << (8 * index);
            poison |= u128::from(byte.poison) << (8 * index);
        }
        let channels = self.format.decode(bits);
        for (register, select) in self.registers() {
            let value = match select.checked_sub(SELECT_X) {
                Some(channel) if poison & self.format.channel_mask(channel) != 0 => Value::POISON,
                Some(channel) => Value::new(channels[channel]),
                None => Value::new(if select == 1 { self.format.one() } else { 0 }),
            };
            wave.set_dword(inst.defs[0], register, lane, value);
        }
        Ok(())
    }

    fn store(&self, memory: &mut Memory, wave: &Wave, inst: &Inst, lane: usize) -> Result<()> {
        let (mut channels, mut poison) = ([0; 4], 0);
        for (register, select) in self.registers() {
            let Some(channel) = select.checked_sub(SELECT_X) else { continue };
            let value = wave.dword(inst.sources[0], register, lane);
            channels[channel] = value.bits as u32;
            poison |= if value.poison == 0 { 0 } else { self.format.channel_mask(channel) };
        }
        let bits = self.format.encode(channels);
        (0..self.format.bytes()).try_for_each(|index| {
            let byte = Value { bits: (bits >> (8 * index)) as u64, poison: (poison >> (8 * index)) as u64 };
            update(memory, self.byte(index), 1, |_| Some(byte)).map(drop)
        })
    }

    fn access(&self, memory: &mut Memory, wave: &mut Wave, inst: &Inst, action: &Action, lane: usize) -> Result<()> {
        let how = match action {
            Action::Load(_) => return self.load(memory, wave, inst, lane),
            Action::Store(_) => return self.store(memory, wave, inst, lane),
            Action::Atomic(how, _) => how,
        };
        let (data, compares) = (inst.sources[0], matches!(how, Update::CompareSwap));
        if self.format.bytes() != 4 || length(data) != 1 + usize::from(compares) {
            return Err(Cause::Unsupported("an image atomic that is not 32 bits wide"));
        }
        let new = wave.dword(data, 0, lane);
        let expected = if compares { wave.dword(data, 1, lane) } else { Value::ZERO };
        let old = update(memory, self.place, 4, |old| Some(how.apply(old, new, expected, wave.float_mode)))?;
        wave.write(returned(inst.defs[0], 1), lane, old);
        Ok(())
    }
}

/// Runs a buffer load or store that converts a format.
pub fn typed_buffer(memory: &mut Memory, wave: &mut Wave, inst: &Inst, action: &Action) -> Result<()> {
    if inst.opcode.format() == gcnc_isa::Format::Mtbuf {
        return Err(Cause::Unsupported("a buffer format in the instruction"));
    }
    for lane in wave.active_lanes()? {
        let buffer = Buffer::new(wave.descriptor(inst.sources[2])?)?;
        let format = Format::from_code(buffer.control >> 12 & 0x7f).ok_or(Cause::Unsupported("this buffer format"))?;
        let components = (1 << length(inst.defs[0]).max(length(inst.sources[0]))) - 1;
        let texel = Texel { place: buffer.place(wave, inst, lane)?, format, selects: buffer.control, components };
        texel.access(memory, wave, inst, action, lane)?;
    }
    Ok(())
}

/// Runs an image instruction; `action` is what it does to a texel, unless it is a query or samples.
pub fn image(memory: &mut Memory, wave: &mut Wave, inst: &Inst, action: Option<&Action>) -> Result<()> {
    let shape = Shape::from_dim(inst.mods.format.into()).ok_or(Cause::Unsupported("a multisampled image"))?;
    for lane in wave.active_lanes()? {
        let image = Image::new(wave.descriptor(inst.sources[1])?).map_err(Cause::Unsupported)?;
        if inst.opcode == Opcode::ImageGetResinfo {
            query_size(wave, inst, &image, shape, lane);
            continue;
        }
        let action = action.ok_or(Cause::Unsupported("sampling"))?;
        let (mut position, mut level) = ([0; 3], 0);
        for (index, &register) in inst.addresses().iter().enumerate() {
            let coordinate =
                wave.read(gcnc_isa::Operand::Vector(register, 1), lane).defined("an image coordinate")? as u32;
            *shape.axes().get(index).map_or(&mut level, |&axis| &mut position[axis]) = coordinate;
        }
        let address = image.texel(position).filter(|_| level == 0);
        let place = Place { address: address.unwrap_or(0), room: address.map_or(0, |_| u64::MAX) };
        let texel = Texel { place, format: image.format, selects: image.selects, components: inst.mods.mask };
        texel.access(memory, wave, inst, action, lane)?;
    }
    Ok(())
}

fn query_size(wave: &mut Wave, inst: &Inst, image: &Image, shape: Shape, lane: usize) {
    let level = wave.read(gcnc_isa::Operand::Vector(inst.addresses[0], 1), lane);
    let components = (0..4).filter(|component| inst.mods.mask >> component & 1 == 1);
    for (register, component) in components.enumerate() {
        let size = match shape.axes().get(component) {
            _ if component == 3 => Value::new(1u32),
            Some(&axis) if level == Value::ZERO => Value::new(image.extent[axis]),
            _ => Value::POISON,
        };
        wave.set_dword(inst.defs[0], register, lane, size);
    }
}
