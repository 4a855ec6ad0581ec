//! gfx9's wait states: some results cannot be used until several other instructions have been issued.

use gcnc_isa::{Class, Extension, Format, Opcode, Operand, Traits};

use super::{Event, forbid};
use crate::fault::Result;
use crate::footprint::{EXEC, M0, Registers, VCC};
use crate::pipeline::Author;

/// The longest wait.
const WINDOW: usize = 5;

/// What one issue slot leaves behind.
#[derive(Clone, Copy, Default)]
struct Slot {
    valu_writes: Registers,
    /// The data of a store that is too wide to be read at once.
    wide_data: Registers,
    salu_writes_m0: bool,
    hardware_register: Option<i32>,
}

#[derive(Default)]
pub struct WaitStates {
    /// A ring.
    slots: [Slot; WINDOW],
    next: usize,
}

impl WaitStates {
    fn within(&self, states: usize, test: impl Fn(&Slot) -> bool) -> bool {
        (1..=states).any(|age| test(&self.slots[(self.next + WINDOW - age) % WINDOW]))
    }

    fn valu_wrote(&self, states: usize, registers: Registers) -> bool {
        self.within(states, |slot| slot.valu_writes.meets(registers))
    }

    fn push(&mut self, slot: Slot) {
        self.slots[self.next] = slot;
        self.next = (self.next + 1) % WINDOW;
    }

    pub fn admit(&mut self, event: &Event) -> Result<()> {
        use Opcode::*;
        let (inst, opcode, footprint) = (event.inst(), event.opcode(), event.footprint);
        let register = Some(inst.mods.imm & 63);
        let sets_register = matches!(opcode, SSetregB32 | SSetregImm32B32);
        if sets_register || opcode == SGetregB32 {
            forbid(
                self.within(2, |slot| slot.hardware_register == register),
                "s_setreg needs 2 wait states before its register is used",
            )?;
        }
        if opcode.is(Traits::READS_M0) {
            forbid(
                self.within(1, |slot| slot.salu_writes_m0),
                "a scalar write of M0 needs a wait state before this use",
            )?;
        }
        if opcode.class() == Class::Vmem {
            let sgprs = Registers::scalars(footprint.reads.scalar);
            forbid(
                self.valu_wrote(5, sgprs),
                "a vector write of an SGPR needs 5 wait states before vector memory reads it",
            )?;
        }
        if event.is_valu() {
            self.check_valu(event)?;
        }
        if opcode == SNop {
            (0..inst.mods.imm & 15).for_each(|_| self.push(Slot::default()));
        }
        self.push(Slot {
            valu_writes: if event.is_valu() { footprint.writes } else { Registers::NONE },
            wide_data: wide_data(event),
            salu_writes_m0: event.is_salu() && footprint.writes.scalar & M0 != 0,
            hardware_register: register.filter(|_| sets_register),
        });
        Ok(())
    }

    fn check_valu(&self, event: &Event) -> Result<()> {
        use Opcode::*;
        let (inst, footprint) = (event.inst(), event.footprint);
        forbid(
            self.within(1, |slot| slot.wide_data.meets(footprint.writes)),
            "a wide store needs a wait state before its data is overwritten",
        )?;
        if inst.sources.iter().any(|source| matches!(source, Operand::Special(Operand::VCCZ | Operand::EXECZ))) {
            forbid(
                self.valu_wrote(5, Registers::scalars(VCC | EXEC)),
                "a vector write of VCC or EXEC needs 5 wait states before VCCZ or EXECZ is read",
            )?;
        }
        if matches!(inst.mods.extension, Extension::Dpp { .. }) {
            // ACO takes the rule to mean only the operand that crosses lanes.
            let read =
                if event.author == Author::Aco { Registers::of(inst.sources[0]) } else { footprint.reads.vgprs() };
            forbid(self.valu_wrote(2, read), "a vector write of a VGPR needs 2 wait states before DPP reads it")?;
            forbid(
                self.valu_wrote(5, Registers::scalars(EXEC)),
                "a vector write of EXEC needs 5 wait states before DPP",
            )?;
        }
        match inst.opcode {
            VReadlaneB32 | VWritelaneB32 => forbid(
                self.valu_wrote(4, Registers::of(inst.sources[1])),
                "a vector write of an SGPR needs 4 wait states before it selects a lane",
            ),
            VDivFmasF32 | VDivFmasF64 => forbid(
                self.valu_wrote(4, Registers::scalars(VCC)),
                "a vector write of VCC needs 4 wait states before v_div_fmas",
            ),
            _ => Ok(()),
        }
    }
}

fn wide_data(event: &Event) -> Registers {
    let [data, descriptor, _, scalar_offset] = event.inst().sources;
    let is_late = match event.opcode().format() {
        Format::Mubuf | Format::Mtbuf => !matches!(scalar_offset, Operand::Scalar(..)),
        Format::Mimg => descriptor.count() < 8,
        format => matches!(format, Format::Flat | Format::Global | Format::Scratch),
    };
    if is_late && data.count() > 2 { Registers::of(data) } else { Registers::NONE }
}
