//! From gfx11 on: after a vector instruction has read an SGPR, a new value in it may reach its readers late.

use gcnc_isa::{Class, Format, Operand};

use super::{Event, SALU_WRITES, VALU_SGPR_WRITES, VALU_VCC_WRITES, forbid};
use crate::fault::Result;
use crate::footprint::VCC;

/// M0 and EXEC are never affected.
const AFFECTED: u128 = (1 << Operand::M0) - 1;

/// The SGPRs whose latest write may not have arrived, by who wrote them.
#[derive(Default)]
struct Late {
    from_salu: u128,
    from_valu: u128,
}

impl Late {
    /// `exposed` are the SGPRs that are late if this instruction writes them.
    fn admit(&mut self, event: &Event, exposed: u128) -> Result<()> {
        let (reads, writes) = (event.footprint.reads.scalar, event.footprint.writes.scalar & exposed & AFFECTED);
        if event.is_valu() {
            forbid(
                reads & self.from_salu != 0,
                "an SGPR that the scalar unit rewrote is read without a wait for sa_sdst",
            )?;
            forbid(
                reads & self.from_valu != 0,
                "an SGPR that a vector instruction rewrote is read without a wait for va_sdst or va_vcc",
            )?;
            self.from_valu |= writes;
            return Ok(());
        }
        if !event.is_salu() {
            return Ok(());
        }
        forbid(reads & self.from_salu != 0, "an SGPR that the scalar unit rewrote is read without a wait for sa_sdst")?;
        // The scalar unit waits by itself for vector writes of the kind of register that it reads.
        for (kind, dependency) in [(VCC, VALU_VCC_WRITES), (AFFECTED & !VCC, VALU_SGPR_WRITES)] {
            if reads & kind != 0 || event.drains(dependency) {
                self.from_valu &= !kind;
            }
        }
        self.from_salu = writes | if event.drains(SALU_WRITES) { 0 } else { self.from_salu };
        Ok(())
    }
}

/// gfx11's form, in waves of 64: only a read as a lane mask exposes a register.
#[derive(Default)]
pub struct MaskWrites {
    masks: u128,
    late: Late,
}

impl MaskWrites {
    pub fn admit(&mut self, event: &Event) -> Result<()> {
        let footprint = event.footprint;
        if event.is_valu() && footprint.reads.scalar & AFFECTED != 0 {
            self.masks = 0;
        }
        self.late.admit(event, self.masks)?;
        self.masks = self.masks & !footprint.writes.scalar | footprint.masks;
        Ok(())
    }
}

/// gfx12's form: any vector read exposes both registers of a pair for good.
#[derive(Default)]
pub struct SgprReads {
    pairs: u128,
    late: Late,
}

impl SgprReads {
    pub fn admit(&mut self, event: &Event) -> Result<()> {
        const EVEN: u128 = u128::MAX / 3;
        let (opcode, reads) = (event.opcode(), event.footprint.reads.scalar);
        if opcode.class() == Class::Smem || matches!(opcode.format(), Format::Mubuf | Format::Mtbuf | Format::Mimg) {
            self.late = Late::default();
        }
        if event.is_valu() {
            self.pairs |= ((reads | reads >> 1) & EVEN) * 3;
        }
        self.late.admit(event, self.pairs)
    }
}
