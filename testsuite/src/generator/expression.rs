//! Integer, boolean and vector expressions. Each guards its own operands against undefined results.

use super::Generator;
use super::tree::{BOOL, Expr, FLOAT, Kind, Scalar, Shape, Type, UINT, op, uint};

const COMPARISONS: [&str; 10] = [
    "OpIEqual",
    "OpINotEqual",
    "OpULessThan",
    "OpULessThanEqual",
    "OpUGreaterThan",
    "OpUGreaterThanEqual",
    "OpSLessThan",
    "OpSLessThanEqual",
    "OpSGreaterThan",
    "OpSGreaterThanEqual",
];
const ARITHMETIC: [&str; 8] =
    ["OpIAdd", "OpIAdd", "OpISub", "OpIMul", "OpBitwiseAnd", "OpBitwiseOr", "OpBitwiseXor", "OpBitwiseXor"];
const EXTREMES: [&str; 4] = ["UMin", "UMax", "SMin", "SMax"];
const SHIFTS: [&str; 3] = ["OpShiftLeftLogical", "OpShiftRightLogical", "OpShiftRightArithmetic"];

/// Converts between integer widths.
pub fn resize(value: Expr, bits: u32, signed: bool) -> Expr {
    let shape = value.shape().of(Scalar::Int(bits));
    if value.shape() == shape { value } else { op(shape, if signed { "OpSConvert" } else { "OpUConvert" }, [value]) }
}

impl Generator {
    /// The bits of one scalar, often at an edge of a range that the hardware or an optimisation cares about.
    pub(super) fn constant_bits(&mut self, shape: Shape) -> u64 {
        if shape.is_float() {
            return self.float_constant(shape);
        }
        let edge = self.random.pick(&[7, 8, 15, 16, 23, 24, 31, 32, 63]) % shape.bits();
        let bits = match self.random.below(10) {
            0..3 => self.random.below(9).into(),
            3 => u64::from(self.random.below(18)).wrapping_neg(),
            4 => self.random.below(130).into(),
            5 => 1 << self.random.below(shape.bits()),
            6 => (1u64 << edge) - u64::from(self.random.below(2)),
            7 => (1u64 << edge).wrapping_neg(),
            _ => self.random.bits(),
        };
        bits & shape.mask()
    }

    pub(super) fn constant(&mut self, shape: Shape) -> Expr {
        if shape == UINT && self.random.chance(4) {
            return Expr { ty: shape.into(), kind: Kind::Specialized(self.random.below(200)) };
        }
        Expr { ty: shape.into(), kind: Kind::Constant((0..shape.count).map(|_| self.constant_bits(shape)).collect()) }
    }

    pub(super) fn integer_shape(&mut self, count: u32) -> Shape {
        let scalar = self.scalar();
        Shape { scalar: if matches!(scalar, Scalar::Int(_)) { scalar } else { UINT.scalar }, count }
    }

    /// A value or variable that is in scope.
    pub(super) fn existing(&mut self, wanted: impl Fn(Shape) -> bool, uniform: bool) -> Option<Expr> {
        let fits = |shape, is_uniform| wanted(shape) && (is_uniform || !uniform);
        let values = self.values.iter().filter(|value| fits(value.expr.shape(), value.uniform));
        let values: Vec<Expr> = values.map(|value| value.expr.clone()).collect();
        let variables: Vec<_> =
            self.variables.iter().filter(|variable| fits(variable.shape, variable.uniform)).collect();
        match self.random.recent(&variables) {
            Some(variable) if values.is_empty() || self.random.chance(50) => Some(variable.get()),
            _ => self.random.recent(&values),
        }
    }

    /// An expression of at most about `depth` levels, which if `uniform` is the same throughout the workgroup.
    pub(super) fn expr(&mut self, shape: Shape, uniform: bool, depth: u32) -> Expr {
        if shape.is_float() {
            return self.standard_float(shape, uniform, depth);
        }
        let Some(below) = depth.checked_sub(1) else { return self.leaf(shape, uniform) };
        if self.random.chance(15)
            && let Some(value) = self.of_any_type(shape, uniform, below)
        {
            return value;
        }
        if shape.scalar == Scalar::Bool {
            self.boolean(shape, uniform, below)
        } else {
            self.integer(shape, uniform, below)
        }
    }

    /// A second operand: often shallower, uniform or constant.
    fn other(&mut self, shape: Shape, uniform: bool, depth: u32) -> Expr {
        let (uniform, depth) = (uniform || self.random.chance(20), self.random.below(depth + 1));
        if self.random.chance(30) { self.constant(shape) } else { self.expr(shape, uniform, depth) }
    }

    fn leaf(&mut self, shape: Shape, uniform: bool) -> Expr {
        if self.random.chance(if shape.scalar == Scalar::Bool { 40 } else { 80 })
            && let Some(value) = self.existing(|other| other == shape, uniform)
        {
            return value;
        }
        if self.random.chance(if shape.scalar == Scalar::Bool { 4 } else { 10 }) {
            return self.constant(shape);
        }
        if shape.scalar == Scalar::Bool {
            return self.comparison(shape, uniform, 0);
        }
        if let Some(loaded) = self.load(shape, uniform) {
            return loaded;
        }
        if shape.count > 1 {
            return self.construct(shape, uniform, 0);
        }
        let any = self.existing(|_| true, uniform).unwrap_or_else(|| uint(5));
        let any = if any.shape().count > 1 { self.any_component(any) } else { any };
        let integer = self.integer_of(any);
        resize(integer, shape.bits(), self.random.chance(50))
    }

    fn any_component(&mut self, vector: Expr) -> Expr {
        let index = self.random.below(vector.shape().count);
        vector.component(index)
    }

    /// The forms that do not depend on the kind of scalar.
    pub(super) fn of_any_type(&mut self, shape: Shape, uniform: bool, depth: u32) -> Option<Expr> {
        if self.features.subgroups && !uniform && !self.place.loose_lanes && self.random.chance(50) {
            return Some(self.subgroup(shape, depth));
        }
        Some(match self.random.below(5) {
            0 | 1 => {
                let (count, same) = (self.random.pick(&[1, shape.count]), uniform || self.tends_uniform());
                let condition = self.expr(BOOL.times(count), same, depth);
                condition.select(self.expr(shape, uniform, depth), self.other(shape, uniform, depth))
            }
            2 if !uniform => self.array_element(|element| element == shape)?.load(),
            _ if !self.features.vectors => return None,
            _ => self.vector_form(shape, uniform, depth),
        })
    }

    fn construct(&mut self, shape: Shape, uniform: bool, depth: u32) -> Expr {
        let parts: Vec<_> = (0..shape.count).map(|_| self.other(shape.times(1), uniform, depth / 2)).collect();
        op(shape, "OpCompositeConstruct", parts)
    }

    fn vector_form(&mut self, shape: Shape, uniform: bool, depth: u32) -> Expr {
        let source = shape.times(self.random.between(2, 4));
        if shape.count == 1 {
            let vector = self.expr(source, uniform, depth);
            if self.random.chance(70) {
                return self.any_component(vector);
            }
            return op(shape, "OpVectorExtractDynamic", [vector, self.index(source.count, uniform)]);
        }
        match self.random.below(4) {
            0 => self.construct(shape, uniform, depth),
            1 => {
                let picks: String =
                    (0..shape.count).map(|_| format!(" {}", self.random.below(2 * source.count))).collect();
                let halves = [self.expr(source, uniform, depth), self.other(source, uniform, depth)];
                op(shape, format!("OpVectorShuffle $ ${picks}"), halves)
            }
            form => {
                let (vector, part) = (self.expr(shape, uniform, depth), self.other(shape.times(1), uniform, depth));
                if form == 2 {
                    return op(
                        shape,
                        format!("OpCompositeInsert $ $ {}", self.random.below(shape.count)),
                        [part, vector],
                    );
                }
                op(shape, "OpVectorInsertDynamic", [vector, part, self.index(shape.count, uniform)])
            }
        }
    }

    /// A number below `bound` that is not a constant.
    pub(super) fn index(&mut self, bound: u32, uniform: bool) -> Expr {
        let (uniform, depth) = (uniform || self.tends_uniform(), self.random.below(2));
        let value = self.expr(UINT, uniform, depth);
        match self.random.below(10) {
            0 => value.by("UMin", bound - 1),
            1 | 2 => value.by("OpUMod", bound),
            _ if bound.is_power_of_two() => value.by("OpBitwiseAnd", bound - 1),
            _ => value.by("OpUMod", bound),
        }
    }

    fn comparison(&mut self, shape: Shape, uniform: bool, depth: u32) -> Expr {
        let operands = shape.of(self.scalar());
        if operands.is_float() {
            return self.float_comparison(operands, uniform, depth);
        }
        let (value, name) = (self.expr(operands, uniform, depth), self.random.pick(&COMPARISONS));
        if self.random.chance(45) && !name.ends_with("IEqual") {
            return value.test(name, self.other(operands, uniform, depth));
        }
        // Few bits, so that equality and the edges of a range come up.
        let mask = self.random.pick(&[1, 3, 3, 6, 7, 15]);
        let limit = operands.splat(self.random.below(mask + 1).into());
        self.detour(value.by("OpBitwiseAnd", mask)).test(name, limit)
    }

    /// A small integer, perhaps by way of a float.
    pub(super) fn detour(&mut self, small: Expr) -> Expr {
        if small.shape() != UINT || !self.random.chance(self.features.detours) {
            return small;
        }
        op(UINT, "OpConvertFToU", [op(FLOAT, "OpConvertUToF", [small])])
    }

    pub(super) fn logic(&mut self, a: Expr, b: Expr) -> Expr {
        a.with(self.random.pick(&["OpLogicalAnd", "OpLogicalOr", "OpLogicalEqual", "OpLogicalNotEqual"]), b)
    }

    fn boolean(&mut self, shape: Shape, uniform: bool, depth: u32) -> Expr {
        match self.random.below(12) {
            0..3 => {
                let same = uniform || self.tends_uniform();
                let [a, b] = [uniform, same].map(|uniform| self.expr(shape, uniform, depth));
                self.logic(a, b)
            }
            3 => self.expr(shape, uniform, depth).apply("OpLogicalNot"),
            4 if shape.count == 1 && self.features.vectors => {
                let vector = BOOL.times(self.random.between(2, 4));
                op(BOOL, self.random.pick(&["OpAny", "OpAll"]), [self.expr(vector, uniform, depth)])
            }
            _ => self.comparison(shape, uniform, depth),
        }
    }

    fn integer(&mut self, shape: Shape, uniform: bool, depth: u32) -> Expr {
        let has_floats = self.features.scalars.iter().any(|scalar| matches!(scalar, Scalar::Float(_)));
        if has_floats && self.random.chance(18) {
            return self.integer_from_floats(shape, uniform, depth);
        }
        match self.random.below(24) {
            0..2 => {
                let source = self.integer_shape(shape.count);
                resize(self.expr(source, uniform, depth), shape.bits(), self.random.chance(50))
            }
            2 => self.reinterpreted(shape, uniform, depth),
            3 => {
                let (yes, no) = self.random.pick(&[(1, 0), (0, 1), (u64::MAX, 0)]);
                let flag = self.expr(shape.of(Scalar::Bool), uniform, depth).select(shape.splat(yes), shape.splat(no));
                self.other(shape, uniform, depth).with(self.random.pick(&ARITHMETIC), flag)
            }
            4 => {
                let [left, right] = [(); 2].map(|()| self.narrowed(shape, uniform, depth));
                let name = self.random.pick(&["OpIMul", "OpIMul", "OpIAdd", "OpISub", "SMin", "UMax", "OpBitwiseOr"]);
                left.with(name, right)
            }
            5 => self.narrowed(shape, uniform, depth + 1),
            _ => {
                let value = self.expr(shape, uniform, depth);
                self.operation_on(value, uniform, depth)
            }
        }
    }

    fn operation_on(&mut self, value: Expr, uniform: bool, depth: u32) -> Expr {
        let shape = value.shape();
        match self.random.below(20) {
            0..3 => {
                let amount = match self.random.below(5) {
                    0 | 1 => self.other(shape, uniform, depth).by("OpBitwiseAnd", shape.bits() - 1),
                    2 => shape.splat((8 * self.random.below(shape.bits() / 8)).into()),
                    _ => shape.splat(self.random.below(shape.bits()).into()),
                };
                value.with(self.random.pick(&SHIFTS), amount)
            }
            3 => value.apply(self.random.pick(&["OpNot", "OpNot", "OpSNegate", "OpSNegate", "SAbs", "SSign"])),
            4 | 5 => value.with(self.random.pick(&EXTREMES), self.other(shape, uniform, depth)),
            6 => self.division(value, uniform, depth),
            7 if shape.bits() == 32 => self.bit_operation(value, uniform, depth),
            8 if shape.bits() == 32 => {
                let name = self.random.pick(&["OpIAddCarry", "OpISubBorrow", "OpUMulExtended", "OpSMulExtended"]);
                let pair = op(Type::Pair(shape), name, [value, self.other(shape, uniform, depth)]);
                op(shape, format!("OpCompositeExtract $ {}", self.random.pick(&[0, 1, 1, 1])), [pair])
            }
            9 => {
                let (name, bias) = self.random.pick(&[("UClamp", 0), ("SClamp", 1 << (shape.bits() - 1))]);
                let [low, high] = [(); 2].map(|()| self.constant_bits(shape) ^ bias);
                op(shape, name, [value, shape.splat(low.min(high) ^ bias), shape.splat(low.max(high) ^ bias)])
            }
            // One value twice, as algebraic rules look for.
            10 => {
                let value = self.bind(value);
                let inner = value.clone().with(self.random.pick(&ARITHMETIC), self.other(shape, uniform, depth));
                let (left, right) = if self.random.chance(50) { (inner, value) } else { (value, inner) };
                left.with(self.random.pick(&ARITHMETIC), right)
            }
            _ => {
                let other = self.other(shape, uniform, depth);
                let (left, right) = if self.random.chance(75) { (value, other) } else { (other, value) };
                left.with(self.random.pick(&ARITHMETIC), right)
            }
        }
    }

    /// A value whose range is at or just beyond what a narrower instruction could hold.
    fn narrowed(&mut self, shape: Shape, uniform: bool, depth: u32) -> Expr {
        let width = self.random.pick(&[4, 8, 8, 9, 12, 15, 16, 16, 17, 23, 24, 24, 25, 32, 33]).min(shape.bits() - 1);
        let value = self.expr(shape, uniform, depth.saturating_sub(1));
        match self.random.below(3) {
            0 => value.by("OpBitwiseAnd", (1u64 << width) - 1),
            form => value.by(SHIFTS[form as usize], shape.bits() - width),
        }
    }

    fn division(&mut self, value: Expr, uniform: bool, depth: u32) -> Expr {
        let (shape, name) =
            (value.shape(), self.random.pick(&["OpUDiv", "OpUMod", "OpSDiv", "OpSDiv", "OpSRem", "OpSMod"]));
        // Vulkan leaves remainders of negative numbers undefined.
        let remainder = matches!(name, "OpSRem" | "OpSMod");
        let mask = if remainder { shape.mask() >> 1 } else { shape.mask() };
        let value = if remainder { value.by("OpBitwiseAnd", mask) } else { value };
        // A 64-bit division by a variable is hundreds of instructions, so it is rare.
        if self.random.chance(if shape.bits() == 64 { 85 } else { 60 }) {
            let divisor = self.constant_bits(shape) & mask;
            return value.by(name, if divisor == 0 || divisor == shape.mask() { 7 } else { divisor });
        }
        let shift = self.random.below(shape.bits());
        let divisor = self.expr(shape, uniform, depth).by("OpShiftRightArithmetic", shift);
        // Neither 0 nor -1.
        value.with(name, divisor.by("OpBitwiseAnd", mask & !2).by("OpBitwiseOr", 1u32))
    }

    fn bit_operation(&mut self, value: Expr, uniform: bool, depth: u32) -> Expr {
        if self.random.chance(45) {
            return value.apply(self.random.pick(&["OpBitCount", "OpBitReverse", "FindILsb", "FindUMsb", "FindSMsb"]));
        }
        let (offset, count) = if self.random.chance(60) {
            let count = self.random.pick(&[0, 1, 3, 8, 8, 16, 16, 21, 31, 32]);
            (uint(self.random.below(33 - count)), uint(count))
        } else {
            let count = self.index(33, uniform);
            let count = self.bind(count);
            (self.index(32, uniform).with("UMin", uint(32).with("OpISub", count.clone())), count)
        };
        let shape = value.shape();
        match self.random.pick(&["OpBitFieldUExtract", "OpBitFieldSExtract", "OpBitFieldInsert"]) {
            name @ "OpBitFieldInsert" => op(shape, name, [value, self.other(shape, uniform, depth), offset, count]),
            name => op(shape, name, [value, offset, count]),
        }
    }

    /// The bits of integers of another width.
    fn reinterpreted(&mut self, shape: Shape, uniform: bool, depth: u32) -> Expr {
        let (other, total) = (self.integer_shape(1), shape.bits() * shape.count);
        let source = other.times(total / other.bits());
        if source == shape || source.bits() * source.count != total || source.count > 4 {
            return self.expr(shape, uniform, depth);
        }
        op(shape, "OpBitcast", [self.expr(source, uniform, depth)])
    }

    /// Integers that tell every value of `value` apart.
    pub(super) fn integer_of(&mut self, value: Expr) -> Expr {
        let shape = value.shape();
        match shape.scalar {
            Scalar::Bool => value.select(shape.of(UINT.scalar).splat(5), shape.of(UINT.scalar).splat(2)),
            Scalar::Int(_) => value,
            Scalar::Float(bits) => {
                let wide = if bits == 16 { op(shape.of(FLOAT.scalar), "OpFConvert", [value]) } else { value };
                let scale = wide.shape().real(8.0);
                op(shape.of(UINT.scalar), "OpConvertFToS", [wide.with("OpFMul", scale)])
            }
        }
    }

    /// One word that depends on all of `value`.
    pub(super) fn word_of(&mut self, value: Expr) -> Expr {
        let mut value = self.integer_of(value);
        if value.shape().bits() == 64 {
            let whole = self.bind(value);
            value = whole.clone().with("OpBitwiseXor", whole.by("OpShiftRightLogical", 32u32));
        }
        let value = resize(value, 32, self.random.chance(50));
        if value.shape().count == 1 {
            return value;
        }
        let vector = self.bind(value);
        let first = vector.clone().component(0);
        (1..vector.shape().count)
            .fold(first, |sum, at| sum.by("OpIMul", 3u32).with("OpIAdd", vector.clone().component(at)))
    }
}
