//! The last steps, on physical registers: branches, waits, hazards, issue hints and encoding.
//!
//! Only the first two steps add or remove instructions. The others leave a [`program::Note`] beside each instruction,
//! which says what goes before it, so that they can go over a loop again without undoing anything. `docs/hazards.md`
//! lists the rules.

mod assemble;
mod branches;
mod clauses;
mod delay;
mod dual;
mod flow;
mod hazards;
mod program;
mod sequences;
#[cfg(test)]
mod tests;
mod uses;
mod waits;

use gcnc_isa::{EncodeError, Features, Inst, Opcode, Target, WaveSize};

/// The first of the top aligned pair of SGPRs, which the allocator leaves free.
pub fn spare_sgprs(target: &Target) -> u8 {
    (target.sgprs as u8 - 2) & !1
}

/// Code on physical registers, none of them indexed by M0.
///
/// On every target, `s_waitcnt` and `s_waitcnt_vscnt` of zero ask for a fence and `s_barrier` for a barrier. A fence's
/// `vmcnt` means vector loads, `lgkmcnt` workgroup memory and `vscnt` vector stores.
pub struct Listing {
    /// The instructions. Branches come only at a block's end, and their immediate is the index of a block. An
    /// `s_cbranch_execz` may be dropped if what it skips does nothing without lanes.
    pub insts: Vec<Inst>,
    /// Where each block starts. Blocks may be empty, and SCC is dead at their ends.
    pub starts: Vec<u32>,
    /// By block: whether nothing outside it reads the SGPRs that it writes. The list may end early.
    pub keeps_scalars_in: Vec<bool>,
}

/// What the code runs on, and what it needs of the finishing steps.
pub struct Settings {
    /// The GPU.
    pub target: &'static Target,
    /// The wave size.
    pub wave: WaveSize,
    /// Whether runs of loads become clauses.
    pub clauses: bool,
    /// Whether the code is a part that another follows, so that it must leave nothing pending.
    pub falls_through: bool,
    /// Whether the code is a part that another may precede. On gfx12 that one leaves a trace in the SGPRs it read.
    pub follows_part: bool,
    /// The VGPRs whose loads one part leaves for the next to wait for, or `Off`.
    pub in_flight: gcnc_isa::Operand,
    /// Whether a scalar load reads memory that a later vector store or atomic may write.
    pub scalar_loads_see_stores: bool,
    /// Whether to fill in [`Code::tags`].
    pub tags: bool,
}

/// Machine code.
pub struct Code {
    /// Its words.
    pub words: Vec<u32>,
    /// How many instructions they are.
    pub instructions: usize,
    /// Whether a branch needed [`spare_sgprs`].
    pub has_long_branches: bool,
    /// For each [`gcnc_isa::Operand::Literal`] that `s_mov_b32` moves or that a scalar load or `s_getpc_b64` has to spare,
    /// the byte offset of the word that a relocation adds to, and its value, which is not in that word.
    pub literals: Vec<(u32, u32)>,
    /// For each instruction: its first word, or that of the waits before it, and its [`Inst::tag`].
    pub tags: Vec<(u32, u32)>,
}

/// Turns allocated code into machine code.
pub fn finish(mut listing: Listing, settings: &Settings) -> Result<Code, EncodeError> {
    let target = settings.target;
    if settings.falls_through {
        // A place for what must happen at the end.
        listing.starts.push(listing.insts.len() as u32);
        listing.insts.push(waits::fence(gcnc_isa::WaitCounts::NONE));
    }
    let mut program = branches::tidy(listing);
    let contents = sequences::Contents::of(&program);
    sequences::insert(&mut program, contents, settings);
    waits::insert(&mut program, settings);
    if target.supports(Features::DUAL_ISSUE) && settings.wave == WaveSize::Wave32 {
        dual::pair(&mut program, target);
    }
    hazards::fix(&mut program, contents, settings);
    if settings.clauses && target.has(Opcode::SClause) {
        clauses::form(&mut program, target);
    }
    if target.has(Opcode::SDelayAlu) {
        delay::insert(&mut program, settings);
    }
    assemble::assemble(&program, target, settings.tags)
}
