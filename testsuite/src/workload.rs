//! A compute or fragment shader over buffers, with all its inputs: what the interpreter, lavapipe and the emulator each run.

use gcnc::state::Stage;
use gcnc_runner::driver::{
    Attribute, Binding, BufferId, BufferRange, ColorAttachment, Dimension, Dispatch, Draw, Image, Resource, Shader,
    Topology, VertexBuffer,
};

use crate::job::Work;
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

/// A right triangle in the first corner of a square framebuffer. No pixel's centre is near its edge.
#[derive(Clone, Copy, Debug)]
pub struct Triangle {
    /// It covers the pixels whose coordinates sum to less than this.
    pub reach: u32,
    /// The index of the buffer that is the colour attachment.
    pub colours: usize,
    /// The index of the buffer that holds [`Triangle::corners`].
    pub vertices: usize,
}

impl Triangle {
    /// The framebuffer's width and height.
    pub const SIZE: u32 = 8;
    /// The format of the colour attachment.
    pub const FORMAT: &str = "R32G32B32A32_UINT";

    /// Whether it covers a pixel.
    pub fn covers(self, [x, y]: [u32; 2]) -> bool {
        x + y < self.reach
    }

    /// The x and y of each corner, in clip space.
    pub fn corners(self) -> [f32; 6] {
        let far = (2 * self.reach + 1) as f32 / Triangle::SIZE as f32 - 1.0;
        [-1.0, -1.0, far, -1.0, -1.0, far]
    }
}

/// One dispatch or draw.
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
    /// What is drawn, if the shader is a fragment shader.
    pub triangle: Option<Triangle>,
}

impl Workload {
    /// The `x` of the shader's SPIR-V 1.x.
    pub const SPIRV_MINOR: u8 = 5;

    /// What the buffers hold before the dispatch.
    pub fn initial(&self) -> Buffers {
        self.buffers.iter().map(Data::words).collect()
    }

    /// The job for a device whose first buffers are this workload's.
    pub fn work(&self) -> Work {
        let bindings = self.descriptors.iter().map(|&Descriptor { set, binding, buffer, offset, .. }| {
            let range = BufferRange { buffer: BufferId(buffer), offset: offset.into(), size: None };
            Binding { set, binding, resources: vec![Resource::Buffer(range)] }
        });
        let (bindings, push_constants) = (bindings.collect(), to_bytes(&self.push_constants));
        let shader = |stage, spirv| Shader { stage, spirv, entry: "main".into(), ..Shader::default() };
        let Some(Triangle { colours, vertices, .. }) = self.triangle else {
            let shader = shader(Stage::Compute, self.spirv.clone());
            return Work::Dispatch(Dispatch { shader, bindings, push_constants, groups: [self.groups, 1, 1] });
        };
        let vertex = gcnc_frontend::asm::assemble(include_str!("passthrough.spvasm"), 0).expect("the text is valid");
        let image = Image::new(BufferId(colours), Triangle::FORMAT, Dimension::D2, [Triangle::SIZE, Triangle::SIZE, 1]);
        Work::Draw(Box::new(Draw {
            shaders: vec![shader(Stage::Vertex, vertex), shader(Stage::Fragment, self.spirv.clone())],
            bindings,
            push_constants,
            vertex_buffers: vec![VertexBuffer { range: BufferId(vertices).into(), stride: 8, per_instance: false }],
            attributes: vec![Attribute { location: 0, binding: 0, format: "R32G32_SFLOAT".into(), offset: 0 }],
            vertices: 0..3,
            instances: 0..1,
            topology: Topology::TriangleList,
            size: [Triangle::SIZE; 2],
            colors: vec![ColorAttachment::new(0, image)],
            ..Draw::default()
        }))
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
