//! A small Vulkan-like driver over the emulator: it has a shader compiled, binds resources, and dispatches.

mod descriptor;
mod job;
mod state;
mod upload;

use gcnc_emulator::{Fault, Kernel, Launch, LoadError, register};
use gcnc_pipeline::{Layout, UserData};

pub use job::*;
pub use state::*;
use upload::Upload;

/// The dword of PAL's global table at which a compute shader finds its scratch descriptor.
const COMPUTE_SCRATCH_ENTRY: usize = 4;

/// A compiled compute pipeline.
#[derive(Clone, Debug)]
pub struct Compiled {
    /// Its PAL ELF.
    pub elf: Vec<u8>,
    /// Where it finds its descriptors.
    pub layout: Layout,
}

/// Compiles the shaders of a [`Device`].
pub trait Compiler {
    /// Compiles a compute shader, or says why it cannot.
    fn compile(&self, shader: &Shader) -> Result<Compiled, String>;
}

/// Why a dispatch failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The compiler refused the shader.
    #[error("{0}")]
    Compile(String),
    /// The compiler's output cannot be loaded.
    #[error(transparent)]
    Load(#[from] LoadError),
    /// The shader faulted.
    #[error("the shader faulted {0}")]
    Fault(#[from] Fault),
    /// A format has no hardware equivalent here.
    #[error("the format {0} is not supported")]
    UnsupportedFormat(String),
    /// A binding does not fit its buffer or the shader.
    #[error("set {set}, binding {binding}: {problem}")]
    Binding {
        /// The descriptor set.
        set: u32,
        /// The binding number.
        binding: u32,
        /// What is wrong.
        problem: &'static str,
    },
    /// The ELF asks for user data that a dispatch does not have.
    #[error("the pipeline asks for the unknown user data {0:#x}")]
    UserData(u32),
}

/// An emulated GPU and its buffers.
#[derive(Clone, Debug, Default)]
pub struct Device {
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

    /// Compiles and runs a dispatch. If it fails, the buffers stay as they were.
    pub fn dispatch(&mut self, job: &Dispatch, compiler: &dyn Compiler) -> Result<(), Error> {
        let compiled = compiler.compile(&job.shader).map_err(Error::Compile)?;
        let kernel = Kernel::load(&compiled.elf)?;
        let mut upload = Upload::new(&mut self.buffers);
        // The emulator keeps each lane's scratch itself, so the ring needs only an address.
        let scratch_ring = upload.memory.allocate([]);
        let user_data = user_data(&kernel, &compiled.layout, job, scratch_ring, &mut upload)?;
        let launch = Launch { user_data: &user_data, groups: job.groups, scratch_ring };
        gcnc_emulator::dispatch(&kernel, &launch, &mut upload.memory)?;
        upload.read_back();
        Ok(())
    }
}

/// Builds every table that the kernel's metadata maps to a user SGPR, and gives the values of those SGPRs.
fn user_data(
    kernel: &Kernel,
    layout: &Layout,
    job: &Dispatch,
    scratch_ring: u64,
    upload: &mut Upload,
) -> Result<Vec<Option<u32>>, Error> {
    let count = kernel.user_sgprs() as usize;
    let mut values = Vec::with_capacity(count);
    while values.len() < count {
        let Some(&mapping) = kernel.registers.get(&(register::USER_DATA_0 + values.len() as u32)) else {
            values.push(None);
            continue;
        };
        let wanted = UserData::from_mapping(mapping).ok_or(Error::UserData(mapping))?;
        let address = match wanted {
            UserData::Entry(set) => upload.set_table(layout, set, &job.bindings)?,
            UserData::SpillTable => upload.push_constants(&[&[0; 128], &job.push_constants[..]].concat()),
            UserData::WorkgroupCounts => upload.memory.allocate_words(&job.groups),
            _ => {
                let table = [[0; COMPUTE_SCRATCH_ENTRY], descriptor::buffer(scratch_ring, u32::MAX)];
                upload.memory.allocate_words(table.as_flattened())
            }
        };
        values.extend((0..wanted.dwords()).map(|half| Some((address >> (32 * half)) as u32)));
    }
    Ok(values)
}
