//! The scripts in `cases/`, and what a script cannot hold or check.

use std::fs;
use std::path::Path;

use gcnc_testsuite::differential::script::FLAGS_PREFIX;
use gcnc_testsuite::paths;
use gcnc_testsuite::random::Random;
use gcnc_testsuite::sources::Sources;
use gcnc_testsuite::toolchain::{Toolchain, guarded};
use gcnc_testsuite::variant::Variant;

fn failure(script: &str, variant: &Variant) -> Option<String> {
    let checked =
        guarded(|| Toolchain::new(variant).run_script(script, Path::new(".")).map_err(|error| error.to_string()));
    checked.map_or_else(Some, |count| (count == 0).then(|| "nothing is expected".into()))
}

fn glsl(name: &str, shader: &str) -> Sources {
    let file = paths::scratch("cases").unwrap().join(name).with_extension("comp");
    fs::write(&file, shader).unwrap();
    Sources::read(&[file]).unwrap()
}

#[test]
fn each_case_passes_with_its_own_flags_on_every_target_and_with_drawn_options() {
    let mut failures = Vec::new();
    for file in fs::read_dir(paths::crate_folder().join("cases")).unwrap() {
        let path = file.unwrap().path();
        let (name, script) = (path.file_name().unwrap().to_string_lossy(), fs::read_to_string(&path).unwrap());
        let own = script
            .lines()
            .find_map(|line| line.strip_prefix(FLAGS_PREFIX))
            .map(|flags| Variant::from_flags(flags).unwrap());
        let drawn = (0..6).map(|seed| Variant::default().complete(&mut Random::new(seed, &name), 24));
        // A script that requires a subgroup size runs only where there is one.
        let fits = |variant: &Variant| variant.wave == Some(32) || !script.contains("REQUIRED_SIZE 32");
        for variant in own.into_iter().chain(Variant::every_target()).chain(drawn).filter(fits) {
            failures.extend(failure(&script, &variant).map(|cause| format!("{name} {variant}: {cause}")));
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

/// A loop, a uniform branch and a divergent one, each around more code than a 16-bit count of dwords can span.
#[test]
fn branches_reach_beyond_sixteen_bits() {
    const REACH_BYTES: u32 = 4 << 15;
    let mut random = Random::new(0, "long branches");
    let steps: Vec<[u32; 2]> =
        (0..REACH_BYTES / 16 + 500).map(|_| [random.bits() as u32 | 1, random.bits() as u32]).collect();
    let body: String = steps.iter().map(|[factor, mask]| format!("x = x * {factor}u ^ {mask}u;\n")).collect();
    let shader = format!(
        "#version 450
        layout(local_size_x = 8) in;
        layout(binding = 0) buffer Words {{ uint words[]; }};
        void main() {{
            uint i = gl_LocalInvocationIndex, x = words[i];
            for (uint trip = 0; trip < words[8]; trip++) {{
                if (trip != words[9]) {{ if ((i | 1) > 3 * trip) {{ {body} }} }}
                x += trip;
            }}
            words[i] = x;
        }}"
    );
    // Trip 1 takes the uniform branch around the body, and trip 3 the divergent one with no lane left.
    let expected = (0..8u32).map(|index| {
        let long = |x| steps.iter().fold(x, |x: u32, [factor, mask]| x.wrapping_mul(*factor) ^ mask);
        let trip = |x, trip| if trip != 1 && index | 1 > 3 * trip { long(x) } else { x }.wrapping_add(trip);
        format!(" {}", (0..4).fold(10 + index, trip))
    });
    let script = format!(
        "#!amber\nSHADER compute shader GLSL\n{shader}\nEND
        BUFFER words DATA_TYPE uint32 DATA 10 11 12 13 14 15 16 17 4 1 END
        PIPELINE compute pipeline\nATTACH shader\nBIND BUFFER words AS storage DESCRIPTOR_SET 0 BINDING 0\nEND
        RUN pipeline 1 1 1\nEXPECT words IDX 0 EQ{}\n",
        expected.collect::<String>()
    );
    let compiled = glsl("long", &shader).compile(&gcnc::Options::default());
    assert!(compiled.unwrap().statistics[0].code_bytes > REACH_BYTES + 4096, "the body has become too short");
    for variant in Variant::every_target() {
        assert_eq!(failure(&script, &variant), None, "{variant}");
    }
}

/// No run can show this: the emulator's workgroups never wait for one another.
#[test]
fn only_coherent_loads_bypass_the_nearest_cache() {
    for (qualifier, bypasses) in [("coherent", true), ("volatile", true), ("restrict", false)] {
        let shader = format!(
            "#version 450
            layout(local_size_x = 64) in;
            layout(binding = 0) {qualifier} buffer Flags {{ uint flags[]; }};
            layout(binding = 1) buffer Copies {{ uint copies[]; }};
            void main() {{ copies[gl_LocalInvocationIndex] = flags[gl_LocalInvocationIndex]; }}"
        );
        let sources = glsl(qualifier, &shader);
        for variant in Variant::every_target() {
            let text = gcnc::disassemble(&sources.compile(&variant.options()).unwrap().elf).unwrap();
            let load = text.lines().find(|line| line.contains("\tbuffer_load")).unwrap();
            assert_eq!(load.contains(" glc") || load.contains(" scope:"), bypasses, "{qualifier} {variant}: {load}");
        }
    }
}

/// No run can show this either: only another workgroup would see the flag too early.
#[test]
fn a_barrier_stays_between_stores_to_an_image_and_a_flag_in_a_buffer() {
    let shader = "#version 450
        layout(local_size_x = 256) in;
        layout(binding = 0, r32ui) uniform coherent writeonly uimage2D data;
        layout(binding = 1) coherent buffer Flag { uint ready; };
        void main() {
            imageStore(data, ivec2(gl_LocalInvocationIndex, 0), uvec4(1));
            memoryBarrier();
            barrier();
            if (gl_LocalInvocationIndex == 0) atomicAdd(ready, 1);
        }";
    let pipeline = glsl("flag", shader).compile(&gcnc::Options::default()).unwrap();
    assert!(gcnc::disassemble(&pipeline.elf).unwrap().contains("s_barrier"));
}
