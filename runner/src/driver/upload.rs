//! Puts the buffers of one job in device memory, and brings back what changed there.

use gcnc_emulator::format::Holder;
use gcnc_emulator::{Memory, Surface};
use gcnc_isa::Generation;

use super::format::{Aspect, Byte, PackedFormat, Plane, UNDEFINED};
use super::{BufferId, BufferRange, Contents, Dimension, Error, Image};

/// The largest width, height and number of slices that every image descriptor holds.
const LARGEST_EXTENT: [u32; 3] = [1 << 14, 1 << 14, 1 << 13];
const LARGEST_SURFACE: u64 = 1 << 29;

/// How a buffer's bytes lie in device memory.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Arrangement {
    /// As they are.
    Raw,
    /// Some texels from an offset on, each converted.
    Texels { plane: Plane, offset: usize, count: usize },
    /// The texels of an image; the surface's address is zero.
    Image { plane: Plane, image: Image, surface: Surface },
}

impl Arrangement {
    /// Visits the offset of each texel in the buffer and in device memory.
    fn each_texel(&self, mut visit: impl FnMut(&Plane, usize, usize)) {
        match self {
            Arrangement::Raw => {}
            Arrangement::Texels { plane, offset, count } => {
                (0..*count)
                    .for_each(|index| visit(plane, offset + index * plane.stride, index * plane.texels.format.bytes()));
            }
            Arrangement::Image { plane, image, surface } => {
                let mut packed = (0..).step_by(plane.stride);
                for number in 0..image.levels {
                    let (level, [width, height, depth]) = (surface.level(number), image.level_extent(number));
                    for (slice, row) in
                        (0..depth * image.layer_count()).flat_map(|slice| (0..height).map(move |row| (slice, row)))
                    {
                        let start = level.address([0, row, slice], 0).unwrap_or(0) as usize;
                        let places =
                            (start..).step_by(plane.texels.format.bytes()).take((width * image.samples) as usize);
                        places.zip(&mut packed).for_each(|(place, packed)| visit(plane, packed, place));
                    }
                }
            }
        }
    }
}

/// One copy of a buffer in device memory.
struct Resident {
    buffer: BufferId,
    arrangement: Arrangement,
    address: u64,
    uploaded: Vec<Byte>,
}

pub(super) struct Upload<'a> {
    pub memory: Memory,
    pub generation: Generation,
    buffers: &'a mut [Contents],
    residents: Vec<Resident>,
}

fn invalid(problem: &str) -> Error {
    Error::Invalid(problem.to_owned())
}

/// Faults unless an image is one that Vulkan allows and its buffer holds it.
pub(super) fn check_image(image: &Image, buffers: &[Contents]) -> Result<PackedFormat, Error> {
    let format = PackedFormat::parse(&image.format)?;
    let [width, height, depth] = image.extent;
    let slices = depth.saturating_mul(image.layer_count());
    if ![width, height, slices].iter().zip(LARGEST_EXTENT).all(|(size, largest)| (1..=largest).contains(size)) {
        return Err(invalid("an image is empty or too large"));
    }
    let has_its_shape = match image.dimension {
        Dimension::D1 => height == 1 && depth == 1,
        Dimension::D2 => depth == 1,
        Dimension::D3 => image.layers.is_none(),
        Dimension::Cube => width == height && depth == 1 && slices % 6 == 0,
    };
    let most_levels = if image.samples > 1 { 1 } else { width.max(height).max(depth).ilog2() + 1 };
    let most_samples = if image.dimension == Dimension::D2 { 16 } else { 1 };
    if !has_its_shape || image.base_level >= image.levels || image.levels > most_levels {
        return Err(invalid("an image's extent or levels do not suit its shape"));
    }
    if !image.samples.is_power_of_two() || image.samples > most_samples {
        return Err(invalid("an image has a number of samples that the hardware lacks"));
    }
    match contents(buffers, image.buffer)?.bytes.len() >= image.texels_before(image.levels) * format.bytes {
        true => Ok(format),
        false => Err(invalid("an image does not fit its buffer")),
    }
}

fn contents(buffers: &[Contents], buffer: BufferId) -> Result<&Contents, Error> {
    buffers.get(buffer.0).ok_or_else(|| invalid("a buffer is not one of this device"))
}

impl<'a> Upload<'a> {
    pub fn new(buffers: &'a mut [Contents], generation: Generation) -> Self {
        Self { memory: Memory::default(), generation, buffers, residents: Vec::new() }
    }

    /// The offset and size of a range, if it fits its buffer.
    fn bounds(&self, range: &BufferRange) -> Result<(usize, u32), Error> {
        let rest = (contents(self.buffers, range.buffer)?.bytes.len() as u64).checked_sub(range.offset);
        let size = rest.and_then(|rest| Some(range.size.unwrap_or(rest)).filter(|&size| size <= rest));
        let size =
            size.and_then(|size| u32::try_from(size).ok()).ok_or_else(|| invalid("a range does not fit its buffer"))?;
        Ok((range.offset as usize, size))
    }

    /// The bytes of a range, for the driver itself to read.
    pub fn read(&self, range: &BufferRange) -> Result<Vec<Byte>, Error> {
        let (offset, size) = self.bounds(range)?;
        Ok(self.buffers[range.buffer.0].flagged().skip(offset).take(size as usize).collect())
    }

    /// The address and size of a range.
    pub fn range(&mut self, range: &BufferRange) -> Result<(u64, u32), Error> {
        let (offset, size) = self.bounds(range)?;
        Ok((self.place(range.buffer, Arrangement::Raw, 0) + offset as u64, size))
    }

    /// The address, number and format of a texel buffer's texels.
    pub fn texels(&mut self, range: &BufferRange, format: &str) -> Result<(u64, u32, Plane), Error> {
        let format = PackedFormat::parse(format)?;
        let plane = Plane::new(&format, format.sampled(), self.generation, Holder::Buffer);
        let (offset, size) = self.bounds(range)?;
        let count = size as usize / format.bytes;
        let address = match plane.is_widened() {
            true => self.place(range.buffer, Arrangement::Texels { plane: plane.clone(), offset, count }, 16 * count),
            false => self.range(range)?.0,
        };
        Ok((address, count as u32, plane))
    }

    /// The surface of the aspect of an image that `choose` picks, and the code of its format.
    pub fn image(
        &mut self,
        image: &Image,
        choose: impl Fn(&PackedFormat) -> Option<&Aspect>,
    ) -> Result<Option<(Surface, u32)>, Error> {
        let format = check_image(image, self.buffers)?;
        let Some(aspect) = choose(&format) else { return Ok(None) };
        let plane = Plane::new(&format, aspect, self.generation, Holder::Image);
        let [width, height, depth] = image.extent;
        let (slices, levels, samples) = (depth * image.layer_count(), image.levels, image.samples);
        let surface = Surface { address: 0, texels: plane.texels, size: [width, height], slices, levels, samples };
        if surface.bytes() > LARGEST_SURFACE {
            return Err(invalid("an image is too large"));
        }
        // Views of other levels or another shape are of the same memory.
        let dimension = if depth > 1 { Dimension::D3 } else { Dimension::D2 };
        let whole = Image { base_level: 0, dimension, layers: Some(image.layer_count()), ..image.clone() };
        let code = plane.code;
        let address =
            self.place(image.buffer, Arrangement::Image { plane, image: whole, surface }, surface.bytes() as usize);
        Ok(Some((Surface { address, ..surface }, code)))
    }

    /// The address of a buffer in some arrangement, which is uploaded only once so that its descriptors alias.
    fn place(&mut self, buffer: BufferId, arrangement: Arrangement, size: usize) -> u64 {
        if let Some(resident) = self.residents.iter().find(|old| old.buffer == buffer && old.arrangement == arrangement)
        {
            return resident.address;
        }
        let packed: Vec<Byte> = self.buffers[buffer.0].flagged().collect();
        let mut converted = vec![UNDEFINED; size];
        arrangement.each_texel(|plane, from, to| {
            let texel = &packed[from..][plane.aspect.bytes.clone()];
            plane.convert(texel, &mut converted[to..][..plane.texels.format.bytes()], false);
        });
        let uploaded = if arrangement == Arrangement::Raw { packed } else { converted };
        let address = self.memory.allocate(uploaded.iter().copied());
        self.residents.push(Resident { buffer, arrangement, address, uploaded });
        address
    }

    /// Copies what the job changed to the buffers.
    pub fn read_back(self) {
        for Resident { buffer, arrangement, address, uploaded } in self.residents {
            let (contents, now) = (&mut self.buffers[buffer.0], self.memory.contents(address).collect::<Vec<Byte>>());
            contents.poison.resize(contents.bytes.len(), 0);
            let mut set = |index: usize, byte: Byte| (contents.bytes[index], contents.poison[index]) = byte;
            if arrangement == Arrangement::Raw {
                (0..now.len()).filter(|&index| now[index] != uploaded[index]).for_each(|index| set(index, now[index]));
            }
            arrangement.each_texel(|plane, packed, place| {
                let (texel, mut bytes) = (place..place + plane.texels.format.bytes(), [UNDEFINED; 16]);
                if now[texel.clone()] != uploaded[texel.clone()] {
                    plane.convert(&now[texel], &mut bytes[..plane.aspect.bytes.len()], true);
                    plane.aspect.bytes.clone().zip(bytes).for_each(|(index, byte)| set(packed + index, byte));
                }
            });
        }
    }
}
