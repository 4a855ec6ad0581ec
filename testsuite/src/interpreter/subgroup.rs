//! Subgroup operations. A subgroup is a run of consecutive local invocation indices.

use spirv::{GlslStd450Op as Glsl, GroupOperation, Op};

use super::alu::{self, Widths};
use super::{Error, Group};

impl Group<'_> {
    /// Runs an instruction whose operands follow its scope, for the active lanes of one subgroup.
    pub(super) fn subgroup(&mut self, op: Op, result: u32, operands: &[u32], lanes: &[usize]) -> Result<(), Error> {
        let size = self.subgroup_size;
        let set = |mask: u32, lane| {
            (0..4).rfold(0, |bits, word| bits << 32 | u128::from(self.get(mask, word, lane))) & ((1 << size) - 1)
        };
        let mut values = Vec::new();
        for &lane in lanes {
            for component in 0..self.width(result) {
                let all = |value: u32, wanted: u64| lanes.iter().all(|&other| self.get(value, 0, other) == wanted);
                values.push(match (op, operands) {
                    (Op::GroupNonUniformElect, _) => (lane == lanes[0]).into(),
                    (Op::GroupNonUniformAll, &[value]) => all(value, 1).into(),
                    (Op::GroupNonUniformAny, &[value]) => (!all(value, 0)).into(),
                    (Op::GroupNonUniformAllEqual, &[value]) if self.width(value) == 1 => {
                        all(value, self.get(value, 0, lane)).into()
                    }
                    (Op::GroupNonUniformBroadcastFirst, &[value]) => self.get(value, component, lanes[0]),
                    (Op::GroupNonUniformBallot, &[value]) => {
                        let bits = lanes.iter().map(|&other| u128::from(self.get(value, 0, other)) << (other % size));
                        u64::from((bits.sum::<u128>() >> (32 * component)) as u32)
                    }
                    (Op::GroupNonUniformInverseBallot, &[mask]) => {
                        if set(mask, lane) != set(mask, lanes[0]) {
                            return Err(NOT_UNIFORM);
                        }
                        (set(mask, lane) >> (lane % size)) as u64 & 1
                    }
                    (Op::GroupNonUniformBallotBitExtract, &[mask, index]) => match self.get(index, 0, lane) {
                        index if index < size as u64 => (set(mask, lane) >> index) as u64 & 1,
                        _ => return Err(NO_LANE),
                    },
                    (Op::GroupNonUniformBallotBitCount, &[operation, mask]) => {
                        let span = self.span(operation, None, lane)?;
                        (set(mask, lane) & ((1 << span.len()) - 1)).count_ones().into()
                    }
                    (Op::GroupNonUniformBallotFindLSB | Op::GroupNonUniformBallotFindMSB, &[mask]) => {
                        let (bits, lowest) = (set(mask, lane), op == Op::GroupNonUniformBallotFindLSB);
                        (if lowest { bits & bits.wrapping_neg() } else { bits }).checked_ilog2().ok_or(NO_LANE)?.into()
                    }
                    (_, &[operation, value, ref cluster @ ..]) if is_reduction(op) => {
                        let span = self.span(operation, cluster.first().copied(), lane)?;
                        let inputs = lanes.iter().filter(|other| span.contains(other));
                        reduce(
                            op,
                            self.module.type_of(value).bits,
                            inputs.map(|&other| self.get(value, component, other)),
                        )?
                    }
                    (_, &[value, index]) => self.get(value, component, self.source_lane(op, index, lane, lanes)?),
                    _ => return Err(Error::Unsupported(op)),
                });
            }
        }
        for (&lane, values) in lanes.iter().zip(values.chunks(self.width(result))) {
            values.iter().enumerate().for_each(|(component, &value)| self.set(result, component, lane, value));
        }
        Ok(())
    }

    /// The lanes, active or not, that contribute to the result of `lane`.
    fn span(&self, operation: u32, cluster: Option<u32>, lane: usize) -> Result<std::ops::Range<usize>, Error> {
        let size = cluster.map_or(self.subgroup_size, |cluster| self.get(cluster, 0, lane) as usize);
        if size > self.subgroup_size {
            return Err(Error::Undefined("a cluster is larger than the subgroup"));
        }
        let first = lane - lane % size;
        Ok(match GroupOperation::from_u32(operation) {
            Some(GroupOperation::InclusiveScan) => first..lane + 1,
            Some(GroupOperation::ExclusiveScan) => first..lane,
            _ => first..first + size,
        })
    }

    fn source_lane(&self, op: Op, index: u32, lane: usize, lanes: &[usize]) -> Result<usize, Error> {
        let (own, amount) = (lane % self.subgroup_size, self.get(index, 0, lane) as usize);
        let source = match op {
            Op::GroupNonUniformBroadcast if amount != self.get(index, 0, lanes[0]) as usize => return Err(NOT_UNIFORM),
            Op::GroupNonUniformBroadcast | Op::GroupNonUniformShuffle => amount,
            Op::GroupNonUniformShuffleXor => own ^ amount,
            Op::GroupNonUniformShuffleUp => own.checked_sub(amount).ok_or(NO_LANE)?,
            Op::GroupNonUniformShuffleDown => own + amount,
            Op::GroupNonUniformQuadBroadcast if amount < 4 => own & !3 | amount,
            Op::GroupNonUniformQuadSwap if amount < 3 => own ^ (amount + 1),
            _ => return Err(Error::Unsupported(op)),
        };
        Some(lane - own + source).filter(|source| lanes.contains(source)).ok_or(NO_LANE)
    }
}

const NO_LANE: Error = Error::Undefined("a lane that is inactive or absent is read");
const NOT_UNIFORM: Error = Error::Undefined("an operand differs between lanes where it must not");

fn is_reduction(op: Op) -> bool {
    (Op::GroupNonUniformIAdd as u32..=Op::GroupNonUniformLogicalXor as u32).contains(&(op as u32))
}

fn reduce(op: Op, bits: u32, mut inputs: impl Iterator<Item = u64>) -> Result<u64, Error> {
    let (widths, ones) = (Widths { result: bits, operand: bits, may_round: false }, alu::mask(bits));
    let (combine, identity) = match op {
        Op::GroupNonUniformIAdd => (Ok(Op::IAdd), Some(0)),
        Op::GroupNonUniformIMul => (Ok(Op::IMul), Some(1)),
        Op::GroupNonUniformBitwiseAnd | Op::GroupNonUniformLogicalAnd => (Ok(Op::BitwiseAnd), Some(ones)),
        Op::GroupNonUniformBitwiseOr | Op::GroupNonUniformLogicalOr => (Ok(Op::BitwiseOr), Some(0)),
        Op::GroupNonUniformBitwiseXor | Op::GroupNonUniformLogicalXor => (Ok(Op::BitwiseXor), Some(0)),
        Op::GroupNonUniformUMin => (Err(Glsl::UMin), Some(ones)),
        Op::GroupNonUniformUMax => (Err(Glsl::UMax), Some(0)),
        Op::GroupNonUniformSMin => (Err(Glsl::SMin), Some(ones >> 1)),
        Op::GroupNonUniformSMax => (Err(Glsl::SMax), Some(1 << (bits - 1))),
        Op::GroupNonUniformFMin => (Err(Glsl::FMin), None),
        Op::GroupNonUniformFMax => (Err(Glsl::FMax), None),
        _ => return Err(Error::Unsupported(op)),
    };
    let first = identity.or_else(|| inputs.next()).ok_or(Error::Undefined("a float is denormal or not finite"))?;
    inputs.try_fold(first, |total, input| match combine {
        Ok(op) => alu::core(op, widths, [total, input, 0, 0]),
        Err(function) => alu::glsl(function, widths, [total, input, 0, 0]),
    })
}
