//! Memory that only one invocation can reach.

use super::{Attribute, Site, Solver};
use crate::memory::{Location, Region};

/// Whether no other invocation can touch what an access does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ThreadLocal(pub bool);

impl Attribute for ThreadLocal {
    const OPTIMISTIC: Self = ThreadLocal(true);
    const PESSIMISTIC: Self = ThreadLocal(false);

    fn derive(solver: &mut Solver, site: Site) -> Self {
        let region = Location::of(solver.program.function(site), site.value).map(|at| at.region);
        let alone = solver.program.module.workgroup_size == [1; 3];
        ThreadLocal(region == Some(Region::Private) || region == Some(Region::Workgroup) && alone)
    }
}
