//! The hull stage, which runs a vertex and then a control shader, and the inputs of an evaluation shader.
//!
//! A workgroup is one wave. Its LDS has every input vertex, then for each patch the outputs that the control shader
//! reads back and the tessellation levels. What the evaluation shader reads goes to off-chip memory, four dwords
//! at a time, so that neighbouring lanes write neighbouring vectors.
//!
//! Gfx900 and gfx902 misplace a vertex's VGPRs in a wave without control invocations. A lone wave always has some.

use gcnc_isa::Generation;
use gcnc_linker::{HullLaunch, Launch};
use gcnc_mir::attr::{Access, Arrayed, Ring, Space};
use gcnc_mir::{Builder, Inst, Op, Type, Value};
use gcnc_pipeline::{Domain, Dwords, GlobalEntry, Primitive, Spacing, TessellationModes, location};
use smallvec::SmallVec;
use spirv::BuiltIn;

use super::merged::{self, Half, Record, place_among, sum};
use super::usage::{Reached, reach};
use super::varyings::check_declared;
use super::vertex::{Registers, produce};
use super::{Context, Hooks, Lowered, Lowering, Outputs, Shader, Unit, begin_if, field, sgpr, vgpr};
use crate::Error;

const MOST_POINTS: u32 = 32;
/// The off-chip memory of a workgroup, and the LDS that leaves room for a second workgroup.
const BUDGET_BYTES: u32 = 32 * 1024;
const PATCHES_SGPR: u32 = 2;
const FACTORS_SGPR: u32 = 4;
const PATCH_ID_VGPR: u32 = 0;
/// The patch's index in the workgroup, then in the next byte the invocation.
const RELATIVE_IDS_VGPR: u32 = 1;
const VERTEX_VGPR: u32 = 2;
const LEVELS: u64 = 3 << location::OUTER_LEVELS;

/// How patches are tessellated, and where their data is.
pub struct Patches {
    domain: Domain,
    spacing: Spacing,
    clockwise: bool,
    pub output: Primitive,
    input_points: u32,
    output_points: u32,
    /// The patches of a workgroup.
    count: u32,
    inputs: Record,
    /// The outputs that are in LDS, and those that are off chip.
    on_chip: Reached,
    off_chip: Reached,
}

impl Patches {
    pub fn new(context: Context, control: Option<&Shader>, evaluation: Option<&Shader>) -> Result<Patches, Error> {
        let shaders = || [evaluation, control].into_iter().flatten().map(|shader| shader.interface);
        let modes = || shaders().map(|interface| interface.tessellation);
        let first = |get: fn(TessellationModes) -> Option<Domain>| modes().find_map(get);
        let domain = match first(|modes| modes.domain) {
            None if control.is_some() && evaluation.is_some() => {
                return Err(Error::Mismatch("neither tessellation shader says what is tessellated".into()));
            }
            domain => domain.unwrap_or(Domain::Triangles),
        };
        let output = match domain {
            _ if modes().any(|modes| modes.points) => Primitive::Point,
            Domain::Isolines => Primitive::Line,
            _ => Primitive::Triangle,
        };
        let input_points = context.state.control_points();
        let output_points = shaders()
            .rev()
            .map(|interface| interface.output_vertices)
            .find(|&points| points > 0)
            .unwrap_or(input_points);
        if ![input_points, output_points].iter().all(|points| (1..=MOST_POINTS).contains(points)) {
            return Err(Error::Limit("control points in a patch, or fewer,"));
        }
        let (nothing, levels) = (Dwords::default(), Dwords::whole(LEVELS));
        let (mut on_chip, mut off_chip) =
            ([nothing, levels], evaluation.map_or([nothing; 2], |shader| shader.usage.arrayed_inputs));
        if let Some(control) = control {
            on_chip = [control.usage.outputs_read[0], control.usage.outputs_read[1].union(levels)];
            match evaluation {
                Some(evaluation) => check_declared(control, off_chip[0].union(off_chip[1]).locations(), evaluation)?,
                None => off_chip = control.usage.arrayed_outputs,
            }
            for (patch, kept) in
                [&mut on_chip, &mut off_chip].into_iter().flat_map(|kept| [false, true].into_iter().zip(kept))
            {
                *kept = control.usage.with_whole_arrays(*kept, patch);
            }
        }
        let mut patches = Patches {
            domain,
            spacing: modes().find_map(|modes| modes.spacing).unwrap_or(Spacing::Equal),
            clockwise: modes().find_map(|modes| modes.clockwise).unwrap_or(false)
                != context.state.domain_origin_lower_left,
            output,
            input_points,
            output_points,
            count: 1,
            inputs: Record::new(control.map_or(nothing, |shader| shader.usage.arrayed_inputs[0]), 0),
            on_chip,
            off_chip,
        };
        let bytes = patches.lds_bytes().max(patches.bytes(off_chip));
        patches.count = (context.lanes() / input_points.max(output_points)).min(BUDGET_BYTES / bytes).max(1);
        Ok(patches)
    }

    /// The size of some of a patch's outputs.
    fn bytes(&self, [per_vertex, per_patch]: Reached) -> u32 {
        self.output_points * vector_bytes(per_vertex) + vector_bytes(per_patch)
    }

    fn input_bytes(&self) -> u32 {
        self.count * self.input_points * self.inputs.stride
    }

    fn lds_bytes(&self) -> u32 {
        self.input_bytes() + self.count * self.bytes(self.on_chip)
    }

    /// The LDS address of an output.
    fn on_chip_address(&self, b: &mut Builder, patch: Value, access: Arrayed, [vertex, dwords]: [Value; 2]) -> Value {
        let vertex_bytes = vector_bytes(self.on_chip[0]);
        let (first, dwords) = place_among(b, self.on_chip[usize::from(access.patch)], access, dwords);
        let start =
            b.u32(self.input_bytes() + 4 * first + if access.patch { self.output_points * vertex_bytes } else { 0 });
        let terms =
            [(dwords, 4), (vertex, if access.patch { 0 } else { vertex_bytes }), (patch, self.bytes(self.on_chip))];
        sum(b, terms, start)
    }

    /// An output's offset in the workgroup's off-chip memory.
    fn off_chip_offset(&self, b: &mut Builder, patch: Value, access: Arrayed, [vertex, dwords]: [Value; 2]) -> Value {
        let points = if access.patch { 1 } else { self.output_points };
        let before = if access.patch { self.count * self.output_points * vector_bytes(self.off_chip[0]) } else { 0 };
        let (first, moved) = place_among(b, self.off_chip[usize::from(access.patch)], access, dwords);
        let (dword, start) = (b.with(Op::Add, moved, first.into()), b.u32(before));
        let (vector, component) = (b.with(Op::LShr, dword, 2), b.with(Op::And, dword, 3));
        let terms = [
            (component, 4),
            (vector, 16 * self.count * points),
            (vertex, if access.patch { 0 } else { 16 }),
            (patch, 16 * points),
        ];
        sum(b, terms, start)
    }
}

/// The size of some dwords in whole vectors.
fn vector_bytes(dwords: Dwords) -> u32 {
    16 * dwords.count().div_ceil(4)
}

struct Control<'a>(&'a Patches);

fn relative_id(b: &mut Builder, low: u32, width: u32) -> Value {
    let ids = vgpr(b, RELATIVE_IDS_VGPR);
    field(b, ids, low, width)
}

/// `patch_ids` says whether a later stage reads the patch's ID.
pub fn lower(
    context: Context,
    vertex: Option<&Shader>,
    control: &Shader,
    patches: &Patches,
    patch_ids: bool,
) -> Result<Lowered, Error> {
    let shaders: SmallVec<[&Shader; 2]> = vertex.into_iter().chain([control]).collect();
    let mut unit = Unit::new(context, &shaders, merged::USER_SGPR)?;
    let mut last_vertex_input = 0;
    if let Some(vertex) = vertex {
        check_declared(vertex, patches.inputs.dwords.locations(), control)?;
        let after = merged::begin(&mut unit.b, Half::First);
        let produced = produce(&mut unit, vertex, Registers::new(VERTEX_VGPR, PATCHES_SGPR), None)?;
        let lane = unit.b.lane();
        patches.inputs.store(&mut unit.b, lane, &produced.outputs);
        unit.b.start(after);
        last_vertex_input = produced.last_input;
    }
    merged::barrier(&mut unit.b);
    let after = merged::begin(&mut unit.b, Half::Second);
    unit.body(control, &mut Control(patches))?;
    merged::barrier(&mut unit.b);
    store_factors(&mut unit.cx(), patches);
    unit.b.start(after);

    let launch = HullLaunch {
        // Before gfx11 the hardware wants at least the relative index of the vertex loaded.
        last_vertex_input: last_vertex_input.max((context.generation() < Generation::Gfx11).into()),
        patches: patches.count,
        input_points: patches.input_points,
        output_points: patches.output_points,
        domain: patches.domain,
        spacing: patches.spacing,
        output: patches.output,
        clockwise: patches.clockwise,
        patch_ids: patch_ids || control.usage.reads(BuiltIn::PrimitiveId),
    };
    let inputs = merged::inputs(unit.resources.end_sgpr, VERTEX_VGPR + launch.last_vertex_input + 1);
    Ok(unit.finish(inputs, patches.lds_bytes(), Launch::Hull(launch)))
}

/// Has each patch's first invocation hand its levels to the tessellator.
fn store_factors(cx: &mut Lowering, patches: &Patches) {
    // Dwords from the outer levels on. For lines the hardware takes the detail before the density.
    let order: &[u32] = match patches.domain {
        Domain::Isolines => &[1, 0],
        Domain::Triangles => &[0, 1, 2, 4],
        Domain::Quads => &[0, 1, 2, 3, 4, 5],
    };
    let invocation = relative_id(cx.b, 8, 5);
    let is_first = cx.b.with(Op::Eq, invocation, 0);
    let after = begin_if(cx.b, is_first);
    let (ring, patch, zero) =
        (cx.global_descriptor(GlobalEntry::TessellationFactors), relative_id(cx.b, 0, 8), cx.b.u32(0));
    let levels = Arrayed { location: location::OUTER_LEVELS, locations: 2, patch: true, bound: 0 };
    let address = patches.on_chip_address(cx.b, patch, levels, [zero; 2]);
    let (place, start) = (cx.b.with(Op::Mul, patch, 4 * order.len() as u64), sgpr(cx.b, FACTORS_SGPR));
    for (offset, dwords) in (0..).step_by(16).zip(order.chunks(4)) {
        let levels: SmallVec<[Value; 4]> = dwords.iter().map(|dword| merged::load(cx.b, address, 4 * dword)).collect();
        let data = cx.b.concat(&levels);
        cx.b.emit(
            Op::RingStore,
            Type::VOID,
            &[ring, place, start, data],
            Ring { offset, fixed_function: true, indexed: false }.into(),
        );
    }
    cx.b.start(after);
}

impl Hooks for Control<'_> {
    fn builtin(&mut self, cx: &mut Lowering, builtin: BuiltIn, _: u32) -> Option<Value> {
        Some(match builtin {
            BuiltIn::InvocationId => relative_id(cx.b, 8, 5),
            BuiltIn::PrimitiveId => vgpr(cx.b, PATCH_ID_VGPR),
            BuiltIn::PatchVertices => cx.b.u32(self.0.input_points),
            _ => return None,
        })
    }

    fn operation(
        &mut self,
        cx: &mut Lowering,
        inst: &Inst,
        args: &[Value],
        _: &mut Outputs,
    ) -> Result<Option<Value>, Error> {
        let (patches, access, &[vertex, dwords, ref data @ ..]) = (self.0, Arrayed::from(inst.imm), args) else {
            return Ok(None);
        };
        let patch = relative_id(cx.b, 0, 8);
        if inst.op == Op::LoadArrayed {
            // The array has room for the largest patch.
            if cx.b.function().constant(vertex).is_some_and(|vertex| vertex >= patches.input_points.into()) {
                return Ok(Some(cx.b.undef(inst.ty)));
            }
            let address = patches.inputs.locate(cx.b, [(vertex, 1), (patch, patches.input_points)], access, dwords);
            return Ok(Some(merged::load(cx.b, address, 0)));
        }
        let (address, reached) =
            (patches.on_chip_address(cx.b, patch, access, [vertex, dwords]), reach(cx.b.function(), access, dwords));
        let is_in = |kept: Reached| !kept[usize::from(access.patch)].intersection(reached).is_empty();
        let &[value] = data else { return Ok(Some(merged::load(cx.b, address, 0))) };
        if is_in(patches.on_chip) {
            merged::store(cx.b, address, 0, value);
        }
        if is_in(patches.off_chip) {
            let (ring, start) = (cx.global_descriptor(GlobalEntry::OffChipPatches), sgpr(cx.b, PATCHES_SGPR));
            let place = patches.off_chip_offset(cx.b, patch, access, [vertex, dwords]);
            cx.b.emit(Op::RingStore, Type::VOID, &[ring, place, start, value], Ring::default().into());
        }
        Ok(Some(value))
    }
}

/// An evaluation shader. Its VGPRs have u, v, the patch's index in its workgroup, and the patch's ID.
pub struct Evaluation<'a> {
    pub patches: &'a Patches,
    pub registers: Registers,
}

impl Hooks for Evaluation<'_> {
    fn builtin(&mut self, cx: &mut Lowering, builtin: BuiltIn, component: u32) -> Option<Value> {
        let (b, registers) = (&mut *cx.b, self.registers);
        Some(match builtin {
            BuiltIn::TessCoord if component < 2 => registers.input(b, component),
            BuiltIn::TessCoord if self.patches.domain != Domain::Triangles => b.u32(0),
            BuiltIn::TessCoord => (0..2).fold(b.f32(1.0), |rest, axis| {
                let weight = registers.input(b, axis);
                let negated = b.unary(Op::FNeg, weight);
                b.emit(Op::FAdd, Type::B32, &[rest, negated], gcnc_mir::attr::EXACT)
            }),
            BuiltIn::PrimitiveId => registers.input(b, 3),
            BuiltIn::PatchVertices => b.u32(self.patches.output_points),
            _ => return None,
        })
    }

    fn operation(
        &mut self,
        cx: &mut Lowering,
        inst: &Inst,
        args: &[Value],
        _: &mut Outputs,
    ) -> Result<Option<Value>, Error> {
        let (Op::LoadArrayed, &[vertex, dwords]) = (inst.op, args) else { return Ok(None) };
        let (patch, start) = (self.registers.input(cx.b, 2), sgpr(cx.b, self.registers.patches_sgpr));
        let offset = self.patches.off_chip_offset(cx.b, patch, inst.imm.into(), [vertex, dwords]);
        let split = cx.b.function().defined_by(offset, Op::Add).map(|terms| [terms[0], terms[1]]);
        let offset = split
            .unwrap_or_else(|| [offset, cx.b.u32(0)])
            .into_iter()
            .fold(start, |sum, term| cx.b.binary(Op::Add, sum, term));
        Ok(Some(load_ring(cx, GlobalEntry::OffChipPatches, offset)))
    }
}

/// Loads a dword that an earlier stage has left, past the caches that may hold what was there before.
pub fn load_ring(cx: &mut Lowering, entry: GlobalEntry, offset: Value) -> Value {
    let (ring, access) =
        (cx.global_descriptor(entry), Access { space: Space::Buffer, coherent: true, ..Access::default() });
    cx.b.emit(Op::Load, Type::B32, &[ring, offset], access.into())
}
