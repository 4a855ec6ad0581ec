//! Products of matrices and vectors. A matrix's scalars are its columns in order.

use gcnc_mir::{Block, Builder, Value};
use gcnc_pipeline::Numeric;
use smallvec::{SmallVec, smallvec};
use spirv::Op;

use super::geometry::dot;
use super::types::{Shape, TypeInfo};
use super::{Inst, Meaning, Result, Scalars, Translator};

/// How many of the latest products of two matrices are remembered, and the most factors of a chain.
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

/// Square matrices whose product is worked out only if something other than a vector needs it.
#[derive(Clone)]
pub struct Chain {
    factors: SmallVec<[Matrix; 3]>,
    place: u32,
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
        let (mut scalars, own, rows) = (SmallVec::new(), &self.scalars[..], self.rows());
        for column in right.scalars.chunks_exact(self.columns) {
            for row in 0..rows {
                scalars.push(dot(
                    b,
                    column.iter().enumerate().map(|(at, &factor)| (own[at * rows + row], factor)),
                    exact,
                ));
            }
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
        let exact = self.exactness(inst);
        if exact == 0 && self.apply_chain(inst, out)? {
            return Ok(true);
        }
        let left = self.components(inst.word(2), b'f')?;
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

    /// Makes a product of square matrices a chain, if it can be one.
    pub(super) fn defer_product(&mut self, inst: Inst) -> Result<bool> {
        let ty = self.type_index(inst.word(0))?;
        let TypeInfo { shape: Shape::Matrix(_, columns), scalars, element: Some((_, Numeric::Float)), .. } =
            self.types[ty]
        else {
            return Ok(false);
        };
        if !self.returns || scalars != columns * columns || self.exactness(inst) != 0 || !self.may_regroup() {
            return Ok(false);
        }
        let mut factors = SmallVec::new();
        for id in [inst.word(2), inst.word(3)] {
            match self.meaning(id) {
                Meaning::Chain(own, index, block) if own as usize == ty && self.b.is_dominated_by(block) => {
                    factors.extend(self.chains[index as usize].factors.iter().cloned())
                }
                Meaning::Scalars(own, ..) if own as usize == ty => {
                    factors.push(Matrix::new(self.typed(id)?.1, columns as usize))
                }
                _ => return Ok(false),
            }
        }
        if factors.len() > REMEMBERED {
            return Ok(false);
        }
        self.spend(factors.len() * scalars as usize)?;
        self.chains.push(Chain { factors, place: self.b.place });
        self.define(inst.word(1), Meaning::Chain(ty as u32, self.chains.len() as u32 - 1, self.b.current()))?;
        Ok(true)
    }

    /// The scalars of a chain's product.
    pub(super) fn multiply_out(&mut self, chain: u32) -> Result<SmallVec<[Value; 16]>> {
        let Chain { factors, place } = self.chains[chain as usize].clone();
        self.spend(factors.len() * 8 * factors[0].scalars.len())?;
        let user = std::mem::replace(&mut self.b.place, place);
        let product = factors.into_iter().reduce(|left, right| self.remember([left, right]));
        self.b.place = user;
        Ok(product.map(|product| product.scalars).unwrap_or_default())
    }

    /// Translates a product of a chain and a vector. Returns false if the instruction is none.
    fn apply_chain(&mut self, inst: Inst, out: &mut Scalars) -> Result<bool> {
        let (from_left, matrix, vector) = match inst.op {
            Op::MatrixTimesVector => (true, inst.word(2), inst.word(3)),
            Op::VectorTimesMatrix => (false, inst.word(3), inst.word(2)),
            _ => return Ok(false),
        };
        let Meaning::Chain(_, index, block) = self.meaning(matrix) else { return Ok(false) };
        let (vector, mut factors) = (self.components(vector, b'f')?, self.chains[index as usize].factors.clone());
        if !self.b.follows(block)
            || vector.len() != factors[0].columns
            || self.b.ty(vector[0]) != self.b.ty(factors[0].scalars[0])
        {
            return Ok(false);
        }
        self.spend(factors.len() * factors[0].scalars.len())?;
        if from_left {
            factors.reverse();
        }
        let vector = Matrix::new(&vector, if from_left { 1 } else { vector.len() });
        let result = factors.into_iter().fold(vector, |vector, factor| self.apply(factor, vector, from_left));
        out.extend_from_slice(&result.scalars);
        Ok(true)
    }

    /// An invariant output must not depend on whether a product is still remembered.
    fn may_regroup(&self) -> bool {
        self.b.may_relax() && !self.has_invariant_output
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
