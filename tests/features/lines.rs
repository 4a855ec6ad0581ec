//! Debug information, as LLVM's tools and ours read it.

use crate::support::{Folder, assert_has};

const LIBRARY: &str = "float inner(float x) {
    return sqrt(x);
}
";
/// Each of its statements has an operation of its own.
const COMPUTE: &str = r#"#version 450
#extension GL_GOOGLE_include_directive : require
#include "library.glsl"
layout(local_size_x = 256) in;
layout(binding = 0) buffer B { float v[]; };
float outer(float x) {
    float y = inner(x);
    return exp2(y);
}
void main() {
    float x = v[gl_LocalInvocationIndex];
    if (x > 3.0)
        x = log2(x);
    else if (x < 1.0)
        x = outer(x);
    for (float y = x; y < 100.0;
            y = ceil(y) + x)
        v[1] = trunc(y);
    do x = fract(x) * v[2];
    while (roundEven(x) > 2.0);
    switch (int(x)) {
        case 1: v[3] = floor(x);
        default: break;
    }
    barrier();
    v[0] = x;
}
"#;
const EXPECTED: [(&str, &str); 9] = [
    ("v_sqrt_f32", "library.glsl:2 a.comp:7 a.comp:15"),
    ("v_exp_f32", "a.comp:8 a.comp:15"),
    ("v_log_f32", "a.comp:13"),
    ("v_ceil_f32", "a.comp:17"),
    ("v_trunc_f32", "a.comp:18"),
    ("v_fract_f32", "a.comp:19"),
    ("v_rndne_f32", "a.comp:20"),
    ("v_floor_f32", "a.comp:22"),
    ("s_barrier", "a.comp:25"),
];

fn folder(name: &str) -> Folder {
    let folder = Folder::new(name);
    folder.write("library.glsl", LIBRARY);
    folder.write("a.comp", COMPUTE);
    folder
}

/// The address of the last instruction whose mnemonic starts so.
fn address(folder: &Folder, elf: &str, mnemonic: &str) -> String {
    let listing = folder.run(&format!("llvm-objdump-22 -d {elf}"));
    let line = listing.lines().rfind(|line| line.trim_start().starts_with(mnemonic));
    let comment = line.unwrap_or_else(|| panic!("no {mnemonic} in {listing}")).split_once("// ").unwrap().1;
    format!("0x{}", comment.split_once(':').unwrap().0)
}

/// The frames of an instruction as `file:line ...`, on which LLVM and we must agree.
fn frames(folder: &Folder, elf: &str, mnemonic: &str) -> String {
    let address = address(folder, elf, mnemonic);
    let theirs = folder.run(&format!("llvm-symbolizer-22 --obj {elf} --basenames --functions=none {address}"));
    let theirs: Vec<_> = theirs.lines().filter_map(|line| Some(line.rsplit_once(':')?.0)).collect();
    let ours = folder.run(&format!("gcnc symbolize {elf} {address}"));
    let ours: Vec<_> = ours.lines().filter_map(|line| line.split_once(" at ")?.1.rsplit('/').next()).collect();
    assert_eq!(ours, theirs.into_iter().filter(|frame| !frame.ends_with(":0")).collect::<Vec<_>>());
    ours.join(" ")
}

fn check(folder: &Folder, elf: &str, expected: &[(&str, &str)]) {
    assert_has(&folder.run(&format!("llvm-dwarfdump-22 --verify {elf}")), "No errors");
    for &(mnemonic, lines) in expected {
        assert_eq!(frames(folder, elf, mnemonic), lines, "{mnemonic} in {elf}");
    }
}

fn code(folder: &Folder, elf: &str) -> String {
    folder.run(&format!("llvm-readelf-22 -x .text {elf}"))
}

#[test]
fn glsl_statements_keep_their_lines_and_calls_and_the_code_is_the_same() {
    let folder = folder("lines-glsl");
    for flags in ["--target gfx900", "--target gfx1201 --wave 32"] {
        assert_eq!(
            folder.run(&format!("gcnc compile a.comp {flags} -o plain.elf && gcnc compile a.comp {flags} -g")),
            ""
        );
        check(&folder, "a.elf", &EXPECTED);
        assert_eq!(code(&folder, "a.elf"), code(&folder, "plain.elf"));
    }
    let listing = folder.run("gcnc compile a.comp -g -S");
    assert_has(&listing, "; library.glsl:2 < outer:7 < main:15:  return sqrt(x);\n\tv_sqrt_f32");
    assert_has(&folder.run("rm a.comp library.glsl; llvm-objdump-22 -S a.elf"), "return exp2(y);");
    assert_has(&folder.expect(1, "gcnc symbolize plain.elf 0"), "compile it with -g");
    assert_has(&folder.expect(1, "gcnc symbolize a.elf 0x10000"), "outside the code");
    assert_eq!(
        folder.run("gcnc symbolize a.elf 0x7010 --base 0x7000"),
        folder.run("gcnc symbolize a.elf _amdgpu_cs_main+16")
    );
}

#[test]
fn both_kinds_of_spirv_debug_information_are_read() {
    let folder = folder("lines-spirv");
    let builds =
        ["-g -o a.spv", "-gVS -o a.spv", "-gVS -o b.spv && spirv-opt --inline-entry-points-exhaustive b.spv -o a.spv"];
    for build in builds {
        folder.run(&format!("glslangValidator -V a.comp {build} && gcnc compile a.spv -g"));
        check(&folder, "a.elf", &EXPECTED[..3]);
        let printed = folder.run(&format!("gcnc symbolize a.elf {}", address(&folder, "a.elf", "v_exp_f32")));
        assert_has(&printed, "in outer at a.comp:8\n      return exp2(y);\n  inlined into main");
    }
}

#[test]
fn inputs_without_lines_are_their_own_source() {
    let folder = folder("lines-listing");
    folder.run("glslangValidator -V a.comp -o a.spv && spirv-dis a.spv -o a.spvasm && gcnc opt a.spv -o a.mir");
    for (input, file, text) in
        [("a.spv", "compute.spvasm", "Log2"), ("a.spvasm", "a.spvasm", "Log2"), ("a.mir", "a.mir", "flog2")]
    {
        folder.run(&format!("gcnc compile {input} -g -o a.elf && llvm-dwarfdump-22 --verify a.elf"));
        assert!(frames(&folder, "a.elf", "v_log_f32").starts_with(file));
        assert_has(&folder.run(&format!("gcnc symbolize a.elf {}", address(&folder, "a.elf", "v_log_f32"))), text);
    }
}

#[test]
fn kernels_have_lines_when_loaded_and_when_linked_with_others() {
    let folder = folder("lines-hsa");
    folder.run("gcnc compile a.comp -g --abi hsa");
    check(&folder, "a.elf", &EXPECTED[..2]);
    folder.write("b.comp", "#version 450\nlayout(binding = 0) buffer B { float v; };\nvoid main() {\nv = sin(v);\n}");
    folder.run("glslangValidator -V -g b.comp -e other --source-entrypoint main -o b.spv");
    folder.run("gcnc compile b.spv,other -g --abi hsa --relocatable -o b.o && gcnc compile a.comp -g --abi hsa --relocatable -o a.o");
    check(&folder, "a.o", &EXPECTED[..1]);
    folder.run("ld.lld-22 -shared b.o a.o -o both.elf");
    check(&folder, "both.elf", &[EXPECTED[0], ("v_sin_f32", "b.comp:4")]);
}

#[test]
fn lines_survive_parts_prologs_caches_and_merged_stages() {
    let folder = Folder::new("lines-linked");
    folder.write("a.vert", "#version 450\nlayout(location = 0) in vec4 p;\nvoid main() {\ngl_Position = sqrt(p);\n}");
    folder
        .write("a.frag", "#version 450\nlayout(location = 0) out vec4 c;\n\nvoid main() {\nc = sin(gl_FragCoord);\n}");
    let geometry = "#version 450\nlayout(points) in; layout(points, max_vertices = 1) out;
        void main() { gl_Position = log2(gl_in[0].gl_Position); EmitVertex(); }";
    folder.write("a.geom", geometry);
    let expected = [("v_sqrt_f32", "a.vert:4"), ("v_sin_f32", "a.frag:5"), ("v_log_f32", "a.geom:3"), ("exp mrt0", "")];
    folder.run("gcnc compile a.vert a.geom -g --relocatable -o v.o && gcnc compile a.frag -g --relocatable -o f.o");
    folder.run("gcnc link v.o f.o -o a.elf");
    check(&folder, "a.elf", &expected);
    for output in ["", "-g -o cold.elf", "-g -o warm.elf"] {
        folder.run(&format!("gcnc compile a.vert a.geom a.frag --cache parts {output}"));
    }
    check(&folder, "warm.elf", &expected);
    assert_eq!(code(&folder, "warm.elf"), code(&folder, "a.elf"));
}

#[test]
fn lines_move_with_the_code_behind_a_long_branch() {
    let folder = Folder::new("lines-far");
    let body = "x = x.yzwx * x + 1.25;".repeat(4500);
    let head =
        "#version 450\nlayout(binding = 0) buffer B { vec4 v[]; };\nvoid main() { vec4 x = v[gl_GlobalInvocationID.x];";
    folder.write(
        "a.comp",
        format!("{head}\nif (v[0].x > 0) {{ {body} }}\nx.x = sqrt(x.y + x.z + x.w + x.x);\nv[1].x = log2(x.x); }}"),
    );
    assert_has(&folder.run("gcnc compile a.comp -g && gcnc disasm a.elf"), "s_setpc");
    check(&folder, "a.elf", &[("v_sqrt_f32", "a.comp:5"), ("v_log_f32", "a.comp:6")]);
}
