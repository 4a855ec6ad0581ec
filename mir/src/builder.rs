//! Builds a function in program order, folding and numbering values on the way.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::attr::{Access, Image, ImageAction};
use crate::numbering::Numbering;
use crate::variables::Variables;
use crate::{Block, BlockData, Effect, Function, Inst, Op, Type, Unroll, Value};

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
    numbering: Numbering,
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
        let function =
            Function { insts: Vec::with_capacity(insts), blocks: vec![BlockData::default()], ..Function::default() };
        Builder {
            function,
            variables: Variables::default(),
            dominator: vec![Block::new(0)],
            dominates: vec![true],
            open_loops: Vec::new(),
            labels: Vec::new(),
            numbering: Numbering::with_capacity(insts),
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
    pub fn emit(&mut self, op: Op, ty: Type, args: &[Value], imm: u64) -> Value {
        debug_assert!(op.arity().is_none_or(|arity| arity == args.len()), "{op:?} with {} operands", args.len());
        debug_assert!(self.open || matches!(op, Op::Const | Op::Undef), "{op:?} outside a block");
        let rank = |value: Value| (self.function[value].op == Op::Const, value);
        let swapped;
        let args = match op.effect() {
            Effect::Commutes if rank(args[0]) > rank(args[1]) => {
                swapped = [args[1], args[0], args[args.len() - 1]];
                &swapped[..args.len()]
            }
            _ => args,
        };
        if op.is_pure() {
            if let Some(folded) = self.fold(op, ty, args, imm) {
                return folded;
            }
        } else if !(op == Op::Load && Access::from(imm).invariant || op == Op::Image && Image::from(imm).repeats()) {
            return match op {
                Op::QuadPermute | Op::Derivative => self.number_in_block(Inst::new(op, ty, args, imm, self.place)),
                _ => self.function.push(op, ty, args, imm, self.place),
            };
        }
        self.number(op, ty, args, imm)
    }

    /// Numbers what reads the quad's other lanes. Only within a block are those surely the same lanes.
    fn number_in_block(&mut self, inst: Inst) -> Value {
        let (function, block) = (&self.function, self.current());
        let key = |inst: &Inst| (inst.op, inst.imm, inst.few_args());
        let hash = || Numbering::hash(&inst, inst.few_args().unwrap_or([Value::new(0); 3]));
        let entry = self.numbering.entry(None, hash, |value| key(&function[value]) == key(&inst));
        if let Some((value, _)) = entry.get().filter(|&(_, home)| home == block) {
            return value;
        }
        let value = self.function.push_inst(inst);
        entry.set(value, block);
        value
    }

    #[inline]
    fn number(&mut self, op: Op, ty: Type, args: &[Value], imm: u64) -> Value {
        let inst = Inst::new(op, ty, args, imm, self.place);
        let Some(few) = inst.few_args() else { return self.number_wide(inst, args) };
        let (function, block) = (&self.function, if floats(op) { Block::new(0) } else { self.current() });
        let newest = (!args.is_empty()).then(|| few[0].max(few[1]).max(few[2]));
        let entry = self.numbering.entry(
            newest,
            || Numbering::hash(&inst, few),
            |value| {
                let other = &function[value];
                (other.op, other.ty, other.imm, other.arg_count, other.few_args())
                    == (op, ty, imm, inst.arg_count, Some(few))
            },
        );
        if let Some((value, _)) = entry.get().filter(|(_, home)| self.dominates[home.index()]) {
            return value;
        }
        let value = self.function.push_inst(inst);
        entry.set(value, block);
        value
    }

    fn number_wide(&mut self, Inst { op, ty, imm, place, .. }: Inst, args: &[Value]) -> Value {
        let digest = args.iter().fold(imm, |hash, arg| hash.rotate_left(13).wrapping_mul(31) ^ u64::from(arg.as_u32()));
        let (function, block) = (&self.function, self.current());
        let entry = self.numbering.entry(
            None,
            || Numbering::hash(&Inst::new(op, ty, &[], digest, 0), [args[0]; 3]),
            |value| {
                let other = &function[value];
                (other.op, other.ty, other.imm) == (op, ty, imm) && function.args(value) == args
            },
        );
        if let Some((value, _)) = entry.get().filter(|(_, home)| self.dominates[home.index()]) {
            return value;
        }
        let value = self.function.push(op, ty, args, imm, place);
        entry.set(value, block);
        value
    }

    /// Sets [`Function::strict_floats`]. Do so before emitting any float arithmetic.
    pub fn set_strict_floats(&mut self, strict: bool) {
        self.function.strict_floats = strict;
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
        crate::compact::compact(self.function, self.variables.phis)
    }
}

impl Image {
    /// Whether the operation gives the same again, whatever the shader stores meanwhile.
    pub(crate) fn repeats(self) -> bool {
        self.action != ImageAction::Load || self.invariant
    }
}

/// Whether the operation's values belong to the entry block, wherever they were made.
pub(crate) fn floats(op: Op) -> bool {
    matches!(op, Op::Const | Op::Undef | Op::ScalarArg | Op::VectorArg | Op::Param)
}
