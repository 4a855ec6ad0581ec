//! Moves each value down to its first use, into a branch too, wherever that takes no more registers.

use cranelift_entity::EntityRef;

use super::PassError;
use crate::attr::Mimg;
use crate::builder::floats;
use crate::edit::Editor;
use crate::{Block, Cfg, Function, Inst, Module, Op, Tuning, Type, Value, preheader};

/// So many live values leave every target its full occupancy, and the scheduler some room.
const FEW_LIVE: u32 = 20;

/// The most registers more that may be live on the way into one branch.
const MOST_EXTRA: u8 = 6;

/// The uses of a value that have been placed so far.
#[derive(Clone, Copy)]
struct Uses {
    /// The latest point that dominates them all.
    first: Value,
    last: Value,
}

pub fn run(module: &mut Module, _: &Tuning) -> Result<(), PassError> {
    module.functions.iter_mut().filter(|function| may_gain(function)).for_each(sink);
    Ok(())
}

/// Whether a branch might skip some work, or so much is live at once that it might cost a wave.
fn may_gain(function: &Function) -> bool {
    // What the first use of a value is taken to be until one is met, if it holds a register and if it does not.
    const HOLDS: u32 = u32::MAX;
    const FREE: u32 = u32::MAX - 1;
    let unmet = |inst: &Inst| if floats(inst.op) || inst.op == Op::Extract { FREE } else { HOLDS };
    let (mut first_uses, mut live): (Vec<u32>, u32) = (function.insts.iter().map(unmet).collect(), 0);
    for block in function.blocks().rev() {
        let end = function[block].terminator().as_u32();
        for value in function[block].values().rev() {
            let (inst, first_use) = (&function[value], first_uses[value.index()]);
            if first_use < FREE && !floats(inst.op) {
                if live > FEW_LIVE || first_use > end && function.weight(value) > 0 && function.is_movable(value) {
                    return true;
                }
                live -= u32::from(inst.op != Op::Extract);
            }
            let meet = |arg: &Value| {
                live += u32::from(std::mem::replace(&mut first_uses[arg.index()], value.as_u32()) == HOLDS)
            };
            match inst.few_args() {
                Some(args) => args.iter().for_each(meet),
                None => function.args(value).iter().for_each(meet),
            }
        }
    }
    false
}

/// Whether each value comes from scalar inputs and constant memory alone, and so holds no VGPR for long.
fn find_scalars(function: &Function) -> Vec<bool> {
    let mut scalar = vec![false; function.value_count()];
    for value in function.values() {
        scalar[value.index()] = match function[value].op {
            Op::Const | Op::Undef | Op::ScalarArg | Op::Symbol | Op::CodeBase | Op::DataAddress => true,
            Op::Load | Op::Extract | Op::Concat | Op::Add | Op::Shl | Op::Mul | Op::ZExt | Op::FNeg | Op::FAbs => {
                function.is_movable(value) && function.args(value).iter().all(|arg| scalar[arg.index()])
            }
            _ => false,
        };
    }
    scalar
}

/// Whether an instruction reads its operands in other lanes, which must therefore have computed them.
fn reads_other_lanes(function: &Function, value: Value) -> bool {
    match function[value].op {
        Op::Mimg => Mimg::from(function[value].imm).derivatives,
        op => matches!(op, Op::QuadPermute | Op::ReadLane | Op::Shuffle | Op::Derivative | Op::Image),
    }
}

fn sink(function: &mut Function) {
    let (cfg, scalar, has_loops) = (Cfg::new(function), find_scalars(function), function.has_loops());
    let mut uses: Vec<Option<Uses>> = vec![None; function.value_count()];
    let note = |uses: &mut [Option<Uses>], function: &Function, value: Value, at: Value| {
        let both = |old: Uses| Uses { first: common_point(function, &cfg, old.first, at), last: old.last.max(at) };
        uses[value.index()] = Some(uses[value.index()].map_or(Uses { first: at, last: at }, both));
    };
    for block in function.blocks() {
        for phi in function.phis(block) {
            for (&arg, &pred) in function.args(phi).iter().zip(&function[block].preds) {
                note(&mut uses, function, arg, function[pred].terminator());
            }
        }
    }
    let mut extras = vec![0; function.block_count()];
    let mut editor = Editor::new(function);
    for value in editor.function.values().rev() {
        let function = &*editor.function;
        if function[value].op == Op::Phi || floats(function[value].op) {
            continue;
        }
        let target = uses[value.index()].filter(|_| function.is_movable(value)).and_then(|own| {
            let target =
                if has_loops { outside_loops(function, &cfg, cfg.block_of(value), own.first)? } else { own.first };
            let longer = |arg: &&Value| {
                !scalar[arg.index()]
                    && function[**arg].op != Op::VectorArg
                    && uses[arg.index()].is_none_or(|its| its.last < target)
            };
            let (here, there) = (cfg.block_of(value), cfg.block_of(target));
            // In its own block, an operation can take a permutation over.
            if here != there && function.args(value).iter().any(|&arg| function[arg].op == Op::QuadPermute) {
                return None;
            }
            // Work that a branch skips is worth a register more, over the short way into it.
            let skipped = there.index() == here.index() + 1 && function[there].preds.len() == 1;
            let (freed, held) =
                (usize::from(function[value].ty != Type::BOOL), function.args(value).iter().filter(longer).count());
            if held <= freed || function.weight(value) == 0 {
                return Some(target);
            }
            let extra = &mut extras[there.index()];
            (skipped && held == freed + 1 && *extra < MOST_EXTRA).then(|| *extra += 1).map(|()| target)
        });
        let (mut at, shared) = (target.unwrap_or(value), reads_other_lanes(function, value));
        // Work between two exports would wait for the first to release its registers.
        while function[at].op == Op::Export && function[Value::new(at.index() - 1)].op == Op::Export {
            at = Value::new(at.index() - 1);
        }
        for &arg in function.args(value).iter().filter(|&&arg| function[arg].op != Op::Const) {
            note(&mut uses, function, arg, at);
            if shared && cfg.block_of(arg) != cfg.block_of(at) {
                note(&mut uses, function, arg, function[cfg.block_of(arg)].terminator());
            }
        }
        target.into_iter().for_each(|target| editor.move_before(value, target));
    }
    editor.finish();
}

/// The latest instruction that dominates two others, itself included.
fn common_point(function: &Function, cfg: &Cfg, a: Value, b: Value) -> Value {
    let (first, second) = (cfg.block_of(a.min(b)), cfg.block_of(a.max(b)));
    if first == second || cfg.dominates(first, second) {
        a.min(b)
    } else {
        function[cfg.common_dominator(first, second)].terminator()
    }
}

/// The point itself, or the one before the loops that it is in and `home` is not. Nothing sinks out of its own loop.
fn outside_loops(function: &Function, cfg: &Cfg, home: Block, mut point: Value) -> Option<Value> {
    while let Some(header) = cfg.loop_of(cfg.block_of(point)).filter(|&header| header > home) {
        point = function[preheader(header)].terminator();
    }
    (cfg.loop_of(cfg.block_of(point)) == cfg.loop_of(home)).then_some(point)
}
