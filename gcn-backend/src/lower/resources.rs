//! User SGPRs, and the descriptors and constants that they lead to.

use gcnc_mir::attr::{Access, Descriptor, DescriptorKind, Space};
use gcnc_mir::{Builder, Function, Op, Type, Value};
use gcnc_pipeline::{DescriptorType, Layout, Stage, UserData};
use spirv::BuiltIn;

use super::sgpr;
use crate::Error;
use crate::expand::with;

const USER_SGPRS: u32 = 16;

pub struct Resources<'a> {
    layout: &'a Layout,
    pub user_data: Vec<UserData>,
    /// A merged stage has eight system SGPRs before its user SGPRs.
    pub first_sgpr: u32,
}

impl<'a> Resources<'a> {
    /// Gives a user SGPR to each thing that the function uses.
    pub fn new(function: &Function, stage: Stage, layout: &'a Layout) -> Result<Self, Error> {
        let mut user_data = vec![UserData::GlobalTable];
        if stage == Stage::Vertex {
            // PAL takes these two as a pair.
            user_data.extend([UserData::BaseVertex, UserData::BaseInstance]);
        }
        for inst in function.values().map(|value| &function[value]) {
            let entry = match inst.op {
                Op::Descriptor if Descriptor::from(inst.imm).set >= Layout::SETS => {
                    return Err(Error::Limit("descriptor sets"));
                }
                Op::Descriptor => UserData::Entry(Descriptor::from(inst.imm).set),
                Op::LoadPush => UserData::SpillTable,
                Op::LoadInput if stage == Stage::Vertex => UserData::VertexBuffers,
                Op::Builtin if inst.imm as u32 == BuiltIn::NumWorkgroups as u32 => UserData::WorkgroupCounts,
                _ => continue,
            };
            if !user_data.contains(&entry) {
                user_data.push(entry);
            }
        }
        let resources = Resources { layout, user_data, first_sgpr: if stage == Stage::Vertex { 8 } else { 0 } };
        if resources.end_sgpr() - resources.first_sgpr > USER_SGPRS {
            Err(Error::Limit("user SGPRs"))
        } else {
            Ok(resources)
        }
    }

    /// The SGPR after the user SGPRs.
    pub fn end_sgpr(&self) -> u32 {
        self.first_sgpr + self.user_data.iter().map(|entry| entry.dwords()).sum::<u32>()
    }

    pub fn user_data(&self, builder: &mut Builder, wanted: UserData) -> Value {
        let before = self.user_data.iter().take_while(|&&entry| entry != wanted).map(|entry| entry.dwords());
        builder.emit(
            Op::ScalarArg,
            Type::tuple(wanted.dwords() as usize),
            &[],
            (self.first_sgpr + before.sum::<u32>()).into(),
        )
    }

    /// Loads from a table that the driver wrote.
    pub fn load(&self, builder: &mut Builder, table: UserData, ty: Type, offset: Value) -> Value {
        let mut base = self.user_data(builder, table);
        if builder.ty(base) == Type::B32 {
            let code = builder.emit(Op::ProgramCounter, Type::B64, &[], 0);
            let high = builder.extract(code, 1);
            base = builder.concat(&[base, high]);
        }
        let offset = builder.emit(Op::ZExt, Type::B64, &[offset], 0);
        let address = builder.binary(Op::Add, base, offset);
        builder.emit(
            Op::Load,
            ty,
            &[address],
            Access { space: Space::Global, invariant: true, ..Access::default() }.into(),
        )
    }

    /// A system SGPR that follows the user SGPRs.
    pub fn system(&self, builder: &mut Builder, index: u32) -> Value {
        sgpr(builder, self.end_sgpr() + index)
    }

    pub fn push_constant(&self, builder: &mut Builder, ty: Type, offset: Value) -> Option<Value> {
        let offset = with(builder, Op::Add, offset, (4 * self.layout.push_constants()?).into());
        Some(self.load(builder, UserData::SpillTable, ty, offset))
    }

    pub fn descriptor(&self, builder: &mut Builder, descriptor: Descriptor, mut index: Value) -> Option<Value> {
        let slot = self.layout.slot(descriptor.set, descriptor.binding)?;
        if builder.function().constant(index).is_none() {
            if descriptor.non_uniform {
                return None;
            }
            index = builder.unary(Op::ReadFirst, index);
        }
        let after_image =
            descriptor.kind == DescriptorKind::Sampler && slot.binding.ty == DescriptorType::CombinedImageSampler;
        let start = u64::from(slot.offset) + if after_image { DescriptorType::Image.size().into() } else { 0 };
        let scaled = with(builder, Op::Mul, index, slot.binding.ty.size().into());
        let offset = with(builder, Op::Add, scaled, start);
        let ty = Type::tuple(if descriptor.kind == DescriptorKind::Image { 8 } else { 4 });
        Some(self.load(builder, UserData::Entry(descriptor.set), ty, offset))
    }
}
