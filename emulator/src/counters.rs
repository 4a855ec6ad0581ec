//! The operations that a wave has in flight, and what its waits prove about them.
//!
//! An operation takes effect when it is issued. Until a wait covers it, touching its registers is a fault.

use gcnc_isa::{Features, Hazards, Target, WaitCounts};

use crate::fault::{Cause, Result};
use crate::footprint::{EXEC, Footprint, Registers};

/// Operations that finish in the order of their issue, but for `Scalar` ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Queue {
    /// Vector memory loads, with samples and stores on targets that have no counters for those.
    Load,
    Sample,
    Store,
    Lds,
    Scalar,
    ParameterLoad,
    ColourExport,
    PositionExport,
    PrimitiveExport,
    ParameterExport,
    BlendExport,
}

const QUEUES: usize = Queue::BlendExport as usize + 1;

impl Queue {
    pub fn of_stores(target: &Target) -> Queue {
        if target.supports(Features::STORE_COUNTER) { Queue::Store } else { Queue::Load }
    }

    pub fn of_samples(target: &Target) -> Queue {
        if target.supports(Features::SPLIT_COUNTERS) { Queue::Sample } else { Queue::Load }
    }

    pub fn of_export(target: i32) -> Queue {
        match target {
            12..=16 => Queue::PositionExport,
            20 => Queue::PrimitiveExport,
            21 | 22 => Queue::BlendExport,
            32.. => Queue::ParameterExport,
            _ => Queue::ColourExport,
        }
    }

    fn is_export(self) -> bool {
        self as usize >= Queue::ColourExport as usize
    }

    /// The most that its counter holds. The wave stalls rather than overflow it.
    fn capacity(self, target: &Target) -> u64 {
        match self {
            Queue::Scalar => u64::MAX,
            Queue::Lds if target.hazards.contains(Hazards::WAIT_STATES) => 15,
            _ if self.is_export() || self == Queue::ParameterLoad => WaitCounts::NONE.exp.into(),
            _ => WaitCounts::NONE.vm.into(),
        }
    }
}

/// Loads that write their registers in order, so that one may overwrite another's result without a wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteOrder {
    Unordered,
    Loads,
    Samples,
    Lds,
}

/// An operation that still holds registers: a load its results, an export its operands.
#[derive(Clone, Copy, Debug)]
pub struct Flight {
    pub queue: Queue,
    pub order: WriteOrder,
    pub registers: Registers,
    /// The lanes of its VGPRs that it holds.
    pub lanes: u64,
}

#[derive(Default)]
pub struct Counters {
    issued: [u64; QUEUES],
    finished: [u64; QUEUES],
    /// Each with its number in its queue.
    flights: Vec<(u64, Flight)>,
    /// The registers of all flights.
    held: Registers,
}

impl Counters {
    /// How many operations a queue has had, which is also the number of the latest.
    pub fn issued(&self, queue: Queue) -> u64 {
        self.issued[queue as usize]
    }

    /// How many of them are known to be finished.
    pub fn finished(&self, queue: Queue) -> u64 {
        self.finished[queue as usize]
    }

    pub fn is_idle(&self, queue: Queue) -> bool {
        self.issued(queue) == self.finished(queue)
    }

    pub fn issue(&mut self, flight: Flight, target: &Target) {
        self.issued[flight.queue as usize] += 1;
        if !flight.registers.is_empty() {
            self.flights.push((self.issued(flight.queue), flight));
            self.held |= flight.registers;
        }
        self.wait(flight.queue, flight.queue.capacity(target));
    }

    /// Learns that the queue's counter is at most `count`.
    pub fn wait(&mut self, queue: Queue, count: u64) {
        let finished = self.issued(queue).saturating_sub(count);
        if finished <= self.finished(queue) || queue == Queue::Scalar && count > 0 {
            return;
        }
        self.finished[queue as usize] = finished;
        self.flights.retain(|&(number, flight)| flight.queue != queue || number > finished);
        self.held = self.flights.iter().fold(Registers::NONE, |held, (_, flight)| held | flight.registers);
    }

    /// The same for the counter of exports and parameter loads.
    pub fn wait_for_exports(&mut self, count: u64) {
        use Queue::*;
        for queue in [ParameterLoad, ColourExport, PositionExport, PrimitiveExport, ParameterExport, BlendExport] {
            self.wait(queue, count);
        }
    }

    /// Stops checking these registers against the loads that write them.
    pub fn release_loads(&mut self, registers: Registers) {
        let loads = self.flights.iter_mut().filter(|(_, flight)| !flight.queue.is_export());
        loads.for_each(|(_, flight)| flight.registers = flight.registers & !registers);
    }

    /// The registers that are not free to touch.
    #[inline]
    pub fn held(&self) -> Registers {
        self.held
    }

    /// Faults if an instruction that works on `lanes`, and writes in `order`, touches what is still in flight.
    pub fn check(&self, footprint: &Footprint, order: WriteOrder, lanes: u64) -> Result<()> {
        for (_, flight) in &self.flights {
            let held =
                if flight.lanes & lanes == 0 { Registers::scalars(flight.registers.scalar) } else { flight.registers };
            let touched = match flight.order {
                _ if flight.queue.is_export() => footprint.writes,
                WriteOrder::Unordered => footprint.touched(),
                same if same == order => footprint.reads,
                _ => footprint.touched(),
            };
            let conflict = held & touched;
            if conflict.is_empty() {
                continue;
            }
            let (file, number) = conflict.first();
            return Err(match flight.queue.is_export() {
                true if conflict.scalar & EXEC != 0 => Cause::Hazard("EXEC is written before a wait covers an export"),
                true => Cause::Hazard("an export's operand is written before a wait covers the export"),
                false => Cause::MissingWait(file, number),
            });
        }
        Ok(())
    }
}
