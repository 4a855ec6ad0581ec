//! Files that users stored with a release keep working. `stored/VERSION` has some, which must never be written again.

use std::path::{Path, PathBuf};

use gcnc::cache::{Cache, Device};
use gcnc::internal::read_mir;
use gcnc::run::Toolchain;
use gcnc::{Options, Part, Stage, State};
use gcnc_runner::amber::{self, Language, Script, Session};
use gcnc_runner::driver::{Compiled, Compiler, Shader};

use crate::support::{Folder, assert_has, bytes};

fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/features/stored/1").join(name)
}

/// Makes a script's pipelines in some other way than from their SPIR-V.
struct Instead<F>(F);

impl<F: Fn(&[Shader], &State) -> Result<Compiled, String>> Compiler for Instead<F> {
    fn compile(&self, shaders: &[Shader], state: &State) -> Result<Compiled, String> {
        self.0(shaders, state)
    }
}

impl<F: Fn(&[Shader], &State) -> Result<Compiled, String>> amber::Toolchain for Instead<F> {
    fn translate(&self, text: &str, language: Language, stage: Stage, minor: u8) -> Result<Vec<u32>, String> {
        Toolchain::default().translate(text, language, stage, minor)
    }
}

fn run_script(compile: impl Fn(&[Shader], &State) -> Result<Compiled, String>) {
    let script = Script::parse(&std::fs::read_to_string(stored("run.amber")).unwrap(), &stored("")).unwrap();
    assert_eq!(Session::new(&script, 0).run(&Instead(compile)).map_err(|error| error.to_string()), Ok(3));
}

fn compiled(pipeline: Result<gcnc::Pipeline, gcnc::Error>) -> Result<Compiled, String> {
    pipeline.map(|pipeline| Compiled { elf: pipeline.elf, layout: pipeline.layout }).map_err(|error| error.to_string())
}

#[test]
fn parts_link_and_run() {
    for target in ["gfx900", "gfx1030", "gfx1200"] {
        let part = |name| Part::from_elf(&std::fs::read(stored(&format!("{target}/{name}.elf"))).unwrap()).unwrap();
        let [compute, vertex, patches, fragment] = ["compute", "vertex", "patches", "fragment"].map(part);
        run_script(|shaders, state| {
            let (parts, constants): (&[_], &[_]) = match shaders.len() {
                1 => (&[&compute], &[(Stage::Compute, 0, 7)]),
                2 => (&[&vertex, &fragment], &[]),
                _ => (&[&patches, &fragment], &[]),
            };
            compiled(gcnc::Compiler::new().link(parts, state, constants))
        });
    }
}

#[test]
fn mir_compiles_and_runs() {
    let input = read_mir(&std::fs::read_to_string(stored("scale.mir")).unwrap(), String::new()).unwrap();
    run_script(|shaders, state| match shaders.len() {
        1 => compiled(gcnc::compile(&[input.shader()], state, &Options::default())),
        _ => Toolchain::default().compile(shaders, state),
    });
}

#[test]
fn a_dump_replays() {
    let (folder, dump) = (Folder::new("stored-dump"), stored("dump"));
    folder.run(&format!("cp '{}'/* . && gcnc compile *.pipe -o replayed.elf", dump.display()));
    folder.run("gcnc compile *.spv --target gfx1100 --wave 32 --spec 0=7 -o direct.elf");
    assert!(folder.read("replayed.elf") == folder.read("direct.elf"));
}

#[test]
fn a_cache_opens_whole_as_a_file_and_as_a_blob() {
    let (folder, file) = (Folder::new("stored-cache"), std::fs::read(stored("game.cache")).unwrap());
    folder.write("old.cache", &file);
    assert_has(&folder.run("gcnc cache merge old.cache -o new.cache && gcnc cache verify new.cache"), "entries: 11");
    let listed = folder.run("gcnc cache list new.cache | tail -n +2 | cut -f 4 | sort | uniq -c | xargs");
    assert_eq!(listed, "1 compute 1 fragment 4 prolog or epilog 2 vertex 3 whole pipeline\n");

    let blob = [&bytes(&[32, 1, 0x1002, 0x73bf])[..], b"gcnc pipelines\0\x01", &file].concat();
    assert_eq!(Cache::from_blob(&blob, &Device::new(0x73bf)).unwrap().keys().len(), 11);
}

#[test]
fn a_part_from_a_later_release_says_so() {
    let mut elf = std::fs::read(stored("gfx1030/compute.elf")).unwrap();
    let owner = elf.windows(12).position(|note| note == b"\x01\0\0\0gcnc\0\0\0\0").unwrap() + 4;
    let length = u32::from_le_bytes(elf[owner - 8..][..4].try_into().unwrap()) as usize;
    let (sum, encoded) = elf[owner + 8..][..length].split_at_mut(8);
    encoded[0] = u8::MAX;
    sum.copy_from_slice(&xxhash_rust::xxh3::xxh3_64(encoded).to_le_bytes());
    assert_has(&Part::from_elf(&elf).unwrap_err().to_string(), "format 255, which needs a newer gcnc");
}

#[test]
fn a_part_with_values_that_no_compile_gives_is_refused() {
    use gcnc_linker::{GeometryOutput, HardwareShader, Launch, MeshLaunch};
    let part = gcnc_linker::Part::from_elf(&std::fs::read(stored("gfx1200/vertex.elf")).unwrap()).unwrap();
    let changes: [fn(&mut HardwareShader); 3] = [
        |shader| shader.user_data = vec![gcnc::state::UserData::Entry(0); 33],
        |shader| {
            let Launch::Geometry(launch) = &mut shader.launch else { panic!("it is not NGG") };
            launch.mesh = Some(MeshLaunch { workgroup_size: [1, 0, 1], threads: 1, primitives: 1 });
        },
        |shader| {
            let Launch::Geometry(launch) = &mut shader.launch else { panic!("it is not NGG") };
            launch.output = GeometryOutput::Ring { vertex_dwords: [u32::MAX; 4] };
        },
    ];
    for change in changes {
        let mut changed = part.clone();
        change(&mut changed.shaders[0]);
        assert!(gcnc_linker::Part::from_bytes(&changed.to_bytes()).is_none());
    }
}
