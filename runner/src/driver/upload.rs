//! Puts the resources and descriptor tables of one dispatch in device memory, and brings the results back.

use std::iter::repeat;

use gcnc_emulator::Memory;
use gcnc_pipeline::{DescriptorType, Layout};

use super::descriptor::{self, LINEAR_ALIGNMENT, TexelFormat};
use super::{Binding, BufferId, BufferRange, Contents, Error, Image, Resource};

const UNDEFINED: (u8, bool) = (0, true);
const PUSH_CONSTANT_BYTES: usize = 256;
/// The largest width, height and depth that an image descriptor holds.
const LARGEST_EXTENT: [u32; 3] = [1 << 14, 1 << 14, 1 << 13];

/// How a buffer's bytes lie in device memory: rows of `row` bytes, each padded to `pitch`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Rows {
    row: usize,
    pitch: usize,
}

pub struct Upload<'a> {
    pub memory: Memory,
    buffers: &'a mut [Contents],
    /// By buffer: its address and arrangement, once a descriptor refers to it.
    resident: Vec<Option<(u64, Rows)>>,
}

impl<'a> Upload<'a> {
    pub fn new(buffers: &'a mut [Contents]) -> Self {
        Self { memory: Memory::default(), resident: vec![None; buffers.len()], buffers }
    }

    pub fn push_constants(&mut self, bytes: &[u8]) -> u64 {
        let defined = bytes.iter().map(|&byte| (byte, false));
        self.memory.allocate(defined.chain(repeat(UNDEFINED)).take(bytes.len().max(PUSH_CONSTANT_BYTES)))
    }

    /// The address of a set's table. Descriptors that nothing is bound to are poison.
    pub fn set_table(&mut self, layout: &Layout, set: u32, bindings: &[Binding]) -> Result<u64, Error> {
        let slots = layout.slots().iter().filter(|slot| slot.binding.set == set);
        let end = slots.map(|slot| slot.end() as usize).max().unwrap_or(0);
        let mut table = vec![UNDEFINED; end];
        for binding in bindings.iter().filter(|binding| binding.set == set) {
            let Some(slot) = layout.slot(set, binding.binding) else { continue };
            let refuse = |problem| Error::Binding { set, binding: binding.binding, problem };
            let entries = table[slot.offset as usize..slot.end() as usize].chunks_mut(slot.binding.ty.size() as usize);
            for (entry, resource) in entries.zip(&binding.resources) {
                let words = match (slot.binding.ty, resource) {
                    (DescriptorType::Buffer, Resource::Buffer(range)) => {
                        let (address, size) = self.range(range).map_err(refuse)?;
                        descriptor::buffer(address, size).to_vec()
                    }
                    (DescriptorType::Buffer, Resource::TexelBuffer { range, format }) => {
                        let (address, size) = self.range(range).map_err(refuse)?;
                        descriptor::texel_buffer(address, size, TexelFormat::parse(format)?).to_vec()
                    }
                    (DescriptorType::Image | DescriptorType::CombinedImageSampler, Resource::Image(image)) => {
                        let format = TexelFormat::parse(&image.format)?;
                        let address = self.image(image, format).map_err(refuse)?;
                        descriptor::image(address, format, image.dimension, image.extent).to_vec()
                    }
                    _ => return Err(refuse("the shader declares another type of descriptor")),
                };
                let bytes = words.into_iter().flat_map(u32::to_le_bytes);
                entry.iter_mut().zip(bytes).for_each(|(place, byte)| *place = (byte, false));
            }
        }
        Ok(self.memory.allocate(table))
    }

    /// Copies what the shader left in device memory to the buffers.
    pub fn read_back(self) {
        for (contents, resident) in self.buffers.iter_mut().zip(self.resident) {
            let Some((address, Rows { row, pitch })) = resident else { continue };
            let kept = self.memory.contents(address).enumerate().filter(|(index, _)| index % pitch < row);
            (contents.bytes, contents.poison) = kept.map(|(_, byte)| byte).take(contents.bytes.len()).unzip();
        }
    }

    fn range(&mut self, range: &BufferRange) -> Result<(u64, u32), &'static str> {
        let rest = (self.buffers[range.buffer.0].bytes.len() as u64).checked_sub(range.offset);
        let size = rest.and_then(|rest| Some(range.size.unwrap_or(rest)).filter(|&size| size <= rest));
        let size = size.and_then(|size| u32::try_from(size).ok()).ok_or("the range does not fit its buffer")?;
        Ok((self.place(range.buffer, Rows { row: 1, pitch: 1 })? + range.offset, size))
    }

    fn image(&mut self, image: &Image, format: TexelFormat) -> Result<u64, &'static str> {
        if !image.extent.iter().zip(LARGEST_EXTENT).all(|(size, largest)| (1..=largest).contains(size)) {
            return Err("the image is empty or too large");
        }
        let [width, height, depth] = image.extent.map(|size| size as usize);
        let row = width * format.bytes;
        if self.buffers[image.buffer.0].bytes.len() < row * height * depth {
            return Err("the image does not fit its buffer");
        }
        self.place(image.buffer, Rows { row, pitch: row.next_multiple_of(LINEAR_ALIGNMENT) })
    }

    /// The address of a buffer, which is uploaded only once so that its descriptors alias.
    fn place(&mut self, buffer: BufferId, rows: Rows) -> Result<u64, &'static str> {
        if let Some((address, resident)) = self.resident[buffer.0] {
            return if resident == rows { Ok(address) } else { Err("the buffer is also bound with another shape") };
        }
        let Contents { bytes, poison } = &self.buffers[buffer.0];
        let padded = (0..bytes.len().div_ceil(rows.row) * rows.pitch).map(|index| {
            let column = index % rows.pitch;
            let source = index / rows.pitch * rows.row + column;
            let byte = bytes.get(source).filter(|_| column < rows.row);
            byte.map_or(UNDEFINED, |&byte| (byte, poison.get(source) == Some(&true)))
        });
        let address = self.memory.allocate(padded);
        self.resident[buffer.0] = Some((address, rows));
        Ok(address)
    }
}
