//! Instruction selection: uniform work goes to the scalar unit where it has the operation, the rest to the vector unit.
//!
//! MIR instructions are selected in order; one that folds its operand's definition leaves that to die. Values of 8
//! and 16 bits sit in the low bits of a register whose other bits are undefined.

mod atomic;
mod boolean;
mod control;
mod float;
mod fuse;
mod graphics;
mod helpers;
mod image;
mod integer;
mod lanes;
mod memory;
mod operands;
mod packed;
mod phi;
mod reduce;
mod scalar_load;
mod uses;
mod valu;

use cranelift_entity::EntityRef;
use gcnc_isa::{Opcode, Target, WaveSize};
use gcnc_mir::{Block, Divergence, Function, Op, Technique, Type, Value};
use rustc_hash::FxHashMap;

use super::Config;
use super::ir::{Arg, Bank, Kind, Program, Regs, Role};
use super::linear::Plan;
use crate::Error;
pub use atomic::has_float_atomic;
pub use lanes::has_shuffle;

/// Where a MIR value is.
#[derive(Clone, Copy, Debug)]
enum Home {
    /// As plain bits; a uniform boolean is 0 or 1.
    Bits(Arg),
    /// A boolean, as a bit per lane. The bits of inactive lanes are undefined.
    Mask(Arg),
}

/// What selection has made of a value.
#[derive(Clone, Copy)]
struct Selected {
    home: Home,
    /// The last instruction that was emitted for it, if that defines it.
    producer: u32,
    /// A bit for each dword of a tuple that its registers hold, in order.
    kept: u16,
    /// It is a product that is not selected yet, since its one user is likely to fuse it.
    is_deferred: bool,
}

struct Selector<'a> {
    function: &'a Function,
    config: &'a Config,
    target: &'static Target,
    single_multiply_add: Opcode,
    divergence: &'a Divergence,
    plan: &'a Plan,
    program: Program,
    block: Block,
    /// Whether instructions are fused and modifiers folded.
    combines: bool,
    /// Whether any loop can be left in different iterations.
    has_escapes: bool,
    values: Vec<Selected>,
    uses: Vec<uses::Uses>,
    /// Each lane's last copy of an escaping value.
    escaped: FxHashMap<Value, Home>,
    incoming: FxHashMap<Value, phi::Incoming>,
    /// By MIR block: the lanes that wait for it.
    waiting: Vec<Arg>,
    /// This block's copies of constants and registers in another form.
    copies: FxHashMap<(operands::Form, u64), Regs>,
    inputs: [Regs; 2],
    helpers: helpers::Helpers,
    /// What M0 holds.
    m0: Option<Value>,
    /// The values that the next part takes, with their registers.
    handed: Vec<(Value, u64)>,
}

/// Selects a function that has only machine-level operations.
pub fn select(function: &Function, config: &Config) -> Result<Program, Error> {
    let divergence = Divergence::new(function);
    let plan = Plan::new(function, &divergence);
    let mut program = Program::default();
    program.reserve(function.value_count() + 4 * function.block_count(), function.block_count());
    let inputs = [Bank::Scalar, Bank::Vector].map(|bank| {
        let regs = program.fresh(bank, lanes::fixed_registers(function, config, bank).max(1));
        program.group_mut(regs).role = Role::Input;
        regs
    });
    program.push(Kind::Define, &inputs.map(Arg::from), &[]).pinned = true;
    let unselected = Selected { home: Home::Bits(Arg::Off), producer: u32::MAX, kept: u16::MAX, is_deferred: false };
    let mut selector = Selector {
        function,
        config,
        target: config.options.target,
        single_multiply_add: fuse::single_multiply_add(config.options.target),
        divergence: &divergence,
        plan: &plan,
        program,
        block: Block::new(0),
        combines: config.options.tuning.has(Technique::Combine),
        has_escapes: divergence.has_divergent_loops(),
        values: vec![unselected; function.value_count()],
        uses: uses::count(function, &divergence),
        escaped: FxHashMap::default(),
        incoming: FxHashMap::default(),
        waiting: vec![Arg::Off; function.block_count()],
        copies: FxHashMap::default(),
        inputs,
        helpers: helpers::Helpers::default(),
        m0: None,
        handed: Vec::new(),
    };
    selector.start_lanes();
    for block in function.blocks() {
        selector.enter(block);
        for value in function[block].values() {
            let (inst, escapes) = (&function[value], selector.has_escapes);
            // Half of all values take no instruction here.
            match inst.op {
                Op::Const => selector.values[value.index()].home = Home::Bits(Arg::Const(inst.imm)),
                Op::Extract if !escapes => selector.values[value.index()].home = Home::Bits(selector.extract(value)),
                _ if selector.may_defer(value) => selector.values[value.index()].is_deferred = true,
                _ => selector.value(value).ok_or_else(|| selector.unsupported(value))?,
            }
        }
        selector.leave();
    }
    let mut program = selector.program;
    program.wave_preds = plan.preds;
    Ok(program)
}

impl Selector<'_> {
    /// Gives `None` if there is no instruction for it.
    fn value(&mut self, value: Value) -> Option<()> {
        let before = self.program.insts.len();
        self.program.place = self.function[value].place;
        // Sums and products are half of the work, and need not go through the long list.
        let home = match (self.function[value].op, self.function.args(value)) {
            (Op::FAdd, &[a, b]) if self.values[a.index()].is_deferred || self.values[b.index()].is_deferred => {
                self.sum_of_products(self.function[value].ty, a, b).map(Home::Bits)
            }
            (Op::FAdd | Op::FMul | Op::Fma, _) => self.float(value).map(Home::Bits),
            _ => self.instruction(value),
        }?;
        let (Home::Bits(arg) | Home::Mask(arg)) = home;
        self.values[value.index()].home = home;
        if self.program.insts[before..].last().is_some_and(|last| self.program.defs(last) == [arg]) {
            self.values[value.index()].producer = self.program.insts.len() as u32 - 1;
        }
        if self.uses[value.index()].escapes {
            self.keep_for_exit(value);
        }
        self.release_helpers(Some(value));
        Some(())
    }

    #[inline(never)]
    fn instruction(&mut self, value: Value) -> Option<Home> {
        let (inst, args) = (self.function[value], self.function.args(value));
        Some(Home::Bits(match inst.op {
            Op::Undef if inst.ty == Type::BOOL => Arg::Const(0),
            Op::Undef | Op::Jump | Op::Branch | Op::Return => Arg::Off,
            Op::Phi => return Some(self.phi(value)),
            _ if inst.ty == Type::BOOL => return self.boolean(value),
            Op::Extract => self.extract(value),
            Op::Concat => self.concat(args),
            Op::Select => self.choose(value),
            Op::Packed => self.packed(value),
            Op::Load => self.load(value)?,
            Op::Store => self.store(value)?,
            Op::Atomic | Op::FormatAtomic => self.atomic(value)?,
            Op::Fence | Op::Barrier => self.synchronise(inst.op, inst.imm),
            Op::Mimg | Op::MimgWrite => self.image(value)?,
            Op::Reduce => self.reduce(value)?,
            _ => [Self::integer, Self::float, Self::lanes, Self::graphics]
                .into_iter()
                .find_map(|family| family(self, value))?,
        }))
    }

    fn unsupported(&self, value: Value) -> Error {
        let inst = self.function[value];
        let widths = self.function.args(value).iter().map(|&arg| self.function[arg].ty.bits());
        let bits = widths.fold(inst.ty.bits(), u32::max);
        Error::Unsupported { feature: format!("`{}` of {bits} bits", inst.op.name()), place: inst.place }
    }

    fn has(&self, technique: Technique) -> bool {
        self.config.options.tuning.has(technique)
    }

    /// The one of two opcodes that suits lane masks.
    fn for_wave(&self, wave32: Opcode, wave64: Opcode) -> Opcode {
        if self.config.options.wave == WaveSize::Wave32 { wave32 } else { wave64 }
    }

    fn mask_dwords(&self) -> usize {
        super::mask_dwords(self.config.options.wave)
    }

    /// Whether every lane that the wave started with is here.
    fn is_converged(&self) -> bool {
        self.divergence.next_awaited(self.block).is_none()
    }
}
