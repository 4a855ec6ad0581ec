//! Vulkan's uncompressed colour and vertex formats.

use std::fmt;

use crate::Numeric;

/// How a format's channels become a shader's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reading {
    /// Unsigned, scaled to 0..=1.
    Unorm,
    /// Signed, scaled to -1..=1.
    Snorm,
    /// Unsigned, as a float.
    Uscaled,
    /// Signed, as a float.
    Sscaled,
    /// Unsigned.
    Uint,
    /// Signed.
    Sint,
    /// A float with a sign.
    Sfloat,
    /// A float without one.
    Ufloat,
    /// As `Unorm`, then made linear.
    Srgb,
}

const READINGS: [(Reading, &str); 9] = [
    (Reading::Unorm, "UNORM"),
    (Reading::Snorm, "SNORM"),
    (Reading::Uscaled, "USCALED"),
    (Reading::Sscaled, "SSCALED"),
    (Reading::Uint, "UINT"),
    (Reading::Sint, "SINT"),
    (Reading::Sfloat, "SFLOAT"),
    (Reading::Ufloat, "UFLOAT"),
    (Reading::Srgb, "SRGB"),
];

/// The channels in a shader's order, then a shared exponent.
const LETTERS: &[u8] = b"RGBAE";

/// A `VkFormat`. Its fields are listed from the lowest bit up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Format {
    widths: [u8; 4],
    /// Indices into [`LETTERS`].
    channels: [u8; 4],
    reading: Reading,
}

impl Format {
    /// The format of one to four channels of one width, in the order RGBA.
    pub fn plain(width: u8, channels: usize, reading: Reading) -> Format {
        let field = |index: usize, value: u8| if index < channels { value } else { 0 };
        Format {
            widths: std::array::from_fn(|index| field(index, width)),
            channels: std::array::from_fn(|index| field(index, index as u8)),
            reading,
        }
    }

    /// The format of a name such as `B8G8R8A8_UNORM`, with or without `VK_FORMAT_`.
    pub fn parse(name: &str) -> Option<Format> {
        let mut parts = name.strip_prefix("VK_FORMAT_").unwrap_or(name).split('_');
        let (mut rest, reading) = (parts.next()?, parts.next()?);
        let reading = READINGS.iter().find(|known| known.1 == reading)?.0;
        let (mut format, mut count) = (Format { widths: [0; 4], channels: [0; 4], reading }, 0);
        while let Some(letter) = rest.bytes().next() {
            let channel = LETTERS.iter().position(|&known| known == letter)? as u8;
            let digits = rest.bytes().skip(1).take_while(u8::is_ascii_digit).count();
            if format.channels[..count].contains(&channel) {
                return None;
            }
            *format.channels.get_mut(count)? = channel;
            format.widths[count] = rest[1..=digits].parse().ok().filter(|width| (1..=64).contains(width))?;
            (rest, count) = (&rest[1 + digits..], count + 1);
        }
        // A packed format is named from its highest bit down.
        let packed = parts.next().is_some_and(|suffix| suffix.starts_with("PACK"));
        if packed {
            format.widths[..count].reverse();
            format.channels[..count].reverse();
        }
        let fills_a_word = matches!(format.widths.iter().map(|&width| u32::from(width)).sum(), 8 | 16 | 32);
        (if packed { fills_a_word } else { format.channel_bytes().is_some() }).then_some(format)
    }

    /// The width of each field in bits.
    pub fn widths(&self) -> &[u8] {
        &self.widths[..self.widths.iter().take_while(|&&width| width != 0).count()]
    }

    /// The field that holds red, green, blue or alpha.
    pub fn field(self, channel: usize) -> Option<usize> {
        self.channels[..self.widths().len()].iter().position(|&held| usize::from(held) == channel)
    }

    /// How its fields are read.
    pub fn reading(self) -> Reading {
        self.reading
    }

    /// What a shader sees of it.
    pub fn numeric(self) -> Numeric {
        match self.reading {
            Reading::Uint => Numeric::Unsigned,
            Reading::Sint => Numeric::Signed,
            _ => Numeric::Float,
        }
    }

    /// The size of an element.
    pub fn bytes(self) -> u32 {
        self.widths.iter().map(|&width| u32::from(width)).sum::<u32>() / 8
    }

    /// The size of a field, if they all take the same whole bytes.
    pub fn channel_bytes(self) -> Option<u32> {
        let first = self.widths[0];
        (matches!(first, 8 | 16 | 32 | 64) && self.widths().iter().all(|&width| width == first))
            .then_some(u32::from(first) / 8)
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (count, packed) = (self.widths().len(), self.channel_bytes().is_none());
        for index in (0..count).map(|index| if packed { count - 1 - index } else { index }) {
            write!(f, "{}{}", char::from(LETTERS[usize::from(self.channels[index])]), self.widths[index])?;
        }
        write!(f, "_{}", READINGS[self.reading as usize].1)?;
        if packed { write!(f, "_PACK{}", 8 * self.bytes()) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packed_names_start_at_the_highest_bit() {
        let format = Format::parse("VK_FORMAT_A2R10G10B10_SNORM_PACK32").unwrap();
        assert_eq!(format.widths(), [10, 10, 10, 2]);
        assert_eq!([0, 1, 2, 3].map(|channel| format.field(channel)), [Some(2), Some(1), Some(0), Some(3)]);
        assert_eq!(format.to_string(), "A2R10G10B10_SNORM_PACK32");
        assert_eq!(Format::parse("A8B8G8R8_UINT_PACK32"), Some(Format::plain(8, 4, Reading::Uint)));
    }

    #[test]
    fn other_formats_are_refused() {
        for name in [
            "D32_SFLOAT",
            "BC1_RGB_UNORM_BLOCK",
            "R8R8_UNORM",
            "R5G6B5_UNORM",
            "R_UINT",
            "_UINT",
            "R8",
            "R3_UINT_PACK8",
        ] {
            assert_eq!(Format::parse(name), None, "{name}");
        }
    }
}
