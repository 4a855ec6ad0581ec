//! MIR text in the place of a SPIR-V module.

use gcnc_frontend::LineMap;
use gcnc_mir::attr::{Descriptor, DescriptorKind};
use gcnc_mir::{Function, Module, Op, Value};
use gcnc_pipeline::{Binding, DescriptorType, Interface, SourceFile, Stage};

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

/// Whether only lowering can know the operands or the immediate that the operation needs.
fn is_lowered(op: Op) -> bool {
    use Op::*;
    matches!(op, Symbol | ScalarArg | VectorArg | ProgramCounter | FirstLanes | Interp | InterpFlat | Export)
        || matches!(op, SendMessage | Mimg | MimgWrite | RingStore | HandOver)
        || matches!(op, FormatLoad | VertexLoad | FormatStore | FormatAtomic)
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
        if interface.stage == Stage::Compute && module.workgroup_size.contains(&0) {
            return Err(Error::invalid("MIR needs a line `workgroup X Y Z`, or a line `interface stage \"Fragment\"`"));
        }
        for (function, value) in module.functions.iter().flat_map(|code| code.values().map(move |value| (code, value)))
        {
            let inst = &function[value];
            if is_lowered(inst.op) {
                let cause = format!("`{}` comes from lowering, and a compile takes MIR from before it", inst.op.name());
                return Err(at_line(inst.place.wrapping_sub(offset), &cause));
            }
            self.declare(function, value, &mut interface).ok_or_else(|| {
                at_line(
                    inst.place.wrapping_sub(offset),
                    &"an index that is no constant needs an `interface` line for its size",
                )
            })?;
        }
        Ok((module, interface))
    }

    /// Text that declares no bindings or no push constants gets those that it uses.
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
