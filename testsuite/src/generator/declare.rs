//! The declarations of a module, each written when first used.

use std::collections::{BTreeSet, HashSet};
use std::fmt::Write;

use super::tree::{Scalar, Shape, Type, UINT};

#[derive(Default)]
pub struct Declarations {
    pub capabilities: BTreeSet<&'static str>,
    pub extensions: BTreeSet<&'static str>,
    pub decorations: String,
    pub text: String,
    names: HashSet<String>,
}

impl Declarations {
    /// Defines `name` unless it is defined, and says whether it was new.
    pub fn define(&mut self, name: &str, definition: &str) -> bool {
        let new = !self.names.contains(name);
        if new {
            self.names.insert(name.into());
            _ = writeln!(self.text, "{name} = {definition}");
        }
        new
    }

    /// Declares what an instruction or a built-in needs beyond its types.
    pub fn require(&mut self, text: &str) {
        self.capabilities.extend(subgroup_capability(text));
        if text.contains("Helper") {
            self.capabilities.insert("DemoteToHelperInvocation");
            self.extensions.insert("SPV_EXT_demote_to_helper_invocation");
        }
        self.capabilities.extend(text.starts_with("OpDPd").then_some("DerivativeControl"));
        self.extensions.extend((text == "OpTerminateInvocation").then_some("SPV_KHR_terminate_invocation"));
    }

    pub fn decorate(&mut self, name: &str, decoration: &str) {
        _ = writeln!(self.decorations, "OpDecorate {name} {decoration}");
    }

    fn offsets(&mut self, name: &str, offsets: &[u32]) {
        for (member, offset) in offsets.iter().enumerate() {
            _ = writeln!(self.decorations, "OpMemberDecorate {name} {member} Offset {offset}");
        }
    }

    pub fn ty(&mut self, ty: &Type) -> String {
        let (name, definition) = match ty {
            Type::Void => ("%void".into(), "OpTypeVoid".into()),
            Type::Value(shape) if shape.count == 1 => self.scalar(shape.scalar),
            Type::Value(shape) => {
                let element = self.ty(&shape.times(1).into());
                (format!("{element}x{}", shape.count), format!("OpTypeVector {element} {}", shape.count))
            }
            Type::Pair(shape) => {
                let member = self.ty(&(*shape).into());
                (format!("{member}_pair"), format!("OpTypeStruct {member} {member}"))
            }
            Type::Array(shape, length) => {
                let element = self.ty(&(*shape).into());
                (format!("{element}_array{length}"), format!("OpTypeArray {element} {}", self.uint(*length)))
            }
            Type::Laid(element, length) => match (self.ty(element), *length) {
                (element, None) => (format!("{element}_list"), format!("OpTypeRuntimeArray {element}")),
                (element, Some(length)) => {
                    (format!("{element}_list{length}"), format!("OpTypeArray {element} {}", self.uint(length)))
                }
            },
            Type::Record => {
                let (pair, list) =
                    (self.ty(&UINT.times(2).into()), self.ty(&Type::Laid(Box::new(UINT.into()), Some(4))));
                ("%record".into(), format!("OpTypeStruct %u32 %u32 {pair} {list}"))
            }
            Type::Block(member) => {
                let member = self.ty(member);
                (format!("{member}_block"), format!("OpTypeStruct {member}"))
            }
            Type::Pointer(class, pointee) => {
                let pointee = self.ty(pointee);
                (format!("{pointee}_in_{class:?}"), format!("OpTypePointer {class:?} {pointee}"))
            }
        };
        if self.define(&name, &definition) {
            self.lay_out(&name, ty);
        }
        name
    }

    fn lay_out(&mut self, name: &str, ty: &Type) {
        match ty {
            Type::Laid(element, _) => {
                let Type::Value(shape) = **element else { return self.decorate(name, "ArrayStride 32") };
                self.decorate(name, &format!("ArrayStride {}", shape.stride()));
                self.capabilities.extend(match shape.bits() {
                    8 => Some("StorageBuffer8BitAccess"),
                    16 => Some("StorageBuffer16BitAccess"),
                    _ => None,
                });
            }
            Type::Record => self.offsets(name, &[0, 4, 8, 16]),
            Type::Block(_) => {
                self.decorate(name, "Block");
                self.offsets(name, &[0]);
            }
            _ => {}
        }
    }

    fn scalar(&mut self, scalar: Scalar) -> (String, String) {
        self.capabilities.extend(match scalar {
            Scalar::Int(8) => Some("Int8"),
            Scalar::Int(16) => Some("Int16"),
            Scalar::Int(64) => Some("Int64"),
            Scalar::Float(16) => Some("Float16"),
            Scalar::Float(64) => Some("Float64"),
            _ => None,
        });
        match scalar {
            Scalar::Bool => ("%bool".into(), "OpTypeBool".into()),
            Scalar::Int(bits) => (format!("%u{bits}"), format!("OpTypeInt {bits} 0")),
            Scalar::Float(bits) => (format!("%f{bits}"), format!("OpTypeFloat {bits}")),
        }
    }

    pub fn uint(&mut self, value: u32) -> String {
        self.constant(&UINT.into(), &[value.into()])
    }

    /// A constant of these scalars, or the null constant if there are none.
    pub fn constant(&mut self, ty: &Type, scalars: &[u64]) -> String {
        let type_name = self.ty(ty);
        let part = match *ty {
            _ if scalars.is_empty() => {
                let name = format!("{type_name}_null");
                self.define(&name, &format!("OpConstantNull {type_name}"));
                return name;
            }
            Type::Value(shape) if shape.count == 1 => return self.scalar_constant(shape, &type_name, scalars[0]),
            Type::Value(shape) => shape.times(1),
            Type::Array(shape, _) => shape,
            _ => unreachable!("{ty:?} has only a null constant"),
        };
        let parts: Vec<_> = scalars.chunks(part.count as usize).map(|bits| self.constant(&part.into(), bits)).collect();
        let name = scalars.iter().fold(type_name.clone(), |name, bits| format!("{name}_{bits:x}"));
        self.define(&name, &format!("OpConstantComposite {type_name} {}", parts.join(" ")));
        name
    }

    fn scalar_constant(&mut self, shape: Shape, ty: &str, bits: u64) -> String {
        let literal = match shape.scalar {
            Scalar::Bool => {
                let (name, instruction) = if bits == 0 { ("%false", "False") } else { ("%true", "True") };
                self.define(name, &format!("OpConstant{instruction} {ty}"));
                return name.into();
            }
            Scalar::Int(_) if bits < 1024 => bits.to_string(),
            Scalar::Int(_) => format!("{bits:#x}"),
            Scalar::Float(16) => half::f16::from_bits(bits as u16).to_f64().to_string(),
            Scalar::Float(32) => f64::from(f32::from_bits(bits as u32)).to_string(),
            Scalar::Float(_) => f64::from_bits(bits).to_string(),
        };
        let name = format!("{ty}_{}", literal.replace('-', "n").replace('.', "_"));
        self.define(&name, &format!("OpConstant {ty} {literal}"));
        name
    }
}

/// What a subgroup instruction or built-in needs.
fn subgroup_capability(text: &str) -> Option<&'static str> {
    const BY_WORD: [(&str, &str); 12] = [
        ("Clustered", "GroupNonUniformClustered"),
        ("Quad", "GroupNonUniformQuad"),
        ("Ballot", "GroupNonUniformBallot"),
        ("Broadcast", "GroupNonUniformBallot"),
        ("Mask", "GroupNonUniformBallot"),
        ("ShuffleUp", "GroupNonUniformShuffleRelative"),
        ("ShuffleDown", "GroupNonUniformShuffleRelative"),
        ("Shuffle", "GroupNonUniformShuffle"),
        ("Reduce", "GroupNonUniformArithmetic"),
        ("Scan", "GroupNonUniformArithmetic"),
        ("UniformA", "GroupNonUniformVote"),
        ("", "GroupNonUniform"),
    ];
    let of_subgroups = text.starts_with("OpGroup") || text.contains("Subgroup");
    BY_WORD.iter().find(|(word, _)| of_subgroups && text.contains(word)).map(|(_, capability)| *capability)
}
