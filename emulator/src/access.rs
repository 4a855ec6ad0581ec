//! Loads, stores and atomics on buffers, bare addresses, workgroup memory and scratch.

use gcnc_isa::{Flags, Format, Inst, Operand};

use crate::alu::{Operation, Type};
use crate::fault::{Cause, Result};
use crate::memory::{Bytes, Memory};
use crate::value::Value;
use crate::wave::{Wave, length};

/// The memory that a workgroup reaches.
pub struct Spaces<'a> {
    pub device: &'a mut Memory,
    pub lds: Bytes,
}

/// What a memory instruction does at its address.
#[derive(Clone, Debug)]
pub enum Action {
    /// Moves each of its dwords as this type.
    Load(Type),
    Store(Type),
    /// Updates this many dwords.
    Atomic(Update, usize),
}

/// How an atomic makes the new value.
#[derive(Clone, Debug)]
pub enum Update {
    Swap,
    CompareSwap,
    Combine(Operation),
}

impl Action {
    pub fn parse(mnemonic: &str) -> Option<Action> {
        let words: Vec<&str> = mnemonic.split('_').collect();
        let has = |word| words.contains(&word);
        let last = *words.last()?;
        let element = match last {
            "ubyte" | "byte" | "u8" | "b8" => Type::parse("u8")?,
            "ushort" | "short" | "u16" | "b16" => Type::parse("u16")?,
            "sbyte" | "i8" => Type::parse("i8")?,
            "sshort" | "i16" => Type::parse("i16")?,
            _ => Type::U32,
        };
        if has("load") || has("read") {
            return Some(Action::Load(element));
        }
        if has("store") || has("write") {
            return Some(Action::Store(element));
        }
        let name = *words.get(if has("atomic") { 2 } else { 1 })?;
        let ty = Type::parse(last).unwrap_or(Type { bits: if last == "x2" { 64 } else { 32 }, class: b'u' });
        let (name, class) = match name {
            "smin" | "smax" => (&name[1..], 'i'),
            "umin" | "umax" => (&name[1..], 'u'),
            _ => (name, char::from(ty.class)),
        };
        let update = match name {
            "swap" | "wrxchg" => Update::Swap,
            "cmpswap" | "cmpst" if !ty.is_float() => Update::CompareSwap,
            _ => Update::Combine(Operation::parse(&format!("v_{name}_{class}{}", ty.bits))?),
        };
        Some(Action::Atomic(update, ty.bits as usize / 32))
    }
}

impl Update {
    pub fn apply(&self, old: Value, data: Value, expected: Value, float_mode: u32) -> Value {
        match self {
            Update::Swap => data,
            Update::CompareSwap => (old ^ expected).is_nonzero().select(old, data),
            Update::Combine(operation) => operation.apply([old, data, Value::ZERO], float_mode),
        }
    }
}

/// A lane's address, and how many bytes from there on pass the range check.
#[derive(Clone, Copy)]
pub struct Place {
    pub address: u64,
    pub room: u64,
}

/// The fields of a buffer descriptor.
pub struct Buffer {
    base: u64,
    stride: u64,
    records: u64,
    /// The last dword, which also holds the format.
    pub control: u32,
}

impl Buffer {
    pub fn new(words: [u32; 4]) -> Result<Buffer> {
        if words[1] >> 31 == 1 || words[3] >> 23 & 1 == 1 || words[3] >> 30 != 0 {
            return Err(Cause::Unsupported("a swizzled buffer, or a descriptor that is not a buffer's"));
        }
        let base = u64::from(words[0]) | u64::from(words[1] & 0xffff) << 32;
        Ok(Buffer { base, stride: (words[1] >> 16 & 0x3fff).into(), records: words[2].into(), control: words[3] })
    }

    pub fn place(&self, wave: &Wave, inst: &Inst, lane: usize) -> Result<Place> {
        let part = |on: bool, index| if on { wave.dword(inst.sources[1], index, lane) } else { Value::ZERO };
        let index = part(inst.mods.has(Flags::IDXEN), 0).defined("an address")?;
        let offset = part(inst.mods.has(Flags::OFFEN), inst.mods.has(Flags::IDXEN).into()).defined("an address")?;
        let offset = u64::from((offset as u32).wrapping_add(inst.mods.imm as u32));
        let scalar = wave.read(inst.sources[3], 0).low(32).defined("an address")?;
        let room = match self.control >> 28 & 3 {
            0 if index < self.records => self.stride.saturating_sub(offset),
            1 if index < self.records => u64::MAX,
            2 if self.records != 0 => u64::MAX,
            3 => self.records.saturating_sub(offset + scalar),
            _ => 0,
        };
        Ok(Place { address: self.base + scalar + index * self.stride + offset, room })
    }
}

fn place(wave: &Wave, inst: &Inst, lane: usize) -> Result<Place> {
    let read = |index: usize| wave.read(inst.sources[index], lane).defined("an address");
    let immediate = i64::from(inst.mods.imm);
    let address = match inst.opcode.format() {
        Format::Mubuf => return Buffer::new(wave.descriptor(inst.sources[2])?)?.place(wave, inst, lane),
        Format::Smem if length(inst.sources[0]) == 4 => {
            let buffer = Buffer::new(wave.descriptor(inst.sources[0])?)?;
            let offset = read(1)?.wrapping_add_signed(immediate) & !3;
            let room = (buffer.records * buffer.stride.max(1)).saturating_sub(offset);
            return Ok(Place { address: (buffer.base & !3).wrapping_add(offset), room });
        }
        Format::Smem => read(0)?.wrapping_add(read(1)?).wrapping_add_signed(immediate) & !3,
        Format::Ds => read(0)?.wrapping_add_signed(immediate) & u64::from(u32::MAX),
        _ => read(1)?.wrapping_add(read(2)?).wrapping_add_signed(immediate),
    };
    Ok(Place { address, room: u64::MAX })
}

/// Reads a piece of memory and, if `change` gives a value, replaces it. Out of range, it reads zero and stays as it is.
pub fn update(
    memory: &mut Memory,
    place: Place,
    size: usize,
    change: impl FnOnce(Value) -> Option<Value>,
) -> Result<Value> {
    if place.room < size as u64 {
        return Ok(Value::ZERO);
    }
    let old = memory.find(place.address).and_then(|(bytes, offset)| update_bytes(bytes, offset, size, change));
    old.ok_or(Cause::Address("device memory", place.address))
}

fn update_bytes(
    bytes: &mut Bytes,
    offset: u64,
    size: usize,
    change: impl FnOnce(Value) -> Option<Value>,
) -> Option<Value> {
    let old = bytes.load(offset, size)?;
    change(old).map_or(Some(()), |new| bytes.store(offset, size, new))?;
    Some(old)
}

impl Spaces<'_> {
    pub fn access(&mut self, wave: &mut Wave, inst: &Inst, action: &Action) -> Result<()> {
        match inst.opcode.format() {
            Format::Smem => return self.access_lane(wave, inst, action, 0),
            Format::Scratch => {
                let [low, high] = wave.flat_scratch;
                if low | high.shifted_up(32) != Value::new(wave.scratch_address) {
                    return Err(Cause::Protocol("FLAT_SCRATCH does not hold this wave's scratch address"));
                }
            }
            _ => {}
        }
        wave.active_lanes()?.try_for_each(|lane| self.access_lane(wave, inst, action, lane))
    }

    fn access_lane(&mut self, wave: &mut Wave, inst: &Inst, action: &Action, lane: usize) -> Result<()> {
        let format = inst.opcode.format();
        let start = place(wave, inst, lane)?;
        let (result, data) = (inst.defs[0], inst.sources[usize::from(format == Format::Ds)]);
        let float_mode = wave.float_mode;
        let mut touch = |wave: &mut Wave, dword: usize, size: usize, change: &dyn Fn(Value) -> Option<Value>| {
            let skipped = 4 * dword as u64;
            let address = start.address.wrapping_add(skipped);
            let (bytes, name) = match format {
                Format::Ds => (&mut self.lds, "the declared workgroup memory"),
                Format::Scratch => (&mut wave.scratch[lane], "the declared scratch"),
                _ => {
                    return update(
                        self.device,
                        Place { address, room: start.room.saturating_sub(skipped) },
                        size,
                        change,
                    );
                }
            };
            update_bytes(bytes, address, size, change).ok_or(Cause::Address(name, address))
        };
        match action {
            Action::Load(ty) => (0..length(result)).try_for_each(|dword| {
                let value = touch(wave, dword, ty.bits as usize / 8, &|_| None)?;
                wave.set_dword(result, dword, lane, ty.extend(value));
                Ok(())
            }),
            Action::Store(ty) => (0..length(data)).try_for_each(|dword| {
                let value = wave.dword(data, dword, lane);
                touch(wave, dword, ty.bits as usize / 8, &|_| Some(value)).map(drop)
            }),
            &Action::Atomic(ref how, dwords) => {
                let first = wave.dwords(data, 0, dwords, lane);
                let (new, expected) = match how {
                    // Workgroup memory takes the expected value first, and the other spaces take it last.
                    Update::CompareSwap if format == Format::Ds => (wave.read(inst.sources[2], lane), first),
                    Update::CompareSwap => (first, wave.dwords(data, dwords, dwords, lane)),
                    _ => (first, Value::ZERO),
                };
                let old = touch(wave, 0, 4 * dwords, &|old| Some(how.apply(old, new, expected, float_mode)))?;
                wave.write(returned(result, dwords), lane, old);
                Ok(())
            }
        }
    }
}

/// The registers that get an atomic's old value; a compare-and-swap names twice as many.
pub fn returned(result: Operand, dwords: usize) -> Operand {
    match result {
        Operand::Vector(first, _) => Operand::Vector(first, dwords as u8),
        _ => result,
    }
}
