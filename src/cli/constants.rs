//! Specialization constants as the user writes them, and their bits in a constant's own type.

use gcnc::state::Numeric;

/// A value whose type is not known yet.
#[derive(Clone, Copy, Debug, serde::Deserialize)]
#[serde(untagged, expecting = "a number, true or false")]
pub enum Literal {
    Boolean(bool),
    Integer(i64),
    Real(f64),
    /// Hexadecimal digits or a very large number, which a float takes as its bits.
    #[serde(skip)]
    Bits(u64),
}

/// Reads `ID=VALUE`.
pub fn assignment(text: &str) -> Result<(u32, Literal), &'static str> {
    let (id, value) = text.split_once('=').ok_or("write ID=VALUE")?;
    let literal = (value.parse().ok().map(Literal::Boolean))
        .or_else(|| value.parse().ok().map(Literal::Integer))
        .or_else(|| {
            value
                .strip_prefix("0x")
                .map_or(value.parse(), |digits| u64::from_str_radix(digits, 16))
                .ok()
                .map(Literal::Bits)
        })
        .or_else(|| value.parse().ok().map(Literal::Real));
    Ok((id.parse().map_err(|_| "the ID is not a number")?, literal.ok_or("the value is not a number, true or false")?))
}

impl Literal {
    /// Its bits in a constant of a width and kind. A boolean has one bit.
    pub fn bits(self, id: u32, (width, numeric): (u32, Numeric)) -> Result<u64, String> {
        let mask = u64::MAX >> (64 - width.clamp(1, 64));
        let range = if numeric == Numeric::Signed {
            -1 - i128::from(mask >> 1)..=i128::from(mask >> 1)
        } else {
            0..=mask.into()
        };
        let bits = match (self, numeric) {
            (Literal::Boolean(truth), _) => Some(truth.into()).filter(|_| width == 1),
            (Literal::Bits(bits), _) => Some(bits).filter(|&bits| bits <= mask),
            (Literal::Integer(number), Numeric::Float) => {
                return Literal::Real(number as f64).bits(id, (width, numeric));
            }
            (Literal::Integer(number), _) => range.contains(&number.into()).then_some(number.cast_unsigned() & mask),
            (Literal::Real(number), Numeric::Float) => Some(match width {
                16 => half::f16::from_f64(number).to_bits().into(),
                32 => (number as f32).to_bits().into(),
                _ => number.to_bits(),
            }),
            (Literal::Real(_), _) => None,
        };
        let kind = if width == 1 { "a boolean".into() } else { format!("a {width}-bit {numeric:?}").to_lowercase() };
        bits.ok_or_else(|| format!("specialization constant {id} is {kind}, which cannot hold the value given"))
    }
}
