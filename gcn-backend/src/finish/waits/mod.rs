//! Waits before each instruction that touches a register that is still in flight, and at fences.

mod counters;
mod scoreboard;

use gcnc_cycles::{LDS_LATENCY, MEMORY_LATENCY, SCALAR_LOAD_LATENCY};
use gcnc_isa::{Features, Format, Hazards, Inst, Opcode, Operand, Scope, Traits, WaitCounts};

pub use counters::{Counter, Wait};
use counters::{Event, Events};
use scoreboard::{MEMORY, Saved, Scoreboard};

use super::Settings;
use super::flow::{self, Analysis};
use super::program::{Program, control, is_fence};
use super::uses::{FIRST_VGPR, Simple, Unit, for_each_read, for_each_write, registers};

/// How many instructions one wait may hold back to spare another. It is about 3% of a load's latency, and other waves
/// fill the gap.
const MOST_HELD_BACK: usize = 8;

/// The instruction that asks to wait for whatever has a count of zero.
pub fn fence(counts: WaitCounts) -> Inst {
    control(Opcode::SWaitcnt, counts.pack())
}

/// Notes the waits.
pub fn insert(program: &mut Program, settings: &Settings) {
    let target = settings.target;
    // gfx12 may write registers out of order, and RDNA 3.5 may serve a sample as if it were a load.
    let overwritable = match () {
        _ if target.supports(Features::SPLIT_COUNTERS) => Event::Lds.bit(),
        _ if target.hazards.contains(Hazards::SAMPLE_AS_LOAD) => Event::Lds.bit() | Event::Load.bit(),
        _ => Event::Lds.bit() | Event::Load.bit() | Event::Sample.bit(),
    };
    let board = Scoreboard::new(target);
    let timing = Timing { now: 0, arrivals: [0; MEMORY.end], short_loads_done: 0 };
    let mut waiter = Waiter { settings, overwritable, board, timing, latest: None };
    if settings.follows_part && settings.in_flight != Operand::Off {
        waiter.issue(&Inst::new(Opcode::BufferLoadDword, &[settings.in_flight], &[]), Event::Load);
    }
    flow::run(program, &mut waiter);
}

struct Waiter<'a> {
    settings: &'a Settings,
    /// The events that may write a register which an earlier one of their kind has yet to write.
    overwritable: Events,
    board: Scoreboard,
    timing: Timing,
    latest: Option<Latest>,
}

/// A rough clock, which only decides whether waiting for more is free.
struct Timing {
    now: u32,
    arrivals: [u32; MEMORY.end],
    /// When scalar and workgroup memory will have answered.
    short_loads_done: u32,
}

/// The last wait, while no load or branch has followed it.
#[derive(Clone, Copy)]
struct Latest {
    at: usize,
    /// The counters that have counted something since.
    raised: u8,
}

impl Waiter<'_> {
    #[inline]
    fn demand(&mut self, operand: Operand, events: Events, wait: &mut Wait) {
        for register in registers(operand) {
            if self.board.demand(register, events, wait) {
                self.timing.now = self.timing.now.max(self.timing.arrivals[register]);
            }
        }
    }

    /// The events that must be over before an instruction, whatever its registers.
    fn ordered_before(&self, program: &Program, at: usize) -> Events {
        const LOADS: Events = Event::Load.bit() | Event::Sample.bit() | Event::FlatMemory.bit();
        let inst = &program.insts[at];
        let scalar = if self.settings.scalar_loads_see_stores { Event::Scalar.bit() } else { 0 };
        match inst.opcode {
            Opcode::SWaitcnt if program.ends_part(at) => !Event::Load.bit(),
            Opcode::SWaitcnt => {
                let counts = WaitCounts::unpack(inst.mods.imm);
                let if_zero = |count, events| if count == 0 { events } else { 0 };
                scalar
                    | if_zero(counts.vm, LOADS)
                    | if_zero(counts.lgkm, Event::Lds.bit() | Event::FlatLds.bit())
                    | if_zero(counts.exp, Event::EXPORTS)
            }
            Opcode::SWaitcntVscnt => scalar | Event::Store.bit(),
            // After a barrier it is another wave's store that may come.
            Opcode::SBarrier | Opcode::SBarrierSignal => scalar,
            _ if invalidates_scalar_cache(inst) || at > 0 && invalidates_scalar_cache(&program.insts[at - 1]) => {
                Event::Scalar.bit()
            }
            opcode if !opcode.is(Traits::STORES | Traits::ATOMIC) => 0,
            opcode if matches!(opcode.format(), Format::Ds | Format::Scratch) => 0,
            // gfx12 may let a store to the system overtake earlier accesses.
            opcode if opcode.is(Traits::STORES) && inst.mods.scope == Scope::System => {
                LOADS | Event::Store.bit() | Event::Scalar.bit()
            }
            _ => scalar,
        }
    }

    /// Notes what an instruction waits for, and what it starts.
    #[inline(never)]
    fn serve(&mut self, program: &mut Program, at: usize) {
        let inst = &program.insts[at];
        let (mut wait, event, unit) = (Wait::default(), Event::of(inst), Unit::of(inst));
        let overwritten = event.map_or(0, |event| event.bit() & self.overwritable);
        for_each_read(inst, |operand| self.demand(operand, !Event::EXPORTS, &mut wait));
        for_each_write(inst, |operand| self.demand(operand, !overwritten, &mut wait));
        if inst.opcode == Opcode::SWaitcnt && program.ends_part(at) {
            let left = registers(self.settings.in_flight);
            (0..MEMORY.start)
                .filter(|register| !left.contains(register))
                .for_each(|register| _ = self.board.demand(register, Event::Load.bit(), &mut wait));
        }
        if follows_ordered_count(program, at) {
            self.board.demand(MEMORY.start, Event::Lds.bit(), &mut wait);
        }
        if unit != Unit::Vector {
            self.board.demand(MEMORY.start, self.ordered_before(program, at), &mut wait);
        } else if inst.opcode.format() == Format::Vinterp {
            self.board.retire(wait);
            program.insts[at].mods.imm = wait.take(Counter::Export).unwrap_or(WaitCounts::NONE.exp).into();
        }
        program.notes[at].wait = Wait::default();
        if !wait.is_none() {
            self.place(program, at, wait);
        }
        let inst = &program.insts[at];
        self.timing.now += u32::from(!is_fence(inst));
        if let Some(event) = event {
            self.issue(inst, event);
            if inst.opcode.format() == Format::Flat {
                self.issue(inst, Event::FlatLds);
            }
        } else if unit == Unit::Control {
            self.latest = None;
        }
    }

    /// Notes a wait, or folds it into the one before.
    fn place(&mut self, program: &mut Program, at: usize, mut wait: Wait) {
        let target = self.settings.target;
        let is_free = |old: Wait, new: Wait| new.count(target) == old.count(target);
        if let Some(latest) = self.latest
            && at - latest.at <= MOST_HELD_BACK + 1
            && wait.counters() & latest.raised == 0
            && let earlier = &mut program.notes[latest.at].wait
            && is_free(*earlier, earlier.and(wait))
        {
            *earlier = earlier.and(wait);
            return self.board.retire(wait);
        }
        if self.timing.short_loads_done <= self.timing.now {
            let mut more = wait;
            self.board.demand(MEMORY.start, Event::Scalar.bit() | Event::Lds.bit(), &mut more);
            wait = if is_free(wait, more) { more } else { wait };
        }
        program.notes[at].wait = wait;
        self.latest = Some(Latest { at, raised: 0 });
        self.board.retire(wait);
    }

    fn issue(&mut self, inst: &Inst, event: Event) {
        self.board.issue(event);
        if let Some(latest) = &mut self.latest {
            latest.raised |= 1 << self.board.counter(event) as u8;
        }
        if event.bit() & Event::EXPORTS != 0 {
            let held = inst.sources.into_iter().chain([Operand::Scalar(Operand::EXEC, 2)]);
            return held.for_each(|operand| self.board.claim(event, registers(operand)));
        }
        let timing = &mut self.timing;
        let latency = match event {
            Event::Scalar => SCALAR_LOAD_LATENCY,
            Event::Lds | Event::FlatLds | Event::Parameter => LDS_LATENCY,
            _ => MEMORY_LATENCY,
        };
        if matches!(event, Event::Scalar | Event::Lds) {
            timing.short_loads_done = timing.short_loads_done.max(timing.now + latency);
        }
        if inst.defs[0] != Operand::Off {
            self.board.claim(event, registers(inst.defs[0]));
            timing.arrivals[registers(inst.defs[0])].fill(timing.now + latency);
            // Holding a load back would add to its latency.
            self.latest = None;
        }
    }
}

/// The hardware wants a wait straight after one.
fn follows_ordered_count(program: &Program, at: usize) -> bool {
    at > 0 && program.insts[at - 1].opcode == Opcode::DsOrderedCount
}

fn invalidates_scalar_cache(inst: &Inst) -> bool {
    matches!(inst.opcode, Opcode::SDcacheInv | Opcode::SGl1Inv)
}

impl Analysis for Waiter<'_> {
    type Entry = Saved;

    #[inline]
    fn step(&mut self, program: &mut Program, at: usize) {
        let is_free = |Simple { read: [a, b, c], written }| {
            [a, b, c, FIRST_VGPR + usize::from(written)].into_iter().all(|register| self.board.is_clear(register))
        };
        if !Simple::of(&program.insts[at]).is_some_and(is_free) || follows_ordered_count(program, at) {
            return self.serve(program, at);
        }
        program.notes[at].wait = Wait::default();
        self.timing.now += 1;
    }

    fn leave(&mut self, entry: &mut Option<Saved>) -> bool {
        self.board.save(entry)
    }

    fn enter(&mut self, entry: &Saved) {
        self.board.restore(entry.clone());
        self.latest = None;
    }
}
