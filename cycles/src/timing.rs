//! What each instruction costs.

use gcnc_isa::{Class, Extension, Features, Kind, Opcode, Target, Traits, WaveSize};

/// The cycles until a vector memory access answers, taken as a mix of hits and misses.
pub const MEMORY_LATENCY: u32 = 320;
/// The same for a scalar load that hits its cache, as descriptors and constants do.
pub const SCALAR_LOAD_LATENCY: u32 = 30;
/// The same for workgroup memory.
pub const LDS_LATENCY: u32 = 20;

/// The cost of one instruction to its wave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timing {
    /// The cycles until the next instruction can issue.
    pub issue: u32,
    /// The cycles from its issue until an ALU instruction's result can be read.
    pub latency: u32,
}

impl Timing {
    /// An instruction's cost. For a VOPD pair it is that of either half.
    #[inline(always)]
    pub fn of(opcode: Opcode, extension: Extension, target: &Target, wave: WaveSize) -> Timing {
        let class = opcode.class();
        if !target.supports(Features::WAVE32) {
            // GCN runs 16 lanes a cycle, and has each result ready for the next instruction.
            let issue = match class {
                Class::HalfRate => 8,
                Class::QuarterRate | Class::Transcendental | Class::Export => 16,
                Class::Double => 64,
                _ => 4,
            };
            return Timing { issue, latency: issue };
        }
        let (issue, latency) = match class {
            Class::FullRate | Class::Interpolation => (1, 5),
            Class::HalfRate => (2, 6),
            Class::QuarterRate => (4, 8),
            Class::Transcendental => (1, 10),
            Class::Double => (16, 22),
            Class::Lds | Class::Vmem | Class::Export => (1, 1),
            Class::Salu if opcode.sources().first().is_some_and(|kind| kind.is_float()) => {
                return Timing { issue: 1, latency: 4 };
            }
            Class::Salu => return Timing { issue: 1, latency: 2 },
            Class::Smem | Class::Branch | Class::Control => return Timing { issue: 1, latency: 1 },
        };
        if wave == WaveSize::Wave32 || extension == Extension::None && runs_both_halves_at_once(opcode, target) {
            return Timing { issue, latency };
        }
        Timing { issue: 2 * issue, latency: latency + issue }
    }
}

/// The second ALU that VOPD uses takes the upper half of a wave of 64, for the simplest operations.
#[inline]
fn runs_both_halves_at_once(opcode: Opcode, target: &Target) -> bool {
    use Opcode::*;
    if !target.supports(Features::DUAL_ISSUE) {
        return false;
    }
    let is_half = || opcode.class() == Class::FullRate && !opcode.is(Traits::COMPARES) && opcode.defs() == [Kind::F16];
    let is_simple =
        matches!(opcode, VAddF32 | VSubF32 | VSubrevF32 | VMulF32 | VMinF32 | VMaxF32 | VMovB32 | VCndmaskB32);
    let is_fused = matches!(opcode, VFmaF32 | VFmacF32 | VFmaakF32 | VFmamkF32);
    is_simple || is_fused || is_half()
}

/// One of the two dependencies that an `s_delay_alu` states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Delay(u16);

impl Delay {
    /// How many instructions after the first dependency the second can apply.
    pub const FARTHEST: u32 = 5;

    /// On the vector instruction that many back, if it can be named.
    pub fn vector(ago: u32) -> Option<Delay> {
        (1..=4).contains(&ago).then_some(Delay(ago as u16))
    }

    /// The same, counting transcendentals.
    pub fn transcendental(ago: u32) -> Option<Delay> {
        (1..=3).contains(&ago).then_some(Delay(4 + ago as u16))
    }

    /// On the scalar ALU, for some cycles.
    pub fn scalar(cycles: u32) -> Delay {
        Delay(8 + cycles.clamp(1, 3) as u16)
    }

    /// Its bits as the first dependency, which applies to the next instruction.
    pub fn immediate(self) -> u16 {
        self.0
    }

    /// Its bits as the second, which applies `distance` instructions after that.
    pub fn after(self, distance: u32) -> u16 {
        (distance as u16) << 4 | self.0 << 7
    }

    /// The dependencies in an immediate, each with the distance at which it applies.
    pub(crate) fn unpack(imm: i32) -> [(u32, Delay); 2] {
        [(0, Delay(imm as u16 & 15)), (imm as u32 >> 4 & 7, Delay(imm as u16 >> 7 & 15))]
    }

    /// How far back the instruction is, and whether that counts transcendentals. `None` for the scalar ALU or nothing.
    pub(crate) fn instruction(self) -> Option<(usize, bool)> {
        match self.0 {
            1..=4 => Some((self.0.into(), false)),
            5..=7 => Some((usize::from(self.0) - 4, true)),
            _ => None,
        }
    }

    /// The cycles that it gives the scalar ALU.
    pub(crate) fn scalar_cycles(self) -> u32 {
        if (9..=11).contains(&self.0) { u32::from(self.0) - 8 } else { 0 }
    }
}
