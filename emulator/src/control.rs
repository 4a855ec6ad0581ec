//! The scalar instructions that are not arithmetic: branches, waits, barriers and hardware registers.

use gcnc_isa::{Features, Inst, Opcode, Operand, WaitCounts};

use crate::access::Spaces;
use crate::counters::Queue;
use crate::fault::{Cause, Result};
use crate::memory::Memory;
use crate::value::{Value, ones};
use crate::wave::{Status, Wave};

/// The bit of MODE that turns gfx9's VGPR indexing on.
pub const INDEXING: u32 = 1 << 27;

const MODE: u32 = 1;
const APERTURES: u32 = 15;
const FLAT_SCRATCH_LOW: u32 = 20;
const FLAT_SCRATCH_HIGH: u32 = 21;
const CYCLES: u32 = 29;
const CYCLES_HIGH: u32 = 30;
const REAL_TIME: i32 = 131;
const WORKGROUP_BARRIER: u16 = u16::MAX;

/// Runs the instruction. The wave's PC is already past it. `clock` counts the instructions that have run.
pub fn run(wave: &mut Wave, inst: &Inst, spaces: &mut Spaces, clock: u64) -> Result<()> {
    use Opcode::*;
    let (imm, def) = (inst.mods.imm, inst.defs[0]);
    let source = |wave: &Wave| wave.read(inst.sources[0], 0);
    let special = |wave: &Wave, code| wave.read(Operand::Special(code), 0);
    let here = Value::new(Memory::CODE + 4 * wave.pc as u64);
    match inst.opcode {
        SNop | SSetprio | SSleep | SDelayAlu | SWaitcntDepctr | SWaitBvhcnt | SInstPrefetch | SIcacheInv => {}
        SClause => wave.clause.begin(imm, wave.target)?,
        SEndpgm => wave.status = Status::Ended,
        STrap => return Err(Cause::Protocol("the shader trapped")),
        SCodeEnd => return Err(Cause::Protocol("the wave ran into the padding after the code")),
        SBarrier => {
            spaces.arrive(wave)?;
            leave_barrier(wave)?;
        }
        SBarrierSignal if source(wave).bits as u16 == WORKGROUP_BARRIER => spaces.arrive(wave)?,
        SBarrierWait if imm as u16 == WORKGROUP_BARRIER => leave_barrier(wave)?,
        SBarrierSignal | SBarrierWait => return Err(Cause::Unsupported("barriers other than the workgroup's")),
        SBranch => branch(wave, imm, Value::new(true))?,
        SCbranchScc0 => branch(wave, imm, !wave.scc)?,
        SCbranchScc1 => branch(wave, imm, wave.scc)?,
        SCbranchExecz => branch(wave, imm, special(wave, Operand::EXECZ))?,
        SCbranchExecnz => branch(wave, imm, !special(wave, Operand::EXECZ))?,
        SCbranchVccz => branch(wave, imm, special(wave, Operand::VCCZ))?,
        SCbranchVccnz => branch(wave, imm, !special(wave, Operand::VCCZ))?,
        SGetpcB64 => wave.write(def, 0, here),
        SCallB64 => {
            wave.write(def, 0, here);
            branch(wave, imm, Value::new(true))?;
        }
        SSetpcB64 | SSwappcB64 => {
            wave.pc = (source(wave).defined("a jump's target")?.wrapping_sub(Memory::CODE) / 4) as usize;
            wave.write(def, 0, here);
        }
        SRoundMode => wave.float_mode = wave.float_mode & !15 | imm as u32 & 15,
        SDenormMode => wave.float_mode = wave.float_mode & !0xf0 | (imm as u32 & 15) << 4,
        SSetregB32 | SSetregImm32B32 => set_register(wave, imm as u32, source(wave))?,
        SGetregB32 => {
            let (id, low, width) = register_field(imm as u32);
            wave.write(def, 0, register(wave, id, clock)?.field(low, width));
        }
        SSetGprIdxOn => {
            let m0 = Operand::Scalar(Operand::M0, 1);
            let rest = wave.read(m0, 0) & Value::new(!0xf0ffu32);
            wave.write(m0, 0, rest | source(wave).low(8) | Value::new((imm as u32 & 15) << 12));
            wave.float_mode |= INDEXING;
        }
        SSetGprIdxOff => wave.float_mode &= !INDEXING,
        SMemtime | SMemrealtime => wave.write(def, 0, Value::new(clock)),
        SSendmsgRtnB32 | SSendmsgRtnB64 if imm == REAL_TIME => wave.write(def, 0, Value::new(clock)),
        _ => wait(wave, inst)?,
    }
    Ok(())
}

fn branch(wave: &mut Wave, distance: i32, condition: Value) -> Result<()> {
    if condition.low(1).defined("a branch's condition")? == 1 {
        wave.pc = wave.pc.wrapping_add_signed(distance as isize);
    }
    Ok(())
}

/// Stops the wave until all of its workgroup have stopped too. A split barrier would let some go on sooner.
fn leave_barrier(wave: &mut Wave) -> Result<()> {
    wave.status = Status::AtBarrier;
    wave.progress.pass_barrier()
}

fn wait(wave: &mut Wave, inst: &Inst) -> Result<()> {
    use Opcode::*;
    let imm = inst.mods.imm as u64;
    let count = wave.read(inst.sources[0], 0).defined("a count to wait for")?.wrapping_add(imm) & 63;
    let counters = &mut wave.counters;
    let mut wait = |queues: &[Queue], count| queues.iter().for_each(|&queue| counters.wait(queue, count));
    match inst.opcode {
        SWaitcnt if wave.target.supports(Features::SPLIT_COUNTERS) => {
            return Err(Cause::Unsupported("s_waitcnt on a target with split counters"));
        }
        SWaitcnt => {
            let counts = WaitCounts::unpack(inst.mods.imm);
            wait(&[Queue::Load], counts.vm.into());
            wait(&[Queue::Lds, Queue::Scalar], counts.lgkm.into());
            counters.wait_for_exports(counts.exp.into());
        }
        SWaitcntVmcnt | SWaitLoadcnt => wait(&[Queue::Load], count),
        SWaitcntVscnt | SWaitStorecnt => wait(&[Queue::Store], count),
        SWaitcntLgkmcnt => wait(&[Queue::Lds, Queue::Scalar], count),
        SWaitcntExpcnt | SWaitExpcnt => counters.wait_for_exports(count & 7),
        SWaitSamplecnt => wait(&[Queue::Sample], count),
        SWaitDscnt => wait(&[Queue::Lds], count),
        SWaitKmcnt => wait(&[Queue::Scalar], count),
        SWaitLoadcntDscnt | SWaitStorecntDscnt => {
            wait(&[if inst.opcode == SWaitLoadcntDscnt { Queue::Load } else { Queue::Store }], imm >> 8 & 63);
            wait(&[Queue::Lds], count);
        }
        SWaitIdle => {
            wait(&[Queue::Load, Queue::Sample, Queue::Store, Queue::Lds, Queue::Scalar], 0);
            counters.wait_for_exports(0);
        }
        _ => return Err(Cause::Unsupported("this instruction")),
    }
    Ok(())
}

/// The register, lowest bit and width that `s_getreg` and `s_setreg` name.
fn register_field(imm: u32) -> (u32, u32, u32) {
    (imm & 63, imm >> 6 & 31, (imm >> 11 & 31) + 1)
}

fn has_scratch_registers(wave: &Wave) -> bool {
    wave.target.sgprs > Operand::FLAT_SCRATCH.into() && !wave.target.supports(Features::ARCHITECTED_SCRATCH)
}

fn register(wave: &Wave, id: u32, clock: u64) -> Result<Value> {
    Ok(match id {
        MODE => Value::new(wave.float_mode),
        APERTURES => Value::new(Memory::SHARED_APERTURE >> 32 | Memory::PRIVATE_APERTURE >> 48),
        FLAT_SCRATCH_LOW | FLAT_SCRATCH_HIGH if has_scratch_registers(wave) => wave.scratch.pointer[id as usize & 1],
        CYCLES => Value::new(clock).low(32),
        CYCLES_HIGH => Value::new(clock >> 32),
        _ => return Err(Cause::Unsupported("this hardware register")),
    })
}

fn set_register(wave: &mut Wave, imm: u32, value: Value) -> Result<()> {
    let (id, low, width) = register_field(imm);
    let new = (register(wave, id, 0)? & Value::new(!(ones(width) << low)) | value.low(width).shifted_up(low)).low(32);
    match id {
        MODE => wave.float_mode = new.defined("a mode")? as u32,
        FLAT_SCRATCH_LOW | FLAT_SCRATCH_HIGH => wave.scratch.pointer[id as usize & 1] = new,
        _ => return Err(Cause::Protocol("this hardware register is read-only")),
    }
    Ok(())
}

/// The plain instruction that a relative move stands for, or any vector instruction while gfx9's indexing is on.
pub fn index_registers(mut inst: Inst, wave: &Wave) -> Result<Inst> {
    use Opcode::*;
    let m0 = wave.read(Operand::Scalar(Operand::M0, 1), 0);
    // A bit for each of three operands and the result.
    let (opcode, moved, index) = match inst.opcode {
        SMovrelsB32 => (SMovB32, 1, m0),
        SMovrelsB64 => (SMovB64, 1, m0),
        SMovreldB32 => (SMovB32, 8, m0),
        SMovreldB64 => (SMovB64, 8, m0),
        VMovrelsB32 => (VMovB32, 1, m0),
        VMovreldB32 => (VMovB32, 8, m0),
        VMovrelsdB32 => (VMovB32, 9, m0),
        opcode => (opcode, m0.bits >> 12, m0.low(8)),
    };
    let index = index.defined("a register's index")?;
    let operands = inst.sources[..3].iter_mut().chain(&mut inst.defs[..1]).enumerate();
    for (_, operand) in operands.filter(|(bit, _)| moved >> bit & 1 == 1) {
        let (file, first, end) = match operand {
            Operand::Vector(first, _) => ('v', first, wave.target.vgprs),
            Operand::Scalar(first, _) if !opcode.is_valu() => ('s', first, wave.target.sgprs),
            _ => continue,
        };
        let number = usize::from(*first) + index as usize;
        *first = if number < end { number as u8 } else { return Err(Cause::Register(file, number)) };
    }
    Ok(Inst { opcode, ..inst })
}
