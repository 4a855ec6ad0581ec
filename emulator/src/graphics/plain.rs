//! Launches the hardware vertex stage, whose waves have a vertex in each lane.

use super::geometry::{Geometry, VS};
use super::setup::Rasteriser;
use super::subgroup::{Limits, Primitive};
use super::vertex::{Outbox, Role};
use crate::launch::{Error, RING_START};
use crate::memory::Memory;
use crate::pipeline::registers::*;
use crate::texel::UNDEFINED_DWORD;
use crate::value::Value;

impl Geometry<'_> {
    /// Shades the primitives of one stream, if that is rasterised or captured.
    pub fn run_plain(
        &mut self,
        stream: usize,
        primitives: &[Primitive],
        memory: &mut Memory,
        rasteriser: &mut Rasteriser,
    ) -> Result<(), Error> {
        let registers = self.registers;
        let (drawn, captured) =
            (registers.get(RAST_STREAM) as usize == stream, registers.has(STREAMOUT_EN.part(stream)));
        if !drawn && !captured {
            return Ok(());
        }
        let (mut unit, has_ids) =
            (self.plain.take().ok_or(VS.breaks("it has no shader"))?, registers.has(PRIMITIVEID_EN));
        // Each lane writes the next vertex of the buffers, so primitives that are captured share none.
        let own_vertices = if captured { usize::MAX } else { has_ids.into() };
        for subgroup in (Limits { vertices: unit.lanes(), primitives: usize::MAX, own_vertices, overshoots: false })
            .pack(primitives)
        {
            let (count, corners) = (subgroup.primitives.len() as u32, subgroup.primitives[0].0.len() as u32);
            let mut own = self.feedback.start_wave(registers, stream, count, corners);
            if unit.shader.reads_patches {
                // The offset of the patches follows the SGPR that would configure transform feedback.
                own.resize(own.len().max(1), UNDEFINED_DWORD);
                own.push(Value::new(RING_START));
            }
            let sgprs = unit.user_data().chain(own).chain(unit.scratch_offset(0));
            let mut waves = [unit.wave(0, sgprs, Some(unit.share_mask(subgroup.vertices.len(), 0)))];
            let loaded = registers.get(VS_VGPR_COMP_CNT) as usize + 1;
            for (thread, &(source, id)) in subgroup.vertices.iter().enumerate() {
                let vgprs = source.vgprs(self.generation, [None, has_ids.then_some(id)]);
                unit.load_vgprs(&mut waves, thread, 0, &vgprs[..loaded])?;
            }
            let role = if drawn { Role::Vertex } else { Role::Captured };
            let mut outboxes = [Outbox::new(self.format, self.generation, role, unit.lanes())];
            unit.run(&mut waves, &mut outboxes, memory, self.next_group())?;
            if drawn {
                let threads = outboxes[0].threads[..subgroup.vertices.len()].iter();
                let vertices = threads.map(|thread| self.format.vertex(thread)).collect::<Result<Vec<_>, _>>();
                let indices = subgroup.primitives.into_iter().map(|primitive| primitive.0.into());
                rasteriser.draw(&vertices.map_err(VS.blame())?, indices, memory)?;
            }
        }
        self.plain = Some(unit);
        Ok(())
    }
}
