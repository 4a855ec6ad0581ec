//! GCN 5's wait states: section 4.5 of the Vega manual. Every instruction is one state.

use gcnc_isa::{Extension, Flags, Format, Inst, Kind, Opcode, Operand, Traits};

use super::State;
use crate::finish::Settings;
use crate::finish::program::{Note, Program};
use crate::finish::uses::{EXEC, M0, Sgprs, Unit, Uses, VCC, Vgprs, sgprs};

/// The most states that any rule asks for.
const LONGEST: usize = 5;

/// Each array has the latest state first.
#[derive(Clone, Default, PartialEq)]
pub struct Recent {
    /// The scalar registers that the vector ALU wrote.
    sgprs: [Sgprs; LONGEST],
    /// The VGPRs that it wrote.
    vgprs: [Vgprs; 2],
    /// A bit for each hardware register that `s_setreg` wrote.
    hardware: [u64; 2],
    /// The data of a wide store.
    stored: Vgprs,
    wrote_m0: bool,
}

/// The states that are missing if there must be `states` since the latest entry that `matches`.
fn missing<T: Copy>(history: &[T], states: usize, matches: impl Fn(T) -> bool) -> usize {
    history[..states].iter().position(|&entry| matches(entry)).map_or(0, |passed| states - passed)
}

fn push<T: Copy, const N: usize>(history: &mut [T; N], latest: T) {
    history.copy_within(..N - 1, 1);
    history[0] = latest;
}

fn hardware_register(inst: &Inst) -> u64 {
    1 << (inst.mods.imm & 63)
}

/// The data of a store of more than two dwords, unless its form gives the hardware time to read it.
fn wide_data(inst: &Inst) -> Vgprs {
    let has_time = match inst.opcode.format() {
        Format::Mubuf | Format::Mtbuf => matches!(inst.sources[3], Operand::Scalar(..)),
        Format::Mimg => !inst.mods.has(Flags::R128),
        _ => false,
    };
    if has_time || inst.sources[0].count() <= 2 { Vgprs::default() } else { Vgprs::of(inst.sources[0]) }
}

impl Recent {
    fn pass(&mut self, states: usize) {
        (0..states.min(LONGEST)).for_each(|_| self.remember(0, Vgprs::default(), 0));
    }

    fn remember(&mut self, sgprs: Sgprs, vgprs: Vgprs, hardware: u64) {
        push(&mut self.sgprs, sgprs);
        push(&mut self.vgprs, vgprs);
        push(&mut self.hardware, hardware);
        (self.stored, self.wrote_m0) = (Vgprs::default(), false);
    }

    fn after_vector_write(&self, registers: Sgprs, states: usize) -> usize {
        missing(&self.sgprs, states, |written| written & registers != 0)
    }

    fn vector_needs(&self, inst: &Inst, uses: &Uses) -> usize {
        let mut states = usize::from((self.stored & uses.vgprs_written).any());
        if matches!(inst.mods.extension, Extension::Dpp { .. }) {
            let data = missing(&self.vgprs, 2, |written| (written & uses.vgprs_read).any());
            states = states.max(data).max(self.after_vector_write(EXEC, 5));
        }
        if self.sgprs == [0; LONGEST] {
            return states;
        }
        for (index, &source) in inst.sources.iter().enumerate() {
            states = states.max(match (inst.opcode, source) {
                (_, Operand::Special(Operand::VCCZ | Operand::EXECZ)) => self.after_vector_write(VCC | EXEC, 5),
                (Opcode::VReadlaneB32 | Opcode::VWritelaneB32, _) if index == 1 => {
                    self.after_vector_write(sgprs(source), 4)
                }
                (Opcode::VDivFmasF32 | Opcode::VDivFmasF64, _) if index == 3 => self.after_vector_write(VCC, 4),
                _ if inst.source_kind(index) != Kind::Mask => self.after_vector_write(sgprs(source) & VCC, 1),
                _ => 0,
            });
        }
        states
    }

    fn needs(&self, inst: &Inst, unit: Unit, uses: &Uses) -> usize {
        let reads_m0 = inst.opcode.is(Traits::READS_M0) || inst.mods.has(Flags::GDS);
        usize::from(reads_m0 && self.wrote_m0).max(match unit {
            Unit::Vector | Unit::Interpolation => self.vector_needs(inst, uses),
            Unit::Memory => self.after_vector_write(uses.sgprs_read, 5),
            _ if matches!(inst.opcode, Opcode::SGetregB32 | Opcode::SSetregB32 | Opcode::SSetregImm32B32) => {
                missing(&self.hardware, 2, |written| written & hardware_register(inst) != 0)
            }
            _ => 0,
        })
    }
}

impl State for Recent {
    fn step(&mut self, program: &mut Program, at: usize, settings: &Settings) {
        let (inst, note) = (&program.insts[at], &mut program.notes[at]);
        if !note.is_empty() {
            self.pass(note.wait.count(settings.target) as usize + usize::from(note.nops));
        }
        let unit = Unit::of(inst);
        if unit == Unit::None {
            return;
        }
        let uses = Uses::of(inst);
        let states = self.needs(inst, unit, &uses);
        note.nops += states as u8;
        self.pass(states);
        match inst.opcode {
            _ if matches!(unit, Unit::Vector | Unit::Interpolation) => {
                self.remember(uses.sgprs_written, uses.vgprs_written, 0);
            }
            Opcode::SSetregB32 | Opcode::SSetregImm32B32 => self.remember(0, Vgprs::default(), hardware_register(inst)),
            _ => self.pass(1),
        }
        self.wrote_m0 = uses.sgprs_written & M0 != 0;
        if unit == Unit::Memory {
            self.stored = wide_data(inst);
        }
    }

    fn close(&self, note: &mut Note, settings: &Settings) {
        let states = self
            .after_vector_write(Sgprs::MAX, LONGEST)
            .max(missing(&self.vgprs, 2, Vgprs::any))
            .max(missing(&self.hardware, 2, |written| written != 0))
            .max(usize::from(self.wrote_m0 || self.stored.any()));
        note.nops = (states as u8).saturating_sub(note.wait.count(settings.target) as u8);
    }

    fn join(&mut self, other: &Recent) {
        self.sgprs.iter_mut().zip(other.sgprs).for_each(|(own, other)| *own |= other);
        self.vgprs.iter_mut().zip(other.vgprs).for_each(|(own, other)| *own |= other);
        self.hardware.iter_mut().zip(other.hardware).for_each(|(own, other)| *own |= other);
        self.stored |= other.stored;
        self.wrote_m0 |= other.wrote_m0;
    }
}
