//! Copies from memory to memory.

use gcnc_mir::{Op, Type, Value};
use smallvec::SmallVec;
use spirv::MemoryAccess;

use super::pointer::{Base, Pointer};
use super::{Inst, Result, Scalars, Translator};

impl Translator<'_> {
    /// A copy's target and source, as its memory operands from some word on see them.
    fn ends_of_copy(&mut self, inst: Inst, operands: usize) -> Result<[Pointer; 2]> {
        let (first, flags) = (inst.from(operands), MemoryAccess::from_bits_truncate(inst.word(operands)));
        let with_operands =
            MemoryAccess::ALIGNED | MemoryAccess::MAKE_POINTER_AVAILABLE | MemoryAccess::MAKE_POINTER_VISIBLE;
        let second = inst.from(operands + 1 + (flags & with_operands).bits().count_ones() as usize);
        let to = self.accessed(inst.word(0), first)?;
        Ok([to, self.accessed(inst.word(1), if second.is_empty() { first } else { second })?])
    }

    pub(super) fn copy_memory(&mut self, inst: Inst) -> Result<()> {
        let ([mut to, mut from], mut scalars) = (self.ends_of_copy(inst, 2)?, Scalars::new());
        match (self.is_untyped(&to), self.is_untyped(&from)) {
            (true, _) => self.retype(&mut to, from.ty)?,
            (_, true) => self.retype(&mut from, to.ty)?,
            _ => {}
        }
        self.load(&from, &mut scalars)?;
        self.store(&to, &scalars)
    }

    /// `OpCopyMemorySized`, as a loop over dwords if they are known to fit, and else over bytes.
    pub(super) fn copy_bytes(&mut self, inst: Inst) -> Result<()> {
        let ([to, from], size) = (self.ends_of_copy(inst, 3)?, self.scalar(inst.word(2), b'i')?);
        let ((load, source), target) = match (from.base, to.base) {
            _ if !from.explicit || !to.explicit => {
                return Err(self.unsupported("a sized copy in memory that has no explicit layout"));
            }
            (Base::Push, Base::Memory(target, _)) if !target.invariant => ((Op::LoadPush, 0), target),
            (Base::Memory(source, _), Base::Memory(target, _)) if !target.invariant => {
                ((Op::Load, source.into()), target)
            }
            _ => return Err(self.invalid("a copy is to something that cannot be written")),
        };
        let is_whole = self.b.function().constant(size).is_some_and(|bytes| bytes % 4 == 0);
        let unit = if is_whole && to.misalignment | from.misalignment == 0 { Type::B32 } else { Type::B8 };
        let (copied, zero) = (self.b.variable(self.b.ty(size)), self.b.constant(self.b.ty(size), 0));
        self.b.write(copied, zero);
        let (body, done, open) = (self.b.label(), self.b.label(), self.b.begin_loop());
        let distance = self.b.read(copied);
        let goes_on = self.b.binary(Op::ULt, distance, size);
        self.b.branch(goes_on, body, done);
        if self.b.start(body) {
            let [mut to, from] = [to, from].map(|pointer| self.address_past(pointer, distance));
            to.push(self.b.emit(load, unit, &from, source));
            self.b.emit(Op::Store, Type::VOID, &to, target.into());
            let next = self.b.with(Op::Add, distance, (unit.bits() / 8).into());
            self.b.write(copied, next);
        }
        self.b.end_loop(open);
        self.b.start(done);
        Ok(())
    }

    fn address_past(&mut self, pointer: Pointer, distance: Value) -> SmallVec<[Value; 4]> {
        let distance = self.b.resize(distance, self.b.ty(pointer.offset), false);
        let offset = self.b.binary(Op::Add, pointer.offset, distance);
        self.address(&Pointer { offset, ..pointer }, 0)
    }
}
