//! Launches a geometry shader that writes its vertices to a ring, for a copy shader.

use super::assembly::assemble;
use super::geometry::{GS, Geometry, Invocation};
use super::state::Topology;
use super::subgroup::{Primitive, Source, Subgroup};
use super::vertex::{Outbox, Role};
use crate::launch::{Error, RING_START, Unit};
use crate::memory::Memory;
use crate::pipeline::registers::*;
use crate::texel::poison;

/// The ring keeps one dword of this many threads together.
const RUN: u32 = 16;

/// The ID by which a geometry wave's messages name it. It is not the wave's index in its group.
pub(super) fn emitter_id(index: usize) -> u32 {
    index as u32 + 9
}

impl Geometry<'_> {
    /// Runs a subgroup, and gives the primitives of each stream.
    pub fn run_emitters(
        &mut self,
        unit: &mut Unit,
        subgroup: &Subgroup,
        invocations: &[Invocation],
        memory: &mut Memory,
    ) -> Result<[Vec<Primitive>; 4], Error> {
        GS.require(unit.lanes() == 64, "a geometry shader with a copy shader needs waves of 64")?;
        let ends = [GSVS_RING_OFFSET_1, GSVS_RING_OFFSET_2, GSVS_RING_OFFSET_3, GSVS_RING_ITEMSIZE]
            .map(|end| self.registers.get(end));
        GS.require(ends.is_sorted(), "the streams' offsets in the ring are not in order")?;
        let wave_start = |index: usize| RING_START / 4 + index as u32 * 64 * ends[3];
        let threads = subgroup.vertices.len().max(invocations.len());
        let mut waves = self.merged_waves(unit, subgroup, invocations, threads, |index| 4 * wave_start(index))?;
        let outbox = |index| Outbox::new(self.format, self.generation, Role::Emitter { id: emitter_id(index) }, 64);
        let mut outboxes: Vec<Outbox> = (0..waves.len()).map(outbox).collect();
        let ring = unit.rings.emitted.start;
        poison(memory, ring..ring + 4 * u64::from(wave_start(waves.len()))).map_err(GS.blame())?;
        unit.run(&mut waves, &mut outboxes, memory, self.next_group())?;
        GS.require(outboxes.iter().all(|outbox| outbox.finished), "a wave ends without saying that it is done")?;

        let topology =
            [Topology::PointList, Topology::LineStrip, Topology::TriangleStrip][self.output_corners(subgroup)? - 1];
        let mut streams: [Vec<Primitive>; 4] = Default::default();
        for (index, thread) in outboxes.iter().flat_map(|outbox| &outbox.threads).enumerate() {
            let (lane, mut start) = (index as u32 % 64, 0);
            for ((strips, primitives), end) in thread.strips.iter().zip(&mut streams).zip(ends) {
                let emitted = strips.iter().sum::<u32>();
                GS.require(emitted == 0 || index < invocations.len(), "a thread that has no primitive emits")?;
                GS.require(
                    emitted <= self.registers.get(GS_MAX_VERT_OUT),
                    "a thread emits more than VGT_GS_MAX_VERT_OUT",
                )?;
                let mut next = wave_start(index / 64) + 64 * start + lane / RUN * (end - start) * RUN + lane % RUN;
                for &length in strips {
                    let source = |place: usize| Source::Emitted(next + place as u32 * RUN);
                    let strip = assemble(topology, 0, length as usize).into_iter();
                    primitives.extend(
                        strip.map(|places| Primitive { sources: places.into_iter().map(source).collect(), id: 0 }),
                    );
                    next += length * RUN;
                }
                start = end;
            }
        }
        Ok(streams)
    }
}
