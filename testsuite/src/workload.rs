//! A compute shader over buffers, with all its inputs: what the interpreter, lavapipe and the emulator each run.

use gcnc_runner::driver::{Binding, BufferId, BufferRange, Dispatch, Resource, Shader};

use crate::random::digest;

/// The words of every buffer of a [`Workload`].
pub type Buffers = Vec<Vec<u32>>;

/// What a buffer holds at the start.
#[derive(Clone, Debug)]
pub enum Data {
    /// These words.
    Words(Vec<u32>),
    /// A wrapping arithmetic series, which a script states in one line.
    Series {
        /// The first word.
        start: u32,
        /// The difference between neighbours.
        step: u32,
        /// The number of words.
        length: u32,
    },
}

impl Data {
    /// The words.
    pub fn words(&self) -> Vec<u32> {
        match *self {
            Data::Words(ref words) => words.clone(),
            Data::Series { start, step, length } => {
                (0..length).map(|index| start.wrapping_add(step.wrapping_mul(index))).collect()
            }
        }
    }
}

/// One buffer descriptor.
#[derive(Clone, Copy, Debug)]
pub struct Descriptor {
    /// Its set.
    pub set: u32,
    /// Its binding.
    pub binding: u32,
    /// The index of its buffer.
    pub buffer: usize,
    /// The first byte that it covers.
    pub offset: u32,
    /// Whether it is a uniform buffer, and not a storage buffer.
    pub uniform: bool,
}

/// One dispatch.
#[derive(Clone, Debug)]
pub struct Workload {
    /// The shader as SPIR-V assembly.
    pub text: String,
    /// The same, assembled.
    pub spirv: Vec<u32>,
    /// The buffers.
    pub buffers: Vec<Data>,
    /// The descriptors. Several may share a buffer.
    pub descriptors: Vec<Descriptor>,
    /// The push constants.
    pub push_constants: Vec<u32>,
    /// The number of workgroups, all along x.
    pub groups: u32,
}

impl Workload {
    /// The `x` of the shader's SPIR-V 1.x.
    pub const SPIRV_MINOR: u8 = 5;

    /// What the buffers hold before the dispatch.
    pub fn initial(&self) -> Buffers {
        self.buffers.iter().map(Data::words).collect()
    }

    /// The job for a device whose first buffers are this workload's.
    pub fn dispatch(&self) -> Dispatch {
        let bindings = self.descriptors.iter().map(|&Descriptor { set, binding, buffer, offset, .. }| {
            let range = BufferRange { buffer: BufferId(buffer), offset: offset.into(), size: None };
            Binding { set, binding, resources: vec![Resource::Buffer(range)] }
        });
        Dispatch {
            shader: Shader { spirv: self.spirv.clone(), entry: "main".into(), ..Shader::default() },
            bindings: bindings.collect(),
            push_constants: to_bytes(&self.push_constants),
            groups: [self.groups, 1, 1],
        }
    }

    /// A hash of everything that decides the result.
    pub fn key(&self) -> u64 {
        let inputs = format!("{:?}", (&self.buffers, &self.descriptors, &self.push_constants, self.groups));
        digest(self.text.bytes().chain(inputs.bytes()))
    }
}

/// The little-endian bytes of some words.
pub fn to_bytes(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// The words of some little-endian bytes.
pub fn to_words(bytes: &[u8]) -> Vec<u32> {
    bytes.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect()
}
