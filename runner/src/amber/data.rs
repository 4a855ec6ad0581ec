//! Numbers, and how typed arrays of them lie in memory.

use std::fmt;

use gcnc_pipeline::Reading;
use half::f16;

use super::Fault;
use crate::driver::PackedFormat;

const MAX_BUFFER_BYTES: usize = 1 << 28;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Number {
    Int(i128),
    Float(f64),
}

impl Number {
    pub fn parse(word: &str) -> Result<Self, Fault> {
        let int = match word.strip_prefix("0x") {
            Some(digits) => u64::from_str_radix(digits, 16).ok().map(i128::from),
            None => word.parse().ok(),
        };
        int.map(Self::Int)
            .or_else(|| word.parse().ok().map(Self::Float))
            .ok_or_else(|| Fault::Invalid(format!("expected a number, found `{word}`")))
    }

    pub fn as_float(self) -> f64 {
        match self {
            Self::Int(value) => value as f64,
            Self::Float(value) => value,
        }
    }

    /// Term `index` of the series that starts here.
    pub fn step(self, step: Self, index: usize) -> Self {
        match (self, step) {
            (Self::Int(start), Self::Int(step)) => Self::Int(start.wrapping_add(step.wrapping_mul(index as i128))),
            _ => Self::Float(self.as_float() + step.as_float() * index as f64),
        }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Int(value) => value.fmt(f),
            Self::Float(value) => value.fmt(f),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Signed,
    Unsigned,
    Float,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Scalar {
    pub kind: Kind,
    pub bytes: usize,
}

impl Scalar {
    pub fn parse(name: &str) -> Option<Self> {
        let (kind, bytes) = match name.strip_suffix("_t").unwrap_or(name) {
            "int8" => (Kind::Signed, 1),
            "int16" => (Kind::Signed, 2),
            "int32" | "int" => (Kind::Signed, 4),
            "int64" => (Kind::Signed, 8),
            "uint8" => (Kind::Unsigned, 1),
            "uint16" => (Kind::Unsigned, 2),
            "uint32" | "uint" => (Kind::Unsigned, 4),
            "uint64" => (Kind::Unsigned, 8),
            "float16" => (Kind::Float, 2),
            "float" => (Kind::Float, 4),
            "double" => (Kind::Float, 8),
            _ => return None,
        };
        Some(Self { kind, bytes })
    }

    /// The bits of `number` in this type. Integers wrap, as scripts write -1 for all ones.
    pub fn encode(self, number: Number) -> Result<u64, Fault> {
        Ok(match (self.kind, self.bytes, number) {
            (Kind::Float, 2, _) => {
                // Amber drops the bits that a half lacks, and scripts expect what follows from that.
                let (exact, nearest) = (f64::from(number.as_float() as f32), f16::from_f64(number.as_float()));
                (nearest.to_bits() - u16::from(nearest.is_finite() && nearest.to_f64().abs() > exact.abs())).into()
            }
            (Kind::Float, 4, _) => (number.as_float() as f32).to_bits().into(),
            (Kind::Float, ..) => number.as_float().to_bits(),
            (.., Number::Int(value)) => value as u64 & self.mask(),
            (.., Number::Float(value)) if value.fract() == 0.0 => value as i128 as u64 & self.mask(),
            _ => return Err(Fault::Invalid(format!("expected an integer, found {number}"))),
        })
    }

    pub fn decode(self, bits: u64) -> Number {
        let unused = 64 - 8 * self.bytes;
        match (self.kind, self.bytes) {
            (Kind::Float, 2) => Number::Float(f16::from_bits(bits as u16).into()),
            (Kind::Float, 4) => Number::Float(f32::from_bits(bits as u32).into()),
            (Kind::Float, _) => Number::Float(f64::from_bits(bits)),
            (Kind::Signed, _) => Number::Int((((bits << unused) as i64) >> unused).into()),
            (Kind::Unsigned, _) => Number::Int(bits.into()),
        }
    }

    fn mask(self) -> u64 {
        u64::MAX >> (64 - 8 * self.bytes)
    }
}

/// The rules by which vectors, arrays and structures are aligned.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Packing {
    Std430,
    Std140,
}

impl Packing {
    /// The alignment of an array or a structure whose parts have some alignment.
    pub fn of_aggregate(self, alignment: usize) -> usize {
        if self == Packing::Std140 { alignment.next_multiple_of(16) } else { alignment }
    }
}

/// The element of a buffer, laid out.
#[derive(Clone, PartialEq)]
pub(super) struct DataType {
    /// Each scalar that a script lists, and its offset.
    pub scalars: Vec<(usize, Scalar)>,
    /// The bytes from one element to the next.
    pub stride: usize,
    pub alignment: usize,
    /// The scalars in each of its vectors.
    pub rows: usize,
}

impl DataType {
    /// Reads AmberScript's `vec3<float>`, `mat2x3<float>` and `int8[]`, and VkScript's `uvec3` and `dmat2x3`.
    pub fn parse(name: &str, packing: Packing) -> Result<Self, Fault> {
        let dimension = |digit: &str| digit.parse().ok().filter(|count| (2..=4).contains(count));
        let plain = name.trim_end_matches("[]");
        let composite = || {
            let (shape, element) = plain.strip_suffix('>').and_then(|name| name.split_once('<')).unwrap_or((plain, ""));
            let (prefix, columns, rows) = match (shape.split_once("vec"), shape.split_once("mat")) {
                (Some((prefix, rows)), _) => (prefix, 1, dimension(rows)?),
                (_, Some((prefix, size))) => {
                    let (columns, rows) = size.split_once('x').unwrap_or((size, size));
                    (prefix, dimension(columns)?, dimension(rows)?)
                }
                _ => return None,
            };
            let element = match (prefix, element) {
                ("", "") => "float".to_owned(),
                ("", _) => element.to_owned(),
                ("d", "") => "double".to_owned(),
                (_, "") => prefix.replace('i', "int").replace('u', "uint").replace('f', "float"),
                _ => return None,
            };
            Some((Scalar::parse(&element)?, rows, columns))
        };
        let parts = Scalar::parse(plain).map(|scalar| (scalar, 1, 1)).or_else(composite);
        let (scalar, rows, columns) = parts.ok_or_else(|| Fault::Unsupported(format!("the data type {name}")))?;
        let vector = Self::vector(scalar, rows);
        let is_aggregate = columns > 1 || plain != name;
        Ok(if is_aggregate { vector.repeated(columns, packing.of_aggregate(vector.alignment)) } else { vector })
    }

    fn vector(scalar: Scalar, rows: usize) -> Self {
        let stride = rows.next_power_of_two() * scalar.bytes;
        Self { scalars: (0..rows).map(|row| (row * scalar.bytes, scalar)).collect(), stride, alignment: stride, rows }
    }

    /// Some copies of its first vector, each so many bytes after the last.
    pub fn repeated(&self, count: usize, step: usize) -> Self {
        let copy = |index: usize| {
            self.scalars[..self.rows].iter().map(move |&(offset, scalar)| (index * step + offset, scalar))
        };
        Self { scalars: (0..count).flat_map(copy).collect(), stride: count * step, alignment: step, rows: self.rows }
    }

    /// The raw components of a Vulkan format. A packed format is one integer, and three components take the room of four.
    pub fn from_format(name: &str) -> Result<Self, Fault> {
        let unsigned = |bytes| Scalar { kind: Kind::Unsigned, bytes };
        if let Some(format) = gcnc_pipeline::Format::parse(name) {
            let kind = match format.reading() {
                Reading::Sfloat => Kind::Float,
                Reading::Sint | Reading::Snorm | Reading::Sscaled => Kind::Signed,
                _ => Kind::Unsigned,
            };
            return Ok(match format.channel_bytes().filter(|_| !name.contains("_PACK")) {
                Some(bytes) => Self::vector(Scalar { kind, bytes: bytes as usize }, format.widths().len()),
                None => Self::vector(unsigned(format.bytes() as usize), 1),
            });
        }
        let format = PackedFormat::parse(name).map_err(|_| Fault::Unsupported(format!("the format {name}")))?;
        let scalars = [&format.depth, &format.stencil].into_iter().flatten().map(|aspect| match aspect.bytes.len() {
            4 => (aspect.bytes.start, Scalar { kind: Kind::Float, bytes: 4 }),
            bytes => (aspect.bytes.start, unsigned(bytes)),
        });
        let scalars: Vec<_> = scalars.collect();
        Ok(Self { rows: scalars.len(), scalars, stride: format.bytes, alignment: 1 })
    }

    /// The Vulkan format of its first vector.
    pub fn format(&self) -> String {
        let scalar = self.scalars[0].1;
        let reading = match scalar.kind {
            Kind::Signed => Reading::Sint,
            Kind::Unsigned => Reading::Uint,
            Kind::Float => Reading::Sfloat,
        };
        gcnc_pipeline::Format::plain(8 * scalar.bytes as u8, self.rows, reading).to_string()
    }

    /// Where scalar `index` of an array of this type starts, and its type.
    pub fn scalar(&self, index: usize) -> (usize, Scalar) {
        let (offset, scalar) = self.scalars[index % self.scalars.len()];
        (index / self.scalars.len() * self.stride + offset, scalar)
    }

    /// The offset just past some scalars, which are at least one.
    pub fn end(&self, count: usize) -> usize {
        let (offset, scalar) = self.scalar(count - 1);
        offset + scalar.bytes
    }

    /// Lays out `count` scalars.
    pub fn pack(&self, count: usize, value: impl Fn(usize) -> Number) -> Result<Vec<u8>, Fault> {
        let mut bytes = Vec::new();
        grow(&mut bytes, count.div_ceil(self.scalars.len()).saturating_mul(self.stride))?;
        for index in 0..count {
            let (offset, scalar) = self.scalar(index);
            bytes[offset..][..scalar.bytes]
                .copy_from_slice(&scalar.encode(value(index))?.to_le_bytes()[..scalar.bytes]);
        }
        Ok(bytes)
    }
}

/// Extends a buffer with zeros to at least `size` bytes.
pub(super) fn grow(buffer: &mut Vec<u8>, size: usize) -> Result<(), Fault> {
    if size > MAX_BUFFER_BYTES {
        return Err(Fault::Unsupported(format!("a buffer of more than {MAX_BUFFER_BYTES} bytes")));
    }
    buffer.resize(size.max(buffer.len()), 0);
    Ok(())
}
