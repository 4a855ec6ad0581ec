//! A vertex shader as a pass-through NGG primitive shader: its prologue, vertex fetch and exports.

use gcnc_linker::{Launch, VertexLaunch};
use gcnc_mir::attr::{Export, FormatAccess, Varying};
use gcnc_mir::{Builder, Function, Label, Op, Type, Value};
use gcnc_pipeline::{Interface, UserData};
use spirv::BuiltIn;

use super::{Resources, StageAbi, Varyings, export, field, reads, sgpr, vgpr};
use crate::Error;
use crate::expand::with;

const SUBGROUP_INFO_SGPR: u32 = 2;
const WAVE_INFO_SGPR: u32 = 3;
pub const SCRATCH_OFFSET_SGPR: u32 = 5;
const PRIMITIVE_VGPR: u32 = 0;
const VERTEX_ID_VGPR: u32 = 5;
const INSTANCE_ID_VGPR: u32 = 8;
const MSG_GS_ALLOC_REQ: u64 = 9;
const EXPORT_POSITION: u32 = 12;
const EXPORT_PRIMITIVE: u32 = 20;
const EXPORT_PARAMETER: u32 = 32;
/// The buffer formats of one to four 32-bit unsigned channels, which pass any 32-bit type unchanged.
const DWORD_FORMATS: [u32; 4] = [20, 62, 72, 75];

pub struct Vertex<'a> {
    interface: &'a Interface,
    resources: &'a Resources<'a>,
    varyings: &'a Varyings,
    instanced: bool,
    /// The position, the point size, and two vectors of clip distances.
    positions: [[Option<Value>; 4]; 4],
    parameters: Vec<[Option<Value>; 4]>,
    end: Option<Label>,
}

/// Opens a block that runs if the condition holds, and returns the label after it.
fn begin_if(builder: &mut Builder, condition: Value) -> Label {
    let (then, after) = (builder.label(), builder.label());
    builder.branch(condition, then, after);
    builder.start(then);
    after
}

/// The same, for the lanes below the count at a bit of the wave's information.
fn begin_lanes(builder: &mut Builder, bit: u32) -> Label {
    let (info, lane) = (sgpr(builder, WAVE_INFO_SGPR), builder.emit(Op::LaneId, Type::B32, &[], 0));
    let count = field(builder, info, bit, 8);
    let has_one = builder.binary(Op::ULt, lane, count);
    begin_if(builder, has_one)
}

impl<'a> Vertex<'a> {
    pub fn new(
        function: &Function,
        interface: &'a Interface,
        resources: &'a Resources<'a>,
        varyings: &'a Varyings,
    ) -> Result<Self, Error> {
        if interface.inputs.len() > 64 || varyings.flat.len() > 32 {
            return Err(Error::Limit("inputs or outputs"));
        }
        let (instanced, parameters) = (reads(function, BuiltIn::InstanceIndex), vec![[None; 4]; varyings.flat.len()]);
        Ok(Vertex { interface, resources, varyings, instanced, positions: [[None; 4]; 4], parameters, end: None })
    }

    fn index(&self, builder: &mut Builder, id: u32, base: UserData) -> Value {
        let (id, base) = (vgpr(builder, id), self.resources.user_data(builder, base));
        builder.binary(Op::Add, id, base)
    }
}

impl StageAbi for Vertex<'_> {
    fn inputs(&self) -> (u32, u32) {
        (0, 1 + if self.instanced { INSTANCE_ID_VGPR } else { VERTEX_ID_VGPR })
    }

    fn begin(&mut self, builder: &mut Builder) {
        // The subgroup's first wave asks for room for all its vertices and primitives.
        let (wave, subgroup) = (sgpr(builder, WAVE_INFO_SGPR), sgpr(builder, SUBGROUP_INFO_SGPR));
        let wave_index = field(builder, wave, 24, 4);
        let is_first = with(builder, Op::Eq, wave_index, 0);
        let after = begin_if(builder, is_first);
        let (vertices, primitives) = (field(builder, subgroup, 12, 9), field(builder, subgroup, 22, 9));
        let primitives = with(builder, Op::Shl, primitives, 12);
        let request = builder.binary(Op::Or, primitives, vertices);
        builder.emit(Op::SendMessage, Type::VOID, &[request], MSG_GS_ALLOC_REQ);
        builder.start(after);

        let (after, primitive) = (begin_lanes(builder, 8), vgpr(builder, PRIMITIVE_VGPR));
        export(
            builder,
            Export { target: EXPORT_PRIMITIVE, done: true, ..Export::default() },
            [Some(primitive), None, None, None],
        );
        builder.start(after);
        self.end = Some(begin_lanes(builder, 0));
    }

    fn builtin(&mut self, builder: &mut Builder, builtin: BuiltIn, _: u32) -> Option<Value> {
        Some(match builtin {
            BuiltIn::VertexIndex => self.index(builder, VERTEX_ID_VGPR, UserData::BaseVertex),
            BuiltIn::InstanceIndex => self.index(builder, INSTANCE_ID_VGPR, UserData::BaseInstance),
            BuiltIn::BaseVertex => self.resources.user_data(builder, UserData::BaseVertex),
            BuiltIn::BaseInstance => self.resources.user_data(builder, UserData::BaseInstance),
            _ => return None,
        })
    }

    fn input(&mut self, builder: &mut Builder, varying: Varying) -> Option<Value> {
        let inputs = &self.interface.inputs;
        let &(_, dwords) = inputs.iter().find(|input| input.0 == varying.location && varying.component < input.1)?;
        let offset = inputs.iter().filter(|input| input.0 < varying.location).map(|input| 4 * input.1).sum();
        let (first, index) = (builder.u32(0), self.index(builder, VERTEX_ID_VGPR, UserData::BaseVertex));
        let buffer = self.resources.load(builder, UserData::VertexBuffers, Type::tuple(4), first);
        let access = FormatAccess { offset, format: *DWORD_FORMATS.get(dwords as usize - 1)?, coherent: false };
        let attribute = builder.emit(Op::VertexLoad, Type::tuple(dwords as usize), &[buffer, index], access.into());
        Some(builder.extract(attribute, varying.component as usize))
    }

    fn output(&mut self, varying: Varying, value: Value) -> Option<()> {
        let component = varying.component as usize;
        let slot = match BuiltIn::from_u32(varying.location).filter(|_| varying.builtin) {
            Some(BuiltIn::Position) => self.positions[0].get_mut(component)?,
            Some(BuiltIn::PointSize) => &mut self.positions[1][0],
            Some(BuiltIn::ClipDistance) => &mut self.positions.get_mut(2 + component / 4)?[component % 4],
            _ if varying.builtin || varying.location >= 32 => return None,
            _ => match self.varyings.channel(varying) {
                Some(channel) => &mut self.parameters[channel / 4][channel % 4],
                None => return Some(()),
            },
        };
        *slot = Some(value);
        Some(())
    }

    fn end(&mut self, builder: &mut Builder) -> Launch {
        // The hardware waits for a position, whatever the shader writes.
        self.positions[0] = self.positions[0].map(|channel| channel.or_else(|| Some(builder.undef(Type::B32))));
        let written = || self.positions.into_iter().filter(|vector| *vector != [None; 4]);
        let positions = written().count() as u32;
        for (index, vector) in (0..).zip(written()) {
            export(
                builder,
                Export { target: EXPORT_POSITION + index, done: index + 1 == positions, ..Export::default() },
                vector,
            );
        }
        for (target, &vector) in (EXPORT_PARAMETER..).zip(&self.parameters).filter(|(_, vector)| **vector != [None; 4])
        {
            export(builder, Export { target, ..Export::default() }, vector);
        }
        self.end.map(|end| builder.start(end));
        let clip = self.positions[2..].as_flattened().iter().zip(0..);
        Launch::Vertex(VertexLaunch {
            instanced: self.instanced,
            positions,
            parameters: self.parameters.len() as u32,
            point_size: self.positions[1][0].is_some(),
            clip_distances: clip.map(|(distance, index)| u32::from(distance.is_some()) << index).sum(),
        })
    }
}
