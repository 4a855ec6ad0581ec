//! Packs primitives into groups that share their vertices, and says what each vertex's thread starts with.

use std::collections::HashMap;

use gcnc_isa::Generation;

use super::tessellator::Point;
use crate::texel::UNDEFINED_DWORD;
use crate::value::Value;

/// What a shader makes a vertex from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Source {
    Vertex {
        index: u32,
        instance: u32,
    },
    /// A point of a patch, which has a place in its group and an ID in the draw.
    Domain {
        point: Point,
        place: u32,
        patch: u32,
    },
    /// What a geometry shader wrote at an offset in its ring, in dwords.
    Emitted(u32),
}

impl Source {
    /// The VGPRs of its thread. `others` are the second and third of a vertex, in the stages that have them.
    pub fn vgprs(self, generation: Generation, others: [Option<u32>; 2]) -> [Value; 4] {
        let values = match self {
            Source::Vertex { index, instance } if generation >= Generation::Gfx12 => {
                [Some(index), Some(instance), None, None]
            }
            Source::Vertex { index, instance } => {
                // gfx9 also has the instance in the first place that the stage leaves free.
                let early = (generation == Generation::Gfx9).then_some(instance);
                let third = others[1].or(early.filter(|_| others[0].is_some()));
                [Some(index), others[0].or(early), third, Some(instance)]
            }
            Source::Domain { point, place, patch } => {
                let [u, v] = point.coordinates().map(f32::to_bits);
                [u, v, place, patch].map(Some)
            }
            Source::Emitted(offset) => [Some(offset), None, None, None],
        };
        values.map(|value| value.map_or(UNDEFINED_DWORD, Value::new))
    }
}

#[derive(Clone, Debug)]
pub(super) struct Primitive {
    pub sources: Vec<Source>,
    pub id: u32,
}

/// Primitives, and the vertices that they name.
#[derive(Clone, Debug, Default)]
pub(super) struct Subgroup {
    /// Each with the ID of the first primitive that has it.
    pub vertices: Vec<(Source, u32)>,
    /// Indices into `vertices`, and the ID.
    pub primitives: Vec<(Vec<u32>, u32)>,
}

/// How much a [`Subgroup`] holds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    pub vertices: usize,
    pub primitives: usize,
    /// How many of each primitive's vertices, from the provoking one on, are its own and not shared.
    pub own_vertices: usize,
    /// Whether the primitive that reaches the limit on vertices may go beyond it.
    pub overshoots: bool,
}

impl Limits {
    pub fn pack(self, primitives: &[Primitive]) -> Vec<Subgroup> {
        let (mut subgroups, mut known) = (Vec::<Subgroup>::new(), HashMap::new());
        for primitive in primitives {
            let is_fresh = |corner: usize| corner < self.own_vertices;
            let sources = || primitive.sources.iter().enumerate();
            let added = sources().filter(|&(corner, source)| is_fresh(corner) || !known.contains_key(source)).count();
            let needed = if self.overshoots { 1 } else { added };
            let has_room = |last: &Subgroup| {
                last.primitives.len() < self.primitives && last.vertices.len() + needed <= self.vertices
            };
            if !subgroups.last().is_some_and(has_room) {
                subgroups.push(Subgroup::default());
                known.clear();
            }
            let last = subgroups.len() - 1;
            let subgroup = &mut subgroups[last];
            let indices = sources().map(|(corner, &source)| {
                known.get(&source).copied().filter(|_| !is_fresh(corner)).unwrap_or_else(|| {
                    subgroup.vertices.push((source, primitive.id));
                    known.insert(source, subgroup.vertices.len() as u32 - 1);
                    subgroup.vertices.len() as u32 - 1
                })
            });
            let indices = indices.collect();
            subgroup.primitives.push((indices, primitive.id));
        }
        subgroups
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn indices(limits: Limits) -> Vec<Vec<Vec<u32>>> {
        let line = |id| Primitive { sources: vec![Source::Emitted(id), Source::Emitted(id + 1)], id };
        let subgroups = limits.pack(&[0, 1, 2].map(line)).into_iter();
        subgroups.map(|subgroup| subgroup.primitives.into_iter().map(|primitive| primitive.0).collect()).collect()
    }

    #[test]
    fn vertices_are_shared_within_the_limits() {
        let limits = Limits { vertices: 3, primitives: 8, own_vertices: 0, overshoots: false };
        assert_eq!(indices(limits), [vec![[0, 1], [1, 2]], vec![[0, 1]]]);
        assert_eq!(indices(Limits { vertices: 8, own_vertices: 1, ..limits }), [[[0, 1], [2, 3], [4, 5]]]);
    }
}
