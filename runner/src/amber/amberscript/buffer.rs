//! `STRUCT`, `BUFFER`, `IMAGE` and `SAMPLER` declarations.

use super::{Parser, declare};
use crate::amber::data::{DataType, Number, Packing};
use crate::amber::script::Buffer;
use crate::amber::tokens::Tokens;
use crate::amber::{Fault, picture};
use crate::driver::{AddressMode, BorderColor, CompareOp, Dimension, Filter, Sampler};

const PACKINGS: [Packing; 2] = [Packing::Std430, Packing::Std140];
const MOST_SCALARS: usize = 1 << 16;
const MOST_LEVELS: u32 = 15;
const MOST_SAMPLES: u32 = 16;

/// Where a structure's member is asked to lie.
#[derive(Default)]
struct Placement {
    offset: Option<usize>,
    array_stride: Option<usize>,
    matrix_stride: Option<usize>,
}

impl Placement {
    /// Appends a member to a structure whose stride is, so far, the end of its last member.
    fn append(&self, member: &DataType, structure: &mut DataType) -> Result<(), Fault> {
        let columns = member.scalars.len() / member.rows;
        let member = self.matrix_stride.map_or_else(|| member.clone(), |stride| member.repeated(columns, stride));
        let start = self.offset.unwrap_or(structure.stride.next_multiple_of(member.alignment.max(1)));
        let used = member.end(member.scalars.len());
        // A scalar may lie in the room that a vector of three leaves.
        let size = self.array_stride.unwrap_or(if member.rows == 3 && columns == 1 { used } else { member.stride });
        if start < structure.stride || size < used || structure.scalars.len() > MOST_SCALARS {
            return Err(Fault::Invalid("the structure's members overlap, or are too many".into()));
        }
        structure.scalars.extend(member.scalars.iter().map(|&(offset, scalar)| (start + offset, scalar)));
        (structure.stride, structure.alignment) = (start + size, structure.alignment.max(member.alignment));
        Ok(())
    }
}

impl Parser<'_, '_> {
    fn data_type(&self, name: &str, packing: Packing) -> Result<DataType, Fault> {
        self.structures
            .get(name)
            .map_or_else(|| DataType::parse(name, packing), |both| Ok(both[packing as usize].clone()))
    }

    pub(super) fn structure(&mut self) -> Result<(), Fault> {
        let (name, stride) = (self.tokens.word()?, self.tokens.optional("STRIDE", Tokens::count)?);
        let mut both = PACKINGS.map(|_| DataType { scalars: Vec::new(), stride: 0, alignment: 1, rows: 1 });
        while let Some(member) = self.tokens.take_in_block()? {
            self.tokens.word()?;
            let mut placement = Placement::default();
            while let Some(word) = self.tokens.take() {
                *match word {
                    "OFFSET" => &mut placement.offset,
                    "ARRAY_STRIDE" => &mut placement.array_stride,
                    "MATRIX_STRIDE" => &mut placement.matrix_stride,
                    _ => return Err(Fault::Unsupported(format!("{word} in a structure"))),
                } = Some(self.tokens.count()? as usize);
            }
            for (structure, packing) in both.iter_mut().zip(PACKINGS) {
                placement.append(&self.data_type(member, packing)?, structure)?;
            }
        }
        for (structure, packing) in both.iter_mut().zip(PACKINGS) {
            if structure.scalars.is_empty() || stride.is_some_and(|stride| (stride as usize) < structure.stride) {
                return Err(Fault::Invalid("the structure is empty, or larger than its stride".into()));
            }
            structure.alignment = packing.of_aggregate(structure.alignment);
            structure.stride =
                stride.map_or(structure.stride.next_multiple_of(structure.alignment), |stride| stride as usize);
        }
        declare(&mut self.structures, name, both)
    }

    pub(super) fn buffer(&mut self, is_image: bool) -> Result<(), Fault> {
        let name = self.tokens.word()?;
        // An image may give its type anywhere before its contents.
        let mut ahead = self.tokens.clone();
        while !matches!(ahead.word()?, "FORMAT" | "DATA_TYPE") {}
        let element = ahead.word()?;
        let packing = if ahead.accept("STD140") { Packing::Std140 } else { Packing::Std430 };
        let is_format = element.starts_with(|c: char| c.is_ascii_uppercase()) && !self.structures.contains_key(element);
        let mut buffer = if is_format {
            Buffer::with_format(name, element)?
        } else {
            Buffer::new(name, self.data_type(element, packing)?)
        };
        let mut contents = None;
        while let Some(word) = self.tokens.take() {
            match word {
                "FORMAT" | "DATA_TYPE" => _ = self.tokens.word()?,
                "STD140" | "STD430" => {}
                "DIM_1D" => buffer.dimension = Dimension::D1,
                "DIM_2D" => buffer.dimension = Dimension::D2,
                "DIM_3D" => buffer.dimension = Dimension::D3,
                "SIZE" | "WIDTH" => buffer.extent[0] = self.tokens.count()?,
                "HEIGHT" => buffer.extent[1] = self.tokens.count()?,
                "DEPTH" => buffer.extent[2] = self.tokens.count()?,
                "MIP_LEVELS" => buffer.levels = self.tokens.count()?,
                "SAMPLES" => buffer.samples = self.tokens.count()?,
                _ => contents = Some(self.contents(word, &mut buffer)?),
            }
        }
        if !(1..=MOST_LEVELS).contains(&buffer.levels) || !(1..=MOST_SAMPLES).contains(&buffer.samples) {
            return Err(Fault::Unsupported(format!(
                "an image of {} levels and {} samples",
                buffer.levels, buffer.samples
            )));
        }
        match contents {
            Some(bytes) if is_image && bytes.len() != buffer.area().saturating_mul(buffer.ty.stride) => {
                return Err(Fault::Invalid("the data is not of the image's size".into()));
            }
            Some(bytes) => buffer.bytes = bytes,
            None => buffer.resize(buffer.extent)?,
        }
        declare(&mut self.buffers, name, self.script.add_buffer(buffer))
    }

    fn contents(&mut self, word: &str, buffer: &mut Buffer) -> Result<Vec<u8>, Fault> {
        let (count, mut values) = (buffer.area().saturating_mul(buffer.ty.scalars.len()), Vec::new());
        match word {
            "FILL" => {
                let value = self.tokens.number()?;
                return buffer.ty.pack(count, |_| value);
            }
            "SERIES_FROM" => {
                let (start, step) = (self.tokens.number()?, self.tokens.after("INC_BY", Tokens::number)?);
                return buffer.ty.pack(count, |index| start.step(step, index));
            }
            "FILE" if self.tokens.accept("BINARY") => return self.read_file(),
            "FILE" if self.tokens.accept("TEXT") => {
                let text = self.read_file()?;
                let text = String::from_utf8_lossy(&text);
                let mut words = Tokens::new(&text);
                while let Some(word) = words.take_across_lines() {
                    values.push(Number::parse(word)?);
                }
            }
            "FILE" => {
                self.tokens.accept("PNG");
                let ([width, height], bytes) = picture::decode(&self.read_file()?)?;
                buffer.extent = [width, height, 1];
                return Ok(bytes);
            }
            "DATA" => {
                while let Some(word) = self.tokens.take_in_block()? {
                    values.push(Number::parse(word)?);
                }
            }
            _ => return Err(Fault::Unsupported(format!("{word} in a buffer or image"))),
        }
        buffer.ty.pack(values.len(), |index| values[index])
    }

    pub(super) fn sampler(&mut self) -> Result<(), Fault> {
        let (name, tokens) = (self.tokens.word()?, &mut *self.tokens);
        let (mut sampler, mut compares, mut comparison) =
            (Sampler { max_lod: 1.0, ..Sampler::default() }, false, CompareOp::Never);
        let address_mode = |name: &str| AddressMode::from_name(&name.replace("mirrored_clamp", "mirror_clamp"));
        while let Some(word) = tokens.take() {
            match word {
                "MAG_FILTER" => sampler.mag_filter = tokens.choice("filter", Filter::from_name)?,
                "MIN_FILTER" => sampler.min_filter = tokens.choice("filter", Filter::from_name)?,
                "ADDRESS_MODE_U" => sampler.address_modes[0] = tokens.choice("address mode", address_mode)?,
                "ADDRESS_MODE_V" => sampler.address_modes[1] = tokens.choice("address mode", address_mode)?,
                "ADDRESS_MODE_W" => sampler.address_modes[2] = tokens.choice("address mode", address_mode)?,
                "BORDER_COLOR" => sampler.border = tokens.choice("border colour", BorderColor::from_name)?,
                "MIN_LOD" => sampler.min_lod = tokens.float()?,
                "MAX_LOD" => sampler.max_lod = tokens.float()?,
                "NORMALIZED_COORDS" => sampler.unnormalized = false,
                "UNNORMALIZED_COORDS" => sampler.unnormalized = true,
                "COMPARE" => compares = tokens.switch()?,
                "COMPARE_OP" => comparison = tokens.choice("comparison", CompareOp::from_name)?,
                _ => return Err(Fault::Unsupported(format!("{word} in a sampler"))),
            }
        }
        if sampler.unnormalized {
            (sampler.min_lod, sampler.max_lod) = (0.0, 0.0);
        }
        declare(&mut self.samplers, name, Sampler { compare: compares.then_some(comparison), ..sampler })
    }
}
