//! What a primitive shader does with the vertices that a geometry shader has left in LDS.
//!
//! A lane stands for each place. It exports the vertex there, and the primitive that ends there or a null one. With
//! culling, only the vertices of surviving triangles are exported, by the first lanes.

use gcnc_isa::Generation;
use gcnc_linker::Exports;
use gcnc_mir::{Op, Type, Value};
use gcnc_pipeline::Feedback;

use super::culling::Tests;
use super::feedback::Claim;
use super::geometry::{MOST_THREADS, Plan};
use super::group::{self, Lds};
use super::merged::{self, NULL_PRIMITIVE};
use super::{Lowering, Varyings, begin_if, exports, guarded, when};
use crate::Error;

pub struct Places<'a> {
    plan: &'a Plan,
    /// The tests, and the LDS with two dwords for each thread: whether its vertex is kept, and later its new index;
    /// and the place of the vertex that has moved to it.
    culling: Option<(Tests, u32)>,
}

/// How many places this subgroup has.
fn count(cx: &mut Lowering) -> Value {
    merged::subgroup_counts(cx.b)[1]
}

fn has_place(cx: &mut Lowering) -> Value {
    let places = count(cx);
    group::is_below(cx, places)
}

/// The address of a thread's two dwords for culling, less their start.
fn marks(cx: &mut Lowering, thread: Value) -> Value {
    cx.b.with(Op::Shl, thread, 3)
}

impl<'a> Places<'a> {
    /// Empties the places, before the barrier after which the geometry shader runs.
    pub fn new(cx: &mut Lowering, plan: &'a Plan, tests: Option<Tests>, lds: &mut Lds) -> Self {
        let (culling, has_place) = (tests.map(|tests| (tests, lds.take(8 * MOST_THREADS))), has_place(cx));
        when(cx, has_place, |cx| {
            let (thread, null, zero) = (merged::thread(cx), cx.b.u32(NULL_PRIMITIVE), cx.b.u32(0));
            for record in plan.streams().map(|stream| plan.record(stream)) {
                let address = record.address(cx.b, thread);
                merged::store(cx.b, address, record.end(), null);
            }
            if let Some((_, table)) = culling {
                let address = marks(cx, thread);
                merged::store(cx.b, address, table, zero);
            }
        });
        Places { plan, culling }
    }

    /// The primitive of a stream that ends at the lane's place, which may be a null one.
    fn primitive(&self, cx: &mut Lowering, stream: usize) -> Value {
        let (has_place, null, record) = (has_place(cx), cx.b.u32(NULL_PRIMITIVE), self.plan.record(stream));
        guarded(cx, has_place, null, |cx| {
            let thread = merged::thread(cx);
            let address = record.address(cx.b, thread);
            merged::load(cx.b, address, record.end())
        })
    }

    /// Captures, culls and exports, once the geometry shader has run.
    pub fn export(
        &self,
        cx: &mut Lowering,
        feedback: Option<&Feedback>,
        varyings: &Varyings,
        wrote_memory: bool,
        lds: &mut Lds,
    ) -> Result<Exports, Error> {
        merged::barrier(cx.b);
        if let Some((feedback, set)) = feedback.zip(self.plan.stream_out) {
            self.capture(cx, feedback, set.streams, lds);
        }
        let (mut primitive, places) = (self.primitive(cx, self.plan.drawn()), count(cx));
        let mut counts = [places; 2];
        if let Some((tests, table)) = self.culling {
            (primitive, counts[0]) = self.cull(cx, tests, table, primitive, lds);
            let none = cx.b.with(Op::Eq, counts[0], 0);
            counts[1] = cx.b.select(none, counts[0], places);
        }
        merged::allocate(cx.b, |_| counts);
        let [has_vertex, has_primitive] = counts.map(|count| group::is_below(cx, count));
        when(cx, has_primitive, |cx| merged::export_primitive(cx.b, primitive, None));
        let (after, mut place) = (begin_if(cx.b, has_vertex), merged::thread(cx));
        if let Some((_, table)) = self.culling {
            let address = marks(cx, place);
            place = merged::load(cx.b, address, table + 4);
        }
        let outputs = self.plan.record(self.plan.drawn()).load(cx.b, place);
        let exports = exports::vertex(cx, &outputs, varyings, wrote_memory);
        cx.b.start(after);
        exports
    }

    fn capture(&self, cx: &mut Lowering, feedback: &Feedback, streams: u32, lds: &mut Lds) {
        let (mut needed, mut own) = ([cx.b.u32(0); 4], [None; 4]);
        for stream in (0..4).filter(|stream| streams >> stream & 1 != 0) {
            let primitive = self.primitive(cx, stream);
            let is_whole = cx.b.with(Op::Ne, primitive, NULL_PRIMITIVE.into());
            let [rank, total] = group::count(cx, is_whole, MOST_THREADS, lds);
            let last = cx.b.u32(u32::MAX);
            (needed[stream], own[stream]) = (total, Some((primitive, cx.b.select(is_whole, rank, last))));
        }
        let claim = Claim::new(cx, feedback, self.plan.modes.output.vertices(), streams, needed, lds);
        for (stream, own) in own.into_iter().enumerate() {
            let Some((primitive, rank)) = own else { continue };
            claim.write(cx, stream as u32, rank, |cx, corner| {
                let place = merged::unpack_vertex(cx, primitive, corner);
                self.plan.record(stream).load(cx.b, place)
            });
        }
    }

    /// Returns the lane's primitive, null or with its vertices' new indices, and how many vertices are kept.
    fn cull(&self, cx: &mut Lowering, tests: Tests, table: u32, primitive: Value, lds: &mut Lds) -> (Value, Value) {
        let (record, thread) = (self.plan.record(self.plan.drawn()), merged::thread(cx));
        let places = [0, 1, 2].map(|corner| merged::unpack_vertex(cx, primitive, corner));
        let (is_whole, never) = (cx.b.with(Op::Ne, primitive, NULL_PRIMITIVE.into()), cx.b.constant(Type::BOOL, 0));
        let survives = guarded(cx, is_whole, never, |cx| {
            let corners = places.map(|place| {
                let outputs = record.load(cx.b, place);
                tests.corner(cx, &outputs)
            });
            tests.survives(cx, corners)
        });
        let (addresses, own, [zero, one]) =
            (places.map(|place| marks(cx, place)), marks(cx, thread), [0, 1].map(|bits| cx.b.u32(bits)));
        when(cx, survives, |cx| addresses.into_iter().for_each(|address| merged::store(cx.b, address, table, one)));
        merged::barrier(cx.b);
        let has_place = has_place(cx);
        let mark = guarded(cx, has_place, zero, |cx| merged::load(cx.b, own, table));
        // Navi 1x hangs if a subgroup has no primitive, and even a null one needs a vertex.
        let spared = group::is_below(cx, if cx.context.generation() == Generation::Gfx10_1 { one } else { zero });
        let marked = cx.b.with(Op::Ne, mark, 0);
        let kept = cx.b.binary(Op::Or, marked, spared);
        let [index, total] = group::count(cx, kept, MOST_THREADS, lds);
        when(cx, kept, |cx| {
            let moved = marks(cx, index);
            merged::store(cx.b, own, table, index);
            merged::store(cx.b, moved, table + 4, thread);
        });
        merged::barrier(cx.b);
        let null = cx.b.u32(NULL_PRIMITIVE);
        let primitive = guarded(cx, survives, null, |cx| {
            let moved = addresses.map(|address| merged::load(cx.b, address, table));
            merged::pack_primitive(cx, &moved)
        });
        (primitive, total)
    }
}
