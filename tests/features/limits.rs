//! The limits on a module: up to each it compiles on a small stack, and past it comes a refusal that names it.

use gcnc::{Error, ErrorKind, Options, Shader, State};
use gcnc_frontend::asm;
use gcnc_frontend::limits::{self, Limit};

use crate::support::{Folder, assert_has};

/// A compute shader with some declarations, a body, and more functions. `%out` points to an integer in a buffer.
fn module(declarations: &str, body: &str, functions: &str) -> Vec<u32> {
    let text = format!(
        "OpCapability Shader OpMemoryModel Logical GLSL450 OpEntryPoint GLCompute %main \"main\" %buffer
        OpExecutionMode %main LocalSize 1 1 1 OpDecorate %block Block OpMemberDecorate %block 0 Offset 0
        %void = OpTypeVoid %call = OpTypeFunction %void %bool = OpTypeBool %t0 = OpTypeInt 32 0
        %zero = OpConstant %t0 0 %one = OpConstant %t0 1 %block = OpTypeStruct %t0
        %to_block = OpTypePointer StorageBuffer %block %to_int = OpTypePointer StorageBuffer %t0
        %buffer = OpVariable %to_block StorageBuffer {declarations}
        %main = OpFunction %void None %call %start = OpLabel %out = OpAccessChain %to_int %buffer %zero
        {body} OpReturn OpFunctionEnd {functions}"
    );
    asm::assemble(&text, 6).unwrap()
}

fn compile(words: &[u32]) -> Result<(), Error> {
    let work = || gcnc::compile(&[Shader::new(words)], &State::default(), &Options::default()).map(drop);
    std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(256 << 10).spawn_scoped(scope, work).unwrap().join().unwrap()
    })
}

#[track_caller]
fn assert_exceeds(words: &[u32], limit: Limit) {
    let error = compile(words).unwrap_err();
    assert_has(&error.to_string(), &limit.to_string());
    assert_eq!(error.kind, ErrorKind::Limit);
}

fn repeat(count: usize, line: impl Fn(usize, usize) -> String) -> String {
    (1..=count).map(|index| line(index - 1, index) + "\n").collect()
}

/// Functions from `%f1` on, of which each calls the one before some times. `%f0` has the body.
fn calls(depth: usize, times: usize, declarations: &str, body: &str) -> Vec<u32> {
    let function = |name: usize, body: &str| {
        format!("%f{name} = OpFunction %void None %call %l{name} = OpLabel {body} OpReturn OpFunctionEnd\n")
    };
    let callers = repeat(depth - 1, |callee, own| {
        function(own, &repeat(times, |time, _| format!("%c{own}_{time} = OpFunctionCall %void %f{callee}")))
    });
    module(declarations, &format!("%result = OpFunctionCall %void %f{}", depth - 1), &(function(0, body) + &callers))
}

/// Structs in structs, and code that copies a buffer's worth of them in private memory.
fn nested_type(depth: usize) -> (String, String) {
    let types = repeat(depth - 1, |inner, own| format!("%t{own} = OpTypeStruct %t{inner}"));
    let declarations = format!(
        "{types} %five = OpConstant %t0 5 %deep = OpTypeArray %t{} %five %to_deep = OpTypePointer Private %deep
        %variable = OpVariable %to_deep Private %null = OpConstantNull %deep",
        depth - 1
    );
    (declarations, "OpStore %variable %null %copy = OpLoad %deep %variable".into())
}

#[test]
fn a_kernel_has_room_for_only_so_many_push_constants() {
    let folder = Folder::new("limits-kernel");
    let pushed = "layout(push_constant) uniform P { layout(offset = 65536) uint p; };";
    folder.write(
        "a.comp",
        format!("#version 450\n{pushed} layout(binding = 0) buffer B {{ uint b; }}; void main() {{ b = p; }}"),
    );
    assert_has(&folder.expect(1, "gcnc compile --abi hsa a.comp"), "kernel arguments");
}

#[test]
fn scratch_memory_is_bounded_by_the_wave() {
    let folder = Folder::new("much scratch");
    folder.write(
        "a.comp",
        "#version 450
        layout(binding = 0) buffer Words { uint words[]; };
        void main() { uint own[40000]; own[words[0]] = 5; own[words[1]] = 6; words[0] = own[words[2]]; }",
    );
    assert_has(&folder.expect(1, "gcnc compile a.comp --wave 64"), "scratch memory");
    folder.run("gcnc compile a.comp --wave 32");
}

#[test]
fn the_deepest_calls_and_types_fit_the_stack_together() {
    let (most_calls, most_levels) = (limits::CALL_DEPTH.most, limits::TYPE_DEPTH.most);
    let nested = |calls_deep, levels| {
        let (declarations, body) = nested_type(levels);
        calls(calls_deep, 1, &declarations, &body)
    };
    compile(&nested(most_calls, most_levels)).unwrap();
    assert_exceeds(&nested(most_calls + 1, 1), limits::CALL_DEPTH);
    assert_exceeds(&nested(1, most_levels + 1), limits::TYPE_DEPTH);
}

#[test]
fn recursion_is_invalid() {
    let error = compile(&calls(3, 1, "", "%again = OpFunctionCall %void %f2")).unwrap_err();
    assert!(error.kind == ErrorKind::Invalid && error.to_string().contains("recursive"), "{error}");
}

#[test]
fn the_deepest_constructs_fit_the_stack() {
    let nested = |depth: usize| {
        let open = repeat(depth, |_, own| {
            format!(
                "%v{own} = OpAtomicIAdd %t0 %out %one %zero %one %c{own} = OpIEqual %bool %v{own} %one
                OpSelectionMerge %m{own} None OpBranchConditional %c{own} %in{own} %m{own} %in{own} = OpLabel"
            )
        });
        module("", &(open + &repeat(depth, |index, _| format!("OpBranch %m{0} %m{0} = OpLabel", depth - index))), "")
    };
    compile(&nested(limits::NESTING.most)).unwrap();
    assert_exceeds(&nested(limits::NESTING.most + 1), limits::NESTING);
}

#[test]
fn a_small_module_cannot_ask_for_much() {
    let array = |length: u32, class: &str| {
        format!(
            "%n = OpConstant %t0 {length} %array = OpTypeArray %t0 %n %to = OpTypePointer {class} %array %v = OpVariable %to {class}"
        )
    };
    assert_exceeds(&module(&array(65537, "Private"), "%all = OpLoad %array %v", ""), limits::SCALARS);
    assert_exceeds(&module(&array(1 << 29, "Private"), "%first = OpAccessChain %to %v", ""), limits::VARIABLE_BYTES);
    assert_exceeds(&calls(60, 2, "", ""), limits::BLOCKS);
    let (wide, copy) =
        (array(65536, "Private") + " %null = OpConstantNull %array", "%copy = OpCopyObject %array %null");
    assert_exceeds(&calls(10, 2, &wide, copy), limits::WORK);
    assert_exceeds(&calls(10, 2, &wide, "%all = OpLoad %array %v"), limits::INSTRUCTIONS);
    let divisions = repeat(32, |last, own| format!("%d{own} = OpSDiv %long %large %d{last}"));
    let divide = format!(
        "%low = OpLoad %t0 %out %d0 = OpUConvert %long %low {divisions} %back = OpUConvert %t0 %d32 OpStore %out %back"
    );
    assert_exceeds(
        &calls(14, 2, "%long = OpTypeInt 64 0 %large = OpConstant %long 0x123456789abcdef", &divide),
        limits::INSTRUCTIONS,
    );
    assert_exceeds(
        &module("%vector = OpTypeVector %t0 4097", "%any = OpUndef %vector %same = OpCopyObject %vector %any", ""),
        limits::COMPONENTS,
    );
    let doubling = repeat(40, |inner, own| format!("%e{own} = OpTypeStruct %e{inner} %e{inner}"));
    assert_exceeds(
        &module(
            &format!("%e0 = OpTypeStruct {doubling}"),
            "%nothing = OpUndef %e40 %same = OpCopyObject %e40 %nothing",
            "",
        ),
        limits::PARTS,
    );
    let mut words = module("", "", "");
    words[3] = limits::IDS.most as u32 + 1;
    assert_exceeds(&words, limits::IDS);
    words.resize(limits::WORDS.most + 1, 0);
    assert_exceeds(&words, limits::WORDS);
}

/// These are large enough for the compiler to take its shortcuts in liveness, allocation and waits.
#[test]
fn a_wide_switch_in_deep_loops_computes_what_it_should() {
    const CASES: usize = 400;
    let cases = repeat(CASES, |case, _| format!("case {case}: x = x * {} + data[64 + (x & 63)]; break;", 2 * case + 3));
    let loops = repeat(6, |level, _| {
        format!("for (uint i{level} = 0; i{level} <= (lane >> {level} & 1) * data[65]; i{level}++)")
    });
    let expected = (0..64u32).map(|lane| {
        let step = |x: u32, _| x.wrapping_mul(2 * (x % CASES as u32) + 3).wrapping_add(x & 63);
        (0..1 << lane.count_ones()).fold(lane * 7, step).to_string()
    });
    let script = format!(
        "#!amber\nSHADER compute cs GLSL\n#version 450\nlayout(local_size_x = 64) in; layout(binding = 0) buffer B {{ uint data[]; }};
        void main() {{ uint lane = gl_LocalInvocationIndex, x = lane * 7; {loops} switch (x % {CASES}) {{ {cases} }} data[lane] = x; }}\nEND
        BUFFER data DATA_TYPE uint32 DATA {} {} END
        PIPELINE compute p\nATTACH cs\nBIND BUFFER data AS storage DESCRIPTOR_SET 0 BINDING 0\nEND
        RUN p 1 1 1\nEXPECT data IDX 0 EQ {}\n",
        "0 ".repeat(64),
        repeat(64, |index, _| index.to_string()),
        Vec::from_iter(expected).join(" "),
    );
    let folder = Folder::new("wide switch");
    folder.write("a.amber", script);
    for target in ["gfx900", "gfx1100"] {
        assert_has(&folder.run(&format!("gcnc run a.amber --target {target}")), "passed");
    }
}

#[test]
fn the_manual_has_the_table_of_limits() {
    let table: String = limits::ALL.iter().map(|limit| format!("| {} | {} |\n", limit.most, limit.what)).collect();
    assert!(include_str!("../../docs/limits.md").contains(&table), "docs/limits.md must have:\n{table}");
}
