//! Whether a function is read-only, read-none and no-sync.

use super::{Attribute, Live, Site, Solver};
use crate::memory::Location;
use crate::{Effect, Op, Value};

const READS: u8 = 1;
const WRITES: u8 = 2;
const SYNCS: u8 = 4;

/// What a function and its callees do besides giving results. Its site is [`Site::of_function`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Effects(u8);

impl Effects {
    /// It changes nothing that is observed.
    pub fn is_read_only(self) -> bool {
        self.0 & WRITES == 0
    }

    /// Nor does it read memory that can change.
    pub fn is_read_none(self) -> bool {
        self.0 & (READS | WRITES) == 0
    }

    /// It has no barrier, fence, atomic or coherent access.
    pub fn is_no_sync(self) -> bool {
        self.0 & SYNCS == 0
    }
}

impl Attribute for Effects {
    const OPTIMISTIC: Self = Effects(0);
    const PESSIMISTIC: Self = Effects(READS | WRITES | SYNCS);

    fn meet(self, other: Self, _: u8) -> Self {
        Effects(self.0 | other.0)
    }

    fn derive(solver: &mut Solver, site: Site) -> Self {
        let function = solver.program.function(site);
        if !solver.spend(function.value_count()) {
            return Effects::PESSIMISTIC;
        }
        let of = |value: Value| match (function[value].op, Location::of(function, value)) {
            (Op::Call, _) => solver.ask::<Effects>(Site::of_function(function[value].imm as u32)).0,
            (Op::Barrier | Op::Fence, _) => SYNCS,
            (_, Some(at)) if !at.is_plain() => READS | WRITES | SYNCS,
            (op, _) if op.effect() == Effect::Writes && solver.ask::<Live>(site.at(value)).0 => WRITES,
            (op, Some(at)) if op.effect() == Effect::Reads && !at.access.invariant => READS,
            _ => 0,
        };
        Effects(function.values().map(of).fold(0, |all, one| all | one))
    }
}
