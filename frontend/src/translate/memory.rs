//! Loads and stores.

use gcnc_mir::attr::{Access, DescriptorKind, Space};
use gcnc_mir::{Op as Mir, Type, Value};
use smallvec::SmallVec;
use spirv::{Dim, MemoryAccess, Op};

use super::composite::recast;
use super::pointer::{Base, Pointer};
use super::ports::Place;
use super::types::{Shape, TypeInfo};
use super::{Inst, Meaning, Result, Scalars, Translator};

/// Scalars in memory: each one's distance from a pointer, and its type.
type Leaves = SmallVec<[(u32, Type); 16]>;

/// How many of the first leaves make one access, and its type. Small ones are joined only into aligned dwords.
fn run(pointer: &Pointer, leaves: &[(u32, Type)]) -> (usize, Type) {
    let (start, ty) = leaves[0];
    if ty == Type::BOOL {
        return (1, Type::B32);
    }
    let follows = |&(leaf, index): &(&(u32, Type), u32)| *leaf == (start.wrapping_add(index * ty.bits() / 8), ty);
    let count = leaves.iter().zip(0..).take(128 / ty.bits() as usize).take_while(follows).count();
    let dwords = count * ty.bits() as usize / 32;
    // Private memory is accessed scalar by scalar, so that it can be promoted.
    let joins = (u32::from(pointer.misalignment) | start) & 3 == 0
        && !matches!(pointer.base, Base::Memory(Access { space: Space::Private, .. }, _));
    if ty.bits() < 32 && (dwords == 0 || !joins) {
        (1, ty)
    } else {
        (32 * dwords / ty.bits() as usize, Type::tuple(dwords))
    }
}

impl<'a> Translator<'a> {
    /// Returns false if it is no memory instruction.
    #[inline]
    pub(super) fn memory(&mut self, inst: Inst<'a>) -> Result<bool> {
        use Op::*;
        match inst.op {
            Load => {
                let (mut pointer, mut scalars) = (self.accessed(inst.word(2), inst.from(3))?, Scalars::new());
                if self.is_untyped(&pointer) {
                    self.retype(&mut pointer, inst.word(0))?;
                }
                self.load(&pointer, &mut scalars)?;
                self.set(inst, &scalars)?;
            }
            Store => {
                let (mut pointer, (info, values)) =
                    (self.accessed(inst.word(0), inst.from(2))?, self.typed(inst.word(1))?);
                let (ty, values) = (info.id, Scalars::from_slice(values));
                if self.is_untyped(&pointer) {
                    self.retype(&mut pointer, ty)?;
                }
                self.store(&pointer, &values)?;
            }
            AccessChain | InBoundsAccessChain | PtrAccessChain | InBoundsPtrAccessChain => self.access_chain(inst)?,
            UntypedAccessChainKHR
            | UntypedInBoundsAccessChainKHR
            | UntypedPtrAccessChainKHR
            | UntypedInBoundsPtrAccessChainKHR => self.access_chain(inst)?,
            Variable | UntypedVariableKHR => self.variable(inst, false)?,
            CopyObject if matches!(self.meaning(inst.word(2)), Meaning::Pointer(..) | Meaning::Texel(_)) => {
                self.define(inst.word(1), self.meaning(inst.word(2)))?
            }
            CopyMemory => self.copy_memory(inst)?,
            CopyMemorySized => self.copy_bytes(inst)?,
            ArrayLength | UntypedArrayLengthKHR => self.array_length(inst)?,
            PtrEqual | PtrNotEqual | PtrDiff => self.compare_pointers(inst)?,
            ImageTexelPointer => self.define(inst.word(1), Meaning::Texel([2, 3, 4].map(|index| inst.word(index))))?,
            AssumeTrueKHR => {}
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// A pointer, as an access with these memory operands sees it.
    #[inline]
    pub(super) fn accessed(&mut self, id: u32, operands: &[u32]) -> Result<Pointer> {
        let mut pointer = self.pointer(id)?;
        let [flags, rest @ ..] = operands else { return Ok(pointer) };
        let flags = MemoryAccess::from_bits_truncate(*flags);
        if let Base::Memory(access, _) = &mut pointer.base
            && flags.intersects(MemoryAccess::VOLATILE | MemoryAccess::NON_PRIVATE_POINTER)
        {
            (access.coherent, access.invariant) = (true, false);
        }
        if flags.contains(MemoryAccess::ALIGNED) && rest.first().is_some_and(|alignment| alignment % 4 == 0) {
            pointer.misalignment = 0;
        }
        Ok(pointer)
    }

    fn leaves(&self, pointer: &Pointer, at: u32, leaves: &mut Leaves) -> Result<()> {
        let info = self.splittable(pointer.ty)?;
        let parts = match (info.shape, info.element) {
            (Shape::Vector(_, count), Some((ty, _))) => {
                let stride = self.step(&mut { *pointer }, 1)?;
                leaves.extend((0..count).map(|index| (at.wrapping_add(index.wrapping_mul(stride)), ty)));
                0
            }
            (Shape::Matrix(_, count) | Shape::Array(_, count), _) => count.min(info.scalars),
            (Shape::Struct(_, count), _) => count.min(count * info.scalars.min(1)),
            (_, Some((ty, _))) => {
                leaves.push((at, ty));
                0
            }
            (Shape::Pointer(spirv::StorageClass::Workgroup, _), _) => {
                leaves.push((at, Type::B32));
                0
            }
            _ => return Err(self.unsupported("a descriptor or a logical pointer in memory")),
        };
        (0..parts).try_for_each(|index| {
            let mut part = *pointer;
            let distance = self.step(&mut part, index)?;
            self.leaves(&part, at.wrapping_add(distance), leaves)
        })
    }

    /// The address operands of an access some bytes past a pointer.
    pub(super) fn address(&mut self, pointer: &Pointer, distance: u32) -> SmallVec<[Value; 4]> {
        let descriptor = if let Base::Memory(_, descriptor) = pointer.base { descriptor } else { None };
        descriptor.into_iter().chain([self.b.with(Mir::Add, pointer.offset, distance.into())]).collect()
    }

    /// A pointer to each vertex of an array of them.
    fn vertices(&mut self, pointer: &Pointer) -> Result<Vec<Pointer>> {
        let Shape::Array(ty, count) = self.splittable(pointer.ty)?.shape else {
            return Err(self.invalid("vertices are not an array"));
        };
        Ok((0..count.min(1 << 16))
            .map(|index| Pointer { base: Base::Slots, ty, vertex: Some(self.b.u32(index)), ..*pointer })
            .collect())
    }

    /// Appends what a pointer points to.
    pub(super) fn load(&mut self, pointer: &Pointer, out: &mut Scalars) -> Result<()> {
        let (op, imm) = match pointer.base {
            Base::Slots => return self.load_slots(pointer, Place::default(), out),
            Base::Memory(access, _) => (Mir::Load, access.into()),
            Base::Push => (Mir::LoadPush, 0),
            Base::Resource { .. } => return self.load_resource(pointer, out),
            Base::Vertices => return self.vertices(pointer)?.iter().try_for_each(|vertex| self.load(vertex, out)),
        };
        let (mut leaves, mut done) = (Leaves::new(), 0);
        self.leaves(pointer, 0, &mut leaves)?;
        while let Some(&(distance, ty)) = leaves.get(done) {
            let ((count, whole), address) = (run(pointer, &leaves[done..]), self.address(pointer, distance));
            let loaded = self.b.emit(op, whole, &address, imm);
            if ty == Type::BOOL {
                out.push(self.b.with(Mir::Ne, loaded, 0))
            } else {
                recast(&mut self.b, &[loaded], ty, out)
            }
            done += count;
        }
        Ok(())
    }

    fn load_resource(&mut self, pointer: &Pointer, out: &mut Scalars) -> Result<()> {
        let (image, sampler) = match self.splittable(pointer.ty)?.shape {
            Shape::Array(ty, count) => {
                let first = self.b.with(Mir::Mul, pointer.offset, count.into());
                return (0..count.min(1 << 16)).try_for_each(|index| {
                    let offset = self.b.with(Mir::Add, first, index.into());
                    let mut element = Pointer { ty, offset, ..*pointer };
                    self.enter_buffer(&mut element)?;
                    self.load(&element, out)
                });
            }
            Shape::SampledImage(image) => (self.type_info(image)?.shape, true),
            shape => (shape, false),
        };
        let kind = match image {
            Shape::Sampler => DescriptorKind::Sampler,
            Shape::Image(operands) if operands[1] == Dim::DimBuffer as u32 => DescriptorKind::TexelBuffer,
            Shape::Image(_) => DescriptorKind::Image,
            _ => return Err(self.unsupported("loading a whole array of buffers")),
        };
        let descriptor = self.descriptor(pointer, kind)?;
        out.push(descriptor);
        if sampler {
            // A texel buffer has no sampler, even where its type says so.
            out.push(if kind == DescriptorKind::Image {
                self.descriptor(pointer, DescriptorKind::Sampler)?
            } else {
                descriptor
            });
        }
        Ok(())
    }

    pub(super) fn store(&mut self, pointer: &Pointer, values: &[Value]) -> Result<()> {
        const MISMATCH: &str = "a stored value does not match its pointer";
        let &TypeInfo { scalars, parts, .. } = self.type_info(pointer.ty)?;
        self.require(scalars as usize == values.len(), MISMATCH)?;
        self.spend(parts as usize)?;
        let access = match pointer.base {
            Base::Slots => return self.store_slots(pointer, values),
            Base::Memory(access, _) if !access.invariant => access,
            Base::Vertices => {
                let vertices = self.vertices(pointer)?;
                let mut each = vertices.iter().zip(values.chunks((values.len() / vertices.len().max(1)).max(1)));
                return each.try_for_each(|(vertex, values)| self.store(vertex, values));
            }
            _ => return Err(self.invalid("a store is to something that cannot be written")),
        };
        let (mut leaves, mut done) = (Leaves::new(), 0);
        self.leaves(pointer, 0, &mut leaves)?;
        self.require(leaves.iter().zip(values).all(|(leaf, &value)| leaf.1 == self.b.ty(value)), MISMATCH)?;
        while let Some(&(distance, ty)) = leaves.get(done) {
            let ((count, whole), mut operands) = (run(pointer, &leaves[done..]), self.address(pointer, distance));
            let mut data = Scalars::new();
            if ty == Type::BOOL {
                data.push(self.b.resize(values[done], whole, false))
            } else {
                recast(&mut self.b, &values[done..done + count], whole, &mut data)
            }
            operands.push(data[0]);
            self.b.emit(Mir::Store, Type::VOID, &operands, access.into());
            done += count;
        }
        Ok(())
    }

    fn array_length(&mut self, inst: Inst) -> Result<()> {
        let untyped = usize::from(inst.op == Op::UntypedArrayLengthKHR);
        let mut pointer = self.pointer(inst.word(2 + untyped))?;
        if untyped == 1 {
            self.retype(&mut pointer, inst.word(2))?;
        }
        let Base::Memory(_, Some(descriptor)) = pointer.base else {
            return Err(self.invalid("the array is not in a buffer"));
        };
        let (start, stride) = (self.step(&mut pointer, inst.word(3 + untyped))?, self.step(&mut pointer, 1)?);
        let size = self.b.emit(Mir::BufferSize, Type::B32, &[descriptor], 0);
        let size = self.b.with(Mir::UMax, size, start.into());
        let bytes = self.b.with(Mir::Sub, size, start.into());
        let (length, ty) = (self.b.with(Mir::UDiv, bytes, stride.into()), self.element(inst.word(0))?.0);
        self.require(ty.bits() >= 32, "a length is no integer")?;
        let length = self.b.resize(length, ty, false);
        self.set(inst, &[length])
    }
}
