//! The last steps, on physical registers: tidies branches, inserts waits, and encodes.
//!
//! gfx10.3 interlocks every dependency between the instructions that selection emits, so no hazard needs a fix.

mod branches;
mod waits;

use gcnc_isa::{EncodeError, Format, Inst, Opcode, Operand, Target, encode};

/// The pair of SGPRs that the allocator leaves free, for long branches and far spill slots.
pub const SPARE_SGPRS: u8 = 104;

/// Straight-line code that may end in branches, whose immediate is the index of a block. Else it falls through.
pub type Block = Vec<Inst>;

/// Machine code.
pub struct Code {
    /// Its words.
    pub words: Vec<u32>,
    /// How many instructions they are.
    pub instructions: usize,
    /// Whether a branch needed [`SPARE_SGPRS`].
    pub has_long_branches: bool,
}

fn target(inst: &Inst) -> Option<usize> {
    let branches = inst.opcode == Opcode::SBranch || branches::inverse(inst.opcode).is_some();
    (inst.opcode.format() == Format::Sopp && branches).then_some(inst.mods.imm as usize)
}

/// Turns allocated blocks into machine code.
pub fn finish(mut blocks: Vec<Block>, gpu: &Target) -> Result<Code, EncodeError> {
    branches::tidy(&mut blocks);
    waits::insert(&mut blocks);
    match assemble(&blocks, gpu, false)? {
        Some(code) => Ok(code),
        None => Ok(assemble(&blocks, gpu, true)?.expect("long branches reach everywhere")),
    }
}

/// Gives `None` if short branches do not reach.
fn assemble(blocks: &[Block], gpu: &Target, long: bool) -> Result<Option<Code>, EncodeError> {
    let mut code = Code { words: Vec::new(), instructions: 0, has_long_branches: long };
    let mut starts = Vec::with_capacity(blocks.len());
    let mut branches = Vec::new();
    for (index, block) in blocks.iter().enumerate() {
        starts.push(code.words.len() as i32);
        for inst in block {
            let jump = target(inst).filter(|_| long).map(|target| long_branch(inst.opcode, target <= index));
            for inst in jump.as_deref().unwrap_or(std::slice::from_ref(inst)) {
                encode(inst, gpu, &mut code.words)?;
                code.instructions += 1;
            }
            branches.extend(target(inst).map(|target| (code.words.len(), target)));
        }
    }
    for (end, target) in branches {
        let distance = starts[target] - end as i32;
        match i16::try_from(distance) {
            // The literal is the third word from the end, and the program counter that of the fourth.
            _ if long => code.words[end - 3] = (4 * (distance + 4)) as u32,
            Ok(distance) => code.words[end - 1] = code.words[end - 1] & 0xffff_0000 | u32::from(distance as u16),
            Err(_) => return Ok(None),
        }
    }
    Ok(Some(code))
}

/// A branch through the program counter. It may change SCC, which is never live at the end of a block.
fn long_branch(opcode: Opcode, backwards: bool) -> Vec<Inst> {
    let (pair, low, high) =
        (Operand::Scalar(SPARE_SGPRS, 2), Operand::Scalar(SPARE_SGPRS, 1), Operand::Scalar(SPARE_SGPRS + 1, 1));
    let skip = branches::inverse(opcode).map(|inverse| Inst::new(inverse, &[], &[]).with_imm(5));
    let jump = [
        Inst::new(Opcode::SGetpcB64, &[pair], &[]),
        Inst::new(Opcode::SAddU32, &[low], &[low, Operand::Const(0x7fff_ffff)]),
        Inst::new(Opcode::SAddcU32, &[high], &[high, Operand::Const(if backwards { u32::MAX } else { 0 })]),
        Inst::new(Opcode::SSetpcB64, &[], &[pair]),
    ];
    skip.into_iter().chain(jump).collect()
}
