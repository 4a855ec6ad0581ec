//! The shaders that make a vertex from the hardware's inputs: vertex and evaluation shaders.

use std::borrow::Cow;

use gcnc_isa::Generation;
use gcnc_linker::VertexSource;
use gcnc_mir::attr::Varying;
use gcnc_mir::{Inst, Op, Value};
use gcnc_pipeline::{Location, Numeric, Stage, UserData};
use spirv::BuiltIn;

use super::fetch::{self, Source};
use super::tessellation::{Evaluation, Patches};
use super::{Hooks, Lowering, Outputs, Shader, Unit, vgpr};
use crate::Error;

/// Where a hardware stage has the inputs of such a shader.
#[derive(Clone, Copy)]
pub struct Registers {
    /// The first of a vertex's VGPRs.
    pub first_vgpr: u32,
    /// The SGPR with the offset of the patches' memory.
    pub patches_sgpr: u32,
}

/// What such a shader made.
pub struct Produced {
    pub outputs: Outputs,
    pub source: VertexSource,
    /// The last of the vertex's VGPRs that it needs, counting from the first.
    pub last_input: u32,
}

struct Vertex<'a> {
    shader: &'a Shader<'a>,
    input: Cow<'a, gcnc_pipeline::VertexInput>,
    vertex_id: u32,
    instance_id: u32,
}

/// Which of a vertex's VGPRs has the instance's ID.
pub fn instance_input(generation: Generation) -> u32 {
    if generation < Generation::Gfx12 { 3 } else { 1 }
}

/// Copies a vertex or evaluation shader into the open block.
pub fn produce(
    unit: &mut Unit,
    shader: &Shader,
    registers: Registers,
    patches: Option<&Patches>,
) -> Result<Produced, Error> {
    if let (Stage::Evaluation, Some(patches)) = (shader.interface.stage, patches) {
        let outputs = unit.body(shader, &mut Evaluation { patches, registers })?;
        let last_input = 2 + u32::from(shader.usage.reads(BuiltIn::PrimitiveId));
        return Ok(Produced { outputs, source: VertexSource::Tessellator, last_input });
    }
    let (state, instance) = (unit.context.state, instance_input(unit.context.generation()));
    let input = state
        .vertex_input
        .as_ref()
        .map_or_else(|| Cow::Owned(fetch::interleaved(&shader.interface.inputs)), Cow::Borrowed);
    let instanced =
        shader.usage.reads(BuiltIn::InstanceIndex) || fetch::is_instanced(&input, shader.usage.inputs().locations());
    let mut vertex =
        Vertex { shader, input, vertex_id: registers.first_vgpr, instance_id: registers.first_vgpr + instance };
    let outputs = unit.body(shader, &mut vertex)?;
    Ok(Produced { outputs, source: VertexSource::Draw, last_input: if instanced { instance } else { 0 } })
}

impl Vertex<'_> {
    fn vertex(&self, cx: &mut Lowering) -> [Value; 2] {
        [vgpr(cx.b, self.vertex_id), cx.user_data(UserData::BaseVertex)]
    }

    fn instance(&self, cx: &mut Lowering) -> [Value; 2] {
        [vgpr(cx.b, self.instance_id), cx.user_data(UserData::BaseInstance)]
    }
}

impl Hooks for Vertex<'_> {
    fn builtin(&mut self, cx: &mut Lowering, builtin: BuiltIn, _: u32) -> Option<Value> {
        let [id, base] = match builtin {
            BuiltIn::VertexIndex => self.vertex(cx),
            BuiltIn::InstanceIndex => self.instance(cx),
            BuiltIn::BaseVertex => return Some(cx.user_data(UserData::BaseVertex)),
            BuiltIn::BaseInstance => return Some(cx.user_data(UserData::BaseInstance)),
            BuiltIn::DrawIndex => return Some(cx.user_data(UserData::DrawIndex)),
            _ => return None,
        };
        Some(cx.b.binary(Op::Add, id, base))
    }

    fn operation(
        &mut self,
        cx: &mut Lowering,
        inst: &Inst,
        _: &[Value],
        _: &mut Outputs,
    ) -> Result<Option<Value>, Error> {
        let (Op::LoadInput, Varying { location, component, .. }) = (inst.op, inst.imm.into()) else { return Ok(None) };
        let inputs = &self.shader.interface.inputs;
        let declared = inputs.binary_search_by_key(&location, |input| input.location).map(|index| inputs[index]);
        let declared = declared.unwrap_or(Location { location, dwords: 4, numeric: Numeric::Float });
        let used = self.shader.usage.inputs();
        let wanted = (0..4).map(|component| u32::from(used.contains(location, component)) << component).sum();
        let source = Source {
            table: cx.user_data(UserData::VertexBuffers),
            vertex: self.vertex(cx),
            instance: self.instance(cx),
        };
        // Value numbering makes one load of those that a location's components ask for.
        Ok(fetch::fetch(cx.b, cx.context.generation(), &self.input, source, declared, wanted)?[component as usize])
    }
}
