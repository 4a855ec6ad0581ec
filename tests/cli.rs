//! The `gcnc` command as a user calls it, with LLVM's tools reading what it writes.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

const SAXPY: &str = include_str!("../examples/saxpy.comp");
const VERTEX: &str = "#version 450
layout(location = 0) in vec3 position;
layout(location = 0) out vec2 uv;
layout(location = 1) out vec4 unread;
void main() { uv = position.xy; unread = position.xyzz; gl_Position = vec4(position, 1); }";
const FRAGMENT: &str = "#version 450
layout(location = 0) in vec2 uv;
layout(location = 0) out vec4 colour;
layout(binding = 0) uniform sampler2D image;
void main() { colour = texture(image, uv); if (colour.a < 0.5) discard; }";

fn folder(name: &str, files: &[(&str, &str)]) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let _ = std::fs::remove_dir_all(&folder);
    std::fs::create_dir_all(&folder).unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.join(name), text).unwrap());
    folder
}

fn run(folder: &Path, line: &str) -> Output {
    let mut words = line.split(' ').map(|word| if word == "gcnc" { env!("CARGO_BIN_EXE_gcnc") } else { word });
    Command::new(words.next().unwrap()).args(words).current_dir(folder).output().unwrap()
}

fn succeed(folder: &Path, line: &str) -> String {
    let output = run(folder, line);
    assert!(output.status.success() && output.stderr.is_empty(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn llvm_reads_the_code_and_metadata() {
    let folder = folder("llvm", &[("a.comp", SAXPY), ("a.vert", VERTEX), ("a.frag", FRAGMENT)]);
    for (shaders, symbol, expected) in
        [("a.comp", "_amdgpu_cs_main", "buffer_store_dword"), ("a.frag a.vert", "_amdgpu_gs_main", "image_sample")]
    {
        for wave in [32, 64] {
            succeed(&folder, &format!("gcnc compile {shaders} --wave {wave} -o a.elf"));
            let theirs =
                succeed(&folder, &format!("llvm-objdump-22 -d --mcpu=gfx1030 --mattr=+wavefrontsize{wave} a.elf"));
            for code in [theirs, succeed(&folder, "gcnc disasm a.elf")] {
                assert!(code.contains(expected) && !code.contains(".long") && !code.contains("param1"), "{code}");
            }
            let notes = succeed(&folder, "llvm-readelf-22 --notes a.elf");
            assert!(notes.contains(symbol) && notes.contains(&format!(".wavefront_size: {wave}")), "{notes}");
        }
    }
}

#[test]
fn a_list_goes_on_past_a_failure_and_leaves_its_output_whole() {
    let files = [
        ("a.comp", SAXPY),
        ("bad.comp", "#version 450\nnonsense"),
        ("bad.elf", "old"),
        ("list", "bad.comp -o bad.elf\r\na.comp -o a.elf\r\n"),
    ];
    let folder = folder("list", &files);
    let output = run(&folder, "gcnc compile --list list");
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("bad.comp:2"));
    assert_eq!(std::fs::read(folder.join("bad.elf")).unwrap(), b"old");
    assert!(std::fs::read(folder.join("a.elf")).unwrap().starts_with(b"\x7fELF"));
}

#[test]
fn wrong_usage_and_wrong_stages_have_their_own_statuses() {
    let folder = folder("usage", &[("a.comp", SAXPY), ("a.vert", VERTEX)]);
    assert_eq!(run(&folder, "gcnc compile a.comp --target gfx1").status.code(), Some(2));
    assert_eq!(run(&folder, "gcnc compile a.comp a.vert").status.code(), Some(1));
    assert_eq!(run(&folder, "gcnc disasm a.comp").status.code(), Some(1));
}

#[test]
fn stats_say_when_regalloc2_fell_back() {
    let folder = folder("allocator", &[("saxpy.comp", SAXPY)]);
    for (flags, allocator) in [("--verify", "regalloc2"), ("--sgpr-limit 16", "builtin")] {
        let table = succeed(&folder, &format!("gcnc stats saxpy.comp --format csv --allocator regalloc2 {flags}"));
        assert!(table.contains(&format!(",{allocator},")), "{table}");
    }
}

#[test]
fn opt_runs_passes_on_the_text_that_it_prints() {
    let source = "#version 450
        layout(binding = 0) buffer B { uint words[]; };
        void main() { for (uint k = 0; k < 3; k++) words[2 * k] = k; }";
    let folder = folder("opt", &[("a.comp", source), ("broken.mir", "mir 1\nfunction\nb0:\n    return %0\n")]);
    succeed(&folder, "gcnc opt a.comp --passes none -o a.mir");
    let stores = |line| succeed(&folder, line).matches(" store ").count();
    assert_eq!([stores("gcnc opt a.mir --passes inline"), stores("gcnc opt a.mir --passes inline,unroll")], [1, 3]);
    assert_eq!(succeed(&folder, "gcnc opt a.mir"), succeed(&folder, "gcnc opt a.comp"));
    let lowered = succeed(&folder, "gcnc opt a.comp --lower --print-after unroll");
    assert!(lowered.starts_with("; after unroll") && lowered.contains("descriptor") && lowered.contains("scalararg"));
    let refused = run(&folder, "gcnc opt broken.mir");
    assert!(refused.status.code() == Some(1) && String::from_utf8_lossy(&refused.stderr).contains("line 4"));
}
