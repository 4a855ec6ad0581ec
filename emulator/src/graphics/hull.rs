//! Launches the merged vertex and tessellation control stage, and tessellates its patches.

use gcnc_isa::Generation;

use super::subgroup::{Primitive, Source};
use super::tessellator::{Domain, Output, Spacing, Tessellator};
use crate::fault::Cause;
use crate::launch::{Error, Launch, NoUnits, RING_START, SUBGROUP_THREADS, Unit};
use crate::memory::Memory;
use crate::pipeline::registers::{
    HS_NUM_INPUT_CP, HS_NUM_OUTPUT_CP, LS_VGPR_COMP_CNT, MAX_TESS_LEVEL, NUM_PATCHES, TF_PARTITIONING, TF_TOPOLOGY,
    TF_TYPE,
};
use crate::pipeline::{HardwareStage, Pipeline};
use crate::texel::{UNDEFINED_DWORD, load_bits, poison};
use crate::value::Value;
use crate::wave::Wave;

const STAGE: HardwareStage = HardwareStage::Hull;

pub(super) struct Hull<'a> {
    unit: Unit<'a>,
    tessellator: Tessellator,
    /// The control points of an input patch and of an output patch.
    points: [usize; 2],
}

impl<'a> Hull<'a> {
    pub fn new(pipeline: &'a Pipeline, launch: &'a Launch) -> Result<Self, Error> {
        let (unit, registers) = (Unit::new(pipeline, STAGE, launch)?, &pipeline.registers);
        let domain = [Domain::Isolines, Domain::Triangle, Domain::Quad].get(registers.get(TF_TYPE) as usize).copied();
        let spacings = [Some(Spacing::Equal), None, Some(Spacing::FractionalOdd), Some(Spacing::FractionalEven)];
        let spacing = spacings.get(registers.get(TF_PARTITIONING) as usize).copied().flatten();
        let outputs = [Output::Points, Output::Lines, Output::Clockwise, Output::CounterClockwise];
        let output = outputs.get(registers.get(TF_TOPOLOGY) as usize).copied();
        let output = output.filter(|&output| {
            output == Output::Points || (output == Output::Lines) == (domain == Some(Domain::Isolines))
        });
        let (Some(domain), Some(spacing), Some(output)) = (domain, spacing, output) else {
            return Err(Error::Stage(STAGE, Cause::Unsupported("this VGT_TF_PARAM")));
        };
        let max_level = f32::from_bits(registers.get(MAX_TESS_LEVEL));
        STAGE.require(max_level >= 1.0, "VGT_HOS_MAX_TESS_LEVEL is not set")?;
        let points = [HS_NUM_INPUT_CP, HS_NUM_OUTPUT_CP].map(|field| registers.get(field) as usize);
        let threads = registers.get(NUM_PATCHES) as usize * points[0].max(points[1]);
        STAGE.require(
            points[1] > 0 && (1..=SUBGROUP_THREADS).contains(&threads),
            "a group must have from 1 to 256 threads",
        )?;
        Ok(Hull { unit, tessellator: Tessellator { domain, spacing, output, max_level }, points })
    }

    pub fn patches_per_group(&self) -> usize {
        self.unit.registers.get(NUM_PATCHES) as usize
    }

    /// Runs one group of patches, and gives the primitives that they are divided into.
    pub fn run(&mut self, patches: &[Primitive], memory: &mut Memory) -> Result<Vec<Primitive>, Error> {
        let rings = self.unit.rings;
        for ring in [&rings.factors, &rings.patches] {
            poison(memory, ring.clone()).map_err(STAGE.blame())?;
        }
        let mut waves = self.waves(patches)?;
        let mut hosts = vec![NoUnits; waves.len()];
        self.unit.run(&mut waves, &mut hosts, memory, [patches[0].id, 0, 0])?;
        let mut primitives = Vec::new();
        for (place, patch) in (0..).zip(patches) {
            let levels = self.levels(place, memory).map_err(STAGE.blame())?;
            let (outer, inner) = levels.split_at(self.tessellator.domain.levels()[0]);
            primitives.extend(self.tessellator.tessellate(outer, inner).into_iter().map(|points| Primitive {
                sources: points.into_iter().map(|point| Source::Domain { point, place, patch: patch.id }).collect(),
                id: patch.id,
            }));
        }
        Ok(primitives)
    }

    fn waves(&self, patches: &[Primitive]) -> Result<Vec<Wave>, Error> {
        let (unit, generation) = (&self.unit, self.unit.generation);
        let [vertices, invocations] = self.points.map(|points| points * patches.len());
        let count = vertices.max(invocations).div_ceil(unit.lanes());
        let wave = |index: usize| {
            let shares = unit.share(vertices, index) | unit.share(invocations, index) << 8;
            let info = shares | patches.len() << 16 | count << 24 | usize::from(index == 0) << 31;
            let own = if generation >= Generation::Gfx11 {
                Some(Value::new(index as u64))
            } else {
                unit.scratch_offset(index)
            };
            let ring = Value::new(RING_START);
            let system = [ring, Value::new(info as u64), ring, own.unwrap_or(UNDEFINED_DWORD)];
            unit.wave(index, unit.merged_sgprs(system), None)
        };
        let mut waves: Vec<Wave> = (0..count).map(wave).collect();
        for thread in 0..invocations {
            let (place, point) = (thread / self.points[1], thread % self.points[1]);
            let values = [patches[place].id, (place | point << 8) as u32].map(Value::new);
            unit.load_vgprs(&mut waves, thread, 0, &values)?;
        }
        let loaded = unit.registers.get(LS_VGPR_COMP_CNT) as usize + 1;
        for (thread, source) in patches.iter().flat_map(|patch| &patch.sources).enumerate() {
            let place = (generation < Generation::Gfx11).then_some(thread as u32);
            unit.load_vgprs(&mut waves, thread, 2, &source.vgprs(generation, [place, None])[..loaded])?;
        }
        Ok(waves)
    }

    /// A patch's levels in the factor ring, the outer ones first.
    fn levels(&self, place: u32, memory: &mut Memory) -> Result<Vec<f32>, Cause> {
        let [outer, inner] = self.tessellator.domain.levels();
        let start =
            self.unit.rings.factors.start + u64::from(RING_START) + u64::from(place) * 4 * (outer + inner) as u64;
        let mut levels: Vec<f32> = Vec::new();
        for index in 0..outer + inner {
            let [bits, poison] = load_bits(memory, start + 4 * index as u64, 4)?;
            let is_dropped = levels.iter().take(outer).any(|&level| level <= 0.0 || level.is_nan());
            if poison != 0 && !is_dropped {
                return Err(Cause::Poison("a tessellation factor"));
            }
            levels.push(f32::from_bits(bits as u32));
        }
        Ok(levels)
    }
}
