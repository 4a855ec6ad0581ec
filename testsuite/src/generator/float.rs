//! Floating-point expressions with one right answer.
//!
//! Most hold so few significant bits that nothing rounds, and then fusing or reordering cannot change them. The rest do
//! round, and are marked `NoContraction`. None is infinite, denormal or NaN, and the sign of zero is never observed.

use super::Generator;
use super::expression::resize;
use super::tree::{Expr, FLOAT, Scalar, Shape, UINT, op};

/// A value is a multiple of 2^-`fraction`, and at most 2^`whole` in magnitude.
#[derive(Clone, Copy)]
struct Bound {
    whole: u32,
    fraction: u32,
}

impl Bound {
    /// What variables and named values hold.
    fn standard(shape: Shape) -> Bound {
        if shape.bits() == 16 { Bound { whole: 3, fraction: 1 } } else { Bound { whole: 6, fraction: 3 } }
    }

    fn fits(self, shape: Shape) -> bool {
        self.whole + self.fraction <= mantissa_bits(shape)
    }

    fn union(self, other: Bound) -> Bound {
        Bound { whole: self.whole.max(other.whole), fraction: self.fraction.max(other.fraction) }
    }

    fn sum(self, other: Bound) -> Bound {
        Bound { whole: self.union(other).whole + 1, ..self.union(other) }
    }

    fn product(self, other: Bound) -> Bound {
        Bound { whole: self.whole + other.whole, fraction: self.fraction + other.fraction }
    }
}

fn mantissa_bits(shape: Shape) -> u32 {
    match shape.bits() {
        16 => 10,
        32 => 23,
        _ => 52,
    }
}

/// Brings a value within `limit`.
fn confine((mut value, bound): (Expr, Bound), limit: Bound) -> Expr {
    let shape = value.shape();
    if bound.whole > limit.whole {
        let most = f64::from(1 << limit.whole);
        value = op(shape, "FClamp", [value, shape.real(-most), shape.real(most)]);
    }
    if bound.fraction > limit.fraction {
        let scale = f64::from(1 << limit.fraction);
        value = value.with("OpFMul", shape.real(scale)).apply("Floor").with("OpFMul", shape.real(1.0 / scale));
    }
    value
}

impl Generator {
    pub(super) fn float_constant(&mut self, shape: Shape) -> u64 {
        let Bound { whole, fraction } = Bound::standard(shape);
        let steps = 1 << (whole + fraction);
        let any = (f64::from(self.random.below(2 * steps)) - f64::from(steps)) / f64::from(1 << fraction);
        shape.float_bits(self.random.pick(&[0.0, 0.5, 1.0, 1.0, 2.0, 4.0, -0.5, -1.0, -2.0, -4.0, any, any, any, any]))
    }

    pub(super) fn standard_float(&mut self, shape: Shape, uniform: bool, depth: u32) -> Expr {
        confine(self.float(shape, uniform, depth), Bound::standard(shape))
    }

    fn float_leaf(&mut self, shape: Shape, uniform: bool) -> (Expr, Bound) {
        let standard = Bound::standard(shape);
        if self.random.chance(70)
            && let Some(value) = self.existing(|other| other == shape, uniform)
        {
            return (value, standard);
        }
        if self.random.chance(25) {
            return (self.constant(shape), standard);
        }
        let source = self.integer_shape(shape.count);
        let (integer, whole) = (self.expr(source, uniform, 0), standard.whole);
        let value = match self.random.chance(50) {
            true => op(shape, "OpConvertUToF", [integer.by("OpBitwiseAnd", (1u32 << whole) - 1)]),
            false => op(shape, "OpConvertSToF", [integer.by("OpShiftRightArithmetic", source.bits() - whole - 1)]),
        };
        if self.random.chance(40) {
            return (value.with("OpFMul", shape.real(0.5)), Bound { whole: whole - 1, fraction: 1 });
        }
        (value, Bound { whole, fraction: 0 })
    }

    /// An instruction on `N` operands, which are made standard if the result would round otherwise.
    fn combine<const N: usize>(
        &mut self,
        (name, shape): (&str, Shape),
        uniform: bool,
        depth: u32,
        bound: impl Fn([Bound; N]) -> Bound,
    ) -> (Expr, Bound) {
        let operands: [(Expr, Bound); N] = std::array::from_fn(|index| {
            let depth = if index == 0 { depth } else { self.random.below(depth + 1) };
            let uniform = uniform || index != 0 && self.random.chance(20);
            self.float(shape, uniform, depth)
        });
        let result = bound(operands.each_ref().map(|operand| operand.1));
        if result.fits(shape) {
            return (op(shape, name, operands.map(|operand| operand.0)), result);
        }
        let standard = Bound::standard(shape);
        (op(shape, name, operands.map(|operand| confine(operand, standard))), bound([standard; N]))
    }

    fn float(&mut self, shape: Shape, uniform: bool, depth: u32) -> (Expr, Bound) {
        let Some(depth) = depth.checked_sub(1) else { return self.float_leaf(shape, uniform) };
        let mut named = |names: &[&'static str]| (self.random.pick(names), shape);
        let (additive, sign) = (named(&["OpFAdd", "OpFSub"]), named(&["OpFNegate", "FAbs"]));
        let (extreme, rounding) =
            (named(&["FMin", "FMax", "NMin", "NMax"]), named(&["Floor", "Ceil", "Trunc", "RoundEven"]));
        let unit = Bound { whole: 0, fraction: 0 };
        match self.random.below(24) {
            0..5 => self.combine(additive, uniform, depth, |[a, b]| a.sum(b)),
            5..9 => self.combine(("OpFMul", shape), uniform, depth, |[a, b]| a.product(b)),
            9 => self.combine(("Fma", shape), uniform, depth, |[a, b, c]| a.product(b).sum(c)),
            10..13 => self.combine(sign, uniform, depth + 1, |[a]| a),
            13 | 14 => self.combine(extreme, uniform, depth, |[a, b]| a.union(b)),
            15 => self.combine(rounding, uniform, depth, |[a]| Bound { fraction: 0, ..a }),
            16 => match self.random.below(4) {
                0 => self.combine(("Fract", shape), uniform, depth, |[a]| Bound { whole: 0, ..a }),
                1 => self.combine(("FSign", shape), uniform, depth, |[_]| unit),
                2 => self.combine(("Step", shape), uniform, depth, |[_, _]| unit),
                _ => self.combine(("FMix", shape), uniform, depth, |[a, b, t]| a.sum(b).product(t.sum(unit))),
            },
            17 => {
                let (value, bound) = self.float(shape, uniform, depth + 1);
                (op(shape, "FClamp", [value, shape.real(0.0), shape.real(1.0)]), Bound { whole: 0, ..bound })
            }
            18 => {
                let (value, bound) = self.float(shape, uniform, depth + 1);
                let scaled = bound.product(Bound { whole: 2, fraction: 1 });
                let factor = shape.real(self.random.pick(&[0.5, 2.0, 4.0]));
                if scaled.fits(shape) { (value.with("OpFMul", factor), scaled) } else { (value, bound) }
            }
            19 | 20 => self.converted(shape, uniform, depth),
            21 if shape.count == 1 && self.features.vectors => {
                let (vector, standard) = (shape.times(self.random.between(2, 4)), Bound::standard(shape));
                let (operands, term) =
                    ([(); 2].map(|()| self.expr(vector, uniform, depth)), standard.product(standard));
                (op(shape, "OpDot", operands), Bound { whole: term.whole + 2, ..term })
            }
            _ => match self.of_any_type(shape, uniform, depth) {
                Some(value) => (value, Bound::standard(shape)),
                None => self.float(shape, uniform, depth),
            },
        }
    }

    fn float_shape(&mut self, count: u32) -> Shape {
        let floats = self.features.scalars.iter().filter(|scalar| matches!(scalar, Scalar::Float(_)));
        Shape { scalar: self.random.pick(&floats.copied().collect::<Vec<_>>()), count }
    }

    fn converted(&mut self, shape: Shape, uniform: bool, depth: u32) -> (Expr, Bound) {
        let source = self.float_shape(shape.count);
        let (value, bound) = self.float(source, uniform, depth);
        match () {
            () if source == shape => (value, bound),
            () if bound.fits(shape) => (op(shape, "OpFConvert", [value]), bound),
            () => (op(shape, "OpFConvert", [confine((value, bound), Bound::standard(shape))]), Bound::standard(shape)),
        }
    }

    pub(super) fn float_comparison(&mut self, shape: Shape, uniform: bool, depth: u32) -> Expr {
        let relations = ["Equal", "NotEqual", "LessThan", "LessThanEqual", "GreaterThan", "GreaterThanEqual"];
        let name = format!("OpF{}{}", self.random.pick(&["Ord", "Unord"]), self.random.pick(&relations));
        self.float(shape, uniform, depth).0.test(&name, self.float(shape, uniform, 0).0)
    }

    fn nonzero(&mut self, value: Expr) -> Expr {
        let (shape, value) = (value.shape(), self.bind(value));
        value.clone().test("OpFOrdEqual", shape.real(0.0)).select(shape.real(3.0), value)
    }

    /// Two operations that round, on numbers from 16 to 32 in magnitude whose other bits are arbitrary.
    fn rounded(&mut self, shape: Shape, uniform: bool) -> Expr {
        let bits = shape.of(Scalar::Int(shape.bits()));
        let kept = 1u64 << (shape.bits() - 1) | ((1 << mantissa_bits(shape)) - 1);
        let [a, b, c] = [(); 3].map(|()| {
            let arbitrary = self.expr(bits, uniform, 0).by("OpIMul", self.random.bits() | 1);
            op(shape, "OpBitcast", [arbitrary.by("OpBitwiseAnd", kept).by("OpBitwiseOr", shape.float_bits(16.0))])
        });
        let [first, second] = [(); 2].map(|()| self.random.pick(&["!OpFMul", "!OpFAdd", "!OpFSub"]));
        a.with(first, b).with(second, c)
    }

    pub(super) fn integer_from_floats(&mut self, shape: Shape, uniform: bool, depth: u32) -> Expr {
        let source = self.float_shape(shape.count);
        let integer = match self.random.below(8) {
            form @ 0..4 => {
                let value =
                    if form == 0 { self.rounded(source, uniform) } else { self.float(source, uniform, depth + 1).0 };
                let bits = op(source.of(Scalar::Int(source.bits())), "OpBitcast", [self.nonzero(value)]);
                if source.bits() <= shape.bits() {
                    bits
                } else {
                    // The few significant bits are at the top.
                    let bits = self.bind(bits);
                    bits.clone().by("OpShiftRightLogical", source.bits() - shape.bits()).with("OpBitwiseXor", bits)
                }
            }
            4 if source == FLOAT => {
                let pair = confine(self.float(FLOAT.times(2), uniform, depth), Bound { whole: 6, fraction: 3 });
                op(UINT, "PackHalf2x16", [self.nonzero(pair)])
            }
            _ => {
                let (value, bound) = self.float(source, uniform, depth + 1);
                let value = confine((value, bound), Bound { whole: (shape.bits() - 2).min(20), ..bound });
                match self.random.chance(60) {
                    true => op(shape, "OpConvertFToS", [value]),
                    false => op(shape, "OpConvertFToU", [value.apply("FAbs")]),
                }
            }
        };
        resize(integer, shape.bits(), false)
    }
}
