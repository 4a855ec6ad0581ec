//! Moves what a loop computes or loads the same each time to before it.

use cranelift_entity::EntityRef;

use super::PassError;
use crate::attr::{Access, Space};
use crate::edit::Editor;
use crate::memory::MemorySsa;
use crate::{Block, Cfg, Function, Module, Op, Tuning, Value, preheader};

/// The dwords that may be hoisted from one loop, since each holds a register all through it: those that are surely
/// uniform, and the others.
const BUDGETS: [usize; 2] = [40, 16];

pub fn run(module: &mut Module, _: &Tuning) -> Result<(), PassError> {
    for index in 0..module.functions.len() {
        let function = &module.functions[index];
        if !function.has_loops() {
            continue;
        }
        let moves = Hoister::new(module, function, &Cfg::new(function)).run();
        let mut editor = Editor::new(&mut module.functions[index]);
        for (value, block) in moves {
            mark_speculated(editor.function, value);
            editor.move_before(value, editor.function[block].terminator());
        }
        editor.finish();
    }
    Ok(())
}

/// A loop that does not run may have had an index that is outside the buffer.
fn mark_speculated(function: &mut Function, value: Value) {
    let (op, access) = (function[value].op, Access::from(function[value].imm));
    if op == Op::Load && access.space == Space::Buffer && function.constant(function.args(value)[1]).is_none() {
        function.insts[value.index()].imm = Access { speculated: true, ..access }.into();
    }
}

struct Hoister<'a> {
    module: &'a Module,
    function: &'a Function,
    cfg: &'a Cfg,
    memory: Option<MemorySsa<'a>>,
    /// By value: its block by now.
    homes: Vec<Block>,
    /// By header: the dwords hoisted from its loop.
    spent: Vec<[usize; 2]>,
    /// By value: whether it holds a register of a budget, which its first hoisted user takes over.
    charged: Vec<bool>,
}

impl<'a> Hoister<'a> {
    fn new(module: &'a Module, function: &'a Function, cfg: &'a Cfg) -> Self {
        let homes = function.values().map(|value| cfg.block_of(value)).collect();
        let (spent, charged) = (vec![[0; 2]; function.block_count()], vec![false; function.value_count()]);
        Hoister { module, function, cfg, memory: None, homes, spent, charged }
    }

    fn run(mut self) -> Vec<(Value, Block)> {
        let (function, cfg) = (self.function, self.cfg);
        let mut moves = Vec::new();
        for block in function.blocks().filter(|&block| cfg.loop_of(block).is_some()) {
            for value in function[block].values() {
                while let Some(header) =
                    cfg.loop_of(self.homes[value.index()]).filter(|&header| self.leaves(value, header))
                {
                    self.homes[value.index()] = preheader(header);
                }
                moves.extend((self.homes[value.index()] != block).then_some((value, self.homes[value.index()])));
            }
        }
        moves
    }

    fn leaves(&mut self, value: Value, header: Block) -> bool {
        let (function, home) = (self.function, self.homes[value.index()]);
        let (inst, args) = (&function[value], function.args(value));
        if !inst.op.is_pure() && inst.op != Op::Load || args.iter().any(|arg| self.homes[arg.index()] >= header) {
            return false;
        }
        // What only some iterations run stays, unless it costs nothing or waits for memory.
        let every_time = function.latch(header).is_some_and(|latch| self.cfg.dominates(home, latch));
        let is_constant = inst.op == Op::Load
            && function.is_movable(value)
            && function.split_offset(args[args.len() - 1]).0.is_none_or(|base| function.is_table(Some(base)));
        let is_safe = home == header || self.module.may_run_early(function, value);
        if !every_time && function.weight(value) > 0 && !is_constant || !is_safe {
            return false;
        }
        (function.is_movable(value) || self.is_unchanged(value, header)) && self.afford(value, header, is_constant)
    }

    fn is_unchanged(&mut self, load: Value, header: Block) -> bool {
        let memory = self.memory.get_or_insert_with(|| MemorySsa::new(self.function, self.cfg));
        let Some(location) = memory.location(load).filter(|location| location.is_plain()) else { return false };
        let version = memory.clobber(load, &location);
        memory.is_before(version, header)
    }

    fn afford(&mut self, value: Value, header: Block, is_constant: bool) -> bool {
        let (function, kind) = (self.function, usize::from(!is_constant));
        if function.weight(value) == 0 {
            return true;
        }
        let inherits =
            !is_constant && function.args(value).iter().any(|arg| std::mem::take(&mut self.charged[arg.index()]));
        let spent = self.spent[header.index()][kind] + if inherits { 0 } else { function[value].ty.dwords() };
        if spent > BUDGETS[kind] {
            return false;
        }
        (self.spent[header.index()][kind], self.charged[value.index()]) = (spent, !is_constant);
        true
    }
}
