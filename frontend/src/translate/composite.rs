//! Instructions that only rearrange scalars or their bits.

use gcnc_mir::{Builder, Op as Mir, Type, Value};
use spirv::Op;

use super::{Inst, Result, Scalars, Translator, resize, with};

/// The same bits as scalars of another width, lowest first.
pub fn recast(b: &mut Builder, values: &[Value], to: Type) -> Scalars {
    let Some(from) = values.first().map(|&value| b.ty(value)).filter(|&from| from != to) else { return values.into() };
    let mut dwords = Scalars::new();
    for group in values.chunks((32 / from.bits().max(1)).max(1) as usize) {
        if from.bits() >= 32 {
            dwords.extend((0..from.dwords()).map(|index| b.extract(group[0], index)));
            continue;
        }
        dwords.push(group.iter().zip(0..).fold(b.u32(0), |dword, (&part, index)| {
            let wide = resize(b, part, Type::B32, false);
            let shifted = with(b, Mir::Shl, wide, (index * from.bits()).into());
            b.binary(Mir::Or, dword, shifted)
        }));
    }
    if to.bits() >= 32 {
        return dwords.chunks(to.dwords()).map(|parts| b.concat(parts)).collect();
    }
    let bits = (0..values.len() as u32 * from.bits()).step_by(to.bits().max(1) as usize);
    let part = |bit: u32| {
        let shifted = with(b, Mir::LShr, dwords[bit as usize / 32], (bit % 32).into());
        resize(b, shifted, to, false)
    };
    bits.map(part).collect()
}

impl Translator<'_> {
    pub(super) fn composite(&mut self, inst: Inst) -> Result<Option<Scalars>> {
        let outside = |translator: &Self| translator.invalid("an index is outside its composite");
        Ok(Some(match inst.op {
            Op::Undef => self.scalar_types(inst.word(0))?.into_iter().map(|ty| self.b.undef(ty)).collect(),
            Op::ConstantNull => self.scalar_types(inst.word(0))?.into_iter().map(|ty| self.b.constant(ty, 0)).collect(),
            Op::CopyObject
            | Op::CopyLogical
            | Op::CompositeConstruct
            | Op::ConstantComposite
            | Op::SpecConstantComposite
            | Op::SampledImage => {
                let mut all = Scalars::new();
                inst.from(2)
                    .iter()
                    .try_for_each(|&id| self.typed(id).map(|(_, scalars)| all.extend_from_slice(scalars)))?;
                all
            }
            Op::Image => self.get(inst.word(2))?.into_iter().take(1).collect(),
            Op::CompositeExtract => {
                let (ty, scalars) = self.typed(inst.word(2))?;
                scalars.get(self.span(ty, inst.from(3))?).ok_or_else(|| outside(self))?.into()
            }
            Op::CompositeInsert => {
                let (part, mut whole) = (self.get(inst.word(2))?, self.get(inst.word(3))?);
                let span =
                    whole.get_mut(self.span(inst.word(0), inst.from(4))?).filter(|span| span.len() == part.len());
                span.ok_or_else(|| outside(self))?.copy_from_slice(&part);
                whole
            }
            Op::VectorShuffle => {
                let (mut both, ty) = (self.get(inst.word(2))?, self.component(inst.word(0))?.0);
                both.extend(self.get(inst.word(3))?);
                inst.from(4)
                    .iter()
                    .map(|&index| both.get(index as usize).copied().unwrap_or_else(|| self.b.undef(ty)))
                    .collect()
            }
            Op::VectorExtractDynamic => {
                let (vector, index) = (self.get(inst.word(2))?, self.scalar(inst.word(3))?);
                let picked = vector.into_iter().zip(0..).reduce(|(others, _), (value, position)| {
                    let chosen = with(&mut self.b, Mir::Eq, index, position);
                    (self.b.select(chosen, value, others), position)
                });
                picked.into_iter().map(|picked| picked.0).collect()
            }
            Op::VectorInsertDynamic => {
                let mut position = 0..;
                self.map(inst.from(2), |b, [old, new, index, _]| {
                    let chosen = with(b, Mir::Eq, index, position.next().unwrap_or(0));
                    b.select(chosen, new, old)
                })?
            }
            Op::Select => self.map(inst.from(2), |b, [condition, x, y, _]| b.select(condition, x, y))?,
            Op::Bitcast => {
                let (values, ty) = (self.get(inst.word(2))?, self.component(inst.word(0))?.0);
                recast(&mut self.b, &values, ty)
            }
            _ => return Ok(None),
        }))
    }

    /// The scalars of the part that some indices name.
    fn span(&self, mut ty: u32, indices: &[u32]) -> Result<std::ops::Range<usize>> {
        let mut start = 0;
        for &index in indices {
            let (part, before, _) = self.part(ty, index)?;
            (ty, start) = (part, start + before as usize);
        }
        Ok(start..start + self.type_info(ty)?.scalars as usize)
    }
}
