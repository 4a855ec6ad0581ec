//! Instructions.

use std::ops::Range;

use cranelift_entity::EntityRef;

use crate::{Op, Type, Value};

/// An instruction. [`Function::args`](crate::Function::args) gives its operands.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Inst {
    /// The operation.
    pub op: Op,
    /// How many operands it has, counting no further than one more than a few.
    pub(crate) count: u8,
    /// The result's type.
    pub ty: Type,
    /// A few operands, with the last repeated to fill the array. Of more, their range in the function's list.
    pub(crate) args: [Value; FEW],
    /// The immediate, whose meaning the operation gives.
    pub imm: u64,
    /// The word offset of the SPIR-V instruction that it came from, or under debug information a key to its line.
    pub place: u32,
    /// While it is being built: an instruction that value numbering finds through it, or zero.
    pub(crate) first_user: u32,
}

/// How many operands an instruction holds in itself.
pub(crate) const FEW: usize = 3;

/// The start of an [`Inst`], which is passed, compared and stored as one word.
#[derive(Clone, Copy)]
#[repr(C, align(4))]
pub(crate) struct Head {
    pub op: Op,
    pub count: u8,
    pub ty: Type,
}

impl Head {
    #[inline]
    pub fn new(op: Op, ty: Type, operands: usize) -> Head {
        Head { op, count: operands.min(FEW + 1) as u8, ty }
    }

    #[inline]
    fn bits(self) -> u32 {
        self.op as u32 | u32::from(self.count) << 8 | u32::from(self.ty.0) << 16
    }
}

impl Inst {
    #[inline]
    pub(crate) fn new(Head { op, count, ty }: Head, args: [Value; FEW], imm: u64, place: u32) -> Inst {
        Inst { op, count, ty, args, imm, place, first_user: 0 }
    }

    #[inline]
    pub(crate) fn head(&self) -> Head {
        Head { op: self.op, count: self.count, ty: self.ty }
    }

    #[inline]
    pub(crate) fn starts_with(&self, head: Head, imm: u64) -> bool {
        self.head().bits() == head.bits() && self.imm == imm
    }

    #[inline]
    pub(crate) fn equals(&self, head: Head, [a, b, c]: [Value; FEW], imm: u64) -> bool {
        self.args[0] == a && self.args[1] == b && self.starts_with(head, imm) && self.args[2] == c
    }

    /// The operands, padded so that they can be handled without a loop, unless there are none or too many.
    #[inline]
    pub(crate) fn few_args(&self) -> Option<[Value; FEW]> {
        (1..=FEW as u8).contains(&self.count).then_some(self.args)
    }

    #[inline]
    pub(crate) fn set_few_args(&mut self, args: [Value; FEW]) {
        self.args = args;
    }

    pub(crate) fn many_args(&self) -> Range<usize> {
        self.args[0].index()..self.args[1].index()
    }

    pub(crate) fn set_many_args(&mut self, range: Range<usize>) {
        self.args[..2].copy_from_slice(&[range.start, range.end].map(Value::new));
    }
}
