//! Transform feedback.
//!
//! Before gfx11 the hardware vertex stage gets each primitive's vertices in order, and is told where they go. Later
//! there is no such stage, so a primitive shader claims room from counters that subgroups reach in the draw's order.

use gcnc_isa::Generation;
use gcnc_linker::StreamOut;
use gcnc_mir::attr::{Access, Combine, Counter, Ring, Space, fence};
use gcnc_mir::{Op, Type, Value};
use gcnc_pipeline::{Capture, Dwords, Feedback, FeedbackBuffer, Stage, UserData, bits};
use smallvec::SmallVec;

use super::group::{self, Lds};
use super::{Context, Lowering, Outputs, Shader, field, merged, resources, scaled, sgpr, when};
use crate::expand::divide_by;

/// Where gfx12's control buffer has the primitives that each stream needs and has written, and each buffer's ID and
/// dwords. It starts with the buffers' offsets in dwords, as on gfx11.
const PRIMITIVES: [u32; 2] = [16, 48];
const ORDERED_PAIRS: u32 = 80;
/// The first of gfx11's registers for primitives. Those for dwords start at zero.
const PRIMITIVE_REGISTERS: u32 = 8;

/// How a shader's stage is set up, if its primitives are captured or counted.
pub fn stream_out(context: Context, shader: &Shader) -> Option<StreamOut> {
    let (feedback, emits) = (shader.feedback?, shader.interface.stage == Stage::Geometry);
    let mut set = StreamOut {
        streams: if context.state.count_primitives { shader.usage.streams | 1 } else { 0 },
        raster_stream: if emits { context.state.raster_stream } else { 0 },
        ..StreamOut::default()
    };
    for (number, buffer) in feedback.used() {
        set.strides[number as usize] = buffer.stride;
        set.buffers[buffer.stream as usize] |= 1 << number;
        set.streams |= 1 << buffer.stream;
    }
    Some(set)
}

/// Whether a shader needs the hardware vertex stage for that.
pub fn needs_vertex_stage(context: Context, shader: &Shader) -> bool {
    shader.feedback.is_some() && context.generation() < Generation::Gfx11
}

/// The user data of the stage that writes the buffers.
pub fn user_data(context: Context, shader: &Shader) -> &'static [UserData] {
    let all = &[UserData::FeedbackBuffers, UserData::FeedbackControl];
    &all[..shader.feedback.map_or(0, |_| 1 + usize::from(context.generation() >= Generation::Gfx11))]
}

/// The dwords that are captured.
pub fn captured(feedback: Option<&Feedback>) -> Dwords {
    let captures = feedback.into_iter().flat_map(|feedback| &feedback.buffers).flat_map(|buffer| &buffer.captures);
    captures.fold(Dwords::default(), |mut dwords, capture| {
        dwords.insert(capture.location, capture.component);
        dwords
    })
}

fn descriptor(cx: &mut Lowering, number: u32) -> Value {
    let offset = cx.b.u32(16 * number);
    cx.load_from(UserData::FeedbackBuffers, Type::tuple(4), offset)
}

/// Writes a vertex to one buffer. `place` is the lane's index or offset, then the wave's offset.
fn write(
    cx: &mut Lowering,
    (number, buffer): (u32, &FeedbackBuffer),
    place: [Value; 2],
    indexed: bool,
    outputs: &Outputs,
) {
    let value = |capture: &Capture| outputs.get(capture.location)[capture.component as usize];
    let joined = |a: &Capture, b: &Capture| a.offset + 4 == b.offset && value(a).is_some() && value(b).is_some();
    for run in buffer.captures.chunk_by(joined).flat_map(|run| run.chunks(4)) {
        let Some(dwords) = run.iter().map(value).collect::<Option<SmallVec<[Value; 4]>>>() else { continue };
        let args = [descriptor(cx, number), place[0], place[1], cx.b.concat(&dwords)];
        cx.b.emit(Op::RingStore, Type::VOID, &args, Ring { offset: run[0].offset, indexed, ..Ring::default() }.into());
    }
}

/// How many SGPRs the hardware vertex stage gets after its user SGPRs: its configuration, the index of the wave's first
/// vertex, and each buffer's offset.
pub fn vertex_stage_sgprs(feedback: Option<&Feedback>) -> u32 {
    feedback.map_or(0, |feedback| 2 + feedback.used().count() as u32)
}

/// The stream whose vertices a wave of the hardware vertex stage has.
pub fn wave_stream(cx: &mut Lowering) -> Value {
    let configuration = sgpr(cx.b, cx.resources.end_sgpr);
    field(cx.b, configuration, 24, 2)
}

/// Writes the vertices of a wave of the hardware vertex stage, as far as the buffers have room.
pub fn write_in_vertex_stage(cx: &mut Lowering, feedback: &Feedback, stream: u32, outputs: &Outputs) {
    let first = cx.resources.end_sgpr;
    let (configuration, start, lane) = (sgpr(cx.b, first), sgpr(cx.b, first + 1), cx.b.lane());
    let count = field(cx.b, configuration, 16, 7);
    let has_room = cx.b.binary(Op::ULt, lane, count);
    when(cx, has_room, |cx| {
        let index = cx.b.binary(Op::Add, start, lane);
        for (buffer, number) in feedback.used().zip(first + 2..).filter(|(buffer, _)| buffer.1.stream == stream) {
            let dwords = sgpr(cx.b, number);
            let offset = cx.b.with(Op::Shl, dwords, 2);
            write(cx, buffer, [index, offset], true, outputs);
        }
    });
}

/// The room that a primitive shader's subgroup has claimed.
pub struct Claim<'a> {
    feedback: &'a Feedback,
    corners: u32,
    /// The LDS with each buffer's offset, then with how many of each stream's primitives fit.
    table: u32,
}

impl<'a> Claim<'a> {
    /// Claims room for the primitives that each of some streams has, and counts them. All waves pass a barrier.
    pub fn new(
        cx: &mut Lowering,
        feedback: &'a Feedback,
        corners: u32,
        streams: u32,
        needed: [Value; 4],
        lds: &mut Lds,
    ) -> Self {
        let claim = Claim { feedback, corners, table: lds.take(32) };
        group::once(cx, |cx| {
            let written = claim.take_room(cx, needed);
            for stream in bits(streams.into()) {
                let (needed, written) = (needed[stream as usize], written[stream as usize]);
                count_primitives(cx, stream, 0, needed);
                if feedback.used().any(|(_, buffer)| buffer.stream == stream) {
                    count_primitives(cx, stream, 1, written);
                    group::store_shared(cx, claim.table + 16 + 4 * stream, written);
                }
            }
        });
        merged::barrier(cx.b);
        claim
    }

    /// Takes room for every primitive, and gives back what is beyond the end. Returns how many of each stream fit.
    fn take_room(&self, cx: &mut Lowering, needed: [Value; 4]) -> [Value; 4] {
        let (mut written, used) = (needed, self.feedback.used());
        let (ends, dwords) =
            (used.clone().map(|buffer| buffer.0), |buffer: &FeedbackBuffer| self.corners * buffer.stride / 4);
        let (first, last) = (ends.clone().next(), ends.last());
        for (number, buffer) in used.clone() {
            let amount = cx.b.with(Op::Mul, needed[buffer.stream as usize], dwords(buffer).into());
            let before = advance_in_order(cx, number, amount, [first, last].map(|end| end == Some(number)));
            // The driver changes this without invalidating any cache.
            let (address, access) =
                (control(cx, 4 * number), Access { space: Space::Global, coherent: true, ..Access::default() });
            let offset = cx.b.emit(Op::Load, Type::B32, &[address], access.into());
            let (start, descriptor) = (cx.b.binary(Op::Add, offset, before), descriptor(cx, number));
            let size = cx.b.extract(descriptor, 2);
            let end = cx.b.with(Op::LShr, size, 2);
            let end = cx.b.binary(Op::UMax, end, start);
            let room = cx.b.binary(Op::Sub, end, start);
            let (fitting, written) = (divide_by(cx.b, room, dwords(buffer)), &mut written[buffer.stream as usize]);
            *written = cx.b.binary(Op::UMin, *written, fitting);
            let start = cx.b.with(Op::Shl, start, 2);
            group::store_shared(cx, self.table + 4 * number, start);
        }
        for (number, buffer) in used {
            let lost = cx.b.binary(Op::Sub, written[buffer.stream as usize], needed[buffer.stream as usize]);
            let overflows = cx.b.with(Op::Ne, lost, 0);
            when(cx, overflows, |cx| {
                let amount = cx.b.with(Op::Mul, lost, dwords(buffer).into());
                add(cx, number, ORDERED_PAIRS + 8 * number + 4, amount, Type::B32);
            });
        }
        written
    }

    /// Writes the stream's primitive of some rank in the subgroup, if it has room. `vertex` gives each corner's outputs.
    pub fn write(
        &self,
        cx: &mut Lowering,
        stream: u32,
        rank: Value,
        mut vertex: impl FnMut(&mut Lowering, u32) -> Outputs,
    ) {
        let buffers = self.feedback.used().filter(|buffer| buffer.1.stream == stream);
        if buffers.clone().next().is_none() {
            return;
        }
        let fitting = group::load_shared(cx, self.table + 16 + 4 * stream);
        let has_room = cx.b.binary(Op::ULt, rank, fitting);
        when(cx, has_room, |cx| {
            let starts: SmallVec<[Value; 4]> =
                buffers.clone().map(|buffer| group::load_shared(cx, self.table + 4 * buffer.0)).collect();
            for corner in 0..self.corners {
                let outputs = vertex(cx, corner);
                for (buffer, &start) in buffers.clone().zip(&starts) {
                    let within = cx.b.u32(corner * buffer.1.stride);
                    let offset = scaled(cx.b, rank, self.corners * buffer.1.stride, within);
                    write(cx, buffer, [offset, start], false, &outputs);
                }
            }
        });
    }
}

/// An address in the control buffer.
fn control(cx: &mut Lowering, offset: u32) -> Value {
    let low = cx.user_data(UserData::FeedbackControl);
    let base = resources::table(cx.b, low);
    cx.b.with(Op::Add, base, offset.into())
}

fn ordered_id(cx: &mut Lowering) -> Value {
    let info = sgpr(cx.b, merged::SUBGROUP_SGPR);
    field(cx.b, info, 0, 12)
}

/// Adds to one of gfx11's registers. The hardware wants no other such operation in flight, nor one on LDS.
fn counter(cx: &mut Lowering, counter: Counter, amount: Value) -> Value {
    let id = ordered_id(cx);
    cx.b.emit(Op::Fence, Type::VOID, &[], fence::WORKGROUP_MEMORY);
    let old = cx.b.emit(Op::Counter, Type::B32, &[amount, id], counter.into());
    cx.b.emit(Op::Fence, Type::VOID, &[], fence::WORKGROUP_MEMORY);
    old
}

/// Adds to a counter, which on gfx11 is a register and on gfx12 a number of some type in the control buffer.
fn add(cx: &mut Lowering, register: u32, offset: u32, amount: Value, ty: Type) {
    if cx.context.generation() < Generation::Gfx12 {
        counter(cx, Counter { register, ..Counter::default() }, amount);
        return;
    }
    let access = Access { space: Space::Global, coherent: true, combine: Combine::Add, ..Access::default() };
    let args = [control(cx, offset), cx.b.resize(amount, ty, false)];
    cx.b.emit(Op::Atomic, ty, &args, access.into());
}

/// Adds to a stream's count of the primitives that are needed, which is 0, or written.
fn count_primitives(cx: &mut Lowering, stream: u32, which: u32, amount: Value) {
    add(cx, PRIMITIVE_REGISTERS + 2 * stream + which, PRIMITIVES[which as usize] + 8 * stream, amount, Type::B64);
}

/// Adds to a buffer's dwords once every earlier subgroup has, and returns how many there were.
fn advance_in_order(cx: &mut Lowering, number: u32, amount: Value, [first, last]: [bool; 2]) -> Value {
    if cx.context.generation() < Generation::Gfx12 {
        return counter(cx, Counter { register: number, ordered: first || last, release: last }, amount);
    }
    let (id, address) = (ordered_id(cx), control(cx, ORDERED_PAIRS + 8 * number));
    let (pair, [again, done]) = (cx.b.concat(&[id, amount]), [(); 2].map(|()| cx.b.label()));
    let open = cx.b.begin_loop();
    let old = cx.b.emit(Op::OrderedAdd, Type::B64, &[address, pair], 0);
    let turn = cx.b.extract(old, 0);
    let is_ours = cx.b.binary(Op::Eq, turn, id);
    cx.b.branch(is_ours, done, again);
    cx.b.start(again);
    cx.b.end_loop(open);
    cx.b.start(done);
    cx.b.extract(old, 1)
}
