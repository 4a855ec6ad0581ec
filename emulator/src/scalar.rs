//! The scalar unit: arithmetic and program control.

use gcnc_isa::{Format, Inst, Opcode, Operand, WaitCounts};

use crate::alu::Operation;
use crate::fault::{Cause, Result};
use crate::memory::Memory;
use crate::value::Value;
use crate::wave::{Status, Wave, length};

/// The operand of `s_setreg` that names all of `FLAT_SCR_LO`; the next one names `FLAT_SCR_HI`.
const FLAT_SCRATCH_LOW: u16 = 31 << 11 | 20;

pub fn arithmetic(wave: &mut Wave, inst: &Inst, operation: &Operation) {
    let read = |index: usize| {
        let kind = inst.opcode.sources().get(index);
        kind.map_or(Value::ZERO, |&kind| wave.read(inst.sources[index], 0).low(crate::vector::width(kind)))
    };
    let mut operands = [read(0), read(1), if inst.opcode.reads_scc() { wave.scc } else { Value::ZERO }];
    let width = 32 * length(inst.defs[0]) as u32;
    if inst.opcode.mnemonic().contains("saveexec") {
        let exec = Operand::Scalar(Operand::EXEC, length(inst.defs[0]) as u8);
        operands[1] = wave.read(exec, 0);
        let result = operation.apply(operands, 0).low(width);
        wave.write(inst.defs[0], 0, operands[1]);
        wave.write(exec, 0, result);
        wave.scc = result.is_nonzero();
        return;
    }
    let result = operation.apply(operands, 0);
    wave.write(inst.defs[0], 0, result);
    let [a, b, _] = operands.map(|operand| operation.from.integer(operand));
    wave.scc = match operation.stem.as_str() {
        _ if inst.opcode.format() == Format::Sopc => result,
        "add" | "addc" | "sub" | "subb" => operation.overflows(operands),
        "min" => Value::derived(a < b, &operands).low(1),
        "max" => Value::derived(a > b, &operands).low(1),
        "mov" | "cselect" | "mul" | "mul_hi" | "brev" | "bfm" | "sext" | "ff1" | "flbit" => return,
        "pack_ll" | "pack_lh" | "pack_hh" => return,
        _ => result.low(width).is_nonzero(),
    };
}

/// Runs a scalar instruction that is not arithmetic. The wave's PC is already past it.
pub fn control(wave: &mut Wave, inst: &Inst) -> Result<()> {
    use Opcode::*;
    let immediate = inst.mods.imm as u16;
    let any = |wave: &Wave, mask| wave.read(wave.mask(mask), 0).is_nonzero();
    match inst.opcode {
        SNop | SClause | SSetprio | SWaitcntDepctr | SWaitcntVscnt => {}
        SWaitcnt => wave.wait(WaitCounts::unpack(inst.mods.imm)),
        SEndpgm => wave.status = Status::Ended,
        SBarrier => wave.status = Status::AtBarrier,
        SBranch => branch(wave, immediate, Value::new(true))?,
        SCbranchScc0 => branch(wave, immediate, !wave.scc)?,
        SCbranchScc1 => branch(wave, immediate, wave.scc)?,
        SCbranchExecz => branch(wave, immediate, !any(wave, Operand::EXEC))?,
        SCbranchExecnz => branch(wave, immediate, any(wave, Operand::EXEC))?,
        SCbranchVccz => branch(wave, immediate, !any(wave, Operand::VCC))?,
        SCbranchVccnz => branch(wave, immediate, any(wave, Operand::VCC))?,
        SMovkI32 => wave.write(inst.defs[0], 0, Value::new(immediate).sign_extended(16)),
        SGetpcB64 => wave.write(inst.defs[0], 0, Value::new(Memory::CODE + 4 * wave.pc as u64)),
        SSetpcB64 => {
            let target = wave.read(inst.sources[0], 0).defined("a jump's target")?;
            wave.pc = (target.wrapping_sub(Memory::CODE) / 4) as usize;
        }
        SSetregB32 if immediate & !1 == FLAT_SCRATCH_LOW => {
            wave.flat_scratch[usize::from(immediate & 1)] = wave.read(inst.sources[0], 0);
        }
        _ => return Err(Cause::Unsupported("this instruction")),
    }
    Ok(())
}

fn branch(wave: &mut Wave, distance: u16, condition: Value) -> Result<()> {
    if condition.low(1).defined("a branch's condition")? == 1 {
        wave.pc = wave.pc.wrapping_add_signed((distance as i16).into());
    }
    Ok(())
}
