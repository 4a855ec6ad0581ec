//! Encodes the instructions and their notes, and gives each branch the shortest form that works.

use gcnc_isa::{EncodeError, Format, Hazards, Inst, Opcode, Operand, Target, encode, encode_pair};

use super::program::{Program, control, destination, drain, inverse, is_fence};
use super::{Code, spare_sgprs};

/// The offset that gfx10.1 gets wrong.
const BAD_OFFSET: i64 = 0x3f;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Short,
    /// With an `s_nop` after it, which moves its destination off [`BAD_OFFSET`].
    Padded,
    /// Through the program counter.
    Long,
}

struct Branch {
    /// Its word while all branches are short.
    word: usize,
    opcode: Opcode,
    block: usize,
    form: Form,
    /// How many words the branches before it have grown by.
    shift: usize,
}

/// Gives the machine code.
pub fn assemble(program: &Program, target: &Target, tags: bool) -> Result<Code, EncodeError> {
    let words = Vec::with_capacity(2 * program.insts.len() + 8);
    let mut code = Code { words, instructions: 0, has_long_branches: false, literals: Vec::new(), tags: Vec::new() };
    // For each block, its first word and how many branches come before it.
    let mut starts = Vec::with_capacity(program.blocks());
    let mut branches = Vec::new();
    for block in 0..program.blocks() {
        starts.push((code.words.len(), branches.len()));
        let mut positions = program.block(block);
        while let Some(at) = positions.next() {
            let (inst, note) = (&program.insts[at], &program.notes[at]);
            if tags {
                code.tags.push((code.words.len() as u32, inst.tag));
            }
            if !note.is_empty() {
                let mut result = Ok(());
                note.emit(target, |inst| result = code.push(&inst, target).and(result.clone()));
                result?;
            }
            if note.paired {
                encode_pair([inst, &program.insts[at + 1]], target, &mut code.words)?;
                code.instructions += 1;
                positions.next();
            } else if let Some(block) = destination(inst) {
                branches.push(Branch {
                    word: code.words.len(),
                    opcode: inst.opcode,
                    block,
                    form: Form::Short,
                    shift: 0,
                });
                code.push(&control(inst.opcode, 0), target)?;
            } else if !is_fence(inst) {
                match symbol(inst) {
                    Some(value) => code.push_with_symbol(inst, value, target)?,
                    None => code.push(inst, target)?,
                }
            }
        }
    }
    let mut layout = Layout { starts, branches, growth: 0 };
    while layout.relax(target) {}
    if layout.growth > 0 {
        return layout.rewrite(code, target);
    }
    for branch in &layout.branches {
        code.words[branch.word] |= u32::from(layout.offset(branch) as u16);
    }
    Ok(code)
}

/// The literal that stands for a symbol, which belongs in the instruction's last word.
#[inline]
fn symbol(inst: &Inst) -> Option<u32> {
    match inst.sources {
        [Operand::Literal(value), ..] if matches!(inst.opcode, Opcode::SMovB32 | Opcode::SGetpcB64) => Some(value),
        [_, _, Operand::Literal(value), _] if inst.opcode.format() == Format::Smem => Some(value),
        _ => None,
    }
}

impl Code {
    #[inline]
    fn push(&mut self, inst: &Inst, target: &Target) -> Result<(), EncodeError> {
        self.instructions += 1;
        encode(inst, target, &mut self.words)
    }

    fn push_with_symbol(&mut self, inst: &Inst, symbol: u32, target: &Target) -> Result<(), EncodeError> {
        let mut plain = *inst;
        match inst.opcode {
            Opcode::SMovB32 => plain.sources[0] = Operand::Literal(0),
            Opcode::SGetpcB64 => plain.sources[0] = Operand::Off,
            _ => {}
        }
        self.push(&plain, target)?;
        self.literals.push((4 * (self.words.len() as u32 - 1), symbol));
        Ok(())
    }
}

struct Layout {
    starts: Vec<(usize, usize)>,
    branches: Vec<Branch>,
    growth: usize,
}

impl Layout {
    /// The growth before the branch of that index, or at the end.
    fn shift(&self, index: usize) -> usize {
        self.branches.get(index).map_or(self.growth, |branch| branch.shift)
    }

    /// The words from the end of a branch's first word to its destination.
    fn offset(&self, branch: &Branch) -> i64 {
        let (word, branches_before) = self.starts[branch.block];
        (word + self.shift(branches_before)) as i64 - (branch.word + branch.shift + 1) as i64
    }

    /// Grows the branches that do not work as they are, and says whether there were any. Offsets only grow, so one that
    /// has passed the bad one never comes back to it.
    fn relax(&mut self, target: &Target) -> bool {
        let mut changed = false;
        for index in 0..self.branches.len() {
            let form = match (self.branches[index].form, self.offset(&self.branches[index])) {
                (Form::Short, BAD_OFFSET) if target.hazards.contains(Hazards::BRANCH_OFFSET_3F) => Form::Padded,
                (Form::Short | Form::Padded, offset) if i16::try_from(offset).is_err() => Form::Long,
                _ => continue,
            };
            (self.branches[index].form, changed) = (form, true);
        }
        if changed {
            self.growth = 0;
            for branch in &mut self.branches {
                branch.shift = self.growth;
                self.growth += match branch.form {
                    Form::Short => 0,
                    Form::Padded => 1,
                    // One for the literal, less one for the short branch.
                    Form::Long => long_branch(branch.opcode, 0, target).count(),
                };
            }
        }
        changed
    }

    fn rewrite(&self, mut code: Code, target: &Target) -> Result<Code, EncodeError> {
        let room = Vec::with_capacity(code.words.len() + self.growth);
        let short = std::mem::replace(&mut code.words, room);
        let mut copied = 0;
        for branch in &self.branches {
            code.words.extend_from_slice(&short[copied..branch.word]);
            copied = branch.word + 1;
            code.instructions -= 1;
            let offset = self.offset(branch) as i32;
            if branch.form == Form::Long {
                code.has_long_branches = true;
                long_branch(branch.opcode, offset, target).try_for_each(|inst| code.push(&inst, target))?;
                continue;
            }
            code.push(&control(branch.opcode, offset), target)?;
            if branch.form == Form::Padded {
                code.push(&control(Opcode::SNop, 0), target)?;
            }
        }
        code.words.extend_from_slice(&short[copied..]);
        for (byte, _) in &mut code.literals {
            *byte += 4 * self.shift(self.branches.partition_point(|branch| 4 * branch.word < *byte as usize)) as u32;
        }
        for (word, _) in &mut code.tags {
            *word += self.shift(self.branches.partition_point(|branch| branch.word < *word as usize)) as u32;
        }
        Ok(code)
    }
}

/// A branch through the spare SGPRs, with `offset` counted as for a short one. It changes SCC if it is taken.
fn long_branch(opcode: Opcode, offset: i32, target: &Target) -> impl Iterator<Item = Inst> {
    let spare = spare_sgprs(target);
    let (pair, low, high) = (Operand::Scalar(spare, 2), Operand::Scalar(spare, 1), Operand::Scalar(spare + 1, 1));
    // The pair may have served other instructions, and the hazard passes have not seen these.
    let guard = |hazards: Hazards, fields| target.hazards.intersects(hazards).then(|| drain::instruction(fields));
    let before_write = guard(Hazards::VMEM_TO_SCALAR_WRITE, drain::MEMORY_READS);
    let before_read = guard(Hazards::MASK_WRITE | Hazards::SGPR_READ, drain::SCALAR_WRITES);
    let skip = inverse(opcode);
    let before_counter = i32::from(skip.is_some()) + i32::from(before_write.is_some());
    let bytes = 4 * (offset - before_counter);
    let jump = [
        before_write,
        Some(Inst::new(Opcode::SGetpcB64, &[pair], &[])),
        before_read,
        Some(Inst::new(Opcode::SAddU32, &[low], &[low, Operand::Literal(bytes as u32)])),
        Some(Inst::new(Opcode::SAddcU32, &[high], &[high, Operand::Const((bytes >> 31) as u32)])),
        before_read,
        Some(Inst::new(Opcode::SSetpcB64, &[], &[pair])),
    ];
    let words = jump.iter().flatten().count() as i32 + 1;
    skip.map(|opcode| control(opcode, words)).into_iter().chain(jump.into_iter().flatten())
}
