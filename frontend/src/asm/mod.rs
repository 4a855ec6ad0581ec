//! Assembles SPIR-V's text form.

mod literal;
mod names;

use std::collections::HashMap;

use rspirv::grammar::{INSTRUCTION_TABLE, Instruction, OperandKind, OperandQuantifier, ext_inst_table};
use spirv::Op;

use literal::{Number, tokens};

/// Why a text did not assemble.
#[derive(Debug, thiserror::Error)]
#[error("line {line}: cannot assemble `{token}`")]
pub struct Error {
    line: usize,
    token: String,
}

#[derive(Default)]
struct Assembler<'a> {
    ids: HashMap<&'a str, u32>,
    /// The kind of number that each numeric type, and each value of one, holds.
    numbers: HashMap<u32, Number>,
    /// The name of each set of extended instructions.
    sets: HashMap<u32, &'a str>,
    words: Vec<u32>,
}

/// Assembles a module of SPIR-V 1.`minor`. Ids are numbered in the order of their first mention.
pub fn assemble(text: &str, minor: u8) -> Result<Vec<u32>, Error> {
    assemble_lines(text, minor).map(|(words, _)| words)
}

/// The same, with debug information that refers to the text as the file `name`, unless the module has its own.
pub fn assemble_with_lines(text: &str, minor: u8, name: &str) -> Result<Vec<u32>, Error> {
    let file = gcnc_pipeline::SourceFile { name: name.into(), text: text.into() };
    assemble_lines(text, minor).map(|(words, lines)| crate::lines::mark_lines(words, &lines, file))
}

/// The module, and the line of each of its instructions.
fn assemble_lines(text: &str, minor: u8) -> Result<(Vec<u32>, Vec<usize>), Error> {
    let grammar: HashMap<&str, &Instruction> = INSTRUCTION_TABLE.iter().map(|inst| (inst.opname, inst)).collect();
    let (lines, tokens): (Vec<usize>, Vec<&str>) = tokens(text.trim_start_matches('\u{feff}')).unzip();
    let is_opcode = |token: &str| token.strip_prefix("Op").is_some_and(|name| name.starts_with(char::is_uppercase));
    let starts = |at: usize| is_opcode(tokens[at]) || tokens.get(at + 1) == Some(&"=");
    let mut assembler = Assembler {
        words: vec![spirv::MAGIC_NUMBER, 1 << 16 | u32::from(minor) << 8, 0, 0, 0],
        ..Assembler::default()
    };
    let (mut at, mut origins) = (0, Vec::new());
    while at < tokens.len() {
        let result = (tokens.get(at + 1) == Some(&"=")).then_some(tokens[at]);
        let first = (at + 2 * usize::from(result.is_some())).min(tokens.len() - 1);
        let end = (first + 1..tokens.len()).find(|&at| starts(at)).unwrap_or(tokens.len());
        let fail = |token: &str| Error { line: lines[at], token: token.into() };
        let name = tokens[first].strip_prefix("Op").unwrap_or_default();
        let inst = names::with_aliases(name, |name| grammar.get(name)).ok_or_else(|| fail(tokens[first]))?;
        assembler
            .instruction(inst, result, &tokens[first + 1..end])
            .map_err(|token| fail(token.unwrap_or(tokens[first])))?;
        origins.push(lines[at]);
        at = end;
    }
    assembler.words[3] = assembler.ids.len() as u32 + 1;
    Ok((assembler.words, origins))
}

impl<'a> Assembler<'a> {
    fn id(&mut self, name: &'a str) -> u32 {
        let next = self.ids.len() as u32 + 1;
        *self.ids.entry(name).or_insert(next)
    }

    /// An error has the token at fault, if it is an operand.
    fn instruction(
        &mut self,
        inst: &Instruction,
        result: Option<&'a str>,
        operands: &[&'a str],
    ) -> Result<(), Option<&'a str>> {
        let start = self.words.len();
        self.words.push(0);
        let (mut tokens, mut kind) = (operands.iter().copied(), OperandKind::LiteralInteger);
        for operand in inst.operands {
            if operand.kind == OperandKind::IdResult {
                let id = self.id(result.ok_or(None)?);
                self.words.push(id);
                continue;
            }
            let Some(token) = tokens.next() else {
                if operand.quantifier == OperandQuantifier::One { return Err(None) } else { break }
            };
            kind = operand.kind;
            self.operand(inst.opcode, start, kind, token).ok_or(token)?;
        }
        if result.is_some() && inst.operands.iter().all(|operand| operand.kind != OperandKind::IdResult) {
            return Err(result);
        }
        // What is left repeats the last operand, or is the parameters of an enumerant.
        let is_closed = inst.operands.last().is_none_or(|last| {
            last.quantifier == OperandQuantifier::One && matches!(last.kind, OperandKind::IdRef | OperandKind::IdResult)
        });
        let parameter =
            if kind == OperandKind::Decoration { names::parameter(self.words[self.words.len() - 1]) } else { kind };
        for token in tokens {
            self.operand(inst.opcode, start, parameter, token).filter(|()| !is_closed).ok_or(token)?;
        }
        let length = u16::try_from(self.words.len() - start).map_err(|_| None)?;
        self.words[start] = u32::from(length) << 16 | inst.opcode as u32;
        let typed = inst.operands.first().is_some_and(|operand| operand.kind == OperandKind::IdResultType);
        match (inst.opcode, &self.words[start + 1..]) {
            (Op::TypeInt, &[id, bits, signed]) => {
                _ = self.numbers.insert(id, Number::Integer { bits, signed: signed != 0 })
            }
            (Op::TypeFloat, &[id, bits]) => _ = self.numbers.insert(id, Number::Float { bits }),
            (Op::ExtInstImport, &[id, ..]) => {
                self.sets.extend(operands.first().map(|name| (id, name.trim_matches('"'))))
            }
            (_, &[ty, id, ..]) if typed => self.numbers.extend(self.numbers.get(&ty).map(|&number| (id, number))),
            _ => {}
        }
        Ok(())
    }

    fn operand(&mut self, op: Op, start: usize, kind: OperandKind, token: &'a str) -> Option<()> {
        let word = match token.as_bytes()[0] {
            b'%' => self.id(token),
            b'"' => return literal::string(token, &mut self.words),
            _ if matches!(op, Op::Constant | Op::SpecConstant | Op::Switch) => {
                return self.numbers.get(self.words.get(start + 1)?)?.parse(token, &mut self.words);
            }
            b'0'..=b'9' | b'-' if kind != OperandKind::Dim => {
                return Number::Integer { bits: 32, signed: true }.parse(token, &mut self.words);
            }
            _ if kind == OperandKind::LiteralExtInstInteger => {
                // A set's name may end in a version that its grammar does not have.
                let set = *self.sets.get(self.words.last()?)?;
                let table = ext_inst_table(set).or_else(|| ext_inst_table(set.rsplit_once('.')?.0))?;
                table.iter().find(|inst| inst.opname == token)?.opcode.into()
            }
            // The enumerants of debug information mean nothing to a compile, and all become zero.
            _ if op == Op::ExtInst && self.sets.get(self.words.get(start + 3)?)?.contains("DebugInfo") => 0,
            _ => token
                .split('|')
                .try_fold(0, |all, name| Some(all | names::with_aliases(name, |name| names::value(kind, name))?))?,
        };
        self.words.push(word);
        Some(())
    }
}
