//! Finds the private variables that only ever hold constants.
//!
//! If all stores to a byte have the same constant, a load gives that or is undefined. So their order does not matter.

use crate::attr::Space;
use crate::memory::Location;
use crate::{Function, Module, Op, Type, Value};

/// A table may be so many times as large as what is stored in it.
const SPARSEST: usize = 4;

/// Bytes, each with its offset in an object.
type Stored = Vec<(u32, u8)>;

/// Notes a stored value's bytes, if it is constant.
fn note(function: &Function, value: Value, offset: u32, stored: &mut Stored) -> Option<()> {
    let (inst, whole) = (&function[value], [value]);
    for (&part, dword) in function.defined_by(value, Op::Concat).unwrap_or(&whole).iter().zip(0..) {
        if function[part].op != Op::Undef {
            let size = (function[part].ty.bits() as usize).div_ceil(8);
            let bytes = function.constant(part).filter(|_| inst.ty != Type::BOOL)?.to_le_bytes();
            stored.extend((offset + 4 * dword..).zip(bytes).take(size));
        }
    }
    Some(())
}

/// The bytes of a table, unless two stores disagree or it is mostly gaps.
fn contents(stored: &Stored) -> Option<Vec<u8>> {
    let size = stored.iter().map(|&(offset, _)| offset as usize + 1).max()?;
    let mut bytes = (size <= SPARSEST * stored.len()).then(|| vec![0; size])?;
    stored.iter().for_each(|&(offset, byte)| bytes[offset as usize] = byte);
    stored.iter().all(|&(offset, byte)| bytes[offset as usize] == byte).then_some(bytes)
}

impl Module {
    /// By object, its bytes if it is a private table of constants. The list may end early.
    pub fn constant_tables(&self) -> Vec<Option<Vec<u8>>> {
        if self.functions.len() > 1 || self.bytes(Space::Private) == 0 {
            return Vec::new();
        }
        let (function, mut all) = (self.entry(), vec![Some(Stored::new()); self.objects.len()]);
        for value in function.values() {
            let Some(at) = Location::of(function, value).filter(|at| at.access.space == Space::Private) else {
                continue;
            };
            let Some(object) = self.object(at.access) else { return Vec::new() };
            if function[value].op == Op::Load {
                continue;
            }
            let offset = at.offset - i64::from(object.start);
            let is_plain = function[value].op == Op::Store && at.base.is_none();
            let is_inside = offset >= 0 && offset + at.bytes <= object.bytes.into();
            all[at.access.object as usize - 1].take_if(|stored| {
                !(is_plain && is_inside) || note(function, function.args(value)[1], offset as u32, stored).is_none()
            });
        }
        all.iter().map(|stored| contents(stored.as_ref()?)).collect()
    }
}
