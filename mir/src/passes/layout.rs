//! Drops the variables in workgroup and private memory that nothing touches any more, and closes the gaps.

use super::{PassError, replaced};
use crate::attr::{Access, Space};
use crate::{Function, Module, Op, Tuning, Value};

/// The alignment that an object keeps, which is that of the widest access.
const ALIGNMENT: u32 = 16;

fn access(function: &Function, value: Value) -> Option<Access> {
    let access = Access::from(function[value].imm);
    let addressed = matches!(function[value].op, Op::Load | Op::Store | Op::Atomic);
    (addressed && matches!(access.space, Space::Workgroup | Space::Private)).then_some(access)
}

pub fn run(module: &mut Module, tuning: &Tuning) -> Result<(), PassError> {
    if module.objects.is_empty() {
        return Ok(());
    }
    // By space: whether some access may be to any of its objects.
    let (mut used, mut fixed) = (vec![false; module.objects.len()], [false; 4]);
    for function in &module.functions {
        for access in function.values().filter_map(|value| access(function, value)) {
            match module.object(access) {
                Some(_) => used[access.object as usize - 1] = true,
                None => fixed[access.space as usize] = true,
            }
        }
    }
    let mut order: Vec<usize> = (0..used.len()).filter(|&index| !fixed[module.objects[index].space as usize]).collect();
    order.sort_by_key(|&index| module.objects[index].start);
    let (mut ends, mut shifts) = ([0; 4], vec![0; used.len()]);
    for index in order {
        let object = &mut module.objects[index];
        if !used[index] {
            (object.start, object.bytes) = (0, 0);
            continue;
        }
        let end = &mut ends[object.space as usize];
        shifts[index] = object.start.saturating_sub(*end) / ALIGNMENT * ALIGNMENT;
        object.start -= shifts[index];
        *end = object.start.saturating_add(object.bytes).max(*end);
    }
    for function in module.functions.iter_mut().filter(|_| shifts.iter().any(|&shift| shift != 0)) {
        *function = replaced(function, tuning, |copier, value, args| {
            let shift = *shifts.get((access(function, value)?.object as usize).checked_sub(1)?)?;
            let mut args = smallvec::SmallVec::<[Value; 4]>::from_slice(args);
            args[0] = copier.builder.with(Op::Add, args[0], u64::from(shift).wrapping_neg());
            Some(copier.builder.emit(function[value].op, function[value].ty, &args, function[value].imm))
        });
    }
    Ok(())
}
