//! What the compiler reads: `.pipe` files, amdllpc's command lines, constants and assembly.

use gcnc::{Options, Shader, Stage, State};

use crate::support::{Folder, assert_has, bytes, spirv};

const VERTEX: &str = "#version 460
layout(location = 0) in vec4 position;
layout(location = 0) out vec2 uv;
void main() { gl_Position = position; uv = position.xy; }
";
const FRAGMENT: &str = "#version 460
layout(location = 0) in vec2 uv;
layout(location = 0) out vec4 colour;
layout(constant_id = 4) const float gain = 1;
layout(set = 1, binding = 3) uniform sampler2D image;
void main() { colour = gain * texture(image, uv); }
";
const STATE: &str = "[FsInfo]
specConst.mapEntry[0].constantID = 4
specConst.mapEntry[0].size = 4
specConst.floatData = 2.75
options.unrollThreshold = 9 ; a comment
[ResourceMapping]
userDataNode[0].type = DescriptorTableVaPtr
userDataNode[0].offsetInDwords = 5
userDataNode[0].next[0].type = DescriptorCombinedTexture
userDataNode[0].next[0].offsetInDwords = 100
userDataNode[0].next[0].sizeInDwords = 12
userDataNode[0].next[0].set = 0x1
userDataNode[0].next[0].binding = 3
[GraphicsPipelineState]
colorBuffer[0].format = VK_FORMAT_R16G16B16A16_SNORM
[VertexInputState]
binding[0].binding = 2
binding[0].stride = 8
attribute[0].location = 0
attribute[0].binding = 2
attribute[0].format = VK_FORMAT_R16G16B16A16_UNORM
";

fn project(name: &str) -> Folder {
    let folder = Folder::new(name);
    folder.write("a.pipe", format!("[Version]\nversion = 70\n[VsGlsl]\n{VERTEX}[FsGlsl]\n{FRAGMENT}{STATE}"));
    [("a.vert", VERTEX), ("a.frag", FRAGMENT), ("state.pipe", STATE)]
        .iter()
        .for_each(|(name, text)| folder.write(name, text));
    folder
}

#[test]
fn a_pipe_file_gives_its_state_to_a_compile_and_to_a_link() {
    let folder = project("pipe");
    assert_has(&folder.run("gcnc compile a.pipe"), "options.unrollThreshold");
    folder.run("gcnc compile a.vert a.frag --state state.pipe -o b.elf");
    assert_eq!(folder.read("a.elf"), folder.read("b.elf"));
    folder.run("gcnc compile --relocatable a.frag -o f.o && gcnc compile --relocatable a.vert --beside f.o -o v.o");
    folder.run("gcnc link v.o f.o --state state.pipe -o linked.elf");
    for elf in ["a.elf", "linked.elf"] {
        let code = folder.run(&format!("llvm-objdump-22 -d --mcpu=gfx1030 --mattr=+wavefrontsize64 {elf}"));
        for part in ["0x190", "0x1b0", "0x40300000", "v_cvt_pknorm_i16_f32", "_16_UNORM]"] {
            assert_has(&code, part);
        }
    }
}

#[test]
fn a_field_that_changes_the_code_is_honoured_or_refused() {
    let folder = Folder::new("fields");
    let shader = "[CsGlsl]\n#version 310 es\nlayout(binding = 0) buffer B { float a, b, c; }; void main() { a = a * b + c; memoryBarrier(); }\n[CsInfo]\n";
    let compile = |field: &str, status| {
        folder.write("a.pipe", format!("{shader}{field}"));
        folder.expect(status, "gcnc compile a.pipe && gcnc disasm a.elf && llvm-readelf-22 --notes a.elf")
    };
    let plain = compile("", 0);
    for (field, gone) in
        [("options.disableFMA = 1", "v_fma"), ("options.forceMemoryBarrierScope = 2", "buffer_gl1_inv")]
    {
        assert!(plain.contains(gone) && !compile(field, 0).contains(gone), "{field}: {plain}");
    }
    assert_has(&compile("options.overrideShaderThreadGroupSizeX = 77", 0), "- 77");
    assert_has(&compile("options.somethingNew = 1", 1), "line 5: unsupported: options.somethingNew");
    assert_has(&compile("no value", 1), "line 5");
}

#[test]
fn amdllpcs_command_lines_work() {
    let folder = project("amdllpc");
    for (theirs, ours) in [
        (
            "-gfxip=9.0.6 a.vert,main a.frag -vgpr-limit=32 -scalar-block-layout",
            "compile a.vert a.frag --target gfx906 --vgpr-limit 32",
        ),
        ("-gfxip 11 -auto-layout-desc -num-threads=0 a.pipe", "compile a.pipe --auto-layout --target gfx1100"),
        ("-enable-relocatable-shader-elf a.pipe", "compile a.pipe --linked"),
        ("-unlinked a.frag", "compile a.frag --relocatable"),
    ] {
        folder.run(&format!("gcnc {theirs} -o=theirs.elf && gcnc {ours} -o ours.elf"));
        assert!(folder.read("theirs.elf") == folder.read("ours.elf"), "{theirs}");
    }
    folder.run("gcnc -unlinked a.vert -o v.elf && gcnc -l v.elf ours.elf state.pipe -o theirs.elf && gcnc compile a.pipe --linked");
    assert!(folder.read("theirs.elf") == folder.read("a.elf"));
    folder.expect(2, "gcnc -gfxip=8.0.3 a.pipe");
}

#[test]
fn a_constant_is_converted_by_its_type() {
    let folder = Folder::new("constants");
    let text = "layout(constant_id = 0) const float real = 0; layout(constant_id = 1) const int whole = 0;
        layout(binding = 0) buffer B { float a; int gap, b; }; void main() { a = real; b = whole; }";
    folder.write("a.spv", bytes(&spirv(Stage::Compute, text)));
    let code = folder.run("gcnc compile -S a.spv --spec 0=100 --spec 1=-100");
    ["0x42c80000", "0xffffff9c"].iter().for_each(|bits| assert_has(&code, bits));
    assert_has(&folder.expect(1, "gcnc compile a.spv --spec 1=0.5"), "constant 1");
}

#[test]
fn what_feeds_an_invariant_output_is_not_fused() {
    let text = "layout(location = 0) in vec3 a; layout(location = 0) # out float result; void main() { result = a.x * a.y + a.z; }";
    let fuses = |qualifier| {
        let words = spirv(Stage::Vertex, &text.replace('#', qualifier));
        let elf = gcnc::compile(&[Shader::new(&words)], &State::default(), &Options::default()).unwrap().elf;
        gcnc::disassemble(&elf).unwrap().contains("v_fma")
    };
    assert_eq!(["", "invariant", "precise"].map(fuses), [true, false, false]);
}

#[test]
fn stages_that_do_not_match_get_an_error_with_the_location() {
    let modules = [
        spirv(Stage::Vertex, "layout(location = 6) out int given; void main() { given = gl_VertexIndex; }"),
        spirv(
            Stage::Fragment,
            "layout(location = 6) in float given; layout(location = 0) out float colour; void main() { colour = given; }",
        ),
    ];
    let shaders = modules.each_ref().map(|words| Shader::new(words));
    assert_has(&gcnc::compile(&shaders, &State::default(), &Options::default()).unwrap_err().to_string(), "location 6");
}

#[test]
fn a_feature_that_is_refused_is_named() {
    let folder = Folder::new("refused");
    let query = "layout(binding = 0) uniform accelerationStructureEXT scene;
        void main() { rayQueryEXT query; rayQueryInitializeEXT(query, scene, 0, 1, vec3(0), 0, vec3(1), 1); }";
    let matrix = "#extension GL_KHR_memory_scope_semantics : require\nlayout(binding = 0) buffer B { float x[]; };
        void main() { coopMatStore(coopmat<float, gl_ScopeSubgroup, 16, 16, gl_MatrixUseA>(1), x, 0, 16, 0); }";
    let heap = "layout(descriptor_heap) buffer B { uint x; } heap[]; void main() { heap[1].x = 1; }";
    for (extension, body, name) in [
        ("EXT_ray_query", query, "ray queries"),
        ("KHR_cooperative_matrix", matrix, "cooperative matrices"),
        ("EXT_descriptor_heap", heap, "untyped descriptor heaps"),
    ] {
        folder.write("a.comp", format!("#version 460\n#extension GL_{extension} : require\n{body}"));
        let printed = folder.expect(1, "gcnc compile a.comp");
        ["unsupported", name, "a.comp:"].iter().for_each(|part| assert_has(&printed, part));
    }
}

#[test]
fn the_manual_has_the_table_of_capabilities() {
    let rows = gcnc::SUPPORT.iter().map(|support| {
        let names = Vec::from_iter(support.capabilities.iter().map(|capability| format!("{capability:?}")));
        let extension = if support.extension.is_empty() { "Core" } else { support.extension };
        format!("| {extension} | {} | {} |\n", support.from.name(), names.join(", "))
    });
    let table: String = rows.collect();
    assert!(include_str!("../../docs/features.md").contains(&table), "docs/features.md must have:\n{table}");
}
