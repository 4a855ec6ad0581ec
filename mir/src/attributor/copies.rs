//! The loads that can read what a store wrote.

use cranelift_entity::EntityRef;

use super::reach::{Accessed, overwrites};
use super::{Attribute, Live, Site, Solver, ThreadLocal};
use crate::memory::{Location, Region};
use crate::{Op, Value};

/// How far back a barrier is looked for.
const BARRIER_WINDOW: usize = 256;

/// Whether any load or atomic whose result is needed can read what a store or an atomic writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PotentialCopies(pub bool);

impl Attribute for PotentialCopies {
    const OPTIMISTIC: Self = PotentialCopies(false);
    const PESSIMISTIC: Self = PotentialCopies(true);

    fn derive(solver: &mut Solver, store: Site) -> Self {
        let program = solver.program;
        let at = Location::of(program.function(store), store.value);
        let own = |at: &Location| {
            at.region == Region::Private || at.region == Region::Workgroup && program.module.workgroup_size[0] != 0
        };
        let Some(at) = at.filter(own) else { return PotentialCopies(true) };
        let reads = |solver: &mut Solver, access: &Accessed| {
            program.inst(access.0).op != Op::Store
                && solver.may_overlap(access, &(store, at))
                && solver.ask::<Live>(access.0).0
        };
        if solver.ask::<ThreadLocal>(store).0 {
            return PotentialCopies(
                solver.reaches(store, reads, |(site, other)| overwrites(program.inst(*site).op, other, &at)),
            );
        }
        // Other invocations may be anywhere after the last barrier that this one has passed.
        let earlier = (store.value.index().saturating_sub(BARRIER_WINDOW)..store.value.index()).rev().map(Value::new);
        let mut barriers = earlier.filter(|&value| program.inst(store.at(value)).op == Op::Barrier);
        PotentialCopies(match barriers.find(|&barrier| program.cfg(store).precedes(barrier, store.value)) {
            Some(barrier) => solver.reaches(store.at(barrier), reads, |_| false),
            None => program.accesses().iter().any(|access| !solver.spend(1) || reads(solver, access)),
        })
    }
}
