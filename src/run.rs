//! gcnc as the compiler of the emulator's driver and of Amber scripts.

use std::path::Path;

use gcnc_frontend::{asm, glsl};
use gcnc_isa::Features;
use gcnc_pipeline::Stage;
use gcnc_runner::amber::{self, Language};
use gcnc_runner::driver::{self, Compiled};

use crate::{Compiler, Error, Options, Pipeline, Request, Shader, State, WaveSize};

/// gcnc with some options.
#[derive(Clone, Debug, Default)]
pub struct Toolchain(pub Options);

/// The same, but each half of a pipeline is compiled blind, and then linked. It never falls back to a whole compile.
#[derive(Clone, Debug, Default)]
pub struct Linked(pub Toolchain);

impl Toolchain {
    /// Its options, with the wave size that any of some shaders requires.
    fn options(&self, shaders: &[driver::Shader]) -> Result<Options, String> {
        let mut options = self.0.clone();
        let has_both = options.target.supports(Features::WAVE32);
        let mut required = None;
        for size in shaders.iter().filter_map(|shader| shader.subgroup_size) {
            options.wave = match size {
                0 | 32 if has_both => WaveSize::Wave32,
                0 | 64 | u32::MAX => WaveSize::Wave64,
                _ => return Err(format!("{} has no subgroups of {size}", options.target.name)),
            };
            if required.replace(options.wave).is_some_and(|other| other != options.wave) {
                return Err("unsupported: stages that require different subgroup sizes".into());
            }
        }
        Ok(options)
    }

    fn build(
        &self,
        given: &[driver::Shader],
        compile: impl Fn(&[Shader], &Options) -> Result<Pipeline, Error>,
    ) -> Result<Compiled, String> {
        let shaders = given.iter().map(|given| Shader {
            entry: Some(given.entry.as_str()),
            specialization: &given.specialization,
            ..Shader::new(&given.spirv)
        });
        let pipeline = compile(&shaders.collect::<Vec<_>>(), &self.options(given)?);
        let pipeline = pipeline.map_err(|error| error.to_string())?;
        Ok(Compiled { elf: pipeline.elf, layout: pipeline.layout })
    }
}

impl driver::Compiler for Toolchain {
    fn compile(&self, given: &[driver::Shader], state: &State) -> Result<Compiled, String> {
        self.build(given, |shaders, options| crate::compile(shaders, state, options))
    }
}

impl driver::Compiler for Linked {
    fn compile(&self, given: &[driver::Shader], state: &State) -> Result<Compiled, String> {
        self.0.build(given, |shaders, options| Compiler::new().compile_linked(&Request::new(shaders, state, options)))
    }
}

impl amber::Toolchain for Linked {
    fn translate(&self, text: &str, language: Language, stage: Stage, spirv_minor: u8) -> Result<Vec<u32>, String> {
        self.0.translate(text, language, stage, spirv_minor)
    }
}

impl amber::Toolchain for Toolchain {
    fn translate(&self, text: &str, language: Language, stage: Stage, spirv_minor: u8) -> Result<Vec<u32>, String> {
        if language == Language::Assembly {
            return asm::assemble(text, spirv_minor).map_err(|error| error.to_string());
        }

        let mut options = glsl::Options::default();
        options.spirv_minor = Some(spirv_minor);
        glsl::compile(text, Path::new(stage.name()), stage.into(), &options).map_err(|error| error.to_string())
    }
}
