//! What an instruction must obey whatever the values in its registers: operand limits, register counts and clauses.

use gcnc_isa::{
    Class, Decoded, Extension, Features, Flags, Format, Generation, Hazards, Inst, Kind, Opcode, Operand, Target,
    Traits, WaveSize, fits_pair,
};

use crate::fault::{Cause, Result};
use crate::footprint::{Footprint, Registers, VCC};
use crate::pipeline::Author;
use crate::wave::Wave;

fn require(condition: bool, rule: &'static str) -> Result<()> {
    if condition { Ok(()) } else { Err(Cause::Protocol(rule)) }
}

/// Checks what depends on the instruction alone.
pub fn check_instruction(decoded: &Decoded, target: &Target, wave: WaveSize) -> Result<()> {
    let inst = &decoded.inst;
    if let Some(partner) = &decoded.partner {
        require(wave == WaveSize::Wave32, "a dual instruction needs a wave of 32")?;
        require(
            fits_pair(inst, partner, target),
            "the halves of a dual instruction share a bank or read too many scalars",
        )?;
    }
    for inst in decoded.partner.iter().chain([inst]) {
        inst.reads().chain(inst.defs).try_for_each(|operand| check_scalar_register(operand, target))?;
    }
    if inst.mods.has(Flags::GDS) {
        return Err(Cause::Unsupported("the global data share"));
    }
    match inst.opcode.format() {
        Format::Valu | Format::Vop3p => check_vector_operands(inst, target),
        Format::Mimg => {
            let writes = inst.opcode.is(Traits::STORES | Traits::ATOMIC) && target.generation < Generation::Gfx12;
            require(!writes || inst.mods.has(Flags::UNORM), "an image store or atomic needs UNORM")?;
            let fields = target.address_fields(inst.opcode);
            let fits = inst.addresses.are_consecutive_from(fields - 1);
            require(fits, "the target is unstable with this many scattered addresses")
        }
        Format::Smem | Format::Flat | Format::Scratch => {
            require(target.offsets(inst.opcode).contains(&inst.mods.imm), "the target mishandles this offset")?;
            require(Registers::of(inst.defs[0]).scalar >> Operand::M0 == 0, "a scalar load cannot write M0 or EXEC")
        }
        _ if inst.opcode.is(Traits::BRANCHES)
            && inst.mods.imm == 0x3f
            && target.hazards.contains(Hazards::BRANCH_OFFSET_3F) =>
        {
            Err(Cause::Hazard("a branch has the offset 0x3f"))
        }
        _ => Ok(()),
    }
}

fn check_scalar_register(operand: Operand, target: &Target) -> Result<()> {
    let Operand::Scalar(first, count) = operand else { return Ok(()) };
    if first == Operand::NULL {
        return require(target.supports(Features::NULL_REGISTER), "the target has no null register");
    }
    require(first % count.clamp(1, 4).next_power_of_two() == 0, "a tuple of SGPRs is misaligned")?;
    let ends = [target.sgprs as u8, Operand::TTMP, Operand::M0, Operand::NULL, 128];
    // Where VCC follows the SGPRs directly, a tuple may run into it.
    let end = ends.into_iter().filter(|&end| end != Operand::VCC).find(|&end| first < end).unwrap_or(0);
    if first + count > end { Err(Cause::Register('s', end.into())) } else { Ok(()) }
}

fn check_vector_operands(inst: &Inst, target: &Target) -> Result<()> {
    use Opcode::*;
    let is_vector = |index: usize| matches!(inst.sources[index], Operand::Vector(..));
    let fits = match inst.opcode {
        VReadlaneB32 | VPermlane16B32 | VPermlanex16B32 => is_vector(0) && !is_vector(1) && !is_vector(2),
        VReadfirstlaneB32 | VPermlane64B32 | VSwapB32 | VSwapB16 | VMovrelsB32 | VMovrelsdB32 => is_vector(0),
        opcode if opcode == VWritelaneB32 || opcode.defs() == [Kind::Sgpr] => !is_vector(0) && !is_vector(1),
        opcode => opcode.sources().iter().enumerate().all(|(index, &kind)| kind != Kind::Mask || !is_vector(index)),
    };
    require(fits, "an operand is in the wrong register file")?;
    check_modifiers(inst, target)?;
    require(
        scalar_values(inst) <= target.constant_bus(inst.opcode).into(),
        "the instruction reads too many SGPRs and literals",
    )
}

fn check_modifiers(inst: &Inst, target: &Target) -> Result<()> {
    let (opcode, name) = (inst.opcode, inst.opcode.mnemonic());
    if matches!(inst.mods.extension, Extension::Dpp { .. } | Extension::Dpp8(_)) {
        let subtracts = name.contains("subrev") && !opcode.defs()[0].is_float();
        let shifts =
            name.contains("rev_") && name.contains("sh") && target.hazards.contains(Hazards::REVERSED_SHIFT_DPP);
        if subtracts || shifts {
            return Err(Cause::Hazard("DPP on a reversed integer operation moves its second operand"));
        }
    }
    if opcode.format() != Format::Valu || name.contains("permlane") {
        return Ok(());
    }
    let halves = opcode.sources().iter().enumerate().chain(opcode.defs().first().map(|kind| (3, kind)));
    let selectable: u8 = halves.map(|(bit, kind)| u8::from(kind.is_half() && !name.contains("legacy")) << bit).sum();
    require(inst.mods.op_sel & !selectable == 0, "this instruction ignores the choice of a register's half")
}

/// How many values an instruction takes over the constant bus.
fn scalar_values(inst: &Inst) -> usize {
    let mut seen = Vec::new();
    for (index, &source) in inst.sources.iter().enumerate() {
        let kind = inst.source_kind(index);
        let is_wide = matches!(kind, Kind::B64 | Kind::F64);
        let value = match source {
            Operand::Scalar(Operand::NULL, _) => continue,
            // The lane of `v_writelane` can come from M0 by a path of its own.
            Operand::Scalar(Operand::M0, _) if inst.opcode == Opcode::VWritelaneB32 && index == 1 => continue,
            Operand::Scalar(first, _) => (Operand::Scalar(first, 1), kind == Kind::Mask),
            Operand::Special(_) if source.constant(kind).is_none() => (source, false),
            _ => match source.literal(kind) {
                Some(bits) => (Operand::Literal(bits), is_wide),
                None => continue,
            },
        };
        if !seen.contains(&value) {
            seen.push(value);
        }
    }
    seen.len()
}

/// Faults if the instruction names registers that the wave was not given.
#[inline]
pub fn check_registers(wave: &mut Wave, footprint: &Footprint) -> Result<()> {
    if footprint.vgpr_end > wave.vgprs.len() {
        return Err(Cause::Register('v', footprint.vgpr_end - 1));
    }
    let named = wave.named_sgprs | footprint.touched().scalar;
    if named == std::mem::replace(&mut wave.named_sgprs, named) || wave.declared_sgprs == usize::MAX {
        return Ok(());
    }
    // VCC is the top pair of the allocation, and FLAT_SCRATCH the third from the top.
    let count = (u128::BITS - (named & ((1 << wave.target.sgprs) - 1)).leading_zeros()) as usize;
    let extra = if named >> Operand::FLAT_SCRATCH & 3 != 0 { 6 } else { 2 * usize::from(named & VCC != 0) };
    if count + extra > wave.declared_sgprs { Err(Cause::Register('s', count.saturating_sub(1))) } else { Ok(()) }
}

/// Instructions that may share a clause have the same one of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct ClauseType {
    class: Class,
    flat: bool,
    /// Whether it is an image access, and a sample, where that matters.
    image: Option<bool>,
    stores: bool,
    atomic: bool,
}

impl ClauseType {
    fn of(opcode: Opcode, target: &Target) -> Option<ClauseType> {
        let class = match opcode.class() {
            _ if opcode.is_valu() || opcode.format() == Format::Vinterp => Class::FullRate,
            class @ (Class::Smem | Class::Vmem | Class::Lds) if opcode.format() != Format::Ldsdir => class,
            _ => return None,
        };
        let is = |traits| class == Class::Vmem && opcode.is(traits);
        let sets_images_apart = opcode.format() == Format::Mimg && target.generation == Generation::Gfx11;
        let image = sets_images_apart.then(|| is(Traits::SAMPLES) || opcode == Opcode::ImageMsaaLoad);
        Some(ClauseType {
            class,
            flat: opcode.format() == Format::Flat,
            image,
            stores: is(Traits::STORES),
            atomic: is(Traits::ATOMIC),
        })
    }
}

/// The clause that a wave is in.
#[derive(Default)]
pub struct Clause {
    remaining: u8,
    /// Known from its first instruction on.
    kind: Option<ClauseType>,
}

impl Clause {
    pub fn begin(&mut self, imm: i32, target: &Target) -> Result<()> {
        *self = Clause { remaining: (imm & 63) as u8 + 1, kind: None };
        require((2..=target.longest_clause).contains(&self.remaining), "the clause is too short or too long")
    }

    #[inline]
    pub fn admit(&mut self, decoded: &Decoded, target: &Target, author: Author) -> Result<()> {
        if self.remaining == 0 {
            return Ok(());
        }
        self.remaining -= 1;
        let opcode = decoded.inst.opcode;
        // On gfx10 LLVM puts a hazard's fix inside a clause, and counts returning atomics as loads.
        let is_waived = author == Author::Llvm && target.generation < Generation::Gfx11;
        if is_waived && opcode == Opcode::SWaitcntVscnt {
            return Ok(());
        }
        if let Some(kind) = self.kind {
            let delays = opcode == Opcode::SDelayAlu && kind.class != Class::FullRate;
            if delays || matches!(opcode, Opcode::SNop | Opcode::SSleep) {
                return Ok(());
            }
        }
        if opcode.format() == Format::Mimg && decoded.dwords > 2 && target.hazards.contains(Hazards::NSA_IN_CLAUSE) {
            return Err(Cause::Hazard("an image instruction with scattered addresses is in a clause"));
        }
        let kind = ClauseType::of(opcode, target).ok_or(Cause::Protocol("this instruction cannot be in a clause"))?;
        let kind = ClauseType { atomic: kind.atomic && !is_waived, ..kind };
        require(*self.kind.get_or_insert(kind) == kind, "a clause mixes types of instruction")
    }
}
