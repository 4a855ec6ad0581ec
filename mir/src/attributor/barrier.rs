//! The accesses that a barrier orders.

use super::{Attribute, Effects, Live, Site, Solver, ThreadLocal};
use crate::Op;
use crate::memory::{Location, Region};

/// Whether an instruction stays and touches memory that another invocation may touch too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AffectedByBarrier(pub bool);

impl Attribute for AffectedByBarrier {
    const OPTIMISTIC: Self = AffectedByBarrier(false);
    const PESSIMISTIC: Self = AffectedByBarrier(true);

    fn derive(solver: &mut Solver, site: Site) -> Self {
        let (function, inst) = (solver.program.function(site), solver.program.inst(site));
        let shared = match (inst.op, Location::of(function, site.value)) {
            (Op::Call, _) => !solver.ask::<Effects>(Site::of_function(inst.imm as u32)).is_read_none(),
            (Op::Barrier | Op::Fence, _) => false,
            (Op::LoadOutput, _) => true,
            (_, Some(at)) => !at.access.invariant && !solver.ask::<ThreadLocal>(site).0,
            (_, None) => Region::Buffers.is_ordered_by(function, site.value),
        };
        AffectedByBarrier(shared && solver.ask::<Live>(site).0)
    }
}
