//! The state of one wave.

use gcnc_isa::{Features, Hazards, Operand, Target, WaveSize};

use crate::access::Progress;
use crate::alu::mode;
use crate::counters::Counters;
use crate::fault::{Cause, Result};
use crate::hazards::History;
use crate::memory::{Bytes, Memory};
use crate::pipeline::{Author, Shader};
use crate::rules::Clause;
use crate::value::Value;

const SCALAR_CODES: usize = 128;
pub const MOST_LANES: usize = 64;

/// Whether a wave can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Running,
    AtBarrier,
    Ended,
}

/// One VGPR.
#[derive(Clone)]
pub struct Register {
    pub bits: [u32; MOST_LANES],
    /// The lanes that have any poison. `poison` means something only for those.
    pub tainted: u64,
    poison: [u32; MOST_LANES],
}

impl Register {
    const POISON: Register =
        Register { bits: [Value::POISON.bits as u32; MOST_LANES], tainted: u64::MAX, poison: [u32::MAX; MOST_LANES] };

    #[inline]
    pub fn get(&self, lane: usize) -> Value {
        let poison = if self.tainted >> lane & 1 == 1 { self.poison[lane] } else { 0 };
        Value { bits: self.bits[lane].into(), poison: poison.into() }
    }

    #[inline]
    pub fn set(&mut self, lane: usize, value: Value) {
        (self.bits[lane], self.poison[lane]) = (value.bits as u32, value.poison as u32);
        self.tainted = self.tainted & !(1 << lane) | u64::from(self.poison[lane] != 0) << lane;
    }
}

/// A wave's private memory, in which each dword of a lane is followed by the same dword of the next lane.
pub struct Scratch {
    /// Where the launch put it.
    pub address: u64,
    pub bytes: Bytes,
    /// The halves of `FLAT_SCRATCH`, where it is no pair of SGPRs.
    pub pointer: [Value; 2],
}

impl Scratch {
    /// Where in it a device address lies, if it does.
    #[inline]
    pub fn offset_of(&self, address: u64) -> Option<u64> {
        address.checked_sub(self.address).filter(|&offset| offset < self.bytes.len() as u64)
    }

    /// As [`Bytes::update`], at an offset in one lane's part.
    pub fn update(
        &mut self,
        offset: u64,
        lane: usize,
        lanes: usize,
        size: usize,
        change: impl FnOnce(Value) -> Option<Value>,
    ) -> Option<Value> {
        let place = |offset: u64| (offset & !3).checked_mul(lanes as u64).map(|row| row + 4 * lane as u64 + offset % 4);
        if offset % 4 + size as u64 <= 4 {
            return self.bytes.update(place(offset)?, size, change);
        }
        let bytes = (0..size as u32).map(|byte| (8 * byte, offset.checked_add(byte.into()).and_then(place)));
        let old = bytes
            .clone()
            .try_fold(Value::ZERO, |all, (low, at)| Some(all ^ self.bytes.load(at?, 1)?.shifted_up(low)))?;
        if let Some(new) = change(old) {
            bytes.clone().try_for_each(|(low, at)| self.bytes.store(at?, 1, new.field(low, 8)))?;
        }
        Some(old)
    }
}

pub struct Wave {
    pub target: &'static Target,
    pub lanes: usize,
    /// The index of the next instruction's first dword.
    pub pc: usize,
    pub status: Status,
    pub scc: Value,
    /// The MODE register. Its lowest byte is the `FLOAT_MODE` field.
    pub float_mode: u32,
    /// Whether its workgroup may be spread over the two compute units of a WGP, which have separate caches.
    pub spans_cus: bool,
    /// Whether the driver promises that accesses need no alignment.
    pub unaligned_access: bool,
    pub author: Author,
    pub scratch: Scratch,
    pub vgprs: Vec<Register>,
    /// The SGPRs that it was given, counting those that hold VCC and FLAT_SCRATCH where they come from the same pool.
    pub declared_sgprs: usize,
    /// The scalar registers that it has named so far.
    pub named_sgprs: u128,
    pub counters: Counters,
    pub history: History,
    pub clause: Clause,
    pub progress: Progress,
    /// By their code.
    scalars: [Value; SCALAR_CODES],
}

impl Wave {
    /// A wave with the registers and modes that a shader declares. The registers are all poison.
    pub fn new(target: &'static Target, shader: &Shader) -> Wave {
        let nan_rules = match target.supports(Features::IEEE_MODE) {
            true => u32::from(shader.dx10_clamp) * mode::DX10_CLAMP + u32::from(shader.ieee_mode) * mode::IEEE,
            false => mode::DX10_CLAMP,
        };
        let mut scalars = [Value::POISON.low(32); SCALAR_CODES];
        scalars[usize::from(Operand::NULL)] = Value::ZERO;
        Wave {
            target,
            lanes: shader.wave.lanes() as usize,
            pc: shader.entry,
            status: Status::Running,
            scc: Value::POISON.low(1),
            float_mode: shader.float_mode | nan_rules,
            spans_cus: shader.spans_cus,
            unaligned_access: shader.unaligned_access,
            author: shader.author,
            scratch: Scratch { address: 0, bytes: Bytes::poisoned(0), pointer: [Value::POISON.low(32); 2] },
            vgprs: vec![Register::POISON; shader.vgprs.min(target.vgprs)],
            declared_sgprs: target.sgpr_file.map_or(usize::MAX, |_| shader.sgprs),
            named_sgprs: 0,
            counters: Counters::default(),
            history: History::default(),
            clause: Clause::default(),
            progress: Progress::default(),
            scalars,
        }
    }

    /// Gives it private memory at an address in the scratch ring.
    pub fn give_scratch(&mut self, address: u64, bytes_per_lane: usize) {
        self.scratch.address = address;
        self.scratch.bytes = Bytes::poisoned(bytes_per_lane.next_multiple_of(4) * self.lanes);
    }

    /// Whether a load holds its VGPRs only in the lanes that it had on.
    pub fn frees_inactive_lanes(&self) -> bool {
        !self.target.hazards.contains(Hazards::INACTIVE_LANES) || self.author == Author::Aco
    }

    pub fn size(&self) -> WaveSize {
        if self.lanes == 32 { WaveSize::Wave32 } else { WaveSize::Wave64 }
    }

    /// The lane mask that starts at a scalar register.
    #[inline]
    pub fn mask(&self, first: u8) -> Operand {
        Operand::Scalar(first, (self.lanes / 32) as u8)
    }

    #[inline]
    pub fn exec(&self) -> Result<u64> {
        self.read(self.mask(Operand::EXEC), 0).defined("the exec mask")
    }

    pub fn active_lanes(&self) -> Result<impl Iterator<Item = usize> + use<>> {
        Ok(set_bits(self.exec()?))
    }

    /// One dword of a register operand that exists; zero for any other operand.
    #[inline]
    pub fn dword(&self, operand: Operand, index: usize, lane: usize) -> Value {
        match operand {
            Operand::Vector(first, _) => self.vgprs[usize::from(first) + index].get(lane),
            Operand::Scalar(first, _) if first != Operand::NULL => self.scalars[usize::from(first) + index],
            _ => Value::ZERO,
        }
    }

    #[inline]
    pub fn set_dword(&mut self, operand: Operand, index: usize, lane: usize, value: Value) {
        match operand {
            Operand::Vector(first, _) => self.vgprs[usize::from(first) + index].set(lane, value),
            Operand::Scalar(first, _) if first != Operand::NULL => {
                self.scalars[usize::from(first) + index] = value.low(32)
            }
            _ => {}
        }
    }

    /// `count` dwords of an operand, at most two, from `index` on.
    #[inline]
    pub fn dwords(&self, operand: Operand, index: usize, count: usize, lane: usize) -> Value {
        let low = self.dword(operand, index, lane);
        if count < 2 { low } else { low ^ self.dword(operand, index + 1, lane).shifted_up(32) }
    }

    /// An operand of one or two dwords. Constants are sign-extended.
    #[inline]
    pub fn read(&self, operand: Operand, lane: usize) -> Value {
        match operand {
            Operand::Const(bits) => Value::new(bits as i32 as u64),
            Operand::Literal(bits) => Value::new(bits),
            Operand::Special(code) => self.special(code),
            _ => self.dwords(operand, 0, operand.count(), lane),
        }
    }

    fn special(&self, code: u8) -> Value {
        let is_zero = |mask| (!self.read(self.mask(mask), 0).is_nonzero()).low(1);
        let bound = |aperture: u64, base: u8| Value::new(aperture + u64::from(code - base) * u64::from(u32::MAX));
        match code {
            Operand::VCCZ => is_zero(Operand::VCC),
            Operand::EXECZ => is_zero(Operand::EXEC),
            Operand::SCC => self.scc,
            Operand::SHARED_BASE..Operand::PRIVATE_BASE => bound(Memory::SHARED_APERTURE, Operand::SHARED_BASE),
            Operand::PRIVATE_BASE..239 => bound(Memory::PRIVATE_APERTURE, Operand::PRIVATE_BASE),
            _ => Value::POISON,
        }
    }

    #[inline]
    pub fn write(&mut self, operand: Operand, lane: usize, value: Value) {
        self.set_dword(operand, 0, lane, value);
        if operand.count() > 1 {
            self.set_dword(operand, 1, lane, value.field(32, 32));
        }
    }

    /// Poisons an operand if it is scalar registers.
    pub fn forget_scalars(&mut self, operand: Operand) {
        if let Operand::Scalar(first @ ..Operand::NULL, count) = operand {
            self.scalars[first.into()..][..count.into()].fill(Value::POISON.low(32));
        }
    }

    /// The dwords of a descriptor.
    pub fn descriptor<const N: usize>(&self, operand: Operand) -> Result<[u32; N]> {
        let mut words = [0; N];
        for (index, word) in words.iter_mut().enumerate() {
            *word = self.dword(operand, index, 0).defined("a descriptor")? as u32;
        }
        Ok(words)
    }

    /// Faults unless scratch instructions reach this wave's scratch.
    pub fn check_scratch_pointer(&self) -> Result<()> {
        let [low, high] = self.scratch.pointer;
        let pointer = match self.target.sgprs == Operand::FLAT_SCRATCH.into() {
            true => self.read(Operand::Scalar(Operand::FLAT_SCRATCH, 2), 0),
            false => low ^ high.shifted_up(32),
        };
        if self.target.supports(Features::ARCHITECTED_SCRATCH) || pointer == Value::new(self.scratch.address) {
            return Ok(());
        }
        Err(Cause::Protocol("FLAT_SCRATCH does not hold this wave's scratch address"))
    }
}

/// The places of a mask's ones, lowest first.
#[inline]
pub fn set_bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        place
    })
}
