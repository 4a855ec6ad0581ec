//! What a shader takes from outside, read from its SPIR-V without the compiler's help.

use std::collections::{BTreeMap, HashMap, HashSet};

use spirv::{Decoration, Dim, ExecutionMode, ImageFormat, Op, StorageClass};

use crate::workload::to_bytes;

/// How the bits of a scalar are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Number {
    /// As a float.
    Float,
    /// As a signed integer.
    Signed,
    /// As an unsigned integer.
    Unsigned,
}

/// An `OpTypeImage`.
#[derive(Clone, Copy, Debug)]
pub struct Image {
    /// What its texels read as.
    pub number: Number,
    /// Its shape.
    pub dim: Dim,
    /// It holds depths.
    pub depth: bool,
    /// It has layers.
    pub arrayed: bool,
    /// It has several samples in a texel.
    pub multisampled: bool,
    /// It is not sampled, but read and written.
    pub storage: bool,
    /// The format that it declares.
    pub format: ImageFormat,
}

/// A member of a struct.
#[derive(Clone, Debug)]
pub struct Member {
    /// Its offset in bytes.
    pub offset: u32,
    /// The bytes between the columns, or rows, of its matrices.
    pub matrix_stride: u32,
    /// Its type.
    pub ty: Type,
}

/// A type, with its layout.
#[derive(Clone, Debug)]
pub enum Type {
    /// A scalar or a vector: its kind of number, their bits, and their count.
    Numbers(Number, u32, u32),
    /// A column and the number of columns.
    Matrix(Box<Type>, u32),
    /// An element, the length unless it is open, and the stride.
    Array(Box<Type>, Option<u32>, u32),
    /// A struct.
    Struct(Vec<Member>),
    /// An image.
    Image(Image),
    /// A sampler.
    Sampler,
    /// An image with its sampler.
    Combined(Image),
    /// Anything else.
    Other,
}

/// A variable outside functions.
#[derive(Clone, Debug)]
pub struct Variable {
    /// Its ID.
    pub id: u32,
    /// Its storage class. An old-style storage buffer is given as a new one.
    pub class: StorageClass,
    /// The set and binding of a descriptor.
    pub binding: Option<(u32, u32)>,
    /// The location of an input or output.
    pub location: Option<u32>,
    /// Its type.
    pub ty: Type,
}

impl Type {
    /// The element of an array, or else the type itself.
    pub fn element(&self) -> &Type {
        if let Type::Array(element, ..) = self { element } else { self }
    }
}

/// The outside of a module.
#[derive(Clone, Debug, Default)]
pub struct Reflection {
    /// The execution model of its first entry point.
    pub model: u32,
    /// That entry point's name.
    pub entry: String,
    /// Its workgroup size.
    pub local_size: [u32; 3],
    /// The control points of a control shader's patch, or the most vertices that a geometry shader emits.
    pub output_vertices: u32,
    /// Its variables.
    pub variables: Vec<Variable>,
    /// The opcodes that it uses.
    pub opcodes: HashSet<Op>,
    /// The built-ins that are variables of their own.
    pub builtins: Vec<spirv::BuiltIn>,
    /// The capabilities that it declares.
    pub capabilities: Vec<spirv::Capability>,
}

impl Reflection {
    /// Whether it samples with a depth comparison.
    pub fn compares_depths(&self) -> bool {
        self.opcodes.iter().any(|op| format!("{op:?}").contains("Dref"))
    }

    /// The type at each location of its inputs or outputs, in order.
    pub fn locations(&self, class: StorageClass) -> BTreeMap<u32, Type> {
        let variables = self.variables.iter().filter(|variable| variable.class == class);
        let located = variables.filter_map(|variable| Some((variable.location?, &variable.ty)));
        let spread = located.flat_map(|(first, ty)| {
            let (part, count) = match ty {
                Type::Matrix(part, count) | Type::Array(part, Some(count), _) => (&**part, *count),
                _ => (ty, 1),
            };
            (first..first + count).map(|location| (location, part.clone()))
        });
        spread.collect()
    }
}

/// The opcode and operands of each instruction.
pub fn instructions(spirv: &[u32]) -> impl Iterator<Item = (Option<Op>, &[u32])> {
    let mut rest = spirv.get(5..).unwrap_or_default();
    std::iter::from_fn(move || {
        let words = rest.split_off(..(*rest.first()? as usize >> 16).max(1))?;
        Some((Op::from_u32(words[0] & 0xffff), &words[1..]))
    })
}

fn string(words: &[u32]) -> String {
    to_bytes(words).into_iter().take_while(|&byte| byte != 0).map(char::from).collect()
}

#[derive(Default)]
struct Reader {
    decorations: HashMap<(u32, Option<u32>, u32), u32>,
    types: HashMap<u32, Type>,
    constants: HashMap<u32, u32>,
    /// The types that are, hold or point to a `BufferBlock`.
    buffer_blocks: HashSet<u32>,
}

impl Reader {
    fn decoration(&self, id: u32, member: Option<u32>, decoration: Decoration) -> Option<u32> {
        self.decorations.get(&(id, member, decoration as u32)).copied()
    }

    fn ty(&self, id: u32) -> Type {
        self.types.get(&id).cloned().unwrap_or(Type::Other)
    }

    fn define(&mut self, op: Op, id: u32, operands: &[u32]) -> Option<Type> {
        if operands.iter().take(2).any(|inner| self.buffer_blocks.contains(inner)) && op != Op::TypeStruct {
            self.buffer_blocks.insert(id);
        }
        let stride = self.decoration(id, None, Decoration::ArrayStride).unwrap_or(0);
        Some(match (op, operands) {
            (Op::TypeFloat, &[bits, ..]) => Type::Numbers(Number::Float, bits, 1),
            (Op::TypeInt, &[bits, sign]) => {
                Type::Numbers(if sign == 0 { Number::Unsigned } else { Number::Signed }, bits, 1)
            }
            (Op::TypeVector, &[part, count]) if let Type::Numbers(number, bits, _) = self.ty(part) => {
                Type::Numbers(number, bits, count)
            }
            (Op::TypeMatrix, &[column, count]) => Type::Matrix(Box::new(self.ty(column)), count),
            (Op::TypeArray, &[part, length]) => {
                Type::Array(Box::new(self.ty(part)), Some(self.constants.get(&length).copied().unwrap_or(1)), stride)
            }
            (Op::TypeRuntimeArray, &[part]) => Type::Array(Box::new(self.ty(part)), None, stride),
            (Op::TypeStruct, members) => {
                let member = |(index, &ty)| {
                    let number = |decoration| self.decoration(id, Some(index), decoration).unwrap_or(0);
                    let (offset, matrix_stride) = (number(Decoration::Offset), number(Decoration::MatrixStride));
                    Member { offset, matrix_stride, ty: self.ty(ty) }
                };
                Type::Struct((0..).zip(members).map(member).collect())
            }
            (Op::TypeImage, &[texel, dim, depth, arrayed, samples, usage, format, ..])
                if let Type::Numbers(number, ..) = self.ty(texel) =>
            {
                let (dim, format) = (Dim::from_u32(dim)?, ImageFormat::from_u32(format)?);
                let [depth, arrayed, multisampled, storage] = [depth == 1, arrayed == 1, samples == 1, usage == 2];
                Type::Image(Image { number, dim, depth, arrayed, multisampled, storage, format })
            }
            (Op::TypeSampler, _) => Type::Sampler,
            (Op::TypeSampledImage, &[image]) if let Type::Image(image) = self.ty(image) => Type::Combined(image),
            (Op::TypePointer, &[class, pointee]) if class != StorageClass::PhysicalStorageBuffer as u32 => {
                self.ty(pointee)
            }
            _ => return None,
        })
    }

    fn variable(&self, ty: u32, id: u32, class: u32) -> Option<Variable> {
        let class =
            if self.buffer_blocks.contains(&ty) { StorageClass::StorageBuffer } else { StorageClass::from_u32(class)? };
        let number = |decoration| self.decoration(id, None, decoration);
        let binding =
            number(Decoration::Binding).map(|binding| (number(Decoration::DescriptorSet).unwrap_or(0), binding));
        let location = number(Decoration::Location);
        (class != StorageClass::Function).then(|| Variable { id, class, binding, location, ty: self.ty(ty) })
    }
}

/// Reads a valid module.
pub fn reflect(spirv: &[u32]) -> Reflection {
    let (mut reader, mut found) = (Reader::default(), Reflection::default());
    for (op, words) in instructions(spirv) {
        let Some(op) = op else { continue };
        found.opcodes.insert(op);
        match (op, words) {
            (Op::Capability, &[capability]) => found.capabilities.extend(spirv::Capability::from_u32(capability)),
            (Op::EntryPoint, &[model, _, ref name @ ..]) if found.entry.is_empty() => {
                (found.model, found.entry) = (model, string(name));
            }
            (Op::ExecutionMode, &[_, mode, count]) if mode == ExecutionMode::OutputVertices as u32 => {
                found.output_vertices = count
            }
            (Op::ExecutionMode, &[_, _, x, y, z]) => found.local_size = [x, y, z],
            (Op::Decorate, &[id, which]) if which == Decoration::BufferBlock as u32 => {
                _ = reader.buffer_blocks.insert(id)
            }
            (Op::Decorate, &[_, which, builtin]) if which == Decoration::BuiltIn as u32 => {
                found.builtins.extend(spirv::BuiltIn::from_u32(builtin))
            }
            (Op::Decorate, &[id, which, value]) => _ = reader.decorations.insert((id, None, which), value),
            (Op::MemberDecorate, &[id, member, which, value]) => {
                _ = reader.decorations.insert((id, Some(member), which), value)
            }
            (Op::Constant | Op::SpecConstant, &[_, id, value, ..]) => _ = reader.constants.insert(id, value),
            (Op::Variable, &[ty, id, class, ..]) => found.variables.extend(reader.variable(ty, id, class)),
            (_, &[id, ref operands @ ..]) if (Op::TypeInt as u32..=Op::TypePointer as u32).contains(&(op as u32)) => {
                let ty = reader.define(op, id, operands);
                reader.types.extend(ty.map(|ty| (id, ty)));
            }
            _ => {}
        }
    }
    found
}
