//! gcnc as the emulator driver's compiler, with its panics turned into errors.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::Once;

use gcnc::{Options, WaveSize};
use gcnc_frontend::{asm, glsl};
use gcnc_runner::amber::{self, Language};
use gcnc_runner::driver::{Compiled, Compiler, Shader};

/// gcnc with some options.
pub struct Toolchain(pub Options);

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

thread_local! {
    /// Inside [`guarded`], what the last panic said.
    static PANIC: Cell<Option<String>> = const { Cell::new(None) };
}

/// Runs `work`, and gives a panic in it as an error that starts with `panicked`.
pub fn guarded<T>(work: impl FnOnce() -> Result<T, String>) -> Result<T, String> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| match PANIC.take() {
            Some(_) => PANIC.set(Some(info.to_string().replace('\n', " "))),
            None => usual(info),
        }));
    });
    let outer = PANIC.replace(Some("panicked".into()));
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    let message = PANIC.replace(outer);
    result.unwrap_or_else(|_| Err(message.unwrap_or_default()))
}
