//! Prints a module.

use std::fmt::{self, Display, Formatter};

use cranelift_entity::EntityRef;

use super::VERSION;
use super::notes::{Analysis, Notes};
use crate::{Function, Module, Op, Type, Unroll, Value};

const COMMENT_COLUMN: usize = 55;

/// With `{:#}`, each instruction also has its source place.
impl Display for Module {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.write_head(f)?;
        self.functions.iter().try_for_each(|function| function.fmt(f))
    }
}

impl Display for Function {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Printer::new(self).function(f, None)
    }
}

impl Module {
    /// The text, with comments: what some analyses find, and what `describe` says of each instruction's place.
    pub fn annotated(&self, analyses: &[Analysis], describe: impl Fn(u32) -> Option<String>) -> impl Display {
        let mut notes = Notes::of(self, analyses);
        for (function, notes) in self.functions.iter().zip(&mut notes) {
            function.values().for_each(|value| notes.values[value.index()].extend(describe(function[value].place)));
        }
        fmt::from_fn(move |f| {
            self.write_head(f)?;
            let mut functions = self.functions.iter().zip(&notes);
            functions.try_for_each(|(function, notes)| Printer::new(function).function(f, Some(notes)))
        })
    }

    fn write_head(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "mir {VERSION}")?;
        if let [x @ (1..), y, z] = self.workgroup_size {
            writeln!(f, "workgroup {x} {y} {z}")?;
        }
        self.objects
            .iter()
            .try_for_each(|object| writeln!(f, "object {:?} {} {}", object.space, object.start, object.bytes))
    }
}

fn line(f: &mut Formatter<'_>, text: impl Display, notes: Option<&Vec<String>>) -> fmt::Result {
    match notes.filter(|notes| !notes.is_empty()) {
        Some(notes) => writeln!(f, "{:COMMENT_COLUMN$} ; {}", text.to_string(), notes.join("; ").replace('\n', " ")),
        None => writeln!(f, "{text}"),
    }
}

pub(super) fn is_literal(op: Op) -> bool {
    matches!(op, Op::Const | Op::Undef)
}

fn has_name(function: &Function, value: Value) -> bool {
    let inst = &function[value];
    inst.op == Op::Call || inst.ty != Type::VOID && !is_literal(inst.op)
}

pub(super) struct Printer<'a> {
    function: &'a Function,
    /// Only values with a name count, so that text does not depend on the order of constants.
    numbers: Vec<u32>,
}

impl<'a> Printer<'a> {
    pub fn new(function: &'a Function) -> Self {
        let count = |next: &mut u32, value| Some(std::mem::replace(next, *next + u32::from(has_name(function, value))));
        Printer { function, numbers: function.values().scan(0, count).collect() }
    }

    /// A value as an operand shows it.
    pub fn name(&self, value: Value) -> String {
        fmt::from_fn(|f| self.operand(f, value)).to_string()
    }

    fn function(&self, f: &mut Formatter<'_>, notes: Option<&Notes>) -> fmt::Result {
        let (function, places) = (self.function, f.alternate());
        writeln!(f)?;
        line(
            f,
            if function.strict_floats { "function strict" } else { "function" },
            notes.map(|notes| &notes.function),
        )?;
        for block in function.blocks() {
            let data = &function[block];
            let hint = match data.unroll {
                Unroll::Default => String::new(),
                Unroll::More => " unroll more".into(),
                Unroll::Less => " unroll less".into(),
                Unroll::Threshold(threshold) => format!(" unroll {threshold}"),
            };
            line(f, format_args!("{block}:{hint}"), notes.map(|notes| &notes.blocks[block.index()]))?;
            for value in data.values().filter(|&value| !is_literal(function[value].op)) {
                let text = fmt::from_fn(|f| {
                    self.instruction(f, value)?;
                    if value == data.terminator() && !data.succs.is_empty() {
                        f.write_str(" ->")?;
                        data.succs.iter().try_for_each(|succ| write!(f, " {succ}"))?;
                    }
                    if places { write!(f, " @{}", function[value].place) } else { Ok(()) }
                });
                line(f, text, notes.map(|notes| &notes.values[value.index()]))?;
            }
        }
        Ok(())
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
