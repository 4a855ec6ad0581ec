//! Scripts without shaders: each kind of expectation passes on the right value and fails on a wrong one.

use std::path::Path;

use super::script::Command;
use super::{Fault, parse};
use crate::driver::Contents;

fn check(text: &str, poisoned: bool) -> Result<(), Fault> {
    let script = parse(text, Path::new("")).map_err(|error| error.fault)?;
    let contents = |bytes: &Vec<u8>| Contents { bytes: bytes.clone(), poison: vec![poisoned; bytes.len()] };
    let mut buffers: Vec<_> = script.buffers.iter().map(contents).collect();
    for (_, command) in &script.commands {
        match command {
            Command::Write { buffer, offset, bytes } => {
                buffers[*buffer].bytes[*offset..][..bytes.len()].copy_from_slice(bytes);
            }
            Command::Expect { buffer, expectation } => expectation.check(&buffers[*buffer], |index| &buffers[index])?,
            _ => unreachable!(),
        }
    }
    Ok(())
}

fn assert_tells_apart(prefix: &str, cases: &[(&str, &str)]) {
    for (right, wrong) in cases {
        check(&format!("{prefix}{right}"), false).unwrap();
        assert!(matches!(check(&format!("{prefix}{wrong}"), false), Err(Fault::Expectation(_))), "{wrong}");
        assert!(matches!(check(&format!("{prefix}{right}"), true), Err(Fault::Expectation(_))), "poisoned {right}");
    }
}

#[test]
fn amberscript_expectations() {
    let prefix = "#!amber
        BUFFER a DATA_TYPE int32 DATA -1 0 1 END
        BUFFER b DATA_TYPE int32 SIZE 3 SERIES_FROM -1 INC_BY 1
        BUFFER c DATA_TYPE int32 SIZE 3 FILL 0
        BUFFER v DATA_TYPE vec3<float> DATA 1 2 3\n 4 5 6 END
        IMAGE i FORMAT R8G8B8A8_UNORM DIM_2D WIDTH 2 HEIGHT 1 DATA 1 2 3 4 1 2 3 5 END
        EXPECT ";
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
        ("a RMSE_BUFFER c TOLERANCE 0.9", "a RMSE_BUFFER c TOLERANCE 0.8"),
        ("i IDX 0 0 SIZE 2 1 EQ_RGB 1 2 3", "i IDX 0 0 SIZE 2 1 EQ_RGB 1 2 4"),
        ("i IDX 1 0 SIZE 1 1 EQ_RGBA 1 2 3 5", "i IDX 0 0 SIZE 2 1 EQ_RGBA 1 2 3 4"),
    ];
    assert_tells_apart(prefix, &cases);
}

#[test]
fn vkscript_probes() {
    let prefix = "[test]\nssbo 0:1 subdata ivec2 8 3 -4\nssbo 1 subdata float 0 1.5\ntolerance 0.1\nprobe ssbo ";
    let cases = [
        ("int 0:1 8 == 3 -4", "int 0:1 8 == 3 4"),
        ("float 1 0 ~= 1.55", "float 1 0 ~= 1.7"),
        ("float 1 0 == 1.5", "float 1 0 == 1.55"),
    ];
    assert_tells_apart(prefix, &cases);
}

#[test]
fn what_is_unsupported_is_named() {
    for (text, message) in [
        ("#!amber\nDEVICE_FEATURE sparseBinding", "line 2: unsupported: the device feature sparseBinding"),
        ("#!amber\n\nCLEAR p", "line 3: unsupported: the command CLEAR"),
        ("[vertex shader passthrough]", "line 1: unsupported: the section [vertex shader passthrough]"),
    ] {
        assert_eq!(parse(text, Path::new("")).err().unwrap().to_string(), message);
    }
}
