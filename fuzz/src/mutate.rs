//! Ways to damage an input so that much of it still parses.

use std::ops::Range;

use fastrand::Rng;

use crate::checks::words;

const EDGES: [u32; 16] =
    [0, 1, 2, 3, 4, 8, 31, 32, 33, 64, 255, 0xffff, 0x1_0000, 0x7fff_ffff, 0x8000_0000, 0xffff_ffff];
const HEADER_WORDS: usize = 5;

fn pick<T: Clone>(items: &[T], random: &mut Rng) -> Option<T> {
    random.choice(items).cloned()
}

fn edge(random: &mut Rng) -> u32 {
    EDGES[random.usize(..EDGES.len())]
}

/// Removes, repeats or moves one of some stretches.
fn rearrange<T: Clone>(items: &mut Vec<T>, stretches: &[Range<usize>], random: &mut Rng) -> Option<()> {
    let (from, to) = (pick(stretches, random)?, pick(stretches, random)?);
    let copy = items[from.clone()].to_vec();
    match random.u8(..4) {
        0 => _ = items.drain(from),
        1 => _ = items.splice(to.start..to.start, copy),
        2 => _ = items.splice(to, copy),
        _ if from.start < to.start => items[from.start..to.start].rotate_left(from.len()),
        _ => items[to.start..from.end].rotate_right(from.len()),
    }
    Some(())
}

pub fn bytes(input: &mut Vec<u8>, random: &mut Rng) {
    if input.is_empty() {
        return;
    }
    let at = random.usize(..input.len());
    let end = input.len().min(at + random.usize(1..9));
    match random.u8(..16) {
        0 => input.truncate(at),
        1 => _ = input.drain(at..end),
        2 => _ = input.splice(at..at, input[at..end].to_vec()),
        3 | 4 => input[at..end].fill(0xff),
        5..=7 => input[at] = edge(random) as u8,
        8..=10 => input[at] ^= 1 << random.u8(..8),
        11 | 12 => input[at] = random.u8(..),
        _ => input[at..]
            .iter_mut()
            .find(|byte| byte.is_ascii_digit())
            .into_iter()
            .for_each(|digit| *digit = random.u8(b'0'..=b'9')),
    }
}

/// Changes what comes before the first zero.
pub fn text(input: &mut Vec<u8>, random: &mut Rng) {
    let rest = input.split_off(input.iter().position(|&byte| byte == 0).unwrap_or(input.len()));
    let runs = |belongs: fn(&u8) -> bool| {
        let lengths = input.chunk_by(|a, b| belongs(a) == belongs(b)).map(|run| (run.len(), belongs(&run[0])));
        let spans = lengths.scan(0, |end, (length, wanted)| {
            *end += length;
            Some(wanted.then_some(*end - length..*end))
        });
        Vec::from_iter(spans.flatten())
    };
    let numbers = runs(u8::is_ascii_digit);
    let tokens = runs(|byte| byte.is_ascii_alphanumeric() || b"_%".contains(byte));
    let lines =
        Vec::from_iter(runs(|&byte| byte != b'\n').into_iter().map(|line| line.start.saturating_sub(1)..line.end));
    match (random.u8(..10), pick(&numbers, random), pick(&tokens, random)) {
        (0..=2, Some(number), _) => _ = input.splice(number, edge(random).to_string().into_bytes()),
        (3..=6, _, Some(token)) => {
            // One that starts alike is often of the same kind.
            let alike = Vec::from_iter(tokens.iter().filter(|other| input[other.start] == input[token.start]));
            let other = input[alike[random.usize(..alike.len())].clone()].to_vec();
            input.splice(token, other);
        }
        (7, ..) => _ = rearrange(input, &lines, random),
        (8, ..) => _ = rearrange(input, &tokens, random),
        _ => bytes(input, random),
    }
    input.extend(rest);
}

pub fn spirv(input: &mut Vec<u8>, random: &mut Rng) {
    let mut module = words(input);
    if random.u8(..32) == 0 || instruction(&mut module, random).is_none() {
        return bytes(input, random);
    }
    // This word picks the GPU and the options.
    module[2] = random.u32(..);
    *input = module.into_iter().flat_map(u32::to_le_bytes).collect();
}

/// The words of each instruction that matters to the code, in modules that lie back to back.
fn instructions(module: &[u32]) -> Vec<Range<usize>> {
    use spirv::Op::*;
    let (mut at, mut found) = (HEADER_WORDS, Vec::new());
    while let Some(&first) = module.get(at) {
        let length = if first == spirv::MAGIC_NUMBER { HEADER_WORDS } else { (first as usize >> 16).max(1) };
        let is_ignored =
            matches!(spirv::Op::from_u32(first & 0xffff), None | Some(Name | MemberName | SourceExtension));
        found.extend((!is_ignored && at + length <= module.len()).then_some(at..at + length));
        at += length;
    }
    found
}

fn instruction(module: &mut Vec<u32>, random: &mut Rng) -> Option<()> {
    let all = instructions(module);
    let (own, other) = (pick(&all, random)?, pick(&all, random)?);
    let (first, index) = (module[own.start], if own.len() > 1 { random.usize(1..own.len()) } else { 0 });
    let alike =
        Vec::from_iter(all.iter().filter(|other| module[other.start] == first).map(|other| other.start + index));
    let (at, near) = (own.start + index, |word: u32, random: &mut Rng| word.wrapping_add_signed(random.i32(-6..=6)));
    match random.u8(..16) {
        0..=3 => module[at] = module[pick(&alike, random)?],
        4 | 5 => module[at] = near(module[at], random),
        6 => module[at] = random.u32(..=module[3]),
        7 | 8 => module[at] = edge(random),
        9 => module[at] ^= 1 << random.u8(..32),
        10 => module[own.start] = near(first, random),
        11 => module[own.start] = first & !0xffff | module[other.start] & 0xffff,
        12 if random.bool() => {
            module.insert(own.end, module[other.end - 1]);
            module[own.start] = first.wrapping_add(1 << 16);
        }
        12 if own.len() > 1 => {
            module.remove(own.end - 1);
            module[own.start] = first - (1 << 16);
        }
        _ => rearrange(module, &all, random)?,
    }
    Some(())
}
