//! The formats of generated inputs and of compared outputs.

use half::f16;

/// How a channel is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// A float. One of 10 or 11 bits is the top of a positive half.
    Float,
    /// A fraction from 0 to 1.
    Unorm,
    /// An integer.
    Integer,
}

/// A format such as `R16G16_SFLOAT`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TexelFormat {
    /// The bits of each channel, from the lowest.
    pub channels: Vec<u32>,
    /// How each is stored.
    pub encoding: Encoding,
}

/// A stored number.
#[derive(Clone, Copy, Debug)]
pub struct Channel {
    /// Its value.
    pub value: f64,
    /// How far the next value that the format holds can be, unless it is an integer.
    pub step: Option<f64>,
}

fn ones(bits: u32) -> u128 {
    (1 << bits) - 1
}

impl TexelFormat {
    /// Reads a `VkFormat` name without its prefix.
    pub fn parse(name: &str) -> TexelFormat {
        let (sizes, kind) = name.split_once('_').unwrap_or((name, ""));
        let mut channels: Vec<u32> = sizes.split(char::is_alphabetic).flat_map(str::parse).collect();
        if kind.contains("PACK") {
            channels.reverse();
        }
        let encoding = match kind {
            _ if kind.contains("FLOAT") => Encoding::Float,
            "UNORM" => Encoding::Unorm,
            _ => Encoding::Integer,
        };
        TexelFormat { channels, encoding }
    }

    /// The bytes of a texel.
    pub fn bytes(&self) -> usize {
        self.channels.iter().sum::<u32>() as usize / 8
    }

    /// The bytes of a texel whose channel `index` is `value(index)`.
    pub fn encode(&self, mut value: impl FnMut(usize) -> f64) -> Vec<u8> {
        let (mut texel, mut shift) = (0u128, 0);
        for (index, &bits) in self.channels.iter().enumerate() {
            let value = value(index);
            let channel = match (self.encoding, bits) {
                (Encoding::Float, 64) => value.to_bits().into(),
                (Encoding::Float, 32) => (value as f32).to_bits().into(),
                (Encoding::Float, _) => u128::from(f16::from_f64(value).to_bits()) >> 15u32.saturating_sub(bits),
                (Encoding::Unorm, _) => (value.clamp(0.0, 1.0) * ones(bits) as f64).round() as u128,
                (Encoding::Integer, _) => value as u128,
            };
            (texel, shift) = (texel | (channel & ones(bits)) << shift, shift + bits);
        }
        texel.to_le_bytes()[..self.bytes()].to_vec()
    }

    /// The channels of the texel at the start of `bytes`.
    pub fn decode(&self, bytes: &[u8]) -> impl Iterator<Item = Channel> {
        let mut rest = bytes[..self.bytes()].iter().rfold(0, |texel, &byte| texel << 8 | u128::from(byte));
        self.channels.iter().map(move |&bits| {
            let channel = rest & ones(bits);
            rest >>= bits;
            let float = |value: f64, mantissa: u32| (value, Some(value.abs() / f64::from(1 << mantissa)));
            let (value, step) = match (self.encoding, bits) {
                (Encoding::Float, 64) => (f64::from_bits(channel as u64), Some(0.0)),
                (Encoding::Float, 32) => float(f32::from_bits(channel as u32).into(), 23),
                (Encoding::Float, _) => {
                    let dropped = 15u32.saturating_sub(bits);
                    float(f16::from_bits((channel << dropped) as u16).to_f64(), 10 - dropped)
                }
                (Encoding::Unorm, _) => (channel as f64 / ones(bits) as f64, Some(1.0 / ones(bits) as f64)),
                (Encoding::Integer, _) => (channel as f64, None),
            };
            Channel { value, step }
        })
    }
}
