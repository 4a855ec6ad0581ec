//! The names of enumerants and mask bits.

use rspirv::grammar::{INSTRUCTION_TABLE, OperandKind};
use spirv::Decoration;

/// Looks a name up as it is, and then without the suffix of the extension that it came from.
pub fn with_aliases<T>(name: &str, find: impl Fn(&str) -> Option<T>) -> Option<T> {
    find(name).or_else(|| find(["KHR", "EXT", "GOOGLE"].iter().find_map(|suffix| name.strip_suffix(suffix))?))
}

/// The kind of a decoration's parameter.
pub fn parameter(decoration: u32) -> OperandKind {
    match Decoration::from_u32(decoration) {
        Some(Decoration::BuiltIn) => OperandKind::BuiltIn,
        Some(Decoration::FPRoundingMode) => OperandKind::FPRoundingMode,
        Some(Decoration::FPFastMathMode) => OperandKind::FPFastMathMode,
        Some(Decoration::LinkageAttributes) => OperandKind::LinkageType,
        _ => OperandKind::LiteralInteger,
    }
}

pub fn value(kind: OperandKind, name: &str) -> Option<u32> {
    let is_named = |flag: &str| flag.replace('_', "").eq_ignore_ascii_case(name);
    macro_rules! look_up {
        ($($choice:ident)*; $($mask:ident)*) => {
            match kind {
                $(OperandKind::$choice => name.parse::<spirv::$choice>().ok().map(|value| value as u32),)*
                $(OperandKind::$mask if name == "None" => Some(0),
                OperandKind::$mask => spirv::$mask::all().iter_names().find(|flag| is_named(flag.0)).map(|flag| flag.1.bits()),)*
                OperandKind::Dim => format!("Dim{name}").parse::<spirv::Dim>().ok().map(|dim| dim as u32),
                OperandKind::LiteralSpecConstantOpInteger => INSTRUCTION_TABLE.iter().find(|inst| inst.opname == name).map(|inst| inst.opcode as u32),
                _ => None,
            }
        };
    }
    look_up!(
        SourceLanguage ExecutionModel AddressingModel MemoryModel ExecutionMode StorageClass ImageFormat FPRoundingMode
        AccessQualifier Decoration BuiltIn GroupOperation Capability PackedVectorFormat LinkageType;
        ImageOperands FPFastMathMode SelectionControl LoopControl FunctionControl MemoryAccess
    )
}
