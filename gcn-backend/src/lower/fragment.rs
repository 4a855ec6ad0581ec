//! A fragment shader's inputs and exports.

use gcnc_linker::{Launch, PixelLaunch};
use gcnc_mir::attr::{Access, Export, Sampling, Space, Varying};
use gcnc_mir::{Builder, Function, Op, Type, Value};
use gcnc_pipeline::{Interface, Numeric};
use spirv::BuiltIn;

use super::{Resources, StageAbi, Varyings, export, vgpr};
use crate::expand::with;

/// The VGPRs that each bit of `SPI_PS_INPUT_ENA` loads.
const INPUT_WIDTHS: [u32; 13] = [2, 2, 2, 3, 2, 2, 2, 1, 1, 1, 1, 1, 1];
const PERSPECTIVE_CENTER: u32 = 1;
const POSITION: u32 = 8;
const FRONT_FACE: u32 = 12;
const EXPORT_DEPTH: u32 = 8;
const EXPORT_NULL: u32 = 9;
const FORMAT_FP16_ABGR: u32 = 4;
const FORMAT_32_ABGR: u32 = 9;

pub struct Fragment<'a> {
    interface: &'a Interface,
    resources: &'a Resources<'a>,
    varyings: &'a Varyings,
    launch: PixelLaunch,
    colours: [[Option<Value>; 4]; 8],
    depth: Option<Value>,
}

/// The input with a varying's weights.
fn weights(varying: Varying) -> Option<u32> {
    let place =
        [Sampling::Sample, Sampling::Center, Sampling::Centroid].iter().position(|&place| place == varying.sampling)?;
    Some(place as u32 + 4 * u32::from(varying.linear))
}

fn builtin_input(builtin: BuiltIn, component: u32) -> Option<u32> {
    match builtin {
        BuiltIn::FragCoord if component < 4 => Some(POSITION + component),
        BuiltIn::FrontFacing => Some(FRONT_FACE),
        _ => None,
    }
}

impl<'a> Fragment<'a> {
    pub fn new(
        function: &Function,
        interface: &'a Interface,
        resources: &'a Resources<'a>,
        varyings: &'a Varyings,
    ) -> Self {
        let mut launch = PixelLaunch {
            flat_parameters: varyings.flat.clone(),
            early_tests: interface.early_fragment_tests,
            ..PixelLaunch::default()
        };
        for inst in function.values().map(|value| &function[value]) {
            let input = match inst.op {
                Op::LoadInput if !Varying::from(inst.imm).flat => weights(inst.imm.into()),
                Op::Builtin => BuiltIn::from_u32(inst.imm as u32)
                    .and_then(|builtin| builtin_input(builtin, (inst.imm >> 32) as u32)),
                _ => None,
            };
            launch.inputs |= input.map_or(0, |input| 1 << input);
            launch.discards |= inst.op == Op::Demote;
            launch.writes_memory |= inst.op == Op::ImageWrite
                || matches!(inst.op, Op::Store | Op::Atomic) && Access::from(inst.imm).space != Space::Private;
        }
        // The hardware hangs without any weights, and needs perspective ones for w.
        if launch.inputs & 0xf == 0 && (launch.inputs & 0x70 == 0 || launch.inputs >> (POSITION + 3) & 1 != 0) {
            launch.inputs |= 1 << PERSPECTIVE_CENTER;
        }
        Fragment { interface, resources, varyings, launch, colours: [[None; 4]; 8], depth: None }
    }

    /// The first VGPR of an input.
    fn register(&self, input: u32) -> u32 {
        (0..input).filter(|bit| self.launch.inputs >> bit & 1 != 0).map(|bit| INPUT_WIDTHS[bit as usize]).sum()
    }
}

impl StageAbi for Fragment<'_> {
    fn inputs(&self) -> (u32, u32) {
        (2, self.register(INPUT_WIDTHS.len() as u32))
    }

    fn builtin(&mut self, builder: &mut Builder, builtin: BuiltIn, component: u32) -> Option<Value> {
        let value = vgpr(builder, self.register(builtin_input(builtin, component)?));
        Some(match builtin {
            BuiltIn::FrontFacing => with(builder, Op::Ne, value, 0),
            _ if component == 3 => builder.unary(Op::FRcp, value),
            _ => value,
        })
    }

    fn input(&mut self, builder: &mut Builder, varying: Varying) -> Option<Value> {
        let (channel, primitives) = (self.varyings.channel(varying)? as u64, self.resources.system(builder, 0));
        if varying.flat {
            return Some(builder.emit(Op::InterpFlat, Type::B32, &[primitives], channel));
        }
        let first = self.register(weights(varying)?);
        let args = [vgpr(builder, first), vgpr(builder, first + 1), primitives];
        Some(builder.emit(Op::Interp, Type::B32, &args, channel))
    }

    fn output(&mut self, varying: Varying, value: Value) -> Option<()> {
        match varying {
            Varying { builtin: true, location, .. } if location == BuiltIn::FragDepth as u32 => {
                self.depth = Some(value)
            }
            Varying { builtin: false, index: 0, location, component, .. } => {
                *self.colours.get_mut(location as usize)?.get_mut(component as usize)? = Some(value);
            }
            _ => return None,
        }
        Some(())
    }

    fn end(&mut self, builder: &mut Builder) -> Launch {
        let mut exports = Vec::new();
        exports.extend(
            self.depth
                .map(|depth| (Export { target: EXPORT_DEPTH, ..Export::default() }, [Some(depth), None, None, None])),
        );
        let written = (0..).zip(self.colours).filter(|(_, colour)| *colour != [None; 4]);
        for (target, (location, mut channels)) in (0..).zip(written) {
            let compressed = self.interface.outputs.contains(&(location, Numeric::Float));
            self.launch.colour_formats[location as usize] = if compressed { FORMAT_FP16_ABGR } else { FORMAT_32_ABGR };
            if compressed {
                let [r, g, b, a] = channels.map(|channel| channel.unwrap_or_else(|| builder.undef(Type::B32)));
                channels = [
                    Some(builder.binary(Op::PackHalfRtz, r, g)),
                    Some(builder.binary(Op::PackHalfRtz, b, a)),
                    None,
                    None,
                ];
            }
            exports.push((Export { target, compressed, enable: 15, ..Export::default() }, channels));
        }
        if exports.is_empty() && self.launch.discards {
            exports.push((Export { target: EXPORT_NULL, ..Export::default() }, [None; 4]));
        }
        for (index, &(plain, channels)) in exports.iter().enumerate() {
            let last = index + 1 == exports.len();
            export(builder, Export { done: last, valid_mask: last, ..plain }, channels);
        }
        self.launch.writes_depth = self.depth.is_some();
        Launch::Pixel(self.launch.clone())
    }
}
