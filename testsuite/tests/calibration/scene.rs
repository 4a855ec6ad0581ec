//! Jobs with their inputs, and the comparison of the emulator's results with lavapipe's.

use std::path::PathBuf;
use std::sync::{LazyLock, Mutex};

use gcnc::run::Toolchain;
use gcnc::state::{Layout, Stage};
use gcnc_emulator::{Launch, Memory, Pipeline};
use gcnc_runner::amber::{Language, Toolchain as _};
use gcnc_runner::driver::*;
use gcnc_testsuite::job::Work;
use gcnc_testsuite::lavapipe::Lavapipe;
use gcnc_testsuite::paths;

static LAVAPIPE: LazyLock<Mutex<Lavapipe>> = LazyLock::new(|| Mutex::new(Lavapipe::open().unwrap()));

pub fn source(name: &str) -> PathBuf {
    paths::crate_folder().join("tests/calibration/shaders").join(name)
}

fn shader(name: &str) -> Shader {
    let stages = [
        ("vert", Stage::Vertex),
        ("tesc", Stage::Control),
        ("tese", Stage::Evaluation),
        ("geom", Stage::Geometry),
        ("frag", Stage::Fragment),
    ];
    let stage = stages.into_iter().find(|known| name.ends_with(known.0)).map_or(Stage::Compute, |known| known.1);
    let text = std::fs::read_to_string(source(name)).unwrap();
    let spirv = Toolchain::default().translate(&text, Language::Glsl, stage, 0).unwrap();
    Shader { stage, spirv, entry: "main".into(), ..Shader::default() }
}

/// A number from 0 to 1 that looks random.
pub fn noise(index: usize) -> f32 {
    let mixed = (index as u32 + 1).wrapping_mul(0x9e37_79b9);
    ((mixed ^ mixed >> 15).wrapping_mul(0x85eb_ca6b) >> 8) as f32 / (1 << 24) as f32
}

fn floats(values: impl IntoIterator<Item = f32>) -> Vec<u8> {
    values.into_iter().flat_map(f32::to_le_bytes).collect()
}

/// A buffer that is compared, as an array of some format.
struct Output {
    buffer: BufferId,
    format: &'static str,
    /// The texels in each record. Each place in a record is judged on its own.
    places: usize,
    tolerance: f32,
}

#[derive(Default)]
pub struct Scene {
    pub draw: Draw,
    /// If present, the scene is a dispatch of the draw's one shader.
    groups: Option<[u32; 3]>,
    buffers: Vec<Vec<u8>>,
    outputs: Vec<Output>,
    /// The share of texels that may differ by more than the tolerance, for edges and for the choice of a texel.
    pub outliers: f32,
}

impl Scene {
    pub fn new(shaders: &[&str], size: u32, outliers: f32) -> Scene {
        let draw = Draw {
            shaders: shaders.iter().map(|name| shader(name)).collect(),
            size: [size; 2],
            instances: 0..1,
            topology: Topology::TriangleList,
            ..Draw::default()
        };
        Scene { draw, outliers, ..Scene::default() }
    }

    pub fn buffer(&mut self, bytes: Vec<u8>) -> BufferId {
        self.buffers.push(bytes);
        BufferId(self.buffers.len() - 1)
    }

    pub fn output(&mut self, format: &'static str, texels: usize, places: usize, tolerance: f32) -> BufferId {
        let buffer = self.buffer(vec![0; texels * PackedFormat::parse(format).unwrap().bytes]);
        self.outputs.push(Output { buffer, format, places, tolerance });
        buffer
    }

    pub fn attachment(&mut self, format: &'static str, tolerance: f32) -> Image {
        let [width, height] = self.draw.size;
        Image::new(
            self.output(format, (width * height) as usize, 1, tolerance),
            format,
            Dimension::D2,
            [width, height, 1],
        )
    }

    pub fn color(&mut self, format: &'static str, tolerance: f32) {
        let image = self.attachment(format, tolerance);
        self.draw.colors.push(ColorAttachment::new(self.draw.colors.len() as u32, image));
    }

    /// Gives a buffer random bytes.
    pub fn fill(&mut self, buffer: BufferId) {
        self.buffers[buffer.0].iter_mut().enumerate().for_each(|(index, byte)| *byte = (256.0 * noise(index)) as u8);
    }

    fn bind(&mut self, resource: Resource) {
        self.draw.bindings.push(Binding {
            set: 0,
            binding: self.draw.bindings.len() as u32,
            resources: vec![resource],
        });
    }

    /// An image of random texels.
    fn texture(
        &mut self,
        format: &str,
        dimension: Dimension,
        extent: [u32; 3],
        layers: Option<u32>,
        levels: u32,
    ) -> Image {
        let image = Image { layers, levels, ..Image::new(BufferId(self.buffers.len()), format, dimension, extent) };
        let (format, start) = (PackedFormat::parse(format).unwrap(), 1000 * self.buffers.len());
        let texel = |index: usize| {
            format.sampled().pack([0, 1, 2, 3].map(|component| noise(start + 4 * index + component).to_bits()))
        };
        self.buffer((0..image.texels_before(levels)).flat_map(texel).collect());
        image
    }

    /// Vertices of a position and a colour.
    fn vertices(&mut self, vertices: impl IntoIterator<Item = [[f32; 4]; 2]>) {
        let bytes = floats(vertices.into_iter().flatten().flatten());
        self.draw.vertices = 0..bytes.len() as u32 / 32;
        self.draw.vertex_buffers =
            vec![VertexBuffer { range: self.buffer(bytes).into(), stride: 32, per_instance: false }];
        let attribute =
            |location| Attribute { location, binding: 0, format: "R32G32B32A32_SFLOAT".into(), offset: 16 * location };
        self.draw.attributes = vec![attribute(0), attribute(1)];
    }

    /// Triangles of either winding in perspective, some of which cross the near and the far plane.
    pub fn scatter(&mut self, triangles: usize, reach: f32) {
        self.vertices((0..3 * triangles).map(|vertex| {
            let (own, shared) = (|index| noise(16 * vertex + index), |index| noise(9000 + 2 * (vertex / 3) + index));
            let [x, y] = [0, 1].map(|axis| 1.8 * shared(axis) - 0.9 + reach * (own(axis) - 0.5));
            let w = 0.75 + own(2);
            [[x * w, y * w, (1.2 * own(3) - 0.1) * w, w], [4, 5, 6, 7].map(own)]
        }));
    }

    /// Triangles with no perspective that need no clipping, after which implementations may cut them up differently.
    pub fn scatter_inside(&mut self, triangles: usize) {
        self.vertices((0..3 * triangles).map(|vertex| {
            let own = |index| noise(16 * vertex + index);
            let [x, y] = [0, 1].map(|axis| 1.1 * noise(9000 + 2 * (vertex / 3) + axis) + 0.9 * own(axis) - 1.0);
            [[x, y, own(3), 1.0], [4, 5, 6, 7].map(own)]
        }));
    }

    /// Each kind of interpolation, the values of the pipeline, clipping, a discard, four colours and a depth.
    pub fn varyings() -> Scene {
        // Lavapipe has NaN for the input with no perspective in a few pixels of clipped triangles.
        let mut scene = Scene::new(&["varyings.vert", "varyings.frag"], 64, 0.006);
        scene.scatter(70, 0.9);
        (scene.draw.vertices.start, scene.draw.instances) = (3, 1..3);
        let scale = scene.buffer(floats([0.9, -0.9, 1.0, 1.0]));
        scene.bind(Resource::Buffer(scale.into()));
        (0..3).for_each(|_| scene.color("R8G8B8A8_UNORM", 0.012));
        scene.color("R32G32B32A32_SINT", 0.0);
        scene.draw.depth_attachment = Some(scene.attachment("D32_SFLOAT", 0.002));
        scene.draw.depth_stencil =
            DepthStencil { depth_test: Some(CompareOp::Greater), depth_write: true, ..DepthStencil::default() };
        scene
    }

    /// One triangle over the whole framebuffer, whose colour runs through the unit cube.
    fn cover(&mut self) {
        let corners = [[-1.0, -1.0, 0.5, 1.0], [3.0, -1.0, 0.5, 1.0], [-1.0, 3.0, 0.5, 1.0]];
        let colors = [[0.03, 0.11, 0.93, 0.07], [1.87, 0.33, -0.21, 1.13], [0.09, 1.63, 0.31, 0.79]];
        self.vertices(corners.into_iter().zip(colors).map(|(corner, color)| [corner, color]));
    }

    fn sampler(filter: Filter, mip_filter: Filter, address_modes: [AddressMode; 3]) -> Sampler {
        let border = BorderColor::FloatOpaqueWhite;
        Sampler {
            mag_filter: filter,
            min_filter: filter,
            mip_filter,
            address_modes,
            border,
            max_lod: 8.0,
            ..Sampler::default()
        }
    }

    /// Sixteen ways to sample, each judged on its own.
    pub fn sampling() -> Scene {
        use {AddressMode::*, Dimension::*, Filter::*};
        let mut scene = Scene::new(&["plane.vert", "sampling.frag"], 32, 0.02);
        scene.cover();
        let smooth = Scene::sampler(Linear, Linear, [Repeat, MirroredRepeat, ClampToBorder]);
        let sharp = Scene::sampler(Nearest, Nearest, [ClampToBorder, ClampToEdge, Repeat]);
        let comparing = Sampler { compare: Some(CompareOp::Less), ..smooth };
        for (format, dimension, extent, layers, levels, sampler) in [
            ("R8G8B8A8_UNORM", D2, [32, 16, 1], None, 5, smooth),
            ("R8G8B8A8_SRGB", D2, [5, 7, 1], Some(3), 1, sharp),
            ("R16G16B16A16_SFLOAT", D3, [8, 4, 4], None, 3, smooth),
            ("B8G8R8A8_UNORM", Cube, [4, 4, 1], None, 1, smooth),
            ("D16_UNORM", D2, [8, 8, 1], None, 1, comparing),
            ("R5G6B5_UNORM_PACK16", D1, [9, 1, 1], Some(3), 1, smooth),
            ("B10G11R11_UFLOAT_PACK32", Cube, [2, 2, 1], Some(12), 1, smooth),
        ] {
            let image = scene.texture(format, dimension, extent, layers, levels);
            scene.bind(Resource::Combined(image, sampler));
        }
        let results = scene.output("R32G32B32A32_SFLOAT", 32 * 32 * 16, 16, 0.03);
        scene.bind(Resource::Buffer(results.into()));
        scene
    }

    /// A colour from one filtered texture.
    pub fn textured() -> Scene {
        let mut scene = Scene::new(&["plane.vert", "textured.frag"], 64, 0.005);
        scene.scatter(100, 0.7);
        let image = scene.texture("R8G8B8A8_UNORM", Dimension::D2, [4, 4, 1], None, 1);
        scene
            .bind(Resource::Combined(image, Scene::sampler(Filter::Linear, Filter::Nearest, [AddressMode::Repeat; 3])));
        scene.color("R8G8B8A8_UNORM", 0.02);
        scene
    }

    /// Storage images, their atomics, texel buffers and queries.
    pub fn images() -> Scene {
        let mut scene = Scene { groups: Some([2, 1, 2]), ..Scene::new(&["images.comp"], 0, 0.0) };
        let source = scene.texture("R8G8B8A8_UNORM", Dimension::D2, [8, 8, 1], Some(2), 1);
        scene.bind(Resource::Image(source));
        for (format, dimension, extent, tolerance) in
            [("R16G16B16A16_SFLOAT", Dimension::D3, [16, 8, 2], 0.004), ("R32_SINT", Dimension::D2, [4, 3, 1], 0.0)]
        {
            let buffer = scene.output(format, extent.iter().product::<u32>() as usize, 1, tolerance);
            scene.bind(Resource::Image(Image::new(buffer, format, dimension, extent)));
        }
        let texels = scene.texture("A2B10G10R10_UNORM_PACK32", Dimension::D1, [256, 1, 1], None, 1);
        scene.bind(Resource::TexelBuffer { range: texels.buffer.into(), format: texels.format });
        let pairs = scene.output("R16G16_SINT", 256, 1, 0.0);
        scene.bind(Resource::TexelBuffer { range: pairs.into(), format: "R16G16_SINT".into() });
        let levels = Image { base_level: 1, ..scene.texture("R8_UNORM", Dimension::D2, [40, 12, 1], Some(3), 4) };
        scene.bind(Resource::Combined(levels, Sampler::default()));
        let sizes = scene.output("R32G32B32A32_SINT", 4, 1, 0.0);
        scene.bind(Resource::Buffer(sizes.into()));
        scene
    }

    /// Image instructions with 16-bit addresses, gradients and data.
    pub fn halves() -> Scene {
        let mut scene = Scene { groups: Some([1; 3]), ..Scene::new(&["halves.comp"], 0, 0.0) };
        let image = scene.texture("R8G8B8A8_UNORM", Dimension::D2, [16, 8, 1], Some(2), 3);
        scene.bind(Resource::Combined(image, Scene::sampler(Filter::Linear, Filter::Linear, [AddressMode::Repeat; 3])));
        let (target, format) = (scene.output("R16G16B16A16_SFLOAT", 64 * 5, 5, 0.02), "R16G16B16A16_SFLOAT");
        scene.bind(Resource::Image(Image::new(target, format, Dimension::D2, [5, 64, 1])));
        scene
    }

    /// Patches whose outlines show how each edge is divided.
    pub fn patches() -> Scene {
        let mut scene = Scene::new(&["plane.vert", "patch.tesc", "patch.tese", "plain.frag"], 64, 0.005);
        scene.scatter(30, 0.5);
        (scene.draw.topology, scene.draw.patch_control_points) = (Topology::PatchList, 3);
        scene.color("R8G8B8A8_UNORM", 0.02);
        scene
    }

    /// A geometry shader of two invocations, whose strips have different lengths.
    pub fn strips() -> Scene {
        let mut scene = Scene::new(&["plane.vert", "strips.geom", "plain.frag"], 64, 0.005);
        scene.scatter(54, 0.6);
        scene.color("R8G8B8A8_UNORM", 0.02);
        scene
    }

    fn dispatch(&self) -> Option<Dispatch> {
        let (shader, bindings) = (self.draw.shaders[0].clone(), self.draw.bindings.clone());
        self.groups.map(|groups| Dispatch { shader, bindings, push_constants: Vec::new(), groups })
    }

    /// The buffers as lavapipe leaves them.
    pub fn reference(&self) -> Vec<Vec<u8>> {
        let (lavapipe, mut buffers) =
            (LAVAPIPE.lock().unwrap_or_else(|poisoned| poisoned.into_inner()), self.buffers.clone());
        let work = self.dispatch().map_or_else(|| Work::Draw(Box::new(self.draw.clone())), Work::Dispatch);
        lavapipe.run(&work, &mut buffers).unwrap();
        buffers
    }

    /// Runs it with a pipeline on the emulator, and says how the results differ from the reference.
    pub fn check(
        &self,
        reference: &[Vec<u8>],
        pipeline: &Pipeline,
        layout: &Layout,
        amend: &dyn Fn(&mut Launch, &mut Memory),
    ) -> Result<(), String> {
        let mut device = Device::default();
        self.buffers.iter().for_each(|bytes| _ = device.create_buffer(bytes.clone()));
        let prepared = Prepared { pipeline, layout, amend };
        let outcome = match self.dispatch() {
            Some(dispatch) => device.dispatch_with(&dispatch, prepared),
            None => device.draw_with(&self.draw, prepared).map(drop),
        };
        outcome.map_err(|error| error.to_string())?;
        let problems = self.outputs.iter().flat_map(|output| {
            let (found, expected) = (device.buffer(output.buffer), &reference[output.buffer.0]);
            (0..output.places).filter_map(move |place| self.compare(output, place, found, expected).err())
        });
        Some(problems.collect::<Vec<_>>().join("\n")).filter(|problems| !problems.is_empty()).map_or(Ok(()), Err)
    }

    fn compare(&self, output: &Output, place: usize, found: &Contents, expected: &[u8]) -> Result<(), String> {
        let format = PackedFormat::parse(output.format).unwrap();
        let (aspect, name) = (format.sampled(), format!("buffer {}, place {place}", output.buffer.0));
        let value = |bits: u32| {
            if aspect.texels.format.is_integer() { f64::from(bits as i32) } else { f32::from_bits(bits).into() }
        };
        let texel =
            |bytes: &[u8], start: usize| aspect.components(&bytes[start..]).map(|bits| value(bits.unwrap_or(0)));
        let starts = || (place * format.bytes..expected.len()).step_by(output.places * format.bytes);
        let varied = starts().filter(|&start| texel(expected, start) != texel(expected, place * format.bytes)).count();
        if varied < starts().count() / 5 {
            return Err(format!("{name} is nearly constant"));
        }
        let differs = |&start: &usize| {
            let mut pairs = texel(&found.bytes, start).into_iter().zip(texel(expected, start));
            found.is_poison(start..start + format.bytes)
                || !pairs.all(|(a, b)| (a - b).abs() <= output.tolerance.into())
        };
        let differing: Vec<usize> = starts().filter(differs).collect();
        if differing.len() as f32 <= self.outliers * starts().count() as f32 {
            return Ok(());
        }
        let (start, count) = (differing[differing.len() / 2], differing.len());
        let (found, expected) = (texel(&found.bytes, start), texel(expected, start));
        Err(format!(
            "{name}: {count} texels differ, such as {}: {found:.3?}, not {expected:.3?}",
            start / format.bytes / output.places
        ))
    }
}
