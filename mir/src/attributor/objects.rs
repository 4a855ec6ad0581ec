//! The variables that an address can point into.

use super::{Attribute, Offsets, Site, Solver};
use crate::attr::Access;
use crate::memory::Location;

/// The objects that an access to workgroup or private memory can touch: a bit for each, by its number modulo 64.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UnderlyingObjects(pub u64);

impl Attribute for UnderlyingObjects {
    const OPTIMISTIC: Self = UnderlyingObjects(0);
    const PESSIMISTIC: Self = UnderlyingObjects(u64::MAX);

    fn meet(self, other: Self, _: u8) -> Self {
        UnderlyingObjects(self.0 | other.0)
    }

    fn derive(solver: &mut Solver, site: Site) -> Self {
        let (module, access) = (solver.program.module, Access::from(solver.program.inst(site).imm));
        if module.object(access).is_some() {
            return UnderlyingObjects(1 << (access.object % 64));
        }
        // An address from a variable pointer tells its objects by its range. Blocks that alias overlap each other.
        let offsets = solver.ask::<Offsets>(site);
        let reached = module.objects.iter().zip(1u32..).filter(|(object, _)| {
            let start = i64::from(object.start);
            object.space == access.space && offsets.first < start + i64::from(object.bytes) && start <= offsets.last
        });
        let objects = reached.fold(0, |set, (_, number)| set | 1 << (number % 64));
        let known = solver.spend(module.objects.len()) && (objects != 0 || offsets == Offsets::OPTIMISTIC);
        if known { UnderlyingObjects(objects) } else { UnderlyingObjects::PESSIMISTIC }
    }
}

impl Solver<'_> {
    /// Whether an access to workgroup or private memory can touch an object that another one does.
    pub fn shares_object(&mut self, (a, here): &(Site, Location), (b, there): &(Site, Location)) -> bool {
        let tagged = here.access.object != 0 && there.access.object != 0;
        here.may_share_object(there)
            && (tagged || self.ask::<UnderlyingObjects>(*a).0 & self.ask::<UnderlyingObjects>(*b).0 != 0)
    }

    /// Whether they can have a byte in common.
    pub fn may_overlap(&mut self, a: &(Site, Location), b: &(Site, Location)) -> bool {
        self.shares_object(a, b) && self.ask::<Offsets>(a.0).may_meet(a.1.bytes, self.ask(b.0), b.1.bytes)
    }
}
