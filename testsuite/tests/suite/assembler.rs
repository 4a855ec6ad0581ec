//! Our `.spvasm` assembler against `spirv-as`, word for word.

use std::io::Write;
use std::process::{Command, Stdio};

use gcnc_frontend::asm::assemble;
use gcnc_testsuite::generator::{FIRST_FRAGMENT_SEED, generate};
use gcnc_testsuite::workload::{Workload, to_bytes, to_words};
use gcnc_testsuite::{paths, sources};

/// What a tool of SPIRV-Tools prints for some input, or its complaint.
fn tool(name: &str, arguments: &[&str], input: &[u8]) -> Result<Vec<u8>, String> {
    let mut command = Command::new(name);
    command.args(arguments).arg("-").stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap_or_else(|error| panic!("{name}: {error}; scripts/test installs it"));
    child.stdin.take().unwrap().write_all(input).unwrap();
    let output = child.wait_with_output().unwrap();
    if output.status.success() { Ok(output.stdout) } else { Err(String::from_utf8_lossy(&output.stderr).into()) }
}

/// Our assembler writes zero for the enumerants of OpenCL's debug instructions, which no compile reads.
fn forget_debug_enumerants(text: &str, ours: &[u32], theirs: &mut [u32]) {
    const EXT_INST: u32 = 12;
    let mut at = 5;
    while text.contains("OpenCL.DebugInfo") && ours.len() == theirs.len() && at < ours.len() {
        let end = at + (ours[at] >> 16) as usize;
        let operands = if ours[at] & 0xffff == EXT_INST { at + 5..end } else { 0..0 };
        operands.filter(|&word| ours[word] == 0).for_each(|word| theirs[word] = 0);
        at = end;
    }
}

/// How our words differ from those of `spirv-as`, which is an error if it refuses the text.
fn difference(text: &str) -> Result<Option<String>, String> {
    let mut theirs = to_words(&tool("spirv-as", &["--target-env", "spv1.6", "-o", "-"], text.as_bytes())?);
    let ours = match assemble(text, 6) {
        Ok(ours) => ours,
        Err(error) => return Ok(Some(error.to_string())),
    };
    // This word names the tool.
    theirs[2] = ours[2];
    forget_debug_enumerants(text, &ours, &mut theirs);
    let at = (0..ours.len().max(theirs.len())).find(|&at| ours.get(at) != theirs.get(at));
    Ok(at.map(|at| format!("word {at} is {:x?}, not {:x?}", ours.get(at), theirs.get(at))))
}

#[test]
fn generated_programs_are_valid_and_assemble_alike() {
    for seed in (0..90).chain(FIRST_FRAGMENT_SEED..FIRST_FRAGMENT_SEED + 30) {
        let Workload { text, spirv, .. } = generate(seed).workload();
        assert_eq!(difference(&text), Ok(None), "seed {seed}");
        assert_eq!(
            tool("spirv-val", &["--target-env", "vulkan1.2", "--uniform-buffer-standard-layout"], &to_bytes(&spirv)),
            Ok(Vec::new()),
            "seed {seed}"
        );
    }
}

#[test]
fn every_form_of_operand_assembles_alike() {
    assert_eq!(difference(include_str!("operands.spvasm")), Ok(None));
}

#[test]
fn malformed_text_is_refused_by_both() {
    let lines = [
        "OpFrobnicate",
        "OpCapability Frobnication",
        "OpMemoryModel Logical",
        "OpTypeVoid",
        "%int = OpTypeInt 32 1 %c = OpConstant %int 1.5",
        "%short = OpTypeInt 16 0 %c = OpConstant %short 65536",
        "%uint = OpTypeInt 32 0 %c = OpConstant %uint -1",
        "%float = OpTypeFloat 32 %c = OpConstant %float 1e39",
        "%c = OpConstant %unknown 1",
        "OpName %a \"open",
        "OpReturn %extra",
        "%a = OpReturn",
    ];
    let accepted: Vec<_> = lines.iter().filter(|line| difference(line).is_ok() || assemble(line, 6).is_ok()).collect();
    assert!(accepted.is_empty(), "{accepted:#?}");
}

#[test]
fn the_corpus_assembles_alike() {
    let Some(corpus) = paths::corpus() else { return eprintln!("skipped: there is no ../shared/corpus") };
    let (mut compared, mut differing) = (0, Vec::new());
    for list in
        ["llpc-shaders.txt", "llpc-doubtful.txt", "amber-compute.txt", "amber-graphics.txt", "amber-tess-geom.txt"]
    {
        for (name, files) in sources::read_list(&corpus.join(list)).unwrap() {
            let text = String::from_utf8_lossy(&std::fs::read(&files[0]).unwrap()).into_owned();
            let embedded =
                text.split("SPIRV-ASM").skip(1).filter_map(|rest| rest.split_once('\n')?.1.split("\nEND").next());
            for source in embedded.chain(name.ends_with(".spvasm").then_some(&*text)) {
                // Some are too new for the installed `spirv-as`.
                if let Ok(difference) = difference(source) {
                    compared += 1;
                    differing.extend(difference.map(|difference| format!("{name}: {difference}")));
                }
            }
        }
    }
    println!("{compared} sources compared");
    assert!(compared > 100 && differing.is_empty(), "of {compared}: {differing:#?}");
}
