//! Builds a function in program order, folding and numbering values on the way.

use std::hash::{Hash, Hasher};

use cranelift_entity::EntityRef;
use rustc_hash::{FxHashMap, FxHasher};
use smallvec::SmallVec;

use crate::attr::Access;
use crate::variables::Variables;
use crate::{Block, BlockData, Effect, Function, Op, Type, Value};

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
    numbered: FxHashMap<u64, (Value, Block)>,
    open: bool,
    /// The source place that new instructions get.
    pub place: u32,
}

impl Default for Builder {
    fn default() -> Self {
        Self::with_capacity(256)
    }
}

impl Builder {
    /// A builder with room for so many instructions.
    pub fn with_capacity(insts: usize) -> Self {
        let function = Function {
            insts: Vec::with_capacity(insts),
            operands: Vec::with_capacity(2 * insts),
            blocks: vec![BlockData::default()],
        };
        Builder {
            function,
            variables: Variables::default(),
            dominator: vec![Block::new(0)],
            dominates: vec![true],
            open_loops: Vec::new(),
            labels: Vec::new(),
            numbered: FxHashMap::with_capacity_and_hasher(insts, Default::default()),
            open: true,
            place: 0,
        }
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

    pub(crate) fn current(&self) -> Block {
        Block::new(self.function.blocks.len() - 1)
    }

    /// Emits an instruction, or returns a value that is known to equal it.
    pub fn emit(&mut self, op: Op, ty: Type, args: &[Value], imm: u64) -> Value {
        debug_assert!(op.arity().is_none_or(|arity| arity == args.len()), "{op:?} with {} operands", args.len());
        debug_assert!(self.open || matches!(op, Op::Const | Op::Undef), "{op:?} outside a block");
        let rank = |value: Value| (self.function[value].op == Op::Const, value);
        if op.effect() == Effect::Commutes && rank(args[0]) > rank(args[1]) {
            let swapped = [args[1], args[0], args[args.len() - 1]];
            return self.emit(op, ty, &swapped[..args.len()], imm);
        }
        let invariant_load = op == Op::Load && Access::from(imm).invariant;
        if !matches!(op.effect(), Effect::Pure | Effect::Commutes) && !invariant_load {
            return self.function.push(op, ty, args, imm, self.place);
        }
        match self.fold(op, ty, args, imm) {
            Some(folded) => folded,
            None => self.number(op, ty, args, imm),
        }
    }

    fn number(&mut self, op: Op, ty: Type, args: &[Value], imm: u64) -> Value {
        let mut hasher = FxHasher::default();
        (op, ty, imm).hash(&mut hasher);
        args.iter().for_each(|arg| arg.hash(&mut hasher));
        let key = hasher.finish();
        if let Some(&(value, block)) = self.numbered.get(&key) {
            let inst = &self.function[value];
            let same = (inst.op, inst.ty, inst.imm) == (op, ty, imm) && self.function.args(value) == args;
            if same && self.dominates[block.index()] {
                return value;
            }
        }
        let value = self.function.push(op, ty, args, imm, self.place);
        let block = if floats(op) { Block::new(0) } else { self.current() };
        self.numbered.insert(key, (value, block));
        value
    }

    /// A constant, cut to the type's width.
    pub fn constant(&mut self, ty: Type, bits: u64) -> Value {
        self.number(Op::Const, ty, &[], bits & ty.mask())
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
        self.number(Op::Undef, ty, &[], 0)
    }

    /// An operation whose result has its operand's type.
    pub fn unary(&mut self, op: Op, a: Value) -> Value {
        self.emit(op, self.ty(a), &[a], 0)
    }

    /// An operation whose result has its first operand's type, or an integer comparison.
    pub fn binary(&mut self, op: Op, a: Value, b: Value) -> Value {
        let compares = matches!(op, Op::Eq | Op::Ne | Op::ULt | Op::ULe | Op::SLt | Op::SLe);
        self.emit(op, if compares { Type::BOOL } else { self.ty(a) }, &[a, b], 0)
    }

    /// `condition ? a : b`.
    pub fn select(&mut self, condition: Value, a: Value, b: Value) -> Value {
        self.emit(Op::Select, self.ty(a), &[condition, a, b], 0)
    }

    /// One dword of a tuple.
    pub fn extract(&mut self, tuple: Value, index: usize) -> Value {
        self.emit(Op::Extract, Type::B32, &[tuple], index as u64)
    }

    /// A tuple of dwords.
    pub fn concat(&mut self, dwords: &[Value]) -> Value {
        self.emit(Op::Concat, Type::tuple(dwords.len()), dwords, 0)
    }

    /// A new label.
    pub fn label(&mut self) -> Label {
        self.labels.push(SmallVec::new());
        Label(self.labels.len() as u32 - 1)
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
        match self.function[condition].op {
            _ if then == otherwise => self.jump(then),
            Op::Const if self.function[condition].imm != 0 => self.jump(then),
            Op::Const | Op::Undef => self.jump(otherwise),
            Op::Not => self.branch(self.function.args(condition)[0], otherwise, then),
            _ => self.close(Op::Branch, &[condition], &[then, otherwise]),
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
        let start = self.function.insts.len() as u32;
        let preds = edges.iter().map(|edge| edge.0).collect();
        self.function.blocks.push(BlockData { insts: start..start, preds, succs: SmallVec::new() });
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
        let header = self.label();
        self.start(header);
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
        self.close(Op::Jump, &[], &[]);
        let latch = self.current();
        self.function.blocks[latch.index()].succs.push(header);
        self.function.blocks[header.index()].preds.push(latch);
    }

    /// Completes the phis and drops dead code. If no block is open, the function never returns.
    pub fn finish(mut self) -> Function {
        if self.open {
            self.close(Op::Return, &[], &[]);
        }
        self.complete_phis();
        crate::compact::compact(self.function, self.variables.phis)
    }
}

/// Whether the operation's values belong to the entry block, wherever they were made.
pub(crate) fn floats(op: Op) -> bool {
    matches!(op, Op::Const | Op::Undef | Op::ScalarArg | Op::VectorArg)
}
