//! Inserts `s_waitcnt` before each instruction that touches a register that is still in flight.

use gcnc_isa::{Format, Inst, Opcode, Operand, WaitCounts};

use super::{Block, target};

const VM: usize = 0;
const EXP: usize = 1;
const LGKM: usize = 2;
const NONE: [u8; 3] = [WaitCounts::NONE.vm, WaitCounts::NONE.exp, WaitCounts::NONE.lgkm];

/// Operations of one kind finish in order; different kinds share a counter but not an order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Event {
    Load,
    Sample,
    Workgroup,
    /// Scalar loads finish in any order.
    Scalar,
    /// So do exports to different targets, which hold their sources and EXEC.
    Export,
}

impl Event {
    fn of(inst: &Inst) -> Option<Event> {
        let returns = inst.defs[0] != Operand::Off;
        match inst.opcode.format() {
            Format::Mimg if inst.sources[2] != Operand::Off => Some(Event::Sample),
            Format::Mubuf | Format::Mtbuf | Format::Global | Format::Scratch | Format::Mimg if returns => {
                Some(Event::Load)
            }
            Format::Ds => Some(Event::Workgroup),
            Format::Smem => Some(Event::Scalar),
            Format::Exp => Some(Event::Export),
            _ => None,
        }
    }

    fn counter(self) -> usize {
        match self {
            Event::Load | Event::Sample => VM,
            Event::Workgroup | Event::Scalar => LGKM,
            Event::Export => EXP,
        }
    }
}

/// Registers in flight, and how many later operations are sure to finish after theirs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Pending {
    registers: (u16, u16),
    event: Event,
    later: u8,
}

/// A register range, with VGPRs from 256 on.
fn span(operand: &Operand) -> Option<(u16, u16)> {
    match *operand {
        Operand::Scalar(first, count) => Some((first.into(), u16::from(first) + u16::from(count))),
        Operand::Vector(first, count) => Some((256 + u16::from(first), 256 + u16::from(first) + u16::from(count))),
        _ => None,
    }
}

fn overlaps(operands: impl IntoIterator<Item = Operand>, (start, end): (u16, u16)) -> bool {
    operands.into_iter().filter_map(|operand| span(&operand)).any(|span| span.0 < end && start < span.1)
}

/// Advances the state over an instruction, and returns the wait that it needs first.
fn step(state: &mut Vec<Pending>, inst: &Inst) -> [u8; 3] {
    let (mut wait, event) = (NONE, Event::of(inst));
    for pending in state.iter() {
        let conflicts = overlaps(inst.defs, pending.registers)
            || if pending.event == Event::Export {
                inst.opcode.writes_exec()
            } else {
                overlaps(inst.reads(), pending.registers)
            };
        if conflicts {
            wait[pending.event.counter()] = wait[pending.event.counter()].min(pending.later);
        }
    }
    let asked = (inst.opcode == Opcode::SWaitcnt).then(|| WaitCounts::unpack(inst.mods.imm));
    let done = asked.map_or(wait, |counts| [counts.vm, counts.exp, counts.lgkm]);
    if done != NONE {
        state.retain(|pending| pending.later < done[pending.event.counter()]);
    }
    let Some(event) = event else { return wait };
    if !matches!(event, Event::Scalar | Event::Export) {
        for pending in state.iter_mut().filter(|pending| pending.event == event) {
            pending.later = (pending.later + 1).min(NONE[event.counter()] - 1);
        }
    }
    let exec = [Operand::Scalar(Operand::EXEC, 2)];
    let held = if event == Event::Export { inst.sources.iter().chain(&exec) } else { inst.defs.iter().chain(&[]) };
    state.extend(held.filter_map(span).map(|registers| Pending { registers, event, later: 0 }));
    wait
}

/// Returns whether `into` grew.
fn merge(into: &mut Vec<Pending>, from: &[Pending]) -> bool {
    let mut grew = false;
    for pending in from {
        match into.iter_mut().find(|known| (known.registers, known.event) == (pending.registers, pending.event)) {
            Some(known) if known.later <= pending.later => continue,
            Some(known) => known.later = pending.later,
            None => into.push(*pending),
        }
        grew = true;
    }
    grew
}

pub fn insert(blocks: &mut [Block]) {
    let mut entries: Vec<Vec<Pending>> = vec![Vec::new(); blocks.len() + 1];
    let mut waits: Vec<(usize, usize, [u8; 3])> = Vec::new();
    let mut state = Vec::new();
    let mut again = true;
    // Entry states only grow, and a sweep is repeated only if a loop's header learnt something from its latch.
    while std::mem::take(&mut again) {
        waits.clear();
        for (index, block) in blocks.iter().enumerate() {
            state.clone_from(&entries[index]);
            for (position, inst) in block.iter().enumerate() {
                let wait = step(&mut state, inst);
                if wait != NONE {
                    waits.push((index, position, wait));
                }
                if let Some(target) = target(inst) {
                    again |= merge(&mut entries[target], &state) && target <= index;
                }
            }
            if block.last().is_none_or(|last| !matches!(last.opcode, Opcode::SBranch | Opcode::SEndpgm)) {
                merge(&mut entries[index + 1], &state);
            }
        }
    }
    for waits in waits.chunk_by(|a, b| a.0 == b.0) {
        let block = &mut blocks[waits[0].0];
        let mut merged = Vec::with_capacity(block.len() + waits.len());
        let mut copied = 0;
        for &(_, position, [vm, exp, lgkm]) in waits {
            merged.extend_from_slice(&block[copied..position]);
            merged.push(Inst::new(Opcode::SWaitcnt, &[], &[]).with_imm(WaitCounts { vm, exp, lgkm }.pack()));
            copied = position;
        }
        merged.extend_from_slice(&block[copied..]);
        *block = merged;
    }
}
