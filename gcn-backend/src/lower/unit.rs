//! Builds a hardware stage, and copies shaders into it.

use gcnc_linker::{Fetch, Launch, Opening};
use gcnc_mir::attr::{Image, ImageAction, Varying};
use gcnc_mir::{Builder, Inst, Level, Module, Object, Op, Technique, Type, rewrite};
use gcnc_pipeline::{Stage, UserData};
use spirv::BuiltIn;

use super::resources::Resources;
use super::tables::{Data, Tables};
use super::waterfall::Waterfalls;
use super::{Context, Hooks, Inputs, Lowered, Lowering, Outputs, Shader, fmask, ycbcr};
use crate::Error;
use crate::expand::expand;

/// A hardware stage being built.
pub struct Unit<'a> {
    pub b: Builder,
    pub context: Context<'a>,
    pub resources: Resources,
    pub objects: Vec<Object>,
    pub data: Data,
    pub fetch: Option<Fetch>,
    pub stages: Vec<Stage>,
}

impl<'a> Unit<'a> {
    /// Starts a stage that will run these shaders, with its user SGPRs from `first_sgpr` on.
    pub(super) fn new(context: Context<'a>, shaders: &[&Shader], first_sgpr: u32) -> Result<Self, Error> {
        Unit::with_user_data(context, shaders, first_sgpr, &[])
    }

    /// The same, with user data that the stage needs for itself.
    pub(super) fn with_user_data(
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
    pub(super) fn has_prolog(&self) -> bool {
        let is_open = self.context.relocatable && self.context.state.vertex_input.is_none();
        is_open && self.resources.number(UserData::VertexBuffers).is_some()
    }

    pub(super) fn cx(&mut self) -> Lowering<'_> {
        let stage = self.stages.last().copied().unwrap_or(Stage::Vertex);
        Lowering { b: &mut self.b, context: self.context, resources: &self.resources, stage, shift: (0, 0) }
    }

    /// Copies a shader into the open block, and returns what it stores with `StoreOutput`.
    pub(super) fn body(&mut self, shader: &Shader, hooks: &mut impl Hooks) -> Result<Outputs, Error> {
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
                // It has been moved ahead of a test that fails.
                Op::LoadPush
                    if cx.b.function().constant(args[0]) >= Some(shader.interface.push_constant_bytes.into()) =>
                {
                    Some(cx.b.undef(inst.ty))
                }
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

    pub(super) fn finish(self, inputs: Inputs, lds_bytes: u32, launch: Launch) -> Lowered {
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
