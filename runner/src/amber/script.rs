//! What both script languages are read into. Buffers, shaders and pipelines are named by their index.

use gcnc_pipeline::Stage;

use super::data::{DataType, grow};
use super::expect::Expectation;
use super::{Fault, Language};
use crate::driver::{
    Blend, BufferId, ClearValue, CompareOp, DepthBias, DepthStencil, Dimension, Image, LogicOp, Rasterization, Sampler,
    StencilFace, Topology, Viewport,
};

/// The name and format of the colour attachment that a pipeline gets if the script gives it none.
pub(super) const FRAMEBUFFER: (&str, &str) = ("framebuffer", "B8G8R8A8_UNORM");
const PASS_THROUGH: &str = "#version 430\nlayout(location = 0) in vec4 p;\nvoid main() { gl_Position = p; }\n";

/// A script that has been read.
#[derive(Default)]
pub struct Script {
    pub(super) buffers: Vec<Buffer>,
    pub(super) shaders: Vec<Shader>,
    pub(super) pipelines: Vec<Pipeline>,
    /// Each with its line.
    pub(super) commands: Vec<(usize, Command)>,
    /// The features and extensions that it asks for.
    pub(super) requirements: Vec<String>,
}

impl Script {
    pub(super) fn add_buffer(&mut self, buffer: Buffer) -> usize {
        self.buffers.push(buffer);
        self.buffers.len() - 1
    }

    /// Gives each attachment of a pipeline the size of its framebuffer.
    pub(super) fn size_attachments(&mut self, pipeline: &Pipeline) -> Result<(), Fault> {
        let others = pipeline.resolves.iter().chain(&pipeline.depth).map(|&buffer| (buffer, 0));
        for (buffer, level) in pipeline.colors.iter().map(|color| (color.buffer, color.level)).chain(others) {
            let [width, height] = pipeline.size.map(|size| size.saturating_mul(1 << level.min(31)));
            self.buffers[buffer].resize([width, height, 1])?;
        }
        Ok(())
    }
}

#[derive(Clone)]
pub(super) struct Buffer {
    pub name: String,
    pub ty: DataType,
    /// The Vulkan format of its texels.
    pub format: String,
    /// Its first contents. An image has those of one level and one sample.
    pub bytes: Vec<u8>,
    pub dimension: Dimension,
    pub extent: [u32; 3],
    pub levels: u32,
    pub samples: u32,
}

impl Buffer {
    pub fn new(name: &str, ty: DataType) -> Buffer {
        let (name, format) = (name.to_owned(), ty.format());
        Buffer { name, ty, format, bytes: Vec::new(), dimension: Dimension::D2, extent: [1; 3], levels: 1, samples: 1 }
    }

    pub fn with_format(name: &str, format: &str) -> Result<Buffer, Fault> {
        Ok(Buffer { format: format.to_owned(), ..Buffer::new(name, DataType::from_format(format)?) })
    }

    /// How many elements its extent has.
    pub fn area(&self) -> usize {
        self.extent.iter().fold(1usize, |count, &length| count.saturating_mul(length as usize))
    }

    pub fn resize(&mut self, extent: [u32; 3]) -> Result<(), Fault> {
        self.extent = extent;
        let size = self.area().saturating_mul(self.ty.stride);
        self.bytes.truncate(size);
        grow(&mut self.bytes, size)
    }

    /// Its view from some level on, if it is the buffer of this index.
    pub fn image(&self, index: usize, base_level: u32) -> Image {
        let image = Image::new(BufferId(index), &self.format, self.dimension, self.extent);
        Image { levels: self.levels, samples: self.samples, base_level, ..image }
    }
}

pub(super) struct Shader {
    pub line: usize,
    /// Absent for a module of several stages.
    pub stage: Option<Stage>,
    pub code: Code,
}

pub(super) enum Code {
    Text { text: String, language: Language, spirv_minor: u8 },
    Words(Vec<u32>),
}

impl Code {
    /// The vertex shader that takes its position from location 0.
    pub fn pass_through() -> Code {
        Code::Text { text: PASS_THROUGH.to_owned(), language: Language::Glsl, spirv_minor: 0 }
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Code, Fault> {
        match bytes.as_chunks() {
            (words, []) => Ok(Code::Words(words.iter().map(|&word| u32::from_le_bytes(word)).collect())),
            _ => Err(Fault::Invalid("a SPIR-V module must be whole words".into())),
        }
    }

    /// A module written as bytes in hexadecimal.
    pub fn from_hex(text: &str) -> Result<Code, Fault> {
        let byte = |word: &str| {
            let digits = word.trim_start_matches("0x");
            u8::from_str_radix(digits, 16)
                .map_err(|_| Fault::Invalid(format!("expected a byte in hexadecimal, found `{word}`")))
        };
        Code::from_bytes(&text.split_whitespace().map(byte).collect::<Result<Vec<_>, _>>()?)
    }
}

/// A shader as one stage of a pipeline.
#[derive(Clone)]
pub(super) struct Attached {
    pub shader: usize,
    pub stage: Stage,
    pub entry: String,
    pub specialization: Vec<(u32, u64)>,
    pub subgroup_size: Option<u32>,
}

impl Attached {
    pub fn new(shader: usize, stage: Stage) -> Attached {
        Attached { shader, stage, entry: "main".into(), specialization: Vec::new(), subgroup_size: None }
    }
}

#[derive(Clone)]
pub(super) struct Pipeline {
    pub stages: Vec<Attached>,
    pub bindings: Vec<Binding>,
    pub push_constants: Option<usize>,
    pub size: [u32; 2],
    pub colors: Vec<Color>,
    /// The targets of the multisampled colour attachments, in their order.
    pub resolves: Vec<usize>,
    pub depth: Option<usize>,
    pub inputs: Vec<VertexData>,
    pub indices: Option<usize>,
    pub state: FixedFunction,
}

impl Default for Pipeline {
    fn default() -> Self {
        let (stages, bindings, colors, resolves, inputs, state) = Default::default();
        Pipeline {
            stages,
            bindings,
            push_constants: None,
            size: [250; 2],
            colors,
            resolves,
            depth: None,
            inputs,
            indices: None,
            state,
        }
    }
}

impl Pipeline {
    pub fn attach(&mut self, attached: Attached) {
        self.stages.retain(|old| old.stage != attached.stage);
        self.stages.push(attached);
    }
}

#[derive(Clone, Copy)]
pub(super) struct Color {
    pub location: u32,
    pub buffer: usize,
    pub level: u32,
}

#[derive(Clone)]
pub(super) struct VertexData {
    pub location: u32,
    pub buffer: usize,
    pub format: String,
    pub offset: u32,
    pub stride: u32,
    pub per_instance: bool,
}

/// A setting that keeps its value while it is off.
#[derive(Clone, Copy, Default)]
pub(super) struct Switched<T> {
    pub on: bool,
    pub value: T,
}

impl<T> Switched<T> {
    fn off(value: T) -> Self {
        Switched { on: false, value }
    }

    pub fn get(self) -> Option<T> {
        self.on.then_some(self.value)
    }
}

#[derive(Clone, Copy)]
pub(super) struct FixedFunction {
    pub rasterization: Rasterization,
    pub viewport: Option<Viewport>,
    pub bias: Switched<DepthBias>,
    pub depth_test: Switched<CompareOp>,
    pub depth_write: bool,
    pub depth_bounds: Switched<[f32; 2]>,
    pub stencil: Switched<[StencilFace; 2]>,
    pub blend: Switched<Blend>,
    pub logic_op: Switched<LogicOp>,
    pub write_mask: u8,
    pub restart: bool,
    pub patch_control_points: u32,
}

impl Default for FixedFunction {
    fn default() -> Self {
        let face = StencilFace {
            compare: CompareOp::Always,
            compare_mask: u8::MAX,
            write_mask: u8::MAX,
            ..StencilFace::default()
        };
        FixedFunction {
            rasterization: Rasterization::default(),
            viewport: None,
            bias: Switched::default(),
            depth_test: Switched::off(CompareOp::Always),
            depth_write: false,
            depth_bounds: Switched::default(),
            stencil: Switched::off([face; 2]),
            blend: Switched::default(),
            logic_op: Switched::default(),
            write_mask: 15,
            restart: false,
            patch_control_points: 3,
        }
    }
}

impl FixedFunction {
    pub fn depth_stencil(&self) -> DepthStencil {
        let (depth_test, depth_bounds, stencil) = (self.depth_test.get(), self.depth_bounds.get(), self.stencil.get());
        DepthStencil { depth_test, depth_write: self.depth_write, depth_bounds, stencil }
    }
}

#[derive(Clone)]
pub(super) struct Binding {
    pub set: u32,
    pub binding: u32,
    pub views: Vec<View>,
}

#[derive(Clone, Copy)]
pub(super) enum View {
    Buffer { buffer: usize, offset: u64, size: Option<u64> },
    Texels { buffer: usize },
    Image { buffer: usize, base_level: u32, sampler: Option<Sampler> },
    Sampler(Sampler),
}

/// What a draw draws.
#[derive(Clone, Copy)]
pub(super) enum Geometry {
    /// The corner and size of a rectangle, in pixels or in clip space, as a strip or as a patch.
    Rectangle { area: [f32; 4], in_pixels: bool, as_patch: bool },
    /// A rectangle in pixels, and its columns and rows of two triangles each.
    Grid { area: [f32; 4], cells: [u32; 2] },
    /// The pipeline's own vertices. `first` of an indexed draw is added to each index.
    Arrays { topology: Topology, indexed: bool, first: u32, count: u32, first_instance: u32, instances: u32 },
}

pub(super) enum Command {
    Dispatch { pipeline: usize, groups: [u32; 3] },
    Draw { pipeline: usize, geometry: Geometry },
    Clear { pipeline: usize, value: ClearValue },
    Write { buffer: usize, offset: usize, bytes: Vec<u8> },
    Copy { from: usize, to: usize },
    Expect { buffer: usize, expectation: Expectation },
}

/// What a clear writes until the script says otherwise.
pub(super) const FIRST_CLEAR: ClearValue = ClearValue { color: [0; 4], depth: 1.0, stencil: 0 };
