//! The wave's inputs and what it hands on, and operations across its lanes.

use gcnc_isa::Opcode::*;
use gcnc_isa::{Dpp, Extension, Features, Flags, Generation, Operand, WaveSize};
use gcnc_mir::{Block, Function, Op, Value};
use smallvec::SmallVec;

use super::Selector;
use super::boolean::ALL_LANES;
use crate::Options;
use crate::codegen::Config;
use crate::codegen::ir::{Alias, Arg, Bank, Deferred, Kind};

/// What a hand-over's immediate adds for a VGPR.
const FIRST_VGPR: u64 = 256;

/// Whether selection takes any `Shuffle`, for which lanes must reach across the whole wave.
pub fn has_shuffle(options: &Options) -> bool {
    options.wave == WaveSize::Wave32 || options.target.supports(Features::WAVE_WIDE_PERMUTE)
}

/// How many registers of a bank hold inputs, or values for the next part.
pub fn fixed_registers(function: &Function, config: &Config, bank: Bank) -> usize {
    let inputs = if bank == Bank::Scalar { config.input_sgprs } else { config.input_vgprs };
    let handed = function
        .values()
        .take_while(|_| function.has(Op::HandOver))
        .filter(|&value| function[value].op == Op::HandOver);
    let registers =
        handed.map(|value| function[value].imm).filter(|&number| (number >= FIRST_VGPR) == (bank == Bank::Vector));
    registers.map(|number| (number % FIRST_VGPR) as usize + 1).fold(inputs as usize, usize::max)
}

impl Selector<'_> {
    pub(super) fn symbol(&mut self, value: Value) -> Arg {
        self.defer(Deferred::Linked(self.function[value].imm))
    }

    fn defer(&mut self, literal: Deferred) -> Arg {
        self.program.symbols.push(literal);
        Arg::Symbol(self.program.symbols.len() as u64 - 1)
    }

    /// Without `s_memtime`, the subgroup's counter has 20 bits until gfx12, so the device's clock stands in for it.
    fn clock(&mut self, is_real_time: bool) -> Arg {
        const MSG_RTN_GET_REALTIME: i32 = 131;
        let (result, opcode) =
            (self.program.fresh(Bank::Scalar, 2).into(), if is_real_time { SMemrealtime } else { SMemtime });
        let has_opcode = self.target.has(opcode);
        let inst = self.emit(if has_opcode { opcode } else { SSendmsgRtnB64 }, &[result], &[]);
        (inst.mods.imm, inst.pinned) = (if has_opcode { 0 } else { MSG_RTN_GET_REALTIME }, true);
        inst.alias = Alias::Coherent;
        result
    }

    pub(super) fn lanes(&mut self, value: Value) -> Option<Arg> {
        let (inst, args) = (self.function[value], self.function.args(value));
        let dwords = inst.ty.dwords();
        Some(match inst.op {
            Op::ScalarArg if inst.imm >= Operand::TTMP.into() => {
                self.copy_to(Bank::Scalar, 1, Arg::Fixed(inst.imm)).into()
            }
            Op::ScalarArg | Op::VectorArg => {
                let (all, first) = (self.inputs[usize::from(inst.op == Op::VectorArg)], inst.imm as usize);
                (first + dwords <= all.count().into()).then(|| all.slice(first, dwords))?.into()
            }
            Op::HandOver => {
                self.handed.push((args[0], inst.imm));
                Arg::Off
            }
            Op::Symbol => {
                let (result, symbol) = (self.program.fresh(Bank::Scalar, 1).into(), self.symbol(value));
                self.emit(SMovB32, &[result], &[symbol]);
                result
            }
            Op::Clock => self.clock(inst.imm != 0),
            Op::CodeBase => match self.config.tables_sgpr {
                Some(first) => self.inputs[0].slice(first as usize, 2).into(),
                None => self.code_base(),
            },
            Op::DataAddress => self.data_address(),
            Op::KeepLanes => {
                let mask = self.mask(args[0]);
                self.put_in(Arg::Exec, args[0], mask);
                Arg::Off
            }
            Op::LaneId => self.lanes_below(ALL_LANES, 0),
            Op::LanesBelow => self.lanes_below(self.bits(args[0]), 0),
            Op::Ballot => {
                let mask = self.mask(args[0]);
                let active = self.salu(self.for_wave(SAndB32, SAndB64), &[mask, Arg::Exec]);
                if self.mask_dwords() == 2 { active } else { self.join(&[active, Arg::Const(0)]) }
            }
            Op::ReadFirst | Op::ReadLane | Op::Shuffle if !self.in_vgprs(&args[..1]) => self.bits(args[0]),
            Op::ReadFirst => self.scalar(args[0]),
            Op::ReadLane => {
                let lane = match self.bits(args[1]).dword(0) {
                    Arg::Const(lane) => Arg::Const(lane % 64),
                    other => self.in_bank(Bank::Scalar, other, 1),
                };
                self.salu(VReadlaneB32, &[self.bits(args[0]), lane])
            }
            Op::Shuffle if inst.imm == 1 || has_shuffle(&self.config.options) => {
                self.shuffle(self.bits(args[0]), args[1])
            }
            Op::QuadPermute => {
                let source = self.vector(args[0]);
                self.permute(source, inst.imm as u8)
            }
            _ => return None,
        })
    }

    fn code_base(&mut self) -> Arg {
        let mut high = self.salu(SGetpcB64, &[]).dword(1);
        // gfx12 gives 48 bits, and an address in the upper half needs their sign.
        if self.target.generation == Generation::Gfx12 {
            high = self.salu(SSextI32I16, &[high]);
        }
        self.join(&[Arg::Const(0), high])
    }

    fn data_address(&mut self) -> Arg {
        let from = self.program.symbols.len();
        let [counter, distance] =
            [Deferred::ProgramCounter, Deferred::DistanceToData { from }].map(|it| self.defer(it));
        let [here, offset] = [2, 1].map(|dwords| Arg::from(self.program.fresh(Bank::Scalar, dwords)));
        self.emit(SGetpcB64, &[here], &[counter]);
        self.emit(SMovB32, &[offset], &[distance]);
        let low = self.salu(SAddU32, &[here.dword(0), offset]);
        let high = self.salu(SAddcU32, &[here.dword(1), Arg::Const(0)]);
        self.join(&[low, high])
    }

    /// Whether a value is the condition of the branch to a merged stage's first shader, which EXEC already holds.
    pub(super) fn is_set_by_prolog(&self, value: Value) -> bool {
        let first_branch = self.function.args(self.function[Block::from_u32(0)].terminator());
        self.config.hands_over_lanes && self.config.follows_part && first_branch == [value] && self.is_used_once(value)
    }

    /// Shows the scheduler a prolog's loads, at the start of the vertex shader's first block.
    pub(super) fn note_fetch(&mut self) {
        let (config, fetched) = (self.config, &self.config.in_flight);
        if config.follows_part && !fetched.is_empty() && self.block.as_u32() == u32::from(config.hands_over_lanes) {
            let regs = [self.inputs[1].slice(fetched.start as usize, fetched.len()).into()];
            self.program.push(Kind::Define, &regs, &regs).alias = Alias::Constant;
        }
    }

    pub(super) fn permute(&mut self, source: Arg, lanes: u8) -> Arg {
        let result = self.fresh_vector(1);
        let mods = &mut self.emit(VMovB32, &[result], &[source]).mods;
        (mods.extension, mods.flags) = (Extension::dpp(Dpp::QuadPermute(lanes)), Flags::ZERO_FILL);
        result
    }

    fn shuffle(&mut self, source: Arg, lane: Value) -> Arg {
        let lane = self.operand(lane).dword(0);
        let (address, result) = (self.valu(VLshlrevB32, &[Arg::Const(2), lane]), self.fresh_vector(1));
        self.emit(DsBpermuteB32, &[result], &[address, source]).alias = Alias::Constant;
        result
    }

    /// How many of a mask's bits stand for lower lanes, plus a constant.
    pub(super) fn lanes_below(&mut self, mask: Arg, added: u64) -> Arg {
        let low = self.valu(VMbcntLoU32B32, &[mask.dword(0), Arg::Const(added)]);
        if self.mask_dwords() == 1 { low } else { self.valu(VMbcntHiU32B32, &[mask.dword(1), low]) }
    }

    /// A field of all ones is the mask. Its width has seven bits, and its offset the low ones, which must be zero.
    pub(super) fn first_lanes(&mut self, counts: Value, bit: u64) -> Arg {
        let counts = self.scalar(counts);
        let field = match bit {
            0..=10 => self.salu(SLshlB32, &[counts, Arg::Const(16 - bit)]),
            _ => {
                let count = self.salu(SLshrB32, &[counts, Arg::Const(bit)]);
                self.salu(SLshlB32, &[count, Arg::Const(16)])
            }
        };
        self.mask_op(SBfeU32, SBfeU64, &[if self.mask_dwords() == 1 { ALL_LANES.dword(0) } else { ALL_LANES }, field])
    }

    /// Puts values in the registers where the next part wants them, which may be those of inputs.
    pub(super) fn hand_over(&mut self) {
        let mut moves: SmallVec<[_; 16]> = SmallVec::new();
        for (value, number) in std::mem::take(&mut self.handed) {
            let to = self.inputs[usize::from(number >= FIRST_VGPR)].slice((number % FIRST_VGPR) as usize, 1);
            moves.push((to, self.copy_to(to.bank(), 1, self.bits(value))));
        }
        moves.iter().for_each(|&(to, from)| self.copy(to, from.into()));
        moves.iter().for_each(|&(to, _)| self.program.push(Kind::Define, &[], &[to.into()]).pinned = true);
    }
}
