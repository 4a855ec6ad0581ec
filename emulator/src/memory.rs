//! Device memory, and the byte arrays that also back workgroup memory and scratch.

use crate::value::Value;

/// Bytes with a poison mask each.
#[derive(Clone, Debug)]
pub(crate) struct Bytes(Vec<[u8; 2]>);

impl Bytes {
    pub fn poisoned(size: usize) -> Bytes {
        Bytes(vec![[0xcd, 0xff]; size])
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Gives what is at an offset and, if `change` makes a value of that, replaces it. Gives nothing out of bounds.
    #[inline]
    pub fn update(&mut self, offset: u64, size: usize, change: impl FnOnce(Value) -> Option<Value>) -> Option<Value> {
        let old = self.load(offset, size)?;
        change(old).map_or(Some(()), |new| self.store(offset, size, new))?;
        Some(old)
    }

    #[inline]
    pub fn load(&self, offset: u64, size: usize) -> Option<Value> {
        let bytes = self.0.get(offset as usize..)?.get(..size)?;
        if let [a, b, c, d] = bytes {
            let dword = |part: usize| u32::from_le_bytes([a[part], b[part], c[part], d[part]]).into();
            return Some(Value { bits: dword(0), poison: dword(1) });
        }
        Some(bytes.iter().rev().fold(Value::ZERO, |high, &[bits, poison]| Value {
            bits: high.bits << 8 | u64::from(bits),
            poison: high.poison << 8 | u64::from(poison),
        }))
    }

    pub fn store(&mut self, offset: u64, size: usize, value: Value) -> Option<()> {
        for (index, byte) in self.0.get_mut(offset as usize..)?.get_mut(..size)?.iter_mut().enumerate() {
            *byte = [value.bits, value.poison].map(|bits| (bits >> (8 * index)) as u8);
        }
        Some(())
    }
}

/// The device's address space. Allocations share the high half of their address with the code, as PAL's tables must.
#[derive(Clone, Debug, Default)]
pub struct Memory {
    /// Sorted by address.
    allocations: Vec<(u64, Bytes)>,
}

impl Memory {
    pub(crate) const CODE: u64 = 0x12_0000_0000;
    /// The flat addresses at which workgroup memory and scratch appear.
    pub(crate) const SHARED_APERTURE: u64 = 1 << 48;
    pub(crate) const PRIVATE_APERTURE: u64 = 2 << 48;
    /// Nothing is allocated here. Each wave keeps its own part.
    pub(crate) const SCRATCH_RING: u64 = 0x34_0000_0000;
    const HEAP: u64 = Self::CODE + (1 << 28);
    const PAGE: u64 = 4096;

    /// Copies bytes, each with a mask of its undefined bits, to a new page-aligned address with a gap after them.
    pub fn allocate(&mut self, contents: impl IntoIterator<Item = (u8, u8)>) -> u64 {
        let end = self.allocations.last().map_or(Self::HEAP, |(base, bytes)| base + bytes.0.len() as u64);
        let base = end.next_multiple_of(Self::PAGE) + Self::PAGE;
        let bytes = contents.into_iter().map(|(bits, poison)| [bits, poison]);
        self.allocations.push((base, Bytes(bytes.collect())));
        base
    }

    /// Copies defined dwords to a new address.
    pub fn allocate_words(&mut self, words: &[u32]) -> u64 {
        self.allocate(words.iter().flat_map(|word| word.to_le_bytes()).map(|byte| (byte, 0)))
    }

    /// The bytes of the allocation that starts at `base`, each with a mask of its undefined bits.
    pub fn contents(&self, base: u64) -> impl Iterator<Item = (u8, u8)> {
        let allocation = self.allocations.iter().filter(move |allocation| allocation.0 == base);
        allocation.flat_map(|(_, bytes)| &bytes.0).map(|&[bits, poison]| (bits, poison))
    }

    /// The allocation at or below an address, and the offset in it.
    pub(crate) fn find(&mut self, address: u64) -> Option<(&mut Bytes, u64)> {
        let index = self.allocations.partition_point(|allocation| allocation.0 <= address).checked_sub(1)?;
        let (base, bytes) = &mut self.allocations[index];
        Some((bytes, address - *base))
    }
}
