//! Integer arithmetic, bit operations and changes of width.

use gcnc_isa::Modifiers;
use gcnc_isa::Opcode::{self, *};
use gcnc_mir::{Op, Type, Value};
use smallvec::SmallVec;

use super::Selector;
use super::operands::is_literal;
use super::valu::Source;
use crate::codegen::ir::{Arg, Bank};

/// The instruction that is `outer(inner(a, b), c)`.
fn of_three(outer: Op, inner: Op) -> Option<Opcode> {
    Some(match (outer, inner) {
        (Op::Add, Op::Add) => VAdd3U32,
        (Op::Add, Op::Shl) => VLshlAddU32,
        (Op::Add, Op::Xor) => VXadU32,
        (Op::Add, Op::UMul24) => VMadU32U24,
        (Op::Add, Op::SMul24) => VMadI32I24,
        (Op::Shl, Op::Add) => VAddLshlU32,
        (Op::Or, Op::Shl) => VLshlOrB32,
        (Op::Or, Op::And) => VAndOrB32,
        (Op::Or, Op::Or) => VOr3B32,
        (Op::Xor, Op::Xor) => VXor3B32,
        (Op::UMin, Op::UMin) => VMin3U32,
        (Op::UMax, Op::UMax) => VMax3U32,
        (Op::SMin, Op::SMin) => VMin3I32,
        (Op::SMax, Op::SMax) => VMax3I32,
        _ => return None,
    })
}

impl Selector<'_> {
    /// An operand with the unused bits of its register filled.
    pub(super) fn extended(&mut self, value: Value, signed: bool) -> Arg {
        let (ty, arg) = (self.function[value].ty, self.operand(value));
        match arg {
            _ if ty.bits() >= 32 => arg,
            Arg::Const(bits) if signed => Arg::Const(ty.signed(bits & ty.mask()) as u64 & 0xffff_ffff),
            Arg::Const(bits) => Arg::Const(bits & ty.mask()),
            _ if arg.is_vector() => {
                let (whole, low) = self.source_part(value).map_or((arg, 0), |(whole, part)| (whole, part.bits().0));
                self.valu(
                    if signed { VBfeI32 } else { VBfeU32 },
                    &[whole, Arg::Const(low.into()), Arg::Const(ty.bits().into())],
                )
            }
            _ if signed => self.salu(if ty == Type::B8 { SSextI32I8 } else { SSextI32I16 }, &[arg]),
            _ => self.salu(SAndB32, &[arg, Arg::Const(ty.mask())]),
        }
    }

    /// The same, for a vector instruction.
    pub(super) fn extended_source(&mut self, value: Value, signed: bool) -> Source {
        if self.function[value].ty.bits() >= 32 { self.source(value) } else { self.extended(value, signed).into() }
    }

    pub(super) fn integer(&mut self, value: Value) -> Option<Arg> {
        let (inst, args) = (self.function[value], self.function.args(value));
        let dwords = inst.ty.dwords();
        let (scalar, vector) = match inst.op {
            Op::Trunc => return Some(self.bits(args[0]).dword(0)),
            Op::ZExt | Op::SExt => return Some(self.widen(args[0], inst.op == Op::SExt, dwords)),
            Op::Shl | Op::LShr | Op::AShr => {
                return Some(self.combined(value).unwrap_or_else(|| self.shift(inst.op, args[0], args[1])));
            }
            Op::UBfe | Op::SBfe if inst.ty == Type::B32 => {
                let operands = [0, 1, 2].map(|index| self.operand(args[index]));
                return Some(self.field(inst.op == Op::SBfe, operands));
            }
            Op::Add | Op::Sub if dwords == 2 => return Some(self.add_wide(inst.op == Op::Add, args[0], args[1])),
            Op::And => (SAndB32, VAndB32),
            Op::Or => (SOrB32, VOrB32),
            Op::Xor => (SXorB32, VXorB32),
            Op::Not => (SNotB32, VNotB32),
            _ if dwords != 1 => return None,
            Op::Add => (SAddU32, VAddNcU32),
            Op::Sub => (SSubU32, VSubNcU32),
            Op::Mul if inst.ty.bits() < 32 => (SMulI32, VMulU32U24),
            Op::Mul => (SMulI32, VMulLoU32),
            Op::UMul24 => (SMulI32, VMulU32U24),
            Op::SMul24 => (SMulI32, VMulI32I24),
            Op::UMin => (SMinU32, VMinU32),
            Op::UMax => (SMaxU32, VMaxU32),
            Op::SMin => (SMinI32, VMinI32),
            Op::SMax => (SMaxI32, VMaxI32),
            Op::UMulHi | Op::SMulHi | Op::BitReverse | Op::FindLsb | Op::LeadingZeros | Op::BitCount
                if self.function[args[0]].ty != Type::B32 =>
            {
                return None;
            }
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
        if dwords == 2 {
            let halves = [0, 1].map(|index| {
                let sources: SmallVec<[Arg; 2]> = args.iter().map(|&arg| self.dword_of(arg, index)).collect();
                self.either(scalar, vector, &sources)
            });
            return Some(self.join(&halves));
        }
        if let Some(combined) = self.combined(value) {
            return Some(combined);
        }
        let source = |&arg: &Value| match inst.op {
            Op::UMin | Op::UMax | Op::SMin | Op::SMax => {
                self.extended_source(arg, matches!(inst.op, Op::SMin | Op::SMax))
            }
            _ => self.source(arg),
        };
        let sources: SmallVec<[Source; 2]> = args.iter().map(source).collect();
        Some(match self.in_vgprs(args) {
            true => self.alu(vector, &sources),
            false => self.salu(scalar, &[sources[0].arg, sources[sources.len() - 1].arg]),
        })
    }

    fn dword_of(&self, value: Value, index: usize) -> Arg {
        Some(self.bits(value).dword(index)).filter(|&arg| arg != Arg::Off).unwrap_or(Arg::Const(0))
    }

    /// Folds an operand that is computed only for this instruction into it.
    fn combined(&mut self, value: Value) -> Option<Arg> {
        let (inst, &[a, b]) = (self.function[value], self.function.args(value)) else { return None };
        let orders = &[(a, b), (b, a)][..if inst.op == Op::Shl { 1 } else { 2 }];
        if inst.ty != Type::B32 || matches!(inst.op, Op::LShr | Op::AShr | Op::Sub) {
            return None;
        }
        orders.iter().find_map(|&(inner, other)| {
            let (op, args) = (self.function[inner].op, self.foldable(inner, self.function[inner].op)?);
            // An inner one that is itself combined would be computed twice.
            let is_plain = self
                .producer(inner)
                .is_some_and(|inst| self.program.sources(&inst).len() <= 2 && inst.mods == Modifiers::default());
            let &[x, y] = args.get(..2).filter(|_| is_plain && args.len() == 2)? else { return None };
            self.combine(inst.op, op, [x, y, other])
        })
    }

    fn combine(&mut self, outer: Op, inner: Op, values: [Value; 3]) -> Option<Arg> {
        let ([x, y, other], is_vector) = (values, self.in_vgprs(&values));
        let [low, high] = [y, other].map(|value| self.function.constant(value));
        let (opcode, order) = match (outer, inner, low, high) {
            (Op::And, Op::LShr, Some(offset @ ..32), Some(mask @ ..0xffff_ffff)) if (mask + 1).is_power_of_two() => {
                let operands = [
                    self.operand(x),
                    Arg::Const(offset),
                    Arg::Const(u64::from(mask.count_ones()).min(32 - offset) % 32),
                ];
                return (offset > 0).then(|| self.field(false, operands));
            }
            (Op::Add, Op::Shl, Some(count @ 1..=4), _) if !is_vector => {
                let sources = [x, other].map(|value| self.operand(value));
                return Some(
                    self.salu([SLshl1AddU32, SLshl2AddU32, SLshl3AddU32, SLshl4AddU32][count as usize - 1], &sources),
                );
            }
            _ if !is_vector => return None,
            (Op::Xor, Op::And, ..) => (VBfiB32, self.bit_select(values)?),
            (Op::UMin, Op::UMax, Some(low), Some(high)) if low <= high => (VMed3U32, values),
            (Op::UMax, Op::UMin, Some(high), Some(low)) if low <= high => (VMed3U32, values),
            (Op::SMin, Op::SMax, Some(low), Some(high)) if low as i32 <= high as i32 => (VMed3I32, values),
            (Op::SMax, Op::SMin, Some(high), Some(low)) if low as i32 <= high as i32 => (VMed3I32, values),
            _ => (of_three(outer, inner).filter(|&opcode| self.target.has(opcode))?, values),
        };
        // An operand that had to be moved to a register would undo the gain.
        let sources = order.map(|value| self.operand(value));
        let literals = sources.iter().filter(|&&arg| is_literal(arg, gcnc_isa::Kind::B32)).count();
        let scalars = literals + sources.iter().filter(|arg| arg.is_scalar()).count();
        let fits = scalars <= self.target.constant_bus(opcode).into()
            && literals <= self.target.supports(gcnc_isa::Features::LONG_LITERAL).into();
        fits.then(|| self.valu(opcode, &sources))
    }

    /// `((a ^ b) & mask) ^ b` takes `a` where the mask is set and `b` elsewhere. Gives the mask, `a` and `b`.
    fn bit_select(&self, [x, y, b]: [Value; 3]) -> Option<[Value; 3]> {
        [(x, y), (y, x)].into_iter().find_map(|(difference, mask)| {
            let &[p, q] = self.foldable(difference, Op::Xor)? else { return None };
            [(p, q), (q, p)].into_iter().find(|pair| pair.1 == b).map(|(a, _)| [mask, a, b])
        })
    }

    fn widen(&mut self, value: Value, signed: bool, dwords: usize) -> Arg {
        let low = match self.function[value].ty {
            Type::BOOL => self.choose_between(
                value,
                [Arg::Const(if signed { 0xffff_ffff } else { 1 }), Arg::Const(0)].map(Source::from),
                1,
            ),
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
        let opcodes: [[Opcode; 2]; 2] = match op {
            Op::Shl => [[SLshlB32, VLshlrevB32], [SLshlB64, VLshlrevB64]],
            Op::LShr => [[SLshrB32, VLshrrevB32], [SLshrB64, VLshrrevB64]],
            _ => [[SAshrI32, VAshrrevI32], [SAshrI64, VAshrrevI64]],
        };
        let [scalar, vector] = opcodes[self.function[value].ty.dwords() - 1];
        let shifted = if op == Op::Shl { self.source(value) } else { self.extended_source(value, op == Op::AShr) };
        let count = self.source(count);
        match shifted.arg.is_vector() || count.arg.is_vector() {
            true => self.alu(vector, &[count, shifted]),
            false => self.salu(scalar, &[shifted.arg, count.arg]),
        }
    }

    fn field(&mut self, signed: bool, operands: [Arg; 3]) -> Arg {
        match operands {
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
        self.alu_to(first, &[sum.slice(0, 1).into(), carry], &low.map(Source::from), Modifiers::default());
        self.alu_to(
            second,
            &[sum.slice(1, 1).into(), unused],
            &[high[0], high[1], carry].map(Source::from),
            Modifiers::default(),
        );
        sum.into()
    }
}
