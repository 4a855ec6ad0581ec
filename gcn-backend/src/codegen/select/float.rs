//! Float arithmetic and conversions, one MIR operation at a time.

use gcnc_isa::Opcode::{self, *};
use gcnc_isa::{Features, Flags, Modifiers, Part};
use gcnc_mir::{Op, Type, Value};
use smallvec::SmallVec;

use super::Selector;
use super::valu::{Shortcut, Source};
use crate::codegen::ir::Arg;

/// The choice for 16, 32 or 64 bits.
pub fn by_width<T: Copy>(ty: Type, choices: [T; 3]) -> Option<T> {
    match ty {
        Type::B16 => Some(choices[0]),
        Type::B32 => Some(choices[1]),
        Type::B64 => Some(choices[2]),
        _ => None,
    }
}

pub fn opcode(op: Op, from: Type, to: Type) -> Option<Opcode> {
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
        (Op::UToF, 16, 16) => Some(VCvtF16U16),
        (Op::SToF, 16, 16) => Some(VCvtF16I16),
        (Op::PackHalfRtz, 32, 32) => Some(VCvtPkrtzF16F32),
        (Op::CubeId, 32, 32) => Some(VCubeidF32),
        (Op::CubeS, 32, 32) => Some(VCubescF32),
        (Op::CubeT, 32, 32) => Some(VCubetcF32),
        (Op::CubeMajor, 32, 32) => Some(VCubemaF32),
        _ => None,
    }
}

/// The same on the scalar unit, for 32 bits.
fn scalar_opcode(op: Op) -> Option<Opcode> {
    Some(match op {
        Op::FAdd => SAddF32,
        Op::FMul => SMulF32,
        Op::FMin => SMinF32,
        Op::FMax => SMaxF32,
        Op::FFloor => SFloorF32,
        Op::FCeil => SCeilF32,
        Op::FTrunc => STruncF32,
        Op::FRound => SRndneF32,
        Op::FToU => SCvtU32F32,
        Op::FToS => SCvtI32F32,
        Op::UToF => SCvtF32U32,
        Op::SToF => SCvtF32I32,
        _ => return None,
    })
}

impl Selector<'_> {
    pub(super) fn float(&mut self, value: Value) -> Option<Arg> {
        let (inst, args) = (self.function[value], self.function.args(value));
        match inst.op {
            Op::FNeg | Op::FAbs => return Some(self.change_sign(inst.op, args[0])),
            Op::FSat => return self.saturate(args[0]),
            _ => {}
        }
        let from = self.function[*args.first()?].ty;
        let opcode = opcode(inst.op, from, inst.ty)?;
        if self.target.supports(Features::SCALAR_FLOAT)
            && (from, inst.ty) == (Type::B32, Type::B32)
            && !self.in_vgprs(args)
            && let Some(scalar) = scalar_opcode(inst.op)
        {
            let sources: SmallVec<[Arg; 2]> = args.iter().map(|&arg| self.operand(arg)).collect();
            return Some(self.salu(scalar, &sources));
        }
        if let Some(fused) = self.fuse(value) {
            return Some(fused);
        }
        if let (&[a, b], Type::B32) = (args, inst.ty)
            && let Some(result) = self.plain_alu(opcode, [a, b])
        {
            return Some(result);
        }
        let mut sources: SmallVec<[Source; 3]> = SmallVec::new();
        for (&arg, kind) in args.iter().zip(opcode.sources()) {
            sources.push(if kind.is_float() { self.float_source(arg) } else { self.source(arg) });
        }
        Some(match (opcode, &sources[..]) {
            (VAddF16 | VAddF32, &[a, b] | &[b, a]) if b.negated && !a.negated => {
                self.alu(if opcode == VAddF16 { VSubF16 } else { VSubF32 }, &[a, b.negate(true)])
            }
            (VCvtF32U32 | VCvtF32I32, &[Source { shortcut: Shortcut::Part(whole, part, false), .. }])
                if part.bits().1 == 8 =>
            {
                self.valu(
                    [VCvtF32Ubyte0, VCvtF32Ubyte1, VCvtF32Ubyte2, VCvtF32Ubyte3][part as usize - Part::Byte0 as usize],
                    &[whole],
                )
            }
            _ => self.alu(opcode, &sources),
        })
    }

    fn saturate(&mut self, value: Value) -> Option<Arg> {
        let clamped = self.with_modifiers(value, |opcode, mods| {
            (opcode != VCvtF16U16 && opcode != VCvtF16I16).then(|| mods.flags |= Flags::CLAMP)
        });
        if clamped.is_some() {
            return clamped;
        }
        let (ty, source, mut mods) = (self.function[value].ty, self.float_source(value), Modifiers::default());
        mods.flags = Flags::CLAMP;
        Some(self.alu_with(opcode(Op::FMax, ty, ty)?, &[source, source], mods))
    }

    fn change_sign(&mut self, op: Op, value: Value) -> Arg {
        let negate_factor = |opcode: Opcode, mods: &mut Modifiers| {
            (op == Op::FNeg && matches!(opcode, VMulF16 | VMulF32 | VMulF64) && !mods.has(Flags::CLAMP))
                .then(|| mods.neg ^= 1)
        };
        if let Some(product) = self.with_modifiers(value, negate_factor) {
            return product;
        }
        let (ty, arg) = (self.function[value].ty, self.operand(value));
        let (top, sign) = (arg.dword(ty.dwords() - 1), 1 << ((ty.bits() - 1) % 32));
        let changed = match op {
            Op::FNeg => self.either(SXorB32, VXorB32, &[Arg::Const(sign), top]),
            _ => self.either(SAndB32, VAndB32, &[Arg::Const(sign - 1), top]),
        };
        if ty == Type::B64 { self.join(&[arg.dword(0), changed]) } else { changed }
    }
}
