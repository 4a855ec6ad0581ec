//! Reads VkScript: `[sections]` that describe one pipeline, and a `[test]` that drives it.

use super::data::{self, DataType};
use super::expect::{Comparison, Expectation, Probe, Tolerance};
use super::script::{Binding, Command, Pipeline, Script, Shader, View, ViewKind};
use super::tokens::{Tokens, parse_count};
use super::{Fault, Language, requirements};

#[derive(Default)]
struct Parser {
    script: Script,
    pipeline: Pipeline,
    tolerances: Vec<Tolerance>,
    spirv_minor: u8,
}

pub(super) fn parse(tokens: &mut Tokens) -> Result<Script, Fault> {
    let mut parser = Parser::default();
    let mut section = String::new();
    while let Some(word) = tokens.take_across_lines() {
        if word.starts_with('[') {
            section = std::iter::once(word).chain(std::iter::from_fn(|| tokens.take())).collect::<Vec<_>>().join(" ");
            parser.open_section(&section, tokens)?;
            continue;
        }
        match section.as_str() {
            "[require]" => parser.requirement(word)?,
            "[test]" => parser.command(word, tokens)?,
            _ => return Err(Fault::Invalid("expected `#!amber` or a [section]".into())),
        }
        tokens.end_line()?;
    }
    for shader in &mut parser.script.shaders {
        shader.spirv_minor = parser.spirv_minor;
    }
    Ok(parser.script)
}

impl Parser {
    fn open_section(&mut self, section: &str, tokens: &mut Tokens) -> Result<(), Fault> {
        let line = tokens.line();
        let mut body = || tokens.text_until(|line| line.starts_with('['));
        let language = match section {
            "[require]" | "[test]" => return Ok(()),
            "[comment]" => {
                body();
                return Ok(());
            }
            "[compute shader]" => Language::Glsl,
            "[compute shader spirv]" => Language::Assembly,
            _ => return Err(Fault::Unsupported(format!("the section {section}"))),
        };
        // A script's comments may stand among assembly, where `#` means nothing else.
        let is_comment = |line: &str| language == Language::Assembly && line.starts_with('#');
        let text = body().lines().flat_map(|line| [if is_comment(line) { "" } else { line }, "\n"]).collect();
        self.pipeline.shader = Some(self.script.shaders.len());
        self.script.shaders.push(Shader { line, text, language, spirv_minor: 0 });
        Ok(())
    }

    fn requirement(&mut self, name: &str) -> Result<(), Fault> {
        if name == "VK_KHR_spirv_1_4" {
            self.spirv_minor = 4;
        }
        requirements::require(name)
    }

    fn command(&mut self, word: &str, tokens: &mut Tokens) -> Result<(), Fault> {
        let command = match word {
            "compute" if tokens.accept("entrypoint") => {
                self.pipeline.entry = Some(tokens.word()?.to_owned());
                return Ok(());
            }
            "compute" => Command::Dispatch { pipeline: self.pipeline.clone(), groups: tokens.groups()? },
            "tolerance" => {
                self.tolerances = Tolerance::parse_list(tokens)?;
                return Ok(());
            }
            "ssbo" => {
                let buffer = self.bound_buffer(tokens.word()?)?;
                if !tokens.accept("subdata") {
                    return data::grow(&mut self.script.buffers[buffer], tokens.count()? as usize);
                }
                self.write(buffer, false, tokens)?
            }
            "uniform" if tokens.accept("ubo") => {
                let buffer = self.bound_buffer(tokens.word()?)?;
                self.write(buffer, true, tokens)?
            }
            "uniform" => {
                let buffer = self.pipeline.push_constants.unwrap_or_else(|| self.new_buffer());
                self.pipeline.push_constants = Some(buffer);
                self.write(buffer, false, tokens)?
            }
            "probe" if tokens.accept("ssbo") => self.probe(tokens)?,
            _ => return Err(Fault::Unsupported(format!("the command {word}"))),
        };
        self.script.commands.push((tokens.line(), command));
        Ok(())
    }

    fn new_buffer(&mut self) -> usize {
        self.script.buffers.push(Vec::new());
        self.script.buffers.len() - 1
    }

    /// The buffer at `set:binding` or `binding`, which its first mention creates.
    fn bound_buffer(&mut self, place: &str) -> Result<usize, Fault> {
        let (set, binding) = place.split_once(':').unwrap_or(("0", place));
        let (set, binding) = (parse_count(set)?, parse_count(binding)?);
        if let Some(bound) = self.pipeline.bindings.iter().find(|bound| (bound.set, bound.binding) == (set, binding)) {
            return Ok(bound.views[0].buffer);
        }
        let buffer = self.new_buffer();
        self.pipeline.bindings.push(Binding { set, binding, views: vec![View::whole(buffer, ViewKind::Buffer)] });
        Ok(buffer)
    }

    fn write(&mut self, buffer: usize, std140: bool, tokens: &mut Tokens) -> Result<Command, Fault> {
        let ty = DataType::parse(tokens.word()?)?;
        // A list of values is no array, so std140 pads only a matrix's columns.
        let ty = DataType { padded: std140 && ty.columns > 1, ..ty };
        let offset = tokens.count()? as usize;
        let values = tokens.numbers()?;
        let mut bytes = ty.pack(values.len(), |index| values[index])?;
        data::grow(&mut self.script.buffers[buffer], offset + bytes.len())?;
        // The padding after the last value may be another member's place.
        bytes.truncate(ty.offset(values.len() - 1) + ty.scalar.bytes);
        Ok(Command::Write { buffer, offset, bytes })
    }

    fn probe(&mut self, tokens: &mut Tokens) -> Result<Command, Fault> {
        let ty = DataType::parse(tokens.word()?)?;
        let buffer = self.bound_buffer(tokens.word()?)?;
        let offset = tokens.count()? as usize;
        let operator = tokens.word()?;
        let tolerances = if operator == "~=" { self.tolerances.clone() } else { Vec::new() };
        let probe = Probe { ty, comparison: Comparison::parse(operator)?, tolerances, values: tokens.numbers()? };
        Ok(Command::Expect { buffer, expectation: Expectation::Values { offset, probe } })
    }
}
