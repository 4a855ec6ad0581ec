//! Float instructions that do the work of several MIR operations.

use cranelift_entity::EntityRef;
use gcnc_isa::Opcode::{self, *};
use gcnc_isa::{Features, Flags, Format, Modifiers, OutputScale, Part, Target};
use gcnc_mir::attr::EXACT;
use gcnc_mir::{Op, Type, Value};
use smallvec::SmallVec;

use super::Selector;
use super::float::by_width;
use super::valu::Source;
use crate::codegen::ir::Arg;

/// The most products of one sum that are put in another order.
const LONGEST_CHAIN: usize = 6;

/// Two factors, and whether their product is negated.
type Product = ([Value; 2], bool);

/// The multiply-add of floats. Where only the unfused form has short encodings it serves as well, since denormals are flushed.
pub fn single_multiply_add(target: &Target) -> Opcode {
    if target.supports(Features::FMAC) && target.has(VFmaakF32) { VFmaF32 } else { VMadF32 }
}

impl Selector<'_> {
    pub(super) fn fuse(&mut self, value: Value) -> Option<Arg> {
        let (inst, args) = (self.function[value], self.function.args(value));
        let is_relaxed = inst.imm != EXACT && !self.function.strict_floats;
        match inst.op {
            _ if !self.combines => None,
            Op::FAdd if is_relaxed => self.sum_of_products(inst.ty, args[0], args[1]).or_else(|| self.mixed(value)),
            Op::FMul if is_relaxed => self.scaled(inst.ty, args[0], args[1]).or_else(|| self.mixed(value)),
            Op::Fma => self.mixed(value),
            Op::FMin | Op::FMax => self.of_three(value),
            Op::FToS if inst.ty == Type::B32 && self.function[args[0]].ty == Type::B32 => {
                let source = self.float_source(self.foldable(args[0], Op::FFloor)?[0]);
                Some(self.alu(VCvtFlrI32F32, &[source]))
            }
            _ => None,
        }
    }

    /// Whether a value is a product for one sum, which would fuse it. One that reads other lanes must run while they do.
    #[inline]
    pub(super) fn may_defer(&self, value: Value) -> bool {
        let (inst, uses) = (&self.function[value], self.uses[value.index()]);
        inst.op == Op::FMul
            && (inst.imm != EXACT && uses.count == 1 && !uses.is_wanted && !uses.escapes)
            && (self.combines && !self.function.strict_floats && !self.function.has(Op::QuadPermute))
            && (!self.target.supports(Features::SCALAR_FLOAT) || self.in_vgprs(self.function.args(value)))
    }

    /// A term as a product, if every user can fuse it so that it need not be computed.
    #[inline(always)]
    fn product(&self, term: Value) -> Option<Product> {
        let (product, negated) = self.peel(term, Op::FNeg);
        let factors = self.defined_by(product, Op::FMul).filter(|_| self.function[product].imm != EXACT)?;
        let is_scalar = self.bits(product).is_scalar();
        (!self.uses[product.index()].unfused && self.is_local(product) && !is_scalar)
            .then(|| ([factors[0], factors[1]], negated))
    }

    /// The products of a sum that has no other terms and no other use, first to last.
    fn chain(&self, mut sum: Value) -> Option<SmallVec<[Product; LONGEST_CHAIN]>> {
        let mut products = SmallVec::<[Product; LONGEST_CHAIN]>::new();
        while products.len() + 2 <= LONGEST_CHAIN {
            let &[a, b] = self.foldable(sum, Op::FAdd).filter(|_| self.function[sum].imm != EXACT)? else {
                return None;
            };
            match (self.product(a), self.product(b)) {
                (Some(first), Some(second)) => {
                    return Some([first, second].into_iter().chain(products.into_iter().rev()).collect());
                }
                (None, Some(last)) | (Some(last), None) => products.push(last),
                (None, None) => return None,
            }
            sum = if self.product(a).is_some() { b } else { a };
        }
        None
    }

    pub(super) fn sum_of_products(&mut self, ty: Type, a: Value, b: Value) -> Option<Arg> {
        let uses = |term: Value| self.uses[self.peel(term, Op::FNeg).0.index()].count;
        let (product, addend) = match (self.product(a), self.product(b)) {
            (Some(first), Some(_)) if uses(a) < uses(b) => (first, b),
            (_, Some(second)) => (second, a),
            (Some(first), None) => (first, b),
            (None, None) => return self.sum_of_chain(ty, a, b),
        };
        self.add_product(ty, product, addend)
    }

    /// A sum of products starts with a plain multiplication, which a further term turns into a multiply-add.
    fn sum_of_chain(&mut self, ty: Type, a: Value, b: Value) -> Option<Arg> {
        let (products, addend) =
            [(a, b), (b, a)].into_iter().find_map(|(sum, addend)| Some((self.chain(sum)?, addend)))?;
        let first = self.add_product(ty, products[0], addend)?;
        products[1..].iter().try_fold(first, |sum, &product| self.multiply_add(ty, product, sum.into()))
    }

    #[inline]
    fn add_product(&mut self, ty: Type, product @ ([x, y], negated): Product, addend: Value) -> Option<Arg> {
        if std::mem::take(&mut self.values[addend.index()].is_deferred) {
            let place = self.program.place;
            self.value(addend)?;
            self.program.place = place;
        }
        if let Some(mixed) = self.mix(ty, [Some(x), Some(y), Some(addend)], negated) {
            return Some(mixed);
        }
        if (ty, negated) == (Type::B32, false)
            && let Some(result) = self.plain_alu(self.single_multiply_add, [x, y, addend])
        {
            return Some(result);
        }
        let addend = self.float_source(addend);
        self.multiply_add(ty, product, addend)
    }

    #[inline(never)]
    fn multiply_add(&mut self, ty: Type, (factors, negated): Product, addend: Source) -> Option<Arg> {
        let [mut x, mut y] = factors.map(|factor| self.float_source(factor));
        match y.arg {
            Arg::Const(bits) if negated && !y.absolute => y.arg = Arg::Const(bits ^ ty.sign()),
            _ => x = x.negate(negated),
        }
        Some(self.alu(by_width(ty, [VFmaF16, self.single_multiply_add, VFmaF64])?, &[x, y, addend]))
    }

    /// A product with a power of two as the output modifier, which flushes denormals.
    fn scaled(&mut self, ty: Type, value: Value, factor: Value) -> Option<Arg> {
        let scale = match ty.float_of(self.function.constant(factor).filter(|_| ty == Type::B32)?) {
            0.5 => OutputScale::Half,
            2.0 => OutputScale::Two,
            4.0 => OutputScale::Four,
            _ => return None,
        };
        self.with_modifiers(value, |opcode, mods| {
            let is_free = opcode.format() == Format::Valu && mods.scale == OutputScale::One && !mods.has(Flags::CLAMP);
            is_free.then(|| mods.scale = scale)
        })
    }

    #[inline(always)]
    fn mixed(&mut self, value: Value) -> Option<Arg> {
        self.function.has(Op::FConvert).then_some(())?;
        let (inst, args) = (self.function[value], self.function.args(value));
        let operands = match inst.op {
            Op::FAdd => [Some(args[0]), None, Some(args[1])],
            Op::FMul => [Some(args[0]), Some(args[1]), None],
            _ => [0, 1, 2].map(|index| Some(args[index])),
        };
        self.mix(inst.ty, operands, false)
    }

    /// The half that a float is converted from for few users, with the float's negation and absolute value.
    fn widened_half(&self, operand: Value) -> Option<(Value, bool, bool)> {
        let (operand, negated) = self.peel(operand, Op::FNeg);
        let (operand, absolute) = self.peel(operand, Op::FAbs);
        let half = self.defined_by(operand, Op::FConvert).filter(|_| self.is_used_once(operand))?[0];
        (self.function[half].ty == Type::B16 && self.in_vgprs(&[half])).then_some((half, negated, absolute))
    }

    /// A multiply-add that widens its halves itself. A missing factor is one, and a missing term is minus zero.
    #[inline]
    fn mix(&mut self, ty: Type, operands: [Option<Value>; 3], negated: bool) -> Option<Arg> {
        let mixes = self.function.has(Op::FConvert)
            && (ty == Type::B32 && self.target.has(VFmaMixF32))
            && operands.into_iter().flatten().any(|operand| self.widened_half(operand).is_some());
        mixes.then(|| self.emit_mix(operands, negated))
    }

    fn emit_mix(&mut self, operands: [Option<Value>; 3], negated: bool) -> Arg {
        let mut mods = Modifiers::default();
        let mut sources =
            [0, 1, 2].map(|index| match operands[index].map(|operand| (operand, self.widened_half(operand))) {
                None if index == 1 => Arg::Const(1f32.to_bits().into()).into(),
                None => Source::from(Arg::Const(0)).negate(true),
                Some((operand, None)) => Source { shortcut: super::valu::Shortcut::None, ..self.float_source(operand) },
                Some((_, Some((half, negated, absolute)))) => {
                    let high = self.source_part(half).filter(|&(_, part)| part == Part::Word1);
                    mods.op_sel_hi |= 1 << index;
                    mods.op_sel |= u8::from(high.is_some()) << index;
                    Source { negated, absolute, ..high.map_or(self.bits(half), |(whole, _)| whole).into() }
                }
            });
        sources[0] = sources[0].negate(negated);
        self.alu_with(VFmaMixF32, &sources, mods)
    }

    /// The least, greatest or middle of three.
    fn of_three(&mut self, value: Value) -> Option<Arg> {
        let (inst, &[a, b]) = (self.function[value], self.function.args(value)) else { return None };
        let [same, median] = match (inst.op, inst.ty) {
            (Op::FMin, Type::B16) => [VMin3F16, VMed3F16],
            (Op::FMin, Type::B32) => [VMin3F32, VMed3F32],
            (_, Type::B16) => [VMax3F16, VMed3F16],
            (_, Type::B32) => [VMax3F32, VMed3F32],
            _ => return None,
        };
        let bound = |value| self.function.constant(value).map(|bits| inst.ty.float_of(bits));
        // With constants in order this holds for NaN too, which the maximum turns into the lower one.
        let clamp = self
            .foldable(a, Op::FMax)
            .filter(|inner| inst.op == Op::FMin && bound(inner[1]).zip(bound(b)).is_some_and(|(low, high)| low < high));
        let (opcode, inner, other) = match clamp {
            Some(inner) => (median, inner, b),
            None => [(a, b), (b, a)]
                .into_iter()
                .find_map(|(inner, other)| Some((same, self.foldable(inner, inst.op)?, other)))?,
        };
        // An inner one that is itself of three would be computed twice.
        let inner_value = if other == b { a } else { b };
        self.producer(inner_value)
            .filter(|inst| self.program.sources(inst).len() == 2 && self.bits(inner_value).is_vector())?;
        let sources = [inner[0], inner[1], other].map(|arg| self.float_source(arg));
        Some(self.alu(opcode, &sources))
    }
}
