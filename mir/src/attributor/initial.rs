//! What memory holds when a shader starts.

use super::{Attribute, Site, Solver};
use crate::attr::{Access, Space};

/// What a load finds where the shader has stored nothing. A variable's initialiser is a store like any other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Initial {
    /// Any value will do.
    Undefined,
    /// What the application or another stage has put there.
    Given,
}

impl Attribute for Initial {
    const OPTIMISTIC: Self = Initial::Undefined;
    const PESSIMISTIC: Self = Initial::Given;

    fn derive(solver: &mut Solver, site: Site) -> Self {
        match Access::from(solver.program.inst(site).imm).space {
            Space::Private => Initial::Undefined,
            Space::Workgroup if solver.program.module.workgroup_size[0] != 0 => Initial::Undefined,
            _ => Initial::Given,
        }
    }
}
