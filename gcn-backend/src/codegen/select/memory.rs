//! Loads, stores, atomics and fences.

use cranelift_entity::EntityRef;
use gcnc_isa::Opcode::{self, *};
use gcnc_mir::attr::{Access, Combine, Space, fence};
use gcnc_mir::{Op, Type, Value};

use super::Selector;
use crate::codegen::ir::{Arg, Bank};
use crate::codegen::transfer::{Address, Transfer};

/// By [`Space`], and then for a byte, a short and one to four dwords.
#[rustfmt::skip]
const LOADS: [[Opcode; 6]; 4] = [
    [BufferLoadUbyte, BufferLoadUshort, BufferLoadDword, BufferLoadDwordx2, BufferLoadDwordx3, BufferLoadDwordx4],
    [GlobalLoadUbyte, GlobalLoadUshort, GlobalLoadDword, GlobalLoadDwordx2, GlobalLoadDwordx3, GlobalLoadDwordx4],
    [DsReadU8, DsReadU16, DsReadB32, DsReadB64, DsReadB96, DsReadB128],
    [ScratchLoadUbyte, ScratchLoadUshort, ScratchLoadDword, ScratchLoadDwordx2, ScratchLoadDwordx3, ScratchLoadDwordx4],
];

#[rustfmt::skip]
const STORES: [[Opcode; 6]; 4] = [
    [BufferStoreByte, BufferStoreShort, BufferStoreDword, BufferStoreDwordx2, BufferStoreDwordx3, BufferStoreDwordx4],
    [GlobalStoreByte, GlobalStoreShort, GlobalStoreDword, GlobalStoreDwordx2, GlobalStoreDwordx3, GlobalStoreDwordx4],
    [DsWriteB8, DsWriteB16, DsWriteB32, DsWriteB64, DsWriteB96, DsWriteB128],
    [ScratchStoreByte, ScratchStoreShort, ScratchStoreDword, ScratchStoreDwordx2, ScratchStoreDwordx3, ScratchStoreDwordx4],
];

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
        _ => return None,
    })
}

/// An access's column in [`LOADS`] and [`STORES`].
fn size_class(ty: Type, dwords: usize) -> usize {
    if ty.bits() < 32 { usize::from(ty == Type::B16) } else { dwords + 1 }
}

/// The largest offset that an instruction holds, leaving room for the dwords of a split access.
fn offset_limit(space: Space) -> u64 {
    match space {
        Space::Buffer => 4095 - 12,
        Space::Global | Space::Private => 2047 - 12,
        Space::Workgroup => 65535 - 12,
    }
}

impl Selector<'_> {
    pub(super) fn memory(&mut self, value: Value) -> Option<Arg> {
        let (inst, args) = (self.function[value], self.function.args(value));
        let access = Access::from(inst.imm);
        let (address, data) = args.split_at(args.len().min(1 + usize::from(access.space == Space::Buffer)));
        match inst.op {
            Op::Load => return self.load(value, access, address),
            Op::Atomic => return self.atomic(value, access, address, data),
            Op::Store => self.store(access, address, data[0])?,
            Op::Fence => self.fence(inst.imm),
            _ => _ = self.emit(SBarrier, &[], &[]),
        }
        Some(Arg::Off)
    }

    /// Splits a constant of at most `limit` off an address.
    fn split_offset(&self, address: Value, limit: u64) -> (Option<Value>, u32) {
        let small = |value| self.function.constant(value).filter(|&offset| offset <= limit).map(|offset| offset as u32);
        match self.defined_by(address, Op::Add) {
            Some(&[base, offset]) => small(offset).map_or((Some(address), 0), |offset| (Some(base), offset)),
            _ => small(address).map_or((Some(address), 0), |offset| (None, offset)),
        }
    }

    fn address(&mut self, space: Space, operands: &[Value]) -> Address {
        let whole = operands[operands.len() - 1];
        let (lane, offset) = match self.split_offset(whole, offset_limit(space)) {
            // Scratch addresses are swizzled before the offset is added, so the base must not be negative.
            (Some(_), _) if space == Space::Private => (Some(whole), 0),
            (None, _) if space == Space::Global => (Some(whole), 0),
            split => split,
        };
        let (base, lane) = match (space, lane) {
            (Space::Global, Some(base)) if !self.in_vgprs(&[base]) => {
                (self.scalar(base), self.as_vector(Arg::Const(0), 1))
            }
            (Space::Buffer, _) => (self.scalar(operands[0]), lane.map_or(Arg::Off, |lane| self.vector(lane))),
            (_, Some(lane)) => (Arg::Off, self.vector(lane)),
            (Space::Workgroup, None) => (Arg::Off, self.as_vector(Arg::Const(0), 1)),
            (_, None) => (Arg::Off, Arg::Off),
        };
        Address { space, base, lane, offset }
    }

    /// How many of a tuple's dwords are left without the unread ones at its end.
    pub(super) fn leading_dwords(&self, value: Value) -> usize {
        let used = self.used_dwords[value.index()] & ((1 << self.function[value].ty.dwords()) - 1);
        (u32::BITS - used.leading_zeros()).max(1) as usize
    }

    fn load(&mut self, value: Value, access: Access, operands: &[Value]) -> Option<Arg> {
        let ty = self.function[value].ty;
        let dwords = self.leading_dwords(value);
        let reachable = matches!(access.space, Space::Buffer | Space::Global) && ty.bits() >= 32;
        if access.invariant && reachable && !self.divergence.is_divergent(value) {
            return self.scalar_load(access.space, operands, dwords, ty.dwords());
        }
        let address = self.address(access.space, operands);
        let result = self.program.fresh(Bank::Vector, ty.dwords());
        // Wide workgroup accesses need more alignment than MIR promises.
        let piece = if access.space == Space::Workgroup { 1 } else { dwords.min(4) };
        for start in (0..dwords).step_by(piece) {
            let count = piece.min(dwords - start);
            let opcode = LOADS[access.space as usize][size_class(ty, count)];
            let transfer = Transfer { opcode, address: address.plus(4 * start as u32), coherent: access.coherent };
            transfer.load(&mut self.program, result.slice(start, count).into());
        }
        Some(result.into())
    }

    fn scalar_load(&mut self, space: Space, operands: &[Value], used: usize, declared: usize) -> Option<Arg> {
        const LIMIT: u64 = (1 << 20) - 64;
        let (base, offset) = match (space, self.split_offset(operands[operands.len() - 1], LIMIT)) {
            (Space::Buffer, (None, offset)) => (operands[0], Arg::Const(offset.into())),
            (Space::Buffer, _) => (operands[0], self.scalar(operands[1])),
            (_, (Some(base), offset)) => (base, Arg::Const(offset.into())),
            (_, (None, _)) => (operands[0], Arg::Const(0)),
        };
        let base = self.scalar(base);
        let opcodes = match space {
            Space::Buffer => {
                [SBufferLoadDword, SBufferLoadDwordx2, SBufferLoadDwordx4, SBufferLoadDwordx8, SBufferLoadDwordx16]
            }
            _ => [SLoadDword, SLoadDwordx2, SLoadDwordx4, SLoadDwordx8, SLoadDwordx16],
        };
        // A buffer's descriptor guards reading past the value; nothing guards a bare address.
        let split = space == Space::Global && used == 3 && declared == 3;
        let count = if split { 2 } else { used.next_power_of_two() };
        let result = self.program.fresh(Bank::Scalar, count.max(declared));
        self.emit(*opcodes.get(count.ilog2() as usize)?, &[result.slice(0, count).into()], &[base, offset]);
        if let (true, Arg::Const(offset)) = (split, offset) {
            self.emit(SLoadDword, &[result.slice(2, 1).into()], &[base, Arg::Const(offset + 8)]);
        }
        Some(result.slice(0, declared).into())
    }

    fn store(&mut self, access: Access, operands: &[Value], value: Value) -> Option<()> {
        let ty = self.function[value].ty;
        let (address, data) = (self.address(access.space, operands), self.vector(value).regs()?);
        let piece = if access.space == Space::Workgroup { 1 } else { ty.dwords() };
        let opcode = *STORES[access.space as usize].get(size_class(ty, piece))?;
        self.without_helpers(|selector| {
            for start in (0..ty.dwords()).step_by(piece) {
                let transfer = Transfer { opcode, address: address.plus(4 * start as u32), coherent: access.coherent };
                transfer.store(&mut selector.program, data.slice(start, piece).into());
            }
        });
        Some(())
    }

    fn atomic(&mut self, value: Value, access: Access, operands: &[Value], data: &[Value]) -> Option<Arg> {
        let ty = Some(self.function[data[0]].ty).filter(|&ty| ty == Type::B32 || ty == Type::B64)?;
        let opcode = *atomics(access.combine)?.get(2 * access.space as usize + ty.dwords() - 1)?;
        let address = self.address(access.space, operands);
        let tuple = self.program.fresh(Bank::Vector, data.len() * ty.dwords());
        for (index, &part) in data.iter().enumerate() {
            self.copy(tuple.slice(index * ty.dwords(), ty.dwords()), self.bits(part));
        }
        let (transfer, returns) = (Transfer { opcode, address, coherent: false }, self.uses[value.index()] > 0);
        self.without_helpers(|selector| transfer.atomic(&mut selector.program, tuple, ty.dwords(), returns));
        Some(tuple.slice(0, ty.dwords()).into())
    }

    fn fence(&mut self, what: u64) {
        let has = |bit: u64| what & bit != 0;
        crate::codegen::transfer::wait(&mut self.program, has(fence::WORKGROUP_MEMORY), has(fence::DEVICE_MEMORY));
        if !has(fence::DEVICE_MEMORY) || !has(fence::ACQUIRE) {
            return;
        }
        // The outer cache first, or the inner one could refill from its stale lines.
        if has(fence::DEVICE_SCOPE) {
            self.emit(BufferGl1Inv, &[], &[]);
        }
        self.emit(BufferGl0Inv, &[], &[]);
    }
}
