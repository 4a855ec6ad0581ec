//! `gcnc run` on whole scripts in both languages.

use std::io::Write;
use std::process::{Command, Output, Stdio};

fn run(script: &str, flags: &[&str]) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gcnc"));
    command.args(["run", "-"]).args(flags).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    child.stdin.take().unwrap().write_all(script.as_bytes()).unwrap();
    child.wait_with_output().unwrap()
}

fn message(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

/// A script passes as it is, and fails if any one of some texts in it is replaced.
fn assert_checks(script: &str, wrong: &[(&str, &str)]) {
    let output = run(script, &[]);
    assert!(output.status.success(), "{}", message(&output));
    for (right, wrong) in wrong {
        assert!(script.contains(right), "{right}");
        let output = run(&script.replace(right, wrong), &[]);
        assert_eq!(output.status.code(), Some(1), "{wrong}");
        assert!(message(&output).contains("expectation failed"), "{wrong}: {}", message(&output));
    }
}

const EXAMPLE: &str = include_str!("../examples/gradient.amber");

#[test]
fn the_example_passes_and_is_saved() {
    assert_checks(EXAMPLE, &[("EQ_RGB 2 2 128", "EQ_RGB 2 3 128"), ("EQ_RGBA 0 0 64 255", "EQ_RGBA 0 0 64 0")]);
    let picture = run(EXAMPLE, &["--png", "-"]).stdout;
    assert!(picture.starts_with(b"\x89PNG") && picture[16..24] == [0, 0, 0, 80, 0, 0, 0, 64]);
    assert!(message(&run(EXAMPLE, &["--png", "-", "--image", "absent"])).contains("no buffer `absent`"));
}

#[test]
fn amberscript_draws() {
    let script = "#!amber
VIRTUAL_FILE \"tint.frag\"
#version 450
layout(location = 0) flat in vec4 tint;
layout(location = 0) out vec4 colour;
layout(binding = 0) uniform texture2D image;
layout(binding = 1) uniform sampler samplers[2];
layout(push_constant) uniform Push { float alpha; };
layout(constant_id = 3) const float AT = 0;
void main() { colour = vec4(tint.rg, texture(sampler2D(image, samplers[1]), vec2(AT)).r, alpha); }
END
SHADER fragment tint GLSL VIRTUAL_FILE \"tint.frag\"
SHADER vertex shifted GLSL
#version 450
layout(location = 0) in vec2 corner;
layout(location = 1) in vec4 own;
layout(location = 0) flat out vec4 tint;
void main() { gl_Position = vec4(corner + vec2(gl_InstanceIndex, 0), 0.5, 1); tint = own; }
END
BUFFER corners DATA_TYPE vec2<float> DATA 9 9  -1 -1  0 -1  -1 1  0 1 END
BUFFER tints DATA_TYPE uint8 DATA 0 0 255 0  0 0 0 255 END
BUFFER order DATA_TYPE uint32 DATA 0 1 2 2 1 3 END
BUFFER alpha DATA_TYPE float DATA 0.4 END
IMAGE texels FORMAT R8_UNORM DIM_2D WIDTH 2 HEIGHT 1 DATA 0 200 END
BUFFER frame FORMAT R8G8B8A8_UNORM
BUFFER many FORMAT R8G8B8A8_UNORM SAMPLES 4
BUFFER depth FORMAT D24_UNORM_S8_UINT
SAMPLER sharp
SAMPLER smooth MAG_FILTER linear ADDRESS_MODE_U clamp_to_edge
PIPELINE graphics base
  ATTACH shifted
  ATTACH tint SPECIALIZE 3 AS float 0.5
  VERTEX_DATA corners LOCATION 0
  VERTEX_DATA tints LOCATION 1 RATE instance FORMAT R8G8_UNORM OFFSET 2 STRIDE 4
  INDEX_DATA order
  BIND BUFFER texels AS sampled_image DESCRIPTOR_SET 0 BINDING 0
  BIND SAMPLER_ARRAY sharp smooth DESCRIPTOR_SET 0 BINDING 1
  BIND BUFFER alpha AS push_constant
  FRAMEBUFFER_SIZE 8 4
END
DERIVE_PIPELINE adding FROM base
  BIND BUFFER frame AS color LOCATION 0
  BIND BUFFER depth AS depth_stencil
  STENCIL front_and_back
    TEST on
    COMPARE_OP greater
    REFERENCE 2
    PASS_OP increment_and_clamp
  END
  BLEND
    DST_ALPHA_FACTOR one
  END
END
BUFFER resolved FORMAT R8G8B8A8_UNORM
DERIVE_PIPELINE resolving FROM base
  BIND BUFFER many AS color LOCATION 0
  BIND BUFFER resolved AS resolve
  VIEWPORT 0 0 SIZE 7 4
END
CLEAR adding
REPEAT 3
  RUN adding DRAW_ARRAY AS TRIANGLE_LIST INDEXED START_IDX 1 COUNT 6 INSTANCE_COUNT 2
END
EXPECT frame IDX 0 0 SIZE 4 4 EQ_RGBA 255 0 100 204
EXPECT frame IDX 4 0 SIZE 4 4 EQ_RGBA 0 255 100 204
EXPECT depth IDX 0 EQ 0xffffff 2
RUN resolving DRAW_ARRAY AS TRIANGLE_STRIP START_IDX 1
EXPECT resolved IDX 3 0 SIZE 1 4 EQ_RGBA 128 0 50 51
";
    assert_checks(
        script,
        &[("REFERENCE 2", "REFERENCE 3"), ("sharp smooth", "smooth sharp"), ("SIZE 7 4", "SIZE 8 4")],
    );
}

#[test]
fn vkscript_draws() {
    let script = "[require]
fbsize 8 8
depthstencil D32_SFLOAT
logicOp

[vertex shader]
#version 450
layout(location = 0) in vec3 position;
layout(location = 1) in vec4 own;
layout(location = 0) out vec4 tint;
void main() { gl_Position = vec4(position, 1); tint = own; }

[fragment shader]
#version 450
layout(location = 0) in vec4 tint;
layout(location = 0) out vec4 colour;
layout(set = 1, binding = 2) uniform Scale { vec4 scale; };
void main() { colour = tint * scale; }

[test]
uniform ubo 1:2 vec4 0 1 0.4 1 1
clear color 0 0 1 1
clear depth 0.5
clear
depthTestEnable true
depthCompareOp VK_COMPARE_OP_LESS
cullMode VK_CULL_MODE_FRONT_BIT
draw arrays indexed GL_TRIANGLES 0 6
probe rgba (0, 0) (1, 0.4, 0, 1)
relative probe rect rgb (0.75, 0.75, 0.25, 0.25) (0, 0, 1)
logicOpEnable true
logicOp VK_LOGIC_OP_XOR
colorWriteMask VK_COLOR_COMPONENT_G_BIT | VK_COLOR_COMPONENT_B_BIT
draw arrays TRIANGLE_FAN 0 3
probe rect rgba (0, 0, 2, 2) (1, 0, 0, 1)

[vertex data]
0/R32G32B32_SFLOAT 1/R8G8B8A8_UNORM
-1 -1 0.25         255 255 0 255
 1 -1 0.25         255 255 0 255
-1  1 0.25         255 255 0 255
 1  1 0.25         255 255 0 255

[indices]
0 1 2  1 2 3
";
    assert_checks(
        script,
        &[("clear depth 0.5", "clear depth 0.1"), ("MODE_FRONT_BIT", "MODE_NONE"), ("OP_XOR", "OP_OR")],
    );
}

#[test]
fn a_missing_barrier_shows_and_a_seed_repeats_it() {
    let script = |barrier: &str| {
        format!(
            "[compute shader]
#version 450
layout(local_size_x = 256) in;
layout(binding = 0) buffer Out {{ uint total; }};
shared uint values[256];
void main() {{
    uint index = gl_LocalInvocationIndex;
    values[index] = index;
    {barrier}
    atomicAdd(total, values[255 - index]);
}}
[test]
ssbo 0 4
compute 4 1 1
probe ssbo uint 0 0 == 130560\n"
        )
    };
    for seed in ["0", "1", "2"] {
        assert!(run(&script("barrier();"), &["--seed", seed]).status.success());
        let [first, second] = [(); 2].map(|()| run(&script(""), &["--seed", seed]));
        assert_eq!((first.status.code(), message(&first)), (Some(1), message(&second)));
    }
}
