//! Binds the buffers of transform feedback as PAL would, and reads gfx12's counters.

use gcnc_emulator::registers::STRMOUT_VTX_STRIDE;
use gcnc_emulator::{FeedbackCounts, Pipeline};
use gcnc_isa::Generation;
use gcnc_pipeline::UserData;

use super::bind::Special;
use super::descriptor::{Bounds, Buffer};
use super::upload::Upload;
use super::{Draw, Error};

/// In dwords: where the control buffer has the primitives that are needed and written, and the pairs of an ordered ID
/// and a count of dwords. Each is there for four streams or buffers, after the four offsets.
const NEEDED: usize = 4;
const WRITTEN: usize = 12;
const PAIRS: usize = 20;

impl Upload<'_> {
    /// The table of descriptors, then the control buffer.
    pub fn feedback_data(&mut self, job: &Draw, pipeline: &Pipeline) -> Result<[Special; 2], Error> {
        let (mut table, mut control) = ([[0; 4]; 4], [0; PAIRS + 8]);
        for (number, binding) in job.feedback.iter().enumerate() {
            let Some(binding) = binding else { continue };
            let (address, size) = self.range(&binding.range)?;
            // Before gfx11 it is not the descriptor that keeps a shader within the buffer.
            let (stride, records) = match self.generation < Generation::Gfx11 {
                true => (4 * pipeline.registers.get(STRMOUT_VTX_STRIDE.nth(4 * number)), 64u32.wrapping_neg()),
                false => (1, size),
            };
            table[number] =
                Buffer { stride, bounds: Bounds::Index, ..Buffer::raw(address, records) }.words(self.generation);
            control[number] = binding.filled / 4;
        }
        Ok([
            (UserData::FeedbackBuffers, self.memory.allocate_words(table.as_flattened()).into()),
            (UserData::FeedbackControl, self.memory.allocate_words(&control).into()),
        ])
    }

    /// The counters in the control buffer at an address.
    pub fn feedback_counts(&self, control: u64) -> FeedbackCounts {
        let bytes: Vec<u8> = self.memory.contents(control).map(|byte| byte.0).collect();
        let dword = |index: usize| u32::from_le_bytes(bytes.as_chunks().0[index]);
        let wide =
            |first: usize| [0, 2, 4, 6].map(|at| u64::from(dword(first + at)) | u64::from(dword(first + at + 1)) << 32);
        let mut counts = FeedbackCounts::default();
        (counts.dwords, counts.needed, counts.written) =
            ([1, 3, 5, 7].map(|at| dword(PAIRS + at)), wide(NEEDED), wide(WRITTEN));
        counts
    }
}
