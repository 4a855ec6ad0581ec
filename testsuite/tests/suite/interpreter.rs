//! The interpreter refuses what has no one right result, which is what lets the shrinker edit freely.

use std::path::Path;

use gcnc_frontend::glsl;
use gcnc_testsuite::interpreter::{Error, run};
use gcnc_testsuite::workload::{Data, Descriptor, Workload};

/// Runs two workgroups of four over the words 0 to 7.
fn interpret(body: &str) -> Result<Vec<u32>, Error> {
    let text = format!(
        "#version 450
        #extension GL_KHR_shader_subgroup_shuffle : enable
        layout(local_size_x = 4) in;
        layout(binding = 0) buffer Words {{ uint words[]; }};
        shared uint exchange[4];
        void main() {{ uint i = gl_GlobalInvocationID.x, own = gl_LocalInvocationIndex; {body} }}"
    );
    let (path, mut options) = (Path::new("test.comp"), glsl::Options::default());
    options.spirv_minor = Some(Workload::SPIRV_MINOR);
    let spirv = glsl::compile(&text, path, glsl::Stage::from_path(path).unwrap(), &options).unwrap();
    let buffers = vec![Data::Series { start: 0, step: 1, length: 8 }];
    let descriptors = vec![Descriptor { set: 0, binding: 0, buffer: 0, offset: 0, uniform: false }];
    let workload =
        Workload { text, spirv, buffers, descriptors, push_constants: Vec::new(), groups: 2, triangle: None };
    run(&workload, 32).map(|mut buffers| buffers.remove(0))
}

#[test]
fn barriers_and_atomics_order_accesses() {
    let reversed = interpret("exchange[own] = words[i]; barrier(); words[i] = exchange[3 - own];");
    assert_eq!(reversed, Ok(vec![3, 2, 1, 0, 7, 6, 5, 4]));
    assert_eq!(interpret("atomicAdd(words[0], i);"), Ok(vec![28, 1, 2, 3, 4, 5, 6, 7]));
}

#[test]
fn undetermined_results_are_errors() {
    for (body, cause) in [
        ("exchange[own] = i; words[i] = exchange[3 - own];", "a read races"),
        ("exchange[own] = i; barrier(); exchange[own] = exchange[3 - own];", "a write races"),
        ("words[own] = i;", "a write races"),
        ("words[i] = i; barrier(); words[i ^ 1] = 0;", "a write races"),
        ("exchange[own] = atomicAdd(words[0], 1);", "a write races"),
        ("atomicAdd(words[0], i); atomicXor(words[0], i);", "a write races"),
        ("words[i] = exchange[own];", "before it is written"),
        ("words[2 * i] = 0;", "out of bounds"),
        ("exchange[i] = 0;", "out of range"),
        ("if (own < 2) barrier();", "not all lanes"),
        ("words[i] = 7 / i;", "divisor"),
        ("words[i] = 1 << (i + 25);", "shift"),
        ("words[i] = uint(float(i) * 0.1);", "rounds"),
        ("words[i] = floatBitsToUint(-float(i));", "sign of a zero"),
        ("if (own != 0) words[i] = subgroupShuffle(i, 0);", "inactive"),
        ("while (words[i] < 9) {}", "does not end"),
    ] {
        let result = interpret(body);
        assert!(matches!(result, Err(Error::Undefined(why)) if why.contains(cause)), "{body}: {result:?}");
    }
}
