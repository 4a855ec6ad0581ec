//! Mesh shaders, as primitive shaders whose subgroup is a workgroup.
//!
//! Invocations leave their outputs in LDS, after the shader's own variables. Then a thread exports each vertex and each
//! primitive, so a subgroup may have more threads, and more waves, than the workgroup.

use gcnc_isa::Generation;
use gcnc_linker::{Amplification, Exports, GeometryLaunch, GeometryOutput, Launch, MeshLaunch, VertexSource};
use gcnc_mir::attr::{Arrayed, Space};
use gcnc_mir::{Builder, Inst, Op, Type, Value, Variable};
use gcnc_pipeline::{Dwords, UserData, location};
use smallvec::SmallVec;
use spirv::{BuiltIn, Capability};

use super::geometry::MOST_THREADS;
use super::group::{self, Lds};
use super::merged::{self, NULL_PRIMITIVE, Record};
use super::usage::reach;
use super::{Context, Hooks, Lowered, Lowering, Outputs, Shader, Unit, Varyings};
use super::{begin_if, exports, field, scaled, sgpr, task, vgpr, when};
use crate::Error;
use crate::capabilities::require;
use crate::expand::{divide_by, quotient};

/// On gfx10.3, the first thread has the workgroup's index in the draw here.
const INDEX_VGPR: u32 = 5;
/// From gfx11, the halves of the first have the workgroup's x and y, and the high half of the second its z.
const ID_SGPRS: [u32; 2] = [4, 5];
/// Offsets in the subgroup's header: its counts, its index in the draw, and the barriers that its shader has passed.
const COUNTS: u32 = 0;
const INDEX: u32 = 8;
const BARRIERS: u32 = 12;
const CULLED: u32 = 3;

/// Those of some dwords that a record has, for the lane's own vertex or primitive.
fn load_own(cx: &mut Lowering, record: Record, dwords: Dwords) -> Outputs {
    let thread = merged::thread(cx);
    let (address, mut outputs) = (record.address(cx.b, thread), Outputs::new());
    for (location, component) in dwords.intersection(record.dwords).iter() {
        let offset = record.start + 4 * record.dwords.rank(location, component);
        outputs.set(location, component, merged::load(cx.b, address, offset));
    }
    outputs
}

struct Mesh<'a> {
    shader: &'a Shader<'a>,
    launch: MeshLaunch,
    /// The waves that have invocations.
    waves: u32,
    header: u32,
    vertices: Record,
    primitives: Record,
    /// On gfx10.3, the workgroup's index in the draw.
    index: Option<Value>,
    /// How many barriers the shader has passed, if there are other waves that must pass as many.
    barriers: Option<Variable>,
}

pub fn lower(context: Context, shader: &Shader, varyings: &Varyings) -> Result<Lowered, Error> {
    require(Capability::MeshShadingEXT, context.generation(), 0)?;
    let (interface, usage) = (shader.interface, &shader.usage);
    let (vertices, primitives) = (interface.output_vertices.max(1), interface.output_primitives.max(1));
    let invocations = interface.workgroup_size.into_iter().fold(1, u32::saturating_mul);
    let launch = MeshLaunch {
        workgroup_size: interface.workgroup_size,
        threads: invocations.max(vertices).max(primitives),
        primitives,
    };
    if launch.threads > MOST_THREADS {
        return Err(Error::Limit("invocations, vertices or primitives in a mesh"));
    }
    let taken = varyings.taken(usage.outputs).union(usage.outputs.within(1 << location::INDICES));
    let kept = usage.with_whole_arrays(taken.union(usage.outputs_read[0]), false);
    let mut lds = Lds { bytes: shader.module.bytes(Space::Workgroup) };
    let header = lds.take(16);
    let [of_vertices, of_primitives] =
        [(!varyings.per_primitive, vertices), (varyings.per_primitive, primitives)].map(|(locations, count)| {
            let record = Record::new(kept.within(locations), 0);
            Record { start: lds.take(count * record.stride), ..record }
        });
    let waves = invocations.div_ceil(context.lanes());
    let mut mesh = Mesh {
        shader,
        launch,
        waves,
        header,
        vertices: of_vertices,
        primitives: of_primitives,
        index: None,
        barriers: None,
    };
    let mut unit = Unit::with_user_data(context, &[shader], merged::USER_SGPR, &task::user_data(shader))?;
    mesh.prepare(&mut unit.cx());
    mesh.run(&mut unit, [vertices, primitives])?;
    let exports = mesh.export(&mut unit.cx(), taken, varyings)?;
    let launch = GeometryLaunch {
        source: VertexSource::Draw,
        last_vertex_input: 0,
        last_primitive_input: 0,
        vertices: 1,
        primitives: 1,
        amplification: Some(Amplification { invocations: 1, vertices, subgroup_per_invocation: false }),
        mesh: Some(launch),
        primitive: interface.geometry.output,
        output: GeometryOutput::Primitives { exports, pass_through: false },
    };
    let vgprs = if context.generation() < Generation::Gfx11 { INDEX_VGPR + 1 } else { 1 };
    let inputs = merged::inputs(unit.resources.end_sgpr, vgprs);
    Ok(unit.finish(inputs, lds.bytes, Launch::Geometry(launch)))
}

impl Mesh<'_> {
    /// Sets up what the waves share.
    fn prepare(&mut self, cx: &mut Lowering) {
        let (usage, zero) = (&self.shader.usage, cx.b.u32(0));
        let reads_id = usage.reads(BuiltIn::WorkgroupId) || usage.reads(BuiltIn::GlobalInvocationId);
        let shares_index = reads_id && cx.context.generation() < Generation::Gfx11;
        let has_idle_waves = self.waves < self.launch.threads.div_ceil(cx.context.lanes());
        if has_idle_waves && self.waves > 1 && self.shader.module.entry().has(Op::Barrier) {
            let barriers = *self.barriers.insert(cx.b.variable(Type::B32));
            cx.b.write(barriers, zero);
        }
        let culls = usage.outputs.contains(location::INDICES, CULLED);
        if culls {
            let (count, thread, mut drawn) = (cx.b.u32(self.launch.primitives), merged::thread(cx), Outputs::new());
            let has_primitive = group::is_below(cx, count);
            drawn.set(location::INDICES, CULLED, zero);
            when(cx, has_primitive, |cx| self.primitives.store(cx.b, thread, &drawn));
        }
        if shares_index || self.barriers.is_some() {
            group::once(cx, |cx| {
                let index = if shares_index { vgpr(cx.b, INDEX_VGPR) } else { zero };
                [(INDEX, index), (BARRIERS, zero)]
                    .into_iter()
                    .for_each(|(at, value)| group::store_shared(cx, self.header + at, value));
            });
        }
        if culls || shares_index || self.barriers.is_some() {
            merged::barrier(cx.b);
        }
        self.index = shares_index.then(|| group::load_shared(cx, self.header + INDEX));
    }

    /// Runs the shader, and has every wave wait until its outputs are there.
    fn run(&mut self, unit: &mut Unit, most: [u32; 2]) -> Result<(), Error> {
        let (cx, invocations) = (&mut unit.cx(), self.launch.workgroup_size.iter().product());
        let (wave, invocations) = (merged::wave_index(cx.b), cx.b.u32(invocations));
        let (has_invocations, [busy, idle, done]) =
            (cx.b.with(Op::ULt, wave, self.waves.into()), [(); 3].map(|()| cx.b.label()));
        cx.b.branch(has_invocations, busy, idle);
        cx.b.start(busy);
        let is_invocation = group::is_below(cx, invocations);
        let after = begin_if(cx.b, is_invocation);
        let counts = unit.body(self.shader, self)?.get(location::COUNTS);
        let cx = &mut unit.cx();
        let passed = self.barriers.map(|barriers| cx.b.read(barriers));
        group::once(cx, |cx| self.leave_counts(cx, [counts[0], counts[1]], most, passed));
        cx.b.start(after);
        if self.barriers.is_some() {
            merged::barrier(cx.b);
        }
        cx.b.jump(done);
        cx.b.start(idle);
        if self.barriers.is_some() {
            self.pass_barriers(cx);
        }
        cx.b.start(done);
        if self.barriers.is_none() {
            merged::barrier(cx.b);
        }
        Ok(())
    }

    fn leave_counts(&self, cx: &mut Lowering, counts: [Option<Value>; 2], most: [u32; 2], barriers: Option<Value>) {
        let zero = cx.b.u32(0);
        let counts = [0, 1].map(|which| cx.b.with(Op::UMin, counts[which].unwrap_or(zero), most[which].into()));
        // The hardware takes neither vertices without primitives nor the reverse.
        let least = cx.b.binary(Op::UMin, counts[0], counts[1]);
        let is_empty = cx.b.with(Op::Eq, least, 0);
        for (count, offset) in counts.into_iter().zip([COUNTS, COUNTS + 4]) {
            let count = cx.b.select(is_empty, zero, count);
            group::store_shared(cx, self.header + offset, count);
        }
        if let Some(passed) = barriers {
            let with_last = cx.b.with(Op::Add, passed, 1);
            group::store_shared(cx, self.header + BARRIERS, with_last);
        }
    }

    /// Has a wave without invocations pass barriers until it has passed as many as the others have said that they will.
    fn pass_barriers(&self, cx: &mut Lowering) {
        let (passed, zero, [again, done]) = (cx.b.variable(Type::B32), cx.b.u32(0), [(); 2].map(|()| cx.b.label()));
        cx.b.write(passed, zero);
        let open = cx.b.begin_loop();
        merged::barrier(cx.b);
        let (before, all) = (cx.b.read(passed), group::load_shared(cx, self.header + BARRIERS));
        let now = cx.b.with(Op::Add, before, 1);
        cx.b.write(passed, now);
        let is_last = cx.b.binary(Op::Eq, now, all);
        cx.b.branch(is_last, done, again);
        cx.b.start(again);
        cx.b.end_loop(open);
        cx.b.start(done);
    }

    fn export(&self, cx: &mut Lowering, taken: Dwords, varyings: &Varyings) -> Result<Exports, Error> {
        let counts = [COUNTS, COUNTS + 4].map(|offset| group::load_shared(cx, self.header + offset));
        merged::allocate(cx.b, |_| counts);
        let [has_vertex, has_primitive] = counts.map(|count| group::is_below(cx, count));
        let after = begin_if(cx.b, has_primitive);
        let outputs = load_own(cx, self.primitives, taken);
        let (indices, corners) = (outputs.get(location::INDICES), self.shader.interface.geometry.output.vertices());
        let vertices: SmallVec<[Value; 3]> =
            indices[..corners as usize].iter().map(|index| index.unwrap_or_else(|| cx.b.u32(0))).collect();
        let mut packed = merged::pack_primitive(cx, &vertices);
        if let Some(culled) = indices[CULLED as usize] {
            let (culled, null) = (cx.b.with(Op::Ne, culled, 0), cx.b.u32(NULL_PRIMITIVE));
            packed = cx.b.select(culled, null, packed);
        }
        let primitive = exports::primitive(cx, packed, &outputs, varyings);
        cx.b.start(after);
        let after = begin_if(cx.b, has_vertex);
        let outputs = load_own(cx, self.vertices, taken);
        let exports = exports::vertex(cx, &outputs, varyings, self.shader.usage.writes_memory)?;
        cx.b.start(after);
        Ok(Exports { primitive, ..exports })
    }

    fn workgroup_id(&self, cx: &mut Lowering, axis: u32) -> Value {
        let Some(mut index) = self.index else {
            let ids = sgpr(cx.b, ID_SGPRS[axis as usize / 2]);
            return field(cx.b, ids, if axis == 0 { 0 } else { 16 }, 16);
        };
        for inner in 0..=axis.min(1) {
            let count = cx.user_dword(UserData::MeshCounts, inner);
            let outer = quotient(cx.b, index, count);
            let before = cx.b.binary(Op::Mul, outer, count);
            index = if inner == axis { cx.b.binary(Op::Sub, index, before) } else { outer };
        }
        index
    }

    fn local_id(&self, cx: &mut Lowering, axis: u32) -> Value {
        let ((inner, [size, outer @ ..]), thread) =
            (self.launch.workgroup_size.split_at(axis as usize), merged::thread(cx))
        else {
            return cx.b.u32(0);
        };
        let rest = divide_by(cx.b, thread, inner.iter().product());
        if outer.iter().all(|&size| size == 1) {
            return rest;
        }
        let rows = divide_by(cx.b, rest, *size);
        scaled(cx.b, rows, size.wrapping_neg(), rest)
    }
}

impl Hooks for Mesh<'_> {
    fn builtin(&mut self, cx: &mut Lowering, builtin: BuiltIn, axis: u32) -> Option<Value> {
        let size = *self.launch.workgroup_size.get(axis as usize)?;
        Some(match builtin {
            BuiltIn::WorkgroupSize => cx.b.u32(size),
            BuiltIn::WorkgroupId => self.workgroup_id(cx, axis),
            BuiltIn::LocalInvocationId => self.local_id(cx, axis),
            BuiltIn::LocalInvocationIndex => merged::thread(cx),
            BuiltIn::GlobalInvocationId => {
                let (group, local) = (self.workgroup_id(cx, axis), self.local_id(cx, axis));
                scaled(cx.b, group, size, local)
            }
            BuiltIn::NumSubgroups => cx.b.u32(self.waves),
            BuiltIn::SubgroupId => merged::wave_index(cx.b),
            _ => return task::builtin(cx, builtin, axis),
        })
    }

    fn operation(
        &mut self,
        cx: &mut Lowering,
        inst: &Inst,
        args: &[Value],
        _: &mut Outputs,
    ) -> Result<Option<Value>, Error> {
        let (access, zero) = (Arrayed::from(inst.imm), cx.b.u32(0));
        let address = |b: &mut Builder, index, offset| {
            let reached = reach(b.function(), access, offset);
            let record = [self.vertices, self.primitives].into_iter().find(|it| reached.without(it.dwords).is_empty());
            record.map(|record| record.locate(b, [(index, 1)], access, offset))
        };
        Ok(match (inst.op, args) {
            (Op::Payload, ..) => {
                let index = cx.user_data(UserData::TaskIndex);
                Some(task::payload(cx, index))
            }
            // A lone wave has nothing to wait for, and the waves without invocations are not to know.
            (Op::Barrier, ..) if self.waves == 1 => Some(zero),
            (Op::Barrier, ..) => {
                if let Some(barriers) = self.barriers {
                    let before = cx.b.read(barriers);
                    let now = cx.b.with(Op::Add, before, 1);
                    cx.b.write(barriers, now);
                }
                None
            }
            (Op::LoadOutput, &[index, offset]) => address(cx.b, index, offset).map(|at| merged::load(cx.b, at, 0)),
            (Op::StoreArrayed, &[index, offset, value]) => {
                let kept = self.vertices.dwords.union(self.primitives.dwords);
                if reach(cx.b.function(), access, offset).intersection(kept).is_empty() {
                    return Ok(Some(value));
                }
                address(cx.b, index, offset).map(|at| merged::store(cx.b, at, 0, value)).and(Some(value))
            }
            _ => None,
        })
    }
}
