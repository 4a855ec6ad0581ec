//! The last steps, on physical registers: tidies branches, inserts waits, and encodes.
//!
//! gfx10.3 interlocks every dependency between the instructions that selection emits, so no hazard needs a fix.

mod branches;
mod waits;

use gcnc_isa::{EncodeError, Format, Inst, Opcode, Operand, Target, WaveSize, encode};

/// The pair of SGPRs that the allocator leaves free, for long branches and far spill slots.
pub const SPARE_SGPRS: u8 = 104;

/// Straight-line code that may end in branches, whose immediate is the index of a block. Else it falls through.
pub type Block = Vec<Inst>;

/// The first of the top aligned pair of SGPRs, which the allocator leaves free.
pub fn spare_sgprs(target: &Target) -> u8 {
    (target.sgprs as u8 - 2) & !1
}

/// Code on physical registers.
pub struct Listing {
    /// The instructions. Branches come only at a block's end, and their immediate is the index of a block.
    pub insts: Vec<Inst>,
    /// Where each block starts. Blocks may be empty, and SCC is dead at their ends.
    pub starts: Vec<u32>,
}

/// What the code runs on, and what it needs of the finishing steps.
#[allow(dead_code)]
pub struct Settings {
    /// The GPU.
    pub target: &'static Target,
    /// The wave size.
    pub wave: WaveSize,
    /// Whether runs of loads become clauses.
    pub clauses: bool,
    /// Whether the code is a part that another follows, so that it must leave nothing pending.
    pub falls_through: bool,
    /// Whether a scalar load reads memory that a later vector store or atomic may write.
    pub scalar_loads_see_stores: bool,
}

/// Machine code.
pub struct Code {
    /// Its words.
    pub words: Vec<u32>,
    /// How many instructions they are.
    pub instructions: usize,
    /// Whether a branch needed [`SPARE_SGPRS`].
    pub has_long_branches: bool,
    /// The byte offset and value of the literal of each `s_mov_b32` of an [`Operand::Literal`].
    #[allow(dead_code)]
    pub literals: Vec<(u32, u32)>,
}

fn target(inst: &Inst) -> Option<usize> {
    let branches = inst.opcode == Opcode::SBranch || branches::inverse(inst.opcode).is_some();
    (inst.opcode.format() == Format::Sopp && branches).then_some(inst.mods.imm as usize)
}

/// Turns allocated blocks into machine code.
pub fn finish(listing: Listing, settings: &Settings) -> Result<Code, EncodeError> {
    let gpu = settings.target;
    let ends = listing.starts.iter().skip(1).map(|&end| end as usize).chain([listing.insts.len()]);
    let mut blocks: Vec<Block> =
        listing.starts.iter().zip(ends).map(|(&start, end)| listing.insts[start as usize..end].to_vec()).collect();
    branches::tidy(&mut blocks);
    waits::insert(&mut blocks);
    match assemble(&blocks, gpu, false)? {
        Some(code) => Ok(code),
        None => Ok(assemble(&blocks, gpu, true)?.expect("long branches reach everywhere")),
    }
}

/// Gives `None` if short branches do not reach.
fn assemble(blocks: &[Block], gpu: &Target, long: bool) -> Result<Option<Code>, EncodeError> {
    let mut code = Code { words: Vec::new(), instructions: 0, has_long_branches: long, literals: Vec::new() };
    let mut starts = Vec::with_capacity(blocks.len());
    let mut branches = Vec::new();
    for (index, block) in blocks.iter().enumerate() {
        starts.push(code.words.len() as i32);
        for inst in block {
            let jump =
                target(inst).filter(|_| long).map(|target| long_branch(inst.opcode, target <= index, spare_sgprs(gpu)));
            for inst in jump.as_deref().unwrap_or(std::slice::from_ref(inst)) {
                encode(inst, gpu, &mut code.words)?;
                code.instructions += 1;
                if let (Opcode::SMovB32, Operand::Literal(value)) = (inst.opcode, inst.sources[0]) {
                    code.literals.push((4 * (code.words.len() as u32 - 1), value));
                }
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
fn long_branch(opcode: Opcode, backwards: bool, spare: u8) -> Vec<Inst> {
    let (pair, low, high) = (Operand::Scalar(spare, 2), Operand::Scalar(spare, 1), Operand::Scalar(spare + 1, 1));
    let skip = branches::inverse(opcode).map(|inverse| Inst::new(inverse, &[], &[]).with_imm(5));
    let jump = [
        Inst::new(Opcode::SGetpcB64, &[pair], &[]),
        Inst::new(Opcode::SAddU32, &[low], &[low, Operand::Const(0x7fff_ffff)]),
        Inst::new(Opcode::SAddcU32, &[high], &[high, Operand::Const(if backwards { u32::MAX } else { 0 })]),
        Inst::new(Opcode::SSetpcB64, &[], &[pair]),
    ];
    skip.into_iter().chain(jump).collect()
}
