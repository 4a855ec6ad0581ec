//! Rewrites allocated code onto physical registers: resolves copies, and moves spilled operands in and out.
//!
//! Spilled SGPRs live in the lanes of VGPRs above the allocated ones, and spilled VGPRs in scratch after the private
//! variables.

use gcnc_isa::Opcode::{self, *};
use gcnc_isa::{Features, Inst, Operand};
use smallvec::SmallVec;

use super::allocate::{BankUse, Place};
use super::ir::{Arg, Bank, Kind, MachineInst, Program, Regs};
use super::shorten::shorten;
use super::{Config, mask_dwords};
use crate::finish::{Listing, spare_sgprs};

struct Emitter<'a, P> {
    program: &'a Program,
    place: P,
    banks: [BankUse; 2],
    config: &'a Config,
    code: &'a mut Vec<Inst>,
    /// The current instruction's spilled operands, each with its first slot and staging register.
    staged: SmallVec<[(Regs, usize, usize); 4]>,
    next_staging: [usize; 2],
    /// One more than the index of the current instruction.
    tag: u32,
}

/// The program on physical registers, after a prologue that is already in `insts`.
pub fn emit(
    program: &Program,
    place: impl Fn(Regs) -> Place,
    banks: [BankUse; 2],
    config: &Config,
    mut insts: Vec<Inst>,
) -> Listing {
    insts.reserve(program.insts.len());
    let mut starts = Vec::with_capacity(program.blocks.len());
    let next_staging = banks.map(|bank| bank.staging);
    let mut emitter =
        Emitter { program, place, banks, config, code: &mut insts, staged: SmallVec::new(), next_staging, tag: 0 };
    for block in &program.blocks {
        starts.push(if starts.is_empty() { 0 } else { emitter.code.len() as u32 });
        for (inst, tag) in program.insts[block.clone()].iter().zip(block.start as u32 + 1..) {
            emitter.tag = tag;
            emitter.instruction(inst);
        }
    }
    Listing { insts, starts }
}

fn physical(bank: Bank, first: usize, count: u8) -> Operand {
    if bank == Bank::Scalar { Operand::Scalar(first as u8, count) } else { Operand::Vector(first as u8, count) }
}

impl<P: Fn(Regs) -> Place> Emitter<'_, P> {
    fn push(&mut self, opcode: Opcode, defs: &[Operand], sources: &[Operand], imm: u32) {
        self.code.push(Inst { tag: self.tag, ..Inst::new(opcode, defs, sources).with_imm(imm as i32) });
    }

    fn instruction(&mut self, inst: &MachineInst) {
        let (defs, sources) = (self.program.defs(inst), self.program.sources(inst));
        let opcode = match (inst.kind, defs, sources) {
            (Kind::Dead | Kind::Define, ..) => return,
            (Kind::Branch(opcode, target), ..) => return self.push(opcode, &[], &[], target),
            (Kind::Copy, &[Arg::Regs(to)], &[Arg::Regs(from)])
                if to.bank == from.bank && (self.place)(to) == (self.place)(from) =>
            {
                return;
            }
            (Kind::Copy, ..) => self.copy_opcode(defs[0], sources[0]),
            (Kind::Real(opcode), ..) => opcode,
        };
        let mut real = Inst { mods: inst.mods, tag: self.tag, ..Inst::new(opcode, &[], &[]) };
        for (index, &arg) in sources.iter().enumerate() {
            let operand = match (arg, opcode.sources().get(index)) {
                (Arg::Const(bits), Some(&kind @ (gcnc_isa::Kind::B64 | gcnc_isa::Kind::F64))) => {
                    Operand::wide(bits, kind).expect("selection puts other constants in registers")
                }
                _ => self.operand(arg),
            };
            if !inst.keeps || index + 1 < sources.len() {
                real.put_source(index, operand);
            }
        }
        (0..self.staged.len()).for_each(|index| self.move_spilled(index, false));
        real.defs.iter_mut().zip(defs).for_each(|(operand, &arg)| *operand = self.operand(arg));
        shorten(&mut real, self.config.options.target);
        self.code.push(real);
        if self.staged.is_empty() {
            return;
        }
        for index in 0..self.staged.len() {
            if defs.contains(&self.staged[index].0.into()) {
                self.move_spilled(index, true);
            }
        }
        self.staged.clear();
        self.next_staging = self.banks.map(|bank| bank.staging);
    }

    fn copy_opcode(&self, to: Arg, from: Arg) -> Opcode {
        match to {
            _ if to.is_vector() => VMovB32,
            _ if from.is_vector() => VReadfirstlaneB32,
            Arg::Regs(Regs { count: 2, .. }) => SMovB64,
            Arg::Exec if mask_dwords(self.config.options.wave) == 2 => SMovB64,
            _ => SMovB32,
        }
    }

    #[inline(always)]
    fn operand(&mut self, arg: Arg) -> Operand {
        let regs = match arg {
            Arg::Regs(regs) => regs,
            Arg::Const(bits) => return Operand::Const(bits as u32),
            Arg::Exec => return Operand::Scalar(Operand::EXEC, mask_dwords(self.config.options.wave) as u8),
            Arg::M0 => return Operand::Scalar(Operand::M0, 1),
            Arg::Fixed(number) => return Operand::Scalar(number, 1),
            Arg::Symbol(index) => return Operand::Literal(index),
            Arg::Off => return Operand::Off,
        };
        let first = match (self.place)(regs) {
            Place::Register(first) => first,
            Place::Spilled(slot) => self.stage(regs, slot),
            Place::Unassigned => unreachable!("every register that an instruction names has a live range"),
        };
        physical(regs.bank, first, regs.count)
    }

    #[cold]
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
                self.move_lane(slot, register, out)
            } else {
                self.move_scratch(slot, register, out)
            }
        }
    }

    fn move_lane(&mut self, slot: usize, register: Operand, out: bool) {
        let lanes = self.config.options.wave.lanes() as usize;
        let holder = physical(Bank::Vector, self.banks[Bank::Vector as usize].registers + slot / lanes, 1);
        let (opcode, to, from) = if out { (VWritelaneB32, holder, register) } else { (VReadlaneB32, register, holder) };
        self.push(opcode, &[to], &[from, Operand::Const((slot % lanes) as u32)], 0);
    }

    fn move_scratch(&mut self, slot: usize, register: Operand, out: bool) {
        let target = self.config.options.target;
        let (mut offset, mut base) = (self.config.private_bytes.next_multiple_of(4) + 4 * slot as u32, Operand::Off);
        if !target.supports(Features::SCRATCH_NO_ADDRESS)
            || !target.offsets(ScratchLoadDword).contains(&(offset as i32))
        {
            base = Operand::Scalar(spare_sgprs(target), 1);
            self.push(SMovB32, &[base], &[Operand::Const(std::mem::take(&mut offset))], 0);
        }
        let (opcode, to, from) =
            if out { (ScratchStoreDword, Operand::Off, register) } else { (ScratchLoadDword, register, Operand::Off) };
        self.push(opcode, &[to], &[from, Operand::Off, base], offset);
    }
}
