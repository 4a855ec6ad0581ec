//! The compute stage.

use gcnc_isa::Features;
use gcnc_linker::hsa::Arguments;
use gcnc_linker::{ComputeLaunch, Launch};
use gcnc_mir::{Builder, Op, Type, Value};
use gcnc_pipeline::UserData;
use spirv::BuiltIn;

use super::{Context, Hooks, Inputs, Lowered, Lowering, Shader, Unit, field, resources, scaled, sgpr, vgpr};
use crate::Error;
use crate::expand::divide_by;

const MOST_INVOCATIONS: u32 = 1024;
/// On gfx12 the workgroup's IDs are in trap registers: x in the first, y and z in the halves of the second.
const TTMP9: u32 = 117;
const TTMP7: u32 = 115;
/// Where an HSA dispatch packet has the grid's size in invocations.
const GRID_SIZE: u32 = 12;

pub struct Compute {
    launch: ComputeLaunch,
    /// From gfx11, one VGPR has all local IDs.
    packed: bool,
    quads: bool,
}

/// Lowers a compute shader. Under the HSA ABI it also gives the kernel's arguments.
pub fn lower(context: Context, shader: &Shader) -> Result<(Lowered, Option<Arguments>), Error> {
    let ids = shader.usage.components(BuiltIn::WorkgroupId) | shader.usage.components(BuiltIn::GlobalInvocationId);
    let (mut compute, mut unit) = (Compute::new(context, shader, ids)?, Unit::new(context, &[shader], 0)?);
    unit.body(shader, &mut compute)?;
    let arguments = unit.resources.kernel.take();
    let scratch_address = arguments.as_ref().map(|_| unit.resources.end_sgpr - 2);
    let mut lowered = compute.finish(unit);
    lowered.inputs.user_sgpr = scratch_address.unwrap_or(lowered.inputs.user_sgpr);
    Ok((lowered, arguments))
}

impl Compute {
    /// The inputs of a dispatched shader, with a bit in `ids` for each axis whose workgroup ID it needs.
    pub(super) fn new(context: Context, shader: &Shader, ids: u32) -> Result<Compute, Error> {
        let workgroup_size = shader.interface.workgroup_size;
        if workgroup_size.into_iter().fold(1, u32::saturating_mul) > MOST_INVOCATIONS {
            return Err(Error::Limit("invocations in a workgroup"));
        }
        let launch = ComputeLaunch {
            workgroup_size,
            workgroup_ids: [0, 1, 2].map(|axis| ids >> axis & 1 != 0),
            last_local_id: 0,
        };
        Ok(Compute {
            launch,
            packed: context.supports(Features::PACKED_THREAD_ID),
            quads: shader.interface.derivative_quads,
        })
    }

    pub(super) fn finish(self, unit: Unit) -> Lowered {
        let in_sgprs = !unit.context.supports(Features::IDS_IN_TRAP_REGISTERS);
        let id_sgprs = self.launch.workgroup_ids.iter().filter(|&&on| on && in_sgprs).count() as u32;
        let scratch_offset_sgpr = unit.resources.end_sgpr + id_sgprs;
        let vgprs = if self.packed { 1 } else { self.launch.last_local_id + 1 };
        let inputs = Inputs { sgprs: scratch_offset_sgpr + 1, vgprs, scratch_offset_sgpr, ..Inputs::default() };
        let workgroup_size = self.launch.workgroup_size;
        let mut lowered = unit.finish(inputs, 0, Launch::Compute(self.launch));
        lowered.module.workgroup_size = workgroup_size;
        lowered
    }

    /// The lane's place as the hardware counts it.
    fn hardware_id(&mut self, b: &mut Builder, axis: u32) -> Value {
        let sizes = self.launch.workgroup_size;
        if sizes[axis as usize] == 1 {
            return b.u32(0);
        }
        self.launch.last_local_id = self.launch.last_local_id.max(axis);
        if !self.packed {
            return vgpr(b, axis);
        }
        let (all, last) = (vgpr(b, 0), sizes[axis as usize + 1..].iter().all(|&size| size == 1));
        if last { b.with(Op::LShr, all, (10 * axis).into()) } else { field(b, all, 10 * axis, 10) }
    }

    fn index(&mut self, b: &mut Builder, id: fn(&mut Self, &mut Builder, u32) -> Value) -> Value {
        (0..3).rev().fold(b.u32(0), |outer, axis| {
            let id = id(self, b, axis);
            scaled(b, outer, self.launch.workgroup_size[axis as usize], id)
        })
    }

    /// For derivatives, each four lanes are moved from a row to a square.
    fn local_id(&mut self, b: &mut Builder, axis: u32) -> Value {
        if !self.quads || axis == 2 {
            return self.hardware_id(b, axis);
        }
        let width = self.launch.workgroup_size[0];
        let [x, y] = [0, 1].map(|axis| self.hardware_id(b, axis));
        let odd_row = b.with(Op::And, y, 1);
        let in_strip = scaled(b, odd_row, width, x);
        let (even, odd) =
            if axis == 0 { (b.with(Op::LShr, in_strip, 1), in_strip) } else { (y, b.with(Op::LShr, in_strip, 1)) };
        let (even, odd) = (b.with(Op::And, even, !1), b.with(Op::And, odd, 1));
        b.binary(Op::Or, even, odd)
    }

    pub(super) fn workgroup_id(&self, cx: &mut Lowering, axis: u32) -> Value {
        let enabled = self.launch.workgroup_ids;
        if !cx.context.supports(Features::IDS_IN_TRAP_REGISTERS) {
            let before = enabled[..axis as usize].iter().filter(|&&on| on).count() as u32;
            return sgpr(cx.b, cx.resources.end_sgpr + before);
        }
        let id = sgpr(cx.b, if axis == 0 { TTMP9 } else { TTMP7 });
        match axis {
            1 if enabled[2] => cx.b.with(Op::And, id, 0xffff),
            2 => cx.b.with(Op::LShr, id, 16),
            _ => id,
        }
    }

    fn workgroup_count(&self, cx: &mut Lowering, axis: u32) -> Value {
        if cx.resources.kernel.is_none() {
            let (counts, offset) = (cx.user_data(UserData::WorkgroupCounts), cx.b.u32(4 * axis));
            return resources::load(cx.b, counts, Type::B32, offset);
        }
        let (packet, offset) = (cx.b.emit(Op::ScalarArg, Type::B64, &[], 0), cx.b.u32(GRID_SIZE + 4 * axis));
        let invocations = resources::load(cx.b, packet, Type::B32, offset);
        divide_by(cx.b, invocations, self.launch.workgroup_size[axis as usize])
    }
}

impl Hooks for Compute {
    fn builtin(&mut self, cx: &mut Lowering, builtin: BuiltIn, axis: u32) -> Option<Value> {
        let size = *self.launch.workgroup_size.get(axis as usize)?;
        let waves = self.launch.workgroup_size.iter().product::<u32>().div_ceil(cx.context.lanes());
        Some(match builtin {
            BuiltIn::WorkgroupSize => cx.b.u32(size),
            BuiltIn::WorkgroupId => self.workgroup_id(cx, axis),
            BuiltIn::NumWorkgroups => self.workgroup_count(cx, axis),
            BuiltIn::LocalInvocationId => self.local_id(cx.b, axis),
            BuiltIn::LocalInvocationIndex => self.index(cx.b, Self::local_id),
            BuiltIn::GlobalInvocationId => {
                let (group, local) = (self.workgroup_id(cx, axis), self.local_id(cx.b, axis));
                scaled(cx.b, group, size, local)
            }
            BuiltIn::NumSubgroups => cx.b.u32(waves),
            BuiltIn::SubgroupId if waves == 1 => cx.b.u32(0),
            BuiltIn::SubgroupId => {
                let index = self.index(cx.b, Self::hardware_id);
                let first = cx.b.unary(Op::ReadFirst, index);
                cx.b.with(Op::LShr, first, cx.context.lanes().ilog2().into())
            }
            _ => return None,
        })
    }
}
