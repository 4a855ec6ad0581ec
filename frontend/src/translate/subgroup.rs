//! Subgroup instructions.

use gcnc_mir::attr::relation::{GREATER, LESS, UNORDERED};
use gcnc_mir::attr::{Combine, Reduce, Scan};
use gcnc_mir::{Builder, Op as Mir, Type, Value};
use gcnc_pipeline::Numeric;
use spirv::{BuiltIn, GroupOperation, Op, Scope};

use super::math::highest_bit;
use super::{Inst, Result, Scalars, Translator};

fn combine(op: Op) -> Option<(Combine, &'static str)> {
    use Op::*;
    Some(match op {
        GroupNonUniformIAdd | GroupIAdd | GroupIAddNonUniformAMD => (Combine::Add, "i=i"),
        GroupNonUniformIMul => (Combine::Mul, "i=i"),
        GroupNonUniformFAdd | GroupFAdd | GroupFAddNonUniformAMD => (Combine::FAdd, "f=f"),
        GroupNonUniformFMul => (Combine::FMul, "f=f"),
        GroupNonUniformUMin | GroupUMin | GroupUMinNonUniformAMD => (Combine::UMin, "i=i"),
        GroupNonUniformUMax | GroupUMax | GroupUMaxNonUniformAMD => (Combine::UMax, "i=i"),
        GroupNonUniformSMin | GroupSMin | GroupSMinNonUniformAMD => (Combine::SMin, "i=i"),
        GroupNonUniformSMax | GroupSMax | GroupSMaxNonUniformAMD => (Combine::SMax, "i=i"),
        GroupNonUniformFMin | GroupFMin | GroupFMinNonUniformAMD => (Combine::FMin, "f=f"),
        GroupNonUniformFMax | GroupFMax | GroupFMaxNonUniformAMD => (Combine::FMax, "f=f"),
        GroupNonUniformBitwiseAnd => (Combine::And, "i=i"),
        GroupNonUniformBitwiseOr => (Combine::Or, "i=i"),
        GroupNonUniformBitwiseXor => (Combine::Xor, "i=i"),
        GroupNonUniformLogicalAnd => (Combine::And, "b=b"),
        GroupNonUniformLogicalOr => (Combine::Or, "b=b"),
        GroupNonUniformLogicalXor => (Combine::Xor, "b=b"),
        _ => return None,
    })
}

fn any(b: &mut Builder, condition: Value) -> Value {
    let ballot = b.ballot(condition);
    b.with(Mir::Ne, ballot, 0)
}

fn all(b: &mut Builder, condition: Value, any: fn(&mut Builder, Value) -> Value) -> Value {
    let fails = b.unary(Mir::Not, condition);
    let some_fail = any(b, fails);
    b.unary(Mir::Not, some_fail)
}

fn any_in_quad(b: &mut Builder, condition: Value) -> Value {
    let (ballot, lane) = (b.ballot(condition), b.lane());
    let first = b.with(Mir::And, lane, !3);
    bits_at(b, ballot, first, 15)
}

/// Whether a mask has any of some bits, counted from an index.
pub fn bits_at(b: &mut Builder, mask: Value, index: Value, bits: u64) -> Value {
    let moved = b.binary(Mir::LShr, mask, index);
    let low = b.extract(moved, 0);
    let kept = b.with(Mir::And, low, bits);
    b.with(Mir::Ne, kept, 0)
}

fn first(b: &mut Builder, x: Value) -> Value {
    b.by_dword(x, |b, dword| b.unary(Mir::ReadFirst, dword))
}

/// A value of any type, from the lane that an operation picks by an index.
pub fn from_lane(b: &mut Builder, op: Mir, x: Value, lane: Value) -> Value {
    let lane = b.resize(lane, Type::B32, false);
    b.by_dword(x, |b, dword| b.binary(op, dword, lane))
}

/// A value from within the quad, given each lane's source.
pub fn from_quad(b: &mut Builder, x: Value, source: impl Fn(u64) -> u64) -> Value {
    let lanes = (0..4).map(|lane| (source(lane) & 3) << (2 * lane)).sum();
    b.by_dword(x, |b, dword| b.emit(Mir::QuadPermute, Type::B32, &[dword], lanes))
}

fn count(b: &mut Builder, mask: Value) -> Value {
    let [low, high] = [0, 1].map(|half| b.extract(mask, half)).map(|half| b.unary(Mir::BitCount, half));
    b.binary(Mir::Add, low, high)
}

/// The set bits of a mask that stand for lower lanes.
pub fn count_below(b: &mut Builder, mask: Value) -> Value {
    if b.function()[mask].op == Mir::Ballot || b.function().constant(mask).is_some() {
        return b.emit(Mir::LanesBelow, Type::B32, &[mask], 0);
    }
    let (ones, lane) = (b.constant(Type::B64, u64::MAX), b.lane());
    let from_here = b.binary(Mir::Shl, ones, lane);
    let below = b.unary(Mir::Not, from_here);
    let kept = b.binary(Mir::And, mask, below);
    count(b, kept)
}

impl Translator<'_> {
    pub(super) fn subgroup(&mut self, inst: Inst, out: &mut Scalars) -> Result<bool> {
        use Op::*;
        if inst.op == ReadClockKHR {
            let (device, ty) = (self.constant(inst.word(2))? != Scope::Subgroup as u32, self.element(inst.word(0))?.0);
            self.require(ty.bits() >= 32, "a clock has 64 bits")?;
            let time = self.b.emit(Mir::Clock, Type::B64, &[], device.into());
            super::composite::recast(&mut self.b, &[time], ty, out);
            return Ok(true);
        }
        let scoped = !matches!(
            inst.op,
            SubgroupBallotKHR
                | SubgroupFirstInvocationKHR
                | SubgroupReadInvocationKHR
                | SubgroupAllKHR
                | SubgroupAnyKHR
                | SubgroupAllEqualKHR
                | GroupNonUniformQuadAllKHR
                | GroupNonUniformQuadAnyKHR
        );
        let ids = inst.from(2 + usize::from(scoped));
        let id = |index: usize| ids.get(index).copied().unwrap_or(0);
        match inst.op {
            GroupNonUniformElect => {
                let own = self.b.lane();
                let first = self.b.unary(Mir::ReadFirst, own);
                out.push(self.b.binary(Mir::Eq, own, first));
            }
            GroupNonUniformAny | SubgroupAnyKHR | GroupAny => {
                self.map(inst, ids, "b=b", out, |b, [x, ..], _| any(b, x))?
            }
            GroupNonUniformAll | SubgroupAllKHR | GroupAll => {
                self.map(inst, ids, "b=b", out, |b, [x, ..], _| all(b, x, any))?
            }
            GroupNonUniformQuadAnyKHR => self.map(inst, ids, "b=b", out, |b, [x, ..], _| any_in_quad(b, x))?,
            GroupNonUniformQuadAllKHR => self.map(inst, ids, "b=b", out, |b, [x, ..], _| all(b, x, any_in_quad))?,
            GroupNonUniformAllEqual | SubgroupAllEqualKHR => out.push(self.all_equal(id(0))?),
            GroupNonUniformBallot | SubgroupBallotKHR => {
                let condition = self.scalar(id(0), b'b')?;
                let (ballot, zero) = (self.b.ballot(condition), self.b.u32(0));
                out.extend([self.b.extract(ballot, 0), self.b.extract(ballot, 1), zero, zero]);
            }
            GroupNonUniformInverseBallot | GroupNonUniformBallotBitExtract => {
                let index = if inst.op == GroupNonUniformInverseBallot { self.b.lane() } else { self.dword(id(1))? };
                let mask = self.mask(id(0), false)?;
                out.push(bits_at(&mut self.b, mask, index, 1));
            }
            GroupNonUniformBallotBitCount | GroupNonUniformBallotFindLSB | GroupNonUniformBallotFindMSB => {
                let (number, ty) = (self.ballot_number(inst)?, self.element(inst.word(0))?.0);
                self.require(ty != Type::BOOL, "a count is no integer")?;
                out.push(self.b.resize(number, ty, false));
            }
            GroupNonUniformBroadcastFirst | SubgroupFirstInvocationKHR => {
                self.map(inst, ids, "t=t", out, |b, [x, ..], _| first(b, x))?
            }
            GroupNonUniformBroadcast | SubgroupReadInvocationKHR | GroupBroadcast => {
                self.map(inst, ids, "t=tI", out, |b, [x, from, ..], _| from_lane(b, Mir::ReadLane, x, from))?
            }
            GroupNonUniformShuffle => {
                self.map(inst, ids, "t=tI", out, |b, [x, from, ..], _| from_lane(b, Mir::Shuffle, x, from))?
            }
            GroupNonUniformShuffleXor => self.shuffle_by(inst, Mir::Xor, None, out)?,
            GroupNonUniformShuffleUp => self.shuffle_by(inst, Mir::Sub, None, out)?,
            GroupNonUniformShuffleDown => self.shuffle_by(inst, Mir::Add, None, out)?,
            GroupNonUniformRotateKHR => {
                let cluster = if ids.len() > 2 { self.dword(id(2))? } else { self.wave_size() };
                self.shuffle_by(inst, Mir::Add, Some(cluster), out)?
            }
            GroupNonUniformQuadSwap => {
                let direction = u64::from(self.constant(id(1))?);
                self.map(inst, ids, "t=t", out, |b, [x, ..], _| from_quad(b, x, |lane| lane ^ (direction + 1)))?
            }
            GroupNonUniformQuadBroadcast => self.map(inst, ids, "t=tI", out, |b, [x, index, ..], _| {
                (0..3).fold(from_quad(b, x, |_| 3), |others, candidate| {
                    let (chosen, value) = (b.with(Mir::Eq, index, candidate), from_quad(b, x, |_| candidate));
                    b.select(chosen, value, others)
                })
            })?,
            op => {
                let Some((combine, signature)) = combine(op) else { return Ok(false) };
                let (scan, cluster) = self.group_operation(inst)?;
                let imm = Reduce { combine, scan, cluster }.into();
                self.map(inst, inst.from(4), signature, out, |b, [x, ..], ty| b.emit(Mir::Reduce, ty, &[x], imm))?
            }
        }
        if scoped && self.constant(inst.word(2))? != Scope::Subgroup as u32 {
            return Err(self.unsupported("a group operation on more than a subgroup"));
        }
        Ok(true)
    }

    fn wave_size(&mut self) -> Value {
        self.b.emit(Mir::Builtin, Type::B32, &[], BuiltIn::SubgroupSize as u64)
    }

    fn group_operation(&mut self, inst: Inst) -> Result<(Scan, u32)> {
        Ok(match GroupOperation::from_u32(inst.word(3)) {
            Some(GroupOperation::Reduce) => (Scan::Whole, 0),
            Some(GroupOperation::InclusiveScan) => (Scan::Inclusive, 0),
            Some(GroupOperation::ExclusiveScan) => (Scan::Exclusive, 0),
            Some(GroupOperation::ClusteredReduce) => {
                let cluster = self.constant(inst.word(5))?;
                self.require(cluster.is_power_of_two(), "a cluster's size is no power of two")?;
                (Scan::Whole, cluster.min(128))
            }
            Some(other) => return Err(self.unsupported(format!("the group operation {other:?}"))),
            None => return Err(self.invalid("a group operation is unknown")),
        })
    }

    fn all_equal(&mut self, id: u32) -> Result<Value> {
        let float = matches!(self.typed(id)?.0.element, Some((_, Numeric::Float)));
        let (values, b) = (self.components(id, b't')?, &mut self.b);
        let differs = values.into_iter().fold(b.constant(Type::BOOL, 0), |others, x| {
            let first = first(b, x);
            let differs = match b.ty(x) {
                Type::BOOL => b.binary(Mir::Xor, x, first),
                _ if float => b.emit(Mir::FCmp, Type::BOOL, &[x, first], LESS | GREATER | UNORDERED),
                _ => b.binary(Mir::Ne, x, first),
            };
            b.binary(Mir::Or, others, differs)
        });
        let some_differ = any(b, differs);
        Ok(b.unary(Mir::Not, some_differ))
    }

    /// A ballot's low 64 bits, if `trimmed` without those beyond the wave.
    fn mask(&mut self, id: u32, trimmed: bool) -> Result<Value> {
        let dwords = self.components(id, b'w')?;
        self.require(dwords.len() == 4, "a ballot does not have four components")?;
        let whole = self.b.concat(&dwords[..2]);
        if !trimmed || self.b.function()[whole].op == Mir::Ballot {
            return Ok(whole);
        }
        let (size, zero) = (self.wave_size(), self.b.u32(0));
        let wide = self.b.with(Mir::Eq, size, 64);
        let high = self.b.select(wide, dwords[1], zero);
        Ok(self.b.concat(&[dwords[0], high]))
    }

    fn ballot_number(&mut self, inst: Inst) -> Result<Value> {
        if inst.op == Op::GroupNonUniformBallotBitCount {
            let (scan, _) = self.group_operation(inst)?;
            let (mask, b) = (self.mask(inst.word(4), scan == Scan::Whole)?, &mut self.b);
            if scan == Scan::Whole {
                return Ok(count(b, mask));
            }
            let (below, lane) = (count_below(b, mask), b.lane());
            let own = bits_at(b, mask, lane, (scan == Scan::Inclusive).into());
            let own = b.resize(own, Type::B32, false);
            return Ok(b.binary(Mir::Add, below, own));
        }
        let lowest = inst.op == Op::GroupNonUniformBallotFindLSB;
        let (mask, b) = (self.mask(inst.word(3), !lowest)?, &mut self.b);
        if lowest {
            return Ok(b.lowest_lane(mask));
        }
        // Each half gives -1 if it is empty.
        let [low, high] = [0, 1].map(|half| b.extract(mask, half)).map(|half| highest_bit(b, half));
        let high = b.with(Mir::Or, high, 32);
        Ok(b.binary(Mir::SMax, low, high))
    }

    /// A shuffle from the lane that an operation makes of the own one, wrapping within any cluster.
    fn shuffle_by(&mut self, inst: Inst, op: Mir, cluster: Option<Value>, out: &mut Scalars) -> Result<()> {
        self.map(inst, inst.from(3), "t=tI", out, |b, [x, distance, ..], _| {
            let (own, distance) = (b.lane(), b.resize(distance, Type::B32, false));
            let mut from = b.binary(op, own, distance);
            if let Some(cluster) = cluster {
                let (changed, within) = (b.binary(Mir::Xor, from, own), b.with(Mir::Sub, cluster, 1));
                let allowed = b.binary(Mir::And, changed, within);
                from = b.binary(Mir::Xor, own, allowed);
            }
            from_lane(b, Mir::Shuffle, x, from)
        })
    }
}
