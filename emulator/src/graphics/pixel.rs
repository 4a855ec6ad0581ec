//! Packs quads into pixel waves, runs the tests before and after them, and writes what survives.

use std::rc::Rc;

use gcnc_isa::Generation;

use super::depth::{Candidate, Verdict};
use super::fragment::{ExportFormat, Fragments};
use super::parameters::Parameters;
use super::raster::Shape;
use super::state::CompareOp;
use super::{ColorTarget, Draw, blend};
use crate::fault::Cause;
use crate::launch::{Error, Launch, Unit};
use crate::memory::Memory;
use crate::pipeline::registers::*;
use crate::pipeline::{HardwareStage, Pipeline};
use crate::texel::{UNDEFINED, UNDEFINED_DWORD, Vector, float};
use crate::value::Value;
use crate::wave::Wave;

const STAGE: HardwareStage = HardwareStage::Pixel;
/// The VGPRs of each bit of `SPI_PS_INPUT_ENA`.
const INPUT_WIDTHS: [usize; 16] = [2, 2, 2, 3, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1, 1, 1];
const PERSPECTIVE_INPUTS: u32 = 0xf;
const WEIGHT_INPUTS: u32 = 0x7f;
const POSITION_W_INPUT: u32 = 1 << 11;
/// The bit of the primitive mask that says that the centroids are not loaded, since they are the centres.
const CENTROIDS_ARE_CENTRES: u32 = 1 << 31;

/// What all of a primitive's pixels share.
pub(super) struct Face {
    pub parameters: Parameters,
    pub front: bool,
    pub corners: u32,
    pub layer: u32,
    pub viewport: super::state::Viewport,
}

/// Two by two pixels of a primitive.
#[derive(Clone)]
struct Quad {
    face: Rc<Face>,
    shape: Rc<Shape>,
    corner: [u32; 2],
    /// For each pixel, the samples that the primitive covers.
    covered: [u32; 4],
    /// Those that have not failed an early test.
    alive: [u32; 4],
    /// Those whose early test hung on an undefined value.
    doubtful: [u32; 4],
    /// The one sample that it is shaded for, if samples are shaded one by one.
    sample: Option<u32>,
}

impl Quad {
    fn position(&self, pixel: usize) -> [u32; 2] {
        [self.corner[0] + pixel as u32 % 2, self.corner[1] + pixel as u32 / 2]
    }

    /// The samples of a pixel that the shader's result goes to.
    fn shaded(&self, pixel: usize) -> u32 {
        self.alive[pixel] & self.sample.map_or(u32::MAX, |sample| 1 << sample)
    }

    /// A place in a pixel, given in sixteenths.
    fn place(&self, pixel: usize, within: [u8; 2]) -> [f64; 2] {
        [0, 1].map(|axis| f64::from(self.position(pixel)[axis]) + f64::from(within[axis]) / 16.0)
    }
}

fn samples(mask: u32) -> impl Iterator<Item = u32> {
    (0..u32::BITS - mask.leading_zeros()).filter(move |sample| mask >> sample & 1 == 1)
}

fn real(value: f64) -> Value {
    Value::new((value as f32).to_bits())
}

/// A colour attachment, the export that it takes, and the components that the export has.
type Route = (ColorTarget, usize, u32);

pub(super) struct Pixels<'a> {
    draw: &'a Draw<'a>,
    registers: &'a Registers,
    generation: Generation,
    /// Absent if the pipeline has no pixel shader, or need not run it.
    unit: Option<Unit<'a>>,
    formats: [ExportFormat; 9],
    routes: Vec<Route>,
    /// Whether pixels that will fail the tests are dropped before the shader, which the registers allow but do not ask.
    culls: bool,
    pending: Vec<Quad>,
    /// How many quads have been shaded.
    pub quads: u64,
}

impl<'a> Pixels<'a> {
    pub fn new(pipeline: &'a Pipeline, launch: &'a Launch, draw: &'a Draw<'a>) -> Result<Self, Error> {
        let (registers, generation) = (&pipeline.registers, pipeline.target.generation);
        let formats = ExportFormat::all(registers).map_err(STAGE.blame())?;
        // Exports are numbered without the attachments that the shader does not write.
        let masks = (0..8).map(|index| (draw.colors[index], registers.get(CB_SHADER_MASK.part(index))));
        let routes = masks.filter(|&(_, mask)| mask != 0).enumerate();
        let routes = routes.filter_map(|(export, (target, mask))| {
            Some((target.filter(|target| target.write_mask != 0)?, export, mask))
        });
        let routes: Vec<Route> = routes.collect();
        for (target, export, _) in &routes {
            STAGE.require(
                formats[*export] != ExportFormat::None,
                "CB_SHADER_MASK names an attachment that has no export",
            )?;
            STAGE.require(
                formats[*export].suits(target.level.texels.format.number()),
                "an export's format does not suit its attachment",
            )?;
        }
        let has_effect = !routes.is_empty() || draw.writes_depth_or_stencil();
        let runs = has_effect || registers.has(EXEC_ON_NOOP) || registers.has(EXEC_ON_HIER_FAIL);
        let unit =
            (runs && pipeline.shaders.contains_key(&STAGE)).then(|| Unit::new(pipeline, STAGE, launch)).transpose()?;
        if unit.is_some() {
            let (enabled, placed) = (registers.get(PS_INPUT_ENA), registers.get(PS_INPUT_ADDR));
            STAGE.require(enabled & !placed == 0, "SPI_PS_INPUT_ENA has an input that SPI_PS_INPUT_ADDR lacks")?;
            let needed = if enabled & POSITION_W_INPUT != 0 { PERSPECTIVE_INPUTS } else { WEIGHT_INPUTS };
            STAGE.require(enabled & needed != 0, "SPI_PS_INPUT_ENA lacks weights, on which the hardware hangs")?;
        }
        let culls = Self::may_cull(registers, draw);
        Ok(Pixels { draw, registers, generation, unit, formats, routes, culls, pending: Vec::new(), quads: 0 })
    }

    fn may_cull(registers: &Registers, draw: &Draw) -> bool {
        let failure_is_final = match (registers.get(CONSERVATIVE_Z_EXPORT), draw.depth_stencil.depth_test) {
            (_, None) => false,
            _ if !registers.has(Z_EXPORT_ENABLE) => true,
            (1, Some(CompareOp::Greater | CompareOp::GreaterOrEqual)) => true,
            (2, Some(CompareOp::Less | CompareOp::LessOrEqual)) => true,
            _ => false,
        };
        let allowed = registers.has(Z_ORDER) || !registers.has(EXEC_ON_HIER_FAIL);
        allowed && failure_is_final && draw.stencil_faces().is_none()
    }

    pub fn written_targets(&self) -> impl Iterator<Item = &ColorTarget> {
        self.routes.iter().map(|route| &route.0)
    }

    /// Takes a quad with the samples that a primitive covers in each pixel.
    pub fn add(
        &mut self,
        face: &Rc<Face>,
        shape: &Rc<Shape>,
        corner: [u32; 2],
        covered: [u32; 4],
        memory: &mut Memory,
    ) -> Result<(), Error> {
        // An early test must see what the quads before it have written.
        if self.pending.iter().any(|quad| quad.corner == corner) {
            self.flush(memory)?;
        }
        let alive = covered.map(|mask| mask & self.draw.multisample.mask);
        let mut quad =
            Quad { face: face.clone(), shape: shape.clone(), corner, covered, alive, doubtful: [0; 4], sample: None };
        self.test_early(&mut quad, memory).map_err(STAGE.blame())?;
        let Some(capacity) = self.unit.as_ref().map(|unit| unit.lanes() / 4) else { return Ok(()) };
        let any = quad.alive.iter().fold(0, |any, mask| any | mask);
        let per_sample = self.registers.has(PS_ITER_SAMPLE);
        for sample in samples(any).take(if per_sample { usize::MAX } else { 1 }) {
            self.pending.push(Quad { sample: per_sample.then_some(sample), ..quad.clone() });
            if self.pending.len() == capacity {
                self.flush(memory)?;
            }
        }
        Ok(())
    }

    fn candidate(&self, quad: &Quad, pixel: usize, sample: u32) -> Candidate {
        let ([x, y], within) = (quad.position(pixel), self.draw.multisample.locations()[sample as usize]);
        let depth = self.draw.clamp_depth(real(quad.shape.at(quad.place(pixel, within)).depth), &quad.face.viewport);
        Candidate { position: [x, y, quad.face.layer], sample, front: quad.face.front, depth, reference: None }
    }

    fn tests_first(&self) -> bool {
        self.unit.is_none() || self.registers.has(DEPTH_BEFORE_SHADER)
    }

    fn test_early(&self, quad: &mut Quad, memory: &mut Memory) -> Result<(), Cause> {
        let is_final = self.tests_first();
        for pixel in (0..4).filter(|_| is_final || self.culls) {
            let mut failed = 0;
            for sample in samples(quad.alive[pixel]) {
                match self.draw.test(memory, &self.candidate(quad, pixel, sample), is_final)? {
                    Verdict::Fail => failed |= 1 << sample,
                    Verdict::Unknown if is_final => quad.doubtful[pixel] |= 1 << sample,
                    _ => {}
                }
            }
            if is_final || failed == quad.alive[pixel] {
                quad.alive[pixel] &= !failed;
            }
        }
        Ok(())
    }

    /// Shades the quads that are waiting, as one wave.
    pub fn flush(&mut self, memory: &mut Memory) -> Result<(), Error> {
        let quads = std::mem::take(&mut self.pending);
        let Some(unit) = self.unit.as_ref().filter(|_| !quads.is_empty()) else { return Ok(()) };
        let lanes = || (0..4 * quads.len()).filter(|lane| quads[lane / 4].shaded(lane % 4) != 0);
        let launched = lanes().fold(0, |mask, lane| mask | 1 << lane);
        let starts = (1..quads.len()).filter(|&index| !Rc::ptr_eq(&quads[index - 1].face, &quads[index].face));
        let primitive_mask = starts.fold(unit.shader.lds_bytes as u32 & 0xffff, |mask, index| mask | 1 << (15 + index));
        let mut waves = self.launch(unit, &quads, launched, primitive_mask)?;
        let parameters = quads.iter().map(|quad| &quad.face.parameters).collect();
        let mut hosts = [Fragments::new(self.generation, self.formats, primitive_mask, parameters)];
        let [x, y] = quads[0].corner;
        self.unit
            .iter_mut()
            .try_for_each(|unit| unit.run(&mut waves, &mut hosts, memory, [x, y, quads[0].face.layer]))?;
        self.quads += quads.len() as u64;

        let survivors = hosts[0].survivors(launched).map_err(STAGE.blame())?;
        STAGE.require(
            survivors == launched || self.registers.has(KILL_ENABLE),
            "pixels are killed without KILL_ENABLE",
        )?;
        let mut lanes = lanes().filter(|lane| survivors >> lane & 1 == 1);
        lanes.try_for_each(|lane| self.write(&quads[lane / 4], lane, &hosts[0], memory)).map_err(STAGE.blame())
    }

    fn launch(&self, unit: &Unit, quads: &[Quad], launched: u64, primitive_mask: u32) -> Result<[Wave; 1], Error> {
        let (enabled, placed) = (self.registers.get(PS_INPUT_ENA), self.registers.get(PS_INPUT_ADDR));
        let whole = self.whole_pixel();
        let all_whole = quads.iter().all(|quad| quad.covered.iter().all(|&mask| mask == 0 || mask == whole));
        // A centroid input is the one after its centre's.
        let twins = enabled & enabled << 1 & (1 << 2 | 1 << 6);
        let skipped = if all_whole && !self.registers.has(BC_OPTIMIZE_DISABLE) { twins } else { 0 };
        let mask = Value::new(primitive_mask | if skipped != 0 { CENTROIDS_ARE_CENTRES } else { 0 });
        let count = self.registers.has(PS_WAVE_CNT_EN).then_some(UNDEFINED_DWORD);
        let provoking = self.registers.has(PS_LOAD_PROVOKING_VTX).then_some(Value::ZERO);
        let sgprs = unit.user_data().chain([mask]).chain(count).chain(provoking).chain(unit.scratch_offset(0));
        let mut waves = [unit.wave(0, sgprs, Some(launched))];
        let mut vgpr = 0;
        for input in (0..INPUT_WIDTHS.len()).filter(|input| placed >> input & 1 == 1) {
            for lane in (0..4 * quads.len()).filter(|_| (enabled & !skipped) >> input & 1 == 1) {
                unit.load_vgprs(
                    &mut waves,
                    lane,
                    vgpr,
                    &self.input(input, &quads[lane / 4], lane % 4)[..INPUT_WIDTHS[input]],
                )?;
            }
            vgpr += INPUT_WIDTHS[input];
        }
        Ok(waves)
    }

    /// The mask of all of a pixel's samples.
    fn whole_pixel(&self) -> u32 {
        (1 << self.draw.multisample.locations().len()) - 1
    }

    /// A pixel's VGPRs for a bit of `SPI_PS_INPUT_ENA`.
    fn input(&self, input: usize, quad: &Quad, pixel: usize) -> [Value; 3] {
        let (locations, covered) = (self.draw.multisample.locations(), quad.covered[pixel]);
        let centre = [8, 8];
        let sample = quad.sample.map_or(centre, |sample| locations[sample as usize]);
        let is_partial = covered != 0 && covered != self.whole_pixel();
        let centroid = if is_partial { locations[covered.trailing_zeros() as usize] } else { centre };
        let within = match input {
            0..=2 | 4..=6 => [sample, centre, centroid][input % 4],
            8..=11 => [centre, centroid, sample, centre][self.registers.get(POS_FLOAT_LOCATION) as usize],
            _ => centre,
        };
        let (place, none) = (quad.place(pixel, within), UNDEFINED_DWORD);
        let values = quad.shape.at(place);
        let ([i, j, inverse_w], [x, y]) = (values.perspective, quad.position(pixel));
        let only = match input {
            0..=2 => return [real(i / inverse_w), real(j / inverse_w), none],
            3 => return values.perspective.map(real),
            4..=6 => return [real(values.linear[0]), real(values.linear[1]), none],
            8 | 9 => real(place[input - 8]),
            10 => real(values.depth),
            11 => real(1.0 / inverse_w),
            12 if self.registers.has(FRONT_FACE_ALL_BITS) => Value::new(quad.face.front),
            12 => real(if quad.face.front { 1.0 } else { -1.0 }),
            13 => Value::new((quad.face.corners - 1) | quad.sample.unwrap_or(0) << 8 | quad.face.layer << 16),
            14 if quad.alive[pixel] == 0 || self.registers.has(PRE_SHADER_DEPTH_COVERAGE_ENABLE) => {
                Value::new(quad.alive[pixel])
            }
            14 => Value::new(covered & self.draw.multisample.mask),
            15 => Value::new(x | y << 16),
            _ => none,
        };
        [only, none, none]
    }

    /// The samples that a lane's exports keep.
    fn exported_mask(&self, fragments: &Fragments, lane: usize) -> Value {
        let [_, _, mask, depth_alpha] = fragments.depth(lane);
        let mask = if self.registers.has(MASK_EXPORT_ENABLE) { mask } else { Value::new(u32::MAX) };
        if !self.draw.multisample.alpha_to_coverage || self.registers.has(ALPHA_TO_MASK_DISABLE) {
            return mask;
        }
        let with_depth = self.generation >= Generation::Gfx11 && fragments.has_depth_export();
        let alpha = if with_depth { depth_alpha } else { fragments.color(0, lane)[3] };
        let count = (float(alpha).clamp(0.0, 1.0) * self.draw.multisample.samples as f32).round() as u32;
        mask & Value::derived((1u32 << count) - 1, &[alpha])
    }

    /// Tests and writes the samples of a lane that is not killed.
    fn write(&self, quad: &Quad, lane: usize, fragments: &Fragments, memory: &mut Memory) -> Result<(), Cause> {
        let (pixel, kept) = (lane % 4, self.exported_mask(fragments, lane));
        let [depth, reference, ..] = fragments.depth(lane);
        for sample in samples(quad.shaded(pixel) & (kept.bits | kept.poison) as u32) {
            let mut candidate = self.candidate(quad, pixel, sample);
            let mut in_doubt = (quad.doubtful[pixel] | kept.poison as u32) >> sample & 1 == 1;
            if !self.tests_first() {
                if self.registers.has(Z_EXPORT_ENABLE) {
                    candidate.depth = self.draw.clamp_depth(depth, &quad.face.viewport);
                }
                candidate.depth = if in_doubt { UNDEFINED_DWORD } else { candidate.depth };
                candidate.reference = self.registers.has(STENCIL_TEST_VAL_EXPORT_ENABLE).then_some(reference);
                match self.draw.test(memory, &candidate, true)? {
                    Verdict::Fail => continue,
                    verdict => in_doubt |= verdict == Verdict::Unknown,
                }
            }
            for (target, export, components) in &self.routes {
                let Some(address) = target.level.address(candidate.position, sample) else { continue };
                let exported = fragments.color(*export, lane);
                let present = |component: usize| components >> component & 1 == 1 && !in_doubt;
                let color: Vector =
                    std::array::from_fn(|index| if present(index) { exported[index] } else { UNDEFINED_DWORD });
                let second = if target.blend.is_some_and(|blend| blend.is_dual_source()) {
                    fragments.color(1, lane)
                } else {
                    UNDEFINED
                };
                blend::write(memory, address, target, self.draw, [color, second])?;
            }
        }
        Ok(())
    }
}
