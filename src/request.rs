//! What a [`crate::Compiler`] is asked to compile.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::{Error, Observer, Options, Shader, Stage, State};

/// Some shaders, and what to compile them for.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Request<'a> {
    /// The shaders, in any order.
    pub shaders: &'a [Shader<'a>],
    /// The pipeline's state, or for a part what is known of it.
    pub state: &'a State,
    /// The target and the switches.
    pub options: &'a Options,
    /// Once another thread sets this, the compile ends after its current step, with [`crate::ErrorKind::Cancelled`].
    pub cancel: Option<&'a AtomicBool>,
    /// Gives [`crate::ErrorKind::NotCached`] rather than compile a shader. Prologs and epilogs are still made.
    pub cached_only: bool,
}

impl<'a> Request<'a> {
    /// A request that runs to its end.
    pub fn new(shaders: &'a [Shader<'a>], state: &'a State, options: &'a Options) -> Self {
        Request { shaders, state, options, cancel: None, cached_only: false }
    }

    pub(crate) fn stages(&self) -> Result<Vec<Stage>, Error> {
        let stage = |(index, shader): (usize, &Shader)| shader.stage().map_err(|error| error.at(index));
        self.shaders.iter().enumerate().map(stage).collect()
    }

    /// An observer that sees nothing but the cancellation.
    pub(crate) fn watch(&self) -> impl Observer + use<'a> {
        Watch(self.cancel)
    }
}

struct Watch<'a>(Option<&'a AtomicBool>);

impl Observer for Watch<'_> {
    fn after(&mut self, _: &'static str, _: Option<&gcnc_mir::Module>) {}

    fn cancelled(&self) -> bool {
        self.0.is_some_and(|flag| flag.load(Ordering::Relaxed))
    }
}
