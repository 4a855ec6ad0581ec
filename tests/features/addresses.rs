//! Memory that a shader reaches by its address.

use gcnc::{Stage, State};
use gcnc_emulator::{Launch, Memory, Pipeline};
use gcnc_runner::driver::*;

use crate::support::{bytes, machines, on_each_build, shader, words};

const PRELUDE: &str = "#extension GL_EXT_buffer_reference : require
    #extension GL_EXT_shader_explicit_arithmetic_types_int64 : require
    layout(buffer_reference, buffer_reference_align = 4) buffer Word { uint word; };
    layout(buffer_reference, buffer_reference_align = 4) buffer Words { uint words[]; };
    layout(push_constant) uniform Push { uint64_t start; };
    layout(binding = 0) buffer Results { uint results[]; };";

/// What the push constants hold until the memory has an address.
const UNKNOWN: [u32; 2] = [0xadd0_0000, 0xadd0_0001];

/// Runs a workgroup with some words at the address `start`, and checks its results.
#[track_caller]
fn check(text: &str, given: &[u32], expected: &[u32]) {
    let shader = shader(Stage::Compute, &format!("{PRELUDE}\n{text}"));
    let amend = &|launch: &mut Launch, memory: &mut Memory| {
        let start = memory.allocate_words(given);
        for sgpr in launch.user_data.values_mut().flatten().flatten() {
            let half = UNKNOWN.iter().position(|unknown| unknown == sgpr);
            *sgpr = half.map_or(*sgpr, |half| (start >> (32 * half)) as u32);
        }
    };
    on_each_build(machines(), &|_| {}, |build| {
        let mut device = Device::default();
        let results = device.create_buffer(vec![0; 4 * expected.len()]);
        let bindings = vec![Binding { set: 0, binding: 0, resources: vec![Resource::Buffer(results.into())] }];
        let job = Dispatch { shader: shader.clone(), bindings, push_constants: bytes(&UNKNOWN), groups: [1; 3] };
        let Compiled { elf, layout } = build.compile(std::slice::from_ref(&shader), &State::default()).unwrap();
        let prepared = Prepared { pipeline: &Pipeline::load(&elf).unwrap(), layout: &layout, amend };
        device.dispatch_with(&job, prepared).unwrap_or_else(|error| panic!("{}: {error}", build.name()));
        assert_eq!(words(&device, results), expected, "{}", build.name());
    });
}

#[test]
fn only_the_sum_of_an_address_is_aligned() {
    let text = "layout(buffer_reference, buffer_reference_align = 4) readonly buffer Constant { uint word; };
        void main() {
            uint two = Constant(start).word;
            uint64_t odd = start + two;
            uint by_constant = Constant(odd + 2).word, by_variable = Constant(odd + (two + 4)).word;
            results[0] = by_constant;
            results[1] = by_variable;
        }";
    check(text, &[2, 11, 22], &[11, 22]);
}

#[test]
fn a_coherent_member_shows_another_waves_store() {
    let text = "layout(local_size_x = 128) in;
        layout(buffer_reference, buffer_reference_align = 4) coherent buffer Flag { uint raised; };
        void main() {
            if (gl_LocalInvocationIndex == 127) Flag(start).raised = 7;
            if (gl_LocalInvocationIndex != 0) return;
            for (uint tries = 0; tries < 100000 && results[0] == 0; tries++) results[0] = Flag(start).raised;
        }";
    check(text, &[0], &[7]);
}

#[test]
fn indices_may_be_negative_and_differ_between_lanes() {
    let text = "layout(local_size_x = 4) in;
        void main() {
            int lane = int(gl_LocalInvocationIndex), back = -int(Word(start).word);
            Words middle = Words(start + 16);
            results[lane] = Word(start + 16 + 4 * int64_t(lane + back)).word + middle.words[lane - lane / 2];
        }";
    check(text, &[3, 1, 2, 3, 40, 50, 60], &[41, 52, 53, 100]);
}

#[test]
fn lanes_follow_a_list_to_different_depths_and_count_atomically() {
    let text = "layout(local_size_x = 4) in;
        void main() {
            Word node = Word(start);
            for (uint step = 0; step < gl_LocalInvocationIndex; step++) node = Word(start + node.word);
            results[gl_LocalInvocationIndex] = node.word;
            atomicAdd(Word(start + 16).word, node.word);
            memoryBarrierBuffer();
            barrier();
            results[4] = Word(start + 16).word;
        }";
    check(text, &[12, 99, 4, 8, 1000], &[12, 8, 4, 99, 1123]);
}
