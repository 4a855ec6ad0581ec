//! The registers of one wave, and the loads that may still be writing them.

use gcnc_isa::{Operand, Target, WaitCounts};

use crate::fault::{Cause, Result};
use crate::memory::Bytes;
use crate::value::Value;

const SCALAR_CODES: usize = 128;

/// A path on which loads return.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Queue {
    /// Vector memory, in order.
    Vector,
    /// Workgroup memory, in order.
    Lds,
    /// Scalar memory, in any order.
    Scalar,
}

/// Whether a wave can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Running,
    AtBarrier,
    Ended,
}

pub struct Wave {
    pub target: &'static Target,
    pub lanes: usize,
    /// The index of the next instruction's first dword.
    pub pc: usize,
    pub status: Status,
    pub scc: Value,
    /// The `FLOAT_MODE` field.
    pub float_mode: u32,
    /// The halves of `FLAT_SCRATCH`.
    pub flat_scratch: [Value; 2],
    /// Where the launch put this wave's scratch.
    pub scratch_address: u64,
    /// By lane.
    pub scratch: Vec<Bytes>,
    /// Scalar registers by their code, then VGPRs by number and lane.
    cells: Vec<Value>,
    /// By register, scalar ones first: the latest load into it.
    loads: Vec<(Queue, u64)>,
    issued: [u64; 3],
    returned: [u64; 3],
}

impl Wave {
    /// A wave whose registers are all poison.
    pub fn new(lanes: usize, vgprs: usize) -> Wave {
        Wave {
            target: &Target::GFX1030,
            lanes,
            pc: 0,
            status: Status::Running,
            scc: Value::POISON.low(1),
            float_mode: 0,
            flat_scratch: [Value::POISON; 2],
            scratch_address: 0,
            scratch: Vec::new(),
            cells: vec![Value::POISON.low(32); SCALAR_CODES + vgprs * lanes],
            loads: vec![(Queue::Vector, 0); SCALAR_CODES + vgprs],
            issued: [0; 3],
            returned: [0; 3],
        }
    }

    /// The lane mask that starts at a scalar register.
    pub fn mask(&self, first: u8) -> Operand {
        Operand::Scalar(first, (self.lanes / 32) as u8)
    }

    pub fn exec(&self) -> Result<u64> {
        self.read(self.mask(Operand::EXEC), 0).defined("the exec mask")
    }

    pub fn active_lanes(&self) -> Result<impl Iterator<Item = usize> + use<>> {
        let exec = self.exec()?;
        Ok((0..self.lanes).filter(move |lane| exec >> lane & 1 == 1))
    }

    /// Faults unless the operand exists and no load is writing it, but for earlier ones on the ordered queue `behind`.
    pub fn check(&self, operand: Operand, behind: Option<Queue>) -> Result<()> {
        let (bank, base, first, count) = match operand {
            Operand::Scalar(Operand::NULL, _)
            | Operand::Const(_)
            | Operand::Literal(_)
            | Operand::Special(_)
            | Operand::Off => return Ok(()),
            Operand::Scalar(first, count) => ('s', 0, usize::from(first), usize::from(count)),
            Operand::Vector(first, count) => ('v', SCALAR_CODES, usize::from(first), usize::from(count)),
        };
        if bank == 's' && first % count.clamp(1, 4).next_power_of_two() != 0 {
            return Err(Cause::Protocol("a tuple of SGPRs is misaligned"));
        }
        for number in first..first + count {
            // VCC follows the last SGPR; the trap handler's registers follow VCC.
            let trap = Target::GFX1030.sgprs + 2..usize::from(Operand::M0);
            let reserved = bank == 's' && (trap.contains(&number) || number >= SCALAR_CODES);
            let load = self.loads.get(base + number).filter(|_| !reserved);
            let &(queue, ticket) = load.ok_or(Cause::Register(bank, number))?;
            if ticket > self.returned[queue as usize] && (behind != Some(queue) || queue == Queue::Scalar) {
                return Err(Cause::MissingWait(bank, number));
            }
        }
        Ok(())
    }

    /// Counts an operation on a queue; `result` is out of bounds until a wait covers it.
    pub fn issue(&mut self, queue: Queue, result: Operand) {
        self.issued[queue as usize] += 1;
        let (first, count) = match result {
            Operand::Scalar(first, count) => (usize::from(first), count),
            Operand::Vector(first, count) => (SCALAR_CODES + usize::from(first), count),
            _ => return,
        };
        self.loads[first..][..count.into()].fill((queue, self.issued[queue as usize]));
    }

    pub fn wait(&mut self, counts: WaitCounts) {
        let scalar = if counts.lgkm == 0 { 0 } else { u64::MAX };
        for (queue, outstanding) in [counts.vm.into(), counts.lgkm.into(), scalar].into_iter().enumerate() {
            self.returned[queue] = self.returned[queue].max(self.issued[queue].saturating_sub(outstanding));
        }
    }

    fn cell(&self, operand: Operand, index: usize, lane: usize) -> Option<usize> {
        match operand {
            Operand::Scalar(Operand::NULL, _)
            | Operand::Const(_)
            | Operand::Literal(_)
            | Operand::Special(_)
            | Operand::Off => None,
            Operand::Scalar(first, _) => Some(usize::from(first) + index),
            Operand::Vector(first, _) => Some(SCALAR_CODES + (usize::from(first) + index) * self.lanes + lane),
        }
    }

    /// One dword of a register operand that has passed [`Wave::check`]; zero for any other operand.
    pub fn dword(&self, operand: Operand, index: usize, lane: usize) -> Value {
        self.cell(operand, index, lane).map_or(Value::ZERO, |cell| self.cells[cell])
    }

    pub fn set_dword(&mut self, operand: Operand, index: usize, lane: usize, value: Value) {
        if let Some(cell) = self.cell(operand, index, lane) {
            self.cells[cell] = value.low(32);
        }
    }

    /// `count` dwords of an operand, at most two, from `index` on.
    pub fn dwords(&self, operand: Operand, index: usize, count: usize, lane: usize) -> Value {
        let low = self.dword(operand, index, lane);
        if count < 2 { low } else { low ^ self.dword(operand, index + 1, lane).shifted_up(32) }
    }

    /// An operand of one or two dwords. Constants are sign-extended.
    pub fn read(&self, operand: Operand, lane: usize) -> Value {
        match operand {
            Operand::Literal(bits) => Value::new(bits),
            Operand::Const(bits) => Value::new(bits).sign_extended(32),
            _ => self.dwords(operand, 0, length(operand), lane),
        }
    }

    pub fn write(&mut self, operand: Operand, lane: usize, value: Value) {
        for index in 0..length(operand).min(2) {
            self.set_dword(operand, index, lane, value.field(32 * index as u32, 32));
        }
    }

    /// The dwords of a descriptor.
    pub fn descriptor<const N: usize>(&self, operand: Operand) -> Result<[u32; N]> {
        let mut words = [0; N];
        for (index, word) in words.iter_mut().enumerate() {
            *word = self.dword(operand, index, 0).defined("a descriptor")? as u32;
        }
        Ok(words)
    }
}

/// How many registers an operand names.
pub fn length(operand: Operand) -> usize {
    match operand {
        Operand::Scalar(_, count) | Operand::Vector(_, count) => count.into(),
        _ => 0,
    }
}
