//! Reads a module's words as a stream, and indexes its decorations, functions and blocks.

use std::sync::LazyLock;

use rustc_hash::FxHashSet;
use smallvec::SmallVec;
use spirv::{Decoration, Op};

use super::decorations::Decorations;
use super::{Error, Result};
use crate::limits;

const HEADER_WORDS: usize = 5;

/// An instruction.
#[derive(Clone, Copy)]
pub struct Inst<'a> {
    pub op: Op,
    pub operands: &'a [u32],
    pub place: u32,
}

impl<'a> Inst<'a> {
    /// An operand, or zero, which is no id, if it is missing.
    #[inline]
    pub fn word(self, index: usize) -> u32 {
        self.operands.get(index).copied().unwrap_or(0)
    }

    /// The operands from one on.
    #[inline]
    pub fn from(self, index: usize) -> &'a [u32] {
        self.operands.get(index..).unwrap_or(&[])
    }

    /// The string that starts at an operand.
    pub fn text(self, index: usize) -> SmallVec<[u8; 64]> {
        self.from(index).iter().flat_map(|word| word.to_le_bytes()).take_while(|&byte| byte != 0).collect()
    }
}

/// A set of extended instructions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Set {
    Glsl,
    TrinaryMinMax,
    Ballot,
    Gcn,
    VertexParameter,
    Printf,
    /// Its instructions mean nothing to the code.
    Ignored,
}

/// What is known of an id before translation. Zero stands for nothing.
#[derive(Clone, Copy, Default)]
struct Entry {
    /// For a function, string or label: the index of its instruction, and for a label that of its block's terminator.
    first: u32,
    last: u32,
    decorations: u32,
    /// The last of its members' decorations.
    members: u32,
}

/// A decoration of a member, and the index of its struct's previous one.
#[derive(Clone, Copy)]
struct MemberDecoration {
    member: u32,
    decoration: Decoration,
    value: u32,
    previous: u32,
}

pub struct Module<'a> {
    pub bound: usize,
    /// Every instruction but debug ones, decorations, and those of ignored sets.
    pub insts: Vec<Inst<'a>>,
    entries: Vec<Entry>,
    strings: Vec<Inst<'a>>,
    decorations: Vec<Decorations>,
    member_decorations: Vec<MemberDecoration>,
    /// Whether decorations are applied in groups.
    has_groups: bool,
    sets: SmallVec<[(u32, Set); 2]>,
    /// The 64-bit integer types, and the values of those types.
    wide_types: FxHashSet<u32>,
    wide_values: FxHashSet<u32>,
    /// Whether anything is decorated as differing between lanes.
    pub has_non_uniform: bool,
    /// Whether some operation lists what it may assume about floats, and thereby what it may not.
    pub has_float_flags: bool,
    /// Whether an entry point names every variable that it uses, as it does from SPIR-V 1.4.
    pub lists_all_globals: bool,
    /// Whether a gather that is given no level works one out, as sampling does.
    pub gathers_at_implicit_level: bool,
}

pub fn ends_block(op: Op) -> bool {
    use Op::*;
    matches!(
        op,
        Branch
            | BranchConditional
            | Switch
            | Return
            | ReturnValue
            | Kill
            | TerminateInvocation
            | Unreachable
            | EmitMeshTasksEXT
    )
}

/// The instructions after the header.
pub fn stream(words: &[u32]) -> impl Iterator<Item = Result<Inst<'_>>> {
    /// The core's opcodes. A table is much quicker than the library's search.
    static COMMON: LazyLock<[Option<Op>; 404]> =
        LazyLock::new(|| std::array::from_fn(|code| Op::from_u32(code as u32)));
    let (mut at, common) = (HEADER_WORDS, &*COMMON);
    std::iter::from_fn(move || {
        let (first, place) = (*words.get(at)?, at as u32);
        let Some(operands) = words.get(at + 1..at + (first >> 16) as usize) else {
            at = words.len();
            return Some(Err(Error::Invalid { place, cause: "an instruction has a wrong length" }));
        };
        at += 1 + operands.len();
        let unknown = || Error::Unsupported { place, feature: format!("opcode {}", first & 0xffff).into() };
        let op = common.get(first as usize & 0xffff).copied().unwrap_or_else(|| Op::from_u32(first & 0xffff));
        Some(op.map(|op| Inst { op, operands, place }).ok_or_else(unknown))
    })
}

fn set_of(name: &[u8]) -> Option<Set> {
    Some(match name {
        b"GLSL.std.450" => Set::Glsl,
        b"SPV_AMD_shader_trinary_minmax" => Set::TrinaryMinMax,
        b"SPV_AMD_shader_ballot" => Set::Ballot,
        b"SPV_AMD_gcn_shader" => Set::Gcn,
        b"SPV_AMD_shader_explicit_vertex_parameter" => Set::VertexParameter,
        b"NonSemantic.DebugPrintf" => Set::Printf,
        _ if name.starts_with(b"NonSemantic.") || name.windows(9).any(|part| part == b"DebugInfo") => Set::Ignored,
        _ => return None,
    })
}

impl<'a> Module<'a> {
    pub fn read(words: &'a [u32]) -> Result<Self> {
        if words.len() < HEADER_WORDS || words[0] != spirv::MAGIC_NUMBER {
            return Err(Error::Invalid { place: 0, cause: "the header is missing" });
        }
        let bound = words[3] as usize;
        if words.len() > limits::WORDS.most {
            return Err(Error::Limit { place: 0, limit: &limits::WORDS });
        }
        if bound > limits::IDS.most {
            return Err(Error::Limit { place: 3, limit: &limits::IDS });
        }
        let mut module = Module {
            bound,
            insts: Vec::with_capacity(words.len() / 4),
            entries: vec![Entry::default(); bound],
            decorations: Vec::with_capacity(32),
            member_decorations: Vec::with_capacity(32),
            strings: Vec::new(),
            has_groups: false,
            wide_types: FxHashSet::default(),
            wide_values: FxHashSet::default(),
            sets: SmallVec::new(),
            has_non_uniform: false,
            has_float_flags: false,
            lists_all_globals: words[1] >= 0x1_04_00,
            gathers_at_implicit_level: false,
        };
        module.decorations.push(Decorations::default());
        let mut open_block = 0;
        for inst in stream(words) {
            let inst = inst?;
            if module.take(inst, &mut open_block).is_none() {
                return Err(Error::Invalid { place: inst.place, cause: "an id is out of bounds" });
            }
        }
        if module.has_groups {
            module.apply_groups(words);
        }
        let counts =
            [(&limits::IMPORTS, module.sets.len()), (&limits::MEMBER_DECORATIONS, module.member_decorations.len())];
        match counts.into_iter().find(|&(limit, count)| count > limit.most) {
            Some((limit, _)) => Err(Error::Limit { place: 0, limit }),
            None => Ok(module),
        }
    }

    /// Whether a value is a 64-bit integer. It need not be translated yet.
    pub fn is_wide(&self, id: u32) -> bool {
        self.wide_values.contains(&id)
    }

    #[inline]
    fn take(&mut self, inst: Inst<'a>, open_block: &mut u32) -> Option<()> {
        use Op::*;
        let index = self.insts.len() as u32;
        match inst.op {
            Nop | Source | SourceContinued | SourceExtension | Name | MemberName | Line | NoLine => {}
            String => {
                self.entries.get_mut(inst.word(0) as usize)?.first = self.strings.len() as u32;
                self.strings.push(inst);
            }
            ModuleProcessed | DecorateId | DecorateString | MemberDecorateString | Extension | MemoryModel => {}
            Capability => {
                self.gathers_at_implicit_level |= inst.word(0) == spirv::Capability::ImageGatherBiasLodAMD as u32
            }
            GroupDecorate | GroupMemberDecorate => {}
            DecorationGroup => self.has_groups = true,
            ExtInst | ExtInstWithForwardRefsKHR if self.set(inst.word(2)) == Some(Set::Ignored) => {}
            // One too many is enough to refuse the module.
            ExtInstImport if self.sets.len() > limits::IMPORTS.most => {}
            ExtInstImport => self.sets.extend(set_of(&inst.text(1)).map(|set| (inst.word(0), set))),
            Decorate => self.decorate(inst.word(0), None, inst.word(1), inst.word(2))?,
            MemberDecorate => self.decorate(inst.word(0), Some(inst.word(1)), inst.word(2), inst.word(3))?,
            op => {
                match op {
                    Function => self.entries.get_mut(inst.word(1) as usize)?.first = index,
                    Label => {
                        *open_block = inst.word(0);
                        self.entries.get_mut(inst.word(0) as usize)?.first = index;
                    }
                    TypeInt if inst.word(1) == 64 => _ = self.wide_types.insert(inst.word(0)),
                    _ if ends_block(op) => self.entries.get_mut(std::mem::take(open_block) as usize)?.last = index,
                    _ if !self.wide_types.is_empty() && self.wide_types.contains(&inst.word(0)) => {
                        _ = self.wide_values.insert(inst.word(1))
                    }
                    _ => {}
                }
                self.insts.push(inst);
            }
        }
        Some(())
    }

    fn decorate(&mut self, id: u32, member: Option<u32>, decoration: u32, value: u32) -> Option<()> {
        let entry = self.entries.get_mut(id as usize)?;
        match (Decoration::from_u32(decoration), member) {
            (None | Some(Decoration::RelaxedPrecision), _) => {}
            (Some(Decoration::NonUniform), _) => self.has_non_uniform = true,
            (Some(Decoration::FPFastMathMode), _) => self.has_float_flags = true,
            (Some(decoration), Some(member)) => {
                self.member_decorations.push(MemberDecoration { member, decoration, value, previous: entry.members });
                entry.members = self.member_decorations.len() as u32;
            }
            (Some(decoration), None) => {
                if entry.decorations == 0 {
                    entry.decorations = self.decorations.len() as u32;
                    self.decorations.push(Decorations::default());
                }
                self.decorations[entry.decorations as usize].add(decoration, value);
            }
        }
        Some(())
    }

    /// Groups are rare, so they get a second reading of their own.
    fn apply_groups(&mut self, words: &[u32]) {
        let insts = || stream(words).map_while(Result::ok);
        let decorations = insts().filter(|inst| inst.op == Op::Decorate);
        let mut grouped: Vec<_> = decorations
            .filter_map(|inst| Some((inst.word(0), Decoration::from_u32(inst.word(1))?, inst.word(2))))
            .collect();
        grouped.sort_by_key(|entry| (entry.0, entry.1 as u32));
        grouped.dedup_by_key(|entry| (entry.0, entry.1));
        for inst in insts().filter(|inst| matches!(inst.op, Op::GroupDecorate | Op::GroupMemberDecorate)) {
            if self.member_decorations.len() > limits::MEMBER_DECORATIONS.most {
                return;
            }
            let first = grouped.partition_point(|entry| entry.0 < inst.word(0));
            for &(_, decoration, value) in grouped[first..].iter().take_while(|entry| entry.0 == inst.word(0)) {
                for target in inst.from(1).chunks(1 + usize::from(inst.op == Op::GroupMemberDecorate)) {
                    self.decorate(target[0], target.get(1).copied(), decoration as u32, value);
                }
            }
        }
    }

    pub fn set(&self, id: u32) -> Option<Set> {
        self.sets.iter().find(|set| set.0 == id).map(|set| set.1)
    }

    /// The `OpString` of an id.
    pub fn string(&self, id: u32) -> Option<Inst<'a>> {
        self.strings.get(self.entries.get(id as usize)?.first as usize).copied().filter(|inst| inst.word(0) == id)
    }

    /// The instructions from a function's own one on.
    pub fn function(&self, id: u32) -> Option<&[Inst<'a>]> {
        let code = self.insts.get(self.entries.get(id as usize)?.first as usize..)?;
        code.first().filter(|inst| inst.op == Op::Function && inst.word(1) == id).map(|_| code)
    }

    /// A block's instructions after its label; the last is its terminator.
    pub fn block(&self, label: u32) -> Option<&[Inst<'a>]> {
        let Entry { first, last, .. } = *self.entries.get(label as usize)?;
        let (head, body) = self.insts.get(first as usize..=last as usize)?.split_first()?;
        (head.op == Op::Label && head.word(0) == label && !body.is_empty()).then_some(body)
    }

    #[inline]
    pub fn decorations(&self, id: u32) -> &Decorations {
        &self.decorations[self.entries.get(id as usize).map_or(0, |entry| entry.decorations as usize)]
    }

    /// Each decoration of a struct's members: the member, the decoration and its value.
    pub fn member_decorations(&self, id: u32) -> impl Iterator<Item = (u32, Decoration, u32)> {
        let at = |number: u32| self.member_decorations.get((number as usize).wrapping_sub(1));
        let first = self.entries.get(id as usize).and_then(|entry| at(entry.members));
        std::iter::successors(first, move |entry| at(entry.previous))
            .map(|entry| (entry.member, entry.decoration, entry.value))
    }
}
