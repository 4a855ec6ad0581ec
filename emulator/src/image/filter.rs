//! Chooses levels and texels for a sample, and filters them.

use super::cube;
use super::descriptor::{Image, Shape};
use super::sampler::{Reduction, Sampler, Wrap};
use crate::fault::Result;
use crate::format::Number;
use crate::memory::Memory;
use crate::surface::Level;
use crate::texel::{Select, Vector, derived_float, float};
use crate::value::Value;

/// Weights between texels and between levels have 8 bits.
const WEIGHT_STEPS: f64 = 256.0;
/// Keeps texel indices far from overflow.
const FARTHEST: f64 = (1u64 << 40) as f64;

/// Where one lane samples.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Lookup {
    /// Along the filtered axes; on a cube, within the face.
    pub point: [f64; 3],
    pub offset: [i64; 3],
    /// The array layer, or which cube.
    pub layer: u32,
    pub face: usize,
    /// The depth to compare with.
    pub reference: Option<f32>,
}

/// An image and its sampler.
pub(super) struct Texture<'a> {
    pub image: &'a Image,
    pub sampler: &'a Sampler,
}

/// Two neighbours along an axis, and the weight of the second.
#[derive(Clone, Copy, Default)]
struct Span {
    first: i64,
    weight: f64,
}

impl Texture<'_> {
    /// The level of detail for the changes of the point along x and y, with the sampler's bias.
    pub fn lod(&self, gradients: [[f64; 3]; 2]) -> f32 {
        let scale = self.scale(&self.image.clamped_level(0));
        let axes = 0..self.image.shape.dimensions();
        let [x, y] = gradients.map(|change| axes.clone().map(|axis| (change[axis] * scale[axis]).powi(2)).sum::<f64>());
        (0.5 * libm::log2(x.max(y))) as f32 + self.sampler.lod_bias
    }

    /// Holds a level of detail to the sampler's range.
    pub fn clamp_lod(&self, lod: f32) -> f32 {
        lod.max(self.sampler.lod_range[0]).min(self.sampler.lod_range[1])
    }

    /// Whether the level of detail can change a sample.
    pub fn depends_on_lod(&self) -> bool {
        let Sampler { linear, linear_mip, lod_range, .. } = self.sampler;
        lod_range[0] < lod_range[1] && (linear[0] != linear[1] || linear_mip.is_some() && self.image.levels > 1)
    }

    /// The level that a clamped level of detail reads; between two if they are blended.
    pub fn level(&self, lod: f32) -> f64 {
        let level = f64::from(lod.max(self.image.min_lod)).min((self.image.levels - 1).into());
        match self.sampler.linear_mip {
            None => 0.0,
            Some(false) => (level + 0.5).floor(),
            Some(true) => (level * WEIGHT_STEPS).round() / WEIGHT_STEPS,
        }
    }

    pub fn sample(&self, memory: &mut Memory, lookup: &Lookup, lod: f32) -> Result<Vector> {
        let lod = self.clamp_lod(lod);
        let integers = self.image.surface.texels.format.is_integer();
        let linear = self.sampler.linear[usize::from(lod > 0.0)] && !integers;
        let level = if integers { self.level(lod).round() } else { self.level(lod) };
        let mut sum = Sum::new(self.sampler.reduction);
        for (number, share) in [(level.floor(), 1.0 - level.fract()), (level.floor() + 1.0, level.fract())] {
            if share == 0.0 {
                continue;
            }
            let level = self.image.clamped_level(number as u32);
            let spans = self.spans(&level, lookup, [linear, linear, self.sampler.linear_depth.unwrap_or(linear)]);
            for corner in 0..1 << self.image.shape.dimensions() {
                let far = [0, 1, 2].map(|axis| corner >> axis & 1);
                let weights = (0..3).map(|axis| [1.0 - spans[axis].weight, spans[axis].weight][far[axis]]);
                let weight = share * weights.product::<f64>();
                if weight != 0.0 {
                    let index = [0, 1, 2].map(|axis| spans[axis].first + far[axis] as i64);
                    sum.add(self.tap(memory, &level, lookup, index, linear)?, weight);
                }
            }
        }
        Ok(if integers { sum.last } else { sum.finish() })
    }

    /// One component of the four texels that a linear filter would read.
    pub fn gather(&self, memory: &mut Memory, lookup: &Lookup, lod: f32, component: usize) -> Result<Vector> {
        let level = self.image.clamped_level(self.level(self.clamp_lod(lod)) as u32);
        let [column, row, _] = self.spans(&level, lookup, [true; 3]).map(|span| span.first);
        let mut texels = [Value::ZERO; 4];
        for (texel, (right, down)) in texels.iter_mut().zip([(0, 1), (1, 1), (1, 0), (0, 0)]) {
            *texel = self.tap(memory, &level, lookup, [column + right, row + down, 0], true)?[component];
        }
        Ok(texels)
    }

    /// The texels in a unit of each coordinate.
    fn scale(&self, level: &Level) -> [f64; 3] {
        if self.sampler.unnormalized { [1.0; 3] } else { level.extent.map(f64::from) }
    }

    fn spans(&self, level: &Level, lookup: &Lookup, linear: [bool; 3]) -> [Span; 3] {
        let (scale, mut spans) = (self.scale(level), [Span::default(); 3]);
        for axis in 0..self.image.shape.dimensions() {
            let exact = lookup.point[axis] * scale[axis];
            let exact = if exact.is_nan() { 0.0 } else { exact.clamp(-FARTHEST, FARTHEST) };
            let rounded = (exact * WEIGHT_STEPS).round_ties_even() / WEIGHT_STEPS;
            let at = match (linear[axis], self.sampler.truncates) {
                (true, _) => rounded - 0.5,
                (false, true) => exact.floor(),
                (false, false) => rounded.floor(),
            };
            spans[axis] = Span { first: at.floor() as i64 + lookup.offset[axis], weight: at - at.floor() };
        }
        spans
    }

    /// The texel at an index, after wrapping and any comparison.
    fn tap(&self, memory: &mut Memory, level: &Level, lookup: &Lookup, index: [i64; 3], wide: bool) -> Result<Vector> {
        let shape = self.image.shape;
        if shape == Shape::Cube && self.sampler.seamless && wide {
            return self.seamless_tap(memory, level, lookup, [index[0], index[1]]);
        }
        let slice = match shape {
            Shape::Cube => Self::cube_slice(level, lookup, lookup.face),
            _ => lookup.layer.min(level.extent[2] - 1),
        };
        let mut position = [Some(0), Some(0), Some(slice)];
        for axis in 0..shape.dimensions() {
            let wrap =
                if shape == Shape::Cube && self.sampler.seamless { Wrap::CLAMP } else { self.sampler.wraps[axis] };
            position[axis] = wrap.apply(index[axis], level.extent[axis]);
        }
        let texel = match position {
            [Some(column), Some(row), Some(slice)] => {
                level.texels.load(memory, level.address([column, row, slice], 0))?
            }
            _ => self.border(),
        };
        Ok(self.compare(texel, lookup))
    }

    fn cube_slice(level: &Level, lookup: &Lookup, face: usize) -> u32 {
        6 * lookup.layer.min((level.extent[2] / 6).max(1) - 1) + face as u32
    }

    /// A cube's texel, from the next face if need be. Where three faces meet it is their average.
    fn seamless_tap(&self, memory: &mut Memory, level: &Level, lookup: &Lookup, index: [i64; 2]) -> Result<Vector> {
        let size = level.extent[0];
        let index = index.map(|index| index.clamp(-1, size.into()));
        let inside = index.map(|index| index.clamp(0, i64::from(size) - 1));
        let mut read = |index: [i64; 2]| {
            let (face, [column, row]) = match index == inside {
                true => (lookup.face, inside.map(|index| index as u32)),
                false => cube::across_edge(lookup.face, index, size),
            };
            let address = level.address([column, row, Self::cube_slice(level, lookup, face)], 0);
            level.texels.load(memory, address).map(|texel| self.compare(texel, lookup))
        };
        if index[0] == inside[0] || index[1] == inside[1] {
            return read(index);
        }
        let mut sum = Sum::new(Reduction::Blend);
        for index in [[index[0], inside[1]], [inside[0], index[1]], inside] {
            sum.add(read(index)?, 1.0 / 3.0);
        }
        Ok(if level.texels.format.is_integer() { sum.last } else { sum.finish() })
    }

    fn border(&self) -> Vector {
        let texels = self.image.surface.texels;
        std::array::from_fn(|component| {
            let is_one = match texels.selects[component] {
                Select::Field(_) => self.sampler.border[component],
                constant => constant == Select::One,
            };
            Value::new(if is_one { texels.format.one() } else { 0 })
        })
    }

    /// Replaces the components that come from memory by the result of the depth comparison, if there is one.
    fn compare(&self, texel: Vector, lookup: &Lookup) -> Vector {
        let Some(reference) = lookup.reference else { return texel };
        let texels = self.image.surface.texels;
        let reference = if texels.format.number() == Number::Unorm { reference.clamp(0.0, 1.0) } else { reference };
        let passes = self.sampler.compare.holds(reference, float(texel[0]));
        let result = derived_float(passes.into(), &texel[..1]);
        std::array::from_fn(|component| match texels.selects[component] {
            Select::Field(_) => result,
            _ => texel[component],
        })
    }
}

/// Joins weighted texels.
struct Sum {
    reduction: Reduction,
    total: Option<[f64; 4]>,
    poison: [bool; 4],
    last: Vector,
}

impl Sum {
    fn new(reduction: Reduction) -> Sum {
        Sum { reduction, total: None, poison: [false; 4], last: [Value::ZERO; 4] }
    }

    fn add(&mut self, texel: Vector, weight: f64) {
        let weight = if self.reduction == Reduction::Blend { weight } else { 1.0 };
        self.total = Some(std::array::from_fn(|component| {
            let value = weight * f64::from(float(texel[component]));
            self.poison[component] |= texel[component].poison != 0;
            match (self.total, self.reduction) {
                (None, _) => value,
                (Some(total), Reduction::Blend) => total[component] + value,
                (Some(total), Reduction::Min) => total[component].min(value),
                (Some(total), Reduction::Max) => total[component].max(value),
            }
        }));
        self.last = texel;
    }

    /// The result, with denormals flushed.
    fn finish(&self) -> Vector {
        std::array::from_fn(|component| {
            let value = self.total.map_or(0.0, |total| total[component] as f32);
            let value = if value.is_subnormal() { 0f32.copysign(value) } else { value };
            Value { bits: value.to_bits().into(), poison: if self.poison[component] { u32::MAX.into() } else { 0 } }
        })
    }
}
