//! Uniformity that holds whatever control flow does.

use spirv::BuiltIn;

use super::{Attribute, Site, Solver};
use crate::Op;

/// Whether a value is the same for a whole workgroup, and in every iteration of any loop of its function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Uniform(pub bool);

impl Attribute for Uniform {
    const OPTIMISTIC: Self = Uniform(true);
    const PESSIMISTIC: Self = Uniform(false);

    fn derive(solver: &mut Solver, site: Site) -> Self {
        let (program, function, inst) = (solver.program, solver.program.function(site), solver.program.inst(site));
        let mut holds = |site| solver.ask::<Uniform>(site).0;
        Uniform(match inst.op {
            Op::Const | Op::Symbol => true,
            Op::Builtin => {
                matches!(BuiltIn::from_u32(inst.imm as u32), Some(BuiltIn::WorkgroupId | BuiltIn::NumWorkgroups))
            }
            Op::Param => program.across_calls(site).into_iter().all(|(argument, _)| holds(argument)),
            Op::CallResult => program.across_calls(site).into_iter().all(|(result, _)| holds(result)),
            op if op.is_arithmetic() || matches!(op, Op::Descriptor | Op::LoadPush | Op::Load) => {
                function.is_movable(site.value) && function.args(site.value).iter().all(|&arg| holds(site.at(arg)))
            }
            _ => false,
        })
    }
}
