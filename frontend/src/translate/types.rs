//! SPIR-V's types, and the scalars that they split into.

use gcnc_mir::Type;
use gcnc_pipeline::Numeric;
use smallvec::SmallVec;
use spirv::{Dim, Op, StorageClass};

use super::{Inst, Meaning, Result, Translator};

/// Bounds the recursion over types.
const DEEPEST: u32 = 64;
/// The most scalars of a value or a promoted variable.
const MOST_SCALARS: u32 = 1 << 16;

#[derive(Clone, Copy)]
pub enum Shape<'a> {
    Scalar(Type, Numeric),
    Vector(u32, u32),
    Matrix(u32, u32),
    /// Its length is zero if it is not known.
    Array(u32, u32),
    Struct(&'a [u32]),
    Pointer(StorageClass, u32),
    /// The operands of its declaration, from the dimension on.
    Image(&'a [u32]),
    Sampler,
    SampledImage(u32),
}

#[derive(Clone, Copy)]
pub struct TypeInfo<'a> {
    pub shape: Shape<'a>,
    pub scalars: u32,
    /// Its size where we choose the layout, in which every scalar takes whole dwords.
    pub bytes: u32,
    pub has_array: bool,
    depth: u32,
}

impl<'a> Translator<'a> {
    pub(super) fn type_info(&self, id: u32) -> Result<TypeInfo<'a>> {
        if let Meaning::Type(index) = self.meaning(id) {
            Ok(self.types[index as usize])
        } else {
            Err(self.invalid("an operand is not a type"))
        }
    }

    /// Returns false if the instruction declares no type that we know.
    pub(super) fn declare_type(&mut self, inst: Inst<'a>) -> Result<bool> {
        let (a, b) = (inst.word(1), inst.word(2));
        let shape = match inst.op {
            Op::TypeVoid | Op::TypeFunction => Shape::Struct(&[]),
            Op::TypeBool => Shape::Scalar(Type::BOOL, Numeric::Unsigned),
            Op::TypeInt if matches!(a, 8 | 16 | 32 | 64) => {
                Shape::Scalar(Type(a as u16), if b == 0 { Numeric::Unsigned } else { Numeric::Signed })
            }
            Op::TypeFloat if matches!(a, 16 | 32 | 64) && inst.operands.len() == 2 => {
                Shape::Scalar(Type(a as u16), Numeric::Float)
            }
            Op::TypeVector if b > 0 => Shape::Vector(a, b),
            Op::TypeMatrix if b > 0 => Shape::Matrix(a, b),
            Op::TypeArray => Shape::Array(a, self.constant(b)?),
            Op::TypeRuntimeArray => Shape::Array(a, 0),
            Op::TypeStruct => Shape::Struct(inst.from(1)),
            Op::TypePointer | Op::TypeForwardPointer => {
                Shape::Pointer(StorageClass::from_u32(a).ok_or_else(|| self.unsupported("this storage class"))?, b)
            }
            Op::TypeImage if inst.operands.len() >= 8 => Shape::Image(inst.from(2)),
            Op::TypeSampler => Shape::Sampler,
            Op::TypeSampledImage => Shape::SampledImage(a),
            _ => return Ok(false),
        };
        let (scalars, bytes, depth) = match shape {
            Shape::Scalar(ty, _) => (1, 4 * ty.dwords() as u32, 0),
            Shape::Vector(element, count) | Shape::Matrix(element, count) | Shape::Array(element, count) => {
                let element = self.type_info(element)?;
                (element.scalars.saturating_mul(count), element.bytes.saturating_mul(count), element.depth + 1)
            }
            Shape::Struct(members) => members.iter().try_fold((0u32, 0u32, 0), |sum, &member| {
                let member = self.type_info(member)?;
                Ok((
                    sum.0.saturating_add(member.scalars),
                    sum.1.saturating_add(member.bytes),
                    sum.2.max(member.depth + 1),
                ))
            })?,
            Shape::SampledImage(image) => (2, 48, self.type_info(image)?.depth + 1),
            _ => (1, 8, 0),
        };
        if depth > DEEPEST || !matches!(self.meaning(inst.word(0)), Meaning::Nothing) && inst.op != Op::TypePointer {
            return Err(self.invalid("a type is too deep or declared twice"));
        }
        let has_array = match shape {
            Shape::Struct(members) => {
                members.iter().any(|&member| self.type_info(member).is_ok_and(|info| info.has_array))
            }
            _ => matches!(shape, Shape::Array(..)),
        };
        self.types.push(TypeInfo { shape, scalars, bytes, has_array, depth });
        self.define(inst.word(0), Meaning::Type(self.types.len() as u32 - 1))?;
        Ok(true)
    }

    /// A type that is small enough to split.
    pub(super) fn splittable(&self, id: u32) -> Result<TypeInfo<'a>> {
        let info = self.type_info(id)?;
        if info.scalars > MOST_SCALARS { Err(self.unsupported("a value of more than 65536 scalars")) } else { Ok(info) }
    }

    /// The types of a type's scalars.
    pub(super) fn scalar_types(&self, id: u32) -> Result<SmallVec<[Type; 16]>> {
        let info = self.splittable(id)?;
        Ok(match info.shape {
            Shape::Vector(element, _) | Shape::Matrix(element, _) | Shape::Array(element, _) => {
                self.scalar_types(element)?.into_iter().cycle().take(info.scalars as usize).collect()
            }
            Shape::Struct(members) => members.iter().try_fold(SmallVec::new(), |mut all, &member| {
                all.extend(self.scalar_types(member)?);
                Ok(all)
            })?,
            Shape::SampledImage(image) => self.scalar_types(image)?.into_iter().chain([Type::tuple(4)]).collect(),
            _ => [self.component(id)?.0][..].into(),
        })
    }

    /// The type of the first scalar.
    pub(super) fn component(&self, mut id: u32) -> Result<(Type, Numeric)> {
        let ty = loop {
            id = match self.type_info(id)?.shape {
                Shape::Scalar(ty, numeric) => return Ok((ty, numeric)),
                Shape::Vector(inner, _)
                | Shape::Matrix(inner, _)
                | Shape::Array(inner, _)
                | Shape::SampledImage(inner)
                | Shape::Struct(&[inner, ..]) => inner,
                Shape::Struct(_) => break Type::VOID,
                Shape::Pointer(StorageClass::PhysicalStorageBuffer, _) => break Type::B64,
                Shape::Pointer(..) => return Err(self.unsupported("variable pointers")),
                Shape::Image(operands) if operands[0] != Dim::DimBuffer as u32 => break Type::tuple(8),
                Shape::Image(_) | Shape::Sampler => break Type::tuple(4),
            };
        };
        Ok((ty, Numeric::Unsigned))
    }

    /// A part of a composite: its type, and the scalars and bytes before it.
    pub(super) fn part(&self, id: u32, index: u32) -> Result<(u32, u32, u32)> {
        match self.type_info(id)?.shape {
            Shape::Vector(element, _) | Shape::Matrix(element, _) | Shape::Array(element, _) => {
                let info = self.type_info(element)?;
                Ok((element, info.scalars.saturating_mul(index), info.bytes.saturating_mul(index)))
            }
            Shape::Struct(members) if (index as usize) < members.len() => {
                members[..index as usize].iter().try_fold((members[index as usize], 0u32, 0u32), |sum, &member| {
                    let info = self.type_info(member)?;
                    Ok((sum.0, sum.1.saturating_add(info.scalars), sum.2.saturating_add(info.bytes)))
                })
            }
            _ => Err(self.invalid("an index is outside its composite")),
        }
    }
}
