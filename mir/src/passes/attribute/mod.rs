//! Applies what the attributor finds.

mod barriers;
mod narrow;

use std::convert::Infallible;

use cranelift_entity::EntityRef;
use smallvec::SmallVec;

use super::PassError;
use crate::attributor::{Constant, Live, Part, Program, Site, Solver, Uniform};
use crate::rewrite::Copier;
use crate::{Builder, Function, Module, Op, Tuning, Type, Value};

/// What becomes of an instruction.
#[derive(Clone, Copy)]
enum Change {
    Constant(u64),
    /// It is one of its operands.
    Operand(usize),
    /// It is a value that is computed again here.
    Repeat(Part),
    Remove,
    /// It is another operation and immediate on the same operands.
    Become(Op, u64),
    /// It is what a function builds from its operation, type and operands.
    Build(fn(&mut Builder, Op, Type, &[Value]) -> Value),
}

pub fn run(module: &mut Module, tuning: &Tuning) -> Result<(), PassError> {
    let program = Program::new(module);
    let mut solver = Solver::new(&program);
    let mut changes: Vec<(Site, Change)> = Vec::new();
    for (code, function) in module.functions.iter().zip(0..) {
        // Most instructions are of these few kinds, for which there is nothing to find.
        let is_open =
            |op| !matches!(op, Op::Const | Op::FAdd | Op::FMul) && (op != Op::Extract || !module.objects.is_empty());
        for site in code.ops().filter(|&(_, op)| is_open(op)).map(|(value, _)| Site { function, value }) {
            changes.extend(decide(&mut solver, site).map(|change| (site, change)));
        }
    }
    barriers::decide(&mut solver, &mut changes);
    if solver.is_spent() {
        // A store may go only if the loads that it feeds are replaced, and the budget may have ended between the two.
        changes.retain(|(site, _)| {
            !matches!(program.inst(*site).op, Op::Store | Op::Atomic | Op::Call | Op::Barrier | Op::Fence)
        });
    }
    changes.sort_by_key(|change| change.0);
    for changes in changes.chunk_by(|a, b| a.0.function == b.0.function) {
        apply(&mut module.functions[changes[0].0.function as usize], changes, tuning);
    }
    Ok(())
}

fn decide(solver: &mut Solver, site: Site) -> Option<Change> {
    let (program, inst) = (solver.program, solver.program.inst(site));
    let constant = |solver: &mut Solver| {
        if let Constant::Bits(bits) = solver.get(site) { Some(Change::Constant(bits)) } else { None }
    };
    match inst.op {
        Op::Store | Op::Atomic if program.module.objects.is_empty() => None,
        Op::Store | Op::Atomic | Op::Call => (!solver.get::<Live>(site).0).then_some(Change::Remove),
        Op::CallResult => {
            constant(solver).or_else(|| (!solver.get::<Live>(program.arg(site, 0)).0).then_some(Change::Remove))
        }
        Op::Phi | Op::Param | Op::Eq | Op::Ne | Op::ULt | Op::ULe | Op::SLt | Op::SLe => constant(solver),
        Op::Load | Op::Extract => {
            program.loaded_part(site)?;
            constant(solver).or_else(|| solver.settle(|solver| solver.repeatable(site)).map(Change::Repeat))
        }
        Op::ReadFirst | Op::ReadLane | Op::Shuffle | Op::QuadPermute => {
            solver.get::<Uniform>(program.arg(site, 0)).0.then_some(Change::Operand(0))
        }
        _ => narrow::decide(solver, site),
    }
}

fn apply(function: &mut Function, changes: &[(Site, Change)], tuning: &Tuning) {
    for &(site, change) in changes {
        if let Change::Become(op, imm) = change {
            function.redefine(site.value, op, &SmallVec::<[Value; 4]>::from(function.args(site.value)), imm);
        }
    }
    if changes.iter().all(|change| matches!(change.1, Change::Become(..))) {
        return;
    }
    let (old, mut changes) = (&*function, changes.iter().peekable());
    let mut builder = Builder::for_copy(old, tuning);
    let mut copier = Copier::new(old, &mut builder);
    for block in old.blocks() {
        let reachable = copier.enter(block);
        let is_phi = |change: &&(Site, Change)| {
            change.0.value < old[block].first()
                || change.0.value < old[block].terminator() && old[change.0.value].op == Op::Phi
        };
        while let Some(&(site, change)) = changes.next_if(is_phi) {
            if let Change::Constant(bits) = change {
                copier.copies[site.value.index()] = copier.builder.constant(old[site.value].ty, bits);
            }
        }
        if reachable {
            let Ok(()) = copier.body(block, &mut |copier, value, args| {
                let change = changes.next_if(|change| change.0.value == value);
                Ok::<_, Infallible>(change.and_then(|change| change.1.build(copier.builder, old, value, args)))
            });
        }
        copier.leave(block);
    }
    let results = copier.results();
    *function = builder.finish_with(&results);
}

impl Change {
    fn build(self, builder: &mut Builder, old: &Function, value: Value, args: &[Value]) -> Option<Value> {
        let inst = &old[value];
        Some(match self {
            Change::Constant(bits) => builder.constant(inst.ty, bits),
            Change::Operand(index) => args[index],
            Change::Repeat(part) => {
                let whole = repeat(builder, old, part.site.value);
                if inst.ty.bits() < 32 { whole } else { builder.extract(whole, part.dword as usize) }
            }
            Change::Remove => builder.undef(inst.ty),
            Change::Build(build) => build(builder, inst.op, inst.ty, args),
            Change::Become(..) => return None,
        })
    }
}

fn repeat(builder: &mut Builder, old: &Function, value: Value) -> Value {
    let args: SmallVec<[Value; 4]> = old.args(value).iter().map(|&arg| repeat(builder, old, arg)).collect();
    builder.emit(old[value].op, old[value].ty, &args, old[value].imm)
}
