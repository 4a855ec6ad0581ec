//! Vector loads and stores, fences and barriers.

use cranelift_entity::EntityRef;
use gcnc_isa::Opcode::{self, *};
use gcnc_isa::{Features, Generation, Operand, Scope, WaitCounts};
use gcnc_mir::attr::{Access, NO_WRAP, Space, fence};
use gcnc_mir::{Op, Type, Value};
use gcnc_pipeline::Symbol;

use super::Selector;
use crate::codegen::ir::{Alias, Arg, Bank};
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

/// The largest offset in each half of an instruction with two, in elements.
const PAIR_REACH: u32 = 255;

/// An access's column in [`LOADS`] and [`STORES`].
fn size_class(ty: Type, dwords: usize) -> usize {
    if ty.bits() < 32 { usize::from(ty == Type::B16) } else { dwords + 1 }
}

/// What an access is ordered with.
pub fn alias(access: Access) -> Alias {
    match access {
        Access { coherent: true, .. } => Alias::Coherent,
        Access { invariant: true, .. } => Alias::Constant,
        Access { object, restrict, space, .. } => {
            Alias::Object(object, restrict || matches!(space, Space::Workgroup | Space::Private))
        }
    }
}

/// One instruction of an access: its dwords, and whether it moves them as two elements with an offset each.
#[derive(Clone, Copy)]
struct Piece {
    dwords: usize,
    is_pair: bool,
}

impl Selector<'_> {
    /// Splits a constant of at most `limit` off an address, and says whether the sum cannot wrap.
    pub(super) fn split_offset(&self, address: Value, limit: i32) -> (Option<Value>, u32, bool) {
        match self.function.split_offset(address) {
            (None, offset) if (0..=limit.into()).contains(&offset) => (None, offset as u32, true),
            (Some(base), offset @ 1..)
                if offset <= limit.into() && self.combines && self.defined_by(address, Op::Add).is_some() =>
            {
                (Some(base), offset as u32, self.function[address].imm == NO_WRAP)
            }
            _ => (Some(address), 0, true),
        }
    }

    /// The address of an access, with room in its offset for up to sixteen dwords.
    pub(super) fn address(&mut self, space: Space, operands: &[Value]) -> Address {
        let (whole, reach) = (operands[operands.len() - 1], *self.target.offsets(LOADS[space as usize][2]).end() - 60);
        let (lane, offset) = match self.split_offset(whole, reach) {
            // Scratch addresses are swizzled before the offset is added, so the base must not be negative.
            (_, _, false) if space == Space::Private => (Some(whole), 0),
            (None, ..) if space == Space::Global => (Some(whole), 0),
            // A scalar offset does not wrap. gfx9 leaves it out of the range check, so that a stray store would land.
            (Some(base), offset, true)
                if space == Space::Buffer
                    && self.bits(base).is_scalar()
                    && !self.config.robust
                    && self.target.generation != Generation::Gfx9 =>
            {
                return Address {
                    scalar: self.bits(base),
                    ..Address::new(space, self.scalar(operands[0]), Arg::Off, offset)
                };
            }
            (base, offset, _) => (base, offset),
        };
        let (base, lane) = match (space, lane) {
            (Space::Global, Some(address)) => self.global_parts(address),
            (Space::Buffer, _) => (self.scalar(operands[0]), lane.map_or(Arg::Off, |lane| self.vector(lane))),
            (_, Some(lane)) => (Arg::Off, self.vector(lane)),
            (Space::Workgroup, None) => (Arg::Off, self.in_bank(Bank::Vector, Arg::Const(0), 1)),
            (_, None) if self.target.supports(Features::SCRATCH_NO_ADDRESS) => (Arg::Off, Arg::Off),
            (_, None) => (self.in_bank(Bank::Scalar, Arg::Const(0), 1), Arg::Off),
        };
        Address::new(space, base, lane, offset)
    }

    /// A 64-bit address as a base and a dword that is added to it without its sign.
    pub(super) fn base_and_dword(&self, address: Value) -> Option<(Value, Value)> {
        let &[a, b] = self.defined_by(address, Op::Add).filter(|_| self.combines)? else { return None };
        let dword = |wide: Value| {
            Some(self.defined_by(wide, Op::ZExt)?[0]).filter(|&narrow| self.function[narrow].ty == Type::B32)
        };
        [(a, b), (b, a)].into_iter().find_map(|(base, wide)| Some((base, dword(wide)?)))
    }

    /// A scalar base and a lane's offset, or no base and a lane's whole address.
    fn global_parts(&mut self, address: Value) -> (Arg, Arg) {
        match self.base_and_dword(address).filter(|&(base, _)| !self.in_vgprs(&[base])) {
            Some((base, offset)) => (self.scalar(base), self.vector(offset)),
            None if self.in_vgprs(&[address]) => (Arg::Off, self.bits(address)),
            None => (self.scalar(address), self.in_bank(Bank::Vector, Arg::Const(0), 1)),
        }
    }

    /// How many low bits of a dword are surely zero.
    pub(super) fn low_zeros(&self, value: Value, depth: u32) -> u32 {
        let of = |index: usize| self.low_zeros(self.function.args(value)[index], depth - 1);
        match self.function[value].op {
            Op::Const => self.function[value].imm.trailing_zeros().min(32),
            Op::Symbol if matches!(Symbol::from_bits(self.function[value].imm), Some(Symbol::Offset(_))) => 2,
            _ if depth == 0 => 0,
            Op::Add | Op::Sub | Op::Or => of(0).min(of(1)),
            Op::Mul | Op::UMul24 | Op::SMul24 => of(0) + of(1),
            Op::And => of(0).max(of(1)),
            Op::Shl => {
                of(0) + self.function.constant(self.function.args(value)[1]).map_or(0, |count| count as u32 % 32)
            }
            _ => 0,
        }
    }

    /// The next instruction for so many dwords, `skipped` bytes past an address. Wide workgroup accesses need more
    /// alignment than MIR promises.
    fn piece(&self, address: Address, whole: Value, skipped: u32, dwords: usize) -> Piece {
        if address.space != Space::Workgroup || dwords == 1 {
            return Piece { dwords: dwords.min(4), is_pair: false };
        }
        let (zeros, offset) = (self.low_zeros(whole, 4).min(skipped.trailing_zeros()), address.offset + skipped);
        let reaches = |bytes: u32| offset.is_multiple_of(bytes) && offset / bytes < PAIR_REACH;
        match dwords {
            3.. if zeros >= 4 => Piece { dwords: dwords.min(4), is_pair: false },
            4.. if zeros >= 3 && reaches(8) => Piece { dwords: 4, is_pair: true },
            _ if zeros >= 3 => Piece { dwords: 2, is_pair: false },
            _ if reaches(4) => Piece { dwords: 2, is_pair: true },
            _ => Piece { dwords: 1, is_pair: false },
        }
    }

    /// Splits an access into instructions, and hands each to `emit` with its first dword and its piece.
    fn in_pieces(
        &mut self,
        value: Value,
        dwords: std::ops::Range<usize>,
        mut emit: impl FnMut(&mut Self, Transfer, usize, Piece),
    ) {
        let (inst, args, access) =
            (self.function[value], self.function.args(value), Access::from(self.function[value].imm));
        let (operands, stores) = (&args[..1 + usize::from(access.space == Space::Buffer)], inst.op == Op::Store);
        let ty = if stores { self.function[args[args.len() - 1]].ty } else { inst.ty };
        let (address, mut start) = (self.address(access.space, operands), dwords.start);
        while start < dwords.end {
            let piece = self.piece(address, operands[operands.len() - 1], 4 * start as u32, dwords.end - start);
            let mut address = address.plus(4 * start as u32);
            let mut opcode = [LOADS, STORES][usize::from(stores)][access.space as usize][size_class(ty, piece.dwords)];
            if piece.is_pair {
                opcode = [[DsRead2B32, DsRead2B64], [DsWrite2B32, DsWrite2B64]][usize::from(stores)][piece.dwords / 4];
                let element = address.offset / (2 * piece.dwords as u32);
                address.offset = element | (element + 1) << 8;
            }
            emit(self, Transfer { opcode, address, alias: alias(access), target: self.target }, start, piece);
            start += piece.dwords;
        }
    }

    /// The dwords of a tuple from the first that is read to the last, which are all that its registers will hold.
    pub(super) fn keep_used_span(&mut self, value: Value) -> std::ops::Range<usize> {
        let used = self.used_dwords(value);
        self.values[value.index()].kept = u16::MAX << used.trailing_zeros();
        used.trailing_zeros() as usize..used.ilog2() as usize + 1
    }

    pub(super) fn load(&mut self, value: Value) -> Option<Arg> {
        if let Some(scalar) = self.scalar_load(value) {
            return Some(scalar);
        }
        let dwords = self.keep_used_span(value);
        let (result, first) = (self.program.fresh(Bank::Vector, dwords.len()), dwords.start);
        self.in_pieces(value, dwords, |selector, transfer, start, piece| {
            transfer.load(&mut selector.program, result.slice(start - first, piece.dwords).into());
        });
        Some(result.into())
    }

    pub(super) fn store(&mut self, store: Value) -> Option<Arg> {
        let data = self.data(*self.function.args(store).last()?).regs()?;
        let is_private = Access::from(self.function[store].imm).space == Space::Private;
        self.in_pieces(store, 0..data.count().into(), |selector, transfer, start, piece| {
            let parts = match piece.is_pair {
                true => [0, piece.dwords / 2].map(|half| data.slice(start + half, piece.dwords / 2).into()),
                false => [data.slice(start, piece.dwords).into(), Arg::Off],
            };
            let emit = |selector: &mut Self| _ = transfer.push(&mut selector.program, Arg::Off, parts);
            // A helper's own memory is as good as its registers.
            if is_private { emit(selector) } else { selector.without_helpers(emit) }
        });
        Some(Arg::Off)
    }

    pub(super) fn synchronise(&mut self, op: Op, what: u64) -> Arg {
        let (has, none) = (|bit: u64| what & bit != 0, WaitCounts::NONE);
        if op == Op::Barrier {
            if !self.config.single_wave {
                self.emit(SBarrier, &[], &[]);
            }
            return Arg::Off;
        }
        let (vm, lgkm) = (
            if has(fence::DEVICE_MEMORY) { 0 } else { none.vm },
            if has(fence::WORKGROUP_MEMORY) { 0 } else { none.lgkm },
        );
        self.emit(SWaitcnt, &[], &[]).mods.imm = WaitCounts { vm, lgkm, ..none }.pack();
        if has(fence::DEVICE_MEMORY) {
            self.emit(SWaitcntVscnt, &[], &[Arg::Fixed(Operand::NULL.into())]);
        }
        if has(fence::DEVICE_MEMORY) && has(fence::ACQUIRE) {
            self.invalidate_caches(has(fence::DEVICE_SCOPE));
        }
        Arg::Off
    }

    /// A workgroup's waves may be on two compute units, each with its own innermost cache, except on gfx9.
    fn invalidate_caches(&mut self, for_device: bool) {
        if self.target.supports(Features::CACHE_SCOPES) {
            self.emit(GlobalInv, &[], &[]).mods.scope = if for_device { Scope::Device } else { Scope::Se };
            return;
        }
        // The outer cache first, or the inner one could refill from its stale lines.
        for (opcode, wanted) in [(BufferWbinvl1, for_device), (BufferGl1Inv, for_device), (BufferGl0Inv, true)] {
            if wanted && self.target.has(opcode) {
                self.emit(opcode, &[], &[]);
            }
        }
    }
}
