//! A fact that gcnc's attributor solves, though it has never heard of it.

use gcnc::mir::Op;
use gcnc::mir::attributor::{Attribute, Site, Solver};

/// Whether an integer never has more than one bit set.
#[derive(Clone, Copy, PartialEq)]
pub struct OneBit(pub bool);

impl Attribute for OneBit {
    const OPTIMISTIC: Self = OneBit(true);
    const PESSIMISTIC: Self = OneBit(false);

    fn derive(solver: &mut Solver, site: Site) -> Self {
        let inst = solver.program.inst(site);
        let operands = solver.program.function(site).args(site.value);
        let mut holds = |&operand| solver.ask::<OneBit>(site.at(operand)).0;
        OneBit(match inst.op {
            Op::Const => inst.imm.count_ones() <= 1,
            Op::Shl | Op::LShr => holds(&operands[0]),
            Op::And => operands.iter().any(holds),
            Op::Phi | Op::Mul | Op::UMin | Op::UMax => operands.iter().all(holds),
            Op::Select => operands[1..].iter().all(holds),
            _ => false,
        })
    }
}
