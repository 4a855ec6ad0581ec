//! Reads AmberScript: named shaders, buffers, samplers and pipelines, and the commands that use them.

mod bind;
mod buffer;
mod command;
mod pipeline;
mod shader;

use std::collections::HashMap;
use std::path::Path;

use super::Fault;
use super::data::DataType;
use super::script::Script;
use super::tokens::Tokens;
use crate::driver::{ClearValue, Sampler};

struct Parser<'a, 't> {
    tokens: &'t mut Tokens<'a>,
    folder: &'t Path,
    script: Script,
    files: HashMap<&'a str, String>,
    shaders: HashMap<&'a str, usize>,
    /// Each as std430 and as std140 lay it out.
    structures: HashMap<&'a str, [DataType; 2]>,
    buffers: HashMap<&'a str, usize>,
    samplers: HashMap<&'a str, Sampler>,
    pipelines: HashMap<&'a str, usize>,
    /// What a clear of each pipeline would now write.
    clears: Vec<ClearValue>,
}

pub(super) fn parse(tokens: &mut Tokens, folder: &Path) -> Result<Script, Fault> {
    let (script, files, shaders, structures, buffers, samplers, pipelines, clears) = Default::default();
    let mut parser =
        Parser { tokens, folder, script, files, shaders, structures, buffers, samplers, pipelines, clears };
    while let Some(word) = parser.tokens.take_across_lines() {
        parser.statement(word)?;
        parser.tokens.end_line()?;
    }
    parser.add_framebuffer()?;
    Ok(parser.script)
}

fn find<T: Clone>(names: &HashMap<&str, T>, name: &str) -> Result<T, Fault> {
    names.get(name).cloned().ok_or_else(|| Fault::Invalid(format!("`{name}` is not declared")))
}

fn declare<'a, T>(names: &mut HashMap<&'a str, T>, name: &'a str, value: T) -> Result<(), Fault> {
    names.insert(name, value).map_or(Ok(()), |_| Err(Fault::Invalid(format!("`{name}` is declared twice"))))
}

impl<'a> Parser<'a, '_> {
    fn statement(&mut self, word: &str) -> Result<(), Fault> {
        match word {
            "DEVICE_FEATURE" | "DEVICE_PROPERTY" | "DEVICE_EXTENSION" | "INSTANCE_EXTENSION" => {
                self.script.require(self.tokens.word()?)
            }
            // The emulator has no fence to time out.
            "SET" if self.tokens.accept("ENGINE_DATA") => {
                self.tokens.after("fence_timeout_ms", Tokens::count).map(drop)
            }
            "VIRTUAL_FILE" => {
                let (path, text) = (self.path()?, self.text()?);
                declare(&mut self.files, path, text)
            }
            "SHADER" => self.shader(),
            "STRUCT" => self.structure(),
            "BUFFER" | "IMAGE" => self.buffer(word == "IMAGE"),
            "SAMPLER" => self.sampler(),
            "PIPELINE" | "DERIVE_PIPELINE" => self.pipeline(word == "DERIVE_PIPELINE"),
            "REPEAT" => self.repeat(),
            _ => self.command(word),
        }
    }

    fn path(&mut self) -> Result<&'a str, Fault> {
        Ok(self.tokens.word()?.trim_matches('"'))
    }

    fn read_file(&mut self) -> Result<Vec<u8>, Fault> {
        let path = self.folder.join(self.path()?);
        std::fs::read(&path).map_err(|error| Fault::Invalid(format!("{}: {error}", path.display())))
    }

    /// The lines up to `END`, as they are.
    fn text(&mut self) -> Result<String, Fault> {
        self.tokens.end_line()?;
        let is_end = |line: &str| line.split('#').next().is_some_and(|code| code.trim() == "END");
        let text = self.tokens.text_until(is_end);
        self.tokens.take_in_block()?;
        Ok(text)
    }

    /// The index of the buffer that the next word names.
    fn named_buffer(&mut self) -> Result<usize, Fault> {
        find(&self.buffers, self.tokens.word()?)
    }
}
