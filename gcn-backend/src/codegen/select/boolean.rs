//! Comparisons, logic and selects. A uniform boolean is 0 or 1 in an SGPR; any other is a lane mask.
//!
//! SCC never lives past the MIR instruction that needs it: a scalar comparison is repeated where it is used.

use gcnc_isa::Opcode::{self, *};
use gcnc_mir::attr::relation;
use gcnc_mir::{Op, Type, Value};
use smallvec::SmallVec;

use super::{Home, Selector};
use crate::codegen::ir::{Arg, Bank, Regs};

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

/// An integer comparison on the scalar unit, and on the vector unit at 32 and 64 bits.
fn integer_compare(op: Op) -> Option<[Opcode; 3]> {
    Some(match op {
        Op::Eq => [SCmpEqU32, VCmpEqU32, VCmpEqU64],
        Op::Ne => [SCmpLgU32, VCmpNeU32, VCmpNeU64],
        Op::ULt => [SCmpLtU32, VCmpLtU32, VCmpLtU64],
        Op::ULe => [SCmpLeU32, VCmpLeU32, VCmpLeU64],
        Op::SLt => [SCmpLtI32, VCmpLtI32, VCmpLtI64],
        Op::SLe => [SCmpLeI32, VCmpLeI32, VCmpLeI64],
        _ => return None,
    })
}

impl Selector<'_> {
    pub(super) fn fresh_mask(&mut self) -> Regs {
        let mask = self.program.fresh(Bank::Scalar, self.mask_dwords());
        self.program.group_mut(mask).is_mask = true;
        mask
    }

    pub(super) fn mask_op(&mut self, wave32: Opcode, wave64: Opcode, sources: &[Arg]) -> Arg {
        let result = self.fresh_mask().into();
        self.emit(self.for_wave(wave32, wave64), &[result], sources);
        result
    }

    pub(super) fn boolean(&mut self, value: Value) -> Option<Home> {
        let (inst, args) = (self.function[value], self.function.args(value));
        if self.is_scalar_compare(value) {
            self.compare_to_scc(value);
            return Some(Home::Bits(self.salu(SCselectB32, &[Arg::Const(1), Arg::Const(0)])));
        }
        let scalar = args.iter().all(|&arg| matches!(self.home(arg), Home::Bits(_)));
        let [narrow, wide] = match inst.op {
            Op::And => [SAndB32, SAndB64],
            Op::Or => [SOrB32, SOrB64],
            Op::Xor => [SXorB32, SXorB64],
            Op::Not if scalar => return Some(Home::Bits(self.salu(SXorB32, &[self.bits(args[0]), Arg::Const(1)]))),
            Op::Not => [SNotB32, SNotB64],
            Op::IsHelper => {
                let Some(live) = self.live else { return Some(Home::Bits(Arg::Const(0))) };
                return Some(Home::Mask(self.mask_op(SNotB32, SNotB64, &[live.into()])));
            }
            _ => return self.vector_compare(value).map(Home::Mask),
        };
        if scalar {
            return Some(Home::Bits(self.salu(narrow, &[self.bits(args[0]), self.bits(args[1])])));
        }
        let masks: SmallVec<[Arg; 2]> = args.iter().map(|&arg| self.mask(arg)).collect();
        Some(Home::Mask(self.mask_op(narrow, wide, &masks)))
    }

    fn vector_compare(&mut self, value: Value) -> Option<Arg> {
        let (inst, &[a, b]) = (self.function[value], self.function.args(value)) else { return None };
        let (ty, result) = (self.function[a].ty, self.fresh_mask().into());
        if inst.op == Op::FCmp {
            let opcode = super::float::by_width(ty, FLOAT_COMPARES)?[(inst.imm & relation::ANY) as usize];
            self.float_to(opcode, result, &[a, b]);
            return Some(result);
        }
        let opcodes = integer_compare(inst.op).filter(|_| ty != Type::BOOL)?;
        let sources = [a, b].map(|arg| self.extended(arg, matches!(inst.op, Op::SLt | Op::SLe)));
        self.valu_to(*opcodes.get(ty.dwords())?, &[result], &sources);
        Some(result)
    }

    fn is_scalar_compare(&self, value: Value) -> bool {
        let args = self.function.args(value);
        integer_compare(self.function[value].op).is_some()
            && (8..=32).contains(&self.function[args[0]].ty.bits())
            && !self.in_vgprs(args)
    }

    fn compare_to_scc(&mut self, compare: Value) {
        let (op, args) = (self.function[compare].op, self.function.args(compare));
        let sources = [0, 1].map(|index| self.extended(args[index], matches!(op, Op::SLt | Op::SLe)));
        let sources = self.fit_literals(&sources);
        if let Some([opcode, ..]) = integer_compare(op) {
            self.emit(opcode, &[], &sources);
        }
    }

    /// Sets SCC to a uniform boolean.
    pub(super) fn set_scc(&mut self, condition: Value) {
        match self.home(condition) {
            Home::Bits(_) if self.is_scalar_compare(condition) => self.compare_to_scc(condition),
            Home::Bits(bit) => _ = self.emit(SCmpLgU32, &[], &[bit, Arg::Const(0)]),
            Home::Mask(mask) => _ = self.mask_op(SAndB32, SAndB64, &[mask, Arg::Exec]),
        }
    }

    /// A boolean as a lane mask.
    pub(super) fn mask(&mut self, condition: Value) -> Arg {
        match self.home(condition) {
            Home::Mask(mask) => mask,
            Home::Bits(Arg::Const(0)) => Arg::Const(0),
            Home::Bits(Arg::Const(_)) => ALL_LANES,
            Home::Bits(_) => {
                self.set_scc(condition);
                self.mask_op(SCselectB32, SCselectB64, &[ALL_LANES, Arg::Const(0)])
            }
        }
    }

    /// A uniform boolean as 0 or 1.
    pub(super) fn bit(&mut self, condition: Value) -> Arg {
        if let Home::Bits(bit) = self.home(condition) {
            return bit;
        }
        self.set_scc(condition);
        self.salu(SCselectB32, &[Arg::Const(1), Arg::Const(0)])
    }

    pub(super) fn choose(&mut self, select: Value) -> Arg {
        let args = self.function.args(select);
        self.choose_between(args[0], self.bits(args[1]), self.bits(args[2]), self.function[select].ty.dwords())
    }

    pub(super) fn choose_between(&mut self, condition: Value, a: Arg, b: Arg, dwords: usize) -> Arg {
        if a == Arg::Off || b == Arg::Off {
            return if a == Arg::Off { b } else { a };
        }
        let uniform = !self.divergence.is_divergent_in(condition, self.block);
        let parts: SmallVec<[Arg; 4]> = if uniform && !a.is_vector() && !b.is_vector() {
            self.set_scc(condition);
            (0..dwords).map(|index| self.salu(SCselectB32, &[a.dword(index), b.dword(index)])).collect()
        } else {
            let mask = self.mask(condition);
            let mask = if mask.regs().is_some() { mask } else { self.mask_op(SMovB32, SMovB64, &[mask]) };
            (0..dwords).map(|index| self.valu(VCndmaskB32, &[b.dword(index), a.dword(index), mask])).collect()
        };
        self.join(&parts)
    }
}
