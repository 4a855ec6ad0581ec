//! Reads the pipelines of Fossilize's archives (`.foz`), in which Steam and Mesa exchange them.
//!
//! Only an index stays in memory. A pipeline and all that it refers to are read when it is asked for.

mod graphics;
mod json;
mod objects;
mod records;

use std::collections::BTreeMap;
use std::io::{Read, Seek};
use std::sync::{Mutex, PoisonError};

use gcnc_pipeline::Robustness;

use crate::{Error, Shader, State, WaveSize};
use records::{Extent, Tag};

/// Some files that refer to each other's objects. Threads may share it.
#[derive(Debug)]
pub struct Archive<R> {
    files: Vec<Mutex<R>>,
    /// Each object's file, and its place there.
    index: BTreeMap<(Tag, u64), (usize, Extent)>,
    /// What any of the recorded devices had switched on.
    robustness: Robustness,
    counts_primitives: bool,
}

/// The name of a pipeline in an archive. It prints as Fossilize's tools print it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PipelineId(Tag, u64);

impl std::fmt::Display for PipelineId {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{:016x}", self.1)
    }
}

/// A pipeline as an application created it, with those of its libraries.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Recorded {
    modules: Vec<Module>,
    /// Its state.
    pub state: State,
    /// The subgroup size that its shaders require.
    pub wave: Option<WaveSize>,
    /// Whether the state is all there. It is not in a library, or where some is dynamic.
    pub complete: bool,
}

#[derive(Clone, Debug)]
struct Module {
    spirv: Vec<u32>,
    entry: String,
    specialization: Vec<(u32, u64)>,
}

impl Recorded {
    /// Its shaders. A library of vertex input or fragment output has none.
    pub fn shaders(&self) -> Vec<Shader<'_>> {
        let shaders = self.modules.iter().map(|module| Shader {
            entry: Some(&module.entry),
            specialization: &module.specialization,
            ..Shader::new(&module.spirv)
        });
        shaders.collect()
    }
}

impl<R> Default for Archive<R> {
    fn default() -> Self {
        Archive {
            files: Vec::new(),
            index: BTreeMap::new(),
            robustness: Robustness::default(),
            counts_primitives: false,
        }
    }
}

impl<R: Read + Seek> Archive<R> {
    /// Indexes a file, and returns how many bytes at its end are no whole record, as after an interrupted write.
    pub fn add(&mut self, mut file: R) -> Result<u64, Error> {
        let (number, mut devices) = (self.files.len(), Vec::new());
        let (records, rest) = records::scan(&mut file)?;
        self.files.push(Mutex::new(file));
        for (tag, hash, extent) in records {
            self.index.entry((tag, hash)).or_insert((number, extent));
            devices.extend((tag == Tag::Application).then_some(hash));
        }
        devices.into_iter().try_for_each(|hash| self.add_device(hash)).map(|()| rest)
    }

    /// Every pipeline, in a fixed order.
    pub fn pipelines(&self) -> impl Iterator<Item = PipelineId> {
        self.index.range((Tag::GraphicsPipeline, 0)..).map(|(&(tag, hash), _)| PipelineId(tag, hash))
    }

    /// Reads a pipeline.
    pub fn pipeline(&self, PipelineId(tag, hash): PipelineId) -> Result<Recorded, Error> {
        let mut recorded = match tag {
            Tag::GraphicsPipeline => self.graphics(hash)?,
            Tag::ComputePipeline => self.compute(hash)?,
            _ => return Err(Error::unsupported("ray tracing")),
        };
        recorded.state.robustness = recorded.state.robustness.and(self.robustness);
        Ok(recorded)
    }

    fn payload(&self, tag: Tag, hash: u64) -> Result<Vec<u8>, Error> {
        let problem = |what: &str| Error::invalid(format_args!("{} {hash:016x} {what}", tag.name()));
        let &(file, extent) = self.index.get(&(tag, hash)).ok_or_else(|| problem("is not in the archive"))?;
        let stored = extent.read(&mut *self.files[file].lock().unwrap_or_else(PoisonError::into_inner));
        stored.and_then(|stored| extent.unpack(stored)).map_err(|cause| problem(&cause))
    }
}
