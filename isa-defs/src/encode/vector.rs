//! The formats of the vector ALU.

use super::{Encoder, NO_SUCH_MODIFIER, OUT_OF_RANGE, Result, require, vgpr};
use crate::opcode::Short;
use crate::operand::FIRST_VGPR;
use crate::{
    Extension, Features, Flags, Format, Generation, Inst, Kind, Opcode, Operand, OutputScale, Sdwa, Target, Traits,
    dual,
};

/// The operand codes that say an extension follows. DPP8 that fetches inactive lanes has the next one.
pub const DPP8: u32 = 233;
pub const SDWA: u32 = 249;
pub const DPP16: u32 = 250;

/// What selects a register's high half in the short encodings of [`Features::TRUE16`].
const HIGH_HALF: u32 = 128;

/// The short encoding that the instruction gets, if any.
#[inline]
pub fn short_form(inst: &Inst, number: u32, target: &Target) -> Option<Short> {
    Short::of(number, target.generation)
        .filter(|&short| matches!(inst.mods.extension, Extension::Sdwa(_)) || fits_short(inst, short, target))
}

/// Which operand the short encodings' second field holds.
#[inline]
fn second(opcode: Opcode) -> usize {
    if opcode.is(Traits::MULTIPLIES_LITERAL) { 2 } else { 1 }
}

/// Whether the short encoding holds the operands and modifiers, SDWA aside.
#[inline]
pub fn fits_short(inst: &Inst, short: Short, target: &Target) -> bool {
    let mods = &inst.mods;
    let signs_fit =
        mods.neg | mods.abs == 0 || matches!(mods.extension, Extension::Dpp { .. }) && mods.neg | mods.abs < 4;
    signs_fit
        && !mods.has(Flags::CLAMP | Flags::LONG)
        && mods.scale == OutputScale::One
        && matches!(inst.sources[second(inst.opcode)], Operand::Vector(..) | Operand::Off)
        && masks_are_implied(inst, short, target)
        && if target.supports(Features::TRUE16) { halves_fit(inst) } else { mods.op_sel == 0 }
}

/// The mask that a short comparison writes.
#[inline]
fn implied_mask(opcode: Opcode, target: &Target) -> u8 {
    if opcode.writes_exec() && !target.supports(Features::CMPX_WRITES_MASK) { Operand::EXEC } else { Operand::VCC }
}

#[inline]
fn masks_are_implied(inst: &Inst, short: Short, target: &Target) -> bool {
    let is_vcc = |operand| matches!(operand, Operand::Scalar(Operand::VCC, _));
    match short {
        Short::Vop1 => true,
        Short::Vopc => matches!(inst.defs[0], Operand::Scalar(first, _) if first == implied_mask(inst.opcode, target)),
        Short::Vop2 => {
            (inst.opcode.defs().len() < 2 || is_vcc(inst.defs[1]))
                && (inst.opcode.sources().get(2) != Some(&Kind::Mask) || is_vcc(inst.sources[2]))
        }
    }
}

#[inline]
fn halves_fit(inst: &Inst) -> bool {
    if inst.mods.op_sel == 0 && !inst.opcode.has_halves() {
        return true;
    }
    let fits = |operand: Operand, kind: &Kind, bit: usize| match operand {
        Operand::Vector(first, _) if kind.is_half() => u32::from(first) < HIGH_HALF,
        _ => inst.mods.op_sel >> bit & 1 == 0,
    };
    inst.opcode.defs().first().is_none_or(|kind| fits(inst.defs[0], kind, 3))
        && inst.opcode.sources().iter().enumerate().all(|(index, kind)| fits(inst.sources[index], kind, index))
}

fn takes_dpp(opcode: Opcode, target: &Target) -> bool {
    let mut kinds = opcode.sources().iter().chain(opcode.defs());
    match opcode {
        Opcode::VWritelaneB32 | Opcode::VPermlane16B32 | Opcode::VPermlanex16B32 | Opcode::VPermlane64B32 => false,
        Opcode::VSwapB32 | Opcode::VSwapB16 => false,
        Opcode::VPkFmacF16 => !target.supports(Features::LONG_DPP),
        _ if opcode.format() == Format::Vop3p => matches!(opcode.defs(), [Kind::F16 | Kind::F32]),
        _ => !opcode.is(Traits::QUARTER) && !kinds.any(|kind| matches!(kind, Kind::B64 | Kind::F64 | Kind::Sgpr)),
    }
}

impl Encoder<'_> {
    #[inline]
    pub(super) fn vector(&mut self, inst: &Inst, number: u32) -> Result<()> {
        let Some(short) = short_form(inst, number, self.target) else { return self.long(inst, number) };
        let number = number - short.base(self.target.generation);
        let half = |bit: usize| u32::from(inst.mods.op_sel >> bit & 1) * HIGH_HALF;
        let (mut first, mut other) = self.short_sources(inst)?;
        first |= half(0);
        other |= half(second(inst.opcode));
        let extension = match inst.mods.extension {
            Extension::None => None,
            Extension::Sdwa(sdwa) => {
                Some(self.sdwa(inst, sdwa, short, [std::mem::replace(&mut first, SDWA), other])?)
            }
            _ => Some(self.dpp(inst, &mut first, true)?),
        };
        let operands = (other & 255) << 9 | first;
        self.words.push(match short {
            Short::Vopc => 0x7c00_0000 | number << 17 | operands,
            Short::Vop1 => 0x7e00_0000 | (self.result(inst)? | half(3)) << 17 | number << 9 | first,
            Short::Vop2 => number << 25 | (self.result(inst)? | half(3)) << 17 | operands,
        });
        self.extend(extension)
    }

    #[inline]
    fn short_sources(&mut self, inst: &Inst) -> Result<(u32, u32)> {
        if let Some(index) = inst.opcode.literal_operand() {
            self.implied_literal(inst.sources[index])?;
        }
        Ok((self.source(inst, 0)?, self.source(inst, second(inst.opcode))?))
    }

    #[inline]
    fn extend(&mut self, extension: Option<u32>) -> Result<()> {
        let Some(word) = extension else { return Ok(()) };
        self.words.push(word);
        require(self.literal.is_none(), "DPP and SDWA leave no room for a literal")
    }

    #[inline]
    fn result(&self, inst: &Inst) -> Result<u32> {
        match inst.opcode.defs().first() {
            Some(Kind::Mask | Kind::Sgpr) => self.sgpr(inst.defs[0]),
            _ => vgpr(inst.defs[0]),
        }
    }

    fn long(&mut self, inst: &Inst, number: u32) -> Result<()> {
        let (opcode, mods, target) = (inst.opcode, &inst.mods, self.target);
        require(!opcode.is(Traits::SHORT_ONLY), "the only encoding does not hold these operands and modifiers")?;
        require(mods.neg | mods.abs < 8 && mods.op_sel < 16, OUT_OF_RANGE)?;
        let selects_halves = || target.supports(Features::TRUE16) || Short::of(number, target.generation).is_none();
        require(mods.op_sel == 0 || selects_halves(), NO_SUCH_MODIFIER)?;
        if opcode.writes_exec() && implied_mask(opcode, target) == Operand::EXEC {
            require(masks_are_implied(inst, Short::Vopc, target), "the result must be EXEC")?;
        }
        if opcode.sources().len() == 4 {
            require(matches!(inst.sources[3], Operand::Scalar(Operand::VCC, _)), "the last operand must be VCC")?;
        }
        let middle = if opcode.defs().len() == 2 {
            require(mods.abs | mods.op_sel == 0, NO_SUCH_MODIFIER)?;
            self.sgpr(inst.defs[1])?
        } else {
            u32::from(mods.abs | mods.op_sel << 3)
        };
        let prefix = if target.generation == Generation::Gfx9 { 0xd000_0000 } else { 0xd400_0000 };
        self.two_dwords(inst, prefix | number << 16 | middle << 8, mods.scale as u32)
    }

    pub(super) fn packed(&mut self, inst: &Inst, number: u32) -> Result<()> {
        let mods = &inst.mods;
        require(mods.neg | mods.abs | mods.op_sel | mods.op_sel_hi < 8, OUT_OF_RANGE)?;
        require(mods.scale == OutputScale::One, NO_SUCH_MODIFIER)?;
        let prefix = if self.target.generation == Generation::Gfx9 { 0xd380_0000 } else { 0xcc00_0000 };
        let middle = u32::from(mods.abs | mods.op_sel << 3 | mods.op_sel_hi >> 2 << 6);
        self.two_dwords(inst, prefix | number << 16 | middle << 8, u32::from(mods.op_sel_hi & 3))
    }

    pub(super) fn interpolation(&mut self, inst: &Inst, number: u32) -> Result<()> {
        let mods = &inst.mods;
        require((0..8).contains(&mods.imm) && mods.neg < 8 && mods.op_sel < 16, OUT_OF_RANGE)?;
        require(
            mods.abs == 0 && mods.scale == OutputScale::One && mods.extension == Extension::None,
            NO_SUCH_MODIFIER,
        )?;
        inst.sources.iter().try_for_each(|&source| vgpr(source).map(drop))?;
        self.two_dwords(inst, 0xcd00_0000 | number << 16 | u32::from(mods.op_sel) << 11 | (mods.imm as u32) << 8, 0)
    }

    /// What the long formats share: the result, the clamp, three operands and their signs.
    #[inline]
    fn two_dwords(&mut self, inst: &Inst, low: u32, bits_59: u32) -> Result<()> {
        let (mut first, second) = (self.source(inst, 0)?, self.source(inst, 1)?);
        let third = if inst.opcode.is(Traits::ACCUMULATES) { 0 } else { self.source(inst, 2)? };
        require(
            self.literal.is_none() || self.target.supports(Features::LONG_LITERAL),
            "the long encoding takes no literal",
        )?;
        let extension = match inst.mods.extension {
            Extension::None => None,
            Extension::Sdwa(_) => return Err("SDWA needs a short encoding"),
            _ if !self.target.supports(Features::LONG_DPP) => return Err("DPP needs a short encoding"),
            _ => Some(self.dpp(inst, &mut first, false)?),
        };
        let low = low | u32::from(inst.mods.has(Flags::CLAMP)) << 15 | self.result(inst)?;
        self.words.extend([low, u32::from(inst.mods.neg) << 29 | bits_59 << 27 | third << 18 | second << 9 | first]);
        self.extend(extension)
    }

    /// Gives the DPP dword, and puts its code in place of the first operand's.
    fn dpp(&self, inst: &Inst, first: &mut u32, holds_signs: bool) -> Result<u32> {
        let mods = &inst.mods;
        let register = first.checked_sub(FIRST_VGPR).ok_or("DPP needs a VGPR as the first operand")?;
        let inactive = u32::from(mods.has(Flags::FETCH_INACTIVE));
        require(takes_dpp(inst.opcode, self.target), "the instruction has no DPP form")?;
        let is_vector = matches!(inst.sources[1], Operand::Vector(..) | Operand::Off);
        require(
            is_vector || self.target.supports(Features::DPP_SCALAR_OPERAND),
            "DPP needs a VGPR as the second operand",
        )?;
        let (code, bits, needs) = match mods.extension {
            Extension::Dpp { control, rows, banks } => {
                require(rows | banks < 16, OUT_OF_RANGE)?;
                let sign = |index: u32| u32::from(mods.neg >> index & 1 | (mods.abs >> index & 1) << 1) << (2 * index);
                let signs = if holds_signs { sign(0) | sign(1) } else { 0 };
                let lanes =
                    control.code().ok_or(OUT_OF_RANGE)? | inactive << 10 | u32::from(mods.has(Flags::ZERO_FILL)) << 11;
                (DPP16, lanes | signs << 12 | u32::from(rows << 4 | banks) << 16, control.needs())
            }
            Extension::Dpp8([low, middle, high]) => {
                (DPP8 + inactive, u32::from_le_bytes([low, middle, high, 0]), Features::DPP8)
            }
            _ => return Err(NO_SUCH_MODIFIER),
        };
        let needs = if inactive == 1 { needs | Features::DPP8 } else { needs };
        require(self.target.supports(needs), "the target lacks this kind of DPP")?;
        *first = code;
        Ok(bits << 8 | register)
    }

    fn sdwa(&self, inst: &Inst, sdwa: Sdwa, short: Short, codes: [u32; 2]) -> Result<u32> {
        let (opcode, mods) = (inst.opcode, &inst.mods);
        require(self.target.supports(Features::SDWA), "the target lacks SDWA")?;
        let is_narrow = |kind: &Kind| !matches!(kind, Kind::B64 | Kind::F64);
        let narrow = opcode.sources().iter().chain(opcode.defs()).all(is_narrow);
        require(narrow && !opcode.is(Traits::ACCUMULATES | Traits::SHORT_ONLY), "the instruction has no SDWA form")?;
        require(mods.op_sel == 0 && mods.neg | mods.abs < 4, NO_SUCH_MODIFIER)?;
        let implied = masks_are_implied(inst, short, self.target);
        let result = if short == Short::Vopc {
            require(!mods.has(Flags::CLAMP) && mods.scale == OutputScale::One, NO_SUCH_MODIFIER)?;
            require(implied || implied_mask(opcode, self.target) == Operand::VCC, "the result must be EXEC")?;
            if implied { 0 } else { 128 | self.sgpr(inst.defs[0])? }
        } else {
            require(implied, "SDWA keeps its lane masks in VCC")?;
            sdwa.result as u32
                | (sdwa.unused as u32) << 3
                | u32::from(mods.has(Flags::CLAMP)) << 5
                | (mods.scale as u32) << 6
        };
        let source = |index: usize| {
            let signs = u8::from(sdwa.signed[index]) | (mods.neg >> index & 1) << 1 | (mods.abs >> index & 1) << 2;
            sdwa.sources[index] as u32 | u32::from(signs) << 3 | u32::from(codes[index] < FIRST_VGPR) << 7
        };
        Ok(codes[0] & 255 | result << 8 | source(0) << 16 | if short == Short::Vop1 { 0 } else { source(1) << 24 })
    }

    pub(super) fn pair(&mut self, [x, y]: [&Inst; 2]) -> Result<()> {
        let numbers = dual::number(x.opcode).zip(dual::number(y.opcode)).filter(|_| dual::can_pair(x, y, self.target));
        let (x_number, y_number) = numbers.ok_or("the two instructions cannot be issued as one")?;
        let [x_sources, y_sources] = [x, y].map(|inst| self.short_sources(inst).map(|(a, b)| (b & 255) << 9 | a));
        self.words.push(0xc800_0000 | x_number << 22 | y_number << 17 | x_sources?);
        self.words.push(vgpr(x.defs[0])? << 24 | vgpr(y.defs[0])? >> 1 << 17 | y_sources?);
        Ok(())
    }
}
