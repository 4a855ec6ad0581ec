//! Makes a clause of each run of vector loads that are likely to share cache lines, so that other waves' accesses do
//! not come between them.

use gcnc_isa::{Format, Hazards, Inst, Operand, Target, Traits};

use super::program::Program;
use super::uses::nsa_dwords;

/// What the loads of a clause have in common: the format, whether they sample, and the descriptor.
type Family = (Format, bool, Operand);

#[inline]
fn family(inst: &Inst, target: &Target) -> Option<Family> {
    let format = inst.opcode.format();
    let descriptor = match format {
        Format::Mimg if target.hazards.contains(Hazards::NSA_IN_CLAUSE) && nsa_dwords(inst) > 0 => return None,
        Format::Mimg => inst.sources[1],
        Format::Mubuf | Format::Mtbuf => inst.sources[2],
        Format::Global | Format::Scratch => Operand::Off,
        _ => return None,
    };
    // Whether it counts as a sample differs between generations.
    let is_load = inst.defs[0] != Operand::Off
        && !inst.opcode.is(Traits::ATOMIC)
        && inst.opcode != gcnc_isa::Opcode::ImageMsaaLoad;
    is_load.then_some((format, inst.opcode.is(Traits::SAMPLES), descriptor))
}

/// Notes the clauses.
pub fn form(program: &mut Program, target: &Target) {
    for block in 0..program.blocks() {
        let std::ops::Range { mut start, end } = program.block(block);
        while start < end {
            let Some(first) = family(&program.insts[start], target) else {
                start += 1;
                continue;
            };
            let joins = |&at: &usize| program.notes[at].is_empty() && family(&program.insts[at], target) == Some(first);
            let more = (start + 1..end.min(start + usize::from(target.longest_clause))).take_while(joins).count();
            program.notes[start].clause = more as u8;
            start += 1 + more;
        }
    }
}
