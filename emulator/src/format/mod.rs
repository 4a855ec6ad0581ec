//! Texel formats, and conversion to and from register values.

mod codes;

use half::f16;

use Number::{Float, Sint, Snorm, Srgb, Sscaled, Uint, Unorm, Uscaled};
pub use codes::Holder;

/// The fields of three mantissas and their exponent.
const SHARED_EXPONENT: [u8; 4] = [9, 9, 9, 5];
/// What is subtracted from a shared exponent to give the weight of a mantissa's lowest bit.
const SHARED_BIAS: i32 = 15 + 9;

/// How the bits of a field are read. The values are those of gfx9's `NUM_FORMAT`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Number {
    /// Unsigned, scaled to 0..=1.
    Unorm = 0,
    /// Signed, scaled to -1..=1.
    Snorm = 1,
    /// Unsigned, as a float.
    Uscaled = 2,
    /// Signed, as a float.
    Sscaled = 3,
    /// Unsigned.
    Uint = 4,
    /// Signed.
    Sint = 5,
    /// A float; those of less than 16 bits have no sign.
    Float = 7,
    /// As `Unorm`, then made linear, but for the fourth field.
    Srgb = 9,
}

/// Up to four fields of up to 32 bits, read alike. The hardware has those that have a [`Format::code`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    widths: [u8; 4],
    number: Number,
}

impl Format {
    /// The format with fields of these widths, from bit 0 up, if they fill whole bytes and can be read that way.
    pub fn new(widths: &[u8], number: Number) -> Option<Format> {
        let mut format = Format { widths: [0; 4], number };
        format.widths.get_mut(..widths.len())?.copy_from_slice(widths);
        let readable = |&width: &u8| match number {
            Float => matches!(width, 10 | 11 | 16 | 32) || widths == SHARED_EXPONENT,
            Snorm | Sscaled | Sint => (2..=32).contains(&width),
            _ => (1..=32).contains(&width),
        };
        let whole = !widths.is_empty() && widths.iter().map(|&width| u32::from(width)).sum::<u32>() % 8 == 0;
        (whole && widths.iter().all(readable)).then_some(format)
    }

    /// How its fields are read.
    pub fn number(self) -> Number {
        self.number
    }

    /// Whether its values are integers.
    pub fn is_integer(self) -> bool {
        matches!(self.number, Uint | Sint)
    }

    /// The size of a texel in bytes.
    pub fn bytes(self) -> usize {
        self.widths.iter().map(|&width| usize::from(width)).sum::<usize>() / 8
    }

    /// The width of a field in bits; zero for one that the format lacks.
    pub fn width(self, field: usize) -> u32 {
        self.widths[field].into()
    }

    /// The register value of one.
    pub fn one(self) -> u32 {
        if self.is_integer() { 1 } else { 1f32.to_bits() }
    }

    /// The bits of a texel that a field's value depends on.
    pub fn field_mask(self, field: usize) -> u128 {
        if self.widths == SHARED_EXPONENT {
            return u32::MAX.into();
        }
        self.fields().nth(field).map_or(0, |(shift, width, _)| u128::from(mask(width)) << shift)
    }

    /// Converts a texel to one register value for each field, with zero for those that the format lacks.
    pub fn decode(self, texel: u128) -> [u32; 4] {
        if self.widths == SHARED_EXPONENT {
            let scale = 2f32.powi((texel >> 27 & 31) as i32 - SHARED_BIAS);
            let [x, y, z] = [0, 9, 18].map(|shift| (f32::from((texel >> shift) as u16 & 511) * scale).to_bits());
            return [x, y, z, 0];
        }
        let mut values = [0; 4];
        for (value, (shift, width, number)) in values.iter_mut().zip(self.fields()) {
            *value = number.widen((texel >> shift) as u32 & mask(width), width);
        }
        values
    }

    /// Converts register values to a texel.
    pub fn encode(self, values: [u32; 4]) -> u128 {
        if self.widths == SHARED_EXPONENT {
            return share_exponent([0, 1, 2].map(|field| f32::from_bits(values[field]))).into();
        }
        let place = |(value, (shift, width, number)): (u32, (u32, u32, Number))| {
            u128::from(number.narrow(value, width) & mask(width)) << shift
        };
        values.into_iter().zip(self.fields()).map(place).sum()
    }

    /// Each field's shift, width and reading.
    fn fields(self) -> impl Iterator<Item = (u32, u32, Number)> {
        let present = self.widths.into_iter().map(u32::from).take_while(|&width| width != 0).enumerate();
        present.scan(0, move |next, (field, width)| {
            let number = if self.number == Srgb && field == 3 { Unorm } else { self.number };
            Some((std::mem::replace(next, *next + width), width, number))
        })
    }
}

fn mask(width: u32) -> u32 {
    u32::MAX >> (32 - width)
}

fn share_exponent(colour: [f32; 3]) -> u32 {
    let largest = 511.0 * 2f32.powi(31 - SHARED_BIAS);
    let colour = colour.map(|value| if value > 0.0 { value.min(largest) } else { 0.0 });
    let mantissas = |exponent: i32| colour.map(|value| (value * 2f32.powi(SHARED_BIAS - exponent)).round() as u32);
    let exponent = (0..31).find(|&exponent| mantissas(exponent).iter().all(|&mantissa| mantissa < 512)).unwrap_or(31);
    let [x, y, z] = mantissas(exponent);
    x | y << 9 | z << 18 | (exponent as u32) << 27
}

impl Number {
    fn widen(self, bits: u32, width: u32) -> u32 {
        let signed = (bits << (32 - width)) as i32 >> (32 - width);
        let unit = || f64::from(bits) / f64::from(mask(width));
        let float = match self {
            Uint => return bits,
            Sint => return signed as u32,
            Float if width == 32 => return bits,
            Float if width == 16 => return f16::from_bits(bits as u16).to_f32().to_bits(),
            // The 10- and 11-bit floats are halves without the sign and the low mantissa bits.
            Float => return f16::from_bits((bits << (15 - width)) as u16).to_f32().to_bits(),
            Unorm => unit(),
            Snorm => (f64::from(signed) / f64::from(mask(width - 1))).max(-1.0),
            Uscaled => bits.into(),
            Sscaled => signed.into(),
            Srgb if unit() <= 0.04045 => unit() / 12.92,
            Srgb => libm::pow((unit() + 0.055) / 1.055, 2.4),
        };
        (float as f32).to_bits()
    }

    fn narrow(self, value: u32, width: u32) -> u32 {
        let float = f32::from_bits(value);
        let largest = (mask(width) >> 1) as i32;
        let unit = |unit: f64| (unit.clamp(0.0, 1.0) * f64::from(mask(width))).round_ties_even() as u32;
        match self {
            Unorm => unit(float.into()),
            Srgb if float <= 0.003_130_8 => unit(f64::from(float) * 12.92),
            Srgb => unit(1.055 * libm::pow(float.into(), 1.0 / 2.4) - 0.055),
            Snorm => (f64::from(float.clamp(-1.0, 1.0)) * f64::from(largest)).round_ties_even() as i32 as u32,
            Uscaled => (float as u32).min(mask(width)),
            Sscaled => (float as i32).clamp(!largest, largest) as u32,
            Uint => value.min(mask(width)),
            Sint => (value as i32).clamp(!largest, largest) as u32,
            Float if width == 32 => value,
            Float if width == 16 => f16::from_f32(float).to_bits().into(),
            Float if float.is_nan() => mask(width),
            Float if float.is_sign_negative() => 0,
            Float if float.is_infinite() => u32::from(f16::INFINITY.to_bits()) >> (15 - width),
            Float => u32::from(f16::from_f32(float.min(f16::MAX.to_f32())).to_bits()) >> (15 - width),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn format(widths: &[u8], number: Number) -> Format {
        Format::new(widths, number).unwrap()
    }

    #[test]
    fn normalised_fields_round_and_clamp() {
        let values = [0.5f32, 2.0, -1.0, f32::NAN].map(f32::to_bits);
        assert_eq!(format(&[8; 4], Unorm).encode(values), 0x0000_ff80);
        assert_eq!(format(&[8; 4], Snorm).encode(values), 0x0081_7f40);
        assert_eq!(format(&[8; 4], Snorm).decode(0x0081_7f80), [-1f32, 1.0, -1.0, 0.0].map(f32::to_bits));
    }

    #[test]
    fn small_floats_have_no_sign() {
        let packed = format(&[11, 11, 10], Float);
        let texel = packed.encode([1f32, -3.0, 0.5, 0.0].map(f32::to_bits));
        assert_eq!(texel, 0x3c0 | 0x1c0 << 22);
        assert_eq!(packed.decode(texel), [1f32, 0.0, 0.5, 0.0].map(f32::to_bits));
    }

    #[test]
    fn srgb_spares_alpha_and_round_trips() {
        let srgb = format(&[8; 4], Srgb);
        assert_eq!(srgb.encode([0.5f32; 4].map(f32::to_bits)), 0x80bc_bcbc);
        assert!((0..256).map(|byte| byte * 0x0101_0101).all(|texel| srgb.encode(srgb.decode(texel)) == texel));
    }

    #[test]
    fn three_mantissas_share_an_exponent() {
        let (shared, colour) = (format(&SHARED_EXPONENT, Float), [1f32, 0.5, 0.25, 0.0].map(f32::to_bits));
        assert_eq!(shared.encode(colour), 256 | 128 << 9 | 64 << 18 | 16 << 27);
        assert_eq!(shared.decode(shared.encode(colour)), colour);
    }
}
