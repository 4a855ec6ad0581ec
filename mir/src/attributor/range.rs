//! Ranges and known bits of integers of up to 32 bits.

use spirv::BuiltIn;

use super::{Attribute, Constant, PotentialValues, Site, Solver, induction};
use crate::attr::{Arrayed, Varying};
use crate::{Op, Type};

/// A bound that has moved this often moves to its extreme.
const PATIENCE: u8 = 3;
const MOST_LANES: i64 = 64;

/// The values that an integer can have, read as signed. Ask through [`Solver::range`], which fits it to the type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Range {
    /// The least.
    pub min: i64,
    /// The greatest.
    pub max: i64,
    /// The bits that are zero in all of them, once sign-extended to 32.
    pub zeros: u32,
}

impl Range {
    pub(super) fn new(min: i64, max: i64, zeros: u32) -> Range {
        let above = u32::try_from(max)
            .ok()
            .filter(|_| min >= 0)
            .map_or(0, |max| !(u64::from(u32::MAX) >> max.leading_zeros()) as u32);
        Range { min, max, zeros: zeros | above }
    }

    fn exactly(number: i64) -> Range {
        Range::new(number, number, !number as u32)
    }

    fn up_to(max: i64) -> Range {
        Range::new(0, max, 0)
    }

    /// An input's, whose bound is zero if it has none.
    fn below(bound: u32) -> Range {
        bound.checked_sub(1).map_or(Range::PESSIMISTIC, |max| Range::up_to(max.into()))
    }

    fn of_bits(zeros: u32) -> Range {
        if zeros >> 31 == 1 { Range::new(0, (!zeros).into(), zeros) } else { Range { zeros, ..Range::PESSIMISTIC } }
    }

    /// The same, unless it reaches outside a type and so wraps.
    fn fit(self, ty: Type) -> Range {
        let (least, most) = if ty == Type::BOOL { (0, 1) } else { (-(ty.sign() as i64), ty.sign() as i64 - 1) };
        if self.is_within(least, most) { self } else { Range::new(least, most, self.zeros & (ty.mask() >> 1) as u32) }
    }

    /// Whether all its values lie between two numbers.
    pub fn is_within(self, least: i64, most: i64) -> bool {
        least <= self.min && self.max <= most
    }

    /// The bits at the low end that are known to be zero.
    pub fn low_zeros(self) -> u32 {
        self.zeros.trailing_ones()
    }

    /// The result of comparing with another range, if it is always the same.
    pub fn decides(self, compare: Op, other: Range) -> Option<bool> {
        let unsigned = matches!(compare, Op::ULt | Op::ULe);
        let bounds = |range: Range| match range.min {
            ..0 if unsigned && range.max < 0 => (range.min + (1 << 32), range.max + (1 << 32)),
            ..0 if unsigned => (0, (1 << 32) - 1),
            _ => (range.min, range.max),
        };
        let ((low, high), (other_low, other_high)) = (bounds(self), bounds(other));
        let (always, never) = match compare {
            Op::ULt | Op::SLt => (high < other_low, low >= other_high),
            Op::ULe | Op::SLe => (high <= other_low, low > other_high),
            _ => {
                let misses = other_low == other_high && other_low as u32 & self.zeros != 0;
                (low == other_high && high == other_low, misses || high < other_low || other_high < low)
            }
        };
        (always || never).then_some(always != (compare == Op::Ne))
    }
}

impl Attribute for Range {
    const OPTIMISTIC: Self = Range { min: i64::MAX, max: i64::MIN, zeros: u32::MAX };
    const PESSIMISTIC: Self = Range { min: i32::MIN as i64, max: i32::MAX as i64, zeros: 0 };

    fn meet(self, other: Self, changes: u8) -> Self {
        let (widens, all) = (changes >= PATIENCE, Range::PESSIMISTIC);
        Range {
            min: if widens && other.min < self.min { all.min } else { self.min.min(other.min) },
            max: if widens && other.max > self.max { all.max } else { self.max.max(other.max) },
            zeros: self.zeros & other.zeros,
        }
    }

    fn derive(solver: &mut Solver, site: Site) -> Self {
        let inst = solver.program.inst(site);
        let range = match inst.op {
            _ if inst.ty.bits() > 32 || inst.ty == Type::BOOL => return Range::PESSIMISTIC,
            Op::Phi | Op::Param | Op::CallResult => {
                induction::range(solver, site).unwrap_or_else(|| merged(solver, site))
            }
            _ if solver.program.loaded_part(site).is_some() => loaded(solver, site),
            Op::LaneId | Op::LanesBelow => Range::up_to(MOST_LANES - 1),
            Op::BitCount => Range::up_to(64),
            Op::LoadInput => Range::below(Varying::from(inst.imm).bound),
            Op::LoadArrayed => Range::below(Arrayed::from(inst.imm).bound),
            Op::FindLsb | Op::LeadingZeros => Range::new(-1, 63, 0),
            Op::Builtin => builtin(solver.program.module.workgroup_size, inst.imm).unwrap_or(Range::PESSIMISTIC),
            Op::Select => solver.range(solver.program.arg(site, 1)).meet(solver.range(solver.program.arg(site, 2)), 0),
            Op::ReadFirst | Op::SExt | Op::Trunc | Op::ZExt | Op::Not => unary(solver, site),
            Op::UBfe | Op::SBfe => match solver.range(solver.program.arg(site, 2)) {
                Range { min: 1.., max: count @ 1..32, .. } if inst.op == Op::SBfe => {
                    Range::new(-1 << (count - 1), (1 << (count - 1)) - 1, 0)
                }
                Range { min: 0.., max: count @ 0..32, .. } if inst.op == Op::UBfe => Range::up_to((1 << count) - 1),
                _ => Range::PESSIMISTIC,
            },
            Op::Add
            | Op::Sub
            | Op::Mul
            | Op::UMul24
            | Op::SMul24
            | Op::And
            | Op::Or
            | Op::Xor
            | Op::Shl
            | Op::LShr
            | Op::AShr
            | Op::UMin
            | Op::UMax
            | Op::SMin
            | Op::SMax
            | Op::UDiv
            | Op::SDiv
            | Op::URem
            | Op::SRem => match [0, 1].map(|index| solver.range(solver.program.arg(site, index))) {
                [Range::OPTIMISTIC, _] | [_, Range::OPTIMISTIC] => Range::OPTIMISTIC,
                [a, b] => binary(inst.op, inst.ty, a, b),
            },
            _ => Range::PESSIMISTIC,
        };
        range.fit(inst.ty)
    }
}

impl Solver<'_> {
    /// The range of an integer of up to 32 bits, as it stands.
    pub fn range(&mut self, site: Site) -> Range {
        let inst = self.program.inst(site);
        if inst.op == Op::Const && (8..=32).contains(&inst.ty.bits()) {
            return Range::exactly(inst.ty.signed(inst.imm));
        }
        self.ask::<Range>(site).fit(Type(inst.ty.0.min(32)))
    }

    /// The range of what stores can have put where a load reads. The load may also find what none has written, so
    /// this serves only work whose result may then be anything, and must not take the place of a mask or a test.
    pub(crate) fn stored_range(&mut self, load: Site) -> Option<Range> {
        self.program.loaded_part(load)?;
        let parts = self.ask::<PotentialValues>(load).parts()?;
        Some(parts.fold(Range::OPTIMISTIC, |all, part| all.meet(self.range(part.site), 0)))
            .filter(|&range| range != Range::OPTIMISTIC)
    }
}

fn merged(solver: &mut Solver, site: Site) -> Range {
    let mut all = Range::OPTIMISTIC;
    solver.incoming(site, |solver, value| {
        all = all.meet(solver.range(value), 0);
        all != Range::PESSIMISTIC
    });
    all
}

/// A load that stays may find what no store has put there, so only one that becomes a constant has a range.
fn loaded(solver: &mut Solver, site: Site) -> Range {
    let Constant::Bits(bits) = solver.ask(site) else { return Range::PESSIMISTIC };
    Range::exactly(solver.program.inst(site).ty.signed(bits))
}

fn builtin(size: [u32; 3], imm: u64) -> Option<Range> {
    let invocations = size.into_iter().fold(1, u32::saturating_mul);
    let count = match BuiltIn::from_u32(imm as u32)? {
        BuiltIn::LocalInvocationId => *size.get((imm >> 32) as usize)?,
        BuiltIn::LocalInvocationIndex => invocations,
        BuiltIn::SubgroupId => invocations.div_ceil(32),
        BuiltIn::SampleId => 16,
        BuiltIn::SubgroupSize => return Some(Range::new(32, MOST_LANES, 31)),
        _ => return None,
    };
    Some(Range::up_to(count.checked_sub(1)?.into()))
}

fn unary(solver: &mut Solver, site: Site) -> Range {
    let operand = solver.program.arg(site, 0);
    let (from, range) = (solver.program.inst(operand).ty, solver.range(operand));
    match solver.program.inst(site).op {
        _ if range == Range::OPTIMISTIC => range,
        Op::SExt if from == Type::BOOL => Range::new(-1, 0, 0),
        Op::ZExt if range.min < 0 => Range::of_bits(range.zeros | !from.mask() as u32),
        Op::Not => Range::new(!range.max, !range.min, 0),
        _ => range,
    }
}

fn low_mask(bits: u32) -> u32 {
    Type(bits.min(32) as u16).mask() as u32
}

fn binary(op: Op, ty: Type, a: Range, b: Range) -> Range {
    let aligned = low_mask(a.low_zeros().min(b.low_zeros()));
    let (natural, counts) = (a.min >= 0 && b.min >= 0, b.is_within(0, i64::from(ty.bits()) - 1));
    let corners = |combine: fn(i64, i64) -> i64, zeros: u32| {
        let all = [combine(a.min, b.min), combine(a.min, b.max), combine(a.max, b.min), combine(a.max, b.max)];
        Range::new(all.into_iter().fold(i64::MAX, i64::min), all.into_iter().fold(i64::MIN, i64::max), zeros)
    };
    match op {
        Op::Add => Range::new(a.min + b.min, a.max + b.max, aligned),
        Op::Sub => Range::new(a.min - b.max, a.max - b.min, aligned),
        Op::Mul | Op::UMul24 | Op::SMul24 => corners(|x, y| x * y, low_mask(a.low_zeros() + b.low_zeros())),
        Op::And => {
            let least_bound = [a, b].into_iter().filter(|range| range.min >= 0).map(|range| range.max).min();
            let bits = Range::of_bits(a.zeros | b.zeros);
            Range { max: least_bound.map_or(bits.max, |bound| bound.min(bits.max)), ..bits }
        }
        Op::Or | Op::Xor => Range::of_bits(a.zeros & b.zeros),
        Op::Shl if counts && b.min == b.max => {
            corners(|x, y| x << y, (a.zeros << b.min | low_mask(b.min as u32)) & (ty.mask() >> 1) as u32)
        }
        Op::Shl if counts => corners(|x, y| x << y, low_mask(a.low_zeros() + b.min as u32)),
        Op::AShr if counts => corners(|x, y| x >> y, 0),
        Op::LShr if counts && a.min >= 0 => corners(|x, y| x >> y, 0),
        Op::LShr if counts && b.min > 0 => Range::up_to((ty.mask() >> b.min) as i64),
        Op::SMin => corners(i64::min, a.zeros & b.zeros),
        Op::SMax => corners(i64::max, a.zeros & b.zeros),
        Op::UMin if natural => corners(i64::min, aligned),
        Op::UMax if natural => corners(i64::max, aligned),
        Op::UMin if a.min >= 0 || b.min >= 0 => Range::up_to(if a.min >= 0 { a.max } else { b.max }),
        Op::UDiv | Op::SDiv if natural && b.min > 0 => corners(|x, y| x / y, 0),
        Op::UDiv if b.min > 1 => Range::up_to(ty.mask() as i64 / b.min),
        Op::URem if b.min > 0 => Range::up_to(b.max - 1),
        Op::SRem if b.min > 0 => Range::new(if a.min < 0 { 1 - b.max } else { 0 }, b.max - 1, 0),
        _ => Range::PESSIMISTIC,
    }
}
