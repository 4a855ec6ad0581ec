//! One wave, alone on its SIMD, going through the code in the order of its layout.

use std::collections::VecDeque;

use gcnc_isa::{Class, Decoded, Features, Format, Inst, Kind, Opcode, Operand, Target, Traits, WaitCounts, WaveSize};

use crate::timing::{Delay, LDS_LATENCY, MEMORY_LATENCY, SCALAR_LOAD_LATENCY, Timing};

/// A scalar load at a computed offset in a buffer is less likely to hit its cache.
const SCALAR_MISS_LATENCY: u32 = 200;
const EXPORT_LATENCY: u32 = 16;
const PARAMETER_LATENCY: u32 = 13;
/// The cycles for which a transcendental keeps its unit, for 32 lanes.
const TRANSCENDENTAL_CYCLES: u32 = 4;
/// The least cycles between the answers to two vector memory accesses, for 32 lanes.
const MEMORY_SPACING: u32 = 4;

#[derive(Clone, Copy)]
enum Counter {
    Load,
    Sample,
    Store,
    Lds,
    Scalar,
    Export,
}

/// The state of the wave. All times are cycles since its start.
pub struct Wave<'a> {
    target: &'a Target,
    size: WaveSize,
    /// When the next instruction can issue.
    pub now: u32,
    /// By register, with VGPRs from 128 on, when the ALU's result is there.
    ready: [u32; 128 + 256],
    /// By counter, when each operation in flight finishes.
    in_flight: [VecDeque<u32>; 6],
    transcendental_free: u32,
    /// When the last four vector instructions finish, latest first, and the same for transcendentals.
    recent: [[u32; 4]; 2],
    /// The dependencies of the last `s_delay_alu`, each with the instructions until it applies.
    delays: [Option<(u32, Delay)>; 2],
}

fn registers(operand: Operand) -> std::ops::Range<usize> {
    let (first, end) = match operand {
        Operand::Scalar(first, count) if first < Operand::NULL => (usize::from(first), count),
        Operand::Vector(first, count) => (128 + usize::from(first), count),
        _ => (0, 0),
    };
    first..(first + usize::from(end)).min(128 + 256)
}

fn is_vector_alu(inst: &Inst) -> bool {
    inst.opcode.is_valu() || inst.opcode.class() == Class::Interpolation
}

impl<'a> Wave<'a> {
    /// A wave at its start.
    pub fn new(target: &'a Target, size: WaveSize) -> Wave<'a> {
        let (in_flight, recent, delays) = Default::default();
        Wave { target, size, now: 0, ready: [0; _], in_flight, transcendental_free: 0, recent, delays }
    }

    /// Runs an instruction, and gives the cycles for which it stalled the ALU for want of an `s_delay_alu`.
    pub fn run(&mut self, decoded: &Decoded) -> u32 {
        let inst = &decoded.inst;
        if inst.opcode == Opcode::SDelayAlu {
            self.delays = Delay::unpack(inst.mods.imm).map(Some);
            return 0;
        }
        self.apply_delays();
        self.wait(inst);
        let halves = || std::iter::once(inst).chain(&decoded.partner);
        let operands = halves().map(|inst| self.operands_ready(inst)).fold(self.now, u32::max);
        let is_alu = is_vector_alu(inst) || inst.opcode.class() == Class::Salu;
        let vgprs = halves().map(|inst| self.vgprs_ready(inst)).fold(self.now, u32::max);
        let stalled = if is_alu && self.target.has(Opcode::SDelayAlu) { vgprs - self.now } else { 0 };
        self.now = operands;
        let timing = Timing::of(inst.opcode, inst.mods.extension, self.target, self.size);
        let is_transcendental = inst.opcode.class() == Class::Transcendental;
        if is_transcendental {
            self.now = self.now.max(self.transcendental_free);
            self.transcendental_free = self.now + TRANSCENDENTAL_CYCLES * self.size.lanes() / 32;
        }
        let finished = self.now + timing.latency;
        halves().flat_map(|inst| inst.defs).for_each(|def| self.ready[registers(def)].fill(finished));
        for recent in &mut self.recent[..usize::from(is_vector_alu(inst)) + usize::from(is_transcendental)] {
            recent.rotate_right(1);
            recent[0] = finished;
        }
        let states = if inst.opcode == Opcode::SNop { 1 + (inst.mods.imm as u32 & 15) } else { 1 };
        self.now += timing.issue * states;
        self.start(inst);
        stalled
    }

    fn latest(&self, operands: impl Iterator<Item = Operand>) -> u32 {
        operands.flat_map(|operand| &self.ready[registers(operand)]).copied().max().unwrap_or(0)
    }

    /// A comparison's mask is forwarded to a select or a carry.
    fn operands_ready(&self, inst: &Inst) -> u32 {
        let mask = inst.opcode.sources().iter().position(|&kind| kind == Kind::Mask).map(|index| inst.sources[index]);
        self.latest(inst.reads().filter(|&operand| Some(operand) != mask)).max(self.vgprs_ready(inst))
    }

    fn vgprs_ready(&self, inst: &Inst) -> u32 {
        let kept = inst.opcode.is(Traits::READS_DEF | Traits::ACCUMULATES).then_some(inst.defs[0]);
        self.latest(inst.reads().chain(kept).filter(|operand| matches!(operand, Operand::Vector(..))))
    }

    fn apply_delays(&mut self) {
        for slot in &mut self.delays {
            match slot.take() {
                Some((0, delay)) => {
                    let finished = delay.instruction().map_or(0, |(ago, slow)| self.recent[usize::from(slow)][ago - 1]);
                    self.now = finished.max(self.now + delay.scalar_cycles());
                }
                Some((distance, delay)) => *slot = Some((distance - 1, delay)),
                None => {}
            }
        }
    }

    fn wait_until(&mut self, counter: Counter, count: i32) {
        let in_flight = &mut self.in_flight[counter as usize];
        let finished = in_flight.len().saturating_sub(count.max(0) as usize);
        self.now = in_flight.drain(..finished).fold(self.now, u32::max);
    }

    fn wait(&mut self, inst: &Inst) {
        use Counter::*;
        let imm = inst.mods.imm;
        match inst.opcode {
            Opcode::SWaitcnt => {
                let WaitCounts { vm, exp, lgkm } = WaitCounts::unpack(imm);
                for (counter, count) in [(Load, vm), (Export, exp), (Lds, lgkm)] {
                    self.wait_until(counter, count.into());
                }
            }
            Opcode::SWaitcntVmcnt | Opcode::SWaitLoadcnt => self.wait_until(Load, imm),
            Opcode::SWaitSamplecnt => self.wait_until(Sample, imm),
            Opcode::SWaitcntVscnt | Opcode::SWaitStorecnt => self.wait_until(Store, imm),
            Opcode::SWaitcntLgkmcnt | Opcode::SWaitDscnt => self.wait_until(Lds, imm),
            Opcode::SWaitKmcnt => self.wait_until(Scalar, imm),
            Opcode::SWaitcntExpcnt | Opcode::SWaitExpcnt => self.wait_until(Export, imm),
            Opcode::SWaitLoadcntDscnt | Opcode::SWaitStorecntDscnt => {
                self.wait_until(if inst.opcode == Opcode::SWaitLoadcntDscnt { Load } else { Store }, imm >> 8 & 63);
                self.wait_until(Lds, imm & 63);
            }
            Opcode::SWaitcntDepctr if imm >> 12 & 15 == 0 => {
                self.now = self.recent.as_flattened().iter().copied().fold(self.now, u32::max);
            }
            // The wave keeps its place until everything is over.
            Opcode::SEndpgm => {
                [Load, Sample, Store, Lds, Scalar, Export].into_iter().for_each(|counter| self.wait_until(counter, 0));
            }
            opcode if opcode.format() == Format::Vinterp => self.wait_until(Export, imm),
            _ => {}
        }
    }

    /// Counts the operation that an instruction starts.
    fn start(&mut self, inst: &Inst) {
        let split = self.target.supports(Features::SPLIT_COUNTERS);
        let returns = inst.defs[0] != Operand::Off;
        let (counter, latency) = match inst.opcode.class() {
            Class::Smem => {
                let is_computed = inst.sources[0].count() == 4
                    && matches!(inst.sources[1], Operand::Scalar(register, _) if register != Operand::NULL);
                let counter = if split { Counter::Scalar } else { Counter::Lds };
                (counter, if is_computed { SCALAR_MISS_LATENCY } else { SCALAR_LOAD_LATENCY })
            }
            Class::Lds if inst.opcode.format() == Format::Ldsdir => (Counter::Export, PARAMETER_LATENCY),
            Class::Lds => (Counter::Lds, LDS_LATENCY),
            Class::Export => (Counter::Export, EXPORT_LATENCY),
            Class::Vmem if !returns && !inst.opcode.is(Traits::STORES | Traits::ATOMIC) => return,
            Class::Vmem if !returns && self.target.supports(Features::STORE_COUNTER) => {
                (Counter::Store, MEMORY_LATENCY)
            }
            Class::Vmem if split && inst.opcode.is(Traits::SAMPLES) => (Counter::Sample, MEMORY_LATENCY),
            Class::Vmem => (Counter::Load, MEMORY_LATENCY),
            _ => return,
        };
        let in_flight = &mut self.in_flight[counter as usize];
        let spacing = if latency == MEMORY_LATENCY { MEMORY_SPACING * self.size.lanes() / 32 } else { 0 };
        in_flight.push_back((self.now + latency).max(in_flight.back().map_or(0, |last| last + spacing)));
    }
}
