//! Reads the trip count off a loop that counts in an SGPR, so that it costs what its unrolled form does.

use std::ops::RangeInclusive;

use gcnc_isa::Opcode::{self, *};
use gcnc_isa::{Decoded, Inst, Operand};

/// No compiler unrolls a loop that is longer, so those keep the usual guess.
const MOST_TRIPS: u32 = 32;
/// How far before a loop its counter is looked for.
const LOOK_BACK: usize = 512;

fn holds(compare: Opcode, a: u32, b: u32) -> Option<bool> {
    let (x, y) = (a as i32, b as i32);
    Some(match compare {
        SCmpEqU32 | SCmpEqI32 => a == b,
        SCmpLgU32 | SCmpLgI32 => a != b,
        SCmpLtU32 => a < b,
        SCmpLeU32 => a <= b,
        SCmpGtU32 => a > b,
        SCmpGeU32 => a >= b,
        SCmpLtI32 => x < y,
        SCmpLeI32 => x <= y,
        SCmpGtI32 => x > y,
        SCmpGeI32 => x >= y,
        _ => return None,
    })
}

fn writes(inst: &Inst, register: u8) -> bool {
    inst.defs
        .iter()
        .any(|&def| matches!(def, Operand::Scalar(first, count) if (first..first + count).contains(&register)))
}

/// How often a loop runs, if the branch at `exit` decides that. It leaves the loop when SCC is `leaves_on`.
pub fn trips(code: &[(usize, Decoded)], body: RangeInclusive<usize>, exit: usize, leaves_on: bool) -> Option<u32> {
    let inst = |index: usize| &code[index].1.inst;
    let head = *body.start();
    let test = (head..exit).rfind(|&index| inst(index).opcode.writes_scc())?;
    let (counter, register) = match inst(test).sources {
        [counter @ Operand::Scalar(register, 1), Operand::Const(_), ..]
        | [Operand::Const(_), counter @ Operand::Scalar(register, 1), ..] => (counter, register),
        _ => return None,
    };
    let mut updates = body.clone().filter(|&index| writes(inst(index), register));
    let update = updates.next().filter(|_| updates.next().is_none())?;
    let step = match (inst(update).opcode, inst(update).sources) {
        (SAddU32 | SAddI32, [from, Operand::Const(step), ..] | [Operand::Const(step), from, ..]) if from == counter => {
            step
        }
        _ => return None,
    };
    let start = inst((head.saturating_sub(LOOK_BACK)..head).rfind(|&index| writes(inst(index), register))?);
    let (SMovB32, Operand::Const(first)) = (start.opcode, start.sources[0]) else { return None };
    for passed in 0..=MOST_TRIPS {
        let value = first.wrapping_add(step.wrapping_mul(passed + u32::from(update < test)));
        let [a, b] =
            [0, 1].map(|side| if let Operand::Const(bound) = inst(test).sources[side] { bound } else { value });
        if holds(inst(test).opcode, a, b)? == leaves_on {
            // The last pass counts if most of the body comes before the exit.
            return Some(passed + u32::from(exit - head > body.end() - exit));
        }
    }
    None
}
