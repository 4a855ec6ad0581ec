//! The one list of passes over MIR.

mod attribute;
mod dead_stores;
mod demote;
mod forward;
mod hoist;
mod if_convert;
mod inline;
mod layout;
mod list;
mod merge;
mod pack;
mod promote;
mod sink;
mod unroll;

use std::convert::Infallible;
use std::sync::Arc;

use crate::rewrite::Copier;
use crate::{Builder, Function, Level, Module, Technique, Tuning, Value, VerifyError, verify};
pub use list::{NoSuchPass, Passes};

/// A transformation of a module.
///
/// Passes are equal if their names and levels are, and so are the keys of cached code.
#[derive(Clone)]
#[non_exhaustive]
pub struct Pass {
    /// Its name on the command line.
    pub name: &'static str,
    /// Whether a compile runs it before or after lowering.
    pub level: Level,
    /// It runs if any of these is on; always, if there is none.
    techniques: &'static [Technique],
    body: Body,
}

type Run = fn(&mut Module, &Tuning) -> Result<(), PassError>;
type Custom = dyn Fn(&mut Module, &Tuning) -> Result<(), String> + Send + Sync;

#[derive(Clone)]
enum Body {
    Builtin(Run),
    Custom(Arc<Custom>),
}

const fn pass(name: &'static str, level: Level, techniques: &'static [Technique], run: Run) -> Pass {
    Pass { name, level, techniques, body: Body::Builtin(run) }
}

/// Every pass, in the order in which a compile runs them.
pub static PASSES: &[Pass] = &[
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

/// The limit on a function, since inlining and lowering can multiply a small one.
pub const MOST_INSTRUCTIONS: usize = 1 << 21;

/// Why a pass failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PassError {
    /// The shader grows past a limit.
    #[error("the shader has more than {0} scalar operations, which is gcnc's limit")]
    TooLarge(usize),
    /// The observer no longer wants the result.
    #[error("the compile was cancelled")]
    Cancelled,
    /// A step left MIR that does not verify: a bug in gcnc.
    #[error("after {0}: {1}")]
    Broken(&'static str, VerifyError),
    /// A pass that is not gcnc's own has refused the module, or left MIR that does not verify.
    #[error("the pass `{0}` failed: {1}")]
    Custom(&'static str, String),
    /// An analysis failed its check: a bug in gcnc.
    #[error("{0}")]
    Check(&'static str),
}

/// Watches a compile, for instance to time or print its steps.
pub trait Observer {
    /// A step has ended. Those that work on MIR show it.
    fn after(&mut self, step: &'static str, module: Option<&Module>);

    /// The steps that end from now on are those of the shader of this stage. A merged one counts as its last.
    fn turn_to(&mut self, _stage: &'static str) {}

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
    /// A pass of one's own, which may refuse a module with a reason. What it leaves is always verified.
    pub fn new(
        name: &'static str,
        level: Level,
        run: impl Fn(&mut Module, &Tuning) -> Result<(), String> + Send + Sync + 'static,
    ) -> Pass {
        Pass { name, level, techniques: &[], body: Body::Custom(Arc::new(run)) }
    }

    /// The built-in pass of that name.
    pub fn by_name(name: &str) -> Option<Pass> {
        PASSES.iter().find(|pass| pass.name == name).cloned()
    }

    /// Whether a compile can do without it.
    pub fn is_optional(&self) -> bool {
        !self.techniques.is_empty() || matches!(self.body, Body::Custom(_))
    }

    /// Runs it, unless it is switched off.
    pub fn run(&self, module: &mut Module, tuning: &Tuning, observer: &mut dyn Observer) -> Result<(), PassError> {
        if !self.techniques.is_empty() && !self.techniques.iter().any(|&technique| tuning.has(technique)) {
            return Ok(());
        }
        match &self.body {
            Body::Builtin(run) => run(module, tuning)?,
            Body::Custom(run) => run(module, tuning)
                .and_then(|()| verify(module).map_err(|error| error.to_string()))
                .map_err(|cause| PassError::Custom(self.name, cause))?,
        }
        end_step(self.name, module, tuning, observer)
    }
}

impl std::fmt::Debug for Pass {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name)
    }
}

impl PartialEq for Pass {
    fn eq(&self, other: &Pass) -> bool {
        (self.name, self.level) == (other.name, other.level)
    }
}

impl Eq for Pass {}

impl std::hash::Hash for Pass {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        (self.name, self.level as u8).hash(hasher);
    }
}

/// Runs the passes of one level.
pub fn optimise(
    module: &mut Module,
    level: Level,
    tuning: &Tuning,
    observer: &mut dyn Observer,
) -> Result<(), PassError> {
    tuning.passes.iter().filter(|pass| pass.level == level).try_for_each(|pass| pass.run(module, tuning, observer))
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
        let count = old.value_count();
        let mut builder = Builder::with_capacity(count + count / 4 + (count / 4).min(512) + 128);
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
