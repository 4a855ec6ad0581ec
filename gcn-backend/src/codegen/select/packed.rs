//! Operations on two halves at once.

use gcnc_isa::Opcode::*;
use gcnc_isa::{Extension, Features, Flags, Modifiers, Part, Sdwa, Unused};
use gcnc_mir::attr::{Packed, PackedOp};
use gcnc_mir::{Op, Value};
use smallvec::SmallVec;

use super::Selector;
use super::valu::Source;
use crate::codegen::ir::{Arg, Bank};

/// A register, the half that each result reads from it, and whether each negates that.
#[derive(Clone, Copy)]
struct Halves {
    value: Value,
    from: [bool; 2],
    negated: [bool; 2],
}

impl Selector<'_> {
    fn halves(&self, value: Value) -> SmallVec<[Halves; 3]> {
        let packed = Packed::from(self.function[value].imm);
        let operand = |(index, &value): (usize, &Value)| {
            let bits = |low: u32, high: u32| [low, high].map(|mask| mask >> index & 1 == 1);
            Halves {
                value,
                from: bits(packed.low_from, packed.high_from),
                negated: bits(packed.negate_low, packed.negate_high),
            }
        };
        self.function.args(value).iter().enumerate().map(operand).collect()
    }

    pub(super) fn packed(&mut self, value: Value) -> Arg {
        let (packed, mut operands) = (Packed::from(self.function[value].imm), self.halves(value));
        let mut mods = Modifiers::default();
        let opcode = match packed.op {
            PackedOp::Convert => return self.convert_both(operands[0].value, operands[1].value),
            PackedOp::Add if !packed.exact && self.take_product(&mut operands).is_some() => VPkFmaF16,
            PackedOp::Add => VPkAddF16,
            PackedOp::Mul => VPkMulF16,
            PackedOp::Fma => VPkFmaF16,
            PackedOp::Min => VPkMinF16,
            PackedOp::Max => VPkMaxF16,
            PackedOp::Sat => {
                operands.push(operands[0]);
                mods.flags = Flags::CLAMP;
                VPkMaxF16
            }
        };
        let mut sources: SmallVec<[Source; 3]> = SmallVec::new();
        for (index, operand) in operands.iter().enumerate() {
            let high = self.source_part(operand.value).filter(|&(_, part)| part == Part::Word1);
            let bit = |set: bool| u8::from(set) << index;
            mods.op_sel |= bit(operand.from[0] || high.is_some());
            mods.op_sel_hi |= bit(operand.from[1] || high.is_some());
            (mods.neg, mods.abs) = (mods.neg | bit(operand.negated[0]), mods.abs | bit(operand.negated[1]));
            sources.push(match high.map_or_else(|| self.operand(operand.value), |(whole, _)| whole) {
                // What an inline constant has in its high half differs between generations.
                arg @ Arg::Const(bits)
                    if operand.from != [false; 2]
                        && !super::operands::is_literal(arg, gcnc_isa::Kind::PackedF16)
                        && bits != 0 =>
                {
                    self.in_bank(Bank::Scalar, arg, 1).into()
                }
                arg => arg.into(),
            });
        }
        self.alu_with(opcode, &sources, mods)
    }

    /// Replaces a term that is a product by its factors.
    fn take_product(&self, terms: &mut SmallVec<[Halves; 3]>) -> Option<()> {
        let is_product = |term: &Halves| {
            let packed = self.foldable(term.value, Op::Packed).map(|_| Packed::from(self.function[term.value].imm));
            packed.is_some_and(|packed| packed.op == PackedOp::Mul && !packed.exact && !self.function.strict_floats)
        };
        let product = terms.remove(terms.iter().rposition(is_product)?);
        let through = |bits: [bool; 2]| product.from.map(|high| bits[usize::from(high)]);
        for (index, factor) in self.halves(product.value).into_iter().enumerate() {
            let negated = [0, 1].map(|half| through(factor.negated)[half] != (index == 0 && product.negated[half]));
            terms.insert(index, Halves { from: through(factor.from), negated, ..factor });
        }
        Some(())
    }

    fn convert_both(&mut self, low: Value, high: Value) -> Arg {
        let low = self.float_source(low);
        let (result, high) = (self.alu(VCvtF16F32, &[low]), self.float_source(high));
        let arg = if let Arg::Const(_) = high.arg { self.in_bank(Bank::Scalar, high.arg, 1) } else { high.arg };
        let has_sdwa = self.target.supports(Features::SDWA);
        let mods = &mut self.emit_onto(VCvtF16F32, result, &[arg]).mods;
        (mods.neg, mods.abs) = (high.negated.into(), high.absolute.into());
        match has_sdwa {
            true => {
                mods.extension = Extension::Sdwa(Sdwa { result: Part::Word1, unused: Unused::Preserve, ..Sdwa::WHOLE })
            }
            false => mods.op_sel = 8,
        }
        result
    }
}
