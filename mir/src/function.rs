//! Functions and their blocks.

use std::ops::{Index, Range};

use cranelift_entity::{EntityRef, entity_impl};
use smallvec::SmallVec;

use crate::inst::{FEW, Head};
use crate::{Inst, Op, Type};

/// An instruction, and the value that it defines. Values are numbered in program order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Value(u32);
entity_impl!(Value, "v");

/// A basic block. Blocks are numbered in program order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Block(u32);
entity_impl!(Block, "b");

/// A set of operations.
#[derive(Clone, Debug)]
pub(crate) struct OpSet([bool; Op::ALL.len()]);

impl Default for OpSet {
    fn default() -> Self {
        OpSet([false; Op::ALL.len()])
    }
}

impl OpSet {
    #[inline]
    pub fn insert(&mut self, op: Op) {
        self.0[op as usize] = true;
    }
}

/// How eagerly a loop is unrolled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Unroll {
    /// By the shader's threshold.
    #[default]
    Default,
    /// SPIR-V's `Unroll` hint, which raises it.
    More,
    /// SPIR-V's `DontUnroll` hint, which caps it.
    Less,
    /// By a threshold of its own.
    Threshold(u32),
}

/// A block's instructions and edges.
#[derive(Clone, Debug, Default)]
pub struct BlockData {
    pub(crate) insts: Range<u32>,
    /// Its predecessors, in program order.
    pub preds: SmallVec<[Block; 4]>,
    /// Its successors, in its terminator's order.
    pub succs: SmallVec<[Block; 2]>,
    /// For a loop's header, how eagerly the loop is unrolled.
    pub unroll: Unroll,
}

impl BlockData {
    /// Its phis, then its other instructions, then its terminator.
    pub fn values(&self) -> impl DoubleEndedIterator<Item = Value> + use<> {
        self.insts.clone().map(Value)
    }

    /// Its first instruction.
    pub fn first(&self) -> Value {
        Value(self.insts.start)
    }

    /// Its terminator.
    pub fn terminator(&self) -> Value {
        Value(self.insts.end - 1)
    }
}

/// A shader's code.
///
/// Every edge goes to a later block, but for one per loop. A loop is the range of blocks from its header to its latch.
/// The header's two predecessors are the block just before it and the latch, and both end in `Jump`. Lanes that part
/// meet again at the first block in this order that they share. Constants come first in the entry block.
#[derive(Clone, Debug, Default)]
pub struct Function {
    pub(crate) insts: Vec<Inst>,
    /// The operands of the instructions that have many.
    pub(crate) operands: Vec<Value>,
    pub(crate) blocks: Vec<BlockData>,
    /// Whether float controls ask for more than Vulkan's defaults. Then only exact rules apply, and no constant folds
    /// by rounding.
    pub strict_floats: bool,
    /// The operations that it has.
    pub(crate) ops: OpSet,
}

impl Function {
    /// The number of instructions.
    pub fn value_count(&self) -> usize {
        self.insts.len()
    }

    /// The number of blocks.
    pub fn block_count(&self) -> usize {
        self.blocks.len()
    }

    /// Every instruction, in program order.
    pub fn values(&self) -> impl DoubleEndedIterator<Item = Value> + use<> {
        (0..self.insts.len()).map(Value::new)
    }

    /// Every instruction with its operation, in program order. This is the quickest way to look for some.
    #[inline]
    pub fn ops(&self) -> impl Iterator<Item = (Value, Op)> {
        self.insts.iter().enumerate().map(|(index, inst)| (Value(index as u32), inst.op))
    }

    /// Every block, in program order.
    pub fn blocks(&self) -> impl DoubleEndedIterator<Item = Block> + use<> {
        (0..self.blocks.len()).map(Block::new)
    }

    /// An instruction's operands.
    #[inline]
    pub fn args(&self, value: Value) -> &[Value] {
        let inst = &self[value];
        inst.args.get(..usize::from(inst.count)).unwrap_or_else(|| &self.operands[inst.many_args()])
    }

    /// Whether any instruction has the operation. This needs no scan.
    #[inline]
    pub fn has(&self, op: Op) -> bool {
        self.ops.0[op as usize]
    }

    /// Whether it has a loop.
    pub fn has_loops(&self) -> bool {
        self.blocks().any(|block| self.latch(block).is_some())
    }

    /// What it returns, unless it never does.
    pub fn results(&self) -> Option<&[Value]> {
        self.defined_by(self.values().next_back()?, Op::Return)
    }

    /// A block's phis.
    pub fn phis(&self, block: Block) -> impl Iterator<Item = Value> {
        self[block].values().take_while(|&value| self[value].op == Op::Phi)
    }

    /// The operands of a value, if `op` defines it.
    #[inline]
    pub fn defined_by(&self, value: Value, op: Op) -> Option<&[Value]> {
        (self[value].op == op).then(|| self.args(value))
    }

    /// A value's bits, if it is a constant.
    #[inline]
    pub fn constant(&self, value: Value) -> Option<u64> {
        (self[value].op == Op::Const).then_some(self[value].imm)
    }

    /// The latch, if the block is a loop's header.
    #[inline]
    pub fn latch(&self, header: Block) -> Option<Block> {
        self[header].preds.last().copied().filter(|&pred| pred >= header)
    }

    /// The header, if the block is a loop's latch.
    #[inline]
    pub fn header(&self, latch: Block) -> Option<Block> {
        self[latch].succs.first().copied().filter(|&succ| succ <= latch)
    }

    /// Replaces every operand by its entry in a table.
    pub(crate) fn rename_operands(&mut self, names: &[Value]) {
        let few = self.insts.iter_mut().filter(|inst| inst.few_args().is_some());
        few.for_each(|inst| inst.args = inst.args.map(|arg| names[arg.index()]));
        self.operands.iter_mut().for_each(|arg| *arg = names[arg.index()]);
    }

    /// Makes a value another instruction of the same type.
    pub(crate) fn redefine(&mut self, value: Value, op: Op, args: &[Value], imm: u64) {
        let Inst { ty, place, first_user, .. } = self[value];
        self.ops.insert(op);
        self.insts[value.index()] = Inst { first_user, ..self.make(op, ty, args, imm, place) };
    }

    pub(crate) fn push(&mut self, op: Op, ty: Type, args: &[Value], imm: u64, place: u32) -> Value {
        let inst = self.make(op, ty, args, imm, place);
        self.push_inst(inst)
    }

    #[inline]
    fn make(&mut self, op: Op, ty: Type, args: &[Value], imm: u64, place: u32) -> Inst {
        let few = args.last().map_or([Value(0); FEW], |&last| [args[0], args[args.len() / 2], last]);
        let mut inst = Inst::new(Head::new(op, ty, args.len()), few, imm, place);
        if args.len() > FEW {
            self.operands.extend_from_slice(args);
            inst.set_many_args(self.operands.len() - args.len()..self.operands.len());
        }
        inst
    }

    /// Appends an instruction with few operands, or one whose operands are in the list.
    #[inline]
    pub(crate) fn push_inst(&mut self, inst: Inst) -> Value {
        self.ops.insert(inst.op);
        self.insts.push(inst);
        Value::new(self.insts.len() - 1)
    }
}

impl Index<Value> for Function {
    type Output = Inst;

    #[inline]
    fn index(&self, value: Value) -> &Inst {
        &self.insts[value.index()]
    }
}

impl Index<Block> for Function {
    type Output = BlockData;

    #[inline]
    fn index(&self, block: Block) -> &BlockData {
        &self.blocks[block.index()]
    }
}
