//! What a wave can have in flight, the counters that count it, and the instructions that wait on them.

use gcnc_isa::{Features, Format, Inst, Opcode, Operand, Target, Traits, WaitCounts};

use crate::finish::program::control;

/// gfx12's counters. Earlier targets count samples as loads and scalar loads as `Lds`, and gfx9 stores as loads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counter {
    /// `vmcnt` or `loadcnt`.
    Load,
    /// `samplecnt`.
    Sample,
    /// `vscnt` or `storecnt`.
    Store,
    /// `lgkmcnt` or `dscnt`.
    Lds,
    /// `kmcnt`.
    Scalar,
    /// `expcnt`.
    Export,
}

impl Counter {
    /// The highest count that waits for anything.
    pub fn limit(self, target: &Target) -> u8 {
        match self {
            Counter::Export => 6,
            Counter::Lds if !target.supports(Features::STORE_COUNTER) => 14,
            _ => 62,
        }
    }
}

/// A kind of operation in flight.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// A vector load or an atomic that returns.
    Load,
    /// An access through the sampler.
    Sample,
    /// A store, an atomic that does not return, or a write-back.
    Store,
    /// An access to workgroup memory.
    Lds,
    /// A parameter load.
    Parameter,
    /// An export of a colour, or of nothing. Like the other exports it holds its sources and EXEC.
    Colour,
    /// An export of a position.
    Position,
    /// An export of a parameter.
    Attribute,
    /// Any other export. This and the following finish in no known order.
    OtherExport,
    /// A scalar load, or a message that returns.
    Scalar,
    /// The part of a flat access that goes to memory, or an invalidation.
    FlatMemory,
    /// The part of a flat access that goes to workgroup memory.
    FlatLds,
}

/// A bit for each [`Event`].
pub type Events = u16;

impl Event {
    /// Every event, at the index that is its discriminant.
    pub const ALL: [Event; 12] = {
        use Event::*;
        [Load, Sample, Store, Lds, Parameter, Colour, Position, Attribute, OtherExport, Scalar, FlatMemory, FlatLds]
    };

    /// The events that read their registers instead of writing them.
    pub const EXPORTS: Events =
        Event::Colour.bit() | Event::Position.bit() | Event::Attribute.bit() | Event::OtherExport.bit();

    /// The set of this event alone.
    pub const fn bit(self) -> Events {
        1 << self as u16
    }

    /// What an instruction starts. A flat access also starts [`Event::FlatLds`].
    #[inline]
    pub fn of(inst: &Inst) -> Option<Event> {
        use Opcode::*;
        Some(match inst.opcode.format() {
            Format::Smem => Event::Scalar,
            Format::Sop1 if matches!(inst.opcode, SSendmsgRtnB32 | SSendmsgRtnB64) => Event::Scalar,
            Format::Ds => Event::Lds,
            Format::Ldsdir => Event::Parameter,
            Format::Exp => match inst.mods.imm {
                0..=7 | 9 => Event::Colour,
                12..=16 => Event::Position,
                32.. => Event::Attribute,
                _ => Event::OtherExport,
            },
            Format::Mubuf | Format::Mtbuf | Format::Flat | Format::Global | Format::Scratch | Format::Mimg => {
                match inst.opcode {
                    GlobalInv => Event::FlatMemory,
                    GlobalWb | GlobalWbinv => Event::Store,
                    opcode if inst.defs[0] == Operand::Off => {
                        return opcode.is(Traits::STORES | Traits::ATOMIC).then_some(Event::Store);
                    }
                    opcode if opcode.is(Traits::SAMPLES) || opcode == ImageMsaaLoad => Event::Sample,
                    opcode if opcode.format() == Format::Flat => Event::FlatMemory,
                    _ => Event::Load,
                }
            }
            _ => return None,
        })
    }

    /// The counter that counts it.
    pub fn counter(self, target: &Target) -> Counter {
        let split = target.supports(Features::SPLIT_COUNTERS);
        match self {
            Event::Sample if split => Counter::Sample,
            Event::Store if target.supports(Features::STORE_COUNTER) => Counter::Store,
            Event::Scalar if split => Counter::Scalar,
            Event::Load | Event::Sample | Event::Store | Event::FlatMemory => Counter::Load,
            Event::Lds | Event::Scalar | Event::FlatLds => Counter::Lds,
            _ => Counter::Export,
        }
    }

    /// The event that stands for all those with which this one leaves its counter in order.
    pub fn stream(self, target: &Target) -> Event {
        if self.is_ordered() && self.counter(target) == Counter::Load { Event::Load } else { self }
    }

    /// Whether it finishes in order with its stream.
    #[inline]
    pub fn is_ordered(self) -> bool {
        (self as u8) < Event::OtherExport as u8
    }
}

/// For each counter, how many operations may stay in flight.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Wait([u8; 6]);

impl Default for Wait {
    fn default() -> Wait {
        Wait([u8::MAX; 6])
    }
}

impl Wait {
    /// Whether it waits for nothing.
    #[inline]
    pub fn is_none(self) -> bool {
        self == Wait::default()
    }

    /// Its count for a counter on which it waits.
    #[inline]
    pub fn get(self, counter: Counter) -> Option<u8> {
        Some(self.0[counter as usize]).filter(|&count| count != u8::MAX)
    }

    /// Makes it wait at least until the counter is down to `count`.
    #[inline]
    pub fn lower(&mut self, counter: Counter, count: u8) {
        self.0[counter as usize] = self.0[counter as usize].min(count);
    }

    /// Removes a counter, and gives its count.
    pub fn take(&mut self, counter: Counter) -> Option<u8> {
        let count = self.get(counter);
        self.0[counter as usize] = u8::MAX;
        count
    }

    /// The wait that covers both.
    pub fn and(self, other: Wait) -> Wait {
        Wait(std::array::from_fn(|counter| self.0[counter].min(other.0[counter])))
    }

    /// A bit for each counter on which it waits.
    pub fn counters(self) -> u8 {
        self.0.iter().rev().fold(0, |bits, &count| bits << 1 | u8::from(count != u8::MAX))
    }

    /// How many instructions it takes.
    pub fn count(self, target: &Target) -> u32 {
        let counters = self.counters();
        let has = |counter: Counter| counters >> counter as u8 & 1 == 1;
        if target.supports(Features::SPLIT_COUNTERS) {
            counters.count_ones() - u32::from(has(Counter::Lds) && (has(Counter::Load) || has(Counter::Store)))
        } else {
            u32::from(has(Counter::Store)) + u32::from(counters & !(1 << Counter::Store as u8) != 0)
        }
    }

    /// Gives its instructions.
    pub fn emit(self, target: &Target, mut emit: impl FnMut(Inst)) {
        if target.supports(Features::SPLIT_COUNTERS) {
            return self.emit_split(emit);
        }
        let none = WaitCounts::NONE;
        let count = |counter, none| self.get(counter).unwrap_or(none);
        let counts = WaitCounts {
            vm: count(Counter::Load, none.vm),
            exp: count(Counter::Export, none.exp),
            lgkm: count(Counter::Lds, none.lgkm),
        };
        if counts != none {
            emit(control(Opcode::SWaitcnt, counts.pack()));
        }
        if let Some(count) = self.get(Counter::Store) {
            emit(Inst::new(Opcode::SWaitcntVscnt, &[], &[Operand::Scalar(Operand::NULL, 1)]).with_imm(count.into()));
        }
    }

    fn emit_split(mut self, mut emit: impl FnMut(Inst)) {
        use Opcode::*;
        for (counter, opcode) in [(Counter::Load, SWaitLoadcntDscnt), (Counter::Store, SWaitStorecntDscnt)] {
            if let (Some(count), Some(lds)) = (self.get(counter), self.get(Counter::Lds)) {
                emit(control(opcode, i32::from(count) << 8 | i32::from(lds)));
                self.take(counter);
                self.take(Counter::Lds);
            }
        }
        let opcodes = [SWaitLoadcnt, SWaitSamplecnt, SWaitStorecnt, SWaitDscnt, SWaitKmcnt, SWaitExpcnt];
        for (opcode, count) in opcodes.into_iter().zip(self.0).filter(|&(_, count)| count != u8::MAX) {
            emit(control(opcode, count.into()));
        }
    }
}
