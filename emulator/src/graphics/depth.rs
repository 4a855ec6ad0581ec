//! The depth block: the depth bounds, stencil and depth tests of one sample.

use super::Draw;
use super::state::{CompareOp, StencilFace, StencilOp, Viewport};
use crate::fault::Result;
use crate::format::Number;
use crate::memory::Memory;
use crate::surface::Level;
use crate::texel::{UNDEFINED, derived_float, float};
use crate::value::Value;

/// A sample that is up for the tests.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    /// Its column, row and layer.
    pub position: [u32; 3],
    pub sample: u32,
    pub front: bool,
    pub depth: Value,
    /// The shader's stencil reference, which replaces the state's.
    pub reference: Option<Value>,
}

/// The outcome of the tests.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Pass,
    Fail,
    /// It hangs on an undefined value, so all that the sample could write is undefined.
    Unknown,
}

/// A plane of the depth and stencil attachment at one sample.
struct Stored {
    level: Level,
    address: u64,
    value: Value,
}

impl Stored {
    fn read(memory: &mut Memory, level: Option<Level>, candidate: &Candidate) -> Result<Option<Stored>> {
        let place = level.and_then(|level| Some((level, level.address(candidate.position, candidate.sample)?)));
        let Some((level, address)) = place else { return Ok(None) };
        Ok(Some(Stored { level, address, value: level.texels.load(memory, Some(address))?[0] }))
    }

    fn write(&self, memory: &mut Memory, value: Value) -> Result<()> {
        self.level.texels.store(memory, self.address, [value; 4])
    }

    /// A depth as this plane would hold it.
    fn rounded(&self, depth: Value) -> Value {
        self.level.texels.decode(self.level.texels.encode([depth; 4]))[0]
    }
}

impl Draw<'_> {
    /// Holds a fragment's depth to the range that it may have.
    pub(super) fn clamp_depth(&self, depth: Value, viewport: &Viewport) -> Value {
        let [near, far] = if self.rasterization.depth_clamp { viewport.depth } else { [0.0, 1.0] };
        derived_float(float(depth).max(near.min(far)).min(near.max(far)), &[depth])
    }

    /// The least change that the depth attachment resolves near a depth.
    pub(super) fn depth_resolution(&self, depth: f64) -> f64 {
        match self.depth.map(|level| level.texels.format) {
            Some(format) if format.number() == Number::Unorm => 0.5f64.powi(format.width(0) as i32),
            _ => libm::exp2(libm::log2(depth.abs()).floor() - 23.0),
        }
    }

    /// Whether the tests can change the attachment.
    pub(super) fn writes_depth_or_stencil(&self) -> bool {
        let tests = &self.depth_stencil;
        self.depth.is_some() && tests.depth_test.is_some() && tests.depth_write || self.stencil_faces().is_some()
    }

    pub(super) fn stencil_faces(&self) -> Option<[StencilFace; 2]> {
        self.stencil.and(self.depth_stencil.stencil)
    }

    /// Tests a sample and, with `update`, makes the changes to the attachment that follow.
    pub(super) fn test(&self, memory: &mut Memory, candidate: &Candidate, update: bool) -> Result<Verdict> {
        let tests = &self.depth_stencil;
        let depth = self.depth.filter(|_| tests.depth_test.is_some() || tests.depth_bounds.is_some());
        let depth = Stored::read(memory, depth, candidate)?;
        let stencil = Stored::read(memory, tests.stencil.and(self.stencil), candidate)?;
        let stencil = stencil.zip(tests.stencil.map(|faces| faces[usize::from(!candidate.front)]));

        let mut unknown = false;
        let mut compare = |op: CompareOp, a: Value, b: Value, read: fn(Value) -> f32| {
            unknown |= a.poison | b.poison != 0 && !matches!(op, CompareOp::Never | CompareOp::Always);
            op.holds(read(a), read(b))
        };
        let in_bounds = depth.as_ref().zip(tests.depth_bounds).is_none_or(|(stored, bounds)| {
            let [least, most] = bounds.map(|bound| Value::new(bound.to_bits()));
            compare(CompareOp::LessOrEqual, least, stored.value, float)
                && compare(CompareOp::LessOrEqual, stored.value, most, float)
        });
        let reference = |face: &StencilFace| candidate.reference.unwrap_or(Value::new(face.reference)).low(8);
        let stencil_passes = stencil.as_ref().is_none_or(|(stored, face)| {
            let mask = Value::new(face.compare_mask);
            compare(face.compare, reference(face) & mask, stored.value & mask, |value| value.bits as f32)
        });
        let depth = depth.zip(tests.depth_test);
        let depth_passes = depth
            .as_ref()
            .is_none_or(|(stored, op)| compare(*op, stored.rounded(candidate.depth), stored.value, float));
        let verdict = match in_bounds && stencil_passes && depth_passes {
            _ if unknown => Verdict::Unknown,
            true => Verdict::Pass,
            false => Verdict::Fail,
        };

        if let Some((stored, face)) = stencil.filter(|_| update && (in_bounds || unknown)) {
            let op = if !stencil_passes {
                face.fail
            } else if depth_passes {
                face.pass
            } else {
                face.depth_fail
            };
            let new = if unknown { UNDEFINED[0] } else { apply(op, stored.value, reference(&face)) };
            let mask = Value::new(face.write_mask);
            stored.write(memory, (new & mask | stored.value & !mask).low(8))?;
        }
        if let Some((stored, _)) = depth.filter(|_| update && tests.depth_write && verdict != Verdict::Fail) {
            stored.write(memory, if unknown { UNDEFINED[0] } else { candidate.depth })?;
        }
        Ok(verdict)
    }
}

fn apply(op: StencilOp, old: Value, reference: Value) -> Value {
    let byte = old.bits as u8;
    let new = match op {
        StencilOp::Keep => return old,
        StencilOp::Zero => return Value::ZERO,
        StencilOp::Replace => return reference,
        StencilOp::IncrementAndClamp => byte.saturating_add(1),
        StencilOp::DecrementAndClamp => byte.saturating_sub(1),
        StencilOp::Invert => !byte,
        StencilOp::IncrementAndWrap => byte.wrapping_add(1),
        StencilOp::DecrementAndWrap => byte.wrapping_sub(1),
    };
    Value::derived(new, &[old])
}
