//! Each optimisation has a file in `tests/techniques/`, with shaders where it fires and shaders where it must not.
//!
//! A case starts at `// fires: WHY` or `// holds: WHY`, and is GLSL after `prelude.glsl`. Its other comments are:
//!
//! - `// with WORD..`: `fragment`, `wave32`, a target, `vgprs=N`, `sgprs=N` or `threshold=N`;
//! - `// TEXT = N`, or with `<` or `>`: how many lines of the assembly have the text, or a figure such as `vgprs`;
//! - `// TEXT before TEXT`: the last line with the one comes before the first with the other.
//!
//! `^` stands for a line's start. Where a technique fires, some expectation must fail once it is switched off.

use std::path::Path;

use gcnc::{Observer, Options, Shader, State, Statistics, Target, Technique, WaveSize};
use gcnc_frontend::glsl;
use gcnc_mir::Module;

struct Case<'a> {
    title: &'a str,
    spirv: Vec<u32>,
    options: Options,
    expectations: Vec<&'a str>,
}

/// Checks that MIR reads back from its text after every step.
struct RoundTrip;

impl Observer for RoundTrip {
    fn after(&mut self, step: &'static str, module: Option<&Module>) {
        let Some(text) = module.map(|module| format!("{module:#}")) else { return };
        assert_eq!(gcnc_mir::parse(&text).map(|module| format!("{module:#}")), Ok(text), "after {step}");
    }
}

fn read(name: &str) -> String {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/techniques/{name}.glsl"));
    std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

impl<'a> Case<'a> {
    fn new(text: &'a str) -> Case<'a> {
        let (title, body) = text.split_once('\n').unwrap();
        let (mut options, mut file, mut expectations) = (Options::default(), "case.comp", Vec::new());
        options.tuning.verify = true;
        for comment in body.lines().filter_map(|line| line.strip_prefix("// ")) {
            let Some(words) = comment.strip_prefix("with ") else {
                expectations.push(comment);
                continue;
            };
            for word in words.split(' ') {
                match word.split_once('=').unwrap_or((word, "")) {
                    ("fragment", _) => file = "case.frag",
                    ("wave32", _) => options.wave = WaveSize::Wave32,
                    ("vgprs", limit) => options.vgpr_limit = limit.parse().unwrap(),
                    ("sgprs", limit) => options.sgpr_limit = limit.parse().unwrap(),
                    ("threshold", size) => options.tuning.unroll_threshold = size.parse().ok(),
                    (name, _) => options.target = Target::by_name(name).unwrap(),
                }
            }
        }
        assert!(!expectations.is_empty(), "{title} expects nothing");
        let (source, stage) = (read("prelude") + body, glsl::Stage::from_path(file.as_ref()).unwrap());
        let spirv = glsl::compile(&source, file.as_ref(), stage, &glsl::Options::default());
        Case { title, spirv: spirv.unwrap_or_else(|error| panic!("{title}: {error}")), options, expectations }
    }

    /// The expectations that fail, and the assembly.
    fn unmet(&self) -> (Vec<&str>, String) {
        let pipeline =
            gcnc::compile_observed(&[Shader::new(&self.spirv)], &State::default(), &self.options, &mut RoundTrip)
                .expect(self.title);
        let assembly = gcnc::disassemble(&pipeline.elf).unwrap();
        let unmet = self.expectations.iter().filter(|it| !is_met(it, &assembly, &pipeline.statistics[0]));
        (unmet.copied().collect(), assembly)
    }
}

fn is_met(expectation: &str, assembly: &str, statistics: &Statistics) -> bool {
    let lines_with = |text: &str| -> Vec<usize> {
        assembly
            .lines()
            .enumerate()
            .filter(|(_, line)| format!("^{}", line.trim()).contains(text))
            .map(|(index, _)| index)
            .collect()
    };
    if let Some((early, late)) = expectation.split_once(" before ") {
        return lines_with(early).last().zip(lines_with(late).first()).is_some_and(|(early, late)| early < late);
    }
    let [number, relation, text] = expectation.rsplitn(3, ' ').collect::<Vec<_>>()[..] else { panic!("{expectation}") };
    let found = match text {
        "vgprs" => statistics.vgprs as usize,
        "scratch" => statistics.scratch_bytes as usize,
        "instructions" => statistics.instructions as usize,
        _ => lines_with(text).len(),
    };
    ["<", "=", ">"][(found.cmp(&number.parse().unwrap()) as i8 + 1) as usize] == relation
}

#[test]
fn each_technique_fires_where_it_should_and_nowhere_else() {
    let mut faults = Vec::new();
    for &technique in Technique::ALL {
        let (name, text) = (technique.name(), read(technique.name()));
        assert!(text.contains("// fires: ") && text.contains("// holds: "), "{name} needs both kinds of case");
        let is_start = |&at: &usize| ["// fires: ", "// holds: "].iter().any(|mark| text[at..].starts_with(mark));
        let starts: Vec<usize> =
            text.match_indices("// ").map(|found| found.0).filter(is_start).chain([text.len()]).collect();
        for span in starts.windows(2) {
            let mut case = Case::new(&text[span[0] + 3..span[1]]);
            let (unmet, assembly) = case.unmet();
            if !unmet.is_empty() {
                faults.push(format!("{name} {}: unmet {unmet:?}\n{assembly}", case.title));
            }
            case.options.tuning.set(technique, false);
            if case.title.starts_with("fires") && case.unmet().0.is_empty() {
                faults.push(format!("{name} {}: met with the switch off too\n{}", case.title, case.unmet().1));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
