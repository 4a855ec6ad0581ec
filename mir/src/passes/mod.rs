//! The one list of passes over MIR.

mod inline;

use std::convert::Infallible;

use crate::rewrite::Copier;
use crate::{Builder, Function, Level, Module, Technique, Tuning, Value, VerifyError, verify};

/// A transformation of a module.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Pass {
    /// Its name on the command line.
    pub name: &'static str,
    /// Whether a compile runs it before or after lowering.
    pub level: Level,
    run: fn(&mut Module, &Tuning) -> Result<(), PassError>,
}

/// Every pass, in the order in which a compile runs them.
pub const PASSES: &[Pass] = &[Pass { name: "inline", level: Level::Shader, run: inline::run }];

/// Why a pass failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PassError {
    /// The shader grows past a limit.
    #[error("the shader has more than {0} instructions after inlining")]
    TooLarge(usize),
    /// A step left MIR that does not verify: a bug in gcnc.
    #[error("after {0}: {1}")]
    Broken(&'static str, VerifyError),
}

/// Watches a compile, for instance to time or print its steps.
pub trait Observer {
    /// A step has ended. Those that work on MIR show it.
    fn after(&mut self, step: &'static str, module: Option<&Module>);
}

/// Sees nothing.
impl Observer for () {
    fn after(&mut self, _: &'static str, _: Option<&Module>) {}
}

impl Pass {
    /// The pass of that name.
    pub fn by_name(name: &str) -> Option<Pass> {
        PASSES.iter().copied().find(|pass| pass.name == name)
    }

    /// Runs it.
    pub fn run(&self, module: &mut Module, tuning: &Tuning, observer: &mut dyn Observer) -> Result<(), PassError> {
        (self.run)(module, tuning)?;
        end_step(self.name, module, tuning, observer)
    }
}

/// Runs the passes of one level.
pub fn optimise(
    module: &mut Module,
    level: Level,
    tuning: &Tuning,
    observer: &mut dyn Observer,
) -> Result<(), PassError> {
    PASSES.iter().filter(|pass| pass.level == level).try_for_each(|pass| pass.run(module, tuning, observer))
}

/// Shows the observer what a step has made, and verifies it if checks are on.
pub fn end_step(
    step: &'static str,
    module: &Module,
    tuning: &Tuning,
    observer: &mut dyn Observer,
) -> Result<(), PassError> {
    observer.after(step, Some(module));
    if tuning.verifies() { verify(module).map_err(|error| PassError::Broken(step, error)) } else { Ok(()) }
}

impl Builder {
    /// A builder for a copy of a function.
    pub fn for_copy(old: &Function, tuning: &Tuning) -> Builder {
        let mut builder = Builder::with_capacity(old.value_count() + old.value_count() / 4 + 64);
        builder.simplifies = tuning.has(Technique::Algebra);
        builder.set_strict_floats(old.strict_floats);
        builder
    }
}

/// A copy of a function in which `replace` has had its say on each instruction, as in [`crate::rewrite`].
fn replaced(
    old: &Function,
    tuning: &Tuning,
    mut replace: impl FnMut(&mut Copier, Value, &[Value]) -> Option<Value>,
) -> Function {
    let mut builder = Builder::for_copy(old, tuning);
    let Ok(results) = Copier::new(old, &mut builder)
        .copy_all(|copier, value, args| Ok::<_, Infallible>(replace(copier, value, args)));
    builder.finish_with(&results)
}
