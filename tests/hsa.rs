//! Our AMDHSA code objects, through the loader that is calibrated on clang's.

use std::process::Command;

use gcnc_emulator::{Kernel, Memory};

/// It needs every kind of input that a kernel can be given: arguments, the grid, workgroup memory, scratch and data.
const SHADER: &str = "#version 450
layout(local_size_x = 96) in;
layout(binding = 0) readonly buffer Input { uint values[]; };
layout(binding = 1) buffer Output { uint results[]; };
layout(push_constant) uniform Arguments { uint factor; };
shared uint exchanged[96];
const uint squares[18] = uint[](0, 1, 4, 9, 16, 25, 36, 49, 64, 81, 100, 121, 144, 169, 196, 225, 256, 289);
void main() {
    uint thread = gl_LocalInvocationID.x, id = gl_GlobalInvocationID.x, kept[200];
    for (uint i = 0; i < values[0]; i++) kept[i] = values[i] * factor + squares[id % 18];
    exchanged[thread] = kept[id % 200];
    barrier();
    results[id] = exchanged[95 - thread] + gl_NumWorkGroups.x;
}";

#[test]
fn a_kernel_runs_on_every_generation() {
    let [source, object] = ["comp", "so"].map(|extension| format!("{}/hsa.{extension}", env!("CARGO_TARGET_TMPDIR")));
    std::fs::write(&source, SHADER).unwrap();
    let values: Vec<u32> = (0..200).map(|index| 200 + 7 * index).collect();
    let mirrored = (0..3 * 96).map(|id| id / 96 * 96 + 95 - id % 96);
    let expected = mirrored.flat_map(|id: u32| (values[id as usize % 200] * 5 + (id % 18).pow(2) + 3).to_le_bytes());

    for (target, wave) in [("gfx900", "64"), ("gfx1010", "32"), ("gfx1030", "64"), ("gfx1100", "32"), ("gfx1200", "64")]
    {
        let arguments = ["compile", "--abi", "hsa", "--target", target, "--wave", wave, &source, "-o", &object];
        assert!(Command::new(env!("CARGO_BIN_EXE_gcnc")).args(arguments).status().unwrap().success());
        let mut kernel = Kernel::load(&std::fs::read(&object).unwrap(), None).unwrap();
        assert!(kernel.pipeline().shaders.values().all(|shader| shader.scratch_bytes >= Some(800)));

        let mut memory = Memory::default();
        let [input, output] = [&values[..], &[0; 3 * 96]].map(|words| memory.allocate_words(words));
        let arguments = [&input.to_le_bytes()[..], &output.to_le_bytes(), &5u32.to_le_bytes()].concat();
        let size = kernel.workgroup_size().unwrap();
        kernel
            .dispatch(&arguments, [3, 1, 1], size, 1, &mut memory)
            .unwrap_or_else(|error| panic!("{target}: {error}"));
        assert!(memory.contents(output).map(|(byte, _)| byte).eq(expected.clone()), "{target}");
    }
}
