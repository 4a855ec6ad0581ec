//! Products of matrices and vectors. A matrix's scalars are its columns in order.

use gcnc_mir::{Block, Builder, Value};
use smallvec::{SmallVec, smallvec};
use spirv::Op;

use super::geometry::dot;
use super::types::Shape;
use super::{Inst, Result, Scalars, Translator};

/// How many of the latest products of two matrices are remembered.
const REMEMBERED: usize = 6;

#[derive(Clone, PartialEq)]
struct Matrix {
    scalars: SmallVec<[Value; 16]>,
    columns: usize,
}

/// A product of two matrices.
pub struct Product {
    block: Block,
    result: Matrix,
    factors: [Matrix; 2],
}

impl Matrix {
    fn new(scalars: &[Value], columns: usize) -> Matrix {
        Matrix { scalars: SmallVec::from_slice(scalars), columns }
    }

    fn rows(&self) -> usize {
        self.scalars.len() / self.columns
    }

    fn row(&self, row: usize) -> impl Iterator<Item = Value> {
        self.scalars[row..].iter().step_by(self.rows()).copied()
    }

    fn times(&self, right: &Matrix, b: &mut Builder, exact: u64) -> Matrix {
        let mut scalars = SmallVec::new();
        for column in right.scalars.chunks_exact(self.columns) {
            scalars.extend((0..self.rows()).map(|row| dot(b, self.row(row).zip(column.iter().copied()), exact)));
        }
        Matrix { scalars, columns: right.columns }
    }
}

impl Translator<'_> {
    pub(super) fn product(&mut self, inst: Inst, out: &mut Scalars) -> Result<bool> {
        use Op::*;
        if !matches!(
            inst.op,
            Dot | MatrixTimesVector | VectorTimesMatrix | MatrixTimesMatrix | OuterProduct | Transpose
        ) {
            return Ok(false);
        }
        let (left, exact) = (self.components(inst.word(2), b'f')?, self.exactness(inst));
        let columns = match self.typed(inst.word(2))?.0.shape {
            Shape::Matrix(_, columns) => columns as usize,
            _ if inst.op == OuterProduct => 1,
            _ => left.len().max(1),
        };
        let left = Matrix::new(&left, columns);
        if inst.op == Transpose {
            out.extend((0..left.rows()).flat_map(|row| left.row(row)));
            return Ok(true);
        }
        let (right, count) = (self.components(inst.word(3), b'f')?, self.type_info(inst.word(0))?.scalars as usize);
        let fits = self.b.ty(left.scalars[0]) == self.b.ty(right[0])
            && right.len().is_multiple_of(columns)
            && left.rows() * right.len() == count * columns;
        self.require(fits, "a product's operands do not match")?;
        let right = Matrix::new(&right, right.len() / columns);
        let result = match inst.op {
            MatrixTimesVector if exact == 0 => self.apply(left, right, true),
            VectorTimesMatrix if exact == 0 => self.apply(right, left, false),
            MatrixTimesMatrix if exact == 0 && self.may_regroup() => self.remember([left, right]),
            _ => left.times(&right, &mut self.b, exact),
        };
        out.extend_from_slice(&result.scalars);
        Ok(true)
    }

    /// An invariant output must not depend on whether a product is still remembered.
    fn may_regroup(&self) -> bool {
        self.b.simplifies && !self.b.function().strict_floats && !self.outputs.iter().any(|output| output.invariant)
    }

    fn remember(&mut self, factors: [Matrix; 2]) -> Matrix {
        let result = factors[0].times(&factors[1], &mut self.b, 0);
        if self.products.len() == REMEMBERED {
            self.products.remove(0);
        }
        self.products.push(Product { block: self.b.current(), result: result.clone(), factors });
        result
    }

    /// Applies the factors of a matrix to a vector one by one: `(A * B) * v` as `A * (B * v)` is 32 products, not 80.
    fn apply(&mut self, matrix: Matrix, mut vector: Matrix, from_left: bool) -> Matrix {
        let (mut waiting, mut splits): (SmallVec<[Matrix; 3]>, _) = (smallvec![matrix], 0..REMEMBERED);
        while let Some(matrix) = waiting.pop() {
            // A product from before a loop is computed once for all its trips.
            let known = self.products.iter().rfind(|it| self.b.follows(it.block) && it.result == matrix);
            match known.filter(|_| splits.next().is_some()) {
                Some(Product { factors: [a, b], .. }) => {
                    waiting.extend(if from_left { [a, b] } else { [b, a] }.map(Matrix::clone))
                }
                None if from_left => vector = matrix.times(&vector, &mut self.b, 0),
                None => vector = vector.times(&matrix, &mut self.b, 0),
            }
        }
        vector
    }
}
