//! Integer arithmetic, bit operations and changes of width.

use gcnc_isa::Opcode::{self, *};
use gcnc_mir::{Op, Type, Value};
use smallvec::SmallVec;

use super::Selector;
use crate::codegen::ir::{Arg, Bank};

impl Selector<'_> {
    /// An operand with the unused bits of its register filled.
    pub(super) fn extended(&mut self, value: Value, signed: bool) -> Arg {
        let (ty, arg) = (self.function[value].ty, self.operand(value));
        match arg {
            _ if ty.bits() >= 32 => arg,
            Arg::Const(bits) if signed && bits > ty.mask() >> 1 => Arg::Const((bits | !ty.mask()) & 0xffff_ffff),
            Arg::Const(bits) => Arg::Const(bits & ty.mask()),
            _ if !signed => self.either(SAndB32, VAndB32, &[Arg::Const(ty.mask()), arg]),
            _ if arg.is_vector() => self.valu(VBfeI32, &[arg, Arg::Const(0), Arg::Const(ty.bits().into())]),
            _ => self.salu(if ty == Type::B8 { SSextI32I8 } else { SSextI32I16 }, &[arg]),
        }
    }

    pub(super) fn integer(&mut self, value: Value) -> Option<Arg> {
        let (inst, args) = (self.function[value], self.function.args(value));
        let dwords = inst.ty.dwords();
        let (scalar, vector) = match inst.op {
            Op::Trunc => return Some(self.bits(args[0]).dword(0)),
            Op::ZExt | Op::SExt => return Some(self.widen(args[0], inst.op == Op::SExt, dwords)),
            Op::Shl | Op::LShr | Op::AShr => return Some(self.shift(inst.op, args[0], args[1])),
            Op::UBfe | Op::SBfe if inst.ty == Type::B32 => return Some(self.field(inst.op == Op::SBfe, args)),
            Op::Add | Op::Sub if dwords == 2 => return Some(self.add_wide(inst.op == Op::Add, args[0], args[1])),
            Op::And => (SAndB32, VAndB32),
            Op::Or => (SOrB32, VOrB32),
            Op::Xor => (SXorB32, VXorB32),
            Op::Not => (SNotB32, VNotB32),
            _ if dwords != 1 => return None,
            Op::Add => (SAddU32, VAddNcU32),
            Op::Sub => (SSubU32, VSubNcU32),
            Op::Mul => (SMulI32, VMulLoU32),
            Op::UMul24 => (SMulI32, VMulU32U24),
            Op::SMul24 => (SMulI32, VMulI32I24),
            Op::UMin => (SMinU32, VMinU32),
            Op::UMax => (SMaxU32, VMaxU32),
            Op::SMin => (SMinI32, VMinI32),
            Op::SMax => (SMaxI32, VMaxI32),
            _ if args.iter().any(|&arg| self.function[arg].ty != Type::B32) => return None,
            Op::UMulHi => (SMulHiU32, VMulHiU32),
            Op::SMulHi => (SMulHiI32, VMulHiI32),
            Op::BitReverse => (SBrevB32, VBfrevB32),
            Op::FindLsb => (SFf1I32B32, VFfblB32),
            Op::LeadingZeros => (SFlbitI32B32, VFfbhU32),
            Op::BitCount if self.in_vgprs(args) => {
                return Some(self.valu(VBcntU32B32, &[self.bits(args[0]), Arg::Const(0)]));
            }
            Op::BitCount => (SBcnt1I32B32, VBcntU32B32),
            _ => return None,
        };
        if let Some(fused) = self.three_operands(value) {
            return Some(fused);
        }
        let mut parts: SmallVec<[Arg; 2]> = SmallVec::new();
        for index in 0..dwords {
            let source = |&arg: &Value| match inst.op {
                Op::UMin | Op::UMax | Op::SMin | Op::SMax => self.extended(arg, matches!(inst.op, Op::SMin | Op::SMax)),
                _ => self.dword_of(arg, index),
            };
            let sources: SmallVec<[Arg; 2]> = args.iter().map(source).collect();
            parts.push(self.either(scalar, vector, &sources));
        }
        Some(self.join(&parts))
    }

    fn dword_of(&self, value: Value, index: usize) -> Arg {
        Some(self.bits(value).dword(index)).filter(|&arg| arg != Arg::Off).unwrap_or(Arg::Const(0))
    }

    /// Folds an operand that is computed only for this instruction into a three-operand form.
    fn three_operands(&mut self, value: Value) -> Option<Arg> {
        let (inst, &[a, b]) = (self.function[value], self.function.args(value)) else { return None };
        for (inner, other) in [(a, b), (b, a)] {
            let opcode = match (inst.op, self.function[inner].op) {
                (Op::Add, Op::Add) => VAdd3U32,
                (Op::Add, Op::Shl) => VLshlAddU32,
                (Op::Or, Op::Shl) => VLshlOrB32,
                (Op::Or, Op::And) => VAndOrB32,
                (Op::Or, Op::Or) => VOr3B32,
                _ => continue,
            };
            if inst.ty == Type::B32
                && self.is_used_once(inner)
                && self.in_vgprs(&[inner])
                && let Some(&[x, y]) = self.defined_by(inner, self.function[inner].op)
            {
                let sources = [x, y, other].map(|arg| self.operand(arg));
                return Some(self.valu(opcode, &sources));
            }
        }
        None
    }

    fn widen(&mut self, value: Value, signed: bool, dwords: usize) -> Arg {
        let low = match self.function[value].ty {
            Type::BOOL => {
                self.choose_between(value, Arg::Const(if signed { 0xffff_ffff } else { 1 }), Arg::Const(0), 1)
            }
            _ => self.extended(value, signed),
        };
        if dwords == 1 {
            return low;
        }
        let high = match low.is_vector() {
            _ if !signed => Arg::Const(0),
            true => self.valu(VAshrrevI32, &[Arg::Const(31), low]),
            false => self.salu(SAshrI32, &[low, Arg::Const(31)]),
        };
        self.join(&[low, high])
    }

    fn shift(&mut self, op: Op, value: Value, count: Value) -> Arg {
        let dwords = self.function[value].ty.dwords();
        let opcodes: [[Opcode; 2]; 2] = match op {
            Op::Shl => [[SLshlB32, VLshlrevB32], [SLshlB64, VLshlrevB64]],
            Op::LShr => [[SLshrB32, VLshrrevB32], [SLshrB64, VLshrrevB64]],
            _ => [[SAshrI32, VAshrrevI32], [SAshrI64, VAshrrevI64]],
        };
        let [scalar, vector] = opcodes[usize::from(dwords > 1)];
        let shifted = if op == Op::Shl { self.operand(value) } else { self.extended(value, op == Op::AShr) };
        let count = self.extended(count, false).dword(0);
        match shifted.is_vector() || count.is_vector() {
            true => self.valu_wide(vector, dwords, &[count, shifted]),
            false => self.salu_wide(scalar, dwords, &[shifted, count]),
        }
    }

    fn field(&mut self, signed: bool, args: &[Value]) -> Arg {
        match [0, 1, 2].map(|index| self.operand(args[index])) {
            [value, Arg::Const(offset), Arg::Const(count)] if !value.is_vector() && offset % 32 + count % 32 <= 32 => {
                let field = Arg::Const((offset % 32) | ((count % 32) << 16));
                self.salu(if signed { SBfeI32 } else { SBfeU32 }, &[value, field])
            }
            sources => self.valu(if signed { VBfeI32 } else { VBfeU32 }, &sources),
        }
    }

    fn add_wide(&mut self, add: bool, a: Value, b: Value) -> Arg {
        let [low, high] = [0, 1].map(|index| [self.dword_of(a, index), self.dword_of(b, index)]);
        if !self.in_vgprs(&[a, b]) {
            let low = self.salu(if add { SAddU32 } else { SSubU32 }, &low);
            let high = self.salu(if add { SAddcU32 } else { SSubbU32 }, &high);
            return self.join(&[low, high]);
        }
        let sum = self.program.fresh(Bank::Vector, 2);
        let (carry, unused) = (self.fresh_mask().into(), self.fresh_mask().into());
        let (first, second) = if add { (VAddCoU32, VAddCoCiU32) } else { (VSubCoU32, VSubCoCiU32) };
        self.valu_to(first, &[sum.slice(0, 1).into(), carry], &low);
        self.valu_to(second, &[sum.slice(1, 1).into(), unused], &[high[0], high[1], carry]);
        sum.into()
    }
}
