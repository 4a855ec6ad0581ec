//! The dwords of state that a part's code may leave for the linker.

use std::fmt;

use crate::{DescriptorType, Stage};

/// One part of a binding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct DescriptorName {
    /// The set.
    pub set: u8,
    /// The binding's number.
    pub binding: u32,
    /// `Buffer`, `Image` or `Sampler`.
    pub part: DescriptorType,
}

/// A dword of state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    /// A descriptor's offset in its table.
    Offset(DescriptorName),
    /// The bytes from it to the next of its array.
    Stride(DescriptorName),
    /// The low or high half of a specialization constant.
    Constant {
        /// Its shader's stage.
        stage: Stage,
        /// Its ID.
        id: u32,
        /// Whether this is the high half.
        high: bool,
    },
    /// The offset of the push constants in the spill table.
    PushConstants,
    /// The device's index.
    DeviceIndex,
    /// The number of samples.
    Samples,
    /// The first sample's entry in the table of positions.
    SamplePattern,
    /// Every bit if the fragment shader runs once per pixel, else none.
    PerPixel,
    /// Every bit with multiview, else none.
    Multiview,
    /// The size of the epilog, which comes between a fragment shader's code and its constants.
    EpilogBytes,
}

const PARTS: [DescriptorType; 3] = [DescriptorType::Buffer, DescriptorType::Image, DescriptorType::Sampler];
const PLAIN: [(Symbol, &str); 7] = [
    (Symbol::PushConstants, "push_constants"),
    (Symbol::DeviceIndex, "device_index"),
    (Symbol::Samples, "samples"),
    (Symbol::SamplePattern, "sample_pattern"),
    (Symbol::PerPixel, "per_pixel"),
    (Symbol::Multiview, "multiview"),
    (Symbol::EpilogBytes, "epilog_bytes"),
];

impl Symbol {
    /// A descriptor's offset is below this, which is half of what a scalar load's immediate can hold.
    pub const OFFSET_LIMIT: u32 = 1 << 19;

    /// Its number in MIR and in a part.
    pub fn bits(self) -> u64 {
        let name = |DescriptorName { set, binding, part }| {
            let part = PARTS.iter().position(|&known| known == part).unwrap_or(0) as u64;
            part << 40 | u64::from(set) << 32 | u64::from(binding)
        };
        match self {
            Symbol::Offset(descriptor) => 1 << 48 | name(descriptor),
            Symbol::Stride(descriptor) => 2 << 48 | name(descriptor),
            Symbol::Constant { stage, id, high } => {
                3 << 48 | (stage as u64) << 40 | u64::from(high) << 32 | u64::from(id)
            }
            _ => PLAIN.iter().position(|plain| plain.0 == self).unwrap_or(0) as u64,
        }
    }

    /// The symbol of a number.
    pub fn from_bits(bits: u64) -> Option<Symbol> {
        let part = PARTS.get(usize::from((bits >> 40) as u8));
        let name = part.map(|&part| DescriptorName { set: (bits >> 32) as u8, binding: bits as u32, part });
        match bits >> 48 {
            0 => PLAIN.get(bits as usize).map(|plain| plain.0),
            1 => name.map(Symbol::Offset),
            2 => name.map(Symbol::Stride),
            3 => Stage::ALL.get(usize::from((bits >> 40) as u8)).map(|&stage| Symbol::Constant {
                stage,
                id: bits as u32,
                high: bits >> 32 & 1 != 0,
            }),
            _ => None,
        }
    }
}

/// Its name in an ELF symbol table.
impl fmt::Display for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Symbol::Offset(name) | Symbol::Stride(name) => {
                let what = if matches!(self, Symbol::Offset(_)) { "offset" } else { "stride" };
                write!(f, "gcnc.{what}.{}.{}.{:?}", name.set, name.binding, name.part)
            }
            Symbol::Constant { stage, id, high } => {
                write!(f, "gcnc.constant.{stage:?}.{id}{}", if high { ".high" } else { "" })
            }
            _ => write!(f, "gcnc.{}", PLAIN[self.bits() as usize].1),
        }
    }
}
