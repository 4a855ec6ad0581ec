//! Reads a module's words as a stream, and indexes its decorations and functions.

use spirv::{Decoration, Op};

use super::{Error, Result};

const HEADER_WORDS: usize = 5;
/// SPIR-V's own limit on the id bound.
const MOST_IDS: usize = 1 << 22;
/// The member number of a decoration on the id itself.
const WHOLE: u32 = u32::MAX;

/// An instruction.
#[derive(Clone, Copy)]
pub struct Inst<'a> {
    pub op: Op,
    pub operands: &'a [u32],
    pub place: u32,
}

impl<'a> Inst<'a> {
    /// An operand, or zero, which is no id, if it is missing.
    pub fn word(self, index: usize) -> u32 {
        self.operands.get(index).copied().unwrap_or(0)
    }

    /// The operands from one on.
    pub fn from(self, index: usize) -> &'a [u32] {
        self.operands.get(index..).unwrap_or(&[])
    }

    /// The string that starts at an operand.
    pub fn text(self, index: usize) -> Vec<u8> {
        self.from(index).iter().flat_map(|word| word.to_le_bytes()).take_while(|&byte| byte != 0).collect()
    }
}

pub struct Module<'a> {
    pub bound: usize,
    /// Every instruction but debug ones, decorations, and those of non-semantic sets.
    pub insts: Vec<Inst<'a>>,
    /// By id: the index of a function's or label's instruction.
    positions: Vec<u32>,
    /// Target, member, decoration and value, sorted.
    decorations: Vec<[u32; 4]>,
    pub glsl_set: u32,
}

impl<'a> Module<'a> {
    pub fn read(words: &'a [u32]) -> Result<Self> {
        let invalid = |place: usize, cause| Error::Invalid { place: place as u32, cause };
        if words.len() < HEADER_WORDS || words[0] != spirv::MAGIC_NUMBER {
            return Err(invalid(0, "the header is missing"));
        }
        let bound =
            Some(words[3] as usize).filter(|&bound| bound <= MOST_IDS).ok_or(invalid(3, "the id bound is too high"))?;
        let insts = Vec::with_capacity(words.len() / 4);
        let mut module =
            Module { bound, insts, positions: vec![0; bound], decorations: Vec::new(), glsl_set: u32::MAX };
        let mut ignored_sets = Vec::new();
        let mut at = HEADER_WORDS;
        while let Some(&first) = words.get(at) {
            let operands = words
                .get(at + 1..at + (first >> 16) as usize)
                .ok_or(invalid(at, "an instruction has a wrong length"))?;
            let unknown = || Error::Unsupported { place: at as u32, feature: format!("opcode {}", first & 0xffff) };
            let inst = Inst { op: Op::from_u32(first & 0xffff).ok_or_else(unknown)?, operands, place: at as u32 };
            match inst.op {
                Op::Nop
                | Op::Source
                | Op::SourceContinued
                | Op::SourceExtension
                | Op::Name
                | Op::MemberName
                | Op::String => {}
                Op::Line
                | Op::NoLine
                | Op::ModuleProcessed
                | Op::DecorateId
                | Op::DecorateString
                | Op::MemberDecorateString => {}
                Op::Extension | Op::MemoryModel => {}
                Op::ExtInst | Op::ExtInstWithForwardRefsKHR if ignored_sets.contains(&inst.word(2)) => {}
                Op::ExtInstImport => match inst.text(1) {
                    name if name == b"GLSL.std.450" => module.glsl_set = inst.word(0),
                    name if name.starts_with(b"NonSemantic.") || name.windows(9).any(|part| part == b"DebugInfo") => {
                        ignored_sets.push(inst.word(0))
                    }
                    _ => {}
                },
                Op::Decorate => module.decorations.push([inst.word(0), WHOLE, inst.word(1), inst.word(2)]),
                Op::MemberDecorate => module.decorations.push([0, 1, 2, 3].map(|index| inst.word(index))),
                _ => {
                    if matches!(inst.op, Op::Function | Op::Label) {
                        let position = module.positions.get_mut(inst.word((inst.op == Op::Function).into()) as usize);
                        *position.ok_or(invalid(at, "an id is out of bounds"))? = module.insts.len() as u32;
                    }
                    module.insts.push(inst);
                }
            }
            at += 1 + operands.len();
        }
        module.decorations.sort_unstable();
        Ok(module)
    }

    /// The instructions from a function's or label's own one on.
    pub fn code(&self, id: u32, op: Op) -> Option<&[Inst<'a>]> {
        let code = &self.insts[*self.positions.get(id as usize)? as usize..];
        (code.first()?.op == op).then_some(code)
    }

    /// Whether it declares that descriptor indices may differ between lanes.
    pub fn allows_non_uniform(&self) -> bool {
        let mut capabilities = self.insts.iter().take_while(|inst| inst.op == Op::Capability);
        capabilities.any(|inst| inst.word(0) == spirv::Capability::ShaderNonUniform as u32)
    }

    pub fn member(&self, id: u32, member: u32, decoration: Decoration) -> Option<u32> {
        let found = self.decorations.binary_search_by(|entry| entry[..3].cmp(&[id, member, decoration as u32]));
        found.ok().map(|index| self.decorations[index][3])
    }

    pub fn decoration(&self, id: u32, decoration: Decoration) -> Option<u32> {
        self.member(id, WHOLE, decoration)
    }

    pub fn has(&self, id: u32, decoration: Decoration) -> bool {
        self.decoration(id, decoration).is_some()
    }
}
