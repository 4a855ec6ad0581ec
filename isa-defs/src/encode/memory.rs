//! The formats that have a layout: memory, interpolation from workgroup memory, and exports.

use super::{Encoder, NO_SUCH_MODIFIER, OUT_OF_RANGE, Result, require, vgpr};
use crate::layout::{self, Field, NO_ADDRESS};
use crate::operand::inline_code;
use crate::shape::has_slices;
use crate::{Features, Flags, Format, Generation, Inst, Kind, Opcode, Operand, Scope, Traits};

impl Encoder<'_> {
    pub(super) fn by_layout(&mut self, inst: &Inst, number: u32) -> Result<()> {
        let layout = layout::of(inst.opcode, self.target.generation).ok_or("the target lacks the format")?;
        let mods = &inst.mods;
        let has_scopes = self.target.supports(Features::CACHE_SCOPES);
        let returns = if has_scopes && inst.opcode.is(Traits::ATOMIC) { Flags::GLC } else { Flags::empty() };
        require((layout.flags | returns).contains(mods.flags), NO_SUCH_MODIFIER)?;
        require(has_scopes || mods.scope == Scope::Cu && mods.hint == 0, NO_SUCH_MODIFIER)?;
        let scattered = self.check_operands(inst)?;

        let mut words = [layout.bits, 0, 0];
        for &(field, low, width) in layout.fields {
            let mask = (1 << width) - 1;
            let value = match field {
                Field::Number(shift) => number >> shift & mask,
                Field::ImmPart(shift) if (0..256).contains(&mods.imm) => mods.imm as u32 >> shift & mask,
                Field::SignedImm if (-1..=0).contains(&(mods.imm >> (width - 1))) => mods.imm as u32 & mask,
                Field::SignedImm | Field::ImmPart(_) => return Err(OUT_OF_RANGE),
                Field::AddressDwords => scattered.len().div_ceil(4) as u32,
                _ => self.field(inst, field)?,
            };
            require(value <= mask, OUT_OF_RANGE)?;
            words[usize::from(low / 32)] |= value << (low % 32);
        }
        self.words.extend_from_slice(&words[..layout.dwords]);
        let word = |four: &[u8]| four.iter().rev().fold(0, |word, &register| word << 8 | u32::from(register));
        self.words.extend(scattered.chunks(4).map(word));
        Ok(())
    }

    /// Refuses operands that the fields would silently change. Gives the image addresses that need further dwords.
    fn check_operands<'a>(&self, inst: &'a Inst) -> Result<&'a [u8]> {
        let (opcode, target) = (inst.opcode, self.target);
        let ([def, _], [data, lane, base, _]) = (inst.defs, inst.sources);
        if opcode.is(Traits::ATOMIC) && opcode.format() != Format::Ds {
            require(inst.mods.has(Flags::GLC) == (def != Operand::Off), "an atomic returns exactly if it has GLC")?;
        }
        match opcode.format() {
            Format::Mubuf | Format::Mtbuf => {
                let wanted = (inst.mods.flags & (Flags::OFFEN | Flags::IDXEN)).bits().count_ones();
                require(lane.count() == wanted as usize, "the address does not match OFFEN and IDXEN")?;
            }
            Format::Global if !is_bare(opcode) => {
                require(lane.count() + base.count() / 2 == 2, "the address must be 64 bits, or a base and an offset")?;
            }
            Format::Scratch => {
                let needs = match (lane, base) {
                    (Operand::Off, Operand::Off) => Features::SCRATCH_NO_ADDRESS,
                    (Operand::Off, _) | (_, Operand::Off) => Features::empty(),
                    _ => Features::SCRATCH_TWO_ADDRESSES,
                };
                require(target.supports(needs), "the target lacks this way to address scratch")?;
            }
            Format::Mimg => {
                require(!inst.addresses.is_empty() && inst.sources[3] == Operand::Off, "addresses must be VGPRs")?;
                require(data == Operand::Off || vgpr(data).is_ok(), "the data must be in VGPRs")?;
                if inst.addresses.are_consecutive_from(0) {
                    return Ok(&[]);
                }
                let fields = target.address_fields(opcode).min(inst.addresses.len());
                let partial = target.supports(Features::PARTIAL_NSA) && inst.addresses.are_consecutive_from(fields - 1);
                require(fields == inst.addresses.len() || partial, "too many of the addresses are scattered")?;
                return Ok(if target.generation == Generation::Gfx12 { &[] } else { &inst.addresses[1..fields] });
            }
            _ => {}
        }
        Ok(&[])
    }

    #[inline]
    fn field(&self, inst: &Inst, field: Field) -> Result<u32> {
        let mods = &inst.mods;
        let source = |index: u8| inst.sources[usize::from(index)];
        Ok(match field {
            Field::Def if inst.opcode.format() == Format::Smem => self.sgpr(inst.defs[0])?,
            Field::Def => vgpr(inst.defs[0])?,
            Field::Data => match (inst.defs[0], source(0)) {
                (Operand::Off, data) | (data, Operand::Off) => vgpr(data)?,
                (def, data) if vgpr(def) == vgpr(data) => vgpr(data)?,
                _ => return Err("an atomic returns in the registers of its data"),
            },
            Field::Vgpr(index) => match source(index) {
                Operand::Const(vertex) if inst.opcode == Opcode::VInterpMovF32 => vertex,
                operand => vgpr(operand)?,
            },
            Field::Sgpr(index, shift) => {
                let code = self.sgpr(source(index))?;
                require(code % (1 << shift) == 0, "an operand must be aligned SGPRs").map(|()| code >> shift)?
            }
            Field::Optional(index, none) => match source(index) {
                Operand::Off if inst.opcode.format() == Format::Smem && is_bare(inst.opcode) => 0,
                Operand::Off if self.lacks_any_address(inst) => NO_ADDRESS.into(),
                Operand::Off => none.into(),
                operand => self.sgpr(operand)?,
            },
            Field::Present(index) => (source(index) != Operand::Off).into(),
            Field::ScalarOffset => match source(3) {
                Operand::Off if is_bare(inst.opcode) => 0,
                Operand::Const(0) | Operand::Off if self.target.generation == Generation::Gfx12 => {
                    self.sgpr(Operand::Scalar(Operand::NULL, 1))?
                }
                Operand::Off => inline_code(0, Kind::B32).ok_or(OUT_OF_RANGE)?,
                Operand::Const(bits) => inline_code(bits, Kind::B32).ok_or("the scalar offset takes no literal")?,
                operand => self.sgpr(operand)?,
            },
            Field::Address(index) => inst.addresses.get(usize::from(index)).map_or(0, |&register| register.into()),
            Field::Slices => has_slices(mods.format).into(),
            Field::Filler(value) => value.into(),
            Field::Flag(flag) => mods.has(flag).into(),
            Field::Imm => mods.imm as u32,
            Field::HighResult => u32::from(mods.op_sel >> 3),
            Field::Mask => mods.mask.into(),
            Field::Format => mods.format.into(),
            Field::Scope => mods.scope as u32,
            Field::Hint => u32::from(mods.hint) | u32::from(mods.has(Flags::GLC)),
            Field::Number(_) | Field::SignedImm | Field::ImmPart(_) | Field::AddressDwords => 0,
        })
    }

    /// Whether it is a scratch access with no address register, on a target that has no bit to say so.
    fn lacks_any_address(&self, inst: &Inst) -> bool {
        inst.opcode.format() == Format::Scratch
            && inst.sources[1] == Operand::Off
            && !self.target.supports(Features::SCRATCH_TWO_ADDRESSES)
    }
}

/// Whether a memory instruction names no memory, like a cache invalidation.
fn is_bare(opcode: Opcode) -> bool {
    opcode.sources().is_empty() && (opcode.defs().is_empty() || opcode.format() == Format::Smem)
}
