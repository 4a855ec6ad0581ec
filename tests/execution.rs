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
#extension GL_KHR_shader_subgroup_arithmetic : enable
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

#[test]
fn a_uniform_value_reduces_as_one_in_vgprs_does() {
    let mut body = String::from("uint k = inputs[3], same = x == 7 ? 0 : k; r = 1; if (x % 3 != 0) {");
    for operation in ["Add", "Min", "Max", "And", "Or", "Xor"] {
        for scan in ["", "Inclusive", "Exclusive"] {
            body += &format!("r &= uint(subgroup{scan}{operation}(k) == subgroup{scan}{operation}(same));");
        }
        body += &format!("r &= uint(subgroupClustered{operation}(k, 4) == subgroupClustered{operation}(same, 4));");
    }
    check(&(body + "r &= uint(subgroupInclusiveAdd(1u) * k == subgroupInclusiveAdd(same)); }"), |_| 1);
}

#[test]
fn a_wave_branches_on_comparisons_of_uniform_floats() {
    let body = "for (uint n = 0; n < 8 + (inputs[0] & 1); n++) {
            float a = float(inputs[n] & 255), b = float(inputs[n + 1] & 255);
            bool less = a < b, large = a > 100, odd = (inputs[n] & 256) != 0;
            if ((x >> n & 1) == 1) continue;
            if (less) { results[i] = r; r += 1; }
            if (less && odd) { results[i] = r; r += 16; }
            if (large || odd) { results[i] = r; r += 256; }
            if (less != large) { results[i] = r; r += 4096; }
            if (!(less && large)) { results[i] = r; r += 65536; }
        }";
    check(body, |i| {
        let score = |n: u32| {
            let (a, b, odd) = (input(n) & 255, input(n + 1) & 255, input(n) & 256 != 0);
            let (less, large) = (a < b, a > 100);
            let taken = [less, less && odd, large || odd, less != large, !(less && large)];
            taken.into_iter().rev().fold(0, |sum, taken| 16 * sum + u32::from(taken))
        };
        (0..8 + (input(0) & 1)).filter(|n| input(i) >> n & 1 == 0).map(score).sum()
    });
}

#[test]
fn a_chain_of_matrices_is_the_same_however_it_is_used() {
    let body = "mat2 a = mat2(x & 3, 1, 2, x >> 2 & 3), b = mat2(1, x >> 4 & 3, 0, 3), c = mat2(2, 0, x >> 6 & 3, 1);
        vec2 v = vec2(1, 2);
        r = uint((a * b * c * v).y + (v * (a * (b * c))).x * 400) * 256 + uint((a * b * c)[1][0]);";
    check(body, |i| {
        let bits = |shift: u32| input(i) >> shift & 3;
        let apply = |m: [u32; 4], [x, y]: [u32; 2]| [m[0] * x + m[2] * y, m[1] * x + m[3] * y];
        let all = |v| apply([bits(0), 1, 2, bits(2)], apply([1, bits(4), 0, 3], apply([2, 0, bits(6), 1], v)));
        let first = all([1, 0]);
        (all([1, 2])[1] + (first[0] + 2 * first[1]) * 400) * 256 + all([0, 1])[0]
    });
}

#[test]
fn an_arc_tangent_is_within_a_hundred_ulp() {
    let body = "float angle = (float(i) - 47.5) * 0.065, size = float(x & 255) + 1;
        r = uint(abs(atan(size * sin(angle), size * cos(angle)) / angle - 1) < 7e-6);";
    check(body, |_| 1);
}
