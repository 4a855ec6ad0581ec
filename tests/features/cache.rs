//! `gcnc cache`, and what a cache survives.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use gcnc::Stage;

use crate::support::{Folder, assert_has, bytes, spirv};

const VERTEX: &str = "layout(location = 0) in vec4 position; layout(location = 0) out vec2 uv;
    void main() { gl_Position = position; uv = position.xy; }";
const FRAGMENT: &str = "layout(location = 0) in vec2 uv; layout(location = 0) out vec4 colour;
    layout(binding = 3) uniform sampler2D image; void main() { colour = texture(image, uv); }";
const SHAPED: &str = "layout(local_size_x_id = 0, local_size_y_id = 1) in;
    layout(binding = 0) buffer B { uint data[]; }; void main() { data[gl_LocalInvocationIndex] = 1; }";
const BUILD: &str = "gcnc cache build shaders --config possible.toml";

/// Three shaders, of which one has `side` squared variants.
fn project(name: &str, side: u32) -> Folder {
    let folder = Folder::new(name);
    std::fs::create_dir(folder.0.join("shaders")).unwrap();
    for (name, stage, text) in
        [("v", Stage::Vertex, VERTEX), ("f", Stage::Fragment, FRAGMENT), ("c", Stage::Compute, SHAPED)]
    {
        folder.write(&format!("shaders/{name}.spv"), bytes(&spirv(stage, text)));
    }
    let sizes = Vec::from_iter(1..=side);
    folder.write(
        "possible.toml",
        format!("colour_formats = [\"R16G16_SNORM\"]\n[constants]\n0 = {sizes:?}\n1 = {sizes:?}\n"),
    );
    folder
}

fn keys(folder: &Folder, cache: &str) -> Vec<String> {
    folder.run(&format!("gcnc cache list {cache}")).lines().skip(1).map(|row| row[..32].into()).collect()
}

#[test]
fn a_built_cache_serves_pipelines_without_compiling() {
    let folder = project("serves", 3);
    folder.run(&format!("{BUILD} -o all.cache"));
    let built = folder.read("all.cache");
    folder.write("state.pipe", "[GraphicsPipelineState]\ncolorBuffer[0].format = VK_FORMAT_R16G16_SNORM\n");
    for pipeline in ["shaders/v.spv shaders/f.spv --state state.pipe", "shaders/c.spv --spec 0=3 --spec 1=2"] {
        assert_has(
            &folder.run(&format!("gcnc compile {pipeline} --cache all.cache -v -o cached.elf")),
            "parts compiled: 0",
        );
        folder.run(&format!("gcnc compile {pipeline} --linked -o linked.elf"));
        assert_eq!(folder.read("cached.elf"), folder.read("linked.elf"));
    }
    assert_has(&folder.run(&format!("{BUILD} -o all.cache")), "entries stored: 0");
    assert!(folder.read("all.cache") == built);
    for compiled in [1, 0] {
        let printed = folder.run("gcnc compile shaders/c.spv --spec 0=9 --cache all.cache -v -o cached.elf");
        assert_has(&printed, &format!("parts compiled: {compiled}"));
    }
}

#[test]
fn merged_shards_equal_one_build() {
    let folder = project("shards", 5);
    folder.run(&format!("{BUILD} -o single.cache"));
    let manual = include_str!("../../docs/linking.md");
    let recipe: Vec<_> =
        manual.lines().filter(|line| line.starts_with("parallel ") || line.starts_with("gcnc cache merge")).collect();
    folder.run(&format!("export PARALLEL_HOME=$PWD; {}", recipe.join(" && ")));
    assert!(folder.read("single.cache") == folder.read("game.cache"));
    assert!(keys(&folder, "shard1.cache").len() < keys(&folder, "game.cache").len());
}

#[test]
fn a_damaged_entry_is_a_reported_miss() {
    let folder = project("damage", 1);
    let compile = "gcnc compile shaders/c.spv --cache one.cache -o c.elf";
    folder.run(compile);
    let (intact, elf) = (folder.read("one.cache"), folder.read("c.elf"));
    let mut damaged = intact.clone();
    damaged[intact.len() - 20] ^= 1;
    folder.write("one.cache", damaged);
    assert_has(&folder.expect(1, "gcnc cache verify one.cache"), "is damaged");
    assert_has(&folder.run(compile), "is damaged");
    assert_eq!(folder.read("c.elf"), elf);
    assert_eq!(folder.run(compile), "");
    // Whatever byte is hit, the code stays the same.
    for index in (16..intact.len()).step_by(7) {
        let mut damaged = intact.clone();
        damaged[index] ^= 0x10;
        folder.write("one.cache", damaged);
        folder.run(compile);
        assert_eq!(folder.read("c.elf"), elf, "byte {index}");
    }
    assert_has(&folder.expect(1, "gcnc compile shaders/c.spv --cache possible.toml"), "not a cache");
}

#[test]
fn kills_lose_nothing_that_was_reported() {
    let (folder, mut random) = (project("kills", 32), fastrand::Rng::with_seed(4));
    let mut interrupted = 0;
    for _ in 0..8 {
        let _ = std::fs::remove_file(folder.0.join("killed.cache"));
        let mut command = folder.command(&format!("exec {BUILD} -v -j 1 -o killed.cache"));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
        let mut reported: Vec<String> = lines.by_ref().take(random.usize(1..300)).collect();
        std::thread::sleep(std::time::Duration::from_micros(random.u64(0..20_000)));
        child.kill().unwrap();
        interrupted += usize::from(!child.wait().unwrap().success());
        reported.extend(lines.filter(|line| line.len() == 32));
        folder.run("gcnc cache verify killed.cache");
        let kept = keys(&folder, "killed.cache");
        assert!(reported.iter().all(|key| kept.contains(key)));
    }
    assert!(interrupted > 0);
    folder.run(&format!("{BUILD} -o killed.cache && {BUILD} -o whole.cache"));
    assert!(folder.read("killed.cache") == folder.read("whole.cache"));
}

#[test]
fn a_full_disk_and_a_second_writer_lose_nothing() {
    let folder = project("crowded", 20);
    folder.run(&format!("{BUILD} -o whole.cache"));
    let printed = folder.expect(1, &format!("trap '' XFSZ; ulimit -f 16; {BUILD} -v -o shared.cache"));
    let (reported, kept) =
        (Vec::from_iter(printed.lines().filter(|line| line.len() == 32)), keys(&folder, "shared.cache"));
    assert!(!reported.is_empty() && reported.iter().all(|&key| kept.iter().any(|kept| kept == key)), "{printed}");
    folder.run(&format!("{BUILD} --shard 1/2 -o shared.cache & {BUILD} --shard 2/2 -o shared.cache && wait $!"));
    assert!(folder.read("shared.cache") == folder.read("whole.cache"));
}
