//! What people and build systems expect of any command.

use crate::support::{Folder, assert_has};

const SAXPY: &str = include_str!("../../examples/saxpy.comp");

#[test]
fn mistakes_are_named_and_cost_no_file() {
    let (folder, shader) = (Folder::new("mistakes"), "#version 450\nvoid main() {}");
    ["a.comp", "a.vert", "a.frag"].into_iter().for_each(|name| folder.write(name, shader));
    for (name, text) in
        [("empty.amber", "#!amber\n"), ("flags", "a.comp --wave 32"), ("missing", "b.comp"), ("old.tsv", "kept")]
    {
        folder.write(name, text);
    }
    folder.run("gcnc compile a.comp --relocatable -o a.o && gcnc link a.o --target gfx1030 --wave 64 -o linked.elf");
    for (status, line, cause) in [
        (1, "compile a.comp -o ./a.comp", "the output is also an input"),
        (1, "link a.o -o a.o", "the output is also an input"),
        (1, "link a.o --target gfx1100 -o b.elf", "compiled for gfx1030"),
        (1, "compile a.comp --abi hsa --robust --relocatable", "robust buffers in an HSA kernel"),
        (1, "run empty.amber", "the script is empty"),
        (1, "compile --list flags", "a line takes no flag"),
        (1, "stats --list missing -o old.tsv", "b.comp"),
        (2, "--target gfx1100 compile a.comp", "write `compile` first"),
        (2, "cache build . -o -", "this must be a file"),
        (0, "compile a.comp --spec 4=7", "no shader has specialization constant 4"),
    ] {
        assert_has(&folder.expect(status, &format!("gcnc {line}")), cause);
    }
    assert_eq!([folder.read("a.comp"), folder.read("old.tsv")], [shader.as_bytes(), b"kept"]);

    folder.write("shared", "a.vert\na.frag");
    assert_has(&folder.run("gcnc compile --list shared -j 2"), "a later line also writes a.elf");
    folder.run("gcnc compile a.frag -o - | cmp - a.elf");
}

#[test]
fn errors_quote_their_line() {
    let folder = Folder::new("habits-excerpts");
    folder.write("part.glsl", "\nfloat f() { return missing; }\n");
    folder.write("a.comp", "#version 450\n#include \"part.glsl\"\nvoid main() {}\n");
    assert_has(&folder.expect(1, "gcnc compile a.comp"), "\n  2 | float f() { return missing; }\n    | ^^^");
    folder.write("a.spvasm", "OpCapability Shader\n  OpNonsense\n");
    assert_has(
        &folder.expect(1, "gcnc compile a.spvasm"),
        "  1 | OpCapability Shader\n  2 |   OpNonsense\n    |   ^^^^^^^^^^\n",
    );
    // The back end refuses this one.
    folder.write(
        "b.comp",
        "#version 450\nlayout(binding = 0) buffer B { int v[]; };\nvoid main() {\nv[0] = v.length();\n}",
    );
    folder.run("glslangValidator -V -g b.comp -o b.spv");
    for input in ["b.comp", "b.comp -g", "b.spv", "b.spv -g"] {
        let printed = folder.expect(1, &format!("gcnc compile --abi hsa {input}"));
        ["b.comp:4", "unsupported: a buffer's size", "  4 | v[0] = v.length();"]
            .iter()
            .for_each(|part| assert_has(&printed, part));
    }
}

#[test]
fn colour_and_progress_appear_only_on_a_terminal() {
    let folder = Folder::new("habits-terminal");
    folder.write("a.comp", SAXPY);
    folder.write("list", "a.comp\n".repeat(12) + "absent.comp\n");
    let line = "env -u NO_COLOR -u CLICOLOR_FORCE -u CLICOLOR TERM=xterm gcnc compile --list list -j 1";
    let piped = folder.expect(1, line);
    assert!(piped.starts_with("error: absent.comp") && !piped.contains(['\x1b', '\r']), "{piped:?}");
    let shown = folder.expect(1, &format!("script -qec '{line}' /dev/null"));
    ["/13", "\x1b[31merror:"].iter().for_each(|part| assert_has(&shown, part));
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let folder = Folder::new("habits-pipe");
    folder.write("a.comp", SAXPY);
    let closed = || std::io::pipe().unwrap().1;
    for line in
        ["compile a.comp -S", "stats a.comp --live", "opt a.comp", "explore a.comp -o -", "completions bash", "--help"]
    {
        let output = folder.command(&format!("gcnc {line}")).stdout(closed()).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{line}: {output:?}");
    }
    assert_eq!(folder.command("gcnc compile absent.comp").stderr(closed()).status().unwrap().code(), Some(1));
}

#[test]
fn make_and_ninja_rebuild_when_an_include_changes() {
    let folder = Folder::new("habits-depfile");
    folder.write("Makefile", "a.elf: a.comp\n\tgcnc compile a.comp --depfile a.d\n-include a.d\n");
    folder.write("build.ninja", "rule gcnc\n command = gcnc compile $in -o $out --depfile $out.d\n depfile = $out.d\n deps = gcc\nbuild b.elf: gcnc a.comp\n");
    for tool in ["make", "ninja"] {
        let builds = |before: &str| folder.run(&format!("{before}; {tool}")).contains("gcnc compile");
        folder.write("a.comp", "#version 450\n#include \"my $ize#.h\"\nvoid main() {}\n");
        folder.write("my $ize#.h", "layout(local_size_x = 8) in;\n");
        let steps =
            ["touch -d '1 hour ago' a.comp my*", "true", "touch -d '1 hour' my*", "sed -i /include/d a.comp; rm my*"];
        assert_eq!(steps.map(builds), [true, false, true, true], "{tool}");
    }
}

#[test]
fn the_examples_in_the_help_work() {
    let folder = Folder::new("habits-help");
    folder.write("blur.comp", include_str!("../../testsuite/pipelines/blur.comp"));
    folder.write("mesh.vert", include_str!("../../testsuite/pipelines/mesh.vert"));
    folder.write("lit.frag", include_str!("../../testsuite/pipelines/lit.frag"));
    folder.write("gradient.amber", include_str!("../../examples/gradient.amber"));
    folder.write("game.foz", include_bytes!("archives/compressed.foz"));
    folder.write("pipelines.txt", "blur.comp\n");
    for command in [
        "",
        "compile",
        "stats",
        "explore",
        "link",
        "cache",
        "replay",
        "run",
        "disasm",
        "symbolize",
        "opt",
        "completions",
    ] {
        let help = folder.run(&format!("gcnc {command} --help"));
        for example in help.split_once("Examples:\n").unwrap().1.lines() {
            folder.run(example.trim().split("  ").next().unwrap());
        }
    }
    let completed = "bash -c 'source <(gcnc completions bash); COMP_WORDS=(gcnc stats --li); COMP_CWORD=2; _gcnc gcnc --li stats; echo ${COMPREPLY[@]}'";
    assert_has(&folder.run(completed), "--live");
}

#[test]
fn an_output_keeps_its_link_and_its_permissions_and_survives_a_failed_write() {
    let folder = Folder::new("habits-link");
    folder.write("a.comp", "#version 450\nvoid main() {}\n");
    folder.write("real.elf", "earlier");
    folder.run("chmod 600 real.elf; ln -s real.elf link.elf");
    folder.expect(1, "trap '' XFSZ; ulimit -f 0; gcnc compile a.comp -o link.elf");
    assert_eq!(folder.run("cat real.elf"), "earlier");
    folder.run("gcnc compile a.comp -o link.elf");
    assert_eq!(folder.run("readlink link.elf; stat -c %a real.elf; head -c 4 real.elf"), "real.elf\n600\n\x7fELF");
    let through_descriptor = "{ gcnc compile a.comp -S -o /dev/stdout; echo after; } >> log; tail -n 1 log";
    assert_eq!(folder.run(through_descriptor), "after\n");
}
