//! Machine words to instructions.

use crate::constant::{self, LITERAL};
use crate::layout::{DPP, Field, Flag, LAYOUTS, NO_SCRATCH_BASE, vop3_base};
use crate::{Format, Inst, Kind, Opcode, Operand, WaveSize, encode};

/// The instruction at the start of `words`, and its length in dwords.
///
/// Gives `None` unless the words are just what the encoder writes for it, so no field is ever ignored.
pub fn decode(words: &[u32], wave: WaveSize) -> Option<(Inst, usize)> {
    let first = *words.first()?;
    let layout = LAYOUTS.iter().filter(|layout| first & layout.mask == layout.bits).max_by_key(|layout| layout.mask)?;
    let bits = words.get(..layout.dwords)?.iter().rev().fold(0, |bits, &word| bits << 32 | u64::from(word));
    let read = |low: u32, width: u32| (bits >> low) as u32 & ((1 << width) - 1);
    let number = layout.fields.iter().find(|field| field.0 == Field::Number).map_or(0, |field| read(field.1, field.2));
    let opcode = Opcode::by_number(layout.format, number).or_else(|| {
        let shorter = [Format::Vop1, Format::Vop2, Format::Vopc].into_iter().filter(|_| layout.format == Format::Vop3);
        shorter.into_iter().find_map(|format| Opcode::by_number(format, number.checked_sub(vop3_base(format))?))
    })?;

    let mut inst = Inst::new(opcode, &[], &[]);
    for &(field, low, width) in layout.fields {
        match field {
            Field::Modifier(Flag::Abs) if opcode.defs().len() == 2 => {}
            Field::Modifier(Flag::SignedImm) => {
                inst.mods.imm = (read(low, width) << (32 - width)) as i32 >> (32 - width)
            }
            Field::Modifier(flag) => flag.set(&mut inst.mods, read(low, width) as i32),
            _ => {}
        }
    }
    let saddr = matches!(layout.format, Format::Global | Format::Scratch).then(|| read(48, 7));
    inst.fill_in_shapes(wave, saddr);
    let tail = &words[layout.dwords..];
    for &(field, low, width) in layout.fields {
        let value = read(low, width);
        match field {
            Field::Def(index) => renumber(&mut inst.defs[index], value),
            Field::Data => [&mut inst.defs[0], &mut inst.sources[0]].into_iter().for_each(|data| renumber(data, value)),
            Field::Vgpr(index) => renumber(&mut inst.sources[index], value),
            Field::Sgpr(index, 0) if value == Operand::NULL.into() => inst.sources[index] = Operand::Off,
            Field::Sgpr(index, shift) => renumber(&mut inst.sources[index], value << shift),
            Field::Source(index) if inst.sources[index] != Operand::Off => {
                read_source(&mut inst, index, value, tail, wave)?
            }
            _ => {}
        }
    }
    if layout.format == Format::Mimg {
        for index in 0..inst.image_addresses().len().saturating_sub(1) {
            let scattered = || Some(tail.get(index / 4)? >> (8 * (index % 4)) & 255);
            let register = if read(1, 2) == 0 { read(32, 8) + 1 + index as u32 } else { scattered()? };
            renumber(&mut inst.sources[4 + index], register);
        }
    }
    let mut again = Vec::with_capacity(5);
    encode(&inst, &mut again).ok()?;
    words.starts_with(&again).then_some((inst, again.len()))
}

fn renumber(operand: &mut Operand, number: u32) {
    match operand {
        Operand::Scalar(first, _) | Operand::Vector(first, _) => *first = number as u8,
        Operand::Const(bits) => *bits = number,
        Operand::Off => {}
    }
}

fn read_source(inst: &mut Inst, index: usize, code: u32, tail: &[u32], wave: WaveSize) -> Option<()> {
    let kind = inst.opcode.sources().get(index).copied().unwrap_or(Kind::B32);
    inst.sources[index] = match code {
        0..128 => Operand::Scalar(code as u8, kind.dwords(wave)),
        256.. => Operand::Vector(code as u8, kind.dwords(wave)),
        LITERAL => Operand::Const(*tail.first()?),
        DPP => {
            inst.mods.quad_permute = Some((tail.first()? >> 8) as u8);
            Operand::Vector(tail[0] as u8, 1)
        }
        _ => Operand::Const(constant::value(code, kind)?),
    };
    Some(())
}

impl Inst {
    /// An instruction with the operands that its modifiers call for. Lane masks are in VCC, and the rest in register 0.
    pub fn with_shapes(opcode: Opcode, mods: crate::Modifiers, wave: WaveSize) -> Inst {
        let mut inst = Inst { mods, ..Inst::new(opcode, &[], &[]) };
        inst.fill_in_shapes(wave, Some(Operand::NULL.into()));
        inst
    }

    fn fill_in_shapes(&mut self, wave: WaveSize, saddr: Option<u32>) {
        let (opcode, mods) = (self.opcode, self.mods);
        let scalar = opcode.format() as u8 <= Format::Smem as u8;
        let shape = |&kind: &Kind| match kind {
            Kind::Mask => Operand::Scalar(Operand::VCC, kind.dwords(wave)),
            _ if scalar || kind == Kind::Sgpr => Operand::Scalar(0, kind.dwords(wave)),
            _ => Operand::Vector(0, kind.dwords(wave)),
        };
        self.defs.iter_mut().zip(opcode.defs()).for_each(|(def, kind)| *def = shape(kind));
        self.sources.iter_mut().zip(opcode.sources()).for_each(|(source, kind)| *source = shape(kind));
        let vector = |count: u8| if count == 0 { Operand::Off } else { Operand::Vector(0, count) };
        let (off, has_base) = (Operand::Off, saddr.is_some_and(|saddr| saddr < Operand::NULL.into()));
        let address: &[Operand] = match opcode.format() {
            Format::Mubuf if matches!(opcode, Opcode::BufferGl0Inv | Opcode::BufferGl1Inv) => return,
            Format::Mubuf | Format::Mtbuf => {
                &[vector(u8::from(mods.offen) + u8::from(mods.idxen)), Operand::Scalar(0, 4), Operand::Const(0)]
            }
            Format::Global if has_base => &[vector(1), Operand::Scalar(0, 2)],
            Format::Global => &[vector(2), off],
            Format::Scratch if has_base => &[off, Operand::Scalar(0, 1)],
            Format::Scratch => &[vector((saddr != Some(NO_SCRATCH_BASE)).into()), off],
            Format::Mimg => return self.fill_in_image_shapes(),
            Format::Vintrp if opcode == Opcode::VInterpMovF32 => return self.sources[0] = Operand::Const(0),
            Format::Exp => {
                let on =
                    |index: usize| if mods.compressed { mods.mask >> (2 * index) & 3 } else { mods.mask >> index & 1 };
                return (0..4).filter(|&index| on(index) == 0).for_each(|index| self.sources[index] = off);
            }
            _ => return,
        };
        self.sources[1..=address.len()].copy_from_slice(address);
        if self.sources[0] != off && !mods.glc {
            self.defs[0] = off;
        }
    }

    fn fill_in_image_shapes(&mut self) {
        let has = |part: &str| usize::from(self.opcode.mnemonic().split('_').any(|word| word == part));
        let channels = if has("gather4") == 1 { 4 } else { self.mods.mask.count_ones().max(1) as u8 };
        let data = Operand::Vector(0, channels);
        let writes = has("store") + has("atomic") > 0;
        if writes {
            self.sources[0] = data;
        }
        if !writes || has("atomic") == 1 && self.mods.glc {
            self.defs[0] = data;
        }
        self.sources[1] = Operand::Scalar(0, 8);
        if has("sample") + has("gather4") + has("lod") > 0 {
            self.sources[2] = Operand::Scalar(0, 4);
        }
        let (coordinates, gradients) =
            [(1, 2), (2, 4), (3, 6), (3, 4), (2, 2), (3, 4), (3, 4), (4, 4)][usize::from(self.mods.format & 7)];
        let extras: usize = ["o", "b", "c", "l", "cl", "mip"].into_iter().map(has).sum();
        let count = if has("resinfo") == 1 { 1 } else { coordinates + extras + has("d") * gradients };
        self.sources[3..3 + count].fill(Operand::Vector(0, 1));
    }
}
