//! Liveness of values: whether an instruction can matter to what the shader does.

use super::{Attribute, Constant, Effects, Part, PotentialCopies, PotentialValues, Site, Solver, Uniform};
use crate::attr::Access;
use crate::{Effect, Op};

/// The most instructions that are computed again in place of a load.
const MOST_REPEATED: u32 = 12;

/// Whether an instruction must stay.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Live(pub bool);

impl Attribute for Live {
    const OPTIMISTIC: Self = Live(false);
    const PESSIMISTIC: Self = Live(true);

    fn derive(solver: &mut Solver, site: Site) -> Self {
        let (program, inst) = (solver.program, solver.program.inst(site));
        if !solver.runs(site) {
            return Live(false);
        }
        let acts = match inst.op {
            Op::Store if Access::from(inst.imm).coherent => true,
            Op::Store | Op::Atomic => solver.ask::<PotentialCopies>(site).0,
            Op::Call => {
                let effects = solver.ask::<Effects>(Site::of_function(inst.imm as u32));
                !effects.is_read_only() || !effects.is_no_sync()
            }
            Op::CallResult if solver.ask::<Constant>(site) != Constant::Varies => return Live(false),
            _ if program.loaded_part(site).is_some() && solver.is_known_without_load(site) => return Live(false),
            op => matches!(op.effect(), Effect::Writes | Effect::Ends),
        };
        Live(acts || program.users(site).iter().any(|&user| !solver.spend(1) || solver.ask::<Live>(site.at(user)).0))
    }
}

impl Solver<'_> {
    fn is_known_without_load(&mut self, site: Site) -> bool {
        self.ask::<Constant>(site) != Constant::Varies || self.repeatable(site).is_some()
    }

    /// The one value that a load can give, if any invocation can compute it again in a few instructions.
    pub fn repeatable(&mut self, load: Site) -> Option<Part> {
        let part = self.ask::<PotentialValues>(load).only().filter(|part| part.site.function == load.function)?;
        let mut left = MOST_REPEATED;
        (self.is_small(part.site, &mut left) && self.ask::<Uniform>(part.site).0).then_some(part)
    }

    fn is_small(&self, site: Site, left: &mut u32) -> bool {
        let function = self.program.function(site);
        let op = function[site.value].op;
        if *left == 0
            || matches!(op, Op::Param | Op::CallResult)
            || op != Op::Const && !self.program.module.may_run_early(function, site.value)
            || op == Op::Load && !function.is_load_at_fixed_place(site.value)
        {
            return false;
        }
        *left -= u32::from(op != Op::Const);
        function.args(site.value).iter().all(|&arg| self.is_small(site.at(arg), left))
    }
}
