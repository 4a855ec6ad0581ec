//! Replaces what depends on the stage or the pipeline's state by machine-level operations, in one rewrite.
//!
//! Each hardware stage has a function that builds its start and end around the [`Unit::body`] of one or two
//! shaders.

mod atomic;
mod colour;
mod compute;
mod copy;
mod cube;
mod culled;
mod culling;
mod emitted;
mod exports;
mod feedback;
mod fetch;
mod fmask;
mod fragment;
mod geometry;
mod glue;
mod group;
mod image;
mod merged;
mod mesh;
mod primitive;
mod query;
mod resources;
mod shorthand;
mod tables;
mod task;
mod tessellation;
mod unit;
mod usage;
mod varyings;
mod vertex;
mod waterfall;
mod ycbcr;

use gcnc_isa::{Generation, WaveSize};
use gcnc_linker::{Fetch, Launch, Leaves, Seam};
use gcnc_mir::attr::{Access, Space};
use gcnc_mir::{Builder, Inst, Module, Op, Type, Value};
use gcnc_pipeline::{Feedback, Interface, Layout, Stage, State, Symbol, UserData, bits, location};
use smallvec::SmallVec;
use spirv::BuiltIn;

use crate::{Error, Options};
pub use compute::lower as compute;
pub use fragment::lower as fragment;
pub use geometry::lower as geometry;
pub use glue::{lower as glue, settle_fetch};
pub use merged::SUBGROUP_SGPR;
pub use mesh::lower as mesh;
pub use primitive::lower as primitive;
use resources::Resources;
pub use resources::mark_unbounded_buffers;
use shorthand::{begin_if, export, field, guarded, scaled, sgpr, vgpr, when};
pub use task::lower as task;
pub use tessellation::{Patches, lower as hull};
use unit::Unit;
pub use usage::{Usage, exact, reach, writes_memory};
pub use varyings::Varyings;

/// What a compile is for.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// The target and the switches.
    pub options: &'a Options,
    /// The pipeline's state, but for its layout.
    pub state: &'a State,
    /// Absent if the linker places the descriptors.
    pub layout: Option<&'a Layout>,
    /// Whether the linker fills in the state that a [`Symbol`] can stand for.
    pub relocatable: bool,
    /// What the other half of the pipeline shows, if that is compiled apart.
    pub other: Option<&'a Seam>,
}

impl Context<'_> {
    fn supports(&self, features: gcnc_isa::Features) -> bool {
        self.options.target.supports(features)
    }

    fn generation(&self) -> Generation {
        self.options.target.generation
    }

    fn lanes(&self) -> u32 {
        self.options.wave.lanes()
    }
}

/// An optimised shader.
pub struct Shader<'a> {
    pub module: &'a Module,
    pub interface: &'a Interface,
    pub usage: Usage,
    /// What is captured, if it is the last shader before the rasteriser and its primitives are captured or counted.
    pub feedback: Option<&'a Feedback>,
}

/// A module that selection takes, and how its waves must be started.
pub struct Lowered {
    pub module: Module,
    pub stages: Vec<Stage>,
    pub wave: WaveSize,
    pub inputs: Inputs,
    pub lds_bytes: u32,
    pub user_data: Vec<UserData>,
    pub spilled: std::ops::Range<u32>,
    pub launch: Launch,
    /// The constants that follow its code.
    pub data: Vec<u32>,
    /// What it wants of a prolog.
    pub fetch: Option<Fetch>,
    /// What it leaves to an epilog.
    pub export: Option<Leaves>,
}

/// The registers that a wave starts with.
#[derive(Clone, Copy, Default)]
pub struct Inputs {
    /// The first user SGPR. Under the HSA ABI, the pair with the address of scratch.
    pub user_sgpr: u32,
    pub sgprs: u32,
    pub vgprs: u32,
    /// The SGPR that has the wave's offset in scratch, if there turns out to be any.
    pub scratch_offset_sgpr: u32,
    /// Whether EXEC starts undefined.
    pub merged: bool,
    /// Whether helper lanes take part in all subgroup operations.
    pub keeps_helpers: bool,
    /// Whether other code comes before it, and whether other code comes after it.
    pub follows_part: bool,
    pub falls_through: bool,
    /// Whether a prolog leaves EXEC at the lanes of the first shader.
    pub hands_over_lanes: bool,
    /// The pair of SGPRs in which a prolog has left the base of the tables.
    pub tables_sgpr: Option<u32>,
    /// The first VGPR that a prolog fetches to, and how many it does.
    pub fetched: [u32; 2],
}

/// The dwords that a shader has stored, by location.
struct Outputs([[Option<Value>; 4]; location::COUNT as usize]);

impl Outputs {
    fn new() -> Outputs {
        Outputs([[None; 4]; location::COUNT as usize])
    }

    fn get(&self, location: u32) -> [Option<Value>; 4] {
        self.0[location as usize]
    }

    fn set(&mut self, location: u32, component: u32, value: Value) {
        self.0[location as usize][component as usize] = Some(value);
    }
}

/// What a stage does with the operations that depend on it. `None` means that it does not have the thing.
trait Hooks {
    fn builtin(&mut self, cx: &mut Lowering, builtin: BuiltIn, component: u32) -> Option<Value>;
    /// An access to an input or output, an emission or a barrier. `outputs` has what `StoreOutput` has stored.
    fn operation(&mut self, _: &mut Lowering, _: &Inst, _: &[Value], _: &mut Outputs) -> Result<Option<Value>, Error> {
        Ok(None)
    }
}

/// A builder, with what the function being built can reach.
struct Lowering<'a> {
    b: &'a mut Builder,
    context: Context<'a>,
    resources: &'a Resources,
    stage: Stage,
    /// What to add to the address and number of a private variable, in the second shader of a merged stage.
    shift: (u32, u32),
}

impl Lowering<'_> {
    /// A dword of state, or the symbol for it.
    fn state(&mut self, symbol: Symbol, known: u32) -> Value {
        if self.context.relocatable { self.symbol(symbol) } else { self.b.u32(known) }
    }

    fn symbol(&mut self, symbol: Symbol) -> Value {
        self.b.emit(Op::Symbol, Type::B32, &[], symbol.bits())
    }

    /// The built-ins that are the same in every stage.
    fn builtin(&mut self, builtin: BuiltIn, component: u32) -> Option<Value> {
        use BuiltIn::*;
        Some(match builtin {
            SubgroupSize => self.b.u32(self.context.lanes()),
            DeviceIndex => self.state(Symbol::DeviceIndex, self.context.state.device_index),
            ViewIndex => self.view_index(),
            SubgroupEqMask | SubgroupLtMask | SubgroupLeMask | SubgroupGtMask | SubgroupGeMask => {
                self.lane_mask(builtin, component)
            }
            _ => return None,
        })
    }

    fn view_index(&mut self) -> Value {
        let Some(view) = self.resources.sgpr(self.b, UserData::ViewIndex) else { return self.b.u32(0) };
        let mask = self.state(Symbol::Multiview, u32::MAX);
        self.b.binary(Op::And, view, mask)
    }

    fn lane_mask(&mut self, builtin: BuiltIn, component: u32) -> Value {
        let (b, ty) = (&mut *self.b, Type(self.context.lanes() as u16));
        if component as usize >= ty.dwords() {
            return b.u32(0);
        }
        let (pattern, inverted) = match builtin {
            BuiltIn::SubgroupEqMask => (1, false),
            BuiltIn::SubgroupGeMask | BuiltIn::SubgroupLtMask => (!0, builtin == BuiltIn::SubgroupLtMask),
            _ => (!1, builtin == BuiltIn::SubgroupLeMask),
        };
        let (pattern, lane) = (b.constant(ty, pattern), b.lane());
        let shifted = b.binary(Op::Shl, pattern, lane);
        let dword = b.extract(shifted, component as usize);
        if inverted { b.unary(Op::Not, dword) } else { dword }
    }

    /// An access through descriptors that are uniform.
    fn access(&mut self, inst: &Inst, args: &[Value]) -> Result<Option<Value>, Error> {
        let kernel = self.resources.kernel.is_some();
        match inst.op {
            Op::Image | Op::ImageWrite => return Ok(image::lower(self, inst, args)),
            Op::BufferSize if kernel => {
                return Err(Error::unsupported("a buffer's size under the HSA ABI", inst.place));
            }
            Op::BufferSize => return Ok(Some(self.b.extract(args[0], 2))),
            _ => {}
        }
        let (mut access, mut args) = (Access::from(inst.imm), SmallVec::<[Value; 4]>::from_slice(args));
        if access.space == Space::Buffer && kernel {
            let (descriptor, offset) = (args.remove(0), self.b.resize(args[0], Type::B64, false));
            let halves = [0, 1].map(|half| self.b.extract(descriptor, half));
            let base = self.b.concat(&halves);
            (access.space, args[0]) = (Space::Global, self.b.binary(Op::Add, base, offset));
        } else if access.space == Space::Private && self.shift.1 != 0 {
            args[0] = self.b.with(Op::Add, args[0], self.shift.0.into());
            access.object += if access.object == 0 { 0 } else { self.shift.1 };
        }
        Ok(Some(match inst.op {
            Op::Atomic => atomic::memory(self, access, &args),
            _ => self.b.emit(inst.op, inst.ty, &args, access.into()),
        }))
    }
}
