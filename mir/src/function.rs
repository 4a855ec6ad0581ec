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

    /// The bits of the float of this width that is nearest to a number.
    pub fn float_bits(self, number: f64) -> u64 {
        match self {
            Type::B16 => half::f16::from_f64(number).to_bits().into(),
            Type::B32 => (number as f32).to_bits().into(),
            _ => number.to_bits(),
        }
    }

    /// The number that the bits of a float of this width stand for.
    pub fn float_of(self, bits: u64) -> f64 {
        match self {
            Type::B16 => half::f16::from_bits(bits as u16).to_f64(),
            Type::B32 => f32::from_bits(bits as u32).into(),
            _ => f64::from_bits(bits),
        }
    }

    /// The highest bit.
    pub fn sign(self) -> u64 {
        self.mask() ^ self.mask() >> 1
    }

    /// The number that the bits of a signed integer of this width stand for.
    pub fn signed(self, bits: u64) -> i64 {
        (bits ^ self.sign()).wrapping_sub(self.sign()) as i64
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
    pub(crate) operands: Vec<Value>,
    pub(crate) blocks: Vec<BlockData>,
    /// Whether float controls ask for more than Vulkan's defaults. Then only exact rules apply, and no constant folds
    /// by rounding.
    pub strict_floats: bool,
    /// A bit for each operation that it has.
    pub(crate) ops: [u64; 4],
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
    #[inline]
    pub fn args(&self, value: Value) -> &[Value] {
        let inst = &self[value];
        &self.operands[inst.first_arg as usize..][..inst.arg_count as usize]
    }

    /// Whether any instruction has the operation. This needs no scan.
    #[inline]
    pub fn has(&self, op: Op) -> bool {
        self.ops[op as usize / 64] >> (op as usize % 64) & 1 != 0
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

    /// A function with no instructions, and room for as many as this one has.
    pub(crate) fn empty_copy(&self) -> Function {
        let (insts, operands) = (Vec::with_capacity(self.insts.len()), Vec::with_capacity(self.operands.len()));
        Function { insts, operands, strict_floats: self.strict_floats, ..Function::default() }
    }

    /// Appends another function's instruction, with its operands as they are numbered there.
    #[inline]
    pub(crate) fn push_copy(&mut self, other: &Function, value: Value) -> Value {
        let inst = &other[value];
        self.push(inst.op, inst.ty, other.args(value), inst.imm, inst.place)
    }

    /// Makes a value another instruction of the same type.
    pub(crate) fn redefine(&mut self, value: Value, op: Op, args: &[Value], imm: u64) {
        self.push(op, self[value].ty, args, imm, self[value].place);
        self.insts.swap_remove(value.index());
    }

    #[inline]
    pub(crate) fn push(&mut self, op: Op, ty: Type, args: &[Value], imm: u64, place: u32) -> Value {
        let (first_arg, arg_count) = (self.operands.len() as u32, args.len() as u32);
        // Operand lists are too short to be worth a call to `memcpy`.
        args.iter().for_each(|&arg| self.operands.push(arg));
        self.ops[op as usize / 64] |= 1 << (op as usize % 64);
        self.insts.push(Inst { op, ty, imm, place, first_arg, arg_count });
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
