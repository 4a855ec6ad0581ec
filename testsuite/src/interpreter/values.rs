//! Instructions that compute a value from other values of the same invocation.

use spirv::{Decoration, GlslStd450Op as Glsl, Op};

use super::alu::{self, Widths};
use super::module::Parts;
use super::{Error, Group, OUT_OF_RANGE};

impl Group<'_> {
    pub(super) fn compute(&mut self, op: Op, result: u32, operands: &[u32], lanes: &[usize]) -> Result<(), Error> {
        let (function, operands) = match (op, operands) {
            (Op::ExtInst, [_, function, operands @ ..]) => {
                (Some(Glsl::from_u32(*function).ok_or(Error::Malformed)?), operands)
            }
            _ => (None, operands),
        };
        let widths = Widths {
            result: self.module.type_of(result).bits,
            operand: self.module.type_of(*operands.first().ok_or(Error::Unsupported(op))?).bits,
            may_round: self.module.decoration(result, Decoration::NoContraction).is_some(),
        };
        if function == Some(Glsl::PackHalf2x16) || mixes_components(op) {
            let mut scalars = Vec::new();
            for &lane in lanes {
                scalars.clear();
                self.rearrange(op, result, operands, widths, lane, &mut scalars)?;
                scalars.iter().enumerate().for_each(|(component, &value)| self.set(result, component, lane, value));
            }
            return Ok(());
        }
        for component in 0..self.width(result) {
            // A scalar operand serves every component.
            let starts: Vec<_> = operands.iter().map(|&id| self.start(id, component.min(self.width(id) - 1))).collect();
            let target = self.start(result, component);
            for &lane in lanes {
                let inputs =
                    std::array::from_fn(|index| starts.get(index).map_or(0, |start| self.scalars[start + lane]));
                self.scalars[target + lane] = match function {
                    Some(function) => alu::glsl(function, widths, inputs)?,
                    None => alu::core(op, widths, inputs)?,
                };
            }
        }
        Ok(())
    }

    /// The index of the first scalar of the part of `value` at a path of literal indices.
    fn part_start(&self, value: u32, path: &[u32]) -> Result<usize, Error> {
        let (types, mut ty, mut start) = (&self.module.types, self.module.type_of(value), 0);
        for &index in path {
            let scalars = |ty: u32| types[ty as usize].scalars.len();
            let (part, before) = match &ty.parts {
                Parts::Repeated { element, .. } => (*element, index as usize * scalars(*element)),
                Parts::Members(members) => {
                    (members[index as usize].0, members[..index as usize].iter().map(|member| scalars(member.0)).sum())
                }
                _ => return Err(Error::Malformed),
            };
            (ty, start) = (&types[part as usize], start + before);
        }
        Ok(start)
    }

    fn rearrange(
        &self,
        op: Op,
        result: u32,
        operands: &[u32],
        widths: Widths,
        lane: usize,
        out: &mut Vec<u64>,
    ) -> Result<(), Error> {
        let scalars = |id: u32| (0..self.width(id)).map(move |component| self.get(id, component, lane));
        let position = |index: u32| self.get(index, 0, lane) as usize;
        match (op, operands) {
            (Op::CompositeConstruct, parts) => out.extend(parts.iter().flat_map(|&part| scalars(part))),
            (Op::CompositeExtract, &[whole, ref path @ ..]) => {
                out.extend(scalars(whole).skip(self.part_start(whole, path)?).take(self.width(result)));
            }
            (Op::CompositeInsert, &[part, whole, ref path @ ..]) => {
                out.extend(scalars(whole));
                out[self.part_start(whole, path)?..].iter_mut().zip(scalars(part)).for_each(|(old, new)| *old = new);
            }
            (Op::VectorShuffle, &[left, right, ref picks @ ..]) => {
                for &pick in picks {
                    out.push(scalars(left).chain(scalars(right)).nth(pick as usize).ok_or(OUT_OF_RANGE)?);
                }
            }
            (Op::VectorExtractDynamic, &[vector, index]) => {
                out.push(scalars(vector).nth(position(index)).ok_or(OUT_OF_RANGE)?)
            }
            (Op::VectorInsertDynamic, &[vector, part, index]) => {
                out.extend(scalars(vector));
                *out.get_mut(position(index)).ok_or(OUT_OF_RANGE)? = self.get(part, 0, lane);
            }
            (Op::Any, &[vector]) => out.push(scalars(vector).any(|flag| flag != 0).into()),
            (Op::All, &[vector]) => out.push(scalars(vector).all(|flag| flag != 0).into()),
            (Op::Dot, &[left, right]) => out.push(scalars(left).zip(scalars(right)).try_fold(0, |sum, (a, b)| {
                alu::core(Op::FAdd, widths, [sum, alu::core(Op::FMul, widths, [a, b, 0, 0])?, 0, 0])
            })?),
            (Op::Bitcast, &[source]) => {
                let mut bytes = Vec::new();
                for value in scalars(source) {
                    let value = if self.module.type_of(source).is_float {
                        alu::observed(value, widths.operand)?
                    } else {
                        value
                    };
                    bytes.extend(&value.to_le_bytes()[..widths.operand as usize / 8]);
                }
                let pieces = bytes.chunks(widths.result as usize / 8);
                out.extend(pieces.map(|piece| piece.iter().rfold(0, |value, &byte: &u8| value << 8 | u64::from(byte))));
            }
            (Op::ExtInst, &[pair]) => {
                let half = |component| {
                    let single = alu::observed(self.get(pair, component, lane), 32)?;
                    alu::core(Op::FConvert, Widths { result: 16, ..widths }, [single, 0, 0, 0])
                };
                out.push(half(0)? | half(1)? << 16);
            }
            (_, &[left, right]) => {
                for part in 0..2 {
                    out.extend(
                        scalars(left).zip(scalars(right)).map(|(a, b)| alu::extended(op, widths.operand, a, b)[part]),
                    );
                }
            }
            _ => return Err(Error::Malformed),
        }
        Ok(())
    }
}

fn mixes_components(op: Op) -> bool {
    use Op::*;
    matches!(op, CompositeConstruct | CompositeExtract | CompositeInsert | VectorShuffle | Any | All | Dot | Bitcast)
        || matches!(
            op,
            VectorExtractDynamic | VectorInsertDynamic | IAddCarry | ISubBorrow | UMulExtended | SMulExtended
        )
}
