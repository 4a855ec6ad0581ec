//! Checks everything that passes may assume of a module.

use cranelift_entity::EntityRef;

use crate::attr::{Access, Combine, Image, Space};
use crate::cfg::{Cfg, preheader};
use crate::{Block, Effect, Function, Module, Op, Type, Value};

/// A rule that a module breaks.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("function {function}, instruction {instruction} ({op}, from word {place}): {rule}")]
#[non_exhaustive]
pub struct VerifyError {
    /// The function's index.
    pub function: usize,
    /// The instruction's index; for a rule about blocks, that of a terminator.
    pub instruction: usize,
    /// Its operation's name.
    pub op: &'static str,
    /// Its source place.
    pub place: u32,
    /// What is wrong.
    pub rule: &'static str,
}

type Check = Result<(), &'static str>;

fn require(holds: bool, rule: &'static str) -> Check {
    if holds { Ok(()) } else { Err(rule) }
}

/// Verifies the control flow, dominance and types of every function.
pub fn verify(module: &Module) -> Result<(), VerifyError> {
    for (index, function) in module.functions.iter().enumerate() {
        let at = |value: Value| {
            let inst = &function[value];
            let (instruction, op, place) = (value.index(), inst.op.name(), inst.place);
            move |rule| VerifyError { function: index, instruction, op, place, rule }
        };
        let mut loops = Vec::new();
        for block in function.blocks() {
            edges(function, block, &mut loops).map_err(at(function[block].terminator()))?;
        }
        let cfg = Cfg::new(function);
        for value in function.values() {
            (position(function, &cfg, value))
                .and_then(|()| signature(function, value))
                .and_then(|()| particulars(module, index, value))
                .map_err(at(value))?;
        }
    }
    Ok(())
}

/// `loops` has the header and latch of each loop that is open.
fn edges(function: &Function, block: Block, loops: &mut Vec<(Block, Block)>) -> Check {
    let data = &function[block];
    let succs = match function[data.terminator()].op {
        Op::Jump => 1,
        Op::Branch => 2,
        Op::Return if block.index() + 1 == function.block_count() => 0,
        _ => return Err("a block must end in a jump or a branch, or the last one in a return"),
    };
    require(data.succs.len() == succs, "the successors do not match the terminator")?;
    require(data.preds.is_empty() == (block.index() == 0), "only the entry block has no predecessor")?;
    require(data.preds.is_sorted_by(|a, b| a < b), "predecessors must be distinct and in order")?;
    let linked = data.succs.iter().all(|&succ| function[succ].preds.binary_search(&block).is_ok())
        && data.preds.iter().all(|&pred| function[pred].succs.contains(&block));
    require(linked, "an edge is known at only one end")?;
    if let Some(latch) = function.latch(block) {
        let jumps = data.preds.iter().all(|&pred| function[pred].succs.len() == 1);
        require(data.preds[..] == [preheader(block), latch] && jumps, "a header needs just its preheader and latch")?;
        require(loops.last().is_none_or(|outer| latch < outer.1), "loops must nest")?;
        loops.push((block, latch));
    } else {
        let inside = loops.last().is_none_or(|&(header, _)| data.preds[0] >= header);
        require(inside, "a loop is entered past its header")?;
    }
    loops.pop_if(|open| open.1 == block);
    Ok(())
}

fn position(function: &Function, cfg: &Cfg, value: Value) -> Check {
    let (op, args, data) = (function[value].op, function.args(value), &function[cfg.block_of(value)]);
    require(op.effect() != Effect::Ends || value == data.terminator(), "a terminator must end its block")?;
    if op != Op::Phi {
        return require(args.iter().all(|&arg| cfg.precedes(arg, value)), "an operand does not dominate its use");
    }
    let leads = value == data.first() || function[Value::new(value.index() - 1)].op == Op::Phi;
    require(leads, "phis must come first")?;
    require(args.len() == data.preds.len() && !args.is_empty(), "a phi needs an operand per predecessor")?;
    let available = args.iter().zip(&data.preds).all(|(&arg, &pred)| cfg.dominates(cfg.block_of(arg), pred));
    require(available, "a phi's operand does not dominate its edge")
}

fn signature(function: &Function, value: Value) -> Check {
    let (inst, args) = (&function[value], function.args(value));
    let (result, operands) = (inst.op.signature()[0], &inst.op.signature()[2..]);
    let letters = operands.strip_suffix(b"+").unwrap_or(operands);
    let counted = inst.op.arity().map_or(args.len() + 1 >= letters.len(), |arity| arity == args.len());
    require(counted, "the number of operands is wrong")?;
    let mut bound = [None; 6];
    let mut fits = |letter: u8, ty: Type| {
        let allowed = match letter {
            b'v' => ty == Type::VOID,
            b'b' => ty == Type::BOOL,
            b'w' => ty == Type::B32,
            b'd' => ty == Type::B64,
            b'q' => ty == Type::tuple(4),
            b'i' | b'I' => matches!(ty.0, 8 | 16 | 32 | 64),
            b'f' | b'F' => matches!(ty.0, 16 | 32 | 64),
            b'l' => matches!(ty.0, 1 | 8 | 16 | 32 | 64),
            _ => {
                (ty != Type::VOID || letter == b'?')
                    && (matches!(ty.0, 1 | 8 | 16) || ty.0.is_multiple_of(32) && ty.0 <= 512)
            }
        };
        let variable = b"iIfFlt".iter().position(|&name| name == letter);
        allowed && variable.is_none_or(|variable| *bound[variable].get_or_insert(ty) == ty)
    };
    require(fits(result, inst.ty), "the result has the wrong type")?;
    let typed =
        args.iter().enumerate().all(|(index, &arg)| fits(letters[index.min(letters.len() - 1)], function[arg].ty));
    require(typed, "an operand has the wrong type")
}

/// The rules that a signature cannot state.
fn particulars(module: &Module, index: usize, value: Value) -> Check {
    let function = &module.functions[index];
    let (inst, args) = (&function[value], function.args(value));
    let operand = |index: usize| function[args[index]].ty;
    let callee = |call: Value| module.functions[..index].get(function[call].imm as usize);
    match inst.op {
        Op::Const => require(inst.imm & !inst.ty.mask() == 0, "a constant is wider than its type"),
        Op::Concat => require(inst.ty == Type::tuple(args.len()), "a tuple does not match its parts"),
        Op::Extract => {
            let end = inst.imm.saturating_add(inst.ty.dwords() as u64).saturating_mul(32);
            require(inst.ty.bits() >= 32 && end <= operand(0).bits().into(), "the dwords are outside the tuple")
        }
        Op::ZExt | Op::SExt => require(operand(0).bits() < inst.ty.bits(), "an extension must widen"),
        Op::Trunc => require(operand(0).bits() > inst.ty.bits(), "a truncation must narrow"),
        Op::Load | Op::Store => access(function, value),
        Op::Atomic => atomic(Access::from(inst.imm).combine).and(access(function, value)),
        Op::ImageWrite => atomic(Image::from(inst.imm).combine),
        Op::Param => require(index + 1 < module.functions.len(), "the entry point has no parameters"),
        Op::Call => {
            let callee = callee(value).ok_or("the callee must be an earlier function")?;
            let mut params = callee.values().map(|value| &callee[value]).filter(|inst| inst.op == Op::Param);
            let passed =
                params.all(|param| args.get(param.imm as usize).is_some_and(|&arg| function[arg].ty == param.ty));
            require(passed, "the arguments do not match the callee's parameters")
        }
        Op::CallResult => {
            let callee =
                callee(args[0]).filter(|_| function[args[0]].op == Op::Call).ok_or("the operand is no call")?;
            let result = callee.results().and_then(|results| results.get(inst.imm as usize));
            require(result.is_some_and(|&result| callee[result].ty == inst.ty), "the callee has no such result")
        }
        _ => Ok(()),
    }
}

fn atomic(combine: Combine) -> Check {
    require(!matches!(combine, Combine::Mul | Combine::FMul), "no atomic multiplies")
}

fn access(function: &Function, value: Value) -> Check {
    let (inst, access) = (&function[value], Access::from(function[value].imm));
    let address: &[Type] = match access.space {
        Space::Buffer => &[Type::tuple(4), Type::B32],
        Space::Global => &[Type::B64],
        Space::Workgroup | Space::Private => &[Type::B32],
    };
    let data = match inst.op {
        Op::Load => 0,
        Op::Atomic if access.combine == Combine::CompareSwap => 2,
        _ => 1,
    };
    let args = function.args(value);
    require(args.len() == address.len() + data, "the number of operands is wrong")?;
    require(args.iter().zip(address).all(|(&arg, &ty)| function[arg].ty == ty), "the address has the wrong type")?;
    let moved = args[address.len()..].iter().map(|&arg| function[arg].ty).chain([inst.ty]);
    require(moved.clone().all(|ty| ty != Type::BOOL), "a boolean has no layout in memory")?;
    require(inst.op != Op::Atomic || moved.clone().all(|ty| ty == inst.ty), "an atomic's data must have its type")
}
