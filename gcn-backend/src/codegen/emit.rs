//! Rewrites allocated code onto physical registers: resolves copies, and moves spilled operands in and out.
//!
//! Spilled SGPRs live in the lanes of VGPRs above the allocated ones, and spilled VGPRs in scratch after the private
//! variables.

use gcnc_isa::Opcode::{self, *};
use gcnc_isa::{Format, Inst, Operand};
use smallvec::SmallVec;

use super::allocate::{BankUse, Place};
use super::ir::{Arg, Bank, Kind, MachineInst, Program, Regs};
use super::{Config, mask_dwords};
use crate::finish::{Block, SPARE_SGPRS};

/// The largest offset that a scratch instruction holds.
const SCRATCH_REACH: u32 = 2047;

struct Emitter<'a> {
    program: &'a Program,
    places: &'a [Place],
    banks: [BankUse; 2],
    config: &'a Config,
    block: Block,
    /// The current instruction's spilled operands, each with its first slot and staging register.
    staged: SmallVec<[(Regs, usize, usize); 4]>,
    next_staging: [usize; 2],
}

/// The program's blocks, on physical registers.
pub fn emit(program: &Program, places: &[Place], banks: [BankUse; 2], config: &Config, scratch: bool) -> Vec<Block> {
    let mut emitter =
        Emitter { program, places, banks, config, block: Vec::new(), staged: SmallVec::new(), next_staging: [0; 2] };
    if scratch {
        emitter.set_up_scratch();
    }
    let blocks = program.blocks.iter().map(|insts| {
        emitter.block.reserve(insts.len());
        program.insts[insts.clone()].iter().for_each(|inst| emitter.instruction(inst));
        std::mem::take(&mut emitter.block)
    });
    blocks.collect()
}

fn physical(bank: Bank, first: usize, count: u8) -> Operand {
    if bank == Bank::Scalar { Operand::Scalar(first as u8, count) } else { Operand::Vector(first as u8, count) }
}

impl Emitter<'_> {
    fn push(&mut self, opcode: Opcode, defs: &[Operand], sources: &[Operand], imm: u32) {
        self.block.push(Inst::new(opcode, defs, sources).with_imm(imm as i32));
    }

    /// Points FLAT_SCRATCH at the wave's part of the scratch buffer, whose descriptor starts with a 48-bit address.
    fn set_up_scratch(&mut self) {
        const WHOLE_REGISTER: u32 = 31 << 11;
        let sgpr = |number: u32| Operand::Scalar(number as u8, 1);
        let (pair, low, high) =
            (Operand::Scalar(SPARE_SGPRS, 2), sgpr(SPARE_SGPRS.into()), sgpr(u32::from(SPARE_SGPRS) + 1));
        self.push(SGetpcB64, &[pair], &[], 0);
        self.push(SMovB32, &[low], &[sgpr(self.config.global_table_sgpr)], 0);
        self.push(SLoadDwordx2, &[pair], &[pair], self.config.scratch_descriptor);
        self.push(SAndB32, &[high], &[high, Operand::Const(0xffff)], 0);
        self.push(SAddU32, &[low], &[low, sgpr(self.config.scratch_offset_sgpr)], 0);
        self.push(SAddcU32, &[high], &[high, Operand::Const(0)], 0);
        self.push(SSetregB32, &[], &[low], WHOLE_REGISTER | 20);
        self.push(SSetregB32, &[], &[high], WHOLE_REGISTER | 21);
    }

    fn instruction(&mut self, inst: &MachineInst) {
        let (defs, sources) = (self.program.defs(inst), self.program.sources(inst));
        let opcode = match inst.kind {
            Kind::Dead | Kind::Define => return,
            Kind::Branch(opcode, target) => return self.push(opcode, &[], &[], target),
            Kind::Copy => VMovB32,
            Kind::Real(opcode) => opcode,
        };
        self.staged.clear();
        self.next_staging = self.banks.map(|bank| bank.staging);
        let mut real = Inst { mods: inst.mods, ..Inst::new(opcode, &[], &[]) };
        sources.iter().enumerate().for_each(|(index, &arg)| real.put_source(index, self.operand(arg)));
        (0..self.staged.len()).for_each(|index| self.move_spilled(index, false));
        real.defs.iter_mut().zip(defs).for_each(|(operand, &arg)| *operand = self.operand(arg));
        if inst.kind != Kind::Copy || real.defs[0] != real.sources[0] {
            self.block.push(if inst.kind == Kind::Copy { resolve_copy(real) } else { shorten(real) });
        }
        for index in 0..self.staged.len() {
            if defs.contains(&self.staged[index].0.into()) {
                self.move_spilled(index, true);
            }
        }
    }

    fn operand(&mut self, arg: Arg) -> Operand {
        let regs = match arg {
            Arg::Regs(regs) => regs,
            Arg::Const(bits) => return Operand::Const(bits as u32),
            Arg::Exec => return Operand::Scalar(Operand::EXEC, mask_dwords(self.config.options.wave) as u8),
            Arg::M0 => return Operand::Scalar(Operand::M0, 1),
            Arg::Null => return Operand::Scalar(Operand::NULL, 1),
            Arg::Off => return Operand::Off,
        };
        let group = self.program.group_of[regs.first as usize] as usize;
        let offset = (regs.first - self.program.groups[group].regs.first) as usize;
        let first = match self.places[group] {
            Place::Register(first) => first + offset,
            Place::Spilled(slot) => self.stage(regs, slot + offset),
            Place::Unassigned => unreachable!("every register that an instruction names has a live range"),
        };
        physical(regs.bank, first, regs.count)
    }

    fn stage(&mut self, regs: Regs, slot: usize) -> usize {
        if let Some(&(_, _, first)) = self.staged.iter().find(|staged| staged.0 == regs) {
            return first;
        }
        let next = &mut self.next_staging[regs.bank as usize];
        let first = next.next_multiple_of(regs.alignment());
        *next = first + usize::from(regs.count);
        self.staged.push((regs, slot, first));
        first
    }

    fn move_spilled(&mut self, index: usize, out: bool) {
        let (regs, first_slot, first) = self.staged[index];
        for dword in 0..regs.count.into() {
            let (slot, register) = (first_slot + dword, physical(regs.bank, first + dword, 1));
            if regs.bank == Bank::Scalar {
                let lanes = self.config.options.wave.lanes() as usize;
                let holder = physical(Bank::Vector, self.banks[Bank::Vector as usize].registers + slot / lanes, 1);
                let (opcode, to, from) =
                    if out { (VWritelaneB32, holder, register) } else { (VReadlaneB32, register, holder) };
                self.push(opcode, &[to], &[from, Operand::Const((slot % lanes) as u32)], 0);
                continue;
            }
            let (mut offset, mut base) =
                (self.config.private_bytes.next_multiple_of(4) + 4 * slot as u32, Operand::Off);
            if offset > SCRATCH_REACH {
                base = Operand::Scalar(SPARE_SGPRS, 1);
                self.push(SMovB32, &[base], &[Operand::Const(std::mem::take(&mut offset))], 0);
            }
            let (opcode, to, from) = if out {
                (ScratchStoreDword, Operand::Off, register)
            } else {
                (ScratchLoadDword, register, Operand::Off)
            };
            self.push(opcode, &[to], &[from, Operand::Off, base], offset);
        }
    }
}

fn resolve_copy(copy: Inst) -> Inst {
    let opcode = match (copy.defs[0], copy.sources[0]) {
        (Operand::Vector(..), _) => VMovB32,
        (_, Operand::Vector(..)) => VReadfirstlaneB32,
        (Operand::Scalar(_, 2), _) => SMovB64,
        _ => SMovB32,
    };
    Inst { opcode, ..copy }
}

/// Picks the equivalent form with the shortest encoding.
fn shorten(mut inst: Inst) -> Inst {
    if let (Format::Smem, Operand::Const(offset)) = (inst.opcode.format(), inst.sources[1]) {
        (inst.mods.imm, inst.sources[1]) = (offset as i32, Operand::Off);
    }
    if inst.mods.neg | inst.mods.abs != 0 {
        return inst;
    }
    if inst.opcode == VFmaF32 && inst.defs[0] == inst.sources[2] {
        // The third operand stays listed, for the sake of waits; the short form has no field for it.
        let vector = inst.sources[..2].iter().any(|source| matches!(source, Operand::Vector(..)));
        inst.opcode = if vector { VFmacF32 } else { VFmaF32 };
    }
    if let (Operand::Vector(..), Operand::Scalar(..) | Operand::Const(_)) = (inst.sources[0], inst.sources[1])
        && let Some(commuted) = inst.opcode.commuted()
    {
        inst.opcode = commuted;
        inst.sources.swap(0, 1);
    }
    inst
}
