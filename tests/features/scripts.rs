//! Runs every script in `scripts/` on every machine, compiled whole and linked.
//!
//! A line `# from gfx1030` says that earlier GPUs must refuse the script.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::Path;

use gcnc::run::Toolchain;
use gcnc::{Options, Stage, State, Target, WaveSize};
use gcnc_runner::amber::{self, Language, Script, Session};
use gcnc_runner::driver::{Compiled, Compiler, Shader};

use crate::support::{Build, Way, machines};

/// Translates each text once, for all machines.
struct Tools<'a>(Build<'a>, &'a RefCell<HashMap<String, Vec<u32>>>);

impl Compiler for Tools<'_> {
    fn compile(&self, shaders: &[Shader], state: &State) -> Result<Compiled, String> {
        self.0.compile(shaders, state)
    }
}

impl amber::Toolchain for Tools<'_> {
    fn translate(&self, text: &str, language: Language, stage: Stage, minor: u8) -> Result<Vec<u32>, String> {
        let translate = || Toolchain::default().translate(text, language, stage, minor).unwrap();
        Ok(self.1.borrow_mut().entry(text.into()).or_insert_with(translate).clone())
    }
}

/// The GPUs whose features or faults set them apart from the first of their generation.
fn siblings() -> impl Iterator<Item = Options> {
    let kind = |target: &Target| (target.features, target.hazards);
    let earlier = move |index: usize| Target::ALL[..index].iter().map(kind);
    let apart = Target::ALL.iter().enumerate().filter(move |&(index, target)| {
        earlier(index).all(|other| other != kind(target)) && machines().all(|options| options.target != target)
    });
    apart.map(|(_, target)| {
        let mut options = Options::new(target);
        options.wave = if target.generation < Target::GFX1010.generation { WaveSize::Wave64 } else { WaveSize::Wave32 };
        options
    })
}

#[test]
fn every_script_passes_on_every_machine() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/features/scripts");
    let (mut failures, translated) = (Vec::new(), RefCell::default());
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let text = std::fs::read_to_string(&path).unwrap();
        let script = Script::parse(&text, &folder).unwrap();
        let first =
            text.lines().find_map(|line| line.strip_prefix("# from ")).map(|name| Target::by_name(name).unwrap());
        let all = machines().chain(siblings());
        for (options, way) in all.flat_map(|options| [(options.clone(), Way::Whole), (options, Way::Blind)]) {
            let tools = Tools(Build::new(&options, way), &translated);
            let refused = first.is_some_and(|first| options.target.generation < first.generation);
            match Session::new(&script, 0).run(&tools).map_err(|error| error.to_string()) {
                Ok(1..) if !refused => {}
                Err(message) if refused && message.contains("unsupported") => {}
                outcome => failures.push(format!("{} on {}: {outcome:?}", path.display(), tools.0.name())),
            }
        }
    }
    assert!(failures.is_empty() && !translated.borrow().is_empty(), "{}", failures.join("\n"));
}
