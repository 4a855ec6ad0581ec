//! Gives each group of virtual registers one place for its whole life.
//!
//! Wide groups go first, then the rest in program order, each to the lowest registers that are free over its ranges.
//! As soon as a group has a place, those that are copied from or to it try the place that makes the copy vanish.

use gcnc_isa::Opcode;
use smallvec::SmallVec;

use super::ir::{Bank, Group, Kind, Program};
use super::liveness::Ranges;
use super::occupied::{Occupied, RegisterSet};
use crate::Error;

/// The number of VCC's low half, which is allocated like an SGPR.
pub const VCC: usize = 106;

/// Where a group lives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// Nowhere yet.
    Unassigned,
    /// From this register on.
    Register(usize),
    /// From this spill slot on.
    Spilled(usize),
}

/// What one register file holds.
#[derive(Clone, Copy, Debug, Default)]
pub struct BankUse {
    /// The registers in use, without VCC.
    pub registers: usize,
    /// The spill slots in use.
    pub slots: usize,
    /// The first of the registers through which spilled operands pass.
    pub staging: usize,
}

/// Allocates one file after the other.
pub struct Allocator<'a> {
    program: &'a Program,
    ranges: &'a [Ranges],
    /// Pairs of virtual registers that would like to share a register, both ways round and sorted.
    partners: Vec<(u32, u32)>,
    /// Each group's place.
    pub places: Vec<Place>,
}

impl<'a> Allocator<'a> {
    /// An allocator that has placed nothing.
    pub fn new(program: &'a Program, ranges: &'a [Ranges]) -> Self {
        let mut partners = Vec::new();
        for inst in &program.insts {
            let source = match inst.kind {
                Kind::Copy => 0,
                Kind::Real(Opcode::VFmaF32) => 2,
                _ => continue,
            };
            if let (Some(to), Some(from)) = (program.defs(inst)[0].regs(), program.sources(inst)[source].regs())
                && to.bank == from.bank
            {
                partners.extend([(to.first, from.first), (from.first, to.first)]);
            }
        }
        partners.sort_unstable();
        Allocator { program, ranges, partners, places: vec![Place::Unassigned; program.groups.len()] }
    }

    /// Places a file's groups below `limit`, spilling the longest-lived ones if they do not all fit.
    pub fn allocate(&mut self, bank: Bank, limit: usize) -> Result<BankUse, Error> {
        let groups = &self.program.groups;
        let mut order: Vec<usize> = (0..groups.len()).filter(|&group| groups[group].regs.bank == bank).collect();
        order.sort_by_key(|&group| (!groups[group].is_input, groups[group].regs.count == 1));
        let plain = self.place_all(&order, limit);
        if plain.slots == 0 && plain.registers <= limit {
            return Ok(plain);
        }
        let staged = self.widest_instruction(bank);
        let inputs = groups.iter().find(|group| group.is_input && group.regs.bank == bank);
        let needed = staged + usize::from(inputs.map_or(0, |group| group.regs.count)).next_multiple_of(4);
        if limit < needed {
            return Err(Error::RegisterLimit { file: if bank == Bank::Scalar { "SGPRs" } else { "VGPRs" }, needed });
        }
        let staging = (limit - staged) / 4 * 4;
        order.sort_by_cached_key(|&group| (!groups[group].is_input, self.length(groups[group])));
        let spilled = self.place_all(&order, staging);
        Ok(BankUse { registers: staging + staged, slots: spilled.slots, staging })
    }

    fn length(&self, group: Group) -> usize {
        let of_one = |ranges: &Ranges| ranges.iter().map(|range| range.len()).sum();
        self.ranges[group.regs.indices()].iter().map(of_one).max().unwrap_or(0)
    }

    fn widest_instruction(&self, bank: Bank) -> usize {
        let widths = self.program.insts.iter().filter(|inst| inst.kind != Kind::Define).map(|inst| {
            let args = self.program.sources(inst).iter().chain(self.program.defs(inst));
            let regs = args.filter_map(|arg| arg.regs()).filter(|regs| regs.bank == bank);
            regs.fold(0usize, |at, regs| at.next_multiple_of(regs.alignment()) + usize::from(regs.count))
        });
        widths.max().unwrap_or(0)
    }

    fn place_all(&mut self, order: &[usize], limit: usize) -> BankUse {
        let program = self.program;
        let mut occupied = Occupied::new(2 * program.insts.len());
        let mut used = BankUse::default();
        let mut wishes: Vec<(usize, Option<usize>)> = Vec::new();
        order.iter().for_each(|&group| self.places[group] = Place::Unassigned);
        for &next in order {
            wishes.push((next, None));
            while let Some((index, wish)) = wishes.pop() {
                let group = program.groups[index];
                let ranges = &self.ranges[group.regs.indices()];
                if self.places[index] != Place::Unassigned || ranges.iter().all(|ranges| ranges.is_empty()) {
                    continue;
                }
                let Some(first) = find(&occupied, group, ranges, wish, limit) else {
                    if wish.is_none() {
                        self.places[index] = Place::Spilled(used.slots);
                        used.slots += ranges.len();
                    }
                    continue;
                };
                self.places[index] = Place::Register(first);
                if first < VCC || group.regs.bank == Bank::Vector {
                    used.registers = used.registers.max(first + ranges.len());
                }
                for (register, ranges) in (first..).zip(ranges) {
                    ranges.iter().for_each(|range| occupied.take(range, register));
                }
                let start = self.partners.partition_point(|pair| pair.0 < group.regs.first);
                let partners = self.partners[start..].iter();
                for &(ours, theirs) in partners.take_while(|pair| (pair.0 as usize) < group.regs.indices().end) {
                    let other = program.group_of[theirs as usize] as usize;
                    let shared = first + (ours - group.regs.first) as usize;
                    let start = shared.checked_sub((theirs - program.groups[other].regs.first) as usize);
                    wishes.extend(start.filter(|_| !program.groups[other].is_input).map(|start| (other, Some(start))));
                }
            }
        }
        used
    }
}

/// The first register of a free place for the group: the wished one or none, else the best.
fn find(occupied: &Occupied, group: Group, ranges: &[Ranges], wish: Option<usize>, limit: usize) -> Option<usize> {
    if group.is_input {
        return Some(0);
    }
    let mut taken: SmallVec<[RegisterSet; 4]> = SmallVec::new();
    for ranges in ranges {
        let mut set = RegisterSet::default();
        ranges.iter().for_each(|range| occupied.gather(range, &mut set));
        taken.push(set);
    }
    let alignment = group.regs.alignment();
    let free = |first: &usize| taken.iter().zip(*first..).all(|(set, register)| !set.contains(register));
    let fits = |first: &usize| first + ranges.len() <= limit && first.is_multiple_of(alignment);
    match wish {
        None | Some(VCC) if group.is_mask && free(&VCC) => Some(VCC),
        Some(_) => wish.filter(fits).filter(free),
        None => (taken[0].first_gap().next_multiple_of(alignment)..).step_by(alignment).take_while(fits).find(free),
    }
}
