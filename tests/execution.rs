//! Shaders run on the emulator against the same computation on the host, in both wave sizes and with spills forced.

use std::io::Write;
use std::process::{Command, Output, Stdio};

const INVOCATIONS: u32 = 96;

fn input(index: u32) -> u32 {
    (index + 1).wrapping_mul(0x9e37_79b9).rotate_left(index)
}

/// Runs a body that computes `r` from the invocation's index `i`, its input `x` and everyone's `inputs`.
fn run(body: &str, expected: impl Fn(u32) -> u32, flags: &str) -> Output {
    let list =
        |value: &dyn Fn(u32) -> u32| (0..INVOCATIONS).map(|index| format!("{} ", value(index))).collect::<String>();
    let (inputs, results) = (list(&input), list(&expected));
    let script = format!(
        "#!amber
SHADER compute shader GLSL TARGET_ENV spv1.3
#version 450
#extension GL_KHR_shader_subgroup_clustered : enable
#extension GL_KHR_shader_subgroup_shuffle : enable
#extension GL_EXT_shader_explicit_arithmetic_types : enable
layout(local_size_x = {INVOCATIONS}) in;
layout(binding = 0) readonly buffer In {{ uint inputs[]; }};
layout(binding = 1) buffer Out {{ uint results[]; }};
shared uint exchange[{INVOCATIONS}];
void main() {{ uint i = gl_LocalInvocationIndex, x = inputs[i], r = 0; {body} results[i] = r; }}
END
BUFFER inputs DATA_TYPE uint32 DATA {inputs} END
BUFFER results DATA_TYPE uint32 SIZE {INVOCATIONS} FILL 0
PIPELINE compute pipeline
ATTACH shader
BIND BUFFER inputs AS storage DESCRIPTOR_SET 0 BINDING 0
BIND BUFFER results AS storage DESCRIPTOR_SET 0 BINDING 1
END
RUN pipeline 1 1 1
EXPECT results IDX 0 EQ {results}\n"
    );
    let mut command = Command::new(env!("CARGO_BIN_EXE_gcnc"));
    command
        .args(["run", "-"])
        .args(flags.split(' '))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    child.stdin.take().unwrap().write_all(script.as_bytes()).unwrap();
    child.wait_with_output().unwrap()
}

fn check(body: &str, expected: impl Fn(u32) -> u32) {
    for flags in [
        "--wave 32",
        "--wave 64",
        "--wave 32 --sgpr-limit 20 --vgpr-limit 16",
        "--wave 64 --sgpr-limit 20 --vgpr-limit 16",
        "--wave 64 --allocator regalloc2 --verify",
    ] {
        let output = run(body, &expected, flags);
        assert!(output.status.success(), "{flags}: {}", String::from_utf8_lossy(&output.stderr));
    }
}

#[test]
fn a_wrong_result_fails() {
    let output = run("r = x;", |i| input(i) + u32::from(i == 70), "--wave 64");
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("expectation failed"));
}

#[test]
fn lanes_leave_nested_loops_and_switches_with_their_own_values() {
    let body = "bool odd = false; uint n = 0;
        for (; n < 9; n++) {
            odd = odd != ((x >> n & 1) == 1);
            if ((x >> n & 7) == 5) break;
            for (uint k = 0; k < (x >> n & 3); k++) {
                switch ((x >> k) + n & 3) { case 0: r += 3; case 1: r *= 5; break; case 2: continue; default: r ^= k; }
                r += n;
            }
        }
        r = r * 32 + n * 2 + uint(odd);";
    check(body, |i| {
        let (x, mut r, mut n, mut odd) = (input(i), 0u32, 0, false);
        while n < 9 {
            odd ^= x >> n & 1 == 1;
            if x >> n & 7 == 5 {
                break;
            }
            for k in 0..x >> n & 3 {
                r = match (x >> k).wrapping_add(n) & 3 {
                    0 => r.wrapping_add(3).wrapping_mul(5),
                    1 => r.wrapping_mul(5),
                    2 => continue,
                    _ => r ^ k,
                }
                .wrapping_add(n);
            }
            n += 1;
        }
        r.wrapping_mul(32) + n * 2 + u32::from(odd)
    });
}

#[test]
fn a_long_switch_falls_through_and_shares_its_cases() {
    let ending = |k: u32| if k % 5 == 1 { "" } else { "break;" };
    let case = |k: u32| format!("case {}: case {}: r = r * r + {k}; {}", 2 * k, 2 * k + 1, ending(k));
    let [early, late] = [0..90, 90..100].map(|cases| cases.map(case).collect::<String>());
    let body = format!("r = x; switch (x % 211) {{ {early} default: r ^= 77; {late} }}");
    check(&body, |i| {
        let (x, step) = (input(i), |r: u32, k| r.wrapping_mul(r).wrapping_add(k));
        let (r, k) = if x % 211 < 200 { (x, x % 211 / 2) } else { (x ^ 77, 90) };
        if k % 5 == 1 { step(step(r, k), k + 1) } else { step(r, k) }
    });
}

#[test]
fn values_survive_spills_of_both_files() {
    let declared: String = (0..40).map(|k| format!("uint s{k} = inputs[{k}], v{k} = x * s{k};")).collect();
    let used: String = (0..40).map(|k| format!("if ((r & 1) == 0) r += v{k}; else r ^= s{k};")).collect();
    let step = |x: u32, r: u32, k| if r & 1 == 0 { r.wrapping_add(x.wrapping_mul(input(k))) } else { r ^ input(k) };
    check(&(declared + &used), |i| (0..40).fold(0, |r, k| step(input(i), r, k)));
}

#[test]
fn division_is_exact_at_every_width() {
    let body = "uint d = (inputs[95 - i] >> (i & 31)) | 1;
        r = x / d ^ x % d * 3 ^ x / 7 ^ uint(int(x) / -13) ^ uint(uint16_t(x) / uint16_t(d)) ^ uint(uint64_t(x) * x / d >> 9);";
    check(body, |i| {
        let (x, d) = (input(i), input(95 - i) >> (i & 31) | 1);
        let (narrow, wide) = (u32::from(x as u16 / d as u16), (u64::from(x).pow(2) / u64::from(d)) >> 9);
        (x / d) ^ (x % d).wrapping_mul(3) ^ (x / 7) ^ (x as i32 / -13) as u32 ^ narrow ^ wide as u32
    });
}

#[test]
fn local_arrays_take_dynamic_indices_in_registers_and_in_scratch() {
    for length in [5, 80] {
        let body = format!("uint a[{length}]; for (uint k = 0; k < {length}; k++) a[k] = k * i; r = a[x % {length}];");
        check(&body, |i| input(i) % length * i);
    }
}

#[test]
fn lanes_and_waves_exchange_values() {
    let body = "exchange[i] = subgroupShuffleXor(x, 3); barrier(); r = exchange[95 - i]; if (i % 3 != 0) r ^= subgroupClusteredMax(x, 4);";
    let cluster = |i: u32| (i & !3..=i | 3).filter(|lane| !lane.is_multiple_of(3)).map(input).max().unwrap();
    check(body, |i| input((95 - i) ^ 3) ^ if i.is_multiple_of(3) { 0 } else { cluster(i) });
}

#[test]
fn a_branch_reaches_beyond_16_bits() {
    let steps: String = (0..9000).map(|k| format!("r = r * 77777 ^ {};", 1000 + k)).collect();
    let once = |r: u32| (0..9000).fold(r, |r, k| r.wrapping_mul(77777) ^ (1000 + k));
    let body = format!("r = x; for (uint n = 0; n < i % 3; n++) {{ {steps} }}");
    let output = run(&body, |i| (0..i % 3).fold(input(i), |r, _| once(r)), "--wave 64");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}
