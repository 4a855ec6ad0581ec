//! The formats that have a layout: memory, interpolation from workgroup memory, and exports.

use super::{Decoder, bits};
use crate::layout::{self, Field, Layout, NO_ADDRESS};
use crate::operand::scalar_code;
use crate::shape::DIM_1D_ARRAY;
use crate::{Features, Flags, Format, Generation, Inst, Kind, Modifiers, Opcode, Operand, Scope, Traits};

/// An instruction's fixed dwords, seen through their layout.
struct Fields {
    layout: &'static Layout,
    words: [u32; 3],
}

impl Fields {
    fn values(&self) -> impl Iterator<Item = (Field, u32)> {
        self.layout.fields.iter().map(|&(field, low, width)| {
            let (value, unused) =
                (bits(self.words[usize::from(low / 32)], (low % 32).into(), width.into()), 32 - width);
            (field, if field == Field::SignedImm { ((value << unused) as i32 >> unused) as u32 } else { value })
        })
    }

    fn get(&self, wanted: Field) -> Option<u32> {
        self.values().find(|&(field, _)| field == wanted).map(|(_, value)| value)
    }

    fn has_stray_bits(&self) -> bool {
        let mut rest = self.words;
        rest[0] &= !self.layout.mask;
        for &(_, low, width) in self.layout.fields {
            rest[usize::from(low / 32)] &= !(((1 << width) - 1) << (low % 32));
        }
        rest != [0; 3]
    }

    fn modifiers(&self, opcode: Opcode) -> Modifiers {
        let mut mods = Modifiers::default();
        for (field, value) in self.values() {
            match field {
                Field::Flag(flag) => mods.flags.set(flag, value == 1),
                Field::Imm | Field::SignedImm => mods.imm = value as i32,
                Field::ImmPart(shift) => mods.imm |= (value << shift) as i32,
                Field::HighResult => mods.op_sel = (value << 3) as u8,
                Field::Mask => mods.mask = value as u8,
                Field::Format => mods.format = value as u8,
                Field::Slices => mods.format = DIM_1D_ARRAY * value as u8,
                Field::Scope => mods.scope = Scope::ALL[value as usize],
                Field::Hint if opcode.is(Traits::ATOMIC) => {
                    mods.flags.set(Flags::GLC, value & 1 == 1);
                    mods.hint = value as u8 & !1;
                }
                Field::Hint => mods.hint = value as u8,
                _ => {}
            }
        }
        mods
    }
}

impl Decoder<'_> {
    pub(super) fn by_layout(&mut self, first: u32) -> Option<Inst> {
        let generation = self.target.generation;
        let layout = *layout::all(generation).iter().find(|layout| first & layout.mask == layout.bits)?;
        let mut fields = Fields { layout, words: [first, 0, 0] };
        for word in &mut fields.words[1..layout.dwords] {
            *word = self.next_dword()?;
        }
        if generation == Generation::Gfx9 && layout.format == Format::Smem {
            move_offset_register(&mut fields.words);
        }
        let parts =
            fields.values().map(|(field, value)| if let Field::Number(shift) = field { value << shift } else { 0 });
        let opcode = Opcode::by_number(layout.format, parts.sum(), self.target)?;
        // A few instructions arrange their format's bits in a way of their own.
        fields.layout = layout::of(opcode, generation)?;
        if first & fields.layout.mask != fields.layout.bits || fields.has_stray_bits() {
            return None;
        }
        let mut inst = Inst::with_shapes(opcode, fields.modifiers(opcode), self.target, self.wave);
        fields.values().for_each(|(field, value)| self.choose_addresses(&mut inst, field, value));
        for (field, value) in fields.values() {
            match field {
                Field::Def => self.renumber(&mut inst.defs[0], value)?,
                Field::Data => {
                    self.renumber(&mut inst.defs[0], value)?;
                    self.renumber(&mut inst.sources[0], value)?;
                }
                Field::Vgpr(index) | Field::Optional(index, _) => {
                    self.renumber(&mut inst.sources[usize::from(index)], value)?
                }
                Field::Sgpr(index, shift) => self.renumber(&mut inst.sources[usize::from(index)], value << shift)?,
                Field::ScalarOffset if inst.sources[3] != Operand::Off => {
                    inst.sources[3] = self.scalar_offset(value)?
                }
                _ => {}
            }
        }
        if layout.format == Format::Mimg {
            self.image_addresses(&mut inst, &fields)?;
        }
        Some(inst)
    }

    /// Adds or drops the address operands that a field says are or are not there.
    fn choose_addresses(&self, inst: &mut Inst, field: Field, value: u32) {
        let both = self.target.supports(Features::SCRATCH_TWO_ADDRESSES);
        let [_, lane, base, _] = &mut inst.sources;
        match (field, inst.opcode.format()) {
            (Field::Present(1), _) if value == 0 => *lane = Operand::Off,
            (Field::Optional(index, none), _) if value == none.into() => {
                inst.sources[usize::from(index)] = Operand::Off
            }
            (Field::Optional(..), Format::Global) if *lane != Operand::Off => {
                (*lane, *base) = (Operand::Vector(0, 1), Operand::Scalar(0, 2));
            }
            (Field::Optional(..), Format::Scratch) if both => *base = Operand::Scalar(0, 1),
            (Field::Optional(..), Format::Scratch) if value == NO_ADDRESS.into() => *lane = Operand::Off,
            (Field::Optional(..), Format::Scratch) => (*lane, *base) = (Operand::Off, Operand::Scalar(0, 1)),
            _ => {}
        }
    }

    fn scalar_offset(&self, code: u32) -> Option<Operand> {
        if code >= 128 {
            return Operand::from_inline_code(code, Kind::B32);
        }
        Some(match scalar_code(code as u8, self.target)? {
            Operand::NULL if self.target.generation == Generation::Gfx12 => Operand::Const(0),
            register => Operand::Scalar(register, 1),
        })
    }

    fn image_addresses(&mut self, inst: &mut Inst, fields: &Fields) -> Option<()> {
        let in_fields = fields.values().filter(|(field, _)| matches!(field, Field::Address(_)));
        let mut named: Vec<u8> = in_fields.map(|(_, register)| register as u8).collect();
        for _ in 0..fields.get(Field::AddressDwords).unwrap_or(0) {
            named.extend(self.next_dword()?.to_le_bytes());
        }
        let (count, last) = (inst.addresses.len(), *named.last()?);
        if named.len() > 1 && named.len() < count && !self.target.supports(Features::PARTIAL_NSA) {
            return None;
        }
        inst.addresses = named.into_iter().chain((last..=u8::MAX).skip(1)).take(count).collect();
        (inst.addresses.len() == count).then_some(())
    }
}

/// gfx9 can also name a scalar load's offset register in the place of the immediate. Rewrites that to the other form.
fn move_offset_register(words: &mut [u32; 3]) {
    const HAS_REGISTER: u32 = 1 << 14;
    const HAS_IMMEDIATE: u32 = 1 << 17;
    if words[0] & (HAS_IMMEDIATE | HAS_REGISTER) == 0 {
        words[0] |= HAS_IMMEDIATE | HAS_REGISTER;
        words[1] <<= 25;
    }
}
