//! Reads a module.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use super::VERSION;
use crate::attr::Space;
use crate::{Block, BlockData, Function, Module, Object, Op, Type, Unroll, Value, verify};

/// Why some text is no module.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
#[non_exhaustive]
pub struct ParseError {
    /// The line, from 1.
    pub line: usize,
    /// What is wrong there.
    pub cause: String,
}

/// A line's number, and its text without any comment.
type Line<'a> = (usize, &'a str);

fn on(line: usize) -> impl Fn(String) -> ParseError {
    move |cause| ParseError { line, cause }
}

/// Reads and verifies a module.
pub fn parse(text: &str) -> Result<Module, ParseError> {
    read(text, None)
}

/// The same, but an instruction's place is the number of its line plus `offset`.
pub fn parse_numbered(text: &str, offset: u32) -> Result<Module, ParseError> {
    read(text, Some(offset))
}

fn read(text: &str, offset: Option<u32>) -> Result<Module, ParseError> {
    let lines = text.trim_start_matches('\u{feff}').lines().map(|line| line.split(';').next().unwrap_or("").trim());
    let lines: Vec<Line> = (1..).zip(lines).filter(|line| !line.1.is_empty()).collect();
    let mut sections = lines.chunk_by(|_, next| words(next.1).next() != Some("function"));
    let head = sections.next().unwrap_or(&[(1, "")]);
    if !words(head[0].1).eq(["mir", &VERSION.to_string()]) {
        return Err(on(head[0].0)(format!("expected `mir {VERSION}`; any later version needs a newer gcnc")));
    }
    let mut module = Module::default();
    head[1..].iter().try_for_each(|&(line, text)| declaration(&mut module, text).map_err(on(line)))?;
    let mut origins = Vec::new();
    for section in sections {
        let mut reader = Reader::default();
        reader.read(section)?;
        for (inst, &line) in reader.function.insts.iter_mut().zip(&reader.origins) {
            inst.place = offset.map_or(inst.place, |offset| offset.wrapping_add(line as u32));
        }
        module.functions.push(reader.function);
        origins.push(reader.origins);
    }
    if module.functions.is_empty() {
        return Err(on(head[0].0)("there is no function".into()));
    }
    verify(&module).map_err(|error| on(origins[error.function][error.instruction])(error.rule.into()))?;
    Ok(module)
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split([' ', '\t', ',']).filter(|word| !word.is_empty())
}

fn number<T: TryFrom<u64>>(word: &str) -> Result<T, String> {
    let bits = word.strip_prefix("0x").map_or_else(|| word.parse(), |digits| u64::from_str_radix(digits, 16));
    bits.ok().and_then(|bits| bits.try_into().ok()).ok_or_else(|| format!("`{word}` is not a number in range"))
}

fn declaration(module: &mut Module, text: &str) -> Result<(), String> {
    match words(text).collect::<Vec<_>>()[..] {
        // These are for whoever compiles the module.
        ["interface", ..] => {}
        ["workgroup", x, y, z] => module.workgroup_size = [number(x)?, number(y)?, number(z)?],
        ["object", space @ ("Workgroup" | "Private"), start, bytes] => {
            let space = if space == "Private" { Space::Private } else { Space::Workgroup };
            module.objects.push(Object { space, start: number(start)?, bytes: number(bytes)? });
        }
        _ => return Err("expected `workgroup X Y Z`, `object SPACE START BYTES` or `function`".into()),
    }
    Ok(())
}

/// An instruction's line, in its parts.
struct Parts<'a> {
    name: &'a str,
    operation: &'a str,
    operands: &'a str,
    immediate: &'a str,
    targets: &'a str,
    place: &'a str,
}

impl<'a> Parts<'a> {
    fn of(text: &'a str) -> Self {
        let cut = |text: &'a str, mark: &str| text.split_once(mark).unwrap_or((text, ""));
        let (text, place) = cut(text, "@");
        let (text, targets) = cut(text, "->");
        let (text, immediate) = cut(text, "{");
        let (name, text) = text.split_once('=').unwrap_or(("", text));
        let (operation, operands) = cut(text.trim(), " ");
        Parts { name: name.trim(), operation, operands, immediate: cut(immediate, "}").0, targets, place }
    }
}

#[derive(Default)]
struct Reader<'a> {
    function: Function,
    /// Each instruction's line.
    origins: Vec<usize>,
    /// Names and literals alike.
    values: FxHashMap<&'a str, Value>,
    blocks: FxHashMap<&'a str, Block>,
}

fn label(text: &str) -> Option<&str> {
    words(text).next()?.strip_suffix(':')
}

impl<'a> Reader<'a> {
    fn read(&mut self, section: &[Line<'a>]) -> Result<(), ParseError> {
        let (start, body) = (section[0], &section[1..]);
        self.function.strict_floats = match words(start.1).collect::<Vec<_>>()[1..] {
            [] => false,
            ["strict"] => true,
            _ => return Err(on(start.0)("expected `function` or `function strict`".into())),
        };
        if body.first().is_none_or(|first| label(first.1).is_none()) {
            return Err(on(start.0)("a function starts with a label".into()));
        }
        self.declare(body)?;
        for lines in body.chunk_by(|_, next| label(next.1).is_none()) {
            self.block(lines)?;
        }
        for block in self.function.blocks() {
            for succ in self.function[block].succs.clone() {
                self.function.blocks[succ.index()].preds.push(block);
            }
        }
        Ok(())
    }

    /// Emits the literals, which come first, and numbers the blocks and names, which may be used before their line.
    fn declare(&mut self, body: &[Line<'a>]) -> Result<(), ParseError> {
        let instructions = || body.iter().filter(|line| label(line.1).is_none());
        for &(line, text) in instructions() {
            for word in words(Parts::of(text).operands).filter(|word| !word.starts_with('%')) {
                if !self.values.contains_key(word) {
                    let (op, ty, bits) = literal(word).map_err(on(line))?;
                    self.values.insert(word, self.function.push(op, ty, &[], bits, 0));
                    self.origins.push(line);
                }
            }
        }
        let twice = |line: usize, name: &str| Err(on(line)(format!("`{name}` is defined twice")));
        for (index, &(line, text)) in (self.function.value_count()..).zip(instructions()) {
            let name = Parts::of(text).name;
            if !name.is_empty() && self.values.insert(name, Value::new(index)).is_some() {
                return twice(line, name);
            }
        }
        for (line, name) in body.iter().filter_map(|&(line, text)| Some((line, label(text)?))) {
            if self.blocks.insert(name, Block::new(self.blocks.len())).is_some() {
                return twice(line, name);
            }
        }
        Ok(())
    }

    fn block(&mut self, lines: &[Line]) -> Result<(), ParseError> {
        let unroll = match words(lines[0].1).collect::<Vec<_>>()[1..] {
            _ if lines.len() == 1 => Err("a block is empty".into()),
            [] => Ok(Unroll::Default),
            ["unroll", "more"] => Ok(Unroll::More),
            ["unroll", "less"] => Ok(Unroll::Less),
            ["unroll", threshold] => number(threshold).map(Unroll::Threshold),
            _ => Err("only `unroll` may follow a label".into()),
        };
        let mut data = BlockData { unroll: unroll.map_err(on(lines[0].0))?, ..BlockData::default() };
        for &(line, text) in &lines[1..] {
            self.instruction(&Parts::of(text), &mut data).map_err(on(line))?;
            self.origins.push(line);
        }
        data.insts = self.function.blocks.last().map_or(0, |last| last.insts.end)..self.function.value_count() as u32;
        self.function.blocks.push(data);
        Ok(())
    }

    fn instruction(&mut self, parts: &Parts, block: &mut BlockData) -> Result<(), String> {
        let (name, bits) = parts.operation.split_once('.').unwrap_or((parts.operation, "0"));
        let op = *Op::ALL.iter().find(|op| op.name() == name).ok_or_else(|| format!("`{name}` is no operation"))?;
        let unknown = |word: &str| format!("`{word}` is not defined");
        let args = words(parts.operands).map(|word| self.values.get(word).copied().ok_or_else(|| unknown(word)));
        let args = args.collect::<Result<Vec<_>, _>>()?;
        for word in words(parts.targets) {
            block.succs.push(*self.blocks.get(word).ok_or_else(|| unknown(word))?);
        }
        let place = if parts.place.is_empty() { 0 } else { number(parts.place)? };
        self.function.push(op, Type(number(bits)?), &args, immediate(op, parts.immediate)?, place);
        Ok(())
    }
}

fn literal(word: &str) -> Result<(Op, Type, u64), String> {
    let (text, bits) = word.split_once(':').unwrap_or((word, "32"));
    let ty = Type(number(bits)?);
    let bits = match (text, text.parse::<f64>()) {
        ("undef", _) => return Ok((Op::Undef, ty, 0)),
        ("true" | "false", _) => return Ok((Op::Const, Type::BOOL, (text == "true").into())),
        (_, Ok(float)) if text.contains('.') => ty.float_bits(float),
        _ => match text.strip_prefix('-') {
            Some(magnitude) => number::<u64>(magnitude)?.wrapping_neg() & ty.mask(),
            None => number(text)?,
        },
    };
    Ok((Op::Const, ty, bits))
}

fn immediate(op: Op, text: &str) -> Result<u64, String> {
    words(text).try_fold(0, |imm, word| {
        let unnamed = word.starts_with(|first: char| first.is_ascii_digit());
        let (name, given) = word.split_once('=').unwrap_or(if unnamed { ("", word) } else { (word, "1") });
        let index = op.fields().iter().position(|field| field.name == name);
        let index = index.ok_or_else(|| format!("`{}` takes no `{word}`", op.name()))?;
        let (field, low) = (&op.fields()[index], op.fields()[..index].iter().map(|field| field.bits).sum::<u32>());
        let choice = field.choices.iter().position(|&choice| choice == given);
        let bits = choice.map_or_else(|| number(given), |choice| Ok(choice as u64))?;
        if bits > Type(field.bits as u16).mask() {
            Err(format!("`{word}` is out of range"))
        } else {
            Ok(imm | bits << low)
        }
    })
}
