//! The wave's inputs, and operations across its lanes.

use gcnc_isa::Opcode::*;
use gcnc_isa::{Dpp, Extension, Flags};
use gcnc_mir::{Op, Value};

use super::Selector;
use crate::codegen::ir::{Arg, Bank};

impl Selector<'_> {
    pub(super) fn lanes(&mut self, value: Value) -> Option<Arg> {
        let (inst, args) = (self.function[value], self.function.args(value));
        let dwords = inst.ty.dwords();
        Some(match inst.op {
            Op::ScalarArg | Op::VectorArg => {
                let (all, first) = (self.inputs[usize::from(inst.op == Op::VectorArg)], inst.imm as usize);
                let regs = (first + dwords <= all.count.into()).then(|| all.slice(first, dwords))?;
                let aligned = first.is_multiple_of(regs.alignment());
                if aligned { regs.into() } else { self.copy_to(regs.bank, dwords, regs.into()).into() }
            }
            Op::ProgramCounter => self.salu_wide(SGetpcB64, 2, &[]),
            Op::LaneId => self.lanes_below(Arg::Const(u64::MAX)),
            Op::LanesBelow => self.lanes_below(self.bits(args[0])),
            Op::Ballot => {
                let mask = self.mask(args[0]);
                let active = self.salu_wide(self.for_wave(SAndB32, SAndB64), self.mask_dwords(), &[mask, Arg::Exec]);
                if self.mask_dwords() == 2 { active } else { self.join(&[active, Arg::Const(0)]) }
            }
            Op::ReadFirst | Op::ReadLane if !self.in_vgprs(&args[..1]) => self.bits(args[0]),
            Op::ReadFirst => self.scalar(args[0]),
            Op::ReadLane if dwords == 1 => {
                let lane = match self.bits(args[1]) {
                    Arg::Const(lane) => Arg::Const(lane % 64),
                    _ => self.scalar(args[1]),
                };
                self.salu(VReadlaneB32, &[self.bits(args[0]), lane])
            }
            Op::QuadPermute if dwords == 1 => {
                let (source, result) = (self.vector(args[0]), self.program.fresh(Bank::Vector, 1).into());
                let mods = &mut self.emit(VMovB32, &[result], &[source]).mods;
                mods.extension = Extension::dpp(Dpp::QuadPermute(inst.imm as u8));
                mods.flags = Flags::ZERO_FILL;
                result
            }
            _ => return None,
        })
    }

    fn lanes_below(&mut self, mask: Arg) -> Arg {
        let low = self.valu(VMbcntLoU32B32, &[mask.dword(0), Arg::Const(0)]);
        if self.mask_dwords() == 1 { low } else { self.valu(VMbcntHiU32B32, &[mask.dword(1), low]) }
    }
}
