//! `run`: an Amber script on the emulator.

use std::path::Path;

use gcnc::{Options, WaveSize};
use gcnc_frontend::{asm, glsl};
use gcnc_runner::amber::{self, Language};
use gcnc_runner::driver::{Compiled, Compiler, Shader};

use crate::{Failure, files};

struct Toolchain(Options);

impl Compiler for Toolchain {
    fn compile(&self, given: &Shader) -> Result<Compiled, String> {
        let (mut shader, mut options) = (gcnc::Shader::new(&given.spirv), self.0.clone());
        (shader.entry, shader.specialization) = (Some(given.entry.as_str()), &given.specialization);
        options.wave = match given.subgroup_size {
            None => options.wave,
            Some(32) => WaveSize::Wave32,
            Some(64) => WaveSize::Wave64,
            Some(size) => return Err(format!("the target has no subgroups of {size}")),
        };
        let pipeline =
            gcnc::compile(&[shader], &gcnc::State::default(), &options).map_err(|error| error.to_string())?;
        Ok(Compiled { elf: pipeline.elf, layout: pipeline.layout })
    }
}

impl amber::Toolchain for Toolchain {
    fn translate(&self, text: &str, language: Language, spirv_minor: u8) -> Result<Vec<u32>, String> {
        if language == Language::Assembly {
            return asm::assemble(text, spirv_minor).map_err(|error| error.to_string());
        }
        let (mut options, name) = (glsl::Options::default(), Path::new("shader.comp"));
        options.spirv_minor = Some(spirv_minor);
        let stage = glsl::Stage::from_path(name).expect("the name has a stage's suffix");
        glsl::compile(text, name, stage, &options).map_err(|error| error.to_string())
    }
}

pub fn run(script: &Path, options: Options) -> Result<(), Failure> {
    let (text, folder) = (files::read(script)?, script.parent().unwrap_or(Path::new(".")));
    let checked = amber::run(&String::from_utf8_lossy(&text), folder, &Toolchain(options));
    let report = match checked.map_err(|error| Failure::input(script.display(), error))? {
        0 => "ran only".into(),
        count => format!("passed; expectations: {count}"),
    };
    files::write(Path::new("-"), format!("{}: {report}\n", script.display()).as_bytes())
}
