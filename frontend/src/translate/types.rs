//! SPIR-V's types, and the scalars that they split into.

use gcnc_mir::Type;
use gcnc_pipeline::Numeric;
use smallvec::SmallVec;
use spirv::{Dim, Op, StorageClass};

use super::decorations::{Decorations, flag};
use super::{Inst, Meaning, Result, Translator};
use crate::limits;

pub const IMAGE: Type = Type(256);
/// The descriptor of a buffer or a sampler.
pub const SHORT_DESCRIPTOR: Type = Type(128);

#[derive(Clone, Copy)]
pub enum Shape<'a> {
    Scalar,
    Vector(u32, u32),
    Matrix(u32, u32),
    /// Its length is zero if it is not known.
    Array(u32, u32),
    /// The index of its first member, and their number.
    Struct(u32, u32),
    /// What it points to is zero if it is untyped.
    Pointer(StorageClass, u32),
    /// The operands of its declaration, from the sampled type on.
    Image(&'a [u32]),
    Sampler,
    SampledImage(u32),
}

#[derive(Clone, Copy)]
pub struct TypeInfo<'a> {
    pub id: u32,
    pub shape: Shape<'a>,
    pub scalars: u32,
    /// The steps of a walk over it: its scalars, and the arrays and structs that hold them.
    pub parts: u32,
    /// The components of a scalar, vector or matrix. A physical pointer is an unsigned scalar.
    pub element: Option<(Type, Numeric)>,
    /// Its size and alignment where we choose the layout.
    pub bytes: u32,
    pub alignment: u8,
    pub has_array: bool,
    /// Whether a member at any depth is coherent or volatile.
    pub has_coherent: bool,
    /// Whether it holds a descriptor, which has no place in memory.
    pub has_opaque: bool,
    depth: u8,
}

#[derive(Clone, Copy)]
pub struct Member {
    pub ty: u32,
    /// The scalars before it, and its offset where we choose the layout.
    pub scalars: u32,
    pub bytes: u32,
    pub decorations: Decorations,
}

pub type Types = SmallVec<[Type; 32]>;

impl<'a> Translator<'a> {
    #[inline]
    pub(super) fn type_index(&self, id: u32) -> Result<usize> {
        if let Meaning::Type(index) = self.meaning(id) {
            Ok(index as usize)
        } else {
            Err(self.wrong(id, "an operand is not a type"))
        }
    }

    #[inline]
    pub(super) fn type_info(&self, id: u32) -> Result<&TypeInfo<'a>> {
        Ok(&self.types[self.type_index(id)?])
    }

    pub(super) fn members(&self, first: u32, count: u32) -> &[Member] {
        &self.members[first as usize..][..count as usize]
    }

    /// Returns false if the instruction declares no type that we know.
    pub(super) fn declare_type(&mut self, inst: Inst<'a>) -> Result<bool> {
        let (id, a, b) = (inst.word(0), inst.word(1), inst.word(2));
        let plain = |shape, scalars: u32, ty: Type| TypeInfo {
            id,
            shape,
            scalars,
            parts: scalars.max(1),
            element: None,
            bytes: if ty == Type::BOOL { 4 } else { ty.bits() / 8 },
            alignment: if ty == Type::BOOL { 4 } else { (ty.bits() / 8).clamp(1, 8) as u8 },
            has_array: false,
            has_coherent: false,
            has_opaque: ty.bits() > 64,
            depth: 0,
        };
        let scalar = |shape, ty, numeric| TypeInfo { element: Some((ty, numeric)), ..plain(shape, 1, ty) };
        let info = match inst.op {
            Op::TypeVoid | Op::TypeFunction => plain(Shape::Struct(0, 0), 0, Type::VOID),
            Op::TypeBool => scalar(Shape::Scalar, Type::BOOL, Numeric::Unsigned),
            Op::TypeInt if matches!(a, 8 | 16 | 32 | 64) => {
                scalar(Shape::Scalar, Type(a as u16), if b == 0 { Numeric::Unsigned } else { Numeric::Signed })
            }
            Op::TypeFloat if matches!(a, 16 | 32 | 64) && inst.operands.len() == 2 => {
                scalar(Shape::Scalar, Type(a as u16), Numeric::Float)
            }
            Op::TypeInt | Op::TypeFloat => return Err(self.unsupported(format!("this {a}-bit Op{:?}", inst.op))),
            Op::TypeVector | Op::TypeVectorIdEXT | Op::TypeMatrix | Op::TypeArray | Op::TypeRuntimeArray => {
                self.sequence(inst)?
            }
            Op::TypeStruct => self.structure(inst, plain(Shape::Scalar, 0, Type::VOID))?,
            Op::TypePointer | Op::TypeForwardPointer | Op::TypeUntypedPointerKHR => {
                let class = StorageClass::from_u32(a).ok_or_else(|| self.unsupported("an unknown storage class"))?;
                match (class, Shape::Pointer(class, b)) {
                    (StorageClass::PhysicalStorageBuffer, shape) => scalar(shape, Type::B64, Numeric::Unsigned),
                    (StorageClass::StorageBuffer, shape) => plain(shape, 2, SHORT_DESCRIPTOR),
                    (_, shape) => plain(shape, 1, Type::B32),
                }
            }
            Op::TypeImage if inst.operands.len() >= 8 => plain(Shape::Image(inst.from(1)), 1, IMAGE),
            Op::TypeSampler => plain(Shape::Sampler, 1, SHORT_DESCRIPTOR),
            Op::TypeSampledImage => {
                self.require(matches!(self.type_info(a)?.shape, Shape::Image(_)), "a sampled image has no image")?;
                TypeInfo { depth: 1, ..plain(Shape::SampledImage(a), 2, IMAGE) }
            }
            _ => return Ok(false),
        };
        self.within(&limits::TYPE_DEPTH, info.depth.into())?;
        match (self.meaning(id), info.shape) {
            (Meaning::Nothing, _) => {
                self.types.push(info);
                self.define(id, Meaning::Type(self.types.len() as u32 - 1))?;
            }
            (Meaning::Type(index), Shape::Pointer(class, _)) if matches!(self.types[index as usize].shape, Shape::Pointer(declared, 0) if declared == class) =>
            {
                self.types[index as usize] = info;
            }
            _ => return Err(self.invalid("a type is declared twice")),
        }
        Ok(true)
    }

    fn sequence(&mut self, inst: Inst) -> Result<TypeInfo<'a>> {
        let count = match inst.op {
            Op::TypeVector | Op::TypeMatrix => inst.word(2),
            Op::TypeRuntimeArray => 0,
            _ => self.constant(inst.word(2))?,
        };
        let part = *self.type_info(inst.word(1))?;
        let (shape, fits) = match inst.op {
            Op::TypeMatrix => (
                Shape::Matrix(part.id, count),
                matches!(part.shape, Shape::Vector(_, 2..=4)) && (2..=4).contains(&count),
            ),
            Op::TypeArray | Op::TypeRuntimeArray => {
                (Shape::Array(part.id, count), count > 0 || inst.op == Op::TypeRuntimeArray)
            }
            _ => {
                self.within(&limits::COMPONENTS, count as usize)?;
                (Shape::Vector(part.id, count), matches!(part.shape, Shape::Scalar) && count > 0)
            }
        };
        self.require(fits, "a type has the wrong parts, or a wrong number of them")?;
        let array = matches!(shape, Shape::Array(..));
        let bytes = part.bytes.saturating_mul(count);
        Ok(TypeInfo {
            id: inst.word(0),
            shape,
            scalars: part.scalars.saturating_mul(count),
            parts: part.parts.saturating_mul(count).saturating_add(array.into()),
            element: part.element.filter(|_| !array),
            bytes,
            // Small components that fill whole dwords can be accessed as dwords.
            alignment: part.alignment.max(if bytes % 4 == 0 { 4 } else { 1 }),
            has_array: array || count > 16,
            depth: part.depth + 1,
            ..part
        })
    }

    fn structure(&mut self, inst: Inst, mut info: TypeInfo<'a>) -> Result<TypeInfo<'a>> {
        let first = self.members.len();
        for &ty in inst.from(1) {
            let part = *self.type_info(ty)?;
            let bytes = info.bytes.min(1 << 31).next_multiple_of(part.alignment.into());
            self.members.push(Member { ty, scalars: info.scalars, bytes, decorations: Decorations::default() });
            (info.scalars, info.bytes) = (info.scalars.saturating_add(part.scalars), bytes.saturating_add(part.bytes));
            info.parts = info.parts.saturating_add(part.parts);
            info.has_coherent |= part.has_coherent;
            (info.alignment, info.depth) = (info.alignment.max(part.alignment), info.depth.max(part.depth + 1));
            (info.has_array, info.has_opaque) = (info.has_array | part.has_array, info.has_opaque | part.has_opaque);
        }
        for (member, decoration, value) in self.module.member_decorations(info.id) {
            self.members[first..]
                .get_mut(member as usize)
                .into_iter()
                .for_each(|member| member.decorations.add(decoration, value));
        }
        info.has_coherent |= self.members[first..].iter().any(|member| member.decorations.has(flag::COHERENT));
        self.has_coherent_buffers |= info.has_coherent;
        info.bytes = info.bytes.min(1 << 31).next_multiple_of(info.alignment.into());
        Ok(TypeInfo { shape: Shape::Struct(first as u32, inst.from(1).len() as u32), ..info })
    }

    /// A type that is small enough to split.
    pub(super) fn splittable(&self, id: u32) -> Result<TypeInfo<'a>> {
        let info = *self.type_info(id)?;
        self.within(&limits::SCALARS, info.scalars as usize)?;
        self.within(&limits::PARTS, info.parts as usize).map(|()| info)
    }

    /// The types of a type's scalars.
    pub(super) fn scalar_types(&self, id: u32) -> Result<Types> {
        let mut types = Types::new();
        self.append_scalar_types(id, &mut types)?;
        Ok(types)
    }

    fn append_scalar_types(&self, id: u32, types: &mut Types) -> Result<()> {
        let (info, start) = (self.splittable(id)?, types.len());
        match (info.element, info.shape) {
            _ if info.scalars == 0 => {}
            (Some((ty, _)), _) => types.resize(start + info.scalars as usize, ty),
            (_, Shape::Array(element, _)) => {
                self.append_scalar_types(element, types)?;
                (start..start + info.scalars as usize - (types.len() - start))
                    .for_each(|index| types.push(types[index]));
            }
            (_, Shape::Struct(first, count)) => {
                self.members(first, count).iter().try_for_each(|member| self.append_scalar_types(member.ty, types))?
            }
            (_, Shape::SampledImage(image)) => {
                self.append_scalar_types(image, types)?;
                types.push(SHORT_DESCRIPTOR);
            }
            (_, Shape::Pointer(StorageClass::StorageBuffer, _)) => types.extend([SHORT_DESCRIPTOR, Type::B32]),
            (_, Shape::Pointer(StorageClass::Workgroup, _)) => types.push(Type::B32),
            (_, Shape::Pointer(class, _)) => return Err(self.unsupported(format!("a {class:?} pointer as a value"))),
            (_, Shape::Image(operands)) if operands[1] != Dim::DimBuffer as u32 => types.push(IMAGE),
            _ => types.push(SHORT_DESCRIPTOR),
        }
        Ok(())
    }

    /// The components of a scalar, vector or matrix type.
    pub(super) fn element(&self, id: u32) -> Result<(Type, Numeric)> {
        self.type_info(id)?.element.ok_or_else(|| self.invalid("a type is not a scalar, vector or matrix"))
    }

    /// A part of a composite: its type, and the scalars before it.
    pub(super) fn part(&self, id: u32, index: u32) -> Result<(u32, u32)> {
        match self.type_info(id)?.shape {
            Shape::Vector(element, count) | Shape::Matrix(element, count) | Shape::Array(element, count)
                if index < count =>
            {
                Ok((element, self.type_info(element)?.scalars.saturating_mul(index)))
            }
            Shape::Struct(first, count) if index < count => {
                let member = &self.members[(first + index) as usize];
                Ok((member.ty, member.scalars))
            }
            _ => Err(self.invalid("an index is outside its composite")),
        }
    }

    /// The size of a type whose layout decorations give, as a member with these decorations.
    pub(super) fn extent(&self, id: u32, member: &Decorations) -> Result<u32> {
        let (info, stride) = (self.type_info(id)?, member.stride.unwrap_or(0));
        let (last, before) = match info.shape {
            Shape::Struct(first, count) => {
                // Members do not overlap, so the one that starts last ends last.
                let last = self.members(first, count).iter().max_by_key(|member| member.decorations.number);
                let Some(Member { ty, decorations, .. }) = last else { return Ok(0) };
                (self.extent(*ty, decorations)?, decorations.number.unwrap_or(0))
            }
            Shape::Array(_, 0) => (0, 0),
            Shape::Array(element, count) => (
                self.extent(element, member)?,
                self.module.decorations(id).stride.unwrap_or(0).saturating_mul(count - 1),
            ),
            Shape::Matrix(_, columns) => {
                let lines = if member.has(flag::ROW_MAJOR) { info.scalars / columns } else { columns };
                (info.bytes / lines, stride.saturating_mul(lines - 1))
            }
            _ => (info.bytes, 0),
        };
        Ok(before.saturating_add(last))
    }
}
