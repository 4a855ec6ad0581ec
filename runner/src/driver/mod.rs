//! A small Vulkan-like driver over the emulator: it has pipelines compiled, binds resources, dispatches and draws.

mod bind;
mod descriptor;
mod draw;
mod feedback;
mod format;
mod job;
mod transfer;
mod upload;

pub use gcnc_emulator::Counts;
pub use gcnc_emulator::state::*;
use gcnc_emulator::{Launch, LoadError, Memory, Pipeline};
use gcnc_isa::Generation;
use gcnc_pipeline::{Layout, Robustness, State, UserData};

use bind::Bound;
pub use format::{Aspect, PackedFormat};
pub use job::*;
pub use transfer::ClearValue;
use upload::Upload;

/// A compiled pipeline.
#[derive(Clone, Debug)]
pub struct Compiled {
    /// Its PAL ELF.
    pub elf: Vec<u8>,
    /// Where it finds its descriptors.
    pub layout: Layout,
}

/// A pipeline that need not come from an ELF, such as another compiler's.
#[derive(Clone, Copy)]
pub struct Prepared<'a> {
    /// Its code and registers.
    pub pipeline: &'a Pipeline,
    /// Where it finds its descriptors.
    pub layout: &'a Layout,
    /// Changes what the driver has set up, for conventions that are not PAL's.
    pub amend: &'a dyn Fn(&mut Launch, &mut Memory),
}

/// Compiles the pipelines of a [`Device`].
pub trait Compiler {
    /// Compiles shaders into one pipeline, or says why it cannot.
    fn compile(&self, shaders: &[Shader], state: &State) -> Result<Compiled, String>;
}

/// Why a job failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The compiler refused the pipeline.
    #[error("{0}")]
    Compile(String),
    /// The compiler's output cannot be loaded.
    #[error(transparent)]
    Load(#[from] LoadError),
    /// The emulator faulted.
    #[error(transparent)]
    Fault(#[from] gcnc_emulator::Error),
    /// A format has no hardware equivalent here.
    #[error("the format {0} is not supported")]
    UnsupportedFormat(String),
    /// The job breaks a rule of Vulkan, or a limit.
    #[error("{0}")]
    Invalid(String),
    /// A binding does not fit its buffer or the shader.
    #[error("set {set}, binding {binding}: {cause}")]
    Binding {
        /// The descriptor set.
        set: u32,
        /// The binding number.
        binding: u32,
        /// What is wrong.
        cause: Box<Error>,
    },
    /// The ELF asks for user data that this kind of job does not have.
    #[error("the pipeline asks for the unknown user data {0:#x}")]
    UserData(u32),
}

/// An emulated GPU and its buffers. It is whichever GPU each pipeline is compiled for.
#[derive(Clone, Debug, Default)]
pub struct Device {
    /// Decides the order in which the waves of a workgroup take turns.
    pub seed: u64,
    /// What pipelines must do about accesses out of bounds.
    pub robustness: Robustness,
    buffers: Vec<Contents>,
}

impl Device {
    /// Makes a buffer that holds these bytes.
    pub fn create_buffer(&mut self, bytes: Vec<u8>) -> BufferId {
        self.buffers.push(bytes.into());
        BufferId(self.buffers.len() - 1)
    }

    /// What a buffer of this device holds.
    pub fn buffer(&self, id: BufferId) -> &Contents {
        &self.buffers[id.0]
    }

    /// The same, to change or resize.
    pub fn buffer_mut(&mut self, id: BufferId) -> &mut Contents {
        &mut self.buffers[id.0]
    }

    fn compile(
        &self,
        shaders: &[Shader],
        mut state: State,
        compiler: &dyn Compiler,
    ) -> Result<(Pipeline, Layout), Error> {
        state.robustness = self.robustness;
        let compiled = compiler.compile(shaders, &state).map_err(Error::Compile)?;
        Ok((Pipeline::load(&compiled.elf)?, compiled.layout))
    }

    /// Compiles and runs a dispatch. If it fails, the buffers stay as they were.
    pub fn dispatch(&mut self, job: &Dispatch, compiler: &dyn Compiler) -> Result<(), Error> {
        let (pipeline, layout) = self.compile(std::slice::from_ref(&job.shader), State::default(), compiler)?;
        self.dispatch_with(job, Prepared { pipeline: &pipeline, layout: &layout, amend: &|_, _| {} })
    }

    /// Runs a dispatch with a pipeline that takes the place of its shader.
    pub fn dispatch_with(&mut self, job: &Dispatch, prepared: Prepared) -> Result<(), Error> {
        let mut upload = Upload::new(&mut self.buffers, prepared.pipeline.target.generation);
        let specials = vec![(UserData::WorkgroupCounts, upload.memory.allocate_words(&job.groups).into())];
        let bound = Bound { bindings: &job.bindings, push_constants: &job.push_constants, specials, samples: &[] };
        let launch = upload.launch(prepared, bound, self.seed)?;
        gcnc_emulator::dispatch(prepared.pipeline, &launch, job.groups, &mut upload.memory)?;
        upload.read_back();
        Ok(())
    }

    /// Compiles and runs a draw. If it fails, the buffers stay as they were.
    pub fn draw(&mut self, job: &Draw, compiler: &dyn Compiler) -> Result<Counts, Error> {
        let (pipeline, layout) = self.compile(&job.shaders, job.state()?, compiler)?;
        self.draw_with(job, Prepared { pipeline: &pipeline, layout: &layout, amend: &|_, _| {} })
    }

    /// Runs a draw with a pipeline that takes the place of its shaders.
    pub fn draw_with(&mut self, job: &Draw, prepared: Prepared) -> Result<Counts, Error> {
        job.check()?;
        let resolves = || job.colors.iter().filter_map(|color| Some((&color.image, color.resolve.as_ref()?)));
        resolves().try_for_each(|(from, to)| self.resolvable(from, to).map(drop))?;
        let mut upload = Upload::new(&mut self.buffers, prepared.pipeline.target.generation);
        let (mut specials, samples) = (upload.draw_data(job)?, job.multisample.locations());
        let feedback @ [_, (_, control)] = upload.feedback_data(job, prepared.pipeline)?;
        specials.extend(feedback);
        let bound = Bound { bindings: &job.bindings, push_constants: &job.push_constants, specials, samples };
        let (launch, indices) = (upload.launch(prepared, bound, self.seed)?, upload.indices(job)?);
        let draw = upload.fixed_function(job, &indices)?;
        let mut counts = gcnc_emulator::draw(prepared.pipeline, &launch, &draw, &mut upload.memory)?;
        if upload.generation >= Generation::Gfx12 {
            counts.feedback = upload.feedback_counts(control as u64);
        }
        upload.read_back();
        resolves().try_for_each(|(from, to)| self.resolve(from, to))?;
        Ok(counts)
    }
}
