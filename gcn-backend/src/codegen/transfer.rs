//! Puts the operands and fields of memory, image and export instructions where their formats want them.

use gcnc_isa::{Flags, Opcode, WaitCounts};
use gcnc_mir::attr::{Export, FormatAccess, Mimg, Space};
use smallvec::SmallVec;

use super::ir::{Arg, Bank, Kind, MachineInst, Program, Regs};

/// An address, in the parts that instructions take.
#[derive(Clone, Copy)]
pub struct Address {
    /// Its space.
    pub space: Space,
    /// A descriptor or scalar base.
    pub base: Arg,
    /// Each lane's part.
    pub lane: Arg,
    /// A constant part.
    pub offset: u32,
}

impl Address {
    /// The address so many bytes on.
    pub fn plus(self, bytes: u32) -> Address {
        Address { offset: self.offset + bytes, ..self }
    }
}

/// A vector memory instruction.
#[derive(Clone, Copy)]
pub struct Transfer {
    /// The instruction.
    pub opcode: Opcode,
    /// Where it goes.
    pub address: Address,
    /// Whether other workgroups must see it, or it them.
    pub coherent: bool,
}

impl Transfer {
    fn push(self, program: &mut Program, result: Arg, data: [Arg; 2]) -> &mut MachineInst {
        let Address { space, base, lane, offset } = self.address;
        let inst = match space {
            Space::Workgroup => program.push(Kind::Real(self.opcode), &[result], &[lane, data[0], data[1]]),
            Space::Buffer => program.push(Kind::Real(self.opcode), &[result], &[data[0], lane, base, Arg::Const(0)]),
            _ => program.push(Kind::Real(self.opcode), &[result], &[data[0], lane, base]),
        };
        inst.mods.imm = offset as i32;
        inst.mods.flags.set(Flags::OFFEN, space == Space::Buffer && lane != Arg::Off);
        inst.mods.flags |= coherence(self.coherent && space != Space::Workgroup, result != Arg::Off);
        inst
    }

    /// Emits it as a load.
    pub fn load(self, program: &mut Program, result: Arg) {
        self.push(program, result, [Arg::Off; 2]);
    }

    /// Emits it as a store.
    pub fn store(self, program: &mut Program, data: Arg) {
        self.push(program, Arg::Off, [data, Arg::Off]);
    }

    /// Emits it as an atomic of `dwords`. The tuple holds the value and any comparand, and gets the old value.
    pub fn atomic(self, program: &mut Program, tuple: Regs, dwords: usize, returns: bool) {
        let value = tuple.slice(0, dwords).into();
        let inst = match self.address.space {
            Space::Workgroup if dwords < tuple.count.into() => {
                self.push(program, value, [tuple.slice(dwords, dwords).into(), value])
            }
            Space::Workgroup => self.push(program, value, [value, Arg::Off]),
            _ if !returns => self.push(program, Arg::Off, [tuple.into(), Arg::Off]),
            space => {
                let inst = self.push(
                    program,
                    if space == Space::Buffer { tuple.into() } else { value },
                    [tuple.into(), Arg::Off],
                );
                inst.mods.flags |= Flags::GLC;
                inst
            }
        };
        inst.pinned = true;
    }
}

/// Waits for the wave's accesses to workgroup memory, to device memory, or both.
pub fn wait(program: &mut Program, workgroup: bool, device: bool) {
    let none = WaitCounts::NONE;
    let counts =
        WaitCounts { vm: if device { 0 } else { none.vm }, lgkm: if workgroup { 0 } else { none.lgkm }, ..none };
    if counts != none {
        program.push(Kind::Real(Opcode::SWaitcnt), &[], &[]).mods.imm = counts.pack();
    }
    if device {
        program.push(Kind::Real(Opcode::SWaitcntVscnt), &[], &[Arg::Null]);
    }
}

/// Interpolates a channel with the weights i and j, or without them takes it from the provoking vertex.
pub fn interpolate(program: &mut Program, channel: u32, weights: Option<[Arg; 2]>) -> Regs {
    const PROVOKING_VERTEX: Arg = Arg::Const(2);
    let result = program.fresh(Bank::Vector, 1);
    let mut push =
        |opcode, sources: &[Arg]| program.push(Kind::Real(opcode), &[result.into()], sources).mods.imm = channel as i32;
    match weights {
        Some([i, j]) => {
            push(Opcode::VInterpP1F32, &[i]);
            push(Opcode::VInterpP2F32, &[j, result.into()]);
        }
        None => push(Opcode::VInterpMovF32, &[PROVOKING_VERTEX]),
    }
    result
}

/// Emits an export.
pub fn export(program: &mut Program, export: Export, sources: [Arg; 4]) {
    let mods = &mut program.push(Kind::Real(Opcode::Exp), &[], &sources).mods;
    (mods.imm, mods.mask) = (export.target as i32, export.enable as u8);
    mods.flags.set(Flags::COMPRESSED, export.compressed);
    mods.flags.set(Flags::DONE, export.done);
    mods.flags.set(Flags::VALID_MASK, export.valid_mask);
}

/// Emits an image instruction of a result, data, an image and a sampler.
pub fn image(program: &mut Program, opcode: Opcode, mimg: Mimg, operands: [Arg; 4], addresses: &[Arg]) {
    let sources: SmallVec<[Arg; 16]> = operands[1..].iter().chain(addresses).copied().collect();
    let mods = &mut program.push(Kind::Real(opcode), &operands[..1], &sources).mods;
    (mods.mask, mods.format) = (mimg.dmask as u8, mimg.dim as u8);
    mods.flags = coherence(mimg.glc, operands[1] == Arg::Off);
}

/// Emits a formatted access to a buffer, of a descriptor and an index.
pub fn indexed(program: &mut Program, opcode: Opcode, access: FormatAccess, address: [Arg; 2], result: Arg, data: Arg) {
    let mods = &mut program.push(Kind::Real(opcode), &[result], &[data, address[1], address[0], Arg::Const(0)]).mods;
    (mods.imm, mods.format) = (access.offset as i32, access.format as u8);
    mods.flags = Flags::IDXEN | coherence(access.coherent, result != Arg::Off);
}

fn coherence(coherent: bool, loads: bool) -> Flags {
    match (coherent, loads) {
        (false, _) => Flags::empty(),
        (true, false) => Flags::GLC,
        (true, true) => Flags::GLC | Flags::DLC,
    }
}
