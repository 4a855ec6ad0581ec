//! Runs the compute subset of AmberScript and VkScript, the test formats of the Vulkan CTS.

mod amberscript;
mod data;
mod execute;
mod expect;
mod requirements;
mod script;
#[cfg(test)]
mod tests;
mod tokens;
mod vkscript;

use std::path::Path;

use crate::driver;

/// The language that a script writes a shader in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    /// Vulkan GLSL.
    Glsl,
    /// SPIR-V assembly.
    Assembly,
}

/// Turns the compute shaders of a script into SPIR-V, and that into machine code.
pub trait Toolchain: driver::Compiler {
    /// Translates `text` to a module of SPIR-V 1.`spirv_minor`.
    fn translate(&self, text: &str, language: Language, spirv_minor: u8) -> Result<Vec<u32>, String>;
}

/// Why a script did not pass.
#[derive(Debug, thiserror::Error)]
#[error("line {line}: {fault}")]
pub struct Error {
    /// The line of the script, from 1.
    pub line: usize,
    /// What went wrong there.
    pub fault: Fault,
}

/// The kinds of [`Error`].
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// The script is malformed.
    #[error("{0}")]
    Invalid(String),
    /// The script needs a command or feature that we lack.
    #[error("unsupported: {0}")]
    Unsupported(String),
    /// A shader's text did not translate to SPIR-V.
    #[error("{0}")]
    Shader(String),
    /// A dispatch did not compile or did not run.
    #[error(transparent)]
    Driver(#[from] driver::Error),
    /// A result is not as expected.
    #[error("expectation failed: {0}")]
    Expectation(String),
}

/// Runs the script `text`, whose data files lie in `folder`, and returns how many expectations were checked and held.
pub fn run(text: &str, folder: &Path, toolchain: &impl Toolchain) -> Result<usize, Error> {
    execute::execute(&parse(text, folder)?, toolchain)
}

fn parse(text: &str, folder: &Path) -> Result<script::Script, Error> {
    let text = text.trim_start_matches('\u{feff}');
    let mut tokens = tokens::Tokens::new(text);
    let script = if text.starts_with("#!amber") {
        amberscript::parse(&mut tokens, folder)
    } else {
        vkscript::parse(&mut tokens)
    };
    script.map_err(|fault| Error { line: tokens.line(), fault })
}
