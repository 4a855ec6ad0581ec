//! Buffer descriptors: where a lane's access goes, and how much of it is in range.

use gcnc_isa::{Flags, Format, Generation, Inst, Target};

use crate::fault::{Cause, Result};
use crate::value::Value;
use crate::wave::Wave;

/// A lane's address, and how many bytes from there on pass the range check.
#[derive(Clone, Copy)]
pub struct Place {
    pub address: u64,
    pub room: u64,
}

/// The fields of a buffer descriptor.
pub struct Buffer {
    base: u64,
    stride: u64,
    records: u64,
    /// The last dword, which also holds the format.
    pub control: u32,
    /// The bytes of a record that lie together, if records are interleaved.
    element: Option<u64>,
    generation: Generation,
}

impl Buffer {
    pub fn new(words: [u32; 4], target: &Target) -> Result<Buffer> {
        let (generation, control) = (target.generation, words[3]);
        if control >> 30 != 0 {
            return Err(Cause::Protocol("the descriptor is not a buffer's"));
        }
        let element = match (generation, words[1] >> 30) {
            (Generation::Gfx11 | Generation::Gfx12, code) => [None, Some(4), Some(8), Some(16)][code as usize],
            (_, code) => (code >= 2).then_some(4),
        };
        let scale = if generation == Generation::Gfx12 { [1, 4, 8, 32][control as usize >> 18 & 3] } else { 1 };
        let base = u64::from(words[0]) | u64::from(words[1] & 0xffff) << 32;
        let stride = scale * u64::from(words[1] >> 16 & 0x3fff);
        Ok(Buffer { base, stride, records: words[2].into(), control, element, generation })
    }

    fn adds_lane(&self) -> bool {
        self.control >> 23 & 1 == 1
    }

    /// Whether it has no format, which makes it read as zero even to instructions that use none.
    fn is_unbound(&self) -> bool {
        let format = match self.generation {
            Generation::Gfx9 => 0xf << 15,
            Generation::Gfx10_1 | Generation::Gfx10_3 => 0x7f << 12,
            Generation::Gfx11 | Generation::Gfx12 => 0x3f << 12,
        };
        self.control & format == 0 && !self.adds_lane()
    }

    /// Where a scalar load at an offset goes. `alignment` is a mask of the address bits that count.
    pub fn scalar_place(&self, offset: u64, alignment: u64) -> Place {
        let room = ((self.records * self.stride.max(1)) & alignment).saturating_sub(offset);
        Place { address: (self.base & alignment).wrapping_add(offset), room }
    }

    /// Where a lane's access starts.
    pub fn place(&self, wave: &Wave, inst: &Inst, lane: usize) -> Result<Place> {
        self.place_after(wave, inst, lane, 0)
    }

    /// Where it goes on after some bytes, which in interleaved records is not simply that much further.
    pub fn place_after(&self, wave: &Wave, inst: &Inst, lane: usize, skipped: u64) -> Result<Place> {
        let (indexed, has_offset) = (inst.mods.has(Flags::IDXEN), inst.mods.has(Flags::OFFEN));
        let part = |on: bool, index| if on { wave.dword(inst.sources[1], index, lane) } else { Value::ZERO };
        let index = part(indexed, 0).defined("an address")? + if self.adds_lane() { lane as u64 } else { 0 };
        let offset = part(has_offset, indexed.into()).defined("an address")? as u32;
        let offset = u64::from(offset.wrapping_add(inst.mods.imm as u32)) + skipped;
        let scalar = wave.read(inst.sources[3], 0).low(32).defined("an address")?;

        let if_listed = |room| if index < self.records { room } else { 0 };
        let room = match (self.generation, self.control >> 28 & 3) {
            _ if self.is_unbound() && inst.opcode.format() == Format::Mubuf => 0,
            (Generation::Gfx9, _) if self.adds_lane() && !indexed => u64::MAX,
            (Generation::Gfx9, _) if indexed && self.stride != 0 => if_listed(u64::MAX),
            // The Vega manual leaves the scalar offset out, but Mesa and LLVM rely on it from gfx8 on.
            (Generation::Gfx9, _) => self.records.saturating_sub(offset + scalar),
            (_, 1) => if_listed(u64::MAX),
            (_, 2) => u64::MAX * u64::from(self.records != 0),
            (_, 3) if self.element.is_none() || self.stride == 0 => self.records.saturating_sub(offset + scalar),
            _ => if_listed(self.stride.saturating_sub(offset)),
        };
        let within = self.element.map_or(index * self.stride + offset, |element| {
            let records = 8 << (self.control >> 21 & 3);
            (index / records * self.stride + offset / element * element) * records
                + index % records * element
                + offset % element
        });
        Ok(Place { address: self.base + scalar + within, room })
    }
}
