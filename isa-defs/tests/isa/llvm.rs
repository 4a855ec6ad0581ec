//! Against `llvm-mc-22`: our text must assemble to our bytes, and those must decode to what we encoded.

use std::io::Write;
use std::process::{Command, Stdio};

use gcnc_isa::{Features, Inst, Opcode, Target, WaveSize, decode, encode, encode_pair};

use crate::samples;

/// For each line, its bytes as LLVM prints them, unless it refuses the line.
fn assemble(lines: &[String], target: &Target, wave: WaveSize) -> Vec<Option<String>> {
    let halves = if target.supports(Features::TRUE16) { ",+real-true16" } else { "" };
    let mut llvm = Command::new("llvm-mc-22")
        .args(["-triple=amdgcn", "-show-encoding", &format!("-mcpu={}", target.name)])
        .arg(format!("-mattr=+wavefrontsize{}{halves}", wave.lanes()))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .expect("llvm-mc-22 is installed");
    let text: String = lines.iter().enumerate().map(|(index, line)| format!("case{index}:\n{line}\n")).collect();
    llvm.stdin.take().unwrap().write_all(text.as_bytes()).unwrap();
    let output = String::from_utf8(llvm.wait_with_output().unwrap().stdout).unwrap();
    let cases = output.split("case").skip(1).map(|case| Some(case.split_once("encoding: ")?.1.lines().next()?.into()));
    let cases: Vec<_> = cases.collect();
    assert_eq!(cases.len(), lines.len());
    cases
}

fn bytes(words: &[u32]) -> String {
    let bytes: Vec<String> =
        words.iter().flat_map(|word| word.to_le_bytes()).map(|byte| format!("{byte:#04x}")).collect();
    format!("[{}]", bytes.join(","))
}

fn compare(cases: Vec<(Inst, Option<Inst>)>, target: &Target, wave: WaveSize) {
    let mut faults = Vec::new();
    let (mut lines, mut ours) = (Vec::new(), Vec::new());
    for (inst, partner) in cases {
        let mut words = Vec::new();
        let encoded = match &partner {
            Some(partner) => encode_pair([&inst, partner], target, &mut words),
            None => encode(&inst, target, &mut words),
        };
        let decoded = decode(&words, target, wave).filter(|decoded| decoded.dwords == words.len());
        let read_back = decoded.map(|decoded| (samples::as_written(decoded.inst, &inst, target), decoded.partner));
        match (encoded, decoded) {
            (Ok(()), Some(mut decoded)) if read_back == Some((inst, partner)) => {
                decoded.inst = inst;
                lines.push(decoded.display(target).to_string());
                ours.push(bytes(&words));
            }
            (Err(error), _) => faults.push(format!("{}: {error}", inst.display(target))),
            _ => faults.push(format!("{} decodes as {read_back:?}", inst.display(target))),
        }
    }
    for ((line, ours), theirs) in lines.iter().zip(ours).zip(assemble(&lines, target, wave)) {
        if theirs.as_ref() != Some(&ours) {
            faults.push(format!("{line}: we give {ours}, LLVM {}", theirs.as_deref().unwrap_or("an error")));
        }
    }
    assert!(faults.is_empty(), "{} faults on {}, {wave:?}:\n{}", faults.len(), target.name, faults.join("\n"));
}

fn check(names: &[&str]) {
    for target in names.iter().map(|name| Target::by_name(name).unwrap()) {
        for wave in [WaveSize::Wave64, WaveSize::Wave32] {
            if wave == WaveSize::Wave32 && !target.supports(Features::WAVE32) {
                continue;
            }
            let rows = Opcode::ALL.iter().filter(|&&opcode| target.has(opcode));
            let singles = rows.flat_map(|&opcode| samples::of(opcode, target, wave)).map(|inst| (inst, None));
            let pairs = samples::pairs(target, wave).into_iter().map(|(x, y)| (x, Some(y)));
            compare(singles.chain(pairs).collect(), target, wave);
        }
    }
}

#[test]
fn gfx9_agrees_with_llvm() {
    check(&["gfx900", "gfx906"]);
}

#[test]
fn gfx10_1_agrees_with_llvm() {
    check(&["gfx1010", "gfx1012"]);
}

#[test]
fn gfx10_3_agrees_with_llvm() {
    check(&["gfx1030"]);
}

#[test]
fn gfx11_agrees_with_llvm() {
    check(&["gfx1100", "gfx1150"]);
}

#[test]
fn gfx12_agrees_with_llvm() {
    check(&["gfx1200"]);
}

#[test]
fn each_target_has_the_optional_instructions_that_llvm_gives_it() {
    use Opcode::*;
    let optional = [VDot4U32U8, VMadMixF32, VFmaMixF32, VFmacF32, VXnorB32, SAddF32];
    for target in Target::ALL {
        let wave = WaveSize::Wave64;
        let lines = optional.map(|opcode| samples::of(opcode, target, wave)[0].display(target).to_string());
        let theirs: Vec<bool> = assemble(&lines, target, wave).iter().map(Option::is_some).collect();
        assert_eq!(theirs, optional.map(|opcode| target.has(opcode)), "{}", target.name);
    }
}

#[test]
fn elf_machines_and_occupancy_agree_with_llvm() {
    for target in Target::ALL {
        for vgprs in [41, 100, 130] {
            let source = format!(
                "define amdgpu_kernel void @k() {{\n call void asm sideeffect \"\", \"~{{v{}}}\"()\n ret void\n}}",
                vgprs - 1
            );
            let run = |filetype: &str| {
                let mut llc = Command::new("llc-22")
                    .args([
                        "-mtriple=amdgcn-amd-amdhsa",
                        "-mattr=+wavefrontsize64",
                        "-filetype",
                        filetype,
                        "-mcpu",
                        target.name,
                    ])
                    .stdin(Stdio::piped())
                    .stdout(Stdio::piped())
                    .spawn()
                    .expect("llc-22 is installed");
                llc.stdin.take().unwrap().write_all(source.as_bytes()).unwrap();
                llc.wait_with_output().unwrap().stdout
            };
            let expected = format!("; Occupancy: {}\n", target.occupancy(WaveSize::Wave64, vgprs, 8));
            assert!(String::from_utf8(run("asm")).unwrap().contains(&expected), "{} with {vgprs} VGPRs", target.name);
            if vgprs == 41 {
                const FLAGS: usize = 48;
                assert_eq!(Target::by_elf_flags(run("obj")[FLAGS].into()), Some(target));
            }
        }
    }
}
