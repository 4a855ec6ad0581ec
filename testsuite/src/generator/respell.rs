//! Other spellings of the constructs that lavapipe gets wrong.
//!
//! If lavapipe gives the interpreter's result once a construct is respelt, it has given two results for one meaning,
//! and the first difference was its own.

use super::tree::{Expr, Kind, Program, Scalar, Statement, Type, op};

/// A construct that Mesa 22.3's lavapipe sometimes gets wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Respelling {
    /// A signed comparison of a sign-extended constant. It becomes an unsigned one of biased values.
    SignedComparison,
    /// `RoundEven` of a double. It is done in single precision, which holds every generated value that has a tie.
    DoubleRounding,
    /// A loop that tests last, and that lanes leave at different times. It tests first instead.
    LoopTestingLast,
    /// A choice between integers that look like floats. Each has its lowest bit flipped before and after.
    FloatLikeChoice,
}

impl Respelling {
    /// All of them.
    pub const ALL: [Respelling; 4] =
        [Self::SignedComparison, Self::DoubleRounding, Self::LoopTestingLast, Self::FloatLikeChoice];

    fn block(self, block: &mut [Statement]) {
        for statement in block {
            if let (Respelling::LoopTestingLast, Statement::Loop(repeat)) = (self, &mut *statement)
                && std::mem::take(&mut repeat.tests_last)
            {
                let counter = Expr { ty: repeat.start.ty.clone(), kind: Kind::Value(repeat.counter) };
                repeat.test = counter.test("OpIEqual", repeat.start.clone()).with("OpLogicalOr", repeat.test.clone());
            }
            let (expressions, blocks) = statement.parts();
            expressions.into_iter().for_each(|expr| self.expr(expr));
            blocks.into_iter().for_each(|block| self.block(block));
        }
    }

    fn expr(self, expr: &mut Expr) {
        expr.operands_mut().iter_mut().for_each(|operand| self.expr(operand));
        let Kind::Op(name, operands) = &mut expr.kind else { return };
        match self {
            Respelling::SignedComparison if name.starts_with("OpSLess") || name.starts_with("OpSGreater") => {
                *name = name.replace("OpS", "OpU");
                for operand in operands {
                    *operand = operand.clone().by("OpBitwiseXor", 1u64 << (operand.shape().bits() - 1));
                }
            }
            Respelling::DoubleRounding if name == "RoundEven" && operands[0].shape().bits() == 64 => {
                let single = op(operands[0].shape().of(Scalar::Float(32)), "OpFConvert", operands.clone());
                *expr = op(expr.shape(), "OpFConvert", [single.apply("RoundEven")]);
            }
            Respelling::FloatLikeChoice
                if name == "OpSelect" && matches!(expr.ty, Type::Value(shape) if shape.scalar == Scalar::Int(32)) =>
            {
                operands[1..].iter_mut().for_each(|operand| *operand = operand.clone().by("OpBitwiseXor", 1u32));
                *expr = expr.clone().by("OpBitwiseXor", 1u32);
            }
            _ => {}
        }
    }
}

impl Program {
    /// The program with every instance of a construct respelt.
    pub fn respelt(mut self, respelling: Respelling) -> Program {
        self.functions.iter_mut().for_each(|function| respelling.block(&mut function.body));
        self
    }
}
