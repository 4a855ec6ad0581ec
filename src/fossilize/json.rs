//! Vulkan's structs as Fossilize spells them in JSON.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use serde_json::Value;

use crate::Error;

/// The `sType`s of the structs that extend others and matter to the code.
pub mod extension {
    pub const STREAM: u32 = 1_000_028_002;
    pub const MULTIVIEW: u32 = 1_000_053_000;
    pub const RENDERING: u32 = 1_000_044_002;
    pub const ROBUSTNESS: u32 = 1_000_068_000;
    pub const DOMAIN_ORIGIN: u32 = 1_000_117_003;
    pub const YCBCR_CONVERSION: u32 = 1_000_156_000;
    pub const BINDING_FLAGS: u32 = 1_000_161_000;
    pub const VERTEX_DIVISORS: u32 = 1_000_190_001;
    pub const SUBGROUP_SIZE: u32 = 1_000_225_001;
    pub const ATTACHMENT_LOCATIONS: u32 = 1_000_232_001;
    pub const PROVOKING_VERTEX: u32 = 1_000_254_001;
    pub const ROBUSTNESS_FEATURES: u32 = 1_000_286_000;
    pub const LIBRARIES: u32 = 1_000_290_000;
    pub const IMAGE_ROBUSTNESS_FEATURES: u32 = 1_000_335_000;
    pub const COUNTING_FEATURES: u32 = 1_000_382_000;
    pub const FLAGS: u32 = 1_000_470_005;
}

fn malformed(what: &str) -> Error {
    Error::invalid(format_args!("the archive's {what} is missing or malformed"))
}

/// A payload's JSON, and the bytes that follow it after a zero.
pub fn document(payload: &[u8]) -> Result<(Value, &[u8]), Error> {
    let (text, rest) = payload.split_at(payload.iter().position(|&byte| byte == 0).unwrap_or(payload.len()));
    Ok((serde_json::from_slice(text).map_err(|_| malformed("JSON"))?, rest.get(1..).unwrap_or_default()))
}

/// The one object of a document, which is under one of some keys and then under its hash.
pub fn object(mut document: Value, keys: &[&str]) -> Result<Value, Error> {
    let take = |key: &&str| Some(document.get_mut(key)?.as_object_mut()?.values_mut().next()?.take());
    keys.iter().find_map(take).ok_or_else(|| malformed(keys[0]))
}

/// A number that stands by itself.
pub fn number(value: &Value) -> Result<u32, Error> {
    value.as_u64().and_then(|number| number.try_into().ok()).ok_or_else(|| malformed("number"))
}

/// Another object's hash; none for a null handle.
pub fn handle(value: &Value) -> Result<Option<u64>, Error> {
    let hash = value.as_str().and_then(|digits| u64::from_str_radix(digits, 16).ok());
    hash.map(|hash| Some(hash).filter(|&hash| hash != 0)).ok_or_else(|| malformed("handle"))
}

/// A struct's members. Indexing gives null for one that is absent, and null has no members.
pub trait Members {
    fn number(&self, key: &str) -> Result<u32, Error>;
    fn text(&self, key: &str) -> Result<&str, Error>;
    fn bytes(&self, key: &str) -> Result<Vec<u8>, Error>;
    /// False if it is absent.
    fn flag(&self, key: &str) -> bool;
    /// Empty if it is absent.
    fn list(&self, key: &str) -> &[Value];
    /// The struct of a type in its chain, or null.
    fn extension(&self, kind: u32) -> &Value;
}

impl Members for Value {
    fn number(&self, key: &str) -> Result<u32, Error> {
        number(&self[key]).map_err(|_| malformed(key))
    }

    fn text(&self, key: &str) -> Result<&str, Error> {
        self[key].as_str().ok_or_else(|| malformed(key))
    }

    fn bytes(&self, key: &str) -> Result<Vec<u8>, Error> {
        STANDARD_NO_PAD.decode(self.text(key)?.trim_end_matches('=')).map_err(|_| malformed(key))
    }

    fn flag(&self, key: &str) -> bool {
        self[key].as_u64().is_some_and(|number| number != 0)
    }

    fn list(&self, key: &str) -> &[Value] {
        self[key].as_array().map_or(&[], Vec::as_slice)
    }

    fn extension(&self, kind: u32) -> &Value {
        self.list("pNext").iter().find(|link| link["sType"] == kind).unwrap_or(&Value::Null)
    }
}
