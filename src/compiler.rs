//! The ways to make a pipeline, over a cache.

use std::path::PathBuf;
use std::sync::Arc;

use gcnc_linker::cache::{Cache, Entry, Key};

use crate::dump::{self, Way};
use crate::error::guarded;
use crate::linking::KnownGlue;
use crate::parts::Plan;
use crate::recycler::Spares;
use crate::stored::{Stored, Whole};
use crate::{Abi, Constants, Error, ErrorKind, Part, Pipeline, Request, State, whole};

/// Compiles and links pipelines. Threads may share it.
///
/// It keeps the prologs and epilogs that it has met, and under [`Recycler`](crate::Recycler) memory too, so reuse it.
#[derive(Debug, Default)]
pub struct Compiler {
    cache: Option<Arc<Cache>>,
    dumps: Option<PathBuf>,
    pub(crate) glue: KnownGlue,
    spares: Spares,
}

/// What one call has cost, and what went wrong on the way without harm.
#[derive(Default)]
pub struct Account {
    compiled_parts: u32,
    warnings: Vec<String>,
}

impl Account {
    /// Call this before compiling a shader.
    fn charge(&mut self, request: &Request) -> Result<(), Error> {
        if request.cached_only {
            return Err(Error::new(ErrorKind::NotCached, "the cache lacks this code"));
        }
        self.compiled_parts += 1;
        Ok(())
    }

    fn settle(mut self, pipeline: Pipeline) -> Pipeline {
        self.warnings.extend(pipeline.warnings);
        Pipeline { compiled_parts: self.compiled_parts, warnings: self.warnings, ..pipeline }
    }
}

impl Compiler {
    /// A compiler without a cache.
    pub fn new() -> Compiler {
        Compiler::default()
    }

    /// Looks for pipelines, parts, prologs and epilogs in a cache, and adds those that it compiles.
    #[must_use]
    pub fn with_cache(self, cache: impl Into<Arc<Cache>>) -> Compiler {
        Compiler { cache: Some(cache.into()), ..self }
    }

    /// Writes each request to a folder as a `.pipe` file, before working on it. `gcnc compile` replays such a file.
    #[must_use]
    pub fn with_dumps(self, folder: impl Into<PathBuf>) -> Compiler {
        Compiler { dumps: Some(folder.into()), ..self }
    }

    /// Its cache.
    pub fn cache(&self) -> Option<&Cache> {
        self.cache.as_deref()
    }

    /// Compiles a pipeline whole, as [`crate::compile`] does. This gives the best code. HSA kernels are not cached.
    pub fn compile(&self, request: &Request) -> Result<Pipeline, Error> {
        self.call(|| {
            let (Request { shaders, state, options, .. }, mut account) = (request, self.begin(request, Way::Whole));
            let key =
                (self.cache.is_some() && options.abi == Abi::Pal).then(|| Key::of((shaders, state, options, "whole")));
            let built = match key.and_then(|key| self.find(key, &mut account)) {
                Some(Stored::Whole(whole)) => whole.restore(state),
                _ => {
                    account.charge(request)?;
                    let built = whole::build(request, &mut request.watch())?;
                    self.keep(key, || Stored::Whole(Whole::of(&built, state)), &mut account);
                    built
                }
            };
            Ok(account.settle(built.into_pipeline(request, false)))
        })
    }

    /// Links a pipeline from a part for each half, each found in the cache or compiled blind.
    ///
    /// State that such parts cannot serve gives [`ErrorKind::Unserved`], and [`Compiler::compile`] will then do.
    pub fn compile_linked(&self, request: &Request) -> Result<Pipeline, Error> {
        self.call(|| {
            let mut account = self.begin(request, Way::Linked);
            self.link_blind(request, &mut account).map(|pipeline| account.settle(pipeline))
        })
    }

    /// Compiles a compute shader, a fragment shader, or the shaders before the rasteriser, for linking later.
    ///
    /// The constants that the shaders give are compiled in, and so are a layout, vertex input and colour state if the
    /// request has them. The rest is left to the link. With the `other` half of the pipeline, the part drops the outputs
    /// that that does not read, or takes the constants that it writes.
    pub fn compile_part(&self, request: &Request, other: Option<&Part>) -> Result<Part, Error> {
        self.call(|| {
            let mut account = self.begin(request, Way::Part(other));
            self.part(request, other, &mut account).map(|part| Part { warnings: account.warnings, ..part })
        })
    }

    /// Links a compute part, or the halves of a graphics pipeline.
    ///
    /// State that a part cannot serve gives [`ErrorKind::Unserved`].
    pub fn link(&self, parts: &[&Part], state: &State, constants: Constants) -> Result<Pipeline, Error> {
        self.call(|| {
            let mut account = Account::default();
            self.join(parts, state, constants, &mut account).map(|pipeline| account.settle(pipeline))
        })
    }

    fn call<T>(&self, work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        self.spares.lend(|| guarded(work))
    }

    fn begin(&self, request: &Request, way: Way) -> Account {
        let problem = self.dumps.as_ref().and_then(|folder| dump::write(folder, request, way).err());
        Account { compiled_parts: 0, warnings: problem.into_iter().collect() }
    }

    pub(crate) fn part(&self, request: &Request, other: Option<&Part>, account: &mut Account) -> Result<Part, Error> {
        let plan = Plan::new(request, other)?;
        let key = self.cache.as_ref().map(|_| plan.key(request));
        if let Some(Stored::Part(part)) = key.and_then(|key| self.find(key, account)) {
            return Ok(part);
        }
        account.charge(request)?;
        plan.compile(request).inspect(|part| self.keep(key, || Stored::Part(part.clone()), account))
    }

    pub(crate) fn find(&self, key: Key, account: &mut Account) -> Option<Stored> {
        let problem = match self.cache.as_ref()?.get(key) {
            Ok(Entry::Missing) => return None,
            Ok(Entry::Intact(bytes)) => return Stored::from_bytes(&bytes),
            Ok(_) => "is damaged".into(),
            Err(error) => format!("cannot be read ({error})"),
        };
        account.warnings.push(format!("the cache's entry {key} {problem}, and was compiled again"));
        None
    }

    pub(crate) fn keep(&self, key: Option<Key>, code: impl FnOnce() -> Stored, account: &mut Account) {
        if let Some((key, cache)) = key.zip(self.cache())
            && let Err(error) = cache.store([(key, &code().to_bytes()[..])])
        {
            account.warnings.push(format!("the cache cannot take entry {key}: {error}"));
        }
    }
}
