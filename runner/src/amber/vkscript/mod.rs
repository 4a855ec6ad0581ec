//! Reads VkScript: `[sections]` that describe one pipeline, and a `[test]` that drives it.

mod command;
mod state;

use gcnc_pipeline::Stage;

use super::data::{DataType, Number, Packing};
use super::expect::Tolerance;
use super::script::{Attached, Buffer, Code, Color, FIRST_CLEAR, FRAMEBUFFER, Pipeline, Script, Shader, VertexData};
use super::tokens::{Tokens, parse_count};
use super::{Fault, Language};
use crate::driver::ClearValue;

const STAGES: [(&str, Stage); 6] = [
    ("vertex", Stage::Vertex),
    ("tessellation control", Stage::Control),
    ("tessellation evaluation", Stage::Evaluation),
    ("geometry", Stage::Geometry),
    ("fragment", Stage::Fragment),
    ("compute", Stage::Compute),
];

struct Parser {
    script: Script,
    /// The pipeline as it is now. Each command that uses it takes a copy.
    pipeline: Pipeline,
    /// The entry points that commands have named so far.
    entries: Vec<(Stage, String)>,
    tolerances: Vec<Tolerance>,
    clear: ClearValue,
}

pub(super) fn parse(tokens: &mut Tokens) -> Result<Script, Fault> {
    let (mut script, mut pipeline) = (Script::default(), Pipeline::default());
    let buffer = script.add_buffer(Buffer::with_format(FRAMEBUFFER.0, FRAMEBUFFER.1)?);
    pipeline.colors.push(Color { location: 0, buffer, level: 0 });
    let mut parser = Parser { script, pipeline, entries: Vec::new(), tolerances: Vec::new(), clear: FIRST_CLEAR };
    // The test sections are read last, since the others may follow them.
    let mut tests = Vec::new();
    while let Some(word) = tokens.take_across_lines() {
        let header = std::iter::once(word).chain(std::iter::from_fn(|| tokens.take())).collect::<Vec<_>>().join(" ");
        let name = header.strip_prefix('[').and_then(|header| header.strip_suffix(']'));
        match name.ok_or_else(|| Fault::Invalid("expected `#!amber` or a [section]".into()))? {
            "test" => {
                tests.push(tokens.clone());
                body(tokens);
            }
            name => parser.section(name, tokens)?,
        }
    }
    for test in tests {
        *tokens = test;
        each_line(tokens, |word, tokens| parser.command(word, tokens))?;
    }
    parser.finish()
}

fn body(tokens: &mut Tokens) -> String {
    tokens.text_until(|line| line.starts_with('['))
}

/// Hands over the first word of each line of a section.
fn each_line<'a>(
    tokens: &mut Tokens<'a>,
    mut read: impl FnMut(&'a str, &mut Tokens<'a>) -> Result<(), Fault>,
) -> Result<(), Fault> {
    while tokens.clone().take_across_lines().is_some_and(|word| !word.starts_with('[')) {
        let Some(word) = tokens.take_across_lines() else { break };
        read(word, tokens)?;
        tokens.end_line()?;
    }
    Ok(())
}

impl Parser {
    fn section(&mut self, name: &str, tokens: &mut Tokens) -> Result<(), Fault> {
        match name {
            "comment" => {
                body(tokens);
                Ok(())
            }
            "require" => each_line(tokens, |word, tokens| self.requirement(word, tokens)),
            "vertex data" => self.vertex_data(tokens),
            "indices" => self.indices(tokens),
            _ => self.shader(name, tokens),
        }
    }

    fn requirement(&mut self, name: &str, tokens: &mut Tokens) -> Result<(), Fault> {
        match name {
            "framebuffer" => {
                self.script.buffers[self.pipeline.colors[0].buffer] = Buffer::with_format(name, tokens.word()?)?
            }
            "depthstencil" => {
                self.pipeline.depth = Some(self.script.add_buffer(Buffer::with_format(name, tokens.word()?)?))
            }
            "fbsize" => self.pipeline.size = tokens.several(Tokens::count)?,
            // The emulator has no fence to time out.
            "fence_timeout" => _ = tokens.count()?,
            _ => self.script.require(name)?,
        }
        Ok(())
    }

    fn shader(&mut self, section: &str, tokens: &mut Tokens) -> Result<(), Fault> {
        let unsupported = || Fault::Unsupported(format!("the section [{section}]"));
        let (stage, form) = section.split_once(" shader").ok_or_else(unsupported)?;
        let &(_, stage) = STAGES.iter().find(|known| known.0 == stage).ok_or_else(unsupported)?;
        let (line, text) = (tokens.line(), body(tokens));
        // A script's comments may stand among assembly, where `#` means nothing else.
        let bare =
            || text.lines().flat_map(|line| [if line.starts_with('#') { "" } else { line }, "\n"]).collect::<String>();
        let code = match form.trim() {
            "passthrough" if stage == Stage::Vertex => Code::pass_through(),
            "spirv hex" => Code::from_hex(&bare())?,
            "spirv" => Code::Text { text: bare(), language: Language::Assembly, spirv_minor: 0 },
            "" => Code::Text { text, language: Language::Glsl, spirv_minor: 0 },
            _ => return Err(unsupported()),
        };
        self.pipeline.attach(Attached::new(self.script.shaders.len(), stage));
        self.script.shaders.push(Shader { line, stage: Some(stage), code });
        Ok(())
    }

    fn indices(&mut self, tokens: &mut Tokens) -> Result<(), Fault> {
        let mut buffer = Buffer::with_format("indices", "R32_UINT")?;
        each_line(tokens, |first, tokens| {
            let mut words = std::iter::once(first).chain(std::iter::from_fn(|| tokens.take()));
            words.try_for_each(|word| parse_count(word).map(|index| buffer.bytes.extend(index.to_le_bytes())))
        })?;
        self.pipeline.indices = Some(self.script.add_buffer(buffer));
        Ok(())
    }

    /// A row of `location/format` headings, then a row of values for each vertex.
    fn vertex_data(&mut self, tokens: &mut Tokens) -> Result<(), Fault> {
        let mut columns: Vec<(u32, Buffer)> = Vec::new();
        each_line(tokens, |first, tokens| {
            let mut words = std::iter::once(first).chain(std::iter::from_fn(|| tokens.take()));
            if columns.is_empty() {
                columns = words.map(column).collect::<Result<_, _>>()?;
                return Ok(());
            }
            for (_, buffer) in &mut columns {
                let values =
                    words.by_ref().take(buffer.ty.scalars.len()).map(Number::parse).collect::<Result<Vec<_>, _>>()?;
                if values.len() < buffer.ty.scalars.len() {
                    return Err(Fault::Invalid("the vertex has too few values".into()));
                }
                buffer.bytes.extend(buffer.ty.pack(values.len(), |index| values[index])?);
            }
            Ok(())
        })?;
        for (location, buffer) in columns {
            let (format, stride) = (buffer.format.clone(), buffer.ty.stride as u32);
            let buffer = self.script.add_buffer(buffer);
            self.pipeline.inputs.push(VertexData { location, buffer, format, offset: 0, stride, per_instance: false });
        }
        Ok(())
    }

    /// Gives every command the buffers that any command mentions.
    fn finish(mut self) -> Result<Script, Fault> {
        self.script.size_attachments(&self.pipeline)?;
        for pipeline in &mut self.script.pipelines {
            (pipeline.bindings, pipeline.push_constants) =
                (self.pipeline.bindings.clone(), self.pipeline.push_constants);
        }
        let least = if self.script.requires("VK_KHR_spirv_1_4") { 4 } else { 0 };
        for shader in &mut self.script.shaders {
            if let Code::Text { spirv_minor, .. } = &mut shader.code {
                *spirv_minor = least;
            }
        }
        Ok(self.script)
    }
}

/// The location and the empty buffer of a heading: `0/R32G32_SFLOAT`, or with OpenGL's types, `0/float/vec2`.
fn column(heading: &str) -> Result<(u32, Buffer), Fault> {
    let name = format!("vertex data {heading}");
    let (location, buffer) = match heading.split('/').collect::<Vec<_>>()[..] {
        [location, format] => (location, Buffer::with_format(&name, format)?),
        [location, stored, seen] => {
            let scalars =
                [("byte", "int8"), ("ubyte", "uint8"), ("short", "int16"), ("ushort", "uint16"), ("half", "float16")];
            let scalar = scalars.iter().find(|known| known.0 == stored).map_or(stored, |known| known.1);
            let ty = match DataType::parse(seen, Packing::Std430)?.rows {
                1 => DataType::parse(scalar, Packing::Std430)?,
                rows => DataType::parse(&format!("vec{rows}<{scalar}>"), Packing::Std430)?,
            };
            (location, Buffer::new(&name, ty))
        }
        _ => return Err(Fault::Invalid(format!("expected a location and a format, found `{heading}`"))),
    };
    Ok((parse_count(location)?, buffer))
}
