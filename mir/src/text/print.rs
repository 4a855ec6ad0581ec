//! Prints a module.

use std::fmt::{self, Display, Formatter};

use cranelift_entity::EntityRef;

use super::VERSION;
use crate::{Function, Module, Op, Type, Unroll, Value};

/// With `{:#}`, each instruction also has its source place.
impl Display for Module {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "mir {VERSION}")?;
        if let [x @ (1..), y, z] = self.workgroup_size {
            writeln!(f, "workgroup {x} {y} {z}")?;
        }
        for object in &self.objects {
            writeln!(f, "object {:?} {} {}", object.space, object.start, object.bytes)?;
        }
        self.functions.iter().try_for_each(|function| function.fmt(f))
    }
}

impl Display for Function {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "\nfunction{}", if self.strict_floats { " strict" } else { "" })?;
        let printer = Printer::new(self);
        for block in self.blocks() {
            match self[block].unroll {
                Unroll::Default => writeln!(f, "{block}:")?,
                Unroll::More => writeln!(f, "{block}: unroll more")?,
                Unroll::Less => writeln!(f, "{block}: unroll less")?,
                Unroll::Threshold(threshold) => writeln!(f, "{block}: unroll {threshold}")?,
            }
            for value in self[block].values().filter(|&value| !is_literal(self[value].op)) {
                printer.instruction(f, value)?;
                if value == self[block].terminator() && !self[block].succs.is_empty() {
                    f.write_str(" ->")?;
                    self[block].succs.iter().try_for_each(|succ| write!(f, " {succ}"))?;
                }
                if f.alternate() {
                    write!(f, " @{}", self[value].place)?;
                }
                writeln!(f)?;
            }
        }
        Ok(())
    }
}

fn is_literal(op: Op) -> bool {
    matches!(op, Op::Const | Op::Undef)
}

fn has_name(function: &Function, value: Value) -> bool {
    let inst = &function[value];
    inst.op == Op::Call || inst.ty != Type::VOID && !is_literal(inst.op)
}

struct Printer<'a> {
    function: &'a Function,
    /// Only values with a name count, so that text does not depend on the order of constants.
    numbers: Vec<u32>,
}

impl<'a> Printer<'a> {
    fn new(function: &'a Function) -> Self {
        let count = |next: &mut u32, value| Some(std::mem::replace(next, *next + u32::from(has_name(function, value))));
        Printer { function, numbers: function.values().scan(0, count).collect() }
    }

    fn instruction(&self, f: &mut Formatter<'_>, value: Value) -> fmt::Result {
        let inst = &self.function[value];
        f.write_str("    ")?;
        if has_name(self.function, value) {
            write!(f, "%{} = ", self.numbers[value.index()])?;
        }
        f.write_str(inst.op.name())?;
        if inst.ty != Type::VOID {
            write!(f, ".{}", inst.ty.bits())?;
        }
        for (index, &arg) in self.function.args(value).iter().enumerate() {
            f.write_str(if index == 0 { " " } else { ", " })?;
            self.operand(f, arg)?;
        }
        if inst.imm == 0 {
            return Ok(());
        }
        let (mut rest, mut separator) = (inst.imm, " {");
        for field in inst.op.fields() {
            let bits = rest & Type(field.bits as u16).mask();
            rest = rest.checked_shr(field.bits).unwrap_or(0);
            match field.choices.get(bits as usize) {
                _ if bits == 0 => continue,
                _ if field.name.is_empty() => write!(f, "{separator}{bits}")?,
                _ if field.bits == 1 => write!(f, "{separator}{}", field.name)?,
                Some(choice) => write!(f, "{separator}{}={choice}", field.name)?,
                None => write!(f, "{separator}{}={bits}", field.name)?,
            }
            separator = " ";
        }
        f.write_str(if separator == " " { "}" } else { "" })
    }

    fn operand(&self, f: &mut Formatter<'_>, value: Value) -> fmt::Result {
        let inst = &self.function[value];
        match (inst.op, inst.imm) {
            (Op::Const, bits) if inst.ty == Type::BOOL => return write!(f, "{}", bits != 0),
            (Op::Const, bits @ ..0x1000) => write!(f, "{bits}")?,
            (Op::Const, bits) => write!(f, "{bits:#x}")?,
            (Op::Undef, _) => f.write_str("undef")?,
            _ => return write!(f, "%{}", self.numbers[value.index()]),
        }
        if inst.ty == Type::B32 { Ok(()) } else { write!(f, ":{}", inst.ty.bits()) }
    }
}
