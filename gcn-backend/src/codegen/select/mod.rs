//! Instruction selection: uniform work goes to the scalar unit where it has the operation, the rest to the vector unit.
//!
//! Every MIR instruction is selected in order; one that folds its operand's definition leaves that to die. Values of 8
//! and 16 bits sit in the low bits of a register whose other bits are undefined.

mod boolean;
mod control;
mod float;
mod graphics;
mod integer;
mod lanes;
mod memory;
mod operands;

use cranelift_entity::EntityRef;
use gcnc_isa::{Opcode, WaveSize};
use gcnc_mir::{Block, Divergence, Function, Op, Type, Value};
use rustc_hash::FxHashMap;

use super::Config;
use super::ir::{Arg, Bank, Kind, Program, Regs};
use super::linear::Plan;
use crate::Error;

/// Where a MIR value is.
#[derive(Clone, Copy, Debug)]
enum Home {
    /// As plain bits; a uniform boolean is 0 or 1.
    Bits(Arg),
    /// A boolean, as a bit per lane. The bits of inactive lanes are undefined.
    Mask(Arg),
}

struct Selector<'a> {
    function: &'a Function,
    config: &'a Config,
    divergence: &'a Divergence,
    plan: &'a Plan,
    program: Program,
    block: Block,
    homes: Vec<Home>,
    uses: Vec<u32>,
    /// A bit for each dword of a tuple that something reads.
    used_dwords: Vec<u32>,
    /// Whether lanes read the value after leaving its loop in different iterations.
    escapes: Vec<bool>,
    /// Each lane's last copy of an escaping value.
    escaped: FxHashMap<Value, Home>,
    /// What each phi's predecessors write.
    incoming: FxHashMap<Value, Home>,
    /// By MIR block: the lanes that wait for it, and how many of its predecessors are done.
    waiting: Vec<Arg>,
    passed: Vec<usize>,
    /// This block's VGPR copies of SGPRs.
    vector_copies: FxHashMap<u32, Regs>,
    inputs: [Regs; 2],
    /// The lanes that are not helpers, if there can be any.
    live: Option<Regs>,
    /// Whether a lane may be demoted and still be active.
    demotes: bool,
    /// Whether the exports have begun.
    exporting: bool,
    /// What this block has put in M0.
    m0: Option<Value>,
}

/// Selects a function that has only machine-level operations.
pub fn select(function: &Function, config: &Config) -> Result<Program, Error> {
    let divergence = Divergence::new(function);
    let plan = Plan::new(function, &divergence);
    let mut program = Program::default();
    program.insts.reserve(2 * function.value_count());
    let inputs = [(Bank::Scalar, config.input_sgprs), (Bank::Vector, config.input_vgprs)].map(|(bank, count)| {
        let regs = program.fresh(bank, (count as usize).max(1));
        program.group_mut(regs).is_input = true;
        regs
    });
    program.push(Kind::Define, &inputs.map(Arg::from), &[]).pinned = true;
    let mut selector = Selector {
        function,
        config,
        divergence: &divergence,
        plan: &plan,
        program,
        block: Block::new(0),
        homes: vec![Home::Bits(Arg::Off); function.value_count()],
        uses: vec![0; function.value_count()],
        used_dwords: vec![0; function.value_count()],
        escapes: vec![false; function.value_count()],
        escaped: FxHashMap::default(),
        incoming: FxHashMap::default(),
        waiting: vec![Arg::Off; function.block_count()],
        passed: vec![0; function.block_count()],
        vector_copies: FxHashMap::default(),
        inputs,
        live: None,
        demotes: false,
        exporting: false,
        m0: None,
    };
    selector.count_uses();
    selector.start_helper_lanes();
    for block in function.blocks() {
        selector.enter(block);
        for value in function[block].values() {
            selector.homes[value.index()] = selector.instruction(value)?;
            if selector.escapes[value.index()] {
                selector.keep_for_exit(value);
            }
        }
        selector.leave();
    }
    let mut program = selector.program;
    program.wave_preds = plan.preds;
    program.remove_dead();
    Ok(program)
}

impl Selector<'_> {
    fn count_uses(&mut self) {
        for value in self.function.values() {
            let (inst, block) = (&self.function[value], self.divergence.block_of(value));
            let user = self.function.latch(block).filter(|_| inst.op == Op::Phi).unwrap_or(block);
            for &arg in self.function.args(value) {
                self.used_dwords[arg.index()] |=
                    if inst.op == Op::Extract { ((1 << inst.ty.dwords()) - 1) << inst.imm } else { u32::MAX };
                self.uses[arg.index()] += 1;
                self.escapes[arg.index()] |= self.divergence.escapes_to(arg, user);
            }
        }
    }

    fn instruction(&mut self, value: Value) -> Result<Home, Error> {
        let inst = self.function[value];
        let args = self.function.args(value);
        let selected = match inst.op {
            Op::Const => Some(Arg::Const(inst.imm)),
            Op::Undef if inst.ty == Type::BOOL => Some(Arg::Const(0)),
            Op::Undef | Op::Jump | Op::Branch | Op::Return => Some(Arg::Off),
            Op::Phi => return Ok(self.phi(value)),
            _ if inst.ty == Type::BOOL => return self.boolean(value).ok_or_else(|| self.unsupported(value)),
            Op::Extract => Some(match self.bits(args[0]) {
                Arg::Regs(regs) if inst.ty != Type::B32 => {
                    let slice = regs.slice(inst.imm as usize, inst.ty.dwords());
                    let aligned = (inst.imm as usize).is_multiple_of(slice.alignment());
                    if aligned {
                        slice.into()
                    } else {
                        self.copy_to(slice.bank, slice.count.into(), slice.into()).into()
                    }
                }
                other => other.dword(inst.imm as usize),
            }),
            Op::Concat => Some(self.concat(args)),
            Op::Select => Some(self.choose(value)),
            Op::Load | Op::Store | Op::Atomic | Op::Fence | Op::Barrier => self.memory(value),
            _ => (self.float(value))
                .or_else(|| self.integer(value))
                .or_else(|| self.lanes(value))
                .or_else(|| self.graphics(value)),
        };
        selected.map(Home::Bits).ok_or_else(|| self.unsupported(value))
    }

    fn unsupported(&self, value: Value) -> Error {
        let inst = self.function[value];
        let widths = self.function.args(value).iter().map(|&arg| self.function[arg].ty.bits());
        let bits = widths.fold(inst.ty.bits(), u32::max);
        Error::Unsupported { feature: format!("`{}` of {bits} bits", inst.op.name()), place: inst.place }
    }

    /// The one of two opcodes that suits lane masks.
    fn for_wave(&self, wave32: Opcode, wave64: Opcode) -> Opcode {
        if self.config.options.wave == WaveSize::Wave32 { wave32 } else { wave64 }
    }

    fn mask_dwords(&self) -> usize {
        super::mask_dwords(self.config.options.wave)
    }
}
