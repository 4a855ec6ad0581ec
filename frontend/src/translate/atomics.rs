//! Atomics and barriers.

use gcnc_mir::attr::{Access, Combine, Space, fence};
use gcnc_mir::{Op as Mir, Type, Value};
use gcnc_pipeline::Stage;
use spirv::{MemoryAccess, MemorySemantics as Semantics, Op, Scope};

use super::pointer::Base;
use super::{Inst, Meaning, Result, Scalars, Translator};

const RELEASES: Semantics =
    Semantics::RELEASE.union(Semantics::ACQUIRE_RELEASE).union(Semantics::SEQUENTIALLY_CONSISTENT);
const ACQUIRES: Semantics =
    Semantics::ACQUIRE.union(Semantics::ACQUIRE_RELEASE).union(Semantics::SEQUENTIALLY_CONSISTENT);

/// How an atomic combines, and the letter of its data's type.
fn combine(op: Op) -> Option<(Combine, u8)> {
    Some(match op {
        Op::AtomicLoad | Op::AtomicStore | Op::AtomicExchange => (Combine::Swap, b't'),
        Op::AtomicCompareExchange => (Combine::CompareSwap, b'i'),
        Op::AtomicIAdd | Op::AtomicIIncrement => (Combine::Add, b'i'),
        Op::AtomicISub | Op::AtomicIDecrement => (Combine::Sub, b'i'),
        Op::AtomicUMin => (Combine::UMin, b'i'),
        Op::AtomicUMax => (Combine::UMax, b'i'),
        Op::AtomicSMin => (Combine::SMin, b'i'),
        Op::AtomicSMax => (Combine::SMax, b'i'),
        Op::AtomicAnd => (Combine::And, b'i'),
        Op::AtomicOr => (Combine::Or, b'i'),
        Op::AtomicXor => (Combine::Xor, b'i'),
        Op::AtomicFAddEXT => (Combine::FAdd, b'f'),
        Op::AtomicFMinEXT => (Combine::FMin, b'f'),
        Op::AtomicFMaxEXT => (Combine::FMax, b'f'),
        _ => return None,
    })
}

impl Translator<'_> {
    /// The fence that the ids of a scope and semantics ask for, and those semantics.
    fn ordering(&mut self, scope: u32, semantics: u32) -> Result<(u64, Semantics)> {
        let (scope, semantics) = (self.constant(scope)?, Semantics::from_bits_truncate(self.constant(semantics)?));
        let local = [Scope::Workgroup, Scope::Subgroup, Scope::Invocation].iter().any(|&local| local as u32 == scope);
        // A task shader's payload counts as workgroup memory, but is in a buffer.
        let payload = self.interface.stage == Stage::Task && semantics.contains(Semantics::WORKGROUP_MEMORY);
        let bits = [
            (semantics.intersects(Semantics::WORKGROUP_MEMORY | Semantics::OUTPUT_MEMORY), fence::WORKGROUP_MEMORY),
            (
                payload || semantics.intersects(Semantics::UNIFORM_MEMORY | Semantics::IMAGE_MEMORY),
                fence::DEVICE_MEMORY,
            ),
            // Old producers give a barrier no order at all, and mean both.
            (!semantics.contains(Semantics::RELEASE) || semantics.intersects(ACQUIRES), fence::ACQUIRE),
            (!local, fence::DEVICE_SCOPE),
        ];
        Ok((bits.into_iter().filter(|bit| bit.0).map(|bit| bit.1).sum(), semantics))
    }

    fn fence(&mut self, what: u64) {
        if what & (fence::WORKGROUP_MEMORY | fence::DEVICE_MEMORY) != 0 {
            self.b.emit(Mir::Fence, Type::VOID, &[], what);
        }
    }

    pub(super) fn barrier(&mut self, what: u64) {
        self.fence(what & !fence::ACQUIRE);
        self.b.emit(Mir::Barrier, Type::VOID, &[], 0);
        self.fence(what & !fence::WORKGROUP_MEMORY);
    }

    fn control_barrier(&mut self, inst: Inst) -> Result<()> {
        let (what, semantics) = self.ordering(inst.word(1), inst.word(2))?;
        if self.constant(inst.word(0))? == Scope::Subgroup as u32 {
            self.fence(what);
            return Ok(());
        }
        self.require(
            self.interface.stage.has_workgroups() || self.interface.stage == Stage::Control,
            "this stage has no workgroup to wait for",
        )?;
        // A control shader's barrier orders its outputs, and old producers leave out workgroup memory.
        let implied = self.interface.stage == Stage::Control || semantics.is_empty();
        // GLSL asks for the order of buffers in a memory barrier just before, and their cache must be dropped after.
        let what = what | std::mem::take(&mut self.fenced) & fence::DEVICE_MEMORY;
        self.barrier(if implied { what | fence::WORKGROUP_MEMORY } else { what });
        Ok(())
    }

    /// Returns false if it is neither an atomic nor a barrier.
    pub(super) fn atomic(&mut self, inst: Inst) -> Result<bool> {
        let (combine, letter) = match (inst.op, combine(inst.op)) {
            (Op::ControlBarrier, _) => return self.control_barrier(inst).map(|()| true),
            (Op::MemoryBarrier, _) => {
                let (what, forced) =
                    (self.ordering(inst.word(0), inst.word(1))?.0, self.request.overrides.device_barriers);
                self.fenced |= what;
                self.fence(
                    forced
                        .map_or(what, |wide| what & !fence::DEVICE_SCOPE | if wide { fence::DEVICE_SCOPE } else { 0 }),
                );
                return Ok(true);
            }
            (_, Some(known)) => known,
            _ => return Ok(false),
        };
        let first = if inst.op == Op::AtomicStore { 0 } else { 2 };
        let (ordering, semantics) = self.ordering(inst.word(first + 1), inst.word(first + 2))?;
        let ty = if first == 0 { self.typed(inst.word(3))?.0.id } else { inst.word(0) };
        let (width, count) = (self.element(ty)?.0, self.type_info(ty)?.scalars);
        if count != 1 || width.bits() < 32 && !matches!(inst.op, Op::AtomicLoad | Op::AtomicStore) {
            return Err(self.unsupported("atomics on vectors, or of fewer than 32 bits"));
        }
        let data: Scalars = match inst.op {
            Op::AtomicLoad => Scalars::new(),
            Op::AtomicIIncrement | Op::AtomicIDecrement => [self.b.constant(width, 1)][..].into(),
            Op::AtomicCompareExchange => {
                [self.scalar(inst.word(6), letter)?, self.scalar(inst.word(7), letter)?][..].into()
            }
            _ => [self.scalar(inst.word(first + 3), letter)?][..].into(),
        };
        self.require(data.iter().all(|&value| self.b.ty(value) == width), "an atomic's data has the wrong type")?;
        if semantics.intersects(RELEASES) {
            self.fence(ordering & !fence::ACQUIRE);
        }
        let mut old = Scalars::new();
        match (self.meaning(inst.word(first)), inst.op) {
            (Meaning::Texel(texel), Op::AtomicLoad) => {
                let zero = self.b.constant(width, 0);
                old.push(self.texel_atomic(texel, Combine::Or, &[zero])?);
            }
            (Meaning::Texel(texel), _) => old.push(self.texel_atomic(texel, combine, &data)?),
            _ => self.memory_atomic(inst, ty, combine, &data, &mut old)?,
        }
        if semantics.intersects(ACQUIRES) {
            self.fence(ordering);
        }
        if inst.op != Op::AtomicStore {
            self.set(inst, &old)?;
        }
        Ok(true)
    }

    fn memory_atomic(
        &mut self,
        inst: Inst,
        ty: u32,
        combine: Combine,
        data: &[Value],
        old: &mut Scalars,
    ) -> Result<()> {
        let mut pointer =
            self.accessed(inst.word(if inst.op == Op::AtomicStore { 0 } else { 2 }), &[MemoryAccess::VOLATILE.bits()])?;
        if self.is_untyped(&pointer) {
            self.retype(&mut pointer, ty)?;
        }
        match (inst.op, pointer.base) {
            (Op::AtomicLoad, _) => self.load(&pointer, old),
            (Op::AtomicStore, _) => self.store(&pointer, data),
            (_, Base::Memory(access, _)) if access.space != Space::Private => {
                let mut operands = self.address(&pointer, 0);
                operands.extend_from_slice(data);
                old.push(self.b.emit(Mir::Atomic, self.b.ty(data[0]), &operands, Access { combine, ..access }.into()));
                Ok(())
            }
            _ => Err(self.unsupported("an atomic on private memory")),
        }
    }
}
