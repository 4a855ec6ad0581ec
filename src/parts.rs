//! Compiles shaders before their pipeline is known.

use gcnc_backend::Context;
use gcnc_linker::Seam;
use gcnc_linker::cache::Key;
use gcnc_pipeline::{Assumption, Constant, Stage, location};

use crate::{Abi, Error, Overrides, Request, Shader, Target, WaveSize, whole};

/// The code of a compute shader, a fragment shader, or the stages before the rasteriser, ready to be linked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    pub(crate) code: Box<gcnc_linker::Part>,
    pub(crate) warnings: Vec<String>,
}

impl Part {
    pub(crate) fn new(code: gcnc_linker::Part) -> Part {
        debug_assert!(code.is_sound(), "the part could not be read back");
        Part { code: Box::new(code), warnings: Vec::new() }
    }

    /// The part that [`Part::to_elf`] wrote, in this release or an earlier one.
    pub fn from_elf(bytes: &[u8]) -> Result<Part, Error> {
        gcnc_linker::Part::from_elf(bytes).map(Part::new).map_err(Error::invalid)
    }

    /// A relocatable ELF file.
    pub fn to_elf(&self) -> Vec<u8> {
        self.code.to_elf()
    }

    /// The GPU.
    pub fn target(&self) -> &'static Target {
        self.code.target
    }

    /// The lanes of its first shader's waves.
    pub fn wave(&self) -> WaveSize {
        self.code.shaders.first().map_or(WaveSize::Wave64, |shader| shader.wave)
    }

    /// What was changed in one of its shaders.
    pub fn overrides(&self, stage: Stage) -> Overrides {
        let mut overrides = Overrides::default();
        if let Some(&(_, exact, size, barriers)) = self.code.overrides.iter().find(|changed| changed.0 == stage) {
            (overrides.exact, overrides.workgroup_size, overrides.device_barriers) = (exact, size, barriers);
        }
        overrides
    }

    /// Its shaders' stages, in order.
    pub fn stages(&self) -> impl Iterator<Item = Stage> {
        self.code.stages()
    }

    /// Its specialization constants. A link can set those that are not `fixed`.
    pub fn constants(&self) -> &[(Stage, Constant)] {
        &self.code.constants
    }

    /// What went wrong without harm while it was made, such as a damaged entry in the cache.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// What a part is compiled from, besides its request's shaders and options.
pub struct Plan<'a> {
    stages: Vec<Stage>,
    /// What it takes from the other half.
    seam: Option<&'a Seam>,
    assumptions: Vec<Assumption>,
}

impl<'a> Plan<'a> {
    pub fn new(request: &Request, other: Option<&'a Part>) -> Result<Self, Error> {
        let stages = request.stages()?;
        if request.options.abi != Abi::Pal {
            return Err(Error::invalid("only the PAL ABI has parts"));
        }
        if stages.len() > 1 && stages.iter().any(|&stage| stage >= Stage::Fragment) {
            return Err(Error::invalid("a compute or fragment shader is a part by itself"));
        }
        let is_fragment = stages == [Stage::Fragment];
        let is_across = |other: &&Part| {
            other.stages().all(|stage| if is_fragment { stage < Stage::Fragment } else { stage == Stage::Fragment })
        };
        let seam = other.filter(|other| is_across(other) && stages != [Stage::Compute]).map(|other| &other.code.seam);
        let reads_ids = seam.is_some_and(|seam| seam.passed.contains(location::PRIMITIVE_ID, 0));
        let captures = || request.state.count_primitives || request.shaders.iter().any(Shader::has_feedback);
        let assumptions = request.state.assumptions(&stages, stages == [Stage::Vertex] && (reads_ids || captures()));
        Ok(Plan { stages, seam, assumptions })
    }

    pub fn key(&self, request: &Request) -> Key {
        // A fragment shader takes only the constants, and the other half only what is read.
        let seam = self.seam.map(|seam| {
            if self.stages == [Stage::Fragment] { (&seam.constants[..], None) } else { (&[][..], Some(seam.passed)) }
        });
        Key::of((request.shaders, &self.assumptions, seam, request.options))
    }

    pub fn compile(self, request: &Request) -> Result<Part, Error> {
        let mut translated = whole::translate(request, true, &mut request.watch())?;
        let (options, state) = (request.options, &request.state.assumed(&self.assumptions));
        let context = Context { options, state, layout: state.layout.as_ref(), relocatable: true, other: self.seam };
        let compiled = translated.compile(context, &mut request.watch())?;
        let interfaces = || translated.shaders.iter().map(|(_, interface)| interface);
        let changed = self.stages.iter().zip(request.shaders.iter().map(|shader| shader.overrides));
        let changed = changed.filter(|(_, overrides)| *overrides != Overrides::default());
        Ok(Part::new(gcnc_linker::Part {
            target: options.target,
            shaders: compiled.shaders,
            assumptions: self.assumptions,
            places_layout: state.layout.is_none(),
            bindings: translated.bindings().collect(),
            constants: interfaces()
                .flat_map(|interface| interface.constants.iter().map(|&constant| (interface.stage, constant)))
                .collect(),
            seam: compiled.seam,
            fetch: compiled.fetch,
            export: compiled.export,
            overrides: changed.map(|(&stage, it)| (stage, it.exact, it.workgroup_size, it.device_barriers)).collect(),
        }))
    }
}

impl Request<'_> {
    /// The hash of all that [`crate::Compiler::compile_part`] would read: the shaders, the options, and just the state
    /// that affects the part. It takes no compiling.
    pub fn part_key(&self, other: Option<&Part>) -> Result<Key, Error> {
        Ok(Plan::new(self, other)?.key(self))
    }
}
