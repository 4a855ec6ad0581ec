//! Takes the exports and messages of the waves that make vertices.

use gcnc_isa::{Generation, Inst, Operand};

use super::export::{Destination, Export};
use super::feedback::Feedback;
use crate::fault::{Cause, Result};
use crate::pipeline::registers::*;
use crate::step::Host;
use crate::texel::{UNDEFINED, Vector, float};
use crate::value::Value;
use crate::wave::Wave;

const MSG_GS: i32 = 2;
const MSG_GS_DONE: i32 = 3;
/// From gfx11, this takes the number that `MSG_GS_DONE` had.
pub(super) const MSG_DEALLOC_VGPRS: i32 = 3;
const MSG_GS_ALLOC_REQ: i32 = 9;
const GS_OP_CUT: i32 = 1 << 4;
const GS_OP_EMIT: i32 = 2 << 4;
const FOUR_COMPONENTS: u32 = 4;

/// A layer, then the index of a viewport.
pub(super) type Aim = [Value; 2];

/// What the rasteriser gets for a vertex.
#[derive(Clone, Debug)]
pub(super) struct Vertex {
    pub position: [f32; 4],
    pub point_size: Value,
    pub aim: Aim,
    /// Zero where they are not enabled.
    pub clip_distances: [f32; 8],
    pub cull_distances: [f32; 8],
    /// Whether all that decides its place is defined.
    pub is_defined: bool,
    pub parameters: Vec<Vector>,
}

/// What the rasteriser gets for a primitive.
#[derive(Clone, Debug)]
pub(super) struct Assembled {
    /// The places of its vertices among those of its wave or subgroup.
    pub indices: Vec<u32>,
    /// Its own, which wins over its vertices'.
    pub aim: Option<Aim>,
    /// By parameter. Only a mesh's primitive has any, and those of vertices are undefined here.
    pub parameters: Vec<Vector>,
}

impl From<Vec<u32>> for Assembled {
    fn from(indices: Vec<u32>) -> Self {
        Assembled { indices, aim: None, parameters: Vec::new() }
    }
}

/// What the registers say that each vertex exports.
#[derive(Clone, Copy, Debug)]
pub(super) struct VertexFormat<'a> {
    registers: &'a Registers,
    /// Whether there is a vector of position, of sundries, and of the first and the last four distances.
    vectors: [bool; 4],
    pub parameters: usize,
    /// With those of a primitive, which follow a vertex's.
    pub all_parameters: usize,
}

impl<'a> VertexFormat<'a> {
    pub fn new(registers: &'a Registers) -> Result<Self> {
        let [low, high] = [0, 1].map(|half| registers.has(VS_OUT_CCDIST_VEC_ENA.part(half)));
        let parameters = if registers.has(NO_PC_EXPORT) { 0 } else { registers.get(VS_EXPORT_COUNT) as usize + 1 };
        let format = VertexFormat {
            registers,
            vectors: [true, registers.has(VS_OUT_MISC_VEC_ENA), low, high],
            parameters,
            all_parameters: parameters + registers.get(PRIM_EXPORT_COUNT) as usize,
        };
        let expected = |index| if index < format.positions() { FOUR_COMPONENTS } else { 0 };
        if (0..4).any(|index| registers.get(POS_EXPORT_FORMAT.part(index)) != expected(index)) {
            return Err(Cause::Protocol("SPI_SHADER_POS_FORMAT and PA_CL_VS_OUT_CNTL disagree"));
        }
        Ok(format)
    }

    fn positions(&self) -> usize {
        self.vectors.iter().filter(|&&present| present).count()
    }

    /// The vertex of a thread that must have exported one.
    pub fn vertex(&self, thread: &Thread) -> Result<Vertex> {
        if !thread.done || thread.positions[..self.positions()].contains(&None) {
            return Err(Cause::Protocol("a vertex lacks a position export, or the last one is not done"));
        }
        let mut exported = thread.positions.iter().flatten();
        let [position, sundries, low, high] =
            self.vectors.map(|present| if present { exported.next().copied().unwrap_or(UNDEFINED) } else { UNDEFINED });
        let distances = |enables| {
            let (mask, all) = (self.registers.get(enables), [low, high]);
            std::array::from_fn::<_, 8, _>(
                |index| if mask >> index & 1 == 1 { all[index / 4][index % 4] } else { Value::ZERO },
            )
        };
        let (clip, cull) = (distances(CLIP_DIST_ENA), distances(CULL_DIST_ENA));
        let aim = [(USE_VTX_RENDER_TARGET_INDX, 0, 13), (USE_VTX_VIEWPORT_INDX, 16, 4)].map(|(used, low, width)| {
            if self.registers.has(used) { sundries[2].field(low, width) } else { Value::ZERO }
        });
        Ok(Vertex {
            position: position.map(float),
            point_size: if self.registers.has(USE_VTX_POINT_SIZE) { sundries[0] } else { Value::new(1f32.to_bits()) },
            aim,
            clip_distances: clip.map(float),
            cull_distances: cull.map(float),
            is_defined: position.iter().chain(&clip).chain(&cull).all(|value| value.poison == 0),
            parameters: thread.parameters.iter().copied().take(self.parameters).collect(),
        })
    }
}

/// What one thread has sent.
#[derive(Clone, Debug, Default)]
pub(super) struct Thread {
    pub positions: [Option<Vector>; 4],
    done: bool,
    pub parameters: Vec<Vector>,
    /// A primitive's vertices, and its payload.
    pub primitive: Option<[Value; 2]>,
    /// How many vertices each strip of a geometry shader has, by stream.
    pub strips: [Vec<u32>; 4],
}

/// What a wave may send.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// Vertices.
    Vertex,
    /// Nothing, since its vertices are of a stream that is only captured.
    Captured,
    /// Vertices and primitives, after the request for their room if it is this wave's to make.
    Primitive { allocates: bool },
    /// Messages, with this ID, about the vertices that it writes to memory.
    Emitter { id: u32 },
}

/// What one wave has sent.
pub(super) struct Outbox<'a> {
    format: VertexFormat<'a>,
    generation: Generation,
    role: Role,
    /// By lane.
    pub threads: Vec<Thread>,
    /// The vertices and primitives that it asked room for.
    pub allocation: Option<[usize; 2]>,
    /// Whether it has said that it emits no more.
    pub finished: bool,
    /// On gfx11, the registers of transform feedback, which the first wave of a subgroup has.
    pub feedback: Option<Feedback>,
}

impl<'a> Outbox<'a> {
    pub fn new(format: VertexFormat<'a>, generation: Generation, role: Role, lanes: usize) -> Self {
        Outbox {
            format,
            generation,
            role,
            threads: vec![Thread::default(); lanes],
            allocation: None,
            finished: false,
            feedback: None,
        }
    }

    fn check(&self, export: &Export) -> std::result::Result<(), &'static str> {
        let is_primitive_shader = matches!(self.role, Role::Primitive { .. });
        let needs_room = self.role == Role::Primitive { allocates: true } && self.allocation.is_none();
        match export.destination {
            _ if matches!(self.role, Role::Emitter { .. }) => Err("a geometry shader with a copy shader cannot export"),
            _ if self.role == Role::Captured => Err("a stream that is not rasterised cannot export"),
            _ if export.compressed => Err("only a pixel shader's exports can be compressed"),
            _ if needs_room => Err("the first wave exports before it has asked for room"),
            Destination::Position(index) if index < self.format.positions() => Ok(()),
            Destination::Position(_) => Err("the position export is beyond SPI_SHADER_POS_FORMAT"),
            Destination::Parameter(_) if self.generation >= Generation::Gfx11 => Err("parameters go through memory"),
            Destination::Parameter(index) if index < self.format.all_parameters => Ok(()),
            Destination::Parameter(_) => Err("the parameter export is beyond SPI_VS_OUT_CONFIG"),
            Destination::Primitive if is_primitive_shader && export.done => Ok(()),
            Destination::Primitive if is_primitive_shader => Err("a primitive export must be done"),
            _ => Err("this stage cannot export to that target"),
        }
    }

    fn emit(&mut self, wave: &Wave, message: i32) -> Result<()> {
        for lane in wave.active_lanes()? {
            let strips = &mut self.threads[lane].strips[message as usize >> 8 & 3];
            if message & GS_OP_EMIT != 0 {
                let length = strips.pop().unwrap_or(0);
                strips.push(length + 1);
            }
            if message & GS_OP_CUT != 0 {
                strips.push(0);
            }
        }
        Ok(())
    }
}

impl Host for Outbox<'_> {
    fn export(&mut self, wave: &mut Wave, inst: &Inst) -> Result<()> {
        let export = Export::new(inst);
        self.check(&export).map_err(Cause::Protocol)?;
        for lane in wave.active_lanes()? {
            let (thread, dwords) = (&mut self.threads[lane], export.dwords(wave, lane));
            let repeated = match export.destination {
                Destination::Position(index) => {
                    thread.positions[index].replace(dwords).is_some() | std::mem::replace(&mut thread.done, export.done)
                }
                Destination::Parameter(index) => {
                    thread.parameters.resize(self.format.all_parameters, UNDEFINED);
                    std::mem::replace(&mut thread.parameters[index], dwords) != UNDEFINED
                }
                _ => thread.primitive.replace([dwords[0], dwords[1]]).is_some(),
            };
            if repeated {
                return Err(Cause::Protocol("a thread exports to a target twice, or a position after the done one"));
            }
        }
        Ok(())
    }

    fn count(&mut self, wave: &mut Wave, inst: &Inst) -> Result<()> {
        let feedback =
            self.feedback.as_mut().ok_or(Cause::Protocol("only the first wave of a subgroup has its turn to count"));
        feedback?.count(wave, inst)
    }

    fn message(&mut self, wave: &mut Wave, inst: &Inst) -> Result<()> {
        let m0 = wave.read(Operand::Scalar(Operand::M0, 1), 0);
        match (inst.mods.imm & 15, self.role) {
            (MSG_DEALLOC_VGPRS, _) if self.generation >= Generation::Gfx11 => Ok(()),
            (MSG_GS_ALLOC_REQ, Role::Primitive { allocates: true }) if self.allocation.is_none() => {
                let counts = m0.defined("the size of an allocation")? as usize;
                self.allocation = Some([counts & 0x3ff, counts >> 12 & 0x7ff]);
                Ok(())
            }
            (MSG_GS_ALLOC_REQ, _) => Err(Cause::Protocol("only the first wave of a subgroup asks for room, and once")),
            (kind @ (MSG_GS | MSG_GS_DONE), Role::Emitter { id }) if !self.finished => {
                if m0.low(5) != Value::new(id) {
                    return Err(Cause::Protocol("M0 does not hold the geometry wave's ID"));
                }
                self.finished = kind == MSG_GS_DONE;
                self.emit(wave, inst.mods.imm)
            }
            _ => Err(Cause::Protocol("this stage cannot send this message")),
        }
    }
}
