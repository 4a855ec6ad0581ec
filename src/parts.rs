//! Compiles shaders before their pipeline is known.

use gcnc_backend::Context;
use gcnc_linker::cache::Key;
use gcnc_linker::{Part, Seam};
use gcnc_pipeline::{Assumption, Stage, State, location};

use crate::{Abi, Error, ErrorKind, Options, Shader};

/// What a part is compiled from.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct PartRequest<'a> {
    /// A compute shader, a fragment shader, or the shaders before the rasteriser. The specialization constants that
    /// they give are compiled in, and the linker takes the others.
    pub shaders: &'a [Shader<'a>],
    /// What is known of the state. A layout, vertex input or colour state that is absent is left to the linker.
    pub known: &'a State,
    /// The other half of the pipeline, if it is compiled already. The part then drops the outputs that that does not
    /// read, or takes the constants that it writes.
    pub other: Option<&'a Part>,
    /// The target and the switches.
    pub options: &'a Options,
}

impl<'a> PartRequest<'a> {
    /// A request that does not know the other half.
    pub fn new(shaders: &'a [Shader<'a>], known: &'a State, options: &'a Options) -> Self {
        PartRequest { shaders, known, other: None, options }
    }

    fn stages(&self) -> Result<Vec<Stage>, Error> {
        let stages =
            self.shaders.iter().enumerate().map(|(index, shader)| shader.stage().map_err(|error| error.at(index)));
        let stages = stages.collect::<Result<Vec<_>, _>>()?;
        let problem = match stages.iter().filter(|&&stage| stage >= Stage::Fragment).count() {
            _ if self.options.abi != Abi::Pal => "only the PAL ABI has parts",
            1.. if stages.len() > 1 => "a compute or fragment shader is a part by itself",
            _ => return Ok(stages),
        };
        Err(Error::new(ErrorKind::Invalid, 0, problem))
    }

    /// What it takes from the other half, which must be on the other side of the rasteriser.
    fn seam(&self, stages: &[Stage]) -> Option<&'a Seam> {
        let is_fragment = stages == [Stage::Fragment];
        let fits = |other: &&Part| {
            other.stages().all(|stage| if is_fragment { stage < Stage::Fragment } else { stage == Stage::Fragment })
        };
        self.other.filter(|other| fits(other) && stages != [Stage::Compute]).map(|other| &other.seam)
    }

    fn assumptions(&self, stages: &[Stage]) -> Vec<Assumption> {
        let reads_ids = self.seam(stages).is_some_and(|seam| seam.passed.contains(location::PRIMITIVE_ID, 0));
        self.known.assumptions(stages, reads_ids && stages == [Stage::Vertex])
    }

    /// The hash of the shaders, the options, and just the state that affects the part. It takes no compiling.
    pub fn key(&self) -> Result<Key, Error> {
        let stages = self.stages()?;
        // A fragment shader takes only the constants, and the other half only what is read.
        let seam = self.seam(&stages).map(|seam| {
            if stages == [Stage::Fragment] { (&seam.constants[..], None) } else { (&[][..], Some(seam.passed)) }
        });
        Ok(Key::of((self.shaders, self.assumptions(&stages), seam, self.options)))
    }

    /// Compiles the part.
    pub fn compile(&self) -> Result<Part, Error> {
        let stages = self.stages()?;
        let mut translated = crate::translate(self.shaders, true, self.options, &mut ())?;
        let assumptions = self.assumptions(&stages);
        let (options, state) = (self.options, &self.known.assumed(&assumptions));
        let context =
            Context { options, state, layout: state.layout.as_ref(), relocatable: true, other: self.seam(&stages) };
        let compiled = translated.compile(context, &mut ())?;
        let interfaces = || translated.shaders.iter().map(|(_, interface)| interface);
        Ok(Part {
            target: options.target,
            shaders: compiled.shaders,
            assumptions,
            places_layout: state.layout.is_none(),
            bindings: translated.bindings().collect(),
            constants: interfaces()
                .flat_map(|interface| interface.constants.iter().map(|&constant| (interface.stage, constant)))
                .collect(),
            seam: compiled.seam,
            fetch: compiled.fetch,
            export: compiled.export,
        })
    }
}
