//! Task and mesh shaders, against values worked out from the Vulkan specification.

use gcnc::{Options, Stage, State};
use gcnc_isa::Generation;
use gcnc_runner::driver::{Device, Draw, Shader};

use crate::support::{Build, Folder, Way, assert_has, attach, machines, on_each_build, shader, words};

const EXTENSION: &str = "#extension GL_EXT_mesh_shader : require\n";
const WIDTH: u32 = 80;

fn with_meshes() -> impl Iterator<Item = Options> {
    machines().filter(|options| options.target.generation >= Generation::Gfx10_3)
}

fn stage(stage: Stage, text: &str) -> Shader {
    shader(stage, &format!("{EXTENSION}{text}"))
}

/// Draws to some rows and two layers, and checks each pixel by its column, row and layer.
#[track_caller]
fn check(shaders: &[Shader], groups: [u32; 3], rows: u32, build: &Build, expected: impl Fn(u32, u32, u32) -> [u32; 4]) {
    let (mut device, mut draw) = (Device::default(), Draw { shaders: shaders.into(), groups, ..Draw::default() });
    let picture = attach(&mut device, &mut draw, "R32G32B32A32_UINT", [WIDTH, rows], 2);
    device.draw(&draw, build).unwrap_or_else(|error| panic!("{}: {error}", build.name()));
    for (index, found) in (0..).zip(words(&device, picture).chunks(4)) {
        let (x, y, layer) = (index % WIDTH, index / WIDTH % rows, index / WIDTH / rows);
        assert_eq!(found, expected(x, y, layer), "{} at {x}, {y}, {layer}", build.name());
    }
}

/// Each workgroup draws a row of triangles, one over each pixel. Its invocations share the work through memory.
fn row_of_triangles([x, y, z]: [u32; 3]) -> String {
    format!(
        "layout(local_size_x = {x}, local_size_y = {y}, local_size_z = {z}) in;
         layout(triangles, max_vertices = 240, max_primitives = 80) out;
         layout(location = 0) out float column[];
         layout(location = 1) flat out uint pair[][2];
         layout(location = 3) perprimitiveEXT out uint own[];
         shared uint ids[{x} * {y} * {z}];
         void main() {{
             const uint size = {x} * {y} * {z}, self = gl_LocalInvocationIndex;
             uvec3 group = gl_GlobalInvocationID / gl_WorkGroupSize;
             uint row = (group.z * gl_NumWorkGroups.y + gl_WorkGroupID.y) * gl_NumWorkGroups.x + group.x;
             uint count = row == 5 ? 0 : 80 - 3 * row;
             SetMeshOutputsEXT(3 * count, count);
             ids[self] = gl_LocalInvocationID.x + 1000 * gl_LocalInvocationID.y + 1000000 * gl_LocalInvocationID.z;
             // The number of barriers differs between workgroups.
             for (uint i = 0; i <= row % 3; i++) barrier();
             for (uint v = self; v < 3 * count; v += size) {{
                 vec2 place = vec2(v / 3, row) + vec2[](vec2(0), vec2(1.5, 0), vec2(0, 1.5))[v % 3];
                 gl_MeshVerticesEXT[v].gl_Position = vec4(place / vec2(40, 6) - 1, 0, 1);
                 column[v] = place.x;
                 pair[v][row % 2] = ids[(v + 40) % size];
                 pair[v][1 - row % 2] = 1;
             }}
             for (uint p = self; p < count; p += size) {{
                 uint first = 3 * (count - 1 - p);
                 gl_PrimitiveTriangleIndicesEXT[p] = first + uvec3(0, 1, 2);
                 gl_MeshPrimitivesEXT[p].gl_PrimitiveID = int(p + 100000 * row);
                 gl_MeshPrimitivesEXT[p].gl_Layer = int(p % 2);
                 if (p % 7 == 3) gl_MeshPrimitivesEXT[p].gl_CullPrimitiveEXT = true;
                 own[p] = 5 * p + row;
             }}
         }}"
    )
}

#[test]
fn workgroups_of_any_size_export_vertices_and_primitives() {
    let fragment = stage(
        Stage::Fragment,
        "layout(location = 0) in float column;
         layout(location = 1) flat in uint pair[2];
         layout(location = 3) perprimitiveEXT flat in uint own;
         layout(location = 0) out uvec4 o;
         void main() { o = uvec4(uint(column), 2 * pair[0] + 3 * pair[1], own, gl_PrimitiveID); }",
    );
    for size @ [width, height, depth] in [[1, 1, 1], [32, 1, 1], [7, 5, 2], [128, 1, 1]] {
        let shaders = [stage(Stage::Mesh, &row_of_triangles(size)), fragment.clone()];
        on_each_build(with_meshes(), &|_| {}, |build| {
            check(&shaders, [2, 3, 2], 12, build, |x, row, layer| {
                let primitive = (80 - 3 * row).checked_sub(x + 1).filter(|p| row != 5 && p % 7 != 3 && p % 2 == layer);
                let other = (3 * x + 40) % (width * height * depth);
                let id = other % width + 1000 * (other / width % height) + 1_000_000 * (other / width / height);
                let pair = if row % 2 == 0 { 2 * id + 3 } else { 2 + 3 * id };
                primitive.map_or([0; 4], |p| [x, pair, 5 * p + row, p + 100_000 * row])
            })
        });
    }
}

#[test]
fn tasks_launch_workgroups_and_hand_them_a_payload() {
    let payload =
        "struct Payload { uint row; uint sum; bool odd; uvec3 values[100]; }; taskPayloadSharedEXT Payload payload;";
    let task = "layout(local_size_x = 100) in;
        void main() {
            uint row = (gl_WorkGroupID.z * gl_NumWorkGroups.y + gl_WorkGroupID.y) * gl_NumWorkGroups.x + gl_WorkGroupID.x;
            uint self = gl_LocalInvocationIndex;
            if (self == 0) { payload.row = row; payload.sum = 0; payload.odd = row % 2 == 1; }
            barrier();
            atomicAdd(payload.sum, self);
            payload.values[99 - self] = uvec3(0, self + payload.row, 0);
            EmitMeshTasksEXT(1 + row % 4, row % 3, 2);
        }";
    let mesh = "layout(local_size_x = 5) in;
        layout(points, max_vertices = 5, max_primitives = 5) out;
        layout(location = 0) perprimitiveEXT out uvec4 own[];
        void main() {
            uint group = (gl_WorkGroupID.z * gl_NumWorkGroups.y + gl_WorkGroupID.y) * gl_NumWorkGroups.x + gl_WorkGroupID.x;
            uint self = gl_LocalInvocationIndex, x = 5 * group + self;
            SetMeshOutputsEXT(5, 5);
            gl_MeshVerticesEXT[self].gl_Position = vec4((vec2(x, payload.row) + 0.5) / vec2(40, 6) - 1, 0, 1);
            gl_MeshVerticesEXT[self].gl_PointSize = 1;
            gl_PrimitivePointIndicesEXT[self] = self;
            own[self] = uvec4(payload.sum, payload.values[x].y, payload.odd, gl_NumWorkGroups.x);
        }";
    let fragment = "layout(location = 0) perprimitiveEXT flat in uvec4 own; layout(location = 0) out uvec4 o; void main() { o = own; }";
    let shaders = [
        stage(Stage::Task, &format!("{payload}{task}")),
        stage(Stage::Mesh, &format!("{payload}{mesh}")),
        stage(Stage::Fragment, fragment),
    ];
    on_each_build(with_meshes(), &|_| {}, |build| {
        check(&shaders, [3, 2, 2], 12, build, |x, row, layer| match layer == 0 && x < 10 * (1 + row % 4) * (row % 3) {
            true => [4950, 99 - x + row, row % 2, 1 + row % 4],
            false => [0; 4],
        })
    });
}

#[test]
fn lines_are_clipped_by_distances_that_are_indexed_at_run_time() {
    let mesh = "layout(local_size_x = 80) in;
        layout(lines, max_vertices = 2, max_primitives = 1) out;
        out gl_MeshPerVertexEXT { vec4 gl_Position; float gl_ClipDistance[2]; } gl_MeshVerticesEXT[];
        layout(location = 0) flat out uint mark[];
        void main() {
            uint self = gl_LocalInvocationIndex, row = gl_WorkGroupID.x;
            SetMeshOutputsEXT(2, 1);
            if (self >= 78) {
                float x = 80 * (self - 78);
                gl_MeshVerticesEXT[self - 78].gl_Position = vec4(x / 40 - 1, row - 0.5, 0, 1);
                gl_MeshVerticesEXT[self - 78].gl_ClipDistance[row] = x - 10;
                gl_MeshVerticesEXT[self - 78].gl_ClipDistance[1 - row] = 50 + row - x;
            }
            if (self == 0) gl_PrimitiveLineIndicesEXT[0] = uvec2(0, 1);
            if (self < 2) mark[self] = 9 + row;
        }";
    let fragment =
        "layout(location = 0) flat in uint mark; layout(location = 0) out uvec4 o; void main() { o = uvec4(mark); }";
    let shaders = [stage(Stage::Mesh, mesh), stage(Stage::Fragment, fragment)];
    on_each_build(with_meshes(), &|_| {}, |build| {
        check(&shaders, [2, 1, 1], 2, build, |x, row, layer| {
            [if layer == 0 && (10..50 + row).contains(&x) { 9 + row } else { 0 }; 4]
        })
    });
}

#[test]
fn what_cannot_be_a_mesh_pipeline_is_refused() {
    let mesh = stage(Stage::Mesh, &row_of_triangles([1; 3]));
    let error = |options: &Options, shaders: &[&Shader]| {
        let shaders: Vec<_> = shaders.iter().map(|shader| gcnc::Shader::new(&shader.spirv)).collect();
        Build::new(options, Way::Whole).pipeline(&shaders, &State::default()).unwrap_err().to_string()
    };
    for options in machines().filter(|options| options.target.generation < Generation::Gfx10_3) {
        assert_has(&error(&options, &[&mesh]), "unsupported: MeshShadingEXT");
    }
    let (options, vertex) = (Options::default(), shader(Stage::Vertex, "void main() {}"));
    assert_has(&error(&options, &[&vertex, &mesh]), "has no vertex, tessellation or geometry shader");
    let fragment = shader(
        Stage::Fragment,
        "layout(location = 0) in float i; layout(location = 0) out float o; void main() { o = i; }",
    );
    let mesh = "layout(points, max_vertices = 1, max_primitives = 1) out;
        layout(location = 0) perprimitiveEXT out float own[];
        void main() { SetMeshOutputsEXT(1, 1); own[0] = 1; }";
    assert_has(
        &error(&options, &[&stage(Stage::Mesh, mesh), &fragment]),
        "location 0 is per primitive only in the mesh shader",
    );
}

#[test]
fn an_invariant_position_is_neither_regrouped_nor_fused() {
    let folder = Folder::new("mesh-invariant");
    let fused = ["", "invariant"].map(|qualifier| {
        let text = format!(
            "#version 450
            #extension GL_EXT_mesh_shader : require
            layout(local_size_x = 3) in;
            layout(triangles, max_vertices = 3, max_primitives = 1) out;
            out gl_MeshPerVertexEXT {{ {qualifier} vec4 gl_Position; }} gl_MeshVerticesEXT[];
            layout(binding = 0) uniform Scene {{ mat4 a, b; vec4 corners[3]; }};
            void main() {{
                SetMeshOutputsEXT(3, 1);
                gl_MeshVerticesEXT[gl_LocalInvocationIndex].gl_Position = a * b * corners[gl_LocalInvocationIndex];
                gl_PrimitiveTriangleIndicesEXT[0] = uvec3(0, 1, 2);
            }}"
        );
        folder.write("a.mesh", text);
        folder.run("gcnc compile a.mesh -S").contains("v_fma")
    });
    assert_eq!(fused, [true, false]);
}
