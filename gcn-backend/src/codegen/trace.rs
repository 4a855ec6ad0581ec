//! Ties finished code back to MIR: where each instruction comes from, what the registers hold, and both paths.

use std::ops::Range;

use cranelift_entity::EntityRef;
use gcnc_mir::{Block, Divergence, Function, Technique};

use super::allocate::{Place, Places};
use super::ir::{Bank, Program, Regs};
use super::linear::{body, gate};
use super::liveness::Liveness;
use crate::Options;
use crate::finish::Code;

/// How one hardware shader's code came about. Words are indices into that code, and places are those of MIR.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Trace {
    /// In order: a word, and the place of the code from there on.
    pub places: Vec<(u32, u32)>,
    /// What the VGPRs hold.
    pub vgprs: Vec<LiveRange>,
    /// What the SGPRs hold, without VCC.
    pub sgprs: Vec<LiveRange>,
    /// The blocks of the MIR that instruction selection got.
    pub blocks: Vec<TracedBlock>,
}

/// A dword that is needed later. The ranges of one register do not overlap.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LiveRange {
    /// The instructions after which it is live.
    pub words: Range<u32>,
    /// Its register, unless it is spilled.
    pub register: Option<u32>,
    /// The place of the instruction that computes it.
    pub place: u32,
}

/// A block, in the graph that a lane follows and in the one that the wave follows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TracedBlock {
    /// Its code.
    pub words: Range<u32>,
    /// Whether its branch may send lanes different ways.
    pub divergent: bool,
    /// Where a lane may go next.
    pub lane_successors: Vec<u32>,
    /// Where the wave may go next.
    pub wave_successors: Vec<u32>,
    /// Where the wave goes in its stead, if no lane wants it.
    pub skip: Option<u32>,
}

pub fn trace(function: &Function, program: &Program, homes: &Places, code: &Code, options: &Options) -> Trace {
    let tagged = || code.tags.iter().filter_map(|&(word, tag)| Some((word, tag.checked_sub(1)? as usize)));
    let mut places: Vec<_> = tagged().map(|(word, inst)| (word, program.insts[inst].place)).collect();
    places.dedup_by_key(|run| run.1);
    // By machine instruction: the first word that it or any later one has.
    let mut words = vec![code.words.len() as u32; program.insts.len() + 1];
    tagged().for_each(|(word, inst)| words[inst] = words[inst].min(word));
    (0..program.insts.len()).rev().for_each(|inst| words[inst] = words[inst].min(words[inst + 1]));
    let [sgprs, vgprs] = live_ranges(program, homes, &words, options);
    Trace { places, vgprs, sgprs, blocks: blocks(function, program, &words) }
}

fn live_ranges(program: &Program, places: &Places, words: &[u32], options: &Options) -> [Vec<LiveRange>; 2] {
    let liveness = Liveness::new(program, options.tuning.has(Technique::LaneLiveness));
    let mut origins = vec![0; program.group_of.len()];
    for inst in &program.insts {
        program.registers(inst).0.iter().for_each(|register| origins[register.index()] = inst.place);
    }
    // Each range with its register or spill slot.
    let mut held = Vec::new();
    for (register, &origin) in origins.iter().enumerate() {
        let bank = program.group(register).regs.bank();
        let home = match places.of(Regs::new(register as u32, 1, bank)) {
            Place::Register(number) if bank == Bank::Vector || (number as usize) < options.target.sgprs => {
                (true, number)
            }
            Place::Spilled(slot) => (false, slot),
            _ => continue,
        };
        let spans = liveness.of(register).iter().map(|range| [range.start, range.end].map(|at| words[at as usize / 2]));
        held.extend(spans.map(|span| (bank as usize, home, span, origin)));
    }
    held.sort_unstable();
    let mut banks = [Vec::new(), Vec::new()];
    for own in held.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
        // A value and its copy can share a register.
        let mut free_from = 0;
        for &(bank, (in_register, number), [start, end], place) in own {
            let (words, register) = (start.max(free_from)..end, in_register.then_some(number));
            free_from = free_from.max(end);
            banks[bank].extend((!words.is_empty()).then_some(LiveRange { words, register, place }));
        }
    }
    banks
}

fn blocks(function: &Function, program: &Program, words: &[u32]) -> Vec<TracedBlock> {
    let divergence = Divergence::new(function);
    let traced = |block: Block| TracedBlock {
        words: words[program.blocks[gate(block)].start]..words[program.blocks[body(block)].end],
        divergent: function[block].succs.len() > 1 && divergence.is_divergent(function[block].terminator()),
        lane_successors: function[block].succs.iter().map(|succ| succ.as_u32()).collect(),
        wave_successors: Vec::new(),
        skip: None,
    };
    let mut blocks: Vec<_> = function.blocks().map(traced).collect();
    blocks[0].words.start = 0;
    for block in function.blocks() {
        for &pred in &program.wave_preds[gate(block)] {
            let from = Block::from_u32(pred / 2);
            let data = &mut blocks[from.index()];
            if pred as usize == gate(from) {
                data.skip = Some(block.as_u32());
            } else if data.wave_successors.last() != Some(&block.as_u32()) {
                data.wave_successors.push(block.as_u32());
            }
        }
    }
    blocks
}
