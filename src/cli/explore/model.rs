//! The data in the page. `page/model.js` has the same types.

use std::time::Duration;

use gcnc::Target;
use gcnc::mir::Module;
use gcnc_frontend::LineMap;
use gcnc_pipeline::Sources;
use serde::Serialize;

use crate::anatomy::{self, Anatomy, Block, Held, Instruction};
use crate::stats::{Row, occupancy_in_words};
use crate::steps;

#[derive(Serialize)]
pub struct Page {
    pub title: String,
    pub variants: Vec<Variant>,
}

/// One compile of the pipeline.
#[derive(Serialize)]
pub struct Variant {
    target: &'static str,
    products: &'static str,
    flags: String,
    sources: Sources,
    shaders: Vec<Shader>,
}

#[derive(Serialize)]
struct Shader {
    figures: Row,
    /// The waves that a SIMD has slots for.
    slots: u32,
    advice: String,
    /// The numbers of VGPRs beyond which fewer waves fit, each with the waves that still do.
    thresholds: Vec<(u32, u32)>,
    peak: usize,
    code: Vec<Instruction>,
    vgprs: Vec<Held>,
    sgprs: Vec<Held>,
    blocks: Vec<Block>,
    steps: Vec<Step>,
}

#[derive(Serialize)]
struct Step {
    name: &'static str,
    stage: &'static str,
    /// Each line of MIR with its position, unless they are those of the step before.
    lines: Option<Vec<(String, Option<u32>)>>,
}

impl Variant {
    pub fn new(anatomy: Anatomy, target: &Target, flags: &str) -> Variant {
        let Anatomy { lines, shaders, recorder } = anatomy;
        // Each hardware shader's steps start with `lower`, and those of all other shaders come before the first.
        let mut groups = recorder.steps.chunk_by(|_, next| next.name != "lower");
        let early = groups.next().unwrap_or(&[]);
        let shaders = shaders.into_iter().zip(groups).map(|(shader, late)| {
            let own = shader.stages.iter().flat_map(|stage| early.iter().filter(|step| step.stage == stage.name()));
            let steps = steps(own.chain(late), &lines);
            Shader::new(shader, steps)
        });
        let (shaders, sources) = (shaders.collect(), lines.sources().clone());
        Variant { target: target.name, products: target.products, flags: flags.into(), sources, shaders }
    }
}

impl Shader {
    fn new(shader: anatomy::Shader, steps: Vec<Step>) -> Shader {
        let (peak, anatomy::Shader { statistics, symbol, code, vgprs, sgprs, blocks, .. }) = (shader.peak(), shader);
        let (target, slots) = (symbol.target, statistics.occupancy.most);
        let threshold = |waves| (target.vgprs_at_occupancy(symbol.wave, waves), waves);
        let mut thresholds: Vec<_> = (1..=slots).rev().map(threshold).collect();
        thresholds.dedup_by_key(|threshold| threshold.0);
        // A time would make each page differ from the last.
        let (figures, advice) = (Row::new("", &statistics, &symbol, Duration::ZERO), occupancy_in_words(&statistics));
        Shader { figures, slots, advice, thresholds, peak, code, vgprs, sgprs, blocks, steps }
    }
}

fn steps<'a>(recorded: impl Iterator<Item = &'a steps::Step>, map: &LineMap) -> Vec<Step> {
    let mut previous = Vec::new();
    let step = |step: &steps::Step| {
        let lines = mir_lines(step.module.as_ref()?, map);
        let lines = (lines != previous).then_some(lines).inspect(|lines| previous.clone_from(lines));
        Some(Step { name: step.name, stage: step.stage, lines })
    };
    recorded.filter_map(step).collect()
}

fn mir_lines(module: &Module, map: &LineMap) -> Vec<(String, Option<u32>)> {
    let line = |line: &str| match line.rsplit_once(" @") {
        // An input is at the top, far from the line that first asked for it.
        Some((text, _)) if text.contains("arg.") => (text.into(), None),
        Some((text, place)) => (text.into(), place.parse().ok().and_then(|place| map.position(place))),
        None => (line.into(), None),
    };
    format!("{module:#}").lines().skip(1).filter(|line| !line.is_empty()).map(line).collect()
}
