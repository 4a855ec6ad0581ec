//! Reachability that avoids a set of instructions.

use rustc_hash::FxHashSet;

use super::{Site, Solver};
use crate::Op;
use crate::memory::Location;

/// An access to workgroup or private memory.
pub type Accessed = (Site, Location);

impl Solver<'_> {
    /// Whether a path from an instruction can come to an access that `wanted` takes, before any that `avoided` does.
    ///
    /// Where calls or the budget hide the answer, it is whether `wanted` takes any access at all.
    pub fn reaches(
        &mut self,
        from: Site,
        mut wanted: impl FnMut(&mut Self, &Accessed) -> bool,
        avoided: impl Fn(&Accessed) -> bool,
    ) -> bool {
        let (program, function) = (self.program, self.program.function(from));
        if function.has(Op::Call) || !program.is_in_entry(from) {
            return !self.spend(program.accesses().len())
                || program.accesses().iter().any(|access| wanted(self, access));
        }
        let (mut starts, mut seen) = (vec![from], FxHashSet::default());
        let mut skipped = Some(from);
        'paths: while let Some(start) = starts.pop() {
            let first = skipped.take();
            for access in program.accesses_from(start).iter().filter(|access| Some(access.0) != first) {
                if !self.spend(1) || wanted(self, access) {
                    return true;
                }
                if avoided(access) {
                    continue 'paths;
                }
            }
            let block = program.block(start);
            for &succ in &function[block].succs {
                if !self.spend(1) {
                    return true;
                }
                if self.takes_edge(from, block, succ) && seen.insert(succ) {
                    starts.push(from.at(function[succ].first()));
                }
            }
        }
        false
    }
}

/// Whether an access certainly replaces all that is at a location.
pub fn overwrites(op: Op, written: &Location, at: &Location) -> bool {
    op == Op::Store && written.base.is_none() && written.covers(at)
}
