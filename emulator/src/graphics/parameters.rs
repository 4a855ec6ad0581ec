//! The parameters of a primitive as `SPI_PS_INPUT_CNTL` lays them out, and the instructions that read them.

use gcnc_isa::{Flags, Inst, Opcode, Operand};
use half::f16;

use super::vertex::Vertex;
use crate::alu::Operation;
use crate::fault::{Cause, Result};
use crate::pipeline::registers::*;
use crate::texel::{UNDEFINED, UNDEFINED_DWORD, Vector, derived_float, float};
use crate::value::Value;
use crate::wave::Wave;

/// The bit of `OFFSET` that asks for the default value or, with `FLAT_SHADE`, for each vertex's own.
const NO_PARAMETER: usize = 0x20;
const ONE: Value = Value { bits: 1f32.to_bits() as u64, poison: 0 };

/// The first vertex's value, and the differences to the second's and the third's: P0, P10 and P20.
type Triple = [Value; 3];

/// By attribute and channel.
#[derive(Clone, Debug)]
pub(super) struct Parameters(Vec<[Triple; 4]>);

impl Parameters {
    pub fn new(registers: &Registers, vertices: &[&Vertex], primitive: &[Vector]) -> Parameters {
        let of_vertices = registers.get(NUM_INTERP) as usize;
        let attribute = |index| {
            if index < of_vertices && !registers.has(INPUT_PRIM_ATTR.nth(index)) {
                return [0, 1, 2, 3].map(|channel| triple(registers, index, channel, vertices));
            }
            let own = primitive.get(registers.get(INPUT_OFFSET.nth(index)) as usize).unwrap_or(&UNDEFINED);
            own.map(|value| [value, Value::ZERO, Value::ZERO])
        };
        Parameters((0..(of_vertices + registers.get(NUM_PRIM_INTERP) as usize).min(32)).map(attribute).collect())
    }
}

fn triple(registers: &Registers, attribute: usize, channel: usize, vertices: &[&Vertex]) -> Triple {
    let field = |field: Field| registers.get(field.nth(attribute)) as usize;
    let constant = |value| [value, Value::ZERO, Value::ZERO];
    if vertices.len() == 1 && field(INPUT_PT_SPRITE_TEX) == 1 && registers.has(PNT_SPRITE_ENA) {
        // A point's weights are its sprite coordinates.
        match registers.get([PNT_SPRITE_OVRD_X, PNT_SPRITE_OVRD_Y, PNT_SPRITE_OVRD_Z, PNT_SPRITE_OVRD_W][channel]) {
            0 => return constant(Value::ZERO),
            1 => return constant(ONE),
            2 => return [Value::ZERO, ONE, Value::ZERO],
            3 => return [Value::ZERO, Value::ZERO, ONE],
            _ => {}
        }
    }
    let (offset, flat) = (field(INPUT_OFFSET), field(INPUT_FLAT_SHADE) == 1);
    let own = [0, 1, 2].map(|corner| {
        let vertex = vertices.get(corner).unwrap_or(&vertices[0]);
        vertex.parameters.get(offset % NO_PARAMETER).unwrap_or(&UNDEFINED)[channel]
    });
    let difference = |corner: usize| match corner < vertices.len() {
        false => Value::ZERO,
        true if field(INPUT_FP16_INTERP_MODE) == 0 => {
            derived_float(float(own[corner]) - float(own[0]), &[own[corner], own[0]])
        }
        true => {
            [(0, INPUT_ATTR0_VALID), (16, INPUT_ATTR1_VALID)].into_iter().fold(Value::ZERO, |both, (low, valid)| {
                let ends = [own[corner], own[0]].map(|value| value.field(low, 16));
                let difference = derived_half(half(ends[0]) - half(ends[1]), &ends);
                both | if field(valid) == 1 { difference } else { UNDEFINED_DWORD.low(16) }.shifted_up(low)
            })
        }
    };
    match (offset >= NO_PARAMETER, flat) {
        (true, true) => own,
        (true, false) => {
            let is_one = field(INPUT_DEFAULT_VAL) >> usize::from(channel < 3) & 1 == 1;
            constant(if is_one { ONE } else { Value::ZERO })
        }
        (false, true) => constant(own[0]),
        (false, false) => [own[0], difference(1), difference(2)],
    }
}

fn half(value: Value) -> f32 {
    f16::from_bits(value.bits as u16).to_f32()
}

fn derived_half(result: f32, inputs: &[Value]) -> Value {
    Value::derived(f16::from_f32(result).to_bits(), inputs).low(16)
}

/// Runs an instruction that reads parameters; `quads` has those of each quad of the wave.
pub(super) fn interpolate(wave: &mut Wave, inst: &Inst, quads: &[&Parameters]) -> Result<()> {
    let (attribute, channel) = (inst.mods.imm as usize >> 2 & 63, inst.mods.imm as usize & 3);
    if attribute >= quads[0].0.len() {
        return Err(Cause::Protocol("the attribute is beyond NUM_INTERP"));
    }
    let triple = |lane: usize| quads.get(lane / 4).map_or([UNDEFINED_DWORD; 3], |quad| quad.0[attribute][channel]);
    if inst.opcode == Opcode::LdsParamLoad {
        // It writes all of each quad that has an active lane.
        let exec = wave.exec()?;
        for lane in (0..wave.lanes).filter(|lane| exec >> (lane & !3) & 15 != 0) {
            wave.write(inst.defs[0], lane, triple(lane).get(lane % 4).copied().unwrap_or(UNDEFINED_DWORD));
        }
        return Ok(());
    }
    for lane in wave.active_lanes()? {
        let result = step(wave, inst, lane, triple(lane))?;
        wave.write(inst.defs[0], lane, result);
    }
    Ok(())
}

/// One lane's result of one step of interpolation.
fn step(wave: &Wave, inst: &Inst, lane: usize, [p0, p10, p20]: Triple) -> Result<Value> {
    let (weight, old) = (wave.read(inst.sources[0], lane), wave.read(inst.defs[0], lane));
    let fused = |slope: Value, start: Value| {
        derived_float(float(slope).mul_add(float(weight), float(start)), &[slope, weight, start])
    };
    let widened = |both: Value| {
        let one = both.field(16 * u32::from(inst.mods.flags.contains(Flags::HIGH_PARAMETER)), 16);
        derived_float(half(one), &[one])
    };
    Ok(match inst.opcode {
        _ if inst.mods.flags.contains(Flags::CLAMP) => return Err(Cause::Unsupported("a clamped interpolation")),
        Opcode::VInterpP1llF16 => fused(widened(p10), widened(p0)),
        Opcode::VInterpP2F16 => {
            let fma = Operation::parse("v_fma_mixlo_f16").ok_or(Cause::Undecodable)?;
            let operands = [widened(p20), weight, wave.read(inst.sources[1], lane), Value::ZERO];
            let (result, [low, high]) =
                (fma.apply(operands, wave.float_mode).low(16), [0, 16].map(|at| old.field(at, 16)));
            if inst.mods.op_sel & 8 == 0 { result | high.shifted_up(16) } else { low | result.shifted_up(16) }
        }
        Opcode::VInterpP1F32 => fused(p10, p0),
        Opcode::VInterpP2F32 => fused(p20, old),
        Opcode::VInterpMovF32 => match inst.sources[0] {
            Operand::Const(choice @ 0..3) => [p10, p20, p0][choice as usize],
            _ => return Err(Cause::Undecodable),
        },
        _ => return Err(Cause::Unsupported("this instruction")),
    })
}
