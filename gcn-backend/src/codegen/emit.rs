//! Rewrites allocated code onto physical registers: resolves copies, and moves spilled operands in and out.
//!
//! Spilled SGPRs live in the lanes of VGPRs above the allocated ones, and spilled VGPRs in scratch after the private
//! variables.

use gcnc_isa::Kind::{B64, F64};
use gcnc_isa::Opcode::{self, *};
use gcnc_isa::{Features, Inst, Operand, WaveSize};
use smallvec::SmallVec;

use super::allocate::{BankUse, Place, Places};
use super::ir::{Arg, Bank, Kind, MachineInst, Program, Regs};
use super::shorten::shorten;
use super::{Config, mask_dwords};
use crate::finish::{Listing, spare_sgprs};

/// The current instruction's spilled operands, each with its first slot and staging register.
type Staged = Vec<(Regs, usize, usize)>;

struct Emitter<'a> {
    program: &'a Program,
    places: &'a Places,
    banks: [BankUse; 2],
    config: &'a Config,
    code: &'a mut Vec<Inst>,
    staged: Staged,
    has_spills: bool,
    /// One more than the index of the current instruction.
    tag: u32,
}

/// The program on physical registers, after a prologue that is already in `insts`.
pub fn emit(
    program: &Program,
    places: &Places,
    banks: [BankUse; 2],
    keeps_scalars_in: Vec<bool>,
    config: &Config,
    mut insts: Vec<Inst>,
) -> Listing {
    let mut starts = Vec::with_capacity(program.blocks.len());
    let has_spills = banks.iter().any(|bank| bank.slots > 0);
    insts.reserve(program.insts.len() + 4 + if has_spills { spill_moves(program, places) } else { 0 });
    let mut emitter =
        Emitter { program, places, banks, config, code: &mut insts, staged: Vec::new(), has_spills, tag: 0 };
    for block in &program.blocks {
        starts.push(if starts.is_empty() { 0 } else { emitter.code.len() as u32 });
        for (inst, tag) in program.insts[block.clone()].iter().zip(block.start as u32 + 1..) {
            emitter.tag = tag;
            emitter.instruction(inst);
        }
    }
    Listing { insts, starts, keeps_scalars_in }
}

/// About how many instructions spilling adds, so that a long listing is not copied as it grows.
#[cold]
fn spill_moves(program: &Program, places: &Places) -> usize {
    let operands = program.insts.iter().flat_map(|inst| program.defs(inst).iter().chain(program.sources(inst)));
    let spilled = operands.filter_map(|arg| arg.regs()).filter(|&regs| matches!(places.of(regs), Place::Spilled(_)));
    // A place in scratch may need its offset put in an SGPR.
    spilled.map(|regs| usize::from(regs.count()) * (1 + regs.bank() as usize)).sum()
}

fn physical(bank: Bank, first: usize, count: u8) -> Operand {
    if bank == Bank::Scalar { Operand::Scalar(first as u8, count) } else { Operand::Vector(first as u8, count) }
}

/// Gives the operands of one instruction their physical form.
struct Resolver<'a> {
    places: &'a Places,
    staged: &'a Staged,
    wave: WaveSize,
}

impl Resolver<'_> {
    #[inline(always)]
    fn operand(&self, arg: &Arg, kind: impl FnOnce() -> Option<gcnc_isa::Kind>) -> Operand {
        match *arg {
            Arg::Regs(regs) if let Place::Register(first) = self.places.of(regs) => {
                physical(regs.bank(), first as usize, regs.count())
            }
            _ => self.other(arg, kind()),
        }
    }

    #[inline(never)]
    fn other(&self, arg: &Arg, kind: Option<gcnc_isa::Kind>) -> Operand {
        match *arg {
            Arg::Regs(regs) => {
                let staged = self.staged.iter().find(|staged| staged.0 == regs);
                physical(
                    regs.bank(),
                    staged.expect("every register that an instruction names has a place").2,
                    regs.count(),
                )
            }
            Arg::Const(bits) if let Some(kind @ (B64 | F64)) = kind => {
                Operand::wide(bits, kind).expect("selection puts other constants in registers")
            }
            Arg::Const(bits) => Operand::Const(bits as u32),
            Arg::Exec => Operand::Scalar(Operand::EXEC, mask_dwords(self.wave) as u8),
            Arg::M0 => Operand::Scalar(Operand::M0, 1),
            Arg::Fixed(number) => Operand::Scalar(number as u8, 1),
            Arg::Symbol(index) => Operand::Literal(index as u32),
            Arg::Off => Operand::Off,
        }
    }
}

impl Emitter<'_> {
    fn push(&mut self, opcode: Opcode, defs: &[Operand], sources: &[Operand], imm: u32) {
        self.code.push(Inst { tag: self.tag, ..Inst::new(opcode, defs, sources).with_imm(imm as i32) });
    }

    fn instruction(&mut self, inst: &MachineInst) {
        let (defs, sources) = self.program.operands(inst);
        let opcode = match (inst.kind, defs, sources) {
            (Kind::Define, ..) => return,
            (Kind::Branch(..), _, &[Arg::Regs(mask), _])
                if self.places.of(mask) != Place::Register(Operand::VCC.into()) =>
            {
                if mask.count() == 2 {
                    SCmpLgU64
                } else {
                    SCmpLgU32
                }
            }
            (Kind::Branch(opcode, target), ..) => return self.push(opcode, &[], &[], target),
            (Kind::Copy, &[Arg::Regs(to)], &[Arg::Regs(from)])
                if to.bank() == from.bank() && self.places.of(to) == self.places.of(from) =>
            {
                return;
            }
            (Kind::Copy, ..) => self.copy_opcode(defs[0], sources[0]),
            (Kind::Real(opcode), ..) => opcode,
        };
        if self.has_spills {
            self.stage(defs, sources);
        }
        let real = self.code.push_mut(Inst { mods: inst.mods, tag: self.tag, ..Inst::new(opcode, &[], &[]) });
        let resolver = Resolver { places: self.places, staged: &self.staged, wave: self.config.options.wave };
        for (index, arg) in sources[..sources.len() - usize::from(inst.keeps)].iter().enumerate() {
            real.put_source(index, resolver.operand(arg, || opcode.sources().get(index).copied()));
        }
        real.defs.iter_mut().zip(defs).for_each(|(operand, def)| *operand = resolver.operand(def, || None));
        shorten(real, self.config.options.target);
        if let Kind::Branch(_, target) = inst.kind {
            self.push(SCbranchScc0, &[], &[], target);
        }
        if self.has_spills {
            let written = |index: &usize| defs.contains(&self.staged[*index].0.into());
            let written: SmallVec<[usize; 2]> = (0..self.staged.len()).filter(written).collect();
            written.into_iter().for_each(|index| self.move_spilled(index, true));
        }
    }

    fn copy_opcode(&self, to: Arg, from: Arg) -> Opcode {
        match to {
            _ if to.is_vector() => VMovB32,
            _ if from.is_vector() => VReadfirstlaneB32,
            Arg::Regs(regs) if regs.count() == 2 => SMovB64,
            Arg::Exec if mask_dwords(self.config.options.wave) == 2 => SMovB64,
            _ => SMovB32,
        }
    }

    /// Gives an instruction's spilled operands their staging registers, and fills those that it reads.
    #[cold]
    fn stage(&mut self, defs: &[Arg], sources: &[Arg]) {
        self.staged.clear();
        let mut next = self.banks.map(|bank| bank.staging);
        for (index, regs) in
            sources.iter().chain(defs).enumerate().filter_map(|(index, arg)| Some((index, arg.regs()?)))
        {
            let Place::Spilled(slot) = self.places.of(regs) else { continue };
            if self.staged.iter().any(|staged| staged.0 == regs) {
                continue;
            }
            let first = next[regs.bank() as usize].next_multiple_of(regs.alignment());
            next[regs.bank() as usize] = first + usize::from(regs.count());
            self.staged.push((regs, slot as usize, first));
            if index < sources.len() {
                self.move_spilled(self.staged.len() - 1, false);
            }
        }
    }

    fn move_spilled(&mut self, index: usize, out: bool) {
        let (regs, first_slot, first) = self.staged[index];
        for dword in 0..regs.count().into() {
            let (slot, register) = (first_slot + dword, physical(regs.bank(), first + dword, 1));
            if regs.bank() == Bank::Scalar {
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
