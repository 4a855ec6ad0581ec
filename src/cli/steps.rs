//! Records the steps of a compile.

use std::time::{Duration, Instant};

use gcnc::Observer;
use gcnc::mir::Module;

pub struct Step {
    pub name: &'static str,
    /// The name of its shader's stage.
    pub stage: &'static str,
    /// What it left, if it works on MIR.
    pub module: Option<Module>,
    pub time: Duration,
}

pub struct Recorder {
    pub steps: Vec<Step>,
    stage: &'static str,
    started: Instant,
}

impl Recorder {
    pub fn start() -> Recorder {
        Recorder { steps: Vec::new(), stage: "", started: Instant::now() }
    }

    /// The MIR that a step got. Of two shaders that `lower` merges, it is the second's.
    pub fn before(&self, index: usize) -> Option<&Module> {
        let own = self.steps[..index].iter().rev().filter(|step| step.stage == self.steps[index].stage);
        own.filter_map(|step| step.module.as_ref()).next()
    }
}

impl Observer for Recorder {
    fn after(&mut self, name: &'static str, module: Option<&Module>) {
        let time = self.started.elapsed();
        self.steps.push(Step { name, stage: self.stage, module: module.cloned(), time });
        self.started = Instant::now();
    }

    fn turn_to(&mut self, stage: &'static str) {
        self.stage = stage;
    }
}
