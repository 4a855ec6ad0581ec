//! The plain texel formats that generated inputs use: channels of one size and kind.

use half::f16;

/// How a channel is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// A float of 16 or 32 bits.
    Float,
    /// A fraction from 0 to 1.
    Unorm,
    /// An integer.
    Integer,
}

/// A format such as `R16G16_SFLOAT`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TexelFormat {
    /// The channels of a texel.
    pub channels: usize,
    /// The bytes of a channel.
    pub channel_bytes: usize,
    /// How each is stored.
    pub encoding: Encoding,
}

impl TexelFormat {
    /// Reads a `VkFormat` name without its prefix.
    pub fn parse(name: &str) -> TexelFormat {
        let sizes: Vec<usize> = name.split(|letter: char| !letter.is_ascii_digit()).flat_map(str::parse).collect();
        let encoding = match name.rsplit('_').next() {
            Some("SFLOAT") => Encoding::Float,
            Some("UNORM") => Encoding::Unorm,
            _ => Encoding::Integer,
        };
        TexelFormat { channels: sizes.len(), channel_bytes: sizes.first().map_or(0, |bits| bits / 8), encoding }
    }

    /// The bytes of a texel.
    pub fn bytes(self) -> usize {
        self.channels * self.channel_bytes
    }

    fn largest(self) -> f64 {
        ((1u64 << (8 * self.channel_bytes)) - 1) as f64
    }

    /// The bytes of one channel.
    pub fn encode(self, value: f64) -> impl Iterator<Item = u8> {
        let bits: u64 = match (self.encoding, self.channel_bytes) {
            (Encoding::Float, 2) => f16::from_f64(value).to_bits().into(),
            (Encoding::Float, 4) => (value as f32).to_bits().into(),
            (Encoding::Float, _) => value.to_bits(),
            (Encoding::Unorm, _) => (value * self.largest()).round() as u64,
            (Encoding::Integer, _) => value as u64,
        };
        bits.to_le_bytes().into_iter().take(self.channel_bytes)
    }

    /// The value of one channel.
    pub fn decode(self, bytes: &[u8]) -> f64 {
        let bits = bytes.iter().rfold(0, |bits, &byte| bits << 8 | u64::from(byte));
        match (self.encoding, self.channel_bytes) {
            (Encoding::Float, 2) => f16::from_bits(bits as u16).to_f64(),
            (Encoding::Float, 4) => f32::from_bits(bits as u32).into(),
            (Encoding::Float, _) => f64::from_bits(bits),
            (Encoding::Unorm, _) => bits as f64 / self.largest(),
            (Encoding::Integer, _) => bits as f64,
        }
    }
}
