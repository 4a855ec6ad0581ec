//! The texel formats of buffer and image descriptors, and conversion to and from register values.

use half::f16;

/// How the bits of one channel are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Number {
    Unorm,
    Snorm,
    Uscaled,
    Sscaled,
    Uint,
    Sint,
    Float,
}

use Number::{Float, Sint, Snorm, Sscaled, Uint, Unorm, Uscaled};

const ALL: &[Number] = &[Unorm, Snorm, Uscaled, Sscaled, Uint, Sint, Float];
const FIXED: &[Number] = &[Unorm, Snorm, Uscaled, Sscaled, Uint, Sint];
const WIDE: &[Number] = &[Uint, Sint, Float];

/// Runs of consecutive GFX10 format codes: the first code, the channel widths from bit 0 up, and each code's reading.
const FAMILIES: &[(u32, &[u32], &[Number])] = &[
    (1, &[8], FIXED),
    (7, &[16], ALL),
    (14, &[8, 8], FIXED),
    (20, &[32], WIDE),
    (23, &[16, 16], ALL),
    (36, &[11, 11, 10], &[Float]),
    (50, &[10, 10, 10, 2], FIXED),
    (56, &[8, 8, 8, 8], FIXED),
    (62, &[32, 32], WIDE),
    (65, &[16, 16, 16, 16], ALL),
    (72, &[32, 32, 32], WIDE),
    (75, &[32, 32, 32, 32], WIDE),
];

/// A hardware texel format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    widths: &'static [u32],
    number: Number,
}

impl Format {
    /// The format that a descriptor's `FORMAT` field names, if it is modelled.
    pub fn from_code(code: u32) -> Option<Self> {
        FAMILIES.iter().find_map(|&(first, widths, numbers)| {
            let number = *numbers.get(code.checked_sub(first)? as usize)?;
            Some(Self { widths, number })
        })
    }

    /// The `FORMAT` code for channels of these widths, from bit 0 up, and a reading such as `UNORM` or `FLOAT`.
    pub fn code(widths: &[u32], reading: &str) -> Option<u32> {
        let &(first, _, numbers) = FAMILIES.iter().find(|family| family.1 == widths)?;
        let index = numbers.iter().position(|number| format!("{number:?}").eq_ignore_ascii_case(reading))?;
        Some(first + index as u32)
    }

    /// The size of a texel in bytes.
    pub fn bytes(self) -> usize {
        self.widths.iter().sum::<u32>() as usize / 8
    }

    /// The number of channels in memory.
    pub fn channels(self) -> usize {
        self.widths.len()
    }

    /// What a `DST_SEL` of one yields.
    pub fn one(self) -> u32 {
        if matches!(self.number, Uint | Sint) { 1 } else { 1f32.to_bits() }
    }

    /// The bits of a texel that hold `channel`; none for a channel that the format lacks.
    pub fn channel_mask(self, channel: usize) -> u128 {
        self.fields().nth(channel).map_or(0, |(shift, width)| u128::from(mask(width)) << shift)
    }

    /// Converts a texel to one register value per channel, with zero for absent channels.
    pub fn decode(self, texel: u128) -> [u32; 4] {
        let mut values = [0; 4];
        for (value, (shift, width)) in values.iter_mut().zip(self.fields()) {
            *value = self.number.widen((texel >> shift) as u32 & mask(width), width);
        }
        values
    }

    /// Converts register values to a texel.
    pub fn encode(self, values: [u32; 4]) -> u128 {
        let channels = values.into_iter().zip(self.fields());
        channels
            .map(|(value, (shift, width))| u128::from(self.number.narrow(value, width) & mask(width)) << shift)
            .sum()
    }

    /// Each channel's shift and width.
    fn fields(self) -> impl Iterator<Item = (u32, u32)> {
        self.widths.iter().scan(0, |next, &width| Some((std::mem::replace(next, *next + width), width)))
    }
}

fn mask(width: u32) -> u32 {
    u32::MAX >> (32 - width)
}

impl Number {
    fn widen(self, bits: u32, width: u32) -> u32 {
        let signed = (bits << (32 - width)) as i32 >> (32 - width);
        match self {
            Unorm => (bits as f32 / mask(width) as f32).to_bits(),
            Snorm => (signed as f32 / mask(width - 1) as f32).max(-1.0).to_bits(),
            Uscaled => (bits as f32).to_bits(),
            Sscaled => (signed as f32).to_bits(),
            Uint => bits,
            Sint => signed as u32,
            Float if width == 32 => bits,
            Float if width == 16 => f16::from_bits(bits as u16).to_f32().to_bits(),
            // The 10- and 11-bit floats are halves without the sign and the low mantissa bits.
            Float => f16::from_bits((bits << (15 - width)) as u16).to_f32().to_bits(),
        }
    }

    fn narrow(self, value: u32, width: u32) -> u32 {
        let float = f32::from_bits(value);
        let largest = mask(width - 1) as i32;
        match self {
            Unorm => (float.clamp(0.0, 1.0) * mask(width) as f32).round_ties_even() as u32,
            Snorm => (float.clamp(-1.0, 1.0) * largest as f32).round_ties_even() as i32 as u32,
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

    fn format(widths: &[u32], reading: &str) -> Format {
        Format::from_code(Format::code(widths, reading).unwrap()).unwrap()
    }

    #[test]
    fn codes_are_the_hardware_s() {
        assert_eq!(Format::code(&[32], "FLOAT"), Some(22));
        assert_eq!(Format::code(&[8; 4], "SINT"), Some(61));
        assert_eq!(Format::code(&[16; 4], "FLOAT"), Some(71));
        assert_eq!(Format::code(&[8], "FLOAT"), None);
        assert_eq!(Format::from_code(0), None);
    }

    #[test]
    fn normalised_channels_round_and_clamp() {
        let values = [0.5f32, 2.0, -1.0, f32::NAN].map(f32::to_bits);
        assert_eq!(format(&[8; 4], "UNORM").encode(values), 0x0000_ff80);
        assert_eq!(format(&[8; 4], "SNORM").encode(values), 0x0081_7f40);
        assert_eq!(format(&[8; 4], "SNORM").decode(0x0081_7f80), [-1f32, 1.0, -1.0, 0.0].map(f32::to_bits));
    }

    #[test]
    fn small_floats_have_no_sign() {
        let packed = format(&[11, 11, 10], "FLOAT");
        let texel = packed.encode([1f32, -3.0, 0.5, 0.0].map(f32::to_bits));
        assert_eq!(texel, 0x3c0 | 0x1c0 << 22);
        assert_eq!(packed.decode(texel), [1f32, 0.0, 0.5, 0.0].map(f32::to_bits));
    }
}
