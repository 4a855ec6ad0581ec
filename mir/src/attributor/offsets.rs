//! The bytes of workgroup or private memory that an access can touch.

use super::{Attribute, Range, Site, Solver};
use crate::memory::Location;

/// The addresses at which an access can start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Offsets {
    /// The least.
    pub first: i64,
    /// The greatest.
    pub last: i64,
    /// A power of two, and what they all are modulo that.
    pub stride: i64,
    /// See `stride`.
    pub phase: i64,
}

impl Offsets {
    /// The same so many bytes on.
    pub fn plus(self, bytes: i64) -> Offsets {
        if self == Offsets::OPTIMISTIC {
            return self;
        }
        Offsets {
            first: self.first + bytes,
            last: self.last + bytes,
            phase: (self.phase + bytes) & (self.stride - 1),
            ..self
        }
    }

    /// Whether so many bytes here can meet so many there.
    pub fn may_meet(self, bytes: i64, other: Offsets, other_bytes: i64) -> bool {
        let stride = self.stride.min(other.stride);
        let ahead = (other.phase - self.phase) & (stride - 1);
        self.first < other.last.saturating_add(other_bytes)
            && other.first < self.last.saturating_add(bytes)
            && (ahead < bytes || stride - ahead < other_bytes)
    }
}

impl Attribute for Offsets {
    const OPTIMISTIC: Self = Offsets { first: i64::MAX, last: i64::MIN, stride: 1 << 32, phase: 0 };
    const PESSIMISTIC: Self = Offsets { first: 0, last: 1 << 32, stride: 1, phase: 0 };

    fn meet(self, other: Self, _: u8) -> Self {
        if self == Self::OPTIMISTIC || other == Self::OPTIMISTIC {
            return if self == Self::OPTIMISTIC { other } else { self };
        }
        let stride = self.stride.min(other.stride).min(1 << (self.phase ^ other.phase).trailing_zeros().min(32));
        Offsets {
            first: self.first.min(other.first),
            last: self.last.max(other.last),
            stride,
            phase: self.phase & (stride - 1),
        }
    }

    fn derive(solver: &mut Solver, site: Site) -> Self {
        let Some(at) = Location::of(solver.program.function(site), site.value) else { return Offsets::PESSIMISTIC };
        let Some(base) = at.base else { return Offsets { first: 0, last: 0, ..Offsets::OPTIMISTIC }.plus(at.offset) };
        let (whole, base) = (solver.range(solver.program.arg(site, 0)), solver.range(site.at(base)));
        if whole == Range::OPTIMISTIC {
            return Offsets::OPTIMISTIC;
        }
        let stride = 1 << base.low_zeros();
        Offsets { first: whole.min.max(0), last: whole.max, stride, phase: at.offset & (stride - 1) }
    }
}
