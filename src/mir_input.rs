//! MIR text in the place of a SPIR-V module.

use std::ops::RangeInclusive;

use gcnc_frontend::LineMap;
use gcnc_mir::attr::{self, Combine, Descriptor, DescriptorKind, ImageAction, Varying};
use gcnc_mir::{Function, Module, Op, Type, Value};
use gcnc_pipeline::{
    Binding, Capture, DescriptorType, Feedback, FeedbackBuffer, Interface, SourceFile, Stage, location,
};

use crate::{Error, Shader};

/// A shader as MIR from before lowering. The places in its errors are lines.
#[derive(Clone, Debug)]
pub struct MirInput {
    /// The text.
    pub file: SourceFile,
    /// What its `interface` lines say.
    pub interface: Interface,
}

impl std::hash::Hash for MirInput {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        self.file.hash(hasher);
    }
}

/// What lowering relies on besides what the verifier checks, since the front end makes sure of it.
fn interface_fault(interface: &Interface) -> Option<&'static str> {
    let modes = interface.geometry;
    let mut locations = interface.inputs.iter().chain(&interface.outputs);
    let is_captured_badly = |buffer: &FeedbackBuffer| {
        let is_absent = |at: &Capture| at.location >= location::COUNT || at.component > 3 || at.offset >= buffer.stride;
        buffer.stream > 3 || buffer.stride > Feedback::LARGEST_STRIDE || buffer.captures.iter().any(is_absent)
    };
    match interface.stage {
        _ if interface.feedback.iter().flat_map(|feedback| &feedback.buffers).any(is_captured_badly) => {
            Some("transform feedback has a stream, a stride, an offset or a location that is out of range")
        }
        Stage::Compute | Stage::Task | Stage::Mesh if interface.workgroup_size.contains(&0) => {
            Some("MIR needs a line `workgroup X Y Z`, or a line such as `interface stage \"Fragment\"`")
        }
        Stage::Geometry if !(1..=6).contains(&modes.input_vertices) || modes.invocations == 0 => {
            Some("a geometry shader needs `interface geometry`, with 1 to 6 input vertices and an invocation")
        }
        _ => {
            locations.any(|at| at.location >= location::COUNT || at.dwords > 4).then_some("a location is out of range")
        }
    }
}

/// The same for an instruction. `stores_count` says whether outputs that are stored there reach the next stage.
fn instruction_fault(function: &Function, value: Value, stores_count: bool) -> Option<&'static str> {
    use Op::*;
    let inst = &function[value];
    match inst.op {
        Symbol | ScalarArg | VectorArg | CodeBase | DataAddress | KeepLanes | FirstLanes | Interp | InterpFlat
        | Export | Counter | OrderedAdd | SendMessage | Mimg | MimgWrite | RingStore | HandOver | FormatLoad
        | VertexLoad | FormatStore | FormatAtomic => {
            Some("comes from lowering, and a compile takes MIR from before it")
        }
        LoadInput | StoreOutput if Varying::from(inst.imm).location >= location::COUNT => Some("has no such location"),
        StoreOutput if !stores_count => {
            Some("must be in the entry point's last block, or before an `emitvertex` in its own")
        }
        Image | ImageWrite if !is_typed_image(function, value) => Some("does not have the operands of its action"),
        Descriptor if inst.ty != descriptor_type(inst.imm.into()) => Some("does not have the type of its kind"),
        LoadPush if !(8..=128).contains(&inst.ty.bits()) => Some("has a type that push constants cannot have"),
        FCmp if inst.imm > attr::relation::ANY => Some("has no such relation"),
        QuadPermute if inst.imm > 0xff => Some("has no such lanes"),
        EmitVertex | EndPrimitive | Derivative if inst.imm > 3 => Some("has an immediate above 3"),
        Builtin if inst.imm >> 32 > 3 => Some("has no such component"),
        _ => None,
    }
}

fn descriptor_type(descriptor: Descriptor) -> Type {
    Type::tuple(if descriptor.kind == DescriptorKind::Image { 8 } else { 4 })
}

/// An image operation has its descriptor, then any sampler or data, and then dwords.
fn is_typed_image(function: &Function, value: Value) -> bool {
    let (inst, image) = (&function[value], attr::Image::from(function[value].imm));
    let (short, dwords) =
        (Type::tuple(4), |counts: RangeInclusive<usize>| counts.map(Type::tuple).any(|ty| ty == inst.ty));
    let (op, second, result_fits) = match image.action {
        ImageAction::Store => (Op::ImageWrite, vec![short], inst.ty == Type::VOID),
        ImageAction::Atomic => {
            (Op::ImageWrite, vec![inst.ty; 1 + usize::from(image.combine == Combine::CompareSwap)], dwords(1..=2))
        }
        ImageAction::Sample | ImageAction::Gather | ImageAction::Lod => (Op::Image, vec![short], dwords(1..=5)),
        _ => (Op::Image, Vec::new(), dwords(1..=5)),
    };
    let is_query = matches!(image.action, ImageAction::Size | ImageAction::Levels | ImageAction::Samples);
    let descriptor = if image.dim == attr::Dim::Buffer { short } else { Type::tuple(8) };
    let args = function.args(value);
    let wanted = [descriptor].into_iter().chain(second.iter().copied()).chain(std::iter::repeat(Type::B32));
    inst.op == op
        && result_fits
        && args.len() > second.len() + usize::from(!is_query)
        && args.iter().zip(wanted).all(|(&arg, ty)| function[arg].ty == ty)
}

impl MirInput {
    /// It as a shader.
    pub fn shader(&self) -> Shader<'_> {
        Shader { mir: Some(self), ..Shader::new(&[]) }
    }

    pub(crate) fn read(&self, lines: Option<&mut LineMap>) -> Result<(Module, Interface), Error> {
        let offset = lines.map_or(0, |lines| lines.add_text(self.file.clone(), "main"));
        let at_line = |line: u32, cause: &dyn std::fmt::Display| {
            let mut error = Error::invalid(format!("line {line}: {cause}"));
            error.place = Some(line);
            error
        };
        let module = gcnc_mir::parse_numbered(&self.file.text, offset)
            .map_err(|error| at_line(error.line as u32, &error.cause))?;
        let mut interface = self.interface.clone();
        interface.workgroup_size = module.workgroup_size;
        if let Some(fault) = interface_fault(&interface) {
            return Err(Error::invalid(fault));
        }
        for (function, block) in module.functions.iter().flat_map(|code| code.blocks().map(move |block| (code, block)))
        {
            let data = &function[block];
            let is_last = std::ptr::eq(function, module.entry()) && data.succs.is_empty();
            let last_emit = data.values().rfind(|&value| function[value].op == Op::EmitVertex);
            for value in data.values() {
                let undeclared = || "has an index that is no constant, so an `interface` line must give the size";
                let fault = instruction_fault(function, value, is_last || Some(value) < last_emit)
                    .or_else(|| self.declare(function, value, &mut interface).is_none().then(undeclared));
                if let (Some(fault), inst) = (fault, &function[value]) {
                    return Err(at_line(
                        inst.place.wrapping_sub(offset),
                        &format_args!("`{}` {fault}", inst.op.name()),
                    ));
                }
            }
        }
        Ok((module, interface))
    }

    /// Text that declares no bindings or no push constants gets those that it uses, if their indices are constants.
    fn declare(&self, function: &Function, value: Value, interface: &mut Interface) -> Option<()> {
        let inst = &function[value];
        let after_operand = |size: u32| Some((function.constant(function.args(value)[0])? as u32).saturating_add(size));
        match inst.op {
            Op::LoadPush if self.interface.push_constant_bytes == 0 => {
                interface.push_constant_bytes =
                    interface.push_constant_bytes.max(after_operand(4 * inst.ty.dwords() as u32)?);
            }
            Op::Descriptor if self.interface.bindings.is_empty() => {
                let (Descriptor { set, binding, kind, .. }, count) = (inst.imm.into(), after_operand(1)?);
                let ty = match kind {
                    DescriptorKind::Buffer | DescriptorKind::TexelBuffer => DescriptorType::Buffer,
                    DescriptorKind::Image => DescriptorType::Image,
                    DescriptorKind::Sampler => DescriptorType::Sampler,
                };
                match interface.bindings.iter_mut().find(|known| (known.set, known.binding) == (set, binding)) {
                    Some(known) => {
                        known.count = known.count.max(count);
                        known.ty = if known.ty == ty { ty } else { DescriptorType::CombinedImageSampler };
                    }
                    None => interface.bindings.push(Binding { set, binding, ty, count }),
                }
            }
            _ => {}
        }
        Some(())
    }
}
