//! Inserts `s_delay_alu`. Without it an instruction that needs a recent result stalls the whole ALU, instead of letting
//! another wave issue. It is only a hint, so the code is followed in the order of its layout.

use gcnc_cycles::{Delay, Timing};
use gcnc_isa::{Class, Inst, Kind, Operand};

use super::Settings;
use super::program::{Program, continues, drain};
use super::uses::{FIRST_VGPR, REGISTERS, Simple, Unit, for_each_read, for_each_write, registers};

const SCC: usize = REGISTERS;

/// The last write of a register.
#[derive(Clone, Copy, Default)]
struct Write {
    /// The cycle at which the result can be read.
    ready: u32,
    /// How many instructions of its pipe had been issued before it.
    number: u32,
    pipe: Pipe,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Pipe {
    #[default]
    Scalar,
    Vector,
    Transcendental,
}

/// The latest unfinished write in each pipe that an instruction reads.
type Needs = [Option<Write>; 3];

struct Pipeline {
    now: u32,
    /// By pipe, the instructions issued. Transcendentals count in the vector pipe too.
    issued: [u32; 3],
    writes: [Write; SCC + 1],
}

/// The registers of an operand that are followed, which EXEC is not.
#[inline]
fn followed(operand: Operand) -> std::ops::Range<usize> {
    if matches!(operand, Operand::Scalar(Operand::EXEC.., _)) { 0..0 } else { registers(operand) }
}

impl Pipeline {
    #[inline(always)]
    fn need(&self, register: usize, from_vector: bool, needs: &mut Needs) {
        let write = self.writes[register];
        if write.ready > self.now && (from_vector || write.pipe == Pipe::Scalar) {
            let need = &mut needs[write.pipe as usize];
            *need = need.filter(|known| known.number >= write.number).or(Some(write));
        }
    }

    #[inline(never)]
    fn read(&self, inst: &Inst, unit: Unit, needs: &mut Needs) {
        // A comparison's mask is forwarded to a select or a carry, and the scalar ALU waits for vector writes itself.
        let mask = match inst.opcode.sources() {
            [others @ .., Kind::Mask] => inst.sources[others.len()],
            _ => Operand::Off,
        };
        for_each_read(inst, |operand| {
            let from_vector = unit == Unit::Vector && operand != mask;
            followed(operand).for_each(|register| self.need(register, from_vector, needs));
        });
        if inst.opcode.reads_scc() {
            self.need(SCC, false, needs);
        }
    }

    #[inline(never)]
    fn write(&mut self, inst: &Inst, write: Write) {
        for_each_write(inst, |operand| followed(operand).for_each(|register| self.writes[register] = write));
        if inst.opcode.writes_scc() {
            self.writes[SCC] = write;
        }
    }

    /// Waits for the needs, and gives the two most important delays that say so.
    fn wait(&mut self, needs: Needs) -> (Option<Delay>, Option<Delay>) {
        if needs.iter().all(Option::is_none) {
            return (None, None);
        }
        let ago = |write: Write| self.issued[write.pipe as usize] - write.number;
        let [scalar, vector, transcendental] = needs;
        let delays = [
            transcendental.and_then(|write| Delay::transcendental(ago(write))),
            vector.and_then(|write| Delay::vector(ago(write))),
            scalar.map(|write| Delay::scalar(write.ready - self.now)),
        ];
        self.now = needs.iter().flatten().fold(self.now, |now, write| now.max(write.ready));
        match delays {
            [None, None, only] => (only, None),
            [None, first, second] => (first, second),
            [first, second, third] => (first, second.or(third)),
        }
    }

    #[inline(always)]
    fn issue(&mut self, halves: &[Inst], simple: Option<Simple>, unit: Unit, settings: &Settings) {
        let timing = Timing::of(halves[0].opcode, halves[0].mods.extension, settings.target, settings.wave);
        let pipe = match unit {
            _ if halves[0].opcode.class() == Class::Transcendental => Pipe::Transcendental,
            Unit::Vector => Pipe::Vector,
            _ => Pipe::Scalar,
        };
        let write = Write { ready: self.now + timing.latency, number: self.issued[pipe as usize], pipe };
        match simple {
            Some(simple) => self.writes[FIRST_VGPR + usize::from(simple.written)] = write,
            None => halves.iter().for_each(|inst| self.write(inst, write)),
        }
        self.issued[pipe as usize] += 1;
        self.issued[Pipe::Vector as usize] += u32::from(pipe == Pipe::Transcendental);
        self.now += timing.issue;
    }
}

/// Notes the delays. One instruction carries two, if they are close enough.
#[inline(never)]
pub fn insert(program: &mut Program, settings: &Settings) {
    /// Longer than any ALU instruction takes.
    const SETTLED: u32 = 64;
    let mut pipeline = Pipeline { now: 0, issued: [0; 3], writes: [Write::default(); SCC + 1] };
    for block in 0..program.blocks() {
        // The instruction whose `s_delay_alu` has room for another delay, and how far back it is.
        let mut open: Option<(usize, u32)> = None;
        for at in program.block(block) {
            if program.is_partner(at) {
                continue;
            }
            let note = program.notes[at];
            let halves = &program.insts[at..at + 1 + usize::from(note.paired)];
            let unit = Unit::of(&halves[0]);
            if let Some((_, distance)) = &mut open {
                *distance += note.count(settings.target) + u32::from(unit != Unit::None);
            }
            let drains =
                matches!(unit, Unit::Memory | Unit::Lds | Unit::Export) || note.drain & drain::VGPR_WRITES != 0;
            if drains || !note.wait.is_none() || !continues(&halves[0]) {
                pipeline.now += SETTLED;
            }
            if !matches!(unit, Unit::Vector | Unit::Scalar) {
                pipeline.now += 1;
                open = open.filter(|_| unit != Unit::Control);
                continue;
            }
            pipeline.now += u32::from(note.drain != 0);
            let mut needs = Needs::default();
            let simple = if note.paired { None } else { Simple::of(&halves[0]) };
            match simple {
                Some(simple) => simple.read.into_iter().for_each(|register| pipeline.need(register, true, &mut needs)),
                None => halves.iter().for_each(|inst| pipeline.read(inst, unit, &mut needs)),
            }
            let delays = pipeline.wait(needs);
            pipeline.issue(halves, simple, unit, settings);
            let (Some(first), second) = delays else { continue };
            match (second, open.take()) {
                (Some(second), _) => program.notes[at].delay = first.immediate() | second.after(0),
                (None, Some((earlier, distance))) if distance <= Delay::FARTHEST => {
                    program.notes[earlier].delay |= first.after(distance);
                }
                (None, _) => (program.notes[at].delay, open) = (first.immediate(), Some((at, 0))),
            }
        }
    }
}
