//! Compute shaders under the HSA ABI.

use gcnc::Stage;
use gcnc_emulator::{Kernel, Memory};

use crate::support::{Folder, assert_has, bytes, machines, spirv};

/// It has scratch, workgroup memory, push constants and the grid's size, and a binding that it does not use.
const SHADER: &str = "layout(local_size_x = 70) in;
layout(binding = 0) buffer In { uint given[]; };
layout(binding = 1) buffer Unused { uint unused; };
layout(set = 1, binding = 0) buffer Out { uint results[]; };
layout(push_constant) uniform Push { uint factor; };
shared uint turned[70];
void main() {
    uint private_copy[300], own = gl_LocalInvocationID.x;
    for (uint i = 0; i < 300; i++) private_copy[(i * factor) % 300] = i + own;
    turned[69 - own] = private_copy[given[gl_GlobalInvocationID.x] * factor % 300];
    barrier();
    results[gl_GlobalInvocationID.x] = turned[own] + 1000 * gl_NumWorkGroups.x;
}";

#[test]
fn a_kernel_runs_as_written_and_as_lld_links_it() {
    let folder = Folder::new("kernels");
    folder.write("k.spv", bytes(&spirv(Stage::Compute, SHADER)));
    let given: Vec<u32> = (0..140).map(|index| index * 13 % 300).collect();
    let expected: Vec<u32> =
        (0..140).map(|index| given[index / 70 * 70 + 69 - index % 70] + 69 - index as u32 % 70 + 2000).collect();
    for options in machines() {
        let compile =
            format!("gcnc compile k.spv --abi hsa --target {} --wave {}", options.target.name, options.wave.lanes());
        folder.run(&format!(
            "{compile} -o ours.co && {compile} --relocatable -o k.o && ld.lld-22 -shared k.o -o theirs.co"
        ));
        let notes = folder.run("llvm-readelf-22 --notes ours.co");
        [".symbol:         main.kd", ".kernarg_segment_size: 28", "global_buffer", "by_value"]
            .iter()
            .for_each(|part| assert_has(&notes, part));
        for name in ["ours.co", "theirs.co"] {
            let mut memory = Memory::default();
            let pointers = [memory.allocate_words(&given), 0, memory.allocate_words(&[0; 140])];
            let arguments = [pointers.map(u64::to_le_bytes).as_flattened(), &7u32.to_le_bytes()].concat();
            let mut kernel = Kernel::load(&folder.read(name), Some("main")).expect(&compile);
            kernel.dispatch(&arguments, [2, 1, 1], [70, 1, 1], 0, &mut memory).expect(&compile);
            assert_eq!(
                Vec::from_iter(memory.contents(pointers[2]).map(|byte| byte.0)),
                bytes(&expected),
                "{compile}: {name}"
            );
        }
    }
}

#[test]
fn what_a_kernel_cannot_have_is_refused() {
    let folder = Folder::new("no_kernel");
    folder.write("a.comp", "#version 460\nlayout(binding = 2, r32ui) uniform uimage1D image; void main() { imageStore(image, 0, uvec4(1)); }");
    folder.write("a.vert", "#version 460\nvoid main() {}");
    assert_has(&folder.expect(1, "gcnc compile a.comp --abi hsa"), "binding 2");
    assert_has(&folder.expect(1, "gcnc compile a.vert --abi hsa"), "only a compute shader");
}

#[test]
fn a_kernel_has_its_entry_points_name_and_reads_nothing_ahead_of_a_test() {
    let folder = Folder::new("kernel-guard");
    folder.write(
        "a.comp",
        "#version 460
        layout(binding = 0) readonly buffer Table { uint table[]; };
        layout(binding = 1) buffer Result { uint result; };
        void main() { result = table[0] > 0 ? table[100000] : 1; }",
    );
    folder.run("glslangValidator -V a.comp -e blur --source-entrypoint main -o a.spv");
    let [kernel, pipeline] = ["hsa", "pal"].map(|abi| folder.run(&format!("gcnc compile a.spv --abi {abi} -S")));
    assert!(kernel.contains("blur:") && kernel.contains("s_cbranch") && !pipeline.contains("s_cbranch"), "{kernel}");
}
