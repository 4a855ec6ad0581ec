//! The compact form in which parts and caches hold code.
//!
//! It follows the order of the fields and variants of the types that it stores. Whoever changes those must raise
//! [`FORMAT`], and teach [`decode`]'s callers the old shape: files of every released format are kept in the tests.

use gcnc_isa::{Target, WaveSize};
use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// The first byte of every encoded value.
pub const FORMAT: u8 = 1;

/// A value's bytes.
pub fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_extend(value, vec![FORMAT]).expect("every field has an encoding")
}

/// The value that [`encode`] gave these bytes for.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    postcard::from_bytes(bytes.strip_prefix(&[FORMAT])?).ok()
}

pub(crate) mod target {
    use super::{Deserialize, Deserializer, Error, Serializer, Target};

    pub fn serialize<S: Serializer>(target: &&Target, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u32(target.elf_machine)
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(deserializer: D) -> Result<&'static Target, D::Error> {
        Target::by_elf_flags(u32::deserialize(deserializer)?).ok_or_else(|| D::Error::custom("an unknown target"))
    }
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "WaveSize")]
pub(crate) enum Wave {
    Wave32,
    Wave64,
}

/// Code as plain bytes, which are shorter and quicker than numbers of varying length.
pub(crate) mod words {
    use super::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(words: &[u32], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>())
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(deserializer: D) -> Result<Vec<u32>, D::Error> {
        Ok(<&[u8]>::deserialize(deserializer)?.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect())
    }
}
