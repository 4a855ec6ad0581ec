//! The shaders that make a vertex from the hardware's inputs: vertex and evaluation shaders.

use std::borrow::Cow;

use gcnc_isa::Generation;
use gcnc_linker::{Fetch, VertexSource};
use gcnc_mir::attr::Varying;
use gcnc_mir::{Block, Builder, Inst, Op, Value};
use gcnc_pipeline::{Stage, UserData, VertexInput};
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
    /// What stands for each of those VGPRs if the vertex has moved to another lane.
    pub moved: [Option<Value>; 4],
}

impl Registers {
    pub fn new(first_vgpr: u32, patches_sgpr: u32) -> Registers {
        Registers { first_vgpr, patches_sgpr, moved: [None; 4] }
    }

    /// One of a vertex's inputs.
    pub fn input(&self, b: &mut Builder, index: u32) -> Value {
        self.moved[index as usize].unwrap_or_else(|| vgpr(b, self.first_vgpr + index))
    }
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
    /// Absent if a prolog fetches.
    input: Option<Cow<'a, VertexInput>>,
    registers: Registers,
    instance: u32,
    /// The location that was fetched last, in which block, and its dwords.
    latest: Option<(u32, Block, [Option<Value>; 4])>,
}

/// Which of a vertex's VGPRs has the instance's ID.
fn instance_input(generation: Generation) -> u32 {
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
    let (dwords, vertex_id, instance_id) =
        (shader.usage.inputs(), registers.first_vgpr, registers.first_vgpr + instance);
    let input = match &state.vertex_input {
        Some(input) => Some(Cow::Borrowed(input)),
        None if unit.context.relocatable => None,
        None => Some(Cow::Owned(VertexInput::interleaved(&shader.interface.inputs))),
    };
    if let (None, Some(table_sgpr)) = (&input, unit.resources.number(UserData::VertexBuffers)) {
        let (declared, base_vertex_sgpr) =
            (shader.interface.inputs.clone(), unit.resources.number(UserData::BaseVertex).unwrap_or(0));
        unit.fetch = Some(Fetch {
            dwords,
            declared,
            base_vertex_sgpr,
            table_sgpr,
            vertex_vgpr: vertex_id,
            instance_vgpr: instance_id,
            ..Fetch::default()
        });
    }
    let instanced = shader.usage.reads(BuiltIn::InstanceIndex)
        || input.as_ref().is_some_and(|input| fetch::is_instanced(input, dwords.locations()));
    let mut vertex = Vertex { shader, input, registers, instance, latest: None };
    let outputs = unit.body(shader, &mut vertex)?;
    Ok(Produced { outputs, source: VertexSource::Draw, last_input: if instanced { instance } else { 0 } })
}

impl Vertex<'_> {
    fn vertex(&self, cx: &mut Lowering) -> [Value; 2] {
        [self.registers.input(cx.b, 0), cx.user_data(UserData::BaseVertex)]
    }

    fn instance(&self, cx: &mut Lowering) -> [Value; 2] {
        [self.registers.input(cx.b, self.instance), cx.user_data(UserData::BaseInstance)]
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
        if let Some((.., dwords)) = self.latest.filter(|it| (it.0, it.1) == (location, cx.b.current())) {
            return Ok(dwords[component as usize]);
        }
        let used = self.shader.usage.inputs();
        let Some(input) = &self.input else {
            let before = used.iter().take_while(|&dword| dword != (location, component)).count() as u32;
            return Ok(Some(vgpr(cx.b, self.registers.first_vgpr + self.instance + 1 + before)));
        };
        let source = Source {
            table: cx.user_data(UserData::VertexBuffers),
            vertex: self.vertex(cx),
            instance: self.instance(cx),
        };
        let declared = fetch::declared(&self.shader.interface.inputs, location);
        // Value numbering makes one load of all those that ask for a location.
        let dwords = fetch::fetch(cx.b, cx.context.generation(), input, source, declared, used.components(location))?;
        self.latest = Some((location, cx.b.current(), dwords));
        Ok(dwords[component as usize])
    }
}
