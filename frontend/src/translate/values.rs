//! What ids stand for, and the checks of operands' types.

use gcnc_mir::{Builder, Type, Value};
use gcnc_pipeline::Numeric;

use super::types::TypeInfo;
use super::{Error, Inst, Meaning, Result, Scalars, Translator};

/// Whether a component fits a letter of a signature.
fn fits(letter: u8, (ty, numeric): (Type, Numeric)) -> bool {
    match letter {
        b'f' | b'F' => numeric == Numeric::Float,
        b'i' | b'I' => numeric != Numeric::Float && ty != Type::BOOL,
        b'b' => ty == Type::BOOL,
        b's' => numeric == Numeric::Float && ty == Type::B32,
        b'w' => numeric != Numeric::Float && ty == Type::B32,
        _ => true,
    }
}

/// An operand's first scalar in the pool, and the step to the next.
type Cursor = (usize, usize);

impl<'a> Translator<'a> {
    #[inline]
    pub(super) fn meaning(&self, id: u32) -> Meaning {
        self.meanings.get(id as usize).copied().unwrap_or_default()
    }

    #[inline]
    pub(super) fn define(&mut self, id: u32, meaning: Meaning) -> Result<()> {
        match self.meanings.get_mut(id as usize).filter(|_| id != 0) {
            Some(slot) => *slot = meaning,
            None => return Err(self.invalid("an id is out of bounds")),
        }
        Ok(())
    }

    /// The error for an id that is not what it should be.
    #[cold]
    pub(super) fn wrong(&self, id: u32, cause: &'static str) -> Error {
        match self.meaning(id) {
            Meaning::Refused(index) => self.refusals[index as usize].clone(),
            Meaning::Scalars(.., block) | Meaning::Chain(.., block) | Meaning::Pointer(_, block)
                if !self.b.is_dominated_by(block) =>
            {
                self.invalid("a definition does not dominate its use")
            }
            _ => self.invalid(cause),
        }
    }

    /// A value's type and scalars. A pointer that is used as a value gets its scalars here.
    #[inline]
    pub(super) fn typed(&mut self, id: u32) -> Result<(&TypeInfo<'a>, &[Value])> {
        let (ty, start) = self.locate(id)?;
        let info = &self.types[ty];
        Ok((info, &self.pool[start..start + info.scalars as usize]))
    }

    /// The index of a value's type, and of its first scalar.
    #[inline(always)]
    fn locate(&mut self, id: u32) -> Result<(usize, usize)> {
        match self.meaning(id) {
            Meaning::Scalars(ty, start, block) if self.b.is_dominated_by(block) => Ok((ty as usize, start as usize)),
            _ => self.make_value(id),
        }
    }

    /// The same for what has no scalars yet.
    #[inline(never)]
    fn make_value(&mut self, id: u32) -> Result<(usize, usize)> {
        match self.meaning(id) {
            Meaning::Chain(ty, index, block) if self.b.is_dominated_by(block) => {
                let (start, scalars) = (self.pool.len(), self.multiply_out(index)?);
                self.pool.extend_from_slice(&scalars);
                if block == self.b.current() {
                    self.define(id, Meaning::Scalars(ty, start as u32, block))?;
                }
                Ok((ty as usize, start))
            }
            Meaning::Pointer(..) => {
                let (start, (ty, scalars)) = (self.pool.len(), self.pointer_value(id)?);
                self.pool.extend_from_slice(&scalars);
                Ok((ty as usize, start))
            }
            _ => Err(self.wrong(id, "an operand is not a value")),
        }
    }

    pub(super) fn get(&mut self, id: u32) -> Result<Scalars> {
        Ok(Scalars::from_slice(self.typed(id)?.1))
    }

    /// The components of a scalar, vector or matrix that fits a letter of a signature: see [`Translator::map`].
    pub(super) fn components(&mut self, id: u32, letter: u8) -> Result<Scalars> {
        let (info, scalars) = self.typed(id)?;
        let scalars = info.element.filter(|&element| fits(letter, element)).map(|_| Scalars::from_slice(scalars));
        scalars.ok_or_else(|| self.invalid("an operand has the wrong type"))
    }

    /// A scalar that fits a letter of a signature.
    #[inline]
    pub(super) fn scalar(&mut self, id: u32, letter: u8) -> Result<Value> {
        match self.typed(id)? {
            (&TypeInfo { element: Some(element), .. }, &[only]) if fits(letter, element) => Ok(only),
            _ => Err(self.invalid("an operand is not a scalar of the right type")),
        }
    }

    /// An integer of any width, as 32 bits.
    pub(super) fn dword(&mut self, id: u32) -> Result<Value> {
        let value = self.scalar(id, b'i')?;
        Ok(self.b.resize(value, Type::B32, false))
    }

    /// Gives an instruction's result its scalars.
    #[inline]
    pub(super) fn set(&mut self, inst: Inst, scalars: &[Value]) -> Result<()> {
        let index = self.type_index(inst.word(0))?;
        let matches = match self.types[index] {
            TypeInfo { scalars: count, .. } if count as usize != scalars.len() => false,
            TypeInfo { element: Some((ty, _)), .. } => scalars.iter().all(|&value| self.b.ty(value) == ty),
            _ => self.scalar_types(inst.word(0))?.into_iter().zip(scalars).all(|(ty, &value)| self.b.ty(value) == ty),
        };
        self.require(matches, "a result does not match its type")?;
        self.spend(self.types[index].parts as usize)?;
        let start = self.pool.len() as u32;
        self.pool.extend_from_slice(scalars);
        self.define(inst.word(1), Meaning::Scalars(index as u32, start, self.b.current()))
    }

    /// Appends the result of an operation on each component of up to four operands. A scalar stands for a vector.
    ///
    /// The signature has a letter for the result's components, `=`, and one for each operand's: `f` for a float, `i` for
    /// an integer and `t` for anything, each of one width throughout; `F`, `I` and `T` for any width; `b` for a boolean;
    /// `s` and `w` for a float and an integer of 32 bits. The operation also gets the result's type.
    #[inline]
    pub(super) fn map(
        &mut self,
        inst: Inst,
        ids: &[u32],
        signature: &str,
        out: &mut Scalars,
        mut apply: impl FnMut(&mut Builder, [Value; 4], Type) -> Value,
    ) -> Result<()> {
        let (operands, count, ty) = self.operands(inst, ids, signature.as_bytes())?;
        for index in 0..count {
            let args = operands.map(|(start, step)| self.pool[start + step * index]);
            out.push(apply(&mut self.b, args, ty));
        }
        Ok(())
    }

    /// A cursor for each operand, then the number of components and their type.
    fn operands(&mut self, inst: Inst, ids: &[u32], signature: &[u8]) -> Result<([Cursor; 4], usize, Type)> {
        let (mut widths, mut operands, mut count) = ([None; 3], [(0, 0); 4], 1);
        let mut check = |letter: u8, element: Option<(Type, Numeric)>| {
            let width = b"fit".iter().position(|&bound| bound == letter).map(|index| &mut widths[index]);
            element.is_some_and(|element| {
                fits(letter, element) && width.is_none_or(|width| *width.get_or_insert(element.0) == element.0)
            })
        };
        let result = self.type_info(inst.word(0))?.element;
        let mut typed = ids.len() + 2 >= signature.len() && (signature[0] == b'?' || check(signature[0], result));
        for ((operand, &id), &letter) in operands.iter_mut().zip(ids).zip(&signature[2..]) {
            let (ty, start) = self.locate(id)?;
            let TypeInfo { element, scalars, .. } = self.types[ty];
            typed &= check(letter, element) && (scalars == 1 || count == 1 || scalars == count);
            (*operand, count) = ((start, usize::from(scalars > 1)), count.max(scalars));
        }
        self.require(typed, "an operand or the result has the wrong type")?;
        Ok((operands, count as usize, result.map_or(Type::VOID, |element| element.0)))
    }
}
