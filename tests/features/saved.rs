//! Files as people save them, and pipelines as dumps.

use gcnc::state::InputRate;
use gcnc::vulkan::{Blend, StateBuilder};
use gcnc::{Compiler, Options, Request, Shader, Technique};

use crate::library::textured;
use crate::support::{Folder, assert_has, bytes};

const GLSL: &str = "#version 450\n// Größe\n#define TWICE(x) \\\n (2 * x)\nlayout(local_size_x = 8) in;
layout(binding = 0) buffer B { int a; };\nvoid main() { a = TWICE(a); }\n";
const ASSEMBLY: &str =
    "; Größe\nOpCapability Shader\nOpMemoryModel Logical GLSL450\nOpEntryPoint GLCompute %main \"main\"
OpExecutionMode %main LocalSize 8 1 1\n%void = OpTypeVoid\n%type = OpTypeFunction %void
%main = OpFunction %void None %type\n%start = OpLabel\nOpReturn\nOpFunctionEnd\n";

fn encodings(text: &str) -> [Vec<u8>; 9] {
    let (marked, crlf) = (format!("\u{feff}{text}"), text.replace('\n', "\r\n"));
    let wide = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    [
        wide(&marked.replace('\n', "\r\n"), u16::to_le_bytes),
        wide(&marked, u16::to_be_bytes),
        wide(text, u16::to_le_bytes),
        marked.chars().flat_map(|next| u32::from(next).to_le_bytes()).collect(),
        text.chars().map(|next| next as u8).collect(),
        text.replace('\n', "\r").into(),
        format!("{crlf}\u{1a}").into(),
        crlf.into(),
        marked.into(),
    ]
}

#[test]
fn every_encoding_and_name_gives_the_same_code() {
    let (folder, pipe) = (Folder::new("encodings"), format!("[CsGlsl]\n{GLSL}[CsInfo]\nentryPoint = main\n"));
    let kinds = [
        (GLSL, ["a.comp", "A.COMP", "a.comp.glsl", "a.Comp.GLSL", "a.comp.txt", "a.cs", "a.glsl", "glsl", "a b.comp"]),
        (
            ASSEMBLY,
            ["a.spvasm", "A.SPVASM", "assembly", "a.txt", "a.spvasm.txt", "a.spv", "b.comp", "a.asm", "a b.spvasm"],
        ),
        (&pipe, ["a.pipe", "A.PIPE", "pipe", "p.txt", "a.pipe.txt", "b.pipe", "c.pipe", "d.pipe", "a b.pipe"]),
    ];
    for (text, names) in kinds {
        folder.write(names[0], text);
        folder.run(&format!("gcnc compile {} -o clean.elf", names[0]));
        names.iter().zip(encodings(text)).for_each(|(name, bytes)| folder.write(name, bytes));
        let list: String = names.iter().map(|name| format!("\"{name}\" -o '{name}.out'\n")).collect();
        folder.write("list.txt", &encodings(&format!("# All of them\n\n{list}"))[0]);
        folder.run("gcnc compile --list list.txt");
        names
            .iter()
            .for_each(|name| assert!(folder.read(&format!("{name}.out")) == folder.read("clean.elf"), "{name}"));
    }
    folder.write("whole.h", &encodings(GLSL.split_once('\n').unwrap().1)[0]);
    folder.write("including.comp", "#version 450\n#include \"whole.h\"\n");
    assert_eq!(folder.run("gcnc compile including.comp -S"), folder.run("gcnc compile a.comp -S"));

    let [words, _] = textured();
    folder.write("little", bytes(&words));
    folder.write("BIG.SPV", bytes(&Vec::from_iter(words.iter().map(|word| word.swap_bytes()))));
    assert_eq!(folder.run("gcnc compile little -S"), folder.run("gcnc compile BIG.SPV -S"));
}

#[test]
fn an_unclear_file_gets_its_cause() {
    let (folder, vertex) = (Folder::new("unclear"), "#version 450\nvoid main() { gl_Position = vec4(1); }\n");
    let cases: [(&str, &[u8], &str); 6] = [
        ("a.glsl", vertex.as_bytes(), "--stage"),
        ("kanji.comp", b"#version 450\n// \x95\x5c\nvoid main() {}\n", "line 2: the file is not UTF-8"),
        ("cut.comp", b"\xff\xfe#\0v", "UTF-16"),
        ("empty.spv", b"", "the file is empty"),
        ("odd.spv", b"\x03\x02\x23\x07\r\n", "copied as text"),
        ("picture.spv", b"\x89PNG\0\0\0\x0dIHDR", "neither text nor SPIR-V"),
    ];
    for (name, bytes, cause) in cases {
        folder.write(name, bytes);
        assert_has(&folder.expect(1, &format!("gcnc compile {name}")), cause);
    }
    folder.write("my shader.vert", vertex);
    folder.write("named.glsl", vertex.replace("void", "#pragma shader_stage(vertex)\nvoid"));
    let code = folder.run("gcnc compile 'my shader.vert' -S");
    ["a.glsl --stage vert", "named.glsl"]
        .iter()
        .for_each(|given| assert_eq!(folder.run(&format!("gcnc compile {given} -S")), code));
    folder.write("list", "my shader.vert\n\"my shader.vert\nmy\\ shader.vert -o made.elf\n");
    let printed = folder.expect(1, "gcnc compile --list list");
    ["list:1: the path \"my shader.vert\" has a space", "list:2: a \" is not closed"]
        .iter()
        .for_each(|part| assert_has(&printed, part));
    assert!(folder.read("made.elf").starts_with(b"\x7fELF"));
}

#[test]
fn dumps_replay_to_the_same_bytes() {
    let (folder, modules, mut random) = (Folder::new("dumps"), textured(), fastrand::Rng::with_seed(8));
    for (round, mut options) in (0..3).flat_map(|_| crate::support::machines()).take(24).enumerate() {
        let mut builder = StateBuilder::new();
        if random.bool() {
            builder.descriptor(0, 0, [6, 8][usize::from(round % 4 == 0)], 1).descriptor(0, 1, 1, random.u32(1..4));
            builder.descriptor(3, 9, 1_000_138_000, 64);
        }
        if random.bool() {
            let rate = [InputRate::Vertex, InputRate::Instance { divisor: random.u32(..4) }][random.usize(..2)];
            builder.vertex_binding(3, random.u32(..3) * 16, rate).vertex_attribute(1, 3, random.u32(37..43), 4);
        }
        if random.bool() {
            builder.colour_target(
                random.u32(..2),
                [4, 44, 64, 97, 122][random.usize(..5)],
                random.u32(..16),
                Blend::factors([6, 7], [1, 0]),
            );
        }
        let mut state = builder.samples(1 << random.u32(..4)).topology(random.u32(..5), 0).build().unwrap();
        (state.multiview, state.multisample.alpha_to_coverage, state.robustness.buffers) =
            (random.bool(), random.bool(), random.bool());
        state.robustness.partially_bound = round % 3 == 0;
        options.tuning.set(Technique::ALL[random.usize(..Technique::ALL.len())], false);
        (options.vgpr_limit, options.debug_info) = (random.usize(16..200), random.bool());
        let (constants, mut shaders) =
            ([(3, 0x4000_0000 + random.u64(..99))], modules.each_ref().map(|words| Shader::new(words)));
        (shaders[1].specialization, shaders[1].entry, shaders[0].overrides.exact) =
            (&constants, Some("main"), random.bool());

        let compiler = Compiler::new().with_dumps(folder.0.join(round.to_string()));
        let request = |shaders| Request::new(shaders, &state, &options);
        let (elf, warnings) = match round % 4 {
            0 | 1 => compiler.compile(&request(&shaders)).map(|made| (made.elf, made.warnings)),
            2 => compiler.compile_linked(&request(&shaders)).map(|made| (made.elf, made.warnings)),
            _ => {
                let fragment = Compiler::new().compile_part(&request(&shaders[1..]), None).unwrap();
                compiler
                    .compile_part(&request(&shaders[..1]), Some(&fragment))
                    .map(|made| (made.to_elf(), made.warnings().into()))
            }
        }
        .unwrap();
        assert_eq!(warnings, [""; 0]);
        folder.run(&format!("gcnc compile {round}/*.pipe -o replayed.elf"));
        assert!(folder.read("replayed.elf") == elf, "round {round}");
    }
}

#[test]
fn listing_an_odd_module_for_its_lines_prints_nothing() {
    let folder = Folder::new("silent");
    let import = "%notes = OpExtInstImport \"NonSemantic.Notes\"\nOpMemoryModel";
    folder.write("a.spv", bytes(&gcnc_frontend::asm::assemble(&ASSEMBLY.replace("OpMemoryModel", import), 6).unwrap()));
    assert_eq!(folder.run("gcnc compile -g a.spv"), "");
    let constant = "%bool = OpTypeBool %int = OpTypeInt 32 0 %one = OpConstant %int 1 %void = ";
    let mut words = gcnc_frontend::asm::assemble(&ASSEMBLY.replace("%void = ", constant), 6).unwrap();
    let at = words.iter().position(|&word| word == 0x4_002b).unwrap();
    // The constant becomes one of the boolean type.
    words[at + 1] -= 1;
    folder.write("b.spv", bytes(&words));
    assert_eq!(folder.run("gcnc compile -g b.spv"), "");
}

#[test]
fn a_dump_comes_before_a_failure_and_never_causes_one() {
    let (folder, [words, _]) = (Folder::new("failing dumps"), textured());
    folder.write("cut.spv", bytes(&words[..words.len() - 9]));
    let cause = |printed: String| printed.split_once(".spv: ").unwrap().1.lines().next().unwrap().to_owned();
    let first = cause(folder.expect(1, "GCNC_DUMP=kept gcnc compile cut.spv"));
    assert_eq!(cause(folder.expect(1, "gcnc compile kept/*.pipe")), first);

    let (shaders, state, options) = ([Shader::new(&words)], Default::default(), Options::default());
    let blocked = Compiler::new().with_dumps(folder.0.join("cut.spv"));
    assert_has(&blocked.compile(&Request::new(&shaders, &state, &options)).unwrap().warnings[0], "no dump was written");
}
