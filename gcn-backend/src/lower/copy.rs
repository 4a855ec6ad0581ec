//! The copy shader, which takes a geometry shader's vertices from the ring to the rasteriser and to transform feedback.
//!
//! The ring has each dword of all of a run's vertices together, interleaved with those of 16 lanes.

use gcnc_linker::{Exports, Launch, VertexLaunch, VertexSource};
use gcnc_mir::Op;
use gcnc_pipeline::GlobalEntry;
use spirv::BuiltIn;

use super::geometry::Plan;
use super::tessellation::load_ring;
use super::{Context, Inputs, Lowered, Outputs, Shader, Unit, Varyings, begin_if, exports, feedback, scaled, vgpr};
use crate::Error;

pub fn lower(context: Context, shader: &Shader, plan: &Plan, varyings: &Varyings) -> Result<Lowered, Error> {
    let mut unit = Unit::with_user_data(context, &[], 0, feedback::user_data(context, shader))?;
    let (cx, mut exports) = (&mut unit.cx(), Exports::default());
    for stream in plan.streams() {
        let after = (plan.streams().count() > 1).then(|| {
            let given = feedback::wave_stream(cx);
            let is_given = cx.b.with(Op::Eq, given, stream as u64);
            begin_if(cx.b, is_given)
        });
        let (vertex, mut outputs) = (vgpr(cx.b, 0), Outputs::new());
        for ((location, component), index) in plan.kept[stream].unwrap_or_default().iter().zip(0..) {
            let start = cx.b.u32(64 * plan.emitted * index);
            let offset = scaled(cx.b, vertex, 4, start);
            outputs.set(location, component, load_ring(cx, GlobalEntry::GeometryRead, offset));
        }
        shader
            .feedback
            .into_iter()
            .for_each(|feedback| feedback::write_in_vertex_stage(cx, feedback, stream as u32, &outputs));
        if stream == plan.drawn() {
            exports = exports::vertex(cx, &outputs, varyings, false)?;
        }
        after.map(|after| cx.b.start(after));
    }
    let exports =
        Exports { primitive_ids: shader.usage.reads(BuiltIn::PrimitiveId), stream_out: plan.stream_out, ..exports };
    let scratch_offset_sgpr = unit.resources.end_sgpr + feedback::vertex_stage_sgprs(shader.feedback);
    let inputs = Inputs { sgprs: scratch_offset_sgpr + 1, vgprs: 1, scratch_offset_sgpr, ..Inputs::default() };
    Ok(unit.finish(inputs, 0, Launch::Vertex(VertexLaunch { source: VertexSource::Ring, last_input: 0, exports })))
}
