//! Culling in primitive shaders: random meshes must give the same image with fewer exports.

use gcnc::{Culling, Options, Stage};
use gcnc_isa::Features;
use gcnc_runner::driver::*;

use crate::support::{Build, Way, attach, bytes, machines, shader, words};

const SIZE: u32 = 24;
const VERTEX: &str = "layout(location = 0) in vec4 position;
    layout(location = 1) in vec4 colour;
    layout(location = 0) out vec4 shade;
    out gl_PerVertex { invariant vec4 gl_Position; float gl_CullDistance[1]; };
    void main() {
        gl_Position = position + vec4(0.25 * gl_InstanceIndex, 0, 0, 0);
        gl_CullDistance[0] = colour.w;
        shade = vec4(colour.xy, gl_VertexIndex, gl_InstanceIndex);
    }";
const CONTROL: &str = "layout(vertices = 3) out;
    layout(location = 0) in vec4 i[];
    layout(location = 0) out vec4 o[];
    void main() {
        gl_out[gl_InvocationID].gl_Position = gl_in[gl_InvocationID].gl_Position;
        o[gl_InvocationID] = i[gl_InvocationID];
        gl_TessLevelOuter = float[](2, 1, 2, 1);
        gl_TessLevelInner[0] = 2;
    }";
const EVALUATION: &str = "layout(triangles) in;
    layout(location = 0) in vec4 i[];
    layout(location = 0) out vec4 shade;
    invariant gl_Position;
    void main() {
        gl_Position = mat3x4(gl_in[0].gl_Position, gl_in[1].gl_Position, gl_in[2].gl_Position) * gl_TessCoord;
        shade = vec4(gl_TessCoord.xy, i[1].x, gl_PrimitiveID);
    }";
const GEOMETRY: &str = "layout(triangles, invocations = 2) in;
    layout(triangle_strip, max_vertices = 5) out;
    layout(location = 0) in vec4 i[];
    layout(location = 0) out vec4 shade;
    out gl_PerVertex { invariant vec4 gl_Position; float gl_ClipDistance[1]; };
    void main() {
        for (int v = 0; v < 3 + gl_PrimitiveIDIn % 3; v++) {
            gl_Position = gl_in[v % 3].gl_Position + vec4(0.125 * (v / 3), 0.5 * gl_InvocationID, 0, 0);
            gl_ClipDistance[0] = i[v % 3].x - 0.25;
            shade = i[v % 3];
            EmitVertex();
        }
    }";
const FRAGMENT: &str =
    "layout(location = 0) in vec4 shade; layout(location = 0) out vec4 o; void main() { o = shade + 1; }";

/// A strip of triangles of many sizes. Some are off the screen, and some behind the eye.
fn random_mesh(random: &mut fastrand::Rng, vertices: u32) -> Vec<u32> {
    let (mut words, mut place, mut reach) = (Vec::new(), [0.0f32; 3], 0.0);
    for _ in 0..vertices {
        if words.is_empty() || random.u32(..8) == 0 {
            (place, reach) = ([(); 3].map(|()| 2.8 * random.f32() - 1.4), [0.02, 0.1, 0.3, 1.0][random.usize(..4)]);
        }
        let [x, y, z] = place.map(|centre| centre + reach * (2.0 * random.f32() - 1.0));
        let w = if random.u32(..40) == 0 { -random.f32() } else { 0.5 + random.f32() };
        let vertex = [x * w, y * w, (0.5 + 0.4 * z) * w, w, random.f32(), random.f32(), 0.0, random.f32() - 0.4];
        words.extend(vertex.map(f32::to_bits));
    }
    words
}

fn random_draw(device: &mut Device, shaders: &[Shader], random: &mut fastrand::Rng) -> Draw {
    let vertices = random.u32(100..200);
    let mut draw = Draw {
        shaders: shaders.into(),
        vertices: 0..vertices,
        instances: 0..2,
        topology: Topology::TriangleStrip,
        ..Draw::default()
    };
    if shaders.iter().any(|shader| shader.stage == Stage::Control) {
        (draw.topology, draw.patch_control_points) = (Topology::PatchList, 3);
    }
    let buffer = device.create_buffer(bytes(&random_mesh(random, vertices)));
    draw.vertex_buffers.push(VertexBuffer { range: buffer.into(), stride: 32, per_instance: false });
    let attribute =
        |location| Attribute { location, binding: 0, format: "R32G32B32A32_SFLOAT".into(), offset: 16 * location };
    draw.attributes = vec![attribute(0), attribute(1)];
    draw.multisample.samples = [1, 1, 1, 2, 4, 8, 16][random.usize(..7)];
    let state = &mut draw.rasterization;
    (state.cull, state.front_face) = (CullMode::ALL[random.usize(..3)], FrontFace::ALL[random.usize(..2)]);
    (state.depth_clamp, state.line_width) = (random.u32(..4) == 0, 3.0);
    state.polygon_mode = if random.u32(..8) == 0 { PolygonMode::Line } else { PolygonMode::Fill };
    // A negative height turns every triangle over.
    let (origin, size) =
        [([0.0; 2], [24.0; 2]), ([3.0, 22.0], [18.0, -20.0]), ([-4.0, 1.0], [31.0, 17.0])][random.usize(..3)];
    draw.viewports = vec![Viewport { origin, size, depth: [0.0, 1.0] }];
    draw
}

/// The sum of all fragments at each sample, and the work that it took.
fn render(device: &Device, draw: &Draw, options: &Options, culling: Culling, way: Way) -> (Vec<u32>, Counts) {
    let (mut device, mut draw, mut options) = (device.clone(), draw.clone(), options.clone());
    let picture = attach(&mut device, &mut draw, "R32G32B32A32_SFLOAT", [SIZE; 2], 1);
    let sum = BlendEquation { destination: BlendFactor::One, ..BlendEquation::default() };
    (draw.colors[0].blend, options.culling) = (Some(Blend { color: sum, alpha: sum }), culling);
    let build = Build::new(&options, way);
    let counts =
        device.draw(&draw, &build).unwrap_or_else(|error| panic!("{} with {culling:?}: {error}", build.name()));
    (words(&device, picture), counts)
}

fn with_primitive_shaders() -> impl Iterator<Item = Options> {
    machines().filter(|options| options.target.supports(Features::NGG))
}

fn pipeline(between: &[(Stage, &str)]) -> Vec<Shader> {
    let ends = [(Stage::Vertex, VERTEX), (Stage::Fragment, FRAGMENT)];
    ends.iter().chain(between).map(|&(stage, text)| shader(stage, text)).collect()
}

#[test]
fn random_meshes_give_the_same_image_with_fewer_exports() {
    let tessellation = [(Stage::Control, CONTROL), (Stage::Evaluation, EVALUATION)];
    let (mut random, rounds) =
        (fastrand::Rng::with_seed(1), std::env::var("GCNC_CULLING_ROUNDS").map_or(3, |text| text.parse().unwrap()));
    for (name, between) in
        [("vertex", &[][..]), ("tessellation", &tessellation), ("geometry", &[(Stage::Geometry, GEOMETRY)])]
    {
        let (shaders, mut totals) = (pipeline(between), [0; 3]);
        for options in with_primitive_shaders() {
            let before = totals;
            for round in 0..rounds {
                let mut device = Device::default();
                device.seed = random.u64(..);
                // A lone vertex shader's part does not cull.
                let (draw, way) = (
                    random_draw(&mut device, &shaders, &mut random),
                    if round % 3 == 2 && !between.is_empty() { Way::Blind } else { Way::Whole },
                );
                let [(plain, all), (culled, fewer)] =
                    [Culling::default(), Culling::ALL].map(|culling| render(&device, &draw, &options, culling, way));
                let case =
                    format!("{name}, {} {:?}, round {round}: {all:?} and {fewer:?}", options.target.name, options.wave);
                assert!(plain == culled && plain.iter().any(|&word| word != 0), "{case}");
                assert!(fewer.vertices <= all.vertices && fewer.primitives <= all.primitives, "{case}");
                totals = [totals[0] + 1, totals[1] + all.vertices, totals[2] + fewer.vertices];
            }
            // One mesh may have nothing to cull.
            assert!(totals[2] - before[2] < totals[1] - before[1], "{name}, {}", options.target.name);
        }
        println!(
            "{name}: {} meshes export {} vertices without culling and {} with it",
            totals[0], totals[1], totals[2]
        );
    }
}

#[test]
fn each_test_culls_by_itself() {
    let (mut device, shaders) = (Device::default(), pipeline(&[]));
    let mut draw = random_draw(&mut device, &shaders, &mut fastrand::Rng::with_seed(2));
    (draw.multisample.samples, draw.rasterization) =
        (1, Rasterization { cull: CullMode::Back, ..Rasterization::default() });
    let (plain, all) = render(&device, &draw, &Options::default(), Culling::default(), Way::Whole);
    for name in Culling::NAMES {
        let mut culling = Culling::default();
        assert!(culling.enable(name));
        let (culled, fewer) = render(&device, &draw, &Options::default(), culling, Way::Whole);
        assert!(plain == culled && fewer.primitives < all.primitives, "{name}: {all:?} and {fewer:?}");
    }
    // Only the rasteriser knows which way the outline of a clipped sliver faces.
    draw.rasterization.polygon_mode = PolygonMode::Line;
    let mut culling = Culling::default();
    (culling.faces, culling.small) = (true, true);
    assert_eq!(render(&device, &draw, &Options::default(), culling, Way::Whole).1.primitives, all.primitives);
}

#[test]
fn subgroups_may_lose_everything_and_small_ones_lose_nothing() {
    for (shaders, options) in [&[][..], &[(Stage::Geometry, GEOMETRY)]].into_iter().flat_map(|between| {
        let shaders = pipeline(between);
        with_primitive_shaders().map(move |options| (shaders.clone(), options))
    }) {
        let mut device = Device::default();
        let mut draw = random_draw(&mut device, &shaders, &mut fastrand::Rng::with_seed(3));
        let outside = [3.0f32, 0.0, 0.5, 1.0, 1.0, 1.0, 1.0, 1.0].map(f32::to_bits).repeat(draw.vertices.len());
        draw.vertex_buffers[0].range = device.create_buffer(bytes(&outside)).into();
        (draw.rasterization, draw.vertices, draw.instances) = (Rasterization::default(), 0..20, 0..1);
        let (picture, counts) = render(&device, &draw, &options, Culling::ALL, Way::Whole);
        let spared = if options.target.generation == gcnc_isa::Generation::Gfx10_1 { 3 } else { 0 };
        assert!(
            picture.iter().all(|&word| word == 0) && counts.vertices <= spared,
            "{}: {counts:?}",
            options.target.name
        );
        if shaders.len() == 2 {
            draw.vertices = 0..15;
            assert_eq!(render(&device, &draw, &options, Culling::ALL, Way::Whole).1.vertices, 15);
        }
    }
}

#[test]
fn culling_is_off_where_it_is_unsafe_or_useless() {
    let changes_code = |text: &str| {
        let text = format!(
            "#extension GL_KHR_shader_subgroup_arithmetic : require
             #extension GL_ARB_shader_viewport_layer_array : require
             layout(location = 0) in vec4 p; layout(binding = 0) buffer B {{ uint count; }}; void main() {{ {text} }}"
        );
        let (vertex, mut options) = (shader(Stage::Vertex, &text), Options::default());
        let [plain, culled] = [Culling::default(), Culling::ALL].map(|culling| {
            options.culling = culling;
            gcnc::compile(&[gcnc::Shader::new(&vertex.spirv)], &gcnc::State::default(), &options).unwrap().elf
        });
        plain != culled
    };
    assert!(changes_code("gl_Position = p;"));
    let others = [
        "",
        "gl_Position = vec4(1);",
        "gl_Position = p; atomicAdd(count, 1);",
        "gl_Position = subgroupAdd(p);",
        "gl_Position = p; gl_ViewportIndex = int(count);",
    ];
    others.into_iter().for_each(|text| assert!(!changes_code(text), "{text}"));
}
