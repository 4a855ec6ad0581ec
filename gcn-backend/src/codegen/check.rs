//! Proves an allocation: along every path, each operand's place still holds that operand when it is read.
//!
//! It knows nothing of live ranges or webs. It follows which virtual registers each place holds, and which have been
//! overwritten there.

use std::collections::{BTreeMap, BTreeSet};

use super::allocate::{Place, Places};
use super::ir::{Bank, Kind, Program, Regs};

/// The work grows with blocks times registers, so larger programs go unchecked.
const MOST_WORK: usize = 1 << 24;

#[derive(Clone, Default, PartialEq)]
struct State {
    /// By place: the virtual registers that it may hold.
    held: BTreeMap<(bool, usize), BTreeSet<u32>>,
    /// A bit for each virtual register that some path has overwritten.
    lost: Vec<u64>,
}

impl State {
    fn set_lost(&mut self, register: u32, lost: bool) {
        let word = &mut self.lost[register as usize / 64];
        *word = *word & !(1 << (register % 64)) | u64::from(lost) << (register % 64);
    }

    fn absorb(&mut self, other: &State) {
        self.lost.iter_mut().zip(&other.lost).for_each(|(ours, theirs)| *ours |= theirs);
        other.held.iter().for_each(|(&place, held)| self.held.entry(place).or_default().extend(held));
    }
}

/// Returns the index of an instruction that reads an overwritten register.
pub fn find_fault(program: &Program, places: &Places) -> Option<usize> {
    if program.blocks.len() * program.group_of.len() > MOST_WORK {
        return None;
    }
    let mut born = vec![usize::MAX; program.group_of.len()];
    for (block, insts) in program.blocks.iter().enumerate().rev() {
        program.insts[insts.clone()]
            .iter()
            .for_each(|inst| program.registers(inst).0.iter().for_each(|register| born[register.index()] = block));
    }
    [Bank::Scalar, Bank::Vector].into_iter().find_map(|bank| Checker { program, places, bank, born: &born }.run().err())
}

struct Checker<'a> {
    program: &'a Program,
    places: &'a Places,
    bank: Bank,
    /// By register: the first block that writes it.
    born: &'a [usize],
}

impl Checker<'_> {
    fn run(&self) -> Result<(), usize> {
        let program = self.program;
        let preds = if self.bank == Bank::Scalar { &program.wave_preds } else { &program.lane_preds };
        let empty = State { lost: vec![0; program.group_of.len().div_ceil(64)], ..State::default() };
        let mut ends = vec![empty.clone(); program.blocks.len()];
        let has_loops = (0..).zip(preds).any(|(block, preds)| preds.iter().any(|&pred| pred >= block));
        loop {
            let mut changed = false;
            for (block, insts) in program.blocks.iter().enumerate() {
                let mut state = empty.clone();
                preds[block].iter().for_each(|&pred| state.absorb(&ends[pred as usize]));
                if preds[block].iter().any(|&pred| pred as usize >= block) {
                    self.forget_loop_values(&mut state, block);
                }
                insts.clone().try_for_each(|index| self.step(&mut state, index))?;
                changed |= std::mem::replace(&mut ends[block], state) != ends[block];
            }
            if !changed || !has_loops {
                return Ok(());
            }
        }
    }

    /// What a loop defines is defined anew before each use, though the wave may seem able to skip just the definition.
    fn forget_loop_values(&self, state: &mut State, header: usize) {
        let is_older = |register: u32| self.born[register as usize] < header;
        (0..self.born.len() as u32)
            .filter(|&register| !is_older(register))
            .for_each(|register| state.set_lost(register, false));
        state.held.values_mut().for_each(|held| held.retain(|&register| is_older(register)));
    }

    /// Each dword of some operands that is in this bank, with its place.
    fn dwords(&self, args: &[super::ir::Arg]) -> Vec<(u32, (bool, usize))> {
        let all = args.iter().filter_map(|arg| arg.regs()).filter(|regs| regs.bank() == self.bank);
        let located = |regs: Regs| {
            let (spilled, first) = match self.places.of(regs) {
                Place::Register(first) => (false, first as usize),
                Place::Spilled(first) => (true, first as usize),
                Place::Unassigned => (true, usize::MAX / 2),
            };
            (regs.first()..).zip((first..first + usize::from(regs.count())).map(move |number| (spilled, number)))
        };
        all.flat_map(located).collect()
    }

    fn step(&self, state: &mut State, index: usize) -> Result<(), usize> {
        let inst = &self.program.insts[index];
        let sources = self.dwords(self.program.sources(inst));
        if sources.iter().any(|&(register, _)| state.lost[register as usize / 64] >> (register % 64) & 1 == 1) {
            return Err(index);
        }
        for (at, (register, place)) in self.dwords(self.program.defs(inst)).into_iter().enumerate() {
            // A copy onto itself changes nothing, and the place holds both from then on.
            if inst.kind != Kind::Copy || sources.get(at).is_none_or(|source| source.1 != place) {
                state.held.remove(&place).into_iter().flatten().for_each(|other| state.set_lost(other, true));
            }
            state.held.entry(place).or_default().insert(register);
            state.set_lost(register, false);
        }
        Ok(())
    }
}
