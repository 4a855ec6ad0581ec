//! Gives each web of virtual registers one place for its whole life.
//!
//! Wide webs go first, then the rest in program order, each to the lowest registers that are free over its ranges. As
//! soon as a web has a place, those that would save a copy or some bytes beside it try that place.

mod coalesce;
mod file;
mod occupied;
#[cfg(feature = "regalloc2")]
mod regalloc2;

use gcnc_isa::{Opcode, Operand, Traits};

use super::ir::{Bank, Group, Kind, Program, Regs, Role};
use super::liveness::Liveness;
use crate::Error;
use coalesce::Webs;
use file::File;
use occupied::Occupied;

const VCC: usize = Operand::VCC as usize;

/// Where some registers live.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// Nowhere yet.
    Unassigned,
    /// From this register on.
    Register(u32),
    /// From this spill slot on.
    Spilled(u32),
}

impl Place {
    fn plus(self, offset: usize) -> Place {
        match self {
            Place::Register(first) => Place::Register(first + offset as u32),
            Place::Spilled(first) => Place::Spilled(first + offset as u32),
            Place::Unassigned => self,
        }
    }
}

/// Where all virtual registers live.
pub struct Places(Vec<Place>);

impl Places {
    /// The place of some.
    #[inline]
    pub fn of(&self, regs: Regs) -> Place {
        self.0[regs.first() as usize]
    }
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
    ranges: Liveness,
    by_start: Vec<u32>,
    webs: Webs,
    /// A register, another, and how far after the first the second would like to be. Both ways round, and sorted.
    wishes: Vec<(u32, u32, i32)>,
    /// By register: where its wishes start.
    first_wish: Vec<u32>,
    /// The masks that shorten an instruction if they are in VCC, with those that keep it least for that first.
    vcc_claims: Vec<usize>,
    /// By leading group.
    places: Vec<Place>,
}

impl<'a> Allocator<'a> {
    /// An allocator that has placed nothing.
    pub fn new(program: &'a Program, mut ranges: Liveness) -> Self {
        let webs = Webs::new(program, &mut ranges);
        let accumulators = program
            .insts
            .iter()
            .filter(|inst| matches!(inst.kind, Kind::Real(Opcode::VFmaF32 | Opcode::VMadF32 | Opcode::VFmaF16)));
        let accumulators = accumulators.filter_map(|inst| {
            let added = program.sources(inst)[2]
                .regs()
                .filter(|regs| regs.bank() == Bank::Vector && inst.mods == Default::default())?;
            Some((program.defs(inst)[0].regs()?.first(), added.first(), 0))
        });
        let copies = webs.unjoined.iter().map(|&(to, from)| (to, from, 0));
        let neighbours = program.neighbours.iter().map(|&(first, second)| (first, second, 1));
        let mut wishes = Vec::with_capacity(program.insts.len());
        for (a, b, distance) in accumulators.chain(neighbours).chain(copies) {
            wishes.extend([(webs.leader(a), webs.leader(b), distance), (webs.leader(b), webs.leader(a), -distance)]);
        }
        let mut first_wish = vec![0; program.group_of.len() + 1];
        let wishes = distribute(&wishes, &mut first_wish, |wish| wish.0);
        let start = |group: &Group| {
            let mut start = u32::MAX;
            group.regs.each(|register| start = ranges.of(register).first().map_or(start, |it| it.start.min(start)));
            (start != u32::MAX).then_some(start)
        };
        let mut live = Vec::with_capacity(program.groups.len());
        live.extend((0..).zip(&program.groups).filter_map(|(index, group)| Some((start(group)? / 2, index))));
        let by_start = distribute(&live, &mut vec![0; program.insts.len() + 1], |live| live.0);
        let by_start = by_start.into_iter().map(|live| live.1).collect();
        Allocator {
            program,
            ranges,
            by_start,
            webs,
            wishes,
            first_wish,
            vcc_claims: Vec::new(),
            places: vec![Place::Unassigned; program.groups.len()],
        }
    }

    /// The place of every virtual register.
    pub fn finish(self) -> Places {
        let mut places = vec![Place::Unassigned; self.program.group_of.len()];
        for (group, place) in self.program.groups.iter().zip(self.places) {
            group.regs.each(|register| places[register] = place.plus(register - group.regs.first() as usize));
        }
        self.webs
            .joined
            .iter()
            .for_each(|&register| places[register as usize] = places[self.webs.leader(register) as usize]);
        Places(places)
    }

    /// Some of the leading groups that are live somewhere, by where they start. So inputs come first.
    fn live_groups(&self, wanted: impl Fn(Group) -> bool) -> Vec<usize> {
        let mut groups = Vec::with_capacity(self.by_start.len());
        groups.extend(
            self.by_start.iter().map(|&group| group as usize).filter(|&group| wanted(self.program.groups[group])),
        );
        groups
    }

    /// Places a file's webs below `limit`, and if it can below `target`. Those that are used least for their length
    /// are spilled if they do not all fit.
    pub fn allocate(&mut self, bank: Bank, target: usize, limit: usize) -> Result<BankUse, Error> {
        let groups = &self.program.groups;
        let by_start = self.live_groups(|group| group.regs.bank() == bank && group.role != Role::WholeWave);
        let is_early = |&group: &usize| groups[group].role == Role::Input || groups[group].regs.count() > 1;
        let mut order = Vec::with_capacity(by_start.len());
        self.vcc_claims = if bank == Bank::Scalar { self.rank_masks(&by_start) } else { Vec::new() };
        order.extend(by_start.iter().copied().filter(is_early));
        order.extend(by_start.iter().copied().filter(|group| !is_early(group)));
        let mut used = self.place_all(&order, target.min(limit), limit);
        if used.slots > 0 || used.registers > target {
            let mut by_length = by_start.clone();
            by_length.sort_by_cached_key(|&group| {
                (groups[group].role != Role::Input, std::cmp::Reverse(self.length(groups[group])))
            });
            for other in [&by_length, &by_start] {
                let places = self.places.clone();
                match self.place_all(other, 0, limit) {
                    better if better.slots == 0 && (used.slots > 0 || better.registers < used.registers) => {
                        used = better
                    }
                    _ => self.places = places,
                }
            }
        }
        if used.slots == 0 && used.registers <= limit { Ok(used) } else { self.spill(bank, by_start, limit) }
    }

    fn rank_masks(&self, live: &[usize]) -> Vec<usize> {
        let program = self.program;
        let mut masks: Vec<usize> =
            live.iter().copied().filter(|&group| program.groups[group].role == Role::Mask).collect();
        if masks.len() < 2 {
            return Vec::new();
        }
        let mut savings = vec![0; program.groups.len()];
        for inst in &program.insts {
            let mask = match (inst.kind, program.sources(inst)) {
                (Kind::Real(Opcode::VCndmaskB32), &[_, chosen, mask]) if chosen.is_vector() => mask.regs(),
                (Kind::Branch(..), &[mask, _]) => mask.regs(),
                (Kind::Real(opcode), _) if opcode.is(Traits::COMPARES) => {
                    program.defs(inst).first().and_then(|def| def.regs())
                }
                _ => None,
            };
            if let Some(mask) = mask.filter(|_| inst.mods.neg | inst.mods.abs == 0) {
                savings[program.group_of[self.webs.leader(mask.first()) as usize] as usize] += 1;
            }
        }
        masks.retain(|&group| savings[group] > 0);
        masks.sort_by_cached_key(|&group| self.length(program.groups[group]) / (savings[group] * savings[group]));
        masks
    }

    fn spill(&mut self, bank: Bank, mut order: Vec<usize>, limit: usize) -> Result<BankUse, Error> {
        let (groups, staged) = (&self.program.groups, self.widest_instruction(bank));
        let inputs = groups.iter().find(|group| group.role == Role::Input && group.regs.bank() == bank);
        let needed = staged + usize::from(inputs.map_or(0, |group| group.regs.count())).next_multiple_of(4);
        if limit < needed {
            return Err(Error::RegisterLimit { file: if bank == Bank::Scalar { "SGPRs" } else { "VGPRs" }, needed });
        }
        let (staging, weights) = ((limit - staged) / 4 * 4, self.use_weights());
        order.sort_by_cached_key(|&group| {
            (groups[group].role != Role::Input, 1024 * self.length(groups[group]) / weights[group].max(1))
        });
        let spilled = self.place_all(&order, 0, staging);
        Ok(BankUse { registers: staging + staged, slots: spilled.slots, staging })
    }

    /// Places the VGPRs that are written in all lanes from register zero on, and returns how many they take.
    pub fn allocate_whole_wave(&mut self) -> usize {
        if self.program.groups.iter().all(|group| group.role != Role::WholeWave) {
            return 0;
        }
        self.place_all(&self.live_groups(|group| group.role == Role::WholeWave), 0, 256).registers
    }

    /// Moves those VGPRs above the others.
    pub fn raise_whole_wave(&mut self, first: usize) {
        let whole = self.places.iter_mut().zip(&self.program.groups).filter(|(_, group)| group.role == Role::WholeWave);
        whole.for_each(|(place, _)| *place = place.plus(first));
    }

    fn length(&self, group: Group) -> usize {
        self.ranges.of_all(group.regs).map(|range| range.len()).sum()
    }

    /// By leading group: how often its registers are named, with those in loops counting more.
    fn use_weights(&self) -> Vec<usize> {
        let (program, mut weights) = (self.program, vec![0; self.places.len()]);
        for (block, &depth) in program.blocks.iter().zip(&program.depths) {
            for inst in &program.insts[block.clone()] {
                let (written, read) = program.registers(inst);
                for leader in written.iter().chain(read).map(|register| self.webs.leader(register.index() as u32)) {
                    weights[program.group_of[leader as usize] as usize] += 1 << (3 * depth.min(4));
                }
            }
        }
        weights
    }

    fn widest_instruction(&self, bank: Bank) -> usize {
        let widths = self.program.insts.iter().filter(|inst| inst.kind != Kind::Define).map(|inst| {
            let args = self.program.sources(inst).iter().chain(self.program.defs(inst));
            let regs = args.filter_map(|arg| arg.regs()).filter(|regs| regs.bank() == bank);
            regs.fold(0usize, |at, regs| at.next_multiple_of(regs.alignment()) + usize::from(regs.count()))
        });
        widths.max().unwrap_or(0)
    }

    fn place_all(&mut self, order: &[usize], target: usize, limit: usize) -> BankUse {
        let program = self.program;
        let is_scalar = order.first().is_some_and(|&group| program.groups[group].regs.bank() == Bank::Scalar);
        let occupied = Occupied::new(2 * program.insts.len());
        let mut file = File { occupied, used: BankUse::default(), target, limit, wished: Vec::new() };
        order.iter().for_each(|&group| self.places[group] = Place::Unassigned);
        for claim in (0..self.vcc_claims.len()).filter(|_| is_scalar) {
            file.wished.push((self.vcc_claims[claim], VCC));
            self.grant_wishes(&mut file);
        }
        for &index in order {
            if self.places[index] != Place::Unassigned {
                continue;
            }
            match file.take_lowest(program.groups[index], &self.ranges) {
                Some(first) => self.settle(&mut file, index, first),
                None => {
                    self.places[index] = Place::Spilled(file.used.slots as u32);
                    file.used.slots += usize::from(program.groups[index].regs.count());
                }
            }
            if !file.wished.is_empty() {
                self.grant_wishes(&mut file);
            }
        }
        file.used
    }

    #[inline(never)]
    fn grant_wishes(&mut self, file: &mut File) {
        while let Some((index, first)) = file.wished.pop() {
            if self.places[index] == Place::Unassigned
                && file.take_wished(self.program.groups[index], &self.ranges, first)
            {
                self.settle(file, index, first);
            }
        }
    }

    /// Notes a group's place, and where that makes others wish to be.
    #[inline(always)]
    fn settle(&mut self, file: &mut File, index: usize, first: usize) {
        let (program, Group { regs, role }) = (self.program, self.program.groups[index]);
        self.places[index] = Place::Register(first as u32);
        let is_vcc = regs.bank() == Bank::Scalar && first == VCC;
        file.used.registers = file.used.registers.max(if is_vcc { 0 } else { first + usize::from(regs.count()) });
        let own = regs.indices();
        for &(ours, theirs, distance) in
            &self.wishes[self.first_wish[own.start] as usize..self.first_wish[own.end] as usize]
        {
            let (other, at) =
                (program.group(theirs as usize), first as i64 + i64::from(ours - regs.first()) + i64::from(distance));
            let same_file = other.role != Role::Input && (other.role == Role::WholeWave) == (role == Role::WholeWave);
            if let (Ok(start), true) = (usize::try_from(at - i64::from(theirs - other.regs.first())), same_file) {
                file.wished.push((program.group_of[theirs as usize] as usize, start));
            }
        }
    }
}

/// Sorts by a small key, keeping the order of equals. `starts`, all zeros, gets where each key's items start.
fn distribute<T: Copy>(items: &[T], starts: &mut [u32], key: impl Fn(&T) -> u32) -> Vec<T> {
    items.iter().for_each(|item| starts[key(item) as usize] += 1);
    starts.iter_mut().fold(0, |total, count| {
        *count += total;
        *count
    });
    let mut sorted = items.to_vec();
    for item in items.iter().rev() {
        let start = &mut starts[key(item) as usize];
        *start -= 1;
        sorted[*start as usize] = *item;
    }
    sorted
}
