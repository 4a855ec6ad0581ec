//! Checks the contents of a buffer.

use std::cmp::Ordering;

use super::Fault;
use super::data::{DataType, Kind, Number, Scalar};
use super::tokens::Tokens;
use crate::driver::Contents;

#[derive(Clone, Copy, Debug)]
pub(super) enum Comparison {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

impl Comparison {
    pub fn parse(word: &str) -> Result<Self, Fault> {
        Ok(match word {
            "EQ" | "==" | "~=" => Self::Eq,
            "NE" | "!=" => Self::Ne,
            "LT" | "<" => Self::Lt,
            "LE" | "<=" => Self::Le,
            "GT" | ">" => Self::Gt,
            "GE" | ">=" => Self::Ge,
            _ => return Err(Fault::Unsupported(format!("the comparison {word}"))),
        })
    }

    fn holds(self, actual: Number, expected: Number, tolerance: Option<Tolerance>) -> bool {
        let order = match (actual, expected) {
            (Number::Int(actual), Number::Int(expected)) => Some(actual.cmp(&expected)),
            _ => actual.as_float().partial_cmp(&expected.as_float()),
        };
        let (actual, expected) = (actual.as_float(), expected.as_float());
        let equal = order == Some(Ordering::Equal)
            || (actual.is_nan() && expected.is_nan())
            || tolerance.is_some_and(|tolerance| tolerance.covers(actual, expected));
        match self {
            Self::Eq => equal,
            Self::Ne => !equal,
            Self::Lt => order.is_some_and(Ordering::is_lt),
            Self::Le => order.is_some_and(Ordering::is_le),
            Self::Gt => order.is_some_and(Ordering::is_gt),
            Self::Ge => order.is_some_and(Ordering::is_ge),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Tolerance {
    Absolute(f64),
    Percent(f64),
}

impl Tolerance {
    /// What Amber allows a float when the script names no tolerance.
    const FLOAT_DEFAULT: Self = Self::Percent(1e-6);

    /// Reads the tolerances that follow, one for all components or one for each.
    pub fn parse_list(tokens: &mut Tokens) -> Result<Vec<Self>, Fault> {
        let mut list = Vec::new();
        while let Some(value) = tokens.peek().and_then(|word| word.trim_end_matches('%').parse().ok()) {
            let percent = tokens.word()?.ends_with('%') || tokens.accept("%");
            list.push(if percent { Self::Percent(value) } else { Self::Absolute(value) });
        }
        Ok(list)
    }

    fn covers(self, actual: f64, expected: f64) -> bool {
        let limit = match self {
            Self::Absolute(limit) => limit,
            Self::Percent(percent) => percent / 100.0 * expected.abs(),
        };
        expected.is_finite() && (actual - expected).abs() <= limit
    }
}

/// Values that an array at some offset must compare to.
#[derive(Clone)]
pub(super) struct Probe {
    pub ty: DataType,
    pub comparison: Comparison,
    pub tolerances: Vec<Tolerance>,
    pub values: Vec<Number>,
}

#[derive(Clone)]
pub(super) enum Expectation {
    Values {
        offset: usize,
        probe: Probe,
    },
    /// Every texel of a rectangle matches the probe.
    Texels {
        width: usize,
        origin: [usize; 2],
        size: [usize; 2],
        probe: Probe,
    },
    /// The same bits as another buffer, or with a limit, at most that root-mean-square error.
    Buffer {
        other: usize,
        ty: DataType,
        rms_limit: Option<f64>,
    },
}

impl Expectation {
    pub fn check<'a>(&self, actual: &Contents, buffer: impl Fn(usize) -> &'a Contents) -> Result<(), Fault> {
        match *self {
            Self::Values { offset, ref probe } => probe.check(actual, offset),
            Self::Texels { width, origin: [left, top], size: [columns, rows], ref probe } => (top..top + rows)
                .flat_map(|y| (left..left + columns).map(move |x| y * width + x))
                .try_for_each(|texel| probe.check(actual, probe.ty.offset(texel * probe.ty.rows))),
            Self::Buffer { other, ty, rms_limit } => compare_buffers(actual, buffer(other), ty, rms_limit),
        }
    }
}

impl Probe {
    fn check(&self, contents: &Contents, start: usize) -> Result<(), Fault> {
        let scalar = self.ty.scalar;
        for (index, &value) in self.values.iter().enumerate() {
            let offset = start + self.ty.offset(index);
            let actual = scalar.decode(read(contents, offset, scalar)?);
            let expected = scalar.decode(scalar.encode(value)?);
            let tolerance = self.tolerances.get(index % self.ty.rows).or(self.tolerances.first()).copied();
            let tolerance = tolerance.or((scalar.kind == Kind::Float).then_some(Tolerance::FLOAT_DEFAULT));
            if !self.comparison.holds(actual, expected, tolerance) {
                let comparison = self.comparison;
                return Err(Fault::Expectation(format!(
                    "at byte {offset}: expected {comparison:?} {expected}, found {actual}"
                )));
            }
        }
        Ok(())
    }
}

fn compare_buffers(actual: &Contents, expected: &Contents, ty: DataType, rms_limit: Option<f64>) -> Result<(), Fault> {
    let (size, other_size) = (actual.bytes.len(), expected.bytes.len());
    if size != other_size {
        return Err(Fault::Expectation(format!("expected {other_size} bytes, found {size}")));
    }
    let (mut squares, mut count) = (0.0, 0.0);
    for offset in (0..).map(|index| ty.offset(index)).take_while(|&offset| offset < size) {
        let bits = [read(actual, offset, ty.scalar)?, read(expected, offset, ty.scalar)?];
        let [actual, expected] = bits.map(|bits| ty.scalar.decode(bits));
        if rms_limit.is_none() && bits[0] != bits[1] {
            return Err(Fault::Expectation(format!("at byte {offset}: expected {expected}, found {actual}")));
        }
        squares += (actual.as_float() - expected.as_float()).powi(2);
        count += 1.0;
    }
    let error = f64::sqrt(squares / count);
    match rms_limit {
        Some(limit) if error > limit || error.is_nan() => {
            Err(Fault::Expectation(format!("expected an RMS error of at most {limit}, found {error}")))
        }
        _ => Ok(()),
    }
}

fn read(contents: &Contents, offset: usize, scalar: Scalar) -> Result<u64, Fault> {
    let range = offset..offset + scalar.bytes;
    let Some(bytes) = contents.bytes.get(range.clone()) else {
        return Err(Fault::Expectation(format!("byte {offset} is past the end of the buffer")));
    };
    if contents.poison[range].contains(&true) {
        return Err(Fault::Expectation(format!("at byte {offset}: the value is undefined")));
    }
    Ok(bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte)))
}
