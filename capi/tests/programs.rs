//! Installs the libraries, builds C programs against them as a user would, and runs those under valgrind.

use std::path::Path;
use std::process::Command;

const CC: &str = "cc -std=gnu11 -Wall -Wextra -Wpedantic -Werror -pthread";
const VALGRIND: &str = "valgrind -q --error-exitcode=9 --leak-check=full --errors-for-leak-kinds=all";

#[test]
fn c_programs_work_and_leak_nothing() {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("capi");
    _ = std::fs::remove_dir_all(&folder);
    std::fs::create_dir_all(&folder).unwrap();
    let run = |line: &str| {
        let mut shell = Command::new("sh");
        shell.args(["-ec", line]).current_dir(&folder).env("CAPI", env!("CARGO_MANIFEST_DIR"));
        shell.env("PKG_CONFIG_PATH", "prefix/lib/pkgconfig").env("LD_LIBRARY_PATH", "prefix/lib");
        let output = shell.env("BUILT", std::env::current_exe().unwrap().parent().unwrap()).output().unwrap();
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    };
    run(
        r#""$CAPI/install" prefix "$BUILT"; for stage in vert frag; do glslangValidator -V "$CAPI/examples/textured.$stage"; done"#,
    );
    assert_eq!(run("pkg-config --modversion gcnc").trim(), env!("CARGO_PKG_VERSION"));
    run("c++ -fsyntax-only -Wall -Werror -x c++ prefix/include/gcnc.h");

    run(&format!(r#"{CC} "$CAPI/examples/driver.c" $(pkg-config --cflags --libs gcnc) -o shared"#));
    let cold = run(&format!("{VALGRIND} ./shared vert.spv frag.spv cache"));
    let [linked, optimised] = Vec::from_iter(cold.lines())[..] else { panic!("{cold}") };
    assert!(linked.starts_with("linked") && linked.contains("parts compiled: 0"), "{cold}");
    assert!(optimised.starts_with("optimised") && optimised.contains("parts compiled: 1"), "{cold}");

    // A build of the whole workspace also puts the GLSL reader into the archive, and that is C++.
    let libraries = "$(pkg-config --static --cflags --libs gcnc | sed s/-lgcnc/-l:libgcnc.a/) -lstdc++";
    run(&format!(r#"{CC} "$CAPI/examples/driver.c" {libraries} -Wl,--gc-sections -o static"#));
    let warm = run("GCNC_DUMP=dumps LD_LIBRARY_PATH= ./static vert.spv frag.spv cache");
    assert_eq!(warm.trim(), optimised.replace("parts compiled: 1", "parts compiled: 0"));
    assert_eq!(run("ls dumps/*.pipe").lines().count(), 3);

    run(&format!(r#"{CC} "$CAPI/tests/calls.c" $(pkg-config --cflags --libs gcnc) -o calls"#));
    run(&format!("{VALGRIND} ./calls vert.spv frag.spv"));
}
