//! SGPRs that the vector ALU has read can give a stale value just after their next write: on gfx11 the lane masks of
//! a wave of 64, and on gfx12 any of them.

use gcnc_isa::{Format, Hazards, Inst, Kind, WaveSize};

use crate::finish::Settings;
use crate::finish::program::{Note, drain};
use crate::finish::uses::{EXEC, M0, Sgprs, Unit, Uses, VCC, sgprs};

const ORDINARY: Sgprs = !(M0 | EXEC);
const EVEN: Sgprs = Sgprs::MAX / 3;

/// The SGPRs at each step of the hazard.
#[derive(Clone, Default, PartialEq)]
pub struct StaleSgprs {
    /// Those whose next write is unsafe.
    exposed: Sgprs,
    /// gfx11's last lane mask, which stays exposed until the vector ALU reads another SGPR.
    last_mask: Sgprs,
    written_by_scalar: Sgprs,
    written_by_vector: Sgprs,
}

fn is_any_read(settings: &Settings) -> bool {
    settings.target.hazards.contains(Hazards::SGPR_READ)
}

impl StaleSgprs {
    /// The state at the start, if the code has the hazard.
    pub fn new(settings: &Settings) -> Option<StaleSgprs> {
        let masks = settings.target.hazards.contains(Hazards::MASK_WRITE) && settings.wave == WaveSize::Wave64;
        let exposed = if settings.follows_part { ORDINARY } else { 0 };
        (masks || is_any_read(settings)).then_some(StaleSgprs { exposed, ..StaleSgprs::default() })
    }

    /// Whether a vector instruction that reads no mask and writes no SGPR would neither wait nor change anything.
    #[inline]
    pub fn is_calm(&self, settings: &Settings) -> bool {
        self.last_mask | self.written_by_scalar | self.written_by_vector == 0 && !is_any_read(settings)
    }

    /// The fields to wait for before a read. The scalar ALU is interlocked against vector writes.
    fn fields(&self, read: Sgprs, by_vector: bool) -> u16 {
        let from_vector = if by_vector { read & self.written_by_vector } else { 0 };
        let field = |stale: Sgprs, field| if stale != 0 { field } else { 0 };
        field(read & self.written_by_scalar, drain::SCALAR_WRITES)
            | field(from_vector & VCC, drain::VCC_WRITES)
            | field(from_vector & !VCC, drain::SGPR_WRITES)
    }

    /// Notes what an instruction needs, and remembers it.
    #[inline]
    pub fn step(&mut self, inst: &Inst, unit: Unit, uses: &Uses, note: &mut Note, settings: &Settings) {
        let (read, written) = (uses.sgprs_read & ORDINARY, uses.sgprs_written & ORDINARY);
        if read | written == 0 && note.drain == 0 {
            return;
        }
        if matches!(unit, Unit::Vector | Unit::Scalar | Unit::Control) {
            note.drain |= self.fields(read, unit == Unit::Vector);
        }
        if note.drain != 0 {
            // Once there is a wait, it may as well cover the other writes.
            note.drain |= self.fields(ORDINARY, true);
            (self.written_by_scalar, self.written_by_vector) = (0, 0);
        }
        if is_any_read(settings) {
            self.expose_pairs(inst, unit, read);
        } else if unit == Unit::Vector && read != 0 {
            self.last_mask = 0;
        }
        let unsafe_writes = written & (self.exposed | self.last_mask);
        match unit {
            Unit::Vector => self.written_by_vector |= unsafe_writes,
            Unit::Scalar => self.written_by_scalar |= unsafe_writes,
            _ => {}
        }
        if !is_any_read(settings) {
            self.expose_mask(inst, unit, written);
        }
    }

    fn expose_pairs(&mut self, inst: &Inst, unit: Unit, read: Sgprs) {
        if unit == Unit::Vector {
            let pairs = (read | read >> 1) & EVEN;
            self.exposed |= pairs | pairs << 1;
        } else if matches!(inst.opcode.format(), Format::Smem | Format::Mubuf | Format::Mtbuf | Format::Mimg) {
            // These wait for all writes of SGPRs by themselves.
            (self.written_by_scalar, self.written_by_vector) = (0, 0);
        }
    }

    fn expose_mask(&mut self, inst: &Inst, unit: Unit, written: Sgprs) {
        self.exposed &= !written;
        if let (Unit::Vector, [others @ .., Kind::Mask]) = (unit, inst.opcode.sources()) {
            self.last_mask = sgprs(inst.sources[others.len()]) & ORDINARY;
            self.exposed |= self.last_mask;
        }
    }

    /// The fields that make every read safe.
    pub fn close(&self) -> u16 {
        self.fields(ORDINARY, true)
    }

    /// Remembers what another path does too.
    pub fn join(&mut self, other: &StaleSgprs) {
        self.exposed |= other.exposed;
        self.last_mask |= other.last_mask;
        self.written_by_scalar |= other.written_by_scalar;
        self.written_by_vector |= other.written_by_vector;
    }
}
