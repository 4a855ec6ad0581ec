//! Pointers, which exist only while translating, and access chains.

use gcnc_mir::attr::{Access, Descriptor, DescriptorKind, Space};
use gcnc_mir::{Op, Type, Value};
use spirv::Decoration;

use super::types::Shape;
use super::{Meaning, Result, Translator, resize, with};

/// What a pointer's offset counts from.
#[derive(Clone, Copy)]
pub enum Base {
    /// The translator's slots; the offset counts them.
    Slots,
    /// Memory, with a buffer's descriptor. The offset is in bytes.
    Memory(Access, Option<Value>),
    /// The push constants.
    Push,
    /// A binding; the offset counts its descriptors.
    Resource { set: u32, binding: u32, access: Access, non_uniform: bool },
}

#[derive(Clone, Copy)]
pub struct Pointer {
    pub base: Base,
    pub ty: u32,
    pub offset: Value,
    /// For a slot that is chosen dynamically: the first and last that it can be, and a step that covers them all.
    pub choices: Option<[u32; 3]>,
    /// The layout that the enclosing struct member gives matrices.
    pub matrix_stride: u32,
    pub row_major: bool,
}

impl Pointer {
    pub fn new(base: Base, ty: u32, offset: Value) -> Pointer {
        Pointer { base, ty, offset, choices: None, matrix_stride: 0, row_major: false }
    }

    /// Whether decorations give the layout.
    pub fn is_explicit(&self) -> bool {
        matches!(self.base, Base::Push | Base::Memory(Access { space: Space::Buffer | Space::Global, .. }, _))
    }
}

impl Translator<'_> {
    pub(super) fn define_pointer(&mut self, id: u32, pointer: Pointer) -> Result<()> {
        self.pointers.push(pointer);
        self.define(id, Meaning::Pointer(self.pointers.len() as u32 - 1))
    }

    pub(super) fn pointer(&mut self, id: u32) -> Result<Pointer> {
        if let Meaning::Pointer(index) = self.meaning(id) {
            return self.enter_buffer(self.pointers[index as usize]);
        }
        let Shape::Pointer(_, ty) = self.type_info(self.typed(id)?.0)?.shape else {
            return Err(self.invalid("an operand is not a pointer"));
        };
        Ok(Pointer::new(Base::Memory(Access { space: Space::Global, ..Access::default() }, None), ty, self.scalar(id)?))
    }

    pub(super) fn descriptor(&mut self, pointer: Pointer, kind: DescriptorKind) -> Result<Value> {
        let Base::Resource { set, binding, non_uniform, .. } = pointer.base else {
            return Err(self.invalid("a pointer is not to a resource"));
        };
        let ty = Type::tuple(if kind == DescriptorKind::Image { 8 } else { 4 });
        Ok(self.b.emit(Op::Descriptor, ty, &[pointer.offset], Descriptor { set, binding, kind, non_uniform }.into()))
    }

    /// Once a pointer has picked one buffer of a binding, it points into that buffer's memory.
    fn enter_buffer(&mut self, pointer: Pointer) -> Result<Pointer> {
        let (Base::Resource { access, .. }, Shape::Struct(_)) = (pointer.base, self.type_info(pointer.ty)?.shape)
        else {
            return Ok(pointer);
        };
        let descriptor = self.descriptor(pointer, DescriptorKind::Buffer)?;
        Ok(Pointer::new(Base::Memory(access, Some(descriptor)), pointer.ty, self.b.u32(0)))
    }

    /// Narrows a pointer to a part but for its offset, and returns the part's distance from the start.
    pub(super) fn step(&self, pointer: &mut Pointer, index: u32) -> Result<u32> {
        let (whole, shape) = (pointer.ty, self.type_info(pointer.ty)?.shape);
        let (part, scalars, bytes) = self.part(whole, index)?;
        pointer.ty = part;
        if !pointer.is_explicit() {
            return Ok(if matches!(pointer.base, Base::Slots) { scalars } else { bytes });
        }
        let missing = || self.invalid("a layout decoration is missing");
        let stride = match shape {
            Shape::Struct(_) => {
                pointer.matrix_stride = self.module.member(whole, index, Decoration::MatrixStride).unwrap_or(0);
                pointer.row_major = self.module.member(whole, index, Decoration::RowMajor).is_some();
                return self.module.member(whole, index, Decoration::Offset).ok_or_else(missing);
            }
            Shape::Array(..) => self.module.decoration(whole, Decoration::ArrayStride).ok_or_else(missing)?,
            Shape::Matrix(..) if !pointer.row_major => pointer.matrix_stride,
            Shape::Vector(..) if pointer.row_major && pointer.matrix_stride != 0 => pointer.matrix_stride,
            _ => self.component(part)?.0.bits() / 8,
        };
        Ok(stride.wrapping_mul(index))
    }

    pub(super) fn access_chain(&mut self, base: u32, indices: &[u32]) -> Result<Pointer> {
        let mut pointer = self.pointer(base)?;
        for &id in indices {
            let (index, shape, start) = (self.scalar(id)?, self.type_info(pointer.ty)?.shape, pointer.offset);
            let width = self.b.ty(start);
            let index = resize(&mut self.b, index, width, true);
            let known = self.b.function().constant(index);
            let distance = match (&mut pointer.base, shape) {
                (Base::Resource { non_uniform, .. }, Shape::Array(element, length)) => {
                    // Producers put the decoration on different ids, so any doubt counts.
                    *non_uniform |= known.is_none() && self.module.allows_non_uniform();
                    pointer.ty = element;
                    pointer.offset = with(&mut self.b, Op::Mul, start, length.into());
                    index
                }
                (_, Shape::Struct(_)) => {
                    let distance = self.step(&mut pointer, self.constant(id)?)?;
                    pointer.choices =
                        pointer.choices.map(|[first, last, step]| [first + distance, last + distance, step]);
                    self.b.constant(self.b.ty(start), distance.into())
                }
                (_, Shape::Vector(_, length) | Shape::Matrix(_, length) | Shape::Array(_, length)) => {
                    let stride = self.step(&mut pointer, 1)?;
                    if !matches!(pointer.base, Base::Slots) {
                        with(&mut self.b, Op::Mul, index, stride.into())
                    } else {
                        self.choose_slots(&mut pointer, index, length, stride)
                    }
                }
                _ => return Err(self.invalid("an index is outside its composite")),
            };
            pointer.offset = self.add_offsets(pointer.offset, distance);
            pointer = self.enter_buffer(pointer)?;
        }
        Ok(pointer)
    }

    /// Notes which slots an index can pick, and returns its distance. An index out of range picks nothing else's slot.
    fn choose_slots(&mut self, pointer: &mut Pointer, index: Value, length: u32, stride: u32) -> Value {
        let last_index = length.saturating_sub(1);
        if let Some(known) = self.b.function().constant(index) {
            let distance = (known as u32).min(last_index) * stride;
            pointer.choices = pointer.choices.map(|[first, last, step]| [first + distance, last + distance, step]);
            return self.b.u32(distance);
        }
        let start = self.b.function().constant(pointer.offset).unwrap_or(0) as u32;
        let [first, last, step] = pointer.choices.unwrap_or([start, start, stride]);
        pointer.choices = Some([first, last + last_index * stride, if step % stride.max(1) == 0 { stride } else { 1 }]);
        with(&mut self.b, Op::Mul, index, stride.into())
    }

    /// A sum with any constant outermost, where selection folds it into the access.
    fn add_offsets(&mut self, offset: Value, distance: Value) -> Value {
        let function = self.b.function();
        if let (Op::Add, &[base, constant]) = (function[offset].op, function.args(offset))
            && function.constant(constant).is_some()
        {
            let sum = self.b.binary(Op::Add, base, distance);
            return self.b.binary(Op::Add, sum, constant);
        }
        self.b.binary(Op::Add, offset, distance)
    }
}
