//! Reads AmberScript: named shaders, buffers and pipelines, and the commands that use them.

mod buffer;
mod pipeline;

use std::collections::HashMap;
use std::path::Path;

use super::data::Kind;
use super::expect::{Comparison, Expectation, Probe, Tolerance};
use super::script::{Command, Pipeline, Script, Shader};
use super::tokens::Tokens;
use super::{Fault, Language, requirements};
use buffer::Buffer;

const MAX_COMMANDS: usize = 1 << 20;

struct Parser<'a, 't> {
    tokens: &'t mut Tokens<'a>,
    folder: &'t Path,
    script: Script,
    shaders: HashMap<&'a str, usize>,
    buffers: HashMap<&'a str, Buffer<'a>>,
    pipelines: HashMap<&'a str, Pipeline>,
}

pub(super) fn parse(tokens: &mut Tokens, folder: &Path) -> Result<Script, Fault> {
    let (shaders, buffers, pipelines) = Default::default();
    let mut parser = Parser { tokens, folder, script: Script::default(), shaders, buffers, pipelines };
    while let Some(word) = parser.tokens.take_across_lines() {
        parser.statement(word)?;
        parser.tokens.end_line()?;
    }
    Ok(parser.script)
}

fn find<T: Clone>(names: &HashMap<&str, T>, name: &str) -> Result<T, Fault> {
    names.get(name).cloned().ok_or_else(|| Fault::Invalid(format!("`{name}` is not declared")))
}

fn declare<'a, T>(names: &mut HashMap<&'a str, T>, name: &'a str, value: T) -> Result<(), Fault> {
    names.insert(name, value).map_or(Ok(()), |_| Err(Fault::Invalid(format!("`{name}` is declared twice"))))
}

impl Parser<'_, '_> {
    fn statement(&mut self, word: &str) -> Result<(), Fault> {
        match word {
            "DEVICE_FEATURE" | "DEVICE_PROPERTY" | "DEVICE_EXTENSION" | "INSTANCE_EXTENSION" => {
                requirements::require(self.tokens.word()?)
            }
            // The emulator has no fence to time out.
            "SET" if self.tokens.accept("ENGINE_DATA") => {
                self.tokens.require("fence_timeout_ms")?;
                self.tokens.count().map(drop)
            }
            "SHADER" => self.shader(),
            "BUFFER" | "IMAGE" => self.buffer(word == "IMAGE"),
            "PIPELINE" | "DERIVE_PIPELINE" => self.pipeline(word == "DERIVE_PIPELINE"),
            "REPEAT" => self.repeat(),
            _ => self.command(word),
        }
    }

    fn read_file(&mut self) -> Result<Vec<u8>, Fault> {
        let path = self.folder.join(self.tokens.word()?.trim_matches('"'));
        std::fs::read(&path).map_err(|error| Fault::Invalid(format!("{}: {error}", path.display())))
    }

    fn shader(&mut self) -> Result<(), Fault> {
        let line = self.tokens.line();
        let stage = self.tokens.word()?;
        if stage != "compute" {
            return Err(Fault::Unsupported(format!("{stage} shaders")));
        }
        declare(&mut self.shaders, self.tokens.word()?, self.script.shaders.len())?;
        let language = match self.tokens.word()? {
            "GLSL" => Language::Glsl,
            "SPIRV-ASM" => Language::Assembly,
            other => return Err(Fault::Unsupported(format!("shaders in {other}"))),
        };
        let spirv_minor = if self.tokens.accept("TARGET_ENV") { spirv_minor(self.tokens.word()?)? } else { 0 };
        let text = if self.tokens.accept("FILE") {
            String::from_utf8_lossy(&self.read_file()?).into_owned()
        } else {
            self.tokens.end_line()?;
            let text = self.tokens.text_until(|line| line.split_whitespace().next() == Some("END"));
            self.tokens.take_in_block()?;
            text
        };
        self.script.shaders.push(Shader { line, text, language, spirv_minor });
        Ok(())
    }

    fn repeat(&mut self) -> Result<(), Fault> {
        let count = self.tokens.count()? as usize;
        let start = self.script.commands.len();
        while let Some(word) = self.tokens.take_in_block()? {
            self.command(word)?;
            self.tokens.end_line()?;
        }
        let body = self.script.commands.split_off(start);
        let total = body.len().saturating_mul(count);
        if total > MAX_COMMANDS.saturating_sub(start) {
            return Err(Fault::Unsupported(format!("more than {MAX_COMMANDS} commands")));
        }
        self.script.commands.extend(body.iter().cycle().take(total).cloned());
        Ok(())
    }

    fn command(&mut self, word: &str) -> Result<(), Fault> {
        let command = match word {
            "RUN" => {
                let pipeline = find(&self.pipelines, self.tokens.word()?)?;
                Command::Dispatch { pipeline, groups: self.tokens.groups()? }
            }
            "COPY" => {
                let from = find(&self.buffers, self.tokens.word()?)?.index;
                self.tokens.require("TO")?;
                Command::Copy { from, to: find(&self.buffers, self.tokens.word()?)?.index }
            }
            "EXPECT" => {
                let buffer = find(&self.buffers, self.tokens.word()?)?;
                Command::Expect { buffer: buffer.index, expectation: self.expectation(buffer)? }
            }
            _ => return Err(Fault::Unsupported(format!("the command {word}"))),
        };
        self.script.commands.push((self.tokens.line(), command));
        Ok(())
    }

    fn expectation(&mut self, buffer: Buffer) -> Result<Expectation, Fault> {
        let (tokens, ty) = (&mut *self.tokens, buffer.ty);
        match tokens.word()? {
            "IDX" => {}
            kind @ ("EQ_BUFFER" | "RMSE_BUFFER") => {
                let other = find(&self.buffers, tokens.word()?)?.index;
                let mut rms_limit = None;
                if kind == "RMSE_BUFFER" {
                    tokens.require("TOLERANCE")?;
                    rms_limit = Some(tokens.number()?.as_float());
                }
                return Ok(Expectation::Buffer { other, ty, rms_limit });
            }
            other => return Err(Fault::Unsupported(format!("the expectation {other}"))),
        }
        let offset = tokens.count()? as usize;
        if tokens.peek().is_some_and(|word| word.starts_with(|c: char| c.is_ascii_digit())) {
            return self.texel_expectation(buffer, offset);
        }
        let tolerances = if tokens.accept("TOLERANCE") { Tolerance::parse_list(tokens)? } else { Vec::new() };
        let comparison = Comparison::parse(tokens.word()?)?;
        Ok(Expectation::Values { offset, probe: Probe { ty, comparison, tolerances, values: tokens.numbers()? } })
    }

    fn texel_expectation(&mut self, buffer: Buffer, left: usize) -> Result<Expectation, Fault> {
        let (tokens, ty) = (&mut *self.tokens, buffer.ty);
        let top = tokens.count()? as usize;
        tokens.require("SIZE")?;
        let size = [tokens.count()? as usize, tokens.count()? as usize];
        let channels = match tokens.word()? {
            "EQ_RGB" => 3,
            "EQ_RGBA" => 4,
            other => return Err(Fault::Unsupported(format!("the expectation {other}"))),
        };
        let mut values = (0..channels).map(|_| tokens.number()).collect::<Result<Vec<_>, _>>()?;
        let tolerances = if tokens.accept("TOLERANCE") { Tolerance::parse_list(tokens)? } else { Vec::new() };
        if (ty.scalar.kind, ty.scalar.bytes, ty.rows) != (Kind::Unsigned, 1, 4) {
            return Err(Fault::Unsupported("colour expectations on texels other than four bytes".into()));
        }
        if buffer.format.is_some_and(|format| format.starts_with('B')) {
            values.swap(0, 2);
        }
        let [width, height, _] = buffer.extent.map(|length| length as usize);
        if size.contains(&0) || left + size[0] > width || top + size[1] > height {
            return Err(Fault::Invalid(format!("the rectangle is not within the {width} by {height} image")));
        }
        let probe = Probe { ty, comparison: Comparison::Eq, tolerances, values };
        Ok(Expectation::Texels { width, origin: [left, top], size, probe })
    }
}

fn spirv_minor(environment: &str) -> Result<u8, Fault> {
    let minor = match environment {
        "vulkan1.0" => Some(0),
        "vulkan1.1" => Some(3),
        "vulkan1.1spv1.4" => Some(4),
        "vulkan1.2" => Some(5),
        "vulkan1.3" => Some(6),
        _ => environment.strip_prefix("spv1.").and_then(|minor| minor.parse().ok()),
    };
    minor.ok_or_else(|| Fault::Unsupported(format!("the target environment {environment}")))
}
