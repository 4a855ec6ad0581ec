//! When two results count as the same.

use std::collections::HashSet;
use std::fmt;

use gcnc_runner::driver::Contents;

use super::inputs::Job;
use crate::job::Work;
use crate::texel::Channel;

/// Floats agree within this share of the larger, and one step of their format.
pub const RELATIVE: f64 = 0.002;
/// They also agree within this distance.
pub const ABSOLUTE: f64 = 0.001;
/// The share of written floats that may disagree, as at an edge or a threshold. No integer may.
pub const OUTLIERS: f64 = 0.01;
/// A result counts only if it has this many different values, besides depths.
const LEAST_DISTINCT: usize = 8;

/// How a result differs from the reference.
#[derive(Default)]
pub struct Difference {
    written: usize,
    outliers: usize,
    integers: usize,
    /// Of all those, the ones that are NaN or poison.
    undefined: usize,
    first: Option<String>,
}

impl Difference {
    /// Whether the shader may have met undefined behaviour, such as a division of zero by zero.
    pub fn has_undefined(&self) -> bool {
        self.undefined != 0
    }

    pub fn is_tolerable(&self) -> bool {
        self.integers == 0 && self.outliers as f64 <= OUTLIERS * self.written as f64
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Difference { written, outliers, integers, first, .. } = self;
        write!(formatter, "of {written} written values, {outliers} floats and {integers} integers differ")?;
        first.iter().try_for_each(|first| write!(formatter, "; first {first}"))
    }
}

pub fn is_near(expected: Channel, actual: f64) -> bool {
    let margin = expected.step.map_or(0.0, |step| step + ABSOLUTE + RELATIVE * expected.value.abs().max(actual.abs()));
    expected.value == actual || margin.is_finite() && (expected.value - actual).abs() <= margin
}

/// Whether `result` has written enough different finite values, not counting depths.
pub fn is_varied(job: &Job, result: &[Vec<u8>]) -> bool {
    let depths = if let Work::Draw(draw) = &job.work { draw.depth_attachment.as_ref() } else { None };
    let mut values = HashSet::new();
    for (buffer, offset, format) in
        job.outputs.iter().filter(|output| Some(output.0) != depths.map(|image| image.buffer))
    {
        let pairs = format.decode(&job.buffers[buffer.0][*offset..]).zip(format.decode(&result[buffer.0][*offset..]));
        let written = pairs.filter(|(before, after)| after.value.is_finite() && before.value != after.value);
        // Values that are nearer than the tolerance are one.
        values.extend(written.map(|(_, after)| (after.value.asinh() / RELATIVE) as i64));
    }
    values.len() >= LEAST_DISTINCT
}

/// Compares all that either has written. Where the reference is NaN, the shader's result is undefined and is left out.
pub fn difference(job: &Job, expected: &[Vec<u8>], actual: &[Contents]) -> Difference {
    let mut found = Difference::default();
    for (buffer, offset, format) in &job.outputs {
        let ours = &actual[buffer.0];
        let [before, theirs, ours_values] =
            [&job.buffers[buffer.0], &expected[buffer.0], &ours.bytes].map(|bytes| format.decode(&bytes[*offset..]));
        let mut bit = 8 * offset;
        for (((before, expected), actual), &bits) in before.zip(theirs).zip(ours_values).zip(&format.channels) {
            let (start, poisoned) = (bit / 8, ours.poison[bit / 8] >> (bit % 8) & 1 != 0);
            bit += bits as usize;
            // Many shaders leave alpha unwritten, which lavapipe makes 0.
            let no_alpha =
                poisoned && expected.value == 0.0 && bit == 8 * (offset + 16) && matches!(job.work, Work::Draw(_));
            if no_alpha
                || expected.value.is_nan()
                || !poisoned && expected.value == before.value && actual.value == before.value
            {
                continue;
            }
            found.written += 1;
            if poisoned || !is_near(expected, actual.value) {
                *(if expected.step.is_some() { &mut found.outliers } else { &mut found.integers }) += 1;
                found.undefined += usize::from(poisoned || actual.value.is_nan());
                let actual = if poisoned { "undefined".into() } else { actual.value.to_string() };
                found.first.get_or_insert_with(|| {
                    format!("byte {start} of buffer {} is {actual}, not {}", buffer.0, expected.value)
                });
            }
        }
    }
    found
}
