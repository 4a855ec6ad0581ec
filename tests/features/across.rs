//! What passes between stages: that the values arrive, and how few dwords carry them.

use gcnc::{Options, Stage, State, Technique};
use gcnc_runner::driver::{Binding, Device, Draw, Resource, Shader, Topology, Viewport};

use crate::support::{Build, Way, attach, bytes, machines, on_each_build, shader, words};

const WIDTH: u32 = 8;
const PRELUDE: &str = "#extension GL_EXT_shader_explicit_arithmetic_types : require
    #extension GL_ARB_shader_viewport_layer_array : require
    layout(push_constant) uniform Push { uvec4 pushed; };
    layout(binding = 0) uniform Table { uvec4 table[2]; };
    layout(binding = 1) buffer Results { uint results[]; };
    // Twice the framebuffer's width and height.
    #define CORNER vec4(vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 4 - 1, 0, 1)
";

fn stages(texts: &[(Stage, &str)]) -> Vec<Shader> {
    texts.iter().map(|&(stage, text)| shader(stage, &format!("{PRELUDE}{text}"))).collect()
}

/// Draws instance 5 of three vertices to a row of pixels, and gives those and the results, which start as 7.
fn run(mut draw: Draw, build: &Build) -> (Vec<u32>, Vec<u32>) {
    let mut device = Device::default();
    let picture = attach(&mut device, &mut draw, "R32G32B32A32_UINT", [WIDTH, 1], 1);
    let buffers = [&[20, 21, 22, 23, 24, 25, 26, 27][..], &[7; 256]].map(|words| device.create_buffer(bytes(words)));
    let bind = |(binding, buffer): (u32, _)| Binding { set: 0, binding, resources: vec![Resource::Buffer(buffer)] };
    draw.bindings = (0..).zip(buffers.map(Into::into)).map(bind).collect();
    (draw.push_constants, draw.vertices, draw.instances) = (bytes(&[10, 11, 12, 13]), 0..3, 5..6);
    device.draw(&draw, build).unwrap_or_else(|error| panic!("{}: {error}", build.name()));
    (words(&device, picture), words(&device, buffers[1]))
}

fn triangle(shaders: &[Shader]) -> Draw {
    Draw { shaders: shaders.into(), topology: Topology::TriangleList, ..Draw::default() }
}

fn compile(shaders: &[Shader], without: &[Technique]) -> gcnc::Pipeline {
    let mut options = Options::default();
    without.iter().for_each(|&technique| options.tuning.set(technique, false));
    let shaders: Vec<_> = shaders.iter().map(|shader| gcnc::Shader::new(&shader.spirv)).collect();
    gcnc::compile(&shaders, &State::default(), &options).unwrap()
}

/// How often gfx1030's assembly has some text.
fn count(shaders: &[Shader], without: &[Technique], text: &str) -> usize {
    gcnc::disassemble(&compile(shaders, without).elf).unwrap().matches(text).count()
}

#[test]
fn halves_are_interpolated_two_to_a_channel() {
    let variables = "layout(location = 0) IO f16vec4 a; layout(location = 1) noperspective IO f16vec3 b;
        layout(location = 2) IO vec3 c;";
    let vertex = "void main() {
        float x = (gl_VertexIndex & 1) * 16;
        a = f16vec4(x, 2 * x, 100 - x, -4 * x); b = f16vec3(x + 1, 3, x + 20); c = vec3(x, 1000 * x, x + 3);
        gl_Position = CORNER;
    }";
    let fragment = "void main() {
        vec4 all[3] = { a, vec4(b, interpolateAtOffset(c.x, vec2(0.25, 0))), vec4(c, 0) };
        for (int i = 0; i < 12; i++) results[12 * int(gl_FragCoord.x) + i] = floatBitsToUint(all[i / 4][i % 4]);
    }";
    let texts = [("out", vertex), ("in", fragment)].map(|(io, text)| variables.replace("IO", io) + text);
    let shaders = stages(&[(Stage::Vertex, &texts[0]), (Stage::Fragment, &texts[1])]);
    on_each_build(machines(), &|_| {}, |build| {
        for (found, column) in run(triangle(&shaders), build).1.chunks(12).zip(0..WIDTH) {
            let x = column as f32 + 0.5;
            let expected = [x, 2.0 * x, 100.0 - x, -4.0 * x, x + 1.0, 3.0, x + 20.0, x + 0.25, x, 1000.0 * x, x + 3.0];
            for (&found, expected) in found.iter().zip(expected) {
                let found = f32::from_bits(found);
                assert!((found / expected - 1.0).abs() < 1e-4, "{}: {found} is not {expected}", build.name());
            }
        }
    });
    assert_eq!((count(&shaders, &[], "exp param"), count(&shaders, &[], "v_interp_p2_f16")), (2, 6));
}

#[test]
fn flat_values_that_are_narrow_share_a_channel() {
    let variables = "layout(location = 0) flat IO i16vec2 a; layout(location = 1) flat IO f16vec2 b;
        layout(location = 2) flat IO uvec3 c;";
    let vertex = "void main() {
        int n = gl_InstanceIndex;
        a = i16vec2(-n, n); b = f16vec2(-0.5 * n, n); c = uvec3(n % 11u, n * 20000 & 0xffff, n * 100000);
        gl_Position = CORNER;
    }";
    let fragment = "layout(location = 0) out uvec4 o; void main() {
        o = uvec4(int(a.x), int(a.y), floatBitsToUint(vec2(b)));
        results[0] = min(c.x, 0x1234); results[1] = c.y; results[2] = c.z;
    }";
    let texts = [("out", vertex), ("in", fragment)].map(|(io, text)| variables.replace("IO", io) + text);
    let shaders = stages(&[(Stage::Vertex, &texts[0]), (Stage::Fragment, &texts[1])]);
    on_each_build(machines(), &|_| {}, |build| {
        let (picture, results) = run(triangle(&shaders), build);
        assert_eq!(picture[..4], [-5i32 as u32, 5, (-2.5f32).to_bits(), 5f32.to_bits()], "{}", build.name());
        assert_eq!(results[..3], [5, 100_000 & 0xffff, 500_000], "{}", build.name());
    });
    // Without ranges, two of the integers are wide, and the minimum stays.
    let counts = |without| ["exp param", "0x1234"].map(|text| count(&shaders, without, text));
    assert_eq!([counts(&[]), counts(&[Technique::Attributor])], [[1, 0], [2, 1]]);
}

#[test]
fn a_fragment_shader_loads_uniform_values_itself() {
    let vertex = "layout(location = 0) out uvec4 a; layout(location = 1) out float b;
        void main() { a = uvec4(pushed.yw, table[1].zw); b = uintBitsToFloat(table[0].x); gl_Position = CORNER; }";
    let fragment = "layout(location = 0) flat in uvec4 a; layout(location = 1) flat in float b;
        layout(location = 0) out uvec4 o; void main() { o = a + floatBitsToUint(b) + table[0].y; }";
    let shaders = stages(&[(Stage::Vertex, vertex), (Stage::Fragment, fragment)]);
    on_each_build(machines(), &|_| {}, |build| {
        assert_eq!(run(triangle(&shaders), build).0, [52, 54, 67, 68].repeat(WIDTH as usize), "{}", build.name());
    });
    assert_eq!([&[][..], &[Technique::Forward]].map(|without| count(&shaders, without, "exp param")), [0, 2]);
}

#[test]
fn a_value_from_a_buffer_is_passed_to_a_shader_that_writes_memory() {
    let vertex = "layout(binding = 1) readonly restrict buffer Same { uint first; }; layout(location = 0) out uint a;
        void main() { a = first; gl_Position = CORNER; }";
    let fragment = "layout(location = 0) flat in uint a; layout(location = 0) out uvec4 o;
        void main() { atomicAdd(results[0], 1); memoryBarrier(); o = uvec4(a); }";
    let shaders = stages(&[(Stage::Vertex, vertex), (Stage::Fragment, fragment)]);
    let (picture, results) = run(triangle(&shaders), &Build::new(&Options::default(), Way::Whole));
    assert_eq!((picture, results[0]), (vec![7; 4 * WIDTH as usize], 7 + WIDTH));
    assert_eq!(count(&shaders, &[], "exp param"), 1);
}

/// Each stage hands on a constant, a uniform value, a copy, scattered components and an array that is indexed.
fn five_stages() -> Vec<Shader> {
    let ports = |io: &str, name: &str, size: &str| {
        format!(
            "layout(location = 0) {io} Block{io} {{ uvec4 known; uvec4 sparse; uint list[3]; uint copy; }} {name}{size};"
        )
    };
    let pass = |to: &str, from: &str, step: u32| {
        format!(
            "{to}.known = uvec4({from}.known.xyz, {step});
             {to}.sparse.x = {to}.sparse.z = 99 * gl_PrimitiveIDIN;
             {to}.sparse.y = {from}.sparse.y + {from}.known.w;
             {to}.sparse.w = {to}.copy = {from}.sparse.w + {from}.copy;
             for (uint i = 0; i < 3; i++) {to}.list[(i + table[0].y) % 3] = {from}.list[(i + table[0].z) % 3] + {step};"
        )
    };
    let vertex = ports("out", "o", "")
        + "void main() {
            o.known = uvec4(3, pushed.z, table[1].x, 1000);
            o.sparse = uvec4(gl_VertexIndex, gl_InstanceIndex, 2 * gl_VertexIndex, o.copy = 3 * gl_InstanceIndex);
            for (uint i = 0; i < 3; i++) o.list[i] = 100 * i + gl_InstanceIndex;
            gl_Position = CORNER;
        }";
    let inputs = ports("in", "v", "[]");
    let control = format!(
        "layout(vertices = 3) out; {inputs} {}
         void main() {{
             {} gl_out[gl_InvocationID].gl_Position = gl_in[gl_InvocationID].gl_Position;
             gl_TessLevelInner[0] = gl_TessLevelOuter[gl_InvocationID] = 1;
         }}",
        ports("out", "o", "[]"),
        pass("o[gl_InvocationID]", "v[2 - gl_InvocationID]", 1).replace("IDIN", "ID")
    );
    let evaluation = format!(
        "layout(triangles) in; {inputs} {}
         void main() {{
             {} gl_Position = mat3x4(gl_in[0].gl_Position, gl_in[1].gl_Position, gl_in[2].gl_Position) * gl_TessCoord;
         }}",
        ports("out", "o", ""),
        pass("o", "v[1]", 2).replace("IDIN", "ID")
    );
    let geometry = format!(
        "layout(triangles) in; layout(triangle_strip, max_vertices = 3) out; {inputs} {}
         void main() {{ for (int n = 0; n < 3; n++) {{ {} gl_Position = gl_in[n].gl_Position; EmitVertex(); }} }}",
        ports("out", "o", ""),
        pass("o", "v[n]", 4).replace("IDIN", "IDIn")
    );
    let fragment = ports("in", "v", "").replace(" uvec4", " flat uvec4").replace(" uint", " flat uint")
        + "layout(location = 0) out uvec4 o;
        void main() {
            o = v.known;
            results[0] = v.sparse.y; results[1] = v.sparse.w; results[2] = v.copy;
            for (int i = 0; i < 3; i++) results[3 + i] = v.list[i];
        }";
    use Stage::*;
    stages(&[
        (Vertex, &vertex),
        (Control, &control),
        (Evaluation, &evaluation),
        (Geometry, &geometry),
        (Fragment, &fragment),
    ])
}

#[test]
fn tessellation_and_geometry_shaders_get_only_the_dwords_that_they_need() {
    let shaders = five_stages();
    on_each_build(machines(), &|_| {}, |build| {
        let draw = Draw { topology: Topology::PatchList, patch_control_points: 3, ..triangle(&shaders) };
        let (picture, results) = run(draw, build);
        assert_eq!(picture, [3, 12, 24, 4].repeat(WIDTH as usize), "{}", build.name());
        // Each of the three stages turns the list by one place.
        assert_eq!(results[..6], [1008, 120, 120, 12, 112, 212], "{}", build.name());
    });
    // A vertex has its position, the list's three locations and two dwords, and one more for an odd stride.
    let (vertex_bytes, patches, level_bytes) = (4 * (4 + 12 + 2 + 1), 64 / 3, 32);
    assert_eq!(compile(&shaders, &[]).statistics[0].lds_bytes, patches * (3 * vertex_bytes + level_bytes));
}

#[test]
fn a_primitive_goes_to_the_viewport_that_it_names() {
    let fragment = (Stage::Fragment, "layout(location = 0) out uvec4 o; void main() { o = uvec4(gl_ViewportIndex); }");
    let plain = (Stage::Vertex, "void main() { gl_Position = CORNER; }");
    let vertex = (Stage::Vertex, "void main() { gl_Position = CORNER; gl_ViewportIndex = gl_InstanceIndex - 3; }");
    let geometry = "layout(triangles) in; layout(triangle_strip, max_vertices = 3) out; void main() {
        for (int n = 0; n < 3; n++) { gl_Position = gl_in[n].gl_Position; gl_ViewportIndex = int(pushed.x) - 8; EmitVertex(); }
    }";
    let mesh = "#extension GL_EXT_mesh_shader : require
        layout(triangles, max_vertices = 3, max_primitives = 1) out; void main() {
        SetMeshOutputsEXT(3, 1);
        for (int n = 0; n < 3; n++) gl_MeshVerticesEXT[n].gl_Position = vec4(vec2(n & 1, n >> 1) * 4 - 1, 0, 1);
        gl_PrimitiveTriangleIndicesEXT[0] = uvec3(0, 1, 2);
        gl_MeshPrimitivesEXT[0].gl_ViewportIndex = int(pushed.x) - 8;
    }";
    let pipelines =
        [&[vertex, fragment][..], &[plain, (Stage::Geometry, geometry), fragment], &[(Stage::Mesh, mesh), fragment]];
    for shaders in pipelines.map(stages) {
        let runs = |options: &Options| {
            shaders[0].stage != Stage::Mesh || options.target.generation >= gcnc_isa::Generation::Gfx10_3
        };
        on_each_build(machines().filter(runs), &|_| {}, |build| {
            let viewports = [0.0, 2.0, 5.0].map(|x| Viewport { origin: [x, 0.0], ..Viewport::whole([2, 1]) }).into();
            let picture = run(Draw { viewports, groups: [1; 3], ..triangle(&shaders) }, build).0;
            assert!(picture.iter().step_by(4).eq(&[0, 0, 0, 0, 0, 2, 2, 0]), "{}: {picture:?}", build.name());
        });
    }
}
