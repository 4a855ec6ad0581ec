//! Liveness of control flow: whether a block can run.

use super::{Attribute, Constant, Site, Solver};
use crate::{Block, Op};

/// Whether an instruction's block can run. Ask through [`Solver::runs`], which keeps one fact per block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reachable(pub bool);

impl Attribute for Reachable {
    const OPTIMISTIC: Self = Reachable(false);
    const PESSIMISTIC: Self = Reachable(true);

    fn derive(solver: &mut Solver, site: Site) -> Self {
        let (program, block) = (solver.program, solver.program.block(site));
        Reachable(match program.function(site)[block].preds[..] {
            [] => program.is_in_entry(site) || program.callers(site).any(|call| solver.runs(call)),
            ref preds => preds.iter().any(|&pred| solver.takes_edge(site, pred, block)),
        })
    }
}

impl Solver<'_> {
    /// Whether an instruction can run.
    pub fn runs(&mut self, site: Site) -> bool {
        let first = self.program.function(site)[self.program.block(site)].first();
        self.ask::<Reachable>(site.at(first)).0
    }

    /// Whether control can pass along an edge in a site's function.
    pub fn takes_edge(&mut self, site: Site, from: Block, to: Block) -> bool {
        let data = &self.program.function(site)[from];
        let end = site.at(data.terminator());
        if !self.runs(end) {
            return false;
        }
        self.program.inst(end).op != Op::Branch
            || match self.ask::<Constant>(self.program.arg(end, 0)) {
                Constant::Unknown => false,
                Constant::Bits(holds) => data.succs[usize::from(holds == 0)] == to,
                Constant::Varies => true,
            }
    }

    /// Visits the values that a phi, a parameter or a call's result can have, until `visit` returns false.
    pub fn incoming(&mut self, site: Site, mut visit: impl FnMut(&mut Self, Site) -> bool) {
        let (program, function) = (self.program, self.program.function(site));
        if program.inst(site).op != Op::Phi {
            let _ = program.across_calls(site).into_iter().all(|(value, via)| !self.runs(via) || visit(self, value));
            return;
        }
        let block = program.block(site);
        let mut edges = function.args(site.value).iter().zip(&function[block].preds);
        let _ = edges.all(|(&arg, &pred)| !self.takes_edge(site, pred, block) || visit(self, site.at(arg)));
    }
}
