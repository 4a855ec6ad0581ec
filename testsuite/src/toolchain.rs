//! gcnc as the emulator driver's compiler, with its panics turned into errors.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::Once;

use gcnc::state::{Stage, State};
use gcnc_runner::amber::{self, Language};
use gcnc_runner::driver::{Compiled, Compiler, Shader};

use crate::sources;
use crate::variant::Variant;

/// The toolchain of `gcnc run`, with a cache in front of glslang.
pub struct Toolchain {
    gcnc: gcnc::run::Toolchain,
    seed: u64,
}

impl Toolchain {
    /// gcnc with the options of a variant.
    pub fn new(variant: &Variant) -> Toolchain {
        Toolchain { gcnc: gcnc::run::Toolchain(variant.options()), seed: variant.seed.unwrap_or(0) }
    }

    /// Runs an Amber script whose files lie in `folder`, and counts the expectations that held.
    pub fn run_script(&self, text: &str, folder: &Path) -> Result<usize, amber::Error> {
        amber::run(text, folder, self, self.seed)
    }
}

impl Compiler for Toolchain {
    fn compile(&self, shaders: &[Shader], state: &State) -> Result<Compiled, String> {
        self.gcnc.compile(shaders, state)
    }
}

impl amber::Toolchain for Toolchain {
    fn translate(&self, text: &str, language: Language, stage: Stage, spirv_minor: u8) -> Result<Vec<u32>, String> {
        let translate = || self.gcnc.translate(text, language, stage, spirv_minor);
        match language {
            Language::Glsl => sources::cached_glsl(text, &format!("{stage:?} {spirv_minor}"), translate),
            _ => translate(),
        }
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
