//! Float arithmetic and conversions, with negation and absolute values folded into source modifiers.

use cranelift_entity::EntityRef;
use gcnc_isa::Opcode::{self, *};
use gcnc_mir::attr::EXACT;
use gcnc_mir::{Op, Type, Value};
use smallvec::SmallVec;

use super::Selector;
use crate::codegen::ir::{Arg, Bank};

/// The choice for 16, 32 or 64 bits.
pub fn by_width<T: Copy>(ty: Type, choices: [T; 3]) -> Option<T> {
    [Type::B16, Type::B32, Type::B64].iter().position(|&width| width == ty).map(|index| choices[index])
}

fn opcode(op: Op, from: Type, to: Type) -> Option<Opcode> {
    match (op, from.bits(), to.bits()) {
        (Op::FAdd, ..) => by_width(to, [VAddF16, VAddF32, VAddF64]),
        (Op::FMul, ..) => by_width(to, [VMulF16, VMulF32, VMulF64]),
        (Op::Fma, ..) => by_width(to, [VFmaF16, VFmaF32, VFmaF64]),
        (Op::FMin, ..) => by_width(to, [VMinF16, VMinF32, VMinF64]),
        (Op::FMax, ..) => by_width(to, [VMaxF16, VMaxF32, VMaxF64]),
        (Op::FFloor, ..) => by_width(to, [VFloorF16, VFloorF32, VFloorF64]),
        (Op::FCeil, ..) => by_width(to, [VCeilF16, VCeilF32, VCeilF64]),
        (Op::FTrunc, ..) => by_width(to, [VTruncF16, VTruncF32, VTruncF64]),
        (Op::FRound, ..) => by_width(to, [VRndneF16, VRndneF32, VRndneF64]),
        (Op::FFract, ..) => by_width(to, [VFractF16, VFractF32, VFractF64]),
        (Op::FRcp, ..) => by_width(to, [VRcpF16, VRcpF32, VRcpF64]),
        (Op::FSqrt, ..) => by_width(to, [VSqrtF16, VSqrtF32, VSqrtF64]),
        (Op::FRsq, ..) => by_width(to, [VRsqF16, VRsqF32, VRsqF64]),
        (Op::FExp2, _, 16 | 32) => by_width(to, [VExpF16, VExpF32, VExpF32]),
        (Op::FLog2, _, 16 | 32) => by_width(to, [VLogF16, VLogF32, VLogF32]),
        (Op::FSinTurns, _, 16 | 32) => by_width(to, [VSinF16, VSinF32, VSinF32]),
        (Op::FCosTurns, _, 16 | 32) => by_width(to, [VCosF16, VCosF32, VCosF32]),
        (Op::FLdexp, 32, _) => Some(VLdexpF32),
        (Op::FLdexp, 64, _) => Some(VLdexpF64),
        (Op::FrexpMant, ..) => by_width(to, [VFrexpMantF16, VFrexpMantF32, VFrexpMantF64]),
        (Op::FrexpExp, 32, 32) => Some(VFrexpExpI32F32),
        (Op::FrexpExp, 64, 32) => Some(VFrexpExpI32F64),
        (Op::FConvert, 16, 32) => Some(VCvtF32F16),
        (Op::FConvert, 32, 16) => Some(VCvtF16F32),
        (Op::FConvert, 32, 64) => Some(VCvtF64F32),
        (Op::FConvert, 64, 32) => Some(VCvtF32F64),
        (Op::FToU, 32, 32) => Some(VCvtU32F32),
        (Op::FToU, 64, 32) => Some(VCvtU32F64),
        (Op::FToS, 32, 32) => Some(VCvtI32F32),
        (Op::FToS, 64, 32) => Some(VCvtI32F64),
        (Op::UToF, 32, 32) => Some(VCvtF32U32),
        (Op::UToF, 32, 64) => Some(VCvtF64U32),
        (Op::SToF, 32, 32) => Some(VCvtF32I32),
        (Op::SToF, 32, 64) => Some(VCvtF64I32),
        (Op::PackHalfRtz, 32, 32) => Some(VCvtPkrtzF16F32),
        (Op::CubeId, 32, 32) => Some(VCubeidF32),
        (Op::CubeS, 32, 32) => Some(VCubescF32),
        (Op::CubeT, 32, 32) => Some(VCubetcF32),
        (Op::CubeMajor, 32, 32) => Some(VCubemaF32),
        _ => None,
    }
}

impl Selector<'_> {
    pub(super) fn is_used_once(&self, value: Value) -> bool {
        self.uses[value.index()] == 1
    }

    pub(super) fn float(&mut self, value: Value) -> Option<Arg> {
        let (inst, args) = (self.function[value], self.function.args(value));
        if matches!(inst.op, Op::FNeg | Op::FAbs) {
            return Some(self.change_sign(inst.op, args[0]));
        }
        if inst.op == Op::FSat {
            let result = self.program.fresh(Bank::Vector, inst.ty.dwords()).into();
            self.float_to(opcode(Op::FMax, inst.ty, inst.ty)?, result, &[args[0], args[0]]);
            self.last().mods.flags |= gcnc_isa::Flags::CLAMP;
            return Some(result);
        }
        let opcode = opcode(inst.op, self.function[*args.first()?].ty, inst.ty)?;
        let result = self.program.fresh(Bank::Vector, inst.ty.dwords()).into();
        match inst.op {
            Op::UToF | Op::SToF | Op::FLdexp => {
                let sources: SmallVec<[Arg; 2]> = args.iter().map(|&arg| self.operand(arg)).collect();
                self.valu_to(opcode, &[result], &sources);
            }
            Op::FAdd if inst.imm != EXACT && self.multiply_add(value, result).is_some() => {}
            Op::FMin if self.clamp(value, result).is_some() => {}
            _ => self.float_to(opcode, result, args),
        }
        Some(result)
    }

    fn change_sign(&mut self, op: Op, value: Value) -> Arg {
        let (ty, arg) = (self.function[value].ty, self.operand(value));
        let (top, sign) = (arg.dword(ty.dwords() - 1), 1 << ((ty.bits() - 1) % 32));
        let changed = match op {
            Op::FNeg => self.either(SXorB32, VXorB32, &[Arg::Const(sign), top]),
            _ => self.either(SAndB32, VAndB32, &[Arg::Const(sign - 1), top]),
        };
        if ty == Type::B64 { self.join(&[arg.dword(0), changed]) } else { changed }
    }

    /// The operand of `op` and true if the value is that, else the value and false.
    fn peel(&self, value: Value, op: Op) -> (Value, bool) {
        self.defined_by(value, op).map_or((value, false), |args| (args[0], true))
    }

    pub(super) fn float_to(&mut self, opcode: Opcode, result: Arg, args: &[Value]) {
        let (mut neg, mut abs) = (0, 0);
        let mut sources: SmallVec<[Arg; 3]> = SmallVec::new();
        for (index, &arg) in args.iter().enumerate() {
            let (arg, negated) = self.peel(arg, Op::FNeg);
            let (arg, absolute) = self.peel(arg, Op::FAbs);
            neg |= u8::from(negated) << index;
            abs |= u8::from(absolute) << index;
            sources.push(self.operand(arg));
        }
        self.valu_to(opcode, &[result], &sources);
        let mods = &mut self.last().mods;
        (mods.neg, mods.abs) = (neg, abs);
    }

    fn multiply_add(&mut self, sum: Value, result: Arg) -> Option<()> {
        let (ty, &[a, b]) = (self.function[sum].ty, self.function.args(sum)) else { return None };
        let candidates = [(a, b), (b, a)].into_iter().filter_map(|(term, addend)| {
            let (product, negated) = self.peel(term, Op::FNeg);
            let factors = self.defined_by(product, Op::FMul).filter(|_| self.function[product].imm != EXACT)?;
            Some((self.uses[product.index()], [factors[0], factors[1], addend], negated))
        });
        let (_, args, negated) = candidates.min_by_key(|candidate| candidate.0)?;
        self.float_to(opcode(Op::Fma, ty, ty)?, result, &args);
        self.last().mods.neg ^= u8::from(negated);
        Some(())
    }

    /// `min(max(x, low), high)` with constants in order is their median with `x`, also when `x` is NaN.
    fn clamp(&mut self, minimum: Value, result: Arg) -> Option<()> {
        let &[inner, high] = self.function.args(minimum) else { return None };
        let &[x, low] = self.defined_by(inner, Op::FMax)? else { return None };
        let bound = |value| self.function.constant(value).map(|bits| f32::from_bits(bits as u32));
        let ordered = self.function[minimum].ty == Type::B32 && bound(low)? < bound(high)?;
        ordered.then(|| self.float_to(VMed3F32, result, &[x, low, high]))
    }
}
