//! Atomics on buffers, bare addresses, texel buffers and workgroup memory.

use gcnc_isa::Opcode::{self, *};
use gcnc_isa::Target;
use gcnc_mir::attr::{Access, Combine, FormatAccess, Space};
use gcnc_mir::{Op, Type, Value};

use super::Selector;
use crate::codegen::ir::{Alias, Arg, Bank};
use crate::codegen::transfer::{Address, Transfer};

/// By [`Space`], for 32 and then 64 bits.
#[rustfmt::skip]
fn atomics(combine: Combine) -> Option<[Opcode; 6]> {
    Some(match combine {
        Combine::Add => [BufferAtomicAdd, BufferAtomicAddX2, GlobalAtomicAdd, GlobalAtomicAddX2, DsAddRtnU32, DsAddRtnU64],
        Combine::Sub => [BufferAtomicSub, BufferAtomicSubX2, GlobalAtomicSub, GlobalAtomicSubX2, DsSubRtnU32, DsSubRtnU64],
        Combine::UMin => [BufferAtomicUmin, BufferAtomicUminX2, GlobalAtomicUmin, GlobalAtomicUminX2, DsMinRtnU32, DsMinRtnU64],
        Combine::UMax => [BufferAtomicUmax, BufferAtomicUmaxX2, GlobalAtomicUmax, GlobalAtomicUmaxX2, DsMaxRtnU32, DsMaxRtnU64],
        Combine::SMin => [BufferAtomicSmin, BufferAtomicSminX2, GlobalAtomicSmin, GlobalAtomicSminX2, DsMinRtnI32, DsMinRtnI64],
        Combine::SMax => [BufferAtomicSmax, BufferAtomicSmaxX2, GlobalAtomicSmax, GlobalAtomicSmaxX2, DsMaxRtnI32, DsMaxRtnI64],
        Combine::And => [BufferAtomicAnd, BufferAtomicAndX2, GlobalAtomicAnd, GlobalAtomicAndX2, DsAndRtnB32, DsAndRtnB64],
        Combine::Or => [BufferAtomicOr, BufferAtomicOrX2, GlobalAtomicOr, GlobalAtomicOrX2, DsOrRtnB32, DsOrRtnB64],
        Combine::Xor => [BufferAtomicXor, BufferAtomicXorX2, GlobalAtomicXor, GlobalAtomicXorX2, DsXorRtnB32, DsXorRtnB64],
        Combine::Swap => [BufferAtomicSwap, BufferAtomicSwapX2, GlobalAtomicSwap, GlobalAtomicSwapX2, DsWrxchgRtnB32, DsWrxchgRtnB64],
        Combine::CompareSwap => [BufferAtomicCmpswap, BufferAtomicCmpswapX2, GlobalAtomicCmpswap, GlobalAtomicCmpswapX2, DsCmpstRtnB32, DsCmpstRtnB64],
        Combine::FMin => [BufferAtomicFmin, BufferAtomicFminX2, GlobalAtomicFmin, GlobalAtomicFminX2, DsMinRtnF32, DsMinRtnF64],
        Combine::FMax => [BufferAtomicFmax, BufferAtomicFmaxX2, GlobalAtomicFmax, GlobalAtomicFmaxX2, DsMaxRtnF32, DsMaxRtnF64],
        _ => return None,
    })
}

fn opcode(combine: Combine, space: Space, ty: Type, target: &Target) -> Option<Opcode> {
    let opcode = match (combine, ty) {
        (Combine::FAdd, Type::B32) => *[BufferAtomicAddF32, GlobalAtomicAddF32, DsAddRtnF32].get(space as usize)?,
        (_, Type::B32 | Type::B64) => *atomics(combine)?.get(2 * space as usize + ty.dwords() - 1)?,
        _ => return None,
    };
    let renamed = match opcode {
        DsCmpstRtnB32 => DsCmpstoreRtnB32,
        DsCmpstRtnB64 => DsCmpstoreRtnB64,
        _ => opcode,
    };
    [opcode, renamed].into_iter().find(|&opcode| target.has(opcode))
}

/// The form of an atomic in workgroup memory that returns nothing. Other atomics have a flag for that.
#[rustfmt::skip]
fn without_result(opcode: Opcode) -> Opcode {
    match opcode {
        DsAddRtnU32 => DsAddU32, DsSubRtnU32 => DsSubU32, DsAddRtnU64 => DsAddU64, DsSubRtnU64 => DsSubU64,
        DsMinRtnU32 => DsMinU32, DsMaxRtnU32 => DsMaxU32, DsMinRtnU64 => DsMinU64, DsMaxRtnU64 => DsMaxU64,
        DsMinRtnI32 => DsMinI32, DsMaxRtnI32 => DsMaxI32, DsMinRtnI64 => DsMinI64, DsMaxRtnI64 => DsMaxI64,
        DsMinRtnF32 => DsMinF32, DsMaxRtnF32 => DsMaxF32, DsMinRtnF64 => DsMinF64, DsMaxRtnF64 => DsMaxF64,
        DsAndRtnB32 => DsAndB32, DsOrRtnB32 => DsOrB32, DsXorRtnB32 => DsXorB32, DsAddRtnF32 => DsAddF32,
        DsAndRtnB64 => DsAndB64, DsOrRtnB64 => DsOrB64, DsXorRtnB64 => DsXorB64,
        other => other,
    }
}

/// Whether selection takes a float atomic.
pub fn has_float_atomic(combine: Combine, space: Space, ty: Type, target: &Target) -> bool {
    opcode(combine, space, ty, target).is_some()
}

impl Selector<'_> {
    pub(super) fn atomic(&mut self, value: Value) -> Option<Arg> {
        let (inst, args) = (self.function[value], self.function.args(value));
        let (combine, address) = if inst.op == Op::FormatAtomic {
            let (base, index) = (self.scalar(args[0]), self.vector(args[1]));
            (
                FormatAccess::from(inst.imm).combine,
                Address { indexed: true, ..Address::new(Space::Buffer, base, index, 0) },
            )
        } else {
            let access = Access::from(inst.imm);
            (access.combine, self.address(access.space, &args[..1 + usize::from(access.space == Space::Buffer)]))
        };
        let (data, dwords) = (&args[1 + usize::from(address.space == Space::Buffer)..], inst.ty.dwords());
        let (target, returns) = (self.target, self.is_used(value));
        let opcode = opcode(combine, address.space, inst.ty, target)?;
        let opcode = if returns { opcode } else { without_result(opcode) };
        let keeps_data = !returns && (address.space != Space::Workgroup || opcode.defs().is_empty());
        let tuple = match *data {
            [only] if keeps_data => self.vector(only).regs()?,
            _ => {
                let tuple = self.program.fresh(Bank::Vector, data.len() * dwords);
                for (index, &part) in data.iter().enumerate() {
                    self.copy(tuple.slice(index * dwords, dwords), self.bits(part));
                }
                tuple
            }
        };
        let transfer = Transfer { opcode, address, alias: Alias::Coherent, target };
        self.without_helpers(|selector| transfer.atomic(&mut selector.program, tuple, dwords, returns));
        Some(tuple.slice(0, dwords).into())
    }
}
