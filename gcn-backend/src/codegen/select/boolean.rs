//! Comparisons, logic and selects. A uniform boolean is 0 or 1 in an SGPR; any other is a lane mask.
//!
//! SCC never lives past the MIR instruction that needs it: a scalar comparison is repeated where it is used.

use gcnc_isa::Opcode::{self, *};
use gcnc_mir::attr::relation;
use gcnc_mir::{Op, Type, Value};
use smallvec::SmallVec;

use super::operands::Form;
use super::valu::Source;
use super::{Home, Selector};
use crate::codegen::ir::{Arg, Bank, Regs, Role};

/// The constant with every lane's bit set.
pub const ALL_LANES: Arg = Arg::Const(u64::MAX);

/// By width, and then by the set of relations that holds.
#[rustfmt::skip]
const FLOAT_COMPARES: [[Opcode; 16]; 3] = [
    [VCmpFF16, VCmpLtF16, VCmpEqF16, VCmpLeF16, VCmpGtF16, VCmpLgF16, VCmpGeF16, VCmpOF16,
     VCmpUF16, VCmpNgeF16, VCmpNlgF16, VCmpNgtF16, VCmpNleF16, VCmpNeqF16, VCmpNltF16, VCmpTruF16],
    [VCmpFF32, VCmpLtF32, VCmpEqF32, VCmpLeF32, VCmpGtF32, VCmpLgF32, VCmpGeF32, VCmpOF32,
     VCmpUF32, VCmpNgeF32, VCmpNlgF32, VCmpNgtF32, VCmpNleF32, VCmpNeqF32, VCmpNltF32, VCmpTruF32],
    [VCmpFF64, VCmpLtF64, VCmpEqF64, VCmpLeF64, VCmpGtF64, VCmpLgF64, VCmpGeF64, VCmpOF64,
     VCmpUF64, VCmpNgeF64, VCmpNlgF64, VCmpNgtF64, VCmpNleF64, VCmpNeqF64, VCmpNltF64, VCmpTruF64],
];

/// An integer comparison on the scalar unit, and on the vector unit at 16, 32 and 64 bits.
fn integer_compare(op: Op) -> Option<[Opcode; 4]> {
    Some(match op {
        Op::Eq => [SCmpEqU32, VCmpEqU16, VCmpEqU32, VCmpEqU64],
        Op::Ne => [SCmpLgU32, VCmpNeU16, VCmpNeU32, VCmpNeU64],
        Op::ULt => [SCmpLtU32, VCmpLtU16, VCmpLtU32, VCmpLtU64],
        Op::ULe => [SCmpLeU32, VCmpLeU16, VCmpLeU32, VCmpLeU64],
        Op::SLt => [SCmpLtI32, VCmpLtI16, VCmpLtI32, VCmpLtI64],
        Op::SLe => [SCmpLeI32, VCmpLeI16, VCmpLeI32, VCmpLeI64],
        _ => return None,
    })
}

/// Whether a scalar instruction sets SCC if its result is not zero.
fn tests_result(opcode: Opcode) -> bool {
    matches!(opcode, SAndB32 | SOrB32 | SXorB32 | SAndn2B32 | SLshlB32 | SLshrB32 | SAshrI32 | SBfeU32 | SBfeI32)
}

impl Selector<'_> {
    pub(super) fn fresh_mask(&mut self) -> Regs {
        let mask = self.program.fresh(Bank::Scalar, self.mask_dwords());
        self.program.group_mut(mask).role = Role::Mask;
        mask
    }

    pub(super) fn mask_op(&mut self, wave32: Opcode, wave64: Opcode, sources: &[Arg]) -> Arg {
        let result = self.fresh_mask().into();
        self.emit(self.for_wave(wave32, wave64), &[result], sources);
        result
    }

    pub(super) fn boolean(&mut self, value: Value) -> Option<Home> {
        let (inst, args) = (self.function[value], self.function.args(value));
        Some(match inst.op {
            _ if self.is_scalar_compare(value) => {
                let bits = self.compare_to_scc(value).order([Arg::Const(1), Arg::Const(0)]);
                Home::Bits(self.salu(SCselectB32, &bits))
            }
            Op::And | Op::Or | Op::Xor | Op::Not => self.logic(inst.op, args),
            Op::IsHelper => self.is_helper(),
            Op::FirstLanes if self.is_set_by_prolog(value) => Home::Mask(Arg::Exec),
            Op::FirstLanes => Home::Mask(self.first_lanes(args[0], inst.imm)),
            _ => Home::Mask(self.vector_compare(value)?),
        })
    }

    fn logic(&mut self, op: Op, args: &[Value]) -> Home {
        let is_bit = args.iter().all(|&arg| matches!(self.home(arg), Home::Bits(_)));
        let (mut a, mut b) = (args[0], args[args.len() - 1]);
        if self.peel(a, Op::Not).1 {
            (a, b) = (b, a);
        }
        let (inverse, negates) = self.peel(b, Op::Not);
        let ([narrow, wide], b) = match op {
            Op::Not if is_bit => return Home::Bits(self.salu(SXorB32, &[self.bits(a), Arg::Const(1)])),
            Op::Not => {
                let mask = self.mask(a);
                return Home::Mask(self.mask_op(SNotB32, SNotB64, &[mask]));
            }
            Op::And if negates => ([SAndn2B32, SAndn2B64], inverse),
            Op::Or if negates && !is_bit => ([SOrn2B32, SOrn2B64], inverse),
            Op::And => ([SAndB32, SAndB64], b),
            Op::Or => ([SOrB32, SOrB64], b),
            _ => ([SXorB32, SXorB64], b),
        };
        if is_bit {
            return Home::Bits(self.salu(narrow, &[self.bits(a), self.bits(b)]));
        }
        let masks = [a, b].map(|arg| self.mask(arg));
        Home::Mask(self.mask_op(narrow, wide, &masks))
    }

    fn vector_compare(&mut self, value: Value) -> Option<Arg> {
        let (inst, &[a, b]) = (self.function[value], self.function.args(value)) else { return None };
        let ty = self.function[a].ty;
        if inst.op == Op::FCmp {
            let sources = [a, b].map(|arg| self.float_source(arg));
            return Some(
                self.alu(super::float::by_width(ty, FLOAT_COMPARES)?[(inst.imm & relation::ANY) as usize], &sources),
            );
        }
        let (opcodes, signed) =
            (integer_compare(inst.op).filter(|_| ty != Type::BOOL)?, matches!(inst.op, Op::SLt | Op::SLe));
        let sources =
            [a, b].map(|arg| if ty == Type::B16 { self.source(arg) } else { self.extended_source(arg, signed) });
        Some(self.alu(opcodes[if ty == Type::B16 { 1 } else { 1 + ty.dwords() }], &sources))
    }

    fn is_scalar_compare(&self, value: Value) -> bool {
        let (op, args) = (self.function[value].op, self.function.args(value));
        integer_compare(op).is_some()
            && (self.function[args[0]].ty.bits() <= 32 || matches!(op, Op::Eq | Op::Ne))
            && !self.in_vgprs(args)
    }

    /// Emits the instruction that computes a value once more, if that sets SCC when the value is not zero.
    fn retest(&mut self, value: Value) -> Option<()> {
        let inst = self.producer(value).filter(|inst| inst.opcode().is_some_and(tests_result))?;
        let unused = self.program.fresh(Bank::Scalar, 1).into();
        self.program.repeat(inst, unused);
        Some(())
    }

    fn compare_to_scc(&mut self, compare: Value) -> Scc {
        let (op, args) = (self.function[compare].op, self.function.args(compare));
        let ty = self.function[args[0]].ty;
        let tests_zero = matches!(op, Op::Eq | Op::Ne) && ty == Type::B32 && self.function.constant(args[1]) == Some(0);
        if tests_zero && self.is_used_once(compare) && self.retest(args[0]).is_some() {
            return Scc { inverted: op == Op::Eq };
        }
        let opcode = match op {
            Op::Eq if ty == Type::B64 => SCmpEqU64,
            Op::Ne if ty == Type::B64 => SCmpLgU64,
            _ => integer_compare(op).map_or(SCmpEqU32, |opcodes| opcodes[0]),
        };
        let sources = [0, 1].map(|index| self.extended(args[index], matches!(op, Op::SLt | Op::SLe)));
        let sources = self.fit_literals(opcode, &sources);
        self.emit(opcode, &[], &sources);
        Scc { inverted: false }
    }

    /// Sets SCC to a uniform boolean, or to its opposite.
    pub(super) fn set_scc(&mut self, condition: Value) -> Scc {
        match self.home(condition) {
            Home::Bits(_)
                if self.defined_by(condition, self.function[condition].op).is_some()
                    && self.is_scalar_compare(condition) =>
            {
                return self.compare_to_scc(condition);
            }
            Home::Bits(_) if self.retest(condition).is_some() => {}
            Home::Bits(bit) => _ = self.emit(SCmpLgU32, &[], &[bit, Arg::Const(0)]),
            Home::Mask(mask) => _ = self.mask_op(SAndB32, SAndB64, &[mask, Arg::Exec]),
        }
        Scc { inverted: false }
    }

    /// Whether a uniform boolean's mask is zero when it is false, as a vector comparison's is.
    ///
    /// Comparisons may have run with different lanes on, so a complement or a difference of their masks would not be.
    pub(super) fn is_zero_when_false(&self, condition: Value, depth: u32) -> bool {
        let (op, is_mask) = (self.function[condition].op, matches!(self.home(condition), Home::Mask(Arg::Regs(_))));
        let Some(args) = self.defined_by(condition, op).filter(|_| is_mask && depth > 0) else { return false };
        let holds = |&arg: &Value| matches!(self.home(arg), Home::Bits(_)) || self.is_zero_when_false(arg, depth - 1);
        match op {
            Op::And | Op::Or => args.iter().all(holds),
            _ => op == Op::FCmp || integer_compare(op).is_some(),
        }
    }

    /// A boolean as a lane mask.
    pub(super) fn mask(&mut self, condition: Value) -> Arg {
        match self.home(condition) {
            Home::Mask(mask) => mask,
            Home::Bits(Arg::Regs(bit)) => {
                let key = (Form::MaskOfBit, bit.first().into());
                self.copies.get(&key).map(|&mask| mask.into()).unwrap_or_else(|| {
                    let masks = self.set_scc(condition).order([ALL_LANES, Arg::Const(0)]);
                    let mask = self.mask_op(SCselectB32, SCselectB64, &masks);
                    self.copies.extend(mask.regs().map(|mask| (key, mask)));
                    mask
                })
            }
            Home::Bits(Arg::Const(1..)) => ALL_LANES,
            Home::Bits(_) => Arg::Const(0),
        }
    }

    /// A uniform boolean as 0 or 1.
    pub(super) fn bit(&mut self, condition: Value) -> Arg {
        if let Home::Bits(bit) = self.home(condition) {
            return bit;
        }
        let bits = self.set_scc(condition).order([Arg::Const(1), Arg::Const(0)]);
        self.salu(SCselectB32, &bits)
    }

    pub(super) fn choose(&mut self, select: Value) -> Arg {
        let (ty, args) = (self.function[select].ty, self.function.args(select));
        // The instruction's modifiers change bit 31, and treat the rest as it is.
        let arms = [args[1], args[2]].map(|arm| match ty {
            Type::B32 if self.in_vgprs(&[arm]) => self.float_source(arm),
            _ => self.bits(arm).into(),
        });
        self.choose_between(args[0], arms, ty.dwords())
    }

    pub(super) fn choose_between(&mut self, condition: Value, [a, b]: [Source; 2], dwords: usize) -> Arg {
        let part = |arm: Source, index: usize| match arm.arg.dword(index) {
            Arg::Off => Arg::Const(0).into(),
            arg => Source { arg, ..arm },
        };
        let is_scalar = match self.home(condition) {
            Home::Bits(_) => true,
            Home::Mask(_) => dwords > 2 && !self.divergence.is_divergent_in(condition, self.block),
        };
        let parts: SmallVec<[Arg; 4]> = if is_scalar && !a.arg.is_vector() && !b.arg.is_vector() {
            let scc = self.set_scc(condition);
            (0..dwords)
                .map(|index| self.salu(SCselectB32, &scc.order([a, b].map(|arm| part(arm, index).arg))))
                .collect()
        } else {
            let mask = self.mask(condition);
            let mask = if mask.regs().is_some() { mask } else { self.mask_op(SMovB32, SMovB64, &[mask]) };
            (0..dwords).map(|index| self.alu(VCndmaskB32, &[part(b, index), part(a, index), mask.into()])).collect()
        };
        self.join(&parts)
    }
}

/// How SCC stands to the boolean that it was set from.
#[derive(Clone, Copy)]
#[must_use]
pub struct Scc {
    inverted: bool,
}

impl Scc {
    /// Of the choices for when the boolean holds and when it does not, that for when SCC is set and that for when not.
    pub fn order<T>(self, [holds, fails]: [T; 2]) -> [T; 2] {
        if self.inverted { [fails, holds] } else { [holds, fails] }
    }
}
