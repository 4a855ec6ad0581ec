//! Buffer loads and stores that convert a format.

use gcnc_isa::{Generation, Inst, Traits};

use super::descriptor::bits;
use super::operands::{Data, has_word};
use crate::access::Buffer;
use crate::fault::{Cause, Result};
use crate::format::{Format, Holder};
use crate::memory::Memory;
use crate::texel::{Select, Texels};
use crate::value::Value;
use crate::wave::Wave;

/// Runs a buffer load or store that converts a format.
pub fn typed_buffer(memory: &mut Memory, wave: &mut Wave, inst: &Inst) -> Result<()> {
    if wave.exec()? == 0 {
        return Ok(());
    }
    let words = wave.descriptor(inst.sources[2])?;
    let (buffer, texels) = (Buffer::new(words, wave.target)?, texels(inst, words, wave.target.generation)?);
    let count = inst.opcode.mnemonic().rsplit('_').next().map_or(0, str::len);
    let stores = inst.opcode.is(Traits::STORES);
    let registers = if stores { inst.sources[0] } else { inst.defs[0] };
    let data = Data { registers, halves: texels.map(|texels| texels.format).filter(|_| has_word(inst, "d16")) };
    for lane in wave.active_lanes()? {
        let Some(texels) = texels else {
            data.set(wave, lane, std::iter::repeat_n(Value::ZERO, if stores { 0 } else { registers.count() }), false);
            continue;
        };
        let place = buffer.place(wave, inst, lane)?;
        let address = (place.room >= texels.format.bytes() as u64).then_some(place.address);
        if address.is_some_and(|address| address % alignment(texels.format) != 0) {
            return Err(Cause::Protocol("a formatted access is not aligned to its fields"));
        }
        if !stores {
            data.set(wave, lane, texels.load(memory, address)?.into_iter().take(count), true);
        } else if let Some(address) = address {
            let component = |index| if index < count { data.get(wave, lane, index) } else { Value::ZERO };
            texels.store(memory, address, std::array::from_fn(component))?;
        }
    }
    Ok(())
}

/// The format of an access. A descriptor with the invalid one is unbound, whatever the instruction says.
fn texels(inst: &Inst, words: [u32; 4], generation: Generation) -> Result<Option<Texels>> {
    let code = bits(&words, 3, 12, if generation >= Generation::Gfx11 { 6 } else { 7 });
    if code >> if generation == Generation::Gfx9 { 3 } else { 0 } == 0 {
        return Ok(None);
    }
    let in_instruction = inst.opcode.format() == gcnc_isa::Format::Mtbuf;
    let (holder, code) =
        if in_instruction { (Holder::Instruction, inst.mods.format.into()) } else { (Holder::Buffer, code) };
    let format = Format::from_code(generation, holder, code).ok_or(Cause::Unsupported("this buffer format"))?;
    let identity = |field: u8| if format.width(field.into()) != 0 { Select::Field(field) } else { Select::Zero };
    Ok(Some(match in_instruction {
        true => Texels { format, selects: [0, 1, 2, 3].map(identity) },
        false => Texels::from_descriptor(format, words[3]),
    }))
}

/// What the address of a texel must be a multiple of: the size of a field, or of a packed texel.
fn alignment(format: Format) -> u64 {
    match format.width(0) {
        width @ (8 | 16 | 32) => u64::from(width / 8),
        _ => format.bytes() as u64,
    }
}
