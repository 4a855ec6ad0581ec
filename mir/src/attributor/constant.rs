//! Constants, through phis, calls and memory.

use super::{Attribute, PotentialValues, Range, Site, Solver};
use crate::rules::evaluate;
use crate::{Op, Type};

/// Whether a value of up to 64 bits is always the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Constant {
    /// No value reaches it.
    Unknown,
    /// It is these bits.
    Bits(u64),
    /// It may be several.
    Varies,
}

impl Attribute for Constant {
    const OPTIMISTIC: Self = Constant::Unknown;
    const PESSIMISTIC: Self = Constant::Varies;

    fn derive(solver: &mut Solver, site: Site) -> Self {
        let inst = solver.program.inst(site);
        match inst.op {
            _ if inst.ty.bits() > 64 => Constant::Varies,
            Op::Const => Constant::Bits(inst.imm),
            Op::Phi | Op::Param | Op::CallResult => {
                let mut all = Constant::Unknown;
                solver.incoming(site, |solver, value| {
                    all = all.meet(solver.ask(value), 0);
                    all != Constant::Varies
                });
                all
            }
            _ if solver.program.loaded_part(site).is_some() => loaded(solver, site),
            Op::Eq | Op::Ne | Op::ULt | Op::ULe | Op::SLt | Op::SLe => compared(solver, site),
            Op::Select => match solver.ask(solver.program.arg(site, 0)) {
                Constant::Bits(holds) => solver.ask(solver.program.arg(site, 1 + usize::from(holds == 0))),
                Constant::Varies => match solver.ask::<Constant>(solver.program.arg(site, 1)) {
                    Constant::Varies => Constant::Varies,
                    first => first.meet(solver.ask(solver.program.arg(site, 2)), 0),
                },
                unknown => unknown,
            },
            Op::And | Op::Or if inst.ty == Type::BOOL => {
                let decisive = Constant::Bits((inst.op == Op::Or).into());
                let both = [0, 1].map(|index| solver.ask::<Constant>(solver.program.arg(site, index)));
                [decisive, Constant::Unknown, Constant::Varies]
                    .into_iter()
                    .find(|fact| both.contains(fact))
                    .unwrap_or(both[0])
            }
            op if op.is_arithmetic() => computed(solver, site),
            _ => Constant::Varies,
        }
    }
}

fn computed(solver: &mut Solver, site: Site) -> Constant {
    let (function, inst) = (solver.program.function(site), solver.program.inst(site));
    let mut failure = Constant::Varies;
    let known = |arg| match solver.ask(site.at(arg)) {
        Constant::Bits(bits) => Some(bits),
        other => {
            failure = other;
            None
        }
    };
    let bits = evaluate(function, inst.op, inst.ty, function.args(site.value), inst.imm, known);
    bits.map_or(failure, |bits| Constant::Bits(bits & inst.ty.mask()))
}

fn loaded(solver: &mut Solver, site: Site) -> Constant {
    let values = solver.ask::<PotentialValues>(site);
    let Some(parts) = values.parts() else { return Constant::Varies };
    let all = parts.fold(Constant::Unknown, |all, part| match solver.ask(part.site) {
        Constant::Bits(bits) => all.meet(Constant::Bits(bits >> (32 * part.dword) & 0xffff_ffff), 0),
        other => all.meet(other, 0),
    });
    // Memory holds some value at first, which later stores may be made from and a branch must be able to use.
    if all == Constant::Unknown { Constant::Varies } else { all }
}

fn compared(solver: &mut Solver, site: Site) -> Constant {
    let operands = [0, 1].map(|index| solver.program.arg(site, index));
    if solver.program.inst(operands[0]).ty == Type::B64 {
        return computed(solver, site);
    }
    let [a, b] = operands.map(|operand| solver.range(operand));
    if a == Range::OPTIMISTIC || b == Range::OPTIMISTIC {
        return Constant::Unknown;
    }
    a.decides(solver.program.inst(site).op, b).map_or(Constant::Varies, |holds| Constant::Bits(holds.into()))
}
