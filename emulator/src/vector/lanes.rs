//! Moves values between lanes.

use gcnc_isa::{Dpp, Extension, Features, Flags, Inst, Opcode, Operand};

use crate::fault::{Cause, Result};
use crate::value::Value;
use crate::wave::{MOST_LANES, Wave, set_bits};

/// What a lane gets as its first operand.
pub enum Fetch {
    Lane(usize),
    Zero,
    /// It writes no result.
    Nothing,
}

/// Where the lanes of an arithmetic instruction get their first operand.
pub struct Route {
    extension: Extension,
    flags: Flags,
    first_parameter: bool,
}

impl Route {
    pub fn of(inst: &Inst) -> Option<Route> {
        use Opcode::*;
        // A parameter load leaves P0, P10 and P20 in the first three lanes of each quad.
        let parameter = |lane: u8| (Extension::dpp(Dpp::QuadPermute(lane * 0x55)), Flags::FETCH_INACTIVE);
        let (extension, flags) = match (inst.opcode, inst.mods.extension) {
            (VInterpP10F32 | VInterpP10F16F32 | VInterpP10RtzF16F32, _) => parameter(1),
            (VInterpP2F32Inreg | VInterpP2F16F32 | VInterpP2RtzF16F32, _) => parameter(2),
            (_, Extension::None | Extension::Sdwa(_)) => return None,
            (_, extension @ Extension::Dpp8(_)) => (extension, inst.mods.flags | Flags::ZERO_FILL),
            (_, extension) => (extension, inst.mods.flags),
        };
        Some(Route {
            extension,
            flags,
            first_parameter: matches!(inst.opcode, VInterpP10F32 | VInterpP10F16F32 | VInterpP10RtzF16F32),
        })
    }

    /// Whether the third operand comes from the first lane of the quad.
    pub fn reads_first_parameter(&self) -> bool {
        self.first_parameter
    }

    pub fn fetch(&self, lane: usize, lanes: usize, exec: u64) -> Fetch {
        let from = match self.extension {
            Extension::Dpp { rows, banks, .. } if rows >> (lane / 16) & banks >> (lane / 4 % 4) & 1 == 0 => {
                return Fetch::Nothing;
            }
            Extension::Dpp { control, .. } => dpp_lane(control, lane, lanes),
            Extension::Dpp8(packed) => Some(lane & !7 | usize::from(Extension::dpp8_lanes(packed)[lane & 7])),
            _ => Some(lane),
        };
        fetch(from, exec, self.flags.contains(Flags::FETCH_INACTIVE), self.flags.contains(Flags::ZERO_FILL))
    }
}

fn fetch(from: Option<usize>, exec: u64, takes_inactive: bool, fills_zero: bool) -> Fetch {
    match from {
        Some(from) if takes_inactive || exec >> from & 1 == 1 => Fetch::Lane(from),
        _ if fills_zero => Fetch::Zero,
        _ => Fetch::Nothing,
    }
}

/// The lane that DPP reads, if it is in range.
fn dpp_lane(control: Dpp, lane: usize, lanes: usize) -> Option<usize> {
    let (row, column) = (lane & !15, lane & 15);
    Some(match control {
        Dpp::QuadPermute(pattern) => quad_lane(pattern.into(), lane),
        Dpp::RowShiftLeft(by) => row + Some(column + usize::from(by)).filter(|&column| column < 16)?,
        Dpp::RowShiftRight(by) => row + column.checked_sub(by.into())?,
        Dpp::RowRotateRight(by) => row + (column + 16 - usize::from(by)) % 16,
        Dpp::RowMirror => lane ^ 15,
        Dpp::RowHalfMirror => lane ^ 7,
        Dpp::RowShare(column) => row + usize::from(column),
        Dpp::RowXor(bits) => lane ^ usize::from(bits),
        Dpp::WaveShiftLeft => Some(lane + 1).filter(|&lane| lane < lanes)?,
        Dpp::WaveRotateLeft => (lane + 1) % lanes,
        Dpp::WaveShiftRight => lane.checked_sub(1)?,
        Dpp::WaveRotateRight => (lane + lanes - 1) % lanes,
        Dpp::RowBroadcast15 => row.checked_sub(1)?,
        Dpp::RowBroadcast31 => (lane & 32).checked_sub(1)?,
    })
}

fn quad_lane(pattern: usize, lane: usize) -> usize {
    lane & !3 | pattern >> (2 * (lane & 3)) & 3
}

/// The lane that `ds_swizzle_b32` reads.
fn swizzled_lane(pattern: usize, lane: usize) -> usize {
    let [and, or, xor] = [0, 5, 10].map(|low| pattern >> low & 31);
    let within = match pattern {
        0xe000.. => usize::from((lane as u8).reverse_bits() >> 3) >> and.count_ones() | lane & and,
        0xc000.. => lane & and | if xor & 1 == 0 { lane + or } else { lane + 32 - or } & !and,
        0x8000.. => quad_lane(pattern, lane),
        _ => (lane & and | or) ^ xor,
    };
    lane & 32 | within & 31
}

/// Whether [`transfer`] runs the instruction.
pub fn is_transfer(opcode: Opcode) -> bool {
    use Opcode::*;
    matches!(opcode, VNop | VSwapB32 | VSwapB16 | DsSwizzleB32 | DsPermuteB32 | DsBpermuteB32)
        || opcode.mnemonic().contains("lane")
}

/// Runs an instruction that only moves values.
pub fn transfer(wave: &mut Wave, inst: &Inst) -> Result<()> {
    use Opcode::*;
    let ([first, second, third, _], def, mods) = (inst.sources, inst.defs[0], &inst.mods);
    let selected =
        |wave: &Wave| Ok::<_, Cause>(wave.read(second, 0).low(wave.lanes.ilog2()).defined("a lane's number")? as usize);
    match inst.opcode {
        VNop => {}
        VPermlane64B32 if wave.lanes == 32 => {}
        VReadfirstlaneB32 => wave.write(def, 0, wave.read(first, wave.active_lanes()?.next().unwrap_or(0))),
        VReadlaneB32 => wave.write(def, 0, wave.read(first, selected(wave)?)),
        VWritelaneB32 => wave.write(def, selected(wave)?, wave.read(first, 0)),
        VSwapB32 | VSwapB16 => swap(wave, inst)?,
        VPermlane64B32 => gather(wave, def, first, |_, lane, _| (Fetch::Lane(lane ^ 32), Value::ZERO))?,
        VPermlane16B32 | VPermlanex16B32 => {
            let columns = wave.read(second, 0).low(32) ^ wave.read(third, 0).shifted_up(32);
            let (columns, other_row) =
                (columns.defined("a lane's number")?, usize::from(inst.opcode == VPermlanex16B32));
            gather(wave, def, first, |_, lane, exec| {
                let from = (lane & !15) ^ other_row << 4 | (columns >> (4 * (lane & 15))) as usize & 15;
                (fetch(Some(from), exec, mods.op_sel & 1 != 0, mods.op_sel & 2 != 0), Value::ZERO)
            })?;
        }
        DsSwizzleB32 => gather(wave, def, first, |_, lane, exec| {
            (fetch(Some(swizzled_lane(mods.imm as usize, lane)), exec, false, true), Value::ZERO)
        })?,
        DsBpermuteB32 => gather(wave, def, second, |wave, lane, exec| {
            let (from, index) = addressed_lane(wave, inst, lane);
            (fetch(Some(from), exec, false, true), index)
        })?,
        _ => scatter(wave, inst)?,
    }
    Ok(())
}

/// The lane that a permutation's address names, and the bits that say so.
fn addressed_lane(wave: &Wave, inst: &Inst, lane: usize) -> (usize, Value) {
    let span = if wave.target.supports(Features::WAVE_WIDE_PERMUTE) { wave.lanes } else { 32 };
    let address = wave.read(inst.sources[0], lane);
    let index = Value::carried(address.bits + inst.mods.imm as u64, &[address]).field(2, span.ilog2());
    (lane & !(span - 1) | index.bits as usize, index)
}

/// `choose` gives each lane's fetch, and a value whose poison makes the result undefined.
fn gather(
    wave: &mut Wave,
    to: Operand,
    from: Operand,
    choose: impl Fn(&Wave, usize, u64) -> (Fetch, Value),
) -> Result<()> {
    let exec = wave.exec()?;
    let mut values = [Value::ZERO; MOST_LANES];
    for lane in set_bits(exec) {
        let (fetch, control) = choose(wave, lane, exec);
        let value = match fetch {
            Fetch::Lane(other) => wave.read(from, other),
            Fetch::Zero => Value::ZERO,
            Fetch::Nothing => wave.read(to, lane),
        };
        values[lane] = value.steered_by(&[control]);
    }
    set_bits(exec).for_each(|lane| wave.write(to, lane, values[lane]));
    Ok(())
}

/// Where several lanes send to one, the highest wins.
fn scatter(wave: &mut Wave, inst: &Inst) -> Result<()> {
    let mut values = [Value::ZERO; MOST_LANES];
    for lane in wave.active_lanes()? {
        let (to, index) = addressed_lane(wave, inst, lane);
        index.defined("a lane's number")?;
        values[to] = wave.read(inst.sources[1], lane);
    }
    wave.active_lanes()?.for_each(|lane| wave.write(inst.defs[0], lane, values[lane]));
    Ok(())
}

fn swap(wave: &mut Wave, inst: &Inst) -> Result<()> {
    let width = if inst.opcode == Opcode::VSwapB16 { 16 } else { 32 };
    let places = [(inst.defs[0], 3), (inst.sources[0], 0)]
        .map(|(operand, bit)| (operand, 16 * u32::from(inst.mods.op_sel >> bit & 1)));
    for lane in wave.active_lanes()? {
        let [a, b] = places.map(|(operand, low)| wave.read(operand, lane).field(low, width));
        for ((operand, low), value) in places.into_iter().zip([b, a]) {
            let rest = wave.read(operand, lane).moved(|bits| bits & !(crate::value::ones(width) << low));
            wave.write(operand, lane, rest ^ value.shifted_up(low));
        }
    }
    Ok(())
}
