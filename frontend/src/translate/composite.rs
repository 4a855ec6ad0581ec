//! Instructions that only rearrange scalars or their bits.

use gcnc_mir::{Builder, Op as Mir, Type, Value};
use spirv::Op;

use super::{Inst, Result, Scalars, Translator};

/// Appends the same bits as scalars of another width, lowest first. Neither type is a boolean, and the sizes agree.
pub fn recast(b: &mut Builder, values: &[Value], to: Type, out: &mut Scalars) {
    let Some(from) = values.first().map(|&value| b.ty(value)).filter(|&from| from != to) else {
        return out.extend_from_slice(values);
    };
    if let (&[tuple], Type::B32, 33..) = (values, to, from.bits()) {
        return (0..from.dwords()).for_each(|index| out.push(b.extract(tuple, index)));
    }
    let mut dwords = Scalars::new();
    for group in values.chunks((32 / from.bits()).max(1) as usize) {
        if from.bits() >= 32 {
            dwords.extend((0..from.dwords()).map(|index| b.extract(group[0], index)));
            continue;
        }
        dwords.push(group.iter().zip(0..).fold(b.u32(0), |dword, (&part, index)| {
            let wide = b.resize(part, Type::B32, false);
            let shifted = b.with(Mir::Shl, wide, (index * from.bits()).into());
            b.binary(Mir::Or, dword, shifted)
        }));
    }
    if to.bits() >= 32 {
        return out.extend(dwords.chunks(to.dwords()).map(|parts| b.concat(parts)));
    }
    out.extend((0..values.len() as u32 * from.bits()).step_by(to.bits() as usize).map(|bit| {
        let shifted = b.with(Mir::LShr, dwords[bit as usize / 32], (bit % 32).into());
        b.resize(shifted, to, false)
    }));
}

impl Translator<'_> {
    pub(super) fn composite(&mut self, inst: Inst, out: &mut Scalars) -> Result<bool> {
        use Op::*;
        match inst.op {
            CompositeExtract => {
                let ty = self.typed(inst.word(2))?.0.id;
                let span = self.span(ty, inst.from(3))?;
                out.extend_from_slice(&self.typed(inst.word(2))?.1[span]);
            }
            CompositeConstruct
            | ConstantComposite
            | SpecConstantComposite
            | CopyObject
            | CopyLogical
            | SampledImage => {
                let wanted = self.splittable(inst.word(0))?.scalars as usize;
                for &id in inst.from(2) {
                    out.extend_from_slice(self.typed(id)?.1);
                    self.require(out.len() <= wanted, "a composite has too many parts")?;
                }
            }
            VectorShuffle => {
                let (mut both, ty) = (self.get(inst.word(2))?, self.element(inst.word(0))?.0);
                both.extend_from_slice(self.typed(inst.word(3))?.1);
                out.extend(
                    inst.from(4)
                        .iter()
                        .map(|&index| both.get(index as usize).copied().unwrap_or_else(|| self.b.undef(ty))),
                );
            }
            CompositeInsert => {
                let ((info, whole), part) = (self.typed(inst.word(3))?, inst.word(2));
                out.extend_from_slice(whole);
                let ty = info.id;
                let (span, part) = (self.span(ty, inst.from(4))?, self.get(part)?);
                self.require(span.len() == part.len(), "a part does not fit its place")?;
                out[span].copy_from_slice(&part);
            }
            Select => self.select(inst, out)?,
            Bitcast => self.bitcast(inst, inst.word(2), out)?,
            Undef => out.extend(self.scalar_types(inst.word(0))?.into_iter().map(|ty| self.b.undef(ty))),
            ConstantNull => {
                let zero = self.b.u32(0);
                out.extend(self.scalar_types(inst.word(0))?.into_iter().map(|ty| match ty.dwords() {
                    ..=2 => self.b.constant(ty, 0),
                    dwords => self.b.concat(&[zero; 8][..dwords]),
                }));
            }
            CompositeConstructReplicateEXT | ConstantCompositeReplicateEXT | SpecConstantCompositeReplicateEXT => {
                let count = self.splittable(inst.word(0))?.scalars as usize;
                out.extend(self.get(inst.word(2))?.into_iter().cycle().take(count));
            }
            ExpectKHR => out.extend_from_slice(self.typed(inst.word(2))?.1),
            Image => out.extend(self.typed(inst.word(2))?.1.first().copied()),
            VectorExtractDynamic => {
                let (vector, index) = (self.components(inst.word(2), b't')?, self.dword(inst.word(3))?);
                out.push(vector.iter().zip(0..).skip(1).fold(vector[0], |others, (&value, position)| {
                    let chosen = self.b.with(Mir::Eq, index, position);
                    self.b.select(chosen, value, others)
                }));
            }
            VectorInsertDynamic => {
                let (index, mut position) = (self.dword(inst.word(4))?, 0..);
                self.map(inst, inst.from(2), "t=tt", out, |b, [old, new, ..], _| {
                    let chosen = b.with(Mir::Eq, index, position.next().unwrap_or(0));
                    b.select(chosen, new, old)
                })?
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// The bits of a value as the instruction's result type.
    pub(super) fn bitcast(&mut self, inst: Inst, id: u32, out: &mut Scalars) -> Result<()> {
        let (values, result) = (self.get(id)?, *self.type_info(inst.word(0))?);
        let Some(((to, _), (from, _))) = result.element.zip(self.typed(id)?.0.element) else {
            // A logical pointer keeps its scalars.
            out.extend_from_slice(&values);
            return Ok(());
        };
        let same_size = values.len() as u32 * from.bits() == result.scalars * to.bits();
        self.require(same_size && to != Type::BOOL && from != Type::BOOL, "a cast changes the number of bits")?;
        recast(&mut self.b, &values, to, out);
        Ok(())
    }

    fn select(&mut self, inst: Inst, out: &mut Scalars) -> Result<()> {
        let (conditions, x, y) =
            (self.components(inst.word(2), b'b')?, self.get(inst.word(3))?, self.get(inst.word(4))?);
        self.require(
            self.same_types(&x, &y) && [1, x.len()].contains(&conditions.len()),
            "a selection's operands do not match",
        )?;
        out.extend(
            x.into_iter()
                .zip(y)
                .zip(conditions.iter().cycle())
                .map(|((x, y), &condition)| self.b.select(condition, x, y)),
        );
        Ok(())
    }

    /// The scalars of the part that some indices name.
    fn span(&self, mut ty: u32, indices: &[u32]) -> Result<std::ops::Range<usize>> {
        let mut start = 0;
        for &index in indices {
            let (part, before) = self.part(ty, index)?;
            (ty, start) = (part, start + before as usize);
        }
        Ok(start..start + self.type_info(ty)?.scalars as usize)
    }
}
