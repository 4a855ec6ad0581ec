//! Variables: where each one lives, and the stage's inputs, outputs and bindings.

use gcnc_mir::attr::{Access, Sampling, Space, Varying};
use gcnc_mir::{Op, Type, Value, Variable};
use gcnc_pipeline::{Binding, DescriptorType};
use spirv::{BuiltIn, Decoration, StorageClass};

use super::pointer::{Base, Pointer};
use super::types::Shape;
use super::{Inst, Result, Scalars, Translator};

/// A larger variable with an array starts in private memory, since a dynamic index costs a select per element.
const MOST_SELECTED_SCALARS: u32 = 4;
/// The descriptors that the default layout gives an array of unknown length.
const UNSIZED_ARRAY: u32 = 1024;

/// A scalar that has no address.
#[derive(Clone, Copy)]
pub enum Slot {
    /// A promoted variable, and whether anything writes it.
    Variable(Variable, bool),
    /// What an operation without operands gives.
    Input(Op, Type, u64),
}

impl<'a> Translator<'a> {
    /// Returns the first of the new slots for a type's scalars.
    pub(super) fn new_slots(&mut self, ty: u32) -> Result<u32> {
        let first = self.slots.len() as u32;
        for ty in self.scalar_types(ty)? {
            self.slots.push(Slot::Variable(self.b.variable(ty), false));
        }
        Ok(first)
    }

    pub(super) fn read_slot(&mut self, slot: u32) -> Result<Value> {
        Ok(match *self.slots.get(slot as usize).ok_or_else(|| self.invalid("an access is outside its variable"))? {
            Slot::Variable(variable, _) => self.b.read(variable),
            Slot::Input(op, ty, imm) => self.b.emit(op, ty, &[], imm),
        })
    }

    pub(super) fn read_slots(&mut self, first: u32, ty: u32) -> Result<Scalars> {
        (0..self.splittable(ty)?.scalars).map(|index| self.read_slot(first.saturating_add(index))).collect()
    }

    pub(super) fn write_slots(&mut self, first: u32, values: &[Value]) -> Result<()> {
        for (slot, &value) in (first as usize..).zip(values) {
            let Some(Slot::Variable(variable, written)) = self.slots.get_mut(slot) else {
                return Err(self.invalid("a store is outside what can be written"));
            };
            *written = true;
            self.b.write(*variable, value);
        }
        Ok(())
    }

    pub(super) fn store_outputs(&mut self) {
        for &(slot, varying) in &self.outputs {
            if let Slot::Variable(variable, true) = self.slots[slot as usize] {
                let value = self.b.read(variable);
                self.b.emit(Op::StoreOutput, Type::VOID, &[value], varying);
            }
        }
    }

    /// Declares a variable. `listed` says that the entry point names it.
    pub(super) fn variable(&mut self, inst: Inst, listed: bool) -> Result<()> {
        let Shape::Pointer(class, ty) = self.type_info(inst.word(0))?.shape else {
            return Err(self.invalid("a variable is not a pointer"));
        };
        let (id, info) = (inst.word(1), self.type_info(ty)?);
        let (base, offset) = match class {
            StorageClass::Input | StorageClass::Output if !listed => return Ok(()),
            StorageClass::Input | StorageClass::Output => {
                (Base::Slots, self.stage_variable(id, ty, class == StorageClass::Output)?)
            }
            StorageClass::Function | StorageClass::Private
                if !info.has_array || info.scalars <= MOST_SELECTED_SCALARS =>
            {
                (Base::Slots, self.new_slots(ty)?)
            }
            StorageClass::Function | StorageClass::Private => self.reserve(Space::Private, info.bytes),
            StorageClass::Workgroup if self.module.has(ty, Decoration::Block) => {
                return Err(self.unsupported("workgroup memory with an explicit layout"));
            }
            StorageClass::Workgroup => self.reserve(Space::Workgroup, info.bytes),
            StorageClass::PushConstant => (Base::Push, 0),
            StorageClass::Uniform | StorageClass::StorageBuffer | StorageClass::UniformConstant => {
                (self.resource(id, ty, class)?, 0)
            }
            _ => return Err(self.unsupported(format!("storage class {class:?}"))),
        };
        let pointer = Pointer::new(base, ty, self.b.u32(offset));
        self.define_pointer(id, pointer)?;
        if let Some(&initial) = inst.operands.get(3) {
            self.store(pointer, &self.get(initial)?)?;
            if class == StorageClass::Workgroup {
                self.barrier(gcnc_mir::attr::fence::WORKGROUP_MEMORY);
            }
        }
        Ok(())
    }

    fn reserve(&mut self, space: Space, bytes: u32) -> (Base, u32) {
        let total = &mut self.reserved[usize::from(space == Space::Private)];
        let start = total.next_multiple_of(8);
        *total = start.saturating_add(bytes).min(1 << 30);
        self.objects.push(gcnc_mir::Object { space, start, bytes });
        (Base::Memory(Access { space, object: self.objects.len() as u32, ..Access::default() }, None), start)
    }

    fn resource(&mut self, id: u32, mut ty: u32, class: StorageClass) -> Result<Base> {
        let mut count = 1u32;
        while let Shape::Array(element, length) = self.type_info(ty)?.shape {
            (ty, count) = (element, count.saturating_mul(if length == 0 { UNSIZED_ARRAY } else { length }));
        }
        let shape = self.type_info(ty)?.shape;
        let members = if let Shape::Struct(members) = shape { 0..members.len() as u32 } else { 0..0 };
        let module = self.module;
        let any = |decoration| {
            module.has(id, decoration) || members.clone().any(|member| module.member(ty, member, decoration).is_some())
        };
        let read_only = module.has(id, Decoration::NonWritable)
            || members.clone().all(|member| module.member(ty, member, Decoration::NonWritable).is_some());
        let coherent = any(Decoration::Coherent) || any(Decoration::Volatile);
        let uniform = class == StorageClass::Uniform && !module.has(ty, Decoration::BufferBlock);
        let access = Access {
            invariant: uniform || read_only && !coherent && !any(Decoration::Aliased),
            coherent,
            object: self.interface.bindings.len() as u32 + 1,
            restrict: any(Decoration::Restrict),
            ..Access::default()
        };
        let kind = match shape {
            Shape::Sampler => DescriptorType::Sampler,
            Shape::Image(_) if self.component(ty)?.0 == Type::tuple(8) => DescriptorType::Image,
            Shape::SampledImage(_) if self.component(ty)?.0 == Type::tuple(8) => DescriptorType::CombinedImageSampler,
            _ => DescriptorType::Buffer,
        };
        let [set, binding] = [Decoration::DescriptorSet, Decoration::Binding]
            .map(|decoration| module.decoration(id, decoration).unwrap_or(0));
        if set > u16::MAX.into() {
            return Err(self.unsupported("this descriptor set's number"));
        }
        self.has_coherent_images |= coherent && matches!(shape, Shape::Image(_));
        self.interface.bindings.push(Binding { set, binding, ty: kind, count });
        Ok(Base::Resource { set, binding, access, non_uniform: false })
    }

    fn stage_variable(&mut self, id: u32, ty: u32, output: bool) -> Result<u32> {
        let module = self.module;
        let mut varying = qualify(Varying::default(), |decoration| module.decoration(id, decoration));
        let mut places = Vec::new();
        self.place_scalars(ty, &mut varying, output, &mut places)?;
        let first = self.slots.len() as u32;
        for (varying, ty) in places.into_iter().zip(self.scalar_types(ty)?) {
            if varying.location > u16::MAX.into() || varying.component > u8::MAX.into() || varying.index > 1 {
                return Err(self.invalid("a location is out of range"));
            }
            if output {
                self.outputs.push((self.slots.len() as u32, varying.into()));
            }
            self.slots.push(match BuiltIn::from_u32(varying.location).filter(|_| varying.builtin) {
                _ if output => Slot::Variable(self.b.variable(ty), false),
                Some(BuiltIn::SubgroupLocalInvocationId) => Slot::Input(Op::LaneId, ty, 0),
                Some(BuiltIn::HelperInvocation) => Slot::Input(Op::IsHelper, ty, 0),
                _ if varying.builtin => {
                    Slot::Input(Op::Builtin, ty, u64::from(varying.location) | u64::from(varying.component) << 32)
                }
                _ => Slot::Input(Op::LoadInput, ty, varying.into()),
            });
        }
        Ok(first)
    }

    /// Appends the place of each scalar, and moves `next` past them.
    fn place_scalars(&mut self, ty: u32, next: &mut Varying, output: bool, places: &mut Vec<Varying>) -> Result<()> {
        let (info, module) = (self.splittable(ty)?, self.module);
        match info.shape {
            Shape::Struct(members) => {
                for (index, &member) in (0..).zip(members) {
                    let mut own = qualify(*next, |decoration| module.member(ty, index, decoration));
                    self.place_scalars(member, &mut own, output, places)?;
                    next.location = own.location;
                }
            }
            Shape::Array(element, count) | Shape::Matrix(element, count) if !next.builtin => {
                (0..count.min(info.scalars)).try_for_each(|_| self.place_scalars(element, next, output, places))?;
            }
            _ => {
                let end = next.component.saturating_add(info.scalars);
                places.extend((next.component..end).map(|component| Varying { component, ..*next }));
                match (next.builtin, output) {
                    (true, _) => {}
                    (false, true) => self.interface.outputs.push((next.location, self.component(ty)?.1)),
                    (false, false) => match self.interface.inputs.iter_mut().find(|input| input.0 == next.location) {
                        Some(input) => input.1 = input.1.max(end),
                        None => self.interface.inputs.push((next.location, end)),
                    },
                }
                next.location = next.location.saturating_add(1);
            }
        }
        Ok(())
    }
}

fn qualify(outer: Varying, find: impl Fn(Decoration) -> Option<u32>) -> Varying {
    let has = |decoration| find(decoration).is_some();
    Varying {
        location: find(Decoration::BuiltIn).or(find(Decoration::Location)).unwrap_or(outer.location),
        component: find(Decoration::Component).unwrap_or(outer.component),
        builtin: has(Decoration::BuiltIn),
        index: find(Decoration::Index).unwrap_or(0),
        flat: outer.flat || has(Decoration::Flat),
        linear: outer.linear || has(Decoration::NoPerspective),
        sampling: match outer.sampling {
            _ if has(Decoration::Sample) => Sampling::Sample,
            _ if has(Decoration::Centroid) => Sampling::Centroid,
            inherited => inherited,
        },
    }
}
