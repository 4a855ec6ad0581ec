//! gcnc's own code on the scenes that other compilers run, and on more that try each part of the fixed-function state.

use gcnc::run::Toolchain;
use gcnc::{Options, Target, WaveSize};
use gcnc_emulator::Pipeline;
use gcnc_runner::driver::*;

use super::scene::{Scene, noise};

const GPUS: [(&str, WaveSize); 5] = [
    ("gfx900", WaveSize::Wave64),
    ("gfx1010", WaveSize::Wave32),
    ("gfx1030", WaveSize::Wave64),
    ("gfx1100", WaveSize::Wave32),
    ("gfx1200", WaveSize::Wave64),
];

/// Runs each named scene on `count` of the GPUs, which take turns.
fn agree(count: usize, scenes: impl IntoIterator<Item = (String, Scene)>) {
    let (mut gpus, mut problems) = (GPUS.into_iter().cycle(), Vec::new());
    for (name, scene) in scenes {
        let reference = scene.reference();
        for (target, wave) in gpus.by_ref().take(count) {
            let mut options = Options::default();
            (options.target, options.wave) = (Target::by_name(target).unwrap(), wave);
            let outcome =
                Toolchain(options).compile(&scene.draw.shaders, &scene.draw.state().unwrap()).and_then(|compiled| {
                    let pipeline = Pipeline::load(&compiled.elf).map_err(|error| error.to_string())?;
                    scene.check(&reference, &pipeline, &compiled.layout, &|_, _| {})
                });
            problems.extend(outcome.err().map(|problem| format!("{name} on {target}: {problem}")));
        }
    }
    assert!(problems.is_empty(), "{}", problems.join("\n"));
}

/// Scattered triangles on one attachment, changed in some way.
fn scene(shaders: &[&str], change: impl FnOnce(&mut Scene)) -> Scene {
    let mut scene = Scene::new(shaders, 48, 0.005);
    scene.scatter(48, 0.9);
    scene.color("R8G8B8A8_UNORM", 0.02);
    change(&mut scene);
    scene
}

fn plain(name: impl std::fmt::Debug, change: impl FnOnce(&mut Scene)) -> (String, Scene) {
    (format!("{name:?}"), scene(&["plane.vert", "plain.frag"], change))
}

fn named<const N: usize>(scenes: [(&str, Scene); N]) -> [(String, Scene); N] {
    scenes.map(|(name, scene)| (name.to_owned(), scene))
}

#[test]
fn the_scenes_of_other_compilers() {
    let graphics = [("varyings", Scene::varyings()), ("sampling", Scene::sampling()), ("textured", Scene::textured())];
    agree(
        GPUS.len(),
        named(graphics).into_iter().chain(named([("images", Scene::images()), ("halves", Scene::halves())])),
    );
}

#[test]
fn tessellation_and_geometry() {
    let patches = |shaders: &[&str], outliers| {
        scene(shaders, |scene| {
            (scene.draw.topology, scene.draw.patch_control_points, scene.outliers) = (Topology::PatchList, 3, outliers)
        })
    };
    let mut layers = Scene::new(&["plane.vert", "layers.geom", "flat.frag"], 32, 0.005);
    layers.scatter(48, 0.9);
    layers.draw.topology = Topology::LineListWithAdjacency;
    let image =
        Image::new(layers.output("R8G8B8A8_UNORM", 3 * 32 * 32, 1, 0.01), "R8G8B8A8_UNORM", Dimension::D2, [32, 32, 1]);
    layers.draw.colors.push(ColorAttachment::new(0, Image { layers: Some(3), ..image }));
    agree(
        GPUS.len(),
        named([
            ("quads", Scene::patches()),
            ("triangles", patches(&["plane.vert", "triangle.tesc", "triangle.tese", "plain.frag"], 0.005)),
            ("isolines", patches(&["plane.vert", "triangle.tesc", "isolines.tese", "plain.frag"], LINE_OUTLIERS)),
            ("strips", Scene::strips()),
            ("layers", layers),
        ]),
    );
}

/// Vulkan leaves the ends of lines to the implementation.
const LINE_OUTLIERS: f32 = 0.08;

#[test]
fn topologies() {
    let drawn = Topology::ALL.iter().filter(|topology| !matches!(topology, Topology::PointList | Topology::PatchList));
    agree(
        1,
        drawn.map(|&topology| {
            let name = format!("{topology:?}");
            let scene = scene(&["plane.vert", "flat.frag"], |scene| {
                let restart = !name.contains("List");
                let index = |place: u32| if restart && place % 13 == 12 { u32::MAX } else { place * 11 % 139 };
                let range = scene.buffer((0..200).flat_map(|place| index(place).to_le_bytes()).collect()).into();
                scene.draw.indices = Some(Indices { range, bytes: 4, vertex_offset: 2, restart });
                (scene.draw.topology, scene.draw.vertices) =
                    (topology, 4..if name.contains("Line") { 110 } else { 60 });
                scene.outliers = if name.contains("Line") { LINE_OUTLIERS } else { scene.outliers };
            });
            (name, scene)
        }),
    );
    let points = scene(&["points.vert", "sprite.frag"], |scene| {
        scene.scatter(90, 0.15);
        scene.draw.topology = Topology::PointList;
    });
    agree(GPUS.len(), named([("points", points)]));
}

#[test]
fn rasterisation_and_tests() {
    let with_depth = |scene: &mut Scene, format| {
        scene.draw.depth_attachment = Some(scene.attachment(format, 0.002));
        scene.draw.depth_stencil =
            DepthStencil { depth_test: Some(CompareOp::Greater), depth_write: true, ..DepthStencil::default() };
    };
    let stencils = StencilOp::ALL.iter().map(|&op| {
        plain(op, |scene| {
            let (buffer, [width, height]) = (scene.buffer(vec![0; 48 * 48 * 5]), scene.draw.size);
            scene.draw.depth_attachment =
                Some(Image::new(buffer, "D32_SFLOAT_S8_UINT", Dimension::D2, [width, height, 1]));
            let (compare, fail, depth_fail) =
                (CompareOp::GreaterOrEqual, StencilOp::DecrementAndClamp, StencilOp::Invert);
            let front =
                StencilFace { pass: op, fail, depth_fail, compare, compare_mask: 7, write_mask: 0x1f, reference: 2 };
            let back =
                StencilFace { pass: StencilOp::IncrementAndWrap, fail: op, compare: CompareOp::NotEqual, ..front };
            let depth_test = Some(CompareOp::Greater);
            scene.draw.depth_stencil =
                DepthStencil { depth_test, depth_write: true, depth_bounds: None, stencil: Some([front, back]) };
        })
    });
    agree(
        1,
        stencils.chain([
            plain("culling", |scene| scene.draw.rasterization.cull = CullMode::Back),
            plain("clockwise", |scene| {
                (scene.draw.rasterization.cull, scene.draw.rasterization.front_face) =
                    (CullMode::Back, FrontFace::Clockwise)
            }),
            plain("wireframe", |scene| {
                (scene.draw.rasterization.polygon_mode, scene.outliers) = (PolygonMode::Line, 2.0 * LINE_OUTLIERS)
            }),
            plain("viewport", |scene| {
                with_depth(scene, "D16_UNORM");
                scene.draw.viewports = vec![Viewport { origin: [4.0, 44.0], size: [60.0, -38.0], depth: [0.9, 0.2] }];
            }),
            plain("depth clamp", |scene| {
                with_depth(scene, "X8_D24_UNORM_PACK32");
                scene.draw.rasterization.depth_clamp = true;
            }),
            plain("depth bias", |scene| {
                with_depth(scene, "D32_SFLOAT");
                scene.draw.rasterization.depth_bias = Some(DepthBias { constant: 0.0, clamp: -0.03, slope: -0.5 });
            }),
        ]),
    );
}

#[test]
fn blending() {
    let blended = |scene: &mut Scene, source, destination, op| {
        let equation = BlendEquation { source, destination, op };
        (scene.draw.colors[0].blend, scene.draw.blend_constants) =
            (Some(Blend { color: equation, alpha: equation }), [0.2, 0.4, 0.6, 0.8]);
        scene.fill(scene.draw.colors[0].image.buffer);
    };
    let factors = BlendFactor::ALL[..BlendFactor::Src1Color as usize].windows(2);
    let ops = [BlendOp::Add, BlendOp::Subtract, BlendOp::Add, BlendOp::ReverseSubtract].into_iter().cycle();
    let factors = factors.zip(ops).map(|(pair, op)| plain(pair, |scene| blended(scene, pair[1], pair[0], op)));
    let extremes = [BlendOp::Min, BlendOp::Max]
        .map(|op| plain(op, |scene| blended(scene, BlendFactor::Zero, BlendFactor::Zero, op)));
    agree(1, factors.chain(extremes).chain([plain("write mask", |scene| scene.draw.colors[0].write_mask = 0b1010)]));
    let dual = scene(&["plane.vert", "dual.frag"], |scene| {
        blended(scene, BlendFactor::Src1Color, BlendFactor::OneMinusSrc1Alpha, BlendOp::Add)
    });
    agree(GPUS.len(), named([("dual source", dual)]));
}

#[test]
fn multisampling() {
    let resolved = |fragment, change: fn(&mut Multisample)| {
        scene(&["plane.vert", fragment], |scene| {
            scene.scatter_inside(48);
            let target = scene.draw.colors[0].image.clone();
            let samples = Image { buffer: scene.buffer(vec![0; 48 * 48 * 4 * 4]), samples: 4, ..target.clone() };
            scene.draw.colors[0] = ColorAttachment { resolve: Some(target), ..ColorAttachment::new(0, samples) };
            (scene.draw.multisample.samples, scene.outliers) = (4, 0.015);
            change(&mut scene.draw.multisample);
        })
    };
    agree(
        GPUS.len(),
        named([
            ("a sample mask", resolved("plain.frag", |state| state.mask = 0b1011)),
            ("coverage", resolved("coverage.frag", |_| {})),
            ("each sample", resolved("samples.frag", |_| {})),
            ("other places", resolved("elsewhere.frag", |_| {})),
        ]),
    );
}

#[test]
fn attachment_formats() {
    let sets = [
        (["B8G8R8A8_SRGB", "R16G16B16A16_SNORM", "R8G8B8A8_UINT", "R16G16_SINT"], 0.015),
        (["R16G16B16A16_UNORM", "R32_SFLOAT", "A2B10G10R10_UINT_PACK32", "R32G32_SINT"], 0.015),
        (["R5G6B5_UNORM_PACK16", "R32G32_SFLOAT", "R16_UINT", "R8G8B8A8_SINT"], 0.04),
        (["A2B10G10R10_UNORM_PACK32", "R16G16_SFLOAT", "R32G32B32A32_UINT", "R16G16B16A16_SINT"], 0.015),
        (["B10G11R11_UFLOAT_PACK32", "R8G8_SNORM", "R8_UINT", "R32_SINT"], 0.04),
    ];
    agree(
        2,
        sets.map(|(formats, tolerance)| {
            let mut scene = Scene::new(&["plane.vert", "targets.frag"], 48, 0.01);
            scene.scatter(48, 0.9);
            for (format, location) in formats.into_iter().zip([0, 2, 3, 5]) {
                let image = scene.attachment(format, tolerance);
                scene.draw.colors.push(ColorAttachment::new(location, image));
            }
            (formats.join(" "), scene)
        }),
    );
}

#[test]
fn vertex_formats() {
    let formats = [
        "R8_UNORM",
        "R8G8B8_UNORM",
        "B8G8R8A8_UNORM",
        "R8G8_SNORM",
        "R16G16B16_UNORM",
        "R16G16B16A16_SNORM",
        "R16G16_SFLOAT",
        "A2B10G10R10_UNORM_PACK32",
        "A2R10G10B10_SNORM_PACK32",
        "B10G11R11_UFLOAT_PACK32",
        "R32G32B32_SFLOAT",
    ];
    agree(
        2,
        formats.into_iter().enumerate().map(|(index, format)| {
            plain(format, |scene| {
                let packed = PackedFormat::parse(format).unwrap();
                let color =
                    |vertex: usize| packed.sampled().pack([0, 1, 2, 3].map(|part| noise(4 * vertex + part).to_bits()));
                let range = scene.buffer((0..144).flat_map(color).collect()).into();
                scene.draw.vertex_buffers.push(VertexBuffer {
                    range,
                    stride: packed.bytes as u32,
                    per_instance: index % 3 == 2,
                });
                scene.draw.attributes[1] = Attribute { location: 1, binding: 1, format: format.into(), offset: 0 };
                scene.draw.instances = 5..7;
            })
        }),
    );
}
