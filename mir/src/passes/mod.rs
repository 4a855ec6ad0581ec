//! The one list of passes over MIR.

mod attribute;
mod dead_stores;
mod demote;
mod forward;
mod hoist;
mod if_convert;
mod inline;
mod layout;
mod merge;
mod pack;
mod promote;
mod sink;
mod unroll;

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
    /// It runs if any of these is on; always, if there is none.
    techniques: &'static [Technique],
    run: Run,
}

type Run = fn(&mut Module, &Tuning) -> Result<(), PassError>;

const fn pass(name: &'static str, level: Level, techniques: &'static [Technique], run: Run) -> Pass {
    Pass { name, level, techniques, run }
}

/// Every pass, in the order in which a compile runs them.
pub const PASSES: &[Pass] = &[
    pass("inline", Level::Shader, &[], inline::run),
    pass("unroll", Level::Shader, &[Technique::Unroll], unroll::run),
    pass("promote", Level::Shader, &[Technique::Promote], promote::run),
    pass("forward", Level::Shader, &[Technique::Forward, Technique::ScalarLoads], forward::run),
    pass("dead-stores", Level::Shader, &[Technique::DeadStores], dead_stores::run),
    pass("attributor", Level::Shader, &[Technique::Attributor], attribute::run),
    pass("layout", Level::Shader, &[], layout::run),
    pass("if-convert", Level::Shader, &[Technique::IfConvert], if_convert::run),
    pass("demote", Level::Shader, &[Technique::IfConvert], demote::run),
    pass("pack", Level::Machine, &[Technique::Packed], pack::run),
    pass("hoist", Level::Machine, &[Technique::Hoist], hoist::run),
    pass("sink", Level::Machine, &[Technique::Sink], sink::run),
    pass("merge", Level::Machine, &[Technique::Merge], merge::run),
];

/// Why a pass failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PassError {
    /// The shader grows past a limit.
    #[error("the shader has more than {0} instructions after inlining")]
    TooLarge(usize),
    /// The observer no longer wants the result.
    #[error("the compile was cancelled")]
    Cancelled,
    /// A step left MIR that does not verify: a bug in gcnc.
    #[error("after {0}: {1}")]
    Broken(&'static str, VerifyError),
    /// An analysis failed its check: a bug in gcnc.
    #[error("{0}")]
    Check(&'static str),
}

/// Watches a compile, for instance to time or print its steps.
pub trait Observer {
    /// A step has ended. Those that work on MIR show it.
    fn after(&mut self, step: &'static str, module: Option<&Module>);

    /// Whether the compile should stop. It is asked after each step.
    fn cancelled(&self) -> bool {
        false
    }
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

    /// Runs it, unless it is switched off.
    pub fn run(&self, module: &mut Module, tuning: &Tuning, observer: &mut dyn Observer) -> Result<(), PassError> {
        if !self.techniques.is_empty() && !self.techniques.iter().any(|&technique| tuning.has(technique)) {
            return Ok(());
        }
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
    if observer.cancelled() {
        return Err(PassError::Cancelled);
    }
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
