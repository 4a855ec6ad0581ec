//! Tokens, strings and numbers.

use half::f16;

/// The tokens of a text, each with its line. A string keeps its quotes.
pub fn tokens(mut text: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut line = 1;
    std::iter::from_fn(move || {
        loop {
            let mut escaped = false;
            let length = match text.chars().next()? {
                ';' => text.find('\n'),
                '"' => {
                    let closes = |next: char| {
                        !std::mem::replace(&mut escaped, false)
                            && (next == '"' || {
                                escaped = next == '\\';
                                false
                            })
                    };
                    text[1..].find(closes).map(|end| end + 2)
                }
                first if first.is_whitespace() => Some(first.len_utf8()),
                _ => text.find(|next: char| next.is_whitespace() || next == ';'),
            };
            let token;
            (token, text) = text.split_at(length.unwrap_or(text.len()));
            line += token.matches('\n').count();
            if !token.starts_with(|first: char| first == ';' || first.is_whitespace()) {
                return Some((line, token));
            }
        }
    })
}

/// Appends a quoted string's words.
pub fn string(token: &str, words: &mut Vec<u32>) -> Option<()> {
    let (mut source, mut bytes) = (token[1..].strip_suffix('"')?.bytes(), Vec::new());
    while let Some(byte) = source.next() {
        bytes.push(if byte == b'\\' { source.next()? } else { byte });
    }
    bytes.resize((bytes.len() + 1).next_multiple_of(4), 0);
    words.extend(bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes));
    Some(())
}

/// The type of a numeric literal.
#[derive(Clone, Copy)]
pub enum Number {
    Integer { bits: u32, signed: bool },
    Float { bits: u32 },
}

impl Number {
    /// Appends a literal's words.
    pub fn parse(self, token: &str, words: &mut Vec<u32>) -> Option<()> {
        let (Number::Integer { bits, .. } | Number::Float { bits }) = self;
        let spare = 64u32.checked_sub(bits).filter(|&spare| spare < 64)?;
        let (negative, digits) = token.strip_prefix('-').map_or((false, token), |digits| (true, digits));
        let hex = digits.strip_prefix("0x").or(digits.strip_prefix("0X"));
        let value = match self {
            Number::Integer { signed, .. } => {
                let magnitude = u64::from_str_radix(hex.unwrap_or(digits), if hex.is_some() { 16 } else { 10 }).ok()?;
                let value = Some(magnitude).filter(|magnitude| magnitude.leading_zeros() >= spare)?;
                let value = if negative { signed.then(|| value.wrapping_neg())? } else { value };
                if signed { ((value << spare) as i64 >> spare) as u64 } else { value }
            }
            Number::Float { .. } => {
                u64::from(negative) << (bits - 1)
                    | hex.map_or_else(|| decimal(digits, bits), |hex| hex_float(hex, bits))?
            }
        };
        words.extend(&[value as u32, (value >> 32) as u32][..bits.div_ceil(32) as usize]);
        Some(())
    }
}

fn decimal(digits: &str, bits: u32) -> Option<u64> {
    let largest = [(16, f16::MAX.into()), (32, f32::MAX.into())].into_iter().find(|format| format.0 == bits);
    // A number that rounds to the largest is still a little above it.
    digits.parse().ok().filter(|number: &f64| number / (1.0 + 2e-8) <= largest.map_or(f64::MAX, |format| format.1))?;
    match bits {
        32 => digits.parse::<f32>().ok().map(|number| number.to_bits().into()),
        64 => digits.parse().ok().map(f64::to_bits),
        // Halves are rounded towards zero, as `spirv-as` does.
        _ => digits
            .parse()
            .ok()
            .map(|number: f32| (f16::from_f32(number), number))
            .map(|(half, number)| u64::from(half.to_bits()) - u64::from(half.to_f32() > number)),
    }
}

/// Truncates. One past the largest exponent spells infinities and NaNs.
fn hex_float(text: &str, bits: u32) -> Option<u64> {
    let (fraction_bits, bias) = [(16, 10, 15), (32, 23, 127), (64, 52, 1023)]
        .into_iter()
        .find(|format| format.0 == bits)
        .map(|format| (format.1, format.2))?;
    let (mantissa, exponent) = text.split_once(['p', 'P'])?;
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = u128::from_str_radix(&format!("{whole}{fraction}"), 16).ok()?;
    let Some(top) = digits.checked_ilog2() else { return Some(0) };
    let biased = i64::from(exponent.parse::<i32>().ok()?) - 4 * fraction.len() as i64 + i64::from(top) + bias;
    let significand = (digits << (127 - top) >> (127 - fraction_bits)) as u64;
    match biased {
        ..=0 => Some(significand >> (1 - biased).min(63)),
        _ => (biased <= 2 * bias + 1).then(|| ((biased as u64 - 1) << fraction_bits) + significand),
    }
}
