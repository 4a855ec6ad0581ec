//! Links parts, with their prologs and epilogs.

use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock};

use gcnc_linker::cache::Key;
use gcnc_linker::{Glue, GlueCode, LinkError};
use gcnc_pipeline::location;

use crate::compiler::Account;
use crate::stored::Stored;
use crate::{
    Compiler, Error, ErrorKind, Options, Part, Pipeline, Request, Shader, Stage, State, Statistics, Target, WaveSize,
};

/// The prologs and epilogs that a compiler remembers. Past this it starts afresh, so that its memory stays flat.
const MOST_GLUE: usize = 4096;

pub type KnownGlue = RwLock<HashMap<Key, Arc<GlueCode>>>;

/// The values of specialization constants at link time: the stage, the ID and the bits.
pub type Constants<'a> = &'a [(Stage, u32, u64)];

/// A prolog or epilog for a GPU. Nothing else decides its code.
#[derive(Clone, Debug)]
pub struct GlueRequest {
    glue: Glue,
    target: &'static Target,
    wave: WaveSize,
}

impl GlueRequest {
    /// What a part needs under some state.
    pub fn all(part: &Part, state: &State) -> impl Iterator<Item = GlueRequest> {
        part.code.shaders.iter().enumerate().filter_map(move |(index, shader)| {
            Some(GlueRequest { glue: part.code.glue(index, state)?, target: part.target(), wave: shader.wave })
        })
    }

    /// The hash that names it.
    pub fn key(&self) -> Key {
        key(&self.glue, self.target, self.wave)
    }

    /// Compiles it.
    pub fn compile(&self) -> Result<GlueCode, Error> {
        let mut options = Options::new(self.target);
        options.wave = self.wave;
        gcnc_backend::compile_glue(&self.glue, &options).map_err(Error::of_backend)
    }
}

fn key(glue: &Glue, target: &Target, wave: WaveSize) -> Key {
    Key::of((glue, target.name, wave))
}

/// Lets the linker's errors and ours pass through one call, without a public conversion.
struct Failure(Error);

impl From<LinkError> for Failure {
    fn from(error: LinkError) -> Failure {
        Failure(Error::of_linker(error))
    }
}

impl Compiler {
    pub(crate) fn join(
        &self,
        parts: &[&Part],
        state: &State,
        constants: Constants,
        account: &mut Account,
    ) -> Result<Pipeline, Error> {
        let constant =
            |stage, id| constants.iter().find(|given| (given.0, given.1) == (stage, id)).map(|given| given.2);
        let glue = |glue: &Glue, wave| self.glue(glue, parts[0].target(), wave, account).map_err(Failure);
        let code: Vec<_> = parts.iter().map(|part| &*part.code).collect();
        let mut linked = gcnc_linker::link(&code, gcnc_linker::Request { state, constant: &constant }, glue)
            .map_err(|Failure(error)| error)?;
        crate::whole::complete(&mut linked.shaders, state, parts[0].target())?;
        Ok(Pipeline {
            elf: gcnc_linker::write(parts[0].target(), &linked.shaders),
            layout: linked.layout,
            statistics: linked.shaders.iter().map(|shader| Statistics::of(shader, parts[0].target())).collect(),
            warnings: linked.warnings,
            compiled_parts: 0,
            source_map: None,
        })
    }

    /// A part is compiled for the bounded state, and again for the values of constants that shape it.
    pub(crate) fn link_blind(&self, request: &Request, account: &mut Account) -> Result<Pipeline, Error> {
        if request.shaders.is_empty() {
            return Err(Error::invalid("a pipeline needs a shader"));
        }
        let (mut halves, mut constants) = ([Vec::new(), Vec::new()], Vec::new());
        for (index, stage) in request.stages()?.into_iter().enumerate() {
            constants.extend(request.shaders[index].specialization.iter().map(|&(id, bits)| (stage, id, bits)));
            halves[usize::from(stage >= Stage::Fragment)].push((stage, index));
        }
        let (known, mut parts) = (request.state.bounded(), Vec::with_capacity(2));
        for half in halves.iter_mut().rev().filter(|half| !half.is_empty()) {
            half.sort_unstable();
            // A blind part does not pass on primitive IDs, which would cost every pipeline.
            let other = parts.first().filter(|part: &&Part| part.code.seam.passed.contains(location::PRIMITIVE_ID, 0));
            let part = self.shaped_part(half, &Request { state: &known, ..*request }, other, account);
            parts.push(part.map_err(|error| match error.input.and_then(|input| half.get(input)) {
                Some(&(_, input)) => error.at(input),
                None => error,
            })?);
        }
        self.join(&parts.iter().collect::<Vec<_>>(), request.state, &constants, account)
    }

    /// The blind part of some shaders, or else the one with their values for the constants that shape it.
    fn shaped_part(
        &self,
        half: &[(Stage, usize)],
        whole: &Request,
        other: Option<&Part>,
        account: &mut Account,
    ) -> Result<Part, Error> {
        let (shaders, mut fixed) = (whole.shaders, vec![Vec::new(); half.len()]);
        loop {
            let blind =
                half.iter().zip(&fixed).map(|(&(_, index), fixed)| Shader { specialization: fixed, ..shaders[index] });
            let part = match self.part(&Request { shaders: &blind.collect::<Vec<_>>(), ..*whole }, other, account) {
                Err(error) if matches!(error.kind, ErrorKind::Invalid | ErrorKind::Unsupported | ErrorKind::Limit) => {
                    return self.specialized_part(half, whole, other, account, error);
                }
                part => part?,
            };
            let mut settled = true;
            for (&(stage, index), fixed) in half.iter().zip(&mut fixed) {
                for (_, constant) in part.constants().iter().filter(|constant| constant.0 == stage) {
                    let given = shaders[index].specialization.iter().find(|given| given.0 == constant.id);
                    // Each ID is fixed once, so this ends even if constants of different widths share one.
                    if let Some(bits) = given.map(|given| constant.normalised(given.1))
                        && constant.fixed.is_some_and(|compiled| compiled != bits)
                        && let Err(place) = fixed.binary_search_by_key(&constant.id, |known| known.0)
                    {
                        fixed.insert(place, (constant.id, bits));
                        settled = false;
                    }
                }
            }
            if settled {
                return Ok(part);
            }
        }
    }

    /// The part with all of its constants' values, for shaders that have a `fault` with their defaults.
    fn specialized_part(
        &self,
        half: &[(Stage, usize)],
        whole: &Request,
        other: Option<&Part>,
        account: &mut Account,
        fault: Error,
    ) -> Result<Part, Error> {
        let shaders = Vec::from_iter(half.iter().map(|&(_, index)| whole.shaders[index]));
        let part = match shaders.iter().all(|shader| shader.specialization.is_empty()) {
            true => Err(fault),
            false => self.part(&Request { shaders: &shaders, ..*whole }, other, account),
        };
        // A whole compile passes less between its stages, and so may stay within a limit.
        part.map_err(|error| match error.kind {
            ErrorKind::Limit => Error::of_linker(LinkError::Unserved(error.to_string())),
            _ => error,
        })
    }

    fn glue(
        &self,
        glue: &Glue,
        target: &'static Target,
        wave: WaveSize,
        account: &mut Account,
    ) -> Result<Arc<GlueCode>, Error> {
        let key = key(glue, target, wave);
        if let Some(code) = self.glue.read().unwrap_or_else(PoisonError::into_inner).get(&key) {
            return Ok(code.clone());
        }
        let code = match self.find(key, account) {
            Some(Stored::Glue(code)) => code,
            _ => GlueRequest { glue: glue.clone(), target, wave }
                .compile()
                .inspect(|code| self.keep(Some(key), || Stored::Glue(code.clone()), account))?,
        };
        let mut known = self.glue.write().unwrap_or_else(PoisonError::into_inner);
        if known.len() >= MOST_GLUE {
            known.clear();
        }
        Ok(known.entry(key).or_insert(Arc::new(code)).clone())
    }
}
