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
    /// The word offset of the SPIR-V instruction that it came from, or under debug information a key to its line.
    pub place: u32,
    pub(crate) arg_count: u32,
    /// Up to three operands, with the last repeated to fill the array. Of more, where they start in the function's list.
    args: [Value; FEW],
}

/// How many operands an instruction holds in itself.
const FEW: usize = 3;

impl Inst {
    /// An instruction with the first, middle and last of some operands, which is all of a few.
    #[inline]
    pub(crate) fn new(op: Op, ty: Type, args: &[Value], imm: u64, place: u32) -> Inst {
        let few = args.last().map_or([Value(0); FEW], |&last| [args[0], args[args.len() / 2], last]);
        Inst { op, ty, imm, place, arg_count: args.len() as u32, args: few }
    }

    /// The operands, padded so that they can be handled without a loop, unless there are too many.
    #[inline]
    pub(crate) fn few_args(&self) -> Option<[Value; FEW]> {
        (self.arg_count as usize <= FEW).then_some(self.args)
    }

    fn many_args(&self) -> Range<usize> {
        self.args[0].index()..self.args[0].index() + self.arg_count as usize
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
        inst.args.get(..inst.arg_count as usize).unwrap_or_else(|| &self.operands[inst.many_args()])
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

    /// Keeps these instructions, in this order. The blocks are left to the caller.
    pub(crate) fn rearrange(&mut self, order: &[Value]) {
        let mut renamed = vec![Value(0); self.insts.len()];
        (0..).zip(order).for_each(|(index, value)| renamed[value.index()] = Value(index));
        let (mut ops, mut operands) = ([0; 4], Vec::with_capacity(self.operands.len()));
        let moved = |&value: &Value| {
            let mut inst = self[value];
            ops[inst.op as usize / 64] |= 1 << (inst.op as usize % 64);
            if inst.few_args().is_none() {
                let first = Value::new(operands.len());
                operands.extend(self.operands[inst.many_args()].iter().map(|arg| renamed[arg.index()]));
                inst.args[0] = first;
            } else if inst.arg_count > 0 {
                inst.args = inst.args.map(|arg| renamed[arg.index()]);
            }
            inst
        };
        self.insts = order.iter().map(moved).collect();
        (self.operands, self.ops) = (operands, ops);
    }

    /// Replaces every operand by its entry in a table.
    pub(crate) fn rename_operands(&mut self, names: &[Value]) {
        let few = self.insts.iter_mut().filter(|inst| (1..=FEW as u32).contains(&inst.arg_count));
        few.for_each(|inst| inst.args = inst.args.map(|arg| names[arg.index()]));
        self.operands.iter_mut().for_each(|arg| *arg = names[arg.index()]);
    }

    /// Makes a value another instruction of the same type.
    pub(crate) fn redefine(&mut self, value: Value, op: Op, args: &[Value], imm: u64) {
        self.push(op, self[value].ty, args, imm, self[value].place);
        self.insts.swap_remove(value.index());
    }

    #[inline]
    pub(crate) fn push(&mut self, op: Op, ty: Type, args: &[Value], imm: u64, place: u32) -> Value {
        let mut inst = Inst::new(op, ty, args, imm, place);
        if args.len() > FEW {
            inst.args[0] = Value::new(self.operands.len());
            self.operands.extend_from_slice(args);
        }
        self.push_inst(inst)
    }

    /// Appends an instruction with few operands, or one whose operands are in the list.
    #[inline]
    pub(crate) fn push_inst(&mut self, inst: Inst) -> Value {
        self.ops[inst.op as usize / 64] |= 1 << (inst.op as usize % 64);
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
