//! Task shaders, which run on a compute queue, and the rings through which they reach mesh shaders.

use gcnc_mir::attr::{Ring, fence};
use gcnc_mir::{Inst, Op, Type, Value};
use gcnc_pipeline::{GlobalEntry, UserData, location};
use smallvec::SmallVec;
use spirv::{BuiltIn, Capability};

use super::compute::Compute;
use super::{Context, Hooks, Lowered, Lowering, Outputs, Shader, Unit, when};
use crate::Error;
use crate::capabilities::require;

const DRAW_BYTES: u32 = 16;

struct Task(Compute);

/// The user data of a task or mesh shader. The command processor writes the first two whether they are read or not.
pub fn user_data(shader: &Shader) -> SmallVec<[UserData; 3]> {
    let draw = shader.usage.reads(BuiltIn::DrawIndex).then_some(UserData::DrawIndex);
    [UserData::MeshCounts, UserData::TaskIndex].into_iter().chain(draw).collect()
}

/// The built-ins that both stages have in user SGPRs.
pub fn builtin(cx: &mut Lowering, builtin: BuiltIn, axis: u32) -> Option<Value> {
    match builtin {
        BuiltIn::NumWorkgroups if axis < 3 => Some(cx.user_dword(UserData::MeshCounts, axis)),
        BuiltIn::DrawIndex => Some(cx.user_data(UserData::DrawIndex)),
        _ => None,
    }
}

/// A ring's descriptor, its number of entries, and the offset of the one for a task.
fn entry(cx: &mut Lowering, ring: GlobalEntry, bytes: u32, task: Value) -> [Value; 3] {
    let descriptor = cx.global_descriptor(ring);
    let size = cx.b.extract(descriptor, 2);
    let entries = cx.b.with(Op::LShr, size, bytes.ilog2().into());
    let last = cx.b.with(Op::Sub, entries, 1);
    let wrapped = cx.b.binary(Op::And, task, last);
    [descriptor, entries, cx.b.with(Op::Shl, wrapped, bytes.ilog2().into())]
}

/// The descriptor of just one task's payload.
pub fn payload(cx: &mut Lowering, task: Value) -> Value {
    let [ring, _, offset] = entry(cx, GlobalEntry::TaskPayloads, GlobalEntry::PAYLOAD_BYTES, task);
    let [low, high, _, last] = [0, 1, 2, 3].map(|index| cx.b.extract(ring, index));
    let (start, offset) = (cx.b.concat(&[low, high]), cx.b.resize(offset, Type::B64, false));
    let moved = cx.b.binary(Op::Add, start, offset);
    let dwords = [cx.b.extract(moved, 0), cx.b.extract(moved, 1), cx.b.u32(GlobalEntry::PAYLOAD_BYTES), last];
    cx.b.concat(&dwords)
}

pub fn lower(context: Context, shader: &Shader) -> Result<Lowered, Error> {
    require(Capability::MeshShadingEXT, context.generation(), 0)?;
    let mut task = Task(Compute::new(context, shader, 0b111)?);
    let mut unit = Unit::with_user_data(context, &[shader], 0, &user_data(shader))?;
    let outputs = unit.body(shader, &mut task)?;
    let cx = &mut unit.cx();
    // Mesh shaders may start as soon as the counts are there, so every wave's stores must have landed.
    if shader.usage.writes_memory {
        cx.b.emit(Op::Fence, Type::VOID, &[], fence::DEVICE_MEMORY | fence::DEVICE_SCOPE);
        cx.b.emit(Op::Barrier, Type::VOID, &[], 0);
    }
    let [x, y, z, _] = outputs.get(location::COUNTS).map(|count| count.unwrap_or_else(|| cx.b.u32(0)));
    let index = task.0.builtin(cx, BuiltIn::LocalInvocationIndex, 0).expect("a dispatched shader has an index");
    let is_first = cx.b.with(Op::Eq, index, 0);
    when(cx, is_first, |cx| task.launch(cx, [x, y, z]));
    Ok(task.0.finish(unit))
}

impl Task {
    /// The workgroup's place in the sequence of all tasks, of which the rings hold the latest.
    fn index(&self, cx: &mut Lowering) -> Value {
        let within = [2, 1, 0].into_iter().fold(cx.b.u32(0), |outer, axis| {
            let (count, id) = (cx.user_dword(UserData::MeshCounts, axis), self.0.workgroup_id(cx, axis));
            let before = cx.b.binary(Op::Mul, outer, count);
            cx.b.binary(Op::Add, before, id)
        });
        let first = cx.user_data(UserData::TaskIndex);
        cx.b.binary(Op::Add, first, within)
    }

    /// Hands the command processor the counts of mesh workgroups.
    fn launch(&self, cx: &mut Lowering, [x, y, z]: [Value; 3]) {
        let index = self.index(cx);
        let [ring, entries, offset] = entry(cx, GlobalEntry::TaskDraws, DRAW_BYTES, index);
        // It takes a launch for empty only if the first count is zero.
        let (least, zero) = (cx.b.binary(Op::UMin, y, z), cx.b.u32(0));
        let is_empty = cx.b.with(Op::Eq, least, 0);
        let x = cx.b.select(is_empty, zero, x);
        // The bit that says "ready" changes each time round the ring, and the rest of its dword is not ours.
        let round = cx.b.binary(Op::And, index, entries);
        let ready = cx.b.with(Op::UMin, round, 1);
        for (at, data) in [(0, cx.b.concat(&[x, y, z])), (12, cx.b.resize(ready, Type::B8, false))] {
            let store = Ring { offset: at, fixed_function: true, indexed: false };
            cx.b.emit(Op::Fence, Type::VOID, &[], fence::DEVICE_MEMORY | fence::DEVICE_SCOPE);
            cx.b.emit(Op::RingStore, Type::VOID, &[ring, zero, offset, data], store.into());
        }
    }
}

impl Hooks for Task {
    fn builtin(&mut self, cx: &mut Lowering, wanted: BuiltIn, axis: u32) -> Option<Value> {
        builtin(cx, wanted, axis).or_else(|| self.0.builtin(cx, wanted, axis))
    }

    fn operation(
        &mut self,
        cx: &mut Lowering,
        inst: &Inst,
        _: &[Value],
        _: &mut Outputs,
    ) -> Result<Option<Value>, Error> {
        Ok((inst.op == Op::Payload).then(|| {
            let index = self.index(cx);
            payload(cx, index)
        }))
    }
}
