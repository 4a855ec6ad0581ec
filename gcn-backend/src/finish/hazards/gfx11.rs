//! The hazards of RDNA 3 and RDNA 4. Distances count vector ALU instructions, and a VOPD pair is one.

use gcnc_isa::{Features, Flags, Hazards, Operand, Traits, WaveSize};

use super::State;
use super::sgpr::StaleSgprs;
use crate::finish::Settings;
use crate::finish::program::{Note, Program, drain};
use crate::finish::uses::{EXEC, Simple, Unit, Uses, Vgprs};

/// A transcendental's result is safe after this many instructions, or after two more transcendentals.
const AFTER_TRANSCENDENTAL: u8 = 6;
/// A result is forwarded to this many instructions.
const FORWARDED: usize = 5;
/// Two writes at most this far apart are forwarded wrongly if EXEC changes between them.
const WRITES_APART: usize = 3;
const HISTORY: usize = FORWARDED + WRITES_APART;
/// A parameter load's `wait_vdst` that waits for nothing.
const NO_VECTOR_WAIT: u8 = 15;
/// How many instructions a parameter load looks back over before it assumes the worst.
const LOOK_BACK: usize = 48;

#[derive(Clone, Default, PartialEq)]
pub struct Recent {
    /// The results of the last two transcendentals, each with the instructions for which it stays unsafe.
    transcendental: [(Vgprs, u8); 2],
    /// The VGPRs that the last instructions wrote, and where the latest's are.
    ring: [Vgprs; HISTORY],
    latest: usize,
    /// Bit `i` says that the scalar ALU wrote EXEC just after the instruction of `written(i)`.
    exec_writes: u8,
    /// The VGPRs that a memory instruction may still be using.
    used_by_memory: Vgprs,
    /// Whether the vector ALU may still be at work.
    is_busy: bool,
    sgprs: Option<StaleSgprs>,
}

/// Whether instructions of a unit wait for the vector ALU to finish.
fn drains_vector_alu(unit: Unit) -> bool {
    matches!(unit, Unit::Memory | Unit::Lds | Unit::Export)
}

/// How many vector instructions may still be at work when a parameter load writes its register.
fn parameter_wait(program: &Program, at: usize) -> u8 {
    let register = Vgprs::of(program.insts[at].defs[0]);
    let block = program.bounds.partition_point(|&start| start as usize <= at) - 1;
    let first = (program.bounds[block] as usize).max(at.saturating_sub(LOOK_BACK));
    let (mut between, mut in_order, mut wait) = (0, true, NO_VECTOR_WAIT);
    for earlier in (first..at).rev().filter(|&earlier| !program.is_partner(earlier)) {
        let (inst, unit) = (&program.insts[earlier], Unit::of(&program.insts[earlier]));
        if unit == Unit::Vector {
            // Transcendentals finish out of order: a count says nothing of them, nor of what came before one.
            let is_transcendental = inst.opcode.is(Traits::TRANSCENDENTAL);
            in_order &= !is_transcendental;
            if wait == NO_VECTOR_WAIT || is_transcendental {
                let uses = Uses::at(program, earlier);
                match ((uses.vgprs_read | uses.vgprs_written) & register).any() {
                    true if in_order => wait = between,
                    true => return 0,
                    false => {}
                }
            }
            between += 1;
        }
        if between == NO_VECTOR_WAIT || drains_vector_alu(unit) || unit == Unit::Parameter && inst.mods.mask == 0 {
            return wait;
        }
    }
    if (block, first) == (0, 0) { wait } else { 0 }
}

impl Recent {
    pub fn new(settings: &Settings) -> Recent {
        Recent { sgprs: StaleSgprs::new(settings), ..Recent::default() }
    }

    /// What the instruction so many before the latest wrote.
    fn written(&self, ago: usize) -> Vgprs {
        self.ring[(self.latest + ago) % HISTORY]
    }

    fn drain_vector_alu(&mut self) {
        if std::mem::take(&mut self.is_busy) {
            (self.transcendental, self.ring, self.latest, self.exec_writes) = Default::default();
        }
    }

    /// Whether two of the VGPRs were written on either side of a change of EXEC, and recently enough.
    fn straddles_exec_write(&self, read: Vgprs) -> bool {
        let straddles = |later: usize, earlier: usize| {
            let (first, second) = (self.written(earlier) & read, self.written(later) & read);
            let between = self.exec_writes >> (later + 1) & ((1 << (earlier - later)) - 1);
            between != 0 && first.any() && second.any() && (first | second).count() > 1
        };
        self.exec_writes > 1
            && (0..FORWARDED).any(|later| (1..=WRITES_APART).any(|apart| straddles(later, later + apart)))
    }

    fn vector(&mut self, is_transcendental: bool, uses: &Uses, note: &mut Note, settings: &Settings) {
        let [last, before] = self.transcendental;
        if ((last.0 | before.0) & uses.vgprs_read).any() || self.straddles_exec_write(uses.vgprs_read) {
            note.drain |= drain::VGPR_WRITES;
            self.drain_vector_alu();
        }
        for result in self.transcendental.iter_mut().filter(|result| result.1 > 0) {
            *result = if result.1 == 1 { Default::default() } else { (result.0, result.1 - 1) };
        }
        if is_transcendental && settings.target.hazards.contains(Hazards::TRANSCENDENTAL_USE) {
            self.transcendental = [(uses.vgprs_written, AFTER_TRANSCENDENTAL), self.transcendental[0]];
        }
        self.note_result(uses.vgprs_written, settings);
    }

    #[inline]
    fn note_result(&mut self, written: Vgprs, settings: &Settings) {
        if settings.wave == WaveSize::Wave64 && settings.target.hazards.contains(Hazards::PARTIAL_FORWARDING) {
            self.latest = (self.latest + HISTORY - 1) % HISTORY;
            self.ring[self.latest] = written;
            self.exec_writes <<= 1;
        }
        (self.used_by_memory, self.is_busy) = (Vgprs::default(), true);
    }

    #[inline(never)]
    fn examine(&mut self, program: &mut Program, at: usize, settings: &Settings) {
        let (unit, uses) = (Unit::of(&program.insts[at]), Uses::at(program, at));
        if program.notes[at].drain & drain::VGPR_WRITES != 0 || drains_vector_alu(unit) {
            self.drain_vector_alu();
        }
        match unit {
            Unit::Vector => {
                let is_transcendental = program.insts[at].opcode.is(Traits::TRANSCENDENTAL);
                self.vector(is_transcendental, &uses, &mut program.notes[at], settings);
            }
            Unit::Scalar if uses.sgprs_written & EXEC != 0 && self.is_busy => self.exec_writes |= 1,
            Unit::Memory | Unit::Lds => self.used_by_memory |= uses.vgprs_read | uses.vgprs_written,
            Unit::Export => self.used_by_memory = Vgprs::default(),
            Unit::Parameter => self.parameter(program, at, &uses, settings),
            _ => {}
        }
        if let Some(sgprs) = &mut self.sgprs {
            sgprs.step(&program.insts[at], unit, &uses, &mut program.notes[at], settings);
        }
    }

    fn parameter(&mut self, program: &mut Program, at: usize, uses: &Uses, settings: &Settings) {
        let is_in_use = (self.used_by_memory & uses.vgprs_written).any();
        program.insts[at].mods.mask = parameter_wait(program, at);
        if settings.target.supports(Features::SPLIT_COUNTERS) {
            program.insts[at].mods.flags.set(Flags::NO_SOURCE_WAIT, !is_in_use);
        } else if is_in_use {
            program.notes[at].drain |= drain::MEMORY_READS;
        }
        if is_in_use {
            self.used_by_memory = Vgprs::default();
        }
    }
}

impl State for Recent {
    #[inline]
    fn step(&mut self, program: &mut Program, at: usize, settings: &Settings) {
        let note = &program.notes[at];
        let is_calm = self.exec_writes == 0
            && self.transcendental.iter().all(|result| result.1 == 0)
            && self.sgprs.as_ref().is_none_or(|sgprs| sgprs.is_calm(settings));
        match (is_calm && note.drain == 0 && !note.paired).then(|| Simple::of(&program.insts[at])).flatten() {
            Some(simple) => self.note_result(Vgprs::of(Operand::Vector(simple.written, 1)), settings),
            None => self.examine(program, at, settings),
        }
    }

    fn close(&self, note: &mut Note, _: &Settings) {
        // The waits at a part's end already cover what memory instructions use.
        note.drain |= self.sgprs.as_ref().map_or(0, StaleSgprs::close);
        if self.is_busy {
            note.drain |= drain::VGPR_WRITES;
        }
    }

    fn join(&mut self, other: &Recent) {
        for (own, other) in self.transcendental.iter_mut().zip(other.transcendental) {
            *own = (own.0 | other.0, own.1.max(other.1));
        }
        // Turned as the other is, so that the two are equal if nothing is new.
        self.ring = std::array::from_fn(|at| self.written(at + HISTORY - other.latest) | other.ring[at]);
        self.latest = other.latest;
        self.exec_writes |= other.exec_writes;
        self.used_by_memory |= other.used_by_memory;
        self.is_busy |= other.is_busy;
        if let (Some(own), Some(other)) = (&mut self.sgprs, &other.sgprs) {
            own.join(other);
        }
    }
}
