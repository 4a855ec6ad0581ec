//! Replaces what depends on the stage or the pipeline's state by machine-level operations, in one rewrite.
//!
//! Each hardware stage has a function that builds its start and end around the [`Lowering::body`] of one or two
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
mod tables;
mod task;
mod tessellation;
mod usage;
mod varyings;
mod vertex;
mod waterfall;
mod ycbcr;

use gcnc_isa::{Generation, WaveSize};
use gcnc_linker::{Fetch, Launch, Leaves, Opening, Seam};
use gcnc_mir::attr::{Access, Export, Image, ImageAction, Space, Varying};
use gcnc_mir::{Builder, Inst, Label, Level, Module, Object, Op, Technique, Type, Value, rewrite};
use gcnc_pipeline::{Feedback, Interface, Layout, Stage, State, Symbol, UserData, bits, location};
use smallvec::SmallVec;
use spirv::BuiltIn;

use crate::expand::expand;
use crate::{Error, Options};
pub use compute::lower as compute;
pub use fragment::lower as fragment;
pub use geometry::lower as geometry;
pub use glue::{lower as glue, settle_fetch};
pub use mesh::lower as mesh;
pub use primitive::lower as primitive;
use resources::Resources;
use tables::{Data, Tables};
pub use task::lower as task;
pub use tessellation::{Patches, lower as hull};
pub use usage::{Usage, exact, reach, writes_memory};
pub use varyings::Varyings;
use waterfall::Waterfalls;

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

/// A hardware stage being built.
struct Unit<'a> {
    b: Builder,
    context: Context<'a>,
    resources: Resources,
    objects: Vec<Object>,
    data: Data,
    fetch: Option<Fetch>,
    stages: Vec<Stage>,
}

impl<'a> Unit<'a> {
    /// Starts a stage that will run these shaders, with its user SGPRs from `first_sgpr` on.
    fn new(context: Context<'a>, shaders: &[&Shader], first_sgpr: u32) -> Result<Self, Error> {
        Unit::with_user_data(context, shaders, first_sgpr, &[])
    }

    /// The same, with user data that the stage needs for itself.
    fn with_user_data(
        context: Context<'a>,
        shaders: &[&Shader],
        first_sgpr: u32,
        own: &[UserData],
    ) -> Result<Self, Error> {
        let largest = shaders.iter().map(|shader| shader.module.entry()).max_by_key(|function| function.value_count());
        let b = largest.map_or_else(Builder::default, |function| Builder::for_copy(function, &context.options.tuning));
        let resources = Resources::new(context, shaders, first_sgpr, own)?;
        Ok(Unit { b, context, resources, objects: Vec::new(), data: Data::default(), stages: Vec::new(), fetch: None })
    }

    /// Whether a prolog will fetch its vertices.
    fn has_prolog(&self) -> bool {
        let is_open = self.context.relocatable && self.context.state.vertex_input.is_none();
        is_open && self.resources.number(UserData::VertexBuffers).is_some()
    }

    fn cx(&mut self) -> Lowering<'_> {
        let stage = self.stages.last().copied().unwrap_or(Stage::Vertex);
        Lowering { b: &mut self.b, context: self.context, resources: &self.resources, stage, shift: (0, 0) }
    }

    /// Copies a shader into the open block, and returns what it stores with `StoreOutput`.
    fn body(&mut self, shader: &Shader, hooks: &mut impl Hooks) -> Result<Outputs, Error> {
        let (old, stage) = (shader.module.entry(), shader.interface.stage);
        let end = self.objects.iter().map(|object| object.start + object.bytes).max().unwrap_or(0);
        let shift = (end.next_multiple_of(8), self.objects.len() as u32);
        let promotes = self.context.options.tuning.has(Technique::Promote);
        let tables = if promotes { Tables::find(shader.module, &mut self.data) } else { Tables::default() };
        self.objects.extend(shader.module.objects.iter().enumerate().map(|(index, &object)| match tables.get(index) {
            Some(_) => Object { start: 0, bytes: 0, ..object },
            None => Object { start: object.start + shift.0, ..object },
        }));
        if self.stages.last() != Some(&stage) {
            self.stages.push(stage);
        }
        let (context, resources) = (self.context, &self.resources);
        let (mut outputs, waterfalls) = (Outputs::new(), Waterfalls::new(shader));
        let mut planes = ycbcr::Planes::default();
        let mut masks = fmask::Masks::default();
        Lowering { b: &mut self.b, context, resources, stage, shift }.share(shader, hooks, &mut outputs)?;
        rewrite(old, &mut self.b, |b, value, args| {
            let inst = &old[value];
            if matches!(inst.op, Op::FAdd | Op::FMul | Op::Extract | Op::Const) {
                return Ok(None);
            }
            if b.function().value_count() > gcnc_mir::MOST_INSTRUCTIONS {
                return Err(gcnc_mir::PassError::TooLarge(gcnc_mir::MOST_INSTRUCTIONS).into());
            }
            if inst.op.is_pure() && inst.op.level() == Level::Machine {
                return Ok(expand(b, inst, args, context.options));
            }
            let cx = &mut Lowering { b, context, resources, stage, shift };
            let replaced = match inst.op {
                Op::Descriptor => {
                    let index = cx.descriptor_index(args[0], waterfalls.varies(value));
                    if resources.has_companions {
                        planes.note(cx, value, inst.imm.into(), index)?;
                        masks.note(cx, value, inst.imm.into(), index);
                    }
                    Some(cx.descriptor(inst.imm.into(), index)?)
                }
                Op::Image if planes.converts(old, value)? => Some(planes.sample(cx, old, value, args)?),
                Op::Image if masks.remaps(old, value)? => masks.load(cx, &waterfalls, old, value, args)?,
                Op::LoadPush => Some(cx.push_constant(inst.ty, args[0])),
                Op::Builtin => BuiltIn::from_u32(inst.imm as u32).and_then(|builtin| {
                    let component = (inst.imm >> 32) as u32;
                    let found = cx.builtin(builtin, component).or_else(|| hooks.builtin(cx, builtin, component));
                    found.filter(|&found| cx.b.ty(found) == inst.ty)
                }),
                Op::StoreOutput => {
                    let Varying { location, component, .. } = inst.imm.into();
                    if cx.b.function()[args[0]].op != Op::Undef {
                        outputs.set(location, component, args[0]);
                    }
                    Some(args[0])
                }
                Op::LoadInput
                | Op::LoadArrayed
                | Op::LoadOutput
                | Op::StoreArrayed
                | Op::EmitVertex
                | Op::EndPrimitive
                | Op::Payload
                | Op::Barrier => hooks.operation(cx, inst, args, &mut outputs)?,
                Op::Load if let Some(table) = tables.of(inst) => Some(table.load(cx, inst.ty, args[0])),
                Op::Store if tables.of(inst).is_some() => Some(args[0]),
                Op::Load | Op::Store | Op::Atomic | Op::BufferSize | Op::Image | Op::ImageWrite => {
                    waterfalls.access(cx, value, inst, args)?
                }
                _ => expand(cx.b, inst, args, context.options),
            };
            if replaced.is_none() && inst.op.level() == Level::Shader {
                Err(unsupported(inst, stage))
            } else {
                Ok(replaced)
            }
        })?;
        if self.b.is_open() { Ok(outputs) } else { Err(Error::unsupported("a shader that never ends", self.b.place)) }
    }

    fn finish(self, inputs: Inputs, lds_bytes: u32, launch: Launch) -> Lowered {
        let mut module = Module::new(self.b.finish());
        module.objects = self.objects;
        let Resources { user_data, spilled, first_sgpr, .. } = self.resources;
        let fetch = self.fetch.map(|fetch| {
            let opening =
                if inputs.merged && fetch.opening == Opening::Plain { Opening::Merged } else { fetch.opening };
            Fetch { sgprs: inputs.sgprs, opening, ..fetch }
        });
        let inputs = Inputs { user_sgpr: first_sgpr, ..inputs };
        Lowered {
            module,
            stages: self.stages,
            wave: self.context.options.wave,
            inputs,
            lds_bytes,
            user_data,
            spilled,
            launch,
            data: self.data.words,
            fetch,
            export: None,
        }
    }
}

impl Lowering<'_> {
    /// Works out at a shader's start what several branches would each need. Sinking then finds it the latest place.
    fn share(&mut self, shader: &Shader, hooks: &mut impl Hooks, outputs: &mut Outputs) -> Result<(), Error> {
        let old = shader.module.entry();
        if old.has(Op::Branch) {
            self.b.emit(Op::CodeBase, Type::B64, &[], 0);
        }
        for &input in &shader.usage.repeated_inputs {
            let Some(operand) = old.constant(old.args(input)[0]) else { continue };
            let args = [self.b.u32(operand as u32)];
            self.b.place = old[input].place;
            hooks.operation(self, &old[input], &args, outputs)?;
        }
        Ok(())
    }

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
        let (pattern, lane) = (b.constant(ty, pattern), lane(b));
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

fn unsupported(inst: &Inst, stage: Stage) -> Error {
    let what = match inst.op {
        Op::Builtin => format!("built-in input {:?}", BuiltIn::from_u32(inst.imm as u32).unwrap_or(BuiltIn::Position)),
        Op::Image | Op::ImageWrite => match Image::from(inst.imm) {
            Image { action: ImageAction::Gather, offset: true, bias, lod, .. } if bias || lod => {
                "a gather with an offset and a bias or level".into()
            }
            image => format!("this image operation: {image:?}"),
        },
        op => format!("`{}` of {} bits", op.name(), inst.ty.bits()),
    };
    Error::unsupported(format!("{what} in a {} shader", stage.name()), inst.place)
}

fn sgpr(b: &mut Builder, number: u32) -> Value {
    b.emit(Op::ScalarArg, Type::B32, &[], number.into())
}

fn vgpr(b: &mut Builder, number: u32) -> Value {
    b.emit(Op::VectorArg, Type::B32, &[], number.into())
}

fn lane(b: &mut Builder) -> Value {
    b.emit(Op::LaneId, Type::B32, &[], 0)
}

/// A field of a dword.
fn field(b: &mut Builder, value: Value, low: u32, width: u32) -> Value {
    let args = [value, b.u32(low), b.u32(width)];
    b.emit(Op::UBfe, Type::B32, &args, 0)
}

/// `value * scale + addend`.
fn scaled(b: &mut Builder, value: Value, scale: u32, addend: Value) -> Value {
    let product = b.with(Op::Mul, value, scale.into());
    b.binary(Op::Add, product, addend)
}

/// Opens a block that runs if the condition holds, and returns the label after it. The condition is no constant.
fn begin_if(b: &mut Builder, condition: Value) -> Label {
    let (then, after) = (b.label(), b.label());
    b.branch(condition, then, after);
    b.start(then);
    after
}

/// Builds code that runs if a condition holds.
fn when(cx: &mut Lowering, condition: Value, build: impl FnOnce(&mut Lowering)) {
    let (then, after) = (cx.b.label(), cx.b.label());
    cx.b.branch(condition, then, after);
    if cx.b.start(then) {
        build(cx);
    }
    cx.b.start(after);
}

/// A value that is worked out only where a condition holds, and is `otherwise` elsewhere.
fn guarded(cx: &mut Lowering, condition: Value, otherwise: Value, build: impl FnOnce(&mut Lowering) -> Value) -> Value {
    let result = cx.b.variable(cx.b.ty(otherwise));
    cx.b.write(result, otherwise);
    when(cx, condition, |cx| {
        let value = build(cx);
        cx.b.write(result, value);
    });
    cx.b.read(result)
}

/// Exports the channels that are given.
fn export(b: &mut Builder, mut export: Export, channels: [Option<Value>; 4]) {
    let bits_each = 1 + usize::from(export.compressed);
    let given = (0..4 / bits_each).filter(|&index| channels[index].is_some());
    export.enable = given.map(|index| ((1 << bits_each) - 1) << (bits_each * index)).sum();
    let args = channels.map(|channel| channel.unwrap_or_else(|| b.undef(Type::B32)));
    b.emit(Op::Export, Type::VOID, &args, export.into());
}
