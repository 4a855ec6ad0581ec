//! Runs AmberScript and VkScript, the test formats of the Vulkan CTS.

mod amberscript;
mod data;
mod execute;
mod expect;
mod jobs;
mod picture;
mod requirements;
mod script;
#[cfg(test)]
mod tests;
mod tokens;
mod vkscript;

use std::path::Path;

use gcnc_pipeline::Stage;

use crate::driver;
pub use execute::Session;
pub use script::Script;

/// The language that a script writes a shader in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    /// Vulkan GLSL.
    Glsl,
    /// SPIR-V assembly.
    Assembly,
}

/// Turns the shaders of a script into SPIR-V, and that into machine code.
pub trait Toolchain: driver::Compiler {
    /// Translates `text` to a module of SPIR-V 1.`spirv_minor`. Only GLSL needs to be told its stage.
    fn translate(&self, text: &str, language: Language, stage: Stage, spirv_minor: u8) -> Result<Vec<u32>, String>;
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
    /// A job did not compile or did not run.
    #[error(transparent)]
    Driver(#[from] driver::Error),
    /// A result is not as expected.
    #[error("expectation failed: {0}")]
    Expectation(String),
}

impl Script {
    /// Reads a script in either language, whose data files lie in `folder`.
    pub fn parse(text: &str, folder: &Path) -> Result<Script, Error> {
        let text = text.trim_start_matches('\u{feff}');
        let mut tokens = tokens::Tokens::new(text);
        let script = match text.starts_with("#!amber") {
            true => amberscript::parse(&mut tokens, folder),
            false => vkscript::parse(&mut tokens),
        };
        script.map_err(|fault| Error { line: tokens.line(), fault })
    }
}

/// Runs the script `text`, whose data files lie in `folder`, and returns how many expectations were checked and held.
///
/// `seed` decides the order in which the waves of a workgroup take turns.
pub fn run(text: &str, folder: &Path, toolchain: &dyn Toolchain, seed: u64) -> Result<usize, Error> {
    Session::new(&Script::parse(text, folder)?, seed).run(toolchain)
}
