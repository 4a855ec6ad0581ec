//! Loads, stores and atomics on buffers, bare addresses, workgroup memory and scratch.

mod action;
mod buffer;
mod visibility;

use gcnc_isa::{Flags, Format, Generation, Inst, Scope, Traits};

use crate::fault::{Cause, Result};
use crate::memory::{Bytes, Memory};
use crate::value::Value;
use crate::wave::{Wave, set_bits};
pub use action::Action;
use action::Update;
pub use buffer::Buffer;
use buffer::Place;
pub use visibility::Progress;
use visibility::{Reader, Visibility};

/// The memory that a workgroup reaches.
pub struct Spaces<'a> {
    pub device: &'a mut Memory,
    pub lds: Bytes,
    /// The code, whose constants can be read at [`Memory::CODE`].
    code: &'a [u32],
    visibility: Visibility,
}

/// Where some bytes are.
#[derive(Clone, Copy)]
enum Location {
    Device(u64),
    Shared(u64),
    /// An offset in a lane's scratch.
    Private(u64, usize),
    /// Beyond a buffer, where loads give zero and stores do nothing.
    OutOfRange,
}

/// Which kinds of memory an instruction turned out to reach.
#[derive(Clone, Copy, Default)]
pub struct Reached {
    pub shared: bool,
    pub other: bool,
}

/// An instruction that moves untyped data, ready to run.
pub struct Access {
    action: Action,
    /// The lowest bit of the half register that it loads or stores.
    half: Option<u32>,
    /// What the two offsets of a DS instruction are multiplied by.
    stride: u64,
    /// Whether a DS comparison has the expected value first.
    expects_first: bool,
    reader: Reader,
}

impl Access {
    pub fn new(inst: &Inst) -> Option<Access> {
        let name = inst.opcode.mnemonic();
        let half = name.contains("_d16").then_some(if name.ends_with("_hi") { 16 } else { 0 });
        let stride = if name.ends_with("b64") { 8 } else { 4 } * if name.contains("st64") { 64 } else { 1 };
        let reader = match (inst.opcode.format(), inst.mods.has(Flags::GLC) || inst.mods.scope > Scope::Cu) {
            (Format::Smem, false) => Reader::ScalarCached,
            (Format::Smem, true) => Reader::ScalarCoherent,
            (_, false) => Reader::Cached,
            (_, true) => Reader::Coherent,
        };
        Some(Access { action: Action::parse(name)?, half, stride, expects_first: name.contains("cmpst_"), reader })
    }

    /// The bytes of one piece: a dword or less of a load or store, or all of an atomic.
    fn piece_bytes(&self) -> usize {
        match self.action {
            Action::Load(ty) | Action::Store(ty) => ty.bits as usize / 8,
            Action::Atomic(_, dwords) => 4 * dwords,
        }
    }
}

/// One lane's part in an instruction.
struct Lane<'a> {
    inst: &'a Inst,
    access: &'a Access,
    buffer: Option<&'a Buffer>,
    lane: usize,
    /// The bytes at each of its addresses, of which a DS instruction may have two.
    bytes: usize,
}

impl Lane<'_> {
    fn operand(&self, wave: &Wave, index: usize) -> Result<u64> {
        wave.read(self.inst.sources[index], self.lane).defined("an address")
    }

    /// Where the piece is that starts `skipped` bytes into the data.
    #[inline]
    fn locate(&self, wave: &Wave, skipped: usize) -> Result<Location> {
        let (inst, size) = (self.inst, self.access.piece_bytes());
        let (imm, second, skipped) = (i64::from(inst.mods.imm), skipped / self.bytes, (skipped % self.bytes) as u64);
        let within = |place: Place| {
            if place.room < size as u64 { Location::OutOfRange } else { Location::Device(place.address) }
        };
        Ok(match (inst.opcode.format(), self.buffer) {
            (Format::Smem, buffer) => {
                let alignment = !(size as u64 - 1);
                let offset = (self.operand(wave, 1)? & alignment).wrapping_add(imm as u64 & alignment);
                if (offset as i64) < 0 {
                    return Err(Cause::Protocol("a scalar load's offsets add up to less than zero"));
                }
                match buffer {
                    Some(buffer) => within(buffer.scalar_place(offset + skipped, alignment)),
                    None => Location::Device((self.operand(wave, 0)? & alignment).wrapping_add(offset + skipped)),
                }
            }
            (_, Some(buffer)) => within(buffer.place_after(wave, inst, self.lane, skipped)?),
            (Format::Ds, _) => {
                let paired = inst.opcode.is(Traits::TWO_OFFSETS);
                let offset = if paired { (imm as u64 >> (8 * second) & 255) * self.access.stride } else { imm as u64 };
                Location::Shared(((self.operand(wave, 0)? + offset) & u64::from(u32::MAX)) + skipped)
            }
            (Format::Scratch, _) => {
                let is_signed = wave.target.generation == Generation::Gfx12;
                let extend = |part: u64| if is_signed { part as i32 as u64 } else { part };
                let offset = extend(self.operand(wave, 1)?).wrapping_add(extend(self.operand(wave, 2)?));
                Location::Private(offset.wrapping_add_signed(imm).wrapping_add(skipped), self.lane)
            }
            (format, _) => {
                let base = self.operand(wave, 1)?.wrapping_add(self.operand(wave, 2)?);
                let (aperture, address) =
                    (base & !u64::from(u32::MAX), base.wrapping_add_signed(imm).wrapping_add(skipped));
                match (format, aperture) {
                    (Format::Flat, Memory::SHARED_APERTURE) => Location::Shared(address.wrapping_sub(aperture)),
                    (Format::Flat, Memory::PRIVATE_APERTURE) => {
                        Location::Private(address.wrapping_sub(aperture), self.lane)
                    }
                    _ => Location::Device(address),
                }
            }
        })
    }

    /// Faults if the hardware might round the address down, which depends on a mode that the driver sets.
    fn check_alignment(&self, wave: &Wave, location: Location) -> Result<()> {
        let (address, natural) = match location {
            Location::Shared(address) => (address, self.bytes.next_power_of_two()),
            Location::Device(address) | Location::Private(address, _) => (address, self.bytes.min(4)),
            Location::OutOfRange => return Ok(()),
        };
        let needed = match self.access.action {
            Action::Atomic(..) => self.bytes,
            _ if wave.unaligned_access => 1,
            _ => natural,
        };
        if address.is_multiple_of(needed as u64) { Ok(()) } else { Err(Cause::Misaligned(address, needed)) }
    }

    /// An atomic's data and second operand.
    fn atomic_operands(&self, wave: &Wave, how: &Update, dwords: usize, piece: usize) -> [Value; 2] {
        let sources = self.inst.sources;
        let read = |index: usize, first: usize| wave.dwords(sources[index], first, dwords, self.lane);
        match (self.inst.opcode.format() == Format::Ds, how.takes_two()) {
            (true, true) if self.access.expects_first => [read(2, 0), read(1, 0)],
            (true, true) => [read(1, 0), read(2, 0)],
            (true, false) => [read(1 + piece, 0), Value::ZERO],
            (false, true) => [read(0, 0), read(0, dwords)],
            (false, false) => [read(0, 0), Value::ZERO],
        }
    }
}

impl<'a> Spaces<'a> {
    pub fn new(device: &'a mut Memory, lds: Bytes, code: &'a [u32]) -> Spaces<'a> {
        Spaces { device, lds, code, visibility: Visibility::default() }
    }

    /// Notes that a wave signals its workgroup's barrier.
    pub fn arrive(&mut self, wave: &mut Wave) -> Result<()> {
        self.visibility.arrive(wave)
    }

    pub fn access(&mut self, wave: &mut Wave, inst: &Inst, access: &Access) -> Result<Reached> {
        let (format, def, sources) = (inst.opcode.format(), inst.defs[0], inst.sources);
        let lanes = if format == Format::Smem { 1 } else { wave.exec()? };
        let descriptor = match format {
            Format::Mubuf if lanes != 0 => Some(sources[2]),
            Format::Smem if sources[0].count() == 4 => Some(sources[0]),
            _ => None,
        };
        let buffer = descriptor.map(|operand| Buffer::new(wave.descriptor(operand)?, wave.target)).transpose()?;
        let addresses = 1 + usize::from(inst.opcode.is(Traits::TWO_OFFSETS));
        let pieces = match access.action {
            Action::Load(_) => def.count() - usize::from(inst.mods.has(Flags::TFE)),
            Action::Store(_) => addresses * sources[usize::from(format == Format::Ds)].count(),
            Action::Atomic(..) => addresses,
        };
        let mut reached = Reached::default();
        for lane in set_bits(lanes) {
            let lane =
                Lane { inst, access, buffer: buffer.as_ref(), lane, bytes: pieces / addresses * access.piece_bytes() };
            self.access_lane(wave, &lane, pieces, &mut reached)?;
        }
        Ok(reached)
    }

    fn access_lane(&mut self, wave: &mut Wave, lane: &Lane, pieces: usize, reached: &mut Reached) -> Result<()> {
        const MOST_DWORDS: usize = 16;
        let (inst, access, size) = (lane.inst, lane.access, lane.access.piece_bytes());
        // A result may overwrite the address, so none is written until all are known.
        let mut results = [Value::ZERO; MOST_DWORDS];
        let same_offsets = inst.opcode.is(Traits::TWO_OFFSETS) && inst.mods.imm & 255 == inst.mods.imm >> 8;
        for piece in 0..pieces {
            let location = lane.locate(wave, piece * size)?;
            if (piece * size).is_multiple_of(lane.bytes) {
                lane.check_alignment(wave, location)?;
            }
            *if matches!(location, Location::Shared(_)) { &mut reached.shared } else { &mut reached.other } = true;
            match &access.action {
                Action::Load(ty) => {
                    self.note(wave, location, size, Some(access.reader))?;
                    results[piece] = ty.extend(self.touch(wave, location, size, |_| None)?);
                }
                Action::Store(_) => {
                    let dwords = lane.bytes / size;
                    let second = if same_offsets { 0 } else { piece / dwords };
                    let data = inst.sources[usize::from(inst.opcode.format() == Format::Ds) + second];
                    let value = wave.dword(data, piece % dwords, lane.lane).field(access.half.unwrap_or(0), 32);
                    self.note(wave, location, size, None)?;
                    self.touch(wave, location, size, |_| Some(value))?;
                }
                &Action::Atomic(ref how, dwords) => {
                    let ([data, second], mode) = (lane.atomic_operands(wave, how, dwords, piece), wave.float_mode);
                    let old = self.touch(wave, location, size, |old| Some(how.apply(old, data, second, mode)))?;
                    results[piece * dwords..][..2].copy_from_slice(&[old, old.field(32, 32)]);
                }
            }
        }
        let def = inst.defs[0];
        if let Some(low) = access.half {
            let rest = wave.dword(def, 0, lane.lane).moved(|bits| bits & !(0xffff << low));
            results[0] = rest ^ results[0].low(16).shifted_up(low);
        }
        (0..def.count()).for_each(|dword| wave.set_dword(def, dword, lane.lane, results[dword]));
        Ok(())
    }

    /// Checks a load against earlier stores, or with no reader records a store.
    #[inline]
    fn note(&mut self, wave: &mut Wave, location: Location, size: usize, reader: Option<Reader>) -> Result<()> {
        let (shared, address) = match location {
            Location::Shared(address) => (true, address),
            Location::Device(address) if wave.scratch.offset_of(address).is_none() => (false, address),
            _ => return Ok(()),
        };
        match reader {
            Some(reader) => self.visibility.load(wave, reader, shared, address, size)?,
            None => self.visibility.store(wave, shared, address, size),
        }
        Ok(())
    }

    /// Reads a piece of memory and, if `change` gives a value, replaces it.
    #[inline]
    fn touch(
        &mut self,
        wave: &mut Wave,
        location: Location,
        size: usize,
        change: impl FnOnce(Value) -> Option<Value>,
    ) -> Result<Value> {
        match location {
            Location::OutOfRange => Ok(Value::ZERO),
            Location::Shared(address) => {
                self.lds.update(address, size, change).ok_or(Cause::Address("the declared workgroup memory", address))
            }
            Location::Private(offset, lane) => {
                wave.check_scratch_pointer()?;
                let lanes = wave.lanes;
                wave.scratch
                    .update(offset, lane, lanes, size, change)
                    .ok_or(Cause::Address("the declared scratch", offset))
            }
            Location::Device(address) => match wave.scratch.offset_of(address) {
                Some(offset) => wave
                    .scratch
                    .bytes
                    .update(offset, size, change)
                    .ok_or(Cause::Address("the declared scratch", offset)),
                None => self.touch_device(address, size, change).ok_or(Cause::Address("device memory", address)),
            },
        }
    }

    #[inline]
    fn touch_device(
        &mut self,
        address: u64,
        size: usize,
        change: impl FnOnce(Value) -> Option<Value>,
    ) -> Option<Value> {
        if let Some((bytes, offset)) = self.device.find(address) {
            return bytes.update(offset, size, change);
        }
        let start = address.checked_sub(Memory::CODE)? as usize;
        let byte = |at: usize| Some(u64::from(self.code.get(at / 4)?.to_le_bytes()[at % 4]));
        let constant = Value::new((start..start + size).rev().try_fold(0, |high, at| Some(high << 8 | byte(at)?))?);
        change(constant).is_none().then_some(constant)
    }
}
