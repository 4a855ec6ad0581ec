//! Code from `clang-22` must run with no fault and compute what the host does, and must fault once it is damaged.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use gcnc_emulator::{Author, Cause, Error, HardwareStage, Kernel, Memory};
use gcnc_isa::{Inst, Opcode, WaveSize, encode, instructions};

/// As in `portable.h`.
const INPUTS: usize = 1024;
const OUTPUTS: usize = 64;

fn compile(name: &str, wave: WaveSize, flags: &[&str]) -> PathBuf {
    let output = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(format!("calibration-{name}-{}", wave.lanes()));
    let status = Command::new("clang-22")
        .args(["-w", "-ffp-contract=off", "-fno-math-errno", "-fno-strict-aliasing", "-fwrapv"])
        .arg(format!("-DWAVE={}", wave.lanes()))
        .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/calibration/kernels.c"))
        .args(flags)
        .arg("-o")
        .arg(&output)
        .status();
    assert!(status.expect("clang-22 is installed").success());
    output
}

fn code_object(target: &str, level: &str, wave: WaveSize) -> Vec<u8> {
    let size = if wave == WaveSize::Wave64 { "-mwavefrontsize64" } else { "-mno-wavefrontsize64" };
    let scans = "-amdgpu-atomic-optimizer-strategy=DPP";
    let flags = ["--target=amdgcn-amd-amdhsa", "-nogpulib", &format!("-mcpu={target}"), level, size, "-mllvm", scans];
    std::fs::read(compile(&format!("{target}{level}"), wave, &flags)).unwrap()
}

/// Random bits, floats of moderate size, and the edges of both.
fn inputs() -> Vec<u32> {
    let edges = [
        0,
        1,
        1 << 31,
        u32::MAX,
        0x7f80_0000,
        0x7fc0_0000,
        0x7f7f_ffff,
        0x0080_0000,
        0x3f80_0000,
        0x7c00_0001,
        0x7ff0_0000,
    ];
    let mut random = fastrand::Rng::with_seed(1);
    let input = |_| match random.u32(..8) {
        0 => edges[random.usize(..edges.len())],
        1 => random.u32(..) >> random.u32(..32),
        2..5 => ((random.f32() - 0.5) * 300.0).to_bits(),
        _ => random.u32(..),
    };
    (0..INPUTS).map(input).collect()
}

/// Each kernel's name and output on the host.
fn expected(wave: WaveSize) -> &'static [(String, Vec<u32>)] {
    type Outputs = LazyLock<Vec<(String, Vec<u32>)>>;
    static OUTPUTS: [Outputs; 2] =
        [LazyLock::new(|| run_host(WaveSize::Wave32)), LazyLock::new(|| run_host(WaveSize::Wave64))];
    &OUTPUTS[usize::from(wave == WaveSize::Wave64)]
}

fn run_host(wave: WaveSize) -> Vec<(String, Vec<u32>)> {
    let program = compile("host", wave, &["-Xclang", "-ffloat16-excess-precision=none", "-lm"]);
    let mut host = Command::new(program).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    host.stdin.take().unwrap().write_all(&Vec::from_iter(inputs().into_iter().flat_map(u32::to_le_bytes))).unwrap();
    let output = host.wait_with_output().unwrap();
    assert!(output.status.success());
    let parse = |line: &str| {
        let (name, words) = line.split_once(' ').unwrap();
        (name.into(), words.split(' ').map(|word| word.parse().unwrap()).collect())
    };
    String::from_utf8(output.stdout).unwrap().lines().map(parse).collect()
}

/// The kernel's output, with nothing where it is poison.
fn run(kernel: &mut Kernel, dwords: usize) -> Result<Vec<Option<u32>>, Error> {
    kernel.pipeline().shaders.values_mut().for_each(|shader| shader.author = Author::Llvm);
    let mut memory = Memory::default();
    let [input, output] = [inputs(), vec![0; dwords]].map(|words| memory.allocate_words(&words));
    kernel.dispatch([input, output].map(u64::to_le_bytes).as_flattened(), [1, 2, 1], [16, 8, 1], 7, &mut memory)?;
    let bytes: Vec<(u8, u8)> = memory.contents(output).collect();
    let word =
        |four: &[(u8, u8); 4]| four.iter().all(|byte| byte.1 == 0).then(|| u32::from_le_bytes(four.map(|byte| byte.0)));
    Ok(bytes.as_chunks().0.iter().map(word).collect())
}

fn calibrate(builds: &[(&str, &str, WaveSize)]) {
    let mut faults = Vec::new();
    for &(target, level, wave) in builds {
        let elf = code_object(target, level, wave);
        assert!(expected(wave).len() >= 9);
        for (name, expected) in expected(wave) {
            let wrong = |output: Vec<Option<u32>>| {
                let at = (0..expected.len()).find(|&at| output[at] != Some(expected[at]))?;
                Some(format!(
                    "thread {} has {:x?} for {:x} in output {}",
                    at / OUTPUTS,
                    output[at],
                    expected[at],
                    at % OUTPUTS
                ))
            };
            let outcome = run(&mut Kernel::load(&elf, Some(name)).unwrap(), expected.len());
            let fault = outcome.map_or_else(|error| Some(error.to_string()), wrong);
            faults.extend(fault.map(|fault| format!("{target} {level} {wave:?} {name}: {fault}")));
        }
    }
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

use WaveSize::{Wave32, Wave64};

#[test]
fn gfx9_runs_what_clang_compiles() {
    calibrate(&[("gfx900", "-O0", Wave64), ("gfx900", "-O2", Wave64), ("gfx906", "-Os", Wave64)]);
}

#[test]
fn gfx10_1_runs_what_clang_compiles() {
    calibrate(&[("gfx1010", "-O0", Wave32), ("gfx1010", "-O2", Wave64), ("gfx1012", "-Os", Wave32)]);
}

#[test]
fn gfx10_3_runs_what_clang_compiles() {
    calibrate(&[("gfx1030", "-O0", Wave64), ("gfx1030", "-O1", Wave64), ("gfx1030", "-O3", Wave32)]);
}

#[test]
fn gfx11_runs_what_clang_compiles() {
    calibrate(&[
        ("gfx1100", "-O0", Wave32),
        ("gfx1100", "-O2", Wave64),
        ("gfx1100", "-O1", Wave32),
        ("gfx1150", "-Os", Wave32),
    ]);
}

#[test]
fn gfx12_runs_what_clang_compiles() {
    calibrate(&[("gfx1200", "-O0", Wave64), ("gfx1200", "-O2", Wave32), ("gfx1201", "-Os", Wave64)]);
}

/// Replaces each instruction of the kernel that `is_guard` picks, in turn, and counts how many that is and how many of
/// those then fault.
fn remove_each(kernel: &Kernel, is_guard: impl Fn(&Inst) -> bool) -> (usize, usize) {
    let mut intact = kernel.clone();
    let pipeline = intact.pipeline();
    let shader = &pipeline.shaders[&HardwareStage::Compute];
    let decoded = instructions(&pipeline.code[shader.entry..], pipeline.target, shader.wave);
    let insts = decoded.map(|(at, decoded)| (shader.entry + at, decoded.unwrap().inst));
    let guards = insts.take_while(|(_, inst)| inst.opcode != Opcode::SEndpgm).filter(|(_, inst)| is_guard(inst));
    let mut idle = Vec::new();
    encode(&Inst::new(Opcode::SNop, &[], &[]), pipeline.target, &mut idle).unwrap();
    let faults = guards.map(|(at, _)| {
        let mut damaged = kernel.clone();
        damaged.pipeline().code[at] = idle[0];
        run(&mut damaged, 2 * 128 * OUTPUTS)
            .is_err_and(|error| matches!(error.cause(), Cause::MissingWait(..) | Cause::Hazard(_)))
    });
    faults.fold((0, 0), |(all, caught), faults| (all + 1, caught + usize::from(faults)))
}

#[test]
fn damaged_code_faults() {
    use Opcode::*;
    for (target, wave) in [("gfx902", Wave64), ("gfx1031", Wave32), ("gfx1101", Wave32), ("gfx1201", Wave32)] {
        let elf = code_object(target, "-O1", wave);
        let kernel = |name| Kernel::load(&elf, Some(name)).unwrap();
        let is_wait =
            |inst: &Inst| matches!(inst.opcode, SWaitcnt | SWaitLoadcnt | SWaitKmcnt | SWaitDscnt | SWaitLoadcntDscnt);
        let (waits, caught) = remove_each(&kernel("small_types"), is_wait);
        assert!(waits >= 3 && caught == waits, "{target}: {caught} of {waits} waits");

        // The compiler also guards what may only be a hazard, so not every fix is needed.
        let is_fix = |inst: &Inst| inst.opcode == SWaitcntDepctr || inst.opcode == SNop && inst.mods.imm > 0;
        let (fixes, caught) = remove_each(&kernel(if target == "gfx902" { "lanes" } else { "integers" }), is_fix);
        assert!(target == "gfx1031" || caught > 0, "{target}: {caught} of {fixes} hazard fixes");

        let faults_if_lowered = |name, lower: &dyn Fn(&mut gcnc_emulator::Shader), cause: &str| {
            let mut kernel = kernel(name);
            kernel.pipeline().shaders.values_mut().for_each(lower);
            let error = run(&mut kernel, 2 * 128 * OUTPUTS).unwrap_err().to_string();
            assert!(error.contains(cause), "{target}: {error}");
        };
        faults_if_lowered("integers", &|shader| shader.vgprs -= 256 / wave.lanes() as usize, "beyond the declared");
        faults_if_lowered("workgroup_memory", &|shader| shader.lds_bytes -= 4, "is outside");
        faults_if_lowered("private_arrays", &|shader| shader.scratch_bytes = Some(128), "is outside");
    }
}

#[test]
fn a_file_that_is_no_code_object_is_refused() {
    let elf = code_object("gfx1032", "-O0", Wave32);
    assert!(Kernel::load(&elf, Some("absent")).unwrap_err().to_string().contains("lacks the kernel"));
    for length in (0..elf.len() - 1).step_by(997) {
        assert!(Kernel::load(&elf[..length], None).is_err());
    }
}
