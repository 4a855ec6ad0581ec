//! Checks the contents of a buffer.

use std::cmp::Ordering;

use gcnc_emulator::format::Number as Reading;

use super::Fault;
use super::data::{DataType, Kind, Number, Scalar};
use super::script::Buffer;
use super::tokens::Tokens;
use crate::driver::{Contents, PackedFormat};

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
    /// The same for a component of a colour: half a step of 8 bits.
    const COLOR_DEFAULT: Self = Self::Absolute(0.002);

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

/// A buffer, and what it holds now.
pub(super) struct Subject<'a> {
    pub buffer: &'a Buffer,
    pub contents: &'a Contents,
}

/// A texel's components: absent if the format lacks them, and absent within that if they are undefined.
type Texel = [Option<Option<f64>>; 4];

impl Subject<'_> {
    fn read(&self, offset: usize, scalar: Scalar) -> Result<u64, Fault> {
        let range = offset..offset + scalar.bytes;
        let Some(bytes) = self.contents.bytes.get(range.clone()) else {
            return Err(self.failed(format!("byte {offset} is past the end of the buffer")));
        };
        if self.contents.is_poison(range) {
            return Err(self.failed(format!("at byte {offset}: the value is undefined")));
        }
        Ok(bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte)))
    }

    /// The first sample of a texel of the first level.
    pub fn texel(&self, format: &PackedFormat, [x, y]: [u32; 2]) -> Result<Texel, Fault> {
        let start =
            (y as usize * self.buffer.extent[0] as usize + x as usize) * self.buffer.samples as usize * format.bytes;
        let bytes = self.contents.bytes.get(start..start + format.bytes);
        let bytes = bytes.ok_or_else(|| Fault::Invalid(format!("`{}` is smaller than its image", self.buffer.name)))?;
        let aspect = format.sampled();
        let (components, reading) = (aspect.components(bytes), aspect.texels.format.number());
        Ok(std::array::from_fn(|component| {
            let bits = components[component]?;
            let value = match reading {
                Reading::Uint => bits.into(),
                Reading::Sint => (bits as i32).into(),
                _ => f32::from_bits(bits).into(),
            };
            Some(Some(value).filter(|_| !aspect.is_poison(component, &self.contents.poison[start..])))
        }))
    }

    fn failed(&self, how: String) -> Fault {
        Fault::Expectation(format!("`{}` {how}", self.buffer.name))
    }
}

/// Values that an array at some offset must compare to.
pub(super) struct Probe {
    pub ty: DataType,
    pub offset: usize,
    pub comparison: Comparison,
    pub tolerances: Vec<Tolerance>,
    pub values: Vec<Number>,
}

/// A colour that every texel of a rectangle must have.
pub(super) struct ColorProbe {
    pub origin: [u32; 2],
    pub size: [u32; 2],
    /// Red, green, blue, and perhaps alpha.
    pub color: Vec<f64>,
    pub tolerances: Vec<Tolerance>,
}

/// How two buffers must be alike.
#[derive(Clone, Copy)]
pub(super) enum Likeness {
    /// In every bit.
    Same,
    /// With at most this root-mean-square error.
    RootMeanSquare(f64),
    /// With at most this earth mover's distance between the histograms of each of four bytes.
    Histogram(f64),
}

pub(super) enum Expectation {
    Values(Probe),
    Color(ColorProbe),
    Buffer { other: usize, likeness: Likeness },
}

impl Expectation {
    pub fn check<'a>(&self, actual: &Subject, buffer: impl Fn(usize) -> Subject<'a>) -> Result<(), Fault> {
        match self {
            Self::Values(probe) => probe.check(actual),
            Self::Color(probe) => probe.check(actual),
            Self::Buffer { other, likeness } => likeness.check(actual, &buffer(*other)),
        }
    }
}

impl Probe {
    fn check(&self, subject: &Subject) -> Result<(), Fault> {
        for (index, &value) in self.values.iter().enumerate() {
            let (offset, scalar) = self.ty.scalar(index);
            let (offset, comparison) = (self.offset + offset, self.comparison);
            let actual = scalar.decode(subject.read(offset, scalar)?);
            let expected = scalar.decode(scalar.encode(value)?);
            let tolerance = self.tolerances.get(index % self.ty.rows).or(self.tolerances.first()).copied();
            let tolerance = tolerance.or((scalar.kind == Kind::Float).then_some(Tolerance::FLOAT_DEFAULT));
            if !comparison.holds(actual, expected, tolerance) {
                let relation =
                    ["", "anything but ", "less than ", "at most ", "more than ", "at least "][comparison as usize];
                return Err(subject.failed(format!("at byte {offset}: expected {relation}{expected}, found {actual}")));
            }
        }
        Ok(())
    }
}

impl ColorProbe {
    fn check(&self, subject: &Subject) -> Result<(), Fault> {
        let ([width, height, _], [left, top], [columns, rows]) = (subject.buffer.extent, self.origin, self.size);
        if self.size.contains(&0) || left.saturating_add(columns) > width || top.saturating_add(rows) > height {
            return Err(Fault::Invalid(format!("the rectangle is not within the {width} by {height} image")));
        }
        let format = PackedFormat::parse(&subject.buffer.format)?;
        if format.color.is_none() {
            return Err(Fault::Invalid(format!("`{}` has no colours", subject.buffer.name)));
        }
        let (mut first, mut count) = (None, 0);
        for place in (top..top + rows).flat_map(|y| (left..left + columns).map(move |x| [x, y])) {
            let texel = subject.texel(&format, place)?;
            if !self.matches(&texel) {
                first.get_or_insert((place, texel));
                count += 1;
            }
        }
        let Some(([x, y], texel)) = first else { return Ok(()) };
        // Colours are shown as scripts mostly write them.
        let is_unit = matches!(format.sampled().texels.format.number(), Reading::Unorm | Reading::Srgb);
        let show = |value: Option<f64>| match value {
            Some(value) if is_unit => ((value * 25500.0).round() / 100.0).to_string(),
            Some(value) => (value as f32).to_string(),
            None => "undefined".to_owned(),
        };
        let expected: Vec<_> = self.color.iter().map(|&value| show(Some(value))).collect();
        let found: Vec<_> = texel.into_iter().take(expected.len()).flatten().map(show).collect();
        let (expected, found, all) = (expected.join(" "), found.join(" "), u64::from(columns) * u64::from(rows));
        Err(subject
            .failed(format!("at pixel {x}, {y}: expected {expected}, found {found}; {count} of {all} pixels differ")))
    }

    fn matches(&self, texel: &Texel) -> bool {
        self.color.iter().zip(texel).enumerate().all(|(component, (&expected, actual))| {
            let tolerance =
                self.tolerances.get(component).or(self.tolerances.first()).unwrap_or(&Tolerance::COLOR_DEFAULT);
            actual.is_none_or(|actual| {
                actual.is_some_and(|actual| actual == expected || tolerance.covers(actual, expected))
            })
        })
    }
}

impl Likeness {
    fn check(self, actual: &Subject, expected: &Subject) -> Result<(), Fault> {
        let (size, other_size, ty) = (actual.buffer.bytes.len(), expected.buffer.bytes.len(), &actual.buffer.ty);
        if size != other_size {
            return Err(actual.failed(format!("has {size} bytes, and `{}` has {other_size}", expected.buffer.name)));
        }
        let places = (0..).map(|index| ty.scalar(index)).take_while(|(offset, scalar)| offset + scalar.bytes <= size);
        let pairs = places.map(|(offset, scalar)| {
            Ok((offset, scalar, [actual.read(offset, scalar)?, expected.read(offset, scalar)?]))
        });
        let pairs = pairs.collect::<Result<Vec<_>, Fault>>()?;
        let (name, limit, measure) = match self {
            Likeness::Same => {
                let mut differing = pairs.iter().filter(|(_, _, bits)| bits[0] != bits[1]);
                let Some((offset, scalar, bits)) = differing.next() else { return Ok(()) };
                let ([found, wanted], count) = (bits.map(|bits| scalar.decode(bits)), 1 + differing.count());
                let how = format!(
                    "at byte {offset}: expected {wanted}, found {found}; {count} of {} values differ",
                    pairs.len()
                );
                return Err(actual.failed(how));
            }
            Likeness::RootMeanSquare(limit) => {
                let errors =
                    pairs.iter().map(|(_, scalar, [a, b])| scalar.decode(*a).as_float() - scalar.decode(*b).as_float());
                ("an RMS error", limit, (errors.map(|error| error * error).sum::<f64>() / pairs.len() as f64).sqrt())
            }
            Likeness::Histogram(_) if ty.stride != 4 || ty.scalars.len() != 4 => {
                return Err(Fault::Invalid("only texels of four bytes have histograms".into()));
            }
            Likeness::Histogram(limit) => {
                let distance = |channel| histogram_distance(pairs.iter().skip(channel).step_by(4).map(|pair| pair.2));
                ("a histogram distance", limit, (0..4).map(distance).fold(0.0, f64::max))
            }
        };
        if measure <= limit {
            Ok(())
        } else {
            Err(actual.failed(format!("has {name} of {measure}; expected at most {limit}")))
        }
    }
}

/// The earth mover's distance between the histograms of the first and the second bytes of some pairs, from 0 to 1.
fn histogram_distance(pairs: impl Iterator<Item = [u64; 2]>) -> f64 {
    let (mut surplus, mut count) = ([0i64; 256], 0.0);
    for [first, second] in pairs {
        surplus[first as usize] += 1;
        surplus[second as usize] -= 1;
        count += 1.0;
    }
    let carried = surplus.iter().scan(0, |carried, surplus| {
        *carried += surplus;
        Some(carried.abs())
    });
    carried.sum::<i64>() as f64 / count / 256.0
}
