//! Inserts the fixed sequences that a target wants around certain instructions, before waits and hazards are known.

use gcnc_isa::{Format, Hazards, Inst, Opcode, Operand, Traits};

use super::Settings;
use super::program::{Program, control};
use super::uses::{Unit, nsa_dwords};

/// The message by which a wave gives its VGPRs back.
const DEALLOCATE_VGPRS: i32 = 3;
/// The number of the workgroup's barrier on gfx12.
const WORKGROUP_BARRIER: i32 = -1;
/// The priority that a wave keeps between its exports, where they need a drop in it.
const RAISED_PRIORITY: i32 = 2;

/// What a program has, so that steps with nothing to do need not look.
#[derive(Clone, Copy, Default)]
pub struct Contents {
    barrier: bool,
    permlane: bool,
    cmpx: bool,
    export: bool,
    scratch: bool,
    store: bool,
    /// An image instruction of four dwords or more, or `s_denorm_mode`.
    pub long_image_or_mode: bool,
}

impl Contents {
    /// Looks at every instruction.
    pub fn of(program: &Program) -> Contents {
        let mut has = Contents::default();
        for inst in &program.insts {
            match inst.opcode.format() {
                Format::Valu => {
                    has.cmpx |= inst.opcode.writes_exec();
                    has.permlane |= is_permlane(inst);
                }
                Format::Sopp => {
                    has.barrier |= inst.opcode == Opcode::SBarrier;
                    has.long_image_or_mode |= inst.opcode == Opcode::SDenormMode;
                }
                Format::Exp => has.export = true,
                Format::Scratch => has.scratch = true,
                Format::Mubuf | Format::Mtbuf | Format::Global | Format::Mimg => {
                    has.store |= inst.opcode.is(Traits::STORES);
                    has.long_image_or_mode |= nsa_dwords(inst) > 1;
                }
                _ => {}
            }
        }
        has
    }
}

fn is_permlane(inst: &Inst) -> bool {
    matches!(inst.opcode, Opcode::VPermlane16B32 | Opcode::VPermlanex16B32 | Opcode::VPermlane64B32)
}

/// Whether giving the VGPRs back while the last stores drain lets another wave start. The message also gives up
/// scratch, which a store may still be writing.
fn deallocation_pays(program: &Program, has: Contents, settings: &Settings) -> bool {
    let target = settings.target;
    if !target.has(Opcode::SDelayAlu) || !has.store || has.scratch || has.export {
        return false;
    }
    let end = |inst: &Inst| match inst.defs[0] {
        Operand::Vector(first, count) => u32::from(first) + u32::from(count),
        _ => 0,
    };
    let vgprs = program.insts.iter().map(end).max().unwrap_or(0);
    target.occupancy(settings.wave, vgprs, 0) < target.waves_per_simd
}

/// Rewrites the program, if anything in it calls for that.
pub fn insert(program: &mut Program, has: Contents, settings: &Settings) {
    let target = settings.target;
    let splits_barriers = has.barrier && !target.has(Opcode::SBarrier);
    let guards_permlanes =
        has.cmpx && (has.permlane || settings.falls_through) && target.hazards.contains(Hazards::CMPX_PERMLANE);
    let drops_priority = has.export && target.hazards.contains(Hazards::EXPORT_PRIORITY);
    let deallocates = deallocation_pays(program, has, settings);
    if !(splits_barriers || guards_permlanes || drops_priority || deallocates) {
        return;
    }
    let mut insts = Vec::with_capacity(program.insts.len() + 16);
    if drops_priority {
        insts.push(control(Opcode::SSetprio, RAISED_PRIORITY));
    }
    for block in 0..program.blocks() {
        let positions = program.block(block);
        if block > 0 {
            program.bounds[block] = insts.len() as u32;
        }
        let mut after_cmpx = block > 0;
        for at in positions.clone() {
            let inst = &program.insts[at];
            let ends_part = program.ends_part(at);
            if guards_permlanes && after_cmpx && (is_permlane(inst) || ends_part) {
                // gfx10 discards a `v_nop` too early for it to count.
                let register = if ends_part { Operand::Vector(0, 1) } else { inst.sources[0] };
                insts.push(Inst::new(Opcode::VMovB32, &[register], &[register]));
            }
            if inst.opcode.is_valu() && inst.opcode != Opcode::VNop {
                after_cmpx = inst.opcode.writes_exec();
            }
            match inst.opcode {
                Opcode::SBarrier if splits_barriers => insts.extend([
                    Inst {
                        tag: inst.tag,
                        ..Inst::new(Opcode::SBarrierSignal, &[], &[Operand::Const(WORKGROUP_BARRIER as u32)])
                    },
                    control(Opcode::SBarrierWait, WORKGROUP_BARRIER),
                ]),
                // The message is not safe straight after another instruction.
                Opcode::SEndpgm if deallocates => {
                    insts.extend([control(Opcode::SNop, 0), control(Opcode::SSendmsg, DEALLOCATE_VGPRS), *inst]);
                }
                _ => insts.push(*inst),
            }
            if drops_priority && inst.opcode == Opcode::Exp {
                let next = program.insts.get(at + 1);
                let run_goes_on = at + 1 < positions.end && next.is_some_and(|next| Unit::of(next) == Unit::Export);
                if !run_goes_on {
                    drop_priority(&mut insts, next.is_some_and(|next| next.opcode == Opcode::SEndpgm));
                }
            }
        }
    }
    let blocks = program.blocks();
    program.bounds[blocks] = insts.len() as u32;
    program.notes.resize(insts.len(), Default::default());
    program.insts = insts;
}

/// What must follow a run of exports on RDNA 3.5.
fn drop_priority(insts: &mut Vec<Inst>, ends_program: bool) {
    insts.push(control(Opcode::SSetprio, 0));
    if !ends_program {
        insts.push(Inst::new(Opcode::SWaitcntExpcnt, &[], &[Operand::Scalar(Operand::NULL, 1)]));
    }
    insts.extend([control(Opcode::SNop, 0); 2]);
    if !ends_program {
        insts.push(control(Opcode::SSetprio, RAISED_PRIORITY));
    }
}
