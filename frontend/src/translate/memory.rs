//! Loads, stores, atomics and barriers.

use gcnc_mir::attr::{Access, Combine, DescriptorKind, Space, fence};
use gcnc_mir::{Op as Mir, Type, Value};
use smallvec::SmallVec;
use spirv::{MemoryAccess, MemorySemantics, Op, Scope};

use super::pointer::{Base, Pointer};
use super::types::Shape;
use super::{Inst, Meaning, Result, Scalars, Translator, resize, with};

/// Scalars in memory: each one's distance from a pointer, and its type.
type Leaves = SmallVec<[(u32, Type); 16]>;

/// How many of the first leaves make one access, and its type.
fn run(leaves: &[(u32, Type)]) -> (usize, Type) {
    let (start, ty) = leaves[0];
    if ty.bits() < 32 {
        return (1, if ty == Type::BOOL { Type::B32 } else { ty });
    }
    let follows = |&(leaf, index): &(&(u32, Type), u32)| *leaf == (start.wrapping_add(index * ty.bits() / 8), ty);
    let count = leaves.iter().zip(0..).take((4 / ty.dwords()).max(1)).take_while(follows).count();
    (count, Type::tuple(count * ty.dwords()))
}

impl<'a> Translator<'a> {
    /// Returns false if it is no memory instruction.
    pub(super) fn memory(&mut self, inst: Inst<'a>) -> Result<bool> {
        match inst.op {
            Op::Variable => self.variable(inst, false)?,
            Op::AccessChain | Op::InBoundsAccessChain => {
                let pointer = self.access_chain(inst.word(2), inst.from(3))?;
                self.define_pointer(inst.word(1), pointer)?;
            }
            Op::CopyObject if matches!(self.meaning(inst.word(2)), Meaning::Pointer(_)) => {
                self.define(inst.word(1), self.meaning(inst.word(2)))?
            }
            Op::Load => {
                let pointer = self.accessed(inst.word(2), inst.word(3))?;
                let scalars = self.load(pointer)?;
                self.set(inst, &scalars)?;
            }
            Op::Store => {
                let pointer = self.accessed(inst.word(0), inst.word(2))?;
                self.store(pointer, &self.get(inst.word(1))?)?;
            }
            Op::CopyMemory => {
                let flags = inst.from(2).iter().fold(0, |all, word| all | word);
                let (to, from) = (self.accessed(inst.word(0), flags)?, self.accessed(inst.word(1), flags)?);
                let scalars = self.load(from)?;
                self.store(to, &scalars)?;
            }
            Op::ArrayLength => self.array_length(inst)?,
            Op::ImageTexelPointer => {
                self.define(inst.word(1), Meaning::Texel([2, 3, 4].map(|index| inst.word(index))))?
            }
            Op::MemoryBarrier => self.fence(self.ordering(inst.word(0), inst.word(1))?),
            Op::ControlBarrier if self.constant(inst.word(0))? == Scope::Subgroup as u32 => {
                self.fence(self.ordering(inst.word(1), inst.word(2))?)
            }
            Op::ControlBarrier => self.barrier(self.ordering(inst.word(1), inst.word(2))?),
            _ => return self.atomic(inst),
        }
        Ok(true)
    }

    fn accessed(&mut self, id: u32, flags: u32) -> Result<Pointer> {
        let mut pointer = self.pointer(id)?;
        let shared = MemoryAccess::VOLATILE | MemoryAccess::NON_PRIVATE_POINTER;
        if let Base::Memory(access, _) = &mut pointer.base
            && flags & shared.bits() != 0
        {
            (access.coherent, access.invariant) = (true, false);
        }
        Ok(pointer)
    }

    fn leaves(&self, pointer: Pointer, at: u32, leaves: &mut Leaves) -> Result<()> {
        let info = self.splittable(pointer.ty)?;
        let parts = match info.shape {
            Shape::Vector(_, count) | Shape::Matrix(_, count) | Shape::Array(_, count) => count.min(info.scalars),
            Shape::Struct(members) => members.len() as u32,
            _ => {
                leaves.push((at, self.component(pointer.ty)?.0));
                0
            }
        };
        (0..parts).try_for_each(|index| {
            let mut part = pointer;
            let distance = self.step(&mut part, index)?;
            self.leaves(part, at.wrapping_add(distance), leaves)
        })
    }

    /// The address operands of an access some bytes past a pointer.
    fn address(&mut self, pointer: Pointer, distance: u32) -> Scalars {
        let descriptor = if let Base::Memory(_, descriptor) = pointer.base { descriptor } else { None };
        descriptor.into_iter().chain([with(&mut self.b, Mir::Add, pointer.offset, distance.into())]).collect()
    }

    /// The slots that a pointer may be at, each with the condition that it is.
    fn candidates(&mut self, pointer: Pointer) -> SmallVec<[(u32, Value); 1]> {
        let known = self.b.function().constant(pointer.offset).unwrap_or(0) as u32;
        let [first, last, step] = pointer.choices.unwrap_or([known, known, 1]);
        (first..=last)
            .step_by(step.max(1) as usize)
            .map(|slot| (slot, with(&mut self.b, Mir::Eq, pointer.offset, slot.into())))
            .collect()
    }

    fn same_types(&self, a: &[Value], b: &[Value]) -> bool {
        a.len() == b.len() && a.iter().zip(b).all(|(&a, &b)| self.b.ty(a) == self.b.ty(b))
    }

    pub(super) fn load(&mut self, pointer: Pointer) -> Result<Scalars> {
        let (op, imm) = match pointer.base {
            Base::Memory(access, _) => (Mir::Load, access.into()),
            Base::Push => (Mir::LoadPush, 0),
            Base::Resource { .. } => return self.load_resource(pointer),
            Base::Slots => return self.load_slots(pointer),
        };
        let (mut leaves, mut scalars) = (Leaves::new(), Scalars::new());
        self.leaves(pointer, 0, &mut leaves)?;
        while let Some(&(distance, ty)) = leaves.get(scalars.len()) {
            let ((count, whole), address) = (run(&leaves[scalars.len()..]), self.address(pointer, distance));
            let loaded = self.b.emit(op, whole, &address, imm);
            scalars.extend((0..count).map(|index| match ty {
                Type::BOOL => with(&mut self.b, Mir::Ne, loaded, 0),
                _ if count == 1 => loaded,
                _ => {
                    let dwords: Scalars =
                        (0..ty.dwords()).map(|dword| self.b.extract(loaded, index * ty.dwords() + dword)).collect();
                    self.b.concat(&dwords)
                }
            }));
        }
        Ok(scalars)
    }

    fn load_slots(&mut self, pointer: Pointer) -> Result<Scalars> {
        if let Some(slot) = self.b.function().constant(pointer.offset) {
            return self.read_slots(slot as u32, pointer.ty);
        }
        let candidates = self.candidates(pointer);
        let mut result = self.read_slots(candidates[0].0, pointer.ty)?;
        for &(slot, chosen) in &candidates[1..] {
            let values = self.read_slots(slot, pointer.ty)?;
            if self.same_types(&values, &result) {
                result
                    .iter_mut()
                    .zip(values)
                    .for_each(|(result, value)| *result = self.b.select(chosen, value, *result));
            }
        }
        Ok(result)
    }

    fn load_resource(&mut self, pointer: Pointer) -> Result<Scalars> {
        let image = if self.component(pointer.ty)?.0 == Type::tuple(8) {
            DescriptorKind::Image
        } else {
            DescriptorKind::TexelBuffer
        };
        let kinds = match self.type_info(pointer.ty)?.shape {
            Shape::Sampler => &[DescriptorKind::Sampler][..],
            Shape::Image(_) => &[image],
            Shape::SampledImage(_) => &[image, DescriptorKind::Sampler],
            _ => return Err(self.unsupported("loading a whole array of descriptors")),
        };
        kinds.iter().map(|&kind| self.descriptor(pointer, kind)).collect()
    }

    pub(super) fn store(&mut self, pointer: Pointer, values: &[Value]) -> Result<()> {
        if self.type_info(pointer.ty)?.scalars as usize != values.len() {
            return Err(self.invalid("a stored value does not match its pointer"));
        }
        let access = match pointer.base {
            Base::Memory(access, _) => access,
            Base::Slots => return self.store_slots(pointer, values),
            _ => return Err(self.invalid("a store is outside what can be written")),
        };
        let (mut leaves, mut done) = (Leaves::new(), 0);
        self.leaves(pointer, 0, &mut leaves)?;
        while let Some(&(distance, ty)) = leaves.get(done) {
            let ((count, whole), mut operands) = (run(&leaves[done..]), self.address(pointer, distance));
            let values =
                values.get(done..done + count).filter(|values| values.iter().all(|&value| self.b.ty(value) == ty));
            let values = values.ok_or_else(|| self.invalid("a stored value does not match its pointer"))?;
            let parts = values.iter().flat_map(|&value| (0..ty.dwords()).map(move |dword| (value, dword)));
            operands.push(if count == 1 {
                resize(&mut self.b, values[0], whole, false)
            } else {
                let dwords: Scalars = parts.map(|(value, dword)| self.b.extract(value, dword)).collect();
                self.b.concat(&dwords)
            });
            self.b.emit(Mir::Store, Type::VOID, &operands, access.into());
            done += count;
        }
        Ok(())
    }

    fn store_slots(&mut self, pointer: Pointer, values: &[Value]) -> Result<()> {
        if let Some(slot) = self.b.function().constant(pointer.offset) {
            return self.write_slots(slot as u32, values);
        }
        for (slot, chosen) in self.candidates(pointer) {
            let old = self.read_slots(slot, pointer.ty)?;
            if self.same_types(&old, values) {
                let new: Scalars =
                    old.into_iter().zip(values).map(|(old, &value)| self.b.select(chosen, value, old)).collect();
                self.write_slots(slot, &new)?;
            }
        }
        Ok(())
    }

    fn array_length(&mut self, inst: Inst) -> Result<()> {
        let mut pointer = self.pointer(inst.word(2))?;
        let Base::Memory(_, Some(descriptor)) = pointer.base else {
            return Err(self.invalid("the array is not in a buffer"));
        };
        let (start, stride) = (self.step(&mut pointer, inst.word(3))?, self.step(&mut pointer, 1)?);
        let size = self.b.emit(Mir::BufferSize, Type::B32, &[descriptor], 0);
        let size = with(&mut self.b, Mir::UMax, size, start.into());
        let bytes = with(&mut self.b, Mir::Sub, size, start.into());
        let (length, ty) = (with(&mut self.b, Mir::UDiv, bytes, stride.into()), self.component(inst.word(0))?.0);
        let length = resize(&mut self.b, length, ty, false);
        self.set(inst, &[length])
    }

    /// The fence that a scope and semantics ask for.
    fn ordering(&self, scope: u32, semantics: u32) -> Result<u64> {
        type S = MemorySemantics;
        let (scope, semantics) = (self.constant(scope)?, S::from_bits_truncate(self.constant(semantics)?));
        let local = [Scope::Workgroup, Scope::Subgroup, Scope::Invocation].iter().any(|&local| local as u32 == scope);
        let bits = [
            (semantics.intersects(S::WORKGROUP_MEMORY), fence::WORKGROUP_MEMORY),
            (semantics.intersects(S::UNIFORM_MEMORY | S::IMAGE_MEMORY), fence::DEVICE_MEMORY),
            (!semantics.intersects(S::RELEASE), fence::ACQUIRE),
            (!local, fence::DEVICE_SCOPE),
        ];
        Ok(bits.into_iter().filter(|bit| bit.0).map(|bit| bit.1).sum())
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

    fn atomic(&mut self, inst: Inst) -> Result<bool> {
        let combine = match inst.op {
            Op::AtomicLoad | Op::AtomicStore | Op::AtomicExchange => Combine::Swap,
            Op::AtomicCompareExchange => Combine::CompareSwap,
            Op::AtomicIAdd | Op::AtomicIIncrement => Combine::Add,
            Op::AtomicISub | Op::AtomicIDecrement => Combine::Sub,
            Op::AtomicUMin => Combine::UMin,
            Op::AtomicUMax => Combine::UMax,
            Op::AtomicSMin => Combine::SMin,
            Op::AtomicSMax => Combine::SMax,
            Op::AtomicAnd => Combine::And,
            Op::AtomicOr => Combine::Or,
            Op::AtomicXor => Combine::Xor,
            _ => return Ok(false),
        };
        let first = if inst.op == Op::AtomicStore { 0 } else { 2 };
        let ordering = self.ordering(inst.word(first + 1), inst.word(first + 2))?;
        let data: Scalars = match inst.op {
            Op::AtomicLoad => Scalars::new(),
            Op::AtomicIIncrement | Op::AtomicIDecrement => {
                [self.b.constant(self.component(inst.word(0))?.0, 1)][..].into()
            }
            Op::AtomicCompareExchange => [self.scalar(inst.word(6))?, self.scalar(inst.word(7))?][..].into(),
            _ => [self.scalar(inst.word(first + 3))?][..].into(),
        };
        self.fence(ordering & !fence::ACQUIRE);
        let old = match (self.meaning(inst.word(first)), inst.op) {
            (Meaning::Texel(_), Op::AtomicLoad) => {
                let zero = self.b.constant(self.component(inst.word(0))?.0, 0);
                self.texel_atomic(inst.word(first), Combine::Or, &[zero])?
            }
            (Meaning::Texel(_), _) => self.texel_atomic(inst.word(first), combine, &data)?,
            _ => self.memory_atomic(inst, inst.word(first), combine, &data)?,
        };
        self.fence(ordering);
        if inst.op != Op::AtomicStore {
            self.set(inst, &old)?;
        }
        Ok(true)
    }

    fn memory_atomic(&mut self, inst: Inst, pointer: u32, combine: Combine, data: &[Value]) -> Result<Scalars> {
        let pointer = self.accessed(pointer, MemoryAccess::VOLATILE.bits())?;
        match (inst.op, pointer.base) {
            (Op::AtomicLoad, _) => self.load(pointer),
            (Op::AtomicStore, _) => self.store(pointer, data).map(|()| Scalars::new()),
            (_, Base::Memory(access, _)) if access.space != Space::Private => {
                let operands = [&self.address(pointer, 0), data].concat();
                Ok([self.b.emit(Mir::Atomic, self.b.ty(data[0]), &operands, Access { combine, ..access }.into())][..]
                    .into())
            }
            _ => Err(self.unsupported("an atomic on private memory")),
        }
    }
}
