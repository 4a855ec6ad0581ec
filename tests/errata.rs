//! What the hardware demands of selection beyond the manuals, and the emulator therefore does not check.

use std::process::Command;

fn assembly(name: &str, target: &str, declarations: &str, body: &str) -> String {
    let source = format!(
        "#version 450
#extension GL_KHR_shader_subgroup_quad : enable
#extension GL_EXT_shader_explicit_arithmetic_types : enable
layout(local_size_x = 64) in;
layout(binding = 0) buffer Data {{ uint data[]; }};
{declarations}
void main() {{ uint i = gl_LocalInvocationIndex, x = data[i]; {body} }}"
    );
    compiled(&format!("{name}.comp"), target, &source)
}

fn compiled(name: &str, target: &str, source: &str) -> String {
    let path = format!("{}/errata-{name}", env!("CARGO_TARGET_TMPDIR"));
    std::fs::write(&path, source).unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_gcnc")).args(["compile", "-S", "--target", target, &path]).output();
    let output = output.unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn line<'a>(assembly: &'a str, part: &str) -> &'a str {
    assembly.lines().find(|line| line.contains(part)).unwrap_or_else(|| panic!("no {part} in\n{assembly}")).trim()
}

#[test]
fn reversed_integer_instructions_take_no_dpp() {
    for (expression, permuting) in [("y - i", "v_sub_nc_u32"), ("i - y", "v_mov_b32"), ("i << y", "v_mov_b32")] {
        let body = format!("uint y = subgroupQuadSwapHorizontal(x); data[i] = {expression};");
        let code = assembly("dpp", "gfx1030", "", &body);
        assert!(line(&code, "quad_perm").starts_with(permuting), "{code}");
    }
}

#[test]
fn gfx12_extends_the_sign_of_the_program_counter() {
    line(&assembly("counter", "gfx1200", "", "data[i] = x + 1;"), "s_sext_i32_i16");
}

#[test]
fn an_image_atomic_on_gfx12_reaches_the_device() {
    let image = "layout(binding = 1, r32ui) uniform uimage1D counts;";
    let code = assembly("atomic", "gfx1200", image, "imageAtomicAdd(counts, int(x), 1u);");
    assert!(line(&code, "image_atomic").contains("SCOPE_DEV"), "{code}");
}

#[test]
fn three_chips_read_an_image_without_its_write_compression() {
    let image = "layout(binding = 1, r32ui) uniform uimage1D counts;";
    let (read, write) = ("data[i] = imageLoad(counts, int(x)).x;", "imageStore(counts, int(i), uvec4(x));");
    for (target, body, cleared) in [("gfx1033", read, true), ("gfx1033", write, false), ("gfx1030", read, false)] {
        let code = assembly("compression", target, image, body);
        assert_eq!(code.contains("0xffefffff") || code.contains("s_bitset0_b32"), cleared, "{code}");
    }
}

#[test]
fn a_gather_rounds_its_coordinates_before_gfx11() {
    let (image, body) = ("layout(binding = 1) uniform usampler2D table;", "data[i] = textureGather(table, vec2(x)).y;");
    for (target, cleared) in [("gfx900", true), ("gfx1030", true), ("gfx1100", false)] {
        let code = assembly("gather", target, image, body);
        assert_eq!(code.contains("0xf7ffffff") || code.contains("s_bitset0_b32"), cleared, "{code}");
    }
}

#[test]
fn five_chips_mend_the_depth_of_a_coarse_pixel() {
    let source = "#version 450\nlayout(location = 0) out float depth; void main() { depth = gl_FragCoord.z; }";
    for (target, mended) in
        [("gfx1010", false), ("gfx1030", true), ("gfx1034", true), ("gfx1035", false), ("gfx1100", false)]
    {
        let code = compiled("depth.frag", target, source);
        assert_eq!(code.contains("0x3d800000"), mended, "{target}: {code}");
    }
}
