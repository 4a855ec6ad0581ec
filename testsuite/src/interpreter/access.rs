//! Variables and what is done through pointers. A pointer is the index of a variable above a byte offset.

use spirv::{BuiltIn, Decoration, GlslStd450Op as Glsl, Op, StorageClass};

use super::alu::{self, Widths};
use super::fragment::{self, Life};
use super::memory::{Access, Region, Visit};
use super::module::{Parts, Type, Variable};
use super::{Error, Group, OUT_OF_RANGE};
use crate::workload::Workload;

/// Where a variable lives.
#[derive(Clone, Copy)]
pub struct Home {
    region: usize,
    /// Other invocations can reach it.
    shared: bool,
    ordered_by_barriers: bool,
}

impl Group<'_> {
    /// Makes the variables of the next workgroup. The regions begin with the workload's buffers.
    pub(super) fn allocate(&mut self, workload: &Workload, group: u32) -> Result<(), Error> {
        self.regions.truncate(workload.buffers.len());
        self.homes.clear();
        let (module, lanes) = (self.module, Vec::from_iter(0..self.size));
        for (index, &Variable { id, class, initializer }) in module.variables.iter().enumerate() {
            let (bytes, mut region) = (self.pointee(id)?.bytes as usize, self.regions.len());
            let (mut start, mut stride) = (0, 0);
            match class {
                StorageClass::Uniform | StorageClass::StorageBuffer => {
                    let place =
                        [Decoration::DescriptorSet, Decoration::Binding].map(|which| module.decoration(id, which));
                    let bound =
                        workload.descriptors.iter().find(|bound| [Some(bound.set), Some(bound.binding)] == place);
                    let bound = bound.ok_or(Error::Undefined("a buffer is not bound"))?;
                    (region, start) = (bound.buffer, bound.offset as usize);
                }
                StorageClass::PushConstant => self.regions.push(Region::of_words(&workload.push_constants)),
                StorageClass::Workgroup => self.regions.push(Region::undefined(bytes)),
                StorageClass::Input => {
                    let built_in = module.decoration(id, Decoration::BuiltIn).and_then(BuiltIn::from_u32);
                    let values = lanes.iter().map(|&lane| self.built_in(built_in, lane as u32, group, workload.groups));
                    self.regions.push(Region::of_words(values.collect::<Result<Vec<_>, _>>()?.as_flattened()));
                    stride = 16;
                }
                _ => {
                    self.regions.push(Region::undefined(bytes * self.size));
                    stride = bytes;
                }
            }
            let coherent = module.decoration(id, Decoration::Coherent).is_some();
            self.homes.push(Home {
                region,
                shared: stride == 0,
                ordered_by_barriers: coherent || class == StorageClass::Workgroup,
            });
            lanes.iter().for_each(|&lane| self.set(id, 0, lane, (index as u64) << 32 | (start + stride * lane) as u64));
            if let Some(value) = initializer.filter(|_| class == StorageClass::Private) {
                self.store(id, value, &lanes)?;
            }
        }
        Ok(())
    }

    fn built_in(&self, built_in: Option<BuiltIn>, index: u32, group: u32, groups: u32) -> Result<[u32; 4], Error> {
        let ([width, height, _], size) = (self.module.local_size, self.subgroup_size as u32);
        if built_in == Some(BuiltIn::FragCoord) {
            let [x, y] = fragment::pixel(index).map(|coordinate| coordinate as f32 + 0.5);
            return Ok([x, y, 0.0, 1.0].map(f32::to_bits));
        }
        let [x, y, z] = [index % width, index / width % height, index / width / height];
        let (own, all) = (1u128 << (index % size), (1u128 << size) - 1);
        let mask = |bits: u128| [0, 32, 64, 96].map(|shift| ((bits & all) >> shift) as u32);
        Ok(match built_in.ok_or(Error::Malformed)? {
            BuiltIn::LocalInvocationId => [x, y, z, 0],
            BuiltIn::GlobalInvocationId => [group * width + x, y, z, 0],
            BuiltIn::WorkgroupId => [group, 0, 0, 0],
            BuiltIn::NumWorkgroups => [groups, 1, 1, 0],
            BuiltIn::LocalInvocationIndex => [index; 4],
            BuiltIn::SubgroupSize => [size; 4],
            BuiltIn::SubgroupLocalInvocationId => [index % size; 4],
            BuiltIn::SubgroupId => [index / size; 4],
            BuiltIn::NumSubgroups => [(self.size as u32).div_ceil(size); 4],
            BuiltIn::SubgroupEqMask => mask(own),
            BuiltIn::SubgroupLtMask => mask(own - 1),
            BuiltIn::SubgroupLeMask => mask(2 * own - 1),
            BuiltIn::SubgroupGeMask => mask(!(own - 1)),
            BuiltIn::SubgroupGtMask => mask(!(2 * own - 1)),
            _ => return Err(Error::Unsupported(Op::Decorate)),
        })
    }

    fn pointee(&self, pointer: u32) -> Result<&Type, Error> {
        let Parts::Pointee(pointee) = self.module.type_of(pointer).parts else { return Err(Error::Malformed) };
        Ok(&self.module.types[pointee as usize])
    }

    pub(super) fn chain(&mut self, result: u32, base: u32, indices: &[u32], lanes: &[usize]) -> Result<(), Error> {
        for &lane in lanes {
            let (mut ty, pointer) = (self.pointee(base)?, self.get(base, 0, lane));
            let mut offset = pointer as u32;
            for &index in indices {
                let index = u32::try_from(self.get(index, 0, lane)).map_err(|_| OUT_OF_RANGE)?;
                let (part, step) = match ty.parts {
                    Parts::Members(ref members) => members[index as usize],
                    Parts::Repeated { element, stride, length } if length.is_none_or(|length| index < length) => {
                        (element, index.saturating_mul(stride))
                    }
                    _ => return Err(OUT_OF_RANGE),
                };
                (ty, offset) = (&self.module.types[part as usize], offset.checked_add(step).ok_or(OUT_OF_RANGE)?);
            }
            self.set(result, 0, lane, pointer >> 32 << 32 | u64::from(offset));
        }
        Ok(())
    }

    pub(super) fn locate(&mut self, pointer: u32, lane: usize, commutative: u16) -> (&mut Region, u32, Option<Visit>) {
        let pointer = self.get(pointer, 0, lane);
        let Home { region, shared, ordered_by_barriers } = self.homes[(pointer >> 32) as usize];
        let access = Access { invocation: lane as u16 + 1, commutative, epoch: self.epoch };
        let visit = shared.then_some(Visit { access, group_start: self.start_epoch, ordered_by_barriers });
        (&mut self.regions[region], pointer as u32, visit)
    }

    pub(super) fn load(&mut self, result: u32, pointer: u32, lanes: &[usize]) -> Result<(), Error> {
        for (component, &(offset, bytes)) in self.module.type_of(result).scalars.iter().enumerate() {
            for &lane in lanes {
                let (region, start, visit) = self.locate(pointer, lane, 0);
                let value = region.read(start.saturating_add(offset), bytes, visit)?;
                self.set(result, component, lane, value);
            }
        }
        Ok(())
    }

    pub(super) fn store(&mut self, pointer: u32, value: u32, lanes: &[usize]) -> Result<(), Error> {
        for (component, &(offset, bytes)) in self.module.type_of(value).scalars.iter().enumerate() {
            for &lane in lanes {
                let (value, is_live) = (self.get(value, component, lane), self.lives[lane] == Life::Live);
                let (region, start, visit) = self.locate(pointer, lane, 0);
                if is_live || visit.is_none() {
                    region.write(start.saturating_add(offset), bytes, value, visit)?;
                }
            }
        }
        Ok(())
    }

    /// A read-modify-write atomic. `rest` follows its scope and semantics.
    pub(super) fn atomic(
        &mut self,
        op: Op,
        result: u32,
        pointer: u32,
        rest: &[u32],
        lanes: &[usize],
    ) -> Result<(), Error> {
        let bits = self.module.type_of(result).bits;
        let widths = Widths { result: bits, operand: bits, may_round: false };
        let ordered =
            matches!(op, Op::AtomicExchange | Op::AtomicCompareExchange) || self.module.used_atomics.contains(&result);
        for &lane in lanes {
            let operand = rest.last().map_or(1, |&value| self.get(value, 0, lane));
            let replacement = rest.get(1).map(|&value| self.get(value, 0, lane));
            let (region, offset, visit) = self.locate(pointer, lane, if ordered { 0 } else { op as u16 });
            let old = region.read(offset, bits / 8, None)?;
            let inputs = [old, operand, 0, 0];
            let new = match op {
                Op::AtomicExchange => operand,
                Op::AtomicCompareExchange => replacement.filter(|_| old == operand).unwrap_or(old),
                Op::AtomicIAdd | Op::AtomicIIncrement => old.wrapping_add(operand),
                Op::AtomicISub | Op::AtomicIDecrement => old.wrapping_sub(operand),
                Op::AtomicAnd => old & operand,
                Op::AtomicOr => old | operand,
                Op::AtomicXor => old ^ operand,
                Op::AtomicUMin => old.min(operand),
                Op::AtomicUMax => old.max(operand),
                Op::AtomicSMin => alu::glsl(Glsl::SMin, widths, inputs)?,
                Op::AtomicSMax => alu::glsl(Glsl::SMax, widths, inputs)?,
                _ => return Err(Error::Unsupported(op)),
            };
            region.write(offset, bits / 8, new, visit)?;
            self.set(result, 0, lane, old);
        }
        Ok(())
    }
}
