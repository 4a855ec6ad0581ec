//! What both script languages are read into. Buffers, shaders and pipelines are named by their index.

use super::Language;
use super::expect::Expectation;
use crate::driver::Dimension;

#[derive(Default)]
pub(super) struct Script {
    /// The first contents of each buffer.
    pub buffers: Vec<Vec<u8>>,
    pub shaders: Vec<Shader>,
    /// Each with its line.
    pub commands: Vec<(usize, Command)>,
}

pub(super) struct Shader {
    pub line: usize,
    pub text: String,
    pub language: Language,
    pub spirv_minor: u8,
}

#[derive(Clone, Default)]
pub(super) struct Pipeline {
    pub shader: Option<usize>,
    pub entry: Option<String>,
    pub specialization: Vec<(u32, u64)>,
    pub subgroup_size: Option<u32>,
    pub bindings: Vec<Binding>,
    pub push_constants: Option<usize>,
}

#[derive(Clone)]
pub(super) struct Binding {
    pub set: u32,
    pub binding: u32,
    pub views: Vec<View>,
}

#[derive(Clone)]
pub(super) struct View {
    pub buffer: usize,
    pub offset: u64,
    pub size: Option<u64>,
    pub kind: ViewKind,
}

impl View {
    pub fn whole(buffer: usize, kind: ViewKind) -> Self {
        Self { buffer, offset: 0, size: None, kind }
    }
}

#[derive(Clone)]
pub(super) enum ViewKind {
    Buffer,
    Texels { format: String },
    Image { format: String, dimension: Dimension, extent: [u32; 3] },
}

#[derive(Clone)]
pub(super) enum Command {
    Dispatch { pipeline: Pipeline, groups: [u32; 3] },
    Write { buffer: usize, offset: usize, bytes: Vec<u8> },
    Copy { from: usize, to: usize },
    Expect { buffer: usize, expectation: Expectation },
}
