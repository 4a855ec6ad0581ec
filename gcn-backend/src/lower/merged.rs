//! What the stages share that run two shaders in one wave: the counts of lanes for each, and the LDS between them.

use gcnc_isa::Generation;
use gcnc_mir::attr::{Access, Arrayed, Export, Space, fence};
use gcnc_mir::{Builder, Label, Op, Type, Value};
use gcnc_pipeline::Dwords;

use super::usage::exact;
use super::{Inputs, Lowering, Outputs, begin_if, export, field, scaled, sgpr};

/// Eight system SGPRs come before the user SGPRs.
pub const USER_SGPR: u32 = 8;
/// NGG's counts for the whole subgroup, or on gfx9 the offset in the geometry shader's ring.
pub const SUBGROUP_SGPR: u32 = 2;
/// Bytes with the lanes of the first shader and of the second, then the wave's IDs.
pub const WAVE_SGPR: u32 = 3;
const SCRATCH_OFFSET_SGPR: u32 = 5;
/// The LDS that leaves room for a second subgroup.
pub const BUDGET_BYTES: u32 = 32 * 1024;
/// The export of a primitive that is not drawn.
pub const NULL_PRIMITIVE: u32 = 1 << 31;

/// Which of the two shaders.
#[derive(Clone, Copy)]
pub enum Half {
    First = 0,
    Second = 8,
}

pub fn inputs(sgprs: u32, vgprs: u32) -> Inputs {
    Inputs { sgprs, vgprs, scratch_offset_sgpr: SCRATCH_OFFSET_SGPR, merged: true, ..Inputs::default() }
}

/// The first of a vertex's VGPRs in the geometry stage, after those of a primitive.
pub fn vertex_vgpr(generation: Generation) -> u32 {
    if generation < Generation::Gfx12 { 5 } else { 3 }
}

/// The last of a primitive's VGPRs that its three vertices reach.
pub fn corners_vgpr(generation: Generation) -> u32 {
    (generation < Generation::Gfx12).into()
}

/// The VGPR with a primitive's ID.
pub fn primitive_id_vgpr(generation: Generation) -> u32 {
    if generation < Generation::Gfx12 { 2 } else { 1 }
}

/// Opens a block for the lanes that run one of the shaders, and returns the label after it.
pub fn begin(b: &mut Builder, half: Half) -> Label {
    let runs = runs(b, half);
    begin_if(b, runs)
}

/// Whether the lane runs one of the shaders.
pub fn runs(b: &mut Builder, half: Half) -> Value {
    let counts = sgpr(b, WAVE_SGPR);
    b.emit(Op::FirstLanes, Type::BOOL, &[counts], half as u64)
}

pub fn wave_index(b: &mut Builder) -> Value {
    let info = sgpr(b, WAVE_SGPR);
    field(b, info, 24, 4)
}

/// The lane's index in a subgroup of the geometry stage.
pub fn thread(cx: &mut Lowering) -> Value {
    let (wave, lane) = (wave_index(cx.b), cx.b.lane());
    scaled(cx.b, wave, cx.context.lanes(), lane)
}

/// The vertices and the primitives that an NGG subgroup starts with or, with a geometry shader, may emit.
pub fn subgroup_counts(b: &mut Builder) -> [Value; 2] {
    let info = sgpr(b, SUBGROUP_SGPR);
    [field(b, info, 12, 9), field(b, info, 22, 9)]
}

/// Has the subgroup's first wave ask for room for the vertices and primitives that it will export.
pub fn allocate(b: &mut Builder, counts: impl FnOnce(&mut Builder) -> [Value; 2]) {
    let wave = wave_index(b);
    let is_first = b.with(Op::Eq, wave, 0);
    let after = begin_if(b, is_first);
    let [vertices, primitives] = counts(b);
    let primitives = b.with(Op::Shl, primitives, 12);
    let request = b.binary(Op::Or, primitives, vertices);
    b.emit(Op::SendMessage, Type::VOID, &[request], crate::codegen::MSG_GS_ALLOC_REQ);
    b.start(after);
}

/// The index in the subgroup of one of a primitive's input vertices.
pub fn input_vertex(cx: &mut Lowering, vertex: u32) -> Value {
    let (register, low, width) = match cx.context.generation() {
        Generation::Gfx12 => ([0, 2][vertex as usize / 3], 9 * (vertex % 3), 8),
        _ => ([0, 1, 4][vertex as usize / 2], 16 * (vertex % 2), 16),
    };
    let packed = super::vgpr(cx.b, register);
    field(cx.b, packed, low, width)
}

/// Packs a primitive's vertices for export.
pub fn pack_primitive(cx: &mut Lowering, vertices: &[Value]) -> Value {
    let width = u64::from(index_width(cx));
    vertices.iter().zip(0..).fold(cx.b.u32(0), |packed, (&vertex, index)| {
        let moved = cx.b.with(Op::Shl, vertex, width * index);
        cx.b.binary(Op::Or, packed, moved)
    })
}

/// One of the vertices of a packed primitive.
pub fn unpack_vertex(cx: &mut Lowering, packed: Value, vertex: u32) -> Value {
    let width = index_width(cx);
    field(cx.b, packed, width * vertex, 8)
}

fn index_width(cx: &Lowering) -> u32 {
    if cx.context.generation() < Generation::Gfx12 { 10 } else { 9 }
}

pub fn export_primitive(b: &mut Builder, packed: Value, payload: Option<Value>) {
    const PRIMITIVE: u32 = 20;
    export(b, Export { target: PRIMITIVE, done: true, ..Export::default() }, [Some(packed), payload, None, None]);
}

fn lds() -> u64 {
    Access { space: Space::Workgroup, ..Access::default() }.into()
}

pub fn load(b: &mut Builder, address: Value, offset: u32) -> Value {
    let address = b.with(Op::Add, address, offset.into());
    b.emit(Op::Load, Type::B32, &[address], lds())
}

pub fn store(b: &mut Builder, address: Value, offset: u32, value: Value) {
    let address = b.with(Op::Add, address, offset.into());
    b.emit(Op::Store, Type::VOID, &[address, value], lds());
}

pub fn barrier(b: &mut Builder) {
    b.emit(Op::Fence, Type::VOID, &[], fence::WORKGROUP_MEMORY);
    b.emit(Op::Barrier, Type::VOID, &[], 0);
    b.emit(Op::Fence, Type::VOID, &[], fence::WORKGROUP_MEMORY | fence::ACQUIRE);
}

/// A sum of multiples, with all that is constant added last, where an instruction's offset can take it.
pub fn sum(b: &mut Builder, terms: impl IntoIterator<Item = (Value, u32)>, start: Value) -> Value {
    let (mut varying, mut constant) = (b.u32(0), start);
    for (value, scale) in terms {
        let total = if b.function().constant(value).is_some() { &mut constant } else { &mut varying };
        *total = scaled(b, value, scale, *total);
    }
    b.binary(Op::Add, varying, constant)
}

/// Where an access falls if some dwords lie back to back: a constant number of them, and a value to add.
pub fn place_among(b: &mut Builder, kept: Dwords, access: Arrayed, offset: Value) -> (u32, Value) {
    match exact(b.function(), access, offset) {
        Some((location, component)) => (kept.rank(location, component), b.u32(0)),
        None => (kept.rank(access.location, 0), offset),
    }
}

/// An array in LDS that has some dwords of each vertex back to back.
#[derive(Clone, Copy)]
pub struct Record {
    pub dwords: Dwords,
    pub start: u32,
    pub stride: u32,
}

impl Record {
    /// An array of its own. An odd number of dwords spreads the lanes over the banks.
    pub fn new(dwords: Dwords, start: u32) -> Record {
        Record { dwords, start, stride: if dwords.is_empty() { 0 } else { 4 * (dwords.count() | 1) } }
    }

    /// The offset just past the first vertex.
    pub fn end(&self) -> u32 {
        self.start + 4 * self.dwords.count()
    }

    /// The address of a vertex, less `start`.
    pub fn address(&self, b: &mut Builder, vertex: Value) -> Value {
        b.with(Op::Mul, vertex, self.stride.into())
    }

    /// The address that an access reaches. `vertex` is a sum of multiples.
    pub fn locate<const N: usize>(
        &self,
        b: &mut Builder,
        vertex: [(Value, u32); N],
        access: Arrayed,
        offset: Value,
    ) -> Value {
        let (fixed, moved) = place_among(b, self.dwords, access, offset);
        let (start, vertex) =
            (b.u32(self.start + 4 * fixed), vertex.map(|(value, scale)| (value, scale * self.stride)));
        sum(b, [(moved, 4)].into_iter().chain(vertex), start)
    }

    pub fn store(&self, b: &mut Builder, vertex: Value, outputs: &Outputs) {
        let address = self.address(b, vertex);
        for ((location, component), offset) in self.dwords.iter().zip((self.start..).step_by(4)) {
            outputs.get(location)[component as usize].into_iter().for_each(|value| store(b, address, offset, value));
        }
    }

    pub fn load(&self, b: &mut Builder, vertex: Value) -> Outputs {
        let (address, mut outputs) = (self.address(b, vertex), Outputs::new());
        for ((location, component), offset) in self.dwords.iter().zip((self.start..).step_by(4)) {
            outputs.set(location, component, load(b, address, offset));
        }
        outputs
    }
}
