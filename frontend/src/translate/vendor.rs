//! AMD's sets of extended instructions.

use gcnc_mir::attr::Sampling;
use gcnc_mir::{Builder, Op, Type, Value};

use super::module::Set;
use super::subgroup::{bits_at, count_below, from_lane};
use super::{Inst, Result, Scalars, Translator};

/// A value from another lane, or zero if that lane is not active.
fn swizzle(b: &mut Builder, x: Value, from: Value) -> Value {
    let active = b.active_lanes();
    let (there, theirs, zero) =
        (bits_at(b, active, from, 1), from_lane(b, Op::Shuffle, x, from), b.constant(b.ty(x), 0));
    b.select(there, theirs, zero)
}

impl Translator<'_> {
    pub(super) fn vendor(&mut self, inst: Inst, set: Set, out: &mut Scalars) -> Result<()> {
        let (number, ids) = (inst.word(3), inst.from(4));
        match (set, number) {
            (Set::TrinaryMinMax, 1..=9) => {
                let kinds =
                    [(Op::FMin, Op::FMax, "f=fff"), (Op::UMin, Op::UMax, "i=iii"), (Op::SMin, Op::SMax, "i=iii")];
                let (min, max, signature) = kinds[(number as usize - 1) % 3];
                self.map(inst, ids, signature, out, |b, [x, y, z, _], _| {
                    let (low, high) = (b.binary(min, x, y), b.binary(max, x, y));
                    let capped = b.binary(min, high, z);
                    let (op, first, second) =
                        [(min, low, z), (max, high, z), (max, low, capped)][(number as usize - 1) / 3];
                    b.binary(op, first, second)
                })
            }
            (Set::Ballot, 1 | 2) => {
                let from = self.swizzled_lane(number == 1, inst.word(5))?;
                self.map(inst, ids, "t=t", out, |b, [x, ..], _| swizzle(b, x, from))
            }
            (Set::Ballot, 3) => self.map(inst, ids, "t=ttw", out, |b, [others, written, index, _], _| {
                let lane = b.lane();
                let here = b.binary(Op::Eq, lane, index);
                b.select(here, written, others)
            }),
            (Set::Ballot, 4) => self.map(inst, ids, "w=I", out, |b, [mask, ..], _| {
                let mask = b.resize(mask, Type::B64, false);
                count_below(b, mask)
            }),
            (Set::Gcn, 1 | 2) => {
                let (direction, b) = (self.components(inst.word(4), b's')?, &mut self.b);
                let Some(direction) = direction.first_chunk::<3>() else {
                    return Err(self.invalid("a direction has too few components"));
                };
                let [face, major, s, t] =
                    [Op::CubeId, Op::CubeMajor, Op::CubeS, Op::CubeT].map(|op| b.emit(op, Type::B32, direction, 0));
                let (magnitude, half) = (b.unary(Op::FAbs, major), b.f32(0.5));
                let scale = b.unary(Op::FRcp, magnitude);
                if number == 1 {
                    out.push(face)
                } else {
                    out.extend([s, t].map(|axis| b.emit(Op::Fma, Type::B32, &[axis, scale, half], 0)))
                }
                Ok(())
            }
            (Set::Gcn, 3) => {
                out.push(self.b.emit(Op::Clock, Type::B64, &[], 0));
                Ok(())
            }
            (Set::VertexParameter, 1) => self.interpolate(Sampling::AtVertex, ids, out),
            _ => Err(self.invalid("an extended instruction is unknown")),
        }
    }

    /// The lane that four offsets pick in the quad, or that masks for and, or and xor pick among 32.
    fn swizzled_lane(&mut self, in_quad: bool, pattern: u32) -> Result<Value> {
        let (pattern, own) = (self.components(pattern, b'w')?, self.b.lane());
        let b = &mut self.b;
        let (kept, picked) = match pattern[..] {
            [_, _, _, _] if in_quad => {
                let place = b.with(Op::And, own, 3);
                let picked = pattern.iter().zip(0..).fold(pattern[0], |others, (&offset, index)| {
                    let here = b.with(Op::Eq, place, index);
                    b.select(here, offset, others)
                });
                (!3, picked)
            }
            [and, or, xor] if !in_quad => (
                !31,
                [(Op::And, and), (Op::Or, or), (Op::Xor, xor)]
                    .into_iter()
                    .fold(own, |lane, (op, mask)| b.binary(op, lane, mask)),
            ),
            _ => return Err(self.invalid("a swizzle has the wrong pattern")),
        };
        let (group, picked) = (b.with(Op::And, own, kept), b.with(Op::And, picked, !kept));
        Ok(b.binary(Op::Or, group, picked))
    }
}
