//! The vector unit: feeds each active lane's operands to the arithmetic, and moves values between lanes.

use gcnc_isa::{Inst, Kind, Opcode, Operand};

use crate::alu::Operation;
use crate::fault::{Cause, Result};
use crate::value::{Value, ones};
use crate::wave::Wave;

/// The bits in an operand.
pub fn width(kind: Kind) -> u32 {
    match kind {
        Kind::B16 | Kind::F16 => 16,
        Kind::B64 | Kind::F64 => 64,
        _ => 32,
    }
}

pub fn arithmetic(wave: &mut Wave, inst: &Inst, operation: &Operation) -> Result<()> {
    let exec = wave.exec()?;
    let kinds = inst.opcode.defs();
    // All lanes read before any writes, since a lane may read another's register.
    let mut results = [Value::ZERO; 64];
    let mut mask = Value::ZERO;
    for lane in wave.active_lanes()? {
        let mut operands = [0, 1, 2].map(|index| operand(wave, inst, index, lane, exec));
        match inst.opcode {
            Opcode::VFmacF32 => operands[2] = wave.read(inst.defs[0], lane),
            Opcode::VMbcntLoU32B32 => operands[0] = operands[0].low(lane.min(32) as u32),
            Opcode::VMbcntHiU32B32 => operands[0] = operands[0].low(lane.saturating_sub(32) as u32),
            _ => {}
        }
        let mut result = operation.apply(operands, wave.float_mode);
        if inst.mods.has(gcnc_isa::Flags::CLAMP) {
            result = operation.clamp(operands, result, wave.float_mode).ok_or(Cause::Unsupported("this clamp"))?;
        }
        let flag = match kinds {
            [Kind::Mask] => result,
            // The carry of the 64-bit multiply-adds is not modelled, so using it is a fault.
            [Kind::B64, _] => Value::POISON,
            [_, _] => operation.overflows(operands),
            _ => Value::ZERO,
        };
        mask = mask ^ flag.low(1).shifted_up(lane as u32);
        results[lane] = result;
    }
    for (&def, &kind) in inst.defs.iter().zip(kinds) {
        if kind == Kind::Mask {
            wave.write(def, 0, mask);
            continue;
        }
        // A 16-bit result leaves the register's high half alone.
        let kept = Value::new(!ones(width(kind)));
        for lane in wave.active_lanes()? {
            wave.write(def, lane, results[lane].low(width(kind)) | wave.read(def, lane) & kept);
        }
    }
    Ok(())
}

fn operand(wave: &Wave, inst: &Inst, index: usize, lane: usize, exec: u64) -> Value {
    let Some(&kind) = inst.opcode.sources().get(index) else { return Value::ZERO };
    let source = inst.sources[index];
    let value = match (source, inst.mods.extension) {
        _ if kind == Kind::Mask => return wave.read(source, 0).field(lane as u32, 1),
        (Operand::Literal(_) | Operand::Special(_), _) => source.constant(kind).map_or(Value::POISON, Value::new),
        (Operand::Const(bits), _) if kind == Kind::F64 && !(-16..=64).contains(&(bits as i32)) => {
            Value::new(bits).shifted_up(32)
        }
        (_, gcnc_isa::Extension::Dpp { control: gcnc_isa::Dpp::QuadPermute(pattern), .. }) if index == 0 => {
            let from = lane & !3 | usize::from(pattern) >> (2 * (lane & 3)) & 3;
            if exec >> from & 1 == 1 { wave.read(source, from) } else { Value::ZERO }
        }
        _ => wave.read(source, lane).low(width(kind)),
    };
    let sign = |flags: u8| Value::new(flags >> index & 1).shifted_up(width(kind) - 1);
    value & !sign(inst.mods.abs) ^ sign(inst.mods.neg)
}

/// Runs a vector instruction that is not arithmetic.
pub fn lane_transfer(wave: &mut Wave, inst: &Inst) -> Result<()> {
    let selected = |wave: &Wave| {
        let lane = wave.read(inst.sources[1], 0).low(wave.lanes.ilog2());
        lane.defined("a lane's number").map(|lane| lane as usize)
    };
    let (from, to) = match inst.opcode {
        Opcode::VReadfirstlaneB32 => (wave.active_lanes()?.next().unwrap_or(0), 0),
        Opcode::VReadlaneB32 => (selected(wave)?, 0),
        Opcode::VWritelaneB32 => (0, selected(wave)?),
        _ => return Err(Cause::Unsupported("this instruction")),
    };
    wave.write(inst.defs[0], to, wave.read(inst.sources[0], from));
    Ok(())
}
