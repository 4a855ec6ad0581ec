//! Writes MessagePack whose maps need not be counted beforehand.

use rmp::encode::{self, ByteBuf};

const FIXED_MAP: u8 = 0x80;
const MAP_16: u8 = 0xde;

/// Writing to memory cannot fail, so results are dropped.
pub struct Message {
    bytes: ByteBuf,
    /// The keys of the innermost map so far.
    keys: u16,
}

impl Message {
    pub fn new() -> Message {
        Message { bytes: ByteBuf::with_capacity(2048), keys: 0 }
    }

    pub fn bytes(&self) -> &[u8] {
        self.bytes.as_slice()
    }

    pub fn key(&mut self, key: &str) -> &mut Self {
        self.keys += 1;
        self.text(key)
    }

    pub fn number_key(&mut self, key: u32) -> &mut Self {
        self.keys += 1;
        self.number(key)
    }

    pub fn text(&mut self, text: &str) -> &mut Self {
        let _ = encode::write_str(&mut self.bytes, text);
        self
    }

    pub fn number(&mut self, number: impl Into<u64>) -> &mut Self {
        let _ = encode::write_uint(&mut self.bytes, number.into());
        self
    }

    pub fn real(&mut self, number: f32) -> &mut Self {
        let _ = encode::write_f32(&mut self.bytes, number);
        self
    }

    pub fn flag(&mut self, flag: bool) -> &mut Self {
        let _ = encode::write_bool(&mut self.bytes, flag);
        self
    }

    /// Starts an array, whose elements follow.
    pub fn array(&mut self, elements: usize) -> &mut Self {
        let _ = encode::write_array_len(&mut self.bytes, elements as u32);
        self
    }

    pub fn numbers(&mut self, numbers: &[u32]) -> &mut Self {
        numbers.iter().fold(self.array(numbers.len()), |out, &number| out.number(number))
    }

    pub fn map(&mut self, fill: impl FnOnce(&mut Self)) -> &mut Self {
        let (start, outer) = (self.bytes().len(), std::mem::take(&mut self.keys));
        self.bytes.as_mut_vec().push(FIXED_MAP);
        fill(self);
        let (keys, bytes) = (std::mem::replace(&mut self.keys, outer), self.bytes.as_mut_vec());
        match keys.to_be_bytes() {
            [0, few @ ..16] => bytes[start] |= few,
            [high, low] => _ = bytes.splice(start..=start, [MAP_16, high, low]),
        }
        self
    }
}
