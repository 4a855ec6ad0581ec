//! Replaces what depends on the stage or the pipeline's state by machine-level operations, in one rewrite.

mod compute;
mod fragment;
mod image;
mod resources;
mod varyings;
mod vertex;

use gcnc_linker::Launch;
use gcnc_mir::attr::Varying;
use gcnc_mir::{Builder, Function, Inst, Level, Op, Type, Value, rewrite};
use gcnc_pipeline::{Interface, Layout, Stage, UserData};
use spirv::BuiltIn;

use crate::codegen::Config;
use crate::expand::expand;
use crate::{Error, Options};
use resources::Resources;
pub use varyings::Varyings;

/// A function that selection takes, and how its waves must be started.
pub struct Lowered {
    pub function: Function,
    pub config: Config,
    pub user_data: Vec<UserData>,
    pub launch: Launch,
}

/// What differs between the stages. `None` means that the stage does not have the thing.
trait StageAbi {
    /// The system SGPRs that follow the user SGPRs, and the input VGPRs.
    fn inputs(&self) -> (u32, u32);
    fn begin(&mut self, _: &mut Builder) {}
    fn builtin(&mut self, builder: &mut Builder, builtin: BuiltIn, component: u32) -> Option<Value>;
    fn input(&mut self, _: &mut Builder, _: Varying) -> Option<Value> {
        None
    }
    fn output(&mut self, _: Varying, _: Value) -> Option<()> {
        None
    }
    fn end(&mut self, builder: &mut Builder) -> Launch;
}

/// Lowers one shader.
pub fn lower(
    module: &gcnc_mir::Module,
    interface: &Interface,
    layout: &Layout,
    varyings: &Varyings,
    options: &Options,
) -> Result<Lowered, Error> {
    let old = module.entry();
    let resources = Resources::new(old, interface.stage, layout)?;
    let mut stage: Box<dyn StageAbi> = match interface.stage {
        Stage::Vertex => Box::new(vertex::Vertex::new(old, interface, &resources, varyings)?),
        Stage::Fragment => Box::new(fragment::Fragment::new(old, interface, &resources, varyings)),
        _ => Box::new(compute::Compute::new(
            interface,
            module.bytes(gcnc_mir::attr::Space::Workgroup),
            &resources,
            options,
        )?),
    };
    let mut builder = Builder::for_copy(old, &options.tuning);
    stage.begin(&mut builder);
    rewrite(old, &mut builder, |builder, value, args| {
        let inst = &old[value];
        let replaced = match inst.op {
            Op::Descriptor => resources.descriptor(builder, inst.imm.into(), args[0]),
            Op::LoadPush => resources.push_constant(builder, inst.ty, args[0]),
            Op::BufferSize => Some(builder.extract(args[0], 2)),
            Op::Builtin => BuiltIn::from_u32(inst.imm as u32).and_then(|builtin| match builtin {
                BuiltIn::SubgroupSize => Some(builder.u32(options.wave.lanes())),
                _ => stage.builtin(builder, builtin, (inst.imm >> 32) as u32),
            }),
            Op::LoadInput => stage.input(builder, inst.imm.into()).filter(|_| inst.ty == Type::B32),
            Op::StoreOutput if builder.ty(args[0]) != Type::B32 => None,
            Op::StoreOutput => stage.output(inst.imm.into(), args[0]).map(|()| args[0]),
            Op::Image | Op::ImageWrite => image::lower(builder, inst, args, interface.stage == Stage::Fragment),
            _ => expand(builder, inst, args, options.wave),
        };
        if replaced.is_none() && inst.op.level() == Level::Shader { Err(unsupported(inst)) } else { Ok(replaced) }
    })?;
    let launch = stage.end(&mut builder);
    let (system_sgprs, input_vgprs) = stage.inputs();
    let input_sgprs = resources.end_sgpr() + system_sgprs;
    let config = Config {
        options: options.clone(),
        fragment: interface.stage == Stage::Fragment,
        input_sgprs,
        input_vgprs,
        private_bytes: 0,
        scratch_descriptor: if interface.stage == Stage::Compute { 16 } else { 0 },
        scratch_offset_sgpr: if interface.stage == Stage::Vertex {
            vertex::SCRATCH_OFFSET_SGPR
        } else {
            input_sgprs - 1
        },
        global_table_sgpr: resources.first_sgpr,
    };
    drop(stage);
    Ok(Lowered { function: builder.finish(), config, user_data: resources.user_data, launch })
}

fn unsupported(inst: &Inst) -> Error {
    let builtin = |number: u32| BuiltIn::from_u32(number).map_or(number.to_string(), |builtin| format!("{builtin:?}"));
    let feature = match (inst.op, Varying::from(inst.imm)) {
        (Op::Builtin, _) => format!("built-in input {}", builtin(inst.imm as u32)),
        (Op::StoreOutput, varying) if varying.builtin => format!("built-in output {}", builtin(varying.location)),
        (Op::LoadInput | Op::StoreOutput, varying) => format!("this kind of input or output: {varying:?}"),
        (Op::Descriptor, _) => "a descriptor index that is not uniform".into(),
        (Op::Image | Op::ImageWrite, _) => format!("this image operation: {:?}", gcnc_mir::attr::Image::from(inst.imm)),
        (op, _) => format!("`{}` of {} bits", op.name(), inst.ty.bits()),
    };
    Error::Unsupported { feature, place: inst.place }
}

fn sgpr(builder: &mut Builder, number: u32) -> Value {
    builder.emit(Op::ScalarArg, Type::B32, &[], number.into())
}

fn vgpr(builder: &mut Builder, number: u32) -> Value {
    builder.emit(Op::VectorArg, Type::B32, &[], number.into())
}

/// A field of a dword.
fn field(builder: &mut Builder, value: Value, low: u32, width: u32) -> Value {
    let args = [value, builder.u32(low), builder.u32(width)];
    builder.emit(Op::UBfe, Type::B32, &args, 0)
}

/// Whether the function reads a built-in.
fn reads(function: &Function, builtin: BuiltIn) -> bool {
    function.values().any(|value| function[value].op == Op::Builtin && function[value].imm as u32 == builtin as u32)
}

/// Exports the channels that are given.
fn export(builder: &mut Builder, mut export: gcnc_mir::attr::Export, channels: [Option<Value>; 4]) {
    if !export.compressed {
        export.enable = (0..4).filter(|&index| channels[index].is_some()).map(|index| 1 << index).sum();
    }
    let args = channels.map(|channel| channel.unwrap_or_else(|| builder.undef(Type::B32)));
    builder.emit(Op::Export, Type::VOID, &args, export.into());
}
