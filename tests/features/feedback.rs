//! Transform feedback and geometry streams, against values worked out from the Vulkan specification.

use gcnc::{Stage, State};
use gcnc_runner::driver::{BufferId, Counts, Device, Draw, FeedbackBinding, Shader, Topology};

use crate::support::{Build, attach, bytes, machines, on_each_build, shader, words};

/// What buffers hold where nothing is captured.
const UNTOUCHED: u32 = 0x5555_5555;
const UINT: &str = "R32G32B32A32_UINT";

/// A draw that goes no further than transform feedback.
fn draw(shaders: &[Shader], topology: Topology, vertices: u32) -> Draw {
    let mut draw = Draw {
        shaders: shaders.into(),
        topology,
        vertices: 0..vertices,
        instances: 0..1,
        size: [1; 2],
        ..Draw::default()
    };
    draw.rasterization.discard = true;
    draw
}

fn bind(device: &mut Device, draw: &mut Draw, number: usize, dwords: usize, filled: u32) -> BufferId {
    let buffer = device.create_buffer(bytes(&vec![UNTOUCHED; dwords]));
    draw.feedback[number] = Some(FeedbackBinding { range: buffer.into(), filled: 4 * filled });
    buffer
}

fn run(device: &mut Device, draw: &Draw, build: &Build) -> Counts {
    device.draw(draw, build).unwrap_or_else(|error| panic!("{}: {error}", build.name()))
}

/// Checks that a buffer has some dwords after so many others, and nothing else.
#[track_caller]
fn check(device: &Device, buffer: BufferId, skipped: usize, expected: impl IntoIterator<Item = u32>, build: &Build) {
    let found = words(device, buffer);
    let mut expected: Vec<u32> = std::iter::repeat_n(UNTOUCHED, skipped).chain(expected).collect();
    assert!(expected.len() <= found.len());
    expected.resize(found.len(), UNTOUCHED);
    let first = (0..found.len()).find(|&at| found[at] != expected[at]);
    assert_eq!(first.map(|at| (at, found[at], expected[at])), None, "{}", build.name());
}

/// The vertices of a strip's triangles, with the provoking one first.
fn strip(vertices: u32) -> impl Iterator<Item = u32> + Clone {
    (0..vertices.saturating_sub(2)).flat_map(|at| [at, at + 1 + at % 2, at + 2 - at % 2])
}

#[test]
fn whole_primitives_are_captured_in_order_until_a_buffer_is_full() {
    let vertex = [shader(
        Stage::Vertex,
        "struct Pair { uint first; double second; };
         layout(location = 0, xfb_buffer = 0, xfb_offset = 8, xfb_stride = 32) out Pair pair;
         layout(location = 2, xfb_buffer = 2, xfb_offset = 0) out uvec3 triples[2];
         layout(location = 4) out float uncaptured;
         out gl_PerVertex { vec4 gl_Position; layout(xfb_buffer = 0, xfb_offset = 0) float gl_PointSize; };
         void main() {
             uint id = gl_VertexIndex + 1000 * gl_InstanceIndex;
             pair = Pair(id, id + 0.5lf);
             triples = uvec3[](id + uvec3(1, 2, 3), id + uvec3(4, 5, 6));
             uncaptured = 1;
             gl_Position = vec4(0, 0, 0, 1);
             gl_PointSize = id;
         }",
    )];
    let cases = [
        (Topology::TriangleStrip, 3, strip(150).collect::<Vec<_>>(), 500),
        (Topology::TriangleStrip, 3, strip(150).collect(), 200),
        (Topology::LineStrip, 2, (0..149).flat_map(|at| [at, at + 1]).collect(), 131),
        (Topology::PointList, 1, (0..150).collect(), 500),
    ];
    on_each_build(machines(), &|_| {}, |build| {
        for (topology, corners, ids, room) in &cases {
            let (mut device, mut draw) = (Device::default(), Draw { instances: 0..2, ..draw(&vertex, *topology, 150) });
            let first = bind(&mut device, &mut draw, 0, 8000, 6);
            // It has room for most of one more primitive.
            let second = bind(&mut device, &mut draw, 2, 6 * corners * (room + 1) - 1, 0);
            let counts = run(&mut device, &draw, build).feedback;
            let (needed, all) =
                (2 * ids.len() / corners, [0, 1000].into_iter().flat_map(|base| ids.iter().map(move |id| base + id)));
            let (written, ids) = (needed.min(*room), all.take(room * corners));
            let pair = |id: u32| {
                let second = (f64::from(id) + 0.5).to_bits();
                [
                    (id as f32).to_bits(),
                    UNTOUCHED,
                    id,
                    UNTOUCHED,
                    second as u32,
                    (second >> 32) as u32,
                    UNTOUCHED,
                    UNTOUCHED,
                ]
            };
            check(&device, first, 6, ids.clone().flat_map(pair), build);
            check(&device, second, 0, ids.flat_map(|id| id + 1..id + 7), build);
            assert_eq!((counts.needed[0], counts.written[0]), (needed as u64, written as u64), "{}", build.name());
            assert_eq!(
                counts.dwords,
                [8, 0, 6, 0].map(|dwords| dwords * (written * corners) as u32),
                "{}",
                build.name()
            );
        }
    });
}

const INDEX: &str = "layout(location = 0) out uint id; void main() { id = gl_VertexIndex; }";

#[test]
fn each_stream_fills_its_own_buffers_and_one_is_rasterised() {
    let geometry = "layout(points, invocations = 2) in;
        layout(points, max_vertices = 6) out;
        layout(location = 0) in uint id[];
        layout(stream = 0, location = 0, xfb_buffer = 1, xfb_offset = 0) out uvec2 early;
        layout(stream = 2, location = 1, xfb_buffer = 0, xfb_offset = 0) out uint late;
        layout(stream = 3, location = 2) out uint lost;
        layout(stream = 2) out gl_PerVertex { vec4 gl_Position; float gl_PointSize; };
        void main() {
            uint run = 2 * id[0] + gl_InvocationID;
            for (uint i = 0; i < run % 3; i++) { early = uvec2(run, i); EmitStreamVertex(0); }
            lost = 7;
            EmitStreamVertex(3);
            for (uint i = 0; i <= run % 2; i++) {
                late = 10 * run + i;
                gl_Position = vec4((run + 0.5) / 100 - 1, i - 0.5, 0, 1);
                gl_PointSize = 1;
                EmitStreamVertex(2);
            }
        }";
    let fragment =
        "layout(location = 1) flat in uint late; layout(location = 0) out uvec4 o; void main() { o = uvec4(late); }";
    let shaders = [shader(Stage::Vertex, INDEX), shader(Stage::Geometry, geometry), shader(Stage::Fragment, fragment)];
    for counted in [false, true] {
        on_each_build(
            machines(),
            &|state: &mut State| (state.raster_stream, state.count_primitives) = (2, counted),
            |build| {
                let (mut device, mut draw) = (Device::default(), draw(&shaders, Topology::PointList, 100));
                draw.rasterization.discard = false;
                let picture = attach(&mut device, &mut draw, UINT, [200, 2], 1);
                let (late, early) = (bind(&mut device, &mut draw, 0, 400, 0), bind(&mut device, &mut draw, 1, 301, 0));
                let counts = run(&mut device, &draw, build).feedback;
                check(
                    &device,
                    early,
                    0,
                    (0..200).flat_map(|run| (0..run % 3).flat_map(move |i| [run, i])).take(300),
                    build,
                );
                check(&device, late, 0, (0..200).flat_map(|run| (0..=run % 2).map(move |i| 10 * run + i)), build);
                let pixel = |i: u32, run: u32| [if i <= run % 2 { 10 * run + i } else { 0 }; 4];
                check(&device, picture, 0, (0..2).flat_map(|i| (0..200).flat_map(move |run| pixel(i, run))), build);
                let needed = [199, 0, 300, if counted { 200 } else { 0 }];
                assert_eq!((counts.needed, counts.written), (needed, [150, 0, 300, 0]), "{}", build.name());
            },
        );
    }
}

#[test]
fn strips_of_a_geometry_shader_become_triangles() {
    // The larger runs need a subgroup each.
    for (invocations, most) in [(1u32, 7), (3, 100)] {
        let geometry = format!(
            "layout(points, invocations = {invocations}) in;
             layout(triangle_strip, max_vertices = {most}) out;
             layout(location = 0) in uint id[];
             layout(location = 0, xfb_offset = 0) out uint o;
             void main() {{
                 for (uint i = 0; i < 7; i++) {{
                     o = 100 * id[0] + 10 * gl_InvocationID + i;
                     EmitVertex();
                     if (i == id[0] % 7) EndPrimitive();
                 }}
             }}"
        );
        let shaders = [shader(Stage::Vertex, INDEX), shader(Stage::Geometry, &geometry)];
        let vertices = |id: u32| strip(id % 7 + 1).chain(strip(6 - id % 7).map(move |i| i + id % 7 + 1));
        on_each_build(machines(), &|_| {}, |build| {
            let (mut device, mut draw) = (Device::default(), draw(&shaders, Topology::PointList, 45));
            let buffer = bind(&mut device, &mut draw, 0, 2000, 0);
            run(&mut device, &draw, build);
            let runs = (0..45).flat_map(|id| (0..invocations).map(move |invocation| (id, invocation)));
            check(
                &device,
                buffer,
                0,
                runs.flat_map(|(id, run)| vertices(id).map(move |i| 100 * id + 10 * run + i)),
                build,
            );
        });
    }
}

const CONTROL: &str = "layout(vertices = 1) out;
    layout(location = 0) in uint id[];
    layout(location = 0) out uint base[];
    void main() { base[gl_InvocationID] = 100 * id[0]; gl_TessLevelOuter[0] = 1; gl_TessLevelOuter[1] = 4; }";

fn evaluation(layout: &str) -> Shader {
    let text = format!(
        "layout(isolines) in;
         layout(location = 0) in uint base[];
         layout(location = 0{layout}) out uint o;
         void main() {{ o = base[0] + uint(round(4 * gl_TessCoord.x)); }}"
    );
    shader(Stage::Evaluation, &text)
}

#[test]
fn tessellated_lines_are_captured() {
    let shaders = [shader(Stage::Vertex, INDEX), shader(Stage::Control, CONTROL), evaluation(", xfb_offset = 0")];
    on_each_build(machines(), &|_| {}, |build| {
        let (mut device, mut draw) =
            (Device::default(), Draw { patch_control_points: 1, ..draw(&shaders, Topology::PatchList, 70) });
        let buffer = bind(&mut device, &mut draw, 0, 70 * 8, 0);
        run(&mut device, &draw, build);
        // Patches keep their order, but the order within one is left open.
        for (patch, found) in (0..).zip(words(&device, buffer).chunks_mut(8)) {
            assert!(found.chunks(2).all(|line| line[0].abs_diff(line[1]) == 1), "{}: {found:?}", build.name());
            found.sort_unstable();
            assert_eq!(found, [0, 1, 1, 2, 2, 3, 3, 4].map(|point| 100 * patch + point), "{}", build.name());
        }
    });
}

#[test]
fn a_geometry_shader_may_emit_its_most_after_tessellation() {
    let geometry = "layout(lines, invocations = 2) in;
        layout(points, max_vertices = 200) out;
        layout(location = 0) in uint o[];
        void main() {
            uint start = min(o[0], o[1]), row = start / 100 * 8 + start % 100 * 2 + gl_InvocationID;
            for (uint i = 0; i < 200 - row; i++) {
                gl_Position = vec4((i + 0.5) / 100 - 1, (row + 0.5) / 8 - 1, 0, 1);
                gl_PointSize = 1;
                EmitVertex();
            }
        }";
    let fragment = "layout(location = 0) out uvec4 o; void main() { o = uvec4(1); }";
    let stages =
        [(Stage::Vertex, INDEX), (Stage::Control, CONTROL), (Stage::Geometry, geometry), (Stage::Fragment, fragment)];
    let shaders: Vec<_> = stages.map(|(stage, text)| shader(stage, text)).into_iter().chain([evaluation("")]).collect();
    on_each_build(machines(), &|_| {}, |build| {
        let (mut device, mut draw) =
            (Device::default(), Draw { patch_control_points: 1, ..draw(&shaders, Topology::PatchList, 2) });
        draw.rasterization.discard = false;
        let picture = attach(&mut device, &mut draw, UINT, [200, 16], 1);
        run(&mut device, &draw, build);
        check(
            &device,
            picture,
            0,
            (0..16).flat_map(|row| (0..200).flat_map(move |i| [u32::from(i < 200 - row); 4])),
            build,
        );
    });
}

#[test]
fn primitives_are_counted_without_any_buffer() {
    let vertex = [shader(Stage::Vertex, INDEX)];
    on_each_build(machines(), &|state: &mut State| state.count_primitives = true, |build| {
        for (topology, needed) in [(Topology::TriangleFan, 298), (Topology::LineList, 150)] {
            let counts = run(&mut Device::default(), &draw(&vertex, topology, 300), build).feedback;
            assert_eq!((counts.needed, counts.written), ([needed, 0, 0, 0], [0; 4]), "{}", build.name());
        }
    });
}

#[test]
fn an_array_of_blocks_that_is_not_captured_changes_no_stride() {
    let text = "layout(location = 0, xfb_buffer = 0, xfb_stride = 8, xfb_offset = 0) out uint wide;
        layout(location = 1, xfb_buffer = 1, xfb_stride = 4, xfb_offset = 0) out uint narrow;
        layout(location = 2) out Block { uint unused; } blocks[5];
        void main() { wide = narrow = blocks[1].unused = gl_VertexIndex; gl_Position = vec4(0); }";
    let vertex = [shader(Stage::Vertex, text)];
    on_each_build(machines(), &|_| {}, |build| {
        let (mut device, mut draw) = (Device::default(), draw(&vertex, Topology::TriangleList, 3));
        let [_, narrow] = [(0, 6), (1, 3)].map(|(number, dwords)| bind(&mut device, &mut draw, number, dwords, 0));
        run(&mut device, &draw, build);
        check(&device, narrow, 0, 0..3, build);
    });
}
