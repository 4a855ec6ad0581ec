//! The hazards within one instruction, and between one and those just before it.

use gcnc_isa::{Format, Hazards, Opcode, Traits};

use super::{Event, forbid};
use crate::fault::Result;
use crate::footprint::{EXEC, Footprint};

/// What an instruction forbids the next one.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Previous {
    #[default]
    Harmless,
    Export,
    WriteLane,
    ScalarExecWrite,
}

#[derive(Default)]
pub struct Neighbours {
    previous: Previous,
    /// Whether the latest vector instruction was a `v_cmpx`.
    after_cmpx: bool,
    /// How many more wait states the latest float atomic needs.
    float_atomic: i32,
}

impl Neighbours {
    #[inline]
    pub fn admit(&mut self, event: &Event) -> Result<()> {
        use Opcode::*;
        let opcode = event.opcode();
        if self.previous != Previous::Harmless {
            self.check_successor(event)?;
        }
        self.previous = match opcode {
            Exp => Previous::Export,
            VWritelaneB32 => Previous::WriteLane,
            _ if event.footprint.writes.scalar & EXEC != 0 && event.is_salu() => Previous::ScalarExecWrite,
            _ => Previous::Harmless,
        };
        if event.is_valu() && opcode != VNop {
            let permutes = matches!(opcode, VPermlane16B32 | VPermlanex16B32 | VPermlane64B32);
            let clashes = permutes && self.after_cmpx && event.has(Hazards::CMPX_PERMLANE);
            forbid(clashes, "v_permlane is the next vector instruction after v_cmpx")?;
            self.after_cmpx = opcode.writes_exec();
            check_overwrites(event)?;
        }
        let clashes = opcode == SDenormMode && self.float_atomic > 0 && event.has(Hazards::FLOAT_ATOMIC_TO_DENORM_MODE);
        self.float_atomic = match opcode {
            _ if opcode.is(Traits::ATOMIC) && opcode.mnemonic().contains("atomic_f") => 3,
            _ if self.float_atomic <= 0 || event.is_valu() || event.is_counter_wait() => 0,
            SNop => self.float_atomic - 1 - event.inst().mods.imm,
            _ => self.float_atomic - 1,
        };
        forbid(clashes, "a float atomic needs 3 wait states before s_denorm_mode")
    }

    fn check_successor(&self, event: &Event) -> Result<()> {
        let (opcode, imm) = (event.opcode(), event.inst().mods.imm);
        match self.previous {
            Previous::Export if event.has(Hazards::EXPORT_PRIORITY) => {
                let yields = opcode == Opcode::SSetprio && imm == 0;
                forbid(opcode != Opcode::Exp && !yields, "a run of exports does not end in s_setprio 0")
            }
            Previous::WriteLane if event.has(Hazards::WRITELANE_TO_NSA) => {
                let is_scattered = opcode.format() == Format::Mimg && event.decoded.dwords > 2;
                forbid(is_scattered, "an image instruction with scattered addresses follows v_writelane")
            }
            Previous::ScalarExecWrite if event.has(Hazards::EXEC_WRITE_TO_NSA) => {
                forbid(is_long_image(event), "a long image instruction follows a scalar write of EXEC")
            }
            _ => Ok(()),
        }
    }
}

fn is_long_image(event: &Event) -> bool {
    event.decoded.dwords >= 4 && event.opcode().format() == Format::Mimg
}

/// A vector instruction runs in two parts if it is dual or its wave has 64 lanes.
#[inline]
fn check_overwrites(event: &Event) -> Result<()> {
    if let Some(partner) = &event.decoded.partner {
        let clashes = event.has(Hazards::PAIR_OVERWRITE) && partner.sources.contains(&event.inst().defs[0]);
        return forbid(clashes, "the first half of a dual instruction overwrites an operand of the second");
    }
    let Footprint { reads, writes, masks, .. } = event.footprint;
    let first_halves = writes.scalar & writes.scalar >> 1;
    let clashes = first_halves & reads.scalar & !masks != 0 && event.has(Hazards::HALF_WAVE_OVERWRITE);
    forbid(clashes, "the first half of the wave overwrites an SGPR that the second half reads")
}
