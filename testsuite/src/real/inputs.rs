//! Makes up a job for any pipeline, from its shaders' declarations alone.
//!
//! Matrices are near the identity and other floats are from 0.1 to 1, so that triangles land on the screen. Images are
//! smooth, so that the precision of a filter matters little.

use gcnc_runner::driver::{
    AddressMode, Attribute, Binding, BufferId, ColorAttachment, CompareOp, Dimension, Dispatch, Draw, Filter, Image,
    Resource, Sampler, Shader, Topology, VertexBuffer, Viewport,
};
use spirv::{BuiltIn, Capability, Dim, ExecutionModel, ImageFormat, Op, StorageClass};

use super::capture;
use crate::job::Work;
use crate::random::Random;
use crate::reflect::{self, Number, Reflection, Type, Variable, reflect};
use crate::texel::{Encoding, TexelFormat};

/// The width and height of images and of the framebuffer.
const SIZE: u32 = 16;
/// The length of an array that runs to the end of its buffer.
const OPEN_LENGTH: u32 = 2 * SIZE * SIZE;
const VERTICES: u32 = 12;
/// Of a framebuffer whose shaders choose one.
const LAYERS: u32 = 6;

/// Which inputs to make.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Recipe {
    /// Seeds the values.
    pub attempt: u64,
    pub style: Style,
}

/// Variations on the same values, which tell the causes of a difference apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    Usual,
    /// Nothing is left to Vulkan's latitude or lavapipe's gaps. Samplers take the nearest texel of the only level,
    /// vertices lie on the subpixel grid, derivatives are fine, and the images of an array are alike.
    Exact,
    /// Each float in a buffer is changed by about two units in its last place.
    Nudged,
    /// Nothing is rasterised. The vertices go to the last buffer: see [`capture`].
    Captured,
}

/// Work with its buffers.
#[derive(Clone, Debug)]
pub struct Job {
    pub work: Work,
    pub buffers: Vec<Vec<u8>>,
    /// The buffer, offset and format of everything that the shaders can write.
    pub outputs: Vec<(BufferId, usize, TexelFormat)>,
}

struct Maker {
    random: Random,
    /// In a dispatch along one axis, its invocations: a lone integer among the constants is likely their count.
    items: Option<u32>,
    /// Positions among the constants are far from the triangles, and integers are 0 or 1.
    distant: bool,
    style: Style,
    buffers: Vec<Vec<u8>>,
    outputs: Vec<(BufferId, usize, TexelFormat)>,
}

fn format_name(number: Number, bits: u32, count: u32) -> String {
    let channels: String = "RGBA".chars().take(count as usize).map(|channel| format!("{channel}{bits}")).collect();
    channels
        + match number {
            Number::Float => "_SFLOAT",
            Number::Signed => "_SINT",
            Number::Unsigned => "_UINT",
        }
}

fn storage_format(image: &reflect::Image) -> String {
    if image.format == ImageFormat::R11fG11fB10f {
        return "B10G11R11_UFLOAT_PACK32".into();
    }
    let name = format!("{:?}", image.format);
    let channels = name.find(|letter: char| letter.is_ascii_digit());
    let Some(channels) = channels else { return format_name(image.number, 32, 4) };
    let bits = name.trim_matches(char::is_alphabetic).parse().unwrap_or(32);
    let format = format_name(image.number, bits, channels as u32);
    if image.number == Number::Float && !name.ends_with('f') { format.replace("SFLOAT", "UNORM") } else { format }
}

/// Turns derivatives of no stated precision into fine ones.
fn with_fine_derivatives(spirv: &[u32]) -> Vec<u32> {
    let mut words = spirv[..5].to_vec();
    words.extend([2 << 16 | Op::Capability as u32, Capability::DerivativeControl as u32]);
    let mut at = 5;
    for (op, operands) in reflect::instructions(spirv) {
        let open = matches!(op, Some(Op::DPdx | Op::DPdy | Op::Fwidth));
        words.push(spirv[at] + if open { Op::DPdxFine as u32 - Op::DPdx as u32 } else { 0 });
        words.extend(operands);
        at += 1 + operands.len();
    }
    words
}

/// The job of one recipe.
pub fn make(modules: &[Vec<u32>], Recipe { attempt, style }: Recipe) -> Result<Job, String> {
    let reflections: Vec<Reflection> = modules.iter().map(|module| reflect(module)).collect();
    let groups = match reflections.first().map_or([0; 3], |reflection| reflection.local_size) {
        [0, ..] => None,
        [width, 1, _] => Some(([(2 * SIZE / width).max(1), 1, 1], Some(width.max(2 * SIZE)))),
        [width, height, _] => Some(([(SIZE / width).max(1), (SIZE / height).max(1), 1], None)),
    };
    let has_list = reflections
        .iter()
        .flat_map(|reflection| &reflection.variables)
        .any(|variable| variable.class == StorageClass::StorageBuffer);
    let items = groups.and_then(|(_, items)| items).filter(|_| has_list);
    let mut maker = Maker {
        random: Random::new(attempt, "inputs"),
        items,
        distant: attempt % 2 == 1,
        style,
        buffers: Vec::new(),
        outputs: Vec::new(),
    };
    let (mut bindings, mut push_constants) = (Vec::<Binding>::new(), Vec::new());
    for variable in reflections.iter().flat_map(|reflection| &reflection.variables) {
        if variable.class == StorageClass::PushConstant {
            maker.fill(&variable.ty, 0, 0, &mut push_constants, None);
        }
        let Some((set, binding)) = variable.binding else { continue };
        if !bindings.iter().any(|bound| (bound.set, bound.binding) == (set, binding)) {
            let count = if let Type::Array(_, length, _) = variable.ty { length.unwrap_or(4) } else { 1 };
            let declarations = reflections.iter().flat_map(|reflection| &reflection.variables);
            let declarations: Vec<_> = declarations.filter(|other| other.binding == variable.binding).collect();
            let compares = reflections.iter().any(Reflection::compares_depths);
            let first = maker.random.clone();
            let resources = (0..count).map(|_| {
                if style == Style::Exact {
                    maker.random = first.clone();
                }
                maker.resource(&declarations, compares)
            });
            let resources = resources.collect::<Result<_, _>>()?;
            bindings.push(Binding { set, binding, resources });
        }
    }
    let mut shaders = Vec::new();
    for (spirv, reflection) in modules.iter().zip(&reflections) {
        let stage = match ExecutionModel::from_u32(reflection.model) {
            Some(ExecutionModel::GLCompute) => gcnc::state::Stage::Compute,
            Some(ExecutionModel::Vertex) => gcnc::state::Stage::Vertex,
            Some(ExecutionModel::TessellationControl) => gcnc::state::Stage::Control,
            Some(ExecutionModel::TessellationEvaluation) => gcnc::state::Stage::Evaluation,
            Some(ExecutionModel::Geometry) => gcnc::state::Stage::Geometry,
            Some(ExecutionModel::Fragment) => gcnc::state::Stage::Fragment,
            model => return Err(format!("no inputs are made for the stage {model:?}")),
        };
        let spirv = if style == Style::Exact { with_fine_derivatives(spirv) } else { spirv.clone() };
        shaders.push(Shader { stage, spirv, entry: reflection.entry.clone(), ..Shader::default() });
    }
    let work = match &reflections[..] {
        [_] if let (Some((groups, _)), false) = (groups, style == Style::Captured) => {
            Work::Dispatch(Dispatch { shader: shaders.remove(0), bindings, push_constants, groups })
        }
        [vertex, between @ .., fragment] => {
            let mut draw = Draw { shaders, bindings, push_constants, ..maker.draw(vertex, fragment, &reflections)? };
            // A patch comes with as many control points as it leaves with.
            if let Some(control) =
                between.iter().find(|shader| shader.model == ExecutionModel::TessellationControl as u32)
            {
                (draw.topology, draw.patch_control_points) = (Topology::PatchList, control.output_vertices);
            }
            if style == Style::Captured {
                capture::divert(&mut draw, maker.buffer(capture::buffer()))?;
            }
            Work::Draw(Box::new(draw))
        }
        _ => return Err("a pipeline is a compute shader, or the shaders from a vertex to a fragment shader".into()),
    };
    Ok(Job { work, buffers: maker.buffers, outputs: maker.outputs })
}

impl Maker {
    fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * f64::from(self.random.unit())
    }

    fn buffer(&mut self, bytes: Vec<u8>) -> BufferId {
        self.buffers.push(bytes);
        BufferId(self.buffers.len() - 1)
    }

    /// Writes a value of `ty` at `offset`. Its scalars are outputs if `written` names their buffer.
    fn fill(&mut self, ty: &Type, offset: u32, matrix_stride: u32, bytes: &mut Vec<u8>, written: Option<BufferId>) {
        let mut numbers = |maker: &mut Self, ty: &Type, offset: u32, column: Option<u32>| {
            let Type::Numbers(number, bits, count) = *ty else { return };
            let format = TexelFormat::parse(&format_name(number, bits, 1));
            for row in 0..count {
                let value = match (number, column) {
                    (Number::Float, Some(column)) => {
                        let noise = maker.between(-0.08, 0.08);
                        f64::from(u8::from(row == column)) + if maker.style == Style::Exact { 0.0 } else { noise }
                    }
                    (Number::Float, None) if maker.distant && count > 2 && written.is_none() => maker.between(2.0, 4.0),
                    (Number::Float, None) => maker.between(0.1, 1.0),
                    // Most pairs of integers are the size of an image, and some unsigned ones are an offset.
                    (Number::Unsigned, _) if count == 2 && maker.distant => maker.random.pick(&[0, SIZE]).into(),
                    _ if count == 2 => SIZE.into(),
                    _ if written.is_some() => maker.random.below(16).into(),
                    _ if maker.distant => maker.items.unwrap_or(maker.random.below(2)).into(),
                    _ => maker.items.unwrap_or_else(|| maker.random.pick(&[0, 1, 1, 2, 3, 3, 4, 7])).into(),
                };
                let nudge = if maker.style == Style::Nudged && number == Number::Float {
                    [1.0, -1.0][row as usize % 2]
                } else {
                    0.0
                };
                let value = value * (1.0 + 2.0 * nudge * f64::from(f32::EPSILON));
                let start = (offset + row * bits / 8) as usize;
                bytes.resize(bytes.len().max((start + format.bytes()).next_multiple_of(16)), 0);
                bytes[start..][..format.bytes()].copy_from_slice(&format.encode(|_| value));
                maker.outputs.extend(written.map(|buffer| (buffer, start, format.clone())));
            }
        };
        match ty {
            Type::Matrix(column, count) => {
                (0..*count).for_each(|index| numbers(self, column, offset + index * matrix_stride, Some(index)));
            }
            Type::Array(element, length, stride) => {
                for index in 0..length.unwrap_or(OPEN_LENGTH) {
                    self.fill(element, offset + index * stride, matrix_stride, bytes, written);
                }
            }
            Type::Struct(members) => {
                for member in members {
                    self.fill(&member.ty, offset + member.offset, member.matrix_stride, bytes, written);
                }
            }
            _ => numbers(self, ty, offset, None),
        }
    }

    /// What one descriptor refers to, as all stages declare it.
    fn resource(&mut self, declarations: &[&Variable], compares: bool) -> Result<Resource, String> {
        let filter = if self.style == Style::Exact { Filter::Nearest } else { Filter::Linear };
        let sampler = |maker: &mut Self, compares: bool| Sampler {
            mag_filter: filter,
            min_filter: filter,
            // The fraction of a level of detail may be approximated, so levels are not blended.
            mip_filter: Filter::Nearest,
            address_modes: [maker.random.pick(&[
                AddressMode::Repeat,
                AddressMode::MirroredRepeat,
                AddressMode::ClampToEdge,
            ]); 3],
            max_lod: 16.0,
            compare: compares.then_some(CompareOp::LessOrEqual),
            ..Sampler::default()
        };
        let (class, ty) = (declarations[0].class, declarations[0].ty.element());
        Ok(match ty {
            Type::Sampler => Resource::Sampler(sampler(self, false)),
            Type::Image(image) => Resource::Image(self.texture(image, false)?),
            Type::Combined(image) => {
                let compares = compares && image.depth;
                Resource::Combined(self.texture(image, compares)?, sampler(self, compares))
            }
            Type::Struct(_) => {
                let (mut bytes, written) = (Vec::new(), BufferId(self.buffers.len()));
                for declaration in declarations {
                    let written = (class == StorageClass::StorageBuffer).then_some(written);
                    self.fill(declaration.ty.element(), 0, 0, &mut bytes, written);
                }
                bytes.resize(bytes.len().max(16), 0);
                Resource::Buffer(self.buffer(bytes).into())
            }
            _ => return Err("no inputs are made for this kind of descriptor".into()),
        })
    }

    fn texture(&mut self, declared: &reflect::Image, of_depths: bool) -> Result<Image, String> {
        let (dimension, extent) = match declared.dim {
            _ if declared.multisampled => return Err("no inputs are made for multisampled images".into()),
            Dim::Dim1D => (Dimension::D1, [SIZE, 1, 1]),
            Dim::Dim2D | Dim::DimSubpassData => (Dimension::D2, [SIZE, SIZE, 1]),
            Dim::Dim3D => (Dimension::D3, [SIZE, SIZE, 4]),
            Dim::DimCube => (Dimension::Cube, [SIZE, SIZE, 1]),
            dim => return Err(format!("no inputs are made for images of {dim:?}")),
        };
        let format = match declared.number {
            _ if declared.storage => storage_format(declared),
            _ if of_depths => "D32_SFLOAT".into(),
            Number::Float => format_name(Number::Float, self.random.pick(&[16, 32]), 4),
            number => format_name(number, 32, 4),
        };
        let mut image = Image::new(BufferId(0), &format, dimension, extent);
        image.layers = declared.arrayed.then_some(if dimension == Dimension::Cube { 12 } else { 3 });
        // Implementations differ in a cube's level of detail by a third of a level.
        image.levels = if self.style == Style::Exact
            || declared.storage
            || matches!(declared.dim, Dim::DimSubpassData | Dim::DimCube)
        {
            1
        } else {
            3
        };
        Ok(self.painted(image, declared.storage))
    }

    /// Gives an image a buffer of waves that tile. Each level and layer is a little brighter than the last.
    fn painted(&mut self, image: Image, written: bool) -> Image {
        let format = TexelFormat::parse(&image.format);
        let phases: [[f64; 4]; 4] = std::array::from_fn(|_| std::array::from_fn(|_| self.between(0.0, 1.0)));
        let mut bytes = Vec::new();
        for level in 0..image.levels {
            let [width, height, depth] = image.level_extent(level);
            for index in 0..image.layer_count() * depth * height * width {
                let place = [(index, width), (index / width, height), (index / width / height, depth)];
                let place = place.map(|(at, size)| (f64::from(at % size) + 0.5) / f64::from(size));
                let bias = 0.3 + 0.02 * f64::from(level + index / (width * height * depth));
                bytes.extend(format.encode(|channel| {
                    let wave =
                        |axis: usize| 0.09 * (std::f64::consts::TAU * (place[axis] + phases[channel][axis])).sin();
                    let value = bias + 0.25 * phases[channel][3] + (0..3).map(wave).sum::<f64>();
                    // Shaders keep floats in integer images for the sake of atomics.
                    if format.encoding == Encoding::Integer { (value as f32).to_bits().into() } else { value }
                }));
            }
        }
        if written {
            let (buffer, offsets) = (BufferId(self.buffers.len()), (0..bytes.len()).step_by(format.bytes()));
            self.outputs.extend(offsets.map(|offset| (buffer, offset, format.clone())));
        }
        Image { buffer: self.buffer(bytes), ..image }
    }

    fn draw(&mut self, vertex: &Reflection, fragment: &Reflection, all: &[Reflection]) -> Result<Draw, String> {
        let mut draw = Draw { topology: Topology::TriangleList, size: [SIZE; 2], instances: 0..2, ..Draw::default() };
        for (location, ty) in vertex.locations(StorageClass::Input) {
            let Type::Numbers(number, 32, count) = ty else {
                return Err("no inputs are made for this attribute".into());
            };
            let (format, is_position) = (format_name(number, 32, count), draw.attributes.is_empty());
            let values = (0..VERTICES).flat_map(|_| {
                TexelFormat::parse(&format).encode(|channel| match number {
                    Number::Float if is_position => {
                        let value = [self.between(-1.2, 1.2), self.between(0.2, 0.7), 1.0][channel.saturating_sub(1)];
                        if self.style == Style::Exact { (64.0 * value).round() / 64.0 } else { value }
                    }
                    Number::Float => self.between(0.05, 1.0),
                    _ => self.random.below(3).into(),
                })
            });
            let bytes = values.collect();
            draw.attributes.push(Attribute { location, binding: draw.attributes.len() as u32, format, offset: 0 });
            draw.vertex_buffers.push(VertexBuffer {
                range: self.buffer(bytes).into(),
                stride: 4 * count,
                per_instance: false,
            });
        }
        // A shader with no attributes makes one triangle over the screen, or a few from a table.
        draw.vertices = 0..if draw.attributes.is_empty() { 3 } else { VERTICES };
        let has = |builtin| all.iter().any(|shader| shader.builtins.contains(&builtin));
        if has(BuiltIn::ViewportIndex) {
            let half = SIZE as f32 / 2.0;
            draw.viewports =
                [0.0, half].map(|x| Viewport { origin: [x, 0.0], ..Viewport::whole([SIZE / 2, SIZE]) }).into();
        }
        let layers = has(BuiltIn::Layer).then_some(LAYERS);
        let target = |format: &str| Image { layers, ..Image::new(BufferId(0), format, Dimension::D2, [SIZE, SIZE, 1]) };
        for (location, ty) in fragment.locations(StorageClass::Output) {
            let Type::Numbers(number, _, count) = ty else { continue };
            let image = self.painted(target(&format_name(number, 32, 4)), true);
            draw.colors.push(ColorAttachment { write_mask: (1 << count) - 1, ..ColorAttachment::new(location, image) });
        }
        let depth = self.painted(target("D32_SFLOAT"), true);
        self.buffers[depth.buffer.0] = 1f32.to_le_bytes().repeat((SIZE * SIZE * depth.layer_count()) as usize);
        draw.depth_attachment = Some(depth);
        (draw.depth_stencil.depth_test, draw.depth_stencil.depth_write) = (Some(CompareOp::Always), true);
        Ok(draw)
    }
}
