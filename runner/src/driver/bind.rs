//! Builds the descriptor tables and user data of a job, as PAL would.

use std::collections::BTreeMap;

use gcnc_emulator::format::{Format, Holder, Number};
use gcnc_emulator::{Launch, Rings, Select};
use gcnc_isa::Generation;
use gcnc_pipeline::{DescriptorType, GlobalEntry, Home, Layout, Slot, UserData};

use super::descriptor::{self, Bounds, Buffer, Swizzle};
use super::format::{Byte, UNDEFINED};
use super::upload::Upload;
use super::{Binding, Error, Image, Prepared, Resource};

/// The entries of the global table for writing each stream of emitted vertices, and for reading them.
const EMITTED_WRITE: std::ops::Range<usize> = 4..8;
const EMITTED_READ: usize = 8;
const GLOBAL_ENTRIES: usize = 16;
const LARGEST_TABLE: usize = 1 << 26;

fn bytes_of(words: &[u32]) -> Vec<Byte> {
    words.iter().flat_map(|word| word.to_le_bytes()).map(|byte| (byte, 0)).collect()
}

fn overwrite(table: &mut [Byte], offset: usize, bytes: impl IntoIterator<Item = Byte>) {
    table.iter_mut().skip(offset).zip(bytes).for_each(|(place, byte)| *place = byte);
}

/// Some user data, and its dwords from the lowest bits up.
pub(super) type Special = (UserData, u128);

/// All that a job gives its shaders.
pub(super) struct Bound<'a> {
    pub bindings: &'a [Binding],
    pub push_constants: &'a [u8],
    /// The values of the user data that only a dispatch or only a draw has.
    pub specials: Vec<Special>,
    /// The sample locations of a draw.
    pub samples: &'a [[u8; 2]],
}

impl Upload<'_> {
    /// Builds every table, and gives each stage the user SGPRs that its metadata asks for.
    pub fn launch(&mut self, prepared: Prepared, bound: Bound, seed: u64) -> Result<Launch, Error> {
        let Prepared { pipeline, layout, amend } = prepared;
        let rings = Rings::allocate(pipeline, &mut self.memory);
        let entries = self.entries(layout, &bound)?;
        let mut specials = bound.specials;
        specials.push((UserData::GlobalTable, self.global_table(&rings, bound.samples).into()));
        specials.push((UserData::SpillTable, self.memory.allocate(entries.iter().copied()).into()));
        let entry = |entry: u32| {
            let bytes = entries[4 * entry as usize..][..4].iter();
            // Only the last dword of the push constants can be partly given.
            bytes
                .clone()
                .any(|byte| byte.1 == 0)
                .then(|| bytes.rev().fold(0, |high, byte| high << 8 | u32::from(byte.0)))
        };
        let mut user_data = BTreeMap::new();
        for (&stage, shader) in &pipeline.shaders {
            let mut values = Vec::new();
            while let Some(&mapping) = shader.user_data.get(values.len()) {
                let wanted = mapping.map(|mapping| UserData::from_mapping(mapping).ok_or(Error::UserData(mapping)));
                match wanted.transpose()? {
                    None => values.push(None),
                    Some(UserData::Entry(index)) => values.push(entry(index)),
                    Some(wanted) => {
                        let special = specials.iter().find(|special| special.0 == wanted);
                        let &(_, value) = special.ok_or(Error::UserData(wanted.mapping()))?;
                        values.extend((0..wanted.dwords()).map(|half| Some((value >> (32 * half)) as u32)));
                    }
                }
            }
            user_data.insert(stage, values);
        }
        let mut launch = Launch { user_data, merged_pointer: None, rings, seed };
        amend(&mut launch, &mut self.memory);
        Ok(launch)
    }

    /// The pipeline's user data: push constants, descriptors, and the addresses of tables of more. What nothing is
    /// bound to is poison.
    fn entries(&mut self, layout: &Layout, bound: &Bound) -> Result<Vec<Byte>, Error> {
        let mut entries = vec![UNDEFINED; 4 * UserData::ENTRIES as usize];
        if let Some(first) = layout.push_constants() {
            overwrite(&mut entries, 4 * first as usize, bound.push_constants.iter().map(|&byte| (byte, 0)));
        }
        let mut tables = BTreeMap::<u32, Vec<Byte>>::new();
        for slot in layout.slots() {
            let (set, number) = (slot.binding.set, slot.binding.binding);
            let place = |error: Error| Error::Binding { set, binding: number, cause: Box::new(error) };
            let table = match slot.home {
                Home::UserData => &mut entries,
                Home::Table(_) if slot.end() as usize > LARGEST_TABLE => {
                    return Err(place(Error::Invalid("the array is too long".into())));
                }
                Home::Table(entry) => tables.entry(entry).or_default(),
            };
            table.resize(table.len().max(slot.end() as usize), UNDEFINED);
            let binding = bound.bindings.iter().find(|binding| (binding.set, binding.binding) == (set, number));
            for (index, resource) in (0..slot.binding.count).zip(binding.map_or(&[][..], |binding| &binding.resources))
            {
                let descriptor = self.descriptor(slot, resource).map_err(place)?;
                overwrite(table, (slot.offset + index * slot.stride) as usize, descriptor);
            }
        }
        for (entry, table) in tables {
            overwrite(&mut entries, 4 * entry as usize, bytes_of(&[self.memory.allocate(table) as u32]));
        }
        Ok(entries)
    }

    fn descriptor(&mut self, slot: &Slot, resource: &Resource) -> Result<Vec<Byte>, Error> {
        let generation = self.generation;
        let words = match (slot.binding.ty, resource) {
            (DescriptorType::Buffer, Resource::Buffer(range)) => {
                let (address, size) = self.range(range)?;
                Buffer::raw(address, size).words(generation).to_vec()
            }
            (DescriptorType::CompactBuffer, Resource::Buffer(range)) => {
                let (address, _) = self.range(range)?;
                vec![address as u32, (address >> 32) as u32]
            }
            (DescriptorType::InlineBuffer, Resource::Buffer(range)) => {
                return Ok(self.read(range)?.into_iter().take(slot.binding.count as usize).collect());
            }
            (DescriptorType::Buffer, Resource::TexelBuffer { range, format }) => {
                let (address, records, plane) = self.texels(range, format)?;
                let (stride, format) = (plane.texels.format.bytes() as u32, Some((plane.code, plane.texels.selects)));
                Buffer { address, stride, records, bounds: Bounds::IndexAndOffset, format, swizzle: None }
                    .words(generation)
                    .to_vec()
            }
            (DescriptorType::CombinedImageSampler, Resource::Combined(image, sampler)) => {
                [&self.image_descriptor(image)?[..], &sampler.words(generation)].concat()
            }
            (
                DescriptorType::Image | DescriptorType::CombinedImageSampler,
                Resource::Image(image) | Resource::Combined(image, _),
            ) => self.image_descriptor(image)?.to_vec(),
            (DescriptorType::Image, Resource::Planes(planes)) => {
                planes.iter().map(|plane| self.image_descriptor(plane)).collect::<Result<Vec<_>, _>>()?.concat()
            }
            (DescriptorType::Image | DescriptorType::CombinedImageSampler, Resource::Compressed(image, _)) => {
                self.image_descriptor(image)?.to_vec()
            }
            (DescriptorType::Fmask, Resource::Compressed(_, mask)) => self.image_descriptor(mask)?.to_vec(),
            (DescriptorType::Fmask, Resource::Image(_) | Resource::Combined(..)) => vec![0; 8],
            (DescriptorType::Sampler, Resource::Sampler(sampler) | Resource::Combined(_, sampler)) => {
                sampler.words(generation).to_vec()
            }
            _ => return Err(Error::Invalid("the shader declares another type of descriptor".into())),
        };
        Ok(bytes_of(&words))
    }

    fn image_descriptor(&mut self, image: &Image) -> Result<[u32; 8], Error> {
        let surface = self.image(image, |format| Some(format.sampled()))?;
        Ok(surface.map_or([0; 8], |(surface, format)| descriptor::image(image, &surface, format, self.generation)))
    }

    /// The address of the table of the rings' descriptors.
    fn global_table(&mut self, rings: &Rings, samples: &[[u8; 2]]) -> u64 {
        let generation = self.generation;
        let whole = |ring: &std::ops::Range<u64>| Buffer::raw(ring.start, (ring.end - ring.start) as u32);
        let by_lane = |address, records, turn| Buffer {
            bounds: Bounds::None,
            swizzle: Some(Swizzle { records: turn, bytes: 4, by_lane: true }),
            ..Buffer::raw(address, records)
        };
        let positions: Vec<u32> =
            samples.iter().flat_map(|&[x, y]| [x, y, 0, 0]).map(|at| (f32::from(at) / 16.0).to_bits()).collect();
        let positions =
            Buffer { stride: 16, ..Buffer::raw(self.memory.allocate_words(&positions), 16 * samples.len() as u32) };
        let scratch = by_lane(rings.scratch, u32::MAX, 64);
        let mut entries = vec![
            (GlobalEntry::GraphicsScratch as usize, scratch),
            (GlobalEntry::ComputeScratch as usize, scratch),
            (GlobalEntry::TessellationFactors as usize, whole(&rings.factors)),
            (GlobalEntry::OffChipPatches as usize, whole(&rings.patches)),
            (GlobalEntry::SamplePositions as usize, positions),
            (GlobalEntry::TaskPayloads as usize, whole(&rings.payloads)),
            (GlobalEntry::TaskDraws as usize, whole(&rings.draws)),
        ];
        if generation >= Generation::Gfx11 {
            let format =
                Format::new(&[32; 4], Number::Float).and_then(|format| format.code(generation, Holder::Buffer));
            let attributes = Buffer {
                stride: 16,
                records: whole(&rings.attributes).records / 16,
                bounds: Bounds::IndexAndOffset,
                format: format.map(|code| (code, [0, 1, 2, 3].map(Select::Field))),
                swizzle: Some(Swizzle { records: 32, bytes: 16, by_lane: false }),
                ..whole(&rings.attributes)
            };
            entries.push((GlobalEntry::Attributes as usize, attributes));
        } else {
            entries.extend(EMITTED_WRITE.map(|entry| (entry, by_lane(rings.emitted.start, 64, 16))));
            entries.push((EMITTED_READ, whole(&rings.emitted)));
        }
        let mut table = vec![UNDEFINED; 16 * GLOBAL_ENTRIES];
        for (entry, buffer) in entries {
            overwrite(&mut table, 16 * entry, bytes_of(&buffer.words(generation)));
        }
        self.memory.allocate(table)
    }
}
