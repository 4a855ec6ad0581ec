//! Sound inputs for each target, made from the repository's own scripts.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{fs, io};

use gcnc::cache::Cache;
use gcnc::internal::{Stored, to_mir, with_interface};
use gcnc::{Compiler, Options, Request, Shader, Stage, State};
use gcnc_runner::amber::{self, Language};
use gcnc_runner::driver;

use crate::checks::DEVICE;

/// The inputs, by the name of their target.
pub type Seeds = BTreeMap<&'static str, Vec<Vec<u8>>>;

/// The files of a folder, in order.
pub fn files(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    paths.sort_unstable();
    Ok(paths)
}

/// Makes the seeds. It writes to a folder of its own in `scratch`.
pub fn make(scratch: &Path) -> io::Result<Seeds> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let collector = Collector { seeds: Mutex::default(), dumps: scratch.join(format!("dumps-{}", std::process::id())) };
    for path in [files(&root.join("tests/features/scripts"))?, files(&root.join("testsuite/cases"))?].concat() {
        let script = fs::read_to_string(path)?;
        // It stops at its first pipeline.
        _ = amber::run(&script, &root, &collector, 0);
        collector.add("amber", script);
    }
    for path in files(&root.join("tests/features/archives"))? {
        collector.add("foz", fs::read(path)?);
    }
    collector.seeds.into_inner().map_err(|error| io::Error::other(error.to_string()))
}

struct Collector {
    seeds: Mutex<Seeds>,
    dumps: PathBuf,
}

impl Collector {
    fn add(&self, target: &'static str, seed: impl Into<Vec<u8>>) {
        self.seeds
            .lock()
            .into_iter()
            .zip([seed.into()])
            .for_each(|(mut seeds, seed)| seeds.entry(target).or_default().push(seed));
    }

    fn add_pipeline(&self, shaders: &[Shader], state: &State) -> Result<(), Box<dyn std::error::Error>> {
        let (options, blind) = (Options::default(), State::default());
        let modules =
            Vec::from_iter(shaders.iter().flat_map(|shader| shader.spirv).flat_map(|word| word.to_le_bytes()));
        self.add("spirv", modules.clone());
        for &shader in shaders {
            let (module, interface, _) = to_mir(shader, &options)?;
            self.add("mir", with_interface(&module.to_string(), &interface));
        }

        let compiler = Compiler::new().with_cache(Cache::new()).with_dumps(&self.dumps);
        compiler.compile(&Request::new(shaders, state, &options))?;
        for path in
            files(&self.dumps)?.into_iter().filter(|path| path.extension().is_some_and(|suffix| suffix == "pipe"))
        {
            self.add("pipe", [fs::read(path)?, vec![0], modules.clone()].concat());
        }
        let (fragment, others): (Vec<_>, Vec<_>) =
            shaders.iter().partition(|shader| matches!(shader.stage(), Ok(Stage::Fragment)));
        let mut entries = Vec::new();
        for half in [fragment, others].iter().filter(|half| !half.is_empty()) {
            let part = compiler.compile_part(&Request::new(half, &blind, &options), None)?;
            self.add("part", part.to_elf());
            let entry = Stored::Part(part).to_bytes();
            entries.extend(u16::try_from(entry.len())?.to_le_bytes().into_iter().chain(entry));
        }
        self.add("part", entries);
        compiler
            .cache()
            .into_iter()
            .try_for_each(|cache| cache.to_blob(&DEVICE).map(|blob| self.add("cache", blob)))?;
        Ok(())
    }
}

impl driver::Compiler for Collector {
    fn compile(&self, given: &[driver::Shader], state: &State) -> Result<driver::Compiled, String> {
        let shaders = given.iter().map(|given| {
            let mut shader = Shader::new(&given.spirv);
            shader.specialization = &given.specialization;
            shader
        });
        // A pipeline that needs another GPU is a seed only as SPIR-V.
        _ = self.add_pipeline(&Vec::from_iter(shaders), state);
        _ = fs::remove_dir_all(&self.dumps);
        Err("only collected".into())
    }
}

impl amber::Toolchain for Collector {
    fn translate(&self, text: &str, language: Language, stage: Stage, spirv_minor: u8) -> Result<Vec<u32>, String> {
        if language == Language::Assembly {
            self.add("spvasm", text);
        }
        gcnc::run::Toolchain::default().translate(text, language, stage, spirv_minor)
    }
}
