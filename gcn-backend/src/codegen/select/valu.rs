//! Emits vector instructions: folds modifiers, parts of registers and other lanes' values into them, and keeps them
//! within the limits on scalar operands and literals.

use gcnc_isa::{Dpp, Extension, Features, Flags, Format, Kind, Modifiers, Opcode, Part, Sdwa, Traits};
use gcnc_mir::{Op, Technique, Type, Value};
use smallvec::SmallVec;

use super::Selector;
use super::operands::is_literal;
use crate::codegen::ir::{self, Arg, Bank, Regs};
use crate::codegen::shorten::short_forms;

/// Another way to an operand, which saves the instruction that computes it.
#[derive(Clone, Copy)]
pub enum Shortcut {
    None,
    /// A part of a VGPR, and whether it is sign-extended.
    Part(Arg, Part, bool),
    /// A VGPR in another lane of the quad.
    Quad(Arg, u8),
}

/// An operand of a vector instruction.
#[derive(Clone, Copy)]
pub struct Source {
    pub arg: Arg,
    pub negated: bool,
    pub absolute: bool,
    pub shortcut: Shortcut,
}

impl From<Arg> for Source {
    fn from(arg: Arg) -> Source {
        Source { arg, negated: false, absolute: false, shortcut: Shortcut::None }
    }
}

impl Source {
    pub fn negate(self, negates: bool) -> Source {
        Source { negated: self.negated != negates, ..self }
    }
}

/// Whatever the manuals say, the hardware may reverse these instructions' operands before it applies DPP.
fn permutes_second_operand(opcode: Opcode) -> bool {
    use Opcode::*;
    matches!(opcode, VSubrevNcU32 | VSubrevU16 | VLshlrevB32 | VLshrrevB32 | VAshrrevI32)
}

#[inline]
fn may_have_shortcut(op: Op) -> bool {
    matches!(
        op,
        Op::Trunc | Op::And | Op::LShr | Op::AShr | Op::UBfe | Op::SBfe | Op::ZExt | Op::SExt | Op::QuadPermute
    )
}

impl Selector<'_> {
    /// Emits an instruction that gives a dword, if its operands are single registers and there is nothing to fold or move.
    /// That is the common case, and much less work than [`Selector::alu`].
    #[inline(always)]
    pub(super) fn plain_alu<const N: usize>(&mut self, opcode: Opcode, values: [Value; N]) -> Option<Arg> {
        let (mut args, mut scalars) = ([Regs::new(0, 1, Bank::Vector); N], 0);
        for (arg, value) in args.iter_mut().zip(values) {
            let (op, regs) = (self.function[value].op, self.bits(value).regs()?);
            if regs.count() > 1 || matches!(op, Op::FNeg | Op::FAbs) || may_have_shortcut(op) {
                return None;
            }
            (*arg, scalars) = (regs, scalars + u8::from(regs.bank() == Bank::Scalar));
        }
        if scalars > 1 && scalars > self.target.constant_bus(opcode) {
            return None;
        }
        let result = self.program.fresh(Bank::Vector, 1).into();
        self.program.push_inline(ir::Kind::Real(opcode), &[result], &args.map(Arg::Regs));
        Some(result)
    }

    /// A value as an operand.
    #[inline]
    pub(super) fn source(&mut self, value: Value) -> Source {
        let shortcut = may_have_shortcut(self.function[value].op).then(|| self.shortcut(value)).flatten();
        Source { shortcut: shortcut.unwrap_or(Shortcut::None), ..self.operand(value).into() }
    }

    /// The same, with negation and absolute value as modifiers.
    #[inline]
    pub(super) fn float_source(&mut self, value: Value) -> Source {
        let (value, negated) = self.peel(value, Op::FNeg);
        let (value, absolute) = self.peel(value, Op::FAbs);
        Source { negated, absolute, ..self.source(value) }
    }

    /// The operand of `op` and true if the value is that, else the value and false.
    #[inline]
    pub(super) fn peel(&self, value: Value, op: Op) -> (Value, bool) {
        self.defined_by(value, op).filter(|_| self.combines).map_or((value, false), |args| (args[0], true))
    }

    fn shortcut(&self, value: Value) -> Option<Shortcut> {
        let inst = &self.function[value];
        let args = self.defined_by(value, inst.op)?;
        let constant = |index: usize| self.function.constant(args[index]);
        let from = self.function[args[0]].ty;
        let (whole, low, width) = match inst.op {
            Op::QuadPermute => {
                let is_near = self.has(Technique::Dpp)
                    && self.is_local(value)
                    && self.in_vgprs(args)
                    && !self.helpers.have_left_since(value);
                return is_near.then(|| Shortcut::Quad(self.bits(args[0]), inst.imm as u8));
            }
            Op::Trunc => {
                let &[whole, count] = self.defined_by(args[0], Op::LShr).filter(|_| from == Type::B32)? else {
                    return None;
                };
                (whole, self.function.constant(count)?, inst.ty.bits().into())
            }
            // An extension that several instructions read is cheaper done once.
            _ if inst.ty != Type::B32 || !self.is_used_once(value) => return None,
            Op::ZExt | Op::SExt => match self.source_part(args[0]) {
                Some((arg, part)) => return Some(Shortcut::Part(arg, part, inst.op == Op::SExt)),
                None => (args[0], 0, from.bits().into()),
            },
            Op::And => {
                let width = constant(1).filter(|mask| matches!(mask, 0xff | 0xffff))?.count_ones().into();
                let shifted = self
                    .defined_by(args[0], Op::LShr)
                    .and_then(|args| Some((args[0], self.function.constant(args[1])?)));
                let (whole, low) = shifted.filter(|&(_, low)| low % width == 0).unwrap_or((args[0], 0));
                (whole, low, width)
            }
            Op::LShr | Op::AShr => (args[0], constant(1)?, 32u64.saturating_sub(constant(1)?)),
            _ => (args[0], constant(1)?, constant(2)?),
        };
        let part =
            Part::ALL[..6].iter().find(|part| (u64::from(part.bits().0), u64::from(part.bits().1)) == (low, width))?;
        let signed = matches!(inst.op, Op::SExt | Op::AShr | Op::SBfe);
        (self.has(Technique::SubDword) && self.in_vgprs(&[whole]))
            .then(|| Shortcut::Part(self.bits(whole), *part, signed))
    }

    /// The register and part in which a narrow value lies, if it is not at the bottom of its own.
    pub(super) fn source_part(&self, value: Value) -> Option<(Arg, Part)> {
        self.defined_by(value, Op::Trunc)?;
        if let Shortcut::Part(arg, part, _) = self.shortcut(value)? { Some((arg, part)) } else { None }
    }

    /// A vector instruction on plain operands, with a result of its own.
    pub(super) fn valu(&mut self, opcode: Opcode, args: &[Arg]) -> Arg {
        let sources: SmallVec<[Source; 3]> = args.iter().map(|&arg| arg.into()).collect();
        self.alu(opcode, &sources)
    }

    /// A vector instruction with a result of its own.
    #[inline]
    pub(super) fn alu(&mut self, opcode: Opcode, sources: &[Source]) -> Arg {
        self.alu_with(opcode, sources, Modifiers::default())
    }

    pub(super) fn alu_with(&mut self, opcode: Opcode, sources: &[Source], mods: Modifiers) -> Arg {
        let result = match opcode.defs()[0] {
            Kind::Mask => self.fresh_mask().into(),
            kind => self.fresh_vector(kind.dwords(self.config.options.wave).into()),
        };
        self.alu_to(opcode, &[result], sources, mods);
        result
    }

    pub(super) fn alu_to(&mut self, mut opcode: Opcode, defs: &[Arg], sources: &[Source], mut mods: Modifiers) {
        let (mut room, mut scalars, mut has_constants, mut has_shortcuts) = ([Arg::Off; 4], 0, false, false);
        let args = &mut room[..sources.len()];
        for (index, (source, arg)) in sources.iter().zip(&mut *args).enumerate() {
            mods.neg |= u8::from(source.negated) << index;
            mods.abs |= u8::from(source.absolute) << index;
            *arg = source.arg;
            (scalars, has_constants) = (scalars + u32::from(arg.is_scalar()), has_constants | arg.regs().is_none());
            has_shortcuts |= !matches!(source.shortcut, Shortcut::None);
        }
        if has_shortcuts {
            self.take_parts(opcode, sources, args, &mut mods);
            opcode = self.take_lanes(opcode, sources, args, &mut mods);
        }
        if has_constants || scalars > 1 {
            opcode = self.fit_scalars(opcode, args, &mods);
        }
        self.emit(opcode, defs, args).mods = mods;
    }

    /// Whether an instruction can have a further dword that says where its operands come from.
    fn is_extensible(&self, opcode: Opcode, args: &[Arg]) -> bool {
        let kinds = opcode.sources();
        opcode.has_short_form(self.target)
            && args.len() <= 2
            && opcode.defs().len() == 1
            && !kinds.iter().chain(opcode.defs()).any(|kind| matches!(kind, Kind::B64 | Kind::F64 | Kind::Sgpr))
            && !args.iter().zip(kinds).any(|(&arg, &kind)| is_literal(arg, kind))
    }

    fn take_parts(&self, opcode: Opcode, sources: &[Source], args: &mut [Arg], mods: &mut Modifiers) {
        let selects = opcode.format() == Format::Valu
            && (self.target.supports(Features::TRUE16) || !opcode.has_short_form(self.target));
        let has_sdwa = self.target.supports(Features::SDWA) && self.is_extensible(opcode, args);
        for (index, (source, kind)) in sources.iter().zip(opcode.sources()).enumerate() {
            let Shortcut::Part(whole, part, signed) = source.shortcut else { continue };
            if selects && kind.is_half() && part == Part::Word1 {
                (args[index], mods.op_sel) = (whole, mods.op_sel | 1 << index);
            } else if has_sdwa && !(kind.is_float() && (signed || !kind.is_half())) {
                let mut sdwa = if let Extension::Sdwa(sdwa) = mods.extension { sdwa } else { Sdwa::WHOLE };
                (args[index], sdwa.sources[index], sdwa.signed[index]) = (whole, part, signed);
                mods.extension = Extension::Sdwa(sdwa);
            }
        }
    }

    fn take_lanes(&self, mut opcode: Opcode, sources: &[Source], args: &mut [Arg], mods: &mut Modifiers) -> Opcode {
        let is_plain = mods.extension == Extension::None && mods.flags.is_empty() && mods.op_sel == 0;
        let usable = is_plain
            && self.is_extensible(opcode, args)
            && opcode.defs() != [Kind::Mask]
            && args.iter().all(|arg| arg.is_vector());
        let found = sources.iter().enumerate().find_map(|(index, source)| match source.shortcut {
            Shortcut::Quad(arg, lanes) if usable => {
                let form = if index == 0 { opcode } else { opcode.commuted()? };
                (!permutes_second_operand(form)).then_some((index, arg, lanes))
            }
            _ => None,
        });
        let Some((index, arg, lanes)) = found else { return opcode };
        if index == 1 {
            opcode = opcode.commuted().unwrap_or(opcode);
            args[1] = args[0];
            [mods.neg, mods.abs] = [mods.neg, mods.abs].map(|bits| bits >> 1 | (bits & 1) << 1);
        }
        (args[0], mods.extension, mods.flags) = (arg, Extension::dpp(Dpp::QuadPermute(lanes)), Flags::ZERO_FILL);
        opcode
    }

    /// Whether the short encoding is certain, once a scalar operand has been put first. Lane masks may not get VCC.
    fn stays_short(&self, opcode: Opcode, args: &[Arg], mods: &Modifiers) -> bool {
        let placed = args.len() == 1
            || args.len() == 2 && (args[1].is_vector() || args[0].is_vector() && opcode.commuted().is_some());
        placed
            && *mods == Modifiers::default()
            && opcode.has_short_form(self.target)
            && !opcode.defs().contains(&Kind::Mask)
    }

    /// Moves operands to registers until the constant bus and the room for a literal suffice.
    fn fit_scalars(&mut self, opcode: Opcode, args: &mut [Arg], mods: &Modifiers) -> Opcode {
        let kind = |index: usize| match opcode.sources()[index] {
            Kind::F16 if opcode.format() == Format::Vop3p && mods.op_sel_hi >> index & 1 == 0 => Kind::F32,
            kind => kind,
        };
        let long_literal = self.target.supports(Features::LONG_LITERAL);
        if let Some(form) = self.literal_form(opcode, args, mods).filter(|_| !long_literal) {
            return form;
        }
        let mut has_room = mods.extension == Extension::None && (long_literal || self.stays_short(opcode, args, mods));
        let mut on_bus = SmallVec::<[Arg; 4]>::new();
        // A lane mask comes last and must stay scalar; literals yield to SGPRs, since their copies can be shared.
        for wants_literals in [false, true] {
            for index in (0..args.len()).rev() {
                let (arg, dwords) = (args[index], kind(index).dwords(self.config.options.wave).into());
                let literal = is_literal(arg, kind(index));
                if literal != wants_literals || !literal && !arg.is_scalar() || on_bus.contains(&arg) {
                    continue;
                }
                if on_bus.len() == self.target.constant_bus(opcode).into() {
                    args[index] = self.in_bank(Bank::Vector, arg, dwords);
                    continue;
                }
                if literal && (dwords > 1 || !std::mem::take(&mut has_room)) {
                    args[index] = self.in_bank(Bank::Scalar, arg, dwords);
                }
                on_bus.push(args[index]);
            }
        }
        opcode
    }

    /// The form of a multiply-add that has its one literal built in.
    fn literal_form(&self, opcode: Opcode, args: &mut [Arg], mods: &Modifiers) -> Option<Opcode> {
        let [_, multiplies, adds] =
            short_forms(opcode).filter(|forms| *mods == Modifiers::default() && self.target.has(forms[1]))?;
        let literal = (0..3).find(|&index| is_literal(args[index], opcode.sources()[index]))?;
        (0..3).all(|index| index == literal || args[index].is_vector()).then_some(())?;
        if literal == 0 {
            args.swap(0, 1);
        }
        Some(if literal == 2 { adds } else { multiplies })
    }

    /// Emits the float instruction that defines a value again, with other modifiers. The first is then likely to die.
    pub(super) fn with_modifiers(
        &mut self,
        value: Value,
        change: impl FnOnce(Opcode, &mut Modifiers) -> Option<()>,
    ) -> Option<Arg> {
        let mut inst = self.producer(value)?;
        let opcode = inst.opcode().filter(|opcode| opcode.is_valu() && !opcode.is(Traits::SHORT_ONLY))?;
        let has_literal =
            self.program.sources(&inst).iter().zip(opcode.sources()).any(|(&arg, &kind)| is_literal(arg, kind));
        let is_float = matches!(opcode.defs(), [Kind::F16 | Kind::F32 | Kind::F64])
            && opcode.defs()[0].is_half() == (self.function[value].ty == Type::B16);
        let encodes = !matches!(inst.mods.extension, Extension::Dpp { .. })
            && (!has_literal || self.target.supports(Features::LONG_LITERAL));
        (is_float && encodes).then_some(())?;
        change(opcode, &mut inst.mods)?;
        let result = self.fresh_vector(self.function[value].ty.dwords());
        self.program.repeat(inst, result);
        Some(result)
    }
}
