//! Scripts without shaders: each kind of expectation passes on the right value and fails on a wrong one.

use std::path::Path;

use gcnc_pipeline::{Stage, State};

use super::data::{DataType, Packing};
use super::{Error, Fault, Language, Script, Session, Toolchain, picture};
use crate::driver::{BufferId, Compiled, Compiler, Shader};

struct NoCompiler;

impl Compiler for NoCompiler {
    fn compile(&self, _: &[Shader], _: &State) -> Result<Compiled, String> {
        Err("these scripts run no shader".into())
    }
}

impl Toolchain for NoCompiler {
    fn translate(&self, _: &str, _: Language, _: Stage, _: u8) -> Result<Vec<u32>, String> {
        Err("these scripts have no shader".into())
    }
}

fn parse(text: &str) -> Result<Script, Error> {
    Script::parse(text, Path::new(""))
}

/// Runs a script that ends in an expectation. With `poisoned`, all that it looks at is undefined.
fn check(text: &str, poisoned: bool) -> Result<usize, Fault> {
    let mut script = parse(text).map_err(|error| error.fault)?;
    let last = script.commands.split_off(script.commands.len() - 1);
    let mut session = Session::new(&script, 0);
    session.run(&NoCompiler).map_err(|error| error.fault)?;
    for index in 0..script.buffers.len() {
        session.device.buffer_mut(BufferId(index)).poison.fill(if poisoned { u8::MAX } else { 0 });
    }
    session.command(&last[0].1, &[], &NoCompiler).map(|()| 1)
}

fn assert_tells_apart(prefix: &str, cases: &[(&str, &str)]) {
    for (right, wrong) in cases {
        check(&format!("{prefix}{right}"), false).unwrap_or_else(|fault| panic!("{right}: {fault}"));
        assert!(matches!(check(&format!("{prefix}{wrong}"), false), Err(Fault::Expectation(_))), "{wrong}");
        assert!(matches!(check(&format!("{prefix}{right}"), true), Err(Fault::Expectation(_))), "poisoned {right}");
    }
}

const BUFFERS: &str = "#!amber
    BUFFER a DATA_TYPE int32 DATA -1 0 1 END
    BUFFER b DATA_TYPE int32 SIZE 3 SERIES_FROM -1 INC_BY 1
    BUFFER c DATA_TYPE int32 SIZE 3 FILL 0
    BUFFER v DATA_TYPE vec3<float> DATA 1 2 3\n 4 5 6 END
    IMAGE i FORMAT R8G8B8A8_UNORM DIM_2D WIDTH 2 HEIGHT 1 DATA 1 2 3 4 1 2 3 5 END
    IMAGE swapped FORMAT R8G8B8A8_UNORM DIM_2D WIDTH 2 HEIGHT 1 DATA 1 2 3 5 1 2 3 4 END
    IMAGE bright DIM_2D WIDTH 2 HEIGHT 1 FORMAT R8G8B8A8_UNORM FILL 200
    BUFFER frame FORMAT B8G8R8A8_UNORM
    BUFFER depth FORMAT D32_SFLOAT_S8_UINT
    BUFFER copy FORMAT B8G8R8A8_UNORM
    PIPELINE graphics p
      BIND BUFFER frame AS color LOCATION 0
      BIND BUFFER depth AS depth_stencil
      FRAMEBUFFER_SIZE 4 2
    END
    CLEAR_COLOR p 10 20 30 40
    CLEAR_DEPTH p 0.25
    CLEAR_STENCIL p 7
    CLEAR p
    COPY frame TO copy
    EXPECT ";

#[test]
fn amberscript_expectations() {
    let cases = [
        ("a IDX 0 EQ -1 0 1", "a IDX 0 EQ -1 0 2"),
        ("a IDX 8 EQ 1", "a IDX 12 EQ 0"),
        ("a IDX 0 NE 0", "a IDX 0 NE -1"),
        ("a IDX 0 LT 0", "a IDX 0 LT -1"),
        ("a IDX 0 LE -1", "a IDX 0 LE -2"),
        ("a IDX 0 GT -2", "a IDX 0 GT -1"),
        ("a IDX 0 GE -1", "a IDX 0 GE 0"),
        ("v IDX 16 EQ 4 5 6", "v IDX 12 EQ 4 5 6"),
        ("v IDX 0 TOLERANCE .2 EQ 1.1", "v IDX 0 TOLERANCE .2 EQ 1.3"),
        ("v IDX 16 TOLERANCE 10% EQ 4.3", "v IDX 16 TOLERANCE 1% EQ 4.3"),
        ("a EQ_BUFFER b", "a EQ_BUFFER c"),
        ("copy EQ_BUFFER frame", "copy EQ_BUFFER i"),
        ("a RMSE_BUFFER c TOLERANCE 0.9", "a RMSE_BUFFER c TOLERANCE 0.8"),
        ("i EQ_HISTOGRAM_EMD_BUFFER swapped TOLERANCE 0", "i EQ_HISTOGRAM_EMD_BUFFER bright TOLERANCE 0.7"),
        ("i IDX 0 0 SIZE 2 1 EQ_RGB 1 2 3", "i IDX 0 0 SIZE 2 1 EQ_RGB 1 2 4"),
        ("i IDX 1 0 SIZE 1 1 EQ_RGBA 1 2 3 5", "i IDX 0 0 SIZE 2 1 EQ_RGBA 1 2 3 4"),
        ("frame IDX 0 0 SIZE 4 2 EQ_RGBA 10 20 30 40", "frame IDX 0 0 SIZE 4 2 EQ_RGBA 30 20 10 40"),
        (
            "frame IDX 3 1 SIZE 1 1 EQ_RGB 12 20 30 TOLERANCE 0.01",
            "frame IDX 3 1 SIZE 1 1 EQ_RGB 13 20 30 TOLERANCE 0.01",
        ),
        ("depth IDX 5 EQ 0.25 7", "depth IDX 5 EQ 0.25 8"),
    ];
    assert_tells_apart(BUFFERS, &cases);
}

#[test]
fn a_failure_gives_the_place_and_both_values() {
    let message = |expectation| check(&format!("{BUFFERS}{expectation}"), false).unwrap_err().to_string();
    assert_eq!(message("a IDX 4 LT 0"), "expectation failed: `a` at byte 4: expected less than 0, found 0");
    assert_eq!(
        message("i IDX 0 0 SIZE 2 1 EQ_RGBA 1 2 3 4"),
        "expectation failed: `i` at pixel 1, 0: expected 1 2 3 4, found 1 2 3 5; 1 of 2 pixels differ"
    );
    assert_eq!(message("i IDX 1 0 SIZE 2 1 EQ_RGB 1 2 3"), "the rectangle is not within the 2 by 1 image");
}

#[test]
fn vkscript_probes() {
    let prefix = "[require]\nfbsize 4 4\n[test]\nssbo 0:1 subdata ivec2 8 3 -4\nssbo 1 subdata float 0 1.5
        clear color 1 0.4 0.2 0\nclear\ntolerance 0.1\n";
    let cases = [
        ("probe ssbo int 0:1 8 == 3 -4", "probe ssbo int 0:1 8 == 3 4"),
        ("probe ssbo int 0:1 8 != 4", "probe ssbo int 0:1 8 != 3"),
        ("probe ssbo int 0:1 8 < 4", "probe ssbo int 0:1 8 < 3"),
        ("probe ssbo int 0:1 8 <= 3", "probe ssbo int 0:1 8 <= 2"),
        ("probe ssbo int 0:1 8 > 2", "probe ssbo int 0:1 8 > 3"),
        ("probe ssbo int 0:1 8 >= 3", "probe ssbo int 0:1 8 >= 4"),
        ("probe ssbo float 1 0 ~= 1.55", "probe ssbo float 1 0 ~= 1.7"),
        ("probe ssbo float 1 0 == 1.5", "probe ssbo float 1 0 == 1.55"),
        ("probe all rgba 1 0.45 0.2 0", "probe all rgba 1 0.4 0.2 1"),
        ("probe rgb (3, 3) (1, 0.4, 0.2)", "probe rgb (3, 3) (1, 0.6, 0.2)"),
        ("probe rect rgb (1, 1, 2, 2) (1, 0.4, 0.2)", "probe rect rgb (1, 1, 2, 2) (0, 0.4, 0.2)"),
        ("relative probe rect rgb (0.5, 0, 0.5, 1) (1, 0.4, 0.2)", "relative probe rgb (0.5, 0.5) (1, 0.4, 0.4)"),
    ];
    assert_tells_apart(prefix, &cases);
}

#[test]
fn types_are_laid_out_by_vulkan_s_rules() {
    let offsets = |ty: &DataType| (ty.scalars.iter().map(|scalar| scalar.0).collect::<Vec<_>>(), ty.stride);
    let plain = |name, packing| offsets(&DataType::parse(name, packing).unwrap());
    assert_eq!(plain("mat2x2<float>", Packing::Std430), (vec![0, 4, 8, 12], 16));
    assert_eq!(plain("mat2x2<float>", Packing::Std140), (vec![0, 4, 16, 20], 32));
    assert_eq!(plain("int16[]", Packing::Std140), (vec![0], 16));
    let text =
        "#!amber\nSTRUCT s\nfloat a\nvec3<float> b\nint8 c\nint16 d OFFSET 34\nEND\nBUFFER b DATA_TYPE s SIZE 1 FILL 0";
    assert_eq!(offsets(&parse(text).unwrap().buffers[0].ty), (vec![0, 16, 20, 24, 28, 34], 48));
}

#[test]
fn a_saved_attachment_has_its_colours() {
    let script = parse(&format!("{BUFFERS}a IDX 0 EQ -1")).unwrap();
    let mut session = Session::new(&script, 0);
    session.run(&NoCompiler).unwrap();
    assert_eq!(picture::decode(&session.png(None).unwrap()).unwrap(), ([4, 2], [10, 20, 30, 40].repeat(8)));
    assert_eq!(picture::decode(&session.png(Some("i")).unwrap()).unwrap(), ([2, 1], vec![1, 2, 3, 4, 1, 2, 3, 5]));
    assert!(session.png(Some("absent")).is_err());
}

#[test]
fn what_is_unsupported_is_named() {
    for (text, message) in [
        ("#!amber\nDEVICE_FEATURE sparseBinding", "line 2: unsupported: the device feature sparseBinding"),
        ("#!amber\n\nACCELERATION_STRUCTURE", "line 3: unsupported: the command ACCELERATION_STRUCTURE"),
        ("#!amber\nPIPELINE graphics p\nBLEND\nCOLOR_OP hue", "line 4: unsupported: the blend operation hue"),
        ("[mesh shader]", "line 1: unsupported: the section [mesh shader]"),
        ("[test]\n\npolygonMode VK_POLYGON_MODE_HOLLOW", "line 3: unsupported: the value VK_POLYGON_MODE_HOLLOW"),
    ] {
        assert_eq!(parse(text).err().unwrap().to_string(), message);
    }
}
