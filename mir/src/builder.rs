//! Builds a function in program order, folding and numbering values on the way.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::attr::{Access, Image};
use crate::inst::Head;
use crate::numbering::Table;
use crate::variables::Variables;
use crate::{Block, BlockData, Effect, Function, Inst, Op, Type, Unroll, Value};

/// The blocks that a builder has room for at first.
const FEW_BLOCKS: usize = 12;

/// A block that will be started later.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label(u32);

/// An open loop, to hand back to [`Builder::end_loop`].
#[derive(Debug)]
#[must_use]
pub struct Loop(Block);

/// Builds a [`Function`]. It starts inside the entry block; the block that is open at the end returns.
///
/// After a jump or branch no block is open, and nothing may be emitted until [`Builder::start`] returns true. Blocks
/// must be started in program order. A value may be used only where its definition dominates; else use a variable.
pub struct Builder {
    pub(crate) function: Function,
    pub(crate) variables: Variables,
    pub(crate) dominator: Vec<Block>,
    /// Whether each block dominates the open one.
    pub(crate) dominates: Vec<bool>,
    pub(crate) open_loops: Vec<Block>,
    /// For each label, the blocks that go to it and which of their successors it is.
    labels: Vec<SmallVec<[(Block, u8); 2]>>,
    pub(crate) table: Table,
    /// The values that belong to the entry block, wherever they were made.
    pub(crate) floating: Vec<Value>,
    /// The first value of the current block.
    pub(crate) block_start: Value,
    /// The first value after the loop that ended last.
    pub(crate) after_loops: Value,
    /// For a branch's condition: the latest block that only one of its edges reaches, and which.
    decided: FxHashMap<Value, (Block, bool)>,
    open: bool,
    /// The source place that new instructions get.
    pub place: u32,
    /// Whether algebraic rules apply. Constants fold regardless.
    pub simplifies: bool,
}

impl Default for Builder {
    fn default() -> Self {
        Self::with_capacity(256)
    }
}

impl Builder {
    /// A builder with room for so many instructions.
    pub fn with_capacity(insts: usize) -> Self {
        fn first<T>(item: T) -> Vec<T> {
            let mut items = Vec::with_capacity(FEW_BLOCKS);
            items.push(item);
            items
        }
        let (blocks, operands) = (first(BlockData::default()), Vec::with_capacity(insts / 4));
        let function = Function { insts: Vec::with_capacity(insts), operands, blocks, ..Function::default() };
        Builder {
            function,
            variables: Variables::default(),
            dominator: first(Block::new(0)),
            dominates: first(true),
            open_loops: Vec::new(),
            labels: Vec::with_capacity(FEW_BLOCKS),
            table: Table::with_capacity(insts),
            floating: Vec::with_capacity(64),
            block_start: Value::new(0),
            after_loops: Value::new(0),
            decided: FxHashMap::default(),
            open: true,
            place: 0,
            simplifies: true,
        }
    }

    /// Makes room for so many more blocks.
    pub(crate) fn reserve_blocks(&mut self, blocks: usize) {
        self.function.blocks.reserve(blocks);
        self.dominator.reserve(blocks);
        self.dominates.reserve(blocks);
        self.labels.reserve(blocks);
        self.decided.reserve(blocks / 2);
    }

    /// The instructions so far. Blocks and phis are incomplete until [`Builder::finish`].
    pub fn function(&self) -> &Function {
        &self.function
    }

    /// A value's type.
    pub fn ty(&self, value: Value) -> Type {
        self.function[value].ty
    }

    /// Whether a block is open.
    pub fn is_open(&self) -> bool {
        self.open
    }

    /// Whether every path to the open block passes another one.
    pub fn is_dominated_by(&self, block: Block) -> bool {
        self.dominates[block.index()]
    }

    /// Whether another block dominates the open one and lies in the same innermost loop.
    #[inline]
    pub fn follows(&self, block: Block) -> bool {
        self.is_dominated_by(block) && self.open_loops.last().is_none_or(|&header| header <= block)
    }

    /// The open block, or else the last one that was.
    pub fn current(&self) -> Block {
        Block::new(self.function.blocks.len() - 1)
    }

    /// Emits an instruction, or returns a value that is known to equal it.
    #[inline]
    pub fn emit(&mut self, op: Op, ty: Type, args: &[Value], imm: u64) -> Value {
        debug_assert!(op.arity().is_none_or(|arity| arity == args.len()), "{op:?} with {} operands", args.len());
        debug_assert!(self.open || matches!(op, Op::Const | Op::Undef), "{op:?} outside a block");
        match *args {
            [first, ..] if args.len() <= 3 => {
                self.emit_few(Head::new(op, ty, args.len()), first, args[args.len() / 2], args[args.len() - 1], imm)
            }
            _ => self.emit_other(op, ty, args, imm),
        }
    }

    /// The same for one to three operands, the last of which is repeated. They are apart so that they stay in registers.
    #[inline(never)]
    pub(crate) fn emit_few(&mut self, head: Head, a: Value, b: Value, c: Value, imm: u64) -> Value {
        let rank = |value: Value| u64::from(self.function[value].op == Op::Const) << 32 | u64::from(value.as_u32());
        let swaps = head.op.effect() == Effect::Commutes && rank(a) > rank(b);
        let [a, b, c] = if swaps { [b, a, if head.count == 2 { a } else { c }] } else { [a, b, c] };
        if self.may_fold(head, a, b) {
            return self.fold_or_number(head, a, b, c, imm);
        }
        debug_assert!(self.fold(head.op, head.ty, &[a, b, c][..head.count.into()], imm).is_none());
        self.number(head, [a, b, c], imm)
    }

    #[inline(never)]
    fn fold_or_number(&mut self, head: Head, a: Value, b: Value, c: Value, imm: u64) -> Value {
        if !head.op.is_pure() && !repeats(head.op, imm) {
            return self.function.push_inst(Inst::new(head, [a, b, c], imm, self.place));
        }
        if head.op.is_pure()
            && let Some(folded) = self.fold(head.op, head.ty, &[a, b, c][..head.count.clamp(1, 3).into()], imm)
        {
            return folded;
        }
        self.number(head, [a, b, c], imm)
    }

    /// The same for no operands, or many.
    pub(crate) fn emit_other(&mut self, op: Op, ty: Type, args: &[Value], imm: u64) -> Value {
        if !op.is_pure() && !repeats(op, imm) {
            return self.function.push(op, ty, args, imm, self.place);
        }
        if args.is_empty() {
            return self.number_leaf(op, ty, imm);
        }
        let folded = (op == Op::Concat).then(|| self.fold_concat(ty, args));
        folded.flatten().unwrap_or_else(|| self.number_wide(op, ty, args, imm))
    }

    /// Sets [`Function::strict_floats`]. Do so before emitting any float arithmetic.
    pub fn set_strict_floats(&mut self, strict: bool) {
        self.function.strict_floats = strict;
    }

    /// Whether floats may be computed in another way than they are written.
    pub fn may_relax(&self) -> bool {
        self.simplifies && !self.function.strict_floats
    }

    /// A constant, cut to the type's width.
    pub fn constant(&mut self, ty: Type, bits: u64) -> Value {
        self.number_leaf(Op::Const, ty, bits & ty.mask())
    }

    /// A 32-bit integer constant.
    pub fn u32(&mut self, bits: u32) -> Value {
        self.constant(Type::B32, bits.into())
    }

    /// A 32-bit float constant.
    pub fn f32(&mut self, number: f32) -> Value {
        self.u32(number.to_bits())
    }

    /// An undefined value.
    pub fn undef(&mut self, ty: Type) -> Value {
        self.number_leaf(Op::Undef, ty, 0)
    }

    /// A new label.
    pub fn label(&mut self) -> Label {
        self.labels.push(SmallVec::new());
        Label(self.labels.len() as u32 - 1)
    }

    /// Whether an edge to a label that is not started yet comes from outside the innermost open loop.
    pub fn is_reached_from_outside(&self, label: Label) -> bool {
        let first = self.labels[label.0 as usize].first();
        first.zip(self.open_loops.last()).is_some_and(|(edge, &header)| edge.0 < header)
    }

    /// How many edges go to a label that is not started yet.
    pub(crate) fn edge_count(&self, label: Label) -> usize {
        self.labels[label.0 as usize].len()
    }

    fn close(&mut self, op: Op, args: &[Value], targets: &[Label]) {
        self.function.push(op, Type::VOID, args, 0, self.place);
        let block = self.current();
        let data = &mut self.function.blocks[block.index()];
        data.insts.end = self.function.insts.len() as u32;
        for (slot, target) in targets.iter().enumerate() {
            data.succs.push(Block::new(0));
            self.labels[target.0 as usize].push((block, slot as u8));
        }
        self.open = false;
    }

    /// Ends the open block, if there is one, with a jump to a label that is not started yet.
    pub fn jump(&mut self, target: Label) {
        if self.open {
            self.close(Op::Jump, &[], &[target]);
        }
    }

    /// Ends the open block with a branch to labels that are not started yet.
    pub fn branch(&mut self, condition: Value, then: Label, otherwise: Label) {
        match self.known(condition) {
            Some(holds) => self.jump(if holds { then } else { otherwise }),
            None if then == otherwise => self.jump(then),
            None => match self.function.defined_by(condition, Op::Not) {
                Some(&[inverse]) => self.close(Op::Branch, &[inverse], &[otherwise, then]),
                _ => self.close(Op::Branch, &[condition], &[then, otherwise]),
            },
        }
    }

    /// A boolean's value, if it is a constant or a branch on the way here has settled it.
    pub(crate) fn known(&self, condition: Value) -> Option<bool> {
        match self.function[condition].op {
            Op::Const => Some(self.function[condition].imm != 0),
            Op::Undef => Some(false),
            _ => self.decided.get(&condition).filter(|fact| self.dominates[fact.0.index()]).map(|fact| fact.1),
        }
    }

    /// Starts a label's block; an open block falls into it. Returns false, and opens nothing, if it is unreachable.
    pub fn start(&mut self, label: Label) -> bool {
        self.jump(label);
        let edges = std::mem::take(&mut self.labels[label.0 as usize]);
        let Some(&(mut dominator, _)) = edges.last() else { return false };
        let (previous, block) = (self.current(), Block::new(self.function.blocks.len()));
        for &(pred, slot) in edges.iter().rev() {
            self.function.blocks[pred.index()].succs[slot as usize] = block;
            dominator = self.common_dominator(dominator, pred);
        }
        if let [(pred, slot)] = edges[..]
            && let Some(&[condition]) = self.function.defined_by(self.function[pred].terminator(), Op::Branch)
        {
            self.decided.insert(condition, (block, slot == 0));
        }
        let start = self.function.insts.len() as u32;
        self.block_start = Value::from_u32(start);
        let preds = edges.iter().map(|edge| edge.0).collect();
        self.function.blocks.push(BlockData { insts: start..start, preds, ..BlockData::default() });
        let shared = self.common_dominator(previous, dominator);
        for (mut at, dominates) in [(previous, false), (dominator, true)] {
            while at != shared {
                self.dominates[at.index()] = dominates;
                at = self.dominator[at.index()];
            }
        }
        self.dominator.push(dominator);
        self.dominates.push(true);
        self.open = true;
        true
    }

    fn common_dominator(&self, mut a: Block, mut b: Block) -> Block {
        while a != b {
            (a, b) = (a.min(b), self.dominator[a.max(b).index()]);
        }
        a
    }

    /// Opens a loop: the open block falls into its header. To continue, jump to a label started before `end_loop`.
    pub fn begin_loop(&mut self) -> Loop {
        self.begin_hinted_loop(Unroll::Default)
    }

    /// The same, for a loop with a hint.
    pub fn begin_hinted_loop(&mut self, unroll: Unroll) -> Loop {
        let header = self.label();
        self.start(header);
        let block = self.current();
        self.function.blocks[block.index()].unroll = unroll;
        self.open_loops.push(self.current());
        self.variables.note_header(self.current());
        Loop(self.current())
    }

    /// Closes the innermost loop. The open block, if there is one, goes back to the header.
    pub fn end_loop(&mut self, Loop(header): Loop) {
        self.open_loops.pop();
        if !self.open {
            return;
        }
        self.after_loops = Value::new(self.function.insts.len());
        self.close(Op::Jump, &[], &[]);
        let latch = self.current();
        self.function.blocks[latch.index()].succs.push(header);
        self.function.blocks[header.index()].preds.push(latch);
    }

    /// Completes the phis and drops dead code. If no block is open, the function never returns.
    pub fn finish(self) -> Function {
        self.finish_with(&[])
    }

    /// The same, for a function with results.
    pub fn finish_with(mut self, results: &[Value]) -> Function {
        if self.open {
            self.close(Op::Return, results, &[]);
        }
        self.complete_phis(usize::MAX);
        crate::compact::compact(self.function, self.variables.phis, &self.floating)
    }
}

/// Whether an operation that is not pure still gives the same again.
fn repeats(op: Op, imm: u64) -> bool {
    match op {
        Op::Load => Access::from(imm).invariant,
        Op::Image => Image::from(imm).repeats(),
        _ => matches!(op, Op::QuadPermute | Op::Derivative),
    }
}

/// Whether the operation's values belong to the entry block, wherever they were made.
pub(crate) fn floats(op: Op) -> bool {
    matches!(op, Op::Const | Op::Undef | Op::ScalarArg | Op::VectorArg | Op::Param)
}
