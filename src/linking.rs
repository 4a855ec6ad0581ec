//! Links parts, with their prologs and epilogs, and keeps both in a cache.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use gcnc_linker::cache::{Cache, Entry, Key};
use gcnc_linker::{Glue, GlueCode, Part, Request};
use gcnc_pipeline::{Stage, State, location};

use crate::{Error, ErrorKind, Options, PartRequest, Pipeline, Shader, Statistics, Target, WaveSize};

/// The first byte of a cache's entry.
const PART: u8 = 0;
const GLUE: u8 = 1;

/// The values of specialization constants at link time: the stage, the ID and the bits.
pub type Constants<'a> = &'a [(Stage, u32, u64)];

/// What a cache holds under a key.
#[derive(Clone, Debug)]
pub enum Cached {
    /// A part.
    Part(Box<Part>),
    /// A prolog or epilog.
    Glue(GlueCode),
}

impl Cached {
    /// Its bytes in a cache.
    pub fn to_bytes(&self) -> Vec<u8> {
        match self {
            Cached::Part(part) => [&[PART], &part.to_bytes()[..]].concat(),
            Cached::Glue(code) => [&[GLUE], &code.to_bytes()[..]].concat(),
        }
    }

    /// What some bytes of a cache stand for.
    pub fn from_bytes(bytes: &[u8]) -> Option<Cached> {
        match bytes.split_first()? {
            (&PART, rest) => Part::from_bytes(rest).map(|part| Cached::Part(Box::new(part))),
            (&GLUE, rest) => GlueCode::from_bytes(rest).map(Cached::Glue),
            _ => None,
        }
    }
}

/// A prolog or epilog for a GPU. Nothing else decides its code.
#[derive(Clone, Copy, Debug, Hash)]
pub struct GlueRequest<'a> {
    /// What it does.
    pub glue: &'a Glue,
    /// The GPU's name.
    target: &'static str,
    wave: WaveSize,
}

impl<'a> GlueRequest<'a> {
    /// The request for some glue.
    pub fn new(glue: &'a Glue, target: &'static Target, wave: WaveSize) -> Self {
        GlueRequest { glue, target: target.name, wave }
    }

    /// The hash that names it.
    pub fn key(&self) -> Key {
        Key::of(self)
    }

    /// Compiles it.
    pub fn compile(&self) -> Result<GlueCode, Error> {
        let mut options = Options::default();
        (options.target, options.wave) = (Target::by_name(self.target).unwrap_or(options.target), self.wave);
        gcnc_backend::compile_glue(self.glue, &options).map_err(|error| Error::of_backend(0, error))
    }
}

/// Links parts. It keeps the prologs and epilogs that it has met, so reuse it. Threads may share it.
#[derive(Debug, Default)]
pub struct Linker {
    cache: Option<Cache>,
    glue: Mutex<HashMap<Key, Arc<GlueCode>>>,
}

/// What one pipeline has cost, and what went wrong on the way without harm.
#[derive(Default)]
struct Account {
    compiled_parts: u32,
    warnings: Vec<String>,
}

impl Linker {
    /// A linker that looks for parts, prologs and epilogs in a cache, and adds those that it compiles.
    pub fn with_cache(cache: Cache) -> Linker {
        Linker { cache: Some(cache), ..Linker::default() }
    }

    /// Links a compute part, or the halves of a graphics pipeline.
    ///
    /// State that a part cannot serve gives [`ErrorKind::Unserved`], and a whole compile will then do.
    pub fn link(&self, parts: &[&Part], state: &State, constants: Constants) -> Result<Pipeline, Error> {
        self.link_for(parts, state, constants, Account::default())
    }

    fn link_for(
        &self,
        parts: &[&Part],
        state: &State,
        constants: Constants,
        mut account: Account,
    ) -> Result<Pipeline, Error> {
        let constant =
            |stage, id| constants.iter().find(|given| (given.0, given.1) == (stage, id)).map(|given| given.2);
        let glue = |glue: &Glue, wave| self.glue(GlueRequest::new(glue, parts[0].target, wave), &mut account);
        let linked = gcnc_linker::link(parts, Request { state, constant: &constant }, glue)?;
        Ok(Pipeline {
            elf: gcnc_linker::write(parts[0].target, &linked.shaders),
            layout: linked.layout,
            statistics: linked.shaders.iter().map(Statistics::of).collect(),
            warnings: account.warnings.into_iter().chain(linked.warnings).collect(),
            compiled_parts: account.compiled_parts,
        })
    }

    /// Makes a pipeline from a part for each half, each compiled blind or found in the cache.
    ///
    /// A part is compiled for the bounded state, and again for the values of constants that shape it. If the fragment
    /// shader reads `PrimitiveId`, the other half is fitted to it.
    pub fn compile(&self, shaders: &[Shader], state: &State, options: &Options) -> Result<Pipeline, Error> {
        if shaders.is_empty() {
            return crate::compile(shaders, state, options);
        }
        let (mut halves, mut constants, mut account) = ([Vec::new(), Vec::new()], Vec::new(), Account::default());
        for (index, shader) in shaders.iter().enumerate() {
            let stage = shader.stage().map_err(|error| error.at(index))?;
            constants.extend(shader.specialization.iter().map(|&(id, bits)| (stage, id, bits)));
            halves[usize::from(stage >= Stage::Fragment)].push((stage, index));
        }
        let (known, mut parts) = (state.bounded(), Vec::with_capacity(2));
        for half in halves.iter_mut().rev().filter(|half| !half.is_empty()) {
            half.sort_unstable();
            let mut request = PartRequest::new(shaders, &known, options);
            // A blind part does not pass on primitive IDs, which would cost every pipeline.
            request.other = parts.first().filter(|part: &&Part| part.seam.passed.contains(location::PRIMITIVE_ID, 0));
            let part = self.shaped_part(half, request, &mut account);
            parts.push(
                part.map_err(|error| Error { input: half.get(error.input).map_or(0, |shader| shader.1), ..error })?,
            );
        }
        self.link_for(&parts.iter().collect::<Vec<_>>(), state, &constants, account)
    }

    /// The blind part of some shaders, or else the one with their values for the constants that shape it.
    fn shaped_part(&self, half: &[(Stage, usize)], whole: PartRequest, account: &mut Account) -> Result<Part, Error> {
        let (shaders, mut fixed) = (whole.shaders, vec![Vec::new(); half.len()]);
        loop {
            let blind =
                half.iter().zip(&fixed).map(|(&(_, index), fixed)| Shader { specialization: fixed, ..shaders[index] });
            let part = self.part(PartRequest { shaders: &blind.collect::<Vec<_>>(), ..whole }, account)?;
            let mut settled = true;
            for (&(stage, index), fixed) in half.iter().zip(&mut fixed) {
                for (_, constant) in part.constants.iter().filter(|constant| constant.0 == stage) {
                    let given = shaders[index]
                        .specialization
                        .iter()
                        .find(|given| given.0 == constant.id)
                        .map(|given| constant.normalised(given.1));
                    if let Some(given) = given.filter(|&given| constant.fixed.is_some_and(|bits| bits != given)) {
                        fixed.push((constant.id, given));
                        settled = false;
                    }
                }
                fixed.sort_unstable();
                fixed.dedup();
            }
            if settled {
                return Ok(part);
            }
        }
    }

    fn part(&self, request: PartRequest, account: &mut Account) -> Result<Part, Error> {
        let key = self.cache.as_ref().map(|_| request.key()).transpose()?;
        if let Some(Cached::Part(part)) = key.and_then(|key| self.find(key, account)) {
            return Ok(*part);
        }
        let part = request.compile()?;
        account.compiled_parts += 1;
        key.into_iter().for_each(|key| self.keep(key, &Cached::Part(Box::new(part.clone())), account));
        Ok(part)
    }

    fn glue(&self, request: GlueRequest, account: &mut Account) -> Result<Arc<GlueCode>, Error> {
        let (key, known) = (request.key(), || self.glue.lock().unwrap_or_else(PoisonError::into_inner));
        if let Some(code) = known().get(&key) {
            return Ok(code.clone());
        }
        let code = match self.find(key, account) {
            Some(Cached::Glue(code)) => code,
            _ => request.compile().inspect(|code| self.keep(key, &Cached::Glue(code.clone()), account))?,
        };
        Ok(known().entry(key).or_insert(Arc::new(code)).clone())
    }

    fn find(&self, key: Key, account: &mut Account) -> Option<Cached> {
        let problem = match self.cache.as_ref()?.get(key) {
            Ok(Entry::Missing) => return None,
            Ok(Entry::Intact(bytes)) => return Cached::from_bytes(&bytes),
            Ok(Entry::Damaged) => "is damaged".into(),
            Err(error) => format!("cannot be read ({error})"),
        };
        account.warnings.push(format!("the cache's entry {key} {problem}, and was compiled again"));
        None
    }

    fn keep(&self, key: Key, code: &Cached, account: &mut Account) {
        if let Some(Err(error)) = self.cache.as_ref().map(|cache| cache.store([(key, &code.to_bytes()[..])])) {
            account.warnings.push(format!("the cache cannot take entry {key}: {error}"));
        }
    }
}

impl From<gcnc_linker::LinkError> for Error {
    fn from(error: gcnc_linker::LinkError) -> Error {
        let unserved = matches!(error, gcnc_linker::LinkError::Unserved(_));
        Error::new(if unserved { ErrorKind::Unserved } else { ErrorKind::Invalid }, 0, error)
    }
}
