//! Variables: where each one lives, and the bindings of resources.

use gcnc_mir::attr::{Access, Space, fence};
use gcnc_mir::{Object, Op, Type};
use gcnc_pipeline::{Binding, DescriptorType, GlobalEntry, Stage};
use smallvec::SmallVec;
use spirv::{BuiltIn, Dim, StorageClass};

use super::decorations::{Decorations, flag};
use super::pointer::{Base, Pointer};
use super::types::{SHORT_DESCRIPTOR, Shape};
use super::{Inst, Result, Translator};
use crate::limits;

/// A larger variable with an array starts in private memory, since a dynamic index costs a select per element.
const MOST_SELECTED_SCALARS: u32 = 4;
/// The descriptors that the default layout gives an array of unknown length.
const UNSIZED_ARRAY: u32 = 1024;

impl Translator<'_> {
    /// Declares a variable. `listed` says that the entry point names it.
    pub(super) fn variable(&mut self, inst: Inst, listed: bool) -> Result<()> {
        let Shape::Pointer(class, pointee) = self.type_info(inst.word(0))?.shape else {
            return Err(self.invalid("a variable is not a pointer"));
        };
        let untyped = inst.op == spirv::Op::UntypedVariableKHR;
        if untyped && inst.operands.len() < 4 {
            return Err(self.unsupported("untyped descriptor heaps"));
        }
        let (id, ty) = (inst.word(1), if untyped { inst.word(3) } else { pointee });
        let (info, initial) = (*self.type_info(ty)?, inst.operands.get(3 + usize::from(untyped)).copied());
        let (base, offset) = match class {
            StorageClass::Input | StorageClass::Output | StorageClass::TaskPayloadWorkgroupEXT if !listed => {
                return Ok(());
            }
            StorageClass::Workgroup if !listed && self.module.lists_all_globals => return Ok(()),
            StorageClass::Input | StorageClass::Output => {
                let (first, has_vertices) = self.stage_variable(id, ty, class == StorageClass::Output)?;
                (if has_vertices { Base::Vertices } else { Base::Slots }, first)
            }
            StorageClass::Function | StorageClass::Private => {
                match info.has_array && !info.has_opaque && info.scalars > MOST_SELECTED_SCALARS {
                    true => self.private_array(id, info.bytes)?,
                    false => (Base::Slots, self.new_slots(ty)?),
                }
            }
            StorageClass::Workgroup => self.workgroup_variable(ty, initial.is_some())?,
            StorageClass::TaskPayloadWorkgroupEXT => (self.payload(info.bytes)?, 0),
            StorageClass::PushConstant => {
                self.interface.push_constant_bytes =
                    self.interface.push_constant_bytes.max(self.extent(ty, &Decorations::default())?);
                (Base::Push, 0)
            }
            StorageClass::Uniform | StorageClass::StorageBuffer | StorageClass::UniformConstant => {
                (self.resource(id, ty, class)?, 0)
            }
            _ => return Err(self.unsupported(format!("storage class {class:?}"))),
        };
        let mut pointer = Pointer::new(base, ty, self.b.u32(offset));
        pointer.explicit |= class == StorageClass::Workgroup && self.explicit_workgroup;
        pointer.explicit &= class != StorageClass::TaskPayloadWorkgroupEXT;
        self.define_pointer(inst, pointer)?;
        match initial.filter(|_| class != StorageClass::Workgroup) {
            Some(initial)
                if matches!(self.interface.stage, Stage::Control | Stage::Mesh) && class == StorageClass::Output =>
            {
                self.initialise_patch(pointer, initial)
            }
            Some(initial) => self.get(initial).and_then(|values| self.store(&pointer, &values)),
            None => Ok(()),
        }
    }

    /// Every invocation writes the same values, and none goes on until they all have.
    fn initialise_patch(&mut self, pointer: Pointer, initial: u32) -> Result<()> {
        let values = self.get(initial)?;
        self.store(&pointer, &values)?;
        self.barrier(fence::WORKGROUP_MEMORY | fence::ACQUIRE);
        Ok(())
    }

    /// A payload passes between compute units, so no access may stop at a cache.
    fn payload(&mut self, bytes: u32) -> Result<Base> {
        self.require(matches!(self.interface.stage, Stage::Task | Stage::Mesh), "this stage has no payload")?;
        if bytes > GlobalEntry::PAYLOAD_BYTES {
            return Err(self.unsupported(format!("a task payload of more than {} bytes", GlobalEntry::PAYLOAD_BYTES)));
        }
        let descriptor = self.b.emit(Op::Payload, SHORT_DESCRIPTOR, &[], 0);
        Ok(Base::Memory(Access { space: Space::Buffer, coherent: true, ..Access::default() }, Some(descriptor)))
    }

    /// Each call of a function gets arrays of its own, which are easier to promote, until memory grows scarce. With no
    /// recursion, two calls can share one.
    fn private_array(&mut self, id: u32, bytes: u32) -> Result<(Base, u32)> {
        const AMPLE_BYTES: u32 = 1 << 14;
        if let Some(&shared) = self.shared_arrays.get(&id) {
            return Ok(shared);
        }
        let placed = self.reserve(Space::Private, bytes)?;
        if placed.1 >= AMPLE_BYTES {
            self.shared_arrays.insert(id, placed);
        }
        Ok(placed)
    }

    /// Drops a declaration that is not used, if one of another kind is used at its binding.
    pub(super) fn drop_rival_bindings(&mut self) {
        let bindings = &mut self.interface.bindings;
        let key = |binding: &Binding| (binding.set, binding.binding, binding.ty == DescriptorType::Buffer);
        let declared = || bindings.iter().zip(&self.used_bindings);
        if declared().all(|(_, &used)| used) {
            return;
        }
        let mut taken: SmallVec<[_; 32]> = declared().filter(|(_, used)| **used).map(|(it, _)| key(it)).collect();
        taken.sort_unstable();
        let mut used = self.used_bindings.iter();
        bindings.retain(|binding| {
            let (set, number, is_buffer) = key(binding);
            used.next() == Some(&true) || taken.binary_search(&(set, number, !is_buffer)).is_err()
        });
    }

    fn reserve(&mut self, space: Space, bytes: u32) -> Result<(Base, u32)> {
        let which = usize::from(space == Space::Private);
        let start = self.reserved[which].next_multiple_of(8);
        self.within(&limits::VARIABLE_BYTES, start.saturating_add(bytes) as usize)?;
        self.within(&limits::VARIABLES, self.objects.len() + 1)?;
        let bytes = bytes.next_multiple_of(4);
        self.reserved[which] = start + bytes;
        self.objects.push(Object { space, start, bytes });
        Ok((Base::Memory(Access { space, object: self.objects.len() as u32, ..Access::default() }, None), start))
    }

    fn workgroup_variable(&mut self, ty: u32, zeroed: bool) -> Result<(Base, u32)> {
        if !self.interface.stage.has_workgroups() {
            return Err(self.unsupported("workgroup memory outside a compute, task or mesh shader"));
        }
        let explicit = self.module.decorations(ty).has(flag::BLOCK);
        let bytes = if explicit { self.extent(ty, &Decorations::default())? } else { self.type_info(ty)?.bytes };
        let first = || self.objects.iter().position(|object| object.space == Space::Workgroup);
        let shared = if explicit || self.explicit_workgroup { first() } else { None };
        self.require(
            shared.is_none() || explicit == self.explicit_workgroup,
            "only some workgroup variables are blocks",
        )?;
        self.explicit_workgroup = explicit;
        let (index, placed) = match shared {
            None => (self.objects.len(), self.reserve(Space::Workgroup, bytes)?),
            // Blocks all start at the same address.
            Some(index) => {
                self.objects[index].bytes = self.objects[index].bytes.max(bytes.min(1 << 30).next_multiple_of(4));
                (
                    index,
                    (
                        Base::Memory(
                            Access { space: Space::Workgroup, object: index as u32 + 1, ..Access::default() },
                            None,
                        ),
                        0,
                    ),
                )
            }
        };
        if zeroed && self.zeroed.last() != Some(&(index as u32)) {
            self.zeroed.push(index as u32);
        }
        Ok(placed)
    }

    /// Has the invocations share the clearing of the variables that have an initializer.
    pub(super) fn zero_workgroup_memory(&mut self) {
        let (b, invocations) = (&mut self.b, self.interface.workgroup_size.into_iter().fold(1, u32::saturating_mul));
        for &index in &self.zeroed {
            let Object { space, start, bytes } = self.objects[index as usize];
            let (own, next) =
                (b.emit(Op::Builtin, Type::B32, &[], BuiltIn::LocalInvocationIndex as u64), b.variable(Type::B32));
            let first = b.with(Op::Shl, own, 2);
            b.write(next, first);
            let (body, done, open) = (b.label(), b.label(), b.begin_loop());
            let offset = b.read(next);
            let inside = b.with(Op::ULt, offset, bytes.into());
            b.branch(inside, body, done);
            if b.start(body) {
                let args = [b.with(Op::Add, offset, start.into()), b.u32(0)];
                b.emit(Op::Store, Type::VOID, &args, Access { space, object: index + 1, ..Access::default() }.into());
                let later = b.with(Op::Add, offset, 4 * u64::from(invocations));
                b.write(next, later);
            }
            b.end_loop(open);
            b.start(done);
        }
        if !self.zeroed.is_empty() {
            self.barrier(fence::WORKGROUP_MEMORY | fence::ACQUIRE);
        }
    }

    fn resource(&mut self, id: u32, mut ty: u32, class: StorageClass) -> Result<Base> {
        let mut count = 1u32;
        while let Shape::Array(element, length) = self.type_info(ty)?.shape {
            (ty, count) = (element, count.saturating_mul(if length == 0 { UNSIZED_ARRAY } else { length }));
        }
        let (shape, Decorations { flags, set, binding, .. }) =
            (self.type_info(ty)?.shape, *self.module.decorations(id));
        let members = if let Shape::Struct(first, count) = shape { self.members(first, count) } else { &[] };
        let nested = if self.type_info(ty)?.has_coherent { flag::COHERENT } else { 0 };
        let (any, all) = members.iter().fold((flags | nested, u32::MAX), |(any, all), member| {
            (any | member.decorations.flags, all & member.decorations.flags)
        });
        let uniform = class == StorageClass::Uniform && !self.module.decorations(ty).has(flag::BUFFER_BLOCK);
        let access = Access {
            invariant: uniform
                || (flags | all) & flag::NON_WRITABLE != 0 && any & (flag::COHERENT | flag::ALIASED) == 0,
            coherent: any & flag::COHERENT != 0 && !uniform,
            object: (self.interface.bindings.len() + 1).min(limits::VARIABLES.most) as u32,
            restrict: (flags | all) & flag::RESTRICT != 0,
            ..Access::default()
        };
        let is_texel_buffer = |shape| matches!(shape, Shape::Image(operands) if operands[1] == Dim::DimBuffer as u32);
        let kind = match shape {
            Shape::Struct(..) if class != StorageClass::UniformConstant => DescriptorType::Buffer,
            _ if is_texel_buffer(shape) => DescriptorType::Buffer,
            Shape::SampledImage(image) if is_texel_buffer(self.type_info(image)?.shape) => DescriptorType::Buffer,
            Shape::SampledImage(_) => DescriptorType::CombinedImageSampler,
            Shape::Image(_) => DescriptorType::Image,
            Shape::Sampler => DescriptorType::Sampler,
            _ => return Err(self.unsupported("a uniform that is neither a block nor an image or sampler")),
        };
        if set > u16::MAX.into() {
            return Err(self.unsupported("this descriptor set's number"));
        }
        *(if matches!(shape, Shape::Image(_)) {
            &mut self.has_coherent_images
        } else {
            &mut self.has_coherent_buffers
        }) |= access.coherent;
        self.interface.bindings.push(Binding { set, binding, ty: kind, count });
        self.used_bindings.push(false);
        Ok(Base::Resource { set, binding, access, may_be_absent: false })
    }
}
