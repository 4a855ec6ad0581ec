//! Numbers, and how typed arrays of them lie in memory.

use std::fmt;

use half::f16;

use super::Fault;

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

#[derive(Clone, Copy)]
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
            (Kind::Float, 2, _) => f16::from_f64(number.as_float()).to_bits().into(),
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

/// An array element: `columns` vectors of `rows` scalars.
#[derive(Clone, Copy)]
pub(super) struct DataType {
    pub scalar: Scalar,
    pub rows: usize,
    pub columns: usize,
    /// Whether the std140 rules round each vector up to 16 bytes.
    pub padded: bool,
}

impl DataType {
    /// Reads AmberScript's `vec3<float>` and `mat2x3<float>`, and VkScript's `uvec3` and `dmat2x3`.
    pub fn parse(name: &str) -> Result<Self, Fault> {
        let dimension = |digit: &str| digit.parse().ok().filter(|count| (2..=4).contains(count));
        let composite = || {
            let (shape, element) = name.strip_suffix('>').and_then(|name| name.split_once('<')).unwrap_or((name, ""));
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
            Some(Self { scalar: Scalar::parse(&element)?, rows, columns, padded: false })
        };
        Scalar::parse(name)
            .map(|scalar| Self { scalar, rows: 1, columns: 1, padded: false })
            .or_else(composite)
            .ok_or_else(|| Fault::Unsupported(format!("the data type {name}")))
    }

    /// The raw components of a Vulkan format; a packed format is one integer.
    pub fn from_format(name: &str) -> Result<Self, Fault> {
        let parse = || {
            let (channels, encoding) = name.split_once('_')?;
            let mut widths = channels.split(['R', 'G', 'B', 'A']).skip(1);
            let (kind, bits, rows) = match encoding {
                _ if encoding.contains("_PACK") => (Kind::Unsigned, encoding.split_once("_PACK")?.1, 1),
                "SFLOAT" => (Kind::Float, widths.next()?, widths.count() + 1),
                "SINT" | "SNORM" | "SSCALED" => (Kind::Signed, widths.next()?, widths.count() + 1),
                "UINT" | "UNORM" | "USCALED" | "SRGB" => (Kind::Unsigned, widths.next()?, widths.count() + 1),
                _ => return None,
            };
            let bytes = [8, 16, 32, 64].into_iter().find(|&width| bits.parse() == Ok(width))? / 8;
            Some(Self { scalar: Scalar { kind, bytes }, rows, columns: 1, padded: false })
        };
        parse().ok_or_else(|| Fault::Unsupported(format!("the format {name}")))
    }

    pub fn components(self) -> usize {
        self.rows * self.columns
    }

    fn vector_stride(self) -> usize {
        (self.rows.next_power_of_two() * self.scalar.bytes).next_multiple_of(if self.padded { 16 } else { 1 })
    }

    /// Where scalar `index` of an array of this type starts.
    pub fn offset(self, index: usize) -> usize {
        index / self.rows * self.vector_stride() + index % self.rows * self.scalar.bytes
    }

    /// Lays out `count` scalars.
    pub fn pack(self, count: usize, value: impl Fn(usize) -> Number) -> Result<Vec<u8>, Fault> {
        let mut bytes = Vec::new();
        grow(&mut bytes, count.div_ceil(self.rows).saturating_mul(self.vector_stride()))?;
        let width = self.scalar.bytes;
        for index in 0..count {
            let bits = self.scalar.encode(value(index))?;
            bytes[self.offset(index)..][..width].copy_from_slice(&bits.to_le_bytes()[..width]);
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
