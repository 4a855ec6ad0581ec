//! The pixel stage: a fragment shader's inputs.

use gcnc_isa::{Generation, Hazards};
use gcnc_linker::{Launch, PixelLaunch};
use gcnc_mir::attr::{Attribute, FormatAccess, Sampling, Varying, Width};
use gcnc_mir::{Builder, Inst, Op, Type, Value};
use gcnc_pipeline::{ColourState, GlobalEntry, Symbol, location};
use spirv::{BuiltIn, Capability};

use super::varyings::Route;
use super::{
    Context, Hooks, Inputs, Lowered, Lowering, Outputs, Shader, Unit, Usage, Varyings, bits, colour, field, glue, sgpr,
    vgpr,
};
use crate::Error;
use crate::capabilities::require;
use crate::expand::{FINE_X, derivative};

/// The bits of `SPI_PS_INPUT_ENA`. Weights without perspective follow the first three at [`LINEAR`].
mod input {
    pub const SAMPLE: u32 = 0;
    pub const CENTER: u32 = 1;
    pub const CENTROID: u32 = 2;
    pub const PULL_MODEL: u32 = 3;
    pub const LINEAR: u32 = 4;
    pub const POSITION: u32 = 8;
    pub const FRONT_FACE: u32 = 12;
    pub const ANCILLARY: u32 = 13;
    pub const COVERAGE: u32 = 14;
    /// The VGPRs that each loads.
    pub const WIDTHS: [u32; 16] = [2, 2, 2, 3, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1, 1, 1];
}

/// The built-ins that are the hardware's weights.
const WEIGHTS: [(BuiltIn, u32); 7] = [
    (BuiltIn::BaryCoordSmoothSampleAMD, input::SAMPLE),
    (BuiltIn::BaryCoordSmoothAMD, input::CENTER),
    (BuiltIn::BaryCoordSmoothCentroidAMD, input::CENTROID),
    (BuiltIn::BaryCoordPullModelAMD, input::PULL_MODEL),
    (BuiltIn::BaryCoordNoPerspSampleAMD, input::LINEAR + input::SAMPLE),
    (BuiltIn::BaryCoordNoPerspAMD, input::LINEAR + input::CENTER),
    (BuiltIn::BaryCoordNoPerspCentroidAMD, input::LINEAR + input::CENTROID),
];

struct Fragment<'a> {
    varyings: &'a Varyings,
    inputs: u32,
    /// Whether the shader runs for each sample, unless the linker decides.
    per_sample: Option<bool>,
    /// With and without perspective: quantities that are linear on the screen, each with its slopes along x and y.
    planes: [[Option<[Value; 3]>; 3]; 2],
    /// The pixel's depth, where the hardware's needs mending.
    depth: Option<Value>,
}

/// The input from which a varying's weights are taken or worked out.
fn weights_input(sampling: Sampling, linear: bool) -> u32 {
    let place = match sampling {
        Sampling::Sample => input::SAMPLE,
        Sampling::Centroid => input::CENTROID,
        Sampling::AtSample | Sampling::AtOffset if !linear => input::PULL_MODEL,
        _ => input::CENTER,
    };
    place + if linear { input::LINEAR } else { 0 }
}

fn needed_inputs(usage: &Usage, per_sample: Option<bool>) -> u32 {
    use Sampling::*;
    let mut inputs =
        (usage.components(BuiltIn::FragCoord) & 15 | usage.components(BuiltIn::SamplePosition) & 3) << input::POSITION;
    for (linear, sampling) in [false, true]
        .into_iter()
        .flat_map(|linear| [Center, Centroid, Sample, AtSample, AtOffset].map(|sampling| (linear, sampling)))
    {
        inputs |= (usage.samplings[usize::from(linear)] >> sampling as u32 & 1) << weights_input(sampling, linear);
    }
    let ancillary =
        [BuiltIn::SampleId, BuiltIn::Layer, BuiltIn::ShadingRateKHR].map(|builtin| (builtin, input::ANCILLARY));
    let others = [(BuiltIn::FrontFacing, input::FRONT_FACE), (BuiltIn::SampleMask, input::COVERAGE)];
    for (builtin, input) in WEIGHTS.into_iter().chain(ancillary).chain(others) {
        inputs |= u32::from(usage.reads(builtin)) << input;
    }
    if usage.reads(BuiltIn::SampleMask) && per_sample != Some(false) || usage.barycentrics {
        inputs |= 1 << input::ANCILLARY;
    }
    // The hardware hangs without any weights, and needs perspective ones for w.
    if inputs & 0xf == 0 && (inputs & 0x70 == 0 || inputs >> (input::POSITION + 3) & 1 != 0) {
        inputs |= 1 << input::CENTER;
    }
    inputs
}

pub fn lower(context: Context, shader: &Shader, varyings: &Varyings) -> Result<Lowered, Error> {
    let (mut modes, multisample) = (shader.interface.fragment, context.state.multisample);
    if modes.post_depth_coverage {
        require(Capability::SampleMaskPostDepthCoverage, context.generation(), 0)?;
    }
    let Usage { barycentrics, ordered_vertices, .. } = shader.usage;
    if barycentrics || ordered_vertices {
        require(Capability::FragmentBarycentricKHR, context.generation(), 0)?;
    }
    modes.per_sample |= multisample.sample_shading && !context.relocatable;
    let per_sample = (modes.per_sample || !context.relocatable).then_some(modes.per_sample);
    let mends_depth = shader.usage.components(BuiltIn::FragCoord) & 4 != 0
        && context.options.target.hazards.contains(Hazards::COARSE_DEPTH);
    let inputs = needed_inputs(&shader.usage, per_sample) | u32::from(mends_depth) << input::ANCILLARY;
    let mut fragment = Fragment { varyings, inputs, per_sample, planes: [[None; 3]; 2], depth: None };
    let mut unit = Unit::new(context, &[shader], 0)?;
    fragment.take_slopes(&mut unit.b, &shader.usage);
    fragment.depth = mends_depth.then(|| fragment.mended_depth(&mut unit.b));
    let outputs = unit.body(shader, &mut fragment)?;

    let mut launch = PixelLaunch {
        modes,
        provoking_vertices: barycentrics,
        ordered_vertices,
        inputs: fragment.inputs,
        parameters: varyings.parameters.clone(),
        discards: shader.module.entry().has(Op::Demote),
        writes_memory: shader.usage.writes_memory,
        ..PixelLaunch::default()
    };
    let falls_through = context.relocatable && context.state.colour.is_none();
    let export = falls_through.then(|| glue::leave_outputs(&mut unit.b, shader, &outputs));
    if !falls_through {
        let targets = context.state.colour.unwrap_or_else(|| ColourState::for_outputs(&shader.interface.outputs));
        let flags = [multisample.alpha_to_coverage, launch.discards];
        launch.exports = colour::export_all(&mut unit.b, context.options.target, &targets, flags, &outputs)?;
    }
    // The primitive mask follows the user SGPRs, and any provoking vertices follow that.
    let scratch_offset_sgpr = unit.resources.end_sgpr + 1 + u32::from(barycentrics);
    let inputs = Inputs {
        sgprs: scratch_offset_sgpr + 1,
        vgprs: fragment.register(16),
        falls_through,
        keeps_helpers: shader.interface.keeps_helpers,
        scratch_offset_sgpr,
        ..Inputs::default()
    };
    Ok(Lowered { export, ..unit.finish(inputs, 0, Launch::Pixel(launch)) })
}

impl Fragment<'_> {
    /// The first VGPR of an input.
    fn register(&self, input: u32) -> u32 {
        bits(u64::from(self.inputs) & ((1 << input) - 1)).map(|bit| input::WIDTHS[bit as usize]).sum()
    }

    fn read(&self, b: &mut Builder, input: u32, index: u32) -> Value {
        vgpr(b, self.register(input) + index)
    }

    fn ancillary(&self, b: &mut Builder, low: u32, width: u32) -> Value {
        let all = self.read(b, input::ANCILLARY, 0);
        field(b, all, low, width)
    }

    /// Derivatives need whole quads, so they are taken before any branch.
    fn take_slopes(&mut self, b: &mut Builder, usage: &Usage) {
        let moved = 1 << Sampling::AtSample as u32 | 1 << Sampling::AtOffset as u32;
        for linear in [false, true].into_iter().filter(|&linear| usage.samplings[usize::from(linear)] & moved != 0) {
            let input = weights_input(Sampling::AtOffset, linear);
            for index in 0..input::WIDTHS[input as usize] {
                let centre = self.read(b, input, index);
                self.planes[usize::from(linear)][index as usize] =
                    Some([centre, derivative(b, centre, 0), derivative(b, centre, 1)]);
            }
        }
    }

    /// At half the rate along x, the depth lacks a sixteenth of its slope.
    fn mended_depth(&self, b: &mut Builder) -> Value {
        let (depth, rate) = (self.read(b, input::POSITION + 2, 0), self.ancillary(b, 2, 2));
        let args = [derivative(b, depth, FINE_X), b.f32(1.0 / 16.0), depth];
        let (moved, is_halved) = (b.emit(Op::Fma, Type::B32, &args, 0), b.with(Op::Eq, rate, 1));
        b.select(is_halved, moved, depth)
    }

    /// The weights at an offset from the pixel's centre. With perspective, the planes are i/w, j/w and 1/w.
    fn weights_at(&self, b: &mut Builder, linear: bool, offset: [Value; 2]) -> Option<[Value; 2]> {
        let [i, j, divisor] = self.planes[usize::from(linear)].map(|plane| {
            let [centre, slopes @ ..] = plane?;
            Some(
                slopes
                    .into_iter()
                    .zip(offset)
                    .fold(centre, |sum, (slope, step)| b.emit(Op::Fma, Type::B32, &[slope, step, sum], 0)),
            )
        });
        let scale = divisor.map(|divisor| b.unary(Op::FRcp, divisor));
        Some([i?, j?].map(|weight| scale.map_or(weight, |scale| b.binary(Op::FMul, weight, scale))))
    }

    fn weights(&self, cx: &mut Lowering, varying: Varying, args: &[Value]) -> Option<[Value; 2]> {
        match (varying.sampling, args) {
            (Sampling::AtOffset, &[x, y]) => self.weights_at(cx.b, varying.linear, [x, y]),
            (Sampling::AtSample, &[sample]) => {
                let offset = sample_offset(cx, sample);
                self.weights_at(cx.b, varying.linear, offset)
            }
            (sampling, _) => Some([0, 1].map(|index| self.read(cx.b, weights_input(sampling, varying.linear), index))),
        }
    }

    /// The weight of one of the primitive's vertices. The hardware may have turned a triangle round, and has two bits
    /// per quad that say how far.
    fn barycentric(&self, cx: &mut Lowering, [i, j]: [Value; 2], vertex: u32) -> Value {
        let (b, vertex) = (&mut *cx.b, vertex as usize);
        let (both, one, zero) = (b.binary(Op::FAdd, i, j), b.f32(1.0), b.u32(0));
        let negated = b.unary(Op::FNeg, both);
        let rest = b.binary(Op::FAdd, one, negated);
        let (turns, lane) = (sgpr(b, cx.resources.end_sgpr + 1), b.lane());
        let quad = b.with(Op::LShr, lane, 2);
        let args = [turns, b.with(Op::Shl, quad, 1), b.u32(2)];
        let (turn, kind) = (b.emit(Op::UBfe, Type::B32, &args, 0), self.ancillary(b, 0, 2));
        let triangle = [rest, i, j];
        let cases = [
            (turn, 1, triangle[(vertex + 1) % 3]),
            (turn, 2, triangle[(vertex + 2) % 3]),
            (kind, 1, [rest, both, zero][vertex % 3]),
            (kind, 0, [one, zero, zero][vertex % 3]),
        ];
        cases.into_iter().fold(triangle[vertex % 3], |others, (field, value, weight)| {
            let holds = b.with(Op::Eq, field, value);
            b.select(holds, weight, others)
        })
    }

    fn coverage(&self, cx: &mut Lowering) -> Value {
        // The hardware gives the whole pixel's coverage even to a lane that stands for one sample.
        let covered = self.read(cx.b, input::COVERAGE, 0);
        if self.per_sample == Some(false) {
            return covered;
        }
        let (sample, one) = (self.ancillary(cx.b, 8, 4), cx.b.u32(1));
        let mut own = cx.b.binary(Op::Shl, one, sample);
        if self.per_sample.is_none() {
            let all = cx.symbol(Symbol::PerPixel);
            own = cx.b.binary(Op::Or, own, all);
        }
        cx.b.binary(Op::And, covered, own)
    }
}

/// A sample's offset from the pixel's centre.
fn sample_offset(cx: &mut Lowering, sample: Value) -> [Value; 2] {
    let multisample = cx.context.state.multisample;
    if multisample.samples == 1 && !cx.context.relocatable {
        return [cx.b.u32(0); 2];
    }
    let (samples, first) =
        (cx.state(Symbol::Samples, multisample.samples), cx.state(Symbol::SamplePattern, multisample.pattern));
    let last = cx.b.with(Op::Sub, samples, 1);
    let sample = cx.b.binary(Op::UMin, sample, last);
    let entry = cx.b.binary(Op::Add, sample, first);
    // The driver's descriptor counts entries, so only an indexed load is checked rightly on gfx9.
    let args = [cx.global_descriptor(GlobalEntry::SamplePositions), entry];
    let position =
        cx.b.emit(Op::VertexLoad, Type::B64, &args, FormatAccess { raw: true, ..FormatAccess::default() }.into());
    [0, 1].map(|axis| {
        let from_corner = cx.b.extract(position, axis);
        cx.b.with(Op::FAdd, from_corner, (-0.5f32).to_bits().into())
    })
}

impl Hooks for Fragment<'_> {
    fn builtin(&mut self, cx: &mut Lowering, builtin: BuiltIn, component: u32) -> Option<Value> {
        let generation = cx.context.generation();
        Some(match builtin {
            BuiltIn::FragCoord if let (2, Some(depth)) = (component, self.depth) => depth,
            BuiltIn::FragCoord if component < 4 => {
                let value = self.read(cx.b, input::POSITION + component, 0);
                if component == 3 { cx.b.unary(Op::FRcp, value) } else { value }
            }
            BuiltIn::SamplePosition if component < 2 => {
                let position = self.read(cx.b, input::POSITION + component, 0);
                cx.b.unary(Op::FFract, position)
            }
            BuiltIn::FrontFacing => {
                let face = self.read(cx.b, input::FRONT_FACE, 0);
                cx.b.with(Op::Ne, face, 0)
            }
            BuiltIn::SampleId => self.ancillary(cx.b, 8, 4),
            BuiltIn::SampleMask if component == 0 => self.coverage(cx),
            BuiltIn::SampleMask => cx.b.u32(0),
            BuiltIn::Layer => self.ancillary(cx.b, 16, if generation == Generation::Gfx9 { 11 } else { 13 }),
            BuiltIn::ShadingRateKHR if generation >= Generation::Gfx10_3 => {
                // Each axis has two bits that are 1 for half the rate.
                let [x, y] = [2, 4].map(|low| self.ancillary(cx.b, low, 2)).map(|rate| cx.b.with(Op::Eq, rate, 1));
                let [x, y] = [x, y].map(|halved| cx.b.resize(halved, Type::B32, false));
                super::scaled(cx.b, x, 4, y)
            }
            _ => {
                let input =
                    WEIGHTS.iter().find(|known| known.0 == builtin && component < input::WIDTHS[known.1 as usize])?.1;
                self.read(cx.b, input, component)
            }
        })
    }

    fn operation(
        &mut self,
        cx: &mut Lowering,
        inst: &Inst,
        args: &[Value],
        _: &mut Outputs,
    ) -> Result<Option<Value>, Error> {
        let (Op::LoadInput, varying) = (inst.op, Varying::from(inst.imm)) else { return Ok(None) };
        if varying.location == location::BARYCENTRIC {
            return Ok(self.weights(cx, varying, args).map(|weights| self.barycentric(cx, weights, varying.component)));
        }
        let (channel, high, width) = match self.varyings.route(varying) {
            Route::Constant(bits) => return Ok(Some(cx.b.u32(bits))),
            Route::Channel(channel) => (channel.into(), false, Width::Full),
            Route::Half { channel, high, width } => (channel.into(), high, width),
        };
        let primitives = sgpr(cx.b, cx.resources.end_sgpr);
        let at_vertex = |b: &mut Builder, vertex| {
            let whole =
                b.emit(Op::InterpFlat, Type::B32, &[primitives], Attribute { channel, vertex, high: false }.into());
            if width == Width::Full {
                return whole;
            }
            let bits = field(b, whole, 16 * u32::from(high), 16);
            if width == Width::Short {
                return bits;
            }
            let half = b.resize(bits, Type::B16, false);
            b.emit(Op::FConvert, Type::B32, &[half], 0)
        };
        let weights = match (varying.sampling, args) {
            (Sampling::AtVertex, &[vertex]) => {
                return Ok(Some((0..2).fold(at_vertex(cx.b, 2), |others, candidate| {
                    let (chosen, value) = (cx.b.with(Op::Eq, vertex, candidate.into()), at_vertex(cx.b, candidate));
                    cx.b.select(chosen, value, others)
                })));
            }
            _ if varying.flat => return Ok(Some(at_vertex(cx.b, 0))),
            _ => self.weights(cx, varying, args),
        };
        let ty = if width == Width::Full { Type::B32 } else { Type::B16 };
        Ok(weights.map(|[i, j]| {
            let value = cx.b.emit(Op::Interp, ty, &[i, j, primitives], Attribute { channel, vertex: 0, high }.into());
            cx.b.emit(Op::FConvert, Type::B32, &[value], 0)
        }))
    }
}
