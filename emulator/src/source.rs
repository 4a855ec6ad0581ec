//! How an ALU instruction gets one operand: from where, which bits of it, and with which sign.

use gcnc_isa::{Inst, Kind, Operand};

use crate::value::{Value, ones};
use crate::wave::Wave;

/// The bits in an operand.
pub fn width(kind: Kind) -> u32 {
    match kind {
        Kind::B16 | Kind::F16 => 16,
        Kind::B64 | Kind::F64 => 64,
        _ => 32,
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Constant(u64),
    Register(Operand),
    /// The lane's bit of a mask.
    Mask(Operand),
    /// The lane's number.
    Lane,
}

#[derive(Clone, Copy, Debug)]
pub struct Source {
    pub origin: Origin,
    /// The lowest bit and the width of the part that is read.
    pub part: (u32, u32),
    pub sign_extends: bool,
    /// The bits that are kept after that, without the sign if the absolute value is wanted.
    pub kept: u64,
    /// The bits that are then inverted.
    pub flipped: u64,
}

impl Source {
    pub const ZERO: Source = Source::whole(Origin::Constant(0));

    pub const fn whole(origin: Origin) -> Source {
        Source { origin, part: (0, 64), sign_extends: false, kept: u64::MAX, flipped: 0 }
    }

    /// An operand with no modifiers.
    pub fn plain(operand: Operand, kind: Kind) -> Source {
        if kind == Kind::Mask {
            return Source::whole(Origin::Mask(operand));
        }
        let origin = operand.constant(kind).map_or(Origin::Register(operand), Origin::Constant);
        Source { kept: ones(width(kind)), ..Source::whole(origin) }
    }

    /// An instruction's operand with no modifiers. `signed` says how a 64-bit integer extends a literal.
    pub fn of(inst: &Inst, index: usize, signed: bool) -> Source {
        match (inst.sources[index], inst.source_kind(index)) {
            (Operand::Literal(bits), Kind::B64) if signed => Source::plain(Operand::Const(bits), Kind::B64),
            (operand, kind) => Source::plain(operand, kind),
        }
    }

    /// The same with `abs` and `neg` on its top bit.
    pub fn signed(self, abs: bool, neg: bool) -> Source {
        let sign = self.kept ^ self.kept >> 1;
        Source { kept: self.kept & !(sign * u64::from(abs)), flipped: sign * u64::from(neg), ..self }
    }

    #[inline(always)]
    pub fn read(&self, wave: &Wave, lane: usize) -> Value {
        self.shape(match self.origin {
            Origin::Constant(0) if self.flipped == 0 => return Value::ZERO,
            Origin::Register(Operand::Vector(number, 1)) => wave.vgprs[usize::from(number)].get(lane),
            Origin::Constant(bits) => Value::new(bits),
            Origin::Register(operand) => wave.read(operand, lane),
            Origin::Mask(operand) => wave.read(operand, 0).field(lane as u32, 1),
            Origin::Lane => Value::new(lane as u64),
        })
    }

    /// Applies the modifiers to what was read.
    #[inline]
    pub fn shape(&self, raw: Value) -> Value {
        let part = raw.field(self.part.0, self.part.1);
        let part = if self.sign_extends { part.sign_extended(self.part.1) } else { part };
        Value { bits: part.bits & self.kept ^ self.flipped, poison: part.poison & self.kept }
    }
}
