//! Pointers and access chains. A pointer becomes scalars only when it is used as a value.

use gcnc_mir::attr::{Access, Descriptor, DescriptorKind, Space};
use gcnc_mir::{Op, Type, Value};
use spirv::StorageClass;

use super::decorations::flag;
use super::types::{IMAGE, SHORT_DESCRIPTOR, Shape};
use super::{Inst, Meaning, Result, Scalars, Translator};

/// A workgroup pointer's value is its address plus this, so that none is null.
const WORKGROUP_BIAS: u64 = 1 << 24;

/// What a pointer's offset counts from.
#[derive(Clone, Copy)]
pub enum Base {
    /// The translator's slots; the offset counts them.
    Slots,
    /// The same, but the type is still an array of vertices that share those slots.
    Vertices,
    /// Memory, with a buffer's descriptor. The offset is in bytes.
    Memory(Access, Option<Value>),
    /// The push constants.
    Push,
    /// A binding; the offset counts its descriptors, and may be past those that there are.
    Resource { set: u32, binding: u32, access: Access, may_be_absent: bool },
}

/// The slots that a dynamic index can pick: the first, the last, and a step that covers them all.
#[derive(Clone, Copy)]
pub struct Choices {
    pub first: u32,
    last: u32,
    pub step: u32,
}

impl Choices {
    pub fn slots(self) -> impl Iterator<Item = u32> {
        (self.first..=self.last).step_by(self.step as usize)
    }
}

#[derive(Clone, Copy)]
pub struct Pointer {
    pub base: Base,
    /// What it points to, and the index of its own type.
    pub ty: u32,
    pub own_type: u32,
    pub offset: Value,
    pub choices: Option<Choices>,
    pub vertex: Option<Value>,
    /// The layout that the enclosing struct member gives matrices.
    pub matrix_stride: u32,
    pub row_major: bool,
    /// The stride of the array that it last picked an element of.
    pub array_stride: u32,
    /// Whether decorations give the layout.
    pub explicit: bool,
    /// The bits of the address's lowest two that may be set.
    pub misalignment: u8,
}

impl Pointer {
    pub fn new(base: Base, ty: u32, offset: Value) -> Pointer {
        let explicit =
            matches!(base, Base::Push | Base::Memory(Access { space: Space::Buffer | Space::Global, .. }, _));
        Pointer {
            base,
            ty,
            own_type: 0,
            offset,
            choices: None,
            vertex: None,
            matrix_stride: 0,
            array_stride: 0,
            row_major: false,
            explicit,
            misalignment: 0,
        }
    }

    pub fn is_slots(&self) -> bool {
        matches!(self.base, Base::Slots)
    }
}

impl Translator<'_> {
    pub(super) fn define_pointer(&mut self, inst: Inst, mut pointer: Pointer) -> Result<()> {
        pointer.own_type = self.type_index(inst.word(0))? as u32;
        self.pointers.push(pointer);
        self.define(inst.word(1), Meaning::Pointer(self.pointers.len() as u32 - 1, self.b.current()))
    }

    #[inline]
    pub(super) fn pointer(&mut self, id: u32) -> Result<Pointer> {
        match self.meaning(id) {
            Meaning::Pointer(index, block) if self.b.is_dominated_by(block) => {
                let mut pointer = self.pointers[index as usize];
                self.enter_buffer(&mut pointer)?;
                Ok(pointer)
            }
            Meaning::Scalars(own_type, ..) => self.variable_pointer(id, own_type),
            _ => Err(self.wrong(id, "an operand is not a pointer")),
        }
    }

    /// A pointer from its scalars. It may be into any variable of its storage class.
    fn variable_pointer(&mut self, id: u32, own_type: u32) -> Result<Pointer> {
        let (scalars, shape) = (self.get(id)?, self.types[own_type as usize].shape);
        let memory =
            |space, coherent, descriptor| Base::Memory(Access { space, coherent, ..Access::default() }, descriptor);
        let pointer = match (shape, &scalars[..]) {
            (Shape::Pointer(StorageClass::PhysicalStorageBuffer, ty), &[address]) => {
                // A block says itself whether it is coherent. Anything else may be part of one.
                let coherent = self.has_coherent_buffers
                    && (!self.module.decorations(ty).has(flag::BLOCK) || self.type_info(ty)?.has_coherent);
                Pointer::new(memory(Space::Global, coherent, None), ty, address)
            }
            (Shape::Pointer(StorageClass::StorageBuffer, ty), &[descriptor, offset]) => {
                Pointer::new(memory(Space::Buffer, self.has_coherent_buffers, Some(descriptor)), ty, offset)
            }
            (Shape::Pointer(StorageClass::Workgroup, ty), &[biased]) => {
                let address = self.b.with(Op::Sub, biased, WORKGROUP_BIAS);
                Pointer {
                    explicit: self.explicit_workgroup,
                    ..Pointer::new(memory(Space::Workgroup, false, None), ty, address)
                }
            }
            _ => return Err(self.invalid("an operand is not a pointer")),
        };
        Ok(Pointer { own_type, misalignment: 3, ..pointer })
    }

    /// The index of a pointer's type, and its scalars.
    pub(super) fn pointer_value(&mut self, id: u32) -> Result<(u32, Scalars)> {
        let pointer = self.pointer(id)?;
        let Shape::Pointer(class, _) = self.types[pointer.own_type as usize].shape else {
            return Err(self.invalid("a pointer's type is no pointer"));
        };
        let scalars: &[Value] = match (class, pointer.base) {
            (StorageClass::PhysicalStorageBuffer, Base::Memory(Access { space: Space::Global, .. }, _)) => {
                &[pointer.offset]
            }
            (StorageClass::StorageBuffer, Base::Memory(_, Some(descriptor))) => &[descriptor, pointer.offset],
            (StorageClass::Workgroup, Base::Memory(Access { space: Space::Workgroup, .. }, _)) => {
                &[self.b.with(Op::Add, pointer.offset, WORKGROUP_BIAS)]
            }
            _ => return Err(self.unsupported(format!("this {class:?} pointer as a value"))),
        };
        Ok((pointer.own_type, scalars.into()))
    }

    pub(super) fn descriptor(&mut self, pointer: &Pointer, kind: DescriptorKind) -> Result<Value> {
        let Base::Resource { set, binding, access, may_be_absent } = pointer.base else {
            return Err(self.invalid("a pointer is not to a resource"));
        };
        self.used_bindings[access.object as usize - 1] = true;
        // Producers put the decoration on different ids, so any doubt counts. Lowering finds which indices do differ.
        let non_uniform = self.module.has_non_uniform && self.b.function().constant(pointer.offset).is_none();
        let ty = if kind == DescriptorKind::Image { IMAGE } else { SHORT_DESCRIPTOR };
        Ok(self.b.emit(
            Op::Descriptor,
            ty,
            &[pointer.offset],
            Descriptor { set, binding, kind, non_uniform, may_be_absent }.into(),
        ))
    }

    /// Once a pointer has picked one buffer of a binding, it points into that buffer's memory.
    #[inline]
    pub(super) fn enter_buffer(&mut self, pointer: &mut Pointer) -> Result<()> {
        if let Base::Resource { access, .. } = pointer.base
            && matches!(self.type_info(pointer.ty)?.shape, Shape::Struct(..))
        {
            let descriptor = self.descriptor(pointer, DescriptorKind::Buffer)?;
            (pointer.base, pointer.offset, pointer.explicit) =
                (Base::Memory(access, Some(descriptor)), self.b.u32(0), true);
        }
        Ok(())
    }

    /// Narrows a pointer to a part but for its offset, and returns the part's distance from the start.
    #[inline]
    pub(super) fn step(&self, pointer: &mut Pointer, index: u32) -> Result<u32> {
        let (whole, missing) = (pointer.ty, || self.invalid("a layout decoration is missing"));
        let (shape, element) = match self.type_info(whole)?.shape {
            Shape::Struct(first, count) if index < count => {
                let member = &self.members[(first + index) as usize];
                pointer.ty = member.ty;
                if !pointer.explicit {
                    return Ok(if pointer.is_slots() { member.scalars } else { member.bytes });
                }
                (pointer.matrix_stride, pointer.row_major) =
                    (member.decorations.stride.unwrap_or(0), member.decorations.has(flag::ROW_MAJOR));
                return member.decorations.number.ok_or_else(missing);
            }
            shape @ (Shape::Vector(element, _) | Shape::Matrix(element, _) | Shape::Array(element, _)) => {
                (shape, self.type_info(element)?)
            }
            _ => return Err(self.invalid("an index is outside its composite")),
        };
        pointer.ty = element.id;
        let stride = match shape {
            _ if pointer.is_slots() => element.scalars,
            _ if !pointer.explicit => element.bytes,
            Shape::Array(..) => self.module.decorations(whole).stride.ok_or_else(missing)?,
            Shape::Matrix(..) if pointer.matrix_stride == 0 => return Err(missing()),
            Shape::Matrix(..) if !pointer.row_major => pointer.matrix_stride,
            Shape::Vector(..) if pointer.row_major && pointer.matrix_stride != 0 => pointer.matrix_stride,
            _ => element.bytes / element.scalars,
        };
        Ok(stride.wrapping_mul(index))
    }

    /// Translates any of the access chains.
    pub(super) fn access_chain(&mut self, inst: Inst) -> Result<()> {
        use spirv::Op::*;
        let untyped = !matches!(inst.op, AccessChain | InBoundsAccessChain | PtrAccessChain | InBoundsPtrAccessChain);
        let mut indices = inst.from(3 + usize::from(untyped));
        let mut pointer = self.pointer(inst.word(2 + usize::from(untyped)))?;
        if untyped {
            self.retype(&mut pointer, inst.word(2))?;
        }
        if matches!(
            inst.op,
            PtrAccessChain | InBoundsPtrAccessChain | UntypedPtrAccessChainKHR | UntypedInBoundsPtrAccessChainKHR
        ) {
            let index = self.index(&pointer, indices.first().copied().unwrap_or(0))?;
            if self.b.function().constant(index) != Some(0) {
                let stride = self.element_stride(&pointer)?;
                self.advance(&mut pointer, index, stride);
            }
            indices = &indices[1..];
        }
        indices.iter().try_for_each(|&id| self.descend(&mut pointer, id))?;
        self.define_pointer(inst, pointer)
    }

    /// Has an untyped pointer point to a type.
    pub(super) fn retype(&self, pointer: &mut Pointer, ty: u32) -> Result<()> {
        if pointer.ty != ty && !pointer.explicit {
            return Err(self.unsupported("an untyped pointer to memory that has no explicit layout"));
        }
        pointer.ty = ty;
        Ok(())
    }

    pub(super) fn is_untyped(&self, pointer: &Pointer) -> bool {
        matches!(self.types[pointer.own_type as usize].shape, Shape::Pointer(_, 0))
    }

    /// The bytes from what a pointer points to, to the next element of the array that it is in.
    pub(super) fn element_stride(&self, pointer: &Pointer) -> Result<u32> {
        match pointer.base {
            Base::Memory(..) | Base::Push if pointer.explicit => {
                let stride = self.module.decorations(self.types[pointer.own_type as usize].id).stride;
                let known = stride.or(Some(pointer.array_stride).filter(|&stride| stride > 0));
                known.map_or_else(|| self.extent(pointer.ty, &Default::default()), Ok)
            }
            Base::Memory(..) => Ok(self.type_info(pointer.ty)?.bytes),
            _ => Err(self.unsupported("pointer arithmetic in this storage class")),
        }
    }

    fn index(&mut self, pointer: &Pointer, id: u32) -> Result<Value> {
        let index = self.scalar(id, b'i')?;
        Ok(self.b.resize(index, self.b.ty(pointer.offset), true))
    }

    fn descend(&mut self, pointer: &mut Pointer, id: u32) -> Result<()> {
        let length = match self.type_info(pointer.ty)?.shape {
            Shape::Vector(_, length) | Shape::Matrix(_, length) | Shape::Array(_, length) => length,
            _ => {
                let member = self.constant(id)?;
                let distance = self.step(pointer, member)?;
                self.move_by(pointer, distance);
                return Ok(());
            }
        };
        let index = self.index(pointer, id)?;
        match (pointer.base, self.type_info(pointer.ty)?.shape) {
            (Base::Resource { set, binding, access, may_be_absent }, Shape::Array(element, _)) => {
                let is_within = self.b.function().constant(index).is_some_and(|index| index < length.into());
                pointer.base = Base::Resource { set, binding, access, may_be_absent: may_be_absent || !is_within };
                let outer = self.b.with(Op::Mul, pointer.offset, length.into());
                (pointer.ty, pointer.offset) = (element, self.b.binary(Op::Add, outer, index));
                return self.enter_buffer(pointer);
            }
            (Base::Vertices, Shape::Array(element, _)) => {
                (pointer.base, pointer.ty, pointer.vertex) = (Base::Slots, element, Some(index))
            }
            (Base::Slots, _) => {
                let stride = self.step(pointer, 1)?;
                self.choose_slots(pointer, index, length.saturating_sub(1), stride);
            }
            _ => {
                let stride = self.step(pointer, 1)?;
                self.advance(pointer, index, stride);
            }
        }
        Ok(())
    }

    fn move_by(&mut self, pointer: &mut Pointer, distance: u32) {
        pointer.choices =
            pointer.choices.map(|old| Choices { first: old.first + distance, last: old.last + distance, ..old });
        pointer.misalignment |= distance as u8 & 3;
        pointer.offset = self.b.with(Op::Add, pointer.offset, distance.into());
    }

    /// Adds a multiple, keeping any constant outermost, where selection folds it into the access.
    fn advance(&mut self, pointer: &mut Pointer, index: Value, stride: u32) {
        pointer.array_stride = stride;
        let distance = self.b.with(Op::Mul, index, stride.into());
        let function = self.b.function();
        // A multiple of an odd stride may have either bit set.
        pointer.misalignment |= function.constant(distance).unwrap_or((stride | stride << 1).into()) as u8 & 3;
        pointer.offset = match function.defined_by(pointer.offset, Op::Add) {
            Some(&[base, constant]) if function.constant(constant).is_some() => {
                let sum = self.b.binary(Op::Add, base, distance);
                self.b.binary(Op::Add, sum, constant)
            }
            _ => self.b.binary(Op::Add, pointer.offset, distance),
        };
    }

    /// Notes which slots an index can pick. An index out of range picks nothing else's slot.
    fn choose_slots(&mut self, pointer: &mut Pointer, index: Value, last_index: u32, stride: u32) {
        if let Some(known) = self.b.function().constant(index).or((last_index == 0 || stride == 0).then_some(0)) {
            return self.move_by(pointer, known.min(last_index.into()) as u32 * stride);
        }
        let start = self.b.function().constant(pointer.offset).unwrap_or(0) as u32;
        let Choices { first, last, step } =
            pointer.choices.unwrap_or(Choices { first: start, last: start, step: stride });
        pointer.choices = Some(Choices {
            first,
            last: last + last_index * stride,
            step: if step % stride == 0 { stride } else { 1 },
        });
        self.advance(pointer, index, stride);
    }

    /// `OpPtrEqual`, `OpPtrNotEqual` and `OpPtrDiff`.
    pub(super) fn compare_pointers(&mut self, inst: Inst) -> Result<()> {
        let (first, second) = (self.get(inst.word(2))?, self.get(inst.word(3))?);
        let pointer = self.pointer(inst.word(2))?;
        self.require(self.same_types(&first, &second), "pointers of different storage classes are compared")?;
        let (ty, [x, y]) = (self.element(inst.word(0))?.0, [&first, &second].map(|scalars| scalars[scalars.len() - 1]));
        let result = if inst.op == spirv::Op::PtrDiff {
            self.require(ty != Type::BOOL, "a difference is no integer")?;
            let (stride, bytes) = (self.element_stride(&pointer)?, self.b.binary(Op::Sub, x, y));
            let elements = self.b.with(Op::SDiv, bytes, stride.into());
            self.b.resize(elements, ty, true)
        } else {
            // A descriptor starts with its buffer's address.
            let equal = (0..2 * (first.len() - 1)).fold(self.b.binary(Op::Eq, x, y), |equal, dword| {
                let [x, y] = [first[0], second[0]].map(|descriptor| self.b.extract(descriptor, dword));
                let same = self.b.binary(Op::Eq, x, y);
                self.b.binary(Op::And, equal, same)
            });
            if inst.op == spirv::Op::PtrEqual { equal } else { self.b.unary(Op::Not, equal) }
        };
        self.set(inst, &[result])
    }
}
