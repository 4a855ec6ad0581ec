//! Holds transform feedback to lavapipe's, on every generation.

use std::path::Path;

use gcnc::Stage;
use gcnc_frontend::glsl;
use gcnc_runner::driver::{BufferId, Draw, FeedbackBinding, Shader, Topology};
use gcnc_testsuite::job::Work;
use gcnc_testsuite::lavapipe::Lavapipe;
use gcnc_testsuite::variant::Variant;

const VERTEX: &str = "#version 450
    layout(location = 0, xfb_buffer = 0, xfb_offset = 4, xfb_stride = 20) out ivec3 ids;
    layout(location = 1, xfb_buffer = 1) out Block { layout(xfb_offset = 0) float first; float skipped; layout(xfb_offset = 4) mat2 last; };
    void main() {
        ids = ivec3(gl_VertexIndex, gl_InstanceIndex, 7);
        first = skipped = gl_VertexIndex;
        last = mat2(1, 2, gl_VertexIndex, 4);
        gl_Position = vec4(0, 0, 0, 1);
    }";
const GEOMETRY: &str = "#version 450
    layout(lines) in;
    layout(points, max_vertices = 4) out;
    layout(location = 0) in ivec3 ids[];
    layout(stream = 0, location = 0, xfb_buffer = 1, xfb_offset = 0) out ivec2 ends;
    layout(stream = 1, location = 1, xfb_buffer = 0, xfb_offset = 0) out int odd;
    void main() {
        for (int i = 0; i < ids[0].x % 3; i++) { ends = ivec2(ids[0].x, ids[1].x + i); EmitStreamVertex(0); EndStreamPrimitive(0); }
        if (ids[0].x % 2 == 1) { odd = ids[0].x; EmitStreamVertex(1); EndStreamPrimitive(1); }
    }";

fn shader(stage: Stage, text: &str) -> Shader {
    let spirv = glsl::compile(text, Path::new("test"), stage.into(), &glsl::Options::default()).unwrap();
    Shader { stage, spirv, entry: "main".into(), ..Shader::default() }
}

#[test]
fn transform_feedback_gives_lavapipes_buffers() {
    let (lavapipe, vertex, geometry) =
        (Lavapipe::open().unwrap(), shader(Stage::Vertex, VERTEX), shader(Stage::Geometry, GEOMETRY));
    let alone = [
        Topology::PointList,
        Topology::LineStrip,
        Topology::TriangleList,
        Topology::TriangleStrip,
        Topology::TriangleFan,
    ];
    let cases = alone.map(|topology| (vec![vertex.clone()], topology, 2)).into_iter();
    for (shaders, topology, instances) in cases.chain([(vec![vertex.clone(), geometry], Topology::LineStrip, 1)]) {
        let mut draw =
            Draw { shaders, topology, vertices: 0..140, instances: 0..instances, size: [1; 2], ..Draw::default() };
        let binding = |number| Some(FeedbackBinding { range: BufferId(number).into(), filled: 16 });
        (draw.feedback, draw.rasterization.discard) = ([binding(0), binding(1), None, None], true);
        // The second buffer is too small for the strip and the fan.
        let (work, before) = (Work::Draw(Box::new(draw)), [vec![0x55; 20_000], vec![0x55; 12_000]]);
        let mut expected = before.clone();
        lavapipe.run(&work, &mut expected).unwrap();
        assert!(expected[0] != before[0] && expected[1] != before[1]);
        for variant in Variant::every_target() {
            for (found, expected) in work.emulate(&before, &variant).unwrap().iter().zip(&expected) {
                let first = (0..expected.len()).find(|&at| found.bytes[at] != expected[at] || found.poison[at] != 0);
                assert_eq!(first, None, "{topology:?} with {instances} instances, {variant}");
            }
        }
    }
}
