//! Functions of whole vectors and matrices. A matrix's scalars are its columns in order.

use gcnc_mir::attr::relation::LESS;
use gcnc_mir::{Builder, Op, Type, Value};
use smallvec::SmallVec;
use spirv::GlslStd450Op as Glsl;

use super::arithmetic::subtract;
use super::math::{compare, float, linear, with_float};
use super::{Inst, Result, Scalars, Translator};

/// The sum of some products; there is at least one.
pub fn dot(b: &mut Builder, pairs: impl IntoIterator<Item = (Value, Value)>, exact: u64) -> Value {
    let sum = pairs.into_iter().fold(None, |sum, (x, y)| {
        let product = b.emit(Op::FMul, b.ty(x), &[x, y], exact);
        Some(sum.map_or(product, |sum| b.emit(Op::FAdd, b.ty(x), &[sum, product], exact)))
    });
    sum.expect("a vector has a component")
}

fn inner(b: &mut Builder, x: &[Value], y: &[Value]) -> Value {
    dot(b, x.iter().copied().zip(y.iter().copied()), 0)
}

fn length(b: &mut Builder, x: &[Value]) -> Value {
    let square = inner(b, x, x);
    if let &[only] = x { b.unary(Op::FAbs, only) } else { b.unary(Op::FSqrt, square) }
}

/// The signed determinant of a square matrix without one column and row.
fn cofactor(b: &mut Builder, matrix: &[Value], size: usize, column: usize, row: usize) -> Value {
    let minor: Scalars = (0..matrix.len())
        .filter(|index| index / size != column && index % size != row)
        .map(|index| matrix[index])
        .collect();
    let value = determinant(b, &minor, size - 1);
    if (column + row) % 2 == 1 { b.unary(Op::FNeg, value) } else { value }
}

fn determinant(b: &mut Builder, matrix: &[Value], size: usize) -> Value {
    if size == 1 {
        return matrix[0];
    }
    let cofactors: Scalars = (0..size).map(|row| cofactor(b, matrix, size, 0, row)).collect();
    inner(b, &matrix[..size], &cofactors)
}

impl Translator<'_> {
    pub(super) fn vector_function(&mut self, inst: Inst, function: Glsl, out: &mut Scalars) -> Result<()> {
        let operands =
            inst.from(4).iter().take(4).map(|&id| self.components(id, b'f')).collect::<Result<SmallVec<[_; 3]>>>()?;
        let alike = if function == Glsl::Refract { 2 } else { 3 };
        self.require(
            operands.iter().take(alike).all(|operand| self.same_types(operand, &operands[0])),
            "a function's operands do not match",
        )?;
        let b = &mut self.b;
        *out = match (function, &operands[..]) {
            (Glsl::Length, [x]) => [length(b, x)][..].into(),
            (Glsl::Distance, [x, y]) => {
                let difference: Scalars = x.iter().zip(y).map(|(&x, &y)| subtract(b, x, y, 0)).collect();
                [length(b, &difference)][..].into()
            }
            (Glsl::Normalize, [x]) => {
                let square = inner(b, x, x);
                let scale = b.unary(Op::FRsq, square);
                x.iter().map(|&x| b.binary(Op::FMul, x, scale)).collect()
            }
            (Glsl::Cross, [x, y]) if x.len() == 3 && y.len() == 3 => {
                [(1, 2), (2, 0), (0, 1)].map(|(i, j)| determinant(b, &[x[i], x[j], y[i], y[j]], 2))[..].into()
            }
            (Glsl::FaceForward, [normal, incident, reference]) => {
                let cosine = inner(b, reference, incident);
                let faces = compare(b, cosine, LESS, 0.0);
                let turn = |&n: &Value| {
                    let negated = b.unary(Op::FNeg, n);
                    b.select(faces, n, negated)
                };
                normal.iter().map(turn).collect()
            }
            (Glsl::Reflect, [incident, normal]) => {
                let cosine = inner(b, normal, incident);
                let scale = with_float(b, Op::FMul, cosine, -2.0);
                incident.iter().zip(normal).map(|(&i, &n)| b.emit(Op::Fma, b.ty(i), &[scale, n, i], 0)).collect()
            }
            (Glsl::Refract, [incident, normal, eta]) => refract(b, incident, normal, eta[0]),
            // The terms cancel, which in halves leaves too few bits.
            (Glsl::Determinant, [matrix]) if matches!(matrix.len(), 9 | 16) && b.ty(matrix[0]) == Type::B16 => {
                let wide: Scalars = matrix.iter().map(|&half| b.emit(Op::FConvert, Type::B32, &[half], 0)).collect();
                let result = determinant(b, &wide, matrix.len().isqrt());
                [b.emit(Op::FConvert, Type::B16, &[result], 0)][..].into()
            }
            (Glsl::Determinant, [matrix]) if matches!(matrix.len(), 4 | 9 | 16) => {
                [determinant(b, matrix, matrix.len().isqrt())][..].into()
            }
            (Glsl::MatrixInverse, [matrix]) if matches!(matrix.len(), 4 | 9 | 16) => {
                let size = matrix.len().isqrt();
                let whole = determinant(b, matrix, size);
                let element = |index: usize| {
                    let cofactor = cofactor(b, matrix, size, index % size, index / size);
                    b.binary(Op::FDiv, cofactor, whole)
                };
                (0..matrix.len()).map(element).collect()
            }
            _ => return Err(self.invalid("a function has the wrong operands")),
        };
        Ok(())
    }
}

fn refract(b: &mut Builder, incident: &[Value], normal: &[Value], eta: Value) -> Scalars {
    let (cosine, ty) = (inner(b, normal, incident), b.ty(incident[0]));
    let eta = b.emit(Op::FConvert, ty, &[eta], 0);
    let (cosine_squared, eta_squared) = (b.binary(Op::FMul, cosine, cosine), b.binary(Op::FMul, eta, eta));
    let sine_squared = linear(b, cosine_squared, -1.0, 1.0);
    let bent = b.binary(Op::FMul, eta_squared, sine_squared);
    let k = linear(b, bent, -1.0, 1.0);
    let (reflects, root, zero) = (compare(b, k, LESS, 0.0), b.unary(Op::FSqrt, k), float(b, ty, 0.0));
    let along = b.emit(Op::Fma, ty, &[eta, cosine, root], 0);
    let against = b.unary(Op::FNeg, along);
    let component = |(&i, &n)| {
        let refracted = inner(b, &[eta, against], &[i, n]);
        b.select(reflects, zero, refracted)
    };
    incident.iter().zip(normal).map(component).collect()
}
