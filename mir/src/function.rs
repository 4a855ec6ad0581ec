//! Functions, blocks, instructions and types.

use std::ops::{Index, Range};

use cranelift_entity::{EntityRef, entity_impl};
use smallvec::SmallVec;

use crate::Op;

/// An instruction, and the value that it defines. Values are numbered in program order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Value(u32);
entity_impl!(Value, "v");

/// A basic block. Blocks are numbered in program order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Block(u32);
entity_impl!(Block, "b");

/// A width in bits: 0, 1, 8, 16, or a multiple of 32. Operations say whether the bits are an integer or a float.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type(pub u16);

impl Type {
    /// No value.
    pub const VOID: Type = Type(0);
    /// A boolean.
    pub const BOOL: Type = Type(1);
    /// 8 bits.
    pub const B8: Type = Type(8);
    /// 16 bits.
    pub const B16: Type = Type(16);
    /// 32 bits.
    pub const B32: Type = Type(32);
    /// 64 bits, which is also a pair of dwords.
    pub const B64: Type = Type(64);

    /// A tuple of dwords.
    pub fn tuple(dwords: usize) -> Type {
        Type(32 * dwords as u16)
    }

    /// The width.
    pub fn bits(self) -> u32 {
        self.0.into()
    }

    /// The dwords that hold it.
    pub fn dwords(self) -> usize {
        self.0.div_ceil(32).into()
    }

    /// The constant with every bit set.
    pub fn mask(self) -> u64 {
        1u64.checked_shl(self.bits()).map_or(u64::MAX, |bit| bit - 1)
    }
}

/// An instruction. [`Function::args`] gives its operands.
#[derive(Clone, Copy, Debug)]
pub struct Inst {
    /// The operation.
    pub op: Op,
    /// The result's type.
    pub ty: Type,
    /// The immediate, whose meaning the operation gives.
    pub imm: u64,
    /// The word offset of the SPIR-V instruction that it came from.
    pub place: u32,
    pub(crate) first_arg: u32,
    pub(crate) arg_count: u32,
}

/// A block's instructions and edges.
#[derive(Clone, Debug, Default)]
pub struct BlockData {
    pub(crate) insts: Range<u32>,
    /// Its predecessors, in program order.
    pub preds: SmallVec<[Block; 4]>,
    /// Its successors, in its terminator's order.
    pub succs: SmallVec<[Block; 2]>,
}

impl BlockData {
    /// Its phis, then its other instructions, then its terminator.
    pub fn values(&self) -> impl DoubleEndedIterator<Item = Value> + use<> {
        self.insts.clone().map(Value)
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
    pub(crate) operands: Vec<Value>,
    pub(crate) blocks: Vec<BlockData>,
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

    /// Every block, in program order.
    pub fn blocks(&self) -> impl DoubleEndedIterator<Item = Block> + use<> {
        (0..self.blocks.len()).map(Block::new)
    }

    /// An instruction's operands.
    pub fn args(&self, value: Value) -> &[Value] {
        let inst = &self[value];
        &self.operands[inst.first_arg as usize..][..inst.arg_count as usize]
    }

    /// A value's bits, if it is a constant.
    pub fn constant(&self, value: Value) -> Option<u64> {
        (self[value].op == Op::Const).then_some(self[value].imm)
    }

    /// The latch, if the block is a loop's header.
    pub fn latch(&self, header: Block) -> Option<Block> {
        self[header].preds.last().copied().filter(|&pred| pred >= header)
    }

    /// The header, if the block is a loop's latch.
    pub fn header(&self, latch: Block) -> Option<Block> {
        self[latch].succs.first().copied().filter(|&succ| succ <= latch)
    }

    pub(crate) fn push(&mut self, op: Op, ty: Type, args: &[Value], imm: u64, place: u32) -> Value {
        let (first_arg, arg_count) = (self.operands.len() as u32, args.len() as u32);
        self.operands.extend_from_slice(args);
        self.insts.push(Inst { op, ty, imm, place, first_arg, arg_count });
        Value::new(self.insts.len() - 1)
    }
}

impl Index<Value> for Function {
    type Output = Inst;

    fn index(&self, value: Value) -> &Inst {
        &self.insts[value.index()]
    }
}

impl Index<Block> for Function {
    type Output = BlockData;

    fn index(&self, block: Block) -> &BlockData {
        &self.blocks[block.index()]
    }
}
