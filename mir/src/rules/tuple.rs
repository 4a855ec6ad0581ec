//! Tuples, and changes of an integer's width.

use crate::{Builder, Op, Type, Value};

impl Builder {
    pub(crate) fn fold_concat(&mut self, ty: Type, parts: &[Value]) -> Option<Value> {
        if let [only] = *parts {
            return Some(only);
        }
        let (whole, first) = (self.operand_of(parts[0], Op::Extract)?, self.function[parts[0]].imm);
        let in_place = |(&part, index): (&Value, u64)| {
            self.operand_of(part, Op::Extract) == Some(whole) && self.function[part].imm == index
        };
        (self.ty(whole) == ty && first == 0 && parts.iter().zip(0..).all(in_place)).then_some(whole)
    }

    pub(super) fn fold_extract(&mut self, ty: Type, tuple: Value, index: u64) -> Option<Value> {
        let (inner, args) = (self.function[tuple], self.function.args(tuple));
        Some(match inner.op {
            _ if inner.ty == ty => tuple,
            Op::Undef => self.undef(ty),
            Op::Extract => self.emit(Op::Extract, ty, &[args[0]], inner.imm + index),
            _ if ty != Type::B32 => return None,
            Op::Concat => *args.get(index as usize)?,
            Op::ZExt | Op::SExt if index == 0 => self.emit(inner.op, ty, &[args[0]], 0),
            Op::ZExt => self.u32(0),
            Op::LShr if index == 0 => {
                let (wide, count @ 32..64) = self.with_constant(tuple, Op::LShr)? else { return None };
                let high = self.extract(wide, 1);
                self.with(Op::LShr, high, count - 32)
            }
            _ => return None,
        })
    }

    pub(super) fn fold_resize(&mut self, op: Op, ty: Type, a: Value) -> Option<Value> {
        let inner = self.function[a];
        Some(match (op, inner.op) {
            (Op::Trunc, Op::Undef) => self.undef(ty),
            (Op::Trunc, _) if inner.ty == Type::B64 => {
                let low = self.extract(a, 0);
                self.resize(low, ty, false)
            }
            (Op::Trunc, Op::ZExt | Op::SExt | Op::Trunc) | (Op::ZExt | Op::SExt, Op::ZExt) | (Op::SExt, Op::SExt) => {
                self.resize(self.function.args(a)[0], ty, inner.op == Op::SExt)
            }
            (Op::Trunc, Op::And) => {
                let (whole, _) = self.with_constant(a, Op::And).filter(|&(_, mask)| !mask & ty.mask() == 0)?;
                self.resize(whole, ty, false)
            }
            _ => return None,
        })
    }
}
