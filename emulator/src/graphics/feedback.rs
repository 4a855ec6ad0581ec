//! The counters of transform feedback: a fixed-function unit before gfx11, and on gfx11 registers that shaders add to.

use gcnc_isa::{Inst, Opcode, Operand};

use crate::fault::{Cause, Result};
use crate::pipeline::registers::*;
use crate::texel::UNDEFINED_DWORD;
use crate::value::Value;
use crate::wave::Wave;

/// What a driver tells the fixed-function unit of a buffer, in dwords.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FeedbackBuffer {
    /// Where the draw starts to write.
    pub offset: u32,
    /// Its size, which is zero if it is not bound.
    pub size: u32,
}

/// What transform feedback has counted in a draw.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FeedbackCounts {
    /// By buffer: the dwords by which its offset has moved.
    pub dwords: [u32; 4],
    /// By stream: its primitives.
    pub needed: [u64; 4],
    /// Those that had room.
    pub written: [u64; 4],
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Feedback {
    pub buffers: [FeedbackBuffer; 4],
    pub counts: FeedbackCounts,
    /// The SGPR with the ordered ID of the subgroup that is running, until it has released the registers.
    pub turn: Option<u32>,
}

impl Feedback {
    /// Takes room for a wave of whole primitives, and gives the SGPRs with which that wave starts.
    pub fn start_wave(&mut self, registers: &Registers, stream: usize, primitives: u32, corners: u32) -> Vec<Value> {
        let (enabled, counts) = (registers.has(STREAMOUT_EN.part(stream)), &mut self.counts);
        let filled = (0..4).filter(|buffer| enabled && registers.get(STREAM_BUFFER_EN.part(stream)) >> buffer & 1 != 0);
        let dwords = |buffer: usize| corners * registers.get(STRMOUT_VTX_STRIDE.nth(4 * buffer));
        let room = |buffer: usize| {
            let FeedbackBuffer { offset, size } = self.buffers[buffer];
            size.saturating_sub(offset + counts.dwords[buffer]) / dwords(buffer).max(1)
        };
        let written = filled.clone().map(room).min().map_or(0, |room| room.min(primitives));
        let first = counts.written[stream] as u32 * corners;
        filled.for_each(|buffer| counts.dwords[buffer] += written * dwords(buffer));
        counts.needed[stream] += u64::from(primitives) * u64::from(enabled);
        counts.written[stream] += u64::from(written);
        let own =
            [(written * corners) << 16 | (stream as u32) << 24, first].into_iter().filter(|_| registers.has(VS_SO_EN));
        let offsets = (0..4)
            .filter(|&buffer| registers.has(VS_SO_BASE_EN.part(buffer)))
            .map(|buffer| self.buffers[buffer].offset);
        own.chain(offsets).map(Value::new).collect()
    }

    /// Runs `ds_ordered_count` or `ds_add_gs_reg_rtn`.
    pub fn count(&mut self, wave: &mut Wave, inst: &Inst) -> Result<()> {
        let (register, control) = (inst.mods.imm as usize >> 2 & 15, inst.mods.imm >> 8);
        if inst.opcode == Opcode::DsOrderedCount {
            let id = wave.read(Operand::Scalar(Operand::M0, 1), 0).defined("an ordered ID")?;
            if self.turn.map(|info| info & 0xfff) != Some(id as u32) {
                return Err(Cause::Protocol("M0 does not hold the ID of a subgroup that still has its turn"));
            }
            if self.turn != Some(wave.read(Operand::Scalar(2, 1), 0).defined("the subgroup's SGPR")? as u32) {
                return Err(Cause::Protocol("s2 has changed before the last ordered count"));
            }
            if inst.defs[0] == inst.sources[0] {
                return Err(Cause::Protocol("an ordered count overwrites its operand"));
            }
            match control {
                0 => {}
                3 => self.turn = None,
                _ => return Err(Cause::Unsupported("this mode of ds_ordered_count")),
            }
        }
        let first = wave.active_lanes()?.next();
        let amount = first.map_or(Ok(0), |lane| wave.read(inst.sources[0], lane).low(32).defined("a count"))?;
        let old = match register {
            0..4 => {
                let dwords = &mut self.counts.dwords[register];
                [Value::new(std::mem::replace(dwords, dwords.wrapping_add(amount as u32))), UNDEFINED_DWORD]
            }
            8.. => {
                let counts = if register % 2 == 0 { &mut self.counts.needed } else { &mut self.counts.written };
                let count = &mut counts[(register - 8) / 2];
                let old = Value::new(std::mem::replace(count, *count + amount));
                [old.low(32), old.field(32, 32)]
            }
            _ => return Err(Cause::Unsupported("the general registers of the global data share")),
        };
        for lane in wave.active_lanes()? {
            (0..inst.defs[0].count()).for_each(|dword| wave.set_dword(inst.defs[0], dword, lane, old[dword]));
        }
        Ok(())
    }
}
