//! The instructions that have a sampler: they sample, gather, or ask for the level of detail.

use gcnc_isa::{Flags, Inst, Opcode};

use super::cube;
use super::descriptor::{Image, Shape};
use super::filter::{Lookup, Texture};
use super::operands::{Address, Part, has_word};
use super::sampler::Sampler;
use super::{chosen, result};
use crate::fault::{Cause, Result};
use crate::memory::Memory;
use crate::texel::{UNDEFINED, UNDEFINED_DWORD, Vector, float};
use crate::value::Value;
use crate::wave::Wave;

/// Reads floats from a wave's registers, and remembers whether any was poison.
struct Reader<'a> {
    wave: &'a Wave,
    poisoned: bool,
}

impl Reader<'_> {
    fn note(&mut self, value: Value) -> Value {
        self.poisoned |= value.poison != 0;
        value
    }

    fn float(&mut self, part: Part, lane: usize) -> f32 {
        float(self.note(part.float(self.wave, lane)))
    }

    fn vector(&mut self, parts: &[Part], lane: usize) -> [f64; 3] {
        std::array::from_fn(|axis| parts.get(axis).map_or(0.0, |&part| self.float(part, lane).into()))
    }
}

/// One instruction on one texture.
struct Sampling<'a> {
    inst: &'a Inst,
    shape: Shape,
    address: &'a Address,
    texture: Texture<'a>,
    explicit_lod: bool,
    zero_lod: bool,
}

pub(super) fn run(
    memory: &mut Memory,
    wave: &mut Wave,
    inst: &Inst,
    image: &Image,
    shape: Shape,
    address: &Address,
) -> Result<()> {
    let mut sampler = Sampler::new(wave.descriptor(inst.sources[2])?, wave.target.generation)?;
    sampler.unnormalized |= inst.mods.has(Flags::UNORM);
    if shape.is_multisampled() || image.shape.is_multisampled() {
        return Err(Cause::Protocol("a multisampled image cannot be sampled"));
    }
    if shape.dimensions() != image.shape.dimensions() || (shape == Shape::Cube) != (image.shape == Shape::Cube) {
        return Err(Cause::Protocol("the instruction's dimension is not the image's"));
    }
    let gathers = has_word(inst, "gather4");
    if gathers && inst.mods.mask.count_ones() != 1 {
        return Err(Cause::Protocol("a gather must choose one component"));
    }
    let (explicit_lod, zero_lod) = (has_word(inst, "l"), has_word(inst, "lz"));
    let sampling =
        Sampling { inst, shape, address, texture: Texture { image, sampler: &sampler }, explicit_lod, zero_lod };
    // Every lane reads before any writes, since lanes read their neighbours' coordinates.
    let results = wave.active_lanes()?.map(|lane| Ok((lane, sampling.lane(memory, wave, lane, gathers)?)));
    for (lane, values) in results.collect::<Result<Vec<_>>>()? {
        let mask = if gathers { 15 } else { inst.mods.mask };
        result(inst, Some(image)).set(wave, lane, chosen(values, mask), false);
    }
    Ok(())
}

impl Sampling<'_> {
    fn lane(&self, memory: &mut Memory, wave: &Wave, lane: usize, gathers: bool) -> Result<Vector> {
        let (mut place, mut detail) = (Reader { wave, poisoned: false }, Reader { wave, poisoned: false });
        let lod = self.lod(&mut detail, lane);
        if self.inst.opcode == Opcode::ImageGetLod {
            let level = self.texture.level(self.texture.clamp_lod(lod)) as f32;
            // The hardware gives zero for coordinates that do not change.
            let lod = if lod == f32::NEG_INFINITY { 0.0 } else { lod };
            let [level, lod] = [level, lod].map(|value| Value::new(value.to_bits()));
            return Ok(if detail.poisoned { UNDEFINED } else { [level, lod, UNDEFINED_DWORD, UNDEFINED_DWORD] });
        }
        let lookup = self.lookup(&mut place, lane);
        if place.poisoned || detail.poisoned && self.texture.depends_on_lod() {
            return Ok(UNDEFINED);
        }
        match gathers {
            true => self.texture.gather(memory, &lookup, lod, self.inst.mods.mask.trailing_zeros() as usize),
            false => self.texture.sample(memory, &lookup, lod),
        }
    }

    /// A lane's point, and its layer and face.
    fn place(&self, reader: &mut Reader, lane: usize, with_layer: bool) -> Lookup {
        let (filtered, slice) = self.address.coordinates.split_at(self.shape.dimensions());
        let mut lookup = Lookup { point: reader.vector(filtered, lane), ..Lookup::default() };
        let slice = slice
            .first()
            .filter(|_| with_layer || self.shape == Shape::Cube)
            .map_or(0.0, |&part| reader.float(part, lane));
        let mut slice = (slice + if self.texture.sampler.truncates { 0.0 } else { 0.5 }).floor() as i32;
        if self.shape == Shape::Cube {
            // A face's coordinates run from 1 to 2, and each cube takes eight slices.
            lookup.point = [lookup.point[0] - 1.0, lookup.point[1] - 1.0, 0.0];
            (slice, lookup.face) = (slice >> 3, (slice as usize % 8).min(5));
        }
        lookup.layer = slice.max(0) as u32;
        lookup
    }

    fn lookup(&self, reader: &mut Reader, lane: usize) -> Lookup {
        let mut lookup = self.place(reader, lane, true);
        lookup.reference = self.address.reference.map(|part| reader.float(part, lane));
        if let Some(part) = self.address.offset {
            let packed = part.integer(reader.wave, lane);
            for axis in 0..self.shape.dimensions() {
                lookup.offset[axis] = reader.note(packed.field(8 * axis as u32, 6)).sign_extended(6).bits as i64;
            }
        }
        lookup
    }

    /// The level of detail before the sampler clamps it.
    fn lod(&self, reader: &mut Reader, lane: usize) -> f32 {
        let last = self.address.last.map(|part| reader.float(part, lane));
        if self.explicit_lod || self.zero_lod {
            return last.unwrap_or(0.0) + self.texture.sampler.lod_bias;
        }
        let gradients = match &self.address.gradients {
            [along_x, _] if along_x.is_empty() => self.differences(reader, lane & !3),
            given => given.each_ref().map(|parts| reader.vector(parts, lane)),
        };
        let lod = self.texture.lod(gradients) + self.address.bias.map_or(0.0, |part| reader.float(part, lane));
        last.map_or(lod, |least| lod.max(least))
    }

    /// How the point changes across a quad. The registers of lanes are read whether or not they are active.
    fn differences(&self, reader: &mut Reader, first: usize) -> [[f64; 3]; 2] {
        let origin = self.place(reader, first, false);
        [1, 2].map(|neighbour| {
            let Lookup { mut point, face, .. } = self.place(reader, first + neighbour, false);
            if face != origin.face {
                [point[0], point[1]] = cube::project(origin.face, cube::direction(face, [point[0], point[1]]));
            }
            [0, 1, 2].map(|axis| point[axis] - origin.point[axis])
        })
    }
}
