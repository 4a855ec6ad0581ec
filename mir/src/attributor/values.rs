//! The values that a load can give.

use super::reach::{Accessed, overwrites};
use super::{Attribute, Initial, Offsets, Program, Site, Solver, ThreadLocal};
use crate::memory::Location;
use crate::{Op, Type};

const MOST_VALUES: usize = 6;

/// A value of up to 32 bits, or a dword of a wider one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Part {
    /// The value.
    pub site: Site,
    /// Which of its dwords.
    pub dword: u32,
}

/// What the stores that can reach a load put there. Its site is a load of up to 32 bits, or a dword of a wider one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PotentialValues(Option<[Option<Part>; MOST_VALUES]>);

impl PotentialValues {
    /// The values, unless there are many or they are not known.
    pub fn parts(self) -> Option<impl Iterator<Item = Part>> {
        Some(self.0?.into_iter().flatten())
    }

    /// The value, if there is just one.
    pub fn only(self) -> Option<Part> {
        self.0.filter(|parts| parts[1].is_none())?[0]
    }

    fn with(self, part: Part) -> Self {
        PotentialValues(self.0.and_then(|mut parts| {
            *parts.iter_mut().find(|slot| slot.is_none_or(|known| known == part))? = Some(part);
            Some(parts)
        }))
    }
}

impl Program<'_> {
    /// The load and which of its dwords, if a site is one that can have [`PotentialValues`].
    pub fn loaded_part(&self, site: Site) -> Option<(Site, i64)> {
        let inst = self.inst(site);
        let (load, dword) = if inst.op == Op::Extract { (self.arg(site, 0), inst.imm as i64) } else { (site, 0) };
        let is_load = self.inst(load).op == Op::Load && inst.ty.bits() <= 32;
        (is_load && !self.module.objects.is_empty()).then_some((load, dword))
    }
}

impl Attribute for PotentialValues {
    const OPTIMISTIC: Self = PotentialValues(Some([None; MOST_VALUES]));
    const PESSIMISTIC: Self = PotentialValues(None);

    fn meet(self, other: Self, _: u8) -> Self {
        other.parts().map_or(other, |parts| parts.fold(self, PotentialValues::with))
    }

    fn derive(solver: &mut Solver, site: Site) -> Self {
        gather(solver, site).unwrap_or(PotentialValues::PESSIMISTIC)
    }
}

fn gather(solver: &mut Solver, site: Site) -> Option<PotentialValues> {
    let (program, ty) = (solver.program, solver.program.inst(site).ty);
    let (load, dword) = program.loaded_part(site)?;
    let whole = Location::of(program.function(load), load.value).filter(Location::is_plain)?;
    (solver.ask::<Initial>(load) == Initial::Undefined).then_some(())?;
    let part = Location { offset: whole.offset + 4 * dword, bytes: (ty.bits() / 8).into(), ..whole };
    let (read, mut values) = (solver.ask::<Offsets>(load).plus(4 * dword), PotentialValues::OPTIMISTIC);
    for write in program.accesses() {
        let op = program.inst(write.0).op;
        solver.spend(1).then_some(())?;
        if op == Op::Load || !solver.shares_object(write, &(load, whole)) {
            continue;
        }
        let written = solver.ask::<Offsets>(write.0);
        if !written.may_meet(write.1.bytes, read, part.bytes)
            || !solver.runs(write.0)
            || is_hidden(solver, write, load, &part)
        {
            continue;
        }
        // Accesses are aligned to their size, so those of one size meet only exactly.
        (op == Op::Store && write.1.bytes.min(4) == part.bytes).then_some(())?;
        let data = program.arg(write.0, 1);
        for dword in (0..program.inst(data).ty.dwords())
            .filter(|&dword| written.plus(4 * dword as i64).may_meet(part.bytes, read, part.bytes))
        {
            values = values.with(match program.inst(data) {
                inst if inst.op == Op::Concat => Part { site: program.arg(data, dword), dword: 0 },
                inst if inst.ty.bits() <= Type::B64.bits() => Part { site: data, dword: dword as u32 },
                _ => return None,
            });
            values.0?;
        }
    }
    Some(values)
}

/// Whether a store is always overwritten before the load, or never comes before it.
fn is_hidden(solver: &mut Solver, store: &Accessed, load: Site, part: &Location) -> bool {
    let program = solver.program;
    let covers = |(site, at): &Accessed| overwrites(program.inst(*site).op, at, part);
    solver.ask::<ThreadLocal>(load).0 && !solver.reaches(store.0, |_, access| access.0 == load, covers)
}
