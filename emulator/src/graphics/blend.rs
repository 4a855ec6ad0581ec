//! The colour block: blends a fragment into an attachment.

use super::state::{Blend, BlendFactor, BlendOp, LogicOp};
use super::{ColorTarget, Draw};
use crate::fault::Result;
use crate::format::Number;
use crate::memory::Memory;
use crate::texel::{Select, Texels, Vector, derived_float, float, load_bits, store_bits};
use crate::value::{Value, ones};

const ALPHA: usize = 3;

/// Writes a fragment's first colour, which blending may weigh by its second, to the sample at an address.
pub(super) fn write(
    memory: &mut Memory,
    address: u64,
    target: &ColorTarget,
    draw: &Draw,
    colors: [Vector; 2],
) -> Result<()> {
    let texels = target.level.texels;
    let (size, number) = (texels.format.bytes(), texels.format.number());
    let old = load_bits(memory, address, size)?;
    let new = match (draw.logic_op, target.blend) {
        (Some(op), _) if !matches!(number, Number::Float | Number::Srgb) => logic(op, encode(texels, colors[0]), old),
        (None, Some(blend)) if !texels.format.is_integer() => {
            let constant = draw.blend_constants.map(|value| Value::new(value.to_bits()));
            let [source, second, constant] = [colors[0], colors[1], constant].map(|color| clamp(color, number));
            texels.encode(Inputs { source, second, constant, destination: texels.decode(old) }.blend(blend))
        }
        _ => encode(texels, colors[0]),
    };
    let written = texels.bits_of(target.write_mask);
    store_bits(memory, address, size, [0, 1].map(|plane| new[plane] & written | old[plane] & !written))
}

/// Unlike an image store, this cuts off the high bits of integers that do not fit.
fn encode(texels: Texels, mut color: Vector) -> [u128; 2] {
    for (value, select) in color.iter_mut().zip(texels.selects) {
        let Select::Field(field) = select else { continue };
        let width = texels.format.width(field.into());
        *value = match texels.format.number() {
            Number::Uint => *value & Value::new(ones(width)),
            Number::Sint => value.sign_extended(width).low(32),
            _ => *value,
        };
    }
    texels.encode(color)
}

fn clamp(color: Vector, number: Number) -> Vector {
    let least = match number {
        Number::Unorm | Number::Srgb => 0.0,
        Number::Snorm => -1.0,
        _ => return color,
    };
    color.map(|value| derived_float(if float(value).is_nan() { 0.0 } else { float(value).clamp(least, 1.0) }, &[value]))
}

fn logic(op: LogicOp, [source, source_poison]: [u128; 2], [old, old_poison]: [u128; 2]) -> [u128; 2] {
    // The value of an operation is its truth table.
    let table = op as u8;
    let terms = [source & old, source & !old, !source & old, !source & !old];
    let bits = (0..4).filter(|term| table >> term & 1 == 1).fold(0, |bits, term| bits | terms[term]);
    let (reads_source, reads_old) = (table & 3 != table >> 2, table & 5 != table >> 1 & 5);
    [bits, if reads_source { source_poison } else { 0 } | if reads_old { old_poison } else { 0 }]
}

struct Inputs {
    source: Vector,
    second: Vector,
    constant: Vector,
    destination: Vector,
}

impl Inputs {
    fn blend(&self, blend: Blend) -> Vector {
        std::array::from_fn(|component| {
            let equation = if component == ALPHA { blend.alpha } else { blend.color };
            let (source, destination) = (self.source[component], self.destination[component]);
            let weigh = |value: Value, factor| match self.factor(factor, component) {
                Value::ZERO => Value::ZERO,
                weight => derived_float(float(value) * float(weight), &[value, weight]),
            };
            let terms = match equation.op {
                BlendOp::Min | BlendOp::Max => [source, destination],
                _ => [weigh(source, equation.source), weigh(destination, equation.destination)],
            };
            let [a, b] = terms.map(float);
            let result = match equation.op {
                BlendOp::Add => a + b,
                BlendOp::Subtract => a - b,
                BlendOp::ReverseSubtract => b - a,
                BlendOp::Min => a.min(b),
                BlendOp::Max => a.max(b),
            };
            derived_float(result, &terms)
        })
    }

    fn factor(&self, factor: BlendFactor, component: usize) -> Value {
        use BlendFactor::*;
        let rest = |value: Value| derived_float(1.0 - float(value), &[value]);
        match factor {
            Zero => Value::ZERO,
            SrcColor => self.source[component],
            DstColor => self.destination[component],
            SrcAlpha => self.source[ALPHA],
            DstAlpha => self.destination[ALPHA],
            ConstantColor => self.constant[component],
            ConstantAlpha => self.constant[ALPHA],
            Src1Color => self.second[component],
            Src1Alpha => self.second[ALPHA],
            SrcAlphaSaturate if component == ALPHA => rest(Value::ZERO),
            SrcAlphaSaturate => {
                let limits = [self.source[ALPHA], rest(self.destination[ALPHA])];
                derived_float(float(limits[0]).min(float(limits[1])), &limits)
            }
            // Each of the others is one minus the factor before it.
            _ => rest(self.factor(BlendFactor::ALL[factor as usize - 1], component)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graphics::state::BlendEquation;

    #[test]
    fn logic_operations_follow_their_names() {
        let apply = |op| logic(op, [0b1100, 0], [0b1010, 0])[0] & 15;
        let ops = [LogicOp::And, LogicOp::AndReverse, LogicOp::Copy, LogicOp::NoOp, LogicOp::Xor, LogicOp::OrInverted];
        assert_eq!(ops.map(apply), [0b1000, 0b0100, 0b1100, 0b1010, 0b0110, 0b1011]);
        assert_eq!(logic(LogicOp::Copy, [0, 1], [0, 2])[1], 1);
    }

    #[test]
    fn a_translucent_colour_goes_over_the_old_one() {
        let vector = |color: [f32; 4]| color.map(|value| Value::new(value.to_bits()));
        let (source, destination) = (vector([1.0, 0.0, 0.5, 0.25]), vector([0.0, 1.0, 0.5, 1.0]));
        let color = BlendEquation {
            source: BlendFactor::SrcAlpha,
            destination: BlendFactor::OneMinusSrcAlpha,
            op: BlendOp::Add,
        };
        let inputs = Inputs { source, destination, second: [Value::POISON; 4], constant: [Value::POISON; 4] };
        assert_eq!(inputs.blend(Blend { color, alpha: BlendEquation::default() }), vector([0.25, 0.75, 0.5, 0.25]));
    }
}
